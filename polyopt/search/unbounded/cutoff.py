"""Bounds an unbounded set by the cost of a known point: no better point lies far out."""

import math
from fractions import Fraction

import numpy as np

from polyopt.algebra.rounding import shortened
from polyopt.certificate.projection import Horizon, homogenized
from polyopt.certificate.tree import strength
from polyopt.prover.bounds import range_proof, trivial_proof
from polyopt.prover.implication import LARGEST
from polyopt.prover.monomial_ranges import monomial_ranges
from polyopt.prover.ratios import Setting
from polyopt.runtime import Budget, OutOfTime
from polyopt.search.region import Region
from polyopt.search.state import POLISH_ALLOWANCE, Search
from polyopt.search.step import NEVER, Step, horizon
from polyopt.search.unbounded.far import (
    Explore,
    FarStep,
    afford,
    searched,
    subtree,
    unbounded_variables,
)

_SPREADS = (1.0, 1.0, 0.1, 10.0, 1.0, 100.0)  # of random starts, since no range gives a scale
_MARGIN = 1e-6  # relative; the cutoff lies this far above the best cost, to leave an interior
_BETTER = 0.01  # relative; a point that gains this much is worth a new attempt
_SOLVES = 3  # of a relaxation's size, in finding a range and making its proof exact
_SCATTER_SHARE = 0.1  # of the time, at most
_ROUNDS = 3  # x >= 1/3 may have to be known before x*y <= 3 bounds y
_MOVE = 1e-3  # an end that is known already is replaced only if it moves by this


def under_best_cost(search: Search, budget: Budget) -> Region:
    """Return the region that the best point's cost leaves; the present one if there is no point."""
    cost, region = search.incumbent.cost, search.region
    if abs(cost) <= LARGEST:
        cutoff = Fraction(cost + max(search.tolerance, _MARGIN * max(1.0, abs(cost))))
        region = Region.start(search.problem, cutoff, budget)
    for _ in range(_ROUNDS):
        if region.is_bounded or not (lemmas := monomial_ranges(region.problem)):
            break
        region = region.with_lemmas(lemmas).with_implied_ranges(budget)
    return region


def adopt(search: Search, region: Region) -> None:
    """Go on in a region, if it has the ranges that the other steps need."""
    search.record(region, trivial_proof(region.problem) or range_proof(region.problem))
    if region.is_bounded:
        search.region = region


class Scatter(Step):
    """Searches locally from random starts, for a first cutoff that is worth having."""

    def cost(self, budget: Budget) -> float:
        is_wanted = self.search.claim is None or self.search.incumbent.best is None
        return 0.0 if is_wanted and not self.search.region.is_bounded else NEVER

    def run(self, budget: Budget) -> None:
        search = self.search
        variables = search.region.problem.variables
        low = np.array(
            [-math.inf if v.lower is None or v.is_complex else float(v.lower) for v in variables]
        )
        high = np.array(
            [math.inf if v.upper is None or v.is_complex else float(v.upper) for v in variables]
        )
        centre = np.clip(0.0, low, high)
        starts = []
        for spread in _SPREADS:
            step = spread * search.rng.normal(size=len(variables))
            step = np.where((centre + step < low) | (centre + step > high), -step, step)
            starts.append(np.clip(centre + step, low, high))
        seconds = max(POLISH_ALLOWANCE, _SCATTER_SHARE * horizon(search.allowance))
        search.polish(tuple(starts), budget.part(seconds))
        self.retire()


class ImposeCutoff(Step):
    """Takes the ranges that the cutoff implies by itself."""

    _tried = math.inf  # the best cost at the last turn

    def cost(self, budget: Budget) -> float:
        cost = self.search.incumbent.cost
        is_new = cost + _BETTER * max(1.0, abs(cost)) < self._tried
        return 0.0 if is_new and not self.search.region.is_bounded else NEVER

    def run(self, budget: Budget) -> None:
        self._tried = self.search.incumbent.cost
        early = Budget(budget.time_limit).share(FarStep.share)
        adopt(self.search, under_best_cost(self.search, early))


class RelaxRanges(FarStep):
    """Minimizes and maximizes each variable under the cutoff, with products of constraints."""

    def attempt(self, budget: Budget) -> None:
        search = self.search
        search.report("looking for ranges")
        region = under_best_cost(search, budget)
        least = region.problem.least_order
        for order in (least, least + 1):
            for _ in range(_ROUNDS):
                before, region = region, self._round(region, order, budget)
                if region.is_bounded or trivial_proof(region.problem):
                    adopt(search, region)
                    return
                if region is before:
                    break

    def _round(self, region: Region, order: int, budget: Budget) -> Region:
        for i in unbounded_variables(region.problem):
            for side in (1, -1):
                problem, v = region.problem, region.problem.variables[i]
                retired = region.with_cutoff_imposed().retired
                setting = Setting(
                    problem,
                    range(len(problem.variables)),
                    order,
                    retired,
                    self.search.options.solver,
                )
                if region.is_bounded:
                    return region
                afford(self.search, setting, _SOLVES, budget)
                proof = setting.least(v.quantity(i) * side, budget)
                end = v.lower if side > 0 else v.upper
                needed = (
                    -LARGEST if end is None else side * end + _MOVE * max(Fraction(1), abs(end))
                )
                if proof is not None and strength(proof) > needed:
                    region = region.with_lemmas([proof])
                    if proof.bound is None:
                        return region
        return region


class Homogenize(FarStep):
    """Shows on the unit sphere that the set under the cutoff has no point at infinity."""

    share = 0.5

    def __init__(self, search: Search, explore: Explore) -> None:
        super().__init__(search)
        self._explore = explore

    def attempt(self, budget: Budget) -> None:
        search = self.search
        region = under_best_cost(search, budget)
        scaled = tuple(unbounded_variables(region.problem))
        if any(region.problem.variables[i].is_complex for i in scaled):
            return
        search.report("homogenizing")
        best = search.incumbent.best
        # Any positive bound will do, so the gap is a good part of the scale at the best point.
        scale = 1.0 if best is None else 1 / math.hypot(1.0, *best.point.real[[*scaled]])
        sphere = homogenized(region.problem, scaled)
        inner = searched(search, self._explore, sphere, budget, scale / 50)
        if inner.claim is None or inner.bound <= 0:
            if inner.is_closed:
                return
            raise OutOfTime
        nearest = shortened(Fraction(min(inner.bound, 2.0)), 8)
        region = region.with_lemmas([Horizon(scaled, nearest, subtree(inner))])
        adopt(search, region.with_implied_ranges(search.budget))
