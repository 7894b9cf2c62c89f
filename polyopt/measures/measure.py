"""Unknown measures, and linear expressions in their integrals."""

from __future__ import annotations

from collections.abc import Iterable
from fractions import Fraction
from typing import Any

import sympy as sp

from polyopt.algebra.monomial import variable_of
from polyopt.algebra.polynomial import Polynomial
from polyopt.algebra.sympy_io import to_sympy
from polyopt.errors import InputError
from polyopt.modelling.notation import Notation
from polyopt.modelling.problem import Problem
from polyopt.modelling.symbolic import as_expression
from polyopt.problem import Variable
from polyopt.problem.moments import Functional, MomentData


class Measure:
    """An unknown nonnegative measure of finite mass, on the set where ``support`` holds.

    ``variables`` and ``support`` are as the variables and constraints of a `Problem`. Measures
    may share symbols; they are still separate unknowns.
    """

    def __init__(self, variables: Any, support: Iterable[Any] = (), *, name: str = "mu") -> None:
        listed = list(variables) if isinstance(variables, Iterable) else [variables]
        zero = Polynomial() if any(isinstance(v, Variable) for v in listed) else 0
        self.name = name
        self.domain = Problem.polynomial(zero, support, variables=listed)
        self._notation = Notation(self.domain, 1)
        self._integrals: dict[Polynomial, Integral] = {}

    @property
    def mass(self) -> Any:
        return self.integral(1)

    def integral(self, polynomial: Any) -> Any:
        """Return the integral of a real-valued polynomial, as a real SymPy symbol."""
        integrand = self._notation.polynomial(polynomial)
        Problem(integrand, variables=self.domain.variables)  # checks the integrand
        if integrand not in self._integrals:
            is_short = len(integrand.terms) <= 8
            text = to_sympy(integrand, self._notation.symbols) if is_short else "..."
            symbol = Integral(f"{self.name}({text})", real=True)
            symbol.measure, symbol.integrand = self, integrand.exact()
            self._integrals[integrand] = symbol
        return self._integrals[integrand]

    def __repr__(self) -> str:
        return f"<Measure {self.name}>"


class Integral(sp.Dummy):
    measure: Measure
    integrand: Polynomial

    def _sympystr(self, printer: Any) -> str:
        return self.name


def translate(objective: Any, constraints: Any, sense: Any) -> tuple[list[Measure], MomentData]:
    """Read linear SymPy expressions in integrals."""
    outer = Problem.polynomial(as_expression(objective, "the objective"), constraints, sense=sense)
    integrals = [v.symbol for v in outer.variables]
    for symbol in integrals:
        if not isinstance(symbol, Integral):
            raise InputError(
                f"the symbol {symbol} stands outside an integral; see Measure.integral"
            )
    for other in outer.cones or outer.matrices:
        raise InputError(f"{other.name} is not linear in the integrals")
    measures = list(
        dict.fromkeys(s.measure for s in sorted(integrals, key=lambda s: s.dummy_index))
    )
    if not measures:
        raise InputError("a moment problem needs an integral; see Measure.integral")

    def functional(form: Polynomial, place: str) -> Functional:
        if form.degree > 1:
            raise InputError(f"{place} is not linear in the integrals")
        terms = [(integrals[variable_of(m[0])], c) for m, c in form.terms.items() if m]
        return Functional(
            Fraction(form.terms.get((), 0)),
            tuple(
                Polynomial.sum(s.integrand * c for s, c in terms if s.measure is measure)
                for measure in measures
            ),
        )

    rows: list[Any] = [*outer.equalities, *outer.inequalities]
    return measures, MomentData(
        tuple(measure.domain for measure in measures),
        functional(outer.cost, "the objective"),
        tuple(functional(c.polynomial, c.name) for c in rows),
        len(outer.equalities),
    )
