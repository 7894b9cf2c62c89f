"""Cuts that keep one point of each set of points that a symmetry exchanges."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from polyopt.algebra.permutation import Permutation
from polyopt.algebra.polynomial import Polynomial
from polyopt.certificate.expansion import require
from polyopt.problem.parts import Equality, Nonzero
from polyopt.problem.program import Problem


@dataclass(frozen=True)
class SymmetryCut:
    """``x[i] >= signs[i] * x[images[i]]``, for the first variable i that a symmetry moves.

    Unlike other lemmas this does not hold at every feasible point. But the problem's symmetries
    take a feasible point to finitely many others of the same cost, and the lexicographically
    greatest of those meets all such cuts at once. So no bound on the cost is lost or gained.
    """

    permutation: Permutation

    @property
    def polynomial(self) -> Polynomial:
        g = self.permutation
        i = g.moved[0]
        return Polynomial.variable(i) - Polynomial.variable(g.images[i]) * g.signs[i]

    def check(self, problem: Problem) -> None:
        g = self.permutation
        require(g.is_valid, "it has no signed permutation")
        require(len(g.images) == len(problem.variables), "it permutes other variables")
        require(g.moved, "its permutation moves no variable")
        require(g.fixes(problem.cost), "its permutation changes the objective")
        changed = changed_constraint(problem, g)
        require(changed is None, f"its permutation changes {changed}")


def changed_constraint(problem: Problem, g: Permutation) -> str | None:
    """Name a part of the feasible set's description that is not mapped to another, if any is."""
    for i in g.moved:
        own, other = problem.variables[i], problem.variables[g.images[i]]
        ends = other.lower, other.upper
        if g.signs[i] < 0:
            ends = _negated(other.upper), _negated(other.lower)
        if own.is_complex:
            return f"the complex variable {own.name}"
        if own.is_integer != other.is_integer or (own.lower, own.upper) != ends:
            return f"the range of {own.name}"
    # The true polynomial of a constraint with an error is unknown, and so are its symmetries.
    if any(
        c.error for kind in (problem.inequalities, problem.equalities, problem.cones) for c in kind
    ):
        return "a constraint that is only approximately known"
    inequalities = {c.polynomial for c in problem.inequalities}
    for k, c in enumerate(problem.inequalities):
        if not g.fixes(c.polynomial) and g.apply(c.polynomial) not in inequalities:
            return c.name or f"inequality {k}"
    kinds: dict[str, Sequence[Equality | Nonzero]] = {
        "equality": problem.equalities,
        "excluded zero": problem.nonzero,
    }
    for kind, parts in kinds.items():
        either_sign = {p for e in parts for p in (e.polynomial, -e.polynomial)}
        for k, e in enumerate(parts):
            if g.apply(e.polynomial) not in either_sign:
                return e.name or f"{kind} {k}"
    for k, cone in enumerate(problem.cones):
        if not all(map(g.fixes, (cone.radius, *cone.components))):
            return cone.name or f"cone {k}"
    for k, matrix in enumerate(problem.matrices):
        if not all(g.fixes(entry) for row in matrix.entries for entry in row):
            return matrix.name or f"matrix inequality {k}"
    return None


def _negated(end: Fraction | None) -> Fraction | None:
    return None if end is None else -end
