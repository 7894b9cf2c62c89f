"""Every constraint at a dispatch, from the network's own equations and not from polynomials."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from opf_frontend.network.angles import difference_deg, references, sector
from opf_frontend.network.dispatch import Dispatch, branch_currents, branch_ends, surplus
from opf_frontend.network.grid import Network

# The violation that a dispatch may have and count as feasible: per unit, or radians.
TOLERANCE = 1e-6
# A limit binds if the dispatch is this close to it.
BINDING = 1e-5

Part = Literal["bus", "generator", "branch", "dc_line"]


@dataclass(frozen=True, slots=True)
class Limit:
    """One constraint at a dispatch, on the ``part`` with that bus id or row ``number``.

    ``value`` and ``limit`` are in ``unit``. ``slack`` is in per unit or radians, and negative
    when the constraint is broken. ``price`` is what the objective falls by if the limit is eased by
    one ``unit``, where that is known. ``outage`` names the outage after which it binds, if any.
    """

    part: Part
    number: int
    kind: str
    value: float
    limit: float
    unit: str
    slack: float
    price: float | None = None
    outage: str = ""

    def __str__(self) -> str:
        place = f"{self.part.replace('_', ' ')} {self.number}"
        return f"{place}: {self.kind} {self.limit:.6g} {self.unit} (at {self.value:.6g})"


@dataclass(frozen=True, slots=True)
class _Range:
    """A quantity with its limits, in per unit or radians. ``kind`` has a slot for min or max."""

    part: Part
    number: int
    kind: str
    unit: str
    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Review:
    """The worst violation of a dispatch, the limits that it breaks (worst first) or meets."""

    max_violation: float
    broken: tuple[Limit, ...]
    binding: tuple[Limit, ...]


def review(
    network: Network, dispatch: Dispatch, oversatisfaction: bool, tolerance: float = TOLERANCE
) -> Review:
    """Evaluate all constraints. Balances and other fixed quantities are never listed as binding."""
    network = dispatch.applied_to(network)
    scales = {"p.u.": 1.0, "deg": math.degrees(1.0)}
    worst = 0.0
    broken: list[Limit] = []
    binding: list[Limit] = []
    for r in (
        *_bus_ranges(network, dispatch, oversatisfaction),
        *_output_ranges(network, dispatch),
        *_branch_ranges(network, dispatch),
        *_control_ranges(dispatch),
    ):
        slack, side, limit = min((r.value - r.low, "min", r.low), (r.high - r.value, "max", r.high))
        if not math.isfinite(r.value):
            slack = -math.inf
        worst = max(worst, -slack)
        if slack < -tolerance or (slack <= BINDING and r.low < r.high and "{}" in r.kind):
            scale = scales.get(r.unit, network.base_mva)
            found = Limit(
                r.part, r.number, r.kind.format(side), r.value * scale, limit * scale, r.unit, slack
            )
            (broken if slack < -tolerance else binding).append(found)
    return Review(worst, tuple(sorted(broken, key=lambda limit: limit.slack)), tuple(binding))


def _bus_ranges(network: Network, dispatch: Dispatch, oversatisfaction: bool) -> Iterator[_Range]:
    spare, most = surplus(network, dispatch).tolist(), math.inf if oversatisfaction else 0.0
    for bus, vm, power in zip(network.buses, dispatch.vm_pu.tolist(), spare, strict=True):
        yield _Range("bus", bus.id, "p_balance", "MW", power.real, 0.0, most)
        yield _Range("bus", bus.id, "q_balance", "MVAr", power.imag, 0.0, most)
        yield _Range("bus", bus.id, "vm_{}", "p.u.", vm, bus.vmin_pu, bus.vmax_pu)
    for first, *others in references(network):
        turn = dispatch.va_deg[first] - (network.buses[first].reference_deg or 0.0)
        for k in others:
            error = dispatch.va_deg[k] - turn - (network.buses[k].reference_deg or 0.0)
            error = math.radians(math.remainder(error, 360))
            yield _Range("bus", network.buses[k].id, "reference_error", "deg", error, 0.0, 0.0)


def _output_ranges(network: Network, dispatch: Dispatch) -> Iterator[_Range]:
    outputs = zip(dispatch.pg_pu.tolist(), dispatch.qg_pu.tolist(), strict=True)
    for unit, (p, q) in zip(network.generators, outputs, strict=True):
        yield _Range("generator", unit.row, "pg_{}", "MW", p, unit.pmin_pu, unit.pmax_pu)
        yield _Range("generator", unit.row, "qg_{}", "MVAr", q, unit.qmin_pu, unit.qmax_pu)
        if unit.q_per_p is not None:
            tied = unit.q_per_p * p
            yield _Range("generator", unit.row, "power_factor", "MVAr", q, tied, tied)
        for a, b, c in unit.capability.half_planes() if unit.capability else ():
            edge = (c - a * p) / b
            low, high = (-math.inf, edge) if b > 0 else (edge, math.inf)
            yield _Range("generator", unit.row, "capability_{}", "MVAr", q, low, high)
    for k, line in enumerate(network.dc_lines):
        for kind, symbol, values, low, high in (
            ("sent_{}", "MW", dispatch.dc_sent_pu, *line.sent_range_pu()),
            ("q_{}_from", "MVAr", dispatch.dc_q_from_pu, line.qmin_from_pu, line.qmax_from_pu),
            ("q_{}_to", "MVAr", dispatch.dc_q_to_pu, line.qmin_to_pu, line.qmax_to_pu),
        ):
            yield _Range("dc_line", line.row, kind, symbol, float(values[k]), low, high)


def _branch_ranges(network: Network, dispatch: Dispatch) -> Iterator[_Range]:
    voltages = dispatch.voltages
    ends, currents = (
        voltages[branch_ends(network)],
        branch_currents(network, voltages, dispatch.tie_currents),
    )
    tables = (table.T.tolist() for table in (ends, currents, ends * np.conj(currents)))
    for branch, (start, end), current, power in zip(network.branches, *tables, strict=True):
        magnitudes = [("dv_{}", "p.u.", start - end, branch.dv_max_pu)]
        for k, side in enumerate(("from", "to")):
            share = branch.end_ratings[k]
            magnitudes += [
                ("s_{}_" + side, "MVA", power[k], share * branch.s_max_pu),
                ("p_{}_" + side, "MW", power[k].real, share * branch.p_max_pu),
                ("i_{}_" + side, "p.u.", current[k], share * branch.i_max_pu),
            ]
        for kind, unit, value, limit in magnitudes:
            if limit < math.inf:
                yield _Range("branch", branch.row, kind, unit, abs(value), -math.inf, limit)
        if (through := dispatch.tie_currents.get(branch.row)) is not None:
            miss = abs(start - end - through * complex(branch.r_pu, branch.x_pu))
            yield _Range("branch", branch.row, "drop_error", "p.u.", miss, 0.0, 0.0)
        if limits := sector(branch):
            angle = difference_deg(start * end.conjugate(), limits)
            yield _Range(
                "branch", branch.row, "angle_{}", "deg", *map(math.radians, (angle, *limits))
            )


def _control_ranges(dispatch: Dispatch) -> Iterator[_Range]:
    """A control with steps has no limit that could be eased a little."""
    for control, value in dispatch.settings:
        if not control.steps:
            part: Part = "bus" if control.kind == "shunt" else "branch"
            numbers = [value, control.low, control.high]
            numbers = [*map(math.radians, numbers)] if control.kind == "shift" else numbers
            yield _Range(part, control.number, control.label + "_{}", control.unit, *numbers)
