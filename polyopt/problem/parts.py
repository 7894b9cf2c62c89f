"""Variables and constraints.

A constraint may be written with SymPy expressions; those held by a `Problem` are `Polynomial`.

A constraint with an ``error`` stands for one that cannot be written in rationals, or only at great
length. Each true polynomial differs from the stored one by at most the error, at every point within
the variables' declared ranges. Proofs hold for all such constraints.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, Literal, NamedTuple

from polyopt.algebra.monomial import hermitian_pair, letter
from polyopt.algebra.polynomial import Polynomial
from polyopt.algebra.scalar import plain
from polyopt.errors import InputError


class Definition(NamedTuple):
    """What a variable that a lifting added stands for, in earlier variables.

    The problem's constraints say the same in polynomials, and proofs rest on those alone.

    ================ ===================================================================
    ``ratio``        the first argument over the second
    ``root``         the nonnegative root of the argument, of the degree ``divisor``
    ``max``, ``min`` the largest or the least argument
    ``choice``       0 or 1: whether one of several alternatives is taken
    ``cos``, ``sin`` that of ``angle / divisor``; the angle is no variable of the problem
    ================ ===================================================================
    """

    kind: Literal["ratio", "root", "max", "min", "choice", "cos", "sin"]
    arguments: tuple[Polynomial, ...] = ()
    divisor: int = 1
    angle: Variable | None = None


@dataclass(frozen=True, slots=True)
class Variable:
    """A variable with its range: that of ``x`` if it is real, of ``|z|**2`` if it is complex.

    ``None`` means no bound. Build one with `Variable.real`, `Variable.integer`, `Variable.binary`
    or `Variable.complex`. The ends of an integer's range are rounded inward.
    """

    name: str
    is_complex: bool = False
    lower: Fraction | None = None
    upper: Fraction | None = None
    symbol: Any = field(default=None, compare=False, repr=False)
    is_integer: bool = False
    definition: Definition | None = field(default=None, compare=False, repr=False)

    def __post_init__(self) -> None:
        # Proofs compute with the ends, so no float may stay.
        for end, absent in (("lower", -math.inf), ("upper", math.inf)):
            if (value := getattr(self, end)) is not None and type(value) is not Fraction:
                object.__setattr__(self, end, _limit(self.name, value, absent))
        if self.is_integer:
            if self.is_complex:
                raise InputError(f"variable {self.name} cannot be both complex and an integer")
            for end, inward in (("lower", math.ceil), ("upper", math.floor)):
                if (value := getattr(self, end)) is not None and value.denominator > 1:
                    object.__setattr__(self, end, Fraction(inward(value)))

    @staticmethod
    def real(name: str, lower: Any = None, upper: Any = None) -> Variable:
        return Variable(name, False, lower, upper)

    @staticmethod
    def integer(name: str, lower: Any = None, upper: Any = None) -> Variable:
        return Variable(name, False, lower, upper, is_integer=True)

    @staticmethod
    def binary(name: str) -> Variable:
        return Variable.integer(name, 0, 1)

    @staticmethod
    def complex(name: str, min_modulus: Any = None, max_modulus: Any = None) -> Variable:
        low, high = _limit(name, min_modulus, -math.inf), _limit(name, max_modulus, math.inf)
        return Variable(
            name,
            True,
            low * low if low is not None and low > 0 else None,
            None if high is None else high * abs(high),
        )

    def quantity(self, index: int) -> Polynomial:
        """Return the polynomial that ``lower`` and ``upper`` bound, given the variable's index."""
        return Polynomial(
            {(hermitian_pair(index, index) if self.is_complex else (letter(index),)): 1}
        )


def _limit(name: str, value: Any, absent: float) -> Fraction | None:
    if value is None or value == absent:
        return None
    try:
        return Fraction(plain(value))
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"variable {name} has the bound {value!r}, which is no number") from None


@dataclass(frozen=True, slots=True)
class Inequality:
    """``polynomial >= 0``, for a real-valued polynomial."""

    polynomial: Polynomial
    name: str = ""
    error: Fraction = Fraction(0)


@dataclass(frozen=True, slots=True)
class Equality:
    """``polynomial == 0``. A `Problem` splits a complex-valued one into two real-valued ones."""

    polynomial: Polynomial
    name: str = ""
    error: Fraction = Fraction(0)


@dataclass(frozen=True, slots=True)
class Cone:
    """``norm(components) <= radius``, for real-valued polynomials. It needs no higher order."""

    radius: Polynomial
    components: tuple[Polynomial, ...]
    name: str = ""
    error: Fraction = Fraction(0)


@dataclass(frozen=True, slots=True)
class MatrixInequality:
    """The Hermitian matrix of polynomials ``entries`` is positive semidefinite."""

    entries: tuple[tuple[Polynomial, ...], ...]
    name: str = ""


@dataclass(frozen=True, slots=True)
class Nonzero:
    """``polynomial != 0``, for a denominator or a strict inequality. Relaxations ignore it."""

    polynomial: Polynomial
    name: str = ""


Constraint = Inequality | Equality | Cone | MatrixInequality | Nonzero


class Fact(NamedTuple):
    """A reference to something that a problem says is nonnegative.

    ============== ================================================================
    ``inequality`` the polynomial of inequality ``position``
    ``lower``      ``quantity - lower`` of variable ``position``
    ``upper``      ``upper - quantity`` of variable ``position``
    ``cone``       ``radius**2 - sum(component**2)`` of cone ``position``
    ``matrix``     matrix inequality ``position`` (a matrix)
    ``arrow``      cone ``position`` as a matrix; see `Problem.matrix_of`
    ============== ================================================================
    """

    kind: Literal["inequality", "lower", "upper", "cone", "matrix", "arrow"]
    position: int
