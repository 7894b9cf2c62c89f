"""The two compiled searches: for a feasible point, and from one feasible point to the next.

The first weights the rows that stay violated, as Feasibility Jump does (Luteberget and Sartor,
2023). The second is simulated annealing. Each of its trials moves one coordinate at random and
repairs the rows that this breaks, so that swaps and longer exchanges need no rule of their own.
"""

import math

import numpy as np

from polyopt.local.landscape import Landscape
from polyopt.local.moves import (
    CLOCK,
    VIOLATED,
    WORK,
    Walk,
    allowed,
    best_repair,
    effect,
    entry,
    move,
    part,
    penalty,
    refresh,
    uniform,
)

CHAIN = 12  # the most moves in one trial; exchanging two places of an assignment takes four
_TENURE = 6  # the most steps for which the search for a feasible point leaves a coordinate alone
_NOISE = 0.1  # how often that search moves although no move is better
_COST_SHARE = 0.1  # what a usual change of the cost counts in a repair, against a unit of violation
_HOT, _COLD = 0.25, 0.004  # the share of uphill trials that are taken, at first and at last
_QUENCH = 0.25  # the last part of a cooling, in which the temperature goes to 0
_FEEDBACK = 0.06  # the change of the temperature's logarithm after an uphill trial that is taken


@part
def _keep(source: np.ndarray, target: np.ndarray) -> None:
    for j in range(len(source)):
        target[j] = source[j]


@entry
def seek(land: Landscape, walk: Walk, best: np.ndarray, work: int) -> float:
    """Move until all rows hold. Return the least violation, and leave its point in ``best``."""
    end, least = walk.counters[WORK] + work, np.inf
    refresh(land, walk)
    while True:
        total = 0.0
        for k in range(walk.counters[VIOLATED]):
            total += penalty(land, walk.violated[k], walk.values[walk.violated[k]])
        if total < least:
            least = total
            _keep(walk.x, best)
        walk.counters[WORK] += 4 + walk.counters[VIOLATED]
        if walk.counters[VIOLATED] == 0 or walk.counters[WORK] > end:
            return least
        walk.counters[CLOCK] += 1
        j, new, score = best_repair(land, walk, 0.0)
        if score >= 0:
            for k in range(walk.counters[VIOLATED]):
                walk.weights[walk.violated[k]] += 1
        if j >= 0 and (score < 0 or uniform(walk) < _NOISE):
            move(land, walk, j, new)
            walk.frozen_until[j] = walk.counters[CLOCK] + 2 + int(_TENURE * uniform(walk))


@part
def _kick(land: Landscape, walk: Walk, j: int) -> float:
    """Return a random value for a coordinate: mostly a neighbour, at times one far away."""
    old, spacing, width = walk.x[j], land.spacing[j], land.upper[j] - land.lower[j]
    if width == spacing:
        return land.lower[j] if old > land.lower[j] else land.upper[j]
    is_up = old <= land.lower[j] or (old < land.upper[j] and uniform(walk) < 0.5)
    reach, draw = width if width < np.inf else 2 + 2 * abs(old), uniform(walk)
    if spacing == 0:
        length = reach * min(1.0, 10 ** (1 - 4 * draw))
    else:
        length = spacing * np.floor((reach / spacing + 1) ** max(0.0, 3 * draw - 2))
    return allowed(land, j, old + length if is_up else old - length)


@entry
def anneal(
    land: Landscape, walk: Walk, best: np.ndarray, chain: np.ndarray, work: int, trials: int
) -> float:
    """Cool once from a feasible point. Return the least cost, and leave its point in ``best``.

    The temperature follows the share of uphill trials that are taken, so no scale need be known.
    """
    begin, least = walk.counters[WORK], walk.values[0]
    temperature = usual = 0.0
    share, quench = _HOT, 1.0
    _keep(walk.x, best)
    for row in range(len(walk.weights)):
        walk.weights[row] = 1
    walk.counters[CLOCK] += 2 + _TENURE
    for trial in range(trials):
        if trial % 32 == 0:
            progress = max(trial / trials, (walk.counters[WORK] - begin) / work)
            if progress >= 1 or walk.counters[VIOLATED] > 0:
                break
            share = _HOT * (_COLD / _HOT) ** progress
            quench = min(1.0, (1 - progress) / _QUENCH) ** 2
        j = np.int64(land.movable[int(uniform(walk) * len(land.movable))])
        new, before, length = _kick(land, walk, j), walk.values[0], 0
        rise, harm = effect(land, walk, j, new)
        usual += (abs(rise) - usual) / min(trial + 1, 100)
        walk.counters[CLOCK] += 1
        walk.counters[WORK] += 8
        while harm != 0 and j >= 0 and length < CHAIN:
            chain[length, 0], chain[length, 1], length = j, walk.x[j], length + 1
            move(land, walk, j, new)
            walk.frozen_until[j] = walk.counters[CLOCK] + 1
            rise = walk.values[0] - before
            if not 0 < walk.counters[VIOLATED] <= 2 * (CHAIN - length):
                break
            j, new, _ = best_repair(land, walk, _COST_SHARE / usual if usual > 0 else 0.0)
        is_taken = walk.counters[VIOLATED] == 0 and abs(rise) < np.inf
        if is_taken and rise > 1e-12 * abs(before):
            temperature = temperature if temperature > 0 else rise / 2
            height = rise / (temperature * quench)
            is_taken = height < 20 and uniform(walk) < math.exp(-height)
            temperature *= 1 + _FEEDBACK * (share * quench - is_taken)
        if not is_taken:
            for k in range(length - 1, -1, -1):
                move(land, walk, np.int64(chain[k, 0]), chain[k, 1])
            continue
        if length == 0:
            move(land, walk, j, new)
        if walk.values[0] < least and walk.counters[VIOLATED] == 0:
            least = walk.values[0]
            _keep(walk.x, best)
    return least
