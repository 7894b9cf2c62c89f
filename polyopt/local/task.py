"""What a local solver is asked, what it answers, and how its rows are scaled."""

from dataclasses import dataclass

import numpy as np

from polyopt.local.compiled import PolynomialMap


@dataclass(frozen=True)
class Task:
    """Minimize row 0 with ``low <= rows <= high``, where only the ``free`` coordinates move."""

    rows: np.ndarray
    low: np.ndarray
    high: np.ndarray
    free: np.ndarray
    multipliers: np.ndarray | None = None  # of a like task, solved before
    most_steps: int = 10**6


@dataclass(frozen=True)
class Run:
    """The last iterate. The cost's gradient is ``multipliers`` times those of the task's rows."""

    x: np.ndarray
    multipliers: np.ndarray
    converged: bool


def row_weights(rows: PolynomialMap, x: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Bring the largest derivative of each row, at and around the start, within 1 to 100.

    ``sizes`` are those of the coordinates, and 0 for those that are held.
    """
    row, column = rows.jacobian_pattern
    nearby = x + 0.01 * sizes * np.cos(np.arange(len(x)))
    entries = np.maximum(*(np.abs(rows.jacobian_entries(at)) for at in (x, nearby)))
    largest = np.zeros(len(rows))
    np.maximum.at(largest, row, entries * sizes[column])
    largest[~((largest > 1e-200) & (largest < np.inf))] = 1.0
    return np.clip(largest, 1.0, 100.0) / largest
