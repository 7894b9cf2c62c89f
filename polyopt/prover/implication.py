"""The ranges that one constraint gives.

Squares are completed in the variables that lack a range, and interval arithmetic bounds the rest.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from polyopt.algebra.monomial import (
    Monomial,
    conjugate_letter,
    is_complex_letter,
    letter,
    variable_of,
)
from polyopt.algebra.polynomial import Polynomial
from polyopt.algebra.rounding import root_above
from polyopt.certificate.expansion import Expander, integral
from polyopt.certificate.proof import Proof
from polyopt.certificate.residual import Box, real_part
from polyopt.certificate.terms import ConeProduct, Multiple, Squares, Term
from polyopt.errors import VerificationError
from polyopt.problem import Fact, Scaling, Variable
from polyopt.problem.program import Problem
from polyopt.prover.sealing import seal
from polyopt.prover.squares import square, times, univariate_squares, univariate_weight

_WORK = 400_000  # operations on coefficients, after which only short constraints are used
LARGEST = 10**15  # a derived bound beyond this does more harm than good
# Irrational constants come rounded to 40 digits, so a contradiction this slight may be none.
_SLIGHT = Fraction(1, 10**33)

_Conclusion = tuple[int, tuple[Fraction, list[Squares]]]


class Source(NamedTuple):
    """A term, and the nonnegative polynomial that it equals."""

    term: Term
    polynomial: Polynomial


def is_bounded(variable: Variable) -> bool:
    return variable.upper is not None and (variable.is_complex or variable.lower is not None)


def sources_of(problem: Problem) -> Iterator[Source]:
    one = Fraction(1)
    for k, inequality in enumerate(problem.inequalities):
        yield Source(Squares(one, factors=(Fact("inequality", k),)), inequality.polynomial)
    for k, equality in enumerate(problem.equalities):
        yield Source(Multiple(k, Polynomial.constant(one)), equality.polynomial)
        yield Source(Multiple(k, Polynomial.constant(-one)), -equality.polynomial)
        h = equality.polynomial
        if len(h.variables) == 1 and h.degree % 2 and h.degree > 1:
            top = max(h.terms, key=len)
            if not is_complex_letter(top[0]):  # One more power makes the degree even.
                x = Polynomial({top[:1]: -one if h.terms[top].real > 0 else one})
                yield Source(Multiple(k, x), x * h.exact())
    variables = problem.variables
    for k, cone in enumerate(problem.cones):
        parts = (cone.radius, *cone.components)
        if all(is_bounded(variables[i]) for part in parts for i in part.variables):
            continue
        fact = Fact("cone", k)
        yield Source(Squares(one, factors=(fact,)), problem.polynomial_of(fact))
        for j, sign in [(0, 0), *((j, s) for j in range(1, len(parts)) for s in (1, -1))]:
            vector = (one, *(one * sign * (i == j) for i in range(1, len(parts))))
            yield Source(ConeProduct(k, vector), parts[0].exact() + parts[j].exact() * sign)
    for k, matrix in enumerate(problem.matrices):
        entries, size = matrix.entries, len(matrix.entries)
        pairs = [(r, s, sign) for r in range(size) for s in range(r) for sign in (1, -1)]
        for r, s, sign in [*((r, r, 0) for r in range(size)), *pairs]:
            row = tuple((i == r) + sign * (i == s) for i in range(size))
            form = Polynomial.sum(
                entries[i][j].exact() * (row[i] * row[j]) for i in {r, s} for j in {r, s}
            )
            yield Source(Squares(one, real=(row,), matrix=Fact("matrix", k)), form)


class Finder:
    def __init__(self) -> None:
        self.work = 0

    def start(self, problem: Problem) -> None:
        self.variables = problem.variables
        self.expander = Expander(problem, Scaling())
        self.box = Box(self.expander)

    def lemmas(self, source: Source, wanted: set[int]) -> Iterator[tuple[int, int, Proof]]:
        """Yield (variable, sign, proof of a lower bound on sign * quantity)."""
        g = source.polynomial
        if not g.variables & wanted:
            return
        entries = real_part(integral(-g)).entries
        obstacles = [
            {variable_of(a) for a in m} for m, a, b in entries if self.box.least(m, a, b)[0]
        ]
        curved = {variable_of(m[0]) for m, c in g.terms.items() if _is_even_power(m) and c.real < 0}
        stubborn = [obstacle for obstacle in obstacles if not obstacle & curved]
        is_rounded = len(g.variables) > 1 and any(
            isinstance(c, float | complex) for c in g.terms.values()
        )
        # An even power with a negative coefficient is bounded above as it stands.
        troubled = sorted(curved & set().union(*obstacles))
        if any(len(obstacle) > 1 for obstacle in obstacles):
            troubled = sorted(i for i in curved if not is_bounded(self.variables[i]))
        exact = g.exact()
        chosen = sorted(g.variables.intersection(wanted, *stubborn))
        # Each lemma repeats the whole constraint, so a long one costs the square of its length.
        work = len(chosen) * len(g.terms) * (10 if curved else 1)
        if work > _WORK and len(chosen) > 1:
            return
        for i in chosen:
            if self.work > _WORK and len(g.terms) > 50:
                return
            self.work += len(g.terms)
            rest, terms = dict(exact.terms), [source.term]
            for other in troubled:
                if other != i:
                    terms += self._eliminate(rest, other)
            try:
                for sign, (weight, squares) in self._conclusions(Polynomial(rest), i):
                    target = self.variables[i].quantity(i) * sign if sign else None
                    all_terms = [*(times(term, weight) for term in terms), *squares]
                    proof = seal(self.expander, target, all_terms, slack=is_rounded)
                    is_plain = g.degree == 1 and len(g.variables) == 1
                    if proof and (is_plain or abs(proof.bound or Fraction(0)) <= LARGEST):
                        yield i, sign, proof
            except (ArithmeticError, VerificationError):
                continue  # numbers beyond the range of floats, or beyond the verifier's limits

    def _eliminate(self, rest: dict[Monomial, Fraction], i: int) -> list[Squares]:
        """Add squares to ``rest`` so that variable i no longer keeps it from an upper bound."""
        own = Polynomial({m: c for m, c in rest.items() if any(variable_of(a) == i for a in m)})
        self.work += len(rest) // 8 + 3 * len(own.terms) ** 2
        completed = self._completed(own, i)
        if completed is not None:
            pairs = [completed]
        elif own.variables == {i} and (profile := self._profile(own, i)):
            pairs = univariate_squares([-c for c in profile], self.variables[i].quantity(i))
        else:
            return []
        for weight, root in pairs:
            for m, c in (root * root.conjugate() * weight).terms.items():
                rest[m] = rest.get(m, 0) + c
        return [square(weight, root) for weight, root in pairs]

    def _completed(self, g: Polynomial, i: int) -> tuple[Fraction, Polynomial] | None:
        """Return d > 0 and r = x + ... such that ``g + d * |r|**2`` is free of variable x."""
        is_complex = self.variables[i].is_complex
        x, mirror = letter(i, is_complex), conjugate_letter(i, is_complex)
        weight = -g.terms.get((x, mirror), 0).real
        if weight <= 0:
            return None
        root: dict[Monomial, Fraction] = {(x,): Fraction(1)}
        for m, c in g.terms.items():
            others = tuple([a for a in m if variable_of(a) != i])
            if len(m) - len(others) > 1 and m != (x, mirror):
                return None
            if len(m) - len(others) == 1 and mirror in m:
                root[others] = c * (-1 / weight if is_complex else -1 / (2 * weight))
        return weight, Polynomial(root)

    def _profile(self, g: Polynomial, i: int) -> list[Fraction]:
        """Return the coefficients of the positive powers of a variable's quantity, after a 0."""
        (unit,) = self.variables[i].quantity(i).terms
        powers = (tuple(sorted(unit * k)) for k in range(1, g.degree // len(unit) + 1))
        profile = [Fraction(0), *(g.terms.get(m, Fraction(0)).real for m in powers)]
        while profile and not profile[-1]:
            profile.pop()
        return profile

    def _ceiling(self, polynomial: Polynomial) -> Fraction | None:
        least = self.box.lower_bound(real_part(integral(-polynomial)))
        return None if least is None else -least

    def _conclusions(self, g: Polynomial, i: int) -> Iterator[_Conclusion]:
        """Yield a sign, and the weight of ``g >= 0`` and squares that bound sign * quantity.

        The sign 0 stands for a contradiction.
        """
        quantity, profile = self.variables[i].quantity(i), self._profile(g, i)
        if len(profile) == 2:
            yield (1 if profile[1] > 0 else -1), (1 / abs(profile[1]), [])
        completed = self._completed(g, i)
        if completed is not None:
            weight, root = completed
            ceiling = self._ceiling(g + root * root.conjugate() * weight)
            if ceiling is not None and ceiling < -_SLIGHT * abs(g.terms.get((), 0)):
                yield 0, (Fraction(1), [square(weight, root)])
            elif ceiling is not None:
                radius = _root(max(ceiling, Fraction(0)) / weight)
                yield from self._around(root, i, weight, radius)
        elif len(profile) > 2:
            powers = Polynomial.sum(quantity**k * c for k, c in enumerate(profile))
            ceiling = self._ceiling(g - powers)
            if ceiling is not None:
                profile[0] = ceiling
                yield from self._beyond_roots(profile, i)

    def _around(
        self, root: Polynomial, i: int, weight: Fraction, radius: Fraction
    ) -> Iterator[_Conclusion]:
        """Conclude from ``g <= weight * (radius**2 - |root|**2)``, where root is x + ..."""
        if not self.variables[i].is_complex:
            for sign in (1, -1):
                squares = [square(1 / (2 * radius), root + sign * radius)]
                yield sign, (1 / (2 * radius * weight), squares)
            return
        offset = root - Polynomial.variable(i, True)
        reach = self._ceiling(offset * offset.conjugate())
        if offset and reach is not None:
            # |root - offset|**2 <= (1 + t) |root|**2 + (1 + 1 / t) |offset|**2
            t = _root(reach) / radius
            yield -1, ((1 + t) / weight, [square(t, root + offset / t)])

    def _beyond_roots(self, profile: list[Fraction], i: int) -> Iterator[_Conclusion]:
        """Conclude from a nonnegative polynomial in one quantity."""
        for sign in (1, -1):
            weight = univariate_weight(profile, sign)
            if weight is not None:
                excess = [sign * (k == 1) - weight * c for k, c in enumerate(profile)]
                pairs = univariate_squares(excess, self.variables[i].quantity(i))
                yield sign, (weight, [square(*pair) for pair in pairs])


def _is_even_power(m: Monomial) -> bool:
    return bool(m) and len(m) % 2 == 0 and variable_of(m[0]) == variable_of(m[-1])


def _root(value: Fraction) -> Fraction:
    """Return the square root if it is rational, else a number just above it; never zero."""
    root = Fraction(math.isqrt(value.numerator), math.isqrt(value.denominator))
    return (root if root * root == value else root_above(value)) or Fraction(1, 2**30)
