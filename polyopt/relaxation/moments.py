"""The unknowns of a relaxation, and their values after a solve."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from polyopt.algebra.monomial import Monomial, conjugate
from polyopt.algebra.polynomial import Polynomial
from polyopt.relaxation import words
from polyopt.relaxation.plan import Symmetry


class MomentIndex:
    """Gives real coordinates to a set of monomials that is closed under conjugation.

    The moment of monomial k is ``y[real[k]] + 1j * sign[k] * y[imag[k]]``. A monomial and its
    conjugate share coordinates, and a real-valued one has sign 0. Coordinate 0 is the constant 1.
    """

    def __init__(self, distinct: np.ndarray, mirror: np.ndarray) -> None:
        self.words = distinct
        own = np.arange(len(mirror))
        self.sign = np.sign(mirror - own)
        widths = np.where(self.sign < 0, 0, 1 + self.sign)
        self.real = (np.cumsum(widths) - widths)[np.minimum(own, mirror)]
        self.imag = self.real + np.abs(self.sign)
        self.size = int(widths.sum())

    @staticmethod
    def of(rows: np.ndarray) -> tuple[MomentIndex, np.ndarray]:
        """Index sorted rows, the constant among them; also return each row's monomial number."""
        distinct, places = words.number(rows)
        both = np.concatenate([distinct, np.sort(words.conjugated(distinct), axis=1)])
        closed, where = words.number(both)
        own, other = np.split(where, 2)
        mirror = np.empty(len(closed), np.int64)
        mirror[own], mirror[other] = other, own
        return MomentIndex(closed, mirror), own[places]

    @cached_property
    def position(self) -> dict[Monomial, int]:
        return {m: k for k, m in enumerate(words.to_monomials(self.words))}

    def forms(self, polynomials: Sequence[Polynomial]) -> sparse.csr_array:
        """Return the real part of each polynomial's moment, as a row over the coordinates."""
        rows = np.repeat(np.arange(len(polynomials)), [len(p.terms) for p in polynomials])
        k = np.array([self.position[m] for p in polynomials for m in p.terms], np.int64)
        c = np.array([complex(c) for p in polynomials for c in p.terms.values()], complex)
        values = np.concatenate([c.real, -self.sign[k] * c.imag])
        places = np.tile(rows, 2), np.concatenate([self.real[k], self.imag[k]])
        return sparse.csr_array((values, places), shape=(len(polynomials), self.size))


@Mapping.register
class Moments:
    """The moments of a solution. Those that a symmetry cancels read as 0.

    A SymPy key, as in ``moments[x*y]``, is in the problem's own variables, and iteration gives
    such keys. A tuple is a monomial (`polyopt.algebra.monomial`) in the scaled variables.
    """

    def __init__(
        self,
        index: MomentIndex,
        coordinates: np.ndarray,
        symmetry: Symmetry,
    ) -> None:
        self._index, self._symmetry = index, symmetry
        self._values = coordinates[index.real] + 1j * index.sign * coordinates[index.imag]

    @cached_property
    def _table(self) -> dict[Monomial, complex]:
        return dict(zip(self._index.position, self._values.tolist(), strict=True))

    def get(self, monomial: Any) -> complex:
        """Return a moment, or NaN if the relaxation lacks it."""
        value = self._table.get(monomial)
        if value is None:
            return 0j if self._symmetry.label(monomial) != (0, 0) else complex("nan")
        return value

    def __getitem__(self, monomial: Any) -> complex:
        value = self.get(monomial)
        if value != value:
            raise KeyError(monomial)
        return value

    def __contains__(self, monomial: Any) -> bool:
        value = self.get(monomial)
        return value == value

    def matrix(self, basis: Sequence[Monomial]) -> np.ndarray:
        """Return ``L(basis[i] * conj(basis[j]))``, real if it can be, with NaN where lacking."""
        mirrored = [conjugate(m) for m in basis]
        get = self.get
        entries = [[get(tuple(sorted(a + b))) for b in mirrored] for a in basis]
        matrix = np.array(entries, complex).reshape(len(basis), len(basis))
        return matrix.real if mirrored == list(basis) else matrix

    def of(self, polynomial: Polynomial) -> complex:
        """Apply the Riesz functional ``L`` in the scaled variables; NaN if a moment is lacking."""
        return sum([complex(c) * self.get(m) for m, c in polynomial.terms.items()], 0j)
