"""From a network, solved or not, back to MATPOWER's tables."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from math import inf
from typing import Any

import numpy as np

from opf_frontend.formats.matpower import (
    FLOW_LIMITS,
    ISOLATED,
    REFERENCE,
    angle_limits,
    padded,
    read_cost,
)
from opf_frontend.network import Branch, Bus, Cost, DcLine, Generator, Network, PolynomialCost
from opf_frontend.network.dispatch import surplus
from opf_frontend.network.limits import Limit
from opf_frontend.network.tables import BranchColumn as Br
from opf_frontend.network.tables import BusColumn as Bu
from opf_frontend.network.tables import CaseTables, Matrix
from opf_frontend.network.tables import DcLineColumn as Dc
from opf_frontend.network.tables import GenColumn as Gen
from opf_frontend.result import Result, branch_states
from polyopt import InputError

_NOTHING = np.zeros((0, 0))
# For each part: its table, and the column that takes the price of each kind of limit.
_PRICED: dict[str, tuple[str, dict[str, int]]] = {
    "bus": ("bus", {"vm_max": Bu.MU_VMAX, "vm_min": Bu.MU_VMIN}),
    "generator": (
        "gen",
        {
            "pg_max": Gen.MU_PMAX,
            "pg_min": Gen.MU_PMIN,
            "qg_max": Gen.MU_QMAX,
            "qg_min": Gen.MU_QMIN,
        },
    ),
    "branch": (
        "branch",
        {"from": Br.MU_SF, "to": Br.MU_ST, "angle_min": Br.MU_ANGMIN, "angle_max": Br.MU_ANGMAX},
    ),
    "dc_line": (
        "dcline",
        {"sent_min": Dc.MU_PMIN, "q_min_from": Dc.MU_QMINF, "q_min_to": Dc.MU_QMINT}
        | {"sent_max": Dc.MU_PMAX, "q_max_from": Dc.MU_QMAXF, "q_max_to": Dc.MU_QMAXT},
    ),
}


def tabulate(network: Network) -> CaseTables:
    """The file's rows, brought up to date with the network. Rows it lacks go out of service."""
    network, base = _with_plain_branches(network), network.base_mva
    old = network._tables or CaseTables(base_mva=base, bus=_NOTHING, gen=_NOTHING, branch=_NOTHING)
    tables = replace(
        old,
        base_mva=base,
        bus=_bus_table(network, old.bus),
        gen=_gen_table(network, old.gen),
        branch=_branch_table(network, old.branch),
    )
    if any(bus.name for bus in network.buses):
        listed = old.extras.get("bus_name")
        names = [name for row in listed for name in row] if isinstance(listed, list) else []
        names += [""] * (len(tables.bus) - len(names))
        for bus in network.buses:
            names[bus.row - 1] = bus.name
        column = [[name] for name in names[: len(tables.bus)]]
        tables = replace(tables, extras=old.extras | {"bus_name": column})
    units, count = network.generators, len(tables.gen)
    active = reactive = None
    if old.gencost is not None:
        active, reactive = old.gencost[: len(old.gen)], old.gencost[len(old.gen) :]
    rows: list[list[float]] = []
    if all(unit.cost is not None for unit in units):
        rows = _cost_rows(active, {unit.row: unit.cost for unit in units}, count)
        if any(unit.reactive_cost is not None for unit in units):
            rows += _cost_rows(reactive, {unit.row: unit.reactive_cost for unit in units}, count)
    tables = replace(tables, gencost=_rectangular(rows))
    if network.dc_lines:
        table = _dc_table(network, _NOTHING if old.dcline is None else old.dcline)
        costs = {line.row: line.cost for line in network.dc_lines}
        rows = _cost_rows(old.dclinecost, costs, len(table)) if any(costs.values()) else []
        tables = replace(tables, dcline=table, dclinecost=_rectangular(rows))
    return tables


