"""Checks the terms of an identity and multiplies them out, in integers."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from flint import fmpz_mat

from polyopt.algebra.monomial import Monomial, conjugate, hermitian_pair, letter, variable_of
from polyopt.algebra.polynomial import Polynomial
from polyopt.algebra.rounding import root_above
from polyopt.certificate.terms import ConeProduct, Multiple, Squares, Term
from polyopt.certificate.widening import certain_cone, certain_matrix, certain_polynomial
from polyopt.errors import VerificationError
from polyopt.problem import Equality, Fact, Scaling
from polyopt.problem.program import Problem

MAX_PRODUCTS = 20_000_000  # of two coefficients, in one multiplication of polynomials
MAX_WIDTH = 2000  # of a Gram matrix
MAX_DENOMINATOR_BITS = 1_000_000


class UnboundedChargeError(VerificationError):
    """The error of an equality is multiplied by a polynomial that has no bound."""


class Integral(NamedTuple):
    """The polynomial ``sum of (a + ib) * m / denominator`` over the ``entries`` ``(m, a, b)``."""

    entries: list[tuple[Monomial, int, int]]
    denominator: int


Product = tuple[Integral, Integral]
ONE = Integral([((), 1, 0)], 1)


def require(condition: object, complaint: str) -> None:
    if not condition:
        raise VerificationError(complaint)


def ratio(number: Any) -> tuple[int, int]:
    """Return the numerator and the positive denominator of a real number."""
    try:
        return number.as_integer_ratio()
    except AttributeError:
        return int(number.numerator), int(number.denominator)
    except (ValueError, OverflowError):
        raise VerificationError(f"{number} is no finite number") from None


def integral(polynomial: Polynomial) -> Integral:
    terms = polynomial.terms
    ratios = [
        (ratio(c), (0, 1)) if type(c) is Fraction else (ratio(c.real), ratio(c.imag))
        for c in terms.values()
    ]
    common = _common_multiple([q for pair in ratios for _, q in pair])
    pairs = zip(terms, ratios, strict=True)
    return Integral(
        [(m, common // p * a, common // q * b) for m, ((a, p), (b, q)) in pairs], common
    )


def _common_multiple(denominators: Iterable[int]) -> int:
    common = 1
    for denominator in set(denominators):
        common = math.lcm(common, denominator)
        if common.bit_length() > MAX_DENOMINATOR_BITS:
            raise VerificationError("the denominators are too long")
    return common


def sum_of_products(products: Sequence[Product]) -> Integral:
    common = _common_multiple([p.denominator * q.denominator for p, q in products])
    sums: dict[Monomial, list[int]] = {}
    for (long, p), (short, q) in products:
        require(len(long) * len(short) <= MAX_PRODUCTS, "a product is too large to expand")
        if len(long) < len(short):
            long, short = short, long
        scale = common // (p * q)
        for n, c, d in short:
            c, d = c * scale, d * scale
            for m, a, b in long:
                key = tuple(sorted(m + n)) if n else m
                entry = sums.get(key)
                if entry is None:
                    entry = sums[key] = [0, 0]
                if d:
                    entry[0] += a * c - b * d
                    entry[1] += a * d + b * c
                else:
                    entry[0] += a * c
                    entry[1] += b * c
    return Integral([(m, a, b) for m, (a, b) in sums.items()], common)


def check_monomials(problem: Problem, monomials: Iterable[Monomial]) -> None:
    """Check that monomials are sorted, and that their letters are the problem's."""
    letters: set[int] = set()
    for m in monomials:
        if len(m) > 1 and list(m) != sorted(m):
            raise VerificationError(f"the monomial {m} is not sorted")
        letters.update(m)
    for a in letters:
        variable = pick(problem.variables, index := variable_of(a), "variable")
        if a not in (hermitian_pair(index, index) if variable.is_complex else (letter(index),)):
            raise VerificationError(f"the letter {a} does not fit the variable {variable.name}")


def check_real_valued(problem: Problem, polynomial: Polynomial, what: str) -> None:
    check_monomials(problem, polynomial.terms)
    require(polynomial.is_real_valued(), f"{what} is not real-valued")


