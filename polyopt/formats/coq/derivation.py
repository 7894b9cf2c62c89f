"""Derivations in the calculus of checker.v, which knows the signs of sums and products.

Each polynomial there has whole coefficients. Here it may be rational: it stands for a positive
multiple of itself, and `polyopt.formats.coq.steps` chooses the multiples.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Literal, NamedTuple

from polyopt.errors import TooLargeError

Number = int | Fraction

MAX_STEPS = 400_000  # before the unused ones are dropped; some 1 GB of memory


@dataclass(frozen=True, eq=False, slots=True)
class Expression:
    """``data`` is a variable's index, a fact's number, a constant, or the weights of a sum."""

    kind: Literal["Var", "Ref", "Num", "Add", "Mul", "Square", "Down", "Pinch"]
    parts: tuple[Expression, ...] = ()
    data: Any = None

    def __add__(self, other: Expression | Number) -> Expression:
        return total([(1, self), (1, other) if isinstance(other, Expression) else (other, ONE)])

    def __sub__(self, other: Expression | Number) -> Expression:
        return total([(1, self), (-1, other) if isinstance(other, Expression) else (-other, ONE)])

    def __neg__(self) -> Expression:
        return self * -1

    def __mul__(self, other: Expression | Number) -> Expression:
        if not isinstance(other, Expression):
            return total([(other, self)])
        return other if self is ONE else self if other is ONE else Expression("Mul", (self, other))

    def __pow__(self, exponent: int) -> Expression:
        """A product, so that a positive base gives a positive power."""
        return product([self] * exponent)

    def square(self) -> Expression:
        """The square, known to be nonnegative."""
        return Expression("Square", (self,))

    def down(self) -> Expression:
        """A positive whole number less 1, known to be nonnegative."""
        return Expression("Down", (self,))

    def pinch(self, opposite: Expression) -> Expression:
        """This, known to be 0 since both it and its negative are nonnegative."""
        return Expression("Pinch", (self, opposite))


ONE = Expression("Num", data=1)


def total(terms: Iterable[tuple[Number, Expression]]) -> Expression:
    weights, parts = [], []
    for weight, part in terms:
        if weight:
            weights.append(weight)
            parts.append(part)
    return parts[0] if weights == [1] else Expression("Add", tuple(parts), weights)


def product(factors: Iterable[Expression]) -> Expression:
    result = ONE
    for factor in factors:
        result *= factor
    return result


class Step(NamedTuple):
    """A ``Gap`` gives a fact that cannot be derived, for a ``reason``. It must stay unused."""

    kind: Literal["Keep", "Open", "Close", "Gap"]
    fact: int
    expression: Expression
    reason: str = ""


class Derivation:
    """Steps that refute some hypotheses. A fact lasts until the case that it is in is closed."""

    def __init__(self) -> None:
        self.steps: list[Step] = []
        self._count = 0
        self._open = [0]

    def new_fact(self) -> Expression:
        self._count += 1
        if self._count > MAX_STEPS:
            raise TooLargeError(f"the proof is too large for Coq: over {MAX_STEPS:,} steps")
        return Expression("Ref", data=self._count)

    def keep(self, expression: Expression) -> Expression:
        """Name an expression that is used more than once."""
        if not expression.parts:
            return expression
        fact = self.new_fact()
        self.steps.append(Step("Keep", fact.data, expression))
        return fact

    def open(self, claim: Expression) -> tuple[Expression, Expression]:
        """Return ``-claim > 0`` for the new case, and ``claim >= 0`` for after it is closed."""
        assumption, conclusion = self.new_fact(), self.new_fact()
        self.steps.append(Step("Open", assumption.data, claim))
        self._open.append(assumption.data)
        return assumption, conclusion

    def close(self, absurdity: Expression) -> None:
        """Close the case by a nonnegative expression that equals a negative number, or the like."""
        self.steps.append(Step("Close", self._open.pop(), absurdity))

    def gap(self, claim: Expression, reason: str) -> Expression:
        fact = self.new_fact()
        self.steps.append(Step("Gap", fact.data, claim, reason))
        return fact

    def derive(
        self, claim: Expression, support: Expression, weight: Number = 1, is_whole: bool = False
    ) -> Expression:
        """Show ``claim >= 0``, as ``weight * claim`` is the support plus a nonnegative number.

        For a whole claim, any number above ``-weight`` will do.
        """
        assumption, conclusion = self.open(claim)
        self.close(total([(weight, assumption.down() if is_whole else assumption), (1, support)]))
        return conclusion

    def divided(self, claim: Expression, divisor: Expression, support: Expression) -> Expression:
        """Show ``claim >= 0`` from the support ``claim * divisor``, with a positive divisor."""
        assumption, conclusion = self.open(claim)
        self.close(assumption * divisor + support)
        return conclusion

    def between_integers(self, whole: Expression) -> Expression:
        """Show ``whole * (whole - 1) >= 0``."""
        assumption, conclusion = self.open(whole * (whole - 1))
        below, above = self.open(whole - 1)
        self.close(assumption + below * below.down())
        self.close(assumption + above * (above + 1))
        return conclusion
