"""Gröbner bases over the rationals, by Buchberger's method on FLINT's polynomials.

Pairs are taken by their sugar (Giovini and others, 1991) and discarded by the criteria of Gebauer
and Möller (1988). Nothing is done modulo a prime, so the result needs no further check.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from fractions import Fraction
from operator import le
from typing import Any, NamedTuple

from flint import fmpz_mpoly_ctx, fmpz_mpoly_vec

from polyopt.algebra.monomial import variable_of
from polyopt.algebra.polynomial import Polynomial
from polyopt.runtime.budget import Budget

Exponents = tuple[int, ...]


def ring_of(count: int) -> Any:
    """Return the ring of so many variables and a spare one, graded reverse lexicographic."""
    return fmpz_mpoly_ctx.get(("x", count + 1), "degrevlex")


def cleared(polynomial: Polynomial, ring: Any) -> tuple[Any, int]:
    """Return a multiple of a real polynomial that has whole coefficients, and the factor."""
    values = {m: Fraction(c.real) for m, c in polynomial.terms.items()}
    factor = math.lcm(*(c.denominator for c in values.values()))
    terms = {}
    for monomial, c in values.items():
        exponents = [0] * ring.nvars()
        for a in monomial:
            exponents[variable_of(a)] += 1
        terms[tuple(exponents)] = c.numerator * (factor // c.denominator)
    return ring.from_dict(terms), factor


def leading(polynomial: Any) -> Exponents:
    return tuple(map(int, polynomial.monomial(0)))


def divides(small: Exponents, large: Exponents) -> bool:
    return all(map(le, small, large))


class _Pair(NamedTuple):
    sugar: int
    rank: tuple[int, ...]
    multiple: Exponents
    first: int
    second: int


def _rank(exponents: Exponents) -> tuple[int, ...]:
    return (sum(exponents), *(-e for e in reversed(exponents)))


def groebner_basis(generators: Iterable[Any], ring: Any, budget: Budget) -> list[Any]:
    """Return the reduced basis, each element with whole coefficients and no common factor."""
    basis = _Basis(ring, budget)
    for generator in sorted(filter(None, generators), key=lambda p: _rank(leading(p))):
        basis.add(generator, int(generator.total_degree()))
    while basis.pairs:
        pair = min(basis.pairs)
        basis.pairs.remove(pair)
        basis.add(basis.elements[pair.first].spoly(basis.elements[pair.second]), pair.sugar)
    return [basis.elements[k] for k in basis.active]


class _Basis:
    def __init__(self, ring: Any, budget: Budget) -> None:
        self.ring, self.budget = ring, budget
        self.elements: list[Any] = []
        self.leads: list[Exponents] = []
        self.sugars: list[int] = []
        self.active: list[int] = []  # those whose leading monomial no later one divides
        self.pairs: list[_Pair] = []
        self._divisors = fmpz_mpoly_vec([], ring)

    def add(self, polynomial: Any, sugar: int) -> None:
        self.budget.check()
        polynomial = polynomial.reduction_primitive_part(self._divisors)
        if polynomial.is_zero():
            return
        new, lead = len(self.elements), leading(polynomial)
        self.elements.append(polynomial)
        self.leads.append(lead)
        self.sugars.append(sugar)
        self._update_pairs(new)
        self.active = [k for k in self.active if not divides(lead, self.leads[k])] + [new]
        self.active.sort(key=lambda k: _rank(self.leads[k]))
        # Reduced tails keep the coefficients short. Only a lower element can reduce a tail.
        for position in range(self.active.index(new) + 1, len(self.active)):
            self.budget.check()
            k = self.active[position]
            self.elements[k] = self.elements[k].reduction_primitive_part(self._vector(position))
        self._divisors = self._vector(len(self.active))
        if not any(lead):
            self.pairs = []

    def _vector(self, count: int) -> Any:
        return fmpz_mpoly_vec([self.elements[k] for k in self.active[:count]], self.ring)

    def _update_pairs(self, new: int) -> None:
        lead = self.leads[new]
        multiples = [tuple(map(max, other, lead)) for other in self.leads]
        self.pairs = [
            pair
            for pair in self.pairs
            if not divides(lead, pair.multiple)
            or pair.multiple in (multiples[pair.first], multiples[pair.second])
        ]

        def shares_variable(k: int) -> bool:
            return any(map(min, self.leads[k], lead))

        kept: list[Exponents] = []
        for k in sorted(self.active, key=lambda k: (sum(multiples[k]), shares_variable(k))):
            multiple = multiples[k]
            if not any(divides(other, multiple) for other in kept):
                kept.append(multiple)
                if shares_variable(k):
                    excess = max(self.sugars[j] - sum(self.leads[j]) for j in (k, new))
                    self.pairs.append(
                        _Pair(sum(multiple) + excess, _rank(multiple), multiple, k, new)
                    )