def pick(items: Sequence[Any], position: int, kind: str) -> Any:
    if not 0 <= position < len(items):
        raise VerificationError(f"the problem has no {kind} {position}")
    return items[position]


class Expander:
    """Turns terms into products of polynomials in the scaled variables of one problem."""

    def __init__(self, problem: Problem, scaling: Scaling) -> None:
        for index, (shift, scale) in scaling.maps.items():
            variable = pick(problem.variables, index, "variable")
            require(scale > 0, f"the scale of {variable.name} is not positive")
            require(not (shift and variable.is_complex), f"the complex {variable.name} is shifted")
        self.problem, self.scaling = problem, scaling
        self._known: dict[Any, Any] = {}

    def scaled(self, polynomial: Polynomial) -> Integral:
        maps = self.scaling.maps
        if maps.keys().isdisjoint(polynomial.variables):
            return integral(polynomial)
        if polynomial.degree > 6:
            moved = {i for i in polynomial.variables if i in maps and maps[i][0]}
            shifted = ([a for a in m if variable_of(a) in moved] for m in polynomial.terms)
            size = sum(math.prod(k + 1 for k in Counter(m).values()) for m in shifted)
            require(size <= MAX_PRODUCTS // 10, "a polynomial is too large to shift")
        return integral(self.scaling.apply(polynomial))

    def _check(self, fact: Fact, kinds: tuple[str, ...]) -> None:
        kind, problem = fact.kind, self.problem
        require(kind in kinds, f"a fact of kind {kind!r} cannot stand here")
        if kind in ("lower", "upper"):
            variable = pick(problem.variables, fact.position, "variable")
            require(getattr(variable, kind) is not None, f"{variable.name} has no {kind} bound")
        else:
            lists = {"inequality": problem.inequalities, "matrix": problem.matrices}
            pick(lists.get(kind, problem.cones), fact.position, kind)  # type: ignore[arg-type]

    def factor(self, facts: tuple[Fact, ...]) -> Integral:
        """Return the product of scalar facts."""
        if not facts:
            return ONE
        if facts not in self._known:
            self._check(facts[-1], ("inequality", "lower", "upper", "cone"))
            product = self.scaled(certain_polynomial(self.problem, facts[-1]))
            if len(facts) > 1:
                product = sum_of_products([(self.factor(facts[:-1]), product)])
            self._known[facts] = product
        return self._known[facts]

    def matrix(self, facts: tuple[Fact, ...], fact: Fact | None) -> list[list[Integral]]:
        """Return a matrix fact (by default the number 1) times a product of scalar facts."""
        factor = self.factor(facts)
        if fact is None:
            return [[factor]]
        self._check(fact, ("matrix", "arrow"))
        if ("matrix", fact) not in self._known:
            rows = certain_matrix(self.problem, fact)
            self._known["matrix", fact] = [[self.scaled(p) for p in row] for row in rows]
        scaled: list[list[Integral]] = self._known["matrix", fact]
        if not facts:
            return scaled
        return [[sum_of_products([(factor, p)]) for p in row] for row in scaled]

    def cone(self, position: int) -> list[Integral]:
        if ("cone", position) not in self._known:
            cone = pick(self.problem.cones, position, "cone")
            self._known["cone", position] = [*map(self.scaled, certain_cone(cone))]
        return self._known["cone", position]

    def stated(self, position: int) -> Equality:
        """Return an equality of the problem or, after those, one of its integers' equations."""
        if position < len(self.problem.equalities):
            return pick(self.problem.equalities, position, "equality")
        if "equations" not in self._known:
            self._known["equations"] = self.problem.with_integer_equations().equalities
        return pick(self._known["equations"], position, "equality")

    def equality(self, position: int) -> Integral:
        if position not in self._known:
            self._known[position] = self.scaled(self.stated(position).polynomial)
        return self._known[position]

    def products(self, term: Term) -> list[Product]:
        """Check a term. Return products whose sum has a nonnegative real part where feasible.

        That sum is the term, with the errors of its constraints allowed for.
        """
        if isinstance(term, Multiple):
            return self._multiple_products(term)
        if isinstance(term, ConeProduct):
            return self._cone_products(term)
        return list(self._square_products(term))

    def _multiple_products(self, term: Multiple) -> list[Product]:
        check_real_valued(self.problem, term.multiplier, "a multiplier")
        products = [(integral(term.multiplier), self.equality(term.equality))]
        if charge := self.charge(term):
            products.append((Integral([((), charge.numerator, 0)], charge.denominator), ONE))
        return products

    def charge(self, term: Multiple) -> Fraction:
        """Return how far below zero the error of its equality can take a multiple."""
        error = self.stated(term.equality).error
        if not error:
            return Fraction(0)
        entries, denominator = integral(term.multiplier)
        sizes = [
            (abs(a) + abs(b)) * math.prod([self._radius(variable_of(k)) for k in m])
            for m, a, b in entries
        ]
        return Fraction(error) * sum(sizes) / denominator

    def _radius(self, index: int) -> Fraction:
        if ("radius", index) not in self._known:
            variable = self.problem.variables[index]
            low, high = self.scaling.range_of(index, variable)
            if high is None or (low is None and not variable.is_complex):
                raise UnboundedChargeError(
                    f"an equality with an error is multiplied by the unbounded {variable.name}"
                )
            size = (
                root_above(abs(high))
                if variable.is_complex
                else max(abs(low or Fraction(0)), abs(high))
            )
            self._known["radius", index] = size
        return self._known["radius", index]

    def _cone_products(self, term: ConeProduct) -> list[Product]:
        parts = self.cone(term.cone)
        require(len(term.vector) == len(parts), "a cone's vector has the wrong length")
        ratios = [ratio(x) for x in term.vector]
        common = _common_multiple([q for _, q in ratios])
        head, *tail = vector = [p * (common // q) for p, q in ratios]
        inside = head >= 0 and head * head >= sum([x * x for x in tail])
        require(inside, "a cone's vector lies outside the cone")
        return [(Integral([((), x, 0)], common), p) for x, p in zip(vector, parts, strict=True)]

    def _square_products(self, term: Squares) -> Iterator[Product]:
        weight, denominator = ratio(term.weight)
        require(weight >= 0, "a sum of squares has a negative weight")
        matrix, basis = self.matrix(term.factors, term.matrix), term.basis
        size, width = len(basis), len(basis) * len(matrix)
        require(0 < width <= MAX_WIDTH, "a basis is empty or too large")
        real, imag = _gram(term, width)
        mirrors = [conjugate(m) for m in basis]
        # The Gram matrix is Hermitian, so in a real part its upper triangle counts twice.
        for r, row in enumerate(matrix):
            for s in range(r, len(matrix)):
                entries = []
                for i, m in enumerate(basis, r * size):
                    for j in range(max(i, s * size), (s + 1) * size):
                        w = weight if i == j else 2 * weight
                        key = tuple(sorted(m + mirrors[j - s * size]))
                        at = i * width + j
                        entries.append((key, w * int(real[at]), w * int(imag[at]) if imag else 0))
                square = Integral(entries, denominator)
                if len(row[s].entries) > 1 and size > 2:
                    square = sum_of_products([(square, ONE)])  # like terms, gathered for speed
                yield square, row[s]


def _gram(term: Squares, width: int) -> tuple[Sequence[Any], Sequence[Any]]:
    """Return both parts of ``sum of row[i] * conj(row[j])`` over the rows, flattened."""
    if term.real == ((1,),) and width == 1 and not term.imag:
        return (1,), ()
    fits = term.real and len(term.imag) in (0, len(term.real))
    require(
        fits and {*map(len, term.real + term.imag)} == {width}, "a factor does not fit its basis"
    )
    x = fmpz_mat(term.real)
    if not term.imag:
        return (x.transpose() * x).entries(), ()
    y = fmpz_mat(term.imag)
    mixed = y.transpose() * x
    return (x.transpose() * x + y.transpose() * y).entries(), (mixed - mixed.transpose()).entries()
