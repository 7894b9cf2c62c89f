"""Bounds one case: propagation, then linear programs with the rows that their solutions violate."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from polyopt.prover.linear.narrowing import propagate
from polyopt.prover.linear.records import Case, Narrowed, Weights, narrowed_by, summed
from polyopt.relaxation.linear.program import Outcome, Program, Rows, Solution
from polyopt.relaxation.linear.rows import FAR, KINDS, STORED, TANGENT, harms, violated
from polyopt.relaxation.linear.table import Table, on_grid
from polyopt.runtime import Budget

WHOLE = 1e-6  # a value this close to an integer counts as one
_WORTH_A_STEP = 0.1  # of a range; a smaller gain is not worth its room in the certificate
_STAKE = 0.01  # of the open gap: what a violated constraint is taken to be worth without a price
_WORTH_A_TANGENT = 2e-3  # of the open gap
_WORTH_A_ROUND = 0.03  # the same, for the gain of a round of rows
_TILT = 1e-7  # of the largest cost, which is well above the solver's dual tolerance
_RAY_LENGTHS = (1e4, 1e8)  # beside duals of size 1: enough to contradict, too little to drown them
_OBJECTIVE = Rows.new(np.array([STORED], np.int64))


@dataclass(slots=True)
class Task:
    """An open case. ``ends`` is its box, in which the sides ``changed`` are yet to propagate."""

    case: Case
    ends: np.ndarray
    changed: np.ndarray
    rows: Rows
    basis: Any = None
    depth: int = 0

    @property
    def nbytes(self) -> int:
        return 2 * self.ends.nbytes + 2 * self.rows.codes.nbytes

    @property
    def is_empty(self) -> bool:
        return bool(self.ends[0] > 1)


class Relaxed(NamedTuple):
    """The solution of a relaxation; see `harms`. ``fractional`` lists columns of integers."""

    value: float
    x: np.ndarray
    harm: np.ndarray
    truth: np.ndarray
    violation: float
    fractional: np.ndarray


class LinearBounds:
    """``cutoff`` is the largest value of the objective's column that is still of interest."""

    def __init__(self, table: Table, budget: Budget) -> None:
        self.program = Program(table, budget)
        self.cutoff, self.tolerance = np.inf, 0.0
        self.integers = np.flatnonzero(table.is_whole[1 : table.variables + 1]) + 1
        self.squares = np.flatnonzero((table.left == table.right) & (table.left >= 0))
        self._steps = 2 * len(table.left) + 100

    @property
    def table(self) -> Table:
        return self.program.table

    def first_rows(self, most: int = 1500) -> Rows:
        """Return the constraints, and the corners too if they are few."""
        table = self.table
        stored = KINDS * np.arange(2, len(table.is_equality)) + STORED
        products = np.flatnonzero(table.left >= 0)
        corners = (KINDS * products[:, None] + np.arange(4)).ravel()
        corners = np.setdiff1d(corners, KINDS * self.squares + 2)
        return Rows.new(np.append(stored, corners[: len(corners) * (len(corners) <= most)]))

    def propagate(self, task: Task, share: float = _WORTH_A_STEP, effort: int = 1) -> bool:
        """Apply the cutoff and follow up all changes. Return whether the case is still open."""
        ends, side = task.ends, 2 * self.table.objective + 1
        if -self.cutoff > ends[side]:
            ends[side] = -self.cutoff
            task.changed = np.append(task.changed, side)
            if ends[side - 1] > self.cutoff:
                ends[0] = 2.0
        if len(task.changed) and not task.is_empty:
            steps = propagate(self.table, ends, task.changed, share, effort * self._steps)
            task.changed = task.changed[:0]
            self.program.effort += 2e-5 + 3e-7 * len(steps)
            if len(steps):
                task.case.entries.append(Narrowed(steps))
        task.case.bound = np.inf if task.is_empty else max(task.case.bound, ends[side - 1])
        return not task.is_empty

    def bound(self, task: Task, rounds: int) -> Relaxed | None:
        """Prove what the relaxation shows. ``None`` if it has no solution, as in an empty case."""
        if not self.propagate(task):
            return None
        program = self.program
        program.load(task.ends, task.rows, task.basis)
        solution, relaxed = self.converge(task, rounds)
        if relaxed is not None:
            value, duals = solution.value, solution.duals
            loose = self.prove(task, self.weights(duals))
            wanted = min(value, self.cutoff) - self.tolerance
            if task.case.bound < wanted and not task.is_empty and len(loose):
                duals = self.tilt(task, program.objective, loose, True)
            if len(duals) == len(program.rows.codes):
                program.retire(duals)
        elif solution.outcome == Outcome.INFEASIBLE:
            self.refute(task, solution.duals)
        task.rows, task.basis = program.rows, program.basis()
        return relaxed if self.propagate(task) else None

    def converge(self, task: Task, rounds: int) -> tuple[Solution, Relaxed | None]:
        """Solve, and add violated rows for some rounds, or for more if branching is no help."""
        program, before = self.program, -np.inf
        for count in range(1, 20 * rounds):
            solution = program.solve()
            if solution.outcome == Outcome.UNBOUNDED and count < 20 and self._block(task, count):
                continue
            if solution.outcome != Outcome.SOLVED:
                return solution, None
            relaxed, gap = self.relaxed(solution), self.gap(solution.value)
            if solution.value > self.cutoff or program.budget.is_spent or count == 20 * rounds - 1:
                break
            least = _WORTH_A_TANGENT * gap
            found = violated(
                self.table, task.ends, relaxed.x, program.rows.codes, relaxed.harm, least
            )
            if not len(found[0]):
                break
            is_stalled = solution.value - before < _WORTH_A_ROUND * gap
            if count > rounds or (count > 1 and is_stalled):
                curable = relaxed.harm[found[0][found[0] % KINDS != STORED] // KINDS].sum()
                is_linear = (found[0] % KINDS == STORED).any()
                if len(relaxed.fractional) or (2 * curable < relaxed.harm.sum() and not is_linear):
                    break
            before = solution.value
            program.add(task.ends, Rows.new(*found))
        return solution, relaxed

    def gap(self, value: float) -> float:
        """Return how far a value has to rise, or a guess while there is no cutoff."""
        return max(
            min(self.cutoff - value, 0.2 * abs(value) + 1e3 * self.tolerance + 1e-3), self.tolerance
        )

    def relaxed(self, solution: Solution) -> Relaxed:
        x, stake = solution.x, _STAKE * self.gap(solution.value)
        harm, truth, violation = harms(
            self.table, x, self.program.rows.codes, solution.duals, stake
        )
        values = x[self.integers]
        fractional = self.integers[np.abs(values - values.round()) > WHOLE]
        self.program.effort += 8e-5 + 2e-8 * len(self.table.value)
        return Relaxed(solution.value, x, harm, truth, violation, fractional)

    def weights(self, duals: np.ndarray) -> Weights:
        """Return the sum of rows that bounds the objective."""
        codes, points, _ = self.program.rows
        join = np.concatenate
        return Weights(join([codes, _OBJECTIVE.codes]), join([points, [0.0]]), join([duals, [1.0]]))

    def prove(self, task: Task, weights: Weights, share: float = _WORTH_A_STEP) -> np.ndarray:
        """Narrow the box by a sum of rows. Return the distant sides on which that sum rests."""
        weights, total, doubts = summed(self.table, task.ends, weights)
        self.narrow(task, weights, total, doubts, share)
        if task.is_empty or task.ends[2:].min() > -FAR:
            return task.changed[:0]
        reads = np.column_stack([total < doubts, total > -doubts]) & (doubts > 0)[:, None]
        reads[self.table.objective] = False
        return np.flatnonzero(reads.ravel() & (task.ends <= -FAR))

    def narrow(
        self, task: Task, weights: Weights, total: np.ndarray, doubts: np.ndarray, share: float
    ) -> None:
        steps = narrowed_by(self.table, task.ends, total, doubts, share)
        self.program.effort += 6e-5 + 1e-7 * len(weights.codes)
        if len(steps):
            task.case.entries.append(Narrowed(steps, weights))
            task.changed = np.concatenate([task.changed, steps[:, 1].astype(np.int64)])
        task.case.bound = np.inf if task.is_empty else task.ends[2 * self.table.objective]

    def tilt(
        self, task: Task, cost: np.ndarray, loose: np.ndarray, is_objective: bool
    ) -> np.ndarray:
        """Solve with a cost that leans toward the missing ends, so that the proof needs none."""
        program, leaning, duals = self.program, np.zeros(len(task.ends)), np.zeros(0)
        for _ in range(3):
            leaning[loose] = _TILT * np.abs(cost[1:]).max()
            program.aim(cost + leaning[::2] - leaning[1::2])
            solution = program.solve()
            if solution.outcome != Outcome.SOLVED:
                return duals[:0]
            duals = solution.duals
            loose = self.prove(
                task, self.weights(duals) if is_objective else Weights(*program.rows[:2], duals)
            )
            if leaning[loose].all():
                break
        return duals

    def refute(self, task: Task, ray: np.ndarray) -> None:
        """Prove that the program is infeasible, leaning as in `tilt` if the ray lacks an end."""
        program = self.program
        if len(self.prove(task, Weights(*program.rows[:2], ray))):
            has_end = task.ends > -FAR
            duals = program.last_duals(1.0 * has_end[1::2] - has_end[::2])
            for length in _RAY_LENGTHS if len(duals) == len(ray) else ():
                if not task.is_empty:
                    self.prove(task, Weights(*program.rows[:2], duals + length * ray))

    def tangents(self, truth: np.ndarray) -> Rows:
        """Return the tangent of each square at a point."""
        points = [on_grid(x) for x in truth[self.table.left[self.squares]].tolist()]
        return Rows.new(KINDS * self.squares + TANGENT, np.array(points, float))

    def _block(self, task: Task, attempt: int) -> bool:
        """Add tangents ever further out, for the squares whose roots an unbounded ray moves."""
        ray = self.program.direction() if len(self.squares) else None
        if ray is None:
            return False
        moved = np.sign(ray[self.table.left[self.squares]])
        rows = Rows.new(
            KINDS * self.squares[moved != 0] + TANGENT, moved[moved != 0] * 3.0**attempt
        )
        self.program.add(task.ends, rows)
        return bool(moved.any())
