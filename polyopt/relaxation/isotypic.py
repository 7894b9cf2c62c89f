"""Splits an invariant matrix by the irreducible representations of its group.

No character table is needed: the eigenspaces of a random invariant matrix are irreducible, and a
second one links those that are equivalent (Murota, Kanno, Kojima and Kojima, 2010). The bases are
floats. That costs the proof nothing, as it starts from the whole Gram matrix.
"""

from collections.abc import Iterator

import numpy as np

from polyopt.relaxation.congruence import complement

# Random eigenvalues and links are of size 1, and rounding errors near 1e-13.
_DISTINCT = 1e-8
_LINKS = 4  # a real irreducible representation commutes with a space of dimension 1, 2 or 4


def components(labels: np.ndarray, signs: np.ndarray) -> Iterator[np.ndarray]:
    """Yield one V for each representation: an invariant M is semidefinite if each V^T M V is.

    ``labels`` and ``signs`` give the orbits of the matrix's entries. Each column of V lies on one
    orbit of the rows.
    """
    rng, size = np.random.default_rng(0), len(labels)
    distinct, local = np.unique(labels, return_inverse=True)
    first, *links = (
        rng.normal(size=len(distinct))[local.reshape(size, size)] * signs for _ in range(1 + _LINKS)
    )
    vectors, spaces = np.zeros((size, size)), list[np.ndarray]()
    for label in dict.fromkeys(labels.diagonal().tolist()):
        rows = np.flatnonzero(labels.diagonal() == label)
        part = first[np.ix_(rows, rows)]
        values, vectors[np.ix_(rows, rows)] = np.linalg.eigh(part + part.T)
        spaces += np.split(rows, 1 + np.flatnonzero(np.diff(values) > _DISTINCT))
    while spaces:
        seed = vectors[:, spaces[0][0]]
        images = vectors.T @ np.array([link @ seed for link in links]).T
        is_linked = [np.abs(images[space]).max() > _DISTINCT for space in spaces]
        is_linked[0] = True
        columns = []
        for space in (s for s, linked in zip(spaces, is_linked, strict=True) if linked):
            directions, lengths, _ = np.linalg.svd(images[space], full_matrices=False)
            columns.append(vectors[:, space] @ directions[:, lengths > _DISTINCT])
        spaces = [s for s, linked in zip(spaces, is_linked, strict=True) if not linked]
        yield np.hstack(columns)


def without_kernel(basis: np.ndarray, kernel: np.ndarray, degrees: np.ndarray) -> np.ndarray:
    """Drop a column for each dimension that a component shares with the range of ``kernel``."""
    values, vectors = np.linalg.eigh(basis.T @ kernel @ basis)
    null = vectors[:, values > _DISTINCT].T
    if len(null) == basis.shape[1]:
        return basis[:, :0]
    return basis[:, complement(null, degrees[np.abs(basis).argmax(axis=0)])]
