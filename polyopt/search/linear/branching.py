"""Chooses the split of a case: by the gains of earlier splits, and by trying those that are new."""

from typing import Any, NamedTuple

import numpy as np

from polyopt.prover.linear.records import Case
from polyopt.relaxation.linear.program import Outcome
from polyopt.relaxation.linear.table import Table, on_grid
from polyopt.runtime.kernels import kernel
from polyopt.search.linear.bounding import LinearBounds, Relaxed, Task

_RELIABLE = 2  # splits of a variable, after which its mean gain is believed
_MOST_TRIALS = 8  # in one case
_TRIAL_ITERATIONS = 100
_TRIAL_SHARE = 0.3  # of all effort
_PULL = 0.5  # of the way from the relaxation's value to the middle of the range
_MARGIN = 0.1  # of a range, which each part gets at least
_NARROWEST = 1e-9  # relative to its ends, a range that is not split
_FURTHEST = 1e9  # a range that starts beyond this is not split
_OTHER_SIDE = 0.015  # of its gain, which a side counts for at least


class Split(NamedTuple):
    """The cases ``column >= value`` and the rest. Each should gain ``sizes`` times a rate."""

    column: int
    value: float
    sizes: tuple[float, float]
    is_rounding: bool


def child(task: Task, table: Table, split: Split, side: int, case: Case) -> Task:
    """Return the first or the second case of a split."""
    ends, changed = task.ends.copy(), 2 * split.column + side
    ends[changed] = table.is_whole[split.column] - split.value if side else split.value
    return Task(case, ends, np.array([changed], np.int64), task.rows, task.basis, task.depth + 1)


@kernel
def shares(table: Table, ends: np.ndarray, widths: np.ndarray, harm: np.ndarray) -> np.ndarray:
    """Pass each product's harm on to its factors, by how much of its range each has kept."""
    share = harm.copy()
    for k in range(len(harm) - 1, table.variables + 1, -1):
        a, b = table.left[k], table.right[k]
        if a >= 0 and share[k] > 0:
            left = min(-(ends[2 * a] + ends[2 * a + 1]) / widths[a], 1e3) + 1e-12
            right = min(-(ends[2 * b] + ends[2 * b + 1]) / widths[b], 1e3) + 1e-12
            share[a] += share[k] * (left / max(left, right))
            share[b] += share[k] * (right / max(left, right)) * (a != b)
        elif table.sum_row[k] >= 0 and share[k] > 0:
            row = table.sum_row[k]
            for entry in range(table.start[row] + 1, table.start[row + 1]):
                share[table.column[entry]] += 1e-3 * share[k] * abs(table.value[entry])
    return share


