"""The sparse polynomial type that every stage works on."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any

from polyopt.algebra.monomial import (
    Monomial,
    conjugate,
    hermitian_pair,
    is_complex_letter,
    is_conjugate_letter,
    letter,
    variable_of,
    variables_of,
)
from polyopt.algebra.scalar import ComplexRational, Scalar, exact, from_parts, plain, reciprocal

_MINUS_HALF_I = ComplexRational(Fraction(0), Fraction(-1, 2))


class Polynomial:
    """A polynomial in numbered real and complex variables, and the conjugates of the latter.

    ``terms`` maps monomials (see `polyopt.algebra.monomial`) to nonzero coefficients (see
    `polyopt.algebra.scalar`). Treat it as read-only.

    >>> x, z = Polynomial.variable(0), Polynomial.variable(1, is_complex=True)
    >>> (x**2 + z * z.conjugate() - 1).degree
    2
    """

    __slots__ = ("terms",)
    __array_ufunc__ = None  # NumPy scalars then defer to our reflected operators.

    def __init__(self, terms: Mapping[Monomial, Scalar] | None = None) -> None:
        self.terms: dict[Monomial, Scalar] = {m: c for m, c in terms.items() if c} if terms else {}

    @staticmethod
    def variable(index: int, is_complex: bool = False) -> Polynomial:
        return Polynomial({(letter(index, is_complex),): 1})

    @staticmethod
    def constant(value: Scalar) -> Polynomial:
        return Polynomial({(): plain(value)})

    @staticmethod
    def hermitian(entries: Iterable[tuple[int, int, Scalar]], constant: Scalar = 0) -> Polynomial:
        """Return ``constant + sum of Re(c * z_i * conj(z_j))`` over the entries ``(i, j, c)``."""
        terms: dict[Monomial, Scalar] = {(): constant}
        for i, j, c in entries:
            if i == j:
                key = hermitian_pair(i, i)
                terms[key] = terms.get(key, 0) + c.real
                continue
            half = c / 2 if isinstance(c, float | complex) else c * Fraction(1, 2)
            if i > j:
                i, j, half = j, i, half.conjugate()
            key = hermitian_pair(i, j)
            total = terms[key] = terms.get(key, 0) + half
            terms[hermitian_pair(j, i)] = total.conjugate()
        return Polynomial(terms)

    @staticmethod
    def sum(polynomials: Iterable[Polynomial]) -> Polynomial:
        """Add many polynomials, in time linear in their total size."""
        terms: dict[Monomial, Scalar] = {}
        for polynomial in polynomials:
            for m, c in polynomial.terms.items():
                terms[m] = terms[m] + c if m in terms else c
        return Polynomial(terms)

    @property
    def degree(self) -> int:
        """The total degree, conjugates included. The zero polynomial has degree 0."""
        return max(map(len, self.terms), default=0)

    @property
    def variables(self) -> frozenset[int]:
        return variables_of(self.terms)

    def exact(self) -> Polynomial:
        """Return the same polynomial with rational coefficients, so that arithmetic is exact."""
        return Polynomial({m: exact(c) for m, c in self.terms.items()})

    def conjugate(self) -> Polynomial:
        return Polynomial({conjugate(m): c.conjugate() for m, c in self.terms.items()})

    def real_part(self) -> Polynomial:
        return (self + self.conjugate()) * Fraction(1, 2)

    def imag_part(self) -> Polynomial:
        return (self - self.conjugate()) * _MINUS_HALF_I

    def is_real_valued(self) -> bool:
        terms = self.terms
        return all(terms.get(conjugate(m)) == c.conjugate() for m, c in terms.items())

    def evaluate(self, point: Any) -> Scalar:
        """Return the value where variable ``i`` is ``point[i]``; exact if all the numbers are."""
        total: Scalar = 0
        for m, c in self.terms.items():
            for a in m:
                value = point[variable_of(a)]
                if not is_complex_letter(a):
                    value = value.real
                c = c * (value.conjugate() if is_conjugate_letter(a) else value)
            total = total + c
        return total

    def substitute(self, images: Mapping[int, Polynomial]) -> Polynomial:
        """Replace each variable listed in ``images``; its conjugate follows."""
        parts = []
        for m, c in self.terms.items():
            part = Polynomial({tuple([a for a in m if variable_of(a) not in images]): c})
            for a in m:
                image = images.get(variable_of(a))
                if image is not None:
                    part = part * (image.conjugate() if is_conjugate_letter(a) else image)
            parts.append(part)
        return Polynomial.sum(parts)

    def __add__(self, other: Polynomial | Scalar) -> Polynomial:
        return Polynomial.sum((self, _lift(other)))

    def __sub__(self, other: Polynomial | Scalar) -> Polynomial:
        return self + -other

    def __rsub__(self, other: Scalar) -> Polynomial:
        return -self + other

    def __neg__(self) -> Polynomial:
        return Polynomial({m: -c for m, c in self.terms.items()})

    def __mul__(self, other: Polynomial | Scalar) -> Polynomial:
        if not isinstance(other, Polynomial):
            factor = plain(other)
            return Polynomial({m: c * factor for m, c in self.terms.items()})
        terms: dict[Monomial, Scalar] = {}
        for m, c in self.terms.items():
            for n, d in other.terms.items():
                key = tuple(sorted(m + n))
                terms[key] = terms[key] + c * d if key in terms else c * d
        return Polynomial(terms)

    __radd__ = __add__
    __rmul__ = __mul__

    def __truediv__(self, divisor: Scalar) -> Polynomial:
        return self * reciprocal(divisor)

    def __pow__(self, exponent: int) -> Polynomial:
        if not isinstance(exponent, int) or exponent < 0:
            raise ValueError(f"the exponent must be a nonnegative integer, not {exponent!r}")
        result = Polynomial.constant(1)
        for _ in range(exponent):
            result = result * self
        return result

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Polynomial) and self.terms == other.terms

    def __hash__(self) -> int:
        return hash(frozenset(self.terms.items()))

    def __bool__(self) -> bool:
        return bool(self.terms)

    def __repr__(self) -> str:
        return f"Polynomial({self.terms!r})"


def signed_squares(parts: Sequence[tuple[int, Polynomial]]) -> Polynomial:
    """Return the sum of ``sign * p**2`` without rounding, by way of integers for speed."""
    exact_parts = [(sign, p.exact().terms) for sign, p in parts]
    halves = [x for _, terms in exact_parts for c in terms.values() for x in (c.real, c.imag)]
    common = math.lcm(*[x.denominator for x in halves])
    numerators = iter([x.numerator * (common // x.denominator) for x in halves])
    sums: dict[Monomial, list[int]] = {}
    for sign, terms in exact_parts:
        entries = [(m, next(numerators), next(numerators)) for m in terms]
        for m, a, b in entries:
            for n, c, d in entries:
                total = sums.setdefault(tuple(sorted(m + n)), [0, 0])
                total[0] += sign * (a * c - b * d)
                total[1] += sign * (a * d + b * c)
    square = common * common
    return Polynomial(
        {m: from_parts(Fraction(a, square), Fraction(b, square)) for m, (a, b) in sums.items()}
    )


def _lift(value: Polynomial | Scalar) -> Polynomial:
    return value if isinstance(value, Polynomial) else Polynomial.constant(value)
