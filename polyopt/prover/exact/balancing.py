"""Scales for variables that have no range to take one from."""

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from polyopt.algebra.monomial import variable_of
from polyopt.problem import Scaling
from polyopt.problem.program import Problem
from polyopt.prover.implication import is_bounded

_MOST_TERMS = 100_000  # after shifting; larger problems keep their plain scales
_PLAIN = 8  # a scale within this factor of the plain one is no reason to change


def balanced(problem: Problem, scaling: Scaling, shifts: Mapping[int, Fraction]) -> Scaling:
    """Shift the listed variables, and scale them so that coefficients come close in size.

    This is a least-squares fit of the coefficients' logarithms, with a free level per polynomial.
    """
    shifted = Scaling({**scaling.maps, **{i: (x, Fraction(1)) for i, x in shifts.items()}})
    place = {i: k for k, i in enumerate(shifts)}
    polynomials = [problem.cost, *problem.constraint_polynomials()]
    rows: list[int] = []
    columns: list[int] = []
    sizes: list[float] = []
    for level, polynomial in enumerate(polynomials, len(place)):
        if polynomial.variables.isdisjoint(place):
            continue
        # Near a minimizer or a boundary, the lowest coefficients are small by accident.
        lowest = 1 + (level == len(place)) if any(shifts.values()) else level == len(place)
        for m, c in shifted.apply(polynomial).terms.items():
            if len(m) >= lowest and abs(c) > 1e-300:
                touched = [level, *(place[variable_of(a)] for a in m if variable_of(a) in place)]
                rows += [len(sizes)] * len(touched)
                columns += touched
                sizes.append(-math.log2(abs(c)))
    shape = len(sizes), len(place) + len(polynomials)
    matrix = sparse.coo_array((np.ones(len(rows)), (rows, columns)), shape=shape).tocsr()
    # The levels are cheap to move, and a scale moves only for a reason.
    matrix = matrix @ sparse.diags_array([1.0] * len(place) + [100.0] * len(polynomials))
    exponents = lsqr(matrix, np.array(sizes), damp=0.1, atol=1e-10, btol=1e-10)[0]
    maps = {i: (x, Fraction(2) ** round(exponents[place[i]])) for i, x in shifts.items()}
    return Scaling({i: pair for i, pair in (dict(scaling.maps) | maps).items() if pair != (0, 1)})


def fitted(problem: Problem, near: Any = None) -> Scaling:
    """Return `Scaling.to_unit_box`, but balanced in the variables without a range if that differs.

    The balance is struck around the point ``near``, if one is given.
    """
    plain = Scaling.to_unit_box(problem.variables, near)
    centres = {
        i: Fraction(0 if near is None or v.is_complex else complex(near[i]).real)
        for i, v in enumerate(problem.variables)
        if not is_bounded(v)
    }
    monomials = (m for p in (problem.cost, *problem.constraint_polynomials()) for m in p.terms)
    growth = 2 if any(centres.values()) else 1
    if not centres or sum(growth ** len(m) for m in monomials) > _MOST_TERMS:
        return plain
    try:
        other = balanced(problem, plain, centres)
    except OverflowError:
        return plain
    scales = {i: other.maps.get(i, (0, Fraction(1)))[1] for i in centres}
    ratios = (scale / plain.maps.get(i, (0, 1))[1] for i, scale in scales.items())
    if all(1 / _PLAIN < ratio < _PLAIN for ratio in ratios):
        return plain
    maps = dict(plain.maps)
    for i, scale in scales.items():
        centre = maps.get(i, (Fraction(0),))[0] if near is None else centres[i]
        maps[i] = round(centre / scale * 16) * scale / 16, scale
    return Scaling({i: pair for i, pair in maps.items() if pair != (0, 1)})
