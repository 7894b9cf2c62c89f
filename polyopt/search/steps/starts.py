"""Looks for feasible points without a relaxation's help, from the user's starts."""

from collections.abc import Sequence

import numpy as np

from polyopt.runtime import Budget
from polyopt.search.moments.cliques import building_seconds
from polyopt.search.moments.ladder import CHEAP, Ladder
from polyopt.search.moments.whole_order import is_large_and_dense
from polyopt.search.state import Search
from polyopt.search.step import NEVER, Step

# There may be no point at all. So if a relaxation fits, the first search gets the time of this
# many of the quickest, and at most this share of the whole.
_RELAXATIONS, _FIRST_SHARE = 2, 0.5
_LARGE, _RELAXATIONS_IF_LARGE = 1.0, 8  # seconds; a search that is cut short there is a great loss
_SHORT_WAIT = 0.05  # of the time; a relaxation that takes no longer leaves enough for points
_LONGEST_WAIT = 1.0  # seconds, in complex variables, where a blind start does about as well


class _FromStarts(Step):
    def __init__(self, search: Search, starts: Sequence[np.ndarray]) -> None:
        super().__init__(search)
        self._starts = tuple(starts)


class CheckStarts(_FromStarts):
    """Takes the starts that are feasible as they stand."""

    def cost(self, budget: Budget) -> float:
        return 0.0

    def run(self, budget: Budget) -> None:
        incumbent = self.search.incumbent
        for start in self._starts:
            budget.check()
            incumbent.offer(incumbent.local.check(start))
        self.retire()


class PolishStarts(_FromStarts):
    """Searches locally from each start; once a point is known, for as long as a relaxation took."""

    def __init__(self, search: Search, starts: Sequence[np.ndarray], ladder: Ladder) -> None:
        super().__init__(search, starts)
        self._ladder = ladder

    def cost(self, budget: Budget) -> float:
        search = self.search
        is_wanted = search.incumbent.best is None or search.options.order is None
        return 0.0 if is_wanted or search.spare_polish else NEVER

    def run(self, budget: Budget) -> None:
        if self.search.incumbent.best is not None and self._ladder.rungs:
            budget = budget.part(max(self._ladder.rungs[0].seconds, CHEAP))
        is_lost = self.search.incumbent.best is None
        starts = [x for x in self._starts if x.tobytes() not in self.search.incumbent.fruitful]
        self.search.polish(
            (*starts,) if self._starts else (_middle(self.search),) * is_lost, budget
        )
        self.retire()


class FirstPoint(_FromStarts):
    """Looks for one point before any relaxation, which could use up the time."""

    def cost(self, budget: Budget) -> float:
        return 0.0 if self.search.incumbent.best is None and not self.search.is_over else NEVER

    @property
    def _can_wait(self) -> bool:
        """Whether the moments come first in any case. A start read from them is far better."""
        variables = self.search.problem.variables
        is_alone = self.search.options.order is not None or any(v.is_complex for v in variables)
        is_alone = is_alone or is_large_and_dense(self.search.problem)
        return is_alone and not any(v.is_integer for v in variables)

    def run(self, budget: Budget) -> None:
        search = self.search
        self.retire()
        search.report("looking for a point")
        relaxing = building_seconds(search.problem)
        wait = _SHORT_WAIT * budget.remaining
        if any(v.is_complex for v in search.problem.variables):
            wait = min(wait, _LONGEST_WAIT)
        if self._can_wait and _RELAXATIONS * relaxing < wait:
            return
        if relaxing < budget.remaining:
            fair = max(
                CHEAP, (_RELAXATIONS_IF_LARGE if relaxing > _LARGE else _RELAXATIONS) * relaxing
            )
            budget = budget.part(min(fair, _FIRST_SHARE * budget.remaining))
        if any(v.is_integer for v in search.problem.variables):
            with search.timed("polish"):
                search.incumbent.explore(budget, self._starts)
        for start in self._starts or (_middle(search),):
            if search.incumbent.best is None:
                search.polish((start,), budget)


def _middle(search: Search) -> np.ndarray:
    """Return the middle of the ranges. Complex variables are real there, and of middle size."""
    values = []
    for variable in search.region.problem.variables:
        lower, upper = variable.lower, variable.upper
        if variable.is_complex:
            values.append(max(float((lower or 0) + (upper or lower or 2)) / 2, 0.0) ** 0.5)
        elif lower is not None and upper is not None:
            values.append(float((lower + upper) / 2))
        else:
            values.append(min(float(upper or 0), 0.0) if lower is None else max(float(lower), 0.0))
    return np.array(values)
