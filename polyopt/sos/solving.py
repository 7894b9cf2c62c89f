"""Rational decisions that meet all requirements of a program, with an exact identity for each."""

import math
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from polyopt.algebra.polynomial import Polynomial
from polyopt.certificate.terms import Multiple, Squares, Term
from polyopt.collection import without_collection
from polyopt.modelling.problem import Problem
from polyopt.problem import Equality, Fact, Inequality, Scaling, Variable
from polyopt.prover.exact.search import decompose, decompose_near
from polyopt.relaxation import Block, Multiples, Multipliers, Plan
from polyopt.runtime import Budget
from polyopt.sos.identity import Identity, restored
from polyopt.sos.shortening import shortened
from polyopt.sos.stage import Solved, Stage

# Facial reduction solves for whole Gram matrices, so a group does not help it beyond this size.
MOST_WHOLE_ENTRIES = 60_000
_NO_POINT = -1e-5  # a least eigenvalue that is plainly negative, for data of size 1
_TRUSTED = 1e-8  # the accuracy at which the solver is believed in that


class Point(NamedTuple):
    values: dict[Any, Fraction]
    identities: list[Identity]


@without_collection()
def exact_point(stage: Stage, budget: Budget) -> Point | None:
    """Round the most central point or, if Gram matrices must be singular, reduce their faces."""
    tagged, centre = _Tagged(stage), stage.centre(budget)
    problem, margin = tagged.problem, -centre.value
    terms: list[Term] | None = None if problem.cost else []
    if terms is None and 0 < margin < math.inf:
        start = tagged.multipliers(centre)
        terms = decompose_near(problem, tagged.plan, start, time_limit=budget.time_limit)
    is_hopeless = margin < _NO_POINT and centre.conic.accuracy < _TRUSTED
    is_reduced = any(p.relaxation.plan.group for p in stage.posed)
    is_too_large = is_reduced and stage.gram_entries > MOST_WHOLE_ENTRIES
    if terms is None and not is_hopeless and not is_too_large:
        terms = decompose(problem, tagged.plan, time_limit=budget.time_limit)
    return (
        None if terms is None else tagged.split(shortened(Identity(problem, tuple(terms)), budget))
    )


class _Tagged:
    """All requirements as one identity to be found.

    Each is multiplied by a nonnegative tag of its own, which keeps its terms apart in the sum of
    all. The decisions are then the multipliers of the first equalities.
    """

    def __init__(self, stage: Stage) -> None:
        self.stage = stage
        width = max(len(p.relaxation.problem.variables) for p in stage.posed)
        variables = [Variable.real(f"x{i}") for i in range(width)]
        variables += [Variable.real(f"tag{k}", 0) for k in range(len(stage.posed))]
        tags = [Polynomial.variable(width + k) for k in range(len(stage.posed))]

        def tagged(decision: Any) -> Polynomial:
            rows = zip(stage.posed, tags, stage.weights, strict=True)
            return Polynomial.sum(
                p.parts[decision] * (tag * weight) for p, tag, weight in rows if decision in p.parts
            )

        equalities = [Equality(-tagged(d)) for d in stage.decisions]
        multiples = [Multiples(j, ((),)) for j, c in enumerate(equalities) if c.polynomial]
        inequalities: list[Inequality] = []
        blocks: list[Block] = []
        self._factors: list[tuple[int, tuple[Fact, ...]]] = []
        self._equalities: dict[int, tuple[int, int]] = {}
        for k, (p, tag) in enumerate(zip(stage.posed, tags, strict=True)):
            domain, plan = p.relaxation.problem, p.relaxation.plan
            for block in plan.blocks:
                blocks.append(Block(block.basis, (Fact("inequality", len(inequalities)),)))
                factors = map(domain.polynomial_of, block.factors)
                inequalities.append(Inequality(math.prod(factors, start=tag)))
                self._factors.append((k, block.factors))
            for equality, monomials in plan.multiples:
                self._equalities[len(equalities)] = k, equality
                multiples.append(Multiples(len(equalities), monomials))
                equalities.append(Equality(tag * domain.equalities[equality].polynomial))
        self.problem = Problem(tagged(1), [*inequalities, *equalities], variables=variables)
        self.plan = Plan(tuple(blocks), tuple(multiples))

    def multipliers(self, centre: Solved) -> Multipliers:
        """Write out the most central point, with its margin back on the diagonals."""
        margin = -float(centre.joint.weights(centre.conic.z)[-1])
        blocks, grams = iter(self.plan.blocks), []
        equalities = list(enumerate(map(Polynomial.constant, centre.values.values())))
        numbers = {source: number for number, source in self._equalities.items()}
        duals = centre.joint.duals(centre.conic.z)
        for k, (p, z) in enumerate(zip(self.stage.posed, duals, strict=False)):
            own = p.relaxation.interpret(replace(centre.conic, z=z)).multipliers
            for (trimmed, gram), block in zip(own.grams, blocks, strict=False):
                place = {m: i for i, m in enumerate(block.basis)}
                kept = [place[m] for m in trimmed.basis]
                whole = margin * np.eye(len(place))
                whole[np.ix_(kept, kept)] += gram
                grams.append((block, whole))
            equalities += [(numbers[k, j], multiplier) for j, multiplier in own.equalities]
        return Multipliers(Scaling(), 0.0, False, tuple(grams), (), tuple(equalities))

    def split(self, whole: Identity) -> Point:
        """Read off the decisions, and check each requirement as it was given."""
        stage = self.stage
        values = dict.fromkeys(stage.decisions, Fraction(0))
        terms: list[list[Term]] = [[] for _ in stage.posed]
        for term in whole.terms:
            if isinstance(term, Squares):
                k, factors = self._factors[term.factors[0].position]
                terms[k].append(term._replace(factors=factors))
            elif isinstance(term, Multiple) and term.equality in self._equalities:
                k, equality = self._equalities[term.equality]
                terms[k].append(term._replace(equality=equality))
            elif isinstance(term, Multiple):
                values[stage.decisions[term.equality]] += Fraction(term.multiplier.terms.get((), 0))
        identities = []
        for p, own, weight in zip(stage.posed, terms, stage.weights, strict=True):
            problem = p.requirement.domain.with_objective(p.requirement.at(values))
            identities.append(restored(problem, p.scaling, own, 1 / weight))
            identities[-1].check()
        return Point(values, identities)
