"""One Putinar identity, and its check."""

from dataclasses import dataclass, field
from fractions import Fraction

from polyopt.algebra.polynomial import Polynomial
from polyopt.certificate.expansion import Expander, check_real_valued
from polyopt.certificate.residual import Box, residual
from polyopt.certificate.terms import Term
from polyopt.errors import VerificationError
from polyopt.problem import Scaling
from polyopt.problem.program import Problem


@dataclass(frozen=True)
class Proof:
    """Shows ``target >= bound`` on a problem's feasible set or, with no bound, that it is empty.

    The terms are nonnegative on that set, so the target is at least the residual
    ``target - sum(terms)``, which is bounded over the variables' ranges. For emptiness the target
    is read as 0, and the residual must be positive.
    """

    target: Polynomial = field(repr=False)
    bound: Fraction | None
    scaling: Scaling = field(default_factory=Scaling, repr=False)
    terms: tuple[Term, ...] = field(default=(), repr=False)

    @property
    def polynomial(self) -> Polynomial:
        """What this shows to be nonnegative: ``target - bound`` unrounded, or -1 for emptiness."""
        return Polynomial.constant(-1) if self.bound is None else self.target.exact() - self.bound

    def check(self, problem: Problem) -> None:
        """Raise `VerificationError` unless the claim follows for this problem."""
        target = Polynomial() if self.bound is None else self.target
        check_real_valued(problem, target, "the target")
        expander = Expander(problem, self.scaling)
        products = [product for term in self.terms for product in expander.products(term)]
        least = Box(expander).lower_bound(residual(expander, target, products))
        if least is None:
            raise VerificationError("the identity leaves a residual that has no lower bound")
        if self.bound is None and least <= 0:
            raise VerificationError("the identity gives no contradiction, so no infeasibility")
        if self.bound is not None and least < self.bound:
            raise VerificationError(
                f"the identity supports the bound {approximately(least)}, which is "
                f"{approximately(self.bound - least, 3)} short of {approximately(self.bound)}"
            )


def approximately(value: Fraction, digits: int = 12) -> str:
    if abs(value) > 10**300:
        return "over 1e300" if value > 0 else "under -1e300"
    return f"{float(value):.{digits}g}"
