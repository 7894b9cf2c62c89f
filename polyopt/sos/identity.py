"""Exact identities ``p = sum of weight * factor * root**2 + sum of multiplier * h``."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from polyopt.algebra.polynomial import Polynomial
from polyopt.certificate import Node, Proof
from polyopt.certificate.expansion import Expander, require
from polyopt.certificate.residual import residual
from polyopt.certificate.terms import Multiple, Squares, Term
from polyopt.collection import without_collection
from polyopt.modelling.certificate import Certificate
from polyopt.modelling.problem import Problem
from polyopt.problem import Fact, Scaling
from polyopt.prover.exact import decompose
from polyopt.prover.squares import square, times
from polyopt.relaxation import Plan
from polyopt.runtime import Budget
from polyopt.sos.scaling import rescaled, size_of

_SHORT = 1000  # a common denominator below this is multiplied out


class Square(NamedTuple):
    weight: Fraction
    root: Polynomial
    factors: tuple[Fact, ...] = ()

    def tidied(self) -> "Square":
        """Give the root the leading coefficient 1, or coprime whole ones if those are short."""
        terms = {m: Fraction(c) for m, c in self.root.terms.items()}
        unit = terms[max(terms, key=lambda m: (len(m), [-a for a in m]))]
        common = math.lcm(*((c / unit).denominator for c in terms.values()))
        unit /= common if common < _SHORT else 1
        return Square(self.weight * unit**2, Polynomial(terms) / unit, self.factors)


@dataclass(frozen=True)
class Identity:
    """The claim that the cost of ``problem`` is the sum of ``terms``, in scaled variables.

    ``squares`` and ``multiples`` are the same terms in the problem's own variables.
    """

    problem: Problem
    terms: tuple[Term, ...]
    scaling: Scaling = field(default_factory=Scaling)

    @staticmethod
    def of(
        problem: Problem, squares: Iterable[Square], multiples: Iterable[Multiple] = ()
    ) -> "Identity":
        terms = [square(weight, root)._replace(factors=own) for weight, root, own in squares]
        return Identity(problem, (*terms, *multiples))

    @property
    def square_count(self) -> int:
        return sum(len(term.real) for term in self.terms if isinstance(term, Squares))

    @cached_property
    def _back(self) -> Scaling:
        maps = self.scaling.maps.items()
        return Scaling({i: (-shift / scale, 1 / scale) for i, (shift, scale) in maps})

    @cached_property
    def squares(self) -> tuple[Square, ...]:
        return tuple(
            Square(Fraction(t.weight), self._back.apply(root), t.factors).tidied()
            for t in self.terms
            if isinstance(t, Squares) and t.weight
            for row in t.real
            if (root := Polynomial(dict(zip(t.basis, row, strict=True))))
        )

    @cached_property
    def multiples(self) -> tuple[Multiple, ...]:
        return tuple(
            Multiple(t.equality, self._back.apply(t.multiplier).exact())
            for t in self.terms
            if isinstance(t, Multiple)
        )

    def certificate(self) -> Certificate:
        proof = Proof(self.problem.cost, Fraction(0), self.scaling, self.terms)
        return Certificate(self.problem, Node((), proof))

    @without_collection()
    def check(self) -> None:
        """Raise `VerificationError` unless the terms are valid and leave no remainder at all."""
        expander = Expander(self.problem, self.scaling)
        products = [product for term in self.terms for product in expander.products(term)]
        left = residual(expander, self.problem.cost, products)
        require(not left.entries, "the terms do not sum to the polynomial")


def restored(problem: Problem, scaling: Scaling, terms: Iterable[Term], size: Fraction) -> Identity:
    """Return the identity that ``size`` times some terms on the `rescaled` set amount to."""
    sizes: dict[Fact | int, Fraction] = {}

    def unit(source: Fact | int) -> Fraction:
        if source not in sizes and isinstance(source, int):
            sizes[source] = size_of(scaling.apply(problem.equalities[source].polynomial))
        elif source not in sizes and isinstance(source, Fact):
            is_range = source.kind != "inequality"
            scale = scaling.maps.get(source.position, (0, Fraction(1)))[1]
            sizes[source] = (
                scale if is_range else size_of(scaling.apply(problem.polynomial_of(source)))
            )
        return sizes[source]

    def divisor(term: Term) -> Fraction | int:
        if isinstance(term, Multiple):
            return unit(term.equality)
        assert isinstance(term, Squares)
        return math.prod(map(unit, term.factors))

    return Identity(problem, tuple(times(t, size / divisor(t)) for t in terms), scaling)


def find_identity(
    problem: Problem, plan: Plan, scaling: Scaling, budget: Budget
) -> Identity | None:
    """Decompose the cost on a plan's bases, which are in the scaled variables."""
    cost = scaling.apply(problem.cost).exact()
    size = size_of(cost)
    scaled = rescaled(problem, scaling).with_objective(cost / size)
    terms = decompose(scaled, plan, time_limit=budget.time_limit)
    return None if terms is None else restored(problem, scaling, terms, size)


def times_square(identity: Identity, root: Polynomial, problem: Problem) -> Identity:
    """Return the identity for ``problem``, whose cost is ``root**2`` times that of the first."""
    return Identity.of(problem, (s._replace(root=s.root * root) for s in identity.squares))
