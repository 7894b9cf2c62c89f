"""What the driver knows of a technique: what its next turn would cost, and how to take it."""

import logging
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from polyopt.errors import TooLargeError
from polyopt.runtime import Budget, OutOfTime
from polyopt.search.state import Search

logger = logging.getLogger(__name__)

NEVER = math.inf  # the cost of a step that has nothing to offer at present
_HORIZON = 3600.0  # seconds; without a time limit, turns are sized as if this much were left
_RETRY_FACTOR = 2  # so all the turns that ran out of time cost less than the one that succeeds


class NeedsTime(OutOfTime):
    """A turn has seen that it needs ``seconds``, and gives up after spending ``spent``."""

    def __init__(self, seconds: float, spent: float) -> None:
        super().__init__(seconds, spent)
        self.seconds, self.spent = seconds, spent


def horizon(budget: Budget) -> float:
    """Return the finite seconds to which a turn is sized."""
    return min(budget.remaining, _HORIZON)


class Step(ABC):
    """A way to raise the bound, or to find points, taken in turns.

    A turn is a piece of work that leaves its findings in the `Search`. It keeps to the budget that
    it is given, which may be a slice of the whole. It may end with `OutOfTime` or `TooLargeError`.
    Costs and budgets are in modelled seconds, which a turn counts with `Search.charge`.
    """

    # Whether later steps of its track wait for it, even when they are cheaper.
    is_awaited = False

    def __init__(self, search: Search) -> None:
        self.search = search
        # Why the step got no further: "" for lack of time, and None if it has nothing to say.
        self.obstacle: str | None = None
        self._least_cost = 0.0

    @abstractmethod
    def cost(self, budget: Budget) -> float:
        """Predict, cheaply, the seconds of the least turn worth taking; or return `NEVER`."""

    @abstractmethod
    def run(self, budget: Budget) -> None:
        """Take one turn. Unless it makes progress, it must raise the cost of the next."""

    def retire(self) -> None:
        self._least_cost = NEVER

    def postpone(self, budget: Budget) -> None:
        """Take no further turn unless it is given much more time than this one was."""
        self._least_cost = max(self._least_cost, _RETRY_FACTOR * budget.seconds)

    def estimate(self, budget: Budget) -> float:
        """Return the seconds that the next turn needs, or `NEVER` if the budget has fewer."""
        cost = NEVER
        if self._least_cost != NEVER and self._least_cost <= budget.remaining:
            with self._contained(budget):
                cost = max(self.cost(budget), self._least_cost)
        return cost if cost <= budget.remaining else NEVER

    def fits(self, budget: Budget) -> bool:
        return self.estimate(budget) != NEVER

    def take(self, budget: Budget) -> None:
        with self._contained(budget):
            self.run(budget)

    @contextmanager
    def _contained(self, budget: Budget) -> Iterator[None]:
        """Let trouble end this step, and never the search."""
        try:
            yield
        except NeedsTime as need:
            self.obstacle = ""
            self._least_cost = max(self._least_cost, need.seconds, budget.seconds)
            self.search.charge(need.spent)
        except OutOfTime:
            self.obstacle = ""
            self.postpone(budget)
            if math.isfinite(budget.seconds):  # What was abandoned has not been counted.
                self.search.charge(max(budget.seconds - budget.elapsed, 0.0))
        except (TooLargeError, MemoryError, OverflowError, np.linalg.LinAlgError) as error:
            if isinstance(error, TooLargeError) and self.search.options.order is not None:
                raise  # The user asked for just this relaxation.
            if isinstance(error.__cause__, OverflowError) and self.search.claim is None:
                raise  # The problem's own terms are beyond floats, so no step can bound it.
            logger.info("%s failed", type(self).__name__, exc_info=True)
            trouble = "failed" if isinstance(error, np.linalg.LinAlgError) else "is too large"
            self.obstacle = f"The next step {trouble}: {str(error) or 'out of memory'}."
            self.retire()
