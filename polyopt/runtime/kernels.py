"""Compiled kernels: Numba functions whose first compilation is announced, and off the clock."""

import logging
from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from typing import Any

from numba import njit
from numba.core import event

from polyopt.runtime import clock
from polyopt.runtime.kernel_cache import KernelCache

logger = logging.getLogger(__name__)

_kernels: set[Any] = set()


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function on its first call, with strict IEEE arithmetic and without the GIL.

    It may allocate arrays and call other kernels. A division by zero gives an infinity or NaN, as
    in NumPy. The machine code is kept on disk, for as long as the sources behind it stay the same.
    """
    return compiled(function, {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True})


def compiled(function: Callable[..., Any], options: dict[str, Any], bare: bool = False) -> Any:
    """As `kernel`, with Numba's options. A ``bare`` kernel links to nothing of Numba's own."""
    dispatcher: Any = njit(**options)(function)
    _kernels.add(dispatcher)
    # Without a folder that can be written, or with a Numba whose private parts have changed, the
    # kernel is compiled in each process. That is slow, but never wrong.
    with suppress(RuntimeError, AttributeError, OSError):
        folder = njit(cache=True)(function).stats.cache_path
        if folder and hasattr(dispatcher._cache, "load_overload"):
            dispatcher._cache = KernelCache(function, folder, options, bare)
    return dispatcher


def kernel_group(warm_up: Callable[[], None]) -> Callable[[], None]:
    """Mark a function that calls some kernels on tiny data. It then runs once, off the clock."""

    @cache
    @wraps(warm_up)
    def load() -> None:
        clock.pause()
        try:
            warm_up()
        finally:
            clock.resume()

    return load


class _Compilation(event.Listener):
    def on_start(self, happening: Any) -> None:
        if happening.data["dispatcher"] in _kernels:
            _announce()
            clock.pause()

    def on_end(self, happening: Any) -> None:
        if happening.data["dispatcher"] in _kernels:
            clock.resume()


@cache
def _announce() -> None:
    logger.warning(
        "polyopt: compiling numerical kernels. This happens once after an installation, can take "
        "a minute, and does not count towards the time limit."
    )


event.register("numba:compile", _Compilation())
