"""The .sol file, in which a solver answers AMPL, Pyomo or JuMP."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from polyopt.formats.answers import printable

if TYPE_CHECKING:
    from polyopt.formats.models.nl import NlModel
    from polyopt.formats.models.nl_stream import Header
    from polyopt.result import Result

FAILURE = 500
_CODES = {"optimal": 0, "infeasible": 200, "unbounded": 300}
# Callers report the codes from 100 as solved, so an open gap counts as a limit.
_LIMIT_WITH_POINT, LIMIT_WITHOUT_POINT = 400, 470


def solution_text(header: Header, model: NlModel, result: Result, message: str) -> str:
    point = result.solutions[0] if result.solutions else None
    values = [] if point is None else [point[name] for name in model.columns]
    limit = LIMIT_WITHOUT_POINT if point is None else _LIMIT_WITH_POINT
    code = _CODES.get(str(result.status), limit)
    return sol_text(header, message, code, _duals(model, result) if values else [], values)


def _duals(model: NlModel, result: Result) -> list[float]:
    """Return the slope of the objective in each row's side, or nothing if one is not known."""
    sign, duals = 1 if model.problem.sense == "min" else -1, []
    for name, low, high in model.rows:
        if low == high:
            sides = {name: 1}
        elif math.isinf(low) or math.isinf(high):
            sides = {} if low == -high else {name: 1 if math.isinf(high) else -1}
        else:
            sides = {f"{name}.1": 1, f"{name}.2": -1}
        if not sides.keys() <= result.multipliers.keys():
            return []
        duals.append(sum(sign * side * result.multipliers[key] for key, side in sides.items()))
    return duals


def sol_text(
    header: Header,
    message: str,
    code: int,
    duals: Sequence[float] = (),
    values: Sequence[float] = (),
) -> str:
    count = int(header.options[0][:9])
    options, tolerance = header.options[1 : count + 1], header.options[count + 1 : count + 2]
    # With 3 as its second option the header adds a tolerance, which goes back after the counts.
    tolerance = tolerance if options[1:2] == ("3",) else ()
    lines = [
        *(printable(line) for line in message.splitlines() if line.strip()),
        *("", "Options", len(options) + 2 * len(tolerance), *options),
        *(header.rows, len(duals), header.variables, len(values), *tolerance),
        *(repr(float(x)) for x in (*duals, *values)),
        f"objno 0 {code}\n",
    ]
    return "\n".join(map(str, lines))
