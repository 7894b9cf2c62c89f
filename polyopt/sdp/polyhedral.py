"""A rough, restartable method for one semidefinite matrix under very many sparse inequalities.

    minimize cost @ z   s.t.   rows @ z >= sides (or =),   z = (pack(Y), extras),
                               Y semidefinite,   Y @ kernel = 0,   -1 <= extras <= 1

ADMM alternates between the cone and the polyhedron. The projection onto the polyhedron is a few
sweeps of Hildreth's method from the last multipliers, so nothing is factored, and rows can come
and go at no cost. Any multipliers give a bound, if no diagonal entry of Y can exceed 1.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from polyopt.runtime.kernels import kernel
from polyopt.sdp.program import SemidefiniteCone

_SWEEPS = 2  # more of them save no iteration
_OVERSHOOT = 1.6  # the usual over-relaxation
_FEW = 0.2  # of the eigenvalues; for more, it is faster to compute them all


class Polyhedron(NamedTuple):
    rows: sparse.csr_array
    sides: np.ndarray
    is_equality: np.ndarray


class Dual(NamedTuple):
    """``slack`` is the cost less the rows. On the face, it is semidefinite after ``shift * I``."""

    bound: float
    slack: np.ndarray
    shift: float


@kernel
def _toward_polyhedron(
    start: np.ndarray,
    index: np.ndarray,
    value: np.ndarray,
    sides: np.ndarray,
    floors: np.ndarray,
    inverse_norms: np.ndarray,
    weights: np.ndarray,
    pull: np.ndarray,
    z: np.ndarray,
    away: np.ndarray,
) -> np.ndarray:
    """Take the polyhedron's half of an iteration, and return the point for the cone's half.

    ``pull`` is the weighted rows less the cost, over the penalty. It and ``weights`` are updated.
    """
    x = z - away + pull
    for _ in range(_SWEEPS):
        for row in range(len(sides)):
            lack = sides[row]
            for at in range(start[row], start[row + 1]):
                lack -= value[at] * x[index[at]]
            step = max(lack * inverse_norms[row], floors[row] - weights[row])
            if step != 0:
                weights[row] += step
                for at in range(start[row], start[row + 1]):
                    x[index[at]] += step * value[at]
    for k in range(len(x)):
        pull[k] = x[k] - z[k] + away[k]
        x[k] = _OVERSHOOT * x[k] + (1 - _OVERSHOOT) * z[k] + away[k]
    return x


@kernel
def _unpack(z: np.ndarray, matrix: np.ndarray) -> None:
    at = 0
    for i in range(len(matrix)):
        matrix[i, i] = z[at]
        for j in range(i + 1, len(matrix)):
            matrix[i, j] = matrix[j, i] = z[at + j - i] * np.sqrt(0.5)
        at += len(matrix) - i


@kernel
def _pack(matrix: np.ndarray, z: np.ndarray) -> None:
    at = 0
    for i in range(len(matrix)):
        z[at] = matrix[i, i]
        for j in range(i + 1, len(matrix)):
            z[at + j - i] = matrix[i, j] * np.sqrt(2.0)
        at += len(matrix) - i


class Splitting:
    """The state of the method. ``Y = factor @ factor.T``, and ``face`` spans what Y's range may."""

    def __init__(
        self, cost: np.ndarray, face: np.ndarray | None, factor: np.ndarray, penalty: float
    ) -> None:
        self.cost, self.face, self.factor, self.penalty = cost, face, factor, penalty
        self.cone = SemidefiniteCone(len(factor))
        self.z = np.zeros(len(cost))
        _pack(factor @ factor.T, self.z)
        self.slack = np.zeros(len(cost))  # the cone's multiplier

    def run(self, polyhedron: Polyhedron, multipliers: np.ndarray, iterations: int) -> np.ndarray:
        """Iterate from some multipliers of the rows, and return better ones."""
        rows, sides, is_equality = polyhedron
        squares = np.append(0, np.cumsum(rows.data**2))[rows.indptr]
        norms = np.diff(squares)
        data = (
            *(rows.indptr.astype(np.uint32), rows.indices.astype(np.uint32), rows.data, sides),
            *(np.where(is_equality, -np.inf, 0.0), (norms > 0) / np.maximum(norms, 1e-12)),
        )
        weights, away = multipliers / self.penalty, -self.slack / self.penalty
        pull = weights @ rows - self.cost / self.penalty
        z, entries, matrix = self.z, self.cone.rows, np.empty((self.cone.size,) * 2)
        for _ in range(iterations):
            x = _toward_polyhedron(*data, weights, pull, z, away)
            _unpack(x, matrix)
            self.factor = self._positive_factor(matrix)
            _pack(self.factor @ self.factor.T, z)
            if len(z) > entries:
                z[entries:] = x[entries:].clip(-1, 1)
            away = x - z
        self.slack = -self.penalty * away
        return weights * self.penalty

    def on_face(self, matrix: np.ndarray) -> np.ndarray:
        return matrix if self.face is None else self.face.T @ matrix @ self.face

    def _positive_factor(self, matrix: np.ndarray) -> np.ndarray:
        matrix = self.on_face(matrix).T
        if self.factor.shape[1] < _FEW * len(matrix):
            values, vectors, count, _, _ = lapack.dsyevr(matrix, range="V", vl=0, vu=1e30, lower=1)
            factor = vectors[:, :count] * np.sqrt(values[:count])
        else:
            values, vectors, _ = lapack.dsyevd(matrix, lower=1)
            first = np.searchsorted(values, 0)
            factor = vectors[:, first:] * np.sqrt(values[first:])
        return factor if self.face is None else self.face @ factor

    def dual(self, polyhedron: Polyhedron, multipliers: np.ndarray) -> Dual:
        """Return the bound that some multipliers give, up to rounding."""
        slack, matrix = self.cost - multipliers @ polyhedron.rows, np.empty((self.cone.size,) * 2)
        _unpack(slack, matrix)
        least = lapack.dsyevr(self.on_face(matrix), compute_v=0, range="I", il=1, iu=1)[0][0]
        shift = max(-float(least), 0.0)
        loss = shift * self.cone.size + np.abs(slack[self.cone.rows :]).sum()
        return Dual(float(multipliers @ polyhedron.sides - loss), matrix, shift)
