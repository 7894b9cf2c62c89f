"""Sum-of-squares programs: polynomials with unknown coefficients."""

from __future__ import annotations

import math
import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any, Literal

import numpy as np
import sympy as sp

from polyopt.algebra.rounding import outward
from polyopt.algebra.sympy_io import to_sympy
from polyopt.errors import InputError
from polyopt.modelling.notation import Notation
from polyopt.modelling.problem import Problem
from polyopt.modelling.symbolic import as_expression, symbols_of
from polyopt.prover.certify import certify
from polyopt.result import relative_gap
from polyopt.sdp import ConicStatus
from polyopt.search.options import require_nonnegative
from polyopt.sos.answer import SosResult
from polyopt.sos.requirement import Requirement, affine_parts, requirement
from polyopt.sos.setup import listed, read
from polyopt.sos.solving import exact_point, gram_problem


@dataclass(frozen=True)
class SosSolution:
    """The answer to an `SosProgram`, at the orders and sparsity of its constraints.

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


class SosProgram:
    """Constraints that polynomials be sums of squares, affine in some decision variables.

    ``decisions`` lists SymPy symbols, or maps them to scalar affine CVXPY expressions. All other
    symbols are the polynomials' indeterminates. Use `solve` for an exact answer, or put
    `to_cvxpy` among the constraints of any CVXPY problem.
    """

    def __init__(self, decisions: Iterable[Any] | Mapping[Any, Any] = ()) -> None:
        self._decisions: dict[Any, Any] = dict.fromkeys(listed(decisions))
        self._requirements: list[Requirement] = []
        self._linear: list[Requirement] = []
        self._is_embedded = isinstance(decisions, Mapping) and bool(decisions)
        for symbol in self._decisions:
            if not isinstance(symbol, sp.Symbol | sp.Indexed):
                raise InputError(f"the decision variable {symbol!r:.60} is not a SymPy symbol")
        for v in Problem(0, variables=list(self._decisions)).variables:
            signs = [sign for sign, end in ((1, v.lower), (-1, v.upper)) if end is not None]
            self._linear += [self._requirement(sign * v.symbol) for sign in signs]
        for symbol, given in decisions.items() if isinstance(decisions, Mapping) else ():
            if getattr(given, "size", 0) != 1 or not getattr(given, "is_affine", bool)():
                raise InputError(f"{symbol} must stand for a scalar affine CVXPY expression")
            self._decisions[symbol] = given

    def _requirement(self, expression: Any) -> Requirement:
        return requirement(expression, self._decisions)

    def polynomial(self, variables: Any, degree: int, *, min_degree: int = 0) -> Any:
        """Return a polynomial whose coefficients are new decision variables."""
        notation = Notation(Problem(0, variables=listed(variables)), degree)
        terms = []
        for m in notation.basis(degree, None):
            if len(m) >= min_degree:
                coefficient = sp.Dummy(f"c{len(self._decisions)}")
                self._decisions[coefficient] = None
                terms.append(coefficient * notation.expression(m))
        return sp.Add(*terms)

    def require_sos(
        self,
        polynomial: Any,
        constraints: Iterable[Any] = (),
        *,
        order: int | None = None,
        sparsity: str = "dense",
    ) -> None:
        """Require a polynomial, or a symmetric matrix of them, to be a sum of squares.

        With ``constraints``, require an identity of that order (by default the least) that shows
        it to be nonnegative on their set. A ``sparsity``, as in `Problem.relax`, restricts the
        identity to smaller blocks.
        """
        found = requirement(polynomial, self._decisions, listed(constraints), order, sparsity)
        self._requirements.append(found)

    def require(self, relation: Any) -> None:
        """Require a linear relation among the decisions, or ``Eq`` of two polynomials."""
        if isinstance(relation, sp.Equality):
            equation = self._requirement(relation.lhs - relation.rhs)
            self._linear.append(replace(equation, plan=replace(equation.plan, blocks=())))
        elif isinstance(relation, sp.LessThan | sp.GreaterThan):
            self._affine(relation.gts - relation.lts, "the relation")
            self._linear.append(self._requirement(relation.gts - relation.lts))
        elif relation is not sp.true:
            raise InputError(f"{relation!s:.80} is no relation with <=, >= or sympy.Eq")

    def _affine(self, expression: Any, what: str) -> dict[Any, Fraction]:
        problem = read(expression, [])
        for symbol in symbols_of(problem.variables):
            if symbol not in self._decisions:
                raise InputError(f"{what} has the symbol {symbol}, which is no decision variable")
        parts = affine_parts(problem, self._decisions, what)
        return {decision: Fraction(p.terms.get((), 0)) for decision, p in parts.items()}

    def _cvxpy_decisions(self) -> dict[Any, Any]:
        import cvxpy as cp

        new = [symbol for symbol, given in self._decisions.items() if given is None]
        if new:
            vector = cp.Variable(len(new))
            self._decisions.update({symbol: vector[k] for k, symbol in enumerate(new)})
        return {d: cp.reshape(given, (1,), order="C") for d, given in self._decisions.items()}

    def to_cvxpy(self) -> list[Any]:
        """Return all requirements as CVXPY constraints. What CVXPY then finds is numerical."""
        decisions = self._cvxpy_decisions()
        return [c for r in (*self._requirements, *self._linear) for c in r.to_cvxpy(decisions)]

    def cvxpy_expression(self, expression: Any) -> Any:
        """Translate an affine expression in the decisions, as for a CVXPY objective."""
        import cvxpy as cp

        weights, decisions = self._affine(expression, "the expression"), self._cvxpy_decisions()
        stacked = cp.hstack([np.ones(1) if d == 1 else decisions[d] for d in weights])
        return np.array([float(w) for w in weights.values()]) @ stacked

    def solve(
        self,
        *,
        minimize: Any = None,
        maximize: Any = None,
        gap: float = 1e-6,
        time_limit: float | None = 300.0,
    ) -> SosSolution:
        """Find rational decisions that meet all requirements exactly, best for an objective."""
        if self._is_embedded:
            raise InputError("these decisions are CVXPY expressions: solve with to_cvxpy()")
        if minimize is not None and maximize is not None:
            raise InputError("give at most one of minimize and maximize")
        require_nonnegative("gap", gap)
        require_nonnegative("time_limit", seconds := math.inf if time_limit is None else time_limit)
        deadline = time.monotonic() + seconds
        sign, objective = (1, minimize) if maximize is None else (-1, maximize)
        if objective is None and (found := self._feasible([], deadline)):
            return found
        cost = sign * as_expression(0 if objective is None else objective, "the objective")
        weights = self._affine(cost, "the objective")
        problem = gram_problem([*self._requirements, *self._linear], list(self._decisions), weights)
        solution = problem.relax(sparsity="correlative").solve(
            tolerance=1e-9, time_limit=max(0.0, deadline - time.monotonic())
        )
        best, found = solution.objective, None
        if objective is not None and solution.status != ConicStatus.INFEASIBLE:
            for slack in (gap / 2, 1e-5, 1e-3, 1e-1) if math.isfinite(best) else ():
                ceiling = sp.Rational(f"{best + max(slack, 1e-8) * max(1.0, abs(best)):.12g}")
                found = found or self._feasible([self._requirement(ceiling - cost)], deadline)
            found = found or self._feasible([], deadline)
        certificate = certify(solution, time_limit=max(0.0, deadline - time.monotonic()))
        if certificate is not None and certificate.bound is None:
            return SosSolution("infeasible", message="no decisions meet the requirements")
        if found is None and objective is not None and solution.status == ConicStatus.UNBOUNDED:
            # An objective that falls along a ray hides infeasibility from the solver.
            return self.solve(time_limit=max(0.0, deadline - time.monotonic()))
        result = found or SosSolution("unknown", message="no exact feasible point was found")
        if objective is None:
            return result
        value = None if found is None else sign * float(cost.xreplace(found.values))
        least = None if certificate is None else certificate.bound
        bound = None if least is None else sign * outward(least, "min")
        result = replace(result, value=value, bound=bound, numerical_value=sign * best)
        reached = relative_gap(value, bound)
        return (
            replace(result, status="optimal") if reached is not None and reached <= gap else result
        )

    def _feasible(self, extra: list[Requirement], deadline: float) -> SosSolution | None:
        every = [*self._requirements, *self._linear, *extra]
        found = exact_point(every, list(self._decisions), deadline)
        if found is None:
            return None
        decompositions = tuple(
            SosResult(
                "sos",
                to_sympy(identity.problem.cost, symbols_of(identity.problem.variables)),
                message="an exact identity at the decisions' values",
                _evidence=identity,
            )
            for identity in found[1][: len(self._requirements)]
        )
        values = {decision: sp.Rational(value) for decision, value in found[0].items()}
        return SosSolution("feasible", values=values, decompositions=decompositions)
