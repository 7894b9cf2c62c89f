"""How a solve uses the cores: BLAS threads for large dense work, its own for small blocks."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any, TypeVar

import numpy as np

from polyopt.runtime.cores import BlasLimit, core_count

_MOST_THREADS = 4  # with more, the work that stays serial would take most of the time
_WORTHWHILE = 0.008  # seconds

_Part = TypeVar("_Part")


class Team:
    """Runs a kernel on the parts of a job at once; the caller's thread takes the first."""

    def __init__(
        self,
        size: int = 1,
        helpers: ThreadPoolExecutor | None = None,
        blas: BlasLimit | None = None,
    ) -> None:
        self.size, self._helpers, self._blas = size, helpers, blas

    def in_blas(self, is_worthwhile: bool) -> AbstractContextManager[None]:
        """Lend the team's cores to BLAS inside a ``with`` block."""
        return self._blas.raised(self.size) if self._blas and is_worthwhile else nullcontext()

    def split(self, begin: int, costs: np.ndarray) -> list[tuple[int, int]]:
        """Cut items, numbered from `begin`, into one run of about equal cost for each thread."""
        shares = costs.sum() * np.arange(1, self.size) / self.size
        cuts = [0, *np.searchsorted(np.cumsum(costs), shares).tolist(), len(costs)]
        return [(begin + cuts[i], begin + cuts[i + 1]) for i in range(self.size)]

    def map(self, function: Callable[[_Part], Any], parts: Sequence[_Part]) -> list[Any]:
        if self._helpers is None:
            return [function(part) for part in parts]
        others = [self._helpers.submit(function, part) for part in parts[1:]]
        return [*map(function, parts[:1]), *(future.result() for future in others)]


@contextmanager
def assembled(dense: bool, seconds: float) -> Iterator[Team]:
    """Give the allowed cores to BLAS, or to a team if an iteration has enough seconds to share."""
    cores = core_count()
    size = min(cores, _MOST_THREADS) if seconds > _WORTHWHILE and not dense else 1
    blas = BlasLimit(cores if dense else 1)
    with blas:
        if size == 1:
            yield Team()
        else:
            with ThreadPoolExecutor(size - 1) as helpers:
                yield Team(size, helpers, blas)
