"""Solves the least order again, with the product of each two constraints or ends of ranges."""

from dataclasses import replace

from polyopt.runtime import Budget
from polyopt.search.moments.attempt import attempt, build
from polyopt.search.moments.ladder import Ladder
from polyopt.search.moments.points import find_points
from polyopt.search.state import Search
from polyopt.search.step import NEVER, Step

_SLOWDOWN = 2.5  # The products add blocks but no moment, so a solve takes about so much longer.
_MOST_FACTS = 60  # Beyond this, their pairs outweigh the moments.
_GAIN = 0.5  # If they leave less of the gap than this, no later step does without them.


class MultiplyPairs(Step):
    """On a dense problem of high degree, this gains most of what the next order would."""

    is_awaited = True

    def __init__(self, search: Search, ladder: Ladder) -> None:
        super().__init__(search)
        self._ladder = ladder
        problem = search.problem
        is_plain = not any(v.is_complex or v.is_integer for v in problem.variables)
        facts = 2 * len(problem.variables) + len(problem.inequalities)
        is_free = search.options.sparsity == "auto"
        if not (is_free and is_plain and problem.least_order > 1 and facts <= _MOST_FACTS):
            self.retire()

    def cost(self, budget: Budget) -> float:
        search, rungs = self.search, self._ladder.rungs
        is_ready = rungs and search.claim and search.region.is_bounded
        return _SLOWDOWN * rungs[0].seconds if is_ready else NEVER

    def run(self, budget: Budget) -> None:
        search, ladder = self.search, self._ladder
        gap, recipe = search.open_gap, replace(ladder.rungs[0].recipe, has_pairs=True)
        relaxation = build(search, budget, lambda: search.region.relax(recipe))
        outcome = attempt(search, relaxation, f"order {relaxation.order}, with products", budget)
        self.retire()
        find_points(search, outcome, budget)
        if search.open_gap < _GAIN * gap:
            ladder.restart(outcome, recipe)
        else:
            ladder.climb(outcome, recipe)