class Branching:
    """Rates are kept by kind (spatial or rounding), side and column."""

    def __init__(self, bounds: LinearBounds, root: np.ndarray) -> None:
        self._bounds = bounds
        table = bounds.table
        self.widths = np.clip(-(root[::2] + root[1::2]), 1e-9, 1e6)
        shape = (2, 2, table.variables + 1)
        self.gains, self.sizes, self.counts = np.zeros(shape), np.zeros(shape), np.zeros(shape)
        self._is_used = np.zeros(len(table.left), bool)
        for factors in (table.left, table.right):
            self._is_used[factors[factors >= 0]] = True
        self._trial_effort = 0.0

    def learn(self, split: Split, side: int, gain: float) -> None:
        at = int(split.is_rounding), side, split.column
        if split.sizes[side] > 0 and gain == gain:
            self.gains[at] += min(
                max(gain, 0.0) / split.sizes[side], np.inf if split.is_rounding else 10.0
            )
            self.counts[at] += 1

    def choose(self, task: Task, relaxed: Relaxed | None) -> Split | None:
        """Return a split, or ``None`` if no range is left whose split could help."""
        count, ends = self._bounds.table.variables + 1, task.ends
        low, high = ends[: 2 * count : 2], -ends[1 : 2 * count : 2]
        is_open = high - low > _NARROWEST * np.minimum(np.abs(low) + 1e-3, np.abs(high) + 1e-3)
        is_open &= np.maximum(low, -high) < _FURTHEST
        if relaxed is not None:
            columns = relaxed.fractional
            x = relaxed.x[columns]
            columns = columns[(low[columns] < x) & (x < high[columns])]
            if len(columns):
                part = relaxed.x[columns] % 1
                return self._best(task, relaxed, columns, np.stack([1 - part, part]), True)
            share = shares(self._bounds.table, ends, self.widths, relaxed.harm)[:count] * is_open
            if share.max() > 1e-6 * self._bounds.tolerance and task.case.bound > -np.inf:
                columns = np.flatnonzero(share > 1e-4 * share.max())
                return self._best(task, relaxed, columns, np.stack([share[columns]] * 2), False)
        return self._widest(task, relaxed, is_open)

    def _widest(self, task: Task, relaxed: Relaxed | None, is_open: np.ndarray) -> Split | None:
        """Without guidance, split the range that has kept most of its width."""
        table, count = self._bounds.table, len(is_open)
        low, high = task.ends[: 2 * count : 2], -task.ends[1 : 2 * count : 2]
        kept = np.minimum(
            (high - low) / self.widths[:count],
            1e3 / (1 + np.maximum(np.maximum(low, -high), 0) ** 0.3),
        )
        matters = self._is_used[:count] | table.is_whole[:count] | (np.isinf(low) & np.isinf(high))
        kept = np.where(is_open & matters, kept * (1 + (np.isinf(low) & np.isinf(high))), 0)
        column = int(kept.argmax())
        if not kept[column] > 0 or task.depth > 200:
            return None
        return Split(column, self._point(task, column, np.nan), (0.0, 0.0), False)

    def _point(self, task: Task, column: int, x: float) -> float:
        low, high = task.ends[2 * column], -task.ends[2 * column + 1]
        if low == -np.inf and high == np.inf:
            point = 0.0
        elif x != x:
            point = 0.0 if low < 0 < high and high - low > 1e6 else (low + high) / 2
            if np.isinf(point):
                point = 10 * max(low, 0.1) if high == np.inf else 10 * min(high, -0.1)
        else:
            x = min(max(x, low), high)
            reach = 2 * (abs(x) + 1)  # A vast range is split on the scale of its solution.
            point = x + min(max(_PULL * ((low + high) / 2 - x), -reach), reach)
            margin = min(_MARGIN * (high - low), reach / 2)
            point = min(max(point, low + margin), high - margin)
        if self._bounds.table.is_whole[column]:
            return float(
                min(
                    max(
                        np.floor(x if x == x else point) + (x != x or x < (low + high) / 2), low + 1
                    ),
                    high,
                )
            )
        return on_grid(float(point))

    def _best(
        self,
        task: Task,
        relaxed: Relaxed,
        columns: np.ndarray,
        sizes: np.ndarray,
        is_rounding: bool,
    ) -> Split:
        gains, counts = self.gains[int(is_rounding)], self.counts[int(is_rounding)]
        mean = (gains.sum() + 1e-9) / (counts.sum() + 1e-9)
        prior = 0.01 if is_rounding else 1.0
        rates = (gains[:, columns] + prior * mean) / (counts[:, columns] + prior)
        if not is_rounding:
            rates = rates + 0.01
        floor = 1e-6 * self._bounds.gap(relaxed.value)
        down, up = rates * sizes
        scores = _score(down, up, floor)

        def split(k: int) -> Split:
            column = int(columns[k])
            x = relaxed.x[column]
            value = float(np.ceil(x)) if is_rounding else self._point(task, column, x)
            return Split(column, value, (sizes[0, k], sizes[1, k]), is_rounding)

        program = self._bounds.program
        order = np.argsort(-scores, kind="stable")
        unknown = order[counts[:, columns[order]].min(axis=0) < _RELIABLE]
        for k in unknown[: _MOST_TRIALS * (len(columns) > 1)].tolist():
            if self._trial_effort > _TRIAL_SHARE * program.effort + 0.05 or program.budget.is_spent:
                break
            began = program.effort
            found = [self._try(task, relaxed, split(k), side) for side in (0, 1)]
            self._trial_effort += program.effort - began
            if max(found) == np.inf:
                return split(k)
            scores[k] = _score(found[0], found[1], floor)
        return split(int(scores.argmax()))

    def _try(self, task: Task, relaxed: Relaxed, split: Split, side: int) -> float:
        """Estimate the gain of one side, without a proof. It is infinite if that side closes."""
        bounds = self._bounds
        trial, value = child(task, bounds.table, split, side, Case(-np.inf)), np.inf
        if bounds.propagate(trial):
            bounds.program.load(trial.ends, task.rows, task.basis)
            solution = bounds.program.solve(_TRIAL_ITERATIONS)
            has_value = solution.outcome in (Outcome.SOLVED, Outcome.INFEASIBLE)
            value = solution.value if has_value else relaxed.value
        self.learn(split, side, self.gain(relaxed.value, value))
        return (
            np.inf if value > bounds.cutoff or value == np.inf else max(value - relaxed.value, 0.0)
        )

    def gain(self, before: float, after: float) -> float:
        """A case that closes counts for the gap that was open."""
        if after < min(self._bounds.cutoff, np.inf):
            return after - before
        return min(after - before, self._bounds.gap(before))


def _score(first: Any, second: Any, floor: float) -> Any:
    return np.maximum(first, floor + _OTHER_SIDE * second) * np.maximum(
        second, floor + _OTHER_SIDE * first
    )
