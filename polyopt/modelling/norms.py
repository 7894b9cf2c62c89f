"""Recognizes the square root of a quadratic as a Euclidean norm."""

import math
from fractions import Fraction

from polyopt.algebra.monomial import Monomial, is_complex_letter, variable_of, variables_of
from polyopt.algebra.polynomial import Polynomial

_MOST_VARIABLES = 60  # the exact elimination takes their cube


def as_norm(quadratic: Polynomial) -> tuple[Polynomial, ...] | None:
    """Return real linear polynomials, with rational coefficients, whose squares sum to this one."""
    if quadratic.degree != 2 or len(quadratic.variables) > _MOST_VARIABLES:
        return None
    # A complex variable i becomes the real variables i and shift + i, and is restored at the end.
    letters = [(a,) for m in quadratic.terms for a in m if is_complex_letter(a)]
    shift, split = max(quadratic.variables) + 1, {}
    joined: dict[int, Polynomial] = {}
    for i in variables_of(letters):
        z = Polynomial.variable(i, True)
        split[i] = Polynomial.variable(i) + Polynomial.variable(shift + i) * 1j
        joined |= {i: z.real_part(), shift + i: z.imag_part()}
    rest = quadratic.exact().substitute({i: p.exact() for i, p in split.items()})
    components = []
    while rest:
        pivot: Monomial = max(rest.terms)[-1:]
        weight = Fraction(rest.terms.get(pivot * 2, 0))
        if weight <= 0:
            return None
        line = Polynomial({pivot: 1}) + Polynomial(
            {
                tuple(a for a in m if variable_of(a) != variable_of(pivot[0])): c / (2 * weight)
                for m, c in rest.terms.items()
                if pivot and m.count(pivot[0]) == 1
            }
        )
        rest -= line * line * weight
        components += [line.substitute(joined) * root for root in _roots(weight)]
    return tuple(components)


def _roots(value: Fraction) -> list[Fraction]:
    """Return a few rationals whose squares sum to a value."""
    left, roots = value.numerator * value.denominator, []
    while left:
        root = math.isqrt(left)
        roots.append(Fraction(root, value.denominator))
        left -= root * root
    return roots
