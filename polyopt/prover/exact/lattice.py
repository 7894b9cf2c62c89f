"""Recognizes a numerical subspace as one spanned by short integer vectors."""

import math
from fractions import Fraction

import numpy as np
from flint import fmpz_mat
from scipy.linalg import qr

_LARGEST_LATTICE = 64
_PLAIN_DENOMINATOR = 16


def rational_span(inside: np.ndarray, outside: np.ndarray) -> list[list[tuple[int, int]]] | None:
    """Return Gaussian integer rows that span the rows ``inside``, if some plainly do.

    The rows ``inside`` and ``outside`` are together an orthonormal basis.
    """
    if not len(inside):
        return []
    rows = _by_entries(inside)
    is_plain = (
        rows and max(abs(x) for row in rows for pair in row for x in pair) <= _PLAIN_DENOMINATOR
    )
    if is_plain or inside.shape[1] * (1 + np.iscomplexobj(inside)) > _LARGEST_LATTICE:
        return rows
    return _by_lattice(outside) or rows


def _by_entries(vectors: np.ndarray) -> list[list[tuple[int, int]]] | None:
    """Recognize each entry of the reduced echelon form by itself."""
    pivots = qr(vectors, mode="r", pivoting=True)[1][: len(vectors)]
    rows = []
    for row in np.linalg.solve(vectors[:, np.sort(pivots)], vectors):
        parts = [_recognized(x) for x in (*row.real.tolist(), *row.imag.tolist())]
        found = [x for x in parts if x is not None]
        if len(found) < len(parts):
            return None
        common = math.lcm(*(x.denominator for x in found))
        whole = [int(x * common) for x in found]
        rows.append(list(zip(whole[: len(row)], whole[len(row) :], strict=True)))
    return rows


def _recognized(value: float) -> Fraction | None:
    """Return the fraction that is closest to a number for the size of its denominator."""
    if abs(value - round(value)) < 1e-6:
        return Fraction(round(value))

    def surprise(candidate: Fraction) -> float:
        return max(abs(value - candidate), 1e-10) * candidate.denominator**2

    best = min((Fraction(value).limit_denominator(2**k) for k in range(13)), key=surprise)
    return best if surprise(best) < 0.02 else None


def _by_lattice(outside: np.ndarray) -> list[list[tuple[int, int]]] | None:
    """Find integer vectors nearly orthogonal to some rows, by LLL reduction.

    A true answer shows as a jump in length after the last of them.
    """
    size, is_complex = outside.shape[1], np.iscomplexobj(outside)
    normals = outside
    if is_complex:
        normals = np.block([[outside.real, outside.imag], [-outside.imag, outside.real]])
    width = normals.shape[1]
    count, jump, best = width - len(normals), 6.0, None
    for bits in range(10, 47, 6):
        lattice = np.hstack([np.eye(width), np.rint(normals.T * 2.0**bits)]).astype(np.int64)
        reduced = np.array(fmpz_mat(lattice.tolist()).lll().tolist(), float)
        lengths = np.linalg.norm(reduced, axis=1)
        ranked = np.argsort(lengths)
        if lengths[ranked[count]] > jump * lengths[ranked[count - 1]]:
            jump = lengths[ranked[count]] / lengths[ranked[count - 1]]
            best = reduced[ranked[:count], :width]
    if best is None:
        return None
    if is_complex:
        best = best[:, :size] + 1j * best[:, size:]
        directions = best.T / np.linalg.norm(best, axis=1)
        best = best[qr(directions, mode="r", pivoting=True)[1][: count // 2]]
    return [[(int(x.real), int(x.imag)) for x in row] for row in best.tolist()]
