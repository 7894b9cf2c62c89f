"""Finitely many real zeros among infinitely many complex ones, as for x**2 + y**2 = 0.

On each connected part of the real zeros, the distance from a centre has a least value, at a
critical point. A part that is no single point reaches a second critical value or is unbounded, so
it meets a sphere beyond the first. If no such sphere is met, the critical points are all the zeros.
"""

from __future__ import annotations

import math
import random
from collections.abc import Iterable, Sequence
from fractions import Fraction
from itertools import combinations, pairwise
from typing import Any

from polyopt.algebra.ideal.groebner import cleared, ring_of
from polyopt.algebra.ideal.solutions import RealSolution, zeros_of
from polyopt.algebra.polynomial import Polynomial
from polyopt.runtime.budget import Budget

# Critical values that agree to so many bits are taken to be equal, which ends the attempt.
_MOST_BITS = 4096


def isolated_real_solutions(
    equations: Iterable[Polynomial], count: int, budget: Budget
) -> list[RealSolution] | None:
    """Return all real zeros of fewer equations than variables, if they prove to be finitely many.

    The multiplicities of these solutions mean nothing.
    """
    ring, rng = ring_of(count), random.Random(0)
    system = [_squarefree(cleared(p, ring)[0]) for p in dict.fromkeys(equations) if p]
    if not 0 < len(system) < count:
        return None
    distance = Polynomial.sum(
        (Polynomial.variable(i) * 7 - rng.randint(-30, 30)) ** 2 * (i + 2) for i in range(count)
    )
    level = cleared(distance, ring)[0]
    found = zeros_of(_critical(system, level, budget), ring, budget)
    levels = None if found is None else _levels_between(found, distance)
    if levels is None:
        return None
    height = sum(rng.randint(1, 30) * x for x in ring.gens()[:count])
    for value in levels:
        # What lies on a sphere is compact, so it has a highest point.
        section = [*system, level * value.denominator - value.numerator]
        if zeros_of(_critical(section, height, budget), ring, budget) != []:
            return None
    return found


def _squarefree(polynomial: Any) -> Any:
    one = polynomial.context().constant(1)
    return math.prod((factor for factor, _ in polynomial.factor_squarefree()[1]), start=one)


def _critical(system: list[Any], function: Any, budget: Budget) -> list[Any]:
    """Add the conditions that the gradients of the system and the function are dependent."""
    columns = range(function.context().nvars() - 1)
    minors: dict[tuple[int, ...], Any] = {(): 1}
    for size, row in enumerate([*system, function], 1):
        gradient, smaller, minors = [row.derivative(j) for j in columns], minors, {}
        for chosen in combinations(columns, size):
            budget.check()
            minors[chosen] = sum(
                (-1) ** k * gradient[j] * smaller[chosen[:k] + chosen[k + 1 :]]
                for k, j in enumerate(chosen)
            )
    return [*system, *minors.values()]


def _levels_between(points: Sequence[RealSolution], distance: Polynomial) -> list[Fraction] | None:
    """Return a short number just above each value of the distance, and below the next."""
    bits = 16
    while bits <= _MOST_BITS:
        ranges = sorted(point.enclosure(distance, bits) for point in points)
        gaps = [(below[1], above[0]) for below, above in pairwise(ranges)]
        if all(low < high for low, high in gaps):
            gaps += [(high, 2 * high + 1) for _, high in ranges[-1:]]
            return [_short_between(low, high) for low, high in gaps]
        bits *= 4
    return None


def _short_between(low: Fraction, high: Fraction) -> Fraction:
    parts = math.ceil(2 / (high - low))
    return Fraction(math.floor(low * parts) + 1, parts)
