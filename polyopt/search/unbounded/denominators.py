"""Proves a bound on the cost times a positive polynomial, with products of constraints.

The polynomial clears the cost's ratios. On an unbounded set it is then multiplied by powers of
``1 + sum of x**2`` (Reznick; Putinar and Vasilescu), or on an orthant of ``1 + sum of x`` (Pólya).
"""

import numpy as np

from polyopt.algebra.polynomial import Polynomial
from polyopt.certificate.proof import Proof
from polyopt.extraction import starting_points
from polyopt.problem.definitions import completed
from polyopt.problem.program import Problem
from polyopt.prover.bounds import range_proof
from polyopt.prover.implication import is_bounded
from polyopt.prover.quotients import Cleared, cleared, linked
from polyopt.prover.ratios import Setting
from polyopt.runtime import Budget
from polyopt.search.orders import Gain, OrderLoop
from polyopt.search.state import Search
from polyopt.search.unbounded.far import FarStep, afford, record_bound

_HIGHEST_DEGREE = 16  # of the cleared cost; doubles lose the proof's margin beyond it
_HIGHEST_POWER = 4  # of the multiplier; each raises the degree by one or two
_SOLVES = 6  # of a relaxation's size, in finding a bound and making its proof exact
_SHARE_OF_GAP = 0.4  # that the bound gives up, as a margin for the proof


class ClearDenominators(FarStep):
    """Takes the powers from ``first`` to ``last``."""

    def __init__(self, search: Search, first: int, last: int = _HIGHEST_POWER) -> None:
        super().__init__(search)
        self._loop = OrderLoop(first, last)

    def is_due(self) -> bool:
        if self._loop.order == 0 and _has_ratios(self.search.problem):
            return True  # Clearing the cost's own denominators pays on a bounded set too.
        return super().is_due()

    def attempt(self, budget: Budget) -> None:
        while not (self._loop.is_finished or self.search.is_over):
            self._loop.step(lambda power: self._attempt(power, budget))

    def _attempt(self, power: int, budget: Budget) -> Gain:
        search, region = self.search, self.search.region
        problem = region.problem
        whole = cleared(problem, problem.cost, budget, _HIGHEST_DEGREE)
        whole = whole or Cleared(problem.cost.exact(), problem.cost.exact())
        variables = linked(problem, whole.top.variables | whole.bottom.variables)
        variables = variables or frozenset(range(len(problem.variables)))
        for _ in range(power):
            whole = whole.times(_growing(problem, variables))
        structure = region.structure()
        signs = sum(f.kind == "inequality" for f in structure.inside(variables))
        signs += sum(v.lower is not None or v.upper is not None for v in problem.variables)
        if not whole.divisors and signs < 2:
            return Gain.NONE  # With nothing to multiply, this is the plain relaxation again.
        parts = [p for f in structure.inside(variables) for p in f.polynomials]
        degree = max(whole.top.degree, whole.bottom.degree, *(p.degree + power for p in parts), 1)
        setting = Setting(
            problem, variables, (degree + 1) // 2, region.retired, search.options.solver
        )
        afford(search, setting, _SOLVES, budget)
        search.report("products of constraints" if not whole.divisors else "with a denominator")
        with search.timed("denominators"):
            estimate = setting.estimate(whole.top, whole.bottom, budget)
            if estimate is None and search.incumbent.best is None:
                empty = setting.least(Polynomial(), budget)
                search.record(region, empty if empty and empty.bound is None else None)
        if estimate is None:
            return Gain.NONE
        if estimate.solution is not None:
            found = starting_points(estimate.solution.relaxation, estimate.solution)
            search.polish(tuple(_lifted(problem, point) for point in found.points), budget)
        if estimate.value <= search.bound + search.tolerance / 2:
            return Gain.NONE
        value = min(estimate.value, search.incumbent.cost)
        with search.timed("denominators"):
            loss = max(_SHARE_OF_GAP * search.options.gap, 1e-9)
            shown = setting.show(
                whole.top, whole.bottom, estimate._replace(value=value), loss, budget
            )
            lemma = shown and whole.lemma(problem, shown)
        if shown is None or lemma is None:
            budget.check()
            return Gain.NONE
        if shown.bound > search.bound:
            search.order, search.numerical_bound = setting.order, estimate.value
        record_bound(search, lemma, shown.bound)
        return Gain.SOME


def _has_ratios(problem: Problem) -> bool:
    definitions = (problem.variables[i].definition for i in problem.cost.variables)
    return any(d and d.kind == "ratio" for d in definitions)


def _growing(problem: Problem, variables: frozenset[int]) -> Proof:
    """Return a polynomial that grows with each variable without a range, proven to be positive."""
    loose = [(i, problem.variables[i]) for i in sorted(variables)]
    loose = [(i, v) for i, v in loose if not is_bounded(v)]
    if all(not v.is_complex and (v.lower is not None or v.upper is not None) for _, v in loose):
        parts = [
            Polynomial.variable(i) - v.lower
            if v.lower is not None
            else v.upper - Polynomial.variable(i)
            for i, v in loose
        ]
    else:
        parts = [v.quantity(i) ** (1 if v.is_complex else 2) for i, v in loose]
    proof = range_proof(problem, Polynomial.sum(parts) + 1)
    assert proof is not None
    return proof


def _lifted(problem: Problem, point: np.ndarray) -> np.ndarray:
    """Give values to the ratios, which the relaxation has left out."""
    values = np.nan_to_num(point).tolist()
    return np.array(completed(problem.variables, values) or values)
