"""The orbits of a group that permutes many things, with signs."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components


class Orbits(NamedTuple):
    """An invariant vector has ``signs[k]`` times the value of orbit ``labels[k]`` at place k.

    The sign is 0 where an element is sent to its own negative. Orbits are numbered in the order of
    their ``firsts``, the places at which they first occur; the sign there is not negative.
    """

    labels: np.ndarray
    signs: np.ndarray
    firsts: np.ndarray

    @staticmethod
    def of(size: int, generators: Iterable[tuple[np.ndarray, np.ndarray]]) -> "Orbits":
        """Each generator gives the place of each element's image, and its sign."""
        both = np.arange(2 * size)  # the elements, and then their negatives
        for images, signs in generators:
            negated = size * (signs < 0)
            targets = both[np.concatenate([images + negated, images + size - negated])]
            differ = targets != both
            edges = np.ones(differ.sum(), bool), (both[differ], targets[differ])
            graph = sparse.coo_array(edges, shape=(int(both.max()) + 1,) * 2)
            both = connected_components(graph, directed=False)[1][both]
        own, other = both[:size], both[size:]
        _, firsts, labels = np.unique(
            np.minimum(own, other), return_index=True, return_inverse=True
        )
        signs = np.sign(other - own)
        ranks = np.argsort(np.argsort(firsts))
        return Orbits(ranks[labels], signs * signs[firsts][labels], np.sort(firsts))

    def indicator(self) -> sparse.csr_array:
        """Return the matrix from a value for each orbit to the invariant vector."""
        places = np.arange(len(self.labels)), self.labels
        shape = len(self.labels), len(self.firsts)
        return sparse.csr_array((self.signs.astype(float), places), shape=shape)
