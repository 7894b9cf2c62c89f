"""Raises the order only where the relaxation is violated (after Molzahn and Hiskens, 2015)."""

import numpy as np

from polyopt.relaxation.relaxation import Relaxation
from polyopt.runtime import Budget
from polyopt.search.moments.attempt import (
    WIDENING,
    Outcome,
    attempt,
    build,
    excess,
    round_tolerance,
    widening_for,
)
from polyopt.search.moments.mismatch import Mismatch
from polyopt.search.moments.points import find_points
from polyopt.search.region import Region
from polyopt.search.state import Search
from polyopt.sparsity.planner import maximal
from polyopt.sparsity.recipe import Cover, Recipe
from polyopt.sparsity.upgrades import Upgrade, find_upgrades

_GROWTH = 2.5  # of the effort from round to round; so all earlier rounds cost less than the last
_FIRST_EFFORT = 0.3  # seconds
_LEAST_GROWTH = 1.1  # a round that adds less is not worth solving all the rest again
_PLANNED_SHARE = 0.8  # of the time; the rest allows for errors of the prediction
_NEXT_ROUND = 1.3 * _GROWTH  # the room for another round, as a multiple of this one's effort
# When only two rounds fit, the first gets this share of the time, if it then grows by this much.
_LAST_BUT_ONE_SHARE, _LAST_BUT_ONE_GROWTH = 1 / 2.7, 1.5
_UPGRADES_SHARE = 0.3  # of a round's time, at least, is put down to its upgrades
_SOLVING_SHARE = 0.9  # of a round; the rest is for its proof
_SHRINKINGS = 3  # attempts to build a round that fits
_WIDENING_IN_GAP = 1e-4  # the multipliers that a widening costs are up to about 1e3
_POOR_ACCURACY = 1e-4  # such a solve says nothing of the mismatch, and calls for more widening
# An upgrade's merit is its mismatch to this power over its effort, less a handicap for its tier,
# and another for each tier that it skips. These did best on PGLib's cases of up to 300 buses.
_FOCUS, _HANDICAPS, _SKIPPING = 1.2, (1.0, 1.0, 1e3), 10
_SCORES = 1e-12, 1e100  # their range, so that merits stay positive and finite


