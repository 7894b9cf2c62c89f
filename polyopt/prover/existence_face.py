"""The exact part of finding a witness: which variables are fixed, and which equations remain.

A face is a problem's equalities together with some inequalities that are held at zero. Its
equations are brought to echelon form in rationals, with each monomial as an unknown. That removes
the redundant ones, and separates those that are nearly parallel.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from polyopt.algebra.monomial import Monomial, variable_of
from polyopt.algebra.polynomial import Polynomial
from polyopt.algebra.scalar import Scalar, exact
from polyopt.certificate.witness import Multiples, Place
from polyopt.certificate.witness_box import fixing
from polyopt.local.discrete import nearest_root
from polyopt.problem import Cone, Equality, Fact, Inequality, MatrixInequality
from polyopt.problem.program import Problem
from polyopt.runtime.budget import Budget

Key = tuple[Monomial, bool]  # the real or the imaginary part of a coefficient


class NoFace(Exception):
    """The equations contradict each other near the point, or time ran out."""


def _parts(polynomial: Polynomial) -> Iterator[tuple[Key, Fraction]]:
    for monomial, c in polynomial.terms.items():
        if type(c) is Fraction:
            yield (monomial, False), c
        else:
            yield from (((monomial, k), x) for k, x in ((False, c.real), (True, c.imag)) if x)


class Echelon:
    """Real-valued polynomials, each with a pivot that no later one has."""

    def __init__(self) -> None:
        self.rows: list[Polynomial] = []
        self.pivots: list[tuple[Key, Fraction]] = []
        self._positions: dict[Key, int] = {}

    def reduce(self, polynomial: Polynomial) -> tuple[Polynomial, list[tuple[int, Fraction]]]:
        """Return what is left without any pivot, and the multiples of rows that were taken off."""
        positions, multiples = self._positions, []
        while found := [(positions[k], c) for k, c in _parts(polynomial) if k in positions]:
            position, c = min(found)
            multiples.append((position, c / self.pivots[position][1]))
            polynomial = polynomial + self.rows[position] * -multiples[-1][1]
        return polynomial, multiples

    def add(self, reduced: Polynomial) -> None:
        """Pivot on the highest degree, so that the linear consequences of the rows come out."""
        pivot = max(_parts(reduced), key=lambda part: (len(part[0][0]), abs(part[1])))
        self._positions[pivot[0]] = len(self.rows)
        self.rows.append(reduced)
        self.pivots.append(pivot)


class Remainder(NamedTuple):
    """What a face leaves to floating point, and how its result is told to the verifier.

    ``inequalities`` gives the original position of each of the problem's inequalities.
    """

    problem: Problem
    inequalities: list[int]
    equations: list[int | Polynomial]
    reductions: dict[Place, Multiples]


class Face:
    def __init__(
        self,
        problem: Problem,
        point: Sequence[Scalar],
        fixed: Mapping[int, Scalar],
        held: Sequence[Fact],
        budget: Budget,
    ) -> None:
        self.problem, self.fixed = problem, dict(fixed)
        self._point, self._budget = point, budget
        rows = [(c.polynomial.exact(), True) for c in problem.equalities if not c.error]
        rows += [(self._polynomial(fact), False) for fact in held]
        while True:
            count, self.echelon = len(self.fixed), Echelon()
            rows = [(self._settle(p), is_equality) for p, is_equality in rows]
            rows = [row for row in rows if _is_open(*row)]
            if len(self.fixed) > count:
                continue
            for polynomial, is_equality in rows:
                self._check_time()
                if _is_open(rest := self.echelon.reduce(polynomial)[0], is_equality):
                    self.echelon.add(rest)
            for row in reversed(self.echelon.rows):
                self._settle(row)
            if len(self.fixed) == count:
                return

    def _check_time(self) -> None:
        if self._budget.is_spent:
            raise NoFace

    def _polynomial(self, fact: Fact) -> Polynomial:
        error = self.problem.inequalities[fact.position].error if fact.kind == "inequality" else 0
        return self.problem.polynomial_of(fact).exact() - Fraction(error)

    def _settle(self, polynomial: Polynomial) -> Polynomial:
        """Put in the fixed values. If one variable is left, and has a rational root, fix it too."""
        self._check_time()
        polynomial = fixing(polynomial, self.fixed)
        if len(variables := polynomial.variables) == 1:
            (index,) = variables
            if not self.problem.variables[index].is_complex:
                root = nearest_root(polynomial, self._point[index].real)
                if root is not None:
                    self.fixed[index] = root
                    return Polynomial()
            elif len(polynomial.terms) == 1:
                self.fixed[index] = Fraction(0)
                return Polynomial()
        return polynomial

    @property
    def is_linear(self) -> bool:
        """Whether `completed` can solve all equations."""
        variables, rows = self.problem.variables, self.echelon.rows
        return not any(c.error for c in self.problem.equalities) and all(
            row.degree == 1 and not any(variables[i].is_complex for i in row.variables)
            for row in rows
        )

    def completed(self, point: Sequence[Scalar]) -> list[Scalar]:
        """Return a point in rationals that solves the real linear equations, by their pivots."""
        values = [self.fixed[i] if i in self.fixed else exact(x) for i, x in enumerate(point)]
        rows = zip(self.echelon.rows, self.echelon.pivots, strict=True)
        for row, ((monomial, _), slope) in reversed(list(rows)):
            index = variable_of(monomial[0])
            if len(monomial) == 1 and not self.problem.variables[index].is_complex:
                values[index] -= row.evaluate(values).real / slope
        return values

    def remainder(self) -> Remainder:
        problem, fixed, rows = self.problem, self.fixed, self.echelon.rows
        reductions: dict[Place, Multiples] = {}

        def is_settled(place: Place, polynomial: Polynomial) -> bool:
            self._check_time()
            rest, multiples = self.echelon.reduce(polynomial)
            if multiples and not rest.degree:
                reductions[place] = tuple((k, Polynomial.constant(c)) for k, c in multiples)
            return not rest.degree

        def put(polynomial: Polynomial) -> Polynomial:
            return fixing(polynomial.exact(), fixed)

        equations: list[int | Polynomial] = [*rows]
        constraints: list[object] = [*map(Equality, rows)]
        for k, equality in enumerate(problem.equalities):
            if equality.error:
                equations.append(k)
                constraints.append(replace(equality, polynomial=put(equality.polynomial)))
            else:
                is_settled(("equality", k), put(equality.polynomial))
        kept = []
        for k, inequality in enumerate(problem.inequalities):
            if not is_settled(("inequality", k), polynomial := put(inequality.polynomial)):
                kept.append(k)
                constraints.append(Inequality(polynomial, error=inequality.error))
        constraints += [
            Cone(put(c.radius), tuple(map(put, c.components)), error=c.error) for c in problem.cones
        ]
        constraints += [
            MatrixInequality(tuple(tuple(map(put, row)) for row in c.entries))
            for c in problem.matrices
        ]
        variables = [
            replace(v, lower=None, upper=None)
            if is_settled(("range", i), put(v.quantity(i)))
            else v
            for i, v in enumerate(problem.variables)
        ]
        left = Problem(Polynomial(), constraints, variables=variables)
        return Remainder(left, kept, equations, reductions)


def _is_open(polynomial: Polynomial, is_equality: bool) -> bool:
    """Return whether a row has variables. One that has none must hold as it is."""
    if polynomial.degree:
        return True
    constant = polynomial.terms.get((), 0).real
    if constant < 0 or (constant and is_equality):
        raise NoFace
    return False
