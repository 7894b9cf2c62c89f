"""Writes the convex part of a quadratic as a few squares, which tangents then bound from below."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.csgraph import connected_components

from polyopt.algebra.monomial import Monomial, letter, multiply, variable_of
from polyopt.algebra.polynomial import Polynomial
from polyopt.certificate.linear.columns import is_binary
from polyopt.problem import Variable

_LARGEST_GROUP = 400  # variables; checking the squares takes the cube of this
# Data with few digits leave a semidefinite matrix indefinite by about this much of its diagonal.
_NEARLY_CONVEX = 1e-4
_REGULAR = 1e-9  # from this least eigenvalue on, the squares can take in the linear terms too
# Integers keep this share of the least eigenvalue on their own squares, whose chords are stronger.
_KEPT_DIAGONAL = 0.9
_DENSE = 0.5  # of all products; with fewer, binaries do better with McCormick's rows


class Square(NamedTuple):
    """``weight * (shift + sum of coefficient * variable)**2``."""

    weight: float
    coefficients: dict[int, float]
    shift: float


def completed_squares(
    polynomial: Polynomial, variables: Sequence[Variable]
) -> tuple[list[Square], Polynomial]:
    """Return squares and a rest whose sum is at most an exact polynomial, and nearly equal to it.

    The difference has a dominant diagonal, as the verifier asks.
    """
    squares: list[Square] = []
    rest = dict(polynomial.terms)
    for group in _groups(polynomial):
        squares += _complete(rest, group, [variables[i] for i in group])
    return squares, Polynomial(rest)


def _groups(polynomial: Polynomial) -> Iterator[list[int]]:
    """Yield the sets of variables that the quadratic terms connect."""
    if any(len(m) == 2 and m[0] == m[1] and c > 0 for m, c in polynomial.terms.items()):
        pairs = [[*map(variable_of, m)] for m in polynomial.terms if len(m) == 2]
        used, inverse = np.unique(pairs, return_inverse=True)
        ends = tuple(inverse.reshape(-1, 2).T)
        graph = sparse.coo_array((np.ones(len(pairs)), ends), shape=(len(used), len(used)))
        count, labels = connected_components(graph, directed=False)
        yield from (used[labels == k].tolist() for k in range(count))


def _complete(
    terms: dict[Monomial, Fraction], group: list[int], variables: list[Variable]
) -> list[Square]:
    """Move one group's terms into squares, if they are convex and that helps."""
    size, letters = len(group), [letter(i) for i in group]
    is_open = any(v.lower is None or v.upper is None for v in variables)
    if size > _LARGEST_GROUP or any(terms.get((a, a), 0) <= 0 for a in letters):
        return []
    if size == 1 and not (is_open and (letters[0],) in terms):
        return []
    matrix = np.array(
        [[float(terms.get(multiply((a,), (b,)), 0)) for a in letters] for b in letters]
    )
    matrix = (matrix + np.diag(np.diag(matrix))) / 2
    if all(map(is_binary, variables)) and (size < 10 or np.mean(matrix != 0) < _DENSE):
        return []
    diagonal = np.diag(matrix).copy()
    least = np.linalg.eigvalsh(matrix / np.sqrt(np.outer(diagonal, diagonal)))[0]
    if least < -_NEARLY_CONVEX:
        return []
    noise = 4 * (size + 4) * float(np.finfo(float).eps)
    own = np.zeros(size)  # what stays on the variables' own squares
    if least < _REGULAR:
        own = diagonal * (least - _REGULAR)
    elif size > 1 and least > _NEARLY_CONVEX:
        own = diagonal * _KEPT_DIAGONAL * least * [v.is_integer for v in variables]
    is_shifted = is_open and least >= _REGULAR
    linear = np.array([float(terms.get((a,), 0)) * is_shifted for a in letters]) / 2
    found = _factored(matrix - np.diag(own), linear, noise)
    if found is None:
        return []
    weights, vectors, constant = found
    for k, a in enumerate(letters):
        for b in letters[k:]:
            terms.pop((a, b), None)
        terms[a, a] = Fraction(own[k])
        if is_shifted:
            terms.pop((a,), None)
    terms[()] = terms.get((), 0) - Fraction(constant)
    return [
        Square(weight, {i: c for i, c in zip(group, row, strict=False) if c}, row[-1])
        for weight, row in zip(weights.tolist(), vectors.tolist(), strict=True)
    ]


def _factored(
    matrix: np.ndarray, linear: np.ndarray, noise: float
) -> tuple[np.ndarray, np.ndarray, float] | None:
    """Factor the form ``[[matrix, linear], [linear, constant]]``, for the least constant."""
    size = len(matrix)
    constant = linear @ np.linalg.solve(matrix, linear) if linear.any() else 0.0
    roots = np.sqrt(np.append(np.diag(matrix), constant))
    room = 4 * noise * roots * roots.sum()  # taken off the diagonal, to outweigh all rounding
    scaled = (matrix - np.diag(room[:-1])) / np.outer(roots[:-1], roots[:-1])
    factor, order, rank, _ = lapack.dpstrf(scaled, tol=noise)
    if rank < size:
        return None
    vectors = np.zeros((size, size + 1))
    vectors[:, order - 1] = np.triu(factor) * roots[order - 1]
    if linear.any():
        vectors[:, -1] = np.linalg.solve(vectors[:, :-1].T, linear)
        constant = float(vectors[:, -1] @ vectors[:, -1] + room[-1])
    tops = np.abs(vectors[:, :-1]).max(axis=1)
    weights, vectors = tops**2, vectors / tops[:, None]
    vectors[np.abs(vectors) < noise / size] = 0
    whole = np.block([[matrix, linear[:, None]], [linear, constant]])
    left = whole - vectors.T * weights @ vectors
    doubt = noise / 2 * (np.abs(whole) + np.abs(vectors.T) * weights @ np.abs(vectors))
    margins = np.diag(left) + np.abs(np.diag(left)) - np.abs(left).sum(axis=1) - doubt.sum(axis=1)
    return (weights, vectors, constant) if margins.min() >= 0 else None
