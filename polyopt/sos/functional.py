"""Rational moments, and the exact check that they are nonnegative on all terms of a plan."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cache

import numpy as np
from flint import fmpz, fmpz_mat

from polyopt.algebra.monomial import Monomial, multiply
from polyopt.algebra.polynomial import Polynomial
from polyopt.certificate.expansion import require
from polyopt.problem.program import Problem
from polyopt.relaxation import Block, Plan

_LARGEST_SINGULAR = 240  # rows, up to which the characteristic polynomial is affordable
_FACTOR_BITS = 60  # kept of a Cholesky factor in doubles


@dataclass(frozen=True)
class Functional:
    """A linear functional on polynomials. A monomial that is not listed has the moment 0."""

    problem: Problem
    plan: Plan
    moments: Mapping[Monomial, Fraction]

    def riesz(self, polynomial: Polynomial, times: Monomial = ()) -> Fraction:
        terms = polynomial.terms.items()
        return sum((c * self.moments.get(multiply(m, times), 0) for m, c in terms), Fraction(0))

    def check(self) -> None:
        """Raise `VerificationError` unless every sum of the plan's terms has a moment >= 0."""
        for equality, monomials in self.plan.multiples:
            h = self.problem.equalities[equality].polynomial
            require(not any(self.riesz(h, m) for m in monomials), "the moments break an equality")
        for block in self.plan.blocks:
            require(self._is_semidefinite(block), "a matrix of the moments is not semidefinite")

    def _is_semidefinite(self, block: Block) -> bool:
        factors = map(self.problem.polynomial_of, block.factors)
        g = math.prod(factors, start=Polynomial.constant(1))
        entry = cache(lambda m: self.riesz(g, m))
        matrix = _whole([[entry(multiply(a, b)) for b in block.basis] for a in block.basis])
        if _is_plainly_definite(self._filled(block, matrix)):
            return True
        # The roots of det(t I + A) are real, and none is positive if no coefficient is negative.
        is_small = len(block.basis) <= _LARGEST_SINGULAR
        return is_small and all(c >= 0 for c in (-matrix).charpoly().coeffs())

    def _filled(self, block: Block, matrix: fmpz_mat) -> fmpz_mat:
        """Add a matrix that lives on the known kernel, which leaves the other eigenvalues alone."""
        if not block.vanishing:
            return matrix
        equalities = self.problem.equalities
        roots = (equalities[k].polynomial * Polynomial({m: 1}) for k, m in block.vanishing)
        kernel = _whole([[Fraction(p.terms.get(m, 0)) for m in block.basis] for p in roots])
        if any((kernel * matrix).entries()):
            return matrix
        filling = kernel.transpose() * kernel
        return matrix * max(filling.entries()) + filling * max(fmpz(1), *matrix.entries())


def _whole(rows: list[list[Fraction]]) -> fmpz_mat:
    common = math.lcm(*{x.denominator for row in rows for x in row})
    return fmpz_mat([[x.numerator * (common // x.denominator) for x in row] for row in rows])


def _is_plainly_definite(matrix: fmpz_mat) -> bool:
    """Whether a rounded Cholesky product leaves a remainder whose diagonal dominates."""
    rows = [[int(x) for x in row] for row in matrix.tolist()]
    if min(row[i] for i, row in enumerate(rows)) <= 0:
        return False
    halves = [row[i].bit_length() // 2 for i, row in enumerate(rows)]
    top = max(halves)
    rows = [
        [x << (2 * top - p - q + 2 * _FACTOR_BITS) for x, q in zip(row, halves, strict=True)]
        for row, p in zip(rows, halves, strict=True)
    ]
    unit = 1 << 2 * (top + _FACTOR_BITS)
    try:
        floats = np.array([[x / unit for x in row] for row in rows])
        factor = np.linalg.cholesky(floats - np.linalg.eigvalsh(floats)[0] / 2 * np.eye(len(rows)))
    except (OverflowError, np.linalg.LinAlgError):
        return False
    whole = fmpz_mat(
        [[int(x) << top for x in row] for row in np.ldexp(factor, _FACTOR_BITS).tolist()]
    )
    left = (fmpz_mat(rows) - whole * whole.transpose()).tolist()
    return all(2 * row[i] >= sum(map(abs, row)) for i, row in enumerate(left))
