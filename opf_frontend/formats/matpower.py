"""MATPOWER's meaning of a case's tables."""

from collections.abc import Iterator, Sequence
from math import inf, isfinite, isnan
from typing import Any

import numpy as np

from opf_frontend.formats.couplers import with_reactance
from opf_frontend.formats.curves import piecewise_cost
from opf_frontend.formats.remarks import Remarks
from opf_frontend.network import (
    Branch,
    Bus,
    CapabilityCurve,
    Cost,
    DcLine,
    Generator,
    Network,
    PolynomialCost,
)
from opf_frontend.network.checks import require_order
from opf_frontend.network.decimals import quotient
from opf_frontend.network.tables import BranchColumn as Br
from opf_frontend.network.tables import BusColumn, CaseTables, Matrix
from opf_frontend.network.tables import DcLineColumn as Dc
from opf_frontend.network.tables import GenColumn as Gen
from polyopt import InputError

FLOW_LIMITS = {"apparent": "s_max_pu", "active": "p_max_pu", "current": "i_max_pu"}
REFERENCE, ISOLATED = 3, 4


class PowerFactorError(InputError):
    """A dispatchable load breaks MATPOWER's rule of a constant power factor."""


def to_network(
    tables: CaseTables,
    *,
    name: str,
    notes: Sequence[str],
    dc_lines: bool,
    flow_limit: str,
    power_factors: bool,
) -> Network:
    """The in-service parts of a case, in per unit."""
    live = _bus_states(tables.bus)
    notes = list(notes)
    if isolated := sum(not state for state in live.values()):
        notes.append(f"Isolated buses (type 4) are left out with what they connect: {isolated}.")
    if not dc_lines and tables.dcline is not None and (tables.dcline[:, Dc.BR_STATUS] > 0).any():
        notes.append(
            "The case's DC lines are left out, as by default in MATPOWER; "
            "dc_lines=True (--dc-lines) models them."
        )
    couplers = Remarks()
    return Network(
        list(_buses(tables)),
        list(_generators(tables, live, power_factors)),
        list(_branches(tables, live, FLOW_LIMITS[flow_limit], couplers)),
        dc_lines=list(_dc_lines(tables, live)) if dc_lines else (),
        base_mva=tables.base_mva,
        name=name,
        notes=[*notes, *couplers],
        _tables=tables,
    )


def padded(table: Matrix, width: int) -> Matrix:
    """A copy of the table with zeros for missing columns."""
    return np.pad(table, ((0, 0), (0, max(0, width - table.shape[1]))))


def read_cost(table: Matrix | None, position: int, label: str) -> Cost | None:
    """One row of a cost table. What follows its NCOST coefficients or points is padding."""
    if table is None:
        return None
    model, _, _, count, *numbers = table[position].tolist()
    try:
        if model not in (1, 2):
            raise InputError(f"the cost model must be 1 or 2, not {model:g}")
        if not (count >= 0 and count.is_integer()):
            raise InputError(f"NCOST must be a whole number, not {count:g}")
        needed = int(count) * (2 if model == 1 else 1)
        if needed > len(numbers):
            raise InputError(f"NCOST = {count:g} needs more than the {len(numbers)} numbers given")
        if model == 1:
            return piecewise_cost(zip(numbers[0:needed:2], numbers[1:needed:2], strict=True))
        c = numbers[:needed][::-1] + [0.0] * 3
        return PolynomialCost(constant=c[0], linear=c[1], quadratic=c[2], higher=c[3:])
    except InputError as error:
        raise InputError(f"{label} row {position + 1}: {error}") from None


def angle_limits(low: float, high: float) -> tuple[float, float]:
    """Two zeros mean no limit, but a lone zero is a real one."""
    if low == 0 and high == 0:
        return -inf, inf
    return -inf if low <= -360 else low, inf if high >= 360 else high


