"""Checking points on the original problem, and polishing them into local minimizers."""

from __future__ import annotations

import time
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from polyopt.certificate.expansion import without_collection
from polyopt.local.candidate import Candidate, by_name, duals_of
from polyopt.local.descent import Descent
from polyopt.local.feasibility import cost_at, violation_at
from polyopt.local.gauge import phase_groups, turned
from polyopt.local.model import Model, centred
from polyopt.local.projection import project
from polyopt.problem.program import Problem

_NEAR = 1e-7
_SMALL = 200  # coordinates; up to here, extra care costs next to nothing


class LocalSolver:
    """Compiles a problem once, to check and polish any number of points.

    A point is an array with one entry per variable. `polyopt.local.feasibility` states what
    counts as feasible.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        with np.errstate(all="ignore"), without_collection():
            self._model = Model(problem)

    @cached_property
    def _descent(self) -> Descent:
        return Descent(self._model)

    @cached_property
    def _groups(self) -> list[np.ndarray]:
        return phase_groups(self._model.polynomials, self._model.is_complex)

    def check(self, point: Any) -> Candidate:
        """Measure a point as it is."""
        with np.errstate(all="ignore"):
            return self._measure(self._model.coordinates(point))

    def polish(self, start: Any, *, time_limit: float | None = None) -> Candidate:
        """Return the best point that a local search from ``start`` finds, feasible or not.

        Where a common phase of complex variables is free, the first large one is made positive.
        """
        deadline = time.monotonic() + (np.inf if time_limit is None else time_limit)
        model = self._model
        with np.errstate(all="ignore"):
            x = np.nan_to_num(model.coordinates(start), posinf=0, neginf=0)
            if (model.least > model.most).any():
                return self._measure(x)
            x, pinned = self._gauged(model.point(x))
            if model.width <= _SMALL:
                return self._polish_small(x, pinned, deadline)
            return self._polish_large(x, pinned, deadline)

    def project(self, start: Any) -> Candidate:
        """Move to a nearby feasible point, if there is one, with no regard to the cost."""
        with np.errstate(all="ignore"):
            x = np.nan_to_num(self._model.coordinates(start), posinf=0, neginf=0)
            reached = self._measure(project(self._model, x, np.inf))
            return self._snapped(self._recentred(reached, np.inf), _NEAR)

    def _gauged(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Fix each free phase: return the turned coordinates, and those to hold at 0."""
        point, anchors = turned(point, self._groups)
        return self._model.coordinates(point), self._model.offsets[anchors] + 1

    def _polish_large(self, x: np.ndarray, pinned: np.ndarray, deadline: float) -> Candidate:
        found = [self._measure(x)]
        for barrier in (1e-2, 1.0):
            if time.monotonic() > deadline:
                break
            found.append(self._descend(x, pinned, barrier, deadline))
            if found[-1].feasible:
                break
        return _best(found)

    def _polish_small(self, x: np.ndarray, pinned: np.ndarray, deadline: float) -> Candidate:
        model = self._model
        projected = project(model, x, deadline + 0.1)
        found = [self._measure(projected)]
        nudge = 0.05 * model.sizes(x) * np.random.default_rng(0).normal(size=len(x))
        nudge[pinned] = 0
        # The nudge leaves points such as the origin, where all gradients may vanish.
        starts = [(projected if found[0].feasible else x, 1e-5), (x + nudge, 1e-1)]
        for start, barrier in starts:
            found.append(self._descend(start, pinned, barrier, deadline))
            if found[-1].feasible and _best(found) is found[-1]:
                break
        best = _best(found)
        if not best.feasible:
            best = self._recentred(best, deadline)
        if not best.feasible:
            best = _best([best, *self._elsewhere(x, deadline)])
        reached = model.coordinates(best.point)
        sizes = model.sizes(x)
        if best.duals is not None and (np.abs(reached - x) > 0.1 * sizes).any():
            # The scaling, and with it the stopping test, was fitted to a distant start.
            best = _best([best, self._descend(*self._gauged(best.point), 1e-7, deadline)])
        return self._snapped(best, 0.01)

    def _elsewhere(self, x: np.ndarray, deadline: float) -> list[Candidate]:
        """Look further out: the feasible set may lie across a ridge of the violation."""
        model, rng = self._model, np.random.default_rng(1)
        for spread in (0.3, 0.6, 1.0) * 3:
            if time.monotonic() > deadline:
                break
            start = model.point(x + spread * model.sizes(x) * rng.normal(size=len(x)))
            reached = self._measure(project(model, model.coordinates(start), deadline, 30))
            if reached.feasible:
                x, pinned = self._gauged(reached.point)
                repaired = self._measure(project(model, x, deadline + 0.1))
                return [repaired, self._descend(x, pinned, 1e-5, deadline)]
        return []

    def _descend(
        self, x: np.ndarray, pinned: np.ndarray, barrier: float, deadline: float
    ) -> Candidate:
        model = self._model
        run = self._descent.run(x, pinned, barrier, deadline)
        reached = self._gauged(model.point(run.x))[0]
        candidate = self._measure(np.clip(reached, model.lower, model.upper))
        values = model.map.values(run.x)
        undercut = np.abs(run.multipliers) @ np.abs(np.clip(values, model.low, model.high) - values)
        settled = run.converged and undercut <= 1e-10 * max(1.0, abs(candidate.cost))
        if model.width <= _SMALL or not (candidate.feasible and settled):
            steps = 120 if model.width <= 10 * _SMALL or candidate.feasible else 15
            reached = project(model, reached, deadline + 0.1, steps)
            repaired = self._measure(reached)
            candidate = repaired if repaired.feasible or not candidate.feasible else candidate
        if not (run.converged and candidate.feasible and np.isfinite(run.multipliers).all()):
            return candidate
        duals = duals_of(model, run.x, run.multipliers)
        return replace(candidate, multipliers=by_name(model, duals), duals=duals)

    def _recentred(self, candidate: Candidate, deadline: float) -> Candidate:
        """Project again, with the constraints expanded exactly around the point.

        Near a multiple root the terms cancel, and rounding hides the rest of the way.
        """
        model = self._model
        for _ in range(3):
            x = model.coordinates(candidate.point)
            terms = model.map.magnitudes(x)[1:].max(initial=0)
            is_hidden = candidate.violation <= 1e-12 * terms < 1e100
            if candidate.feasible or not is_hidden or time.monotonic() > deadline + 0.1:
                break
            if sum(2.0 ** min(len(m), 12) for p in model.polynomials for m in p.terms) > 1e5:
                break
            around = Model(centred(self.problem, candidate.point))
            step = project(around, np.zeros(around.width), deadline + 0.2)
            moved = self._measure(model.coordinates(candidate.point + around.point(step)))
            if not (moved.feasible or moved.violation < candidate.violation):
                break
            candidate = moved
        return candidate

    def _snapped(self, candidate: Candidate, reach: float) -> Candidate:
        """Round to few decimals if that is no worse: it reaches flat and singular minimizers."""
        model = self._model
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
        model = self._model
        if not np.isfinite(x[: model.own]).all():
            return Candidate(model.point(x), np.inf, np.inf, False)
        x = model.plain(x)
        cost, (violation, feasible) = cost_at(model, x), violation_at(model, x)
        return Candidate(model.point(x), cost, violation, feasible and bool(np.isfinite(cost)))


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
