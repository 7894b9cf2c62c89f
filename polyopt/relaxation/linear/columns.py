"""Gives each monomial a column, as a product of two others, and each square of a sum two."""

from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

from polyopt.algebra.monomial import Monomial, letter
from polyopt.algebra.polynomial import Polynomial
from polyopt.certificate.linear.columns import Form, Product, Row, Sum, is_binary
from polyopt.problem import Variable
from polyopt.relaxation.linear.convexity import Square


class Draft(NamedTuple):
    """``polynomial`` less the squares: a form whose columns are yet to be chosen."""

    polynomial: Polynomial
    squares: Sequence[Square] = ()


class ColumnBuilder:
    def __init__(self, variables: Sequence[Variable]) -> None:
        self.binary = {letter(i) for i, v in enumerate(variables) if is_binary(v)}
        self.monomials: dict[Monomial, int] = {(letter(i),): i + 1 for i in range(len(variables))}
        self.monomials[()] = 0
        self.is_whole = [True, *(v.is_integer for v in variables), False]
        self.definitions: list[Product | Sum] = []
        self.sum_rows: list[Row] = []
        self._squares: dict[Form, int] = {}

    def define(self, definition: Product | Sum) -> int:
        self.definitions.append(definition)
        self.is_whole.append(definition.is_whole(self.is_whole))
        return len(self.is_whole) - 1

    def add_monomials(self, monomials: Iterable[Monomial]) -> None:
        """Give columns to the lower degrees first, so that the higher ones can be made of them."""
        for monomial in sorted({*monomials}, key=lambda m: (len(m), m)):
            self._column(monomial)

    def form(self, draft: Draft) -> Form:
        total: dict[int, Fraction] = {}
        terms = [(self._column(m), c) for m, c in draft.polynomial.terms.items()]
        for k, c in terms + [(self._square(s), -Fraction(s.weight)) for s in draft.squares]:
            total[k] = total[k] + c if k in total else c
        return tuple([(k, c) for k, c in total.items() if c])

    def _column(self, m: Monomial) -> int:
        if m not in self.monomials:
            plain = [a for k, a in enumerate(m) if not (k and a == m[k - 1] and a in self.binary)]
            if len(plain) < len(m):
                self.monomials[m] = self._column(tuple(plain))
            else:
                left, right = (m[:1], m[1:]) if len(m) == 2 else max(_halves(m), key=self._merit)
                self.monomials[m] = self.define(Product(self._column(left), self._column(right)))
        return self.monomials[m]

    def _merit(self, factors: tuple[Monomial, Monomial]) -> tuple[bool, int, bool]:
        """A square has tangents, and factors that share no variable lose least."""
        left, right = factors
        known = (left in self.monomials) + (right in self.monomials)
        return left == right, known, {*left}.isdisjoint(right)

    def _square(self, square: Square) -> int:
        pairs = [*((i + 1, c) for i, c in square.coefficients.items()), (0, square.shift)]
        root = tuple([(k, Fraction(c)) for k, c in pairs if c])
        if root not in self._squares:
            column = self.define(Sum(root))
            self.sum_rows.append(Row(((column, Fraction(-1)), *root), True))
            self._squares[root] = self.define(Product(column, column))
        return self._squares[root]


def _halves(m: Monomial) -> Iterator[tuple[Monomial, Monomial]]:
    if m[::2] == m[1::2]:
        yield m[::2], m[::2]
    yield m[: len(m) // 2], m[len(m) // 2 :]
    for a in dict.fromkeys(m):
        start = m.index(a)
        for taken in {1, m.count(a)} - {len(m)}:
            yield m[:start] + m[start + taken :], (a,) * taken
