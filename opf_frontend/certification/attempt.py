"""One solve of one formulation by the engine."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import polyopt
from opf_frontend.certification.incumbent import Incumbent, assess, incumbent_of, priced
from opf_frontend.formulation.merit import merit_multipliers
from opf_frontend.formulation.model import Formulation, build
from opf_frontend.network import Network
from opf_frontend.network.dispatch import Dispatch
from opf_frontend.network.outages import Outage
from opf_frontend.options import Options
from polyopt.runtime import Budget

# The engine aims a little inside the gap, since the dispatch's cost is then computed afresh.
_AIM = 0.999
# Checking and pricing the dispatch take at most about this much of the time of formulating.
_WRAPPING_UP = 0.6
# The share of the time for the bound. The rest mends a dispatch that breaks an omitted angle limit.
_BEFORE_MENDING = 0.8
_SAME_VALUE = 1e-6  # relative; multipliers found later must belong to the same value


@dataclass(frozen=True)
class Attempt:
    """The engine's answer on a model, and a dispatch. That ``is_own`` if it is the answer's."""

    model: Formulation
    answer: polyopt.Result
    best: Incumbent | None
    is_own: bool = True


@dataclass(frozen=True)
class Request:
    """What was asked for. ``settings`` go to `polyopt.solve` as they are."""

    network: Network
    options: Options
    gap: float
    settings: Mapping[str, Any]

    def attempt(
        self,
        budget: Budget,
        order: int | None,
        starts: Sequence[Dispatch],
        outages: Sequence[Outage] = (),
    ) -> Attempt:
        """Formulate and solve. Raises `OutOfTime` if there is no time even to formulate."""
        clock = Budget()
        # A small network is formulated at any time limit, so that its faults are reported.
        model = budget.with_grace(0.5).enforce(build, self.network, self.options, outages=outages)
        budget = budget.part(max(0.0, budget.remaining - _WRAPPING_UP * clock.elapsed))
        share = budget.share(_BEFORE_MENDING) if model.omitted_angle_limits else budget
        answer = self._solve(model, share, starts, order=order)
        best = incumbent_of(model, answer)
        if best is not None and best.review.broken:
            narrow = build(self.network, self.options, outages=outages, restrict=True)
            least, starts = narrow.problem.least_order, [*starts, best.dispatch]
            mended = self._solve(narrow, budget, starts, order=least, prove=False)
            message = "The bound leaves out angle limits that are no convex sector, and they bind."
            best = incumbent_of(narrow, mended)
            return Attempt(model, replace(answer, message=message), best, is_own=False)
        if best is not None and best.prices is None and model.problem.least_order == 1:
            best = self._priced_late(model, best, budget)
        return Attempt(model, answer, best)

    def _solve(
        self, model: Formulation, budget: Budget, starts: Sequence[Dispatch], **settings: Any
    ) -> polyopt.Result:
        return polyopt.solve(
            model.problem,
            gap=self.gap * _AIM,
            starts=[model.point(dispatch) for dispatch in starts],
            multipliers=merit_multipliers(model),
            accept=lambda point: _meets_the_model(model, point),
            time_limit=budget.time_limit,
            **self.settings,
            **settings,
        )

    def _priced_late(self, model: Formulation, best: Incumbent, budget: Budget) -> Incumbent:
        """Price a dispatch that came without multipliers: locally, or by order 1 if it is exact."""
        point, close = model.point(best.dispatch), _SAME_VALUE * max(1.0, abs(best.value))
        if not budget.is_spent:
            local = polyopt.certify_point(model.problem, point, time_limit=budget.time_limit)
            is_same = local.value is not None and abs(local.value - best.value) <= close
            if local.multipliers and is_same:
                return priced(model, best, point, local.multipliers)
        if not budget.is_spent:
            solver = self.settings["solver"]
            dual = polyopt.solve_dual(model.problem, solver=solver, time_limit=budget.time_limit)
            if dual.result.bound is not None and best.value - dual.result.bound <= close:
                radii = {name: vector[0] for name, vector in dual.cones.items()}
                return priced(model, best, point, {**dual.multipliers, **radii})
        return best


def _meets_the_model(model: Formulation, point: np.ndarray) -> bool:
    """Say whether the network's equations accept a point, the omitted angle limits aside."""
    broken = assess(model, model.dispatch(point)).review.broken
    omitted = set(model.omitted_angle_limits)
    return all(limit.kind.startswith("angle") and limit.number in omitted for limit in broken)
