"""The real roots in exact arithmetic: all zeros of the equations, then each other constraint."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cmp_to_key
from itertools import combinations

import numpy as np

from polyopt.algebra.ideal import RealSolution, isolated_real_solutions, real_solutions
from polyopt.algebra.polynomial import Polynomial
from polyopt.errors import UndecidedError
from polyopt.problem.conditions import nonnegative_polynomials
from polyopt.problem.program import Problem
from polyopt.roots.result import Roots, keys_of, solutions_of
from polyopt.runtime.budget import Budget

_Box = list[tuple[Fraction, Fraction]]
_BITS = 64  # of each coordinate, which is more than a double holds
_CRITICAL_SHARE = 0.3  # of the time; most infinite varieties need the moments after all
_MOST_VALUES = 64  # of an integer whose range is written as an equation


def exact_roots(problem: Problem, budget: Budget) -> Roots:
    """Raises `UndecidedError` if the roots are not shown to be finitely many."""
    count = len(problem.variables)
    equations, conditions = (
        [c.polynomial for c in problem.equalities],
        nonnegative_polynomials(problem),
    )
    found = real_solutions(equations, count, budget)
    has_multiplicities = found is not None
    if found is None and (implied := _implied_equations(problem, conditions)):
        equations += implied
        found = real_solutions(equations, count, budget)
    if found is None:
        found = isolated_real_solutions(equations, count, budget.share(_CRITICAL_SHARE))
    if found is None:
        raise UndecidedError("the equations have infinitely many complex solutions")
    found = [root.within(budget) for root in found]
    whole = [Polynomial.variable(i) for i, v in enumerate(problem.variables) if v.is_integer]
    kept = [
        root
        for root in found
        if all(root.sign(p) >= 0 for p in conditions)
        and all(root.sign(c.polynomial) for c in problem.nonzero)
        and all(_is_whole(root, x) for x in whole)
    ]
    boxes = _disjoint_boxes(kept, count)
    place = cmp_to_key(_compare)
    order = sorted(range(len(kept)), key=lambda k: place(boxes[k]))
    kept, boxes = [kept[k] for k in order], [boxes[k] for k in order]
    points = tuple(np.array([_nearest((low + high) / 2) for low, high in box]) for box in boxes)
    return Roots(
        solutions_of(problem, points),
        True,
        True,
        "All real roots were isolated in exact arithmetic.",
        points=points,
        radii=_radii(points),
        enclosures=tuple(dict(zip(keys_of(problem), box, strict=True)) for box in boxes),
        multiplicities=tuple(root.multiplicity if has_multiplicities else None for root in kept),
        method="exact",
        _exact=tuple(kept),
    )


def _implied_equations(problem: Problem, conditions: list[Polynomial]) -> list[Polynomial]:
    """Return p where p >= 0 and p <= 0, and for an integer the product over its few values."""
    known = set(conditions)
    implied = [p for k, p in enumerate(conditions) if -p in known and -p not in conditions[:k]]
    for i, v in enumerate(problem.assuming(conditions).variables):
        if v.is_integer and v.lower is not None and v.upper is not None:
            values = range(int(v.lower), int(v.upper) + 1)
            if v.upper - v.lower < _MOST_VALUES:
                factors = (Polynomial.variable(i) - value for value in values)
                implied.append(math.prod(factors, start=Polynomial.constant(1)))
    return implied


def _is_whole(root: RealSolution, coordinate: Polynomial) -> bool:
    low, high = root.enclosure(coordinate, 2)
    return low == high and low.denominator == 1


def _disjoint_boxes(roots: Sequence[RealSolution], count: int) -> list[_Box]:
    coordinates = [Polynomial.variable(i) for i in range(count)]
    boxes: list[_Box] = [[] for _ in roots]
    crowded, bits = set(range(len(roots))), _BITS
    while crowded:
        for k in crowded:
            boxes[k] = [roots[k].enclosure(x, bits) for x in coordinates]
        pairs = combinations(crowded, 2)
        crowded = {k for pair in pairs if not _compare(*(boxes[j] for j in pair)) for k in pair}
        bits *= 2
    return boxes


def _compare(first: _Box, second: _Box) -> int:
    """Order two boxes by the first coordinate in which they do not overlap."""
    for (a, b), (c, d) in zip(first, second, strict=True):
        if b < c or d < a:
            return -1 if b < c else 1
    return 0


def _nearest(value: Fraction) -> float:
    try:
        return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf


def _radii(points: Sequence[np.ndarray]) -> tuple[float, ...]:
    """Choose wide balls that keep apart, yet hold their roots however those were rounded."""
    radii = []
    for k, point in enumerate(points):
        size = max(map(abs, point.tolist()))
        apart = [math.dist(point, other) for j, other in enumerate(points) if j != k]
        least = len(point) * math.ulp(size)
        radii.append(max(least, min([max(1.0, size), *apart]) / 4))
    return tuple(radii)
