"""Looks for a proof that the cost has no bound."""

import numpy as np

from polyopt.algebra.polynomial import Polynomial
from polyopt.certificate.curve import Curve
from polyopt.local import LocalSolver
from polyopt.problem.program import Problem, as_bound
from polyopt.prover.curves import CurveFinder, checked_for, restated
from polyopt.runtime import Budget
from polyopt.search.state import Search
from polyopt.search.step import NEVER, Step, horizon
from polyopt.search.unbounded.far import MOST_VARIABLES, unbounded_variables

_RADII = (1e2, 1e4)  # of two boxes, in units of the data; their minimizers show a direction
_SECONDS_PER_GUESS, _SECONDS_PER_SOLVE = 2e-4, 0.03
_SHARE = 0.2  # of the time, at most, for a turn


class FollowCurve(Step):
    """While no bound is known, tries ``guesses`` curves at random, and some from local solves."""

    def __init__(self, search: Search, solves: int, guesses: int) -> None:
        super().__init__(search)
        self._solves, self._guesses = solves, guesses

    def cost(self, budget: Budget) -> float:
        return NEVER if self.search.claim or self.search.region.is_bounded else 0.0

    def run(self, budget: Budget) -> None:
        search = self.search
        self.retire()
        search.report("looking for a ray")
        budget = search.allowance.part(_SHARE * horizon(search.allowance))
        search.charge(_SECONDS_PER_GUESS * self._guesses)
        with search.timed("curve"):
            curve = budget.enforce(self._find, budget)
            search.curve = curve and checked_for(search.problem, curve)

    def _find(self, budget: Budget) -> Curve | None:
        search = self.search
        # Implied ranges would leave no room for a tube around x = sqrt(2).
        stated = (c.polynomial for c in search.problem.inequalities)
        ranged = search.problem.assuming([p for p in stated if as_bound(p)])
        problem = restated(ranged)
        finder, count = CurveFinder(problem), len(problem.variables)
        if count <= MOST_VARIABLES:
            base = None
            if search.incumbent.best is not None and problem is ranged:
                base = np.clip(search.incumbent.best.point, -_RADII[0], _RADII[0])
            if curve := finder.sampled(base, self._guesses, budget):
                return curve
        solvers = [LocalSolver(_boxed(problem, radius * _unit(problem))) for radius in _RADII]
        for _ in range(self._solves):
            start = search.rng.normal(size=count) * _unit(problem) * _RADII[0] / 4
            near = solvers[0].polish(start, budget=budget)
            far = solvers[1].polish(near.point, budget=budget)
            search.charge(_SECONDS_PER_SOLVE * 2)
            if far.cost < near.cost and (curve := finder.guided(near.point, far.point, budget)):
                return curve
        return None


def _unit(problem: Problem) -> float:
    """Return a size beyond which the ranges and the constants of the constraints matter little."""
    ends = [abs(end) for v in problem.variables for end in (v.lower, v.upper) if end]
    constants = [
        abs(p.terms.get((), 0)) ** (1 / p.degree)
        for p in problem.constraint_polynomials()
        if p.degree
    ]
    return max([1.0, *map(float, ends), *map(float, constants)])


def _boxed(problem: Problem, radius: float) -> Problem:
    variables = unbounded_variables(problem)
    return problem.assuming(Polynomial.variable(i) * s + radius for i in variables for s in (1, -1))
