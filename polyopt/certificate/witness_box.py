"""Values and slopes of polynomials over a small box, in FLINT's ball arithmetic.

A ball holds every value that its expression takes, whatever the precision. A comparison of balls
is true only if it holds for all their members, so ``not a < b`` does not say ``a >= b``.
"""

import math
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeAlias

from flint import acb, arb, ctx, fmpq

from polyopt.algebra.monomial import Monomial, is_complex_letter, is_conjugate_letter, variable_of
from polyopt.algebra.polynomial import Polynomial
from polyopt.algebra.scalar import Scalar, exact
from polyopt.certificate.expansion import ratio

Real: TypeAlias = Any  # a ball (arb), or an exact rational (fmpq)
Coordinate = tuple[int, bool]  # a variable, and whether its imaginary part is meant

BITS = 192  # far below the width of any box that doubles can find
_PRECISION = threading.RLock()  # FLINT has one precision for all threads


@contextmanager
def precision(bits: int = BITS) -> Iterator[None]:
    with _PRECISION, ctx.workprec(bits):
        yield


def rational(number: Any) -> fmpq:
    return fmpq(*ratio(number))


def _factor(number: Any) -> Any:
    """Return a real number in a form that multiplies a ball without being rounded first."""
    return number if type(number) in (float, int) else rational(number)


class Balls:
    """Evaluates real parts of polynomials where variable ``i`` lies in ``values[i]``."""

    def __init__(self, values: Sequence[acb]) -> None:
        self._values = values
        self._known: dict[Monomial, tuple[arb, arb]] = {}

    def _monomial(self, monomial: Monomial) -> tuple[arb, arb]:
        parts = self._known.get(monomial)
        if parts is None:
            product = acb(1)
            for a in monomial:
                value = self._values[variable_of(a)]
                product *= value.conjugate() if is_conjugate_letter(a) else value
            parts = self._known[monomial] = product.real, product.imag
        return parts

    def value(self, polynomial: Polynomial) -> arb:
        total = arb(0)
        for monomial, c in polynomial.terms.items():
            real, imag = self._monomial(monomial)
            total += real * _factor(c.real)
            if c.imag:
                total -= imag * _factor(c.imag)
        return total

    def slopes(self, polynomial: Polynomial) -> dict[Coordinate, arb]:
        """Return the partial derivatives that are not identically zero."""
        slopes: dict[Coordinate, arb] = {}
        for monomial, c in polynomial.terms.items():
            p, q = _factor(c.real), _factor(c.imag)
            for k, a in enumerate(monomial):
                real, imag = self._monomial(monomial[:k] + monomial[k + 1 :])
                key = variable_of(a), False
                slopes[key] = real * p - imag * q + slopes.get(key, 0)
                if is_complex_letter(a):
                    key, turned = (key[0], True), real * q + imag * p
                    slopes[key] = (turned if is_conjugate_letter(a) else -turned) + slopes.get(
                        key, 0
                    )
        return slopes


class PointBox:
    """The points whose real coordinates are each within their variable's radius of ``centre``."""

    def __init__(
        self, centre: Sequence[Scalar], radii: Sequence[Any], is_complex: Sequence[bool]
    ) -> None:
        self._radii = [*map(rational, radii)]
        self._fixed = {i: exact(centre[i]) for i, radius in enumerate(radii) if not radius}
        is_plain = not any(radii) and not any(is_complex)  # FLINT's rationals are quicker then
        self._reals = [rational(x.real) for x in centre] if is_plain else None
        middles = [acb(rational(x.real), rational(x.imag)) for x in centre]
        spreads = [arb(0, radius) for radius in self._radii]
        self.middle = Balls(middles)
        self._whole = Balls(
            [
                x + acb(spread, spread if has_imag else 0)
                for x, spread, has_imag in zip(middles, spreads, is_complex, strict=True)
            ]
        )

    def value(self, polynomial: Polynomial) -> Real:
        """Return the values of a real part: exactly, if the fixed variables settle it."""
        if self._reals is not None:
            products = (
                math.prod([self._reals[variable_of(a)] for a in m], start=rational(c.real))
                for m, c in polynomial.terms.items()
            )
            return sum(products, fmpq())
        if self._fixed:
            polynomial = fixing(polynomial, self._fixed)
        if any(polynomial.terms):  # some monomial is not ()
            return self._whole.value(polynomial)
        return rational(polynomial.terms.get((), 0).real)

    def slopes(self, polynomial: Polynomial) -> dict[Coordinate, arb]:
        """Return the partial derivatives over the box, each times its coordinate's radius."""
        if self._reals is not None:
            return {}
        slopes, radii = self._whole.slopes(polynomial), self._radii
        return {key: slope * radii[key[0]] for key, slope in slopes.items() if radii[key[0]]}


def fixing(polynomial: Polynomial, values: dict[int, Scalar]) -> Polynomial:
    """Put in exact values for some variables, without rounding."""
    if values.keys().isdisjoint(polynomial.variables):
        return polynomial
    terms: dict[Monomial, Scalar] = {}
    for monomial, c in polynomial.terms.items():
        c, rest = exact(c), []
        for a in monomial:
            value = values.get(variable_of(a))
            if value is None:
                rest.append(a)
            elif not value:
                break
            elif value != 1:
                c = c * (value.conjugate() if is_conjugate_letter(a) else value)
        else:
            key = tuple(rest)
            terms[key] = terms[key] + c if key in terms else c
    return Polynomial(terms)
