"""Raises the order only where the relaxation is violated, one round in a turn."""

from polyopt.runtime import Budget
from polyopt.search.moments.cliques import building_seconds
from polyopt.search.moments.ladder import Ladder
from polyopt.search.moments.local_orders import LocalOrders
from polyopt.search.state import Search
from polyopt.search.step import NEVER, Step, horizon
from polyopt.search.steps.tighten import tighten_under_cutoff

# With few variables, branching has a fair chance. A round then gets only this share of the time,
# and one that takes more seconds than this has to halve the gap.
_SMALL_SHARE, _SMALL_ROUND = 0.25, 2.0
# Once a round takes this many seconds, it costs more than a tightening, whose cuts strengthen
# all later ones. That gets so many rounds' time, but no more than this share of the whole.
_SLOW_ROUND, _TIGHTENING_ROUNDS, _TIGHTENING_SHARE = 3.0, 1.5, 1 / 15


class RaiseLocally(Step):
    def __init__(self, search: Search, ladder: Ladder) -> None:
        super().__init__(search)
        self._ladder = ladder
        self._rounds: LocalOrders | None = None
        self._has_tightened = building_seconds(search.problem) > _SLOW_ROUND  # so is each range

    def cost(self, budget: Budget) -> float:
        search, ladder = self.search, self._ladder
        is_allowed = search.options.sparsity in ("auto", "correlative") and search.region.is_bounded
        if not (is_allowed and search.claim and ladder.latest):
            return NEVER
        if self._rounds is None and ladder.is_limited_by_accuracy:
            return NEVER
        return ladder.latest.seconds

    def run(self, budget: Budget) -> None:
        search, ladder = self.search, self._ladder
        assert ladder.latest is not None
        self.obstacle = ""
        if self._rounds is None:
            self._rounds = LocalOrders(search, ladder.latest, budget)
        gap, share = search.open_gap, _SMALL_SHARE if ladder.has_few_variables else 1.0
        outcome = self._rounds.next_round(share * horizon(budget), budget)
        if outcome is None:
            self.postpone(budget)
            return
        ladder.climb(outcome, self._rounds.recipe)
        ladder.scores = self._rounds.scores
        is_poor = outcome.seconds > _SMALL_ROUND and not search.open_gap < gap / 2
        if ladder.has_few_variables and is_poor:
            self.retire()
        elif outcome.seconds > _SLOW_ROUND and not (self._has_tightened or search.is_over):
            self._has_tightened = True
            seconds = min(_TIGHTENING_ROUNDS * outcome.seconds, _TIGHTENING_SHARE * horizon(budget))
            tighten_under_cutoff(search, ladder, seconds, budget)
