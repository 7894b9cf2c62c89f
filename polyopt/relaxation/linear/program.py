"""The linear program of one box, held by HiGHS. Nothing that it returns is trusted."""

from enum import Enum, auto
from typing import Any, NamedTuple

import highspy
import numpy as np

from polyopt.relaxation.linear.rows import KINDS, STORED, TANGENT, spell
from polyopt.relaxation.linear.table import Table
from polyopt.runtime import Budget
from polyopt.runtime.kernels import kernel

_INFINITE = 1e14  # HiGHS solves better without an end than with one beyond this
_ROW_WISE, _MINIMIZE = 2, 1
_DUAL, _PRIMAL = 1, 4
_OPTIONS: dict[str, bool | float | str] = {
    "output_flag": False,
    "presolve": "off",
    "solver": "simplex",
    # Devex: the weights of steepest edge would be computed afresh for each new basis.
    "simplex_dual_edge_weight_strategy": 1,
    "primal_feasibility_tolerance": 1e-8,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
    "large_matrix_value": 1e20,
}
_OLD = 6  # solves in a row without use, after which a row may go
_WORTH_DROPPING = 0.15  # of the rows
_QUICK = 1000  # rows and columns; a smaller program is over before any time limit matters


class Outcome(Enum):
    SOLVED = auto()
    INFEASIBLE = auto()  # the duals are a ray
    UNBOUNDED = auto()
    FAILED = auto()


class Solution(NamedTuple):
    outcome: Outcome
    value: float = -np.inf
    x: np.ndarray = np.zeros(0)
    duals: np.ndarray = np.zeros(0)


class Rows(NamedTuple):
    """Codes and points as in `polyopt.relaxation.linear.rows`, and how long each has been idle."""

    codes: np.ndarray
    points: np.ndarray
    ages: np.ndarray

    @staticmethod
    def new(codes: np.ndarray, points: np.ndarray | None = None) -> "Rows":
        zeros = np.zeros(len(codes))
        return Rows(codes, zeros if points is None else points, zeros)

    def plus(self, other: "Rows") -> "Rows":
        return Rows(*map(np.concatenate, zip(self, other, strict=True)))


