"""The order in which the steps for unbounded sets are tried."""

from polyopt.runtime import Budget
from polyopt.search.moments.ladder import CHEAP
from polyopt.search.state import Search
from polyopt.search.step import NEVER, Step
from polyopt.search.unbounded.curve import FollowCurve
from polyopt.search.unbounded.cutoff import Homogenize, ImposeCutoff, RelaxRanges, Scatter
from polyopt.search.unbounded.denominators import ClearDenominators
from polyopt.search.unbounded.far import Explore, Longer
from polyopt.search.unbounded.section import OnSection

# Local solves and random guesses in looking for a curve: at first, and when all else has failed.
_GLANCE, _THOROUGH = (1, 240), (8, 6000)


def around_orders(search: Search, orders: Step, explore: Explore) -> list[Step]:
    """Put the step that raises the order among these. The cheap and likely ones come first."""
    products = ClearDenominators(search, 0, 0)
    costly = [
        OnSection(search, explore),
        RelaxRanges(search),
        ClearDenominators(search, 1),
        Homogenize(search, explore),
    ]
    return [
        FollowCurve(search, *_GLANCE),
        Scatter(search),
        products,
        *[_CheapOrder(search, orders)] * (not search.problem.is_lifted),
        ImposeCutoff(search),
        *costly,
        _CheapOrder(search, orders),
        FollowCurve(search, *_THOROUGH),
        _CheapOrder(search, orders),
        *map(Longer, (products, *costly[:-1])),
        orders,
        Longer(costly[-1]),
    ]


class _CheapOrder(Step):
    """Raises the order once, if that is cheap. It may settle the problem by the plainest proof."""

    def __init__(self, search: Search, orders: Step) -> None:
        super().__init__(search)
        self._orders = orders

    def cost(self, budget: Budget) -> float:
        if self.search.region.is_bounded:
            return NEVER
        cost = self._orders.estimate(budget)
        return cost if cost <= CHEAP else NEVER

    def run(self, budget: Budget) -> None:
        self.retire()
        self._orders.take(budget)
