"""Voltages from the null space of A and from W, by Corollary 1 of Lavaei and Low."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import eigsh

from opf_frontend.network import Network
from opf_frontend.network.angles import unwound_deg

_DENSE = 500


def low_spectrum(matrix: sparse.csr_array, threshold: float) -> tuple[np.ndarray, np.ndarray]:
    """Return a Hermitian matrix's least eigenvalues and their vectors, some above the threshold."""
    size, count = matrix.shape[0], 8
    while size > _DENSE and count < size // 4:
        start = np.random.default_rng(0).normal(size=size)
        values, vectors = eigsh(matrix.tocsc(), count, sigma=-10 * threshold, v0=start, tol=1e-8)
        order = np.argsort(values)
        if values[order[-3]] > threshold:
            return values[order], vectors[:, order]
        count *= 2
    values, vectors = np.linalg.eigh(matrix.toarray())
    count = int(np.count_nonzero(values <= threshold)) + 3
    return values[:count], vectors[:, :count]


def scaled_null_vector(vector: np.ndarray, mu: np.ndarray, squares: np.ndarray) -> np.ndarray:
    """Scale a null vector at the bus whose voltage limit binds most, as in the paper's Remark 1.

    ``squares`` is the diagonal of W, which equals the squared limit there.
    """
    k = np.argmax(abs(mu * vector))
    return vector * np.sqrt(squares[k]) / abs(vector[k]) if vector[k] else vector


def leading_voltages(w: sparse.csr_array, cliques: Sequence[Sequence[int]]) -> np.ndarray:
    """Join the leading eigenvectors of W's cliques, each turned to agree with those before it.

    A Hermitian W of rank one is a real W of rank two, and its eigenvalue is the paper's
    ``rho_1 + rho_2``. The magnitudes are taken from the diagonal, which is the same in that case.
    """
    voltages = np.zeros(w.shape[0], dtype=complex)
    for clique in map(list, cliques):
        leading = np.linalg.eigh(w[clique][:, clique].toarray())[1][:, -1]
        known = voltages[clique]
        leading = leading * np.exp(1j * np.angle(np.vdot(leading, known)))
        voltages[clique] = np.where(known != 0, known, leading)
    return np.sqrt(w.diagonal().real.clip(0)) * np.exp(1j * np.angle(voltages))


def turned(network: Network, voltages: np.ndarray) -> np.ndarray:
    """Give each island's reference bus its angle."""
    return abs(voltages) * np.exp(1j * np.radians(unwound_deg(network, voltages)))
