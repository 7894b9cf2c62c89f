"""Runs the compiled searches on a model. Their effort is bounded by counts, not by the clock."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from polyopt.local.annealing import CHAIN, anneal, seek
from polyopt.local.discrete import Discrete
from polyopt.local.landscape import landscape_of
from polyopt.local.model import Model
from polyopt.local.moves import WORK, Walk, walk_from
from polyopt.local.sketch import ACCURACY, sketch_for, solve_roughly
from polyopt.runtime.budget import Budget

_WORK = 3_000_000  # in one round, counted in terms that are read
# For the model's meter, as measured: a call, and a unit of work in each of the two searches.
_CALL_SECONDS, _MOVE_SECONDS, _SKETCH_SECONDS = 3e-4, 6e-9, 2e-9
_ROUNDS = 4  # at effort 1; several short coolings miss the optimum less often than a long one
_TRIALS = 600  # for each coordinate in a round, so that small problems take next to no time
_SEEKING = 20_000  # the work for each coordinate in a round, likewise
_PASSES = 3  # of the rough solve; each is scaled anew, where the last one got stuck
_MOST_SKETCHED = 600  # coordinates; the rough solve keeps dense matrices
_GAIN = 1e-3  # relative; what a point must gain on the best one, to be sought apart from it
_SPREAD = 10.0  # of random starts around 0, or around the nearer end of a range


class Reached(NamedTuple):
    """A point, with its violation and its cost in the units of the search that reached it."""

    violation: float
    cost: float
    point: np.ndarray


class Explorer:
    """Each call draws new random numbers, and the same calls always give the same points."""

    def __init__(self, model: Model, discrete: Discrete) -> None:
        self._model, self._rng = model, np.random.default_rng(0)
        self._land, self._epigraphs = landscape_of(model, discrete)
        # Whether a point of this search leaves nothing for a continuous one to improve.
        self.is_discrete = bool(self._land.spacing[self._land.movable].all())
        count = np.count_nonzero((self._land.spacing == 0) & (self._land.lower < self._land.upper))
        self.can_sketch = count <= _MOST_SKETCHED and not (model.is_complex.any() or model.matrices)

    def explore(self, starts: Sequence[np.ndarray], effort: float, budget: Budget) -> list[Reached]:
        """Return the best point of each round, best first. Rounds begin at the starts in turn.

        Further rounds go on from the best point, and first look for a better one by way of
        infeasible points. If there is no feasible point yet, they begin at random.
        """
        model, found = self._model, list[Reached]()
        if (model.lower > model.upper).any():
            return []
        rounds = max(len(starts), round(_ROUNDS * effort), 1)
        work = max(1, int(_WORK * _ROUNDS * effort / rounds))
        for k in range(rounds):
            if budget.is_spent:
                break
            if k < len(starts):
                walk = self._walk_from(model.lifted(model.coordinates(starts[k])))
            elif not found:
                walk = self._walk_from(np.zeros(model.width))
            elif found[0].violation == 0:
                walk = self._beyond(found[0], work // 3)
            elif k % 2 == 0:
                walk = self._walk_from(self._random_point())
            found = sorted([*found, self._round(walk, work)], key=lambda reached: reached[:2])
        return found

    def sketched(self, start: np.ndarray) -> Reached:
        """Round a start and solve roughly for the rest. The cost is the model's own."""
        model, land = self._model, self._land
        walk = self._walk_from(model.lifted(model.coordinates(start)))
        is_free = (land.spacing == 0) & (land.lower < land.upper)
        for _ in range(_PASSES):
            violation = solve_roughly(land, walk, sketch_for(land, walk.x, is_free))
            if not ACCURACY < violation < np.inf:
                break
        self._charge(walk, _SKETCH_SECONDS)
        x = self._epigraphs.completed(walk.x)
        return Reached(violation, float(model.map.values(x)[0]), model.point(x))

    def _charge(self, walk: Walk, rate: float = _MOVE_SECONDS) -> None:
        self._model.meter.seconds += _CALL_SECONDS + rate * int(walk.counters[WORK])
        walk.counters[WORK] = 0

    def _random_point(self) -> np.ndarray:
        land = self._land
        centre = np.clip(0.0, land.lower, land.upper)
        ends = np.maximum(land.lower, centre - _SPREAD), np.minimum(land.upper, centre + _SPREAD)
        return self._rng.uniform(*ends)

    def _beyond(self, reached: Reached, work: int) -> Walk:
        """Seek a feasible point that costs less. Failing that, return to the point itself."""
        x = self._model.lifted(self._model.coordinates(reached.point))
        walk, high = self._walk_from(x), self._land.high.copy()
        high[0] = reached.cost - _GAIN * max(abs(reached.cost), _GAIN)
        land = self._land._replace(high=high)
        is_found = seek(land, walk, x.copy(), min(work, _SEEKING * len(land.movable))) == 0
        self._charge(walk)
        return walk if is_found else self._walk_from(x)

    def _walk_from(self, x: np.ndarray) -> Walk:
        land = self._land
        x = np.clip(np.nan_to_num(x, posinf=0, neginf=0), land.lower, land.upper)
        origin = np.where(np.isfinite(land.lower), land.lower, 0.0)
        whole = origin + land.spacing * np.round((x - origin) / land.spacing)
        return walk_from(land, np.where(land.spacing > 0, whole, x), int(self._rng.integers(2**62)))

    def _round(self, walk: Walk, work: int) -> Reached:
        land, best, cost = self._land, walk.x.copy(), np.inf
        count = len(land.movable)
        violation = seek(land, walk, best, min(work, _SEEKING * count))
        if violation == 0 and count:
            cost = anneal(land, walk, best, np.zeros((CHAIN, 2)), work, _TRIALS * count)
        self._charge(walk)
        return Reached(violation, cost, self._model.point(self._epigraphs.completed(best)))