def tabulate_solution(result: Result) -> CaseTables:
    """The tables of the network that was solved, with voltages, outputs, flows and prices."""
    assert result.dispatch is not None
    network = _with_plain_branches(_as_solved(result))
    tables = tabulate(network)
    priced = all(None not in (state.price_p, state.price_q) for state in result.buses)
    bus = padded(tables.bus, Bu.MU_VMAX if priced else 0)
    gen, branch = tables.gen, padded(tables.branch, Br.MU_SF)
    for node, state in zip(network.buses, result.buses, strict=True):
        bus[node.row - 1, [Bu.VM, Bu.VA]] = state.vm, state.va
        if priced:
            bus[node.row - 1, [Bu.LAM_P, Bu.LAM_Q]] = state.price_p, state.price_q
    vm = {state.id: state.vm for state in result.buses}
    gen[:, [Gen.PG, Gen.QG]] = 0
    for unit, output in zip(network.generators, result.generators, strict=True):
        # MATPOWER rejects a load whose stored outputs miss its power factor.
        qg = output.qg if unit.q_per_p is None else unit.q_per_p * output.pg
        gen[unit.row - 1, [Gen.PG, Gen.QG, Gen.VG]] = output.pg, qg, vm[unit.bus]
    for flow in branch_states(network, result.dispatch):
        branch[flow.row - 1, Br.PF : Br.MU_SF] = flow.pf, flow.qf, flow.pt, flow.qt
    if tables.dcline is not None and result.dc_lines:
        tables.dcline[:, Dc.PF : Dc.VF] = 0
        for link in result.dc_lines:
            ends = vm[link.from_bus], vm[link.to_bus]
            tables.dcline[link.row - 1, Dc.PF : Dc.PMIN] = link.pf, link.pt, link.qf, link.qt, *ends
    tables = replace(tables, bus=bus, branch=branch)
    return _with_limit_prices(tables, network, result.binding) if priced else tables


def _with_limit_prices(
    tables: CaseTables, network: Network, binding: Sequence[Limit]
) -> CaseTables:
    """Add MATPOWER's MU columns. A rating's price is per MVA, also where it bounds the current."""
    rated = FLOW_LIMITS[rated_quantity(network)].removesuffix("pu")
    wide: dict[str, Any] = {
        name: padded(table, max(columns.values()) + 1)
        for name, columns in _PRICED.values()
        if (table := getattr(tables, name)) is not None and (name != "dcline" or network.dc_lines)
    }
    for limit in binding:
        (name, columns), row, scale = _PRICED[limit.part], limit.number, 1.0
        kind = limit.kind.removeprefix(rated) if limit.part == "branch" else limit.kind
        if limit.part == "bus":
            row = network.buses[network.bus_index[limit.number]].row
        elif limit.kind.startswith("i_max"):
            scale = 1 / network.base_mva
        if kind in columns and limit.price is not None:
            wide[name][row - 1, columns[kind]] = scale * limit.price
    return replace(tables, **wide)


def _with_plain_branches(network: Network) -> Network:
    """MATPOWER's branch has no shunts but its charging, so the others go to the buses."""
    moved: dict[int, complex] = defaultdict(complex)
    branches = []
    for branch in network.branches:
        if has_end_shunts(branch):
            moved[branch.from_bus] += complex(branch.g_from_pu, branch.b_from_pu) / branch.tap**2
            moved[branch.to_bus] += complex(branch.g_to_pu, branch.b_to_pu)
            branch = replace(branch, g_from_pu=0.0, b_from_pu=0.0, g_to_pu=0.0, b_to_pu=0.0)
        branches.append(branch)
    if not moved:
        return network
    buses = [
        replace(bus, gs_pu=bus.gs_pu + more.real, bs_pu=bus.bs_pu + more.imag)
        if (more := moved.get(bus.id))
        else bus
        for bus in network.buses
    ]
    return replace(network, buses=buses, branches=branches)


def has_end_shunts(branch: Branch) -> bool:
    return any((branch.g_from_pu, branch.b_from_pu, branch.g_to_pu, branch.b_to_pu))


