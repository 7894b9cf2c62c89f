"""The generalized moment problem, and the loop over its orders."""

from __future__ import annotations

import math
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from polyopt.algebra.rounding import outward
from polyopt.errors import InputError, TooLargeError
from polyopt.measures.atomic import AtomicMeasures, atomic_measures
from polyopt.measures.certificate import MomentCertificate
from polyopt.measures.coupling import Coupling, Dual, spanning
from polyopt.measures.measure import Integral, Measure, translate
from polyopt.modelling.relaxation import RelaxationSolution
from polyopt.modelling.symbolic import as_expression, symbols_of
from polyopt.result import Result, Status, relative_gap
from polyopt.sdp import ConicStatus, check_solver_name
from polyopt.search.options import require_nonnegative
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

    def solve(
        self,
        *,
        order: int | None = None,
        gap: float = 1e-6,
        time_limit: float | None = 300.0,
        solver: str = "auto",
    ) -> MomentResult:
        """Solve one order, or by default raise the order up to five times until the gap closes."""
        data, started = self._data, time.monotonic()
        check_solver_name(solver)
        require_nonnegative("gap", gap)
        require_nonnegative("time_limit", seconds := math.inf if time_limit is None else time_limit)
        first = max(
            check_choice(spanning(domain, data.integrands(k)), order, "auto")
            for k, domain in enumerate(data.domains)
        )
        orders = range(first, first + (_MORE_ORDERS if order is None else 0) + 1)
        result = MomentResult(Status.UNKNOWN, message="the search was interrupted")
        with suppress(KeyboardInterrupt):
            for result in self._results(orders, gap, solver, started + seconds):
                if result.status in (Status.OPTIMAL, Status.INFEASIBLE):
                    break
        return replace(result, seconds=time.monotonic() - started)

    def _results(
        self, orders: range, gap: float, solver: str, deadline: float
    ) -> Iterator[MomentResult]:
        """Yield the best that is known after each order."""
        result, dual, atomic = MomentResult(Status.UNKNOWN), None, None
        for order in orders:
            try:
                coupling = Coupling(self._data, order, solver, deadline)
            except TooLargeError:
                if order == orders[0]:
                    raise
                return
            if order > orders[0] and not coupling.is_affordable:
                return
            conic = coupling.solve()
            has_moments = conic.status in (ConicStatus.SOLVED, ConicStatus.STALLED)
            if has_moments or conic.status == ConicStatus.INFEASIBLE:
                found = coupling.prove(conic)
                if _least(found) > _least(dual):
                    dual, result = found, replace(result, order=order)
            if has_moments:
                measures = coupling.measures(conic)
                target = conic.dual_objective + gap / 2 * max(1.0, abs(conic.dual_objective))
                if atomic is None or atomic.cost > target:
                    tried = atomic_measures(self._data, measures, target, deadline)
                    atomic = min(filter(None, (atomic, tried)), key=lambda a: a.cost, default=None)
                result = replace(
                    result,
                    order=result.order if dual else order,
                    numerical_bound=self._sign * conic.dual_objective,
                    _moments=dict(zip(self.measures, measures, strict=True)),
                )
            yield self._concluded(result, dual, atomic, gap)

    @property
    def _sign(self) -> int:
        return 1 if self.sense == "min" else -1

    def _concluded(
        self, result: MomentResult, dual: Dual | None, atomic: AtomicMeasures | None, gap: float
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
        reached = relative_gap(result.value, bound)
        if reached is None:
            status, message = Status.GAP, "no feasible measures with finitely many atoms were found"
        elif reached > gap:
            status, message = Status.GAP, "the gap is open; the optimum may not be attained"
        else:
            status, message = Status.OPTIMAL, ""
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
