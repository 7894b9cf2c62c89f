"""`check`: is a given dispatch feasible, and how far is it from the global optimum?"""

from __future__ import annotations

from dataclasses import asdict, dataclass, field, fields, replace
from numbers import Real
from typing import Any, Literal

import polyopt
from opf_frontend.certification.incumbent import assess, incumbent_of
from opf_frontend.certification.solving import certify
from opf_frontend.certification.verdict import conclude
from opf_frontend.formulation.model import build
from opf_frontend.network import Network
from opf_frontend.network.dispatch import Dispatch, require_fit
from opf_frontend.network.limits import Limit, review
from opf_frontend.options import Options
from opf_frontend.result import Result
from polyopt import InputError, Status, status_of
from polyopt.runtime import Budget, thread_limit


@dataclass(frozen=True, kw_only=True)
class Check:
    """The verdict on a dispatch, whose objective is ``value``.

    ============== ============================================================
    ``optimal``    feasible, and within the gap of the proven bound
    ``suboptimal`` feasible, but ``result`` has one better by more than the gap
    ``undecided``  feasible; the bound is too low, yet nothing better was found
    ``violated``   it breaks the limits in ``violations``
    ============== ============================================================

    ``method`` says whether the dispatch's own ``multipliers`` gave the bound or a ``relaxation``.
    """

    verdict: Literal["optimal", "suboptimal", "undecided", "violated"]
    value: float
    max_violation: float
    violations: tuple[Limit, ...] = field(repr=False)
    method: Literal["multipliers", "relaxation"]
    result: Result = field(repr=False)

    @property
    def feasible(self) -> bool:
        return self.verdict != "violated"

    @property
    def gap(self) -> float | None:
        """The greatest fraction of ``value`` that any dispatch can save."""
        return _saving(self.value, self.result.lower_bound) if self.feasible else None

    def as_json(self) -> dict[str, Any]:
        """Return what ``opf check --json`` prints: the result, and the verdict under ``check``."""
        names = ("verdict", "feasible", "value", "gap", "max_violation", "method")
        verdict = {name: getattr(self, name) for name in names}
        violations = [asdict(limit) for limit in self.violations]
        return {**self.result.as_json(), "check": {**verdict, "violations": violations}}


def check(
    network: Network,
    dispatch: Dispatch | None = None,
    *,
    tolerance: float = 1e-5,
    gap: float = 1e-4,
    time_limit: float | None = 300.0,
    **keywords: Any,
) -> Check:
    """Judge a dispatch, by default the one stored in the case.

    It is feasible if no violation exceeds ``tolerance`` (per unit). Its own multipliers are tried
    first, which needs no semidefinite program. Other keywords are those of `certify`.
    """
    budget = Budget.checked(time_limit)
    if not isinstance(tolerance, Real) or not 0 <= tolerance < 1:
        raise InputError(f"tolerance must be at least 0 and below 1, not {tolerance!r}")
    names = [entry.name for entry in fields(Options) if entry.name in keywords]
    options = Options.of(network, {name: keywords[name] for name in names})
    if options.moves_loads or options.controls or options.secure:
        raise InputError(
            "check judges a dispatch at the case's own loads and settings, with no outage; "
            "use certify for those"
        )
    model = build(network, options)
    if dispatch is None:
        dispatch = Dispatch.stored_in(network)
    require_fit(network, dispatch)
    dispatch = replace(dispatch, load_factors=(), settings=(), after={})  # type: ignore[arg-type]
    value = assess(model, dispatch).value
    seen = review(model.network, dispatch, model.options.oversatisfaction, tolerance)

    def is_optimal(result: Result) -> bool:
        # Within the tolerance, a dispatch can cost less than the bound.
        bound = None if result.lower_bound is None else min(result.lower_bound, value)
        return not seen.broken and status_of(value, bound, gap) == Status.OPTIMAL

    result, starts = None, [dispatch, *keywords.pop("starts", ())]
    if not seen.broken and model.problem.least_order == 1:
        point = model.point(dispatch)
        with thread_limit(keywords.get("threads")):
            limit = budget.time_limit
            answer = polyopt.certify_point(model.problem, point, gap=gap, time_limit=limit)
        best = incumbent_of(model, answer)
        result = conclude(network, model, answer, best, gap, budget.elapsed)
    method: Literal["multipliers", "relaxation"] = "multipliers"
    if result is None or not (result.status == Status.OPTIMAL or is_optimal(result)):
        method = "relaxation"
        result = certify(network, gap=gap, time_limit=budget.time_limit, starts=starts, **keywords)

    verdict: Literal["optimal", "suboptimal", "undecided", "violated"] = "undecided"
    if seen.broken or result.status == Status.INFEASIBLE:
        verdict = "violated"
    elif is_optimal(result):
        verdict = "optimal"
    elif (_saving(value, result.upper_bound) or 0.0) > gap:
        verdict = "suboptimal"
    return Check(
        verdict=verdict,
        value=value,
        max_violation=seen.max_violation,
        violations=seen.broken,
        method=method,
        result=replace(result, seconds=budget.elapsed),
    )


def _saving(value: float, other: float | None) -> float | None:
    return None if other is None else max(0.0, value - other) / max(1.0, abs(value))
