"""Tells a minimizer from a point on the way to an infimum at infinity, as x*y = 1 has for x > 0."""

import math
from dataclasses import replace

import numpy as np

from polyopt.algebra.polynomial import Polynomial
from polyopt.local import Candidate, LocalSolver
from polyopt.runtime import Budget
from polyopt.search.state import GRACE, Search
from polyopt.search.unbounded.far import MOST_VARIABLES, unbounded_variables

_FAR = 10.0  # a local solve stops no nearer than this on its way to infinity
_STRIDE = 4.0
_NOISE, _CLEAR = 1e-13, 1e-10  # relative differences of cost


def mark_runaway(search: Search) -> None:
    """Mark the best points if the cost falls on the way out to them, and does not rise beyond."""
    best, problem = search.incumbent.best, search.problem
    if best is None or best.limit or search.curve or len(problem.variables) > MOST_VARIABLES:
        return
    loose = [
        i
        for i in unbounded_variables(search.region.problem)
        if not (problem.variables[i].definition or problem.variables[i].is_complex)
    ]
    sizes = [np.abs(c.point[loose]).max(initial=0) for c in search.incumbent.ties]
    if min(sizes) < _FAR:
        return
    i = loose[int(np.argmax(np.abs(best.point[loose])))]
    budget, size = Budget(max(search.remaining, GRACE)), max(1.0, abs(best.cost))
    onward = _held(search, best, i, sizes[0] * _STRIDE, budget)
    if onward.feasible and onward.cost <= best.cost + _NOISE * size:
        back = _held(search, best, i, math.sqrt(sizes[0]), budget)
        if back.feasible and back.cost > best.cost + _CLEAR * size:
            limit = f"as {problem.variables[i].name} grows without limit"
            search.incumbent.ties = [replace(best, limit=limit, multipliers={}, duals=None)]


def _held(search: Search, best: Candidate, i: int, size: float, budget: Budget) -> Candidate:
    """Search locally, with one coordinate moved to another size and held there."""
    start = best.point.copy()
    start[i] = value = int(math.copysign(round(size), start[i].real))
    offset = Polynomial.variable(i) - value
    return LocalSolver(search.problem.assuming([offset, -offset])).polish(start, budget=budget)
