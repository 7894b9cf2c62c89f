"""Solves the first relaxation: that of the least order, or of the order that the user chose."""

from polyopt.runtime import Budget
from polyopt.sdp import ConicStatus
from polyopt.search.moments.ladder import Ladder
from polyopt.search.moments.whole_order import building_seconds, solve_order
from polyopt.search.state import Search
from polyopt.search.step import NEVER, Step


class LeastOrder(Step):
    """A short turn may get no further than term sparsity. Later steps wait for a longer one."""

    def __init__(self, search: Search, ladder: Ladder) -> None:
        super().__init__(search)
        self._ladder = ladder
        self._order = search.options.order or search.problem.least_order
        self._seconds = building_seconds(search.problem)
        self._is_solved = self._was_bounded = False
        self._rest = NEVER

    def cost(self, budget: Budget) -> float:
        """The solve itself is predicted in the turn, which ends early if it would not fit."""
        # Ranges that another step has found call for a new start.
        is_stale = self.search.region.is_bounded and not self._was_bounded
        return self._seconds if not self._is_solved or is_stale else self._rest

    def run(self, budget: Budget) -> None:
        search = self.search
        outcome = solve_order(search, self._order, budget)
        self._ladder.restart(outcome)
        self._was_bounded = search.region.is_bounded
        self._is_solved = outcome.solution.status != ConicStatus.STOPPED
        self._rest, self.is_awaited = outcome.needs, outcome.needs != NEVER
        self.obstacle = ""
        if not self._is_solved:
            self.postpone(budget)
        elif search.options.order is not None:
            self.obstacle = f"Order {self._order} does not settle it; raise it, or leave it unset."
