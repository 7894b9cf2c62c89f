"""Tightens ranges under a cutoff and solves again, for as long as that shrinks the gap."""

import math
from collections.abc import Collection
from dataclasses import replace
from fractions import Fraction

from polyopt.prover.bounds import trivial_proof
from polyopt.runtime import Budget
from polyopt.search.moments.attempt import attempt, build, widening_for
from polyopt.search.moments.hubs import proving_seconds, with_hub_cuts
from polyopt.search.moments.ladder import CHEAP, Ladder
from polyopt.search.moments.points import find_points
from polyopt.search.moments.range_choice import from_duals, tighten
from polyopt.search.region import Region
from polyopt.search.state import Search
from polyopt.search.step import NEVER, Step, horizon

# Shares of the time for the ranges, and for the solve that follows. They leave room for more turns.
_RANGES_SHARE, _SOLVE_SHARE = 1 / 4, 1 / 3
_GAIN = 0.8  # a turn that leaves more of the gap than this is the last
_SOLVES_PER_VARIABLE = 4  # two ends and, on average, one angle with two more
_WIDENING_IN_GAP = 1e-5  # narrow ranges have large multipliers, which a widening costs
_LEAST_MARGIN = 1e-9  # of the open gap, for the cutoff when no gap at all is allowed


class Tighten(Step):
    def __init__(self, search: Search, ladder: Ladder) -> None:
        super().__init__(search)
        self._ladder = ladder

    def cost(self, budget: Budget) -> float:
        rungs = self._ladder.rungs
        is_due = rungs and self.search.claim and not self._ladder.is_branching_well
        return rungs[0].seconds / _SOLVE_SHARE if is_due else NEVER

    def run(self, budget: Budget) -> None:
        search, ladder = self.search, self._ladder
        gap, before = search.open_gap, search.region
        tighten_under_cutoff(search, ladder, _RANGES_SHARE * horizon(budget), budget)
        if not search.is_over and search.region.problem is not before.problem:
            recipe = ladder.within(_SOLVE_SHARE * horizon(budget)).recipe
            relaxation = build(search, budget, lambda: search.region.relax(recipe))
            margin = widening_for(search, _WIDENING_IN_GAP)
            outcome = attempt(search, relaxation, "tighter ranges", budget, margin=margin)
            find_points(search, outcome, budget)
            if not search.is_over:
                search.region = budget.enforce(from_duals, search.region, outcome)
        if not search.open_gap < _GAIN * gap:
            self.postpone(budget)


def tighten_under_cutoff(search: Search, ladder: Ladder, seconds: float, budget: Budget) -> None:
    """Spend about so many seconds on narrowing the search's region."""
    cost, region = search.incumbent.cost, search.region
    if math.isfinite(cost) and (region.cutoff is None or region.cutoff - cost > search.open_gap):
        # Just above the best cost, so that the set that is left has an interior.
        cutoff = cost + max(search.tolerance, _LEAST_MARGIN * abs(search.open_gap))
        fresh = Region.start(search.problem, Fraction(cutoff), budget)
        region = fresh if fresh.is_bounded or not region.is_bounded else region
        if region is fresh and search.region.hubs:
            region = _with_cuts(search, ladder, fresh, search.region.hubs)
        region = replace(region, idle=search.region.idle)
    solves = _SOLVES_PER_VARIABLE * max(len(ladder.scores), 1)
    rung = ladder.within(min(seconds / solves, CHEAP))
    search.region = tighten(search, region, rung, ladder.scores, seconds, budget)
    old, new = region.problem.variables, search.region.problem.variables
    if narrowed := {i for i in region.hubs if old[i] != new[i]}:
        search.region = _with_cuts(search, ladder, search.region, narrowed)
    search.record(search.region, trivial_proof(search.region.problem))


def _with_cuts(search: Search, ladder: Ladder, region: Region, hubs: Collection[int]) -> Region:
    search.charge(proving_seconds(ladder.hubs, hubs))
    return build(search, search.budget, lambda: with_hub_cuts(region, ladder.hubs, hubs))
