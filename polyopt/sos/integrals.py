"""Exact integrals of polynomials over boxes and balls. Coefficients may hold other symbols."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import sympy as sp

from polyopt.errors import InputError
from polyopt.modelling.symbolic import as_expression
from polyopt.sos.setup import listed


def over_box(polynomial: Any, box: Any) -> Any:
    pairs = box.values() if isinstance(box, Mapping) else [None]
    if not all(isinstance(pair, Sequence) and len(pair) == 2 for pair in pairs):
        raise InputError(f"box must map each variable to its two ends, not {box!r:.60}")
    ends = [[_number(end, f"an end of {symbol}") for end in pair] for symbol, pair in box.items()]
    for symbol, (low, high) in zip(box, ends, strict=True):
        if low > high:
            raise InputError(f"the ends of {symbol} are in the wrong order")

    def moment(powers: Sequence[int]) -> Any:
        rows = zip(powers, ends, strict=True)
        return sp.Mul(*((high ** (k + 1) - low ** (k + 1)) / (k + 1) for k, (low, high) in rows))

    return _integrated(polynomial, list(box), moment)


def over_ball(polynomial: Any, variables: Any, radius: Any, centre: Any) -> Any:
    """The moments are those of Folland, "How to integrate a polynomial over a sphere" (2001)."""
    symbols, size = listed(variables), _number(radius, "the radius")
    middle = [0] * len(symbols) if centre is None else listed(centre)
    if size < 0 or len(middle) != len(symbols):
        raise InputError("a ball needs a nonnegative radius, and a centre with all its variables")
    shifts = {s: s + _number(c, "the centre") for s, c in zip(symbols, middle, strict=True)}

    def moment(powers: Sequence[int]) -> Any:
        if any(k % 2 for k in powers):
            return 0
        halves = [sp.Rational(k + 1, 2) for k in powers]
        return (
            size ** (2 * sum(halves)) * sp.Mul(*map(sp.gamma, halves)) / sp.gamma(1 + sum(halves))
        )

    return _integrated(as_expression(polynomial, "the integrand").xreplace(shifts), symbols, moment)


def _number(value: Any, what: str) -> Any:
    number = as_expression(value, what)
    if not (number.is_number and number.is_real):
        raise InputError(f"{what} must be a finite real number, not {value}")
    return sp.Rational(str(float(number))) if number.is_Float else number


def _integrated(polynomial: Any, symbols: list[Any], moment: Callable[[Sequence[int]], Any]) -> Any:
    integrand = as_expression(polynomial, "the integrand")
    if not symbols or not all(isinstance(s, sp.Symbol | sp.Indexed) for s in symbols):
        raise InputError(f"an integral needs SymPy symbols as its variables, not {symbols!r:.60}")
    try:
        terms = sp.Poly(integrand, *symbols, domain=sp.EXRAW).terms()
    except sp.polys.polyerrors.BasePolynomialError:
        raise InputError(f"the integrand is no polynomial in {symbols!r:.60}") from None
    return sp.Add(*(coefficient * moment(powers) for powers, coefficient in terms))
