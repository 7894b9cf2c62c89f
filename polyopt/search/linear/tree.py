"""The linear branch and cut: best bound first, with plunges that look for points."""

import heapq
import itertools
import math
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from polyopt.algebra.rounding import float_above
from polyopt.certificate.linear.proof import LinearProof
from polyopt.prover.linear.records import Case, cost_bound, linear_proof
from polyopt.relaxation.linear.formulation import Formulation
from polyopt.relaxation.linear.rows import true_values
from polyopt.relaxation.linear.table import declared_ends, on_grid, tabulate
from polyopt.runtime import Budget
from polyopt.search.incumbent import Incumbent
from polyopt.search.linear.bounding import LinearBounds, Task
from polyopt.search.linear.branching import Branching, Split, child
from polyopt.search.linear.points import Points
from polyopt.search.linear.root import Root

_USED_GAP = 0.98  # of the requested gap; the rest covers a point whose cost is corrected
_ROUNDS = 2  # of new rows in a case
_PLUNGE = 0.25  # of the open gap: a child that lies within this of the least bound comes next
_BYTES_PER_CASE = 1000  # beside its arrays
_RESTART = 0.3  # of the root's gap: a point that gains this much is worth a new root


class _Open(NamedTuple):
    """A case that waits, with the split that made it and its parent's value."""

    bound: float
    order: int
    task: Task
    split: Split | None = None
    side: int = 0
    value: float = -math.inf


