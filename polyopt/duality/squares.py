"""A quadratic polynomial as a sparse sum of squares, without a semidefinite program."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu, spsolve_triangular

from polyopt.algebra.monomial import Monomial, conjugate, is_complex_letter, is_conjugate_letter
from polyopt.algebra.polynomial import Polynomial

Square = tuple[tuple[Monomial, ...], np.ndarray]


def squares_of(quadratic: Polynomial) -> Iterator[Square]:
    """Yield bases ``b`` and vectors ``v`` whose ``|v^H b|^2`` add up to about the polynomial.

    What is left is a constant, the terms of variables that occur only linearly, and the least
    negative multiple of ``|x|^2`` that makes each connected group of variables convex. A proof
    bounds all that over the variables' ranges.
    """
    position: dict[Monomial, int] = {}
    rows, columns, values = [], [], []
    for m, c in quadratic.terms.items():
        for left, right in (m, m[::-1]) if len(m) == 2 else ():
            rows.append(position.setdefault(conjugate((left,)), len(position)))
            columns.append(position.setdefault((right,), len(position)))
            values.append(complex(c) / 2)
    if not position:
        return
    form = sparse.csr_array((values, (rows, columns)), shape=(len(position),) * 2)
    letters = np.array(list(position)).ravel()
    linear = np.array([complex(quadratic.terms.get(m, 0)).conjugate() / 2 for m in position])
    if not any(map(is_complex_letter, letters.tolist())):
        form, linear = form.real, linear.real
    _, labels = connected_components(abs(form), directed=False)
    order, diagonal = np.argsort(labels, kind="stable"), form.diagonal().real
    for group in np.split(order, np.flatnonzero(np.diff(labels[order])) + 1):
        # A group with no conjugate in it has a mirror image, which gives the same squares.
        members = letters[group].tolist()
        conjugates = sum(map(is_conjugate_letter, members))
        is_mirrored = not conjugates and all(map(is_complex_letter, members))
        weight = 0 if conjugates == len(members) else np.sqrt(2) if is_mirrored else 1
        if weight and len(group) > 1:
            for basis, vector in _group_squares(
                form[group][:, group], linear[group], letters[group]
            ):
                yield basis, weight * vector
        elif weight and diagonal[k := group[0]] > 0:
            vector = np.array([linear[k].conjugate(), diagonal[k]]) / np.sqrt(diagonal[k])
            yield ((), (int(letters[k]),)), weight * vector


def _group_squares(
    form: sparse.csr_array, linear: np.ndarray, letters: np.ndarray
) -> Iterator[Square]:
    """Complete the squares of ``x^H form x + 2 Re(linear^H x)``."""
    factor, order = _shifted_cholesky(form)
    offsets = spsolve_triangular(factor.tocsr(), linear[order], lower=True).conj()
    for k, offset in enumerate(offsets):
        span = slice(factor.indptr[k], factor.indptr[k + 1])
        basis = tuple((a,) for a in letters[order[factor.indices[span]]].tolist())
        vector = factor.data[span]
        yield (((), *basis), np.append(offset, vector)) if offset else (basis, vector)


def _shifted_cholesky(form: sparse.csr_array) -> tuple[sparse.csc_array, np.ndarray]:
    """Factor ``form + shift * I`` for a shift within 5 % of the least that makes it definite."""
    high = 2 * float(abs(form).sum(axis=1).max())
    low = 1e-16 * high
    if found := _cholesky(form, low):
        return found
    while high > 1.05 * low:
        middle = (low * high) ** 0.5
        if attempt := _cholesky(form, middle):
            found, high = attempt, middle
        else:
            low = middle
    if found is None:
        raise np.linalg.LinAlgError("the form is not finite")
    return found


def _cholesky(form: sparse.csr_array, shift: float) -> tuple[sparse.csc_array, np.ndarray] | None:
    """Return L and an order such that the reordered matrix is L L^H, if it is definite."""
    matrix = (form + shift * sparse.eye_array(form.shape[0])).tocsc()
    try:
        lu = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    except RuntimeError:
        return None
    pivots = lu.U.diagonal().real
    if (lu.perm_r != lu.perm_c).any() or not (pivots > 0).all():
        return None
    return sparse.csc_array(lu.L @ sparse.diags_array(np.sqrt(pivots))), np.argsort(lu.perm_c)
