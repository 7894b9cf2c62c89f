"""Two rules that trade an unbounded set for its trace on a sphere or a simplex.

Each variable has a whole weight w, and a scale s > 0 takes it to ``s**w`` times its value. A
polynomial whose terms all have one weight keeps its sign under that map.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Protocol

from polyopt.algebra.monomial import Monomial, letter, variable_of
from polyopt.algebra.polynomial import Polynomial
from polyopt.certificate.expansion import check_real_valued, require
from polyopt.problem import Cone, Equality, Inequality, MatrixInequality, Nonzero, Variable
from polyopt.problem.parts import Constraint
from polyopt.problem.program import Problem


class Argument(Protocol):
    """A tree of proofs about some problem."""

    def least_cost(self, problem: Problem) -> Fraction | float:
        """Check the proofs for this problem, and return their bound on its cost."""


@dataclass(frozen=True)
class Section:
    """Shows ``target >= bound``, for a homogeneous target, from the points with ``norm = 1``.

    ``inside`` bounds the target on `section`. A point with a positive norm is scaled to such a
    point, which keeps the target's value if its weight is 0, and otherwise its sign. At any other
    point the norm's variables are 0, and ``apex`` bounds the target there.
    """

    target: Polynomial = field(repr=False)
    bound: Fraction
    weights: tuple[int, ...]
    norm: Polynomial
    inside: Argument
    apex: Argument

    @property
    def polynomial(self) -> Polynomial:
        return self.target.exact() - self.bound

    def check(self, problem: Problem) -> None:
        """Raise `VerificationError` unless the claim follows for this problem."""
        require(len(self.weights) == len(problem.variables), "each variable needs one weight")
        check_real_valued(problem, self.target, "the target")
        check_real_valued(problem, self.norm, "the norm")
        levels = weights_of([self.norm], self.weights)
        require(len(levels) == 1 and 0 not in levels, "the norm has no single nonzero weight")
        for monomial, c in self.norm.terms.items():
            require(
                _is_definite(problem, monomial, c.real), "a term of the norm is no positive power"
            )
        levels = weights_of([self.target], self.weights)
        require(len(levels) <= 1, "the target is not homogeneous")
        problem = problem.with_objective(self.target)
        least = self.inside.least_cost(section(problem, self.weights, self.norm))
        if levels - {0}:
            require(least >= 0 >= self.bound, "only the sign of this target survives the scaling")
        require(least >= self.bound, "the bound on the section is too weak")
        require(
            self.apex.least_cost(apex(problem, self.norm)) >= self.bound,
            "the bound at the apex is too weak",
        )


@dataclass(frozen=True)
class Horizon:
    """Shows ``1 + sum of x**2 <= 1 / nearest**2``, over the real variables ``scaled``.

    The scale that takes (x, 1) to the unit sphere is the last coordinate of a point of
    `homogenized`, where ``inside`` shows it to be at least ``nearest``.
    """

    scaled: tuple[int, ...]
    nearest: Fraction
    inside: Argument

    @property
    def polynomial(self) -> Polynomial:
        return 1 - (1 + _squares(self.scaled)) * self.nearest**2

    def check(self, problem: Problem) -> None:
        """Raise `VerificationError` unless the claim follows for this problem."""
        check_real_valued(problem, _squares(self.scaled), "the sphere")
        least = self.inside.least_cost(homogenized(problem, self.scaled))
        require(least >= abs(self.nearest), "the set is not shown to stay that near")


def _squares(variables: Sequence[int]) -> Polynomial:
    return Polynomial({(letter(i), letter(i)): 1 for i in variables})


def _is_definite(problem: Problem, monomial: Monomial, coefficient: Fraction) -> bool:
    """Whether a term is a power of one real variable, and positive unless that is 0."""
    if len(set(monomial)) != 1:
        return False
    v = problem.variables[variable_of(monomial[0])]
    if v.is_complex:
        return False
    if len(monomial) % 2 == 0:
        return coefficient > 0
    end = v.lower if coefficient > 0 else v.upper
    return end is not None and coefficient * end >= 0


def weights_of(polynomials: Sequence[Polynomial], weights: Sequence[int]) -> set[int]:
    return {_weight(m, weights) for polynomial in polynomials for m in polynomial.terms}


def _weight(monomial: Monomial, weights: Sequence[int]) -> int:
    return sum(weights[variable_of(a)] for a in monomial)


def parts_of(c: Constraint) -> list[Polynomial]:
    if isinstance(c, Cone):
        return [c.radius, *c.components]
    if isinstance(c, MatrixInequality):
        return [entry for row in c.entries for entry in row]
    return [c.polynomial]


def _certain(problem: Problem) -> list[Constraint]:
    """Leave out the constraints with an error, whose true terms are unknown."""
    return [c for c in problem.constraints if not getattr(c, "error", 0)]


def _scalable(variable: Variable) -> Variable:
    """Keep of a variable what no scale changes: its sign."""
    lower = Fraction(0) if variable.lower is not None and variable.lower >= 0 else None
    upper = Fraction(0) if variable.upper is not None and variable.upper <= 0 else None
    return replace(variable, lower=lower, upper=upper, is_integer=False)


def section(problem: Problem, weights: Sequence[int], norm: Polynomial) -> Problem:
    """Return the homogeneous constraints of a problem, in order, and then ``norm = 1``."""
    kept = [c for c in _certain(problem) if len(weights_of(parts_of(c), weights)) <= 1]
    pairs = zip(problem.variables, weights, strict=True)
    variables = [_scalable(v) if weight else v for v, weight in pairs]
    return Problem(problem.cost, [*kept, Equality(norm.exact() - 1)], variables=variables)


def apex(problem: Problem, norm: Polynomial) -> Problem:
    """Return the problem with the variables of a norm assumed to be 0."""
    fixed = [Polynomial.variable(i) * sign for i in sorted(norm.variables) for sign in (1, -1)]
    return problem.assuming(fixed)


def homogenized(problem: Problem, scaled: Sequence[int]) -> Problem:
    """Return the problem of minimizing a last variable t >= 0, with (x, t) on the unit sphere.

    Each constraint's terms are raised to its top degree in the ``scaled`` variables by powers of
    t. The nonzero ends of their ranges follow as inequalities, the lower before the upper.
    """
    count, chosen = len(problem.variables), set(scaled)
    weights = [int(i in chosen) for i in range(count)]

    def raised(parts: Sequence[Polynomial]) -> list[Polynomial]:
        top = max(weights_of(parts, weights), default=0)
        return [
            Polynomial(
                {m + (letter(count),) * (top - _weight(m, weights)): c for m, c in p.terms.items()}
            )
            for p in parts
        ]

    ends = [
        Inequality((Polynomial.variable(i) - end) * side)
        for i, v in enumerate(problem.variables)
        for side, end in ((1, v.lower), (-1, v.upper))
        if i in chosen and end
    ]
    constraints: list[Constraint] = []
    for c in (*_certain(problem), *ends):
        parts = raised(parts_of(c))
        if isinstance(c, Cone):
            constraints.append(Cone(parts[0], tuple(parts[1:])))
        elif isinstance(c, MatrixInequality):
            size = len(c.entries)
            rows = (tuple(parts[k : k + size]) for k in range(0, len(parts), size))
            constraints.append(MatrixInequality(tuple(rows)))
        elif not isinstance(c, Nonzero):
            constraints.append(type(c)(parts[0]))
    plain = [replace(v, name=f"x{i}", definition=None) for i, v in enumerate(problem.variables)]
    variables = [_scalable(v) if i in chosen else v for i, v in enumerate(plain)]
    sphere = Equality(_squares([*sorted(chosen), count]) - 1)
    scale = Variable.real("t", 0, 1)
    return Problem(
        Polynomial.variable(count), [*constraints, sphere], variables=[*variables, scale]
    )