def _bus_states(table: Matrix) -> dict[float, bool]:
    """Whether each bus is in service."""
    live: dict[float, bool] = {}
    for row, (label, kind) in enumerate(table[:, :2].tolist(), 1):
        if not (label.is_integer() and 0 <= label < 2**53):
            raise InputError(f"bus row {row}: the bus number must be a whole number, not {label}")
        if label in live:
            raise InputError(f"bus row {row}: bus {label:.0f} is listed twice")
        if kind not in (1, 2, REFERENCE, ISOLATED):
            raise InputError(f"bus row {row}: the bus type must be 1, 2, 3 or 4, not {kind:g}")
        live[label] = kind != ISOLATED
    return live


def _in_service(
    name: str, table: Matrix, status: int, ends: int, live: dict[float, bool]
) -> Iterator[tuple[int, list[float]]]:
    """The numbered rows that are switched on and whose first `ends` columns name live buses."""
    for row, values in enumerate(table.tolist(), 1):
        on = values[status] > 0
        if isnan(values[status]) or (name == "branch" and values[status] not in (0, 1)):
            raise InputError(f"{name} row {row}: the status must be 0 or 1, not {values[status]:g}")
        for bus in values[:ends]:
            if bus not in live:
                raise InputError(f"{name} row {row}: unknown bus {bus:.15g}")
            on = on and live[bus]
        if on:
            yield row, values


def _buses(tables: CaseTables) -> Iterator[Bus]:
    base = tables.base_mva
    listed = tables.extras.get("bus_name")
    names = [name for row in listed for name in row] if isinstance(listed, list) else []
    named = len(names) == len(tables.bus)
    for row, values in enumerate(tables.bus[:, : BusColumn.LAM_P].tolist(), 1):
        label, kind, pd, qd, gs, bs, _, _, angle, _, _, vmax, vmin = values
        if kind != ISOLATED:
            require_order(f"bus row {row}: Vmin", vmin, "Vmax", vmax)
            yield Bus(
                int(label),
                pd_pu=quotient(pd, base),
                qd_pu=quotient(qd, base),
                gs_pu=quotient(gs, base),
                bs_pu=quotient(bs, base),
                vmin_pu=0.0 if vmin < 0 else vmin,
                vmax_pu=vmax,
                reference_deg=angle if kind == REFERENCE else None,
                name=names[row - 1].strip() if named else "",
                row=row,
            )


def _generators(
    tables: CaseTables, live: dict[float, bool], power_factors: bool
) -> Iterator[Generator]:
    base, costs, count = tables.base_mva, tables.gencost, len(tables.gen)
    if costs is not None and len(costs) not in (count, 2 * count):
        raise InputError(
            f"gencost has {len(costs)} rows for {count} generators; it needs {count}, "
            f"or {2 * count} with reactive costs"
        )
    reactive = costs if costs is not None and len(costs) > count else None
    for row, unit in _in_service("gen", padded(tables.gen, Gen.RAMP_AGC), Gen.GEN_STATUS, 1, live):
        p1, p2, q1min, q1max, q2min, q2max = (
            quotient(x, base) for x in unit[Gen.PC1 : Gen.RAMP_AGC]
        )
        require_order(f"gen row {row}: Pmin", unit[Gen.PMIN], "Pmax", unit[Gen.PMAX], "MW")
        require_order(f"gen row {row}: Qmin", unit[Gen.QMIN], "Qmax", unit[Gen.QMAX], "MVAr")
        curve = None
        if p1 or p2:
            curve = CapabilityCurve(
                p1_pu=p1, p2_pu=p2, q1min_pu=q1min, q1max_pu=q1max, q2min_pu=q2min, q2max_pu=q2max
            )
        yield Generator(
            int(unit[Gen.GEN_BUS]),
            pmin_pu=quotient(unit[Gen.PMIN], base),
            pmax_pu=quotient(unit[Gen.PMAX], base),
            qmin_pu=quotient(unit[Gen.QMIN], base),
            qmax_pu=quotient(unit[Gen.QMAX], base),
            cost=read_cost(costs, row - 1, "gencost"),
            reactive_cost=read_cost(reactive, count + row - 1, "gencost"),
            capability=curve,
            q_per_p=_power_factor(unit, row, base) if power_factors else None,
            row=row,
        )


