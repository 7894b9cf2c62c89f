"""Bounds one case of a branch and bound. This runs in a worker."""

from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from polyopt import sdp
from polyopt.certificate import Proof
from polyopt.certificate.tree import strength
from polyopt.problem import Fact
from polyopt.prover.bounds import prove, range_proof, trivial_proof
from polyopt.relaxation import Block
from polyopt.relaxation.relaxation import Relaxation
from polyopt.runtime import Budget, OutOfTime
from polyopt.sdp.interior import widened
from polyopt.search.moments.attempt import extract, modelled_seconds, solve_within
from polyopt.search.moments.splits import Root, Split, best_split, slabs
from polyopt.search.region import Region
from polyopt.sparsity.choice import reduced
from polyopt.sparsity.recipe import Recipe
from polyopt.sparsity.structure import Structure

_WIDENING = 1e-10  # less than at the root, since the last cases have to close the gap
_SOLVE_SHARE = 0.7  # of a case's time; the rest is for its proof


@dataclass(frozen=True)
class Case:
    region: Region
    recipe: Recipe
    root: Root
    solver: str
    seconds: float
    whole: Budget  # that of the search, which earlier cases of a batch have drawn on


@dataclass(frozen=True)
class Finding:
    proof: Proof | None
    point: np.ndarray | None = None
    split: Split | None = None
    seconds: float = 0.0  # modelled


def examine(case: Case) -> Finding | None:
    """Return ``None`` if the time ran out."""
    budget = Budget(min(case.seconds, case.whole.remaining))
    if (empty := trivial_proof(case.region.problem)) is not None:
        return Finding(empty)
    with suppress(OutOfTime):
        structure, relaxation = budget.enforce(_relax, case)
        program = widened(relaxation.program, _WIDENING)
        conic = solve_within(program, case.solver, budget.share(_SOLVE_SHARE))
        seconds = modelled_seconds(program, conic)
        solution = relaxation.interpret(conic)
        proof = prove(relaxation, solution, time_limit=budget.time_limit, budget=budget)
        if solution.status != sdp.ConicStatus.SOLVED:
            proof = max(proof, range_proof(case.region.problem), key=strength)
        points = extract(solution, budget).points
        split = best_split(case.region, case.root, structure, solution.moments)
        return Finding(proof, points[0] if points else None, split, seconds)
    return None


def _relax(case: Case) -> tuple[Structure, Relaxation]:
    structure = case.region.structure(signs=False)
    slab_products = [
        Block(((),), (Fact("inequality", j), Fact("inequality", k)))
        for (j, p), (k, q) in combinations(slabs(case.region, case.root), 2)
        if p.variables == q.variables
    ]
    plan = reduced(structure, case.recipe.plan(structure, extra=slab_products))
    return structure, Relaxation(structure.problem, plan, structure.scaling)
