"""Gomory's mixed-integer cuts, each with the split and the multipliers from which it follows."""

from typing import NamedTuple

import numpy as np

from polyopt.relaxation.linear.program import Program
from polyopt.relaxation.linear.rows import FAR, KINDS, STORED, spell

_AWAY = 0.02  # from a whole number; a closer value gives a cut with a vast range of coefficients
_NOISE = 1e-10  # an entry of the tableau below this stands for 0
_LARGEST_STEP = 1e6  # in a split


class Rounding(NamedTuple):
    """``form >= 0`` holds if ``split >= 0``, and if ``split <= -1``. Both are dense, by column.

    Each case has weights for the program's rows, and one for its own inequality.
    """

    form: np.ndarray
    split: np.ndarray
    cases: tuple[tuple[np.ndarray, float], ...]


class Tableau:
    """The optimal basis of a program, with each column measured from its nearer end."""

    def __init__(self, program: Program, ends: np.ndarray, x: np.ndarray) -> None:
        self._program, self._x, table = program, x, program.table
        codes, points, _ = program.rows
        start, self._column, self._value = spell(table, ends, codes, points)
        self._row = np.repeat(np.arange(len(codes)), np.diff(start))
        is_stored = codes % KINDS == STORED
        self._is_equality = is_stored & table.is_equality[codes // KINDS * is_stored]
        is_broken = ~table.is_whole[self._column] | (self._value % 1 != 0)
        is_whole_row = np.bincount(self._row, is_broken, len(codes)) == 0
        low, high = ends[::2], -ends[1::2]
        is_upper = high - x < x - low
        self._sign, self._end = 1.0 - 2 * is_upper, np.where(is_upper, high, low)
        self._is_free = ~(np.abs(self._end) < FAR)
        self._end[self._is_free] = 0
        self._is_whole = np.append(table.is_whole & (self._end % 1 == 0), is_whole_row)

    def roundings(self, most: int) -> list[Rounding]:
        """Round the rows of the whole columns whose values are most fractional."""
        basic = self._program.basic()
        is_whole = (basic >= 0) & self._program.table.is_whole[np.maximum(basic, 0)]
        away = np.abs(self._x - self._x.round())[np.maximum(basic, 0)] * is_whole
        chosen = np.argsort(-away, kind="stable")[: min(most, np.count_nonzero(away > _AWAY))]
        found = (self._rounded(self._program.inverse_row(k)) for k in chosen.tolist())
        return [rounding for rounding in found if rounding is not None]

    def _sum(self, weights: np.ndarray) -> np.ndarray:
        return np.bincount(self._column, self._value * weights[self._row], len(self._x))

    def _rounded(self, weights: np.ndarray) -> Rounding | None:
        """The rows' sum, less their weighted slacks, is 0. State that in distances, and round."""
        width = len(self._x)
        weights[np.abs(weights) < _NOISE] = 0
        total = self._sum(weights)
        total[np.abs(total) < _NOISE] = 0
        level = -total @ self._end
        part = level % 1
        slopes = np.append(total * self._sign, -weights)
        slopes[0] = 0
        if not _AWAY < part < 1 - _AWAY or np.abs(slopes).max() > _LARGEST_STEP:
            return None
        can_step = self._is_whole.copy()
        can_step[width:] &= ~self._is_equality
        steps = np.ceil(slopes - part) * can_step
        rest = slopes - steps
        if (np.abs(rest[:width][self._is_free]) > _NOISE).any():
            return None
        costs = np.maximum(rest / part, rest / (part - 1))
        costs[width:][self._is_equality] = 0
        form, split = self._in_columns(costs), self._in_columns(steps)
        form[0] -= 1
        split[0] -= np.floor(level) + 1
        above, below = (costs[width:] - rest[width:] / d for d in (part - 1, part))
        return Rounding(form, split, ((above, 1 / (1 - part)), (below, 1 / part)))

    def _in_columns(self, weights: np.ndarray) -> np.ndarray:
        """Restate a weighted sum of distances and slacks."""
        own = weights[: len(self._x)] * self._sign
        form = own + self._sum(weights[len(self._x) :])
        form[0] -= own @ self._end
        return form
