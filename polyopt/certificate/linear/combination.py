"""Adds up, in integers, linear forms that are nonnegative at every feasible point in a box."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from flint import fmpz_mat

from polyopt.certificate.expansion import MAX_WIDTH, require
from polyopt.certificate.linear.box import BITS, UNIT, Box, on_grid
from polyopt.certificate.linear.columns import Form

# Sums are counted in units of 2**-SUM_BITS. A weight is cut off there, which keeps its sign.
SUM_BITS = 6 * BITS


class WholeRow(NamedTuple):
    """A checked row, as integers over one denominator."""

    form: list[tuple[int, int]]
    denominator: int
    is_equality: bool

    @staticmethod
    def of(form: Form, is_equality: bool) -> "WholeRow":
        require(len(dict(form)) == len(form), "a row names a column twice")
        common = math.lcm(*[c.denominator for _, c in form])
        whole = [(column, c.numerator * (common // c.denominator)) for column, c in form]
        return WholeRow(whole, common, is_equality)


def indices(values: Sequence[int]) -> Sequence[int]:
    # As keys, 3.0 and 3 are the same, so one column's side could overwrite another's.
    require({*map(type, values)} <= {int}, "an index is no integer")
    require(min(values, default=0) >= 0, "an index is negative")
    return values


def _weights(values: Sequence[float], bits: int) -> list[int]:
    require(min(values, default=0) >= 0, "a weight is negative")
    return [int(math.ldexp(value, bits)) for value in values]


class Combination:
    """``total`` holds the sum's coefficients by column."""

    def __init__(self, box: Box, rows: Sequence[WholeRow], terms: Mapping[str, Any]) -> None:
        self.total: dict[int, int] = defaultdict(int)
        self._box, self._rows = box, rows
        rules: dict[str, Any] = {
            "rows": self._add_rows,
            "corners": self._add_corners,
            "tangents": self._add_tangents,
            "triangles": self._add_triangles,
            "squares": self._add_squares,
            "multiples": self._add_multiples,
            "envelopes": self._add_envelopes,
        }
        for kind, lists in terms.items():
            rules[kind](*lists)

    def add(self, row: WholeRow, weight: float) -> None:
        require(weight >= 0 or row.is_equality, "an inequality has a negative weight")
        factor, total = int(math.ldexp(weight, SUM_BITS)) // row.denominator, self.total
        for column, c in row.form:
            total[column] += factor * c

    def _add_rows(self, positions: Sequence[int], weights: Sequence[float]) -> None:
        for position, weight in zip(indices(positions), weights, strict=True):
            self.add(self._rows[position], weight)

    def _add_product(self, column: int, a: int, p: int, b: int, q: int, weight: int) -> None:
        """Add ``weight * (a - p) * (b - q)``, where ``column`` is the product of a and b."""
        require(type(p) is type(q) is int, "a factor lacks the bound that is used")
        total, shifted = self.total, weight << BITS
        total[column] += shifted << BITS
        total[a] -= shifted * q
        total[b] -= shifted * p
        total[0] += weight * p * q

    def _add_corners(self, codes: Sequence[int], weights: Sequence[float]) -> None:
        """A product's two factors, each less one of its bounds: McCormick's inequalities."""
        ends, factors = self._box.ends, self._box.columns.factors
        for code, weight in zip(codes, _weights(weights, SUM_BITS - 2 * BITS), strict=True):
            column, i, j = code >> 2, code & 1, code >> 1 & 1
            a, b = factors[column]
            p, q = ends[2 * a + i], ends[2 * b + j]
            sign = weight if i == j else -weight
            self._add_product(column, a, -p if i else p, b, -q if j else q, sign)

    def _add_tangents(
        self, columns: Sequence[int], points: Sequence[float], weights: Sequence[float]
    ) -> None:
        """``(a - t)**2`` or, where a is whole, ``(a - k) * (a - k - 1)`` with k the floor of t."""
        known, whole = self._box.columns, _weights(weights, SUM_BITS - 2 * BITS)
        for column, point, weight in zip(columns, points, whole, strict=True):
            a, b = known.factors[column]
            require(a == b, "a tangent is taken to a product that is no square")
            p = q = on_grid(point)
            if known.is_whole[a]:
                p -= p % UNIT
                q = p + UNIT
            self._add_product(column, a, p, a, q, weight)

    def _add_triangles(self, triples: Sequence[Sequence[int]], weights: Sequence[float]) -> None:
        """Three sides less their bounds, multiplied, plus the same for the opposite sides."""
        ends, total, product = self._box.ends, self.total, self._box.columns.product
        for triple, weight in zip(triples, _weights(weights, SUM_BITS - 3 * BITS), strict=True):
            x, y, z = indices(triple)
            require(all(type(ends[s]) is type(ends[s ^ 1]) is int for s in triple), "no range")
            for a, b, c in ((x, y, z), (y, z, x), (z, x, y)):
                width = -ends[c] - ends[c ^ 1]
                sign = -1 if (a ^ b) & 1 else 1
                total[product(a >> 1, b >> 1)] += sign * weight * width << 2 * BITS
                slope = ends[a] * ends[b] - ends[a ^ 1] * ends[b ^ 1]
                total[c >> 1] += (-slope if c & 1 else slope) * weight << BITS
            cubes = ends[x] * ends[y] * ends[z] + ends[x ^ 1] * ends[y ^ 1] * ends[z ^ 1]
            total[0] -= weight * cubes

    def _add_squares(self, basis: Sequence[int], factor: Sequence[Sequence[float]]) -> None:
        """The sum of ``(row . basis)**2`` over the rows of a matrix."""
        size, product = len(indices(basis)), self._box.columns.product
        require(size <= MAX_WIDTH, "a basis is too large")
        entries = [
            int(math.ldexp(x, SUM_BITS // 2))
            for row in factor
            for x, _ in zip(row, basis, strict=True)
        ]
        root = fmpz_mat(len(factor), size, entries)
        gram = (root.transpose() * root).entries()
        for i, a in enumerate(basis):
            for j in range(i, size):
                self.total[product(a, basis[j])] += int(gram[i * size + j]) * (1 if i == j else 2)

    def _add_multiples(
        self, positions: Sequence[int], sides: Sequence[int], weights: Sequence[float]
    ) -> None:
        """A row times a side less its bound."""
        ends, total, product = self._box.ends, self.total, self._box.columns.product
        for position, side, weight in zip(indices(positions), indices(sides), weights, strict=True):
            row, end = self._rows[position], ends[side]
            require(weight >= 0 or row.is_equality, "an inequality has a negative weight")
            require(type(end) is int, "a factor lacks the bound that is used")
            factor = int(math.ldexp(weight, SUM_BITS - BITS)) // row.denominator
            slope, level = (-factor if side & 1 else factor) << BITS, factor * end
            for column, c in row.form:
                total[product(column, side >> 1)] += slope * c
                total[column] -= level * c

    def _add_envelopes(self, basis: Sequence[int]) -> None:
        """For each product of two of these columns, the corner that cancels it in the sum so far.

        What is left of a product then costs the product of two widths, wherever the box lies.
        """
        ends, known = self._box.ends, self._box.columns
        for i, first in enumerate(indices(basis)):
            for column in (known.product(first, second) for second in basis[: i + 1]):
                if column in known.factors and (c := self.total[column]):
                    a, b = known.factors[column]
                    q = -ends[2 * b + 1] if c > 0 else ends[2 * b]
                    weight = abs(c) >> 2 * BITS
                    self._add_product(column, a, ends[2 * a], b, q, -weight if c > 0 else weight)
