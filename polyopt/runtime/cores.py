"""How many cores may be used: the one answer for BLAS, own threads and worker processes."""

import math
import multiprocessing
import numbers
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any

from polyopt.errors import InputError

THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
    "RAYON_NUM_THREADS",
    "LOKY_MAX_CPU_COUNT",
)
# The files with a container's CPU quota and its period, in both versions of Linux's control groups.
_QUOTA_FILES = (("cpu.max",), ("cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"))

_asked: ContextVar[int | None] = ContextVar("threads", default=None)


def core_count() -> int:
    """Return the most cores that the calling code may use, its workers included.

    That is ``threads`` inside `thread_limit`. Otherwise it is the least number in the usual
    environment variables, or one in a thread or child process, whose siblings have the other
    cores. It never passes the CPU affinity, or a container's quota.
    """
    asked = _asked.get()
    if asked is None:
        is_main = threading.current_thread() is threading.main_thread()
        if not is_main or multiprocessing.parent_process() is not None:
            return 1
    has_affinity = hasattr(os, "sched_getaffinity")
    present = len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1
    return int(min(present, _quota(), asked or _from_environment()))


def _from_environment() -> float:
    # OpenMP allows a list, with a number for each level of nesting.
    texts = (os.environ.get(name, "").partition(",")[0].strip() for name in THREAD_VARIABLES)
    return min((int(t) for t in texts if t.isdecimal() and int(t) > 0), default=math.inf)


@cache
def _quota() -> float:
    for names in _QUOTA_FILES:
        with suppress(OSError, ValueError, ZeroDivisionError):
            text = " ".join(Path("/sys/fs/cgroup", name).read_text("ascii") for name in names)
            quota, period = map(int, text.split())
            if quota > 0:
                return math.ceil(quota / period)
    return math.inf


@contextmanager
def thread_limit(threads: int | None) -> Iterator[None]:
    """Use at most so many cores inside the block. ``None`` keeps the limit that is in force."""
    is_whole = isinstance(threads, numbers.Integral) and not isinstance(threads, bool)
    if threads is not None and not (is_whole and threads >= 1):
        raise InputError(f"threads must be a whole number of at least 1, not {threads!r}")
    outer = _asked.get()
    token = _asked.set(outer if threads is None else min(int(threads), outer or int(threads)))
    try:
        with BlasLimit(core_count()):
            yield
    finally:
        _asked.reset(token)


@cache
def _libraries() -> list[Any]:
    import scipy.linalg  # noqa: F401  SciPy has a BLAS of its own, which must be loaded to be found.
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas").lib_controllers


class BlasLimit:
    """Lowers the threads of BLAS inside a ``with`` block.

    The setting is process-wide, so the least limit of all open blocks holds, and the last block
    to end brings back the user's own.
    """

    _lock = threading.Lock()
    _open: list[int] = []
    _original: list[int] = []

    def __init__(self, threads: int) -> None:
        self._threads = threads

    def __enter__(self) -> None:
        with self._lock:
            if not self._open:
                self._original[:] = [library.num_threads or 1 for library in _libraries()]
            self._open.append(self._threads)
            self._apply()

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._open.remove(self._threads)
            self._apply()

    @contextmanager
    def raised(self, threads: int) -> Iterator[None]:
        """Replace this open block's limit for a while. Those of other blocks still hold."""
        with BlasLimit(threads):
            self.__exit__()
            try:
                yield
            finally:
                self.__enter__()

    def _apply(self) -> None:
        for library, original in zip(_libraries(), self._original, strict=True):
            if library.num_threads != (wanted := min([original, *self._open])):
                library.set_num_threads(wanted)
