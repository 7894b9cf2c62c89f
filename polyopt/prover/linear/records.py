"""What a tree keeps of its reasoning, and how that becomes the records of a linear proof."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from polyopt.certificate.linear.box import UNIT
from polyopt.certificate.linear.proof import LinearProof, Record
from polyopt.prover.linear.narrowing import combine, narrow_by_form
from polyopt.relaxation.linear.formulation import Formulation
from polyopt.relaxation.linear.rows import KINDS, STORED, TANGENT
from polyopt.relaxation.linear.table import Table


class Weights(NamedTuple):
    """A sum of rows (see `polyopt.relaxation.linear.rows`), and of ``further`` terms by rule."""

    codes: np.ndarray
    points: np.ndarray
    weights: np.ndarray
    further: tuple[tuple[str, tuple[np.ndarray, ...]], ...] = ()

    @property
    def nbytes(self) -> int:
        return 3 * self.codes.nbytes + sum(p.nbytes for _, parts in self.further for p in parts)

    def terms(self) -> dict[str, Any]:
        index, kind = np.divmod(self.codes, KINDS)
        stored, corner, tangent = kind == STORED, kind < TANGENT, kind == TANGENT
        found = [
            ("rows", (index[stored], self.weights[stored])),
            ("corners", ((4 * index + kind)[corner], self.weights[corner])),
            ("tangents", (index[tangent], self.points[tangent], self.weights[tangent])),
            *self.further,
        ]
        return {rule: [part.tolist() for part in parts] for rule, parts in found if len(parts[0])}


class Narrowed(NamedTuple):
    """Steps as in `polyopt.prover.linear.narrowing`: from their sources, or from a sum of rows."""

    steps: np.ndarray
    weights: Weights | None = None

    @property
    def nbytes(self) -> int:
        return self.steps.nbytes + (0 if self.weights is None else self.weights.nbytes)

    def record(self) -> Record:
        sources, sides = self.steps[:, :2].astype(int).T.tolist()
        values = self.steps[:, 2].tolist()
        if self.weights is None:
            return ["narrow", sources, sides, values]
        return ["combine", self.weights.terms(), sides, values]


class Cut(NamedTuple):
    """A row, and for both cases of a whole-valued form the sum of rows and that form's weight."""

    row: tuple[np.ndarray, np.ndarray]
    split: tuple[np.ndarray, np.ndarray]
    cases: tuple[tuple[Weights, float], ...]

    @property
    def nbytes(self) -> int:
        return sum(weights.nbytes for weights, _ in self.cases)

    def record(self) -> Record:
        forms = ([part.tolist() for part in form] for form in (self.row, self.split))
        return ["cut", *forms, *([weights.terms(), weight] for weights, weight in self.cases)]


@dataclass(eq=False, slots=True)
class Case:
    """``bound`` is proven of the objective's column here, by the entries or by an ancestor's.

    It is infinite if the box is empty. The first child has the side ``split[0]`` at least
    ``split[1]``, and the second has the rest.
    """

    bound: float
    entries: list[Narrowed | Cut] = field(default_factory=list)
    split: tuple[int, float] | None = None
    children: tuple[Case, ...] = ()


def summed(table: Table, ends: np.ndarray, rows: Weights) -> tuple[Weights, np.ndarray, np.ndarray]:
    """Return the rows that count, with their sum and its error by column."""
    used = rows.weights.nonzero()[0]
    codes, points, weights = rows.codes[used], rows.points[used], rows.weights[used]
    total, doubts = combine(table, ends, codes, points, weights)
    if not weights.all():
        used = weights.nonzero()[0]
        codes, points, weights = codes[used], points[used], weights[used]
    return Weights(codes, points, weights, rows.further), total, doubts


def narrowed_by(
    table: Table, ends: np.ndarray, total: np.ndarray, doubts: np.ndarray, share: float
) -> np.ndarray:
    """Narrow the box by a sum of rows, and return the steps."""
    columns = doubts.nonzero()[0]
    steps, form = np.zeros((len(columns) + 1, 3)), (columns, total[columns], doubts[columns])
    count = narrow_by_form(ends, table.is_whole, table.objective, *form, 1.0, share, steps, 0)
    return steps[:count].copy()


def cost_bound(formulation: Formulation, bound: float) -> Fraction | float:
    """Return what the tree can claim of the cost, if the objective is ``bound`` or more."""
    if math.isinf(bound):
        return bound
    cost = formulation.unit * Fraction(bound) + formulation.offset
    return Fraction(math.floor(cost * UNIT) - 1, UNIT)


@dataclass(frozen=True)
class _Records:
    """The records of a tree, down to the first cases that reach a bound."""

    root: Case
    bound: float
    objective: int
    is_linked: bool

    def __iter__(self) -> Iterator[Record]:
        if self.is_linked and self.bound < math.inf:
            yield ["narrow", [2], [2 * self.objective + 1], [1.0 - self.bound]]
        pending = [self.root]
        while pending:
            case = pending.pop()
            yield from (entry.record() for entry in case.entries if not self._is_idle(entry))
            if case.bound >= self.bound:
                yield ["close"]
            else:
                assert case.split is not None
                yield ["split", *case.split]
                pending += reversed(case.children)

    def _is_idle(self, entry: Narrowed | Cut) -> bool:
        """A bound on the objective that does not close its case is of no use further down."""
        if isinstance(entry, Cut) or len(entry.steps) > 1:
            return False
        _, side, end = entry.steps[0].tolist()
        return bool(side == 2 * self.objective and end < self.bound)

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (list(self),)  # A deep tree would overflow the stack.


def linear_proof(formulation: Formulation, root: Case, bound: float) -> LinearProof:
    """Return the proof that a tree gives, if every open case has at least ``bound``."""
    claim, problem = cost_bound(formulation, bound), formulation.problem
    return LinearProof(
        problem.cost,
        None if claim == math.inf else Fraction(claim),
        definitions=formulation.definitions,
        rows=formulation.rows,
        records=_Records(root, bound, formulation.objective, bool(formulation.rows[1].form)),
    )
