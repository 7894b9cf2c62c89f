"""Grows a branch and cut, where its rows can state the whole problem."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import TYPE_CHECKING

from polyopt.algebra.rounding import float_above
from polyopt.problem.program import Problem
from polyopt.runtime import Budget
from polyopt.search.region import Region
from polyopt.search.state import Search
from polyopt.search.step import NEVER, Step

if TYPE_CHECKING:
    from polyopt.search.linear.tree import Tree

_SECONDS_PER_TERM = 3e-5  # to restate the problem in rows
_BETWEEN_REPORTS = 0.1  # modelled seconds
_TURN = 0.5  # modelled seconds, at least
_TURN_SHARE = 0.25  # of the effort so far
# Coefficients outside this range, or with a longer denominator, outrun the verifier's integers.
_LEAST, _MOST, _LONGEST = 1e-30, 1e30, 1 << 200
_MOST_ROWS = 250  # of the semidefinite tree's matrix; one of its cases then takes seconds
_LEAST_ROWS = 8  # below this, the moments' higher orders are as quick, and stronger
_LEAST_PRODUCTS = 1.0  # for each row; with fewer, the products' envelopes are about as strong
_CUTOFF_MARGIN = 1e-3  # relative; the best point stays well inside the ranges that a cutoff gives


def suits_linear_rows(problem: Problem) -> bool:
    rows = problem.inequalities + problem.equalities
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
    """Starts on the problem as given. If it lacks ranges, it starts again on a bounded region."""

    name = "linear"

    def __init__(self, search: Search) -> None:
        super().__init__(search)
        self._region = Region(search.problem)
        self._tree: Tree | None = None
        self._has_tried_cutoff = False
        polynomials = (search.problem.objective, *search.problem.constraint_polynomials())
        self._setup = _SECONDS_PER_TERM * sum(len(p.terms) for p in polynomials)

    def cost(self, budget: Budget) -> float:
        tree, region = self._tree, self.search.region
        if tree is not None and tree.lacks_ranges and region.is_bounded > self._region.is_bounded:
            tree, self._tree, self._region = None, None, region
        if tree is None or self._wants_cutoff:
            return self._setup
        return 0.0 if tree.has_work() else NEVER

    @property
    def _wants_cutoff(self) -> bool:
        is_new = not self._has_tried_cutoff and self.search.incumbent.best is not None
        return is_new and self._tree is not None and self._tree.lacks_ranges

    def run(self, budget: Budget) -> None:
        search = self.search
        with search.timed(self.name):
            if self._wants_cutoff:
                self._try_cutoff(budget)
            if self._tree is not None or self._plant():
                self._grow()

    def _try_cutoff(self, budget: Budget) -> None:
        """Start again if the best cost implies ranges that propagation does not find."""
        search, self._has_tried_cutoff = self.search, True
        cost = search.incumbent.cost
        cutoff = Fraction(float_above(cost + _CUTOFF_MARGIN * max(1.0, abs(cost))))
        region = Region.start(search.problem, cutoff, budget)
        search.charge(self._setup)
        if region.is_bounded > self._region.is_bounded:
            self._tree, self._region = None, region

    def _new_tree(self, problem: Problem) -> Tree:
        from polyopt.relaxation.linear.formulation import formulate  # These load HiGHS and Numba.
        from polyopt.search.linear.tree import Tree

        search = self.search
        formulation = search.budget.enforce(formulate, problem, self._region.retired)
        return Tree(formulation, search.incumbent, search.options.gap, search.budget)

    def _plant(self) -> bool:
        search = self.search
        self._region = self._region.ordered(search.options.group)
        problem = self._region.problem
        if not suits_linear_rows(problem):
            self.retire()
            return False
        self._tree = self._new_tree(problem)
        search.charge(self._setup)
        return True

    def _grow(self) -> None:
        search, tree, region = self.search, self._tree, self._region
        assert tree is not None
        stop = tree.effort + max(_TURN, _TURN_SHARE * tree.effort)
        while tree.effort < stop and tree.has_work() and not (search.is_over or self._wants_cutoff):
            before = tree.effort - search.effort
            try:
                tree.grow(_BETWEEN_REPORTS)
            finally:
                search.charge(max(tree.effort - search.effort - before, 0.0))
                search.record(region, tree.proof() if tree.bound > -math.inf else None)
            search.report(f"{self.name} tree, {tree.nodes:,} nodes")
        self.obstacle = tree.obstacle


class SemidefiniteTree(LinearTree):
    """For a quadratic problem whose variables are multiplied with many others."""

    name = "semidefinite"

    def __init__(self, search: Search) -> None:
        super().__init__(search)
        polynomials = (search.problem.objective, *search.problem.constraint_polynomials())
        monomials = {m for p in polynomials for m in p.terms if len(m) > 1}
        rows = len({letter for m in monomials for letter in m})
        products = sum(m[0] != m[-1] for m in monomials)
        is_dense = _LEAST_ROWS <= rows <= _MOST_ROWS and products > _LEAST_PRODUCTS * rows
        if not (is_dense and all(len(m) == 2 for m in monomials)):
            self.retire()
        self._setup += _SECONDS_PER_TERM * rows**2 / 2

    def _new_tree(self, problem: Problem) -> Tree:
        from polyopt.relaxation.linear.formulation import formulate
        from polyopt.search.linear import semidefinite_tree

        search = self.search
        formulation = search.budget.enforce(
            formulate, problem, self._region.retired, every_product=True
        )
        return semidefinite_tree.SemidefiniteTree(
            formulation, search.incumbent, search.options.gap, search.budget
        )
