"""`sweep`: hand out scenarios, and save each result as it arrives."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Mapping
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from numbers import Integral, Real
from typing import Any

from opf_frontend.network import Network
from opf_frontend.options import Options
from opf_frontend.studies.records import Study, StudyRow
from opf_frontend.studies.scenarios import Scenario, Scenarios
from opf_frontend.studies.store import Store, fingerprint
from opf_frontend.studies.workers import solve_scenario
from opf_frontend.text import printable
from polyopt import InputError, PolyoptError
from polyopt.runtime import LocalProcesses, as_executor, core_count, interruptible, thread_limit
from polyopt.sdp import check_solver_name

# How many scenarios wait at another's executor at once, unless `workers` says otherwise.
_BACKLOG = 256
_FIGURES = ("status", "lower_bound", "upper_bound", "gap", "proven", "order", "seconds")

Report = Callable[[StudyRow, int, int], object]


def sweep(
    scenarios: Scenarios | Mapping[str, Network],
    *,
    folder: str | os.PathLike[str] | None = None,
    certificates: bool = False,
    workers: int | None = None,
    threads: int | None = None,
    executor: Executor | Any | None = None,
    progress: bool | Report | None = None,
    order: int | None = None,
    gap: float = 1e-4,
    time_limit: float | None = 300.0,
    memory_limit: float | None = None,
    solver: str = "auto",
    **options: Any,
) -> Study:
    """Certify every scenario. One that fails gets the status ``"error"``, and the rest go on.

    The keywords from ``order`` on are those of `certify`, and hold for each scenario.

    Args:
        folder: takes each result as it arrives, then ``table.csv`` and ``plot.svg``. Results that
            it already holds for the same network and options are not computed again.
        certificates: also save each proof there.
        workers: how many scenarios run at once; by default one for each core.
        threads: the most cores to use on this machine, workers included.
        executor: runs them in place of local processes: an `Executor`, or a Dask ``Client``.
        progress: a function of a finished row, the number finished and the total; or whether to
            print that on standard error. By default it is printed on a terminal.
    """
    if not isinstance(scenarios, Scenarios):
        scenarios = Scenarios.of_networks(scenarios)
    chosen = Options(**{**options, "objective": options.get("objective") or _objective(scenarios)})
    check_solver_name(solver)
    limits = {"gap": gap, "time_limit": time_limit, "memory_limit": memory_limit}
    _check_numbers({"order": order, "workers": workers, "threads": threads}, limits)
    if certificates and folder is None:
        raise InputError("certificates need a folder to be saved in")
    limits = {name: None if value is None else float(value) for name, value in limits.items()}
    run = _Run(
        scenarios._members,
        {"order": order, "solver": solver, **limits, **vars(chosen)},
        bool(certificates),
        None if folder is None else Store(folder),
        _reporter(progress),
    )
    with ExitStack() as stack:
        stack.enter_context(interruptible())
        if executor is None:
            with thread_limit(threads):
                width = min(workers or core_count(), threads or sys.maxsize)
            run.work(stack.enter_context(LocalProcesses(width)), width)
        else:
            run.work(as_executor(executor)[0], workers or _BACKLOG)
    study = Study(
        title=scenarios._title,
        axis=scenarios._axis,
        objective=chosen.objective,
        unit=chosen.unit,
        notes=(*scenarios._notes, *run.notes()),
        rows=tuple(run.rows[name] for name in scenarios.names),
    )
    if run.store is not None:
        run.store.summarize(study)
    return study


def _objective(scenarios: Scenarios) -> Any:
    """A study has one objective: by default that of its first network."""
    try:
        return scenarios._members[0].build().default_objective
    except Exception:  # It fails again in its turn, and gets its row.
        return "cost"


@dataclass
class _Run:
    members: tuple[Scenario, ...]
    settings: dict[str, Any]
    certificates: bool
    store: Store | None
    report: Report | None
    rows: dict[str, StudyRow] = field(default_factory=dict)
    running: dict[Future[Any], tuple[Scenario, str]] = field(default_factory=dict)
    outdated: int = 0

    def work(self, executor: Executor, width: int) -> None:
        try:
            for scenario in self.members:
                self._start(scenario, executor)
                self._collect(until=width - 1)
            self._collect(until=0)
        finally:
            for future in self.running:
                future.cancel()

    def notes(self) -> tuple[str, ...]:
        resumed = sum(row.resumed for row in self.rows.values())
        notes = [f"Taken from an earlier run: {resumed} of {len(self.rows)}."] * bool(resumed)
        changed = f"Solved again, for changed inputs or options or a damaged file: {self.outdated}."
        return (*notes, *[changed] * bool(self.outdated))

    def _start(self, scenario: Scenario, executor: Executor) -> None:
        try:
            network = scenario.build()
        except Exception as error:
            return self._fail(scenario, error)
        digest = ""
        if self.store is not None:
            digest = fingerprint(network, {**self.settings, "certificates": self.certificates})
            if (saved := self.store.read(scenario.name, digest)) is not None:
                return self._finish(replace(self._row(scenario, digest, saved), resumed=True))
            self.outdated += self.store.knows(scenario.name)
        try:
            future = executor.submit(solve_scenario, network, self.settings, self.certificates)
        except Exception as error:
            return self._fail(scenario, error)
        self.running[future] = scenario, digest

    def _collect(self, until: int) -> None:
        """Take in what has finished, and wait while more than ``until`` scenarios are running."""
        while True:
            for future in [future for future in self.running if future.done()]:
                self._take(future, *self.running.pop(future))
            if len(self.running) <= until:
                return
            # Without a timeout, Windows would not notice Ctrl-C.
            wait(self.running, timeout=1, return_when=FIRST_COMPLETED)

    def _take(self, future: Future[Any], scenario: Scenario, digest: str) -> None:
        if future.cancelled():
            return self._fail(scenario, PolyoptError("the executor cancelled it"))
        if (error := future.exception()) is not None:
            return self._fail(scenario, error)
        result, proof = future.result()
        if self.store is not None:
            self.store.write(scenario.name, digest, result, proof)
        self._finish(self._row(scenario, digest, result))

    def _row(self, scenario: Scenario, digest: str, result: dict[str, Any]) -> StudyRow:
        remarks = [result["message"]] * (result["status"] in ("gap", "unknown")) + result["notes"]
        return StudyRow(
            name=scenario.name,
            value=scenario.value,
            message=" ".join(remarks),
            file=self.store.file(scenario.name, digest) if self.store else None,
            **{name: result[name] for name in _FIGURES},
        )

    def _fail(self, scenario: Scenario, error: BaseException) -> None:
        """Errors are not saved, so that the next run tries again."""
        message = str(error)
        if isinstance(error, BrokenExecutor):
            message = "The worker process died, perhaps for lack of memory."
        elif not isinstance(error, PolyoptError):
            message = f"{type(error).__name__}: {error}"
        row = StudyRow(name=scenario.name, value=scenario.value, status="error", message=message)
        self._finish(row)

    def _finish(self, row: StudyRow) -> None:
        self.rows[row.name] = row
        if self.report is not None:
            self.report(row, len(self.rows), len(self.members))


def _reporter(progress: bool | Report | None) -> Report | None:
    if callable(progress):
        return progress
    is_terminal = sys.stderr is not None and sys.stderr.isatty()
    return _print_progress if (is_terminal if progress is None else progress) else None


def _print_progress(row: StudyRow, done: int, total: int) -> None:
    text = f"[{done}/{total}] {row.name}: {row.status}"
    if row.resumed or row.seconds is not None:
        text += " (saved earlier)" if row.resumed else f" ({row.seconds:.1f} s)"
    print(printable(text), file=sys.stderr, flush=True)


def _check_numbers(counts: Mapping[str, Any], limits: Mapping[str, Any]) -> None:
    """Refuse here what every scenario would refuse."""
    for name, value in counts.items():
        if value is not None and not (isinstance(value, Integral) and int(value) > 0):
            raise InputError(f"{name} must be a positive integer, not {value!r}")
    for name, value in limits.items():
        fine = isinstance(value, Real) and float(value) >= 0
        if not fine and (value is not None or name == "gap"):
            raise InputError(f"{name} must be 0 or more, not {value!r}")
