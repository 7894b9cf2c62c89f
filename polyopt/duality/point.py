"""A proven bound from the Lagrange multipliers of one local minimum."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from polyopt.algebra.polynomial import Polynomial
from polyopt.algebra.rounding import outward
from polyopt.certificate import Node, Proof
from polyopt.certificate.expansion import Expander
from polyopt.duality.lagrangian import lagrangian, require_quadratic
from polyopt.duality.squares import squares_of
from polyopt.errors import InputError, VerificationError
from polyopt.local import Candidate, Duals, LocalSolver
from polyopt.modelling.certificate import Certificate
from polyopt.modelling.problem import Problem
from polyopt.problem import Fact, Scaling
from polyopt.prover.factoring import rounded_terms
from polyopt.prover.sealing import seal
from polyopt.relaxation.plan import Block, Multipliers
from polyopt.result import Result, Status
from polyopt.runtime import Budget
from polyopt.search.verdict import status_of


def certify_point(
    problem: Problem, point: Any, *, gap: float = 1e-6, time_limit: float | None = 300.0
) -> Result:
    """Polish a point of a quadratic program, and prove a bound from its multipliers alone.

    No semidefinite program is solved. If the Lagrangian is convex, the bound meets the point's
    value. If not, the bound still holds but is weak, and says nothing against the point.
    """
    budget = Budget.checked(time_limit)
    require_quadratic(problem, gap=gap)
    if np.shape(point) != (len(problem.variables),):
        raise InputError(
            f"the point needs one entry for each of {len(problem.variables)} variables"
        )
    found = _stationary(problem, np.asarray(point), budget)
    proof = None if found.duals is None else _prove(problem, found.duals, found.cost)
    certificate = None if proof is None else Certificate(problem, Node(conclusion=proof))
    exact = None if certificate is None else certificate.bound
    bound = None if exact is None else outward(exact, problem.sense)
    value = None if not found.feasible else found.cost if problem.sense == "min" else -found.cost
    status = status_of(value, bound, gap)
    message = {
        Status.UNKNOWN: "No multipliers at this point give a finite bound.",
        Status.GAP: "The point's own multipliers do not prove it optimal.",
    }.get(status, "")
    points = (found.point,) if found.feasible else ()
    keys = [v.name if v.symbol is None else v.symbol for v in problem.variables]
    entries = [
        [
            complex(x) if v.is_complex else float(x.real)
            for v, x in zip(problem.variables, p, strict=True)
        ]
        for p in points
    ]
    return Result(
        status,
        bound,
        value,
        proven=certificate is not None,
        order=None if certificate is None else 1,
        solutions=[dict(zip(keys, entry, strict=True)) for entry in entries],
        certificate=certificate,
        message=message,
        seconds=budget.elapsed,
        max_violation=found.violation if found.feasible else None,
        points=points,
        multipliers=found.multipliers,
    )


def _stationary(problem: Problem, point: np.ndarray, budget: Budget) -> Candidate:
    """Polish a point into one that has multipliers, if the local solver finds any."""
    solver = LocalSolver(problem)
    found = solver.polish(point, time_limit=budget.time_limit)
    if found.duals is not None or not found.feasible:
        return found
    # A point that gains from the feasibility tolerance beats the minimum next to it. Step off it.
    nudge = 1e-5 * np.random.default_rng(0).normal(size=len(point))
    again = solver.polish(found.point * (1 + nudge), time_limit=budget.time_limit)
    is_as_good = again.cost <= found.cost + 1e-6 * max(1.0, abs(found.cost))
    return again if again.duals is not None and is_as_good else found


def _prove(problem: Problem, duals: Duals, cost: float) -> Proof | None:
    equalities = tuple(enumerate(map(Polynomial.constant, duals.equalities.tolist())))
    try:
        grams = tuple(_grams(problem, duals))
        cones = tuple(enumerate(duals.cones))
        multipliers = Multipliers(Scaling(), cost, False, grams, cones, equalities)
        loss = 1e-10 * max(1.0, abs(cost))
        terms = rounded_terms(problem, multipliers, loss, loss)
        return seal(Expander(problem, multipliers.scaling), problem.cost, terms)
    except (ArithmeticError, np.linalg.LinAlgError, VerificationError):
        return None  # The multipliers are beyond the range of floats, or the verifier's limits.


def _grams(problem: Problem, duals: Duals) -> Iterator[tuple[Block, np.ndarray]]:
    for k, weight in enumerate(duals.inequalities):
        yield Block(((),), (Fact("inequality", k),)), np.array([[weight]])
    for k, matrix in enumerate(duals.matrices):
        yield Block(((),), matrix=Fact("matrix", k)), matrix
    for basis, vector in squares_of(lagrangian(problem, duals)):
        yield Block(basis), np.outer(vector, vector.conj())
