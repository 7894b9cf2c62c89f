"""Turns the solutions of linear relaxations into feasible points."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from polyopt.prover.linear.records import Case
from polyopt.relaxation.linear.formulation import Formulation
from polyopt.relaxation.linear.program import Outcome
from polyopt.search.incumbent import Incumbent
from polyopt.search.linear.bounding import LinearBounds, Relaxed, Task
from polyopt.search.linear.branching import Split, child

_OVERHEAD = 2e-4  # modelled seconds of any attempt
_PROMISING = 1e-3  # relative violation below which a local solve is all but sure to succeed
_SHARE = 0.3  # of the tree's effort, for each way of looking, while that keeps succeeding
_PATIENCE = 4  # failures, after which that share falls with the root of their number
_ALLOWANCE = 0.03  # modelled seconds that each way gets in any case


class _Account:
    """What one way of looking for points has spent, and how often it has failed since it paid."""

    def __init__(self, share: float = _SHARE) -> None:
        self.spent, self.failures, self._share = 0.0, 0, share

    def allows(self, effort: float, is_urgent: bool) -> bool:
        share = self._share * (2 if is_urgent else 1 / (1 + self.failures / _PATIENCE) ** 0.5)
        return self.spent <= _ALLOWANCE + share * effort

    def charge(self, effort: float, has_paid: bool) -> None:
        self.spent += effort
        self.failures = 0 if has_paid else self.failures + 1


class Points:
    """``effort`` is the modelled time of local searches. Dives count in the linear program's."""

    def __init__(
        self, formulation: Formulation, bounds: LinearBounds, incumbent: Incumbent
    ) -> None:
        self._formulation, self._bounds, self._incumbent = formulation, bounds, incumbent
        self._is_mixed = len(bounds.integers) + len(formulation.eliminated) < bounds.table.variables
        self._solves, self._repairs, self._dives = _Account(), _Account(), _Account()
        self._walks, self._long_solves = _Account(0.1), _Account(0.05)
        self.effort = 0.0

    def begin(self) -> None:
        """Look once before any relaxation is solved."""
        if not self._walks.spent:
            self._spend(self._walks, self._incumbent.explore, self._bounds.program.budget)

    def consider(self, task: Task, relaxed: Relaxed) -> None:
        """Look for a point near a case's solution, as far as that has been worth the effort."""
        program, incumbent = self._bounds.program, self._incumbent
        effort, is_urgent = program.effort, incumbent.best is None
        if self._walks.allows(effort, False):
            self._spend(self._walks, incumbent.explore, program.budget, [self._point(relaxed)])
        if not len(relaxed.fractional):
            self._settle(relaxed)
        elif self._dives.allows(effort, is_urgent):
            cost, reached = incumbent.cost, self._dive(task, relaxed)
            spent = program.effort - effort
            if reached is not None:
                self._settle(reached)
            self._dives.charge(spent, self._has_gained(cost))

    def insist(self, relaxed: Relaxed) -> None:
        """Solve locally from a solution that no split can cut off."""
        self._solve(self._repairs, relaxed, not self._long_solves.allows(self.effort, True))

    def _settle(self, relaxed: Relaxed) -> None:
        """Go on from a solution whose integers are whole."""
        incumbent, effort = self._incumbent, self._bounds.program.effort
        unit, offset = float(self._formulation.unit), float(self._formulation.offset)
        is_better = unit * relaxed.truth[self._bounds.table.objective] + offset < incumbent.cost
        is_sure, is_urgent = is_better and relaxed.violation <= _PROMISING, incumbent.best is None
        if not self._is_mixed:
            if is_sure:
                self._spend(
                    self._repairs, incumbent.offer, incumbent.local.check(self._point(relaxed))
                )
            return
        cost, account = incumbent.cost, self._repairs if is_sure else self._solves
        if account.allows(effort, is_sure or is_urgent):
            self._solve(account, relaxed, True)
        if incumbent.cost == cost and self._long_solves.allows(effort, is_sure or is_urgent):
            self._solve(self._long_solves, relaxed, False)

    def _solve(self, account: _Account, relaxed: Relaxed, is_quick: bool) -> None:
        polish = partial(self._incumbent.polish, quick=is_quick)
        self._spend(account, polish, [self._point(relaxed)], self._bounds.program.budget)

    def _spend(self, account: _Account, search: Callable[..., None], *arguments: Any) -> None:
        cost, before = self._incumbent.cost, self._incumbent.effort
        search(*arguments)
        effort = self._incumbent.effort - before + _OVERHEAD
        self.effort += effort
        account.charge(effort, self._has_gained(cost))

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
