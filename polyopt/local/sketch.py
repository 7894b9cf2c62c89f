"""A rough local solve, all compiled, that tells whether a start is worth a careful one.

It is an augmented Lagrangian method with a logarithmic barrier on ranges and slacks. The slacks are
minimized out in closed form, and each step is Newton's. No constraint qualification is needed.
"""

import math
from typing import NamedTuple

import numpy as np

from polyopt.local.landscape import Landscape
from polyopt.local.moves import WORK, Walk, entry, part, raised, refresh, term_without

_BARRIER, _PENALTY = 1e-3, 100.0  # at first, for a cost and rows whose largest slopes are 1
_LAST_BARRIER, _LAST_PENALTY = 1e-9, 1e9
_PUSH = 1e-3  # of its unit, how far a start is moved inside each range
_STEPS, _INNER_STEPS = 120, 25
ACCURACY = 1e-8  # of the scaled rows


class Sketch(NamedTuple):
    """The working arrays. A coordinate has the position ``places[j]`` in ``free``, or -1."""

    free: np.ndarray
    places: np.ndarray
    units: np.ndarray
    scales: np.ndarray  # of the rows
    prices: np.ndarray  # the estimates of the scaled rows' multipliers
    pulls: np.ndarray  # the first derivative of the merit by each row
    stiffness: np.ndarray  # the second
    entries: np.ndarray  # the Jacobian, by member
    ends: np.ndarray  # the multipliers of the lower and the upper ends
    matrix: np.ndarray
    factor: np.ndarray
    gradient: np.ndarray
    step: np.ndarray
    origin: np.ndarray


def sketch_for(land: Landscape, x: np.ndarray, is_free: np.ndarray) -> Sketch:
    """Set up a solve from ``x``, and move that inside the ranges."""
    sharing = np.repeat(np.diff(land.member_start), np.diff(land.member_start))
    sharing[: land.member_start[1]] = 0
    degrees = np.bincount(land.member_coordinate, sharing, len(x))
    free = np.flatnonzero(is_free)
    free = free[np.argsort(degrees[free], kind="stable")]  # so that the factor stays sparse
    places, count, rows = np.full(len(x), -1), len(free), len(land.low)
    places[free] = np.arange(count)
    widths = land.upper - land.lower
    units = np.maximum(np.abs(x), np.where(widths < 1e6, np.sqrt(widths), 1.0))
    units = np.minimum(units, widths)
    x[free] = np.clip(x, land.lower + _PUSH * units, land.upper - _PUSH * units)[free]
    return Sketch(
        *(free, places, units, *np.zeros((4, rows)), np.zeros(len(land.member_slot))),
        *(np.zeros((2, count)), *np.zeros((2, count, count)), *np.zeros((3, count))),
    )


@part
def _differentiate(land: Landscape, walk: Walk, sketch: Sketch) -> None:
    refresh(land, walk)
    for member in range(len(land.member_slot)):
        j, first = land.member_coordinate[member], land.member_slot[member]
        slope = 0.0
        for s in range(first, land.slot_start[j + 1]):
            if land.slot_row[s] != land.slot_row[first]:
                break
            slope += walk.slopes[s] * _derivative(walk.x[j], land.slot_power[s])
        sketch.entries[member] = slope if sketch.places[j] >= 0 else 0.0


@part
def _derivative(x: float, power: int) -> float:
    return 1.0 if power == 1 else power * raised(x, power - 1)


