"""A certificate from one solved relaxation."""

import copy
from typing import TypeVar

from polyopt.certificate import Node, Proof
from polyopt.certificate.document import Certificate
from polyopt.problem.program import Problem
from polyopt.prover.bounds import prove, trivial_proof
from polyopt.prover.ranges import implied_ranges
from polyopt.relaxation.relaxation import Relaxation, RelaxationSolution
from polyopt.sdp import ConicStatus

Lemmas = list[tuple[Proof, ...]]
AnyProblem = TypeVar("AnyProblem", bound=Problem)


def with_ranges(problem: AnyProblem) -> tuple[AnyProblem, Lemmas]:
    """Return the problem with the ranges that its constraints imply, and their proofs."""
    steps = implied_ranges(problem)
    for batch in steps:
        problem = problem.assuming([lemma.polynomial for lemma in batch])
    return problem, steps


def certify(solution: RelaxationSolution, *, time_limit: float | None = None) -> Certificate | None:
    relaxation, problem = solution.relaxation, solution.relaxation.problem
    if solution.status in (ConicStatus.UNBOUNDED, ConicStatus.FAILED):
        return None
    narrowed, steps = with_ranges(problem)
    proof = trivial_proof(narrowed)
    if proof is None:
        if any(
            getattr(old, end) not in (None, getattr(new, end))
            for old, new in zip(problem.variables, narrowed.variables, strict=True)
            for end in ("lower", "upper")
        ):  # The multipliers of a bound that has moved no longer fit.
            solution = Relaxation(narrowed, relaxation.plan, relaxation.scaling).solve()
        elif steps:
            relaxation = copy.copy(relaxation)
            relaxation.problem = narrowed
            solution = relaxation.interpret(solution.conic)
        proof = prove(solution.relaxation, solution, time_limit=time_limit)
    return None if proof is None else Certificate(problem, Node(steps, proof))
