"""Exact feasible points of sum-of-squares programs, and exact bounds on their objectives."""

import time
from collections import defaultdict
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

from polyopt.algebra.monomial import Monomial
from polyopt.algebra.polynomial import Polynomial
from polyopt.certificate.expansion import Expander
from polyopt.certificate.residual import as_fraction
from polyopt.certificate.terms import Multiple
from polyopt.modelling.problem import Problem
from polyopt.problem import Equality, Fact, Inequality, MatrixInequality, Scaling, Variable
from polyopt.problem.parts import Constraint
from polyopt.prover.exact import decompose
from polyopt.prover.exact.system import System
from polyopt.relaxation import Block, Multiples, Plan
from polyopt.sos.identity import Identity, Square, squares_of
from polyopt.sos.requirement import Requirement
from polyopt.sos.shortening import shortened


def gram_problem(
    requirements: Sequence[Requirement], decisions: Sequence[Any], cost: Mapping[Any, Fraction]
) -> Problem:
    """Return the program as linear matrix inequalities in the decisions and the Gram entries."""
    variables: list[Variable] = []

    def unknown() -> Polynomial:
        variables.append(Variable.real(f"u{len(variables)}"))
        return Polynomial.variable(len(variables) - 1)

    weights = {1: Polynomial.constant(1), **{d: unknown() for d in decisions}}
    constraints: list[Constraint] = []
    for r in requirements:
        system = System.of(Expander(r.domain, Scaling()), r.plan, Polynomial(), lambda _: True)
        unknowns = [unknown() for _ in system.columns]
        rows: dict[Monomial, list[Polynomial]] = defaultdict(list)
        for decision, part in r.parts.items():
            for m, c in part.terms.items():
                rows[m].append(weights[decision] * -c)
        for u, column in zip(unknowns, system.columns, strict=True):
            for (m, _), value in column.items():
                rows[m].append(u * as_fraction(value))
        constraints += [Equality(Polynomial.sum(row)) for row in rows.values()]
        for face, span in zip(system.faces, system.spans, strict=True):
            cells = dict(zip(face.cells, unknowns[span], strict=True))
            size = range(len(face.elements))
            gram = tuple(tuple(cells[min(a, b), max(a, b), 0] for b in size) for a in size)
            constraints.append(MatrixInequality(gram) if len(size) > 1 else Inequality(gram[0][0]))
    objective = Polynomial.sum(weights[d] * c for d, c in cost.items())
    return Problem(objective, constraints, variables=variables)


def exact_point(
    requirements: Sequence[Requirement], decisions: Sequence[Any], deadline: float
) -> tuple[dict[Any, Fraction], list[Identity]] | None:
    """Find rational decisions, with a checked identity for each requirement.

    Each requirement is multiplied by a nonnegative tag of its own, which keeps its terms apart in
    the sum of all. The decisions are then the multipliers of equalities in one decomposition.
    """
    width = max((len(r.domain.variables) for r in requirements), default=0)
    variables = [Variable.real(f"x{i}") for i in range(width)]
    variables += [Variable.real(f"tag{k}", 0) for k in range(len(requirements))]
    tags = [Polynomial.variable(width + k) for k in range(len(requirements))]

    def tagged(decision: Any) -> Polynomial:
        pairs = zip(requirements, tags, strict=True)
        return Polynomial.sum(r.parts[decision] * tag for r, tag in pairs if decision in r.parts)

    equalities = [Equality(-tagged(d)) for d in decisions]
    multiples = [Multiples(j, ((),)) for j, c in enumerate(equalities) if c.polynomial]
    inequalities: list[Inequality] = []
    blocks: list[Block] = []
    factor_sources: list[tuple[int, tuple[Fact, ...]]] = []
    equality_sources: dict[int, tuple[int, int]] = {}
    for k, (r, tag) in enumerate(zip(requirements, tags, strict=True)):
        for block in r.plan.blocks:
            weight = tag
            for fact in block.factors:
                weight = weight * r.domain.polynomial_of(fact)
            blocks.append(Block(block.basis, (Fact("inequality", len(inequalities)),)))
            inequalities.append(Inequality(weight))
            factor_sources.append((k, block.factors))
        for equality, monomials in r.plan.multiples:
            equality_sources[len(equalities)] = k, equality
            multiples.append(Multiples(len(equalities), monomials))
            equalities.append(Equality(tag * r.domain.equalities[equality].polynomial))

    joint = Problem(tagged(1), [*inequalities, *equalities], variables=variables)
    plan = Plan(tuple(blocks), tuple(multiples))
    terms = decompose(joint, plan, time_limit=deadline - time.monotonic()) if joint.cost else []
    if terms is None:
        return None
    found = tuple(term for term in terms if isinstance(term, Multiple))
    whole = shortened(Identity(joint, tuple(squares_of(terms)), found), deadline)
    values = dict.fromkeys(decisions, Fraction(0))
    squares: list[list[Square]] = [[] for _ in requirements]
    products: list[list[Multiple]] = [[] for _ in requirements]
    for square in whole.squares:
        k, factors = factor_sources[square.factors[0].position]
        squares[k].append(square._replace(factors=factors).tidied())
    for term in whole.multiples:
        if term.equality in equality_sources:
            k, equality = equality_sources[term.equality]
            products[k].append(term._replace(equality=equality))
        else:
            values[decisions[term.equality]] += Fraction(term.multiplier.terms.get((), 0))
    identities = [
        Identity(r.domain.with_objective(r.at(values)), tuple(s), tuple(p))
        for r, s, p in zip(requirements, squares, products, strict=True)
    ]
    for identity in identities:
        identity.check()
    return values, identities