class Tree:
    """``bound`` is proven of the objective's column, and never falls."""

    def __init__(
        self, formulation: Formulation, incumbent: Incumbent, gap: float, budget: Budget
    ) -> None:
        self._formulation, self._incumbent, self._gap = formulation, incumbent, gap
        self.bounds = LinearBounds(tabulate(formulation), budget)
        self._points = Points(formulation, self.bounds, incumbent)
        ends = declared_ends(formulation)
        task = Task(Case(-math.inf), ends, np.arange(len(ends)), self.bounds.first_rows())
        self._root = Root(self.bounds, task)
        self._branching: Branching | None = None
        self._heap: list[_Open] = []
        self._next: _Open | None = None
        self._order = itertools.count(0, -1)
        self._stuck = math.inf  # the least bound of the cases that cannot be split
        self._cost = math.inf  # from which the cutoff was derived
        self._planted = math.inf, 0.0  # the cutoff and the effort when the root was last finished
        self._proven = task.case
        self.bound = -math.inf
        self.nodes = 0
        self._budget, self._bytes = budget, 0

    @property
    def effort(self) -> float:
        return self.bounds.program.effort + self._points.effort

    @property
    def cost_bound(self) -> Fraction | float:
        return cost_bound(self._formulation, self.bound)

    @property
    def lacks_ranges(self) -> bool:
        """Whether some factor is unbounded at the root, so that splits may never end."""
        table, ends = self.bounds.table, self._root.task.ends.reshape(-1, 2)
        factors = np.concatenate([table.left, table.right])
        return self._root.is_done and bool(np.isinf(ends[factors[factors > 0]]).any())

    @property
    def obstacle(self) -> str | None:
        if self._bytes > self._budget.memory:
            return "The tree has reached the memory limit."
        return "" if self.has_work() else None

    def has_work(self) -> bool:
        """Take note of the best point, and return whether growing could raise the bound."""
        self._follow_incumbent()
        is_bare = self._root.is_done and not self._heap and self._next is None
        return not (self.bound >= self._ceiling or is_bare or self._bytes > self._budget.memory)

    @property
    def _ceiling(self) -> float:
        """The bound that holds once every case is cut off."""
        table = self.bounds.table
        return self.bounds.cutoff + bool(table.is_whole[table.objective])

    def proof(self) -> LinearProof:
        return linear_proof(self._formulation, self._proven, self.bound)

    def grow(self, effort: float) -> None:
        """Work for so many modelled seconds."""
        stop = self.effort + effort
        while self.has_work() and self.effort < stop and not self._budget.is_spent:
            if self._root.is_done:
                self._visit(self._next or heapq.heappop(self._heap))
            else:
                self._work_on_root()
            self._raise_bound()

    def _raise_bound(self) -> None:
        waiting = [entry.bound for entry in (*self._heap[:1], self._next) if entry is not None]
        least = min([*waiting, self._stuck]) if self._root.is_done else self._root.task.case.bound
        if min(least, self._ceiling) > self.bound:
            self._proven, self.bound = self._root.task.case, min(least, self._ceiling)

    def _follow_incumbent(self) -> None:
        """Cut off what cannot beat the best point by more than the gap."""
        best, bounds, formulation = self._incumbent.best, self.bounds, self._formulation
        if best is None or best.cost >= self._cost:
            return
        self._cost, table = best.cost, bounds.table
        tolerance = self._gap * max(1.0, abs(best.cost))
        target = (
            Fraction(best.cost - _USED_GAP * tolerance) - formulation.offset
        ) / formulation.unit
        is_whole = table.is_whole[table.objective]
        cutoff = float(math.ceil(target) - 1) if is_whole else -on_grid(-float_above(target))
        bounds.cutoff = min(bounds.cutoff, cutoff)
        bounds.tolerance = tolerance / float(formulation.unit)
        x = np.zeros(len(table.left))
        x[0], x[1 : table.variables + 1] = 1.0, best.point.real
        self._root.truth = true_values(table, x)
        self._raise_bound()
        if self._root.is_done and self._is_worth_restarting():
            self._root.reopen()
            self._heap, self._next, self._stuck = [], None, math.inf

    def _is_worth_restarting(self) -> bool:
        """A better point narrows the root's ranges, at the price of the tree grown so far."""
        cutoff, effort = self._planted
        if not self._heap and self._next is None:
            return self._stuck < self._ceiling
        gain, gap = cutoff - self.bounds.cutoff, cutoff - self._root.task.case.bound
        is_young = self.effort < 2 * effort + 0.1 or self.bound == -math.inf
        return is_young and gain >= _RESTART * gap

    def _work_on_root(self) -> None:
        root = self._root
        self._points.begin()
        self._follow_incumbent()
        relaxed = root.advance()
        if relaxed is not None:
            self._points.consider(root.task, relaxed)
        if root.is_done:
            self._planted = self.bounds.cutoff, self.effort
            if self._branching is None:
                self._branching = Branching(self.bounds, root.task.ends)
            if not root.task.is_empty:
                task = replace(root.task, ends=root.task.ends.copy())
                root.keep()
                self._next = _Open(task.case.bound, 0, task)

    def _visit(self, entry: _Open) -> None:
        self._next, task, bounds, branching = None, entry.task, self.bounds, self._branching
        self._bytes -= task.nbytes
        assert branching is not None
        if entry.bound > bounds.cutoff:
            return
        self.nodes += 1
        relaxed = bounds.bound(task, _ROUNDS)
        if entry.split is not None and (relaxed is not None or task.is_empty):
            value = math.inf if relaxed is None else relaxed.value
            branching.learn(entry.split, entry.side, branching.gain(entry.value, value))
        self._bytes += _BYTES_PER_CASE + sum(entry.nbytes for entry in task.case.entries)
        if task.is_empty:
            return
        if relaxed is not None:
            self._points.consider(task, relaxed)
        split = branching.choose(task, relaxed)
        if split is None:
            if relaxed is not None:
                self._points.insist(relaxed)
            self._stuck = min(self._stuck, task.case.bound)
            return
        if relaxed is None:
            self._divide(task, split, -math.inf, False)
        else:
            is_below = relaxed.x[split.column] < split.value - 0.7 * split.is_rounding
            self._divide(task, split, relaxed.value, is_below)

    def _divide(self, task: Task, split: Split, value: float, is_below_first: bool) -> None:
        """Open both cases of a split, in a case whose relaxation has this value."""
        case, bounds = task.case, self.bounds
        case.children = Case(case.bound), Case(case.bound)
        case.split = 2 * split.column, split.value
        first, second = (
            _Open(
                case.bound,
                next(self._order),
                child(task, bounds.table, split, k, c),
                split,
                k,
                value,
            )
            for k, c in enumerate(case.children)
        )
        if is_below_first:
            first, second = second, first
        self._bytes += 2 * task.nbytes
        heapq.heappush(self._heap, second)
        least = self._heap[0].bound
        if least > -math.inf and case.bound <= least + _PLUNGE * (bounds.cutoff - least):
            self._next = first
        else:
            heapq.heappush(self._heap, first)
