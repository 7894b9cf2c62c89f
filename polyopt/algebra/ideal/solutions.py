"""The real solutions of a system, and the exact value of any polynomial at each."""

from __future__ import annotations

from collections.abc import Iterable
from fractions import Fraction
from functools import reduce
from typing import Any

from flint import fmpq, fmpq_mpoly_ctx, fmpq_poly, fmpz_poly

from polyopt.algebra.ideal.groebner import cleared, groebner_basis, ring_of
from polyopt.algebra.ideal.isolation import (
    AlgebraicNumber,
    IsolatedRoot,
    as_fraction,
    isolated_roots,
    magnitude,
)
from polyopt.algebra.ideal.quotient import Quotient, Representation, has_finitely_many_zeros
from polyopt.algebra.polynomial import Polynomial
from polyopt.runtime.budget import Budget

_ONE = Polynomial.constant(1)


def real_solutions(
    equations: Iterable[Polynomial], count: int, budget: Budget
) -> list[RealSolution] | None:
    """Return all real zeros of real polynomials in ``count`` variables, each once.

    Returns ``None`` if the complex zeros are infinitely many. Raises `OutOfTime` when the budget is
    spent, also from the solutions' methods, and `TooLargeError` if the zeros are too many.
    """
    ring = ring_of(count)
    return zeros_of([cleared(p, ring)[0] for p in equations], ring, budget)


def zeros_of(generators: list[Any], ring: Any, budget: Budget) -> list[RealSolution] | None:
    """Do as `real_solutions` does, for polynomials of `ring_of`."""
    budget.check()
    count = ring.nvars() - 1
    if count == 1:
        representation = None
        characteristic = reduce(fmpq_poly.gcd, map(_univariate, generators), fmpq_poly())
        if not characteristic:
            return None
    else:
        basis = groebner_basis(generators, ring, budget)
        if any(p.is_constant() for p in basis):
            return []
        if not has_finitely_many_zeros(basis, count):
            return None
        representation = Representation(Quotient(basis, ring, budget))
        characteristic = representation.characteristic
    values = _Values(ring, representation)
    return [
        RealSolution(root, int(multiplicity), values, budget)
        for factor, multiplicity in characteristic.numer().factor()[1]
        for root in isolated_roots(factor, budget)
    ]


def _univariate(polynomial: Any) -> Any:
    terms = {int(exponents[0]): c for exponents, c in polynomial.terms()}
    return fmpq_poly([terms.get(k, 0) for k in range(max(terms, default=0) + 1)])


class _Values:
    """For each polynomial one in t, such that their ratios agree at the solutions."""

    def __init__(self, ring: Any, representation: Representation | None) -> None:
        self._ring = ring
        self._convert = _univariate if representation is None else representation.numerator
        self._known: dict[Polynomial, Any] = {}

    def of(self, polynomial: Polynomial) -> Any:
        if polynomial not in self._known:
            whole, factor = cleared(polynomial, self._ring)
            self._known[polynomial] = self._convert(whole) / factor
        return self._known[polynomial]


class RealSolution:
    """One real solution. ``multiplicity`` is the dimension of its local algebra."""

    def __init__(
        self, root: IsolatedRoot, multiplicity: int, values: _Values, budget: Budget
    ) -> None:
        self.multiplicity = multiplicity
        self._root, self._values, self._budget = root, values, budget

    def within(self, budget: Budget) -> RealSolution:
        """Return the same solution with another budget for further questions."""
        return RealSolution(self._root, self.multiplicity, self._values, budget)

    @property
    def degree(self) -> int:
        """The degree of the number field that the coordinates generate."""
        return int(self._root.polynomial.degree())

    def sign(self, polynomial: Polynomial) -> int:
        low, high = self.enclosure(polynomial, 2)
        return (low > 0) - (high < 0)

    def enclosure(self, polynomial: Polynomial, bits: int = 64) -> tuple[Fraction, Fraction]:
        """Enclose a value to within 2**-bits of its size. A rational value is both ends."""
        root = self._root
        top, bottom = self._values.of(polynomial), self._values.of(_ONE)
        self._budget.check()
        # The root's polynomial is irreducible, so a relation at the root is one of remainders.
        a, b = top % root.polynomial, bottom % root.polynomial
        ratio = a.leading_coefficient() / b.leading_coefficient()
        if a == b * ratio:
            return as_fraction(ratio), as_fraction(ratio)
        while True:
            (u, du), (v, dv) = root.range_of(top), root.range_of(bottom)
            if du * 2 ** (bits + 4) < abs(u) and dv * 2 ** (bits + 4) < abs(v):
                # Each is right to a relative 2**-(bits + 4), so the ratio to 2**-(bits + 2).
                value = u / v
                unit = fmpq(2) ** (magnitude(value) - bits - 4)
                error = abs(value) / 2 ** (bits + 2)
                low, high = ((value - error) / unit).floor(), ((value + error) / unit).ceil()
                return as_fraction(low * unit), as_fraction(high * unit)
            self._budget.check()
            root.refine()

    def value(self, polynomial: Polynomial) -> AlgebraicNumber:
        """Return a value with its minimal polynomial. The work grows fast with `degree`."""
        minimal = self._minimal_polynomial(polynomial)
        roots, bits = list(enumerate(isolated_roots(minimal, self._budget))), 64
        while True:
            low, high = self.enclosure(polynomial, bits)
            roots = [
                (k, root)
                for k, root in roots
                if as_fraction(root.low) <= high and low <= as_fraction(root.high)
            ]
            if len(roots) == 1:
                return AlgebraicNumber(tuple(map(int, minimal.coeffs())), roots[0][0], low, high)
            for _, root in roots:
                root.refine()
            bits += 32

    def _minimal_polynomial(self, polynomial: Polynomial) -> Any:
        ring = fmpq_mpoly_ctx.get(("y", "t"), "lex")

        def lifted(p: Any, power: int = 0) -> Any:
            return ring.from_dict({(power, k): c for k, c in enumerate(p.coeffs()) if c})

        modulus = self._root.polynomial
        top, bottom = (self._values.of(p) % modulus for p in (polynomial, _ONE))
        # The resultant is a power of the minimal polynomial.
        power = _univariate(lifted(modulus).resultant(lifted(bottom, 1) - lifted(top), "t"))
        return fmpz_poly(power.numer().factor_squarefree()[1][0][0])
