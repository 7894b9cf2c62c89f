"""The voltages of a network, and the power that each bus sends into its branches and shunts."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from opf_frontend.formulation import ranges, ties
from opf_frontend.formulation.controls import Knob, Node, Role, add_transformer
from opf_frontend.formulation.draft import Draft, Style
from opf_frontend.formulation.forms import Form, total
from opf_frontend.formulation.outputs import Place
from opf_frontend.formulation.phasors import Phasors, Terminal
from opf_frontend.network import Bus, Network
from opf_frontend.network.decimals import Exact, exact, exact_limit
from opf_frontend.network.settings import Control
from polyopt import Polynomial, Variable


@dataclass(frozen=True)
class Circuit:
    """``terminals`` has the two ends of each branch. ``reach`` bounds what a bus can send.

    ``tie_currents`` has the position of the from bus and the series current of each tie, by row.
    """

    phasors: Phasors
    terminals: list[tuple[Terminal, Terminal]]
    sent: dict[Place, Form]
    reach: list[float]
    links: list[ties.Link]
    tie_currents: dict[int, tuple[int, Polynomial]]
    knobs: list[Knob]


def add_circuit(
    draft: Draft,
    network: Network,
    controls: Sequence[Control],
    spare: Mapping[Place, tuple[Exact, Exact]],
    role: Role,
    style: Style,
) -> Circuit:
    """Add the complex variables. ``spare`` is the range of each balance's supply less its load."""
    index, count = network.bus_index, len(network.buses)
    moving = {control.number for control in controls if control.kind != "shunt"}
    admittance, doubt = network.admittance_matrix(), ranges.admittance_doubt(network)
    vmax = np.array([bus.vmax_pu for bus in network.buses], dtype=float)
    if not moving and np.isinf(vmax).any():
        most_p, most_q = (
            np.array([float(spare[s, k][1]) for k in range(count)]) for s in ("p", "q")
        )
        vmax = ranges.voltage_ceilings(admittance, doubt, vmax, most_p, most_q)
    phasors = Phasors(dict(enumerate(vmax.tolist())), style.rational)
    for bus, ceiling in zip(network.buses, vmax.tolist(), strict=True):
        floor = exact(bus.vmin_pu)
        top = max(floor, ceiling) if bus.vmax_pu == math.inf else exact(bus.vmax_pu)
        draft.add(Variable.complex(f"v[{bus.id}]", floor, top))

    tiny = [
        k
        for k, b in enumerate(network.branches)
        if style.ties and ties.is_tie(b) and b.row not in moving
    ]
    links, limits = _ties(network, tiny, controls, vmax, spare) if tiny else ([], {})
    ties.add_images(phasors, network, links)
    for link in links:
        _limit_voltage(draft, phasors, network.buses[link.child], link)
    if limits or moving:
        reach = _reach(network, controls, limits, vmax)
    else:
        reach = ranges.injection_reach(admittance, doubt, vmax)

    by_row: dict[int, list[Control]] = {}
    for control in controls:
        if control.kind != "shunt":
            by_row.setdefault(control.number, []).append(control)
    knobs, terminals, currents = [], [], {}
    parts: dict[Place, list[Form]] = {place: [] for place in spare}
    for position, branch in enumerate(network.branches):
        f, t = index[branch.from_bus], index[branch.to_bus]
        if position in limits:
            through, ends = ties.tie_terminals(phasors, branch, f, t)
            currents[branch.row] = f, through
        elif branch.row in by_row:
            node = Node.of(network.buses[f], f)
            for control in by_row[branch.row]:
                knob, node = add_transformer(draft, phasors, control, node, role)
                knobs.append(knob)
                is_tap = control.kind == "tap"
                branch = replace(branch, tap=1.0) if is_tap else replace(branch, shift_deg=0.0)
            ends = phasors.terminals(branch, node.index, t)
        else:
            ends = phasors.terminals(branch, f, t)
        terminals.append(ends)
        for k, end in zip((f, t), ends, strict=True):
            parts["p", k].append(end.p)
            parts["q", k].append(end.q)
    for k, bus in enumerate(network.buses):
        if bus.gs_pu:
            parts["p", k].append(phasors.shunt(k, bus.gs_pu))
        if bus.bs_pu:
            drawn = phasors.shunt(k, bus.bs_pu)
            parts["q", k].append(drawn._replace(polynomial=-drawn.polynomial))
    sent = {place: total(forms) for place, forms in parts.items()}
    return Circuit(phasors, terminals, sent, reach.tolist(), links, currents, knobs)


def _ties(
    network: Network,
    positions: Sequence[int],
    controls: Sequence[Control],
    vmax: np.ndarray,
    spare: Mapping[Place, tuple[Exact, Exact]],
) -> tuple[list[ties.Link], dict[int, float]]:
    others = _reach(network, controls, dict.fromkeys(positions, 0.0), vmax).tolist()
    injections = []
    for k, bus in enumerate(network.buses):
        power = float(sum(max(-low, high) for low, high in (spare["p", k], spare["q", k])))
        own = power and (power / bus.vmin_pu if bus.vmin_pu else math.inf)
        injections.append(own + others[k] / vmax[k] if vmax[k] < math.inf else math.inf)
    return ties.spanning_links(network, positions, injections)


def _reach(
    network: Network, controls: Sequence[Control], ties: Mapping[int, float], vmax: np.ndarray
) -> np.ndarray:
    """Bound each bus's injection branch by branch, given bounds on the currents of the ties."""
    index, ceilings = network.bus_index, vmax.tolist()
    least = {control.number: control.low for control in controls if control.kind == "tap"}
    currents = [
        size * v if (size := abs(bus.gs_pu) + abs(bus.bs_pu)) else 0.0
        for bus, v in zip(network.buses, ceilings, strict=True)
    ]
    for position, branch in enumerate(network.branches):
        f, t, tap = index[branch.from_bus], index[branch.to_bus], least.get(branch.row, branch.tap)
        series = (ceilings[f] / tap + ceilings[t]) / math.hypot(branch.r_pu, branch.x_pu)
        shunts = abs(branch.b_pu) + sum(map(abs, branch.end_shunts()))
        for k, ratio in ((f, tap), (t, 1.0)):
            charging = shunts and shunts * ceilings[k] / ratio
            currents[k] += (ties.get(position, series) + charging) / ratio
    return np.array([c and c * v * (1 + 1e-9) for c, v in zip(currents, ceilings, strict=True)])


def _limit_voltage(draft: Draft, phasors: Phasors, bus: Bus, link: ties.Link) -> None:
    """Make a bus's variable the current of its tie, and its voltage limits constraints."""
    draft.variables[link.child] = Variable.complex(f"i[{bus.id}]", None, link.limit)
    square = phasors.product(link.child, link.child)
    low, high = exact(bus.vmin_pu), exact_limit(bus.vmax_pu)
    if high == math.inf:
        high = max(low, exact_limit(phasors.ceilings[link.child]))
    if low == high:
        draft.require_zero(square - low * low, f"vm[{bus.id}]")
        return
    if low:
        draft.require_nonnegative(square - low * low, f"vm_min[{bus.id}]")
    if high < math.inf:
        draft.require_nonnegative(Fraction(high) ** 2 - square, f"vm_max[{bus.id}]")
