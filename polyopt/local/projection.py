"""Gauss-Newton steps onto the feasible set. They need no regularity of the constraints."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from polyopt.local.model import Model
from polyopt.local.steps import damped_solution
from polyopt.runtime.budget import Budget

_DENSE_ENTRIES = 60_000
_DAMPING = 1e-10
_STEP_SECONDS = 4e-4  # of a small step, as measured, for the model's meter


def project(model: Model, x: np.ndarray, budget: Budget, steps: int = 120) -> np.ndarray:
    """Return a nearby point whose violation is at rounding level, or the least that was reached.

    At a degenerate constraint each step gains only a constant factor, hence the many steps.
    """
    x = model.lifted(x)
    if not (model.lower < model.upper).any():
        return x
    held = model.low == model.high
    stalls = 0
    for _ in range(steps):
        sizes = model.sizes(x)
        values = model.map.values(x)
        residual = _residual(model, values)
        noise = 2e-16 * model.map.magnitudes(x)
        if not np.isfinite(noise).all() or (np.abs(residual) <= noise).all():
            break
        if budget.is_spent:
            break
        slopes = model.map.slopes(x, sizes)
        weights = 1 / np.where(slopes > 1e-150, slopes, 1.0)
        merit = np.linalg.norm(weights * residual)
        if merit < 1e-30:
            break
        # An inequality that was just repaired stays in the system, or the steps would zigzag.
        slack = np.minimum(values - model.low, model.high - values) * weights
        held = (residual != 0) | (model.low == model.high) | (held & (slack < merit))
        jacobian = _scaled_jacobian(model, x, weights, sizes)[np.flatnonzero(held)]
        room = (model.lower - x) / sizes, (model.upper - x) / sizes
        model.meter.seconds += _STEP_SECONDS * (1 + min(jacobian.shape) / 25)
        step = sizes * _bounded_step(jacobian, (weights * residual)[held], *room, budget)
        for length in 0.5 ** np.arange(12):
            trial = np.clip(x + length * step, model.lower, model.upper)
            reached = np.linalg.norm(weights * _residual(model, model.map.values(trial)))
            if reached < merit:
                break
        else:
            break
        x = trial
        stalls = stalls + 1 if reached > 0.9 * merit else 0
        if stalls == 5:
            break
    return x


def _residual(model: Model, values: np.ndarray) -> np.ndarray:
    return np.clip(values, model.low, model.high) - values


def _scaled_jacobian(model: Model, x: np.ndarray, weights: np.ndarray, sizes: np.ndarray) -> Any:
    """Return a dense array for a small model, where sparse bookkeeping would take all the time."""
    rows, columns = model.map.jacobian_pattern
    entries = weights[rows] * model.map.jacobian_entries(x) * sizes[columns]
    shape = (len(weights), len(sizes))
    if shape[0] * shape[1] > _DENSE_ENTRIES:
        return sparse.csr_array((entries, (rows, columns)), shape=shape)
    jacobian = np.zeros(shape)
    jacobian[rows, columns] = entries
    return jacobian


def _bounded_step(
    jacobian: Any, target: np.ndarray, low: np.ndarray, high: np.ndarray, budget: Budget
) -> Any:
    """Solve ``jacobian @ step = target`` by least squares, stopping entries at their bounds."""
    free, step = low < high, np.zeros(len(low))
    for _ in range(6):
        columns = np.flatnonzero(free)
        step[columns] = 0
        step[columns] = _least_squares(jacobian[:, columns], target - jacobian @ step)
        inside = np.clip(step, low, high)
        blocked, step = inside != step, inside
        if not blocked.any() or budget.is_spent:
            break
        free &= ~blocked
    return step


def _least_squares(matrix: Any, target: np.ndarray) -> np.ndarray:
    """Return the shortest least-squares solution, for rows of norm near 1; zero on failure."""
    height, width = matrix.shape
    if not (height and width and np.isfinite(matrix.sum() + target.sum())):
        return np.zeros(width)
    if not isinstance(matrix, np.ndarray):
        return damped_solution(matrix, target, _DAMPING)[0]
    try:
        return np.linalg.lstsq(matrix, target, rcond=1e-14)[0]
    except (np.linalg.LinAlgError, MemoryError):
        return np.zeros(width)
