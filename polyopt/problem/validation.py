"""Checks on the data of a problem, so that later stages can rely on it."""

import cmath
import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any

from polyopt.algebra.monomial import Monomial, conjugate, hermitian_pair, letter
from polyopt.algebra.polynomial import Polynomial
from polyopt.algebra.scalar import BUILT_IN, plain
from polyopt.errors import InputError
from polyopt.problem.parts import (
    Cone,
    Constraint,
    Equality,
    Inequality,
    MatrixInequality,
    Nonzero,
    Variable,
)


class _Checker:
    def __init__(self, variables: Sequence[Variable]) -> None:
        self.letters: set[int] = set()
        self.conjugates: dict[Monomial, Monomial] = {}
        names: set[str] = set()
        for i, variable in enumerate(variables):
            if not isinstance(variable, Variable):
                raise InputError(f"variables[{i}] is {variable!r}, not a polyopt.Variable")
            if variable.name in names:
                raise InputError(f"two of the variables have the name {variable.name}")
            names.add(variable.name)
            self.letters.update(hermitian_pair(i, i) if variable.is_complex else (letter(i),))

    def is_real_valued(self, polynomial: Any, place: str) -> bool:
        """Check that a polynomial is well formed, and say whether its values are real."""
        if not isinstance(polynomial, Polynomial):
            raise InputError(f"{place} holds {polynomial!r}, not a polyopt.Polynomial")
        terms, real = polynomial.terms, True
        for m, c in terms.items():
            mirror = self.conjugates.get(m)
            if mirror is None:
                if not self.letters.issuperset(m) or list(m) != sorted(m):
                    raise InputError(f"{place} has the monomial {m}, which fits no listed variable")
                mirror = self.conjugates[m] = conjugate(m)
            if type(c) not in BUILT_IN:
                c = terms[m] = plain(c)  # the same value
            try:
                finite = type(c) in BUILT_IN and cmath.isfinite(c)
            except OverflowError:
                finite = False
            if not finite:
                raise InputError(f"{place} has a coefficient that is no finite double: {c!s:.40}")
            real = real and terms.get(mirror) == c.conjugate()
        return real

    def require_real(self, polynomial: Any, place: str) -> None:
        if not self.is_real_valued(polynomial, place):
            raise InputError(f"{place} takes complex values; use its real or imaginary part")

    def require_hermitian(self, rows: Sequence[Sequence[Polynomial]], place: str) -> None:
        if not rows or any(len(row) != len(rows) for row in rows):
            raise InputError(f"{place} is not a square matrix")
        for i, row in enumerate(rows):
            for j, entry in enumerate(row):
                self.is_real_valued(entry, place)
                if j <= i and entry != rows[j][i].conjugate():
                    raise InputError(f"{place} is not Hermitian at row {i}, column {j}")


def validated(
    objective: Polynomial, constraints: Iterable[Any], variables: Sequence[Variable]
) -> list[Constraint]:
    """Check all data, and return the constraints with complex equalities split in two."""
    checker = _Checker(variables)
    checker.require_real(objective, "the objective")
    for i, variable in enumerate(variables):
        for argument in variable.definition.arguments if variable.definition else ():
            checker.require_real(argument, f"the definition of {variable.name}")
            if max(argument.variables, default=-1) >= i:
                raise InputError(f"the definition of {variable.name} uses a later variable")
    result: list[Constraint] = []
    for position, c in enumerate(constraints):
        label = str(getattr(c, "name", "") or position)
        place = f"constraint {label.removeprefix('constraint ')}"
        error = getattr(c, "error", 0)
        if type(error) not in (int, float, Fraction) or not 0 <= error < math.inf:
            raise InputError(f"{place} has the error {error!r:.40}, which is no nonnegative number")
        if isinstance(c, Inequality | Nonzero):
            checker.require_real(c.polynomial, place)
        elif isinstance(c, Equality):
            if not checker.is_real_valued(c.polynomial, place):
                whole = c.polynomial.exact()
                result.append(Equality(whole.real_part(), c.name and f"re({c.name})", c.error))
                c = Equality(whole.imag_part(), c.name and f"im({c.name})", c.error)
        elif isinstance(c, Cone):
            c = Cone(c.radius, tuple(c.components), c.name, c.error)
            for polynomial in (c.radius, *c.components):
                checker.require_real(polynomial, place)
        elif isinstance(c, MatrixInequality):
            checker.require_hermitian(c.entries, place)
        else:
            raise InputError(
                f"{place} is {c!r}; with a Polynomial objective, each constraint must be an "
                "Inequality, Equality, Cone or MatrixInequality"
            )
        result.append(c)
    return result
