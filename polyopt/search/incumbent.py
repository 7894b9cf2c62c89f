"""The best feasible points found so far."""

import math
import time
from collections.abc import Callable, Iterable

import numpy as np

from polyopt.local import Candidate, LocalSolver, distinct
from polyopt.problem.program import Problem

# Points count as equally good within this relative difference of cost, whatever gap was asked for.
_TIE = 1e-6


class Incumbent:
    def __init__(self, problem: Problem, accept: Callable[[np.ndarray], bool] | None) -> None:
        self.local = LocalSolver(problem)
        self._accept = accept
        self.ties: list[Candidate] = []
        self.polish_seconds = 0.0  # of the latest polish
        self.fruitless = 0  # polishes since the last that found a better point

    @property
    def best(self) -> Candidate | None:
        return self.ties[0] if self.ties else None

    @property
    def cost(self) -> float:
        return self.ties[0].cost if self.ties else math.inf

    def polish(self, starts: Iterable[np.ndarray], deadline: float) -> None:
        """Search locally from each start, while there is time."""
        for start in starts:
            began = time.monotonic()
            if began >= deadline:
                break
            limit = None if math.isinf(deadline) else deadline - began
            cost = self.cost
            self.offer(self.local.polish(start, time_limit=limit))
            is_better = self.cost < cost - _TIE * max(1.0, abs(self.cost))
            self.fruitless = 0 if is_better or self.best is None else self.fruitless + 1
            self.polish_seconds = time.monotonic() - began

    def offer(self, candidate: Candidate) -> None:
        if not candidate.feasible or (self._accept and not self._accept(candidate.point)):
            return
        if candidate.cost > self.cost + _TIE * max(1.0, abs(self.cost)):
            return
        old = self.best
        if old is not None and old.duals is not None and candidate.duals is None:
            # Keep the point that has multipliers, unless the other is better beyond rounding.
            same = len(distinct([old, candidate])) == 1
            if same and candidate.cost > old.cost - 1e-9 * max(1.0, abs(old.cost)):
                return
        ranked = distinct([*self.ties, candidate])
        # A point without multipliers may be a search cut short, so it has to tie more closely.
        least, size = ranked[0].cost, max(1.0, abs(ranked[0].cost))
        self.ties = [c for c in ranked if c.cost - least <= (_TIE if c.duals else 1e-9) * size]
