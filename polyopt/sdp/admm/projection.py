"""The nearest point of a program's cones."""

from collections import defaultdict

import numpy as np

from polyopt.runtime.cores import BlasLimit, core_count
from polyopt.sdp.admm.block import Block
from polyopt.sdp.program import ConicProgram, SemidefiniteCone

_ALONE = 40  # from this size on, a block is decomposed by itself and in part
_THREADED = 400  # from this size on, the threads of BLAS gain


class Projection:
    """Rows beyond the program's are free. ``blas`` is an open limit of one thread."""

    def __init__(self, program: ConicProgram, blas: BlasLimit) -> None:
        self._blas, self._cores = blas, core_count()
        self._zero, start = program.zero, program.zero + program.nonnegative
        self._signed = slice(program.zero, start)
        starts: dict[int | SemidefiniteCone, list[int]] = defaultdict(list)
        self._large = []
        cones: list[int | SemidefiniteCone] = [*program.second_order, *program.semidefinite]
        for cone in cones:
            if isinstance(cone, SemidefiniteCone) and cone.size >= _ALONE:
                self._large.append(Block(cone, start))
            else:
                starts[cone].append(start)
            start += _rows(cone)
        self._small = [(c, np.add.outer(at, np.arange(_rows(c)))) for c, at in starts.items()]

    def __call__(self, v: np.ndarray, error: float) -> np.ndarray:
        """The answer may be off by about ``error``."""
        s = v.copy()
        s[: self._zero] = 0.0
        s[self._signed] = np.maximum(v[self._signed], 0.0)
        for block in self._large:
            with self._blas.raised(self._cores if block.size >= _THREADED else 1):
                s[block.rows] = block.nearest(v[block.rows], error)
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
