"""Proves tighter ranges, one relaxation solve for each end. This runs in a worker."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from polyopt import sdp
from polyopt.algebra.polynomial import Polynomial
from polyopt.certificate import Proof
from polyopt.prover.bounds import prove
from polyopt.relaxation.relaxation import Relaxation
from polyopt.runtime import Budget, OutOfTime
from polyopt.sdp.interior import widened
from polyopt.search.moments.attempt import WIDENING, modelled_seconds, solve_within
from polyopt.search.region import Region
from polyopt.sparsity.choice import reduced
from polyopt.sparsity.recipe import Recipe

_TOLERANCE = 1e-7  # a range needs fewer digits than a bound on the cost
_ANGLE_LOSS = 1e-5  # the most by which a proven half plane may miss the origin


class Aim(NamedTuple):
    """Find the best ``t`` with ``target >= t * unit``. Only a ``t`` above ``enough`` is proven.

    The unit is 1 for a range. For an angle it is the cosine side, so that ``t`` is a tangent.
    """

    target: Polynomial
    enough: float
    unit: Polynomial | None = None


@dataclass(frozen=True)
class RangeJob:
    """Aims on the relaxation of a recipe: the whole one, or the local one ``within``."""

    region: Region
    recipe: Recipe
    within: frozenset[int] | None
    aims: tuple[Aim, ...]
    solver: str
    seconds: float


def prove_ranges(job: RangeJob) -> tuple[list[Proof], float]:
    """Return checked lemmas, of which the last may show emptiness, and the modelled seconds."""
    region = job.region if job.within is not None else job.region.with_cutoff_imposed()
    budget, shared, proofs = Budget(job.seconds), None, []
    spent: list[float] = []
    with suppress(OutOfTime):
        for aim in job.aims:
            if shared is None or not region.is_bounded:
                shared = budget.enforce(_relax, job, region, aim)
            try:
                relaxation = budget.enforce(shared.with_objective, aim.target)
            except KeyError:  # Nothing in this relaxation constrains the target.
                continue
            if (proof := _prove(relaxation, aim, job.solver, budget, spent)) is not None:
                proofs.append(proof)
                if proof.bound is None:
                    break
    return proofs, sum(spent)


def _relax(job: RangeJob, region: Region, aim: Aim) -> Relaxation:
    # Without ranges the bases must be pruned, and that depends on the objective.
    problem = region.relaxed.with_objective(aim.target)
    structure = region.structure_of(problem, region.scaling(), signs=False)
    plan = job.recipe.plan(structure, job.within)
    plan = plan if region.is_bounded else reduced(structure, plan)
    return Relaxation(problem, plan, structure.scaling)


def _prove(
    relaxation: Relaxation, aim: Aim, solver: str, budget: Budget, spent: list[float]
) -> Proof | None:
    program = widened(relaxation.program, WIDENING)
    if aim.unit is not None:
        program = _homogenized(program, relaxation.linear_forms([aim.unit]).toarray().ravel())
    conic = solve_within(program, solver, budget, _TOLERANCE)
    spent.append(modelled_seconds(program, conic))
    is_empty = conic.status == sdp.ConicStatus.INFEASIBLE and aim.unit is None
    has_value = conic.status in (sdp.ConicStatus.SOLVED, sdp.ConicStatus.STALLED)
    if not is_empty and not (has_value and conic.dual_objective > aim.enough):
        return None
    needed = aim.enough
    if aim.unit is not None:
        relaxation = relaxation.with_objective(aim.target - aim.unit * float(conic.z[0]))
        rows = np.delete(conic.z, [0, program.zero])
        conic, needed = replace(conic, y=conic.y[1:], z=rows), -_ANGLE_LOSS
    proof = prove(
        relaxation, relaxation.interpret(conic), time_limit=budget.time_limit, budget=budget
    )
    return proof if proof is not None and (proof.bound is None or proof.bound > needed) else None


def _homogenized(program: sdp.ConicProgram, unit: np.ndarray) -> sdp.ConicProgram:
    """Free the moment of 1, and fix that of the unit in its place (Charnes and Cooper)."""
    whole = sparse.hstack([program.constant[:, None], program.matrix], format="csr")
    mass = sparse.eye_array(1, whole.shape[1])
    rows = [sparse.csr_array(unit[None]), whole[: program.zero], mass, whole[program.zero :]]
    matrix = sparse.csr_array(sparse.vstack(rows, format="csr"))
    constant = np.zeros(matrix.shape[0])
    constant[0] = -1
    return replace(
        program,
        cost=np.append(program.offset, program.cost),
        matrix=matrix,
        constant=constant,
        zero=program.zero + 1,
        nonnegative=program.nonnegative + 1,
        offset=0.0,
    )
