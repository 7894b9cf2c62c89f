"""Cost curves, in $/h of an output in MW (in MVAr for a reactive cost)."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

from opf_frontend.network.decimals import Quotient
from polyopt import InputError

MAX_DEGREE = 20


@dataclass(frozen=True, slots=True, init=False)
class PolynomialCost:
    """`constant + linear * P + quadratic * P**2 + higher[0] * P**3 + ...` with P in MW."""

    constant: float
    linear: float
    quadratic: float
    higher: tuple[float, ...]

    def __init__(
        self,
        *,
        constant: float = 0.0,
        linear: float = 0.0,
        quadratic: float = 0.0,
        higher: Sequence[float] = (),
    ) -> None:
        rest = _finite(higher)
        while rest and rest[-1] == 0:
            rest.pop()
        if len(rest) + 2 > MAX_DEGREE:
            raise InputError(f"a cost has degree {len(rest) + 2}; the limit is {MAX_DEGREE}")
        values = (*_finite((constant, linear, quadratic)), tuple(rest))
        for name, value in zip(("constant", "linear", "quadratic", "higher"), values, strict=True):
            object.__setattr__(self, name, value)

    @property
    def coefficients_mw(self) -> tuple[float, ...]:
        """The coefficient of P**k at position k, for P in MW; at least three entries."""
        return (self.constant, self.linear, self.quadratic, *self.higher)

    def coefficients_pu(self, base_mva: float) -> tuple[float, ...]:
        """The same for P in per unit."""
        return tuple(c * base_mva**k for k, c in enumerate(self.coefficients_mw))

    def at_mw(self, output: float) -> float:
        """The cost of an output in MW."""
        total = 0.0
        for coefficient in reversed(self.coefficients_mw):
            total = total * output + coefficient
        return total


@dataclass(frozen=True, slots=True, init=False)
class PiecewiseLinearCost:
    """The maximum of the lines through consecutive (MW, $/h) points, as in MATPOWER's OPF.

    That is the interpolation of the points when they are convex.
    """

    points_mw: tuple[tuple[float, float], ...]

    def __init__(self, points_mw: Iterable[Sequence[float]]) -> None:
        try:
            points = tuple((x, y) for x, y in map(_finite, points_mw))
        except InputError:
            raise
        except (TypeError, ValueError):
            raise InputError("a piecewise-linear cost takes (MW, $/h) pairs") from None
        if len(points) < 2:
            raise InputError("a piecewise-linear cost needs at least two points")
        if any(left[0] >= right[0] for left, right in pairwise(points)):
            raise InputError("the outputs of a piecewise-linear cost must increase strictly")
        object.__setattr__(self, "points_mw", points)
        _finite(number for line in self.lines_pu(1.0) for number in line)

    def lines_pu(self, base_mva: float) -> tuple[tuple[float, float], ...]:
        """(slope, intercept) of each segment's line, for an output in per unit."""
        lines = []
        for (x0, y0), (x1, y1) in pairwise(self.points_mw):
            slope = (y1 - y0) / (x1 - x0)
            lines.append((slope * base_mva, y0 - slope * x0))
        return tuple(lines)

    def at_mw(self, output: float) -> float:
        """The cost of an output in MW."""
        return max(slope * output + intercept for slope, intercept in self.lines_pu(1.0))


Cost = PolynomialCost | PiecewiseLinearCost


def _finite(values: Iterable[float]) -> list[float]:
    try:
        numbers = [value if isinstance(value, Quotient) else float(value) for value in values]
    except (TypeError, ValueError, OverflowError):
        raise InputError("a cost takes real numbers") from None
    if not all(map(math.isfinite, numbers)):
        raise InputError("a cost holds NaN or an infinite number")
    return numbers
