"""Solves the first relaxation: that of the least order, or of the order that the user chose."""

import math

from polyopt.relaxation.plan import Patch
from polyopt.runtime import Budget
from polyopt.sdp import ConicStatus
from polyopt.search.moments.attempt import build
from polyopt.search.moments.cliques import CliqueChoice, building_seconds, may_be_capped
from polyopt.search.moments.ladder import Ladder
from polyopt.search.moments.screening import screened
from polyopt.search.moments.whole_order import solve_order
from polyopt.search.state import Search
from polyopt.search.step import NEVER, Step

# A relaxation that takes more than this share of the time limit, and these seconds, is screened.
_SCREENING_SHARE, _SCREENING_SECONDS = 0.04, 2.0
_SCREENED = 0.4  # of the seconds, at least, are then left
_FIRST_SHARE = 0.4  # of the time, at most, for a first relaxation that could be smaller


class LeastOrder(Step):
    """A short turn may get no further than term sparsity. Later steps wait for a longer one."""

    def __init__(self, search: Search, ladder: Ladder) -> None:
        super().__init__(search)
        self._ladder = ladder
        self._order = search.options.order or search.problem.least_order
        self._seconds = building_seconds(search.problem)
        self._is_solved = self._was_bounded = False
        self._rest = NEVER

    def _small_cliques(self, budget: Budget) -> list[Patch]:
        """Return cliques for an early bound on a large problem, or none if the whole are quick."""
        search, self._ladder.cap = self.search, math.inf
        if not may_be_capped(search, self._order):
            return []
        if self._seconds > max(_SCREENING_SHARE * search.budget.seconds, _SCREENING_SECONDS):
            search.region = screened(search)
        choice = CliqueChoice(search.region.structure())
        self._ladder.cap = cap = choice.first(_FIRST_SHARE * search.allowance.remaining)
        return [] if cap == math.inf else choice.patches(choice.cliques(cap))

    def cost(self, budget: Budget) -> float:
        """The solve itself is predicted in the turn, which ends early if it would not fit."""
        # Ranges that another step has found call for a new start.
        is_stale = self.search.region.is_bounded and not self._was_bounded
        is_screened = self._order == 1 and self.search.incumbent.best is not None
        seconds = self._seconds * (
            _SCREENED if is_screened and self._seconds > _SCREENING_SECONDS else 1
        )
        return seconds if not self._is_solved or is_stale else self._rest

    def run(self, budget: Budget) -> None:
        search = self.search
        patches = build(search, budget, lambda: self._small_cliques(budget))
        outcome = solve_order(search, self._order, budget, patches)
        self._ladder.restart(outcome)
        self._was_bounded = search.region.is_bounded
        self._is_solved = outcome.solution.status != ConicStatus.STOPPED
        self._rest, self.is_awaited = outcome.needs, outcome.needs != NEVER
        self.obstacle = ""
        if not self._is_solved:
            self.postpone(budget)
        elif search.options.order is not None:
            self.obstacle = f"Order {self._order} does not settle it; raise it, or leave it unset."
