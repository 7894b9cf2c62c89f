"""The polynomial program."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any, Literal, Self

from polyopt.algebra.monomial import hermitian_pair, letter, variable_of
from polyopt.algebra.polynomial import Polynomial, signed_squares
from polyopt.algebra.scalar import ComplexRational
from polyopt.errors import InputError
from polyopt.problem.parts import (
    Cone,
    Constraint,
    Equality,
    Fact,
    Inequality,
    MatrixInequality,
    Nonzero,
    Variable,
)
from polyopt.problem.validation import validated

PolynomialMatrix = tuple[tuple[Polynomial, ...], ...]
_I = ComplexRational(Fraction(0), Fraction(1))


class Problem:
    """Minimize or maximize a polynomial subject to polynomial constraints.

    ``variables`` lists one `Variable` per index. A problem is never changed once built.
    """

    # Weights and polynomials, if a long cost was written as a constant plus their squares. A hint.
    _squares: tuple[tuple[Fraction, Polynomial], ...] = ()

    def __init__(
        self,
        objective: Polynomial,
        constraints: Iterable[Any] = (),
        *,
        variables: Sequence[Variable] | None = None,
        sense: Literal["min", "max"] = "min",
    ) -> None:
        if sense not in ("min", "max"):
            raise InputError(f"sense must be 'min' or 'max', not {sense!r}")
        self.variables: tuple[Variable, ...] = tuple(variables or ())
        parts = validated(objective, constraints, self.variables)
        self.sense = sense
        self.objective: Polynomial = objective
        self.inequalities = tuple(c for c in parts if isinstance(c, Inequality))
        self.equalities = tuple(c for c in parts if isinstance(c, Equality))
        self.cones = tuple(c for c in parts if isinstance(c, Cone))
        self.matrices = tuple(c for c in parts if isinstance(c, MatrixInequality))
        self.nonzero = tuple(c for c in parts if isinstance(c, Nonzero))
        # Exact forms of cones, which are costly. Narrowed copies of the problem share them.
        self._cone_polynomials: dict[Cone, Polynomial] = {}
        self._arrows: dict[Cone, PolynomialMatrix] = {}

    @property
    def cost(self) -> Polynomial:
        """What is minimized: the objective, or its negative. Every later stage works on this."""
        return self.objective if self.sense == "min" else -self.objective

    @property
    def constraints(self) -> tuple[Constraint, ...]:
        """All constraints, variable bounds aside."""
        return (*self.inequalities, *self.equalities, *self.cones, *self.matrices, *self.nonzero)

    @property
    def is_lifted(self) -> bool:
        """Whether some variable stands for an expression, or some polynomial must not vanish."""
        return bool(self.nonzero) or any(v.definition for v in self.variables)

    def constraint_polynomials(self) -> Iterator[Polynomial]:
        """Yield every polynomial that relaxations constrain, variable bounds aside."""
        yield from (c.polynomial for c in self.inequalities)
        yield from (c.polynomial for c in self.equalities)
        for cone in self.cones:
            yield cone.radius
            yield from cone.components
        for matrix in self.matrices:
            for row in matrix.entries:
                yield from row

    @property
    def least_order(self) -> int:
        """The lowest order at which the problem has a relaxation."""
        degree = max([self.objective.degree, *(p.degree for p in self.constraint_polynomials())])
        return max(1, (degree + 1) // 2)

    def polynomial_of(self, fact: Fact) -> Polynomial:
        """Return, without rounding, the nonnegative polynomial that a scalar fact refers to."""
        kind, position = fact
        if kind == "inequality":
            return self.inequalities[position].polynomial
        if kind == "cone":
            cone = self.cones[position]
            known = self._cone_polynomials.get(cone)
            if known is None:
                parts = [(-1, p) for p in cone.components]
                known = self._cone_polynomials[cone] = signed_squares([(1, cone.radius), *parts])
            return known
        variable = self.variables[position]
        if kind == "lower" and variable.lower is not None:
            return variable.quantity(position) - variable.lower
        if kind == "upper" and variable.upper is not None:
            return variable.upper - variable.quantity(position)
        raise InputError(f"the problem has no scalar constraint {kind} {position}")

    def matrix_of(self, fact: Fact) -> PolynomialMatrix:
        """Return, without rounding, the semidefinite matrix that a matrix fact refers to.

        The arrow of a cone with radius r and two components a, b is [[r, a + ib], [a - ib, r]].
        With any other number it has r on the diagonal and the components in row and column 0.
        """
        kind, position = fact
        if kind == "matrix":
            return self.matrices[position].entries
        if kind != "arrow":
            raise InputError(f"the problem has no matrix constraint {kind} {position}")
        cone = self.cones[position]
        known = self._arrows.get(cone)
        if known is None:
            known = self._arrows[cone] = _arrow(cone)
        return known

    def assuming(self, polynomials: Iterable[Polynomial]) -> Self:
        """Return the problem with ``p >= 0`` added for each real-valued ``p``, in turn.

        ``a*x + b`` and ``a*|z|**2 + b`` narrow that variable's range, for an integer to whole
        ends. Anything else is appended to the inequalities. Certificates
        number their lemmas by this rule.
        """
        variables, added = list(self.variables), []
        for polynomial in polynomials:
            bound = as_bound(polynomial)
            if bound is None:
                added.append(Inequality(polynomial))
                continue
            index, is_lower, value = bound
            old = variables[index]
            if is_lower and (old.lower is None or value > old.lower):
                variables[index] = replace(old, lower=value)
            elif not is_lower and (old.upper is None or value < old.upper):
                variables[index] = replace(old, upper=value)
        narrowed = copy.copy(self)
        narrowed.variables = tuple(variables)
        narrowed.inequalities = self.inequalities + tuple(added)
        return narrowed

    def with_integer_equations(self) -> Self:
        """Return the problem with ``(x - k)*(x - k - 1) == 0`` for each integer in [k, k + 1].

        They follow the equalities, in the order of the variables. Proofs number them by this rule.
        """
        added = [
            Equality((v.quantity(i) - v.lower) * (v.quantity(i) - v.lower - 1))
            for i, v in enumerate(self.variables)
            if v.is_integer and v.lower is not None and v.upper == v.lower + 1
        ]
        if not added:
            return self
        stated = copy.copy(self)
        stated.equalities = (*self.equalities, *added)
        return stated

    def with_objective(self, objective: Polynomial) -> Self:
        """Return the problem of minimizing another real-valued polynomial on the same set."""
        other = copy.copy(self)
        other.objective, other.sense = objective, "min"
        return other

    def __repr__(self) -> str:
        count = sum(map(len, (self.inequalities, self.equalities, self.cones, self.matrices)))
        return f"<Problem: {self.sense} over {len(self.variables)} variables, {count} constraints>"


def _arrow(cone: Cone) -> PolynomialMatrix:
    radius, parts = cone.radius, cone.components
    if len(parts) == 2:
        corner = parts[0].exact() + parts[1].exact() * _I
        return ((radius, corner), (corner.conjugate(), radius))
    rows = [
        (part, *(radius if j == i else Polynomial() for j in range(len(parts))))
        for i, part in enumerate(parts)
    ]
    return ((radius, *parts), *rows)


def as_bound(polynomial: Polynomial) -> tuple[int, bool, Fraction] | None:
    """If ``polynomial >= 0`` bounds one variable, return (index, is a lower bound, value)."""
    monomials = [m for m in polynomial.terms if m]
    if len(monomials) != 1:
        return None
    m = monomials[0]
    index = variable_of(m[0])
    if m not in ((letter(index),), hermitian_pair(index, index)):
        return None
    slope = Fraction(polynomial.terms[m].real)
    return index, slope > 0, -Fraction(polynomial.terms.get((), 0).real) / slope