class LocalOrders:
    """Takes upgrades in rounds of growing cost. The last is sized to the time left.

    ``scores`` tells how much of the latest relaxation's violation falls on each variable.
    """

    def __init__(self, search: Search, outcome: Outcome, budget: Budget) -> None:
        self._search = search
        self._base, self._base_seconds = outcome.solution.relaxation.plan.patches, outcome.seconds
        self.recipe = Recipe(self._base)
        self._region: Region | None = None
        self._follow_region(budget)
        self._pool = build(search, budget, lambda: find_upgrades(self._structure, self._base))
        self._taken: list[Upgrade] = []
        self._effort = 0.0
        self._pace = 1.0  # a round's modelled seconds for each one that its upgrades predict
        self._margin = widening_for(search, _WIDENING_IN_GAP)
        self.scores = np.ones(len(search.problem.variables))
        self._score(outcome)

    def _follow_region(self, budget: Budget) -> None:
        """Carry on with narrower ranges, if another step has found any."""
        search, region = self._search, self._search.region
        if region is not self._region:
            structure = build(search, budget, region.structure)
            self._mismatch = build(search, budget, lambda: Mismatch(structure))
            self._region, self._structure = region, structure

    def _score(self, outcome: Outcome) -> None:
        points, solution = outcome.extraction.points, outcome.solution
        if points and solution.relaxation.scaling == self._structure.scaling:
            with np.errstate(all="ignore"):
                scores = self._mismatch.by_variable(solution.moments, points[0])
            self.scores = np.clip(np.nan_to_num(scores), *_SCORES)

    def next_round(self, seconds: float, budget: Budget) -> Outcome | None:
        """Run one round, if a worthwhile one fits in so many seconds."""
        search = self._search
        self._follow_region(budget)
        built = self._build(self._next_effort(seconds), budget.part(seconds))
        if built is None:
            return None
        chosen, recipe, relaxation = built
        step = f"higher orders in {len(self._taken) + len(chosen)} places"
        before = search.bound
        outcome = attempt(
            search, relaxation, step, budget, round_tolerance(search, 2), self._margin
        )
        if not search.is_closed:
            find_points(search, outcome, budget)
        self._taken += chosen
        self._effort += sum(upgrade.effort for upgrade in chosen)
        self.recipe = recipe
        spent = outcome.seconds
        self._pace = max(spent - self._base_seconds, _UPGRADES_SHARE * spent) / self._effort
        if outcome.solution.conic.accuracy > _POOR_ACCURACY and search.bound <= before:
            self._margin = max(10 * self._margin, WIDENING)
        elif not budget.is_spent:
            self._score(outcome)
        return outcome

    def _next_effort(self, seconds: float) -> float:
        affordable = (_PLANNED_SHARE * seconds - self._base_seconds) / self._pace
        wanted = max(_GROWTH * self._effort, _FIRST_EFFORT, self._base_seconds)
        if affordable >= (1 + _NEXT_ROUND) * wanted:
            return wanted
        # At most one more round can follow: leave it the larger share, or take all the time now.
        share = _LAST_BUT_ONE_SHARE * affordable
        return share if share > _LAST_BUT_ONE_GROWTH * self._effort else affordable

    def _build(
        self, effort: float, budget: Budget
    ) -> tuple[list[Upgrade], Recipe, Relaxation] | None:
        """Build a round, and a smaller one if the solver's own estimate says it will not fit."""
        search = self._search
        for _ in range(_SHRINKINGS):
            is_growing = effort > _LEAST_GROWTH * self._effort and not budget.is_spent
            chosen = self._choose(effort - self._effort) if is_growing else []
            if not chosen:
                break
            recipe, relaxation = self._relax([*self._taken, *chosen], budget)
            over = max(excess(search, relaxation, budget.share(_SOLVING_SHARE)))
            if over <= 1:
                return chosen, recipe, relaxation
            effort = self._effort + (effort - self._effort) / max(2.0, over)
        return None

    def _relax(self, upgrades: list[Upgrade], budget: Budget) -> tuple[Recipe, Relaxation]:
        patches = maximal([*self._base, *(p for u in upgrades for p in u.patches)])
        partial = dict.fromkeys(core for u in upgrades for core in u.partial)
        recipe, search = Recipe(tuple(patches), tuple(partial)), self._search
        return recipe, build(search, budget, lambda: search.region.relax(recipe, self._structure))

    def _choose(self, effort: float) -> list[Upgrade]:
        """Spend an effort on the upgrades that meet the most mismatch for theirs."""
        cover, partial = Cover(self.recipe.patches), set(self.recipe.partial)

        def is_new(upgrade: Upgrade) -> bool:
            is_covered = all(patch in cover for patch in upgrade.patches)
            return not (is_covered and partial.issuperset(upgrade.partial))

        self._pool = list(filter(is_new, self._pool))
        scores, reached = self.scores.tolist(), [-1] * len(self.scores)
        for upgrade in self._taken:
            for i in upgrade.variables:
                reached[i] = max(reached[i], upgrade.tier)

        def merit(upgrade: Upgrade) -> float:
            own = [scores[i] for i in upgrade.variables]
            skipped = max(0, upgrade.tier - 1 - min(reached[i] for i in upgrade.variables))
            handicap = _HANDICAPS[upgrade.tier] * _SKIPPING**skipped
            return (max(own) + sum(own) / len(own)) ** _FOCUS / (upgrade.effort * handicap)

        chosen = []
        for upgrade in sorted(self._pool, key=merit, reverse=True):
            if upgrade.effort <= effort and is_new(upgrade):
                chosen.append(upgrade)
                effort -= upgrade.effort
                partial.update(upgrade.partial)
                for patch in upgrade.patches:
                    cover.add(patch)
        return chosen
