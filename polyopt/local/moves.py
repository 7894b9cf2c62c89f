"""Compiled moves of one coordinate on a `Landscape`: their effect, and the choice of one."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from polyopt.local.landscape import Landscape
from polyopt.runtime.kernels import compiled

# Nothing is allocated, so no reference is counted: that would take most of the time.
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
_BROKEN = 0.3  # what a violated row counts, before the size of its violation
_MOST_MEMBERS = 60  # of a long row, only so many are tried for one repair
_NEWTON_STEPS = 6
_FARTHEST = 1e9  # no coordinate goes beyond this, even if that lowers the cost

VIOLATED, WORK, CLOCK, RANDOM = range(4)  # the entries of `Walk.counters`


class Walk(NamedTuple):
    """A point, with all that is kept up to date as it moves."""

    x: np.ndarray
    values: np.ndarray
    slopes: np.ndarray
    weights: np.ndarray  # of each row's violation
    violated: np.ndarray  # the first counters[VIOLATED] entries are the violated rows
    places: np.ndarray  # of each row in that list, or -1
    frozen_until: np.ndarray  # by counters[CLOCK]
    counters: np.ndarray


def walk_from(land: Landscape, x: np.ndarray, seed: int) -> Walk:
    rows = len(land.low)
    counters = np.array([0, 0, 0, np.random.default_rng(seed).integers(1, 2**62)], np.int64)
    return Walk(
        *(x.copy(), np.zeros(rows), np.zeros(len(land.slot_row)), np.ones(rows)),
        *(np.zeros(rows, np.int64), np.zeros(rows, np.int64), np.zeros(len(x), np.int64), counters),
    )


def entry(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls."""
    return compiled(function, _OPTIONS, bare=True)


