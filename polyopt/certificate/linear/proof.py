"""A branch and cut over a linear relaxation, replayed one record at a time."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import groupby
from typing import Any

from polyopt.certificate.expansion import check_real_valued, require
from polyopt.certificate.linear.box import UNIT, Box, Ceiling, End, as_ceiling, on_grid
from polyopt.certificate.linear.columns import Columns, Product, Row, Sum
from polyopt.certificate.linear.combination import SUM_BITS, Combination, WholeRow, indices
from polyopt.certificate.proof import Proof
from polyopt.errors import VerificationError
from polyopt.problem.program import Problem

Record = Sequence[Any]  # plain JSON data, led by the name of a rule


@dataclass(frozen=True)
class LinearProof(Proof):
    """Shows that no feasible point has ``target <= bound`` or, with no bound, that none exists.

    ``records`` can be iterated again and again, and need never be in memory at once.
    """

    definitions: tuple[Product | Sum, ...] = field(default=(), repr=False)
    rows: tuple[Row, ...] = field(default=(), repr=False)
    records: Iterable[Record] = field(default=(), repr=False, compare=False)

    def check(self, problem: Problem) -> None:
        check_real_valued(problem, self.target, "the target")
        columns = Columns(problem, self.target, self.definitions)
        for row in self.rows:
            columns.check(row)
        box = Box(columns, [-math.inf] * (2 * len(columns.is_whole)))
        ranges = [(1, 1), *((v.lower, v.upper) for v in problem.variables), (None, self.bound)]
        for column, (lower, upper) in enumerate(ranges):
            if lower is not None:
                box.assume(2 * column, math.floor(lower * UNIT))
            if upper is not None:
                box.assume(2 * column + 1, math.floor(-upper * UNIT))
        replay = _Replay(box, [WholeRow.of(row.form, row.is_equality) for row in self.rows])
        for count, record in enumerate(self.records):
            try:
                replay.apply(*record)
            except VerificationError as error:
                raise VerificationError(f"in record {count}, {error}") from None
            except (LookupError, TypeError, ValueError, ArithmeticError, AttributeError):
                raise VerificationError(f"record {count} fits no rule: {record!r:.80}") from None
        require(not replay.cases, "a case is left open")


class _Replay:
    """``cases`` holds the boxes that are still open. Records are about the last."""

    def __init__(self, box: Box, rows: list[WholeRow]) -> None:
        self.cases, self._rows = [box], rows
        self._is_root = True
        self._ceilings: dict[int, Ceiling] = {}
        self._rules: dict[str, Any] = {
            "narrow": self._narrow,
            "combine": self._combine,
            "cut": self._cut,
            "split": self._split,
            "close": self._close,
        }

    def apply(self, rule: str, *data: Any) -> None:
        check, box = self._rules[rule], self.cases[-1]
        if not box.is_empty or rule in ("split", "close"):
            check(box, *data)

    def _ceiling(self, source: int) -> Ceiling:
        """Source ``2k`` is row ``k``, and ``2k + 1`` is its negative."""
        if source not in self._ceilings:
            row, sign = self._rows[source >> 1], -1 if source & 1 else 1
            require(sign > 0 or row.is_equality, "an inequality is reversed")
            self._ceilings[source] = as_ceiling((column, sign * c) for column, c in row.form)
        return self._ceilings[source]

    def _narrow(self, box: Box, sources: list[int], sides: list[int], values: list[float]) -> None:
        """Each bound follows from a row or, for the source ``-k``, from the product ``k``."""
        start, sides = 0, list(indices(sides))
        for source, run in groupby(sources):
            stop = start + len(list(run))
            if source >= 0:
                box.narrow(self._ceiling(source), sides[start:stop], values[start:stop])
            else:
                for k in range(start, stop):
                    box.narrow_product(-source, sides[k], values[k])
            start = stop

    def _combine(self, box: Box, terms: Any, sides: list[int], values: list[float]) -> None:
        box.narrow(as_ceiling(Combination(box, self._rows, terms).total.items()), sides, values)

    def _cut(self, box: Box, cut: Any, split: Any, above: Any, below: Any) -> None:
        """Add a row that holds both where a whole-valued form is at least 0, and at most -1."""
        require(self._is_root, "a cut comes after the first split")
        row, form = (WholeRow.of(_form(*data), False) for data in (cut, split))
        is_whole = form.denominator == 1 and all(box.columns.is_whole[k] for k, _ in form.form)
        require(is_whole, "a cut splits on a form that need not be whole")
        opposite = WholeRow([(0, -1), *((k, -c) for k, c in form.form)], 1, False)
        for case, (terms, weight) in ((form, above), (opposite, below)):
            known = Combination(box, self._rows, terms)
            known.add(case, weight)
            excess = {k: c * row.denominator for k, c in known.total.items()}
            for column, c in row.form:
                excess[column] = excess.get(column, 0) - (c << SUM_BITS)
            least: End = box.least(as_ceiling(excess.items()))
            require(least >= 0, "a cut does not follow in one of its two cases")
        self._rows.append(row)

    def _split(self, box: Box, side: int, value: float) -> None:
        """The case of a side at least the value comes first, and then the rest."""
        self._is_root = False
        first, end = box.copy(), on_grid(value)
        first.assume(indices([side])[0], end)
        box.assume(side ^ 1, box.step(side, end) - end)
        self.cases.append(first)

    def _close(self, box: Box) -> None:
        require(box.is_empty, "a case is closed that is not shown to be empty")
        self.cases.pop()


def _form(columns: list[int], coefficients: list[float]) -> tuple[tuple[int, Fraction], ...]:
    pairs = zip(indices(columns), coefficients, strict=True)
    return tuple([(column, Fraction(*c.as_integer_ratio())) for column, c in pairs])
