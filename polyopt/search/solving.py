"""The door to the search: its options, checked."""

import math
import numbers
import sys
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from typing import Any

import numpy as np

from polyopt.errors import InputError
from polyopt.problem.program import Problem
from polyopt.result import Progress, Result
from polyopt.runtime import Budget, interruptible, thread_limit
from polyopt.sdp import check_solver_name, prepare
from polyopt.search.display import ProgressLine
from polyopt.search.driver import run
from polyopt.search.options import Options
from polyopt.sparsity.choice import check_choice
from polyopt.sparsity.groups import find_group

# Loading the libraries counts towards the limit, unless it has taken more than this share of it.
_LOADING_SHARE = 0.2
_SYMMETRY_SHARE = 0.3  # of the time, at most, to find the group; a subgroup is found by then


def solve(
    problem: Problem,
    *,
    order: int | None = None,
    gap: float = 1e-6,
    time_limit: float | None = 300.0,
    memory_limit: float | None = None,
    sparsity: str = "auto",
    symmetry: Any = None,
    solver: str = "auto",
    progress: bool | Callable[[Progress], object] | None = None,
    prove: bool = True,
    starts: Iterable[Any] = (),
    multipliers: Mapping[str, float] | None = None,
    accept: Callable[[np.ndarray], bool] | None = None,
    executor: Executor | None = None,
    threads: int | None = None,
) -> Result:
    """Solve a problem to global optimality. At a limit or Ctrl-C, return the best proven result.

    Args:
        order: solve just this order of the hierarchy. By default, work until the gap closes.
        gap: the target for ``|value - bound| / max(1, |value|)``.
        time_limit: in seconds; ``None`` for no limit.
        memory_limit: in bytes, for any one relaxation; 8 GB by default.
        sparsity: ``"auto"``, ``"dense"``, ``"correlative"``, ``"term"`` or ``"correlative-term"``.
        symmetry: ``"auto"``, or signed permutations that generate a group of the problem. It splits
            the relaxations' blocks, and a tree visits only one of the cases that it exchanges.
        solver: ``"auto"``, or another name that `polyopt.sdp.solve` takes.
        progress: a function that takes a `Progress`, or whether to show a progress line on
            standard error. By default it is shown on a terminal.
        prove: with ``False``, keep no certificate and leave ``proven`` false. Bounds are checked
            all the same, since no status may rest on a solver's word.
        starts: points from which to look for local minima, one entry per variable.
        multipliers: a guess of those of named inequalities and equalities, as in a result. They
            give a first bound, with no relaxation.
        accept: a further test that a feasible point must pass to count.
        executor: runs independent subproblems. By default they go to local processes when that
            pays. A Dask ``Client`` will do.
        threads: the most cores to use, workers included.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"solve takes a polyopt.Problem, not {problem!r:.60}; see minimize")
    budget = Budget.checked(time_limit, memory_limit)
    check_choice(problem, order, sparsity)
    check_solver_name(solver)
    if progress is None:
        progress = sys.stderr is not None and sys.stderr.isatty()
    line = ProgressLine(sys.stderr) if progress and not callable(progress) else None
    options = Options(
        order=None if order is None else int(order),
        gap=gap,
        time_limit=budget.seconds,
        memory_limit=budget.memory,
        sparsity=sparsity,
        solver=solver,
        prove=prove,
        report=progress if callable(progress) else line,
        accept=accept,
        executor=executor,
        multipliers=_checked(multipliers),
        group=find_group(problem, symmetry, budget=budget.share(_SYMMETRY_SHARE)),
    )
    try:
        with thread_limit(threads), interruptible():
            points = [as_point(problem, start) for start in starts]
            prepare(solver)
            if budget.elapsed > _LOADING_SHARE * budget.seconds:
                budget = Budget(time_limit, memory_limit)
            return run(problem, options, points, budget)
    finally:
        if line is not None:
            line.close()


def _checked(multipliers: Any) -> dict[str, float]:
    if not isinstance(multipliers, Mapping | None):
        raise InputError(f"multipliers must map names to numbers, not be {multipliers!r:.60}")
    for name, value in (multipliers or {}).items():
        if not (isinstance(value, numbers.Real) and math.isfinite(value)):
            raise InputError(f"the multiplier of {name} is {value!r:.40}, not a finite number")
    return {name: float(value) for name, value in (multipliers or {}).items()}


def as_point(problem: Problem, start: Any) -> np.ndarray:
    try:
        if isinstance(start, dict):
            start = [start[v.symbol if v.symbol in start else v.name] for v in problem.variables]
        point = np.array(start, complex)
    except (KeyError, TypeError, ValueError):
        point = np.empty((0, 0))
    if point.shape != (len(problem.variables),) or not np.isfinite(point).all():
        raise InputError(
            f"a start needs a finite number for each of the {len(problem.variables)} variables"
        )
    return point if any(v.is_complex for v in problem.variables) else point.real
