"""The branch and cut of a quadratic problem, with a semidefinite bound in each case."""

from dataclasses import replace

import numpy as np

from polyopt.relaxation.linear.formulation import Formulation
from polyopt.relaxation.linear.rows import FAR
from polyopt.relaxation.linear.semidefinite import Quadratic
from polyopt.runtime import Budget
from polyopt.search.incumbent import Incumbent
from polyopt.search.linear.semidefinite import SemidefiniteCase
from polyopt.search.linear.tree import Tree, _Open

_CASE_EFFORT = 3e-3  # modelled seconds to set up a case and to prove its bound
_LOOK_EFFORT = 0.03  # the same, for one search for points
_LOOK_SHARE = 0.3  # of the effort, while such searches succeed
_PATIENCE = 2  # failures that halve this share


class SemidefiniteTree(Tree):
    """Takes a formulation with every product. A visit is one round of work, and may be resumed."""

    def __init__(
        self, formulation: Formulation, incumbent: Incumbent, gap: float, budget: Budget
    ) -> None:
        super().__init__(formulation, incumbent, gap, budget)
        self._quadratic = Quadratic.of(self.bounds.table)
        self._current: SemidefiniteCase | None = None
        self._random = np.random.default_rng(0)
        self._looks = self._failures = 0

    def _is_worth_restarting(self) -> bool:
        return False

    def _work_on_root(self) -> None:
        """Only propagate. Unless that gives every column a range, the tree ends here."""
        task, quadratic = self._root.task, self._quadratic
        self._root.is_done = True
        if not self.bounds.propagate(task, effort=20):
            return
        ends = task.ends.reshape(-1, 2)
        if quadratic and ends[np.append(quadratic.basis, quadratic.extras)].min() > -FAR:
            self._next = _Open(task.case.bound, 0, replace(task, ends=task.ends.copy()))
        else:
            self._stuck = task.case.bound

    def _visit(self, entry: _Open) -> None:
        self._next, task, bounds = None, entry.task, self.bounds
        assert self._quadratic is not None
        if entry.bound > bounds.cutoff:
            return
        if self._current is None or self._current.task is not task:
            self.nodes += 1
            bounds.program.effort += _CASE_EFFORT
            if not bounds.propagate(task):
                return
            self._current = SemidefiniteCase(self._quadratic, bounds, task)
        case = self._current
        bounds.program.effort += case.advance()
        if task.is_empty:
            return
        self._look_for_points(case)
        is_stalled = case.is_stalled
        if is_stalled or (not task.depth and len(case.history).bit_count() == 1):
            case.prove()
        if task.is_empty:
            return
        if not is_stalled:
            self._next = entry._replace(bound=task.case.bound)
        elif (split := case.split()) is None:
            self._incumbent.polish([self._point(case.columns())], bounds.program.budget)
            self._stuck = min(self._stuck, task.case.bound)
        else:
            task.basis = case.start()
            is_below = case.columns()[split.column] < split.value - split.is_rounding / 2
            self._divide(task, split, task.case.bound, is_below)

    def _look_for_points(self, case: SemidefiniteCase) -> None:
        """Search from the mean of the matrix, and from its roundings by random hyperplanes."""
        share = _LOOK_SHARE / (1 + self._failures / _PATIENCE)
        if self._looks * _LOOK_EFFORT > share * self.effort:
            return
        incumbent, budget = self._incumbent, self.bounds.program.budget
        cost, normals = incumbent.cost, self._random.normal(size=(2, case.box.size))
        starts = [self._point(case.columns(normal)) for normal in (None, *normals)]
        if self._looks % 2 and not self.bounds.table.is_whole[case.box.quadratic.basis].all():
            incumbent.polish(starts[:1], budget)
        else:
            incumbent.explore(budget, starts, 0.5)
        self._looks += 1
        self._points.effort += _LOOK_EFFORT
        has_gained = cost - incumbent.cost > self.bounds.tolerance * float(self._formulation.unit)
        self._failures = 0 if has_gained else self._failures + 1

    def _point(self, columns: np.ndarray) -> np.ndarray:
        point = columns[1:].copy()
        values = point.tolist()
        for index, polynomial in self._formulation.eliminated.items():
            point[index] = polynomial.evaluate(values)
        return point
