"""The plan of a search: the least order, higher orders, tighter ranges, and then branching."""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from polyopt.errors import TooLargeError
from polyopt.problem.program import Problem
from polyopt.prover.bounds import range_proof, trivial_proof
from polyopt.relaxation.relaxation import Relaxation
from polyopt.result import Result
from polyopt.sdp import prepare
from polyopt.search.branching import Branching
from polyopt.search.frame import Frame
from polyopt.search.hierarchy import Rung, predicted_seconds, solve_order
from polyopt.search.options import Options
from polyopt.search.points import find_points
from polyopt.search.refinement import Refinement
from polyopt.search.state import Outcome, Search
from polyopt.search.tightening import from_duals, tighten
from polyopt.search.verdict import conclude
from polyopt.sparsity.choice import TERM_SPARSITIES, reduced
from polyopt.sparsity.recipe import Recipe

_CHEAP = 0.5  # seconds
_SLOW_ROUND = 3.0  # seconds
_HORIZON = 3600.0  # seconds; without a time limit, steps are sized as if this much were left
_FEW_VARIABLES = 40  # up to here, branching has a fair chance


def run(problem: Problem, options: Options, starts: Sequence[np.ndarray]) -> Result:
    prepare(options.solver)
    search = Search(problem, options)
    try:
        _Driver(search).run(starts)
    except KeyboardInterrupt:
        return conclude(search, interrupted=True)
    finally:
        search.workers.close()
    return conclude(search, interrupted=False)


