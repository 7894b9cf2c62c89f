"""Turns the solutions of linear relaxations into feasible points."""

import numpy as np

from polyopt.prover.linear.records import Case
from polyopt.relaxation.linear.formulation import Formulation
from polyopt.relaxation.linear.program import Outcome
from polyopt.search.incumbent import Incumbent
from polyopt.search.linear.bounding import LinearBounds, Relaxed, Task
from polyopt.search.linear.branching import Split, child

_FEASIBLE = 1e-7  # relative violation below which a solution is offered as it is
_PROMISING = 1e-3  # the same, below which a local solve is all but sure to succeed
_SHARE = 0.3  # of the tree's effort, for each way of looking, while that keeps succeeding
_PATIENCE = 4  # failures that halve this share
_ALLOWANCE = 0.03  # modelled seconds that each way gets in any case


class _Account:
    """What one way of looking for points has spent, and how often it has failed since it paid."""

    def __init__(self) -> None:
        self.spent, self.failures = 0.0, 0

    def allows(self, effort: float, is_urgent: bool) -> bool:
        share = _SHARE / (1 + self.failures / _PATIENCE / (8 if is_urgent else 1))
        return self.spent <= _ALLOWANCE + share * effort

    def charge(self, effort: float, has_paid: bool) -> None:
        self.spent += effort
        self.failures = 0 if has_paid else self.failures + 1


class Points:
    """``effort`` is the modelled time of the local solves. Dives count in the linear program's."""

    def __init__(
        self, formulation: Formulation, bounds: LinearBounds, incumbent: Incumbent
    ) -> None:
        self._formulation, self._bounds, self._incumbent = formulation, bounds, incumbent
        table = bounds.table
        self._is_mixed = len(bounds.integers) + len(formulation.eliminated) < table.variables
        self._solve_effort = 0.01 + 2e-5 * len(table.value)
        self._solves, self._repairs, self._dives, self._walks = (_Account() for _ in range(4))
        self._tried: dict[bytes, int] = {}
        self.effort = 0.0

    def objective_at(self, cost: float) -> float:
        return (cost - float(self._formulation.offset)) / float(self._formulation.unit)

    def begin(self) -> None:
        """Look once before any relaxation is solved."""
        if not self._walks.spent:
            self._walk([])

    def _walk(self, starts: list[np.ndarray]) -> None:
        cost = self._incumbent.cost
        self._incumbent.explore(self._bounds.program.budget, starts)
        effort = 0.03 + self._is_mixed * self._solve_effort
        self.effort += effort
        self._walks.charge(effort, self._has_gained(cost))

    def consider(self, task: Task, relaxed: Relaxed) -> None:
        """Look for a point near a case's solution, as far as that has been worth the effort."""
        effort, is_urgent = self._bounds.program.effort, self._incumbent.best is None
        if self._walks.allows(effort / 2, False):
            self._walk([self._point(relaxed)])
        if not len(relaxed.fractional):
            self._settle(relaxed)
        elif self._dives.allows(effort, is_urgent):
            cost = self._incumbent.cost
            reached = self._dive(task, relaxed)
            spent = self._bounds.program.effort - effort
            if reached is not None:
                self._settle(reached, is_owed=True)
            self._dives.charge(spent, self._has_gained(cost))

    def insist(self, relaxed: Relaxed) -> None:
        """Solve locally from a solution that no split can cut off."""
        self._solve(relaxed, self._repairs)

    def _settle(self, relaxed: Relaxed, is_owed: bool = False) -> None:
        """Go on from a solution whose integers are whole."""
        incumbent, effort = self._incumbent, self._bounds.program.effort
        is_better = relaxed.truth[self._bounds.table.objective] < self.objective_at(incumbent.cost)
        if is_better and relaxed.violation <= _FEASIBLE and not self._is_mixed:
            incumbent.offer(incumbent.local.check(self._point(relaxed)))
        elif self._is_mixed:
            is_sure = is_better and relaxed.violation <= _PROMISING
            account = self._repairs if is_sure else self._solves
            key = relaxed.x[self._bounds.integers].round().astype(np.int64).tobytes()
            seen = self._tried[key] = self._tried.get(key, 0) + 1
            if account.allows(effort, is_sure or incumbent.best is None) or (is_owed and seen == 1):
                self._solve(relaxed, account)

    def _solve(self, relaxed: Relaxed, account: _Account) -> None:
        cost = self._incumbent.cost
        self._incumbent.polish([self._point(relaxed)], self._bounds.program.budget)
        self.effort += self._solve_effort
        account.charge(self._solve_effort, self._has_gained(cost))

    def _has_gained(self, cost: float) -> bool:
        gain = (cost - self._incumbent.cost) / float(self._formulation.unit)
        return gain > self._bounds.tolerance

    def _point(self, relaxed: Relaxed) -> np.ndarray:
        x = relaxed.x.copy()
        x[self._bounds.integers] = x[self._bounds.integers].round()
        point = x[1 : self._bounds.table.variables + 1] + 0.0
        values = point.tolist()
        for index, polynomial in self._formulation.eliminated.items():
            point[index] = polynomial.evaluate(values)
        return point

    def _dive(self, task: Task, start: Relaxed) -> Relaxed | None:
        """Round one integer after another, and solve again. Nothing here enters the proof."""
        bounds, relaxed = self._bounds, start
        style = self._dives.failures % 3
        for _ in range(2 * len(bounds.integers) + 10):
            if not len(relaxed.fractional) or bounds.program.budget.is_spent:
                break
            x = relaxed.x[relaxed.fractional]
            part = x % 1
            if style == 2 and (best := self._incumbent.best) is not None:
                is_up = best.point.real[relaxed.fractional - 1] > x
            else:
                is_up = part > (0.5 if style == 1 else 0.0)
            k = int(np.where(is_up, 1 - part, part).argmin())
            split = Split(int(relaxed.fractional[k]), float(np.ceil(x[k])), (0.0, 0.0), True)
            for side in (0, 1) if is_up[k] else (1, 0):
                trial = child(task, bounds.table, split, side, Case(-np.inf))
                if (found := self._estimate(trial)) is not None:
                    task, relaxed = trial, found
                    break
            else:
                return None
        return None if len(relaxed.fractional) else relaxed

    def _estimate(self, task: Task) -> Relaxed | None:
        bounds, program = self._bounds, self._bounds.program
        if not bounds.propagate(task):
            return None
        program.load(task.ends, task.rows, task.basis)
        solution, relaxed = bounds.converge(task, 1)
        task.rows, task.basis = program.rows, program.basis()
        is_open = solution.outcome == Outcome.SOLVED and solution.value <= bounds.cutoff
        return relaxed if is_open else None
