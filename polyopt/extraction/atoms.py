"""The atoms of a measure from its moments (Henrion and Lasserre, 2005, in eigenvector form)."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from polyopt.algebra.monomial import (
    Monomial,
    conjugate,
    is_complex_letter,
    monomials_up_to,
    multiply,
)
from polyopt.extraction.rank import RankRule, equilibrator, numerical_rank

MomentOf = Callable[[Monomial], complex]  # NaN for a moment that is lacking


@dataclass(frozen=True)
class Atoms:
    """The measure with the mass ``weights[k]`` at the point ``points[k]``, heaviest first."""

    points: np.ndarray
    weights: np.ndarray


def moment_matrix(moment: MomentOf, basis: Sequence[Monomial], shift: Monomial = ()) -> np.ndarray:
    """Return ``L(shift * basis[i] * conj(basis[j]))``."""
    mirrored = [conjugate(m) for m in basis]
    entries = [[moment(tuple(sorted(shift + a + b))) for b in mirrored] for a in basis]
    matrix = np.array(entries, complex)
    return matrix if matrix.imag.any() else matrix.real


class Truncations:
    """The nested moment matrices of some letters, up to the last order that lacks no moment."""

    def __init__(self, moment: MomentOf, letters: Sequence[int], max_order: int) -> None:
        self.moment, self.letters = moment, letters
        self.bases: list[tuple[Monomial, ...]] = []
        for order in range(max_order + 1):
            basis = monomials_up_to(letters, order)
            if np.isnan([moment(multiply(m, conjugate(m))) for m in basis]).any():
                break
            self.bases.append(basis)
        self._matrix = moment_matrix(moment, self.bases[-1] if self.bases else ())
        while self.bases and not np.isfinite(self.matrix(len(self.bases) - 1)).all():
            self.bases.pop()

    def matrix(self, order: int) -> np.ndarray:
        size = len(self.bases[order])
        return self._matrix[:size, :size]

    def ranks(self, tolerance: float, rule: RankRule = "threshold") -> tuple[int, ...]:
        orders = range(len(self.bases))
        return tuple(numerical_rank(self.matrix(t), tolerance, rule) for t in orders)

    def atoms(self, order: int, rank: int) -> Atoms | None:
        """Fit ``rank`` atoms to the matrix of an order and to the moments of one degree more."""
        basis = self.bases[order]
        shifted = [moment_matrix(self.moment, basis, (a,)) for a in self.letters]
        found = joint_eigenvalues(self.matrix(order), shifted, rank)
        if found is None:
            return None
        points, vectors = found
        is_complex = np.array([is_complex_letter(a) for a in self.letters], bool)
        points = np.where(is_complex, points, points.real) if is_complex.any() else points.real
        weights = np.abs(vectors[0]) ** 2
        heaviest = np.argsort(-weights, kind="stable")
        return Atoms(points[heaviest], weights[heaviest])

    def misfit(self, atoms: Atoms, order: int) -> float:
        """Return the largest relative error of the atoms' moments in the matrix of an order."""
        column = {a: k for k, a in enumerate(self.letters)}
        values = np.array(
            [atoms.points[:, [column[a] for a in m]].prod(axis=1) for m in self.bases[order]]
        )
        matrix = self.matrix(order)
        factors = equilibrator(matrix)
        error = (values * atoms.weights) @ values.conj().T - matrix
        return float(np.abs(factors[:, None] * error * factors).max())

    def flat_atoms(self, ranks: Sequence[int], tolerance: float) -> Iterator[Atoms]:
        """Yield, from the highest order down, the atoms of each order that adds no rank.

        For complex variables equal ranks do not suffice, so the atoms must also give the moments.
        """
        for order in range(len(ranks) - 1, 0, -1):
            if ranks[order] == ranks[order - 1] > 0:
                atoms = self.atoms(order - 1, ranks[order])
                if atoms is not None and self.misfit(atoms, order) <= np.sqrt(tolerance):
                    yield atoms


def joint_eigenvalues(
    matrix: np.ndarray, shifted: Sequence[np.ndarray], rank: int
) -> tuple[np.ndarray, np.ndarray] | None:
    """Write ``matrix = V V^H`` and ``shifted[i] = V diag(values[:, i]) V^H``; return values, V."""
    if not rank or not all(np.isfinite(s).all() for s in (matrix, *shifted)):
        return None
    factors = equilibrator(matrix)
    spectrum, vectors = np.linalg.eigh(factors[:, None] * matrix * factors)
    spectrum, vectors = spectrum[-rank:], vectors[:, -rank:]
    if spectrum[0] <= 0:
        return None
    whiten = factors[:, None] * vectors / np.sqrt(spectrum)
    operators = np.array([whiten.conj().T @ s @ whiten for s in shifted]).reshape(-1, rank, rank)

    # The operators commute and are normal, so a generic Hermitian combination has their
    # eigenvectors. Of a few combinations, take the one that separates the atoms best.
    rng = np.random.default_rng(0)
    mix = rng.normal(size=(6, len(shifted), 2)) @ np.array([1, 1j])
    mixed = np.tensordot(mix / (np.linalg.norm(operators, axis=(1, 2)) + 1e-3), operators, 1)
    levels, bases = np.linalg.eigh(mixed + mixed.conj().swapaxes(1, 2))
    common = bases[np.argmax(np.diff(levels).min(axis=1, initial=np.inf))]
    values = np.einsum("ak,iak->ki", common.conj(), operators @ common)
    return values, (vectors * np.sqrt(spectrum) / factors[:, None]) @ common
