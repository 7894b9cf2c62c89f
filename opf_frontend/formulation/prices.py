"""The shadow prices of limits, from the multipliers of a point.

A price is what the objective falls by when a limit is eased by one of its units, in all states at
once. A limit that is a constraint has its multiplier, times the constraint's change with the limit.
One that is a variable's range has the slope of the Lagrangian along that variable.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from opf_frontend.formulation.model import Formulation
from opf_frontend.formulation.security import Member
from opf_frontend.network import Branch, Generator
from opf_frontend.network.limits import Limit
from polyopt import Polynomial

_STEP = 1e-4  # of a central difference, which is exact for the quadratics that nearly all are
_IDLE = 1e-9  # An interior point leaves about this multiplier on a constraint that has room.


class LimitPrices:
    def __init__(
        self, model: Formulation, point: np.ndarray, multipliers: Mapping[str, float]
    ) -> None:
        self._model, self._multipliers = model, multipliers
        self._values = np.asarray(point, dtype=complex).tolist()
        self._indices = {v.name: k for k, v in enumerate(model.problem.variables)}
        self._units = {unit.row: unit for unit in model.network.generators}
        self._branches = {branch.row: branch for branch in model.network.branches}
        whole = model.complex_point(point)
        self._moduli = {m: abs(m.state.voltages(whole[m.indices])).tolist() for m in model.members}
        self._pools = {
            m: {output.name: b for b in m.state.supply.balances for output in b.pool}
            for m in model.members
        }

    def of(self, limit: Limit) -> float:
        """Return the price of a limit that binds, per unit of the limit as it is printed."""
        total = sum(self._in_state(limit, member) for member in self._model.members)
        scales = {"p.u.": 1.0, "deg": math.degrees(1.0)}
        return total / scales.get(limit.unit, self._model.network.base_mva)

    def _in_state(self, limit: Limit, member: Member) -> float:
        """Return one state's share, per unit or per radian."""
        quantity, side, *end = limit.kind.split("_")
        at, index = f"[{limit.number}]", member.state.network.bus_index

        def multiplier(name: str) -> float:
            return max(0.0, self._multipliers.get(name + member.suffix, 0.0))

        def vm(bus: int) -> float:
            return self._moduli[member][index[bus]] if bus in index else 0.0

        def of_range(name: str) -> float:
            return self._of_range(name + member.suffix, side)

        own = multiplier(limit.kind + at)
        if quantity == "vm":
            is_plain = self._model.options.form == "josz" and index[limit.number] == len(index) - 1
            return own * (1 if is_plain else 2 * limit.limit) + of_range(f"v{at}")
        if quantity == "capability":
            return own * _reactive_weight(self._units[limit.number], side)
        if limit.part in ("generator", "dc_line"):
            name = "_".join(["dc"] * (limit.part == "dc_line") + [quantity, *end]) + at
            pool = self._pools[member].get(name)
            return of_range(name) if pool is None else multiplier(pool.name(f"supply_{side}"))
        if quantity.startswith("shunt"):
            name = quantity + at
            direct = multiplier(f"{side}_{name}") * vm(limit.number) ** 2
            return direct + of_range(f"setting_{name}0")
        branch = self._branches[limit.number]
        if quantity in ("tap", "shift"):
            slope = self._range_slope(member, quantity + at)
            dial = of_range(f"setting_tap{at}0") if quantity == "tap" else 0.0
            return multiplier(f"range_{quantity}{at}") * slope + dial
        if quantity == "p":
            return own + multiplier(f"p_min_{end[0]}{at}")
        if quantity == "angle":
            return own * vm(branch.from_bus) * vm(branch.to_bus)
        return own * self._flow_slope(limit, branch, vm(branch.from_bus))

    def _flow_slope(self, limit: Limit, branch: Branch, start: float) -> float:
        """Return how fast the constraint on a magnitude grows with its limit."""
        if limit.unit == "MVA":
            is_squared = self._model.options.form == "josz"
            return 2 * limit.limit / self._model.network.base_mva if is_squared else 1.0
        if limit.kind == "i_max_from" and f"u_tap[{branch.row}]" in self._indices:
            return 2 * start**2 / (start**2 + 1)
        return 2 * limit.limit

    def _range_slope(self, member: Member, name: str) -> float:
        """The same for the constraint that keeps a ratio or a shift in its range."""
        for control in (knob.control for knob in member.state.knobs if knob.control.name == name):
            square = abs(self._values[self._indices[f"u_{name}{member.suffix}"]]) ** 2
            width = control.high - control.low
            return square * (width if control.kind == "tap" else math.sin(math.radians(width / 2)))
        return 0.0

    def _of_range(self, name: str, side: str) -> float:
        if (k := self._indices.get(name)) is None:
            return 0.0
        values, parts = self._values, self._lagrangian[k]
        here, sums = values[k], []
        step = _STEP * (
            here / abs(here) if self._model.problem.variables[k].is_complex and here else 1
        )
        for values[k] in (here + step, here - step):
            sums.append(math.fsum(weight * part.evaluate(values).real for weight, part in parts))
        values[k] = here
        slope = (sums[0] - sums[1]) / (2 * _STEP)
        return max(0.0, slope if side == "min" else -slope)

    @cached_property
    def _lagrangian(self) -> dict[int, list[tuple[float, Polynomial]]]:
        """The weighted parts that hold each variable, with cones replaced by their tangents."""
        problem = self._model.problem
        parts = [(1.0, Polynomial({m: complex(c)})) for m, c in problem.cost.terms.items()]
        for constraints in (problem.inequalities, problem.equalities):
            parts += [(-self._multipliers.get(c.name, 0.0), c.polynomial) for c in constraints]
        for cone in problem.cones:
            if (weight := self._multipliers.get(cone.name, 0.0)) > _IDLE:
                values = [float(part.evaluate(self._values).real) for part in cone.components]
                scale = weight / (math.hypot(*values) or 1.0)
                parts.append((-weight, cone.radius))
                parts += zip((scale * value for value in values), cone.components, strict=True)
        by_variable = defaultdict(list)
        for weight, part in parts:
            for k in part.variables if abs(weight) > _IDLE else ():
                by_variable[k].append((weight, part))
        return by_variable


def _reactive_weight(unit: Generator, side: str) -> float:
    assert unit.capability is not None
    return abs(unit.capability.half_planes()[side == "min"][1])
