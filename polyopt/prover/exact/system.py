"""The linear equations that Gram matrices and multipliers must meet, exactly and in floats."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from flint import fmpq
from scipy import sparse

from polyopt.algebra.monomial import Monomial, conjugate, is_complex_letter, multiply
from polyopt.algebra.polynomial import Polynomial
from polyopt.certificate.expansion import ONE, Expander, Integral, Product, sum_of_products
from polyopt.certificate.residual import real_part
from polyopt.problem import Fact
from polyopt.relaxation.plan import Block, Plan
from polyopt.sdp.program import SemidefiniteCone

# One real equation: the coefficient of a monomial, in its real (0) or imaginary (1) part.
Row = tuple[Monomial, int]
Column = dict[Row, fmpq]
CONSTANT: Row = ((), 0)


class Element(NamedTuple):
    """A combination ``sum of (a + ib) * e[k] / 2**exponent`` of a block's rows ``e``."""

    entries: tuple[tuple[int, int, int], ...]
    exponent: int = 0


class Free(NamedTuple):
    """The real part of ``i**part * monomial``, as a multiplier of an equality."""

    equality: int
    monomial: Monomial
    part: int


def column_of(products: Sequence[Product]) -> Column:
    """Return the coefficients of the real part of a sum of products."""
    return coefficients(real_part(sum_of_products(products)))


def coefficients(polynomial: Integral) -> Column:
    entries, denominator = polynomial
    return {(m, k): fmpq(x, denominator) for m, *pair in entries for k, x in enumerate(pair) if x}


def free_column(expander: Expander, free: Free) -> Column:
    multiplier = Integral([(free.monomial, 1 - free.part, free.part)], 1)
    return column_of([(multiplier, expander.equality(free.equality))])


