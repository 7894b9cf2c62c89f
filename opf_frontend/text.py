"""Names and numbers as text."""

from collections.abc import Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal, localcontext
from fractions import Fraction


def printable(text: str) -> str:
    """Replace control characters, with which a case's name could drive the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in text)


def number(value: float | None, style: str) -> str:
    return "-" if value is None else format(value, "z" + style)


def directed(value: Fraction | float, upward: bool, digits: int = 12) -> str:
    """Round a bound to so many significant digits, to the side on which it still holds."""
    context = Context(prec=digits, rounding=ROUND_CEILING if upward else ROUND_FLOOR)
    return format(context.divide(*value.as_integer_ratio()), "zg")


def fixed(value: float, upward: bool, places: int, separator: str = "") -> str:
    """The same with so many digits after the point."""
    with localcontext(rounding=ROUND_CEILING if upward else ROUND_FLOOR):
        return format(Decimal(value), f"z{separator}.{places}f")


def listed(items: Sequence[object], most: int = 8) -> str:
    """Join some items with commas, and count the rest."""
    return ", ".join(map(str, items[:most])) + f" and {len(items) - most} more" * (
        len(items) > most
    )
