"""The exact critical point beside a numerical optimizer, as algebraic numbers."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import count

import numpy as np

from polyopt.algebra.ideal import RealSolution, real_solutions
from polyopt.algebra.monomial import variable_of
from polyopt.algebra.polynomial import Polynomial
from polyopt.errors import UndecidedError
from polyopt.problem.conditions import nonnegative_polynomials
from polyopt.problem.program import Problem
from polyopt.runtime import Budget

_ACTIVE = 1e-6  # of the size of a constraint's terms
_INDEPENDENT = 1e-6  # the least singular value of unit gradients
_NEAR = 1e-3  # relative; a flat minimum is located no better than this
_SIMPLE = 1000  # the largest denominator of a coordinate that is fixed on a continuum


def critical_point(problem: Problem, point: np.ndarray, budget: Budget) -> RealSolution:
    """Return an exactly feasible solution of Lagrange's equations near a point.

    Its first coordinates are the variables. Raises `UndecidedError` if none is found.
    """
    conditions = nonnegative_polynomials(problem)
    tight = [c.polynomial.exact() for c in problem.equalities]
    tight += [p for p in conditions if _is_active(p, point)]
    whole = [i for i, v in enumerate(problem.variables) if v.is_integer]
    tight = [Polynomial.variable(i) - round(point[i]) for i in whole] + tight
    for equations, unknowns in _systems(problem.cost.exact(), tight, point):
        found = real_solutions(equations, unknowns, budget)
        if found is None:
            continue
        for root in sorted(found, key=lambda root: _distance(root, point)):
            is_allowed = all(root.sign(c.polynomial) for c in problem.nonzero)
            is_allowed = is_allowed and all(root.sign(p) >= 0 for p in conditions)
            if is_allowed and _distance(root, point) <= _NEAR:
                return root
    raise UndecidedError("no exactly feasible critical point was found beside the optimizer")


def _systems(
    cost: Polynomial, tight: list[Polynomial], point: np.ndarray
) -> Iterator[tuple[list[Polynomial], int]]:
    """Yield equations and their unknowns: Lagrange's, and then with more and more fixed."""
    size, spanning = len(point), _independent(tight, point)
    equations = list(tight)
    if len(spanning) < size:
        multiples = (Polynomial.variable(k) * p for k, p in zip(count(size), spanning))
        lagrangian = cost - Polynomial.sum(multiples)
        equations += [_derivative(lagrangian, i) for i in range(size)]
    unknowns = size + len(spanning) * (len(spanning) < size)
    yield equations, unknowns
    for i, x in enumerate(point.tolist()):
        equations = [*equations, Polynomial.variable(i) - Fraction(x).limit_denominator(_SIMPLE)]
        yield equations, unknowns


def _independent(polynomials: Sequence[Polynomial], point: np.ndarray) -> list[Polynomial]:
    """Choose polynomials whose gradients at the point are a basis of all of theirs."""
    chosen: list[Polynomial] = []
    rows: list[np.ndarray] = []
    for p in polynomials:
        gradient = np.array(
            [float(_derivative(p, i).evaluate(point).real) for i in range(len(point))]
        )
        length = np.linalg.norm(gradient)
        if length > _INDEPENDENT * _magnitude(p, point):
            extended = [*rows, gradient / length]
            if np.linalg.matrix_rank(np.array(extended), _INDEPENDENT) == len(extended):
                chosen, rows = [*chosen, p], extended
    return chosen


def _derivative(polynomial: Polynomial, index: int) -> Polynomial:
    return Polynomial.sum(
        Polynomial({m[:k] + m[k + 1 :]: c})
        for m, c in polynomial.terms.items()
        for k, letter in enumerate(m)
        if variable_of(letter) == index
    )


def _magnitude(polynomial: Polynomial, point: np.ndarray) -> float:
    moduli = Polynomial({m: abs(c) for m, c in polynomial.terms.items()})
    return float(moduli.evaluate(np.maximum(np.abs(point), 1.0)).real)


def _is_active(polynomial: Polynomial, point: np.ndarray) -> bool:
    return float(polynomial.evaluate(point).real) <= _ACTIVE * _magnitude(polynomial, point)


def _distance(root: RealSolution, point: np.ndarray) -> float:
    ends = (root.enclosure(Polynomial.variable(i))[0] for i in range(len(point)))
    pairs = zip(ends, point.tolist(), strict=True)
    return max((float(abs(end - Fraction(x))) / max(1.0, abs(x)) for end, x in pairs), default=0.0)
