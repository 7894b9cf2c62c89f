"""Bounds that need no solver: weak, but always at hand."""

import math

from polyopt.prover.bounds import range_proof
from polyopt.prover.dominance import lagrangian_proof
from polyopt.runtime import Budget
from polyopt.search.moments.cliques import building_seconds
from polyopt.search.state import Search
from polyopt.search.step import NEVER, Step

_LAGRANGIAN = 0.08  # of the least that a relaxation takes


class IntervalBound(Step):
    """Bounds the cost by interval arithmetic on the ranges."""

    def cost(self, budget: Budget) -> float:
        # Who asks for one order gets that order's bound, if it has any.
        is_replaced = self.search.options.order is not None and self.search.claim is not None
        return NEVER if is_replaced or self.search.options.multipliers else 0.0

    def run(self, budget: Budget) -> None:
        region = self.search.region
        self.search.record(region, budget.enforce(range_proof, region.problem))
        self.search.offered = -math.inf  # It says nothing of its track's prospects.
        self.retire()


class LagrangianBound(Step):
    """Bounds the Lagrangian of the multipliers that the user gave, in the same way."""

    def __init__(self, search: Search) -> None:
        super().__init__(search)
        if not search.options.multipliers:
            self.retire()

    def cost(self, budget: Budget) -> float:
        return 0.0

    def run(self, budget: Budget) -> None:
        search, region = self.search, self.search.region
        self.retire()
        with search.timed("prove"):
            proof = budget.enforce(lagrangian_proof, region.problem, search.options.multipliers)
        search.record(region, proof or budget.enforce(range_proof, region.problem))
        search.charge(_LAGRANGIAN * building_seconds(search.problem))
        search.offered = -math.inf
