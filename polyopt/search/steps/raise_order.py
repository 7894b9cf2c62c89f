"""Raises the order of the whole problem, while that is cheap or there is nothing else to try."""

import math

from polyopt.runtime import Budget
from polyopt.search.moments.cliques import building_seconds
from polyopt.search.moments.ladder import CHEAP, Ladder, Rung
from polyopt.search.moments.whole_order import predicted_seconds, solve_order
from polyopt.search.orders import Gain, OrderLoop
from polyopt.search.state import Search
from polyopt.search.step import NEVER, Step, horizon
from polyopt.sparsity.choice import TERM_SPARSITIES

# Orders in a row that may bring nothing. The first finite bound often needs one more than a gain.
_PATIENCE, _PATIENCE_WITHOUT_BOUND = 2, 3
_GAIN = 0.9  # an order that leaves more of the gap than this has brought nothing
# Shares of the time for one order. Where the other steps need ranges that are missing, it gets
# half. Without any bound it gets less, since the problem may be unbounded.
_SHARE, _SHARE_ALONE, _SHARE_WITHOUT_BOUND = 0.02, 0.5, 0.1
_LONGEST = 5.0  # seconds; beyond this, higher orders in places do better


class RaiseOrder(Step):
    def __init__(self, search: Search, ladder: Ladder) -> None:
        super().__init__(search)
        self._ladder = ladder
        self._base: Rung | None = None
        self._loop = OrderLoop(search.problem.least_order + 1)
        self._predictions: dict[int, float] = {}

    def cost(self, budget: Budget) -> float:
        search, ladder = self.search, self._ladder
        if not ladder.rungs:
            return NEVER
        if self._base is not ladder.rungs[0]:  # The ladder has started anew.
            self._base, self._loop = ladder.rungs[0], OrderLoop(search.problem.least_order + 1)
        order = self._loop.order
        if self._loop.is_finished:
            return NEVER
        if ladder.is_limited_by_accuracy:
            self.obstacle = f"Orders up to {order - 1} did not help."
            return NEVER
        if search.options.sparsity in TERM_SPARSITIES:
            return 0.0  # The blocks, and with them the cost, are known only once they are built.
        if order not in self._predictions and building_seconds(search.problem) > self._allowed(
            horizon(budget)
        ):
            self._predictions[order] = math.inf
        if order not in self._predictions:
            self._predictions[order] = budget.enforce(predicted_seconds, search, order)
        if self._predictions[order] > self._allowed(horizon(budget)):
            self.obstacle = f"Order {order} would take too long, or too much memory."
            return NEVER
        return self._predictions[order]

    def _allowed(self, seconds: float) -> float:
        search = self.search
        if not search.region.is_bounded or search.options.sparsity == "dense":
            return seconds * (_SHARE_ALONE if search.claim else _SHARE_WITHOUT_BOUND)
        if any(v.is_complex for v in search.problem.variables):
            return CHEAP  # Under phase invariance, higher orders in places work best.
        return max(CHEAP, min(_SHARE * seconds, _LONGEST))

    def run(self, budget: Budget) -> None:
        self._loop.step(lambda order: self._attempt(order, budget))
        if reason := self._loop.obstacle:
            self.obstacle = f"{reason[0].upper()}{reason[1:]}."

    def _attempt(self, order: int, budget: Budget) -> Gain:
        search = self.search
        bound, gap = search.bound, search.open_gap
        outcome = solve_order(search, order, budget)
        self._loop.patience = _PATIENCE if search.claim else _PATIENCE_WITHOUT_BOUND
        if search.bound <= bound:
            return Gain.NONE
        self._ladder.latest = outcome
        self._ladder.climb(outcome)
        return Gain.SOME if math.isinf(gap) or search.open_gap < _GAIN * gap else Gain.NONE
