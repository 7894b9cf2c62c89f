"""Modelled seconds: what work should take, by its counts and sizes.

The search makes its choices by these, so that a faster or busier machine gives the same answer.
The clock only cuts work short, and has a say in the plans once the time limit comes near.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from polyopt.runtime import Budget
from polyopt.runtime.budget import Answer

_PLANNED = 0.8  # of the time limit; for as long as this much is left, plans assume just that
# Work is cut short by the clock at this many times its modelled seconds. Even the briefest gets
# this share of the time limit, up to so many seconds, since loading a library takes a while.
_BACKSTOP, _LEAST_SHARE, _LEAST_SECONDS = 3.0, 0.1, 3.0
_MOST_SHARE = 0.5  # of the time left, for work that was planned to take less


class Meter:
    """Adds up the effort of one search. ``other`` tells what was spent without a `charge`."""

    def __init__(self, wall: Budget, other: Callable[[], float]) -> None:
        self.wall, self._other, self._charged = wall, other, 0.0
        self.pace = 1.0  # seconds on the clock for each modelled one, in the last long solve

    @property
    def effort(self) -> float:
        return self._charged + self._other()

    @property
    def remaining(self) -> float:
        """The modelled seconds that the time limit leaves."""
        left, planned = self.wall.remaining, _PLANNED * self.wall.seconds
        return planned if left >= planned else left / self.pace

    def charge(self, seconds: float) -> None:
        self._charged += seconds


class Allowance(Budget):
    """A budget of modelled seconds, with a backstop on the clock.

    ``seconds``, ``elapsed``, ``remaining`` and `part` are modelled. ``time_limit``, `check` and
    `enforce` are those of the backstop ``wall``. It is spent when either is.
    """

    def __init__(self, meter: Meter, seconds: float = math.inf, wall: Budget | None = None) -> None:
        self.wall = wall or meter.wall
        super().__init__(seconds, self.wall.memory)
        self._meter, self._first_effort = meter, meter.effort

    def __reduce__(self) -> tuple[Any, ...]:
        return self.wall.__reduce__()

    @property
    def elapsed(self) -> float:
        return self._meter.effort - self._first_effort

    @property
    def remaining(self) -> float:
        return max(min(self.seconds - self.elapsed, self._meter.remaining), 0.0)

    @property
    def is_spent(self) -> bool:
        return self.elapsed >= self.seconds or self.wall.is_spent

    @property
    def time_limit(self) -> float | None:
        return self.wall.time_limit

    def part(self, seconds: float) -> Allowance:
        meter, wall = self._meter, self.wall
        if seconds < self.remaining:
            least = min(_LEAST_SHARE * meter.wall.seconds, _LEAST_SECONDS)
            most = max(_MOST_SHARE, seconds / self.remaining) * wall.remaining
            wall = wall.part(min(max(_BACKSTOP * seconds, least), most))
        return Allowance(meter, max(min(seconds, self.seconds - self.elapsed), 0.0), wall)

    def with_grace(self, seconds: float) -> Budget:
        return self.wall.with_grace(seconds)

    def check(self) -> None:
        self.wall.check()

    def enforce(self, function: Callable[..., Answer], /, *args: Any, **kwargs: Any) -> Answer:
        return self.wall.enforce(function, *args, **kwargs)
