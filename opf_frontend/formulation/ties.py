"""Lines of tiny impedance, such as bus couplers.

The voltages at their ends agree to nearly all digits of a double, so no flow can be computed from
them. In each group of tied buses one keeps its voltage as a variable. The variable of each other
bus is the current that reaches it along a spanning tree, and its voltage follows from that. This is
an exact change of variables, after which no coefficient is large.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from opf_frontend.formulation.forms import exact_shunts, gaussian
from opf_frontend.formulation.phasors import Phasors, Terminal, exact_terminal
from opf_frontend.formulation.ranges import rounded_up
from opf_frontend.network import Branch, Network
from opf_frontend.network.decimals import exact
from opf_frontend.network.dispatch import Dispatch
from polyopt import Polynomial

# In per unit. Above it, relaxations in the voltages alone keep enough digits.
_TINY = 5e-6


def is_tie(branch: Branch) -> bool:
    is_line = branch.tap == 1 and not branch.shift_deg
    return is_line and min(branch.r_pu, branch.x_pu) >= 0 and branch.r_pu + branch.x_pu < _TINY


@dataclass(frozen=True, slots=True)
class Link:
    """The branch at ``position`` carries at most ``limit`` from the bus ``parent`` to ``child``."""

    parent: int
    child: int
    position: int
    limit: float


def spanning_links(
    network: Network, positions: Sequence[int], injections: Sequence[float]
) -> tuple[list[Link], dict[int, float]]:
    """Return the trees' links, parents first, and a bound on the current of each tie among them.

    ``injections`` bounds the current that each bus can feed into its ties. Let J be the sum of
    those in a group, without its root. With r, x >= 0, the sum of ``|z| |I|^2`` over the ties is at
    most sqrt(2) times the modulus of the sum of ``z |I|^2``, which is the sum of ``z I conj(J')``
    over the tree, with ``|J'| <= J``. By Cauchy and Schwarz, it is at most ``2 J^2 sum(|z|)`` over
    the tree. Without loops, ``|I| <= J``. A group with no finite J is left out.
    """
    index, branches = network.bus_index, network.branches
    ends = {k: (index[branches[k].from_bus], index[branches[k].to_bus]) for k in positions}
    size = {k: math.hypot(branches[k].r_pu, branches[k].x_pu) for k in positions}
    members = {bus: [bus] for pair in ends.values() for bus in pair}
    tree: dict[int, list[tuple[int, int]]] = defaultdict(list)
    # The least impedances go into the tree, so that the loops' currents have small coefficients.
    for k in sorted(positions, key=lambda k: abs(branches[k].r_pu) + abs(branches[k].x_pu)):
        f, t = ends[k]
        small, large = sorted((members[f], members[t]), key=len)
        if small is not large:
            large += small
            members.update(dict.fromkeys(small, large))
            tree[f].append((t, k))
            tree[t].append((f, k))
    groups: dict[int, list[int]] = defaultdict(list)
    for k in positions:
        groups[members[ends[k][0]][0]].append(k)
    links, limits = [], {}
    for first, ties in groups.items():
        *others, root = sorted(members[first], key=lambda bus: rounded_up(injections[bus]))
        fed = math.fsum(injections[bus] for bus in others)
        if not fed < math.inf:
            continue
        length = math.fsum(size[k] for k in {k for bus in others for _, k in tree[bus]})
        for k in ties:
            loops = math.sqrt(2 * length / size[k]) if len(ties) > len(others) else 1.0
            limits[k] = rounded_up(fed * loops)
        reached = [(root, -1)]
        for bus, way in reached:
            onward = [(child, k) for child, k in tree[bus] if k != way]
            links += [Link(bus, child, k, limits[k]) for child, k in onward]
            reached += onward
    return links, limits


def add_images(phasors: Phasors, network: Network, links: Sequence[Link]) -> None:
    for link in links:
        branch = network.branches[link.position]
        drop = Polynomial.variable(link.child, True) * gaussian(*_impedance(branch))
        phasors.images[link.child] = phasors.voltage(link.parent) - drop


def tie_terminals(
    phasors: Phasors, branch: Branch, f: int, t: int
) -> tuple[Polynomial, tuple[Terminal, Terminal]]:
    """Return the series current of a tie, and its two ends."""
    (r, x), start, end = _impedance(branch), phasors.voltage(f), phasors.voltage(t)
    through = (start - end) * gaussian(r, -x) / (r * r + x * x)
    first, second = exact_shunts(branch)
    ends = (
        exact_terminal(start, first * start + through),
        exact_terminal(end, second * end - through),
    )
    return through, ends


def current_of(link: Link, network: Network, dispatch: Dispatch, voltages: np.ndarray) -> complex:
    """Return a link's current. One from voltages with too few digits is replaced by none."""
    branch = network.branches[link.position]
    if (known := dispatch.tie_currents.get(branch.row)) is not None:
        return known if network.bus_index[branch.from_bus] == link.parent else -known
    current = (voltages[link.parent] - voltages[link.child]) / complex(branch.r_pu, branch.x_pu)
    return current if abs(current) <= link.limit else 0j


def _impedance(branch: Branch) -> tuple[Fraction, Fraction]:
    return exact(branch.r_pu), exact(branch.x_pu)
