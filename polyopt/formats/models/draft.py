"""A model as solvers' files state it: columns with bounds, and rows between two sides."""

from __future__ import annotations

import math
import warnings
from fractions import Fraction
from typing import Literal, TypeAlias

from polyopt.algebra.monomial import Monomial
from polyopt.algebra.polynomial import Polynomial
from polyopt.errors import InputError, TooLargeError
from polyopt.formats import limits
from polyopt.formats.arithmetic import Arithmetic
from polyopt.modelling.problem import Problem
from polyopt.problem import Equality, Inequality, Variable

Number: TypeAlias = int | Fraction
End: TypeAlias = Number | float  # a float is infinite
Terms: TypeAlias = dict[Monomial, Number]

# CPLEX, HiGHS and SCIP take a bound of this size for no bound.
INFINITY = 10**20
_MOST_WARNINGS = 5


class Draft:
    """Collects a model. A column lies in [0, inf) until the file says otherwise."""

    def __init__(self) -> None:
        self.index: dict[str, int] = {}
        self.lower: list[End] = []
        self.upper: list[End] = []
        self.integers: set[int] = set()
        self.objective: Terms = {}
        self.sense: Literal["min", "max"] = "min"
        self.constraints: list[Inequality | Equality] = []
        self._doubts: list[str] = []

    def column(self, name: str) -> int:
        """Return the index of a column, which is added if it is new."""
        found = self.index.get(name)
        if found is None:
            found = self.index[name] = len(self.lower)
            if found >= limits.MAX_VARIABLES:
                raise TooLargeError(f"more than {limits.MAX_VARIABLES:,} variables")
            self.lower.append(0)
            self.upper.append(math.inf)
        return found

    def make_binary(self, name: str) -> None:
        j = self.column(name)
        if self.lower[j] > 1 or self.upper[j] < 0 or 1 < self.upper[j] < math.inf:
            self.doubt(f"{name[:40]} is binary and has other bounds; both are applied")
        self.integers.add(j)
        self.lower[j], self.upper[j] = max(self.lower[j], 0), min(self.upper[j], 1)

    def add_row(self, name: str, terms: Terms, low: End, high: End) -> None:
        """Add ``low <= terms <= high``. The two halves of a range are ``name.1`` and ``name.2``."""
        if len(self.constraints) >= limits.MAX_ROWS:
            raise TooLargeError(f"more than {limits.MAX_ROWS:,} constraints")
        if low == math.inf or high == -math.inf:
            raise InputError(f"row {name[:40]}: no number satisfies its infinite side")
        constant = terms.get((), 0)
        if low == high:
            self.constraints.append(Equality(Polynomial({**terms, (): constant - low}), name))
            return
        sides = [] if low == -math.inf else [Polynomial({**terms, (): constant - low})]
        sides += [] if high == math.inf else [-Polynomial({**terms, (): constant - high})]
        names = [name] if len(sides) == 1 else [f"{name}.1", f"{name}.2"]
        self.constraints += map(Inequality, sides, names)

    def doubt(self, message: str) -> None:
        """Note a place that other solvers read in other ways."""
        self._doubts.append(message)

    def variables(self) -> list[Variable]:
        listed = []
        for name, j in self.index.items():
            if self.lower[j] == math.inf or self.upper[j] == -math.inf:
                raise InputError(f"no number satisfies the infinite bound of {name[:40]}")
            build = Variable.integer if j in self.integers else Variable.real
            listed.append(build(name, self.lower[j], self.upper[j]))
        return listed

    def problem(self, arithmetic: Arithmetic | None = None) -> Problem:
        for message in self._doubts[:_MOST_WARNINGS]:
            warnings.warn(message, stacklevel=2)
        if len(self._doubts) > _MOST_WARNINGS:
            more = len(self._doubts) - _MOST_WARNINGS
            warnings.warn(f"the file has {more:,} more such places", stacklevel=2)
        objective = Polynomial(self.objective)
        build = (arithmetic or Arithmetic()).problem
        return build(objective, self.constraints, self.variables(), self.sense)


def add_term(terms: Terms, monomial: Monomial, coefficient: Number) -> None:
    terms[monomial] = terms[monomial] + coefficient if monomial in terms else coefficient


def half(value: Number) -> Number:
    return Fraction(value, 2) if value % 2 else value // 2


def as_lower(value: End, infinity: End = INFINITY) -> End:
    return -math.inf if value <= -infinity else value


def as_upper(value: End, infinity: End = INFINITY) -> End:
    return math.inf if value >= infinity else value


def end_of(text: str) -> End:
    """Read a bound or a side, which may be infinite."""
    try:
        return limits.exact_decimal(text)
    except InputError:
        word = text.lower().lstrip("+-")
        if word in ("inf", "infinity") or (limits.is_decimal(text) and math.isinf(float(text))):
            return -math.inf if text.startswith("-") else math.inf
        raise
