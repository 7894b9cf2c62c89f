"""The answer to a sum-of-squares program."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import sympy as sp

from polyopt.algebra.rounding import outward
from polyopt.algebra.sympy_io import to_sympy
from polyopt.display import facts
from polyopt.errors import InputError
from polyopt.modelling.symbolic import symbols_of
from polyopt.result import Status
from polyopt.search.verdict import status_of
from polyopt.sos.answer import SosResult
from polyopt.sos.climbing import Findings


@dataclass(frozen=True)
class SosSolution:
    """The answer to an `SosProgram`, at the ``orders`` and the sparsity of its constraints.

    ``"feasible"``: the rational ``values`` meet every constraint, as ``decompositions`` show, and
    give the objective ``value``. ``"optimal"``: besides, the proven ``bound`` lies within the gap.
    ``"infeasible"`` is proven too. ``numerical_value`` is the solver's optimum, and is not.
    """

    status: Literal["optimal", "feasible", "infeasible", "unknown"]
    value: float | None = None
    bound: float | None = None
    numerical_value: float | None = None
    values: Mapping[Any, Any] = field(default_factory=dict, repr=False)
    decompositions: tuple[SosResult, ...] = field(default=(), repr=False)
    message: str = ""
    orders: tuple[int, ...] = field(default=(), repr=False)

    def evaluate(self, expression: Any) -> Any:
        """Put the decisions' values into an expression or a matrix."""
        if self.status not in ("optimal", "feasible"):
            raise InputError(f"there are no values: the status is {self.status}")
        if not isinstance(expression, sp.Basic | sp.MatrixBase):
            raise InputError(f"expected a SymPy expression or matrix, not {expression!r:.60}")
        return expression.xreplace(self.values)

    def _repr_html_(self) -> str:
        names = "status", "value", "bound", "message"
        return facts("Sum-of-squares program", [(name, getattr(self, name)) for name in names])


def concluded(found: Findings, count: int, sign: int, gap: float, obstacle: str) -> SosSolution:
    """Report on the first ``count`` requirements. ``sign`` is 0 if there is no objective."""
    orders = found.orders[:count]
    reached = f"order {max(found.orders, default=1)}"
    if found.bound == math.inf and found.is_final:
        return SosSolution(
            "infeasible", message="no decisions meet the requirements", orders=orders
        )
    notes = [obstacle] if obstacle else []
    solution = SosSolution("unknown", orders=orders)
    if found.bound == math.inf:
        notes.insert(0, f"no decisions meet the requirements at {reached}, but a higher order may")
    elif found.point is None:
        notes.insert(0, "no exact feasible point was found")
    else:
        decompositions = tuple(
            SosResult(
                "sos",
                to_sympy(identity.problem.cost, symbols_of(identity.problem.variables)),
                message="an exact identity at the decisions' values",
                _evidence=identity,
            )
            for identity in found.point.identities[:count]
        )
        values = {decision: sp.Rational(value) for decision, value in found.point.values.items()}
        solution = replace(
            solution, status="feasible", values=values, decompositions=decompositions
        )
    if sign and found.bound != math.inf:
        value = None if found.point is None else sign * float(found.value)
        bound = None if found.bound == -math.inf else sign * outward(found.bound, "min")
        solution = replace(
            solution, value=value, bound=bound, numerical_value=sign * found.estimate
        )
        if status_of(value, bound, gap) == Status.OPTIMAL:
            solution, notes = replace(solution, status="optimal"), []
        if found.estimate == -math.inf:
            notes.append("the objective seems to be unbounded")
        elif bound is not None and not found.is_final:
            notes.append(f"the bound is that of {reached}; a higher order may do better")
    return replace(solution, message="; ".join(notes))
