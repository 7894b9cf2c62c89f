"""What a solve may still spend."""

from __future__ import annotations

import math
import numbers
import time
from collections.abc import Callable
from typing import Any, TypeVar

from polyopt.errors import InputError
from polyopt.runtime import clock
from polyopt.runtime.watchdog import OutOfTime, watched

Answer = TypeVar("Answer")

DEFAULT_MEMORY = 8e9  # bytes; half of a common laptop's


def require_nonnegative(name: str, value: Any) -> None:
    if not isinstance(value, numbers.Real) or math.isnan(value) or value < 0:
        raise InputError(f"{name} must be a nonnegative number, not {value!r}")


class Budget:
    """A span of wall time that starts when it is made, and the bytes that one step may take.

    ``seconds=None`` is no limit. The compilation of kernels does not count. A budget that is sent
    to another process starts there with the time that it had left.
    """

    def __init__(self, seconds: float | None = None, memory: float | None = None) -> None:
        self.seconds = math.inf if seconds is None else seconds
        self.memory = DEFAULT_MEMORY if memory is None else memory
        self._started = clock.now()

    @staticmethod
    def checked(time_limit: Any, memory_limit: Any = None) -> Budget:
        """Start the budget that a user asked for. Raises `InputError` for a bad limit."""
        budget = Budget(time_limit, memory_limit)
        require_nonnegative("time_limit", budget.seconds)
        require_nonnegative("memory_limit", budget.memory)
        return budget

    def __reduce__(self) -> tuple[Any, ...]:
        return Budget, (self.remaining, self.memory)

    @property
    def elapsed(self) -> float:
        return clock.now() - self._started

    @property
    def remaining(self) -> float:
        return max(self.seconds - self.elapsed, 0.0)

    @property
    def is_spent(self) -> bool:
        return self.elapsed >= self.seconds

    @property
    def time_limit(self) -> float | None:
        """What remains, as the ``time_limit`` of a public function or of a library."""
        return None if math.isinf(self.seconds) else self.remaining

    @property
    def deadline(self) -> float:
        """The end, as a reading of `time.monotonic`."""
        return time.monotonic() + self.seconds - self.elapsed

    def part(self, seconds: float) -> Budget:
        """Return a budget that starts now, and ends after so many seconds or with this one."""
        return Budget(min(seconds, self.remaining), self.memory)

    def share(self, fraction: float) -> Budget:
        """Return a budget that starts now, with a positive fraction of the remaining time."""
        return self.part(fraction * self.remaining)

    def with_grace(self, seconds: float) -> Budget:
        """Return a budget that ends so many seconds after this one, to wrap up its work."""
        return Budget(self.seconds - self.elapsed + seconds, self.memory)

    def check(self) -> None:
        """Raise `OutOfTime` if the time is spent."""
        if self.is_spent:
            raise OutOfTime

    def enforce(self, function: Callable[..., Answer], /, *args: Any, **kwargs: Any) -> Answer:
        """Call a function that never looks at the clock, or raise `OutOfTime` when time is up.

        The function is abandoned at any point, as by Ctrl-C, so it should change nothing that
        outlives it. One long call into compiled code is not cut short.
        """
        if math.isinf(self.seconds):
            return function(*args, **kwargs)
        self.check()
        return watched(lambda: function(*args, **kwargs), lambda: self.remaining)
