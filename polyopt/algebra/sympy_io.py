"""SymPy expressions to polynomials, and back."""

import math
from collections.abc import Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any

import sympy as sp

from polyopt.algebra.monomial import is_conjugate_letter, letter, variable_of
from polyopt.algebra.polynomial import Polynomial
from polyopt.algebra.scalar import ComplexRational, Scalar, exact
from polyopt.errors import InputError, TooLargeError

MAX_DEGREE = 1000
MAX_PRODUCT_TERMS = 2_000_000
_IRRATIONAL_DIGITS = 40
_DEFERRED = (sp.Sum, sp.Derivative, sp.UnevaluatedExpr)


def is_complex_symbol(symbol: Any) -> bool:
    """A symbol is real unless it was made with ``complex=True``."""
    return bool(symbol.is_complex) and not symbol.is_real


def to_scalar(number: Any) -> Scalar:
    """Convert a constant. A float is read as the decimal it prints as, so 0.1 is 1/10.

    Irrational constants are rounded to 40 digits.
    """
    if number.is_Rational:
        return int(number) if number.is_Integer else Fraction(int(number.p), int(number.q))
    if number.is_Float:
        is_double = number._prec <= 53 and math.isfinite(nearest := float(number))
        return Fraction(Decimal(repr(nearest) if is_double else str(number)))
    if not number.is_finite:
        raise InputError(f"the coefficient {number} is not a finite number")
    real, imag = number.as_real_imag()
    if imag != 0:
        return ComplexRational(Fraction(to_scalar(real)), Fraction(to_scalar(imag)))
    rounded = sp.N(real, _IRRATIONAL_DIGITS)
    if not rounded.is_Number:
        raise InputError(f"the coefficient {number} has no numerical value")
    return to_scalar(rounded)


def to_polynomial(expression: Any, index: Mapping[Any, int]) -> Polynomial:
    """Expand an expression exactly, with ``index`` numbering its symbols."""
    e = expression
    if e.is_Symbol or isinstance(e, sp.Indexed):
        if e not in index:
            raise InputError(f"the symbol {e} is not among the variables")
        return Polynomial.variable(index[e], is_complex_symbol(e))
    if e.is_Add:
        return Polynomial.sum([to_polynomial(term, index) for term in e.args])
    if e.is_Mul and (term := _single_term(e.args, index)) is not None:
        return term
    if e.is_Mul:
        return product([to_polynomial(factor, index) for factor in e.args], e)
    if e.is_number:
        return Polynomial.constant(to_scalar(e))
    if e.is_Pow and e.exp.is_Number and e.exp.is_finite and e.exp >= 0 and e.exp % 1 < 1e-300:
        power = int(e.exp)
        if power > MAX_DEGREE:
            raise TooLargeError(f"the term {_short(e)} has a degree above {MAX_DEGREE}")
        if isinstance(e.base, sp.Abs) and power % 2 == 0:
            inner = to_polynomial(e.base.args[0], index)
            return product([inner, inner.conjugate()] * (power // 2), e)
        return product([to_polynomial(e.base, index)] * power, e)
    if isinstance(e, sp.conjugate):
        return to_polynomial(e.args[0], index).conjugate()
    if isinstance(e, sp.re):
        return to_polynomial(e.args[0], index).real_part()
    if isinstance(e, sp.im):
        return to_polynomial(e.args[0], index).imag_part()
    if isinstance(e, _DEFERRED) and not (expanded := e.doit()).has(*_DEFERRED):
        return to_polynomial(expanded, index)
    raise InputError(f"the term {_short(e)} is not a polynomial")


def _single_term(factors: Sequence[Any], index: Mapping[Any, int]) -> Polynomial | None:
    """Read a number times small powers of symbols. Long expanded sums hold nothing else."""
    has_number, letters = factors[0].is_Rational or factors[0].is_Float, []
    for factor in factors[has_number:]:
        base, power = factor.args if factor.is_Pow else (factor, sp.S.One)
        if not (
            base.is_Symbol and base in index and power.is_Integer and 0 < power.p <= MAX_DEGREE
        ):
            return None
        letters += [letter(index[base], is_complex_symbol(base))] * power.p
    return Polynomial({tuple(sorted(letters)): to_scalar(factors[0]) if has_number else 1})


def product(factors: Sequence[Polynomial], source: Any) -> Polynomial:
    """Multiply out, unless the term ``source`` would grow too large."""
    result = factors[0] if factors else Polynomial.constant(1)
    for factor in factors[1:]:
        if len(result.terms) * len(factor.terms) > MAX_PRODUCT_TERMS:
            raise TooLargeError(f"the term {_short(source)} has too many monomials to expand")
        result = result * factor
    return result


def _short(expression: Any) -> str:
    text = str(expression)
    return text if len(text) <= 80 else text[:77] + "..."


def to_sympy(polynomial: Polynomial, symbols: Sequence[Any]) -> Any:
    """Write a polynomial in the given symbols, with exact rational coefficients."""
    terms = []
    for monomial, coefficient in polynomial.terms.items():
        c = exact(coefficient)
        factors = [
            sp.conjugate(symbols[variable_of(a)])
            if is_conjugate_letter(a)
            else symbols[variable_of(a)]
            for a in monomial
        ]
        terms.append(sp.Mul(sp.Rational(c.real) + sp.I * sp.Rational(c.imag), *factors))
    return sp.Add(*terms)
