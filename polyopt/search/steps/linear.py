"""Grows the linear branch and cut, where its rows can state the whole problem."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from polyopt.problem.program import Problem
from polyopt.runtime import Budget
from polyopt.search.region import Region
from polyopt.search.state import Search
from polyopt.search.step import Step

if TYPE_CHECKING:
    from polyopt.search.linear.tree import Tree

_SECONDS_PER_TERM = 3e-5  # to restate the problem in rows
_BETWEEN_REPORTS = 0.1  # modelled seconds
_TURN = 0.5  # modelled seconds, at least
_TURN_SHARE = 0.25  # of the effort so far
# Coefficients outside this range, or with a longer denominator, outrun the verifier's integers.
_LEAST, _MOST, _LONGEST = 1e-30, 1e30, 1 << 200


def suits_linear_rows(problem: Problem) -> bool:
    rows = (*problem.inequalities, *problem.equalities)
    if problem.cones or problem.matrices or any(c.error for c in rows):
        return False
    if not problem.variables or any(v.is_complex for v in problem.variables):
        return False
    polynomials = [p.exact() for p in (problem.cost, *(c.polynomial for c in rows))]
    return all(
        math.lcm(*{c.denominator for c in p.terms.values()}) < _LONGEST
        and all(_LEAST < abs(c) < _MOST for c in p.terms.values())
        for p in polynomials
    )


class LinearTree(Step):
    """Starts on the problem as given, and again on the search's region if that has more ranges."""

    def __init__(self, search: Search) -> None:
        super().__init__(search)
        self._region = Region(search.problem)
        self._tree: Tree | None = None
        polynomials = (search.problem.objective, *search.problem.constraint_polynomials())
        self._setup = _SECONDS_PER_TERM * sum(len(p.terms) for p in polynomials)

    def cost(self, budget: Budget) -> float:
        tree, region = self._tree, self.search.region
        if tree is not None and tree.lacks_ranges and region.is_bounded > self._region.is_bounded:
            tree, self._tree, self._region = None, None, region
        if tree is None:
            return self._setup
        return 0.0 if tree.has_work() else math.inf

    def run(self, budget: Budget) -> None:
        search = self.search
        with search.timed("linear"):
            if self._tree is not None or self._plant():
                self._grow()

    def _plant(self) -> bool:
        from polyopt.relaxation.linear.formulation import formulate  # These load HiGHS and Numba.
        from polyopt.search.linear.tree import Tree

        search = self.search
        self._region = self._region.ordered(search.options.group)
        problem = self._region.problem
        if not suits_linear_rows(problem):
            self.retire()
            return False
        formulation = search.budget.enforce(formulate, problem)
        search.charge(self._setup)
        self._tree = Tree(formulation, search.incumbent, search.options.gap, search.budget)
        return True

    def _grow(self) -> None:
        search, tree, region = self.search, self._tree, self._region
        assert tree is not None
        stop = tree.effort + max(_TURN, _TURN_SHARE * tree.effort)
        while tree.effort < stop and tree.has_work() and not search.is_over:
            before = tree.effort - search.effort
            try:
                tree.grow(_BETWEEN_REPORTS)
            finally:
                search.charge(max(tree.effort - search.effort - before, 0.0))
                search.record(region, tree.proof() if tree.bound > -math.inf else None)
            search.report(f"linear tree, {tree.nodes:,} nodes")
        self.obstacle = tree.obstacle
