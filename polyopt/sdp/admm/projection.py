"""The nearest point of a program's cones."""

from collections import defaultdict

import numpy as np
from scipy import linalg

from polyopt.sdp.program import ConicProgram, SemidefiniteCone

_ALONE = 40  # from this size on, a block is decomposed by itself and in part
_FEW = 0.15  # of its eigenvalues; if no more are positive, finding only those is quicker


class _Block:
    """Near an optimum a moment matrix has a low rank, and its other eigenvectors are not needed."""

    def __init__(self, cone: SemidefiniteCone, start: int) -> None:
        self._cone, self.rows, self._rank = cone, slice(start, start + cone.rows), cone.size
        self._upper = np.triu(np.ones((cone.size, cone.size), bool))
        self._weight = np.where(np.eye(cone.size, dtype=bool), 1.0, np.sqrt(2.0))[self._upper]
        self._matrix = np.zeros((cone.size, cone.size))

    def nearest(self, rows: np.ndarray, is_rough: bool) -> np.ndarray:
        cone, matrix = self._cone, self._matrix
        if cone.hermitian:
            matrix = cone.unpack(rows).conj()
        else:
            matrix[self._upper] = rows / self._weight
            matrix = matrix.astype(np.float32) if is_rough else matrix
        part = {"subset_by_value": (0, np.inf)} if self._rank <= _FEW * cone.size else {}
        values, vectors = linalg.eigh(
            matrix.T, overwrite_a=True, check_finite=False, driver="evr" if part else "evd", **part
        )
        root = vectors[:, values > 0] * np.sqrt(values[values > 0])
        self._rank = root.shape[1]
        if cone.hermitian:
            return cone.pack(linalg.blas.zgemm(1.0, root, root, trans_b=2))
        if not self._rank:
            return np.zeros(len(rows))
        return linalg.blas.dsyrk(1.0, root, lower=True).T[self._upper] * self._weight


class Projection:
    """Rows beyond the program's are free."""

    def __init__(self, program: ConicProgram) -> None:
        self._zero, start = program.zero, program.zero + program.nonnegative
        self._signed = slice(program.zero, start)
        starts: dict[int | SemidefiniteCone, list[int]] = defaultdict(list)
        self._large = []
        cones: list[int | SemidefiniteCone] = [*program.second_order, *program.semidefinite]
        for cone in cones:
            if isinstance(cone, SemidefiniteCone) and cone.size >= _ALONE:
                self._large.append(_Block(cone, start))
            else:
                starts[cone].append(start)
            start += _rows(cone)
        self._small = [(c, np.add.outer(at, np.arange(_rows(c)))) for c, at in starts.items()]

    def __call__(self, v: np.ndarray, is_rough: bool = False) -> np.ndarray:
        """If it ``is_rough``, large real blocks are decomposed in single precision."""
        s = v.copy()
        s[: self._zero] = 0.0
        s[self._signed] = np.maximum(v[self._signed], 0.0)
        for block in self._large:
            s[block.rows] = block.nearest(v[block.rows], is_rough)
        for cone, rows in self._small:
            if isinstance(cone, SemidefiniteCone):
                s[rows] = _nearest_blocks(cone, v[rows])
            else:
                s[rows] = _nearest_cones(v[rows])
        return s


def _rows(cone: int | SemidefiniteCone) -> int:
    return cone.rows if isinstance(cone, SemidefiniteCone) else cone


def _nearest_blocks(cone: SemidefiniteCone, rows: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(cone.unpack(rows))
    return cone.pack((vectors * np.maximum(values, 0)[:, None]) @ vectors.conj().swapaxes(1, 2))


def _nearest_cones(rows: np.ndarray) -> np.ndarray:
    head, norms = rows[:, 0], np.linalg.norm(rows[:, 1:], axis=1)
    upper, lower = np.maximum(head + norms, 0) / 2, np.maximum(head - norms, 0) / 2
    tails = rows[:, 1:] * ((upper - lower) / np.where(norms > 0, norms, 1.0))[:, None]
    return np.column_stack([upper + lower, tails])
