"""Supernodal factorization ``L S L^T`` of a quasi-definite matrix; S is a known diagonal of signs.

The layout is that of `symbolic.Supernodes`. Each pivot is raised by its own rounding
error, which also takes care of dependent equality rows.
"""

import math
from typing import Any

from numpy import ndarray

from polyopt.sdp.ipm.native import L, N, T, at, dgemm, dgemv, dsyrk, dtrsv, kernel, subroutine

PANEL = 192  # columns eliminated, or sent to the ancestors, at a time
_STRIP = 24  # columns eliminated without BLAS
_ROUNDING = 1e-15  # the error of a pivot, relative to all that was added into it
_WRONG = 1e-11  # likewise; a pivot that is further on the wrong side is no rounding error
_EMPTY_PIVOT = 1e-10  # for an unknown that occurs in no cone


@subroutine("qqqiiq")
def locate(line: Any, rows: Any, wanted: Any, begin: int, end: int, out: Any) -> None:
    """Find the ascending positions ``wanted[begin:end]`` among the rows of a supernode."""
    own, low = at(rows, line[4]), line[1]
    for i in range(begin, end):
        if wanted[i] < line[0] + line[1]:
            out[i] = wanted[i] - line[0]
            continue
        if own[low] != wanted[i]:
            span = line[3] - low
            while span > 1:
                half = span >> 1
                low += half if own[low + half] <= wanted[i] else 0
                span -= half
        out[i] = low
        low += 1


@subroutine("piiifp")
def _eliminate_strip(a: Any, lead: int, height: int, width: int, sign: float, size: Any) -> bool:
    """Returns whether all pivots had the right sign. A wrong one is turned round."""
    is_right = True
    for j in range(width):
        column = at(a, j * lead)
        for k in range(j):
            other = at(a, k * lead)
            factor = sign * other[j]
            for i in range(j, height):
                column[i] -= factor * other[i]
        pivot = sign * column[j]
        pivot += (_ROUNDING if sign > 0.0 else 10 * _ROUNDING) * size[j]
        if not pivot > _ROUNDING * size[j]:
            is_right = is_right and pivot >= -_WRONG * size[j]
            pivot = abs(pivot) + 100 * _ROUNDING * size[j] if size[j] > 0.0 else _EMPTY_PIVOT
        column[j] = root = math.sqrt(pivot)
        factor = sign / root
        for i in range(j + 1, height):
            column[i] *= factor
            size[i] += column[i] * column[i]
    return is_right


@subroutine("piiiif")
def _update(a: Any, lead: int, height: int, width: int, done: int, sign: float) -> None:
    """Apply the first `done` columns of a panel to its other columns."""
    rest, side = width - done, at(a, done)
    if rest > 0:
        dsyrk((L, N, rest, done, -sign, side, lead, 1.0, at(side, done * lead), lead))
        if height > width:
            below, out = at(a, width), at(a, width + done * lead)
            dgemm(
                (N, T, height - width, rest, done, -sign, below, lead, side, lead, 1.0, out, lead)
            )


@kernel
def factorize(
    nodes: ndarray,
    table: ndarray,
    rows: ndarray,
    slots: ndarray,
    owner: ndarray,
    values: ndarray,
    magnitude: ndarray,
    strict: bool,
    work: ndarray,
    places_: ndarray,
) -> bool:
    """Factor some supernodes in place, or if `strict`, return False at a pivot of the wrong sign.

    `magnitude` starts as the absolute diagonal. `slots` has the place in it of each of `rows`.
    """
    places = at(places_, 0)
    for s in range(len(nodes)):
        line = at(table, 6 * nodes[s])
        columns, positive, height = line[1], line[2], line[3]
        own, panel, size = at(rows, line[4]), at(values, line[5]), at(work, 0)
        slot = at(slots, line[4])
        for i in range(height):
            size[i] = magnitude[slot[i]]
        j = 0
        while j < columns:
            sign, stop = (1.0, positive) if j < positive else (-1.0, columns)
            width = PANEL if stop - j > PANEL else stop - j
            for k in range(j, j + width, _STRIP):
                strip = _STRIP if j + width - k > _STRIP else j + width - k
                a = at(panel, k * (height + 1))
                if not _eliminate_strip(a, height, height - k, strip, sign, at(size, k)) and strict:
                    return False
                _update(a, height, height - k, j + width - k, strip, sign)
            _update(at(panel, j * (height + 1)), height, height - j, columns - j, width, sign)
            j += width
        for i in range(columns, height):
            magnitude[slot[i]] = size[i]

        target, chunk = -1, PANEL if height - columns > 3 * PANEL else PANEL // 4
        negative, update = columns - positive, at(work, 0)
        for j in range(columns, height, chunk):
            m = height - j
            width = chunk if m > chunk else m
            a, b = at(panel, j), at(panel, j + positive * height)
            if positive:
                dgemm((N, T, m, width, positive, -1.0, a, height, a, height, 0.0, update, m))
            if negative:
                keep = 1.0 if positive else 0.0
                dgemm((N, T, m, width, negative, 1.0, b, height, b, height, keep, update, m))
            for k in range(j, j + width):
                ancestor = at(table, 6 * owner[own[k]])
                if owner[own[k]] != target:
                    target = owner[own[k]]
                    locate(ancestor, at(rows, 0), own, k, height, places)
                column = at(values, ancestor[5] + places[k] * ancestor[3])
                source = at(update, (k - j) * m - j)
                for i in range(k, height):
                    column[places[i]] += source[i]
    return True


@kernel
def forward(
    nodes: ndarray, table: ndarray, rows: ndarray, values: ndarray, x_: ndarray, work: ndarray
) -> None:
    """Solve with ``L S`` in place, on some supernodes."""
    x, local = at(x_, 0), at(work, 0)
    for s in range(len(nodes)):
        line = at(table, 6 * nodes[s])
        height, own = line[3], at(rows, line[4])
        for i in range(height):
            local[i] = x[own[i]]
        k, panel = line[1], at(values, line[5])
        if k >= _STRIP:
            dtrsv((L, N, N, k, panel, height, local, 1))
            dgemv((N, height - k, k, -1.0, at(panel, k), height, local, 1, 1.0, at(local, k), 1))
        else:
            for j in range(k):
                column = at(panel, j * height)
                local[j] = value = local[j] / column[j]
                for i in range(j + 1, height):
                    local[i] -= value * column[i]
        for j in range(line[2], k):
            local[j] = -local[j]
        for i in range(height):
            x[own[i]] = local[i]


@kernel
def backward(
    nodes: ndarray, table: ndarray, rows: ndarray, values: ndarray, x_: ndarray, work: ndarray
) -> None:
    """Solve with ``L^T`` in place, on some supernodes."""
    x, local = at(x_, 0), at(work, 0)
    for s in range(len(nodes) - 1, -1, -1):
        line = at(table, 6 * nodes[s])
        height, own = line[3], at(rows, line[4])
        for i in range(height):
            local[i] = x[own[i]]
        k, panel = line[1], at(values, line[5])
        if k >= _STRIP:
            dgemv((T, height - k, k, -1.0, at(panel, k), height, at(local, k), 1, 1.0, local, 1))
            dtrsv((L, T, N, k, panel, height, local, 1))
        else:
            for j in range(k - 1, -1, -1):
                column, value = at(panel, j * height), 0.0
                for i in range(j + 1, height):
                    value += column[i] * local[i]
                local[j] = (local[j] - value) / column[j]
        for j in range(k):
            x[line[0] + j] = local[j]
