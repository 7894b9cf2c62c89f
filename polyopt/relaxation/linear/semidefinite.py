"""The semidefinite program of a quadratic problem on one box.

Each free column is ``middle + radius * t``, with t between -1 and 1. Y stands for the products of
1 and the t of the variables that occur in products. Other variables are the extras of
`polyopt.sdp.polyhedral`. Two kinds of rows are added as they are violated:

- a *triple* of sides, in rising order and the first even, says ``1 + ab + ac + bc >= 0`` of their
  t. If the first is side 0, whose t is 1, that is a corner of McCormick's; otherwise a triangle.
- a *multiple*, of a linear row and a side, says ``row * (1 + t) >= 0``.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from polyopt.relaxation.linear.rows import FAR
from polyopt.relaxation.linear.table import Table
from polyopt.runtime.kernels import kernel
from polyopt.sdp.polyhedral import Polyhedron

_FIXED = 1e-6  # relative to its ends, a radius whose squares would drown in rounding
_VIOLATED = 1e-3  # the iterates are rougher than this
_ROOT_TWO = np.sqrt(2.0)


class Quadratic(NamedTuple):
    """What all boxes share. ``products[i, j]`` is the column of ``basis[i] * basis[j]``."""

    basis: np.ndarray
    products: np.ndarray
    extras: np.ndarray
    forms: sparse.csr_array  # the cost, nothing, and the constraints, numbered as in the table
    is_equality: np.ndarray
    linear: np.ndarray  # the constraints that are linear in the basis
    sparse_lines: sparse.csr_array  # their coefficients, by basis

    @staticmethod
    def of(table: Table) -> "Quadratic | None":
        """``None`` unless the table has every product of some variables, and no other."""
        columns = np.flatnonzero(table.left >= 0)
        left, right = table.left[columns], table.right[columns]
        basis = np.unique(np.concatenate([[0], left, right]))
        if len(basis) == 1 or basis[-1] > table.variables:
            return None
        i, j = np.searchsorted(basis, left), np.searchsorted(basis, right)
        products = np.diag(basis)  # A binary variable is its own square.
        products[0], products[:, 0] = basis, basis
        products[i, j] = products[j, i] = columns
        if np.count_nonzero(products == 0) > 1 or (left > right).any():
            return None
        forms = table.matrix[: table.constraints]
        cost = slice(0, forms.indptr[1])
        forms.data[cost] *= -1.0 * (forms.indices[cost] != table.objective)
        forms.eliminate_zeros()
        coefficients = forms[:, basis]
        counts = np.diff(forms.indptr)
        linear = np.flatnonzero((np.diff(coefficients.indptr) == counts) & (counts > 1))
        linear = linear[linear > 1]
        extras = np.setdiff1d(forms.indices, products).astype(np.int64)
        is_equality = table.is_equality[: table.constraints]
        return Quadratic(basis, products, extras, forms, is_equality, linear, coefficients[linear])


class Cuts(NamedTuple):
    """Sides are numbered within the basis, and linear rows within `Quadratic.linear`."""

    triples: np.ndarray = np.zeros((0, 3), np.int64)
    multiples: np.ndarray = np.zeros((0, 2), np.int64)


class Multipliers(NamedTuple):
    """In the order of a polyhedron's rows."""

    diagonal: np.ndarray
    constraints: np.ndarray
    triples: np.ndarray
    multiples: np.ndarray

    def like(self, joined: np.ndarray) -> "Multipliers":
        return Multipliers(*np.split(joined, np.cumsum([*map(len, self[:-1])])))


