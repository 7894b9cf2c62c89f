"""The supernodal structure of the bordered Schur complement, computed once for a program."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from polyopt.sdp.ipm.cones import ranges
from polyopt.sdp.ipm.ordering import amalgamate, eliminate

_DENSE = 100  # up to this order, analysis costs more than it saves


@dataclass(frozen=True)
class Supernodes:
    """Unknowns are the variables, then the bordering rows; `position` orders them for elimination.

    A line of `table` holds a supernode's first position, columns, positive pivots (which come
    first), height, offset in `rows`, and the offset of its column-major panel in the factor.
    """

    position: np.ndarray
    table: np.ndarray
    rows: np.ndarray
    owner: np.ndarray  # the supernode of each position
    diagonal: np.ndarray  # where each unknown's diagonal entry lies in the factor

    @property
    def storage(self) -> int:
        return int(self.table[:, 1] @ self.table[:, 3])

    @property
    def flops_by_node(self) -> np.ndarray:
        k = self.table[:, 1].astype(float)
        r = self.table[:, 3] - k
        return k * (k * k / 3 + k * r + r * r)

    @property
    def flops(self) -> float:
        return float(self.flops_by_node.sum())

    @property
    def seconds(self) -> np.ndarray:
        """What each supernode costs a factorization and a few solves."""
        k, height = self.table[:, 1], self.table[:, 3]
        return 6e-7 + 2.5e-11 * self.flops_by_node + 5e-10 * (height - k) ** 2 + 4e-9 * k * height

    @property
    def parent(self) -> np.ndarray:
        """Of each supernode. That of a root is the number of supernodes."""
        _, columns, _, height, start, _ = self.table.T
        parent, inner = np.full(len(columns), len(columns)), height > columns
        parent[inner] = self.owner[self.rows[(start + columns)[inner]]]
        return parent

    def places(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Return where the entries between these unknowns lie in the factor."""
        column, row = np.sort([self.position[rows], self.position[columns]], axis=0)
        total, owner = len(self.position), self.owner[column]
        first, _, _, height, start, panel = self.table[owner].T
        keys = np.repeat(np.arange(len(self.table)), self.table[:, 3]) * total
        below = np.searchsorted(keys + self.rows, owner * total + row) - start
        return panel + (column - first) * height + below

    def border_places(self, border: sparse.csr_array) -> np.ndarray:
        rows = np.repeat(np.arange(border.shape[0]), np.diff(border.indptr))
        return self.places(border.shape[1] + rows, border.indices)


def incidence(rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=shape)


def analyse(elements: sparse.csr_array, blocks: int, border: sparse.csr_array) -> Supernodes:
    """A row of `elements` lists densely coupled variables; the last `blocks` rows are large."""
    variables = elements.shape[1]
    total = variables + border.shape[0]
    if total <= _DENSE:
        nothing = sparse.csr_array((min(total, 1), total))
        return _supernodes(variables, np.zeros(total, np.int64), np.arange(total), nothing)

    # Variables that lie in the same blocks move as one node, and so do rows on the same nodes.
    group = _classes(elements[elements.shape[0] - blocks :].T)
    to_group = incidence(np.arange(variables), group, (variables, group.max(initial=-1) + 1))
    touched = sparse.csr_array(abs(border) @ to_group)
    node = np.concatenate([group, to_group.shape[1] + _classes(touched)])
    weight = np.bincount(node)
    nodes = len(weight)
    waits_for = incidence(
        np.repeat(node[variables:], np.diff(touched.indptr)), touched.indices, (nodes, nodes)
    )
    edges = np.column_stack(waits_for.nonzero()).ravel()
    cliques = sparse.csr_array(elements @ to_group)
    cliques = cliques[np.diff(cliques.indptr) > 1]
    pointers = np.concatenate([cliques.indptr, cliques.nnz + np.arange(2, len(edges) + 1, 2)])
    members = np.concatenate([cliques.indices, edges])
    graph = sparse.csr_array(
        (np.ones(len(members)), members, pointers), shape=(len(pointers) - 1, nodes)
    )
    step, fronts = eliminate(graph, weight, waits_for)

    steps = fronts.shape[0]
    parent, inner = np.full(steps, -1, np.int64), np.diff(fronts.indptr) > 0
    parent[inner] = np.minimum.reduceat(step[fronts.indices], fronts.indptr[:-1][inner])
    target = np.empty(steps, np.int64)
    amalgamate(parent, np.bincount(step[node]), (fronts @ weight).astype(np.int64), target)
    survivors, supernode = np.unique(target, return_inverse=True)
    return _supernodes(variables, supernode[step[node]], node, fronts[survivors])


def _classes(pattern: sparse.sparray) -> np.ndarray:
    """Number the rows so that equal patterns share a number; an empty row shares with none.

    Patterns are compared by a hash. A collision would cost fill, not correctness.
    """
    pattern = sparse.csr_array(pattern)
    keys = np.random.default_rng(0).integers(1, 2**40, pattern.shape[1])
    sums = np.diff(np.concatenate([[0], np.cumsum(keys[pattern.indices])])[pattern.indptr])
    return np.unique(np.where(sums > 0, sums, -np.arange(len(sums))), return_inverse=True)[1]


def _supernodes(
    variables: int, supernode: np.ndarray, node: np.ndarray, fronts: sparse.csr_array
) -> Supernodes:
    """Expand nodes into unknowns. Nodes of variables are numbered before those of rows."""
    count = fronts.shape[0]
    order = np.lexsort((node, supernode))
    position = np.empty_like(order)
    position[order] = np.arange(len(order))
    weight = np.bincount(node)
    node_start = np.full(len(weight), len(order))
    np.minimum.at(node_start, node, position)

    columns = np.bincount(supernode, minlength=count)
    first = np.cumsum(columns) - columns
    holder = np.concatenate([np.arange(count), np.repeat(np.arange(count), np.diff(fronts.indptr))])
    starts = np.concatenate([first, node_start[fronts.indices]])
    lengths = np.concatenate([columns, weight[fronts.indices]])
    runs = np.lexsort((starts, holder))
    height = np.bincount(holder, lengths, count).astype(np.int64)
    panel = np.cumsum(columns * height) - columns * height
    positive = np.bincount(supernode[:variables], minlength=count)
    table = np.column_stack([first, columns, positive, height, np.cumsum(height) - height, panel])
    diagonal = panel[supernode] + (position - first[supernode]) * (height[supernode] + 1)
    rows = ranges(starts[runs], lengths[runs])
    return Supernodes(position, table, rows, supernode[order], diagonal)
