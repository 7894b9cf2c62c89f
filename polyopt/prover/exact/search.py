"""Looks for a point with enough margin to be rounded, as near to the best one as possible."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from polyopt.algebra.monomial import conjugate
from polyopt.algebra.polynomial import Polynomial
from polyopt.certificate.expansion import Expander
from polyopt.certificate.terms import Term
from polyopt.problem import Fact, Scaling
from polyopt.problem.program import Problem
from polyopt.prover.exact.faces import deduce, reduce_numerically
from polyopt.prover.exact.programs import best_point, centre
from polyopt.prover.exact.rounding import round_exactly
from polyopt.prover.exact.system import CONSTANT, System
from polyopt.relaxation.plan import Multipliers, Plan
from polyopt.runtime import Budget

_REDUCTIONS = 12
_CLEAR_MARGIN = 1e-6
_SHARES = (0.0, *(10 ** (-k / 2) for k in range(26, -1, -1)))


def decompose(
    problem: Problem, plan: Plan, *, time_limit: float | None = None
) -> list[Term] | None:
    """Write the cost as a sum of terms on a plan's bases, exactly, in the problem's own variables.

    The Gram matrices may be singular if their forced kernels are rational. ``None`` proves nothing.
    """
    budget = Budget(time_limit)
    system = System.of(Expander(problem, Scaling()), plan, problem.cost, lambda _: True)
    found = _interior(deduce(system), budget)
    return None if found is None else round_exactly(*found, budget)


def decompose_near(
    problem: Problem, plan: Plan, start: Multipliers, *, time_limit: float | None = None
) -> list[Term] | None:
    """As `decompose`, by rounding given multipliers whose Gram matrices are definite."""
    system = System.of(Expander(problem, Scaling()), plan, problem.cost, lambda _: True)
    point = _point(system, start)
    return None if point is None else round_exactly(system, point, Budget(time_limit))


def _interior(system: System | None, budget: Budget) -> tuple[System, np.ndarray] | None:
    """Reduce the faces, after `deduce`, until a point lies inside them all, and return both."""
    for _ in range(_REDUCTIONS):
        found = None if system is None else centre(system, system.strict, budget)
        if system is None or found is None or not found.weight > 0:
            return None
        point = found.point / found.weight
        if found.margin > _CLEAR_MARGIN or round_exactly(system, point, budget) is not None:
            return system, point
        system = reduce_numerically(system, found.point, found.dual)
        system = None if system is None else deduce(system)
    return None


def candidates(
    whole: System, start: Multipliers | None, is_ray: bool, budget: Budget
) -> Iterator[list[Term]]:
    """Yield terms with no residual in the strict rows: the cheap attempts first."""
    system = deduce(whole)
    if system is None:
        return
    given = _point(system, start) if start is not None and system is whole else None
    if given is not None:
        # Lowering the bound adds to the constant's square, which is often margin enough.
        lift = _constant_squares(system) * max(1.0, abs(start.bound if start else 0))
        yield from _first(system, (given + share * lift for share in (0, 1e-9, 3e-8)), budget)
    found = _interior(system, budget)
    if found is None:
        return
    face, inner = found
    if given is not None and face is system:
        yield from _first(face, (given + t * (inner - given) for t in _SHARES), budget)
    best = _ray(face, budget) if is_ray else best_point(face, budget)
    points = [inner] if best is None else (best + t * (inner - best) for t in _SHARES)
    yield from _first(face, points, budget)


def _first(system: System, points: Iterable[np.ndarray], budget: Budget) -> Iterator[list[Term]]:
    for point in points:
        if budget.is_spent:
            return
        terms = round_exactly(system, point, budget)
        if terms is not None:
            yield terms
            return


def _ray(system: System, budget: Budget) -> np.ndarray | None:
    """Return a point whose terms sum to a negative constant."""
    minus_one = replace(system, target=Polynomial.constant(-1))
    found = centre(minus_one, np.ones(len(system.rows), bool), budget)
    return None if found is None else found.point


def _constant_squares(system: System) -> np.ndarray:
    """Return a point whose terms sum to 1, shared among the moment matrices."""
    is_one = np.array([column == {CONSTANT: 1} for column in system.columns]) * system.identity
    return is_one / system.units / max(1.0, is_one.sum())


def _point(system: System, multipliers: Multipliers) -> np.ndarray | None:
    """Return a solver's multipliers as a point, if they are on the system's own bases."""
    grams = {(b.basis, b.factors, b.matrix): gram.conj() for b, gram in multipliers.grams}
    for k, vector in multipliers.cones:
        grams[((),), (), Fact("arrow", k)] = _arrow_gram(vector)
    sums: dict[int, Polynomial] = {}
    for k, multiplier in multipliers.equalities:
        sums[k] = sums.get(k, Polynomial()) + multiplier
    parts = []
    for (k, m, part), _ in system.frees:
        c = complex(sums[k].terms.get(m, 0) if k in sums else 0) * (1 + (conjugate(m) != m))
        parts.append(np.array([c.imag if part else c.real]))
    for face in system.faces:
        gram = grams.get((face.block.basis, face.block.factors, face.block.matrix))
        if gram is None:
            return None
        parts.append(face.cone.pack(gram))
    return np.concatenate([[], *parts]) / system.units


def _arrow_gram(vector: np.ndarray) -> np.ndarray:
    """Return a Gram matrix for a cone's arrow that gives ``vector . (radius, *components)``."""
    if len(vector) == 3:
        corner = complex(vector[1], -vector[2])
        return np.array([[vector[0], corner], [corner.conjugate(), vector[0]]]) / 2
    gram = np.outer(vector, vector) / (2 * max(vector[0], 1e-300))
    return gram + (vector[0] - gram.trace()) / len(vector) * np.eye(len(vector))