class _Driver:
    def __init__(self, search: Search) -> None:
        self.search = search
        self.frame = Frame.start(search.problem)
        self.ladder: list[Rung] = []  # ever stronger and slower
        self.scores = np.ones(len(search.problem.variables))

    @property
    def seconds(self) -> float:
        return min(self.search.remaining, _HORIZON)

    @property
    def cheap(self) -> float:
        """The seconds up to which an order is taken whole, and not place by place."""
        has_complex = any(v.is_complex for v in self.search.problem.variables)
        return _CHEAP if has_complex else max(_CHEAP, min(self.seconds / 50, 10 * _CHEAP))

    @property
    def open_gap(self) -> float:
        return self.search.incumbent.cost - self.search.bound

    def run(self, starts: Sequence[np.ndarray]) -> None:
        search, frame, fixed = self.search, self.frame, self.search.options.order
        search.record(frame, trivial_proof(frame.problem))
        if search.is_closed:
            return
        order = fixed or search.problem.least_order
        outcome = solve_order(search, frame, order)
        for start in starts if not search.is_closed else ():
            search.incumbent.offer(search.incumbent.local.check(start))
        if search.incumbent.best is None and not search.is_closed:
            search.polish(tuple(starts))
        elif not search.is_closed and (fixed is None or search.spare_polish):
            search.polish(tuple(starts), max(outcome.seconds, _CHEAP))
        if search.claim is None or (fixed is None and not search.is_closed):
            search.record(frame, range_proof(frame.problem))
        if fixed is not None:
            search.obstacle = f"Order {order} does not settle it; raise it, or leave it unset."
            return
        self.climb(outcome)
        outcome = self.raise_orders(outcome, order)
        if not search.is_over and search.claim and not self.is_limited_by_accuracy(outcome):
            self.refine(outcome)
        if not search.is_over and search.claim:
            self.narrow()
        if not search.is_over and search.claim:
            recipe, each = self.rung(self.seconds / 1000)
            Branching(search, self.frame, recipe, each).run()

    def climb(self, outcome: Outcome, recipe: Recipe | None = None) -> None:
        if not self.ladder or (outcome.proof is not None and outcome.bound >= self.search.bound):
            recipe = recipe or Recipe(outcome.solution.relaxation.plan.patches)
            self.ladder.append(Rung(recipe, outcome.seconds))

    def rung(self, seconds: float) -> Rung:
        """Return the strongest relaxation that takes no longer, or else the first."""
        return next((r for r in reversed(self.ladder) if r.seconds <= seconds), self.ladder[0])

    def is_limited_by_accuracy(self, outcome: Outcome) -> bool:
        """Whether the relaxation is exact as far as the solver can tell, yet the gap is open."""
        search, value = self.search, outcome.solution.conic.dual_objective
        if not (outcome.proof and self.frame.is_bounded and len(self.scores) <= _FEW_VARIABLES):
            return False
        noise = max(search.tolerance, 2 * abs(value - outcome.bound))
        return outcome.extraction.flat or search.incumbent.cost - value <= noise

    def raise_orders(self, outcome: Outcome, order: int) -> Outcome:
        """Take whole orders while they are cheap, or while there is nothing else to try."""
        search, idle = self.search, 0
        while not search.is_over and idle < (2 if search.claim else 3):
            if self.is_limited_by_accuracy(outcome):
                break
            order += 1
            by_terms = search.options.sparsity in TERM_SPARSITIES
            is_only_way = not self.frame.is_bounded or search.options.sparsity == "dense"
            allowed = self.seconds / (2 if search.claim else 10) if is_only_way else self.cheap
            if not by_terms and predicted_seconds(search, self.frame, order) > allowed:
                search.obstacle = f"Order {order} would take too long, or too much memory."
                return outcome
            bound, gap = search.bound, self.open_gap
            try:
                higher = solve_order(search, self.frame, order)
            except TooLargeError as error:
                search.obstacle = f"The next step is too large: {error}."
                return outcome
            if search.bound > bound:
                outcome = higher
                self.climb(outcome)
            has_moved = search.bound > bound and (math.isinf(gap) or self.open_gap < 0.9 * gap)
            idle = 0 if has_moved else idle + 1
        search.obstacle = f"Orders up to {order} did not help."
        return outcome

    def refine(self, outcome: Outcome) -> None:
        search = self.search
        if search.options.sparsity not in ("auto", "correlative") or not self.frame.is_bounded:
            return
        search.obstacle = ""
        refinement = Refinement(search, self.frame, outcome)
        is_small = len(self.scores) <= _FEW_VARIABLES
        is_tightened = False
        while not search.is_over:
            gap = self.open_gap
            last = refinement.step(self.seconds / (4 if is_small else 1))
            if last is None:
                break
            self.climb(last, refinement.recipe)
            self.scores = refinement.scores
            if is_small and last.seconds > 4 * _CHEAP and not self.open_gap < gap / 2:
                break
            if last.seconds > _SLOW_ROUND and not (is_tightened or search.is_over):
                # Rounds now cost more than tightening, whose cuts strengthen all later ones.
                self.tighten(min(1.5 * last.seconds, self.seconds / 15))
                refinement.use(self.frame)
                is_tightened = True

    def tighten(self, seconds: float) -> None:
        search, cost = self.search, self.search.incumbent.cost
        cutoff = self.frame.cutoff
        if math.isfinite(cost) and (cutoff is None or cutoff - cost > self.open_gap):
            # Just above the best cost, so that the set that is left has an interior.
            margin = max(search.tolerance, 1e-9 * abs(self.open_gap))
            self.frame = Frame.start(search.problem, Fraction(cost + margin))
        recipe, each = self.rung(min(seconds / (4 * len(self.scores)), _CHEAP))
        self.frame = tighten(search, self.frame, recipe, each, self.scores, seconds)
        search.record(self.frame, trivial_proof(self.frame.problem))

    def narrow(self) -> None:
        """Tighten ranges under a cutoff and solve again, for as long as that shrinks the gap."""
        search = self.search
        while not search.is_over and self.ladder[0].seconds < self.seconds / 3:
            gap, before = self.open_gap, self.frame
            self.tighten(self.seconds / 4)
            if search.is_over or self.frame.problem is before.problem:
                return
            outcome = self.solve_again(self.rung(self.seconds / 3).recipe)
            if not search.is_over:
                self.frame = from_duals(self.frame, outcome)
            if not self.open_gap < 0.8 * gap:
                return

    def solve_again(self, recipe: Recipe) -> Outcome:
        search, frame = self.search, self.frame
        with search.timed("build"):
            structure = frame.structure()
            plan = reduced(structure, recipe.plan(structure))
            relaxation = Relaxation(frame.problem, plan, structure.scaling)
        tolerance, margin = min(1e-8, search.solver_tolerance), search.options.gap * 1e-5
        outcome = search.attempt(frame, relaxation, "tighter ranges", tolerance, min(margin, 1e-9))
        find_points(search, outcome)
        return outcome
