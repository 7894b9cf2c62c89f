"""Branch and bound on moment relaxations. On a bounded problem it always converges."""

from polyopt.runtime import Budget
from polyopt.search.moments.ladder import Ladder
from polyopt.search.moments.tree import Tree
from polyopt.search.state import Search
from polyopt.search.step import NEVER, Step, horizon

# The relaxation is chosen so that this many cases fit in the time. Integers need far fewer.
_CASES, _CASES_WITH_INTEGERS = 1000, 100
_GAIN = 0.7  # A turn that leaves less of the gap than this is followed by another.
_INTEGERS_SHARE = 0.5  # of the time; the rest is for a gap that the integers do not explain


class Branch(Step):
    """The last resort. Its tree carries on in the next turn, unless the region has changed."""

    def __init__(self, search: Search, ladder: Ladder) -> None:
        super().__init__(search)
        self._ladder = ladder
        self._tree: Tree | None = None
        self._has_integers = any(v.is_integer for v in search.problem.variables)

    def cost(self, budget: Budget) -> float:
        if not (self._ladder.rungs and self.search.claim):
            return NEVER
        return self._ladder.rungs[0].seconds if self._tree is None else self._tree.each

    def run(self, budget: Budget) -> None:
        gap = self.search.open_gap
        tree = self._grown(budget, only_integers=False)
        self._ladder.is_branching_well = budget.is_spent and self.search.open_gap < _GAIN * gap
        self.obstacle = tree.obstacle
        if tree.obstacle:
            self.retire()
        elif not budget.is_spent:
            self.postpone(budget)

    def _grown(self, budget: Budget, only_integers: bool) -> Tree:
        if self._tree is None or self._tree.region is not self.search.region:
            cases = _CASES_WITH_INTEGERS if self._has_integers else _CASES
            rung = self._ladder.within(horizon(self.search.allowance) / cases)
            self._tree = Tree(self.search, rung)
            if len(self._ladder.rungs) == 1 and self._ladder.latest is not None:
                self._tree.adopt(self._ladder.latest)
        self._tree.grow(budget, only_integers)
        return self._tree


class BranchOnIntegers(Branch):
    """Branches early, for as long as the weakest case has an integer to split."""

    def cost(self, budget: Budget) -> float:
        return super().cost(budget) / _INTEGERS_SHARE if self._has_integers else NEVER

    def run(self, budget: Budget) -> None:
        share = budget.part(_INTEGERS_SHARE * horizon(budget))
        tree = self._grown(share, only_integers=True)
        if not (share.is_spent and tree.is_promising(budget)):
            self.postpone(budget)
