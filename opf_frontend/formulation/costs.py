"""Cost curves as terms of degree at most two."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import partial
from itertools import product

import numpy as np

from opf_frontend.formulation.draft import Draft
from opf_frontend.formulation.forms import cleared
from opf_frontend.formulation.outputs import Curve
from polyopt import Cone, Polynomial

# Powers lie in [0, 1]. Their ranges are a little wider, so as not to bind along with the output's.
_MARGIN = Fraction(1, 64)


def composed(coefficients: Sequence[Fraction], argument: Polynomial) -> Polynomial:
    """Return the sum of ``coefficients[k] * argument**k``, without rounding."""
    total, argument = Polynomial(), argument.exact()
    for coefficient in reversed(coefficients):
        total = total * argument + coefficient
    return total


def add_cost(draft: Draft, cost: Curve, index: int) -> None:
    """Add the cost of an output that is the variable ``index``."""
    coefficients, variable = cost.coefficients, draft.variables[index]
    if cost.lines:
        _add_epigraph(draft, index, cost.lines)
    elif len(coefficients) > 3 and (variable.lower, variable.upper) != (None, None):
        _add_powers(draft, index, coefficients)
    else:
        x = Polynomial.variable(index)
        draft.terms += [x**k * c for k, c in enumerate(coefficients)]


def epigraph_scale(lines: Sequence[tuple[Fraction, Fraction]]) -> Fraction:
    return Fraction(2) ** math.frexp(max(abs(slope) for slope, _ in lines))[1]


def _add_epigraph(draft: Draft, index: int, lines: Sequence[tuple[Fraction, Fraction]]) -> None:
    """Minimize a variable that lies above every line, in units of the steepest slope."""
    source = draft.variables[index]
    scale = epigraph_scale(lines)
    lines = [(slope / scale, intercept / scale) for slope, intercept in lines]
    low = high = None
    if source.lower is not None and source.upper is not None:
        ends = [[float(a * x + b) for x in (source.lower, source.upper)] for a, b in lines]
        low, high = max(map(min, ends)), max(map(max, ends))
        margin = (high - low) / 16 + 1e-6 * (1 + abs(low) + abs(high))
        low, high = low - margin, high + margin
    epigraph = draft.add_real(f"cost_{source.name}", low, high)
    x, height = Polynomial.variable(index), Polynomial.variable(epigraph)
    for k, (slope, intercept) in enumerate(lines, 1):
        draft.require_nonnegative(
            cleared(height - x * slope - intercept), f"segment{k}_{source.name}"
        )
    draft.terms.append(height * scale)
    draft.derived.append((epigraph, lambda point: max(a * point[index].real + b for a, b in lines)))


def _add_powers(draft: Draft, index: int, coefficients: Sequence[Fraction]) -> None:
    """Expand the cost in s >= 0, the distance from one end of the range, and lift s^3 and above.

    A power with a positive coefficient needs only a variable above it, which cones describe
    exactly, so order 1 loses nothing on any convex cubic. The others are tied by equalities.
    """
    source, x = draft.variables[index], Polynomial.variable(index)
    ends = [(end, sign) for end, sign in ((source.lower, 1), (source.upper, -1)) if end is not None]
    width = ends[1][0] - ends[0][0] if len(ends) == 2 else Fraction(1)
    expansions = []
    # An origin just outside the range keeps the cones off their tips, where local solvers stall.
    for outside, (limit, sign) in product((_MARGIN, Fraction(0)), ends):
        end, step = limit - sign * width * outside, sign * width * (1 + outside)
        series = composed(coefficients, x * step + end)
        terms = {len(monomial): c for monomial, c in series.terms.items()}
        concavity = -sum(k * c for k, c in terms.items() if k >= 2 and c < 0)
        expansions.append((concavity, terms, end, step))
    _, terms, end, step = min(expansions, key=lambda expansion: expansion[0])
    s = (x - end) / step
    draft.terms += [s**k * c for k, c in terms.items() if k <= 2]
    for kind, sign in (("above", 1), ("power", -1)):
        wanted = {k: c for k, c in terms.items() if k > 2 and sign * c > 0}
        powers = [Polynomial.constant(1), s]
        for k in range(2, max(wanted, default=0) + 1):
            name = f"{kind}{k}_{source.name}"
            lifted = draft.add_real(name, -_MARGIN, 1 + _MARGIN if len(ends) == 2 else None)
            draft.derived.append((lifted, partial(_power, index, float(end), float(step), k)))
            powers.append(Polynomial.variable(lifted))
            low, middle, high = powers[-3:]
            if kind == "above":  # middle^2 <= low * high
                draft.constraints.append(Cone(low + high, (low - high, 2 * middle), name))
            else:
                draft.require_zero(high - s * middle, name)
        draft.terms += [powers[k] * c for k, c in wanted.items()]


def _power(index: int, end: float, step: float, exponent: int, point: np.ndarray) -> float:
    return ((point[index].real - end) / step) ** exponent
