"""The clock of all budgets. It stands still while kernels are compiled."""

import threading
import time


class _Clock:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._pauses = 0
        # The seconds lost so far, and the time shown during a pause. They change as one.
        self._state: tuple[float, float | None] = 0.0, None

    def now(self) -> float:
        lost, frozen = self._state
        return time.monotonic() - lost if frozen is None else frozen

    def pause(self) -> None:
        with self._lock:
            self._pauses += 1
            self._state = self._state[0], self.now()

    def resume(self) -> None:
        with self._lock:
            self._pauses -= 1
            if not self._pauses:
                self._state = time.monotonic() - self.now(), None


_CLOCK = _Clock()
now, pause, resume = _CLOCK.now, _CLOCK.pause, _CLOCK.resume
