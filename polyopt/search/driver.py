"""The search: look for a point, then take turns until the gap closes or no step fits."""

from collections.abc import Sequence

import numpy as np

from polyopt.problem.program import Problem
from polyopt.prover.bounds import trivial_proof
from polyopt.result import Result
from polyopt.runtime import Budget, interrupts_held
from polyopt.search.moments.cliques import building_seconds
from polyopt.search.moments.ladder import Ladder
from polyopt.search.moments.whole_order import is_large_and_dense
from polyopt.search.options import Options
from polyopt.search.region import Region
from polyopt.search.schedule import Track, next_turn
from polyopt.search.state import GRACE, Search
from polyopt.search.step import Step
from polyopt.search.steps.branch import Branch, BranchOnIntegers
from polyopt.search.steps.grow_cliques import GrowCliques
from polyopt.search.steps.intervals import IntervalBound, LagrangianBound
from polyopt.search.steps.least_order import LeastOrder
from polyopt.search.steps.linear import LinearTree, SemidefiniteTree
from polyopt.search.steps.multiply_pairs import MultiplyPairs
from polyopt.search.steps.raise_locally import RaiseLocally
from polyopt.search.steps.raise_order import RaiseOrder
from polyopt.search.steps.starts import CheckStarts, FirstPoint, PolishStarts
from polyopt.search.steps.tighten import Tighten
from polyopt.search.unbounded.denominators import ClearDenominators
from polyopt.search.unbounded.runaway import mark_runaway
from polyopt.search.unbounded.steps import around_orders
from polyopt.search.verdict import conclude

# Seconds for which one relaxation is tried alone: the linear one on integers, and otherwise the
# moments, which find all minimizers and give a single identity.
_HEAD_START = 0.5
_RANGES_SHARE = 0.5  # of the time, at most, for implied ranges; a relaxation needs the rest
_FIRST_SHARE = 0.8  # of the time, at most, for a relaxation that goes before all turns


def run(problem: Problem, options: Options, starts: Sequence[np.ndarray], budget: Budget) -> Result:
    """Search, and give the verdict on what was found. Ctrl-C only ends the search."""
    search, interrupted = Search(problem, options, budget), False
    try:
        explore(search, starts)
        mark_runaway(search)
        search.incumbent.complete()
    except KeyboardInterrupt:
        interrupted = True
    with interrupts_held() as waiting:
        search.workers.close()
        result = conclude(search, interrupted)
        waiting.clear()  # What they ask for is done.
    return result


def explore(search: Search, starts: Sequence[np.ndarray] = ()) -> None:
    """Work on a search until its gap is closed, or no step fits in the time left."""
    budget = search.budget
    early = Budget(max(_RANGES_SHARE * budget.remaining, GRACE))
    search.region = Region.start(search.problem, budget=early)
    search.record(search.region, trivial_proof(search.region.problem))

    lagrangian = LagrangianBound(search)
    quick = [CheckStarts(search, starts), lagrangian, IntervalBound(search)]
    tracks = [_moment_track(search, starts, quick)]
    is_real = not any(v.is_complex for v in search.problem.variables)
    if is_real and search.options.order is None and search.options.sparsity == "auto":
        has_integers = any(v.is_integer for v in search.problem.variables)
        tracks[0].delay = _HEAD_START * has_integers
        tracks.append(Track(LinearTree(search), delay=_HEAD_START * (not has_integers)))
        tracks.append(Track(SemidefiniteTree(search), delay=_HEAD_START))
    if building_seconds(search.problem) > GRACE and lagrangian.fits(budget):
        lagrangian.take(budget)  # It would no longer fit at the end.
    if (first := FirstPoint(search, starts)).fits(search.allowance):
        first.take(search.allowance)
    # A relaxation that a group reduces is slow only to build, so slices of time would starve it.
    # So they would that of a large dense polynomial, whose many terms make the trees hopeless.
    goes_first = search.options.group or is_large_and_dense(search.problem)
    if goes_first and not tracks[0].delay and not search.is_over:
        tracks[0].steps[0].take(search.allowance.share(_FIRST_SHARE))
    while not search.is_over and (turn := next_turn(tracks, search.allowance, search.target)):
        turn.take(search)

    # Even with no time left, the answer is no worse than the ranges and the starts make it.
    overtime = Budget(max(budget.remaining, GRACE))
    for step in quick:
        if not search.is_closed and step.fits(overtime):
            step.take(overtime)
    steps = [step for track in tracks for step in track.steps]
    search.obstacle = next((s.obstacle for s in reversed(steps) if s.obstacle is not None), "")


def _moment_track(search: Search, starts: Sequence[np.ndarray], quick: Sequence[Step]) -> Track:
    ladder = Ladder(search)
    steps = [LeastOrder(search, ladder), *quick, PolishStarts(search, starts, ladder)]
    if search.options.order is not None:
        clearing = [ClearDenominators(search, 0, 0)] * search.problem.is_lifted
        return Track(*steps, GrowCliques(search, ladder), *clearing)
    return Track(
        *steps,
        MultiplyPairs(search, ladder),
        *around_orders(search, RaiseOrder(search, ladder), explore),
        BranchOnIntegers(search, ladder),
        GrowCliques(search, ladder),
        RaiseLocally(search, ladder),
        Tighten(search, ladder),
        Branch(search, ladder),
    )
