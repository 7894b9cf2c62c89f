"""Tells whether higher orders could help, by imposing the open requirements only at some points.

Every order implies those inequalities. The answer is numerical: it only ends the climb.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from polyopt.algebra.polynomial import Polynomial
from polyopt.extraction import starting_points
from polyopt.local import LocalSolver
from polyopt.modelling.problem import Problem
from polyopt.problem import Equality
from polyopt.runtime import Budget
from polyopt.sdp import ConicStatus
from polyopt.sos.requirement import Posed
from polyopt.sos.stage import Affine, Solved

_ROUNDS = 4  # of adding the points at which the last decisions fail
_STARTS = 3  # random ones, in each round
_DESCENT = 0.1  # seconds for each
_MOST_ATOMS = 24
_DISTINCT_DIGITS = 6
_FAR = 1e3  # a scaled point beyond this has run away, and would spoil the solver's scales
_LEAST_MASS = 1e-9  # of the largest moment


def holds_at_all_orders(solved: Solved, cost: Affine, floor: float, budget: Budget) -> bool:
    """Whether points of the sets keep the cost above ``floor``. With infinity: rule out all."""
    stage, rng = solved.stage, np.random.default_rng(0)
    outer = replace(stage, posed=tuple(p for p in stage.posed if not p.requirement.is_open))
    values = solved.values if math.isfinite(floor) else dict.fromkeys(stage.decisions, 0.0)
    moments = solved.joint.moments(solved.conic.y)
    for number in range(_ROUNDS):
        rows = []
        for p, y in zip(stage.posed, moments, strict=False):
            if p.requirement.is_open:
                starts = [*rng.normal(size=(_STARTS, len(p.relaxation.problem.variables)))]
                starts += _atoms(solved, p, y) if number == 0 else []
                rows += [_imposed(p, x) for x in _low_points(p, values, starts, budget)]
                spread = rng.normal(size=(_STARTS * (number == 0), len(starts[0])))
                rows += [_imposed(p, x) for x in _low_points(p, None, [*spread], budget)]
        if not rows:
            return False
        outer = outer.requiring(rows)
        found = outer.optimum(cost, budget)
        if found.value >= floor:
            return True
        if math.isnan(found.value):
            return False
        values = found.values
    return False


def _atoms(solved: Solved, posed: Posed, y: np.ndarray) -> list[np.ndarray]:
    if not y[0] > _LEAST_MASS * np.abs(y).max():
        return []
    conic = replace(solved.conic, y=y[1:] / y[0], status=ConicStatus.SOLVED)
    try:
        found = starting_points(
            posed.relaxation, posed.relaxation.interpret(conic), limit=_MOST_ATOMS
        )
    except np.linalg.LinAlgError:
        return []
    return [np.nan_to_num(point) for point in found.points]


def _low_points(
    posed: Posed, values: Mapping[Any, float] | None, starts: list[np.ndarray], budget: Budget
) -> Iterator[list[float]]:
    """Yield local minimizers at the given decisions or, without any, feasible points."""
    domain, vector = posed.relaxation.problem, posed.requirement.vector
    unit = [Equality(Polynomial.sum(Polynomial.variable(i) ** 2 for i in vector) - 1)]
    weights = {} if values is None else {1: 1.0, **values}
    cost = Polynomial.sum(p * weights.get(d, 0) for d, p in posed.parts.items())
    constraints = [*domain.constraints, *(unit if vector else ())]
    local, seen = LocalSolver(Problem(cost, constraints, variables=domain.variables)), set()
    for start in starts:
        budget.check()
        found = local.polish(start, time_limit=budget.part(_DESCENT).time_limit)
        key = tuple(found.point.round(_DISTINCT_DIGITS).tolist())
        if found.feasible and np.abs(found.point).max() < _FAR and key not in seen:
            seen.add(key)
            yield found.point.tolist()


def _imposed(posed: Posed, point: list[float]) -> Affine:
    return {d: Fraction(part.evaluate(point)) for d, part in posed.parts.items()}
