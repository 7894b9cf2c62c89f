"""Linear algebra for moving a point a little: the shortest step, and the least singular value."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from polyopt.runtime.budget import Budget
from polyopt.sdp.dispatch import has_kernels

_DENSE_SIZE = 150  # rows and columns together; below it, dense factors are quicker
_TALL, _CROWDED = 4000, 300  # rows, in all and with one column; see `_by_normal_equations`
_LEAST_PIVOT, _REFINEMENTS = 1e-14, 4
_DAMPING = 1e-9  # rows of norm near 1 count as dependent below this singular value
_EXCHANGES = 12  # of active rows; a step that is not yet the shortest serves too
_FAILURES = (np.linalg.LinAlgError, RuntimeError, MemoryError, ValueError)


def shortest_step(
    matrix: sparse.csr_array, target: np.ndarray, is_equation: np.ndarray, budget: Budget
) -> np.ndarray:
    """Return a short d with ``matrix @ d >= target``, and equal in the rows of equations.

    Rows have norms near 1. Where they contradict each other, they share the shortfall.
    """
    active, step = is_equation | (target > 0), np.zeros(matrix.shape[1])
    for _ in range(_EXCHANGES):
        rows = np.flatnonzero(active)
        step, pulls = damped_solution(matrix[rows], target[rows])
        wanted = matrix @ step < target
        wanted[rows] = is_equation[rows] | (pulls > 0)
        if (wanted == active).all() or budget.is_spent:
            break
        active = wanted
    return step


def damped_solution(
    matrix: sparse.csr_array, target: np.ndarray, damping: float = _DAMPING
) -> tuple[np.ndarray, np.ndarray]:
    """Return the shortest least-squares solution and each row's multiplier; zeros on failure."""
    height, width = matrix.shape
    if (
        height > _TALL
        and np.bincount(matrix.indices, minlength=1).max() < _CROWDED
        and has_kernels()
    ):
        return _by_normal_equations(matrix, target, damping)
    right = np.concatenate([np.zeros(width), target])
    diagonal = damping * np.concatenate([np.ones(width), -np.ones(height)])
    entries, every = matrix.tocoo(), np.arange(width + height)
    rows = np.concatenate([entries.row + width, entries.col, every])
    columns = np.concatenate([entries.col, entries.row + width, every])
    data = np.concatenate([entries.data, entries.data, diagonal])
    try:
        if len(right) <= _DENSE_SIZE:
            dense = np.zeros((len(right), len(right)))
            dense[rows, columns] = data
            solution = np.linalg.solve(dense, right)
        else:
            from scipy.sparse.linalg import splu

            solution = splu(sparse.csc_array((data, (rows, columns)))).solve(right)
    except _FAILURES:
        solution = np.zeros(len(right))
    if not np.isfinite(solution).all():
        solution = np.zeros(len(right))
    return solution[:width], -solution[width:]


def _by_normal_equations(
    matrix: sparse.csr_array, target: np.ndarray, damping: float
) -> tuple[np.ndarray, np.ndarray]:
    """A factorization without pivoting has far less fill. Refinement wins back its digits."""
    from polyopt.sdp.normal import normal_matrix  # It loads Numba.

    transpose, pulls = sparse.csr_array(matrix.T), np.zeros(len(target))
    step = np.zeros(matrix.shape[1])
    with normal_matrix(transpose) as normal:
        normal.load(transpose.data, np.ones(len(step)))
        normal.factorize(_LEAST_PIVOT)
        for _ in range(_REFINEMENTS):
            more = normal.solve(target - matrix @ step)
            step, pulls = step + transpose @ more, pulls + more
    return (step, damping * pulls) if np.isfinite(step).all() else (np.zeros_like(step), 0 * target)


class Independence(NamedTuple):
    """The least singular value of a wide matrix A, and how best to factor ``A A^T``."""

    least: float
    order: list[int]  # of the rows
    products: float  # that the factorization takes in this order


def independence(matrix: sparse.csr_array) -> Independence:
    height, width = matrix.shape
    plain = Independence(0.0, list(range(height)), height**3 / 6)
    if not 0 < height <= width:
        return plain if height else plain._replace(least=math.inf)
    try:
        if height + width <= _DENSE_SIZE:
            return plain._replace(least=np.linalg.svd(matrix.toarray(), compute_uv=False)[-1])
        return _sparse_independence(matrix)
    except _FAILURES:
        return plain


def _sparse_independence(matrix: sparse.csr_array) -> Independence:
    from scipy.sparse.linalg import splu

    factors: Any = splu(
        sparse.csc_array(matrix @ matrix.T),
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0.0,
        options={"SymmetricMode": True},
    )
    vector = np.random.default_rng(0).normal(size=matrix.shape[0])
    for _ in range(8):  # inverse iteration; callers allow for a value that is somewhat too large
        vector = factors.solve(vector)
        vector /= np.linalg.norm(vector)
    counts = np.diff(factors.L.indptr).astype(float)
    least = float(np.nan_to_num(np.linalg.norm(vector @ matrix)))
    return Independence(least, np.argsort(factors.perm_c).tolist(), counts @ counts / 2)
