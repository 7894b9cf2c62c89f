"""A small exact solution of a sparse, underdetermined linear system."""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from typing import TypeVar

import numpy as np
from flint import fmpq, fmpq_mat
from scipy.linalg import qr

from polyopt.runtime import Budget

Key = TypeVar("Key", bound=Hashable)

_DENSE_STEP = 300  # updates by one pivot, beyond which its component is solved as a dense matrix
_DENSE_ENTRIES = 2_000_000
_DENSE_ROWS = 600
_DENSE_WORK = 200_000  # updates by such pivots in larger components, after which we give up


def solve_exactly(
    columns: Sequence[Mapping[Key, fmpq]],
    weights: Sequence[float],
    wanted: Mapping[Key, fmpq],
    budget: Budget,
) -> dict[int, fmpq] | None:
    """Solve ``sum of x[k] * columns[k] = wanted`` in the rows that ``wanted`` lists.

    ``weights[k]`` is how large ``x[k]`` may comfortably be. Unknowns left out are zero.
    """
    rows: dict[Key, dict[int, fmpq]] = {key: {} for key in wanted}
    holders: dict[int, set[Key]] = defaultdict(set)
    for k, column in enumerate(columns):
        for key, value in column.items():
            if key in rows:
                rows[key][k] = value
                holders[k].add(key)
    sides, pivots = dict(wanted), []

    ample = 1000 * max((abs(float(side)) for side in sides.values()), default=0)

    def choose(row: dict[int, fmpq]) -> int:
        sizes = {k: abs(float(value)) * weights[k] for k, value in row.items()}
        least = max(sizes.values()) / 8
        # An unknown of this row alone causes no fill, and need only be able to take the load.
        fit = (k for k in row if sizes[k] >= least or (len(holders[k]) == 1 and sizes[k] > ample))
        return min(fit, key=lambda k: (len(holders[k]), -sizes[k]))

    solution: dict[int, fmpq] = {}
    solved: set[Key] = set()
    tried: set[Key] = set()
    work = 0
    for key in sorted(rows, key=lambda key: len(holders[choose(rows[key])]) if rows[key] else 0):
        if key in solved:
            continue
        row = rows[key]
        if budget.is_spent or (not row and sides[key] != 0):
            return None
        if not row:
            continue
        pivot = choose(row)
        updates = len(row) * (len(holders[pivot]) - 1)
        if updates > _DENSE_STEP and key in tried:
            work += updates
            if work > _DENSE_WORK:
                return None
        elif updates > _DENSE_STEP:
            linked = _component(key, rows, holders)
            tried.update(linked)
            unknowns = sorted({k for r in linked for k in rows[r]})
            if len(linked) <= _DENSE_ROWS and len(linked) * len(unknowns) <= _DENSE_ENTRIES:
                found = _solve_densely([(rows[r], sides[r]) for r in linked], unknowns, weights)
                if found is None:
                    return None
                solution |= found
                solved.update(linked)
                continue
        pivots.append((key, pivot))
        for k in row:
            holders[k].remove(key)
        for other_key in list(holders[pivot]):
            other = rows[other_key]
            factor = other[pivot] / row[pivot]
            sides[other_key] -= factor * sides[key]
            for k, value in row.items():
                other[k] = other.get(k, 0) - factor * value
                holders[k].add(other_key)
                if other[k] == 0:
                    del other[k]
                    holders[k].remove(other_key)
    for key, pivot in reversed(pivots):
        known = sum(value * solution[k] for k, value in rows[key].items() if k in solution)
        if sides[key] != known:
            solution[pivot] = (sides[key] - known) / rows[key][pivot]
    return solution


def _component(
    start: Key, rows: Mapping[Key, Mapping[int, fmpq]], holders: Mapping[int, set[Key]]
) -> list[Key]:
    """Return the open rows that shared unknowns link to one, in their given order."""
    reached, pending, seen = {start}, [start], set()
    while pending:
        for k in rows[pending.pop()]:
            if k not in seen:
                seen.add(k)
                pending += holders[k] - reached
                reached |= holders[k]
    return [key for key in rows if key in reached]


def _solve_densely(
    rows: Sequence[tuple[Mapping[int, fmpq], fmpq]], unknowns: list[int], weights: Sequence[float]
) -> dict[int, fmpq] | None:
    """Choose the unknowns in floats, and solve for them in FLINT. ``None`` if they do not do."""
    place = {k: j for j, k in enumerate(unknowns)}
    floats = np.zeros((len(rows), len(place)))
    for i, (row, _) in enumerate(rows):
        floats[i, [place[k] for k in row]] = [float(x) * weights[k] for k, x in row.items()]
    floats /= np.abs(floats).max(axis=1, keepdims=True) + 1e-300
    chosen = [unknowns[j] for j in qr(floats, mode="r", pivoting=True)[1][: len(rows)]]
    table = [[*(row.get(k, 0) for k in chosen), x] for row, x in rows]
    echelon, rank = fmpq_mat(table).rref()
    solution, column = {}, 0
    for i in range(rank):
        while echelon[i, column] == 0:
            column += 1
        if column == len(chosen):
            return None
        solution[chosen[column]] = echelon[i, len(chosen)]
    return solution
