"""Cost curves from a file's numbers, and what has to be said about them."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

from opf_frontend.formats.numbers import ONE, ZERO, Number
from opf_frontend.formats.remarks import listed
from opf_frontend.network import Cost, Network, PiecewiseLinearCost, PolynomialCost
from opf_frontend.network.decimals import carried
from polyopt import InputError

# A curve counts as convex if the maximum of its lines passes its points by less than this share
# of its greatest cost: slopes of points printed to a few digits dip that much.
_DIP = 1e-9


def polynomial_cost(
    coefficients: Sequence[Number], scale: Number = ONE, offset: Number = ZERO
) -> PolynomialCost:
    """The cost `sum(coefficients[k] * x**k)` of an output P, where x is `scale * P + offset`."""
    terms: list[Number] = [ZERO] * 3
    for coefficient in reversed(coefficients):
        terms = [
            a * offset + b * scale for a, b in zip([*terms, ZERO], [ZERO, *terms], strict=True)
        ]
        terms[0] += coefficient
    constant, linear, quadratic, *higher = map(carried, terms)
    return PolynomialCost(constant=constant, linear=linear, quadratic=quadratic, higher=higher)


def piecewise_cost(points: Iterable[tuple[float, float]]) -> Cost:
    """The curve through (MW, $/h) points. One that repeats the point before it says nothing."""
    distinct: list[tuple[float, float]] = []
    for point in points:
        if distinct and point[0] == distinct[-1][0] and point[1] != distinct[-1][1]:
            raise InputError(
                f"the cost jumps from {distinct[-1][1]:.15g} to {point[1]:.15g} "
                f"at {point[0]:.15g} MW; the outputs of its points must increase"
            )
        if not distinct or point != distinct[-1]:
            distinct.append(point)
    return PiecewiseLinearCost(distinct)


def with_concavity_note(network: Network) -> Network:
    """Say where the maximum of a cost's lines is not the curve through its points."""
    names = [
        part.name or f"{table} row {part.row}"
        for table, parts in (("gen", network.generators), ("dcline", network.dc_lines))
        for part in parts
        if any(_is_bent_down(getattr(part, cost, None)) for cost in ("cost", "reactive_cost"))
    ]
    if not names:
        return network
    return network.with_note(
        "Piecewise-linear costs that are not convex count as the maximum of their lines, as in "
        f"MATPOWER, which lies above some of their points: {listed(names)}."
    )


def _is_bent_down(cost: Cost | None) -> bool:
    if not isinstance(cost, PiecewiseLinearCost):
        return False
    points, lines = cost.points_mw, cost.lines_pu(1.0)
    if all(left[0] <= right[0] for left, right in pairwise(lines)):
        return False
    excess = max(cost.at_mw(output) - value for output, value in points)
    return excess > _DIP * max(abs(value) for _, value in points)