@entry
def _merit(land: Landscape, walk: Walk, sketch: Sketch, barrier: float, penalty: float) -> float:
    """Evaluate the merit at the point, and its derivatives by the rows."""
    for row in range(len(walk.values)):
        walk.values[row] = 0
    for term in range(len(land.term_row)):
        walk.values[land.term_row[term]] += term_without(land, walk, term, -1, -1)
    walk.counters[WORK] += len(land.factor_slot) + 4 * (len(walk.values) + len(sketch.free))
    total, sketch.pulls[0] = sketch.scales[0] * walk.values[0], sketch.scales[0]
    for row in range(1, len(walk.values)):
        scale = sketch.scales[row]
        if scale == 0:
            continue
        miss, stiffness = scale * (walk.values[row] - land.low[row]), penalty
        miss -= sketch.prices[row] / penalty
        if land.high[row] == np.inf:
            larger = (math.sqrt(miss * miss + 4 * barrier / penalty) + abs(miss)) / 2
            smaller = barrier / penalty / larger
            slack, miss = (larger, -smaller) if miss > 0 else (smaller, -larger)
            stiffness *= miss / (miss - slack)
            total -= barrier * math.log(slack)
        total += penalty * miss * miss / 2
        sketch.pulls[row], sketch.stiffness[row] = scale * penalty * miss, scale * scale * stiffness
    for j in sketch.free:
        for room in (walk.x[j] - land.lower[j], land.upper[j] - walk.x[j]):
            if room < np.inf:
                total -= barrier * math.log(room)
    return total


@part
def _assemble(land: Landscape, walk: Walk, sketch: Sketch, barrier: float) -> None:
    """Fill in the merit's gradient, and the upper triangle of its Hessian."""
    matrix, gradient, places, x = sketch.matrix, sketch.gradient, sketch.places, walk.x
    for a, j in enumerate(sketch.free):
        for b in range(a, len(gradient)):
            matrix[a, b] = 0
        below, above = x[j] - land.lower[j], land.upper[j] - x[j]
        gradient[a] = barrier / above - barrier / below
        matrix[a, a] = sketch.ends[0, a] / below + sketch.ends[1, a] / above
        for s in range(land.slot_start[j], land.slot_start[j + 1]):
            power = land.slot_power[s]
            if power > 1:
                curvature = power * _derivative(x[j], power - 1) * walk.slopes[s]
                matrix[a, a] += sketch.pulls[land.slot_row[s]] * curvature
    for term in range(len(land.term_row)):
        end = land.factor_start[term + 1]
        for f in range(land.factor_start[term], end):
            for g in range(f + 1, end):
                i, j = land.factor_coordinate[f], land.factor_coordinate[g]
                if places[i] >= 0 and places[j] >= 0:
                    value = sketch.pulls[land.term_row[term]] * term_without(land, walk, term, f, g)
                    value *= _derivative(x[i], land.factor_power[f])
                    value *= _derivative(x[j], land.factor_power[g])
                    matrix[min(places[i], places[j]), max(places[i], places[j])] += value
    for row in range(len(walk.values)):
        end = land.member_start[row + 1]
        for first in range(land.member_start[row], end):
            if sketch.entries[first] == 0:
                continue
            a = places[land.member_coordinate[first]]
            gradient[a] += sketch.pulls[row] * sketch.entries[first]
            weight = sketch.stiffness[row] * sketch.entries[first]
            if weight == 0:
                continue
            walk.counters[WORK] += end - first
            for second in range(first, end):
                other = places[land.member_coordinate[second]]
                if other >= 0:
                    matrix[min(a, other), max(a, other)] += weight * sketch.entries[second]


@entry
def _newton(walk: Walk, sketch: Sketch, shift: float) -> bool:
    """Solve for the step by Cholesky's method. Return whether the shifted matrix is definite."""
    factor, step, count = sketch.factor, sketch.step, len(sketch.step)
    walk.counters[WORK] += count * count // 2
    for a in range(count):
        for b in range(a, count):
            factor[a, b] = sketch.matrix[a, b]
        factor[a, a] += shift / sketch.units[sketch.free[a]] ** 2 + 1e-15 * abs(factor[a, a])
        step[a] = -sketch.gradient[a]
    for k in range(count):
        if not factor[k, k] > 0:
            return False
        for a in range(k + 1, count):
            if factor[k, a] != 0:
                ratio = factor[k, a] / factor[k, k]
                step[a] -= ratio * step[k]
                walk.counters[WORK] += 2 + (count - a) // 8
                for b in range(np.uint64(a), np.uint64(count)):
                    factor[a, b] -= ratio * factor[k, b]
    for k in range(count - 1, -1, -1):
        for b in range(k + 1, count):
            step[k] -= factor[k, b] * step[b]
        step[k] /= factor[k, k]
    return True


