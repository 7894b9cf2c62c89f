"""Proves tighter ranges, one relaxation solve for each end. This runs in a worker."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from polyopt import sdp
from polyopt.algebra.polynomial import Polynomial
from polyopt.certificate import Proof
from polyopt.prover.bounds import prove
from polyopt.relaxation.relaxation import Relaxation
from polyopt.search.frame import Frame
from polyopt.search.widening import widened
from polyopt.sparsity.choice import reduced
from polyopt.sparsity.recipe import Recipe
from polyopt.sparsity.structure import Structure

_MARGIN = 1e-9
_TOLERANCE = 1e-7


class Aim(NamedTuple):
    """Find the best ``t`` with ``target >= t * unit``. Only a ``t`` above ``enough`` is proven.

    The unit is 1 for a range. For an angle it is the cosine side, so that ``t`` is a tangent.
    """

    target: Polynomial
    enough: float
    unit: Polynomial | None = None


@dataclass(frozen=True)
class Narrowing:
    """Aims on the relaxation of a recipe: the whole one, or the local one ``within``."""

    frame: Frame
    recipe: Recipe
    within: frozenset[int] | None
    aims: tuple[Aim, ...]
    solver: str
    seconds: float


def narrow(job: Narrowing) -> list[Proof]:
    """Return checked lemmas about the frame's problem. The last may show it to be empty."""
    deadline = time.monotonic() + job.seconds
    proofs = []
    for aim, relaxation in _relaxations(job):
        seconds = deadline - time.monotonic()
        if seconds <= 0:
            break
        proof = _prove(relaxation, aim, job.solver, seconds)
        if proof is not None:
            proofs.append(proof)
            if proof.bound is None:
                break
    return proofs


def _relaxations(job: Narrowing) -> Iterator[tuple[Aim, Relaxation]]:
    frame = job.frame if job.within is not None else job.frame.with_cutoff_imposed()
    shared = None
    for aim in job.aims:
        if shared is None or not frame.is_bounded:
            # Without ranges the bases must be pruned, and that depends on the objective.
            problem = frame.problem.with_objective(aim.target)
            structure = Structure(problem, frame.scaling(), retired=frame.retired, signs=False)
            plan = job.recipe.plan(structure, job.within)
            plan = plan if frame.is_bounded else reduced(structure, plan)
            shared = Relaxation(problem, plan, structure.scaling)
        try:
            yield aim, shared.with_objective(aim.target)
        except KeyError:  # Nothing in this relaxation constrains the target.
            continue


def _prove(relaxation: Relaxation, aim: Aim, solver: str, seconds: float) -> Proof | None:
    program = widened(relaxation.program, _MARGIN)
    if aim.unit is not None:
        program = _homogenized(program, relaxation.linear_forms([aim.unit]).toarray().ravel())
    limit = None if math.isinf(seconds) else seconds
    conic = sdp.solve(program, solver, tolerance=_TOLERANCE, time_limit=limit)
    if conic.interrupted:
        raise KeyboardInterrupt
    is_empty = conic.status == sdp.ConicStatus.INFEASIBLE and aim.unit is None
    has_value = conic.status in (sdp.ConicStatus.SOLVED, sdp.ConicStatus.STALLED)
    if not is_empty and not (has_value and conic.dual_objective > aim.enough):
        return None
    needed = aim.enough
    if aim.unit is not None:
        relaxation = relaxation.with_objective(aim.target - aim.unit * float(conic.z[0]))
        rows = np.delete(conic.z, [0, program.zero])
        conic, needed = replace(conic, y=conic.y[1:], z=rows), -1e-5
    proof = prove(relaxation, relaxation.interpret(conic), time_limit=limit)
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
