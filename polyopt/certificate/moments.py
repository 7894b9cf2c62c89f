"""The proof of a bound on a generalized moment problem."""

from dataclasses import dataclass, field
from fractions import Fraction

from polyopt.certificate.document import Certificate
from polyopt.certificate.expansion import require
from polyopt.certificate.proof import approximately
from polyopt.problem.moments import MomentData


@dataclass(frozen=True, repr=False)
class MomentCertificate:
    """Weak duality: one multiplier for each constraint, and one ordinary certificate per measure.

    ``parts[k]`` shows that the Lagrangian's integrand is nonnegative on the support of measure k.
    The cost is then at least the Lagrangian's constant. For infeasibility, where ``bound`` is
    ``None``, the Lagrangian leaves out the cost, and its constant is positive.
    """

    data: MomentData = field(repr=False)
    sense: str
    bound: Fraction | None
    multipliers: tuple[Fraction, ...]
    parts: tuple[Certificate, ...]

    def verify(self) -> bool:
        """Return ``True`` if the claim is proven; otherwise raise `VerificationError`."""
        data = self.data
        counts = len(self.multipliers), len(self.parts)
        require(counts == (len(data.constraints), len(data.domains)), "a part is missing")
        signed = self.multipliers[data.equalities :]
        require(all(x >= 0 for x in signed), "an inequality has a negative multiplier")
        exact = [Fraction(x) for x in self.multipliers]
        lagrangian = data.lagrangian(exact, with_cost=self.bound is not None)
        if self.bound is None:
            require(lagrangian.constant > 0, "the multipliers give no contradiction")
        else:
            claim = self.bound if self.sense == "min" else -self.bound
            require(claim <= lagrangian.constant, "the bound is stronger than the multipliers give")
        for domain, part, p in zip(data.domains, self.parts, lagrangian.integrands, strict=True):
            require(part.bound is None or part.bound >= 0, "an integrand may be negative")
            part.verify(domain.with_objective(p))
        return True

    def __repr__(self) -> str:
        if self.bound is None:
            return "<MomentCertificate: infeasible>"
        relation = ">=" if self.sense == "min" else "<="
        return f"<MomentCertificate: objective {relation} {approximately(self.bound)}>"
