"""Between the points of a lifted problem and those of the problem that the user wrote."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from polyopt.algebra.polynomial import Polynomial
from polyopt.algebra.rounding import float_above, float_below
from polyopt.algebra.scalar import exact
from polyopt.problem.parts import Definition, Variable


def given_variables(variables: Sequence[Variable]) -> list[Variable]:
    """Return the user's variables. They come first, and an angle has the place of its cosine."""
    given = (
        v if v.definition is None else v.definition.angle for v in variables if not is_added(v)
    )
    return [v for v in given if v is not None]


def is_added(variable: Variable) -> bool:
    return variable.definition is not None and variable.definition.kind != "cos"


def exact_value(polynomial: Polynomial, point: Sequence[Any]) -> Fraction:
    """Evaluate a real-valued polynomial at a point of floats, without rounding."""
    values = {i: exact(point[i]) for i in polynomial.variables}
    return Fraction(polynomial.exact().evaluate(values).real)


def completed(variables: Sequence[Variable], point: Sequence[Any]) -> list[Any] | None:
    """Compute each defined variable anew from those before it. ``None`` if one has no value."""
    values = list(point)
    for i, j in circles(variables):
        radius = math.hypot(values[i].real, values[j].real)
        if not radius:
            return None
        values[i], values[j] = values[i].real / radius, values[j].real / radius
    for i, variable in enumerate(variables):
        definition = variable.definition
        if definition is not None and definition.kind not in ("cos", "sin"):
            try:
                values[i] = _value(definition, values, values[i].real)
            except (ArithmeticError, ValueError):
                return None
    return values


def _value(definition: Definition, point: Sequence[Any], present: float) -> float:
    arguments = [exact_value(argument, point) for argument in definition.arguments]
    if definition.kind == "ratio":
        return float(arguments[0] / arguments[1])
    if definition.kind == "root":
        if arguments[0] < 0:
            raise ValueError("a negative number has no nonnegative root")
        return math.pow(arguments[0], 1 / definition.divisor)
    if definition.kind == "choice":
        return float(round(present))
    return float(max(arguments) if definition.kind == "max" else min(arguments))


def circles(variables: Sequence[Variable]) -> list[tuple[int, int]]:
    """Return the places of each angle's cosine and sine."""
    cosines, sines = (
        [i for i, v in enumerate(variables) if v.definition and v.definition.kind == kind]
        for kind in ("cos", "sin")
    )
    return list(zip(cosines, sines, strict=False))


def restored(variables: Sequence[Variable], point: Sequence[Any]) -> list[Any]:
    """Return the values of the user's variables. An angle is the least that lies in its range."""
    values = list(point)
    for i, j in circles(variables):
        definition = variables[i].definition
        assert definition is not None and definition.angle is not None
        angle, period = definition.angle, math.tau * definition.divisor
        low = -math.inf if angle.lower is None else float_above(angle.lower)
        high = math.inf if angle.upper is None else float_below(angle.upper)
        base = definition.divisor * math.atan2(values[j].real, values[i].real)
        turns = round((min(max(0.0, low), high) - base) / period)
        choices = [base + period * (turns + k) for k in (0, 1, -1)]
        nearest = min(choices, key=lambda x: (max(low - x, x - high, 0.0), abs(x)))
        values[i] = min(max(nearest, low), high)
    return [x for x, v in zip(values, variables, strict=True) if not is_added(v)]


def extended(variables: Sequence[Variable], given: Sequence[Any], choices: int = 0) -> list[Any]:
    """Return the lifted point above one of the user's. The bits of ``choices`` set those."""
    values = [*given, *[0.0] * (len(variables) - len(given))]
    for i, j in circles(variables):
        definition = variables[i].definition
        assert definition is not None
        turned = given[i].real / definition.divisor
        values[i], values[j] = math.cos(turned), math.sin(turned)
    for bit, i in enumerate(choice_positions(variables)):
        values[i] = float(choices >> bit & 1)
    return completed(variables, values) or values


def choice_positions(variables: Sequence[Variable]) -> list[int]:
    return [i for i, v in enumerate(variables) if v.definition and v.definition.kind == "choice"]
