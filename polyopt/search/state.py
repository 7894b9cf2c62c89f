"""What a search knows so far, and the one step that all strategies share: solve and prove."""

from __future__ import annotations

import logging
import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from polyopt.algebra.rounding import float_below
from polyopt.certificate import Node, Proof
from polyopt.certificate.document import Certificate
from polyopt.certificate.tree import strength
from polyopt.errors import VerificationError
from polyopt.extraction import Extraction, starting_points
from polyopt.problem.program import Problem
from polyopt.prover.bounds import prove
from polyopt.relaxation.relaxation import Relaxation, RelaxationSolution
from polyopt.result import Progress
from polyopt.runtime import Budget
from polyopt.runtime.workers import Workers
from polyopt.sdp import ConicStatus, Iteration, estimate, solve
from polyopt.search.frame import Frame
from polyopt.search.incumbent import Incumbent
from polyopt.search.options import Options
from polyopt.search.widening import widened

logger = logging.getLogger(__name__)

_POLISH_ALLOWANCE = 0.5  # seconds
_POLISH_SHARE = 0.12  # of the time; it shrinks while restarts find nothing new

HAS_MOMENTS = (ConicStatus.SOLVED, ConicStatus.STALLED, ConicStatus.STOPPED)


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


class Search:
    """All figures here are about the minimized cost."""

    def __init__(self, problem: Problem, options: Options) -> None:
        self.started = time.monotonic()
        self.deadline = self.started + options.time_limit
        self.problem, self.options = problem, options
        self.incumbent = Incumbent(problem, options.accept)
        self.workers = Workers(options.executor, Budget(options.time_limit))
        self.rng = np.random.default_rng(0)
        self.claim: tuple[Fraction | float, Callable[[], Node], Fraction | None] | None = None
        self.order: int | None = None
        self.numerical_bound: float | None = None
        self.obstacle = ""  # why the gap stayed open, if not for lack of time
        self.step = ""
        self.pace = 1.0  # measured seconds of the last long solve for each that was estimated
        self.history: list[Progress] = []
        self.timings: dict[str, float] = defaultdict(float)

    @property
    def remaining(self) -> float:
        return self.deadline - time.monotonic()

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.started

    @property
    def bound(self) -> float:
        """The proven bound, rounded down: -inf if there is none, inf for infeasibility."""
        return -math.inf if self.claim is None else float_below(self.claim[0])

    @property
    def tolerance(self) -> float:
        """The requested gap, in units of the cost."""
        cost = self.incumbent.cost
        return self.options.gap * max(1.0, abs(cost)) if math.isfinite(cost) else 0.0

    @property
    def solver_tolerance(self) -> float:
        """The accuracy to ask of a relaxation that need only close the gap."""
        return min(1e-6, max(1e-9, self.options.gap / 100))

    @property
    def spare_polish(self) -> float:
        """The seconds left for restarts of the local search; 0 if another would not fit."""
        allowed = _POLISH_ALLOWANCE + _POLISH_SHARE * self.elapsed / (
            1 + self.incumbent.fruitless / 8
        )
        unused = allowed - self.timings["polish"]
        return unused if unused > self.incumbent.polish_seconds else 0.0

    @property
    def target(self) -> float:
        """The bound that would close the gap."""
        return self.incumbent.cost - self.tolerance

    @property
    def is_closed(self) -> bool:
        return self.bound >= self.target

    @property
    def is_over(self) -> bool:
        return self.is_closed or self.remaining <= 0

    def certificate(self) -> Certificate | None:
        if self.claim is None:
            return None
        bound, root, cutoff = self.claim
        certificate = Certificate(self.problem, root(), cutoff)
        # Each proof was checked when it was made. This checks that they were put together rightly.
        sign = 1 if self.problem.sense == "min" else -1
        if certificate.bound is not None and sign * certificate.bound < bound:
            raise VerificationError("the search claims more than its certificate; this is a bug")
        return certificate

    def record(self, frame: Frame, proof: Proof | None) -> None:
        """Keep a checked proof about a frame's problem, if it is the best so far."""
        if proof is not None:
            self.record_tree(frame, lambda: Node(frame.steps, proof), strength(proof))

    def record_tree(self, frame: Frame, root: Callable[[], Node], bound: Fraction | float) -> None:
        bound = bound if frame.cutoff is None else min(bound, frame.cutoff)
        if bound > (-math.inf if self.claim is None else self.claim[0]):
            self.claim = bound, root, frame.cutoff
            self.report()

    def report(self, step: str | None = None) -> None:
        self.step = step or self.step
        sign = 1 if self.problem.sense == "min" else -1
        bound, value = (
            sign * x if math.isfinite(x) else None for x in (self.bound, self.incumbent.cost)
        )
        progress = Progress(self.elapsed, bound, value, self.step)
        last = self.history[-1] if self.history else Progress(0.0, None, None, "")
        if (last.bound, last.value) != (bound, value):
            self.history.append(progress)
        if self.options.report is not None:
            self.options.report(progress)

    @contextmanager
    def timed(self, phase: str) -> Iterator[None]:
        began = time.monotonic()
        try:
            yield
        finally:
            self.timings[phase] += time.monotonic() - began

    def polish(self, starts: tuple[np.ndarray, ...], seconds: float = math.inf) -> None:
        with self.timed("polish"):
            self.incumbent.polish(starts, min(self.deadline, time.monotonic() + seconds))
        self.report()

    def fits(self, relaxation: Relaxation, seconds: float) -> bool:
        predicted, memory = estimate(relaxation.program)
        return predicted * self.pace <= seconds and memory <= self.options.memory_limit

    def attempt(
        self,
        frame: Frame,
        relaxation: Relaxation,
        step: str,
        tolerance: float = 1e-8,
        margin: float = 0.0,
    ) -> Outcome:
        """Solve a relaxation of the frame's problem, record its proof, and extract points."""
        began, before = time.monotonic(), self.bound
        solution = self._solve(relaxation, step, tolerance, margin)
        conic, has_moments = solution.conic, solution.status in HAS_MOMENTS
        proof = None
        if not (has_moments and frame.is_bounded and conic.dual_objective < before):
            with self.timed("prove"):
                share = 1.0 if self.incumbent.best else 0.8
                spare = 0.0 if conic.interrupted else max(share * self.remaining, 0.0)
                proof = prove(relaxation, solution, time_limit=_finite(spare))
        self.record(frame, proof)
        if self.bound > before or self.claim is None:
            self.order = relaxation.order
            if has_moments:
                self.numerical_bound = conic.dual_objective
        logger.info(
            "%.1f s, %s: %d moments, %s at accuracy %.0e in %d iterations and %.1f s; "
            "value %.9g, proven %.9g",
            *(self.elapsed, step, len(conic.y), conic.status, conic.accuracy, conic.iterations),
            *(conic.seconds, conic.dual_objective, strength(proof)),
        )
        if conic.interrupted:
            raise KeyboardInterrupt
        extraction = Extraction((), False, ())
        if has_moments:
            with self.timed("extract"):
                extraction = starting_points(relaxation, solution)
        return Outcome(solution, proof, extraction, time.monotonic() - began)

    def _solve(
        self, relaxation: Relaxation, step: str, tolerance: float, margin: float
    ) -> RelaxationSolution:
        def watch(iteration: Iteration) -> bool:
            self.report(f"{step}, iteration {iteration.iteration}")
            return False

        self.report(step)
        program = widened(relaxation.program, margin)
        # Leave time to prove and to polish what a solve that is cut short has reached.
        share = 0.9 if self.incumbent.best else 0.75
        limit = _finite(max(share * self.remaining, 0.0))
        with self.timed("solve"):
            conic = solve(
                program, self.options.solver, tolerance=tolerance, time_limit=limit, callback=watch
            )
        if conic.seconds > 2 and conic.solver == "ipm" and self.options.order is None:
            self.pace = conic.seconds / estimate(program)[0]
        self.step = step
        return relaxation.interpret(conic)


def _finite(seconds: float) -> float | None:
    return None if math.isinf(seconds) else seconds
