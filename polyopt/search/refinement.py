"""Raises the order only where the relaxation is violated (after Molzahn and Hiskens, 2015)."""

import time

import numpy as np

from polyopt.relaxation.relaxation import Relaxation
from polyopt.sdp import estimate
from polyopt.search.frame import Frame
from polyopt.search.mismatch import Mismatch
from polyopt.search.points import find_points
from polyopt.search.state import Outcome, Search
from polyopt.sparsity.choice import reduced
from polyopt.sparsity.planner import maximal
from polyopt.sparsity.recipe import Cover, Recipe
from polyopt.sparsity.upgrades import Upgrade, find_upgrades

_GROWTH = 2.5
_FIRST_EFFORT = 0.3  # seconds
_MARGIN = 1e-9
_POOR_ACCURACY = 1e-4
# An upgrade's merit is its mismatch to this power over its effort, less a handicap for its tier.
_FOCUS = 1.2
_HANDICAPS = (1.0, 1.0, 1e3)


class Refinement:
    """Takes upgrades in rounds, each about `_GROWTH` times as costly as the last.

    So all earlier rounds together cost less than the last one, which is sized to the time left.
    ``scores`` tells how much of the latest relaxation's violation falls on each variable.
    """

    def __init__(self, search: Search, frame: Frame, outcome: Outcome) -> None:
        self._search = search
        self._base, self._base_seconds = outcome.solution.relaxation.plan.patches, outcome.seconds
        self.recipe = Recipe(self._base)
        with search.timed("build"):
            self.use(frame)
            self._pool = find_upgrades(self._structure, self._base)
        self._taken: list[Upgrade] = []
        self._effort = 0.0
        self._pace = 1.0  # measured seconds for each one of effort
        self._margin = min(_MARGIN, search.options.gap * 1e-4)
        self.scores = np.ones(len(frame.problem.variables))
        self._score(outcome)

    def use(self, frame: Frame) -> None:
        """Carry on with narrower ranges."""
        self._frame, self._structure = frame, frame.structure()
        self._mismatch = Mismatch(self._structure)

    def _score(self, outcome: Outcome) -> None:
        points, solution = outcome.extraction.points, outcome.solution
        if points and solution.relaxation.scaling == self._structure.scaling:
            with np.errstate(all="ignore"):
                scores = self._mismatch.by_variable(solution.moments, points[0])
            self.scores = np.clip(np.nan_to_num(scores), 1e-12, 1e100)

    def step(self, seconds: float) -> Outcome | None:
        """Run one round, if a worthwhile one fits in so many seconds."""
        search = self._search
        built = self._build(self._next_effort(seconds), time.monotonic() + seconds)
        if built is None:
            return None
        chosen, recipe, relaxation, building = built
        # While the gap is wide, the last digits of the bound are not worth their iterations.
        wide = (search.incumbent.cost - search.bound) / max(1.0, abs(search.bound)) / 300
        tolerance = max(search.solver_tolerance, min(wide, 1e-5))
        step = f"higher orders in {len(self._taken) + len(chosen)} places"
        before = search.bound
        outcome = search.attempt(self._frame, relaxation, step, tolerance, self._margin)
        if not search.is_closed:
            find_points(search, outcome)
        self._taken += chosen
        self._effort += sum(upgrade.effort for upgrade in chosen)
        self.recipe = recipe
        spent = building + outcome.seconds
        self._pace = max(spent - self._base_seconds, 0.3 * spent) / self._effort
        if outcome.solution.conic.accuracy > _POOR_ACCURACY and search.bound <= before:
            self._margin = max(10 * self._margin, _MARGIN)
        else:
            self._score(outcome)
        return outcome

    def _next_effort(self, seconds: float) -> float:
        affordable = (0.8 * seconds - self._base_seconds) / self._pace
        wanted = max(_GROWTH * self._effort, _FIRST_EFFORT, self._base_seconds)
        if affordable >= (1 + 1.3 * _GROWTH) * wanted:
            return wanted
        # At most one more round can follow: leave it the larger share, or take all the time now.
        share = affordable / 2.7
        return share if share > 1.5 * self._effort else affordable

    def _build(
        self, effort: float, deadline: float
    ) -> tuple[list[Upgrade], Recipe, Relaxation, float] | None:
        """Build a round, and a smaller one if the solver's own estimate says it will not fit."""
        search, structure = self._search, self._structure
        for _ in range(3):
            began = time.monotonic()
            chosen = self._choose(effort - self._effort) if effort > 1.1 * self._effort else []
            if not chosen or began >= deadline:
                break
            upgrades = [*self._taken, *chosen]
            with search.timed("build"):
                patches = maximal([*self._base, *(p for u in upgrades for p in u.patches)])
                partial = dict.fromkeys(core for u in upgrades for core in u.partial)
                recipe = Recipe(tuple(patches), tuple(partial))
                plan = reduced(structure, recipe.plan(structure))
                relaxation = Relaxation(self._frame.problem, plan, structure.scaling)
                predicted, memory = estimate(relaxation.program)
            building = time.monotonic() - began
            left = deadline - time.monotonic() - building  # proving takes about as long as building
            excess = max(
                predicted * search.pace / max(left, 1e-3),
                memory / max(search.options.memory_limit, 1.0),
            )
            if excess <= 1:
                return chosen, recipe, relaxation, building
            effort = self._effort + (effort - self._effort) / max(2.0, excess)
        return None

    def _choose(self, budget: float) -> list[Upgrade]:
        """Fill the budget with the upgrades that meet the most mismatch for their effort."""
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
            handicap = _HANDICAPS[upgrade.tier] * 10**skipped
            return (max(own) + sum(own) / len(own)) ** _FOCUS / (upgrade.effort * handicap)

        chosen = []
        for upgrade in sorted(self._pool, key=merit, reverse=True):
            if upgrade.effort <= budget and is_new(upgrade):
                chosen.append(upgrade)
                budget -= upgrade.effort
                partial.update(upgrade.partial)
                for patch in upgrade.patches:
                    cover.add(patch)
        return chosen
