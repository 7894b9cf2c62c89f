"""The exact number behind each float of a network.

A float stands for the decimal that it prints as, so 0.1 is a tenth. Dividing by the base power
would lose that, so such a result is a `Quotient`: the usual float, which remembers its origin.
"""

from __future__ import annotations

from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from math import inf, isfinite
from numbers import Rational
from typing import Any

# A rational, or the float infinity of an absent limit.
Exact = Fraction | float


class Quotient(float):
    """A float near ``dividend / divisor``, which stands for just that. Arithmetic forgets it."""

    __slots__ = ("dividend", "divisor")
    dividend: Any
    divisor: Any

    def __new__(cls, value: float, dividend: Any = None, divisor: Any = 1) -> Quotient:
        number = super().__new__(cls, value)
        number.dividend, number.divisor = value if dividend is None else dividend, divisor
        return number

    def __reduce__(self) -> tuple[Any, ...]:
        return Quotient, (float(self), self.dividend, self.divisor)


def exact(value: Any) -> Fraction:
    """Return the rational that a finite number of a network stands for."""
    if type(value) is float:
        return _printed(value)
    if isinstance(value, Quotient):
        return exact(value.dividend) / exact(value.divisor)
    if isinstance(value, Rational):
        return Fraction(int(value.numerator), int(value.denominator))
    return _printed(float(value))


def exact_limit(value: Any) -> Exact:
    """Return a limit as `exact` does, or its infinity."""
    return exact(value) if -inf < value < inf else float(value)


def nearest(value: Any) -> float:
    """Return the float that is nearest to what a number stands for."""
    return value if type(value) is float else float(exact_limit(value))


def quotient(dividend: Any, divisor: Any) -> float:
    """Divide, as from MW to per unit, and keep the exact result."""
    value = float(dividend / divisor)
    return Quotient(value, dividend, divisor) if value and isfinite(value) else value


def product(left: Any, right: Any) -> float:
    """Multiply, and keep the exact result."""
    value = float(left * right)
    return Quotient(value, exact(left) * exact(right)) if value and isfinite(value) else value


def carried(value: Exact) -> float:
    """Return a float that stands for a rational, such as a sum of `exact` numbers."""
    rounded = float(value)
    return rounded if exact_limit(rounded) == value else Quotient(rounded, value)


@lru_cache(maxsize=2**14)
def _printed(value: float) -> Fraction:
    return Fraction(Decimal(repr(value)))
