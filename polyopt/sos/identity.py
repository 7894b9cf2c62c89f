"""Exact identities ``p = sum of weight * factor * root**2 + sum of multiplier * h``."""

import math
import time
from collections.abc import Iterable
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

from polyopt.algebra.polynomial import Polynomial
from polyopt.certificate import Node, Proof
from polyopt.certificate.expansion import Expander, require
from polyopt.certificate.residual import residual
from polyopt.certificate.terms import Multiple, Squares, Term
from polyopt.modelling.certificate import Certificate
from polyopt.modelling.problem import Problem
from polyopt.problem import Equality, Fact, Inequality, Scaling
from polyopt.prover.exact import decompose
from polyopt.prover.squares import square
from polyopt.relaxation import Plan
from polyopt.sos.setup import log_size


class Square(NamedTuple):
    weight: Fraction
    root: Polynomial
    factors: tuple[Fact, ...] = ()

    def tidied(self) -> "Square":
        """Give the root the leading coefficient 1, or coprime whole ones if those are short."""
        terms = {m: Fraction(c) for m, c in self.root.terms.items()}
        unit = terms[max(terms, key=lambda m: (len(m), [-a for a in m]))]
        common = math.lcm(*((c / unit).denominator for c in terms.values()))
        unit /= common if common < 1000 else 1
        return Square(self.weight * unit**2, Polynomial(terms) / unit, self.factors)


@dataclass(frozen=True)
class Identity:
    """A claim about the cost of ``problem``, in its own variables."""

    problem: Problem
    squares: tuple[Square, ...]
    multiples: tuple[Multiple, ...] = ()

    def certificate(self) -> Certificate:
        terms: list[Term] = [
            square(weight, root)._replace(factors=factors) for weight, root, factors in self.squares
        ]
        proof = Proof(self.problem.cost, Fraction(0), terms=(*terms, *self.multiples))
        return Certificate(self.problem, Node((), proof))

    def check(self) -> None:
        """Raise `VerificationError` unless the terms are valid and leave no remainder at all."""
        proof = self.certificate().root.conclusion
        assert isinstance(proof, Proof)
        expander = Expander(self.problem, Scaling())
        products = [product for term in proof.terms for product in expander.products(term)]
        left = residual(expander, self.problem.cost, products)
        require(not left.entries, "the terms do not sum to the polynomial")


def squares_of(terms: Iterable[Term]) -> list[Square]:
    return [
        Square(Fraction(t.weight), Polynomial(dict(zip(t.basis, row, strict=True))), t.factors)
        for t in terms
        if isinstance(t, Squares) and t.weight
        for row in t.real
        if any(row)
    ]


def find_identity(
    problem: Problem, plan: Plan, scaling: Scaling, deadline: float
) -> Identity | None:
    """Decompose the cost on a plan's bases. The scaling must not shift, nor move a range."""
    cost = scaling.apply(problem.cost).exact()
    size = Fraction(2) ** round(max(map(log_size, cost.terms.values()), default=0))
    scaled = Problem(
        cost / size,
        [
            *(Inequality(scaling.apply(c.polynomial)) for c in problem.inequalities),
            *(Equality(scaling.apply(c.polynomial)) for c in problem.equalities),
        ],
        variables=problem.variables,
    )
    terms = decompose(scaled, plan, time_limit=deadline - time.monotonic())
    if terms is None:
        return None
    back = Scaling({i: (shift, 1 / scale) for i, (shift, scale) in scaling.maps.items()})

    def unit(fact: Fact) -> Fraction:
        is_range = fact.kind != "inequality" and fact.position in back.maps
        return back.maps[fact.position][1] if is_range else Fraction(1)

    squares = (
        Square(weight * size * math.prod(map(unit, factors)), back.apply(root), factors).tidied()
        for weight, root, factors in squares_of(terms)
    )
    multiples = (
        Multiple(t.equality, back.apply(t.multiplier).exact() * size)
        for t in terms
        if isinstance(t, Multiple)
    )
    return Identity(problem, tuple(squares), tuple(multiples))


def times_square(identity: Identity, root: Polynomial, problem: Problem) -> Identity:
    """Return the identity for ``problem``, whose cost is ``root**2`` times that of the first."""
    squares = tuple(s._replace(root=s.root * root).tidied() for s in identity.squares)
    return replace(identity, problem=problem, squares=squares)
