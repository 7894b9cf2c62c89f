"""The part of a plan's linear forms that is left when the moments are invariant under a group."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from polyopt.algebra.monomial import letter, variable_of
from polyopt.algebra.permutation import Permutation
from polyopt.relaxation import words
from polyopt.relaxation.action import Action
from polyopt.relaxation.congruence import kernel_of
from polyopt.relaxation.entries import Entries, ScaledProblem
from polyopt.relaxation.isotypic import components, without_kernel
from polyopt.relaxation.orbits import Orbits
from polyopt.relaxation.plan import Plan
from polyopt.sdp.program import SemidefiniteCone

_CANCELLED = 1e-12  # of the sum of the terms' sizes


class Invariance:
    """Keeps one moment, equation and block of each orbit, and splits those blocks.

    The rows that `reduce` returns are laid out like those of `Entries`, by ``cone_start``,
    ``block_starts`` and ``shapes``. ``sources`` gives the plan's block behind each shape, and
    ``basis`` writes all coordinates in terms of the first of each orbit.
    """

    def __init__(self, scaled: ScaledProblem, plan: Plan, entries: Entries) -> None:
        self._scaled, self._plan, self._entries = scaled, plan, entries
        self._action = Action(scaled.problem, plan.group)
        moments = Orbits.of(entries.index.size, map(self._on_moments, plan.group))
        places = np.arange(entries.index.size), moments.firsts[moments.labels]
        self.basis = sparse.csr_array((moments.signs * 1.0, places), shape=(len(places[0]),) * 2)
        self.basis.eliminate_zeros()

        # A cell is a row before the blocks, or an entry of a block on either side of its diagonal.
        head = int(entries.block_starts[0])
        self._starts = np.cumsum([head, *(shape.size**2 for shape in entries.shapes)])
        self._cells = cells = Orbits.of(int(self._starts[-1]), map(self._on_cells, plan.group))
        indicator = cells.indicator()
        shares = sparse.diags_array(1 / np.bincount(cells.labels))
        self._mean = sparse.csr_array(shares @ indicator.T @ self._unpacking())

        kept = cells.firsts[cells.firsts < head]
        self.cone_start = int((kept < entries.cone_start).sum())
        rows, self.sources, self.shapes = [indicator[kept]], list[int](), list[SemidefiniteCone]()
        for k, start in enumerate(self._starts[:-1].tolist()):
            if cells.firsts[cells.labels[start]] == start:
                own = indicator[start : self._starts[k + 1]]
                for basis in self._components(k):
                    self.sources.append(k)
                    self.shapes.append(SemidefiniteCone(basis.shape[1]))
                    rows.append(_congruence(basis) @ own)
        self.block_starts = np.cumsum([part.shape[0] for part in rows])
        self._splitting = sparse.vstack(rows, "csr")

    def reduce(self, forms: sparse.csr_array) -> sparse.csr_array:
        """Rewrite the rows of `Entries`. Sums that are zero but for rounding become zero."""
        matrix = self._splitting @ (self._mean @ forms @ self.basis)
        # An error in a component's basis is relative to its largest entry.
        pattern = sparse.csr_array(self._splitting != 0).astype(float)
        sizes = (abs(self._splitting) + pattern) @ (abs(self._mean) @ abs(forms) @ abs(self.basis))
        reduced = sparse.csr_array(matrix.multiply(abs(matrix) > _CANCELLED * sizes))
        reduced.eliminate_zeros()
        return reduced

    def lift(self, weights: np.ndarray) -> np.ndarray:
        """Turn multipliers of the reduced rows into invariant ones of all rows."""
        return self._mean.T @ (self._splitting.T @ weights)

    def _on_moments(self, g: Permutation) -> tuple[np.ndarray, np.ndarray]:
        own = self._entries.index.words
        images = np.sort(words.relettered(own, lambda a: letter(g.images[variable_of(a)])), axis=1)
        signs = words.relettered(own, lambda a: g.signs[variable_of(a)], blank=1).prod(axis=1)
        # The images are the same words in another order, and those are numbered in theirs.
        return words.number(images)[1], signs

    def _on_cells(self, g: Permutation) -> tuple[np.ndarray, np.ndarray]:
        plan, action = self._plan, self._action
        images, signs = np.arange(self._starts[-1]), np.ones(self._starts[-1], np.int64)
        equations = [(k, m) for k, monomials in plan.multiples for m in monomials]
        rows = {pair: 1 + 2 * number for number, pair in enumerate(equations)}
        for (k, m), row in rows.items():
            (other, flip), (image, sign) = action.equality(g, k), g.monomial(m)
            images[row], signs[row] = rows[other, image], flip * sign
        numbers = {action.key(block): k for k, block in enumerate(plan.blocks)}
        for k, block in enumerate(plan.blocks):
            moved, size = action.block(g, block), self._entries.shapes[k].size
            target = numbers[action.key(moved)]
            place = {m: i for i, m in enumerate(plan.blocks[target].basis)}
            offsets = np.arange(0, size, len(place))[:, None]
            lines = (offsets + [place[m] for m in moved.basis]).ravel()
            flips = np.tile([g.monomial(m)[1] for m in block.basis], len(offsets))
            span = slice(*self._starts[k : k + 2])
            images[span] = (self._starts[target] + size * lines[:, None] + lines).ravel()
            signs[span] = np.outer(flips, flips).ravel()
        return images, signs

    def _unpacking(self) -> sparse.csr_array:
        """Return the map from the rows of `Entries` to the cells."""
        entries, head = self._entries, self._starts[0]
        columns, values = [np.arange(head)], [np.ones(head)]
        for start, shape in zip(entries.block_starts.tolist(), entries.shapes, strict=False):
            table = np.zeros((shape.size, shape.size), np.int64)
            table[np.triu_indices(shape.size)] = np.arange(shape.rows)
            columns.append(start + np.maximum(table, table.T).ravel())
            values.append(shape.unpack(np.ones(shape.rows)).ravel())
        places = np.arange(self._starts[-1]), np.concatenate(columns)
        size = self._starts[-1], entries.matrix.shape[0]
        return sparse.csr_array((np.concatenate(values), places), shape=size)

    def _components(self, k: int) -> Iterator[np.ndarray]:
        block, size = self._plan.blocks[k], self._entries.shapes[k].size
        span = slice(*self._starts[k : k + 2])
        labels, signs = self._cells.labels[span], self._cells.signs[span]
        found = components(labels.reshape(size, size), signs.reshape(size, size))
        if not block.vanishing or size == 1:
            yield from found
            return
        rows = kernel_of(self._scaled, block).real
        sums = np.bincount(labels, (rows.T @ rows).ravel() * signs)
        kernel = (signs * sums[labels] / np.bincount(labels)[labels]).reshape(size, size)
        degrees = np.array([len(m) for m in block.basis])
        smaller = (without_kernel(basis, kernel, degrees) for basis in found)
        yield from (basis for basis in smaller if basis.size)


def _congruence(basis: np.ndarray) -> sparse.csr_array:
    """Return the map from a flattened M to the packed ``basis.T @ M @ basis``."""
    thin, count = sparse.csr_array(basis.T), basis.shape[1]
    i, j = np.triu_indices(count)
    packing = sparse.diags_array(SemidefiniteCone(count).pack(np.ones((count, count))))
    return sparse.csr_array(packing @ sparse.kron(thin, thin, format="csr")[i * count + j])
