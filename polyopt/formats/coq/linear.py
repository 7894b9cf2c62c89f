"""Restates the records of a linear proof, beside the verifier's own box and sums."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

from polyopt.certificate.linear.box import BITS, UNIT, Box, Ceiling, as_ceiling, on_grid
from polyopt.certificate.linear.columns import Columns, Form
from polyopt.certificate.linear.combination import SUM_BITS, Combination, WholeRow
from polyopt.certificate.linear.proof import LinearProof
from polyopt.errors import InputError
from polyopt.formats.coq.derivation import ONE, Expression, product, total
from polyopt.formats.coq.linear_rows import LinearRows, Terms
from polyopt.formats.coq.ranges import Bound, Range, least_product, square_bounds
from polyopt.formats.coq.scope import Scope

_NOTHING = total([])
_SUM_UNIT = 1 << SUM_BITS


def refute_by_records(scope: Scope, proof: LinearProof, assumption: Expression | None) -> None:
    """Close the case, in which ``assumption`` says that the target is below the proof's bound."""
    replay = _Replay(scope, proof, assumption)
    for rule, *data in proof.records:
        replay.apply(rule, data)


class _Replay:
    """``facts`` has the reason for each finite end of ``box``. An empty box's case is closed."""

    def __init__(self, scope: Scope, proof: LinearProof, assumption: Expression | None) -> None:
        self.derivation, self.linear = scope.derivation, LinearRows(scope, proof)
        self.rows = [WholeRow.of(row.form, row.is_equality) for row in proof.rows]
        self.row_facts = [*map(self.linear.derived, proof.rows)]
        self.columns = Columns(scope.problem, proof.target, proof.definitions)
        self.box = Box(self.columns, [-math.inf] * (2 * len(self.linear.values)))
        self.box.ends[:2] = UNIT, -UNIT
        self.facts = {0: _NOTHING, 1: _NOTHING}
        self.waiting: list[tuple[Box, dict[int, Expression], int, int, Expression]] = []
        bounds = [bound for x in scope.ranges for bound in (x.low, x.high)]
        if assumption and proof.bound is not None:
            bounds += [None, Bound(-proof.bound, assumption)]
        for side, bound in enumerate(bounds, 2):
            if bound and not self.box.is_empty:
                end = math.floor(bound.end * UNIT)
                is_exact = end == bound.end * UNIT
                claim = self._above(side, end)
                self._assume(
                    side, end, bound.fact if is_exact else self.derivation.derive(claim, bound.fact)
                )

    def apply(self, rule: str, data: Sequence[Any]) -> None:
        if not self.box.is_empty or rule in ("split", "close"):
            self._rule(f"_{rule}", rule)(*data)

    def _rule(self, method: str, name: str) -> Any:
        if not hasattr(self, method):
            raise InputError(f"the linear rule {name!r} has no counterpart in Coq")
        return getattr(self, method)

    def _above(self, side: int, end: int) -> Expression:
        value = self.linear.values[side >> 1]
        return total([(-1 if side & 1 else 1, value), (Fraction(-end, UNIT), ONE)])

    def _assume(self, side: int, end: int, fact: Expression) -> None:
        if end > self.box.ends[side]:
            self.box.assume(side, end)
            self.facts[side] = fact
            if self.box.is_empty:
                self.derivation.close(fact + self.facts[side ^ 1])

    def _range(self, column: int, *changed: tuple[int, Bound]) -> Range:
        ends, given = self.box.ends, dict(changed)
        low, high = (
            given.get(s)
            or (Bound(Fraction(ends[s], UNIT), self.facts[s]) if s in self.facts else None)
            for s in (2 * column, 2 * column + 1)
        )
        return Range(self.linear.values[column], low, high)

    def _slacks(self, ceiling: Ceiling, unit: int, without: int = -1) -> Expression:
        sides = (side for side in ceiling if side > 1 and side != without)
        return total((Fraction(ceiling[side], unit), self.facts[side]) for side in sides)

    def _follow(
        self, fact: Expression, ceiling: Ceiling, unit: int, sides: list[int], values: list[float]
    ) -> None:
        """``fact`` is the negative of the ceiling's sum, over ``unit``."""
        if self.box.least(ceiling) > 0:
            self.derivation.close(fact + self._slacks(ceiling, unit))
            self.box.is_empty = True
        for side, end in zip(sides, map(on_grid, values), strict=True):
            if not self.box.is_empty and end > self.box.ends[side]:
                support = fact + self._slacks(ceiling, unit, side ^ 1)
                weight, is_whole = Fraction(ceiling[side ^ 1], unit), bool(self.box.step(side, end))
                derived = self.derivation.derive(self._above(side, end), support, weight, is_whole)
                self._assume(side, end, derived)

    def _narrow(self, sources: list[int], sides: list[int], values: list[float]) -> None:
        for source, side, value in zip(sources, sides, values, strict=True):
            if self.box.is_empty:
                return
            if source >= 0:
                row, sign = self.rows[source >> 1], -1 if source & 1 else 1
                ceiling = as_ceiling((column, sign * c) for column, c in row.form)
                fact = self.row_facts[source >> 1] * sign
                self._follow(fact, ceiling, row.denominator, [side], [value])
            elif on_grid(value) > self.box.ends[side]:
                self._narrow_product(-source, side, on_grid(value))

    def _narrow_product(self, column: int, side: int, end: int) -> None:
        step = self.box.step(side, end)
        below, conclusion = self.derivation.open(self._above(side, end))
        supposed = side ^ 1, Bound(Fraction(step - end, UNIT), below.down() if step else below)
        left, right = self.columns.factors[column]
        own, a, b = (self._range(k, supposed) for k in (column, left, right))
        reach = square_bounds(a) if left == right else (least_product(a, b), least_product(-a, b))
        pairs = [(reach[0], own.high), (reach[1], own.low)]
        if side >> 1 == column:
            pairs = [pairs[side & 1]]
        misses = [Bound(p.end + q.end, p.fact + q.fact) for p, q in pairs if p and q]
        self.derivation.close(a.slack or b.slack or max(misses, key=lambda miss: miss.end).fact)
        self._assume(side, end, conclusion)

    def _combine(self, terms: Any, sides: list[int], values: list[float]) -> None:
        ceiling = as_ceiling(Combination(self.box, self.rows, terms).total.items())
        self._follow(self.derivation.keep(self._sum(terms)), ceiling, _SUM_UNIT, sides, values)

    def _cut(self, cut: Any, split: Any, above: Any, below: Any) -> None:
        row, form = (tuple(zip(k, map(Fraction, c), strict=True)) for k, c in (cut, split))
        violated, conclusion = self.derivation.open(self.linear.form(row))
        negative, positive = self.derivation.open(self.linear.form(form))
        opposite = ((0, Fraction(-1)), *((k, -c) for k, c in form))
        self._close_side(row, violated, opposite, negative.down(), *below)
        self._close_side(row, violated, form, positive, *above)
        self.rows.append(WholeRow.of(row, False))
        self.row_facts.append(conclusion)

    def _close_side(
        self,
        row: Form,
        violated: Expression,
        side: Form,
        fact: Expression,
        terms: Any,
        weight: float,
    ) -> None:
        known = Combination(self.box, self.rows, terms)
        known.add(WholeRow([(k, int(c)) for k, c in side], 1, False), weight)
        whole = WholeRow.of(row, False)
        excess = {k: c * whole.denominator for k, c in known.total.items()}
        for column, c in whole.form:
            excess[column] = excess.get(column, 0) - c * _SUM_UNIT
        slacks = self._slacks(as_ceiling(excess.items()), whole.denominator * _SUM_UNIT)
        self.derivation.close(violated + self._sum(terms) + fact * _cut_off(weight) + slacks)

    def _split(self, side: int, value: float) -> None:
        end, first, second = on_grid(value), _NOTHING, _NOTHING
        step = self.box.step(side, end)
        if not self.box.is_empty:
            first, second = self.derivation.open(self._above(side ^ 1, step - end))
        self.waiting.append((self.box.copy(), self.facts.copy(), side ^ 1, step - end, second))
        if not self.box.is_empty:
            self._assume(side, end, first.down() if step else first)

    def _close(self) -> None:
        if self.waiting:
            self.box, self.facts, side, end, fact = self.waiting.pop()
            if not self.box.is_empty:
                self._assume(side, end, fact)

    def _sum(self, terms: Mapping[str, Any]) -> Expression:
        rules = ((self._rule(f"_add_{kind}", kind), lists) for kind, lists in terms.items())
        return total(term for rule, lists in rules for term in rule(*lists))

    def _add_rows(self, positions: list[int], weights: list[float]) -> Terms:
        for k, weight in zip(positions, weights, strict=True):
            denominator = self.rows[k].denominator
            factor = int(math.ldexp(weight, SUM_BITS)) // denominator * denominator
            yield Fraction(factor, _SUM_UNIT), self.row_facts[k]

    def _add_corners(self, codes: list[int], weights: list[float]) -> Terms:
        for code, weight in zip(codes, weights, strict=True):
            a, b = self.columns.factors[code >> 2]
            corner = self.facts[2 * a + (code & 1)] * self.facts[2 * b + (code >> 1 & 1)]
            yield _cut_off(weight, SUM_BITS - 2 * BITS), corner

    def _add_tangents(self, columns: list[int], points: list[float], weights: list[float]) -> Terms:
        for column, point, weight in zip(columns, map(on_grid, points), weights, strict=True):
            a = self.columns.factors[column].left
            if self.columns.is_whole[a]:
                fact = self.derivation.between_integers(self._above(2 * a, point - point % UNIT))
            else:
                fact = self._above(2 * a, point).square()
            yield _cut_off(weight, SUM_BITS - 2 * BITS), fact

    def _add_triangles(self, triples: list[list[int]], weights: list[float]) -> Terms:
        ends = self.box.ends
        for (x, y, z), given in zip(triples, weights, strict=True):
            weight = _cut_off(given, SUM_BITS - 3 * BITS)
            yield from ((weight, product(self.facts[s ^ k] for s in (x, y, z))) for k in (0, 1))
            for a, b, c in ((x, y, z), (y, z, x), (z, x, y)):
                width = Fraction(-ends[c] - ends[c ^ 1], UNIT)
                yield from self._for_binary(a >> 1, b >> 1, weight * width * (-1 if a != b else 1))

    def _add_squares(self, basis: list[int], factor: list[list[float]]) -> Terms:
        rows = [[_cut_off(x, SUM_BITS // 2) for x in row] for row in factor]
        yield from (
            (1, self.linear.form(tuple(zip(basis, row, strict=True))).square()) for row in rows
        )
        for column in set(basis) & self.linear.zeros.keys():
            slopes = (
                sum(c for k, c in zip(basis, row, strict=True) if k == column) for row in rows
            )
            yield from self._for_binary(column, column, sum(slope**2 for slope in slopes))

    def _for_binary(self, a: int, b: int, weight: Fraction | int) -> Terms:
        """The verifier has counted ``weight * a * b`` as linear, if that is a binary's square."""
        if a == b and a and self.columns.product(a, a) == a:
            yield -weight, self.linear.zeros[a]


def _cut_off(weight: float, bits: int = SUM_BITS) -> Fraction:
    return Fraction(int(math.ldexp(weight, bits)), 1 << bits)