@dataclass(frozen=True, eq=False)
class Face:
    """The terms ``sum of W[a, b] * form(elements[a], elements[b])`` of a block, for all W >= 0."""

    block: Block
    matrix: list[list[Integral]]
    elements: tuple[Element, ...]
    is_complex: bool

    @staticmethod
    def whole(expander: Expander, block: Block) -> Face:
        matrix = expander.matrix(block.factors, block.matrix)
        elements = tuple(Element(((k, 1, 0),)) for k in range(len(block.basis) * len(matrix)))
        is_complex = any(conjugate(m) != m for m in block.basis) or (
            len(matrix) > 1
            and any(b or conjugate(m) != m for row in matrix for p in row for m, _, b in p.entries)
        )
        return Face(block, matrix, elements, is_complex)

    @property
    def cone(self) -> SemidefiniteCone:
        return SemidefiniteCone(len(self.elements), self.is_complex and len(self.elements) > 1)

    @cached_property
    def cells(self) -> list[tuple[int, int, int]]:
        """The (row, column, part) of each real unknown, in the order of `SemidefiniteCone.pack`."""
        size, parts = len(self.elements), range(1 + self.is_complex)
        return [(a, b, part) for part in parts for a in range(size) for b in range(a + part, size)]

    @cached_property
    def columns(self) -> list[Column]:
        is_plain = self.matrix == [[ONE]] and not self.is_complex
        if is_plain and all(e == Element(((e.entries[0][0], 1, 0),)) for e in self.elements):
            # The commonest case, a real moment matrix on monomials, needs no arithmetic.
            basis = [self.block.basis[e.entries[0][0]] for e in self.elements]
            if not any(is_complex_letter(a) for m in basis for a in m):
                return [
                    {(multiply(basis[a], basis[b]), 0): fmpq(1 + (a != b))}
                    for a, b, _ in self.cells
                ]
        return [column_of(list(self._products(*cell))) for cell in self.cells]

    def _products(self, a: int, b: int, part: int) -> Iterator[Product]:
        basis, left, right = self.block.basis, self.elements[a], self.elements[b]
        count, denominator = 1 + (a != b), 1 << (left.exponent + right.exponent)
        for i, p, q in left.entries:
            for j, u, v in right.entries:
                (r, m), (s, n) = divmod(i, len(basis)), divmod(j, len(basis))
                x, y = count * (p * u + q * v), count * (q * u - p * v)
                key = tuple(sorted(basis[m] + conjugate(basis[n])))
                entry = (key, -y, x) if part else (key, x, y)
                yield Integral([entry], denominator), self.matrix[r][s]

    def combine(self, rows: Sequence[Sequence[tuple[int, int, int]]]) -> list[Element]:
        """Return integer combinations ``(element, real, imag)`` of the elements."""
        exponent = max(element.exponent for element in self.elements)
        combined = []
        for row in rows:
            sums: dict[int, tuple[int, int]] = {}
            for a, p, q in row:
                shift = exponent - self.elements[a].exponent
                for k, u, v in self.elements[a].entries:
                    x, y = sums.get(k, (0, 0))
                    sums[k] = x + (p * u - q * v << shift), y + (p * v + q * u << shift)
            entries = tuple((k, x, y) for k, (x, y) in sorted(sums.items()) if x or y)
            combined.append(Element(entries, exponent))
        return combined

    def spanned_by(self, rows: Sequence[Sequence[tuple[int, int, int]]]) -> Face:
        """Return the smaller face whose elements are these combinations, scaled to about 1."""
        elements = []
        for entries, _ in self.combine(rows):
            divisor = math.gcd(*(x for _, *pair in entries for x in pair))
            entries = tuple((k, x // divisor, y // divisor) for k, x, y in entries)
            top = max(abs(x) for _, *pair in entries for x in pair)
            elements.append(Element(entries, top.bit_length() - 1))
        return Face(self.block, self.matrix, tuple(elements), self.is_complex)


@dataclass(frozen=True, eq=False)
class System:
    """``target = multiples + faces``, to hold exactly in the rows for which ``is_strict`` is true.

    A point is a float vector: the free unknowns, then each face's packed matrix. Each unknown is
    counted in its ``units``, which bring the columns near length 1.
    """

    expander: Expander
    target: Polynomial
    is_strict: Callable[[Monomial], bool]
    frees: tuple[tuple[Free, Column], ...]
    faces: tuple[Face, ...]

    @staticmethod
    def of(
        expander: Expander, plan: Plan, target: Polynomial, is_strict: Callable[[Monomial], bool]
    ) -> System:
        blocks = [*plan.blocks, *(Block(((),), (), Fact("arrow", k)) for k in plan.cones)]
        frees = [
            Free(equality, m, part)
            for equality, monomials in plan.multiples
            for m in monomials
            for part in range(1 + (conjugate(m) != m))
        ]
        pairs = tuple((free, free_column(expander, free)) for free in dict.fromkeys(frees))
        faces = tuple(Face.whole(expander, block) for block in blocks)
        return System(expander, target, is_strict, pairs, faces).with_faces(faces)

    def with_faces(self, faces: Sequence[Face]) -> System:
        """Replace the faces. Those of size 1 come first, as in a conic program."""
        kept = sorted((f for f in faces if f.elements), key=lambda face: len(face.elements) > 1)
        return System(self.expander, self.target, self.is_strict, self.frees, tuple(kept))

    @cached_property
    def columns(self) -> list[Column]:
        return [c for _, c in self.frees] + [c for face in self.faces for c in face.columns]

    @cached_property
    def wanted(self) -> Column:
        return coefficients(real_part(self.expander.scaled(self.target)))

    @cached_property
    def spans(self) -> list[slice]:
        """Where each face lies in a point."""
        ends = np.cumsum([len(self.frees), *(len(face.cells) for face in self.faces)]).tolist()
        return [*map(slice, ends, ends[1:])]

    @cached_property
    def rows(self) -> dict[Row, int]:
        """The number of each row. The constant has number 0."""
        keys = dict.fromkeys([CONSTANT, *self.wanted, *(key for c in self.columns for key in c)])
        return {key: number for number, key in enumerate(keys)}

    @cached_property
    def strict(self) -> np.ndarray:
        return np.array([self.is_strict(m) for m, _ in self.rows])

    @cached_property
    def units(self) -> np.ndarray:
        tops = np.array([max((abs(float(x)) for x in c.values()), default=0) for c in self.columns])
        for span in self.spans:
            tops[span] = tops[span].max()
        return np.ldexp(1.0, -np.frexp(tops.astype(float))[1])

    @cached_property
    def matrix(self) -> sparse.csr_array:
        rows, columns = self.rows, self.columns
        packing = [1.0] * len(self.frees)
        packing += [1.0 if a == b else 0.5**0.5 for f in self.faces for a, b, _ in f.cells]
        which = np.repeat(np.arange(len(columns)), np.array([*map(len, columns)], int))
        values = np.array([float(x) for c in columns for x in c.values()])
        values *= (self.units * packing)[which]
        places = np.array([rows[key] for c in columns for key in c], int), which
        return sparse.csr_array((values, places), shape=(len(rows), len(columns)))

    @cached_property
    def side(self) -> np.ndarray:
        return np.array([float(self.wanted.get(key, 0)) for key in self.rows])

    @cached_property
    def identity(self) -> np.ndarray:
        """The point with identity matrices."""
        cells = [a == b for face in self.faces for a, b, _ in face.cells]
        return np.array([0] * len(self.frees) + cells, float)

    def matrices(self, point: np.ndarray) -> list[np.ndarray]:
        return [f.cone.unpack(point[span]) for f, span in zip(self.faces, self.spans, strict=True)]