def _power_factor(unit: list[float], row: int, base: float) -> float | None:
    """Q/P of a dispatchable load with a reactive limit."""
    qmin, qmax, pmin = unit[Gen.QMIN], unit[Gen.QMAX], unit[Gen.PMIN]
    if not (pmin < 0 and unit[Gen.PMAX] == 0) or qmin == qmax == 0:
        return None
    subject = f"gen row {row}: a dispatchable load (Pmin < 0, Pmax = 0)"
    if qmin != 0 and qmax != 0:
        raise PowerFactorError(f"{subject} needs Qmin or Qmax to be zero")
    ratio = quotient(qmin + qmax, pmin)
    if not isfinite(ratio):
        raise PowerFactorError(f"{subject} needs finite reactive limits")
    if abs(unit[Gen.QG] - ratio * unit[Gen.PG]) / base > 1e-6:
        raise PowerFactorError(f"{subject} needs Qg = {ratio:g} Pg, the ratio of its limits")
    return ratio


def _branches(
    tables: CaseTables, live: dict[float, bool], limit: str, notes: Remarks
) -> Iterator[Branch]:
    table = padded(tables.branch, Br.PF)[:, : Br.PF]
    for row, values in _in_service("branch", table, Br.BR_STATUS, 2, live):
        start, end, r, x, b, rate, _, _, tap, shift, _, low, high = values
        low, high = angle_limits(low, high)
        require_order(f"branch row {row}: angmin", low, "angmax", high, "degrees")
        if rate < 0:
            raise InputError(f"branch row {row}: rateA must be 0 or more, not {rate:.15g}")
        rating: Any = {limit: inf if rate == 0 or rate >= 1e10 else quotient(rate, tables.base_mva)}
        branch = Branch(
            int(start),
            int(end),
            r_pu=r,
            x_pu=x,
            b_pu=b,
            tap=tap or 1.0,
            shift_deg=shift,
            angle_min_deg=low,
            angle_max_deg=high,
            row=row,
            **rating,
        )
        if r == x == 0:
            branch = with_reactance(branch, branch.tap == 1 and not shift, notes, float)
        yield branch


def _dc_lines(tables: CaseTables, live: dict[float, bool]) -> Iterator[DcLine]:
    base, table, costs = tables.base_mva, tables.dcline, tables.dclinecost
    if table is None:
        return
    if costs is not None and len(costs) != len(table):
        raise InputError(f"dclinecost has {len(costs)} rows for {len(table)} DC lines")
    for row, line in _in_service("dcline", table, Dc.BR_STATUS, 2, live):
        for low, unit in ((Dc.PMIN, "MW"), (Dc.QMINF, "MVAr"), (Dc.QMINT, "MVAr")):
            high = Dc(low + 1)
            require_order(f"dcline row {row}: {low.name}", line[low], high.name, line[high], unit)
        yield DcLine(
            int(line[Dc.F_BUS]),
            int(line[Dc.T_BUS]),
            pmin_pu=quotient(line[Dc.PMIN], base),
            pmax_pu=quotient(line[Dc.PMAX], base),
            loss0_pu=quotient(line[Dc.LOSS0], base),
            loss1=line[Dc.LOSS1],
            qmin_from_pu=quotient(line[Dc.QMINF], base),
            qmax_from_pu=quotient(line[Dc.QMAXF], base),
            qmin_to_pu=quotient(line[Dc.QMINT], base),
            qmax_to_pu=quotient(line[Dc.QMAXT], base),
            cost=read_cost(costs, row - 1, "dclinecost"),
            row=row,
        )
