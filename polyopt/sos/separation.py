"""Exact moment vectors that are nonnegative on all squares, and negative on a polynomial."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy import sparse

from polyopt import sdp
from polyopt.algebra.monomial import Monomial, multiply, variable_of
from polyopt.certificate.expansion import require
from polyopt.errors import VerificationError
from polyopt.local import LocalSolver
from polyopt.modelling.relaxation import Relaxation
from polyopt.problem import Scaling
from polyopt.problem.program import Problem
from polyopt.relaxation import Plan
from polyopt.relaxation.joint import with_free_mass
from polyopt.runtime import Budget
from polyopt.sos.functional import Functional

_STARTS = 6  # a polynomial that is negative somewhere is so on an open set, as a rule
_DESCENT = 0.2  # seconds for each


@dataclass(frozen=True)
class Separation(Functional):
    """Moments that are nonnegative on the plan's terms, and make the cost negative.

    If they are those of a feasible ``point``, no plan of any order has an identity.
    """

    point: tuple[Fraction, ...] | None = None

    def check(self) -> None:
        problem = self.problem
        require(self.riesz(problem.cost) < 0, "the moments do not make the polynomial negative")
        if self.point is None:
            super().check()
        else:
            require(_refutes(problem, self.point), "the point is no counterexample")


def _refutes(problem: Problem, point: tuple[Fraction, ...]) -> bool:
    return (
        problem.cost.evaluate(point) < 0
        and all(c.polynomial.evaluate(point) >= 0 for c in problem.inequalities)
        and all(c.polynomial.evaluate(point) != 0 for c in problem.nonzero)
        and all(c.polynomial.evaluate(point) == 0 for c in problem.equalities)
        and all(
            (v.lower is None or x >= v.lower) and (v.upper is None or x <= v.upper)
            for v, x in zip(problem.variables, point, strict=True)
        )
    )


def negative_point(
    problem: Problem, scaling: Scaling, budget: Budget
) -> tuple[Fraction, ...] | None:
    """Look for a feasible rational point where the cost is negative, by local descent."""
    local, rng = LocalSolver(problem), np.random.default_rng(0)
    for _ in range(_STARTS):
        start = scaling.restore(rng.normal(size=len(problem.variables)))
        if budget.is_spent:
            return None
        reached = local.polish(start, time_limit=budget.part(_DESCENT).time_limit).point
        # Points short of a minimizer on the boundary stay feasible when rounded.
        for x in (start, -start, reached, reached + (start - reached) / 64):
            for denominator in (1, 10, 1000, 10**6, 10**15) if np.isfinite(x).all() else ():
                point = tuple(Fraction(v).limit_denominator(denominator) for v in x.tolist())
                if _refutes(problem, point):
                    return point
    return None


def at_point(problem: Problem, plan: Plan, point: tuple[Fraction, ...]) -> Separation:
    basis = [m for block in plan.blocks if not block.factors for m in block.basis]
    monomials = {multiply(a, b) for a in basis for b in basis}.union(problem.cost.terms)
    moments = {m: Fraction(math.prod(point[variable_of(a)] for a in m)) for m in monomials}
    return Separation(problem, plan, moments, point)


def separate(problem: Problem, plan: Plan, scaling: Scaling, budget: Budget) -> Separation | None:
    """Find moments with some margin, and round them as coarsely as the exact check allows."""
    for moments in _candidates(Relaxation(problem, plan, scaling), budget):
        separation = Separation(problem, plan, moments)
        try:
            separation.check()
        except VerificationError:
            continue
        return separation
    return None


def _candidates(relaxation: Relaxation, budget: Budget) -> Iterator[dict[Monomial, Fraction]]:
    """Maximize t with all blocks above t I and the cost below -t, for a total trace of 1."""
    program, scales = relaxation.program, relaxation.scaling.maps
    cost = np.concatenate([[program.offset], program.cost])
    cost /= np.abs(cost).max() or 1.0
    rows = with_free_mass(program)
    identity = np.concatenate(
        [
            np.zeros(program.zero),
            np.ones(program.nonnegative),
            *(cone.pack(np.eye(cone.size)) for cone in program.semidefinite),
        ]
    )
    body = sparse.hstack([rows, sparse.csr_array(-identity[:, None])], "csr")
    extra = sparse.csr_array([np.append(cost - rows.T @ identity, 0), np.append(-cost, -1)])
    constant = np.zeros(len(identity) + 2)
    constant[0] = 1
    margin = sdp.ConicProgram(
        cost=np.append(0 * cost, -1),
        matrix=sparse.vstack([extra[[0]], body[: program.zero], extra[[1]], body[program.zero :]]),
        constant=constant,
        zero=program.zero + 1,
        nonnegative=program.nonnegative + 1,
        semidefinite=program.semidefinite,
    )
    found = sdp.solve(margin, tolerance=1e-11, time_limit=budget.time_limit)
    if found.interrupted:
        raise KeyboardInterrupt
    if not (np.isfinite(found.y).all() and found.y[-1] > 1e-13):
        return
    monomials = relaxation.unknowns()
    values = found.y[:-1] / np.abs(found.y[:-1]).max()
    for digits in (1, 2, 3, 4, 6, 9, 12, 15):
        yield {
            m: round(y * 10**digits)
            * Fraction(math.prod(scales.get(variable_of(a), (0, 1))[1] for a in m))
            for m, y in zip(monomials, values.tolist(), strict=True)
        }
