"""A generalized moment problem, as linear functionals of unknown measures."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from polyopt.algebra.polynomial import Polynomial
from polyopt.problem.program import Problem


@dataclass(frozen=True)
class Functional:
    """``constant`` plus the integral of ``integrands[k]`` against measure k, for all k."""

    constant: Fraction
    integrands: tuple[Polynomial, ...]


@dataclass(frozen=True)
class MomentData:
    """Minimize ``cost`` over measures on the ``domains``.

    The first ``equalities`` of the ``constraints`` are zero, and the others are nonnegative.
    """

    domains: tuple[Problem, ...]
    cost: Functional
    constraints: tuple[Functional, ...]
    equalities: int

    def integrands(self, k: int) -> list[Polynomial]:
        return [row.integrands[k] for row in (self.cost, *self.constraints)]

    def lagrangian(self, multipliers: Sequence[Fraction], with_cost: bool) -> Functional:
        """Return the cost, or zero, minus the constraints times their multipliers."""
        weights = [Fraction(with_cost), *(-x for x in multipliers)]
        rows = list(zip(weights, (self.cost, *self.constraints), strict=True))
        return Functional(
            sum((w * row.constant for w, row in rows), Fraction(0)),
            tuple(
                Polynomial.sum(row.integrands[k] * w for w, row in rows)
                for k in range(len(self.domains))
            ),
        )
