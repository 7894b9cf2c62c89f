"""The best points found so far. Each is feasible, and has been shown to hold up."""

import math
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from polyopt.local import Candidate, LocalSolver, distinct
from polyopt.problem.program import Problem
from polyopt.runtime import Budget
from polyopt.search.domain import vetted_inside
from polyopt.search.vetting import is_affordable, with_late_witness

if TYPE_CHECKING:
    from polyopt.local.exploration import Explorer

# Points count as equally good within this relative difference of cost, whatever gap was asked for.
_TIE = 1e-6
_ROUNDING = 1e-9  # relative; the same point found again differs by less
_FEASIBLE, _NEARLY_FEASIBLE = 1e-7, 1e-3  # the scaled violation of a rough solve
_GRACE = 0.3  # seconds past the budget, to vet a point that was found at the last moment


class Incumbent:
    def __init__(
        self,
        problem: Problem,
        accept: Callable[[np.ndarray], bool] | None,
        gap: float = 1e-6,
        budget: Budget | None = None,
    ) -> None:
        self.local = LocalSolver(problem)
        self._accept, self._gap, self._budget = accept, gap, budget or Budget()
        self.ties: list[Candidate] = []
        self.polish_seconds = 0.0  # of the latest polish
        self.vetting_seconds = 0.0  # in all
        self.fruitless = 0  # polishes since the last that found a better point
        self.doubtful_cost = math.inf  # the least that a point promised and did not keep
        self._letdowns, self._passed_over = [0, 0], [0, 0]
        self.fruitful: set[bytes] = set()  # starts that have led to a local minimum
        self._is_owed = False  # a witness, for which there was no time
        self._vetted: set[bytes] = set()

    @property
    def best(self) -> Candidate | None:
        return self.ties[0] if self.ties else None

    @property
    def cost(self) -> float:
        return self.ties[0].cost if self.ties else math.inf

    @property
    def effort(self) -> float:
        """The seconds spent here, as estimated from counts. The same calls give the same figure."""
        return self.local.model.meter.seconds

    def polish(self, starts: Iterable[np.ndarray], budget: Budget, quick: bool = False) -> None:
        """Search locally from each start, while there is time.

        A ``quick`` search rounds the start and solves roughly, some thirty times faster. It goes on
        only where that promises a better point, so it finds no further minimizers.
        """
        for start in starts:
            if budget.is_spent:
                break
            began, cost = budget.elapsed, self.cost
            if quick and self._explorer.can_sketch:
                self._polish_quickly(start, budget)
            else:
                found = self.local.polish(start, budget=budget)
                self.polish_seconds = budget.elapsed - began
                self.offer(found)
                if found.duals is not None:
                    self.fruitful.add(start.tobytes())
            is_better = self.cost < cost - _TIE * max(1.0, abs(self.cost))
            self.fruitless = 0 if is_better or self.best is None else self.fruitless + 1

    def _polish_quickly(self, start: np.ndarray, budget: Budget) -> None:
        with np.errstate(all="ignore"):
            violation, cost, point = self._explorer.sketched(start)
        goal = self.cost - max(self._gap / 10, _ROUNDING) * max(1.0, abs(cost))
        if not (violation <= _NEARLY_FEASIBLE and cost < goal):
            return
        if self._explorer.is_discrete:
            self.offer(self.local.check(point))
            return
        # Rough solves that flatter do so again and again: follow up ever fewer of them.
        kind = violation <= _FEASIBLE
        self._passed_over[kind] += 1
        if self._passed_over[kind] > self._letdowns[kind] ** 2:
            self.offer(self.local.finish(point, budget))
            self._letdowns[kind] = 0 if self.cost < goal else self._letdowns[kind] + 1
            self._passed_over[kind] = 0

    def explore(
        self, budget: Budget, starts: Iterable[np.ndarray] = (), effort: float = 1.0
    ) -> None:
        """Search by discrete moves, from the starts or else from the best point, and polish.

        Starts need be neither whole nor feasible. An ``effort`` of 1 is a fixed amount of work, up
        to about 0.1 s. Each call makes other moves, but the same calls give the same points.
        """
        local = self.local
        with np.errstate(all="ignore"):
            starts = list(starts) or [c.point for c in self.ties[:1]]
            found = self._explorer.explore(starts, effort, budget)
        for reached in found[:1]:
            if self._explorer.is_discrete:
                self.offer(local.check(reached.point))
            else:
                self.polish([reached.point], budget, quick=True)

    @cached_property
    def _explorer(self) -> "Explorer":
        from polyopt.local.exploration import Explorer  # It loads Numba.

        return Explorer(self.local.model, self.local.discrete)

    def offer(self, candidate: Candidate) -> None:
        """Keep a point if it is among the best. It may be moved first, and so cost more."""
        if not (candidate.feasible and self._is_news(candidate) and self._accepts(candidate)):
            return
        key = candidate.point.tobytes() + bytes([candidate.duals is None])
        if key in self._vetted:
            return
        self._vetted.add(key)
        budget = self._budget.with_grace(_GRACE)
        self._is_owed = not (self.local.problem.is_lifted or is_affordable(self.local, budget))
        kept = vetted_inside(self.local, candidate, self._gap, budget, self.best)
        self.vetting_seconds += budget.elapsed
        if kept is None or kept.cost > candidate.cost + self._gap * max(1.0, abs(kept.cost)):
            self.doubtful_cost = min(self.doubtful_cost, candidate.cost)
        if kept is None or not self._is_news(kept):
            return
        if kept.point is candidate.point or self._accepts(kept):
            others = [c for c in self.ties if len(distinct([c, kept])) == 2]
            self.ties = _tying([*others, kept])

    def complete(self) -> None:
        """Spend what time is left on a witness that had to wait for the bound."""
        if self._is_owed and self.ties and self.ties[0].witness is None:
            began = self._budget.elapsed
            self.ties[0] = with_late_witness(self.local, self.ties[0], self._gap, self._budget)
            self.vetting_seconds += self._budget.elapsed - began

    def _accepts(self, candidate: Candidate) -> bool:
        return self._accept is None or bool(self._accept(candidate.point))

    def _is_news(self, candidate: Candidate) -> bool:
        """Return whether a point is a further minimizer, or better than the one in its place."""
        if candidate.cost > self.cost + _tie(candidate) * max(1.0, abs(self.cost)):
            return False
        old = next((c for c in self.ties if len(distinct([c, candidate])) == 1), None)
        if old is None:
            return True
        rounding = min(_ROUNDING, self._gap / 10) * max(1.0, abs(old.cost))
        gains_multipliers = old.duals is None and candidate.duals is not None
        return candidate.cost < old.cost + (rounding if gains_multipliers else -rounding)


def _tie(candidate: Candidate) -> float:
    """A point without multipliers may be a search cut short, so it has to tie more closely."""
    return _TIE if candidate.duals else _ROUNDING


def _tying(candidates: list[Candidate]) -> list[Candidate]:
    ranked = sorted(candidates, key=lambda c: c.cost)
    least, size = ranked[0].cost, max(1.0, abs(ranked[0].cost))
    return [c for c in ranked if c.cost - least <= _tie(c) * size]
