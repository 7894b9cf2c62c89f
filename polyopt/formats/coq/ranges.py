"""Interval arithmetic with proofs: ranges of products and powers, as tight as the verifier's."""

from __future__ import annotations

from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

from polyopt.formats.coq.derivation import Derivation, Expression, Number, total


class Bound(NamedTuple):
    """``fact`` is a quantity less ``end``, and is known to be nonnegative."""

    end: Number
    fact: Expression


class Range(NamedTuple):
    """A quantity, a lower bound on it, and a lower bound on its negative."""

    value: Expression
    low: Bound | None
    high: Bound | None

    def __neg__(self) -> Range:
        return Range(-self.value, self.high, self.low)

    @property
    def slack(self) -> Expression | None:
        """If the range is empty, a contradiction."""
        low, high = self.low, self.high
        return low.fact + high.fact if low and high and low.end + high.end > 0 else None


def least_sum(terms: Iterable[tuple[Number, Range]]) -> Bound | None:
    """Bound a weighted sum from below."""
    ends = [(c, part.low) if c > 0 else (-c, part.high) for c, part in terms if c]
    known = [(weight, bound) for weight, bound in ends if bound]
    if len(known) < len(ends):
        return None
    return Bound(sum(w * b.end for w, b in known), total((w, b.fact) for w, b in known))


def _with_rest(fact: Expression, constant: Number, *rest: tuple[Number, Range]) -> Bound | None:
    """Bound a quantity that equals the fact, plus the constant, plus a weighted sum."""
    linear = least_sum(rest)
    return linear and Bound(constant + linear.end, fact + linear.fact)


def _best(bounds: Iterable[Bound | None]) -> Bound | None:
    return max(filter(None, bounds), key=lambda bound: bound.end, default=None)


def least_product(a: Range, b: Range) -> Bound | None:
    """Bound ``a * b`` by McCormick's two planes, or by a mix of them if both signs are open."""
    found, corners = [], []
    for x, y in ((a, b), (-a, -b)):
        if x.low and y.low:
            p, q, fact = x.low.end, y.low.end, x.low.fact * y.low.fact
            corners.append((p, q, fact))
            found.append(_with_rest(fact, -p * q, (q, x), (p, y)))
    if len(corners) == 2 and max(corners[0][1], corners[1][1]) < 0:
        (p, q, lower), (r, s, upper) = corners
        share = Fraction(s) / (q + s)  # with which the slopes in a cancel
        mixed = total([(share, lower), (1 - share, upper)])
        constant, slope = -share * p * q - (1 - share) * r * s, share * p - (1 - share) * r
        found.append(_with_rest(mixed, constant, (slope, b)))
    for x, y in ((a, b), (b, a)):
        if x.low and x.high and x.low.end == x.high.end == 0:
            found.append(Bound(0, x.low.fact.pinch(x.high.fact) * y.value))
    return _best(found)


def square_bounds(a: Range) -> tuple[Bound, Bound | None]:
    """Bound ``a**2`` and its negative."""
    least = Bound(0, a.value.square())
    for side in (a.low, a.high):
        if side and side.end > 0:
            least = Bound(side.end**2, side.fact * (side.fact + 2 * side.end))
    if not (a.low and a.high):
        return least, None
    p, q = a.low.end, a.high.end
    return least, _with_rest(a.low.fact * a.high.fact, -p * q, (q - p, a))


def least_odd_power(a: Range, exponent: int) -> Bound | None:
    """``x**k - p**k`` is ``x - p`` times a sum of squares."""
    if not a.low:
        return None
    x, p, half = a.value, a.low.end, exponent // 2
    squares: list[tuple[Number, Expression]] = [(1, (x**half).square())]
    squares += [(p ** (2 * (half - j - 1)), (x**j * (x + p)).square()) for j in range(half)]
    return Bound(p**exponent, a.low.fact * (total(squares) + p ** (2 * half)) * Fraction(1, 2))


def named(
    derivation: Derivation, value: Expression, low: Bound | None, high: Bound | None
) -> Range:
    """Make facts of two bounds, so that their reasons are not repeated wherever they are used."""
    value = derivation.keep(value)
    low, high = (
        bound and Bound(bound.end, derivation.derive(side - bound.end, bound.fact))
        for side, bound in ((value, low), (-value, high))
    )
    return Range(value, low, high)
