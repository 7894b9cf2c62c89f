"""A second solve for a feasible point, with hundreds of digits.

Where constraints are flat or nearly dependent, a violation too small for doubles can hide a long
way to the feasible set. Here that way is gone, and a point that has none is found out.
"""

from __future__ import annotations

from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from flint import acb, arb, arb_mat

from polyopt.algebra.polynomial import Polynomial
from polyopt.certificate.witness_box import Balls, Coordinate, precision, rational
from polyopt.local.model import Model
from polyopt.runtime.budget import Budget

_FEW_COORDINATES = 20
_BITS_FOR_FEW, _BITS = 1200, 400  # violations are brought down to a third of these
_MOST_ROWS = 150  # that bind; the steps use dense matrices
_STEPS = 600  # at a flat constraint, each step gains only a constant factor
_STALLS = 8
_LAST_STEP = 1e-9  # relative to the variables' sizes
# Irrational constants come rounded to 40 digits, which can take a double root away.
_LONG, _CUT_OFF = 10**30, 1e-38
_DAMPING = 1e-4  # of Levenberg and Marquardt, times the squared violation


class Undecided(Exception):
    """The problem is too large for a precise solve, or time ran out."""


class _Row(NamedTuple):
    polynomial: Polynomial
    low: Any  # exact, or None
    high: Any
    weight: float


def precisely_feasible(model: Model, x: np.ndarray, budget: Budget) -> np.ndarray | None:
    """Return the feasible point that Gauss-Newton steps reach, rounded; ``None`` if they fail."""
    x = model.lifted(x)
    sizes = model.sizes(x)
    count = len(model.offsets)
    places: dict[Coordinate, int] = {(i, False): at for i, at in enumerate(model.offsets.tolist())}
    places |= {(i, True): places[i, False] + 1 for i in np.flatnonzero(model.is_complex).tolist()}
    places |= {(count + k, False): model.own + k for k in range(model.width - model.own)}
    whole = set(model.whole.tolist())
    units = {key: (at, float(sizes[at])) for key, at in places.items() if at not in whole}
    rows, bits = _rows(model, x), _BITS_FOR_FEW if model.width <= _FEW_COORDINATES else _BITS
    with precision(bits):
        point, held = [*map(arb, x.tolist())], set[int]()
        least, stalls, length = arb("inf"), 0, 0.0
        for _ in range(_STEPS):
            balls = Balls(
                [
                    acb(
                        point[places[i, False]],
                        point[places[i, True]] if (i, True) in places else 0,
                    )
                    for i in range(count + model.width - model.own)
                ]
            )
            targets = _targets(rows, balls, held)
            merit = max([abs(t) for t, side in targets.values() if t * side >= 0], default=arb(0))
            if merit == 0 or (merit < arb(2) ** (-bits // 3) and length < _LAST_STEP):
                return np.array([*map(float, point)])
            stalls, least = (0, merit) if merit < 0.9 * least else (stalls + 1, least)
            if stalls > _STALLS:
                return None
            if budget.is_spent or len(targets) > _MOST_ROWS:
                raise Undecided
            slopes = arb_mat(len(targets), len(point))
            for r, k in enumerate(targets):
                for key, slope in balls.slopes(rows[k].polynomial).items():
                    if key in units:
                        slopes[r, units[key][0]] = slope * units[key][1] * rows[k].weight
            step, pulls = _step(slopes.mid(), [t for t, _ in targets.values()], merit)
            held = {k for k, pull in zip(targets, pulls, strict=True) if pull * targets[k][1] > 0}
            length = max(abs(float(d)) for d in step)
            if not np.isfinite(length):
                return None
            moves = zip(point, step, (sizes / max(1.0, length)).tolist(), strict=True)
            point = [(value + d * unit).mid() for value, d, unit in moves]
    return None


def _step(slopes: arb_mat, targets: list[arb], merit: arb) -> tuple[list[arb], list[arb]]:
    gram = slopes * slopes.transpose()
    for r in range(len(targets)):
        gram[r, r] += _DAMPING * merit * merit
    right = arb_mat(len(targets), 1, targets)
    pulls = gram.solve(right, nonstop=True, algorithm="approx").mid()
    return (slopes.transpose() * pulls).entries(), pulls.entries()


def _targets(rows: list[_Row], balls: Balls, held: set[int]) -> dict[int, tuple[arb, int]]:
    """Give each row that binds its weighted way to go, and its side: 1 below, -1 above, 0 both."""
    targets = {}
    for k, (polynomial, low, high, weight) in enumerate(rows):
        value = balls.value(polynomial)
        ends = [((end - value).mid(), s) for end, s in ((low, 1), (high, -1)) if end is not None]
        way, side = max(ends, key=lambda end: end[0] * end[1])
        if low == high or way * side > 0 or k in held:
            targets[k] = (way * weight).mid(), 0 if low == high else side
    return targets


def _is_cut_off(coefficient: Any) -> bool:
    """Whether a coefficient has so many digits that it stands for an irrational number."""
    return type(coefficient) is Fraction and min(map(abs, coefficient.as_integer_ratio())) > _LONG


def _rows(model: Model, x: np.ndarray) -> list[_Row]:
    """List the constraints and ranges, each with the leeway that its own error gives it."""
    problem, sizes = model.problem, model.sizes(x)
    terms = model.map.magnitudes(sizes)
    errors = np.zeros(len(terms))
    errors[model.inequalities] = [float(c.error) for c in problem.inequalities]
    errors[model.equalities] = [float(c.error) for c in problem.equalities]
    errors[model.cone_parts] = np.array([float(c.error) for c in problem.cones])[model.cone_of]
    rounding = np.finfo(float).eps * model.map.magnitudes(x)
    rows = []
    for k in sorted({*range(1, len(terms))} - {*range(len(terms))[model.moduli]}):
        polynomial, error = Polynomial(model.terms[k]), float(errors[k])
        # Linear rows that were computed in doubles, such as balanced supplies, agree only so far.
        if polynomial.degree == 1 and float in map(type, polynomial.terms.values()):
            error += float(rounding[k])
        if any(map(_is_cut_off, polynomial.terms.values())):
            error += _CUT_OFF * float(terms[k])
        high = None if model.high[k] else rational(error)
        rows.append(_Row(polynomial, rational(-error), high, 1 / (float(terms[k]) or 1.0)))
    for i, v in enumerate(problem.variables):
        low, high = (None if end is None else rational(end) for end in (v.lower, v.upper))
        if (low, high) != (None, None):
            size = float(sizes[model.offsets[i]]) ** (1 + v.is_complex)
            rows.append(_Row(v.quantity(i), low, high, 1 / (size or 1.0)))
    for start in model.cone_starts.tolist():
        radius = Polynomial.variable(len(problem.variables) + start)
        rows.append(_Row(radius, rational(Fraction(0)), None, 1 / float(sizes[model.own + start])))
    return rows
