"""A bound that is proven after multiplying by something positive."""

from dataclasses import dataclass, field
from fractions import Fraction

from polyopt.algebra.polynomial import Polynomial
from polyopt.certificate.expansion import MAX_PRODUCTS, check_real_valued, require
from polyopt.certificate.proof import Proof
from polyopt.problem.program import Problem


@dataclass(frozen=True)
class Quotient:
    """Shows ``polynomial >= 0``, as ``product`` shows it of that times the divisors' targets.

    Each divisor shows its target to be positive: by a positive bound, or by the bound 0 on q, -q
    or q**2, for a q that the problem keeps from vanishing.
    """

    polynomial: Polynomial = field(repr=False)
    divisors: tuple[Proof, ...]
    product: Proof

    def check(self, problem: Problem) -> None:
        """Raise `VerificationError` unless the claim follows for this problem."""
        check_real_valued(problem, self.polynomial, "the quotient")
        whole = self.polynomial.exact()
        for divisor in self.divisors:
            divisor.check(problem)
            require(is_positive(problem, divisor), "a divisor is not shown to be positive")
            whole = checked_product(whole, divisor.target.exact())
        require(whole == self.product.target, "the product is not the quotient times its divisors")
        require(_is_nonnegative(self.product), "the product is not shown to be nonnegative")
        self.product.check(problem)


def is_positive(problem: Problem, proof: Proof) -> bool:
    """Whether a proof, if it holds, keeps its target above 0."""
    if not _is_nonnegative(proof):
        return False
    excluded = (c.polynomial.exact() for c in problem.nonzero)
    return proof.bound != 0 or any(proof.target in (q, -q, checked_product(q, q)) for q in excluded)


def _is_nonnegative(proof: Proof) -> bool:
    return proof.bound is None or proof.bound >= Fraction(0)


def checked_product(left: Polynomial, right: Polynomial) -> Polynomial:
    size = len(left.terms) * len(right.terms)
    require(size <= MAX_PRODUCTS, "a product is too large to expand")
    return left * right
