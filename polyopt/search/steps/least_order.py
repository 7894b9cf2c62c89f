"""Solves the first relaxation: that of the least order, or of the order that the user chose."""

import math
from functools import partial

from polyopt.errors import TooLargeError
from polyopt.relaxation.plan import Patch
from polyopt.runtime import Budget
from polyopt.sdp import ConicStatus
from polyopt.search.moments.attempt import Outcome, build
from polyopt.search.moments.cliques import CAPS, CliqueChoice, building_seconds, may_be_capped
from polyopt.search.moments.ladder import Ladder
from polyopt.search.moments.screening import screened
from polyopt.search.moments.whole_order import solve_order
from polyopt.search.state import Search
from polyopt.search.step import NEVER, Step

# A relaxation is screened if it takes more than these seconds, and this share of the time limit:
# the first if the search is free, and the second if the user asked for the order.
_SCREENING_SECONDS, _SCREENING_SHARES = 2.0, (0.04, 0.15)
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

    @property
    def _is_screened(self) -> bool:
        search = self.search
        share = _SCREENING_SHARES[search.options.order is not None]
        is_slow = self._seconds > max(share * search.budget.seconds, _SCREENING_SECONDS)
        return is_slow and may_be_capped(search, self._order) and search.incumbent.best is not None

    def cost(self, budget: Budget) -> float:
        """The solve itself is predicted in the turn, which ends early if it would not fit."""
        # Ranges that another step has found call for a new start.
        is_stale = self.search.region.is_bounded and not self._was_bounded
        seconds = self._seconds * (_SCREENED if self._is_screened else 1.0)
        return seconds if not self._is_solved or is_stale else self._rest

    def run(self, budget: Budget) -> None:
        search = self.search
        outcome = self._solve(budget)
        self._ladder.restart(outcome)
        self._was_bounded = search.region.is_bounded
        self._is_solved = outcome.solution.status != ConicStatus.STOPPED
        self._rest, self.is_awaited = outcome.needs, outcome.needs != NEVER
        self.obstacle = ""
        if not self._is_solved:
            self.postpone(budget)
        elif search.options.order is not None:
            self.obstacle = f"Order {self._order} does not settle it; raise it, or leave it unset."

    def _solve(self, budget: Budget) -> Outcome:
        """Order 1 starts on small cliques if whole ones are slow, or on pairs for memory."""
        search = self.search
        if not may_be_capped(search, self._order):
            return solve_order(search, self._order, budget)
        if self._is_screened:
            search.region = screened(search)
        choice = build(search, budget, lambda: CliqueChoice(search.region.structure()))
        seconds, is_asked = _FIRST_SHARE * search.allowance.remaining, bool(search.options.order)

        def on_cliques(cap: float) -> Outcome:
            self._ladder.cap = cap
            patches: list[Patch] = []
            if cap < math.inf:
                patches = build(search, budget, lambda: choice.patches(choice.cliques(cap)))
            return solve_order(search, 1, budget, patches)

        try:
            return on_cliques(build(search, budget, partial(choice.first, seconds, is_asked)))
        except TooLargeError as error:
            if isinstance(error.__cause__, OverflowError) or self._ladder.cap == CAPS[0]:
                raise
            return on_cliques(CAPS[0])
