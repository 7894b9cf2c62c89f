"""The Lagrangian dual of a quadratic program, which is the relaxation of order 1."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from polyopt.algebra.polynomial import Polynomial
from polyopt.algebra.rounding import outward
from polyopt.certificate import Node
from polyopt.duality.lagrangian import lagrangian, require_quadratic
from polyopt.local import Duals
from polyopt.modelling.certificate import Certificate
from polyopt.modelling.problem import Problem
from polyopt.modelling.relaxation import RelaxationSolution
from polyopt.prover.bounds import trivial_proof
from polyopt.prover.certify import certify
from polyopt.relaxation.plan import Multipliers
from polyopt.result import Result, Status
from polyopt.runtime import Budget


@dataclass(frozen=True)
class DualSolution:
    """Optimal multipliers and moments of order 1, in the problem's own variables.

    ``result`` holds the proven bound or infeasibility. The rest is numerical, and empty unless
    there is a bound. ``multipliers`` and ``cones`` (vectors for radius and components) go by
    constraint name, with the signs of `Result.multipliers`. ``ranges`` holds, for each variable,
    the multiplier of its lower bound less that of its upper bound. ``lagrangian`` is the cost less
    all these terms. ``cliques`` are the sets of variables whose products all have moments, each
    meeting the earlier ones within a single one of them.
    """

    result: Result
    multipliers: Mapping[str, float] = field(default_factory=dict, repr=False)
    cones: Mapping[str, tuple[float, ...]] = field(default_factory=dict, repr=False)
    ranges: tuple[float, ...] = field(default=(), repr=False)
    lagrangian: Polynomial = field(default_factory=Polynomial, repr=False)
    cliques: tuple[tuple[int, ...], ...] = field(default=(), repr=False)
    _solution: RelaxationSolution | None = field(default=None, repr=False)

    def moment(self, polynomial: Polynomial) -> complex:
        """Return the relaxation's value of a polynomial; NaN if it lacks one of the monomials."""
        if self._solution is None:
            return complex(math.nan)
        return self._solution.moments.of(self._solution.relaxation.scaling.apply(polynomial))


def solve_dual(
    problem: Problem, *, solver: str = "auto", time_limit: float | None = 300.0
) -> DualSolution:
    """Solve the Lagrangian dual of a problem of degree 2, and prove its bound."""
    budget = Budget.checked(time_limit)
    require_quadratic(problem)
    certificate: Certificate | None
    if proof := trivial_proof(problem):
        solution, certificate = None, Certificate(problem, Node(conclusion=proof))
    else:
        relaxation = problem.relax(1, sparsity="auto", scale=True)
        solution = relaxation.solve(solver, tolerance=1e-10, time_limit=budget.time_limit)
        if solution.status == "stalled" and solution.conic.accuracy > 1e-5:
            # A ray of infeasibility is seldom as accurate as an optimum.
            solution = relaxation.solve(solver, time_limit=budget.time_limit)
        found = certify(solution, time_limit=budget.time_limit)
        certificate = None if found is None else Certificate.of(found)
    result = Result(Status.UNKNOWN, order=1, seconds=budget.elapsed)
    if certificate is None:
        message = "Order 1 gives no proven bound; check that the variables have finite ranges."
        return DualSolution(replace(result, message=message))
    result = replace(result, proven=True, certificate=certificate)
    if solution is None or certificate.bound is None:
        return DualSolution(replace(result, status=Status.INFEASIBLE))
    result = replace(
        result,
        status=Status.GAP,
        bound=outward(certificate.bound, problem.sense),
        numerical_bound=solution.objective if math.isfinite(solution.objective) else None,
    )
    duals = _duals(problem, solution.multipliers)
    scalars = zip(
        [c.name for kind in (problem.inequalities, problem.equalities) for c in kind],
        duals.inequalities.tolist() + duals.equalities.tolist(),
        strict=True,
    )
    vectors = zip(problem.cones, duals.cones, strict=True)
    return DualSolution(
        result,
        {name: value for name, value in scalars if name},
        {cone.name: tuple(vector.tolist()) for cone, vector in vectors if cone.name},
        tuple((duals.lower - duals.upper).tolist()),
        lagrangian(problem, duals),
        solution.relaxation.cliques,
        solution,
    )


def _duals(problem: Problem, multipliers: Multipliers) -> Duals:
    """Keep the multipliers that are constants; products of constraints stay in the Lagrangian."""
    scalars = {kind: np.zeros(len(problem.variables)) for kind in ("lower", "upper")}
    scalars["inequality"] = np.zeros(len(problem.inequalities))
    equalities = np.zeros(len(problem.equalities))
    cones = tuple(np.zeros(1 + len(cone.components)) for cone in problem.cones)
    matrices = [np.zeros((len(matrix.entries),) * 2) for matrix in problem.matrices]
    for block, gram in multipliers.grams:
        if block.basis != ((),) or len(block.factors) + (block.matrix is not None) != 1:
            continue
        kind, position = block.matrix or block.factors[0]
        if kind in scalars:
            scalars[kind][position] += gram[0, 0].real
        elif kind == "matrix":
            matrices[position] = matrices[position] + gram
    for position, vector in multipliers.cones:
        cones[position][:] += vector
    for position, multiplier in multipliers.equalities:
        equalities[position] += complex(multiplier.terms.get((), 0)).real
    return Duals(
        scalars["inequality"],
        equalities,
        cones,
        tuple(matrices),
        scalars["lower"],
        scalars["upper"],
    )
