"""Many polynomials as one sparse matrix over real monomials, with first and second derivatives."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from polyopt.algebra.monomial import Monomial
from polyopt.algebra.scalar import Scalar
from polyopt.relaxation import words

_MANY = 500  # coordinates; from here on, `numpy.vander` is slower than a loop over the powers


def spans(starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Concatenate the ranges ``start, ..., start + length - 1``."""
    return np.repeat(starts - np.cumsum(lengths) + lengths, lengths) + np.arange(lengths.sum())


def _numbered(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As `numpy.unique` with the inverse, and much quicker on keys that are nearly sorted."""
    order = np.argsort(keys, kind="stable")
    is_new, places = np.diff(keys[order], prepend=-1) > 0, np.empty_like(order)
    places[order] = np.cumsum(is_new) - 1
    return keys[order[is_new]], places


@dataclass(frozen=True)
class MonomialTable:
    """Monomial ``k`` is the product over slots ``s`` of ``x[index[s, k]] ** power[s, k]``."""

    index: np.ndarray
    power: np.ndarray

    @staticmethod
    def of(monomials: np.ndarray) -> MonomialTable:
        """Tabulate `words` of sorted coordinates, each repeated once per power."""
        owner, place = np.nonzero(monomials != words.BLANK)
        flat = monomials[owner, place]
        first = np.flatnonzero(np.diff(flat, prepend=-1) | np.diff(owner, prepend=-1))
        slot = np.arange(len(first)) - np.searchsorted(owner[first], owner[first])
        index = np.zeros((slot.max(initial=0) + 1, len(monomials)), np.int32)
        power = np.zeros_like(index)
        index[slot, owner[first]] = flat[first]
        power[slot, owner[first]] = np.diff(first, append=len(flat))
        return MonomialTable(index, power)

    @cached_property
    def _lookup(self) -> tuple[int, np.ndarray]:
        rows = int(self.power.max(initial=0)) + 1
        return rows, self.index.astype(np.intp) * rows + self.power

    def values(self, x: np.ndarray) -> np.ndarray:
        rows, where = self._lookup
        if len(x) < _MANY:
            powers = np.vander(x if len(x) else np.ones(1), rows, increasing=True)
        else:
            powers = np.ones((len(x), rows))
            for k in range(1, rows):
                np.multiply(powers[:, k - 1], x, out=powers[:, k])
        return powers.ravel()[where].prod(axis=0)

    def take(self, which: np.ndarray) -> MonomialTable:
        return MonomialTable(self.index.take(which, axis=1), self.power.take(which, axis=1))

    def derivatives(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, MonomialTable]:
        """List each nonzero derivative, by monomial: its monomial, coordinate, factor and rest."""
        source, slot = np.nonzero(self.power.T)
        rest = self.take(source)
        rest.power[slot, np.arange(len(slot))] -= 1
        return source, self.index[slot, source].astype(np.intp), self.power[slot, source], rest


class PolynomialMap:
    """The function ``x -> coefficients @ monomials(x)`` of ``width`` real coordinates."""

    def __init__(self, coefficients: sparse.csr_array, table: MonomialTable, width: int) -> None:
        self.coefficients, self.table, self.width = coefficients, table, width

    @staticmethod
    def compile(rows: Sequence[Mapping[Monomial, Scalar]], offsets: list[int]) -> PolynomialMap:
        """Compile the real parts of polynomials, given by their terms.

        Variable ``i`` has the coordinates from ``offsets[i]`` up to ``offsets[i + 1]``: its value,
        or its real and imaginary parts. Column 0 holds the constant terms.
        """
        known: dict[Monomial, int] = {(): 0}
        columns = [known.setdefault(m, len(known)) for terms in rows for m in terms]
        data = np.array([complex(c) for terms in rows for c in terms.values()], complex)
        pointers = np.cumsum([0, *map(len, rows)])
        given = sparse.csr_array((data, columns, pointers), shape=(len(rows), len(known)))
        change, real = _in_coordinates(words.to_words(list(known)), np.array(offsets))
        coefficients = sparse.csr_array((given @ change).real, copy=True)
        coefficients.eliminate_zeros()
        coefficients.sort_indices()
        return PolynomialMap(coefficients, MonomialTable.of(real), offsets[-1])

    def __len__(self) -> int:
        return int(self.coefficients.shape[0])

    def take(self, rows: np.ndarray, width: int | None = None) -> PolynomialMap:
        """Return the map of some rows, without the monomials that they do not use.

        The coordinates from ``width`` on are set to 0, and left out.
        """
        part, width = self.coefficients[rows], self.width if width is None else width
        used = np.bincount(part.indices, minlength=part.shape[1]) > 0
        used &= (self.table.index < width).all(axis=0)
        used[0] = True
        return PolynomialMap(part[:, used], self.table.take(np.flatnonzero(used)), width)

    def values(self, x: np.ndarray) -> np.ndarray:
        return self.coefficients @ self.table.values(x)

    def magnitudes(self, x: np.ndarray) -> np.ndarray:
        """Return the sum of the absolute values of each row's terms."""
        return self._absolute @ self.table.values(np.abs(x))

    @cached_property
    def _absolute(self) -> sparse.csr_array:
        return abs(self.coefficients)

    @cached_property
    def _first(self) -> tuple[np.ndarray, np.ndarray, sparse.csr_array, MonomialTable]:
        source, coordinate, factor, rest = self.table.derivatives()
        terms = self.coefficients.tocoo()
        counts = np.bincount(source, minlength=terms.shape[1])
        repeats = counts[terms.col]
        which = spans((np.cumsum(counts) - counts)[terms.col], repeats)
        keys = np.repeat(terms.row.astype(np.int64), repeats) * self.width + coordinate[which]
        keys, entry = _numbered(keys)
        data = np.repeat(terms.data, repeats) * factor[which]
        gather = sparse.csr_array((data, (entry, which)), shape=(len(keys), len(source)))
        return *np.divmod(keys, max(1, self.width)), gather, rest

    @property
    def jacobian_pattern(self) -> tuple[np.ndarray, np.ndarray]:
        return self._first[:2]

    def jacobian_entries(self, x: np.ndarray) -> np.ndarray:
        _, _, gather, rest = self._first
        return gather @ rest.values(x)

    def jacobian(self, x: np.ndarray) -> sparse.csr_array:
        shape = (len(self), self.width)
        return sparse.csr_array((self.jacobian_entries(x), self.jacobian_pattern), shape=shape)

    def slopes(self, x: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """Return how much each row can change, to first order, if ``x`` moves by ``sizes``."""
        rows, columns = self.jacobian_pattern
        changes = np.abs(self.jacobian_entries(x)) * sizes[columns]
        return np.bincount(rows, changes, len(self)).astype(float)

    @cached_property
    def _second(self) -> tuple[np.ndarray, np.ndarray, sparse.csr_array, np.ndarray, MonomialTable]:
        source, row, factor, rest = self.table.derivatives()
        inner, column, again, rest = rest.derivatives()
        lower = np.flatnonzero(row[inner] >= column)
        inner = inner[lower]
        keys, entry = np.unique(row[inner] * self.width + column[lower], return_inverse=True)
        gather = sparse.csr_array(
            (factor[inner] * again[lower].astype(float), (entry, np.arange(len(lower)))),
            shape=(len(keys), len(lower)),
        )
        return *np.divmod(keys, max(1, self.width)), gather, source[inner], rest.take(lower)

    @cached_property
    def _transposed(self) -> sparse.csr_array:
        return sparse.csr_array(self.coefficients.T)

    @property
    def hessian_pattern(self) -> tuple[np.ndarray, np.ndarray]:
        """Rows and columns of the lower triangle."""
        return self._second[:2]

    def hessian_entries(self, x: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return the Hessian of the weighted sum of the rows, on `hessian_pattern`."""
        _, _, gather, source, rest = self._second
        return gather @ ((self._transposed @ weights)[source] * rest.values(x))


def _in_coordinates(
    spelled: np.ndarray, offsets: np.ndarray
) -> tuple[sparse.csr_array, np.ndarray]:
    """Expand monomials in real ones. Return the coefficients, and the real monomials as words."""
    change = sparse.eye_array(len(spelled), format="csr", dtype=complex)
    done = spelled[:, :0]  # the coordinates so far; the other letters are left in `spelled`
    while spelled.shape[1]:
        letters, spelled = spelled[:, 0], spelled[:, 1:]
        is_blank = letters == words.BLANK
        first = np.where(is_blank, words.BLANK, offsets[np.where(is_blank, 0, letters >> 2)])
        twice = np.flatnonzero(letters & 2)
        source = np.concatenate([np.arange(len(letters)), twice])
        done = np.column_stack([done[source], np.concatenate([first, first[twice] + 1])])
        done.sort(axis=1)
        spelled = spelled[source]
        if len(twice):
            units = np.concatenate([np.ones(len(letters)), np.where(letters[twice] & 1, -1j, 1j)])
            merged, places = words.number(np.hstack([done, spelled]))
            change = change @ sparse.csr_array((units, (source, places)))
            done, spelled = np.hsplit(merged, [done.shape[1]])
    return change, done
