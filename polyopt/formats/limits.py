"""Limits on problem files, and decimal numbers read exactly within them."""

import re
import sys
from fractions import Fraction
from functools import lru_cache

from polyopt.errors import InputError, TooLargeError

MAX_BYTES = 2**26
MAX_LINES = 10_000_000
MAX_VARIABLES = 1_000_000
MAX_ROWS = 2_000_000
MAX_DEGREE = 400
MAX_DEPTH = 100
MAX_CALLS = 10_000  # different ratios, roots, moduli, minima and maxima
MAX_CALL_DEPTH = 20
MAX_DIGITS = 1000
MAX_BITS = 14_000  # of a numerator or denominator
MAX_PRODUCTS = 2_000_000  # of small terms, while parentheses are multiplied out

_DECIMAL = re.compile(r"([-+]?)(?=\.?[0-9])([0-9]*)\.?([0-9]*)(?:[eE]([-+]?[0-9]+))?")
LARGEST = Fraction(sys.float_info.max)


def is_decimal(text: str) -> bool:
    return len(text) <= MAX_DIGITS and _DECIMAL.fullmatch(text) is not None


@lru_cache(maxsize=4096)  # Model files repeat a few numbers many times.
def exact_decimal(text: str) -> int | Fraction:
    """Read a decimal number without rounding: 0.1 is one tenth."""
    if len(text) > MAX_DIGITS:
        raise TooLargeError(f"a number has more than {MAX_DIGITS} digits")
    match = _DECIMAL.fullmatch(text)
    if match is None:
        raise InputError(f"{text[:40]!r} is not a number")
    sign, whole, places, written = match.groups("0")
    if abs(int(written)) <= MAX_DIGITS:
        digits, exponent = int(sign + whole + places), int(written) - len(places)
        value = digits * 10**exponent if exponent >= 0 else Fraction(digits, 10**-exponent)
        if len(whole) + int(written) <= sys.float_info.max_10_exp or abs(value) <= LARGEST:
            return value.numerator if value.denominator == 1 else value
    raise InputError(f"the number {text[:40]} is out of the range of a double")
