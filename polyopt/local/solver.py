"""Checking points on the original problem, and polishing them into local minimizers."""

from __future__ import annotations

import copy
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from polyopt.collection import without_collection
from polyopt.local.candidate import Candidate, by_name, duals_of
from polyopt.local.descent import Descent
from polyopt.local.discrete import Discrete
from polyopt.local.feasibility import cost_at, violation_at
from polyopt.local.gauge import phase_groups, turned
from polyopt.local.model import Model, centred
from polyopt.local.projection import project
from polyopt.local.task import Task
from polyopt.problem import Fact
from polyopt.problem.program import Problem
from polyopt.runtime.budget import Budget

_NEAR = 1e-7
_SMALL = 200  # coordinates; up to here, extra care costs next to nothing
_HUGE = 100_000  # coordinates; from here on, a step of a projection takes seconds
_GRACE = 0.05  # seconds past the budget, in which a descent that was cut short is made feasible
_FINISHING_STEPS, _FINISHING_BARRIER = 60, 1e-7  # a good start needs some 10 to 20 steps
_ROUNDING_VIOLATION = 1e-13  # up to here, setting discrete values exactly needs no second solve


class LocalSolver:
    """Compiles a problem once, to check and polish any number of points.

    A point is an array with one entry per variable. `polyopt.local.feasibility` states what
    counts as feasible.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        with np.errstate(all="ignore"), without_collection():
            self.model = Model(problem)

    @cached_property
    def _descent(self) -> Descent:
        return Descent(self.model)

    @cached_property
    def _groups(self) -> list[np.ndarray]:
        return phase_groups(self.model.polynomials, self.model.is_complex)

    @cached_property
    def discrete(self) -> Discrete:
        return Discrete(self.problem, self.model.least, self.model.most)

    def check(self, point: Any) -> Candidate:
        """Measure a point as it is."""
        with np.errstate(all="ignore"):
            return self._measure(self.model.coordinates(point))

    def with_room(self, point: Any) -> list[Fact]:
        """List the inequalities and cones that a point meets with much room to spare."""
        model = self.model
        with np.errstate(all="ignore"):
            loose = ~self._descent.tight(model.coordinates(point))
        inequalities, cones = (
            np.flatnonzero(loose[rows]).tolist()
            for rows in (model.inequalities, model.cone_squares)
        )
        return [*(Fact("inequality", k) for k in inequalities), *(Fact("cone", k) for k in cones)]

    def polish(
        self, start: Any, *, time_limit: float | None = None, budget: Budget | None = None
    ) -> Candidate:
        """Return the best point that a local search from ``start`` finds, feasible or not.

        Where a common phase of complex variables is free, the first large one is made positive.
        Discrete variables are rounded and fixed, and the rest is solved for. Integers that are all
        whole at the start keep their values. A ``budget`` stands in for the ``time_limit``.
        """
        budget = budget or Budget(time_limit)
        model = self.model
        with np.errstate(all="ignore"):
            x = np.nan_to_num(model.coordinates(start), posinf=0, neginf=0)
            if (model.least > model.most).any():
                return self._measure(x)
            if self.discrete:
                return self._polish_discrete(model.point(x), budget)
            return self._polish(model.point(x), budget)

    def finish(self, start: Any, budget: Budget) -> Candidate:
        """Polish a point that is nearly a minimizer: one short descent, discrete values held."""
        with np.errstate(all="ignore"):
            point = self.model.point(np.nan_to_num(self.model.coordinates(start)))
            values = self.discrete.nearest(point)
            held = self._holding(values, _FINISHING_STEPS)
            x, pinned = self._gauged(np.where(np.isnan(values), point, values))
            reached = held._descend(x, pinned, _FINISHING_BARRIER, budget)
            if reached.duals is None:
                reached = _best([reached, held._measure(project(held.model, x, budget, 30))])
            return held._snapped(reached, 0.01)

    def _holding(self, values: np.ndarray, most_steps: int = Task.most_steps) -> LocalSolver:
        held = copy.copy(self)
        held.model = self.model.fixing(values)
        held._descent = self._descent.on(held.model, most_steps)
        return held

    def project(self, start: Any, *, time_limit: float | None = None) -> Candidate:
        """Move to a nearby feasible point, if there is one, with no regard to the cost."""
        budget = Budget(time_limit)
        with np.errstate(all="ignore"):
            x = np.nan_to_num(self.model.coordinates(start), posinf=0, neginf=0)
            reached = self._measure(project(self.model, x, budget))
            return self._snapped(self._recentred(reached, budget), _NEAR)

    def _gauged(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Fix each free phase: return the turned coordinates, and those to hold at 0."""
        point, anchors = turned(point, self._groups)
        return self.model.coordinates(point), self.model.offsets[anchors] + 1

    def _polish(self, point: np.ndarray, budget: Budget) -> Candidate:
        x, pinned = self._gauged(point)
        if self.model.width <= _SMALL:
            return self._polish_small(x, pinned, budget)
        return self._polish_large(x, pinned, budget)

    def _polish_fixed(self, point: np.ndarray, values: np.ndarray, budget: Budget) -> Candidate:
        """Polish with the variables held whose ``values`` are not NaN."""
        point = np.where(np.isnan(values), point, values)
        if not np.isnan(values).any():
            return self.check(point)
        return self._holding(values)._polish(point, budget)

    def _polish_discrete(self, start: np.ndarray, budget: Budget) -> Candidate:
        discrete, integers = self.discrete, self.discrete.integers
        rounded, kept = discrete.nearest(start), np.full(len(start), np.nan)
        if (rounded[integers] == start[integers]).all():
            kept[integers] = rounded[integers]
        loose = self._polish_fixed(start, kept, budget)
        point = np.nan_to_num(loose.point, posinf=0, neginf=0)
        nearest = discrete.nearest(point)
        exact = self.check(np.where(np.isnan(nearest), point, nearest))
        is_there = np.abs(exact.point - point).max(initial=0) <= _NEAR
        if is_there and exact.feasible and exact.violation <= _ROUNDING_VIOLATION:
            return replace(exact, multipliers=loose.multipliers, duals=loose.duals)
        found, tried = [exact], [kept]
        for values in (nearest, rounded, discrete.switched_on(point)):
            if np.array_equal(values, kept, equal_nan=True):
                found.append(loose)
            elif not any(np.array_equal(values, old, equal_nan=True) for old in tried):
                tried.append(values)
                found.append(self._polish_fixed(point, values, budget))
            if budget.is_spent or (len(found) > 2 and any(c.feasible for c in found)):
                break
        return _best([self._whole(c) for c in found])

    def _whole(self, candidate: Candidate) -> Candidate:
        """Measure again a point from a model in which the integers were continuous."""
        values = candidate.point.real[self.discrete.integers]
        return candidate if (values == np.round(values)).all() else self.check(candidate.point)

    def _polish_large(self, x: np.ndarray, pinned: np.ndarray, budget: Budget) -> Candidate:
        found = [self._measure(x)]
        for barrier in (1e-2, 1.0):
            if budget.is_spent:
                break
            found.append(self._descend(x, pinned, barrier, budget))
            if found[-1].feasible:
                break
        return _best(found)

    def _polish_small(self, x: np.ndarray, pinned: np.ndarray, budget: Budget) -> Candidate:
        model = self.model
        projected = project(model, x, _with_grace(budget))
        found = [self._measure(projected)]
        nudge = 0.05 * model.sizes(x) * np.random.default_rng(0).normal(size=len(x))
        nudge[pinned] = 0
        # The nudge leaves points such as the origin, where all gradients may vanish.
        starts = [(projected if found[0].feasible else x, 1e-5), (x + nudge, 1e-1)]
        for start, barrier in starts:
            found.append(self._descend(start, pinned, barrier, budget))
            if budget.is_spent or (found[-1].feasible and _best(found) is found[-1]):
                break
        best = _best(found)
        if not best.feasible:
            best = self._recentred(best, budget)
        if not best.feasible:
            best = _best([best, *self._elsewhere(x, budget)])
        reached = model.coordinates(best.point)
        sizes = model.sizes(x)
        if best.duals is not None and (np.abs(reached - x) > 0.1 * sizes).any():
            # The scaling, and with it the stopping test, was fitted to a distant start.
            best = _best([best, self._descend(*self._gauged(best.point), 1e-7, budget)])
        return self._snapped(best, 0.01)

    def _elsewhere(self, x: np.ndarray, budget: Budget) -> list[Candidate]:
        """Look further out: the feasible set may lie across a ridge of the violation."""
        model, rng = self.model, np.random.default_rng(1)
        for spread in (0.3, 0.6, 1.0) * 3:
            if budget.is_spent:
                break
            start = model.point(x + spread * model.sizes(x) * rng.normal(size=len(x)))
            reached = self._measure(project(model, model.coordinates(start), budget, 30))
            if reached.feasible:
                x, pinned = self._gauged(reached.point)
                repaired = self._measure(project(model, x, _with_grace(budget)))
                return [repaired, self._descend(x, pinned, 1e-5, budget)]
        return []

    def _descend(
        self, x: np.ndarray, pinned: np.ndarray, barrier: float, budget: Budget
    ) -> Candidate:
        model = self.model
        run = self._descent.run(x, pinned, barrier, budget)
        reached = self._gauged(model.point(run.x))[0]
        candidate = self._measure(np.clip(reached, model.lower, model.upper))
        values = model.map.values(run.x)
        undercut = np.abs(run.multipliers) @ np.abs(np.clip(values, model.low, model.high) - values)
        is_exact = undercut <= 1e-10 * max(1.0, abs(candidate.cost))
        settled = run.converged and (is_exact or model.width > _HUGE)
        if model.width <= _SMALL or not (candidate.feasible and settled):
            steps = 120 if model.width <= 10 * _SMALL or candidate.feasible else 15
            steps = steps if model.width <= _HUGE else 3
            reached = project(model, reached, _with_grace(budget), steps)
            repaired = self._measure(reached)
            candidate = repaired if repaired.feasible or not candidate.feasible else candidate
        if not (run.converged and candidate.feasible and np.isfinite(run.multipliers).all()):
            return candidate
        duals = duals_of(model, run.x, run.multipliers)
        return replace(candidate, multipliers=by_name(model, duals), duals=duals)

    def _recentred(self, candidate: Candidate, budget: Budget) -> Candidate:
        """Project again, with the constraints expanded exactly around the point.

        Near a multiple root the terms cancel, and rounding hides the rest of the way.
        """
        model = self.model
        for _ in range(3):
            x = model.coordinates(candidate.point)
            terms = model.map.magnitudes(x)[1:].max(initial=0)
            is_hidden = candidate.violation <= 1e-12 * terms < 1e100
            if candidate.feasible or not is_hidden or budget.is_spent:
                break
            if sum(2.0 ** min(len(m), 12) for p in model.polynomials for m in p.terms) > 1e5:
                break
            around = Model(centred(self.problem, candidate.point))
            step = project(around, np.zeros(around.width), _with_grace(budget))
            moved = self._measure(model.coordinates(candidate.point + around.point(step)))
            if not (moved.feasible or moved.violation < candidate.violation):
                break
            candidate = moved
        return candidate

    def _snapped(self, candidate: Candidate, reach: float) -> Candidate:
        """Round to few decimals if that is no worse: it reaches flat and singular minimizers."""
        model = self.model
        x = model.coordinates(candidate.point)
        limit = candidate.cost + 4e-16 * abs(candidate.cost) if candidate.feasible else np.inf
        for decimals in (2, 4, 7):
            rounded = np.round(x, decimals) + 0.0
            distance = (np.abs(rounded - x) / (model.sizes(x) + 1e-300)).max(initial=0)
            if not distance <= reach:
                continue
            other = self._measure(rounded)
            if not other.feasible or other.cost > limit or other.violation > 1e-15:
                continue
            if distance > _NEAR and candidate.feasible:
                # A ridge in between means that this is another minimizer.
                middle = self._measure((x + rounded) / 2)
                if not middle.feasible or middle.cost > limit:
                    continue
            return replace(other, multipliers=candidate.multipliers, duals=candidate.duals)
        return candidate

    def _measure(self, x: np.ndarray) -> Candidate:
        model = self.model
        if not np.isfinite(x[: model.own]).all():
            return Candidate(model.point(x), np.inf, np.inf, False)
        x = model.plain(x)
        cost, (violation, feasible) = cost_at(model, x), violation_at(model, x)
        return Candidate(model.point(x), cost, violation, feasible and bool(np.isfinite(cost)))


def _with_grace(budget: Budget) -> Budget:
    return budget.with_grace(_GRACE)


def _best(candidates: list[Candidate]) -> Candidate:
    """Choose the cheapest feasible one; among near ties, the last that has multipliers."""
    feasible = [c for c in candidates if c.feasible]
    if not feasible:
        return min(candidates, key=lambda c: c.violation)
    best = min(feasible, key=lambda c: c.cost)
    # A point that uses up the tolerance is cheaper than it deserves.
    tie = 1e-7 if best.duals is None and best.violation > 1e-12 else 1e-9
    limit = best.cost + tie * max(1.0, abs(best.cost))
    return next((c for c in reversed(feasible) if c.duals is not None and c.cost <= limit), best)
