"""What a search knows so far. Each step reads it, and leaves its findings in it."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from fractions import Fraction

import numpy as np

from polyopt.algebra.rounding import float_below
from polyopt.certificate import Node, Proof
from polyopt.certificate.curve import Curve
from polyopt.certificate.document import Certificate
from polyopt.certificate.tree import strength
from polyopt.errors import VerificationError
from polyopt.problem.program import Problem
from polyopt.result import Progress
from polyopt.runtime import Budget
from polyopt.runtime.workers import Workers
from polyopt.search.effort import Allowance, Meter
from polyopt.search.incumbent import Incumbent
from polyopt.search.options import Options
from polyopt.search.region import Region

GRACE = 0.25  # seconds past the limit, for work without which the answer would be much worse
POLISH_ALLOWANCE = 0.5  # seconds that restarts of the local search get in any case
_POLISH_SHARE = 0.12  # of the time, for more of them
_POLISH_PATIENCE = 8  # so many restarts that find nothing new halve that share
# A relaxation is solved to this part of the gap, but within what solvers do well.
_ACCURACY_IN_GAP, _FINEST, _COARSEST = 0.01, 1e-9, 1e-6


class Search:
    """All figures here are about the minimized cost."""

    def __init__(self, problem: Problem, options: Options, budget: Budget | None = None) -> None:
        self.problem, self.options = problem, options
        budget = budget or Budget(options.time_limit, options.memory_limit)
        self.budget = budget.wall if isinstance(budget, Allowance) else budget  # by the clock
        self.region = Region(problem)  # where a better point may still lie
        self.incumbent = Incumbent(problem, options.accept, options.gap, self.budget)
        self.meter = Meter(self.budget, lambda: self.incumbent.effort)
        self.allowance = Allowance(self.meter)  # the same budget, in modelled seconds
        self.workers = Workers(options.executor, self.budget)
        self.rng = np.random.default_rng(0)
        self.claim: tuple[Fraction | float, Callable[[], Node], Fraction | None] | None = None
        self.offered = -math.inf  # the best bound recorded in this turn, even if it was no record
        self.curve: Curve | None = None  # shows that the cost has no bound
        self.order: int | None = None
        self.numerical_bound: float | None = None
        self.obstacle = ""  # why the gap stayed open, if not for lack of time
        self.step = ""
        self.polishing = self.last_polish = 0.0  # modelled seconds: in all, and for the last start
        self.history: list[Progress] = []
        self.timings: dict[str, float] = defaultdict(float)  # seconds by phase
        self.latest: dict[str, float] = defaultdict(float)  # those of each phase's last spell

    @property
    def remaining(self) -> float:
        return self.budget.remaining

    @property
    def elapsed(self) -> float:
        return self.budget.elapsed

    @property
    def effort(self) -> float:
        """The modelled seconds so far. Choices rest on these; see `polyopt.search.effort`."""
        return self.meter.effort

    def charge(self, seconds: float) -> None:
        """Count modelled seconds. The incumbent counts its own."""
        self.meter.charge(seconds)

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
        return min(_COARSEST, max(_FINEST, _ACCURACY_IN_GAP * self.options.gap))

    @property
    def spare_polish(self) -> float:
        """The seconds left for restarts of the local search; 0 if another would not fit."""
        share = _POLISH_SHARE / (1 + self.incumbent.fruitless / _POLISH_PATIENCE)
        allowed = POLISH_ALLOWANCE + share * self.effort
        unused = allowed - self.polishing
        return unused if unused > self.last_polish else 0.0

    @property
    def target(self) -> float:
        """The bound that would close the gap."""
        return self.incumbent.cost - self.tolerance

    @property
    def open_gap(self) -> float:
        return self.incumbent.cost - self.bound

    @property
    def is_closed(self) -> bool:
        return self.curve is not None or self.bound >= self.target

    @property
    def is_over(self) -> bool:
        return self.is_closed or self.budget.is_spent

    def certificate(self) -> Certificate | None:
        if self.curve is not None:
            return Certificate(self.problem, Node(), curve=self.curve)
        if self.claim is None:
            return None
        bound, root, cutoff = self.claim
        certificate = Certificate(self.problem, root(), cutoff)
        # Each proof was checked when it was made. This checks that they were put together rightly.
        sign = 1 if self.problem.sense == "min" else -1
        if certificate.bound is not None and sign * certificate.bound < bound:
            raise VerificationError("the search claims more than its certificate; this is a bug")
        return certificate

    def record(self, region: Region, proof: Proof | None) -> None:
        """Keep a checked proof about a region's problem, if it is the best so far."""
        if proof is not None:
            self.record_tree(region, lambda: Node(region.steps, proof), strength(proof))

    def record_tree(
        self, region: Region, root: Callable[[], Node], bound: Fraction | float
    ) -> None:
        """Keep a bound on a region's problem. ``root`` builds its proof, if it stays the best."""
        bound = bound if region.cutoff is None else min(bound, region.cutoff)
        self.offered = max(self.offered, float_below(bound))
        if bound > (-math.inf if self.claim is None else self.claim[0]):
            self.claim = bound, root, region.cutoff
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
        began = self.elapsed
        try:
            yield
        finally:
            self.latest[phase] = self.elapsed - began
            self.timings[phase] += self.latest[phase]

    def polish(self, starts: tuple[np.ndarray, ...], budget: Budget) -> None:
        """Search locally from each start, while the budget lasts."""
        with self.timed("polish"):
            for start in starts:
                if budget.is_spent:
                    break
                began = self.effort
                self.incumbent.polish((start,), budget)
                self.last_polish = self.effort - began
                self.polishing += self.last_polish
        self.report()
