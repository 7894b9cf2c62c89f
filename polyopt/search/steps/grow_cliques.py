"""Strengthens order 1 in rounds: larger cliques, and the cuts of the hubs where it is violated."""

import math
from functools import partial

from polyopt.prover.hubs import find_hubs
from polyopt.relaxation.relaxation import Relaxation
from polyopt.runtime import Budget
from polyopt.search.moments.attempt import attempt, build, excess, round_tolerance, widening_for
from polyopt.search.moments.clique_rounds import Round, plan_round
from polyopt.search.moments.cliques import MANY, CliqueChoice, may_be_capped
from polyopt.search.moments.hubs import proving_seconds, ranked, with_hub_cuts
from polyopt.search.moments.ladder import Ladder
from polyopt.search.moments.points import find_points
from polyopt.search.moments.screening import with_violated
from polyopt.search.region import Region
from polyopt.search.state import Search
from polyopt.search.step import NEVER, Step, horizon
from polyopt.sparsity.recipe import Recipe

_GROWTH, _FIRST_SECONDS = 3.0, 8.0  # of a round's seconds; and the least that one is given
_PLANNED_SHARE = 0.7  # of the time; the rest allows for errors of the prediction
_GAIN = 0.85  # once all hubs have their cuts, a round that leaves more of the gap is the last
_WIDENING_IN_GAP = 1e-6  # a cut on a form that must vanish leaves no interior
_SHRINKINGS = 3  # attempts to build a round that fits
_LEAST_GROWTH = 2.0
_LEAST_PACE = 0.5
_USUAL_ITERATIONS = 45  # that the solver's prediction assumes


class GrowCliques(Step):
    """With a given order of 1 there are no cuts, and the rounds end at that relaxation."""

    is_awaited = True

    def __init__(self, search: Search, ladder: Ladder) -> None:
        super().__init__(search)
        self._ladder = ladder
        self._pace = 1.0  # the solver's own prediction, over that from the cliques' weight
        has_complex = any(v.is_complex for v in search.problem.variables)
        self._may_have_hubs = has_complex and search.options.order is None

    def cost(self, budget: Budget) -> float:
        latest, search = self._ladder.latest, self.search
        if not (latest and may_be_capped(search, latest.solution.relaxation.order)):
            return NEVER
        self._explain()
        is_reduced = self._ladder.cap < math.inf or search.region.idle
        return latest.seconds if self._may_have_hubs or is_reduced else NEVER

    def run(self, budget: Budget) -> None:
        search, ladder = self.search, self._ladder
        assert ladder.latest is not None
        if self._may_have_hubs and not ladder.hubs:
            ladder.hubs = build(search, budget, partial(find_hubs, search.problem))
            self._may_have_hubs = bool(ladder.hubs)
        before, gap, bound = search.region, search.open_gap, search.bound
        built = self._build(budget)
        if built is None:
            self.retire()
            return
        chosen, search.region, relaxation = built
        count, is_free = len(search.region.hubs), search.options.order is None
        step = "order 1" + f", on cliques of up to {chosen.cap}" * (chosen.cap < math.inf)
        step += f", with the cuts of {count} hubs" * bool(count)
        margin = widening_for(search, _WIDENING_IN_GAP) * bool(count)
        tolerance = round_tolerance(search, 1) if is_free else None
        outcome = attempt(search, relaxation, step, budget, tolerance, margin)
        if not search.is_closed:
            find_points(search, outcome, budget)
        is_complete = is_free and count == len(ladder.hubs)
        is_poor = search.incumbent.best is not None and not search.open_gap < _GAIN * gap
        if search.bound <= bound or (is_complete and is_poor):
            search.region = before  # Higher orders do better, and on the cheaper base.
            self.retire()
            return
        ladder.climb(outcome)
        ladder.latest, ladder.cap = outcome, chosen.cap
        if is_complete and len(ladder.hubs) < MANY and count:
            self.retire()

    def _explain(self) -> None:
        self.obstacle = None
        if self.search.options.order is not None and self._ladder.cap < math.inf:
            self.obstacle = (
                "The whole of order 1 would take too long or too much memory, so its cliques were "
                f"limited to {self._ladder.cap} variables."
            )

    def _next_seconds(self, last: float, budget: Budget) -> float:
        if self.search.options.order is not None:
            return _PLANNED_SHARE * budget.remaining
        affordable, wanted = _PLANNED_SHARE * horizon(budget), max(_GROWTH * last, _FIRST_SECONDS)
        # If at most one more round can follow, leave it the larger share or take all the time now.
        shared = min(wanted, affordable / _GROWTH)
        return shared if shared > _LEAST_GROWTH * last else affordable

    def _build(self, budget: Budget) -> tuple[Round, Region, Relaxation] | None:
        """Build a round, and a smaller one if the solver's own estimate says it will not fit."""
        search, ladder = self.search, self._ladder
        assert ladder.latest is not None
        solution, known = ladder.latest.solution, search.region.hubs
        region = build(search, budget, partial(with_violated, search.region, solution))
        choice = build(search, budget, lambda: CliqueChoice(region.structure()))
        order = build(search, budget, partial(ranked, ladder.hubs, solution)) if ladder.hubs else []
        lacking = [i for i in order if i not in known]
        seconds = self._next_seconds(ladder.latest.seconds, budget)
        slowness = max(1.0, solution.conic.iterations / _USUAL_ITERATIONS)
        for _ in range(_SHRINKINGS):
            choice.pace, spare = max(self._pace, slowness), seconds - choice.floor
            planning = partial(plan_round, choice, ladder.hubs, known, lacking, spare)
            chosen = build(search, budget, planning)
            if not (chosen.hubs or chosen.cap > ladder.cap or region is not search.region):
                return None
            cut = build(search, budget, partial(with_hub_cuts, region, ladder.hubs, chosen.hubs))
            search.charge(proving_seconds(ladder.hubs, chosen.hubs))
            recipe = build(search, budget, partial(choice.patches, chosen.capped, bool(cut.hubs)))
            relaxation = build(search, budget, partial(cut.relax, Recipe(tuple(recipe))))
            time, memory = excess(search, relaxation, budget)
            time *= slowness
            foreseen = choice.seconds(chosen.capped) + choice.floor / 2
            self._pace = max(self._pace * time * budget.remaining / foreseen, _LEAST_PACE)
            if time <= _PLANNED_SHARE and memory <= 1:
                return chosen, cut, relaxation
            seconds = min(seconds, _PLANNED_SHARE * budget.remaining, foreseen / max(memory, 1.0))
        return None