class ScaledBox:
    """``free`` lists the places in the basis that Y has, and ``spread @ (1, t)`` is the basis."""

    def __init__(self, quadratic: Quadratic, ends: np.ndarray) -> None:
        self.quadratic = quadratic
        basis, extras = quadratic.basis, quadratic.extras
        low, minus_high = ends.clip(-FAR).reshape(-1, 2).T  # Only unused columns are that far.
        middle, radius = (low - minus_high) / 2, -(low + minus_high) / 2
        self.middle = middle[basis]
        self.radius = radius[basis] * (radius[basis] > _FIXED * np.abs(self.middle))
        self.radius[0] = 1.0
        self.free = np.flatnonzero(self.radius)
        self.size = size = len(self.free)
        self.place = np.zeros(len(basis), np.int64)
        self.place[self.free] = np.arange(size)
        self.spread = np.zeros((len(basis), size))
        self.spread[:, 0] = self.middle
        self.spread[self.free, np.arange(size)] = self.radius[self.free]
        i, j = np.triu_indices(size)
        self.entry = np.empty((size, size), np.int64)
        self.entry[i, j] = self.entry[j, i] = np.arange(len(i))
        self.width = len(i) + len(extras)

        forms = quadratic.forms @ self._substitution(middle, radius)
        constants = forms[:, [0]].toarray().ravel()
        forms.data[forms.indices == 0] = 0
        self.cost, self.offset = forms[[0]].toarray().ravel(), float(constants[0])
        # Rows get unit length, and those without a free column are dropped.
        lengths = np.sqrt((forms * forms).sum(axis=1))
        self.row_scales = (lengths > 1e-9 * np.abs(constants)) / np.maximum(lengths, 1e-300)
        self.row_scales[0] = 0
        self.lines = quadratic.sparse_lines @ self.spread * self.row_scales[quadratic.linear, None]
        self.is_plane = quadratic.is_equality[quadratic.linear]
        self.row_weights = self.row_scales.copy()
        self.row_weights[quadratic.linear[self.is_plane]] = 0  # The face takes care of these.
        rows = sparse.diags_array(self.row_weights) @ forms
        self.row_sizes = abs(rows)
        is_unit = np.diag(quadratic.products)[self.free] == basis[self.free]
        diagonal = -np.ones(size), np.diag(self.entry), np.arange(size + 1)
        self._own = Polyhedron(
            sparse.vstack([sparse.csr_array(diagonal, shape=(size, self.width)), rows], "csr"),
            np.append(-np.ones(size), -constants * self.row_weights),
            np.append(is_unit, quadratic.is_equality),
        )

    def _substitution(self, middle: np.ndarray, radius: np.ndarray) -> sparse.csr_array:
        """Return each column of the table in terms of z, whose first entry counts as 1."""
        quadratic, place = self.quadratic, self.place
        i, j = np.triu_indices(len(place))
        is_new = (i < j) | (np.diag(quadratic.products)[j] != quadratic.basis[j]) | (j == 0)
        i, j = i[is_new], j[is_new]
        m, h = self.middle, self.radius * (place > 0)
        both = h[i] * h[j] * np.where(i == j, 1, 1 / _ROOT_TWO)
        values = [m[i] * m[j], h[i] * m[j] / _ROOT_TWO, m[i] * h[j] / _ROOT_TWO, both]
        entries = [0 * i, place[i], place[j], self.entry[place[i], place[j]]]
        extras = quadratic.extras
        values += [middle[extras], radius[extras]]
        entries += [0 * extras, np.arange(self.width - len(extras), self.width)]
        columns = np.concatenate([np.tile(quadratic.products[i, j], 4), extras, extras])
        data = np.concatenate(values), (columns, np.concatenate(entries))
        return sparse.csr_array(data, shape=(len(middle), self.width))

    def face(self) -> np.ndarray | None:
        """Return an orthonormal basis of what the linear equations leave, if there are any."""
        planes = self.lines[self.is_plane]
        return linalg.null_space(planes, 1e-9) if planes.any() else None

    def polyhedron(self, cuts: Cuts) -> Polyhedron:
        rows, sides, is_equality = self._own
        a, b, c = self.place[cuts.triples >> 1].T
        u, v, w = (1 - 2 * (cuts.triples & 1)).T / np.sqrt(_ROOT_TWO)
        entries = [np.column_stack([self.entry[a, b], self.entry[a, c], self.entry[b, c]])]
        values = [np.column_stack([u * v, u * w, v * w])]
        counts, lows = [np.full(len(a), 3)], [-np.ones(len(a))]
        if len(cuts.multiples):
            lines, side = self.lines[cuts.multiples[:, 0]], cuts.multiples[:, 1]
            k, sign, every = self.place[side >> 1], 1 - 2 * (side & 1), np.arange(len(side))
            plain, times = lines / _ROOT_TWO, lines * sign[:, None] / _ROOT_TWO
            plain[every, k] += times[:, 0]
            times[every, k] *= _ROOT_TWO
            both = np.hstack([plain[:, 1:], times[:, 1:]])
            where = np.hstack([np.tile(self.entry[0, 1:], (len(k), 1)), self.entry[k, 1:]])
            entries.append(where[both != 0])
            values.append(both[both != 0])
            counts.append(np.count_nonzero(both, axis=1))
            lows.append(-lines[:, 0])
        sides = np.concatenate([sides, *lows])
        data = (
            np.concatenate([rows.data, *(part.ravel() for part in values)]),
            np.concatenate([rows.indices, *(part.ravel() for part in entries)]),
            np.append(rows.indptr, rows.nnz + np.cumsum(np.concatenate(counts))),
        )
        is_equality = np.append(is_equality, np.zeros(len(sides) - len(is_equality), bool))
        return Polyhedron(
            sparse.csr_array(data, shape=(len(sides), self.width)), sides, is_equality
        )

    def violated(self, matrix: np.ndarray, most: int) -> Cuts:
        """Return the cuts that Y violates most: of each kind, at most so many."""
        triples, lacks = _worst_triples(matrix, _VIOLATED)
        triples = triples[_largest(lacks, most)]
        moments = self.lines @ matrix * ~self.is_plane[:, None]
        lacks = -np.stack([moments[:, :1] + moments, moments[:, :1] - moments], axis=2)
        lacks[:, 0] = 0
        line, side = np.nonzero(lacks.reshape(len(lacks), 2 * self.size) > _VIOLATED)
        kept = _largest(lacks[line, side >> 1, side & 1], most)
        sides = (2 * self.free[:, None] + np.arange(2)).ravel()
        return Cuts(sides[triples], np.column_stack([line, sides[side]])[kept])


def _largest(values: np.ndarray, most: int) -> np.ndarray:
    return np.argpartition(-values, most)[:most] if len(values) > most else np.arange(len(values))


@kernel
def _worst_triples(y: np.ndarray, least: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the most violated triple that each pair of places ends, and by how much."""
    size, count = len(y), 0
    triples, lacks = np.empty((size * size, 3), np.int64), np.empty(size * size)
    for b in range(1, size):
        for c in range(b + 1, size):
            worst, first, own = least, -1, y[b, c]
            for a in range(b):
                lack = max(abs(y[b, a] + y[c, a]) - own, abs(y[b, a] - y[c, a]) + own) - 1
                if lack > worst:
                    worst, first = lack, a
            if first >= 0:
                p, q = y[b, first], y[c, first]
                is_alike = abs(p + q) - own > abs(p - q) + own
                flip = (p + q if is_alike else p - q) > 0
                triples[count, 0], triples[count, 1] = 2 * first, 2 * b + flip
                triples[count, 2], lacks[count] = 2 * c + (flip == is_alike), worst
                count += 1
    return triples[:count], lacks[:count]
