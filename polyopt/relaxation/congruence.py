"""Shrinks a block before the solver sees it, by a change of basis ``M -> T M T^H``.

A basis that is closed under conjugation gives a Hermitian matrix that is real in the basis of real
and imaginary parts, at half the coordinates. And a kernel that the equalities force would leave the
solver no interior point, so one basis element is dropped for each of its dimensions.
"""

from functools import lru_cache

import numpy as np
from scipy import sparse

from polyopt.algebra.monomial import conjugate, multiply
from polyopt.relaxation.entries import ScaledProblem
from polyopt.relaxation.plan import Block
from polyopt.sdp.program import SemidefiniteCone

_INDEPENDENT = 1e-9


def shrink(
    scaled: ScaledProblem, block: Block, shape: SemidefiniteCone
) -> tuple[sparse.coo_array, SemidefiniteCone] | None:
    """Return the map from a block's packed rows to the smaller ones, or None if there is none."""
    if block.matrix is not None or shape.size == 1:
        return None
    mirror = None
    if shape.hermitian and conjugate(block.basis[-1]) in block.basis:
        place = {m: k for k, m in enumerate(block.basis)}
        partners = tuple(place.get(conjugate(m), -1) for m in block.basis)
        mirror = partners if min(partners) >= 0 else None
    kept = tuple(range(shape.size))
    if block.vanishing:
        kernel = kernel_of(scaled, block)
        if mirror is not None:
            kernel = kernel @ _real_basis(mirror).conj().T
            kernel = np.concatenate([kernel.real, kernel.imag])
        kept = complement(kernel, np.array([len(m) for m in block.basis]))
    if mirror is None and len(kept) == shape.size:
        return None
    return _packed_map(shape, mirror, kept)


def kernel_of(scaled: ScaledProblem, block: Block) -> np.ndarray:
    place = {m: k for k, m in enumerate(block.basis)}
    kernel = np.zeros((len(block.vanishing), len(place)), complex)
    for row, (equality, factor) in zip(kernel, block.vanishing, strict=True):
        for m, c in scaled.equality(equality).terms.items():
            row[place[multiply(m, factor)]] = complex(c)
        row /= np.abs(row).max()
    return kernel


def complement(kernel: np.ndarray, degrees: np.ndarray) -> tuple[int, ...]:
    """Eliminate with full pivoting, leaning to high degrees; return the columns left over."""
    preference = 4.0 ** np.maximum(degrees - degrees.max(), -4)
    free = np.ones(len(degrees), bool)
    for _ in range(min(kernel.shape)):
        size = np.abs(kernel)
        row, column = np.unravel_index(np.argmax(size * preference), size.shape)
        if size[row, column] < _INDEPENDENT or free.sum() == 1:
            break
        kernel = kernel - np.outer(kernel[:, column] / kernel[row, column], kernel[row])
        free[column] = False
    return tuple(np.flatnonzero(free).tolist())


def _real_basis(mirror: tuple[int, ...]) -> np.ndarray:
    """Return the unitary T that turns each pair of conjugates into a real and an imaginary part."""
    change = np.zeros((len(mirror), len(mirror)), complex)
    half = np.sqrt(0.5)
    for k, partner in enumerate(mirror):
        if k == partner:
            change[k, k] = 1
        else:
            change[k, [k, partner]] = (half, half) if k < partner else (1j * half, -1j * half)
    return change


@lru_cache(maxsize=512)
def _packed_map(
    shape: SemidefiniteCone, mirror: tuple[int, ...] | None, kept: tuple[int, ...]
) -> tuple[sparse.coo_array, SemidefiniteCone]:
    full = sparse.eye_array(shape.size) if mirror is None else _real_basis(mirror)
    change = sparse.csr_array(full)[list(kept)]
    target = SemidefiniteCone(len(kept), shape.hermitian and mirror is None and len(kept) > 1)
    on_entries = sparse.kron(change, change.conj(), format="csr")
    packed = (_unpacking(target).conj().T @ on_entries @ _unpacking(shape)).real.tocoo()
    packed.data[np.abs(packed.data) < 1e-12] = 0
    packed.eliminate_zeros()
    return packed, target


@lru_cache(maxsize=512)
def _unpacking(shape: SemidefiniteCone) -> sparse.csr_array:
    """Return the isometry from packed rows to the flattened matrix."""
    n = shape.size
    i, j = np.triu_indices(n)
    rows = [i * n + j, j * n + i]
    columns = [np.arange(len(i))] * 2
    values = [np.where(i == j, 0.5, np.sqrt(0.5)).astype(complex)] * 2
    if shape.hermitian:
        p, q = np.triu_indices(n, 1)
        rows += [p * n + q, q * n + p]
        columns += [len(i) + np.arange(len(p))] * 2
        values += [np.full(len(p), sign * np.sqrt(0.5)) for sign in (1j, -1j)]
    places = np.concatenate(rows), np.concatenate(columns)
    return sparse.csr_array((np.concatenate(values), places), shape=(n * n, shape.rows))
