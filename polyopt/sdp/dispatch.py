"""The door to every solver."""

import logging
import math
import numbers
from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np
from scipy import sparse

from polyopt.errors import InputError, PolyoptError, TooLargeError
from polyopt.runtime import Budget
from polyopt.sdp import adapters, forecast
from polyopt.sdp.monitor import Iteration, Monitor
from polyopt.sdp.program import ConicProgram, ConicSolution, ConicStatus
from polyopt.sdp.quality import conclude

logger = logging.getLogger(__name__)

OWN_SOLVERS = ("auto", "ipm", "admm")
_NAMES = (*OWN_SOLVERS, "scs", "clarabel", "cvxpy")
_TRIAL = 0.4  # of the interior-point method's time, for which the first-order one is tried
_POOR_ACCURACY = 1e-5


def check_solver_name(name: str) -> None:
    """Raise `InputError` unless `solve` knows this solver."""
    if isinstance(name, str) and name.startswith("cvxpy:"):
        import cvxpy

        installed = cvxpy.installed_solvers()
        if name[6:].upper() not in installed:
            raise InputError(f"CVXPY has no solver {name[6:]!r}; it has {', '.join(installed)}")
    elif name not in _NAMES:
        raise InputError(f"unknown solver {name!r}; choose {', '.join(_NAMES)} or cvxpy:NAME")


def prepare(solver: str = "auto") -> None:
    """Load a solver. Its one-time compilation counts towards no time limit."""
    if solver in OWN_SOLVERS and (fault := _kernel_fault()) and solver != "auto":
        raise PolyoptError(f"the solver's kernels do not compile with this Numba: {fault}")


@cache
def _kernel_fault() -> str:
    """Load our own solver, or say why not. It leans on private parts of Numba and llvmlite."""
    try:
        from polyopt.sdp.ipm.method import load_kernels
        from polyopt.sdp.normal import load_kernel

        load_kernels()
        load_kernel()
    except Exception as error:
        logger.warning("polyopt: using Clarabel, as the own solver does not compile: %r", error)
        return repr(error)
    return ""


def has_kernels() -> bool:
    return not _kernel_fault()


def estimate(program: ConicProgram, solver: str = "auto") -> tuple[float, int]:
    """Predict the seconds and bytes that a solver needs on one core.

    The analysis behind the prediction is reused if the same thread solves the program next.
    """
    check_solver_name(solver)
    _check_program(program)
    if solver == "scs":
        return forecast.scs(program)
    if solver not in OWN_SOLVERS or _kernel_fault():
        return forecast.clarabel(program)
    if solver == "admm" or (solver == "auto" and forecast.suits_first_order(program)):
        return forecast.first_order(program)
    return forecast.interior_point(program)


def modelled_seconds(program: ConicProgram, found: ConicSolution) -> float:
    """Return what a finished solve should have taken, by its sizes and its iterations alone."""
    if found.solver in ("admm", "scs"):
        return found.iterations * forecast.first_order_iteration(program)
    if found.solver != "ipm":
        return forecast.clarabel(program).seconds
    if not found.iterations:
        return 0.0
    from polyopt.sdp.ipm.resources import iteration_seconds
    from polyopt.sdp.ipm.structure import structure_of

    return found.iterations * iteration_seconds(structure_of(program))


