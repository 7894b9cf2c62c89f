"""The one loop that raises the order of a hierarchy, whatever question is asked of it."""

import math
from collections.abc import Callable
from enum import Enum, auto

from polyopt.errors import TooLargeError
from polyopt.runtime import Budget, OutOfTime
from polyopt.sparsity.choice import MAX_ORDER


class Gain(Enum):
    """What the attempt at one order has brought."""

    SETTLED = auto()  # The question is answered.
    AGAIN = auto()  # The problem has changed, so the same order is worth another attempt.
    SOME = auto()
    NONE = auto()


class OrderLoop:
    """Calls ``attempt(order)`` from ``first`` to ``last``. The caller keeps what is found.

    The loop also ends after ``patience`` orders in a row without gain, or when an attempt raises
    `TooLargeError`. That error is kept in ``too_large``, to be raised if the user chose the order.
    ``obstacle`` then says why the question is still open, in words that follow "because".
    """

    def __init__(self, first: int, last: int = MAX_ORDER, patience: float = math.inf) -> None:
        self.order, self.last, self.patience = first, last, patience
        self.is_settled = False
        self.obstacle = "" if first <= last else f"order {last} does not settle it"
        self.too_large: TooLargeError | None = None
        self._idle = 0

    @property
    def is_finished(self) -> bool:
        return self.is_settled or bool(self.obstacle)

    def run(self, attempt: Callable[[int], Gain], budget: Budget) -> str:
        """Raise the order to the end, and return the obstacle. Ctrl-C is left to the caller."""
        try:
            while not self.is_finished:
                budget.check()
                self.step(attempt)
        except OutOfTime:
            self.obstacle = "the time limit was reached"
        return self.obstacle

    def step(self, attempt: Callable[[int], Gain]) -> None:
        """Attempt the next order."""
        try:
            gain = attempt(self.order)
        except TooLargeError as error:
            self.too_large, self.obstacle = error, f"the next step is too large: {error}"
            return
        self._idle = self._idle + 1 if gain is Gain.NONE else 0
        if gain is Gain.SETTLED:
            self.is_settled = True
        elif self._idle >= self.patience:
            self.obstacle = f"orders up to {self.order} did not help"
        elif gain is not Gain.AGAIN and self.order >= self.last:
            self.obstacle = f"order {self.order} does not settle it"
        elif gain is not Gain.AGAIN:
            self.order += 1
