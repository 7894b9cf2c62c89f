"""The two semidefinite programs over a system: its most central point, and its best one."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from polyopt import sdp
from polyopt.prover.exact.system import System
from polyopt.runtime import Budget

_TOLERANCE = 1e-11


class Centre(NamedTuple):
    """``point`` meets the rows for ``weight`` times the target, with eigenvalues around 1.

    ``dual`` is positive semidefinite too, and nearly orthogonal to it if there is no margin.
    """

    point: np.ndarray
    weight: float
    dual: np.ndarray
    margin: float  # the least eigenvalue, less the solver's error


def _solve(
    system: System,
    matrix: sparse.csr_array,
    side: np.ndarray,
    loss: np.ndarray,
    extra: int,
    budget: Budget,
) -> sdp.ConicSolution | None:
    """Minimize ``loss @ z`` with ``matrix @ z = side``, with ``extra`` free unknowns in front."""
    if budget.is_spent:
        return None
    cones = tuple(face.cone for face in system.faces if len(face.elements) > 1)
    zero = extra + len(system.frees)
    scalars = len(loss) - zero - sum(cone.rows for cone in cones)
    program = sdp.ConicProgram(side, sparse.csr_array(matrix.T), loss, zero, scalars, (), cones)
    solution = sdp.solve(program, tolerance=_TOLERANCE, time_limit=budget.time_limit)
    if solution.interrupted:
        raise KeyboardInterrupt
    usable = (sdp.ConicStatus.SOLVED, sdp.ConicStatus.STALLED, sdp.ConicStatus.STOPPED)
    return solution if solution.status in usable and np.isfinite(solution.z).all() else None


def _equations(system: System, rows: np.ndarray) -> tuple[sparse.csr_array, np.ndarray]:
    rows = rows & (np.diff(system.matrix.indptr) > 0)
    return system.matrix[rows], system.side[rows]


def centre(system: System, rows: np.ndarray, budget: Budget) -> Centre | None:
    """Maximize the least eigenvalue, with the mean one held at 1 and the target's weight free."""
    matrix, side = _equations(system, rows)
    size = np.abs(side).max(initial=0) or np.abs(system.side).max() or 1.0
    # The unknowns: the margin, the free ones, then the weight and the matrices, less the margin.
    at = len(system.frees)
    identity = np.insert(system.identity, at, 1.0)
    body = sparse.hstack([matrix[:, :at], sparse.csr_array(-side[:, None] / size), matrix[:, at:]])
    body = sparse.vstack([body, sparse.csr_array(identity[None, :] / identity.sum())])
    whole = sparse.hstack([sparse.csr_array((body @ identity)[:, None]), body]).tocsr()
    loss = np.concatenate([[-1.0], 0 * identity])
    solution = _solve(system, whole, np.append(0 * side, 1.0), loss, 1, budget)
    if solution is None:
        return None
    point = solution.z[1:] + solution.z[0] * identity
    dual = (whole.T @ solution.y)[1:]
    dual = dual / max(dual[identity > 0].max(), 1e-300)
    margin = solution.z[0] - 1000 * solution.accuracy
    return Centre(np.delete(point, at), point[at] / size, np.delete(dual, at), margin)


def best_point(system: System, budget: Budget) -> np.ndarray | None:
    """Meet all rows but the constant, and leave the most of that."""
    matrix, side = _equations(system, np.arange(len(system.rows)) > 0)
    size = np.abs(side).max(initial=0)
    if not size:
        return np.zeros(matrix.shape[1])
    solution = _solve(system, matrix, side / size, system.matrix[[0]].toarray()[0], 0, budget)
    return None if solution is None else solution.z * size