def part(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call."""
    return compiled(function, _OPTIONS | {"no_cpython_wrapper": True, "forceinline": True}, True)


@part
def uniform(walk: Walk) -> float:
    """Draw from [0, 1), by the linear congruential generator of Knuth's MMIX."""
    state = walk.counters[RANDOM] * 6364136223846793005 + 1442695040888963407
    walk.counters[RANDOM] = state
    return ((state >> 11) & (2**53 - 1)) / 2**53


@part
def raised(x: float, power: int) -> float:
    product = x
    for _ in range(1, power):
        product *= x
    return product


@part
def penalty(land: Landscape, row: int, value: float) -> float:
    excess = max(land.low[row] - value, value - land.high[row])
    return 0.0 if excess <= 0 else _BROKEN + excess


@part
def _mark(land: Landscape, walk: Walk, row: int) -> None:
    """Bring a row's membership of the violated ones up to date."""
    holds = land.low[row] <= walk.values[row] <= land.high[row]
    place, count = walk.places[row], walk.counters[VIOLATED]
    if place < 0 and not holds:
        walk.violated[count], walk.places[row] = row, count
        walk.counters[VIOLATED] = count + 1
    elif place >= 0 and holds:
        last = walk.violated[count - 1]
        walk.violated[place], walk.places[last] = last, place
        walk.places[row], walk.counters[VIOLATED] = -1, count - 1


@part
def term_without(land: Landscape, walk: Walk, term: int, first: int, second: int) -> float:
    """Return a term's value without two of its factors."""
    product = land.term_coefficient[term]
    for f in range(land.factor_start[term], land.factor_start[term + 1]):
        if f != first and f != second:
            product *= raised(walk.x[land.factor_coordinate[f]], land.factor_power[f])
    return product


@entry
def refresh(land: Landscape, walk: Walk) -> None:
    """Compute everything from the point, free of the rounding errors that moves pile up."""
    for s in range(len(walk.slopes)):
        walk.slopes[s] = 0
    for row in range(len(walk.values)):
        walk.values[row], walk.places[row] = 0, -1
    for term in range(len(land.term_row)):
        walk.values[land.term_row[term]] += term_without(land, walk, term, -1, -1)
        for f in range(land.factor_start[term], land.factor_start[term + 1]):
            walk.slopes[land.factor_slot[f]] += term_without(land, walk, term, f, -1)
    walk.counters[VIOLATED] = 0
    walk.counters[WORK] += len(land.factor_slot) + len(walk.values)
    for row in range(len(walk.values)):
        _mark(land, walk, row)


@part
def effect(land: Landscape, walk: Walk, j: int, new: float) -> tuple[float, float]:
    """Return what a move would add to the cost, and to the weighted violations."""
    old, end = walk.x[j], land.slot_start[j + 1]
    cost = harm = change = 0.0
    for s in range(land.slot_start[j], end):
        row, power = land.slot_row[s], land.slot_power[s]
        change += walk.slopes[s] * (raised(new, power) - raised(old, power))
        if s + 1 == end or land.slot_row[s + 1] != row:
            value = walk.values[row]
            rise = penalty(land, row, value + change) - penalty(land, row, value)
            harm += walk.weights[row] * rise
            cost, change = change if row == 0 else cost, 0.0
    walk.counters[WORK] += 4 + end - land.slot_start[j]
    return cost, harm


@entry
def move(land: Landscape, walk: Walk, j: int, new: float) -> None:
    old, walk.x[j] = walk.x[j], new
    for s in range(land.slot_start[j], land.slot_start[j + 1]):
        row, power = land.slot_row[s], land.slot_power[s]
        walk.values[row] += walk.slopes[s] * (raised(new, power) - raised(old, power))
        _mark(land, walk, row)
    work = 8 + land.slot_start[j + 1] - land.slot_start[j]
    for use in range(land.use_start[j], land.use_start[j + 1]):
        own = land.use_factor[use]
        term, power = land.factor_term[own], land.factor_power[own]
        first, end = land.factor_start[term], land.factor_start[term + 1]
        change = raised(new, power) - raised(old, power)
        if end - first == 2:
            other = first + (own == first)
            walk.slopes[land.factor_slot[other]] += change * land.term_coefficient[term]
            work += 1
            continue
        for f in range(first, end):
            if f != own:
                walk.slopes[land.factor_slot[f]] += change * term_without(land, walk, term, own, f)
                work += 2
    walk.counters[WORK] += work


@part
def allowed(land: Landscape, j: int, value: float) -> float:
    """Return the nearest value within a coordinate's range."""
    return min(max(value, land.lower[j], -_FARTHEST), land.upper[j], _FARTHEST)


@part
def _mending(land: Landscape, walk: Walk, row: int, j: int, first: int) -> float:
    """Return the value of a coordinate that just satisfies a violated row, or comes closest."""
    old, spacing = walk.x[j], land.spacing[j]
    if land.upper[j] - land.lower[j] == spacing:
        return land.lower[j] if old > land.lower[j] else land.upper[j]
    low, high, value = land.low[row], land.high[row], walk.values[row]
    inset = min(high - low, 2e-10) / 2  # The ends include the tolerance.
    goal = low + inset if value < low else high - inset
    new = old
    for _ in range(_NEWTON_STEPS):
        miss, slope, is_linear = goal - value, 0.0, True
        for s in range(first, land.slot_start[j + 1]):
            if land.slot_row[s] != row:
                break
            power = land.slot_power[s]
            miss -= walk.slopes[s] * (raised(new, power) - raised(old, power))
            slope += walk.slopes[s] * (1.0 if power == 1 else power * raised(new, power - 1))
            is_linear = is_linear and power == 1
        if slope == 0:
            new += max(spacing, 1.0) * (1.0 if uniform(walk) < 0.5 else -1.0)
            break
        new = allowed(land, j, new + miss / slope)
        if is_linear:
            break
    if spacing > 0 and new != old:
        steps = abs(new - old) / spacing
        steps = np.floor(steps + 0.5) if high - low < 1e-3 else np.ceil(steps - 1e-9)
        new = old + math.copysign(max(steps, 1.0) * spacing, new - old)
    return allowed(land, j, new)


@entry
def best_repair(land: Landscape, walk: Walk, price: float) -> tuple[int, float, float]:
    """Choose a violated row at random. Return the coordinate, value and score of its best move.

    The score is the added violation plus ``price`` times the added cost. The coordinate is -1 if
    none can help.
    """
    row = walk.violated[int(uniform(walk) * walk.counters[VIOLATED])]
    first = np.int64(land.member_start[row])
    count = land.member_start[row + 1] - first
    at, side = int(uniform(walk) * count), 1.0 if walk.values[row] < land.low[row] else -1.0
    best, target, least, tried = np.int64(-1), 0.0, np.inf, 0
    for _ in range(count):
        at = at + 1 if at + 1 < count else 0
        j, slot = land.member_coordinate[first + at], land.member_slot[first + at]
        walk.counters[WORK] += 2
        if walk.frozen_until[j] > walk.counters[CLOCK]:
            continue
        old, new = walk.x[j], _mending(land, walk, row, j, slot)
        is_curved = slot + 1 < land.slot_start[j + 1] and land.slot_row[slot + 1] == row
        is_curved = is_curved or land.slot_power[slot] > 1
        if not abs(new - old) > 0 or (not is_curved and side * walk.slopes[slot] * (new - old) < 0):
            continue
        cost, harm = effect(land, walk, j, new)
        if harm + price * cost < least:
            best, target, least = np.int64(j), new, harm + price * cost
        tried += 1
        if tried == _MOST_MEMBERS:
            break
    return int(best), target, least
