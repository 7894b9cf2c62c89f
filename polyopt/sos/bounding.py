"""Exact bounds on the objective of a sum-of-squares program, by weak duality.

Let each requirement have moments L that are nonnegative on its terms. Then the sum of all L(p) is
nonnegative at any feasible decisions. If its slope is the objective's, it is a bound.
"""

import math
from collections import defaultdict
from collections.abc import Hashable
from fractions import Fraction

import numpy as np
from flint import fmpq

from polyopt.algebra.monomial import Monomial, multiply
from polyopt.algebra.polynomial import Polynomial
from polyopt.certificate.expansion import Expander
from polyopt.certificate.residual import as_fraction
from polyopt.collection import without_collection
from polyopt.errors import VerificationError
from polyopt.modelling.problem import Problem
from polyopt.problem import Equality, Inequality, MatrixInequality, Scaling, Variable
from polyopt.problem.parts import Constraint
from polyopt.prover.certify import certify
from polyopt.prover.exact.elimination import solve_exactly
from polyopt.prover.exact.system import System
from polyopt.runtime import Budget
from polyopt.sdp.interior import widened
from polyopt.sos.functional import Functional
from polyopt.sos.stage import Affine, Solved, Stage

Bound = Fraction | float  # inf if no decisions are feasible, -inf if nothing is proven

_MOST_ENTRIES = 6000  # of Gram matrices, for the way that takes an unknown for each entry
_GRAM_SHARE = 0.5  # of the time, for that way
_LOSSES = (1, 100)  # multiples of the loss that was asked for
_LEAST_SIZE = 1e-6  # of the largest moment; smaller ones may move as far as this one


def least_cost(solved: Solved, cost: Affine, loss: float, budget: Budget) -> Bound:
    """Prove a bound about ``loss`` below a solver's optimum."""
    stage, program = solved.stage, solved.joint.program
    identity = widened(program, 1.0).constant - program.constant
    trace, best = max(float(identity @ solved.conic.z), loss), _by_moments(solved, cost, budget)
    for factor in _LOSSES:
        if best < solved.value - 2 * factor * loss:
            inner = stage.solved(solved.joint, widened(program, -factor * loss / trace), budget)
            best = max(best, _by_moments(inner, cost, budget))
        if factor == 1 and best < solved.value - 2 * loss:
            best = max(best, _by_grams(stage, cost, budget.share(_GRAM_SHARE)))
    return best


def is_infeasible(solved: Solved, budget: Budget) -> bool:
    """Prove that no decisions meet the requirements, from moments that suggest so."""
    return _by_moments(solved, {}, budget) > 0 or _by_grams(solved.stage, {}, budget) == math.inf


@without_collection()
def _by_moments(solved: Solved, cost: Affine, budget: Budget) -> Bound:
    """Correct a solver's moments until they meet their equations exactly, and check them."""
    stage, floats = solved.stage, list(solved.moments())
    if not all(np.isfinite(list(own.values())).all() for own in floats):
        return -math.inf
    tables = [{m: Fraction(y) for m, y in own.items()} for own in floats]
    columns: dict[tuple[int, Monomial], dict[Hashable, fmpq]] = defaultdict(dict)
    errors: dict[Hashable, Fraction] = defaultdict(Fraction)
    errors.update({d: cost.get(d, Fraction(0)) for d in stage.decisions})
    for k, (p, weight) in enumerate(zip(stage.posed, stage.weights, strict=True)):
        rows = [(d, part * weight, ()) for d, part in p.parts.items() if d != 1]
        for j, monomials in p.relaxation.plan.multiples:
            h = p.relaxation.problem.equalities[j].polynomial
            rows += [((k, j, m), h, m) for m in monomials]  # type: ignore[misc]
        for row, polynomial, times in rows:
            for m, c in polynomial.terms.items():
                product = multiply(m, times)
                columns[k, product][row] = fmpq(*c.as_integer_ratio())
                errors[row] -= c * tables[k].get(product, 0)
    tops = [max(map(abs, own.values()), default=0.0) for own in floats]
    sizes = [max(tops[k], _LEAST_SIZE * max(tops)) or 1.0 for k, _ in columns]
    wanted = {row: fmpq(*error.as_integer_ratio()) for row, error in errors.items()}
    changes = solve_exactly(list(columns.values()), sizes, wanted, budget)
    for number, (k, m) in enumerate(columns):
        if changes and number in changes:
            tables[k][m] = tables[k].get(m, 0) + as_fraction(changes[number])
    try:
        return weak_duality(stage, cost, tables)
    except VerificationError:
        return -math.inf


def weak_duality(stage: Stage, cost: Affine, tables: list[dict[Monomial, Fraction]]) -> Fraction:
    """Return the bound that moments for each requirement give, or raise `VerificationError`."""
    left = defaultdict(Fraction, cost)
    functionals = [
        Functional(p.relaxation.problem, p.relaxation.plan, moments)
        for p, moments in zip(stage.posed, tables, strict=True)
    ]
    for p, weight, functional in zip(stage.posed, stage.weights, functionals, strict=True):
        for decision, part in p.parts.items():
            left[decision] -= weight * functional.riesz(part)
    bound = left.pop(1, Fraction(0))
    if any(left.values()):
        raise VerificationError("the moments do not give the objective's slope")
    for functional in functionals:
        functional.check()
    return bound


def _by_grams(stage: Stage, cost: Affine, budget: Budget) -> Bound:
    """Use the general prover, which also finds the kernels that all moments may have."""
    if stage.gram_entries > _MOST_ENTRIES or budget.is_spent:
        return -math.inf
    relaxation = _gram_problem(stage, cost).relax(sparsity="correlative")
    solution = relaxation.solve(tolerance=1e-9, time_limit=budget.time_limit)
    certificate = certify(solution, time_limit=budget.time_limit)
    if certificate is None:
        return -math.inf
    return math.inf if certificate.bound is None else certificate.bound


def _gram_problem(stage: Stage, cost: Affine) -> Problem:
    """Return the program as linear matrix inequalities in the decisions and the Gram entries."""
    variables: list[Variable] = []

    def unknown() -> Polynomial:
        variables.append(Variable.real(f"u{len(variables)}"))
        return Polynomial.variable(len(variables) - 1)

    weights = {1: Polynomial.constant(1), **{d: unknown() for d in stage.decisions}}
    constraints: list[Constraint] = []
    for p, size in zip(stage.posed, stage.weights, strict=True):
        expander = Expander(p.relaxation.problem, Scaling())
        system = System.of(expander, p.relaxation.plan, Polynomial(), lambda _: True)
        unknowns = [unknown() for _ in system.columns]
        rows: dict[Monomial, list[Polynomial]] = defaultdict(list)
        for decision, part in p.parts.items():
            for m, c in part.terms.items():
                rows[m].append(weights[decision] * (-c * size))
        for u, column in zip(unknowns, system.columns, strict=True):
            for (m, _), value in column.items():
                rows[m].append(u * as_fraction(value))
        constraints += [Equality(Polynomial.sum(row)) for row in rows.values()]
        for face, span in zip(system.faces, system.spans, strict=True):
            cells = dict(zip(face.cells, unknowns[span], strict=True))
            lines = range(len(face.elements))
            gram = tuple(tuple(cells[min(a, b), max(a, b), 0] for b in lines) for a in lines)
            constraints.append(MatrixInequality(gram) if len(lines) > 1 else Inequality(gram[0][0]))
    objective = Polynomial.sum(weights[d] * c for d, c in cost.items())
    return Problem(objective, constraints, variables=variables)
