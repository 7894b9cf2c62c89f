"""Arithmetic for readers that convert units.

A number of a file is a `Fraction`, and stays one as long as it is exact. A root, a sine or pi
makes it a float, which is how `Assembly` knows that it was rounded. Absent limits are infinite.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from numbers import Real

from opf_frontend.network.checks import HUGE
from opf_frontend.network.decimals import exact, exact_limit
from polyopt import InputError

Number = Fraction | float
ZERO, ONE = Fraction(0), Fraction(1)


def given(value: object, name: str, *, limit: bool = False) -> Number:
    """The decimal that a datum prints as. Only a limit may be infinite."""
    if type(value) is float and -HUGE < value < HUGE:  # The common case, without the slow tests.
        return exact(value)
    if isinstance(value, Real) and not isinstance(value, bool):
        size = abs(value)
        if size < HUGE or (limit and size == math.inf):  # type: ignore[operator]
            return exact_limit(value)
    raise InputError(f"{name} must be a finite number below {HUGE:g}, not {value!r:.40}")


def size_of(value: Number) -> Number:
    """`abs`, whose result a type checker cannot follow for a union."""
    return -value if value < 0 else value


def root(square: Number) -> Number:
    """The square root, exact if it is rational."""
    if isinstance(square, Fraction):
        near = Fraction(math.isqrt(square.numerator), math.isqrt(square.denominator))
        if near * near == square:
            return near
    return math.sqrt(square)


def other_side(magnitude: Number, side: Number) -> Number:
    """The imaginary part of a number with this magnitude and real part; zero if there is none."""
    return root(max(magnitude**2 - side**2, ZERO))


def interpolated(points: list[tuple[Number, Number]], place: Number) -> Number:
    """The value on the straight lines through ordered points, and constant beyond the ends."""
    if place <= points[0][0]:
        return points[0][1]
    for (x0, y0), (x1, y1) in zip(points, points[1:], strict=False):
        if place <= x1:
            return y0 + (y1 - y0) * (place - x0) / (x1 - x0)
    return points[-1][1]


@contextmanager
def reading(place: str) -> Iterator[None]:
    """Put the place before any error, and make one of data that cannot be computed with."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    except ZeroDivisionError:
        raise InputError(f"{place}: a rating, a base or a ratio is zero") from None
    except OverflowError:
        raise InputError(f"{place}: its numbers are out of range") from None
