"""Guesses from the first and second moments alone."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from polyopt.algebra.monomial import conjugate_letter, letter
from polyopt.extraction.atoms import MomentOf
from polyopt.extraction.gluing import alignment, overlap_order


class SecondMoments:
    """The mean and the covariance of each clique's real, and of its complex, variables.

    A lacking mean or covariance counts as 0.
    """

    def __init__(
        self, moment: MomentOf, is_complex: np.ndarray, cliques: Sequence[Sequence[int]]
    ) -> None:
        self.is_complex = is_complex
        kinds = is_complex.tolist()
        letters = [letter(i, kind) for i, kind in enumerate(kinds)]
        mean = np.array([moment((a,)) for a in letters], complex)
        self.is_whole = bool(np.isfinite(mean).all())
        mean[~np.isfinite(mean)] = 0
        self.mean = np.where(is_complex, mean, mean.real) if is_complex.any() else mean.real

        covered = {i for clique in cliques for i in clique}
        parts = [[i for i in clique if kinds[i] == kind] for clique in cliques for kind in (0, 1)]
        parts = [part for part in parts if part]
        parts += [[i] for i in range(len(kinds)) if i not in covered]
        self.parts = [np.array(parts[k]) for k in overlap_order(parts)]
        self.spectra: list[np.ndarray] = [np.empty(0)] * len(parts)
        self.vectors: list[np.ndarray] = [np.empty(0)] * len(parts)
        self.deviation = np.zeros(len(kinds))
        batches: dict[tuple[int, bool], list[int]] = {}
        for k, part in enumerate(self.parts):
            batches.setdefault((len(part), kinds[part[0]]), []).append(k)
        for (size, kind), members in batches.items():
            self._decompose(moment, members, size, kind)

    def _decompose(self, moment: MomentOf, members: list[int], size: int, kind: bool) -> None:
        variables = np.array([self.parts[k] for k in members])
        rows, columns = np.triu_indices(size)
        left, right = variables[:, rows], variables[:, columns]
        pairs = zip(left.ravel().tolist(), right.ravel().tolist(), strict=True)
        values = [moment((letter(i, kind), conjugate_letter(j, kind))) for i, j in pairs]
        second = np.array(values, complex).reshape(left.shape)
        mean = self.mean[variables]
        upper = np.zeros((len(members), size, size), complex)
        upper[:, rows, columns] = second - mean[:, rows] * mean[:, columns].conj()
        upper[~np.isfinite(upper)] = 0
        spectra, vectors = np.linalg.eigh(upper if kind else upper.real, UPLO="U")
        self.deviation[variables] = np.sqrt(np.maximum(np.diagonal(upper, 0, 1, 2).real, 0))
        for k, spectrum, basis in zip(members, np.maximum(spectra, 0), vectors, strict=True):
            self.spectra[k], self.vectors[k] = spectrum, basis

    def rank(self, tolerance: float, phase_invariant: bool) -> int:
        """Return the largest rank of an order-1 moment matrix, not counting a free phase."""
        rank = 1
        for part, spectrum in zip(self.parts, self.spectra, strict=True):
            turns = phase_invariant and self.is_complex[part[0]]
            scale = spectrum[-1] if turns else 1 + np.linalg.norm(self.mean[part]) ** 2
            rank = max(rank, int(np.count_nonzero(spectrum > tolerance * scale)) + (not turns))
        return rank

    def leading(self) -> np.ndarray:
        """Return a step from the mean: one deviation along the glued leading eigenvectors."""
        directions, placed = np.zeros_like(self.mean), np.zeros(len(self.mean), bool)
        for part, spectrum, vectors in zip(self.parts, self.spectra, self.vectors, strict=True):
            local, old = vectors[:, -1] * np.sqrt(spectrum[-1]), placed[part]
            local = local * alignment(directions[part[old]], local[old])
            directions[part[~old]] = local[~old]
            placed[part] = True
        moduli = np.abs(directions)
        visible = moduli > 1e-9 * self.deviation + 1e-300
        return self.deviation * np.where(visible, directions / np.where(visible, moduli, 1), 1)

    def sample(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Draw Gaussian steps from the mean (rows) that have each clique's covariance."""
        steps = np.zeros((len(self.mean), count), self.mean.dtype)
        placed = np.zeros(len(self.mean), bool)
        for part, spectrum, vectors in zip(self.parts, self.spectra, self.vectors, strict=True):
            root, old = vectors * np.sqrt(spectrum), placed[part]
            noise = rng.normal(size=(len(part), count))
            if self.is_complex[part[0]]:
                noise = (noise + 1j * rng.normal(size=noise.shape)) / np.sqrt(2)
            if old.any():
                # Condition the noise on the values that earlier cliques have drawn.
                gap = steps[part[old]] - root[old] @ noise
                gap = gap if self.is_complex[part[0]] else gap.real
                noise = noise + np.linalg.lstsq(root[old], gap, rcond=1e-6)[0]
            steps[part[~old]] = root[~old] @ noise
            placed[part] = True
        return steps.T
