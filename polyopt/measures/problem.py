"""The generalized moment problem, and the loop over its orders."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from polyopt.algebra.rounding import outward
from polyopt.errors import InputError, TooLargeError, VerificationError
from polyopt.measures.atomic import AtomicMeasures, atomic_measures
from polyopt.measures.coupling import Coupling, Dual, spanning
from polyopt.measures.measure import Integral, Measure, translate
from polyopt.modelling.certificate import MomentCertificate
from polyopt.modelling.relaxation import RelaxationSolution
from polyopt.modelling.symbolic import as_expression, symbols_of
from polyopt.result import Result, Status
from polyopt.runtime.budget import Budget, require_nonnegative
from polyopt.sdp import ConicStatus, check_solver_name
from polyopt.search.orders import Gain, OrderLoop
from polyopt.search.verdict import status_of
from polyopt.sparsity.choice import check_choice

_MORE_ORDERS = 5


@dataclass(frozen=True)
class MomentResult(Result):
    """A `Result` whose feasible point is a set of measures with finitely many atoms.

    ``atoms[measure]`` lists pairs of a weight and a point; they give ``value``.
    """

    certificate: MomentCertificate | None = field(default=None, repr=False)  # type: ignore[assignment]
    atoms: Mapping[Measure, list[tuple[float, dict[Any, Any]]]] = field(default_factory=dict)
    _moments: Mapping[Measure, tuple[float, RelaxationSolution]] = field(
        default_factory=dict, repr=False
    )

    def evaluate(self, expression: Any) -> float:
        """Evaluate an expression in integrals at the moments of the last relaxation solved."""
        expression = as_expression(expression, "the expression")
        values = {}
        for symbol in expression.free_symbols:
            if not isinstance(symbol, Integral) or symbol.measure not in self._moments:
                raise InputError(f"this result has no value for {symbol}")
            mass, solution = self._moments[symbol.measure]
            values[symbol] = mass * solution.riesz(symbol.integrand)
        return float(expression.xreplace(values))


class MomentProblem:
    """Minimize or maximize a linear expression in integrals, under linear relations among them.

    >>> mu = Measure([x], [x**2 <= 1])                                        # doctest: +SKIP
    >>> MomentProblem(mu.integral(x**3), [sympy.Eq(mu.mass, 1)]).solve()      # doctest: +SKIP
    """

    def __init__(
        self,
        objective: Any,
        constraints: Iterable[Any] = (),
        *,
        sense: Literal["min", "max"] = "min",
    ) -> None:
        self.sense = sense
        self.measures, self._data = translate(objective, constraints, sense)

    def verify(self, certificate: MomentCertificate) -> bool:
        """Check a certificate's claim about this problem, whichever one it holds itself."""
        if certificate.sense != self.sense:
            raise VerificationError(f"the certificate is for a {certificate.sense}imization")
        return replace(certificate, data=self._data).verify()

    def solve(
        self,
        *,
        order: int | None = None,
        gap: float = 1e-6,
        time_limit: float | None = 300.0,
        solver: str = "auto",
    ) -> MomentResult:
        """Solve one order, or by default raise the order up to five times until the gap closes."""
        data, budget = self._data, Budget.checked(time_limit)
        check_solver_name(solver)
        require_nonnegative("gap", gap)
        first = max(
            check_choice(spanning(domain, data.integrands(k)), order, "auto")
            for k, domain in enumerate(data.domains)
        )
        climb = _Climb(self, first, gap, solver, budget)
        loop = OrderLoop(first, first + _MORE_ORDERS * (order is None))
        with suppress(KeyboardInterrupt):
            while not loop.is_finished:
                loop.step(climb.attempt)
        if loop.too_large is not None and loop.order == first:
            raise loop.too_large
        return replace(climb.answer, seconds=budget.elapsed)


class _Climb:
    """Keeps the best bound and the best measures of the orders so far, and their ``answer``."""

    def __init__(
        self, problem: MomentProblem, first: int, gap: float, solver: str, budget: Budget
    ) -> None:
        self.measures, self.sense, self._data = problem.measures, problem.sense, problem._data
        self._first, self._gap, self._solver, self._budget = first, gap, solver, budget
        self._last = MomentResult(Status.UNKNOWN)  # the order, and the last relaxation's figures
        self._dual: Dual | None = None
        self._atomic: AtomicMeasures | None = None
        self.answer = MomentResult(Status.UNKNOWN, message="the search was interrupted")

    def attempt(self, order: int) -> Gain:
        coupling = Coupling(self._data, order, self._solver, self._budget)
        if order > self._first and not coupling.is_affordable:
            raise TooLargeError("it would not end within the time limit")
        conic = coupling.solve()
        has_moments = conic.status in (ConicStatus.SOLVED, ConicStatus.STALLED)
        if has_moments or conic.status == ConicStatus.INFEASIBLE:
            found = coupling.prove(conic)
            if _least(found) > _least(self._dual):
                self._dual, self._last = found, replace(self._last, order=order)
        if has_moments:
            measures, least = coupling.measures(conic), conic.dual_objective
            target = least + self._gap / 2 * max(1.0, abs(least))
            if self._atomic is None or self._atomic.cost > target:
                tried = atomic_measures(self._data, measures, target, self._budget)
                known = filter(None, (self._atomic, tried))
                self._atomic = min(known, key=lambda a: a.cost, default=None)
            self._last = replace(
                self._last,
                order=self._last.order if self._dual else order,
                numerical_bound=self._sign * least,
                _moments=dict(zip(self.measures, measures, strict=True)),
            )
        self.answer = self._concluded(self._last, self._dual, self._atomic)
        is_settled = self.answer.status in (Status.OPTIMAL, Status.INFEASIBLE)
        return Gain.SETTLED if is_settled else Gain.SOME

    @property
    def _sign(self) -> int:
        return 1 if self.sense == "min" else -1

    def _concluded(
        self, result: MomentResult, dual: Dual | None, atomic: AtomicMeasures | None
    ) -> MomentResult:
        if atomic is not None:
            atoms: dict[Measure, list[Any]] = {measure: [] for measure in self.measures}
            for k, weight, point in atomic.atoms:
                symbols = symbols_of(self.measures[k].domain.variables)
                atoms[self.measures[k]].append(
                    (weight, dict(zip(symbols, point.tolist(), strict=True)))
                )
            value = self._sign * atomic.cost
            result = replace(result, value=value, max_violation=atomic.violation, atoms=atoms)
        if dual is None:
            advice = (
                "no bound was proven; bound the masses and the supports, or raise the order "
                "or the time limit"
            )
            return replace(result, message=advice)
        exact = None if dual.least is None else self._sign * dual.least
        certificate = MomentCertificate(self._data, self.sense, exact, dual.multipliers, dual.parts)
        certificate.verify()
        if exact is None:
            return MomentResult(
                Status.INFEASIBLE, proven=True, order=result.order, certificate=certificate
            )
        bound = outward(exact, self.sense)
        status, message = status_of(result.value, bound, self._gap), ""
        if result.value is None:
            message = "no feasible measures with finitely many atoms were found"
        elif status == Status.GAP:
            message = "the gap is open; the optimum may not be attained"
        return replace(
            result,
            status=status,
            bound=bound,
            proven=True,
            certificate=certificate,
            message=message,
        )


def _least(dual: Dual | None) -> Any:
    return -math.inf if dual is None else math.inf if dual.least is None else dual.least
