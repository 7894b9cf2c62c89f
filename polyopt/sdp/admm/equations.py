"""Least squares with a program's matrix.

Each entry of a moment matrix holds one moment, so those rows give a diagonal. Only the other rows
are factored (Zheng, Fantuzzi and Papachristodoulou, 2019).
"""

import numpy as np
from scipy import sparse

from polyopt.sdp.ipm.forest import Factor
from polyopt.sdp.ipm.team import Team
from polyopt.sdp.normal import NormalMatrix, analysed
from polyopt.sdp.program import ConicProgram

_FREE_WEIGHT = 1e-2


class Equations:
    """``matrix`` and ``constant`` have each cone scaled by ``scale``, to a largest entry of 1.

    Free rows follow, for the variables that no row holds alone.
    """

    def __init__(self, program: ConicProgram) -> None:
        matrix = sparse.csr_array(program.matrix, dtype=float)
        sizes = [*program.second_order, *(cone.rows for cone in program.semidefinite)]
        sizes = [1] * (program.zero + program.nonnegative) + sizes
        cone, lengths = np.repeat(np.arange(len(sizes)), sizes), np.diff(matrix.indptr)
        norms = np.zeros(len(sizes))
        np.maximum.at(norms, np.repeat(cone, lengths), np.abs(matrix.data))
        self.scale = 1 / np.where(norms > 0, norms, 1.0)[cone]
        matrix = sparse.csr_array(sparse.diags_array(self.scale) @ matrix)

        lengths = np.diff(matrix.indptr)
        alone = matrix[lengths == 1]
        diagonal = np.bincount(alone.indices, alone.data**2, matrix.shape[1]).astype(float)
        loose = np.flatnonzero(diagonal < _FREE_WEIGHT**2)
        diagonal[loose] += _FREE_WEIGHT**2
        free = _FREE_WEIGHT * sparse.eye_array(len(diagonal), format="csr")[loose]
        self.matrix = sparse.csr_array(sparse.vstack([matrix, free], format="csr"))
        self.constant = np.concatenate([self.scale * program.constant, np.zeros(len(loose))])

        self._inverse, self._mixed = 1 / diagonal, matrix[lengths > 1]
        self._pattern = sparse.csr_array(self._mixed.T)
        self.nodes = analysed(self._pattern)

    def factorize(self) -> None:
        self._normal = NormalMatrix(self._pattern, Factor(self.nodes, Team()))
        self._normal.load(self._pattern.data, self._inverse)
        self._normal.factorize(1.0)

    def solve(self, right: np.ndarray) -> np.ndarray:
        """Return y with ``matrix.T @ matrix @ y = right``."""
        y = self._inverse * right
        return y - self._inverse * (self._normal.solve(self._mixed @ y) @ self._mixed)
