"""The polynomials modulo an ideal with finitely many zeros, and their traces.

The trace of multiplication by p is the sum of p over the complex zeros, each counted with its
multiplicity. From traces follows Rouillier's rational univariate representation (1999).
"""

from __future__ import annotations

import math
import random
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from flint import fmpq, fmpq_mat, fmpq_poly, fmpz, fmpz_mat, fmpz_mpoly_vec

from polyopt.algebra.ideal.groebner import Exponents, divides, leading
from polyopt.errors import TooLargeError
from polyopt.runtime.budget import Budget

# There is one dense matrix of this size for each variable.
MOST_ZEROS = 1500


class _Scaled(NamedTuple):
    """A rational matrix as a whole one over one denominator, which spares a gcd for each entry."""

    whole: Any
    denominator: Any

    def times(self, other: _Scaled) -> _Scaled:
        return _lowest(self.whole * other.whole, self.denominator * other.denominator)

    def plus(self, other: _Scaled) -> _Scaled:
        whole = self.whole * other.denominator + other.whole * self.denominator
        return _lowest(whole, self.denominator * other.denominator)


def _lowest(whole: Any, denominator: Any) -> _Scaled:
    common = denominator
    for entry in whole.entries():
        if common == 1:
            break
        common = common.gcd(entry)
    return _Scaled(whole / common, denominator // common)


def has_finitely_many_zeros(basis: Sequence[Any], count: int) -> bool:
    leads = [leading(p) for p in basis]
    return all(any(lead[i] == sum(lead) for lead in leads) for i in range(count))


def _raised(monomial: Exponents, i: int) -> Exponents:
    return (*monomial[:i], monomial[i] + 1, *monomial[i + 1 :])


class Quotient:
    """Elements are columns over the monomials that no leading monomial divides, 1 first."""

    def __init__(self, basis: Sequence[Any], ring: Any, budget: Budget) -> None:
        self.ring, self.budget, self.count = ring, budget, ring.nvars() - 1
        self._basis = fmpz_mpoly_vec(list(basis), ring)
        leads = [leading(p) for p in basis]
        self.monomials: list[Exponents] = [(0,) * ring.nvars()]
        self.index = {self.monomials[0]: 0}
        self.parents = [(0, 0)]  # a monomial is an earlier one times a variable
        for position, monomial in enumerate(self.monomials):
            for i in range(self.count):
                child = _raised(monomial, i)
                if child not in self.index and not any(divides(lead, child) for lead in leads):
                    self.index[child] = len(self.monomials)
                    self.monomials.append(child)
                    self.parents.append((position, i))
            if len(self.monomials) > MOST_ZEROS:
                raise TooLargeError(f"the system has more than {MOST_ZEROS:,} complex solutions")
        self.size = len(self.monomials)
        self.matrices = self._matrices()
        self.trace = self._trace()

    def _remainder(self, polynomial: Any) -> tuple[list[Any], Any]:
        """Return the coordinates of a polynomial, times a number, and that number."""
        # FLINT's remainder is known only up to a factor, which the spare variable records.
        spare = self.ring.gen(self.count)
        terms = (polynomial - spare).reduction_primitive_part(self._basis).to_dict()
        factor = -terms.pop(leading(spare))
        column = [0] * self.size
        for monomial, c in terms.items():
            column[self.index[monomial]] = c
        return column, factor

    def column(self, polynomial: Any) -> _Scaled:
        column, factor = self._remainder(polynomial)
        return _Scaled(fmpz_mat(self.size, 1, column), factor)

    def _matrices(self) -> list[_Scaled]:
        """Return the matrix of multiplication by each variable."""
        known: dict[Exponents, tuple[list[Any], Any]] = {}
        matrices = []
        for i in range(self.count):
            products = [_raised(monomial, i) for monomial in self.monomials]
            for product in products:
                self.budget.check()
                if product not in known:
                    known[product] = self._remainder(self.ring.from_dict({product: 1}))
            common = fmpz(math.lcm(*(int(known[product][1]) for product in products)))
            entries = []
            for column, factor in map(known.__getitem__, products):
                entries += column if factor == common else _multiples(column, common // factor)
            matrices.append(_Scaled(fmpz_mat(self.size, self.size, entries).transpose(), common))
        return matrices

    def _trace(self) -> _Scaled:
        """Return the row of the trace: the sum of row b of the matrix of each monomial b."""
        rows = [
            _Scaled(fmpz_mat([[int(j == k) for j in range(self.size)]]), fmpz(1))
            for k in range(self.size)
        ]
        for parent, i in reversed(self.parents[1:]):
            self.budget.check()
            rows[parent] = rows[parent].plus(rows.pop().times(self.matrices[i]))
        return rows[0]

    def distinct_zeros(self) -> int:
        """Return the rank of Hermite's form, whose entries are the traces of products."""
        rows = [self.trace]
        for parent, i in self.parents[1:]:
            self.budget.check()
            rows.append(rows[parent].times(self.matrices[i]))
        return int(fmpz_mat([row.whole.entries() for row in rows]).rank())


def _multiples(column: list[Any], factor: Any) -> list[Any]:
    return [c and c * factor for c in column]


class Representation:
    """The zeros as the roots of one polynomial in a linear form t that tells them apart.

    The roots of ``characteristic`` have the multiplicities of the zeros. At the zero where the form
    is t, a polynomial p has the value ``numerator(p)(t) / numerator(1)(t)``.
    """

    def __init__(self, quotient: Quotient) -> None:
        self._quotient, distinct = quotient, None
        for weights in _forms(quotient.count):
            self._powers = self._traces_of_powers(weights)
            sums = [fmpq(row.whole[0, 0], row.denominator) for row in self._powers]
            self.characteristic = _from_power_sums(sums, quotient.budget)
            repeated = self.characteristic.gcd(self.characteristic.derivative())
            self._squarefree = self.characteristic // repeated
            if repeated.degree() and distinct is None:
                distinct = quotient.distinct_zeros()
            if distinct in (None, self._squarefree.degree()):
                break

    def _traces_of_powers(self, weights: list[int]) -> list[_Scaled]:
        """Return the rows that give the trace of an element times 1, t, t**2 and so on."""
        quotient = self._quotient
        form = _Scaled(fmpz_mat(quotient.size, quotient.size), fmpz(1))
        for weight, matrix in zip(weights, quotient.matrices, strict=True):
            if weight:
                form = form.plus(_Scaled(matrix.whole * weight, matrix.denominator))
        rows = [quotient.trace]
        for _ in range(quotient.size):
            quotient.budget.check()
            rows.append(rows[-1].times(form))
        return rows

    def numerator(self, polynomial: Any) -> Any:
        column, degree = self._quotient.column(polynomial), self._squarefree.degree()
        traces = [
            fmpq((row.whole * column.whole)[0, 0], row.denominator * column.denominator)
            for row in self._powers[:degree]
        ]
        return (self._squarefree * fmpq_poly(traces[::-1])).right_shift(degree)


def _forms(count: int) -> Iterator[list[int]]:
    """Yield weights, short ones first. Those that fail lie on finitely many hyperplanes."""
    yield [0] * (count - 1) + [1]
    rng, reach = random.Random(0), 16
    while True:
        yield [rng.randint(-reach, reach) for _ in range(count)]
        reach *= 16


def _from_power_sums(sums: list[Any], budget: Budget) -> Any:
    """Return the monic polynomial whose roots have these power sums, by Newton's identities."""
    coefficients = [fmpq(1)]
    for k in range(1, len(sums)):
        budget.check()
        product = fmpq_mat(1, k, coefficients) * fmpq_mat(k, 1, sums[k:0:-1])
        coefficients.append(-product[0, 0] / k)
    return fmpq_poly(coefficients[::-1])
