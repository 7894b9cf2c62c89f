"""Takes the user's options to a lifted problem, and its answer back."""

import numbers
from dataclasses import replace
from typing import Any

import numpy as np

from polyopt.algebra.polynomial import Polynomial
from polyopt.local import LocalSolver
from polyopt.problem.definitions import choice_positions, extended, given_variables, restored
from polyopt.problem.program import Problem
from polyopt.result import Result
from polyopt.search.solving import as_point

_MOST_CHOICES = 8  # among so many alternatives, a start's own are found by trying all


def lifted_options(problem: Problem, options: dict[str, Any]) -> dict[str, Any]:
    """Restate the starts and the test of points. An order is raised to what the lifting needs."""
    options, variables = dict(options), problem.variables
    given = Problem(Polynomial(), variables=given_variables(variables))
    options["starts"] = [_above(problem, as_point(given, x)) for x in options.get("starts", ())]
    if accept := options.get("accept"):
        options["accept"] = lambda point: accept(np.array(restored(variables, point.tolist())))
    order = options.get("order")
    if isinstance(order, numbers.Integral) and not isinstance(order, bool) and int(order) > 0:
        options["order"] = max(int(order), problem.least_order)
    return options


def _above(problem: Problem, start: np.ndarray) -> list[Any]:
    count = min(len(choice_positions(problem.variables)), _MOST_CHOICES)
    points = [extended(problem.variables, start.tolist(), bits) for bits in range(2**count)]
    if len(points) == 1:
        return points[0]
    local = LocalSolver(problem)
    return min(points, key=lambda point: local.check(point).violation)


def in_given_variables(problem: Problem, result: Result) -> Result:
    """Drop the lifted variables, and the multipliers of the constraints that define them."""
    variables, given = problem.variables, given_variables(problem.variables)
    points: list[np.ndarray] = []
    for lifted in result.points:
        point = np.array(restored(variables, lifted.tolist()))
        # Two alternatives that both hold give one point twice.
        if not any(np.allclose(point, other, rtol=1e-6, atol=1e-6) for other in points):
            points.append(point)
    solutions = [
        {
            v.name if v.symbol is None else v.symbol: complex(x) if v.is_complex else x.real
            for v, x in zip(given, point.tolist(), strict=True)
        }
        for point in points
    ]
    added = {v.name for v in variables if v.definition}
    names = [c.name for c in problem.inequalities + problem.equalities]
    # A constraint that became several has no one multiplier.
    multipliers = {
        name: x
        for name, x in result.multipliers.items()
        if name not in added and names.count(name) <= 1
    }
    return replace(result, points=tuple(points), solutions=solutions, multipliers=multipliers)
