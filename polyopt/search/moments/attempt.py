"""One relaxation of the search's region: build it, solve it, prove its bound, read its points."""

import logging
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from polyopt import sdp
from polyopt.certificate import Proof
from polyopt.certificate.tree import strength
from polyopt.extraction import Extraction, starting_points
from polyopt.prover.bounds import prove
from polyopt.relaxation.relaxation import Relaxation, RelaxationSolution
from polyopt.runtime import Budget, OutOfTime
from polyopt.sdp import ConicStatus
from polyopt.sdp.interior import widened
from polyopt.search.state import GRACE, Search

logger = logging.getLogger(__name__)

Built = TypeVar("Built")

HAS_MOMENTS = (ConicStatus.SOLVED, ConicStatus.STALLED, ConicStatus.STOPPED)
NOTHING = Extraction((), False, ())
WIDENING = 1e-9  # enough for an interior point, and a tenth of the solver's usual tolerance
_TOLERANCE = 1e-8  # points are read from the moments, to about its square root
# The solver's share of the time. The rest is to prove what a solve that is cut short has reached
# and, while no point is known, to polish one.
_SOLVE_SHARE, _SOLVE_SHARE_WITHOUT_POINT = 0.9, 0.75
_PROOF_SHARE_WITHOUT_POINT = 0.8
_LATE_PROOF = 0.02  # of the budget: a long solve is not thrown away for so short an overrun
_TELLING_SOLVE = 2.0  # seconds; a shorter solve says little about the machine's pace


@dataclass(frozen=True)
class Outcome:
    """A solved relaxation. ``bound`` is what its proof shows: -inf without one, inf if empty."""

    solution: RelaxationSolution
    proof: Proof | None
    extraction: Extraction
    seconds: float

    @property
    def bound(self) -> float:
        return float(strength(self.proof))


def widening_for(search: Search, part_of_gap: float) -> float:
    """Return a widening of the cones that costs no more than a part of the requested gap."""
    return min(WIDENING, part_of_gap * search.options.gap)


def build(search: Search, budget: Budget, builder: Callable[[], Built]) -> Built:
    """Call a function that builds a relaxation. Raises `OutOfTime` if the budget ends first."""
    with search.timed("build"):
        return budget.enforce(builder)


def excess(search: Search, relaxation: Relaxation, budget: Budget) -> tuple[float, float]:
    """Return the predicted time and memory of a solve, as multiples of what the budget has left."""
    seconds, memory = budget.enforce(sdp.estimate, relaxation.program)
    return seconds * search.pace / max(budget.remaining, 1e-3), memory / max(budget.memory, 1.0)


def fits(search: Search, relaxation: Relaxation, budget: Budget) -> bool:
    with suppress(OutOfTime):
        return max(excess(search, relaxation, budget)) <= 1
    return False


def attempt(
    search: Search,
    relaxation: Relaxation,
    step: str,
    budget: Budget,
    tolerance: float | None = None,
    margin: float = 0.0,
) -> Outcome:
    """Solve a relaxation with its cones widened by ``margin``, and record what it proves."""
    began, before, region = search.elapsed, search.bound, search.region
    tolerance = tolerance or min(_TOLERANCE, search.solver_tolerance)
    solution = _solve(search, relaxation, step, budget, tolerance, margin)
    conic, has_moments = solution.conic, solution.status in HAS_MOMENTS
    proof = None
    if not (has_moments and region.is_bounded and conic.dual_objective < before):
        proof = _prove(search, solution, budget)
    search.record(region, proof)
    if search.bound > before or search.claim is None:
        search.order = relaxation.order
        if has_moments:
            search.numerical_bound = conic.dual_objective
    logger.info(
        "%.1f s, %s: %d moments, %s at accuracy %.0e in %d iterations and %.1f s; "
        "value %.9g, proven %.9g",
        *(search.elapsed, step, len(conic.y), conic.status, conic.accuracy, conic.iterations),
        *(conic.seconds, conic.dual_objective, strength(proof)),
    )
    if conic.interrupted:
        raise KeyboardInterrupt
    with search.timed("extract"):
        extraction = extract(solution, budget)
    return Outcome(solution, proof, extraction, search.elapsed - began)


def extract(solution: RelaxationSolution, budget: Budget) -> Extraction:
    """Read points from the moments, if there are any, and time and the eigenvalues allow."""
    if solution.status in HAS_MOMENTS:
        with suppress(OutOfTime, np.linalg.LinAlgError):
            return budget.enforce(starting_points, solution.relaxation, solution)
    return NOTHING


def _solve(
    search: Search,
    relaxation: Relaxation,
    step: str,
    budget: Budget,
    tolerance: float,
    margin: float,
) -> RelaxationSolution:
    def watch(iteration: sdp.Iteration) -> bool:
        search.report(f"{step}, iteration {iteration.iteration}")
        return False

    search.report(step)
    program = widened(relaxation.program, margin)
    share = _SOLVE_SHARE if search.incumbent.best else _SOLVE_SHARE_WITHOUT_POINT
    # Proving takes about as long as building did.
    own = budget.share(share).part(max(budget.remaining - search.latest["build"], 0.0))
    with search.timed("solve"):
        conic = sdp.solve(
            program,
            search.options.solver,
            tolerance=tolerance,
            time_limit=own.time_limit,
            callback=watch,
        )
    is_whole = conic.solver == "ipm" and conic.status != ConicStatus.STOPPED
    if is_whole and conic.seconds > _TELLING_SOLVE and search.options.order is None:
        search.pace = conic.seconds / sdp.estimate(program)[0]
    search.step = step
    return relaxation.interpret(conic)


def _prove(search: Search, solution: RelaxationSolution, budget: Budget) -> Proof | None:
    share = 1.0 if search.incumbent.best else _PROOF_SHARE_WITHOUT_POINT
    spare = 0.0 if solution.conic.interrupted else budget.share(share).time_limit
    overtime = budget.with_grace(max(GRACE, _LATE_PROOF * budget.seconds))
    with search.timed("prove"):
        return prove(solution.relaxation, solution, time_limit=spare, budget=overtime)
