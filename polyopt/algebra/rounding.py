"""Outward rounding: from an exact number to a shorter one on a known side of it."""

import math
import sys
from fractions import Fraction


def float_below(value: Fraction | float) -> float:
    """Return the largest float that is not above a number."""
    try:
        nearest = float(value)
    except OverflowError:
        return sys.float_info.max if value > 0 else -math.inf
    return nearest if nearest <= value else math.nextafter(nearest, -math.inf)


def float_above(value: Fraction | float) -> float:
    """Return the least float that is not below a number."""
    return 0.0 - float_below(-value)


def outward(bound: Fraction | float, sense: str) -> float:
    """Round a bound on a minimum down, or one on a maximum up."""
    return float_below(bound) if sense == "min" else float_above(bound)


def shortened(value: Fraction, bits: int = 50) -> Fraction:
    """Round down to a number of binary digits."""
    unit = Fraction(2) ** (value.numerator.bit_length() - value.denominator.bit_length() - bits)
    return math.floor(value / unit) * unit


def root_above(square: Fraction) -> Fraction:
    """Return a binary number at least the square root, and within a factor 1 + 2**-62 of it."""
    p, q = square.as_integer_ratio()
    bits = max(0, 64 + (q.bit_length() - p.bit_length()) // 2)
    return Fraction(ceiling_root(-((-p << 2 * bits) // q)), 1 << bits)


def ceiling_root(square: int) -> int:
    return math.isqrt(square - 1) + 1 if square else 0
