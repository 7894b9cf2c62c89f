"""Turns the linear forms of a plan into a conic program, and a dual vector into multipliers."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from polyopt.algebra.monomial import Monomial, conjugate
from polyopt.algebra.polynomial import Polynomial
from polyopt.relaxation.congruence import shrink
from polyopt.relaxation.entries import Entries, ScaledProblem
from polyopt.relaxation.invariance import Invariance
from polyopt.relaxation.plan import Block, Multipliers, Plan
from polyopt.relaxation.substitution import Substitution
from polyopt.sdp.program import ConicProgram, SemidefiniteCone

_CANCELLED = 1e-15


class Lowering:
    """``program`` has the rows ``selection @ entries.matrix``, less the unused coordinates.

    ``shapes`` are the blocks that the solver gets, and ``sources`` their places in the plan.
    """

    def __init__(self, scaled: ScaledProblem, plan: Plan, entries: Entries) -> None:
        self._scaling, self._plan, self._entries = scaled.scaling, plan, entries
        self._cone_sizes = tuple(1 + len(scaled.problem.cones[k].components) for k in plan.cones)
        raw = entries.matrix
        self._substitution = Substitution(plan, entries) if plan.substituted else None
        if self._substitution is not None:
            raw = self._substitution.matrix
        self._invariance = Invariance(scaled, plan, entries) if plan.group else None
        layout, self.sources = self._invariance or entries, list(range(len(plan.blocks)))
        if self._invariance is not None:
            raw, self.sources = self._invariance.reduce(raw), self._invariance.sources
        starts = layout.block_starts.tolist()
        filled = np.diff(raw.indptr) > 0
        equations = 1 + np.flatnonzero(filled[1 : layout.cone_start])

        scalars: list[int] = []
        maps: list[tuple[int, sparse.coo_array | int]] = []
        cones: list[SemidefiniteCone] = []
        self.shapes = list(layout.shapes)
        for k, shape in enumerate(layout.shapes):
            if shape.size == 1:
                scalars.append(starts[k])
                continue
            shrunk = None if plan.group else shrink(scaled, plan.blocks[k], shape)
            change, self.shapes[k] = shrunk or (shape.rows, shape)
            maps.append((starts[k], change))
            cones.append(self.shapes[k])
        plain = np.concatenate(
            [equations, np.array(scalars, np.int64), np.arange(layout.cone_start, starts[0])]
        )
        self._selection = _selection(plain, maps, raw.shape[0])

        # Rows of one constraint share a power of two, which brings its largest entry near 1.
        matrix = self._selection @ raw
        lengths = [1] * (len(equations) + len(scalars))
        lengths += [*self._cone_sizes, *(cone.rows for cone in cones)]
        owner = np.repeat(np.arange(len(lengths)), lengths)
        entry_owner = np.repeat(owner, np.diff(matrix.indptr))
        largest = np.zeros(len(lengths))
        np.maximum.at(largest, entry_owner, np.abs(matrix.data))
        factors = np.ldexp(1.0, 1 - np.frexp(largest)[1])
        self._row_factors = factors[owner]
        matrix.data *= factors[entry_owner]
        matrix.data[(np.abs(matrix.data) < _CANCELLED) & _mixes(self._selection, matrix)] = 0
        matrix.eliminate_zeros()

        cost = raw[[0]].toarray().ravel()
        used = cost != 0
        used[matrix.indices] = True
        self._columns = 1 + np.flatnonzero(used[1:])
        self.program = ConicProgram(
            cost=cost[self._columns],
            matrix=matrix[:, self._columns].sorted_indices(),
            constant=matrix[:, [0]].toarray().ravel(),
            zero=len(equations),
            nonnegative=len(scalars),
            second_order=self._cone_sizes,
            semidefinite=tuple(cones),
            offset=float(cost[0]),
        )

    def coordinates(self, y: np.ndarray, mass: float = 1.0) -> np.ndarray:
        """Return all coordinates of the moments, with NaN for those that the program lacks."""
        coordinates = np.full(self._entries.index.size, np.nan)
        coordinates[0], coordinates[self._columns] = mass, y
        if self._invariance is not None:
            coordinates = self._invariance.basis @ coordinates
        return coordinates if self._substitution is None else self._substitution.basis @ coordinates

    @property
    def columns(self) -> np.ndarray:
        """The coordinate behind each unknown of the program."""
        return self._columns

    def on_unknowns(self, forms: sparse.csr_array) -> sparse.csr_array:
        """Rewrite forms in all coordinates as forms in ``(1, y)``; `KeyError` if y lacks one."""
        if self._substitution is not None:
            forms = forms @ self._substitution.basis
        if self._invariance is not None:
            forms = forms @ self._invariance.basis
        kept = forms[:, np.concatenate([[0], self._columns])]
        if kept.count_nonzero() < forms.count_nonzero():
            raise KeyError("the relaxation lacks a moment")
        return kept

    def multipliers(self, z: np.ndarray, is_ray: bool) -> Multipliers:
        raw = self._selection.T @ (self._row_factors * z)
        if self._invariance is not None:
            raw = self._invariance.lift(raw)
        if self._substitution is not None:
            raw = self._substitution.completed(raw, is_ray)
        bound = (0.0 if is_ray else self.program.offset) - float(self.program.constant @ z)
        ends = self._entries.cone_start + np.cumsum(self._cone_sizes, dtype=np.int64)
        cones = tuple(
            (k, raw[end - size : end])
            for k, size, end in zip(self._plan.cones, self._cone_sizes, ends.tolist(), strict=True)
        )
        equalities = tuple(self._equality_multipliers(raw))
        return Multipliers(self._scaling, bound, is_ray, self._grams(raw), cones, equalities)

    def _grams(self, raw: np.ndarray) -> tuple[tuple[Block, np.ndarray], ...]:
        groups = defaultdict(list)
        for k, shape in enumerate(self._entries.shapes):
            groups[shape].append(k)
        grams: dict[int, np.ndarray] = {}
        for shape, members in groups.items():
            rows = self._entries.block_starts[members][:, None] + np.arange(shape.rows)
            grams.update(zip(members, shape.unpack(raw[rows]), strict=True))
        return tuple(_trimmed(block, grams[k]) for k, block in enumerate(self._plan.blocks))

    def _equality_multipliers(self, raw: np.ndarray) -> Iterator[tuple[int, Polynomial]]:
        # a Re L(h m) + b Im L(h m) = L(h (w m + conj(w m))), with w = (a - ib) / 2.
        values = iter(raw[1 : self._entries.cone_start].reshape(-1, 2).tolist())
        for equality, monomials in self._plan.multiples:
            terms: dict[Monomial, complex | float] = {}
            for m, (a, b) in zip(monomials, values, strict=False):
                mirror = conjugate(m)
                if mirror == m:
                    terms[m] = terms.get(m, 0.0) + a
                else:
                    terms[m] = terms.get(m, 0.0) + complex(a, -b) / 2
                    terms[mirror] = terms[m].conjugate()
            yield equality, Polynomial(terms)


def _trimmed(block: Block, gram: np.ndarray) -> tuple[Block, np.ndarray]:
    """Leave out the basis elements that were dropped with the kernel."""
    if not block.vanishing:
        return block, gram
    kept = np.flatnonzero(gram.diagonal())
    if not len(kept):
        return block, gram
    return Block(tuple(block.basis[k] for k in kept), block.factors), gram[np.ix_(kept, kept)]


def _selection(
    plain: np.ndarray, maps: list[tuple[int, sparse.coo_array | int]], width: int
) -> sparse.csr_array:
    """Stack the picked rows ``plain``, then each block's map (an identity if it is a count)."""
    rows, columns, values = [np.arange(len(plain))], [plain], [np.ones(len(plain))]
    height = len(plain)
    for start, change in maps:
        if isinstance(change, int):
            rows.append(np.arange(height, height + change))
            columns.append(np.arange(start, start + change))
            values.append(np.ones(change))
            height += change
        else:
            rows.append(height + change.row)
            columns.append(start + change.col)
            values.append(change.data)
            height += change.shape[0]
    places = np.concatenate(rows), np.concatenate(columns)
    return sparse.csr_array((np.concatenate(values), places), shape=(height, width))


def _mixes(selection: sparse.csr_array, matrix: sparse.csr_array) -> np.ndarray:
    """Mark the entries of rows that sum several forms, where cancellation can leave noise."""
    return np.repeat(np.diff(selection.indptr) > 1, np.diff(matrix.indptr))
