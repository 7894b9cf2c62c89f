"""Runs independent jobs: in place, in local processes when that pays, or on the user's executor."""

import logging
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Executor, Future
from contextlib import suppress
from typing import Any, TypeVar

from polyopt.errors import InputError
from polyopt.runtime.budget import Budget
from polyopt.runtime.cores import core_count
from polyopt.runtime.processes import LocalProcesses

logger = logging.getLogger(__name__)

Job = TypeVar("Job")
Answer = TypeVar("Answer")

# Local processes take a second or two to start, so they wait until this much work has been seen.
_WORTH_PROCESSES = 4.0
_SHORTEST_JOB = 0.02  # seconds; sending a shorter job to a process costs more than doing it
_MOST_PROCESSES = 8  # each holds the solver and a copy of the problem, and batches are not larger
_GRACE = 0.3  # seconds past the deadline, for answers that are on their way


def as_executor(executor: Any) -> tuple[Executor, int]:
    """Return an executor, or a Dask client, as an executor and the jobs that it runs at once.

    The standard executors do not tell their size. They are taken to be as large as `core_count`.
    """
    if hasattr(executor, "get_executor") and hasattr(executor, "nthreads"):
        # Jobs that look alike must each be run, since they depend on the clock.
        return executor.get_executor(pure=False), max(1, sum(executor.nthreads().values()))
    if not callable(getattr(executor, "submit", None)):
        raise InputError(f"executor must be an Executor or a Dask Client, not {executor!r:.60}")
    return executor, executor.size if isinstance(executor, LocalProcesses) else core_count()


class Workers:
    """Answers come in the order of their jobs, so that no result depends on the executor.

    ``count`` is how many jobs run at once.
    """

    def __init__(self, executor: Any, budget: Budget) -> None:
        self._budget = budget
        self._executor: Executor | None
        self._executor, self.count = (None, 1) if executor is None else as_executor(executor)
        self._cores = min(core_count(), _MOST_PROCESSES) if executor is None else 1
        self._is_own = False
        self._seen = 0.0
        self._pending: list[Future[Any]] = []

    def map(
        self,
        function: Callable[[Job], Answer],
        jobs: Sequence[Job],
        seconds_each: float,
    ) -> Iterator[Answer]:
        """Yield the answers. If the budget ends, the last are missing."""
        if self._executor is None and len(jobs) > 1 and seconds_each > _SHORTEST_JOB:
            self._seen += len(jobs) * seconds_each
            if self._cores > 1 and min(self._seen, self._budget.remaining) > _WORTH_PROCESSES:
                self._executor, self.count = LocalProcesses(self._cores), self._cores
                self._is_own = True
        done = 0
        if self._executor is not None and not (self._is_own and seconds_each <= _SHORTEST_JOB):
            try:
                self._pending = [self._executor.submit(function, job) for job in jobs]
                for future in self._pending:
                    yield future.result(self._budget.with_grace(_GRACE).time_limit)
                    done += 1
            except (Exception, CancelledError) as error:
                # Workers die and schedulers vanish. A fault of the job itself will show again here.
                logger.info("giving up on the executor: %r", error)
                self.close()
                self._executor, self._is_own, self._cores, self.count = None, False, 1, 1
        for job in jobs[done:]:
            if self._budget.is_spent:
                return
            yield function(job)

    def close(self) -> None:
        """End our own processes, or withdraw our jobs from the user's executor."""
        if self._is_own and self._executor is not None:
            self._executor.shutdown()
        else:
            with suppress(Exception, CancelledError):
                for future in self._pending:
                    future.cancel()
