"""Large sparse matrices ``H + J^T W J``, on the interior-point method's factorization."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy import ndarray
from scipy import sparse

from polyopt.runtime.kernels import kernel_group
from polyopt.sdp.ipm.factor import locate
from polyopt.sdp.ipm.forest import Factor
from polyopt.sdp.ipm.native import at, kernel
from polyopt.sdp.ipm.symbolic import Supernodes, analyse, incidence
from polyopt.sdp.ipm.team import assembled

Triangle = tuple[np.ndarray, np.ndarray]
_NO_ENTRIES = np.empty(0, np.int64), np.empty(0, np.int64)


@kernel
def _add_squares(
    weights: ndarray,
    pointers: ndarray,
    positions_: ndarray,
    entries: ndarray,
    table: ndarray,
    rows: ndarray,
    owner: ndarray,
    values: ndarray,
    targets_: ndarray,
) -> None:
    """Add ``weight * row^T row`` for the rows of a matrix whose columns are sorted positions."""
    positions = at(positions_, 0)
    for k in range(len(weights)):
        first, last = pointers[k], pointers[k + 1]
        target, targets = -1, at(targets_, -first)
        for j in range(first, last if weights[k] != 0.0 else first):
            node = at(table, 6 * owner[positions[j]])
            if owner[positions[j]] != target:
                target = owner[positions[j]]
                locate(node, at(rows, 0), positions, j, last, targets)
            column, factor = at(values, node[5] + targets[j] * node[3]), weights[k] * entries[j]
            for i in range(j, last):
                column[targets[i]] += factor * entries[i]


def analysed(pattern: sparse.csr_array, triangle: Triangle = _NO_ENTRIES) -> Supernodes:
    """Order the unknowns for the pattern of J, and the rows and columns of one triangle of H."""
    pair, width = np.tile(np.arange(len(triangle[0])), 2), pattern.shape[1]
    pairs = incidence(pair, np.concatenate(triangle), (len(triangle[0]), width))
    long = pattern[np.diff(pattern.indptr) > 1]
    cells = long.tocoo()
    elements = sparse.vstack([pairs, incidence(cells.row, cells.col, long.shape)], format="csr")
    return analyse(elements, long.shape[0], sparse.csr_array((0, width)))


@contextmanager
def normal_matrix(
    pattern: sparse.csr_array, triangle: Triangle = _NO_ENTRIES
) -> Iterator["NormalMatrix"]:
    """Prepare a matrix, with a team of threads if it is large."""
    nodes = analysed(pattern, triangle)
    with assembled(False, float(nodes.seconds.sum())) as team:
        yield NormalMatrix(pattern, Factor(nodes, team), triangle)


class NormalMatrix:
    """``seconds`` is what one factorization should take."""

    def __init__(
        self, pattern: sparse.csr_array, factor: Factor, triangle: Triangle = _NO_ENTRIES
    ) -> None:
        self._factor, nodes = factor, factor.nodes
        self._places = nodes.places(*triangle)
        # Rows are sorted by the thread and the place of their first entry, which spares the cache.
        positions, filled = nodes.position[pattern.indices], np.flatnonzero(np.diff(pattern.indptr))
        first = np.minimum.reduceat(positions, pattern.indptr[filled])
        thread = np.maximum(factor.thread[nodes.owner[first]], 0)
        self._rows = filled[np.lexsort((first, thread))]
        self._cuts = np.searchsorted(np.sort(thread), np.arange(len(factor.parts) + 1))
        numbered = (np.arange(len(positions)), positions, pattern.indptr)
        ordered = sparse.csr_array(numbered, shape=pattern.shape)[self._rows].sorted_indices()
        self._order, self._positions = ordered.data, ordered.indices.astype(np.int64)
        self._pointers = ordered.indptr.astype(np.int64)
        self.seconds, self.solve = float(nodes.seconds.sum()), factor.solve

    def load(
        self, entries: np.ndarray, weights: np.ndarray, base: np.ndarray | float = 0.0
    ) -> None:
        """Take the entries of J, the diagonal of W, and the entries of H."""
        self._entries, self._weights, self._base = entries[self._order], weights[self._rows], base

    def _assemble(self, thread: int) -> None:
        factor, (begin, end) = self._factor, self._cuts[thread : thread + 2]
        nodes, part = factor.nodes, factor.parts[thread]
        rows = self._weights[begin:end], self._pointers[begin:], self._positions, self._entries
        _add_squares(*rows, part.table, nodes.rows, nodes.owner, factor.values, part.places)

    def factorize(self, shift: float, strict: bool = False) -> bool:
        """Add a multiple of the identity, and factor. If ``strict``, the sum must be definite."""
        factor = self._factor
        factor.clear()
        factor.values[self._places] = self._base
        factor.values[factor.nodes.diagonal] += shift
        factor.team.map(self._assemble, range(len(factor.parts)))
        factor.gather()
        return factor.factorize(strict)


@kernel_group
def load_kernel() -> None:
    with normal_matrix(pattern := sparse.eye_array(1, format="csr")) as normal:
        normal.load(pattern.data, pattern.data)
        normal.factorize(0.0)
