"""Gives terms the bound that the verifier will accept for them."""

from collections.abc import Sequence
from fractions import Fraction

from polyopt.algebra.monomial import variables_of
from polyopt.algebra.polynomial import Polynomial
from polyopt.algebra.rounding import shortened
from polyopt.certificate.expansion import (
    ONE,
    Expander,
    Integral,
    UnboundedChargeError,
    check_real_valued,
)
from polyopt.certificate.proof import Proof
from polyopt.certificate.residual import Box, residual
from polyopt.certificate.terms import Term
from polyopt.problem import Scaling

# Room for a few coefficients of the problem to be rounded otherwise on another platform.
_SLACK = Fraction(1, 2**51)


def norm(polynomial: Integral) -> float:
    """Return about the sum of the coefficients' moduli, which bounds it on the unit box."""
    return sum([abs(a) + abs(b) for _, a, b in polynomial.entries]) / polynomial.denominator


def seal(
    expander: Expander, target: Polynomial | None, terms: Sequence[Term], *, slack: bool = True
) -> Proof | None:
    """Run the steps of `Proof.check`, and claim a hair less than they support.

    With no target, the claim is emptiness. Without ``slack``, a short bound is claimed in full.
    """
    goal = target or Polynomial()
    check_real_valued(expander.problem, goal, "the target")
    try:
        products = [product for term in terms for product in expander.products(term)]
    except UnboundedChargeError:
        return None
    left = residual(expander, goal, products)
    least = Box(expander).lower_bound(left)
    if least is None or (target is None and least <= 0):
        return None
    # Only the scales of variables that occur are kept, so that a small proof stays small.
    used = variables_of([m for pair in products for p in pair for m, _, _ in p.entries])
    used |= goal.variables
    maps = expander.scaling.maps
    scaling = Scaling({i: maps[i] for i in sorted(used) if i in maps})
    if target is None:
        return Proof(expander.problem.cost, None, scaling, tuple(terms))
    if slack:
        size = sum([norm(p) * norm(q) for p, q in products if q is not ONE])
        least -= _SLACK * Fraction(size)
    if slack or least.denominator.bit_length() > 100:
        least = shortened(least)
    return Proof(target, least, scaling, tuple(terms))
