"""One relaxation of the search's region: build it, solve it, prove its bound, read its points."""

import logging
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from polyopt import sdp
from polyopt.certificate import Proof
from polyopt.certificate.tree import strength
from polyopt.errors import TooLargeError
from polyopt.extraction import Extraction, starting_points
from polyopt.prover.bounds import prove, written_proof
from polyopt.relaxation.relaxation import Relaxation, RelaxationSolution
from polyopt.runtime import Budget, OutOfTime, without_collection
from polyopt.sdp import ConicStatus
from polyopt.sdp.dispatch import OWN_SOLVERS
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
_LATE_PROOF = 0.02  # of the time limit: a long solve is not thrown away for so short an overrun
# Seconds to build a relaxation, prove its bound and read its points: for any, for each entry of
# its matrix, and for each row. They are fitted to networks and to MINLPLib's problems.
_FIXED_SECONDS, _SECONDS_PER_ENTRY, _SECONDS_PER_ROW = 5e-3, 7e-6, 2e-5
# Predictions err by about this factor, and half of a solve still gives some bound.
HOPELESS = 2.5
# While the gap is wide, the last digits of the bound are not worth their iterations. So a round is
# solved to this part of the open gap, but well enough for its mismatch to guide the next.
_ACCURACY_IN_GAP, _COARSEST = 1 / 300, 1e-5
_HUGE = 10_000  # variables; with more, order 1 gets one digit fewer, since its iterations are dear
_PROVING, _PROVING_SHARE = 2.0, 0.8  # times what building took, and of `seconds_around`
_WRITTEN_LOSS = 0.9  # of the gap; a cost's own squares may give this much less than a relaxation
_TELLING_SOLVE = 2.0  # seconds; a shorter solve says little about the machine's pace


@dataclass(frozen=True)
class Outcome:
    """A solved relaxation. ``bound`` is what its proof shows: -inf without one, inf if empty.

    ``seconds`` are modelled, and include building it. ``needs`` are the seconds that a stronger
    relaxation of the same order would have taken, if it was left out for lack of them.
    """

    solution: RelaxationSolution
    proof: Proof | None
    extraction: Extraction
    seconds: float
    needs: float = math.inf

    @property
    def bound(self) -> float:
        return float(strength(self.proof))


def widening_for(search: Search, part_of_gap: float) -> float:
    """Return a widening of the cones that costs no more than a part of the requested gap."""
    return min(WIDENING, part_of_gap * search.options.gap)


def round_tolerance(search: Search, order: int) -> float:
    is_huge = order == 1 and len(search.problem.variables) > _HUGE
    coarsest = 10 * _COARSEST if is_huge else _COARSEST
    relative_gap = search.open_gap / max(1.0, abs(search.bound)) if search.claim else math.inf
    return max(search.solver_tolerance, min(coarsest, _ACCURACY_IN_GAP * relative_gap))


def build(search: Search, budget: Budget, builder: Callable[[], Built]) -> Built:
    """Call a function that builds a relaxation. Raises `OutOfTime` if the budget ends first."""
    with search.timed("build"), without_collection():
        return budget.enforce(builder)


def seconds_around(program: sdp.ConicProgram) -> float:
    matrix = program.matrix
    return _FIXED_SECONDS + _SECONDS_PER_ENTRY * matrix.nnz + _SECONDS_PER_ROW * matrix.shape[0]


def modelled_seconds(program: sdp.ConicProgram, conic: sdp.ConicSolution) -> float:
    return seconds_around(program) + sdp.modelled_seconds(program, conic)


def solve_within(
    program: sdp.ConicProgram, solver: str, budget: Budget, tolerance: float = _TOLERANCE
) -> sdp.ConicSolution:
    """Solve a worker's program. Raises `OutOfTime` at once if it is far too large."""
    if solver in OWN_SOLVERS:
        seconds, memory = budget.enforce(sdp.estimate, program, solver)
        if memory > budget.memory:
            raise TooLargeError(f"a relaxation needs {memory / 1e9:.0f} GB")
        if seconds > HOPELESS * budget.remaining:
            raise OutOfTime
    conic = sdp.solve(program, solver, tolerance=tolerance, time_limit=budget.time_limit)
    if conic.interrupted:
        raise KeyboardInterrupt
    return conic


def excess(search: Search, relaxation: Relaxation, budget: Budget) -> tuple[float, float]:
    """Return the predicted time and memory of a solve, as multiples of what the budget has left."""
    solver = search.options.solver if search.options.solver in (*OWN_SOLVERS, "scs") else "ipm"
    seconds, memory = budget.enforce(sdp.estimate, relaxation.program, solver)
    return seconds / max(budget.remaining, 1e-3), memory / max(budget.memory, 1.0)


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
    before, region = search.bound, search.region
    tolerance = tolerance or min(_TOLERANCE, search.solver_tolerance)
    solution, seconds = _solve(search, relaxation, step, budget, tolerance, margin)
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
    with search.timed("extract"), without_collection():
        extraction = extract(solution, budget)
    search.charge(seconds)
    return Outcome(solution, proof, extraction, seconds)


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
) -> tuple[RelaxationSolution, float]:
    def watch(iteration: sdp.Iteration) -> bool:
        search.report(f"{step}, iteration {iteration.iteration}")
        return False

    search.report(step)
    program = widened(relaxation.program, margin)
    share = _SOLVE_SHARE if search.incumbent.best else _SOLVE_SHARE_WITHOUT_POINT
    wall = Budget(budget.time_limit)
    proving = max(_PROVING * search.latest["build"], _PROVING_SHARE * seconds_around(program))
    own = wall.share(share).part(max(search.remaining - proving, 0.0))
    with search.timed("solve"):
        conic = sdp.solve(
            program,
            search.options.solver,
            tolerance=tolerance,
            time_limit=own.time_limit,
            callback=watch,
            memory_limit=budget.memory,
        )
    is_whole = conic.solver == "ipm" and conic.iterations and conic.status != ConicStatus.STOPPED
    if is_whole and conic.seconds > _TELLING_SOLVE and search.options.order is None:
        search.meter.pace = conic.seconds / sdp.modelled_seconds(program, conic)
    search.step = step
    return relaxation.interpret(conic), modelled_seconds(program, conic)


def _prove(search: Search, solution: RelaxationSolution, budget: Budget) -> Proof | None:
    share = 1.0 if search.incumbent.best else _PROOF_SHARE_WITHOUT_POINT
    spare = 0.0 if solution.conic.interrupted else Budget(budget.time_limit).share(share).time_limit
    overtime = budget.with_grace(max(GRACE, _LATE_PROOF * search.budget.seconds))
    with search.timed("prove"):
        value = solution.conic.dual_objective
        if solution.status in HAS_MOMENTS and solution.conic.accuracy < _COARSEST:
            needed = value - _WRITTEN_LOSS * search.options.gap * max(1.0, abs(value))
            with suppress(OutOfTime):
                if proof := overtime.enforce(written_proof, solution.relaxation.problem, needed):
                    return proof
        return prove(solution.relaxation, solution, time_limit=spare, budget=overtime)
