"""Assembly of the Schur complement, cone by cone, straight into the storage of its factor.

For a block with V = G^H G, entry (i, j) is trace(A_i V A_j V). A moment touches few entries of a
moment matrix, so V A_j V has a low rank: one thin matrix product gives it, and the sparse A_i pick
from it. Where even that product is too much, only the entries that are picked are computed.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy import ndarray

from polyopt.sdp.ipm.blocks import TINY, multiply
from polyopt.sdp.ipm.cones import Layout, ranges
from polyopt.sdp.ipm.factor import locate
from polyopt.sdp.ipm.native import C, N, T, at, dgemm, kernel, subroutine


@dataclass(frozen=True)
class Elements:
    """The matrix sorted by cone, then by the position of the variable, then by row."""

    first_column: ndarray  # of each cone
    positions: ndarray  # of each column
    first_entry: ndarray  # of each column
    column_of: ndarray  # each entry
    offsets: ndarray  # of each entry in its full matrix
    places: ndarray  # of each entry: row, column, 1 if imaginary
    coefficients: ndarray  # a block's entry stands for a E_pq + conj(a) E_qp


def sort_elements(layout: Layout, row: ndarray, position: ndarray, value: ndarray) -> Elements:
    """Arrange entries, given in the order of their rows, for `assemble`."""
    cone = np.repeat(np.arange(len(layout.rows)), layout.rows)[row]
    key = cone * (position.max(initial=0) + 1) + position
    order = np.argsort(key, kind="stable")
    starts = np.flatnonzero(np.diff(key[order], prepend=-1))
    first_column = np.searchsorted(cone[order[starts]], np.arange(len(layout.rows) + 1))

    places = np.zeros((layout.rows.sum(), 4), np.int64)
    places[:, 3] = ranges(np.zeros_like(layout.rows), layout.rows)
    weight = np.ones(len(places))
    blocks = layout.table[layout.first_block :]
    for n, w in set(map(tuple, blocks[:, :2].tolist())):
        p, q = np.hstack([np.triu_indices(n), np.triu_indices(n, 1)][:w])
        imaginary = np.arange(len(p)) >= n * (n + 1) // 2
        rows = blocks[(blocks[:, 0] == n) & (blocks[:, 1] == w), 2, None] + np.arange(len(p))
        places[rows] = np.column_stack([p, q, imaginary, w * (p + q * n) + imaginary])
        weight[rows] = np.where(p == q, 0.5, 0.5**0.5)
    return Elements(
        first_column,
        position[order[starts]],
        np.append(starts, len(order)),
        np.repeat(np.arange(len(starts)), np.diff(starts, append=len(order))),
        places[row[order], 3],
        np.ascontiguousarray(places[row[order], :3]),
        (value * weight[row])[order],
    )


@subroutine("iipqpiipp")
def _low_rank(
    n: int, w: int, v: Any, places: Any, coefficients: Any, begin: int, end: int, a: Any, b: Any
) -> int:
    """Write ``2 V A_j V``, seen as a real matrix of w n rows, as ``a b^T``; return the rank."""
    rank, height, e = 0, w * n, begin
    while e < end:
        p = places[3 * e]
        u = at(a, rank * height)
        for i in range(height):
            u[i], u[w * height + i] = 0.0, v[p * height + i]
        while e < end and places[3 * e] == p:
            factor, column = 2.0 * coefficients[e], at(v, places[3 * e + 1] * height)
            if places[3 * e + 2]:
                for i in range(n):
                    u[2 * i] += factor * column[2 * i + 1]
                    u[2 * i + 1] -= factor * column[2 * i]
            else:
                for i in range(height):
                    u[i] += factor * column[i]
            e += 1
        for k in range(2):
            left, right = at(u, k * w * height), at(b, (rank + (1 - k) * w) * n)
            if w == 1:
                for i in range(n):
                    right[i] = left[i]
            else:
                for i in range(n):
                    right[i] = left[height + 2 * i + 1] = left[2 * i]
                    right[n + i] = left[height + 2 * i] = -left[2 * i + 1]
        rank += 2 * w
    return rank


@kernel
def assemble(
    cones: ndarray,
    chosen: ndarray,
    scaling: ndarray,
    first_column: ndarray,
    positions_: ndarray,
    first_entry_: ndarray,
    column_of_: ndarray,
    offsets_: ndarray,
    places_: ndarray,
    coefficients_: ndarray,
    supernodes: ndarray,
    rows: ndarray,
    owner: ndarray,
    values: ndarray,
    work: ndarray,
    targets_: ndarray,
) -> None:
    """Add the `chosen` cones to `values`."""
    positions, first_entry, column_of = at(positions_, 0), at(first_entry_, 0), at(column_of_, 0)
    offsets, places, coefficients = at(offsets_, 0), at(places_, 0), at(coefficients_, 0)
    for c in range(len(chosen)):
        k = chosen[c]
        line = at(cones, 4 * k)
        n, w, g = line[0], line[1], at(scaling, line[3])
        first, last = first_column[k], first_column[k + 1]
        v, full = at(work, 0), at(work, 2 * n * n)
        a, b = at(work, 4 * n * n), at(work, 20 * n * n)
        if n == 1:
            v[0] = g[0] * g[0]
        else:
            multiply(n, 2 if w == 2 else 1, C, g, N, g, v)
        target, targets, stop = -1, at(targets_, -first), first_entry[last]
        for j in range(first, last):
            node = at(supernodes, 6 * owner[positions[j]])
            if owner[positions[j]] != target:
                target = owner[positions[j]]
                locate(node, at(rows, 0), positions, j, last, targets)
            column = at(values, node[5] + targets[j] * node[3])
            start = first_entry[j]
            if w == 0:
                for i in range(n):
                    total, e = 0.0, start
                    while e < first_entry[j + 1]:
                        total += coefficients[e] * v[i + n * offsets[e]]
                        e += 1
                    full[i] = total
            else:
                rank = _low_rank(n, w, v, places, coefficients, start, first_entry[j + 1], a, b)
                if n > TINY and (stop - start) * 20 > 80 + w * n * n:
                    dgemm((N, T, w * n, n, rank, 1.0, a, w * n, b, n, 0.0, full, w * n))
                else:
                    for e in range(start, stop):
                        left = at(a, w * places[3 * e] + places[3 * e + 2])
                        right, total, i = at(b, places[3 * e + 1]), 0.0, 0
                        while i < rank * n:
                            total += left[w * i] * right[i]
                            i += n
                        full[offsets[e]] = total
            if stop - start > 6 * (last - j):
                for i in range(j, last):
                    total = 0.0
                    for e in range(first_entry[i], first_entry[i + 1]):
                        total += coefficients[e] * full[offsets[e]]
                    column[targets[i]] += total
            else:  # short columns would defeat branch prediction
                for e in range(start, stop):
                    column[targets[column_of[e]]] += coefficients[e] * full[offsets[e]]
