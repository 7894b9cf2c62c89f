"""Ctrl-C, and SIGTERM as another way to press it."""

import multiprocessing
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType


def _is_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def _as_ctrl_c(_number: int, frame: FrameType | None) -> None:
    handler = signal.getsignal(signal.SIGINT)
    if not callable(handler):  # A shell starts background jobs with Ctrl-C ignored.
        raise KeyboardInterrupt
    handler(signal.SIGINT, frame)


@contextmanager
def interruptible() -> Iterator[None]:
    """Let SIGTERM act as Ctrl-C, unless the program has a use of its own for it.

    A child of `multiprocessing` is left alone too: its pool relies on SIGTERM to end it.
    """
    is_free = _is_main_thread() and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    if not is_free or multiprocessing.parent_process() is not None:
        yield
        return
    try:
        signal.signal(signal.SIGTERM, _as_ctrl_c)
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


@contextmanager
def interrupts_held() -> Iterator[list[int]]:
    """Hold Ctrl-C and SIGTERM until the block ends. The list holds the signals that wait.

    This is for work that must be done whole, and for libraries that would swallow an exception
    raised in a callback.
    """
    waiting: list[int] = []
    numbers = (signal.SIGINT, signal.SIGTERM) if _is_main_thread() else ()
    handlers = {int(n): h for n in numbers if callable(h := signal.getsignal(n))}
    try:
        for number in handlers:
            signal.signal(number, lambda number, _frame: waiting.append(number))
        yield waiting
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if waiting:
            handlers[waiting[0]](waiting[0], None)
