"""SCS, Clarabel and CVXPY behind the interface of our own solver. Each is imported on first use."""

import io
import logging
import math
import threading
from collections.abc import Callable
from contextlib import redirect_stdout
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from polyopt.runtime import core_count, warnings_ignored
from polyopt.sdp.monitor import Iteration, Monitor
from polyopt.sdp.program import ConicProgram, ConicSolution, ConicStatus
from polyopt.sdp.quality import conclude, largest
from polyopt.sdp.realform import real_form

if TYPE_CHECKING:
    import cvxpy

logger = logging.getLogger(__name__)

_SCS_STATUS = {
    1: ConicStatus.SOLVED,
    2: ConicStatus.STOPPED,
    -1: ConicStatus.UNBOUNDED,
    -2: ConicStatus.INFEASIBLE,
    -5: ConicStatus.STOPPED,
    -6: ConicStatus.STOPPED,
    -7: ConicStatus.STOPPED,
}
_SCS_INTERRUPTED = -5

# Clarabel is given the dual program, so its two kinds of infeasibility are swapped.
_CLARABEL_STATUS = {
    "Solved": ConicStatus.SOLVED,
    "PrimalInfeasible": ConicStatus.UNBOUNDED,
    "AlmostPrimalInfeasible": ConicStatus.UNBOUNDED,
    "DualInfeasible": ConicStatus.INFEASIBLE,
    "AlmostDualInfeasible": ConicStatus.INFEASIBLE,
    "MaxIterations": ConicStatus.STOPPED,
    "MaxTime": ConicStatus.STOPPED,
    "CallbackTerminated": ConicStatus.STOPPED,
}

_CVXPY_STATUS = {
    "optimal": ConicStatus.SOLVED,
    "infeasible": ConicStatus.INFEASIBLE,
    "infeasible_inaccurate": ConicStatus.INFEASIBLE,
    "user_limit": ConicStatus.STOPPED,
}


