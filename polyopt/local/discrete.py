"""Variables that take separate values: integers, and those held by an equation like y**2 = y."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpq, fmpq_poly

from polyopt.algebra.polynomial import Polynomial
from polyopt.problem.program import Problem

# A value this near a rational root, relatively, is taken for that root and not for an irrational.
ROOT_REACH = 1e-3


def rational_roots(polynomial: Polynomial) -> list[Fraction]:
    """Return, in order, the rational zeros of a polynomial in one real variable, with repeats."""
    coefficients = [fmpq(0)] * (polynomial.degree + 1)
    for monomial, c in polynomial.terms.items():
        coefficients[len(monomial)] = fmpq(*Fraction(c.real).as_integer_ratio())
    roots = fmpq_poly(coefficients).roots()
    return sorted(Fraction(int(x.p), int(x.q)) for x, repeats in roots for _ in range(repeats))


def nearest_root(polynomial: Polynomial, value: float) -> Fraction | None:
    """Return the zero of a polynomial in one real variable that a value stands for, if rational."""
    if polynomial.degree == 1:
        constant = polynomial.terms.get((), 0).real
        return -Fraction(constant) / Fraction(polynomial.terms[max(polynomial.terms)].real)
    roots = rational_roots(polynomial)
    reach = math.inf if len(roots) == polynomial.degree else ROOT_REACH
    return _nearest(roots, value, reach)


def _nearest(roots: Sequence[Fraction], value: float, reach: float = ROOT_REACH) -> Fraction | None:
    root = min(roots, key=lambda r: abs(r - Fraction(value)), default=None)
    is_near = root is not None and abs(root - Fraction(value)) <= reach * max(1.0, abs(value))
    return root if is_near else None


class Discrete:
    """Rounds points. In what it returns, NaN marks a variable that stays free."""

    def __init__(self, problem: Problem, least: np.ndarray, most: np.ndarray) -> None:
        variables = problem.variables
        self.integers = np.flatnonzero([v.is_integer for v in variables])
        self._ends = least[self.integers], most[self.integers]
        self.roots: dict[int, list[Fraction]] = {}
        for equality in problem.equalities:
            p = equality.polynomial
            if len(p.terms) <= p.degree + 1 and p.degree > 1 and len(p.variables) == 1:
                (index,) = p.variables
                is_plain = not (variables[index].is_complex or variables[index].is_integer)
                if is_plain and (roots := [x for x in rational_roots(p) if abs(x) < 1e300]):
                    self.roots[index] = roots

    def __bool__(self) -> bool:
        return bool(len(self.integers) or self.roots)

    def nearest(self, point: np.ndarray) -> np.ndarray:
        values = np.full(len(point), np.nan)
        values[self.integers] = np.clip(np.round(point.real[self.integers]), *self._ends) + 0.0
        for index, root in self.stated(point).items():
            values[index] = root
        return values

    def stated(self, point: Any) -> dict[int, Fraction]:
        """Return the exact values that a point stands for, where an equation states them."""
        found = {i: _nearest(roots, float(point[i].real)) for i, roots in self.roots.items()}
        return {i: root for i, root in found.items() if root is not None}

    def switched_on(self, point: np.ndarray) -> np.ndarray:
        """Round up what lies above its nearest value, however slightly: a switch that is in use."""
        values = self.nearest(point)
        is_above = point.real > values
        values[self.integers] = np.clip((values + is_above)[self.integers], *self._ends)
        for index, roots in self.roots.items():
            if is_above[index]:
                values[index] = next((x for x in map(float, roots) if x > values[index]), roots[-1])
        return values
