"""A dispatch that survives outages, with only those in the problem that it would not survive.

The problem with some of the outages is a relaxation of that with all, so its bounds hold. Its
dispatch is tried in each other outage by a power flow, and those that fail worst are added.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import polyopt
from opf_frontend.certification.attempt import Attempt, Request
from opf_frontend.certification.incumbent import Incumbent
from opf_frontend.formulation.model import Formulation
from opf_frontend.network.dispatch import Dispatch
from opf_frontend.network.limits import TOLERANCE, Limit, review
from opf_frontend.network.outages import Outage, outages_of
from opf_frontend.network.power_flow import power_flow
from opf_frontend.result import OutageState
from polyopt import Status
from polyopt.runtime import Budget, OutOfTime

_PER_ROUND = 3  # Each outage adds a copy of the network, and one often cures several.
# In per unit. An outage that is passed by more could be worth more than the gap, so it is added.
_PASSED = 1e-8
# Of the time left, for one solve. The rest is for the power flows, and for further rounds.
_QUICK_SHARE, _FULL_SHARE = 0.5, 0.9


def secured(
    request: Request, budget: Budget, order: int | None, starts: Sequence[Dispatch]
) -> Attempt:
    """Find the outages that bind at order 1, which is quick. Then work as was asked for."""
    outages = outages_of(request.network, request.options.secure)
    modelled: list[Outage] = []
    strongest = best = source = None
    is_quick, starts = order != 1, list(starts)
    try:
        while strongest is None or not budget.is_spent:
            part = budget.share(_QUICK_SHARE if is_quick else _FULL_SHARE)
            attempt = request.attempt(part, 1 if is_quick else order, starts, modelled)
            if strongest is None or _strength(attempt) >= _strength(strongest):
                strongest = attempt
            failing: list[Outage] = []
            if attempt.best is not None and not attempt.best.review.broken:
                tried, failing = _screened(attempt.model, attempt.best, outages, budget)
                starts = [tried.dispatch, *([] if best is None else [best.dispatch])]
                if not failing and (
                    best is None or tried.value <= best.value + _slack(request, best)
                ):
                    best, source = tried, attempt
            value = None if best is None else best.value
            status = polyopt.status_of(value, strongest.answer.bound, request.gap)
            is_settled = status == Status.OPTIMAL or attempt.answer.status == Status.INFEASIBLE
            if is_settled or "interrupted" in attempt.answer.message or not (failing or is_quick):
                break
            modelled = [*modelled, *failing]
            is_quick = is_quick and bool(failing)
    except (OutOfTime, KeyboardInterrupt):
        if strongest is None:
            raise
    answer = strongest.answer
    if best is None and strongest.best is not None:
        message = "The search ended before it found a dispatch that survives every outage."
        answer = replace(answer, message=message)
    return Attempt(strongest.model, answer, best, source is strongest and strongest.is_own)


def _slack(request: Request, best: Incumbent) -> float:
    """Of two dispatches this close the later one is kept, since the certificate is about it."""
    return request.gap / 100 * max(1.0, abs(best.value))


def _strength(attempt: Attempt) -> float:
    if attempt.answer.status == Status.INFEASIBLE:
        return math.inf
    return -math.inf if attempt.answer.bound is None else attempt.answer.bound


def _screened(
    model: Formulation, best: Incumbent, outages: Sequence[Outage], budget: Budget
) -> tuple[Incumbent, list[Outage]]:
    """Return the dispatch with its state after every outage, and the next outages to add."""
    dispatch, states = best.dispatch, {state.name: state for state in best.outages}
    after, worst = dict(dispatch.after), best.review.max_violation
    tolerance = min(TOLERANCE, _PASSED + 2 * worst)
    failures: list[tuple[Limit, Outage]] = []
    for outage in outages:
        if outage.name in states:
            continue
        budget.check()
        rest = outage.applied_to(model.network)
        state = power_flow(rest, dispatch.within(model.network, rest))
        seen = review(rest, state, model.options.oversatisfaction, tolerance)
        if seen.broken:
            failures.append((seen.broken[0], outage))
        else:
            after[outage.name], worst = state, max(worst, seen.max_violation)
            states[outage.name] = OutageState(outage.name, False, seen.max_violation)
    by_limit: dict[tuple[str, int], Outage] = {}
    for limit, outage in sorted(failures, key=lambda failure: failure[0].slack):
        by_limit.setdefault((limit.part, limit.number), outage)
    tried = replace(
        best,
        dispatch=replace(dispatch, after=after),
        review=replace(best.review, max_violation=worst),
        outages=tuple(states[outage.name] for outage in outages if outage.name in states),
    )
    return tried, [*by_limit.values()][:_PER_ROUND]