def _as_solved(result: Result) -> Network:
    """The network in which the dispatch is a power flow. It keeps its own costs."""
    network = result.network
    assert result.dispatch is not None
    network = replace(network, branches=result.options.applied_to(network).branches)
    network = result.dispatch.applied_to(network)
    if not result.options.oversatisfaction:
        return network
    buses = [
        replace(bus, pd_pu=bus.pd_pu + more.real, qd_pu=bus.qd_pu + more.imag)
        for bus, more in zip(network.buses, surplus(network, result.dispatch).tolist(), strict=True)
    ]
    return replace(network, buses=buses)


def _resized(old: Matrix, parts: Sequence[Bus | Generator | Branch | DcLine], width: int) -> Matrix:
    """A copy without result columns, with a row for every part."""
    table = np.zeros((max([len(old), *(part.row for part in parts)]), width))
    table[: len(old), : old.shape[1]] = old[:, :width]
    return table


def _put(row: Matrix, base: float, values: dict[int, float]) -> None:
    """Store per-unit values in MW, without the noise of a round trip through division."""
    for column, value in values.items():
        if row[column] / base != value:
            short = float(f"{value * base:.14g}")
            row[column] = short if short / base == value else value * base


def _switch(
    table: Matrix, status: int, ends: int, parts: Sequence[Generator | Branch | DcLine], bus: int
) -> None:
    """Set the status column. A row that only fills a gap in the numbering is put at `bus`."""
    present = np.zeros(len(table), dtype=bool)
    present[[part.row - 1 for part in parts]] = True
    table[~table.any(axis=1), :ends] = bus
    table[(table[:, status] > 0) != present, status] = present[(table[:, status] > 0) != present]


def _bus_table(network: Network, old: Matrix) -> Matrix:
    table = _resized(old, network.buses, Bu.LAM_P)
    table[len(old) :, [Bu.BUS_AREA, Bu.VM, Bu.ZONE]] = 1
    highest = max(table[:, Bu.BUS_I].max(), *network.bus_index)
    table[len(old) :, Bu.BUS_I] = highest + 1 + np.arange(len(table) - len(old))
    kinds = table[:, Bu.BUS_TYPE].tolist()
    table[:, Bu.BUS_TYPE] = ISOLATED
    fed = {unit.bus for unit in network.generators}
    references = {bus.id for bus in network.buses if bus.reference_deg is not None}
    for island in network.islands():
        if references.isdisjoint(island):  # A power flow needs one.
            references.update([bus for bus in island if bus in fed][:1])
    for bus in network.buses:
        row, kind = table[bus.row - 1], kinds[bus.row - 1]
        if bus.id in references:
            kind = REFERENCE
        elif kind not in (1, 2):
            kind = 2 if bus.id in fed else 1
        row[[Bu.BUS_I, Bu.BUS_TYPE, Bu.VMIN, Bu.VMAX]] = bus.id, kind, bus.vmin_pu, bus.vmax_pu
        if bus.reference_deg is not None:
            row[Bu.VA] = bus.reference_deg
        powers = bus.pd_pu, bus.qd_pu, bus.gs_pu, bus.bs_pu
        _put(row, network.base_mva, dict(enumerate(powers, Bu.PD)))
    return table


def _gen_table(network: Network, old: Matrix) -> Matrix:
    table = _resized(old, network.generators, Gen.MU_PMAX)
    _switch(table, Gen.GEN_STATUS, 1, network.generators, network.buses[0].id)
    table[len(old) :, [Gen.VG, Gen.MBASE]] = 1, network.base_mva
    for unit in network.generators:
        row, c = table[unit.row - 1], unit.capability
        row[Gen.GEN_BUS] = unit.bus
        curve = (c.p1_pu, c.p2_pu, c.q1min_pu, c.q1max_pu, c.q2min_pu, c.q2max_pu) if c else [0] * 6
        limits: dict[int, float] = {Gen.QMAX: unit.qmax_pu, Gen.QMIN: unit.qmin_pu}
        limits |= {Gen.PMAX: unit.pmax_pu, Gen.PMIN: unit.pmin_pu}
        _put(row, network.base_mva, {**limits, **dict(enumerate(curve, Gen.PC1))})
        if unit.q_per_p is not None:
            row[Gen.QG] = unit.q_per_p * row[Gen.PG]
    return table


