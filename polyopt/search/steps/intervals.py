"""Bounds the cost by interval arithmetic on the ranges: weak, but always at hand."""

import math

from polyopt.prover.bounds import range_proof
from polyopt.runtime import Budget
from polyopt.search.step import NEVER, Step


class IntervalBound(Step):
    def cost(self, budget: Budget) -> float:
        # Who asks for one order gets that order's bound, if it has any.
        is_replaced = self.search.options.order is not None and self.search.claim is not None
        return NEVER if is_replaced else 0.0

    def run(self, budget: Budget) -> None:
        region = self.search.region
        self.search.record(region, budget.enforce(range_proof, region.problem))
        self.search.offered = -math.inf  # It says nothing of its track's prospects.
        self.retire()