def _quietly(function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    """SCS prints warnings even when told not to, which would corrupt a command's JSON."""
    if threading.current_thread() is not threading.main_thread():  # the redirection is process-wide
        return function(*arguments, **options)
    with redirect_stdout(io.StringIO()):
        return function(*arguments, **options)


def _cost_unit(program: ConicProgram) -> float:
    """With costs in the millions, as networks have, other solvers stop a percent short."""
    return max(1.0, largest(program.cost) / 100)


def solve_scs(program: ConicProgram, monitor: Monitor) -> ConicSolution:
    import scs

    real, lift = real_form(program)
    unit = _cost_unit(real)
    cones = {
        "z": real.zero,
        "l": real.nonnegative,
        "q": list(real.second_order),
        "s": [cone.size for cone in real.semidefinite],
    }
    result = _quietly(
        scs.solve,
        {"A": sparse.csc_matrix(-real.matrix), "b": real.constant, "c": real.cost / unit},
        cones,
        eps_abs=monitor.tolerance,
        eps_rel=monitor.tolerance,
        max_iters=max(1, 100_000 if monitor.max_iterations is None else monitor.max_iterations),
        time_limit_secs=max(monitor.remaining, 1e-3) if math.isfinite(monitor.remaining) else 0.0,
        verbose=False,
    )
    code = result["info"]["status_val"]
    return conclude(
        program,
        _SCS_STATUS.get(code, ConicStatus.STALLED),
        result["x"],
        unit * (lift.T @ result["y"]),
        solver="scs",
        monitor=monitor,
        iterations=result["info"]["iter"],
        interrupted=code == _SCS_INTERRUPTED,
    )


def solve_clarabel(program: ConicProgram, monitor: Monitor) -> ConicSolution:
    """Solve the dual (SOS) program, on which Clarabel is far more accurate."""
    import clarabel

    real, lift = real_form(program)
    rows, columns = real.matrix.shape
    unit = _cost_unit(real)
    cones = [clarabel.ZeroConeT(columns), clarabel.NonnegativeConeT(real.nonnegative)]
    cones += [clarabel.SecondOrderConeT(size) for size in real.second_order]
    start = real.zero + real.nonnegative + sum(real.second_order)
    order = [np.arange(real.zero, start)]
    for cone in real.semidefinite:
        cones.append(clarabel.PSDTriangleConeT(cone.size))
        order.append(start + np.lexsort(np.triu_indices(cone.size)))  # column by column
        start += cone.rows
    membership = -sparse.eye_array(rows, format="csr")[np.concatenate(order)]

    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = core_count()
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = monitor.tolerance
    settings.time_limit = max(monitor.remaining, 0.0)
    settings.chordal_decomposition_enable = False
    if monitor.max_iterations is not None:
        settings.max_iter = monitor.max_iterations
    solver = clarabel.DefaultSolver(
        sparse.csc_matrix((rows, rows)),
        real.constant,
        sparse.csc_matrix(sparse.vstack([real.matrix.T, membership])),
        np.concatenate([real.cost / unit, np.zeros(rows - real.zero)]),
        cones,
        settings,
    )
    raised: list[BaseException] = []

    def report(info: Any) -> bool:
        # Clarabel swallows exceptions, so they are carried out by hand.
        try:
            objectives = real.offset - unit * info.cost_dual, real.offset - unit * info.cost_primal
            errors = info.res_dual, info.res_primal, info.gap_rel
            record = Iteration(info.iterations, *objectives, *errors, monitor.elapsed)
            return bool(monitor.callback and monitor.callback(record))
        except BaseException as error:
            raised.append(error)
            return True

    solver.set_termination_callback(report)
    try:
        result = solver.solve()
    except KeyboardInterrupt:
        raise
    except BaseException as error:  # a Rust panic is not an Exception
        logger.info("Clarabel failed: %s", error)
        return conclude(program, ConicStatus.FAILED, None, None, solver="clarabel", monitor=monitor)
    if raised and not isinstance(raised[0], KeyboardInterrupt):
        raise raised[0]
    return conclude(
        program,
        _CLARABEL_STATUS.get(str(result.status), ConicStatus.STALLED),
        np.array(result.z[:columns]),
        unit * (lift.T @ np.array(result.x)),
        solver="clarabel",
        monitor=monitor,
        iterations=result.iterations,
        interrupted=bool(raised),
    )


def to_cvxpy(program: ConicProgram) -> "cvxpy.Problem":
    """The primal program as a CVXPY problem in one vector variable, named ``y``."""
    return _model(real_form(program)[0])[0]


def _model(real: ConicProgram) -> tuple["cvxpy.Problem", "cvxpy.Variable"]:
    import cvxpy

    y = cvxpy.Variable(len(real.cost), name="y")
    start = 0

    def take(count: int) -> tuple[sparse.csr_array, np.ndarray]:
        nonlocal start
        start += count
        return real.matrix[start - count : start], real.constant[start - count : start]

    constraints: list[cvxpy.Constraint] = []
    if real.zero:
        matrix, constant = take(real.zero)
        constraints.append(-(matrix @ y) == constant)  # this sign makes CVXPY's dual value ours
    if real.nonnegative:
        matrix, constant = take(real.nonnegative)
        constraints.append(matrix @ y + constant >= 0)
    for size in real.second_order:
        matrix, constant = take(size)
        slack = matrix @ y + constant
        constraints.append(cvxpy.SOC(slack[0], slack[1:]) if size > 1 else slack >= 0)
    for cone in real.semidefinite:
        matrix, constant = take(cone.rows)
        weight = cone.unpack(np.ones(cone.rows)).ravel()
        row = np.rint(cone.unpack(np.arange(cone.rows)).ravel() / weight).astype(int)
        entries = sparse.diags_array(weight) @ matrix[row] @ y + weight * constant[row]
        constraints.append(cvxpy.reshape(entries, (cone.size, cone.size), order="C") >> 0)
    return cvxpy.Problem(cvxpy.Minimize(real.cost @ y + real.offset), constraints), y


def _cvxpy_options(name: str, monitor: Monitor) -> dict[str, float]:
    """CVXPY has no common names for these options; other solvers run with their defaults."""
    tolerances, seconds, iterations = {
        "SCS": (("eps_abs", "eps_rel"), "time_limit_secs", "max_iters"),
        "CLARABEL": (("tol_feas", "tol_gap_abs", "tol_gap_rel"), "time_limit", "max_iter"),
    }.get(name, ((), "", ""))
    options = dict.fromkeys(tolerances, monitor.tolerance)
    if seconds and math.isfinite(monitor.remaining):
        options[seconds] = max(monitor.remaining, 1e-3)
    if iterations and monitor.max_iterations is not None:
        options[iterations] = max(monitor.max_iterations, 1)
    return options


def solve_cvxpy(program: ConicProgram, monitor: Monitor, name: str = "") -> ConicSolution:
    import cvxpy

    label = f"cvxpy:{name}" if name else "cvxpy"
    name = name or ("MOSEK" if "MOSEK" in cvxpy.installed_solvers() else "CLARABEL")
    real, lift = real_form(program)
    unit = _cost_unit(real)
    problem, y = _model(replace(real, cost=real.cost / unit))
    try:
        with warnings_ignored():  # the accuracy is measured and reported below
            _quietly(problem.solve, solver=name, **_cvxpy_options(name, monitor))
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a Rust panic is not an Exception
        logger.info("%s failed: %s", label, error)
        return conclude(program, ConicStatus.FAILED, None, None, solver=label, monitor=monitor)
    if problem.status.startswith("unbounded"):
        # CVXPY does not hand over the ray, so it is found as a point of a second program.
        ray = _ray_program(program)
        found = solve_cvxpy(ray, monitor, name).y if program.cost.any() else None
        return conclude(program, ConicStatus.UNBOUNDED, found, None, solver=label, monitor=monitor)
    return conclude(
        program,
        _CVXPY_STATUS.get(problem.status, ConicStatus.STALLED),
        y.value,
        None if (z := _duals(problem, real)) is None else unit * (lift.T @ z),
        solver=label,
        monitor=monitor,
        iterations=problem.solver_stats.num_iters or 0,
    )


def _ray_program(program: ConicProgram) -> ConicProgram:
    return ConicProgram(
        np.zeros_like(program.cost),
        sparse.csr_array(sparse.vstack([sparse.csr_array(program.cost[None]), program.matrix])),
        np.concatenate([[1.0], np.zeros_like(program.constant)]),
        program.zero + 1,
        program.nonnegative,
        program.second_order,
        program.semidefinite,
    )


def _duals(problem: "cvxpy.Problem", real: ConicProgram) -> np.ndarray | None:
    if any(v.value is None for c in problem.constraints for v in c.dual_variables):
        return None
    head = len(problem.constraints) - len(real.semidefinite)
    parts = [np.ravel(v.value) for c in problem.constraints[:head] for v in c.dual_variables]
    for cone, constraint in zip(real.semidefinite, problem.constraints[head:], strict=True):
        parts.append(cone.pack(np.reshape(constraint.dual_value, (cone.size, cone.size))))
    return np.concatenate(parts)