@kernel
def for_highs(
    table: Table, ends: np.ndarray, codes: np.ndarray, points: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Move the constants to the sides, and scale each row to a largest entry of at least 1."""
    start, column, value = spell(table, ends, codes, points)
    low, high, scale = np.zeros(len(codes)), np.full(len(codes), np.inf), np.ones(len(codes))
    first, index = np.zeros(len(codes) + 1, np.int32), np.empty(len(column), np.int32)
    at = 0
    for row in range(len(codes)):
        top = 0.0
        for entry in range(start[row], start[row + 1]):
            if column[entry] == 0:
                low[row] = -value[entry]
            elif value[entry] != 0:
                index[at], value[at] = column[entry], value[entry]
                top = max(top, abs(value[at]))
                at += 1
        first[row + 1] = at
        if 0 < top < 1:
            scale[row] = 1 / top
            low[row] *= scale[row]
            for entry in range(first[row], at):
                value[entry] *= scale[row]
        if codes[row] % KINDS == STORED and table.is_equality[codes[row] // KINDS]:
            high[row] = low[row]
    return low, high, first, index[:at], value[:at], scale


class Program:
    """``effort`` adds up the seconds that its work is modelled to take, whatever it did take."""

    def __init__(self, table: Table, budget: Budget) -> None:
        self.table, self.budget = table, budget
        self.effort = 0.0
        self.highs: Any = highspy._core._Highs()
        for name, value in _OPTIONS.items():
            self.highs.setOptionValue(name, value)
        self.rows = Rows.new(np.zeros(0, np.int64))
        width = len(table.left)
        self.objective = -table.matrix[[0]].toarray().ravel()
        self.objective[table.objective] = 0
        self._plain = _normalized(self.objective)
        self._columns, self._kinds = np.arange(width, dtype=np.int32), np.zeros(width, np.int32)
        self.scales, self._entries, self._cost_scale = np.zeros(0), 0, 1.0
        self._options: dict[str, int] = {}

    def load(self, ends: np.ndarray, rows: Rows, basis: Any = None) -> None:
        """Set up the least objective on a box."""
        low, high, start, index, value, self.scales = for_highs(self.table, ends, *rows[:2])
        self.rows, self._entries = rows, len(index)
        near = np.where(ends > -_INFINITE, ends, -np.inf)
        cost, self._cost_scale = self._plain
        self.highs.passModel(
            *(len(self._columns), len(low), len(index), _ROW_WISE, _MINIMIZE, 0.0),
            *(cost, near[::2], -near[1::2], low, high, start, index, value, self._kinds),
        )
        self._set("simplex_strategy", _DUAL)
        if basis is not None:
            self.highs.setBasis(basis)
        self.effort += 1.5e-4 + 2e-7 * (len(index) + len(low) + len(self._columns))

    def _set(self, option: str, value: int) -> None:
        if self._options.get(option) != value:
            self._options[option] = value
            self.highs.setOptionValue(option, value)

    def aim(self, cost: np.ndarray) -> None:
        """Minimize something else from the present basis, until the next `load`."""
        cost, self._cost_scale = _normalized(cost)
        self.highs.changeColsCost(len(cost), self._columns, cost)
        self._set("simplex_strategy", _PRIMAL)

    def add(self, ends: np.ndarray, rows: Rows) -> None:
        low, high, start, index, value, scales = for_highs(self.table, ends, *rows[:2])
        self.highs.addRows(len(low), low, high, len(index), start, index, value)
        self.rows, self.scales = self.rows.plus(rows), np.concatenate([self.scales, scales])
        self._entries += len(index)
        self._set("simplex_strategy", _DUAL)
        self.effort += 5e-5 + 1e-7 * self._entries

    def solve(self, iterations: int = 0) -> Solution:
        """Solve, or take at most so many iterations, after which the value is an estimate."""
        highs, status = self.highs, highspy.HighsModelStatus
        size = len(self.scales) + len(self._columns)
        self._set("simplex_iteration_limit", iterations or 8 << (size + 100).bit_length())
        if size > _QUICK:
            highs.setOptionValue("time_limit", highs.getRunTime() + self.budget.remaining)
            self._options["time_limit"] = 1
        elif self._options.pop("time_limit", 0):
            highs.setOptionValue("time_limit", np.inf)
        highs.run()
        state, taken = highs.getModelStatus(), highs.getInfoValue("simplex_iteration_count")[1]
        each = 3e-6 + 4e-9 * (self._entries + 4 * size)
        self.effort += 1.5e-4 + 1e-7 * size + max(taken, 0) * each
        if state == status.kInfeasible:
            _, has_ray, ray = highs.getDualRay()
            if has_ray and 0 < np.abs(ray).sum() < np.inf:
                ray = ray * self.scales
                return Solution(Outcome.INFEASIBLE, np.inf, duals=ray / np.abs(ray).max())
        if state in (status.kUnbounded, status.kUnboundedOrInfeasible):
            return Solution(Outcome.UNBOUNDED)
        found = highs.getSolution()
        x, duals = np.array(found.col_value), np.array(found.row_dual)
        value = highs.getObjectiveValue() * self._cost_scale
        is_whole = len(x) == len(self._columns) and len(duals) == len(self.scales)
        is_done = state in (status.kOptimal, status.kIterationLimit, status.kUnknown)
        if not (is_done and is_whole and np.isfinite(value + duals.sum() + x.sum())):
            return Solution(Outcome.FAILED)
        x[0] = 1.0
        return Solution(Outcome.SOLVED, value, x, duals * (self._cost_scale * self.scales))

    def last_duals(self, cost: np.ndarray) -> np.ndarray:
        """Return the duals for a cost at which the dual method finds the program infeasible."""
        self.aim(cost)
        self._set("simplex_strategy", _DUAL)
        self.solve()
        return np.array(self.highs.getSolution().row_dual) * self.scales

    def direction(self) -> np.ndarray | None:
        """Return a ray along which an unbounded program falls."""
        _, has_ray, ray = self.highs.getPrimalRay()
        return ray if has_ray else None

    def retire(self, duals: np.ndarray, patience: int = _OLD) -> None:
        """Age the rows without a multiplier, and drop the old ones once they are many."""
        codes, points, ages = self.rows
        ages = np.where(duals == 0, ages + 1 + (codes % KINDS == TANGENT), 0)
        self.rows = Rows(codes, points, ages)
        old = ages > patience
        if np.count_nonzero(old) > 20 + _WORTH_DROPPING * len(codes):
            basic = self.basic()
            is_basic = np.zeros(len(codes), bool)
            is_basic[-1 - basic[basic < 0]] = True
            ages[old] = 0
            old &= is_basic
            gone = np.flatnonzero(old).astype(np.int32)
            self.highs.deleteRows(len(gone), gone)
            self.rows, self.scales = Rows(codes[~old], points[~old], ages[~old]), self.scales[~old]
            self._entries = self.highs.getNumNz()

    def basic(self) -> np.ndarray:
        """Return the basic columns, with ``-1 - i`` for the slack of row ``i``."""
        return self.highs.getBasicVariables()[1]

    def inverse_row(self, position: int) -> np.ndarray:
        """Return the weights of the rows whose sum holds just one of the basic columns."""
        return self.highs.getBasisInverseRow(position)[1] * self.scales

    def basis(self) -> Any:
        basis = self.highs.getBasis()
        return basis if basis.valid else None


def _normalized(cost: np.ndarray) -> tuple[np.ndarray, float]:
    """Return a cost whose largest entry suits the solver's tolerances, and its divisor."""
    top = float(np.abs(cost[1:]).max())
    scale = top / min(max(top, 1.0), 1e3) or 1.0
    return cost / scale, scale