def solve(
    program: ConicProgram,
    solver: str = "auto",
    *,
    tolerance: float = 1e-8,
    time_limit: float | None = None,
    max_iterations: int | None = None,
    callback: Callable[[Iteration], bool | None] | None = None,
    memory_limit: float | None = None,
) -> ConicSolution:
    """Solve a conic program. Numerical trouble shows in the status and is never raised.

    `solver` is "ipm" or "admm" (ours), "scs", "clarabel", "cvxpy", "cvxpy:NAME", or "auto". That is
    the one of ours that suits the program and `memory_limit`, followed by Clarabel if it stalls at
    a poor accuracy and the program is small. Ours and Clarabel call `callback` at each iterate, and
    stop when it returns True.
    """
    check_solver_name(solver)
    _check_program(program)
    if not (isinstance(tolerance, numbers.Real) and 0 < tolerance < 1):
        raise InputError(f"tolerance must lie between 0 and 1, not {tolerance!r}")
    seconds = math.inf if time_limit is None else time_limit
    if not isinstance(seconds, numbers.Real) or math.isnan(seconds):
        raise InputError(f"time_limit must be a number of seconds, not {time_limit!r}")
    if max_iterations is not None and not (
        isinstance(max_iterations, numbers.Integral) and max_iterations >= 0
    ):
        raise InputError(f"max_iterations must be a whole number, not {max_iterations!r}")

    monitor = Monitor(tolerance, Budget.checked(None, memory_limit), max_iterations, callback)
    found = None
    try:
        prepare(solver)
        solver = "clarabel" if solver == "auto" and _kernel_fault() else solver
        monitor = replace(monitor, budget=Budget(seconds, memory_limit))
        found = _solve_with(solver, program, monitor)
        if solver == "auto" and _worth_a_second_try(program, found, monitor):
            logger.info("stalled at accuracy %.1e; trying Clarabel", found.accuracy)
            found = _better(found, adapters.solve_clarabel(program, monitor), monitor)
    except KeyboardInterrupt:
        failed = ConicStatus.FAILED
        found = found or conclude(program, failed, None, None, solver=solver, monitor=monitor)
        return replace(found, interrupted=True)
    except MemoryError:
        raise TooLargeError(
            f"out of memory on a conic program of {len(program.cost):,} variables"
        ) from None
    return found


def _solve_with(solver: str, program: ConicProgram, monitor: Monitor) -> ConicSolution:
    if solver in OWN_SOLVERS:
        from polyopt.sdp.admm.method import solve_admm  # It loads Numba.
    if solver == "admm" and 0 not in program.matrix.shape:
        return solve_admm(program, monitor)
    if solver == "auto" and forecast.suits_first_order(program):
        seconds, memory = forecast.interior_point(program)
        has_rival = seconds <= monitor.remaining and memory <= monitor.budget.memory
        trial = _TRIAL * seconds / forecast.first_order_iteration(program)
        found = solve_admm(program, monitor, trial if has_rival else math.inf)
        if found.status != ConicStatus.STALLED or not has_rival:
            return found
        logger.info("the first-order method is slow, at accuracy %.1e", found.accuracy)
    if solver in ("auto", "ipm") or 0 in program.matrix.shape:  # the others refuse empty programs
        from polyopt.sdp.ipm.method import solve_ipm

        return solve_ipm(program, monitor)
    if solver == "scs":
        return adapters.solve_scs(program, monitor)
    if solver == "clarabel":
        return adapters.solve_clarabel(program, monitor)
    return adapters.solve_cvxpy(program, monitor, solver[6:].upper())


def _worth_a_second_try(program: ConicProgram, found: ConicSolution, monitor: Monitor) -> bool:
    if found.status not in (ConicStatus.STALLED, ConicStatus.FAILED) or 0 in program.matrix.shape:
        return False
    seconds = forecast.clarabel(program).seconds
    affordable = seconds < min(monitor.remaining / 2, 0.5 + 3 * found.seconds)
    return affordable and found.accuracy > max(_POOR_ACCURACY, monitor.tolerance)


def _better(ours: ConicSolution, other: ConicSolution, monitor: Monitor) -> ConicSolution:
    is_ray = other.status in (ConicStatus.INFEASIBLE, ConicStatus.UNBOUNDED)
    wins = other.accuracy < (monitor.tolerance if is_ray else ours.accuracy / 2)
    return replace(other if wins else ours, seconds=monitor.elapsed, interrupted=other.interrupted)


def _check_program(program: ConicProgram) -> None:
    sizes = [*program.second_order, *(cone.rows for cone in program.semidefinite)]
    if min(program.zero, program.nonnegative) < 0 or min(sizes, default=1) < 1:
        raise InputError("the conic program has a cone of no size")
    shape = (program.zero + program.nonnegative + sum(sizes), len(program.cost))
    if program.matrix.shape != shape or len(program.constant) != shape[0]:
        raise InputError(
            f"the cones and the cost call for a matrix of shape {shape} and {shape[0]} constants, "
            f"not {program.matrix.shape} and {len(program.constant)}"
        )
    data = sparse.csr_array(program.matrix).data, program.cost, program.constant, program.offset
    if any(np.iscomplexobj(part) or not np.isfinite(part).all() for part in data):
        raise InputError("the conic program holds a number that is not finite and real")
