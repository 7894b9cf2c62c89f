"""Strengthens the first case of a tree, by rounds of cuts and of optimized ranges."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from polyopt.prover.linear.records import Case
from polyopt.search.linear.bounding import LinearBounds, Relaxed, Task
from polyopt.search.linear.cutting import add_cuts
from polyopt.search.linear.ranges import optimize_ranges

_ROUNDS = 12  # of new rows in one solve
_FINE_STEP = 1e-3  # of a range; gains at the root are kept once, and serve every case
_RANGE_EFFORT = 0.25  # modelled seconds for one round of ranges
_MOST_RANGE_ROUNDS = 12
_WORTH_A_ROUND = 0.05  # of the ranges or the gap
_MOST_CUT_ROUNDS = 20
_CUT_PATIENCE, _WORTH_CUTS = 2, 0.04  # so many rounds together must close this share of the gap


class Root:
    """``truth`` holds the columns at the best point, once there is one."""

    def __init__(self, bounds: LinearBounds, task: Task) -> None:
        self._bounds, self.task = bounds, task
        self.truth: np.ndarray | None = None
        self.is_done = False
        self._kept = 0
        self._work = self._rounds()

    def advance(self) -> Relaxed | None:
        """Do one round, and return the solution after it."""
        return next(self._work, None)

    def keep(self) -> None:
        """Remember the entries that the root's box rests on, before the tree adds its own."""
        self._kept = len(self.task.case.entries)

    def reopen(self) -> None:
        """Start again from the root's box. The old tree stays as it is, for its proof."""
        bound = self.task.ends[2 * self._bounds.table.objective]
        self.task = replace(self.task, case=Case(bound, self.task.case.entries[: self._kept]))
        self.is_done, self._work = False, self._rounds()

    def _solve(self) -> Relaxed | None:
        bounds, task = self._bounds, self.task
        if self.truth is not None and len(bounds.squares):
            task.rows, task.basis = task.rows.plus(bounds.tangents(self.truth)), None
            self.truth = None
        return bounds.bound(task, _ROUNDS)

    def _rounds(self) -> Iterator[Relaxed | None]:
        bounds, task = self._bounds, self.task
        bounds.propagate(task, _FINE_STEP, 20)
        relaxed = self._solve()
        yield relaxed
        for _ in range(_MOST_RANGE_ROUNDS):
            if not bounds.propagate(task, _FINE_STEP, 20):
                break
            before, cutoff = task.case.bound, bounds.cutoff
            lost = optimize_ranges(bounds, task, self._priority(relaxed), _RANGE_EFFORT)
            relaxed = self._solve()
            yield relaxed
            has_risen = task.case.bound > before + _WORTH_A_ROUND * min(cutoff - before, 1e300)
            if not (lost > _WORTH_A_ROUND or has_risen or bounds.cutoff < cutoff):
                break
        gains = [np.inf] * _CUT_PATIENCE
        while len(gains) < _MOST_CUT_ROUNDS and sum(gains[-_CUT_PATIENCE:]) > _WORTH_CUTS:
            if relaxed is None or not len(relaxed.fractional) or not add_cuts(bounds, task):
                break
            value, relaxed = relaxed.value, self._solve()
            gains.append(0.0 if relaxed is None else (relaxed.value - value) / bounds.gap(value))
            yield relaxed
        self.is_done = True

    def _priority(self, relaxed: Relaxed | None) -> np.ndarray:
        """Rank the factors whose ranges shape the relaxation, and the columns that lack one."""
        table, ends = self._bounds.table, self.task.ends
        products = np.flatnonzero(table.left >= 0)
        harm = np.ones(len(products)) if relaxed is None else relaxed.harm[products]
        harm = harm / (harm.max(initial=0) or 1.0) + 1e-3
        priority = np.zeros(len(table.left))
        for factors in (table.left, table.right):
            np.add.at(priority, factors[products], harm)
        widths = -(ends[::2] + ends[1::2])
        priority[table.is_whole & (widths <= 1)] = 0
        priority[table.variables + 1 :] = 0
        priority[np.isinf(widths) & (priority > 0)] += len(products)
        return priority
