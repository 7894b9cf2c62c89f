"""The columns of a linear proof, each a polynomial, and the rows that restate its problem."""

from collections import Counter
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from polyopt.algebra.monomial import Monomial, variable_of
from polyopt.algebra.polynomial import Polynomial
from polyopt.certificate.expansion import ONE, Integral, integral, pick, require, sum_of_products
from polyopt.problem import Variable
from polyopt.problem.program import Problem

Form = tuple[tuple[int, Fraction], ...]  # pairs of a column and its coefficient
MAX_DEGREE = 1000


class Product(NamedTuple):
    left: int
    right: int

    def is_whole(self, wholes: Sequence[bool]) -> bool:
        return wholes[self.left] and wholes[self.right]


class Sum(NamedTuple):
    form: Form

    def is_whole(self, wholes: Sequence[bool]) -> bool:
        return all(wholes[column] and c.denominator == 1 for column, c in self.form)


class Source(NamedTuple):
    """``weight`` times a constraint's polynomial, and for an equality also times a column."""

    is_equality: bool
    position: int
    weight: Fraction
    column: int = 0


class Row(NamedTuple):
    """``form >= 0`` or ``form = 0``, since the form is the sum of its sources, or above that."""

    form: Form
    is_equality: bool
    sources: tuple[Source, ...] = ()


def is_binary(variable: Variable) -> bool:
    ends = variable.lower, variable.upper
    return variable.is_integer and ends[0] in (0, 1) and ends[1] in (0, 1)


class Columns:
    """Column 0 is the number 1. Then come the variables, the target, and the definitions."""

    def __init__(
        self, problem: Problem, target: Polynomial, definitions: Sequence[Product | Sum]
    ) -> None:
        variables = problem.variables
        require(not any(v.is_complex for v in variables), "a linear proof has real variables only")
        self._problem, self._binary = problem, [*map(is_binary, variables)]
        self.target = len(variables) + 1
        self.is_whole = [True, *(v.is_integer for v in variables), False]
        self.factors: dict[int, Product] = {}
        self._polynomials = [
            ONE,
            *(integral(Polynomial.variable(i)) for i in range(len(variables))),
        ]
        self._polynomials.append(integral(target))
        for column, definition in enumerate(definitions, self.target + 1):
            if isinstance(definition, Product):
                self.factors[column] = definition
                pairs = [(self._polynomial(definition.left), self._polynomial(definition.right))]
            else:
                pairs = self._terms(definition.form)
            polynomial = sum_of_products(pairs)
            degrees = (len(m) for m, _, _ in polynomial.entries)
            require(max(degrees, default=0) <= MAX_DEGREE, "a column's degree is too high")
            self._polynomials.append(polynomial)
            self.is_whole.append(definition.is_whole(self.is_whole))
        self._products = {(k, k): k for k, binary in enumerate(self._binary, 1) if binary}
        for column, (a, b) in self.factors.items():
            self._products[a, b] = self._products[b, a] = column

    def product(self, left: int, right: int) -> int:
        """Return the column that is the product of two others."""
        return self._products[left, right] if left and right else left + right

    def check(self, row: Row) -> None:
        """Raise `VerificationError` unless the row holds at every feasible point."""
        pairs = self._terms(row.form)
        for is_equality, position, weight, column in row.sources:
            if is_equality:
                constraint = pick(self._problem.equalities, position, "equality")
            else:
                constraint = pick(self._problem.inequalities, position, "inequality")
                is_fair = weight >= 0 and column == 0 and not row.is_equality
                require(is_fair, "an inequality is used as an equation")
            require(not constraint.error, "a constraint with an error gives no row")
            multiplier = sum_of_products(self._terms(((column, -weight),)))
            pairs.append((multiplier, integral(constraint.polynomial)))
        excess: Counter[Monomial] = Counter()
        for monomial, coefficient, _ in sum_of_products(pairs).entries:
            excess[self._reduced(monomial)] += coefficient
        if row.is_equality:
            require(not any(excess.values()), "an equation is not the sum of its sources")
        else:
            require(self._is_dominant(excess), "a row may lie below the sum of its sources")

    def _polynomial(self, column: int) -> Integral:
        return pick(self._polynomials, column, "earlier column")

    def _terms(self, form: Form) -> list[tuple[Integral, Integral]]:
        return [
            (Integral([((), c.numerator, 0)], c.denominator), self._polynomial(column))
            for column, c in form
        ]

    def _reduced(self, m: Monomial) -> Monomial:
        """Use ``x**2 = x`` for each binary variable."""
        binary = self._binary
        return tuple(
            [a for k, a in enumerate(m) if not (k and a == m[k - 1] and binary[variable_of(a)])]
        )

    def _is_dominant(self, polynomial: Counter[Monomial]) -> bool:
        """Whether this is a quadratic form in 1 and the variables, with a dominant diagonal."""
        spare: Counter[int | None] = Counter()
        for m, c in polynomial.items():
            if c and len(m) > 2:
                return False
            a, b = (
                2 * m if len(m) == 1 and self._binary[variable_of(m[0])] else (*m, None, None)[:2]
            )
            for end in (a, b):
                spare[end] += c if a == b else -abs(c)
        return min(spare.values(), default=0) >= 0
