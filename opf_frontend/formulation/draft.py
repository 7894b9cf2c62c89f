"""A problem under construction."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np

from polyopt import Cone, Equality, Inequality, Polynomial, Variable

Constraint = Inequality | Equality | Cone
_NO_ERROR = Fraction(0)


@dataclass(frozen=True, slots=True)
class Style:
    """Ways to state one network.

    With ``ties``, lines of tiny impedance are stated by their currents. With ``rational``, no
    admittance is rounded. With ``restrict``, half planes stand in for the angle limits that are
    otherwise omitted. ``rounded`` follows the doubles of certificates of version 1.
    """

    ties: bool = True
    rational: bool = False
    restrict: bool = False
    rounded: bool = False


@dataclass
class Draft:
    """Variables, constraints and terms of the objective, whose sum is within ``cost_error``.

    ``derived`` pairs each variable that follows from earlier ones with a function of the point.
    ``is_rounded`` is set if some error has no bound, for want of a voltage limit.
    """

    variables: list[Variable] = field(default_factory=list)
    constraints: list[Constraint] = field(default_factory=list)
    terms: list[Polynomial] = field(default_factory=list)
    derived: list[tuple[int, Callable[[np.ndarray], complex]]] = field(default_factory=list)
    cost_error: Fraction = _NO_ERROR
    is_rounded: bool = False

    def add(self, variable: Variable) -> int:
        """Add a variable and return its index."""
        self.variables.append(variable)
        return len(self.variables) - 1

    def add_real(self, name: str, lower: Any, upper: Any) -> int:
        return self.add(Variable.real(name, lower, upper))

    def require_nonnegative(self, polynomial: Polynomial, name: str, error: float = 0.0) -> None:
        if any(polynomial.terms) or polynomial.terms.get((), 0) < error:
            self.constraints.append(Inequality(polynomial, name, self.allowance(error)))

    def require_zero(self, polynomial: Polynomial, name: str, error: float = 0.0) -> None:
        if polynomial or error:
            self.constraints.append(Equality(polynomial, name, self.allowance(error)))

    def require_within(
        self, radius: Polynomial, parts: Sequence[Polynomial], name: str, error: float = 0.0
    ) -> None:
        self.constraints.append(Cone(radius, tuple(parts), name, self.allowance(error)))

    def allowance(self, error: float) -> Fraction:
        """Return a short number above an error."""
        if not error < math.inf:
            self.is_rounded = True
        if not 0 < error < math.inf:
            return _NO_ERROR
        mantissa, exponent = math.frexp(error)
        return _binary(math.ceil(mantissa * 16), exponent - 4)


@cache
def _binary(mantissa: int, exponent: int) -> Fraction:
    return mantissa * Fraction(2) ** exponent
