"""What a constraint with an ``error`` says for certain, about its stored polynomials.

If the true ``g`` is nonnegative, the stored one is at least ``-error``. If the true components lie
in their cone, the n stored ones are at most ``sqrt(n) * error`` longer, and the stored radius at
most ``error`` shorter. Proofs see only these widened facts, also in products and in cuts.
An equality has no sign to widen: `Expander` charges its error times a bound on its multiplier.
"""

from fractions import Fraction

from polyopt.algebra.polynomial import Polynomial
from polyopt.algebra.rounding import ceiling_root
from polyopt.algebra.scalar import exact
from polyopt.problem import Cone, Fact
from polyopt.problem.program import PolynomialMatrix, Problem


def certain_polynomial(problem: Problem, fact: Fact) -> Polynomial:
    """Return the polynomial of a scalar fact, widened so that it is nonnegative if that holds."""
    stored = problem.polynomial_of(fact)
    if fact.kind == "inequality":
        return _raised(stored, problem.inequalities[fact.position].error)
    if fact.kind == "cone" and (margin := _margin(cone := problem.cones[fact.position])):
        return stored + (cone.radius.exact() * 2 + margin) * margin
    return stored


def certain_matrix(problem: Problem, fact: Fact) -> PolynomialMatrix:
    """Return the matrix of a fact. An arrow has the widened radius on its diagonal."""
    stored = problem.matrix_of(fact)
    margin = _margin(problem.cones[fact.position]) if fact.kind == "arrow" else 0
    return tuple(
        tuple(_raised(entry, margin) if r == s else entry for s, entry in enumerate(row))
        for r, row in enumerate(stored)
    )


def certain_cone(cone: Cone) -> tuple[Polynomial, ...]:
    """Return the widened radius, and the components."""
    return _raised(cone.radius, _margin(cone)), *cone.components


def _margin(cone: Cone) -> Fraction:
    return Fraction(cone.error) * (1 + ceiling_root(len(cone.components)))


def _raised(polynomial: Polynomial, amount: Fraction | float) -> Polynomial:
    if not amount:
        return polynomial
    return Polynomial({**polynomial.terms, (): exact(polynomial.terms.get((), 0)) + exact(amount)})
