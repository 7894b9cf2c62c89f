"""The real roots of an irreducible polynomial, each between two rationals."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from typing import Any

from flint import fmpq, fmpq_poly, fmpz_poly

from polyopt.runtime.budget import Budget


@dataclass(frozen=True)
class AlgebraicNumber:
    """The only root of ``minimal_polynomial`` from ``low`` to ``high``.

    The coefficients are whole, the constant first and the last positive. ``index`` counts the real
    roots below this one, as SymPy's ``CRootOf`` does.
    """

    minimal_polynomial: tuple[int, ...]
    index: int
    low: Fraction
    high: Fraction

    def __float__(self) -> float:
        return float((self.low + self.high) / 2)

    def as_sympy(self) -> Any:
        """Return a rational, an expression in one square root, or a ``CRootOf``."""
        import sympy as sp

        polynomial = sp.Poly(self.minimal_polynomial[::-1], sp.Symbol("t"))
        return sp.rootof(polynomial, self.index, radicals=polynomial.degree() <= 2)


def as_fraction(value: Any) -> Fraction:
    return Fraction(int(value.p), int(value.q))


def magnitude(value: Any) -> int:
    """Return the binary logarithm of a nonzero rational's size, to within 1."""
    return int(value.p.bit_length() - value.q.bit_length())


class IsolatedRoot:
    """A root between ``low`` and ``high``, which are equal if it is rational."""

    def __init__(self, polynomial: Any, low: Any, high: Any) -> None:
        self.polynomial, self.low, self.high = polynomial, low, high
        self._values = polynomial(low), polynomial(high)
        self._bits = 2

    def refine(self) -> None:
        """Take a step of Abbott's method (2006): it doubles the digits once the secant is good."""
        if self.low == self.high:
            return
        parts = 2**self._bits
        step, (at_low, at_high) = (self.high - self.low) / parts, self._values
        a, b = at_low.p * at_high.q, at_high.p * at_low.q
        start = self.low + step * min(parts * a // (a - b), parts - 1)
        for point in (start, start + step):
            self._cut(point)
        if self.high - self.low <= step:
            self._bits *= 2
        else:
            self._bits = max(2, self._bits // 2)
            self._cut((self.low + self.high) / 2)

    def _cut(self, point: Any) -> None:
        if self.low < point < self.high:
            value = self.polynomial(point)
            if (value > 0) == (self._values[0] > 0):
                self.low, self._values = point, (value, self._values[1])
            else:
                self.high, self._values = point, (self._values[0], value)

    def range_of(self, polynomial: Any) -> tuple[Any, Any]:
        """Return the value of a polynomial at ``low``, and how far off that at the root can be."""
        if self.low == self.high:
            return polynomial(self.low), fmpq(0)
        reach = max(abs(self.low), abs(self.high))
        unit = fmpq(2) ** (magnitude(reach) - 16)
        slopes = fmpz_poly([abs(c) for c in polynomial.numer().derivative().coeffs()])
        steepest = fmpq(slopes((reach / unit).ceil() * unit)) / polynomial.denom()
        return polynomial(self.low), steepest * (self.high - self.low)


def isolated_roots(polynomial: Any, budget: Budget) -> list[IsolatedRoot]:
    """Return the real roots of an irreducible polynomial with whole coefficients, in order."""
    coefficients = polynomial.coeffs()
    if len(coefficients) == 2:
        root = fmpq(-coefficients[0], coefficients[1])
        return [IsolatedRoot(polynomial, root, root)]
    mirrored = fmpz_poly([-c if k % 2 else c for k, c in enumerate(coefficients)])
    ranges = [(-high, -low) for low, high in _positive_roots(mirrored, budget)]
    ranges += _positive_roots(polynomial, budget)
    return [IsolatedRoot(polynomial, low, high) for low, high in sorted(ranges)]


def _positive_roots(polynomial: Any, budget: Budget) -> Iterator[tuple[Any, Any]]:
    """Split ranges until Descartes' rule counts one root or none. No rational end is a root."""
    coefficients = polynomial.coeffs()
    if not _sign_changes(coefficients):
        return
    low, high = (
        fmpq(2) ** -_root_exponent(coefficients[::-1]),
        fmpq(2) ** _root_exponent(coefficients),
    )
    pending = [(low, high, _on_unit_range(polynomial, low, high - low))] if low < high else []
    while pending:
        budget.check()
        low, high, local = pending.pop()
        count = _sign_changes(fmpz_poly(local.coeffs()[::-1])(fmpz_poly([1, 1])).coeffs())
        if high > 2 * low and count:
            # Roots may differ by hundreds of digits in size, so the exponent is halved first.
            middle = fmpq(2) ** ((magnitude(low) + magnitude(high)) // 2)
            for a, b in ((low, middle), (middle, high)):
                pending.append((a, b, _on_unit_range(polynomial, a, b - a)))
        elif count == 1:
            yield low, high
        elif count:
            left, middle = _on_unit_range(local, fmpq(0), fmpq(1, 2)), (low + high) / 2
            pending += [(low, middle, left), (middle, high, left(fmpz_poly([1, 1])))]


def _on_unit_range(polynomial: Any, start: Any, width: Any) -> Any:
    return fmpq_poly(polynomial)(fmpq_poly([start, width])).numer()


def _sign_changes(coefficients: list[Any]) -> int:
    return sum(a != b for a, b in pairwise(c > 0 for c in coefficients if c))


def _root_exponent(coefficients: list[Any]) -> int:
    """Return e such that every root is smaller than 2**e, by Fujiwara's bound."""
    *rest, top = [int(c.bit_length()) for c in coefficients]
    sizes = (
        math.ceil(Fraction(bits - top + 1, len(rest) - k)) for k, bits in enumerate(rest) if bits
    )
    return 1 + max(sizes)
