"""The result of `solve`: it knows its problem, and so can say more about the optimum."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from polyopt import result
from polyopt.algebra.polynomial import Polynomial
from polyopt.errors import InputError, UndecidedError
from polyopt.modelling.problem import Problem
from polyopt.problem.definitions import circles, given_variables, restored
from polyopt.runtime import Budget, OutOfTime

if TYPE_CHECKING:
    from polyopt.algebra.ideal import RealSolution
    from polyopt.modelling.relaxation import RelaxationSolution

_SAME_VALUE = 1e-6  # relative; what the way to the exact point may cost


class Algebraic(NamedTuple):
    """An exactly feasible point and its objective, as SymPy numbers."""

    value: Any
    solution: dict[Any, Any]
    minimal_polynomial: Any  # of the value, in the symbol t


@dataclass(frozen=True)
class Result(result.Result):
    __doc__ = result.Result.__doc__

    _problem: Problem = field(kw_only=True, repr=False, compare=False)
    _lifted: tuple[np.ndarray, ...] = field(kw_only=True, repr=False, compare=False)

    def relaxation(self, order: int | None = None) -> RelaxationSolution:
        """Solve the problem's relaxation of an order, for its ``moments`` and ``ranks()``.

        The default is the result's own order. What the search added to the problem is left out.
        """
        order = max(self.order or 1, self._problem.least_order) if order is None else order
        return self._problem.relax(order, scale=True).solve()

    def algebraic(self, time_limit: float | None = 60.0) -> list[Algebraic]:
        """Return the exact critical point beside each solution, with its value.

        Raises `UndecidedError` if one is not found in time, as in all but small problems.
        """
        from polyopt.modelling.critical import critical_point

        problem, budget = self._problem, Budget.checked(time_limit)
        if any(v.is_complex for v in problem.variables):
            raise InputError("exact optimizers need real variables; use real and imaginary parts")
        if self.attained is False:
            raise UndecidedError("the optimum is apparently not attained")
        found: list[Algebraic] = []
        try:
            for point in self._lifted:
                exact = self._exactly(critical_point(problem, point.real, budget), point.real)
                found += [exact] * (exact not in found)
        except OutOfTime:
            raise UndecidedError("the time limit was reached before an exact point") from None
        return found

    def _exactly(self, root: RealSolution, point: np.ndarray) -> Algebraic:
        import sympy as sp

        variables, value = self._problem.variables, root.value(self._problem.objective.exact())
        assert self.value is not None
        if not math.isclose(float(value), self.value, rel_tol=_SAME_VALUE, abs_tol=_SAME_VALUE):
            raise UndecidedError("the critical point beside the optimizer has another value")

        def coordinate(index: int) -> Any:
            return root.value(Polynomial.variable(index)).as_sympy()

        given, near = given_variables(variables), restored(variables, point.tolist())
        entries = [coordinate(i) for i in range(len(given))]
        for i, j in circles(variables):
            definition = variables[i].definition
            assert definition is not None
            angle = definition.divisor * sp.atan2(coordinate(j), entries[i])
            period = 2 * sp.pi * definition.divisor
            entries[i] = angle + period * round(float((near[i] - angle) / period))
        keys = [v.name if v.symbol is None else v.symbol for v in given]
        minimal = sp.Poly(value.minimal_polynomial[::-1], sp.Symbol("t")).as_expr()
        return Algebraic(value.as_sympy(), dict(zip(keys, entries, strict=True)), minimal)
