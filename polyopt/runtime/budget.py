"""What a solve may still spend."""

from __future__ import annotations

import math
import time


class Budget:
    """A span of wall time that starts when it is made. ``None`` is no limit."""

    def __init__(self, seconds: float | None = None) -> None:
        self.started = time.monotonic()
        self.deadline = self.started + (math.inf if seconds is None else seconds)

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.started

    @property
    def remaining(self) -> float:
        return max(self.deadline - time.monotonic(), 0.0)

    @property
    def is_spent(self) -> bool:
        return time.monotonic() >= self.deadline

    def part(self, seconds: float) -> Budget:
        """Return a budget that starts now, and ends after so many seconds or with this one."""
        return Budget(min(seconds, self.remaining))
