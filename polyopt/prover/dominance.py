"""A bound from given multipliers, with no solver: squares on single variables and on pairs.

The Lagrangian's Hermitian part is a sum of squares on pairs if it is diagonally dominant under some
scaling of the variables. The losses of a power network are.
"""

from collections.abc import Iterator, Mapping
from fractions import Fraction

import numpy as np
from scipy import sparse

from polyopt.algebra.monomial import Monomial, charge, is_complex_letter, letter, variable_of
from polyopt.algebra.polynomial import Polynomial
from polyopt.certificate import Proof
from polyopt.certificate.expansion import Expander
from polyopt.certificate.terms import Multiple, Squares, Term
from polyopt.collection import without_collection
from polyopt.problem import Fact, Scaling
from polyopt.problem.program import Problem
from polyopt.prover.sealing import seal
from polyopt.prover.squares import square
from polyopt.runtime import warnings_ignored

_SHIFT = 1e-13  # of the largest entry; it outweighs rounding, where a form vanishes on some vector
_BITS = 52


@without_collection()
def lagrangian_proof(problem: Problem, multipliers: Mapping[str, float]) -> Proof | None:
    """Prove what the multipliers of named inequalities and equalities show."""
    terms: list[Term] = []
    parts = [problem.cost]
    for k, inequality in enumerate(problem.inequalities):
        if (weight := multipliers.get(inequality.name, 0.0)) > 0:
            terms.append(Squares(weight, factors=(Fact("inequality", k),)))
            parts.append(inequality.polynomial * -weight)
    for k, equality in enumerate(problem.equalities):
        if weight := multipliers.get(equality.name, 0.0):
            terms.append(Multiple(k, Polynomial.constant(weight)))
            parts.append(equality.polynomial * -weight)
    rest = Polynomial.sum(Polynomial({m: complex(c) for m, c in p.terms.items()}) for p in parts)
    terms += [*_completed_squares(problem, rest.terms), *_pair_squares(problem, rest.terms)]
    return seal(Expander(problem, Scaling()), problem.cost, terms)


def _completed_squares(problem: Problem, rest: Mapping[Monomial, complex]) -> Iterator[Squares]:
    """Leave of each convex parabola its tangent at the least point of the range."""
    for m, c in rest.items():
        if len(m) == 2 and m[0] == m[1] and not is_complex_letter(m[0]) and c.real > 0:
            variable = problem.variables[index := variable_of(m[0])]
            least = Fraction(-rest.get(m[:1], 0j).real / (2 * c.real))
            least = least if variable.lower is None else max(least, variable.lower)
            least = least if variable.upper is None else min(least, variable.upper)
            yield square(Fraction(c.real), Polynomial.variable(index) - least)


def _pair_squares(problem: Problem, rest: Mapping[Monomial, complex]) -> Iterator[Squares]:
    """Cancel each ``c * z_i * conj(z_j)`` and its conjugate by a square on that pair."""
    cells = [
        (variable_of(m[0]), variable_of(m[1]), c)
        for m, c in rest.items()
        if len(m) == 2 and m[0] == letter(variable_of(m[0]), True)
        if is_complex_letter(m[1]) and not charge(m)
    ]
    if not cells:
        return
    i, j, c = map(np.array, zip(*cells, strict=True))
    scales = _scales(i, j, np.where(i == j, c.real / 2, -np.abs(c)), len(problem.variables))
    i, j, c = i[i != j], j[i != j], c[i != j]
    left = np.sqrt(np.abs(c) * scales[j] / scales[i])
    right = c.conj() / left
    exponents = np.frexp(np.maximum(left, np.abs(right)))[1] - _BITS
    whole = np.rint(np.ldexp([left, right.real, right.imag], -exponents)).astype(np.int64)
    table = np.vstack([i, j, exponents, whole]).T.tolist()
    for first, second, exponent, a, real, imag in table:
        basis = (letter(first, True),), (letter(second, True),)
        yield Squares(4.0**exponent, basis, ((a, real),), ((0, imag),) if imag else ())


def _scales(i: np.ndarray, j: np.ndarray, entries: np.ndarray, size: int) -> np.ndarray:
    """Return a positive vector that the comparison matrix maps to one, or else all ones."""
    from scipy.sparse.linalg import spsolve

    half = sparse.csc_array((entries, (i, j)), shape=(size, size))
    shift = _SHIFT * np.abs(entries).max()
    matrix = half + half.T + shift * sparse.eye_array(size)
    with warnings_ignored():
        scales = spsolve(matrix.tocsc(), np.full(size, shift))
    return scales if (scales > 0).all() and np.isfinite(scales).all() else np.ones(size)
