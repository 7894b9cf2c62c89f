"""The ranges of a linear proof's columns, and the two rules that narrow them.

Side ``2k`` is column ``k``, and side ``2k + 1`` is its negative. So an upper bound is a lower bound
on the other side, and a box is one list of lower bounds, counted in units of 2**-64.
"""

import math
from collections.abc import Iterable, Sequence
from operator import mul
from typing import Any

from polyopt.certificate.expansion import require
from polyopt.certificate.linear.columns import Columns

BITS = 64
UNIT = 1 << BITS

End = Any  # an integer, or minus infinity
# Positive weights by side, whose weighted sum is at most 0.
Ceiling = dict[int, int]


def on_grid(number: float) -> int:
    return int(math.ldexp(number, BITS))


def as_ceiling(form: Iterable[tuple[int, int]]) -> Ceiling:
    """Restate ``form >= 0``, in which no column occurs twice."""
    return {2 * column + (c > 0): abs(c) for column, c in form if c}


class Box:
    def __init__(self, columns: Columns, ends: list[End]) -> None:
        self.columns, self.ends = columns, ends
        self.is_empty = False

    def copy(self) -> "Box":
        other = Box(self.columns, self.ends.copy())
        other.is_empty = self.is_empty
        return other

    def assume(self, side: int, end: End) -> None:
        if end > self.ends[side]:
            self.ends[side] = end
            if end + self.ends[side ^ 1] > 0:
                self.is_empty = True

    def step(self, side: int, end: int) -> int:
        """Return how far below ``end`` a side lies at least, if it lies below at all."""
        return UNIT if self.columns.is_whole[side >> 1] and end % UNIT == 0 else 0

    def least(self, ceiling: Ceiling) -> End:
        return sum(map(mul, ceiling.values(), map(self.ends.__getitem__, ceiling)))

    def narrow(self, ceiling: Ceiling, sides: Sequence[int], values: Sequence[float]) -> None:
        """Check and assume bounds that follow from a linear inequality and the other ranges."""
        least = self.least(ceiling)
        if least > 0:
            self.is_empty = True
        for side, value in zip(sides, values, strict=True):
            if self.is_empty:
                return
            end, weight = on_grid(value), ceiling[side ^ 1]
            if least == -math.inf:
                others = self.least({s: w for s, w in ceiling.items() if s != side ^ 1})
            else:
                others = least - weight * self.ends[side ^ 1]
            follows = weight * end <= others or weight * (end - self.step(side, end)) < others
            require(follows, "a bound does not follow from its inequality")
            self.assume(side, end)

    def narrow_product(self, column: int, side: int, value: float) -> None:
        """Check and assume a bound on a product, or on one of its factors."""
        if self.is_empty:
            return
        end, (left, right) = on_grid(value), self.columns.factors[column]
        below = end - self.step(side, end)
        if side >> 1 == column:
            least = self._product(left, right)[side & 1]
            follows = end * UNIT <= least or below * UNIT < least
        else:
            # Were the side below its claimed end, the product would miss its own range.
            kept, self.ends[side ^ 1] = self.ends[side ^ 1], -below
            reach = self._product(left, right)
            self.ends[side ^ 1] = kept
            follows = any(reach[k] + self.ends[2 * column + 1 - k] * UNIT > 0 for k in (0, 1))
        require(follows, "a bound does not follow from its product")
        self.assume(side, end)

    def _product(self, left: int, right: int) -> tuple[End, End]:
        """Return lower bounds on both sides of a product, in the square of the unit."""
        ends = self.ends
        a, b, c, d = ends[2 * left], -ends[2 * left + 1], ends[2 * right], -ends[2 * right + 1]
        if left == right:
            return max(a, -b, 0) ** 2, -max(a * a, b * b)
        corners = [x and y and x * y for x, y in ((a, c), (a, d), (b, c), (b, d))]
        return min(corners), -max(corners)
