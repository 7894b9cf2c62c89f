"""Bases, the Riesz functional and localizing matrices, written in a problem's own symbols."""

import math
import numbers
from collections.abc import Sequence
from typing import Any

import sympy as sp

from polyopt.algebra.monomial import (
    Monomial,
    conjugate,
    is_conjugate_letter,
    letter,
    monomials_up_to,
    multiply,
    variable_of,
)
from polyopt.algebra.polynomial import Polynomial
from polyopt.algebra.sympy_io import to_polynomial, to_sympy
from polyopt.errors import InputError, TooLargeError
from polyopt.modelling.symbolic import as_expression, from_sympy, gathered, symbols_of
from polyopt.problem import Equality, Fact, Inequality
from polyopt.problem.program import PolynomialMatrix, Problem

_LONGEST_BASIS = 2000


class Notation:
    """Translates between a relaxation of some order and SymPy."""

    def __init__(self, problem: Problem, order: int) -> None:
        self.problem, self.order = problem, order
        self.symbols = symbols_of(problem.variables)
        self._index = {symbol: i for i, symbol in enumerate(self.symbols)}
        self._is_complex = any(v.is_complex for v in problem.variables)
        self._moments: dict[Monomial, Any] = {}

    def polynomial(self, value: Any) -> Polynomial:
        if isinstance(value, Polynomial):
            return value
        return to_polynomial(as_expression(value, "a polynomial"), self._index)

    def expression(self, monomial: Monomial) -> Any:
        return to_sympy(Polynomial({monomial: 1}), self.symbols)

    def basis(self, order: int | None, variables: Sequence[Any] | None) -> tuple[Monomial, ...]:
        """Return the monomials up to an order. A complex variable brings its conjugate."""
        order = self.order if order is None else order
        if not isinstance(order, numbers.Integral) or order < 0:
            raise InputError(f"order must be a nonnegative integer, not {order!r}")
        letters = set()
        for symbol in self.symbols if variables is None else variables:
            if symbol not in self._index:
                raise InputError(f"the symbol {symbol} is not among the variables")
            i = self._index[symbol]
            a = letter(i, self.problem.variables[i].is_complex)
            letters.update((a, *conjugate((a,))))
        if (size := math.comb(len(letters) + order, order)) > _LONGEST_BASIS:
            raise TooLargeError(
                f"this basis has {size:,} monomials; lower the order or list some `variables`"
            )
        return monomials_up_to(letters, int(order))

    def localizing(
        self, constraint: Any, order: int | None, variables: Sequence[Any] | None
    ) -> tuple[list[Any], list[list[Polynomial]]]:
        """Return a label for each row, and the polynomials whose moments fill the matrix."""
        weight = ((Polynomial.constant(1),),) if constraint is None else self._weight(constraint)
        if order is None:
            degree = max(entry.degree for row in weight for entry in row)
            order = self.order - (degree + 1) // 2
            if order < 0:
                raise InputError(f"a constraint of degree {degree} needs a higher order")
        basis = self.basis(order, variables)
        mirrored = [conjugate(m) for m in basis]
        rows = [
            [entry * Polynomial({multiply(a, b): 1}) for entry in row for b in mirrored]
            for row in weight
            for a in basis
        ]
        return [self.expression(m) for m in basis] * len(weight), rows

    def _weight(self, constraint: Any) -> PolynomialMatrix:
        if isinstance(constraint, str | int):
            name = constraint if isinstance(constraint, str) else f"constraint {constraint}"
            found = _weights(self.problem, name)
            if len(found) != 1:
                raise InputError(f"{len(found)} constraints have the name {name!r}")
            return found[0]
        if isinstance(constraint, sp.MatrixBase):
            return tuple(tuple(map(self.polynomial, row)) for row in constraint.tolist())
        if isinstance(constraint, Inequality | Equality):
            constraint = constraint.polynomial
        if isinstance(constraint, sp.Expr | sp.Poly | Polynomial):
            return ((self.polynomial(constraint),),)
        cost, parts, variables = from_sympy(*gathered(0, [constraint], self.symbols))
        found = _weights(Problem(cost, parts, variables=variables), None)
        if len(found) != 1:
            raise InputError(f"{constraint} is not one real constraint; give its polynomial")
        return found[0]

    def riesz(self, polynomial: Polynomial) -> Any:
        """Replace each monomial by the symbol of its moment."""
        return sp.Add(
            *(
                to_sympy(Polynomial.constant(c), ()) * self._moment(m)
                for m, c in polynomial.terms.items()
            )
        )

    def _moment(self, monomial: Monomial) -> Any:
        """Name a moment by its exponents: ``y_210``, ``y_12,0``, or ``y_10|01`` with conjugates."""
        if monomial not in self._moments:
            powers = [[0] * len(self.symbols) for _ in range(1 + self._is_complex)]
            for a in monomial:
                powers[is_conjugate_letter(a)][variable_of(a)] += 1
            joint = "," if max(powers[0] + powers[-1], default=0) > 9 else ""
            name = "|".join(joint.join(map(str, part)) for part in powers)
            self._moments[monomial] = sp.Symbol(f"y_{name}")
        return self._moments[monomial]


def _weights(problem: Problem, name: str | None) -> list[PolynomialMatrix]:
    """Return, as matrices, the constraints of that name, or all of them."""
    scalars: list[Any] = [*problem.inequalities, *problem.equalities]
    found: list[PolynomialMatrix] = [((c.polynomial,),) for c in scalars if name in (None, c.name)]
    found += [c.entries for c in problem.matrices if name in (None, c.name)]
    cones = (k for k, c in enumerate(problem.cones) if name in (None, c.name))
    return found + [problem.matrix_of(Fact("arrow", k)) for k in cones]
