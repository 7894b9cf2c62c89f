"""Abandons a computation at a deadline, the way Ctrl-C would.

Building a relaxation or an exact proof gives nothing until it is finished, and passes through
hundreds of loops. In place of a look at the clock in each, a second thread raises `OutOfTime` in
the computing one. Like Ctrl-C, that takes effect only once a call into compiled code has returned.
"""

import ctypes
import sys
import threading
from collections.abc import Callable
from types import FrameType
from typing import TypeVar

Answer = TypeVar("Answer")

_RETRY = 0.02  # seconds between attempts, while the thread is in code that must not be disturbed
_REPEAT = 0.25  # seconds for clean-up, before the exception is taken to have been swallowed
# These hold locks or change the whole process. A half-done import, above all, cannot be repeated.
_DELICATE = frozenset(
    {"importlib", "_frozen_importlib", "_frozen_importlib_external", "threading", "logging"}
    | {"concurrent", "queue", "weakref", "_weakrefset", "numba", "llvmlite", "threadpoolctl"}
)
_CLEAN_UP = frozenset({"<module>", "__del__", "__enter__", "__exit__"})


class OutOfTime(BaseException):
    """A budget has run out. As with `KeyboardInterrupt`, ``except Exception`` lets it pass."""


def watched(function: Callable[[], Answer], remaining: Callable[[], float]) -> Answer:
    """Return ``function()``, or raise `OutOfTime` soon after ``remaining()`` has reached zero."""
    done, thread, own = threading.Event(), threading.get_ident(), [sys._getframe()]

    def watch() -> None:
        pause = 0.0
        while not done.wait(min(max(remaining(), pause), threading.TIMEOUT_MAX)):
            pause = _RETRY
            with decision:
                if own and remaining() <= 0 and _may_be_disturbed(thread, own[0]):
                    raise_in = ctypes.pythonapi.PyThreadState_SetAsyncExc
                    raise_in(ctypes.c_ulong(thread), ctypes.py_object(OutOfTime))
                    pause = _REPEAT

    decision = threading.Lock()
    try:
        threading.Thread(target=watch, name="polyopt watchdog", daemon=True).start()
        return function()
    finally:
        try:
            with decision:  # A late exception is thus raised here, and not in the caller.
                own.clear()
        finally:
            done.set()


def _may_be_disturbed(thread: int, base: FrameType) -> bool:
    """Whether the thread is inside the call that `base` made, and in no delicate code."""
    frame = top = sys._current_frames().get(thread)
    while frame is not None and frame is not base:
        package = str(frame.f_globals.get("__name__")).partition(".")[0]
        if package in _DELICATE or frame.f_code.co_name in _CLEAN_UP:
            return False
        frame = frame.f_back
    return frame is base and top is not base
