"""What angle limits mean for phasors, which know no winding.

Two limits give a sector of directions for ``V_from * conj(V_to)``. A missing limit is half a
turn: the difference is read between -180 and 180 degrees.
"""

import cmath
import math
from collections import deque
from typing import Any

import numpy as np

from opf_frontend.network.elements import Branch
from opf_frontend.network.grid import Network


def sector(branch: Branch) -> tuple[float, float] | None:
    """Return the limits in degrees, or None if they allow every direction."""
    return sector_of(branch.angle_min_deg, branch.angle_max_deg)


def sector_of(low: Any, high: Any) -> tuple[Any, Any] | None:
    """The same for two limits, which may be rationals."""
    if low == -math.inf:
        low = -180 if high > -180 else high - 360
    if high == math.inf:
        high = 180 if low < 180 else low + 360
    return (low, high) if high - low < 360 else None


def difference_deg(product: complex, limits: tuple[float, float] | None) -> float:
    """Return the angle of ``V_from * conj(V_to)``, in the turn nearest to the limits."""
    centre = sum(limits) / 2 if limits else 0.0
    return centre + math.remainder(math.degrees(cmath.phase(product)) - centre, 360)


def references(network: Network) -> list[list[int]]:
    """Return the positions of each island's reference buses, or of its first bus if it has none."""
    index = network.bus_index
    return [
        [index[i] for i in island if network.buses[index[i]].reference_deg is not None]
        or [index[island[0]]]
        for island in network.islands()
    ]


def unwound_deg(network: Network, voltages: np.ndarray) -> np.ndarray:
    """Return bus angles that start at each island's reference and jump by no full turn."""
    index, phasors = network.bus_index, voltages.tolist()
    steps: list[list[tuple[int, float]]] = [[] for _ in phasors]
    for branch in network.branches:
        f, t = index[branch.from_bus], index[branch.to_bus]
        drop = difference_deg(phasors[f] * phasors[t].conjugate(), sector(branch))
        steps[f].append((t, -drop))
        steps[t].append((f, drop))
    angles: dict[int, float] = {}
    for root, *_ in references(network):
        angles[root] = network.buses[root].reference_deg or 0.0
        queue = deque([root])
        while queue:
            here = queue.popleft()
            for there, step in steps[here]:
                if there not in angles:
                    angles[there] = angles[here] + step
                    queue.append(there)
    return np.array([angles[k] for k in range(len(phasors))])