@part
def _advance(
    land: Landscape, walk: Walk, sketch: Sketch, barrier: float, penalty: float, merit: float
) -> tuple[float, float]:
    """Search along the step. Return the length taken, and the decrease that a full one promised."""
    length, promise = 1.0, 0.0
    for a, j in enumerate(sketch.free):
        step, sketch.origin[a] = sketch.step[a], walk.x[j]
        room = land.upper[j] - walk.x[j] if step > 0 else walk.x[j] - land.lower[j]
        length = min(length, min(0.995 * room, 10 * (sketch.units[j] + abs(walk.x[j]))) / abs(step))
        promise -= step * sketch.gradient[a]
    for _ in range(20):
        for a, j in enumerate(sketch.free):
            walk.x[j] = sketch.origin[a] + length * sketch.step[a]
        reached = _merit(land, walk, sketch, barrier, penalty)
        if reached <= merit - 1e-4 * length * promise + 1e-14 * abs(merit):
            break
        length *= 0.4
    for a, j in enumerate(sketch.free):
        for side, sign, end in ((0, 1.0, land.lower[j]), (1, -1.0, land.upper[j])):
            if abs(end) < np.inf:
                before, room = abs(sketch.origin[a] - end), abs(walk.x[j] - end)
                old = sketch.ends[side, a]
                new = max((barrier - old * sign * sketch.step[a]) / before, old / 100)
                sketch.ends[side, a] = min(max(new, 1e-3 * barrier / room), 1e3 * barrier / room)
    return length, promise


@entry
def solve_roughly(land: Landscape, walk: Walk, sketch: Sketch) -> float:
    """Move the walk's point towards a local minimizer. Return its largest scaled violation."""
    barrier, penalty, shift, steps, violation = _BARRIER, _PENALTY, 0.0, 0, np.inf
    _differentiate(land, walk, sketch)
    for row in range(len(walk.values)):
        largest, is_open = 1e-3, row == 0
        for member in range(land.member_start[row], land.member_start[row + 1]):
            j = land.member_coordinate[member]
            largest = max(largest, abs(sketch.entries[member]) * sketch.units[j])
            is_open = is_open or sketch.places[j] >= 0
        sketch.scales[row] = 1 / largest if is_open else 0.0
        if not is_open and walk.places[row] >= 0:
            return np.inf
    for a, j in enumerate(sketch.free):
        sketch.ends[0, a] = barrier / (walk.x[j] - land.lower[j])
        sketch.ends[1, a] = barrier / (land.upper[j] - walk.x[j])
    while steps < _STEPS and penalty <= _LAST_PENALTY:
        for _ in range(_INNER_STEPS):
            steps += 1
            _differentiate(land, walk, sketch)
            merit = _merit(land, walk, sketch, barrier, penalty)
            _assemble(land, walk, sketch, barrier)
            shift = max(shift / 5, 1e-11)
            while not _newton(walk, sketch, shift):
                shift = max(10 * shift, 1e-6)
                if shift > 1e15:
                    return np.inf
            length, promise = _advance(land, walk, sketch, barrier, penalty, merit)
            if length < 0.1:
                shift = max(20 * shift, 1e-9)
            if not promise > barrier:
                break
        before, violation = violation, 0.0
        for row in range(1, len(walk.values)):
            if sketch.scales[row] > 0:
                value = walk.values[row]
                excess = max(land.low[row] - value, value - land.high[row])
                violation = max(violation, sketch.scales[row] * excess)
                sketch.prices[row] = -sketch.pulls[row] / sketch.scales[row]
        if violation <= ACCURACY and barrier <= _LAST_BARRIER:
            break
        if violation > max(before / 4, ACCURACY):
            penalty *= 10
        barrier = max(barrier / 7, _LAST_BARRIER)
    return violation
