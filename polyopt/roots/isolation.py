"""A growing list of real roots, each with a ball that holds no other."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable
from fractions import Fraction
from itertools import combinations
from typing import NamedTuple

import numpy as np

from polyopt.algebra.monomial import letter
from polyopt.algebra.polynomial import Polynomial
from polyopt.algebra.rounding import float_above
from polyopt.local.model import centred
from polyopt.local.solver import LocalSolver
from polyopt.problem.program import Problem
from polyopt.runtime import Budget

# Relative to the size of the root: a relaxation cannot resolve a much smaller ball.
_LEAST_RADIUS = 2.0**-12
_SINGULAR_RADIUS = 2.0**-5
_SAME = 1e-6


class Root(NamedTuple):
    """A root, the radius of the ball to cut out around it, and what `isolate` proves of it."""

    point: np.ndarray
    radius: float
    reach: float
    error: float


def isolate(problem: Problem, point: np.ndarray) -> tuple[float, float]:
    """Return ``(reach, error)``, or ``(0, inf)`` at a singular root. Both measure in cubes.

    The equations have at most one solution within ``reach`` of the point. If they are as many as
    the variables, they have one within ``error``. For let G be the equations times an approximate
    left inverse of their Jacobian: where each row of ``I - G'`` sums to less than 1 in absolute
    value, ``x - G(x)`` is a contraction. Those sums are bounded exactly.
    """
    equations = [c.polynomial for c in centred(problem, point).equalities]
    count = len(point)
    if len(equations) < count:
        return 0.0, math.inf
    jacobian = np.array(
        [[float(p.terms.get((letter(i),), 0)) for i in range(count)] for p in equations]
    )
    sizes = np.abs(jacobian).max(axis=1)
    sizes[sizes < 1e-150] = np.inf
    inverse = np.linalg.pinv(jacobian / sizes[:, None]) / sizes
    rows: list[Counter[int]] = []
    for i, weights in enumerate(inverse.tolist()):
        parts = (p * Fraction(w) for p, w in zip(equations, weights, strict=True))
        rows.append(Counter())
        for monomial, c in (Polynomial.sum(parts) - Polynomial.variable(i)).terms.items():
            rows[-1][len(monomial)] += abs(c)

    def contraction(radius: Fraction) -> Fraction:
        return max(Fraction(sum(d * c * radius ** (d - 1) for d, c in row.items())) for row in rows)

    largest = math.floor(math.log2(_size(point)))
    for exponent in range(largest, largest - 60, -1):
        reach = Fraction(2) ** exponent
        if contraction(reach) < 1:
            error = max(row[0] for row in rows) / (1 - contraction(reach / 2))
            if error <= reach / 8:
                return float(reach), float_above(error)
            break
    return 0.0, math.inf


def _size(point: np.ndarray) -> float:
    return max(1.0, float(np.abs(point).max()))


class RootList:
    """Collects the distinct roots to which starting points lead."""

    def __init__(self, problem: Problem, budget: Budget) -> None:
        self._problem, self._budget = problem, budget
        self._local = LocalSolver(problem)
        self.roots: list[Root] = []
        self.has_curve = False

    @property
    def are_unique(self) -> bool:
        """Whether each ball provably holds at most one root."""
        return all(root.radius <= root.reach for root in self.roots)

    @property
    def meets_bezout(self) -> bool:
        """Whether as many simple roots are proven as the degrees of a square system allow."""
        degrees = [c.polynomial.degree for c in self._problem.equalities]
        if len(degrees) != len(self._problem.variables) or not self.roots:
            return False
        if len(self.roots) != math.prod(degrees) or not all(root.reach for root in self.roots):
            return False
        pairs = combinations(self.roots, 2)
        return all(np.abs(p.point - q.point).max() > 2 * (p.error + q.error) for p, q in pairs)

    def outside_balls(self) -> Problem:
        """Return the system with the open ball around each root taken away."""
        steps = [Polynomial.variable(i) for i in range(len(self._problem.variables))]
        balls = []
        for point, radius, *_ in self.roots:
            # A short centre keeps certificates small. The ball shrinks by more than it moves.
            grid = Fraction(radius) / 2 ** (8 + len(point).bit_length())
            centre = [round(Fraction(x) / grid) * grid for x in point.tolist()]
            distance = Polynomial.sum((x - c) ** 2 for x, c in zip(steps, centre, strict=True))
            balls.append(distance - (Fraction(radius) * Fraction(255, 256)) ** 2)
        return self._problem.assuming(balls)

    def add(self, starts: Iterable[np.ndarray]) -> None:
        for start in starts:
            if self.has_curve or self._budget.is_spent:
                break
            candidate = self._local.project(start)
            if candidate.feasible and not self._is_listed(candidate.point):
                self._append(candidate.point)

    def scatter(self, rng: np.random.Generator) -> None:
        """Search from random points of many sizes, and from around each doubtful root."""
        count = len(self._problem.variables)
        self.add(10.0**power * rng.normal(size=count) for power in (0, 0, 1, 1, *range(-6, 13)))
        for point, radius, reach, _ in list(self.roots):
            if radius > reach:
                self.add(point + radius * 0.3**k * rng.normal(size=count) for k in range(8))

    def _is_listed(self, point: np.ndarray) -> bool:
        return any(
            np.abs(point - root.point).max() <= (root.reach or _SAME * _size(point))
            for root in self.roots
        )

    def _append(self, point: np.ndarray) -> None:
        (reach, error), size = isolate(self._problem, point), _size(point)
        radius = reach if reach >= _LEAST_RADIUS * size else _SINGULAR_RADIUS * size
        self.roots.append(Root(point, radius, reach, error))
        self.has_curve = not reach and self._lies_on_curve(point)

    def _lies_on_curve(self, point: np.ndarray) -> bool:
        """Test whether there are other roots at each of several distances, however short."""
        rng, size = np.random.default_rng(0), _size(point)
        for distance in (3e-5 * size, 3e-4 * size):
            for _ in range(8):
                other = self._local.project(point + distance * rng.normal(size=len(point)))
                gap = np.abs(other.point - point).max()
                if other.feasible and 0.1 * distance < gap < 5 * distance:
                    break
            else:
                return False
        return True