def rated_quantity(network: Network) -> str:
    """Which kind of flow limit goes into rateA: the first that the network uses."""
    for kind, field in FLOW_LIMITS.items():
        if any(getattr(branch, field) < inf for branch in network.branches):
            return kind
    return "apparent"


def _branch_table(network: Network, old: Matrix) -> Matrix:
    table = _resized(old, network.branches, Br.PF)
    _switch(table, Br.BR_STATUS, 2, network.branches, network.buses[0].id)
    table[len(old) :, [Br.ANGMIN, Br.ANGMAX]] = -360, 360
    field = FLOW_LIMITS[rated_quantity(network)]
    for branch in network.branches:
        row = table[branch.row - 1]
        row[: Br.RATE_A] = branch.from_bus, branch.to_bus, branch.r_pu, branch.x_pu, branch.b_pu
        rate = getattr(branch, field)
        if branch.end_ratings != (1, 1):
            rate *= min(branch.end_ratings)
        _put(row, network.base_mva, {Br.RATE_A: 0 if rate == inf else rate})
        row[Br.SHIFT] = branch.shift_deg
        if (row[Br.TAP] or 1) != branch.tap:
            row[Br.TAP] = branch.tap
        low, high = branch.angle_min_deg, branch.angle_max_deg
        if low == high == 0:
            raise InputError(f"branch row {branch.row}: a case file cannot fix an angle at zero")
        if angle_limits(row[Br.ANGMIN], row[Br.ANGMAX]) != (low, high):
            row[[Br.ANGMIN, Br.ANGMAX]] = max(low, -360), min(high, 360)
    return table


def _dc_table(network: Network, old: Matrix) -> Matrix:
    table = _resized(old, network.dc_lines, Dc.MU_PMIN)
    _switch(table, Dc.BR_STATUS, 2, network.dc_lines, network.buses[0].id)
    table[len(old) :, [Dc.VF, Dc.VT]] = 1
    for line in network.dc_lines:
        row = table[line.row - 1]
        row[[Dc.F_BUS, Dc.T_BUS, Dc.LOSS1]] = line.from_bus, line.to_bus, line.loss1
        reactive = line.qmin_from_pu, line.qmax_from_pu, line.qmin_to_pu, line.qmax_to_pu
        powers = line.pmin_pu, line.pmax_pu, *reactive, line.loss0_pu
        _put(row, network.base_mva, dict(enumerate(powers, Dc.PMIN)))
    return table


def _cost_rows(old: Matrix | None, costs: dict[int, Cost | None], count: int) -> list[list[float]]:
    rows = ([] if old is None else old.tolist())[:count]
    known = len(rows)
    rows += [[2.0, 0.0, 0.0, 1.0, 0.0] for _ in range(count - known)]
    for row, given in costs.items():
        cost = given or PolynomialCost()
        if row <= known and _same_cost(old, row, cost):
            continue
        if isinstance(cost, PolynomialCost):
            model, size, numbers = 2, len(cost.coefficients_mw), list(cost.coefficients_mw[::-1])
        else:
            model, size, numbers = 1, len(cost.points_mw), [x for p in cost.points_mw for x in p]
        rows[row - 1] = [model, *rows[row - 1][1:3], size, *numbers]
    return rows


def _same_cost(table: Matrix | None, row: int, cost: Cost) -> bool:
    try:
        return read_cost(table, row - 1, "cost") == cost
    except InputError:  # The row of a unit that the file had out of service was never checked.
        return False


def _rectangular(rows: list[list[float]]) -> Matrix | None:
    width = max(map(len, rows), default=0)
    return np.array([row + [0.0] * (width - len(row)) for row in rows]) if rows else None
