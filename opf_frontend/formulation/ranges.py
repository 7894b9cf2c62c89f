"""Finite ranges that the network's equations imply, for variables that the data leave without.

A proof bounds its residual over these ranges. Each is widened by far more than its rounding error,
then rounded outward to a short binary number so that every machine derives the same one.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from opf_frontend.formulation.outputs import Output
from opf_frontend.network import Network
from opf_frontend.network.decimals import Exact
from opf_frontend.network.dispatch import branch_ends

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# Dense eigenvalues of a larger group of buses without voltage limits would take minutes.
_LARGEST_GROUP = 3000
# Relative: several hundred roundings, far more than an admittance or a bus's sum of them takes.
_DOUBT = 1e-13


def rounded_up(value: float) -> float:
    """Return a number with five significant bits that is safely above ``value``."""
    if not math.isfinite(value):
        return value
    mantissa, exponent = math.frexp(value + 1e-3 * (1 + abs(value)))
    return math.ldexp(math.ceil(mantissa * 32) / 32, exponent)


def supply_range(feeders: Sequence[tuple[Output, Fraction]]) -> tuple[Exact, Exact]:
    """Return the least and the greatest weighted sum of outputs."""
    ends = [sorted((o.lower * weight, o.upper * weight)) for o, weight in feeders]
    return sum(low for low, _ in ends), sum(high for _, high in ends)


def admittance_doubt(network: Network) -> csr_array:
    """Bound the rounding error of each entry of the admittance matrix, whose terms may cancel."""
    from scipy.sparse import csr_array

    sizes = [
        (1 / math.hypot(b.r_pu, b.x_pu) + abs(b.b_pu) + abs(b.b_from_pu) + abs(b.b_to_pu))
        / min(1.0, b.tap) ** 2
        for b in network.branches
    ]
    (f, t), count = branch_ends(network), len(network.buses)
    places = np.concatenate([f, f, t, t]), np.concatenate([f, t, f, t])
    return csr_array((_DOUBT * np.tile(sizes, 4), places), shape=(count, count))


def voltage_ceilings(
    admittance: csr_array,
    doubt: csr_array,
    vmax: np.ndarray,
    most_p: np.ndarray,
    most_q: np.ndarray,
) -> np.ndarray:
    """Replace infinite voltage limits where the greatest injections of the buses imply one.

    For a connected group U of such buses, with the other buses B and any angle t in [0, 90],
    ``Re(exp(it) V_U^H (Y_UU V_U + Y_UB V_B)) = cos(t) sum(P) + sin(t) sum(Q)``. If the first form
    has the least eigenvalue s > 0, then ``s |V_U|^2 - |Y_UB V_B| |V_U|`` is at most the right side.
    """
    open_buses = np.flatnonzero(np.isinf(vmax))
    if not len(open_buses):
        return vmax
    from scipy.sparse.csgraph import connected_components

    magnitudes, ceilings = abs(admittance) + doubt, vmax.copy()
    pull = magnitudes @ np.where(np.isinf(vmax), 0.0, vmax)
    count, labels = connected_components(magnitudes[open_buses][:, open_buses], directed=False)
    for group in (open_buses[labels == label] for label in range(count)):
        if len(group) > _LARGEST_GROUP:
            continue
        block, drive = admittance[group][:, group].toarray(), float(np.linalg.norm(pull[group]))
        for cos, sin in ((1.0, 0.0), (0.8, 0.6), (0.28, 0.96), (0.0, 1.0)):
            supply = sum(w * most[group].sum() for w, most in ((cos, most_p), (sin, most_q)) if w)
            turned = complex(cos, sin) * block
            least = np.linalg.eigvalsh(turned + turned.conj().T)[0] / 2
            least -= 1e-10 * np.linalg.norm(block) + doubt[group][:, group].sum(axis=1).max()
            if least > 0 and supply < math.inf:
                root = (drive + math.sqrt(drive**2 + 4 * least * max(supply, 0.0))) / (2 * least)
                ceilings[group] = np.minimum(ceilings[group], rounded_up(root))
    return ceilings


def injection_reach(admittance: csr_array, doubt: csr_array, vmax: np.ndarray) -> np.ndarray:
    """Return a bound on the apparent power that each bus can send into the network."""
    magnitudes = abs(admittance) + doubt
    magnitudes.eliminate_zeros()
    currents = magnitudes @ vmax
    return np.where(currents > 0, vmax, 0.0) * currents


def implied_range(
    weight: Fraction, others: tuple[Exact, Exact], load: Fraction, reach: float, spills: bool
) -> tuple[float, float]:
    """Return the range of an output, given that of the ``others`` in the same balance."""
    spread = Fraction(reach * (1 + _DOUBT)) if reach < math.inf else math.inf
    least = load - spread - others[1]
    most = math.inf if spills else load + spread - others[0]
    low, high = sorted((float(least / weight), float(most / weight)))
    return -rounded_up(-low), rounded_up(high)
