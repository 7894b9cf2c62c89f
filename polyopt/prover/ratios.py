"""Bounds on a ratio of polynomials: the largest b for which ``top - b * bottom`` has a proof."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy import sparse

from polyopt import sdp
from polyopt.algebra.polynomial import Polynomial
from polyopt.algebra.rounding import shortened
from polyopt.certificate.expansion import Expander
from polyopt.certificate.proof import Proof
from polyopt.certificate.tree import strength
from polyopt.problem import Scaling
from polyopt.problem.program import Problem
from polyopt.prover.bounds import prove
from polyopt.prover.exact.search import decompose
from polyopt.prover.implication import is_bounded
from polyopt.prover.sealing import seal
from polyopt.relaxation.plan import Patch, Plan
from polyopt.relaxation.relaxation import Relaxation, RelaxationSolution
from polyopt.runtime.budget import Budget
from polyopt.sparsity.planner import make_plan
from polyopt.sparsity.pruning import pruned
from polyopt.sparsity.structure import Structure

_GENERIC = Fraction(1000003, 1414213)  # a weight under which no terms of two polynomials cancel
_USABLE = 1e-4  # the accuracy of a solve whose value is worth a proof
_SHORT = 64  # the largest denominator of a bound that is tried exactly, with no margin
_MAGNIFIED = 64  # the prover's losses are absolute, so a small margin is scaled up


class Estimate(NamedTuple):
    """A solver's bound on the ratio. ``mass`` is about 1 / bottom at the minimizers."""

    value: float
    mass: float
    solution: RelaxationSolution | None


class Shown(NamedTuple):
    """``proof`` shows ``scale * (top - bound * bottom) >= 0``, for a positive ``scale``."""

    bound: Fraction
    scale: Fraction
    proof: Proof


@dataclass(frozen=True)
class Setting:
    """One order of relaxation, with products of constraints, on some of a problem's variables."""

    problem: Problem
    variables: Collection[int]
    order: int
    retired: frozenset[int] = frozenset()
    solver: str = "auto"

    @property
    def moment_count(self) -> int:
        letters = sum(1 + self.problem.variables[i].is_complex for i in self.variables)
        return math.comb(letters + 2 * self.order, letters)

    def _plan(
        self, cost: Polynomial, scaling: Scaling, free_constant: bool
    ) -> tuple[Problem, Plan]:
        problem = self.problem.with_objective(cost)
        structure = Structure(problem, scaling, retired=self.retired)
        patch = Patch(tuple(sorted(self.variables)), self.order)
        plan = make_plan(structure, [patch], within=self.variables, products=True)
        return problem, pruned(problem, plan, scaling, free_constant=free_constant)

    def relaxation(self, cost: Polynomial, free_constant: bool = True) -> Relaxation:
        variables = self.problem.variables
        maps = Scaling.to_unit_box(variables).maps
        scaling = Scaling(
            {i: maps[i] for i in self.variables if i in maps and is_bounded(variables[i])}
        )
        return Relaxation(*self._plan(cost, scaling, free_constant), scaling)

    def least(self, target: Polynomial, budget: Budget) -> Proof | None:
        """Prove a lower bound on a polynomial, or that the set is empty."""
        relaxation = self.relaxation(target)
        solution = relaxation.interpret(self._solve(relaxation.program, budget))
        if solution.status in (sdp.ConicStatus.UNBOUNDED, sdp.ConicStatus.FAILED):
            return None
        return prove(relaxation, solution, budget=budget)

    def exactly(self, target: Polynomial, budget: Budget) -> Proof | None:
        """Prove ``target >= 0`` with nothing left over, as a target that has zeros needs."""
        problem, plan = self._plan(target, Scaling(), False)
        terms = decompose(problem, plan, time_limit=budget.time_limit)
        if terms is None:
            return None
        proof = seal(Expander(problem, Scaling()), target, terms, slack=False)
        return proof if strength(proof) >= 0 else None

    def estimate(self, top: Polynomial, bottom: Polynomial, budget: Budget) -> Estimate | None:
        """Minimize the integral of ``top`` over measures that give ``bottom`` the integral 1."""
        relaxation = self.relaxation(top + bottom * _GENERIC, free_constant=False)
        try:
            cost, mass = relaxation.linear_forms([top, bottom]).toarray()
        except KeyError:
            return None
        old = relaxation.program
        body = sparse.hstack([sparse.csr_array(old.constant[:, None]), old.matrix])
        matrix = sparse.vstack([sparse.csr_array(mass[None, :]), body]).tocsr()
        constant = np.concatenate([[-1.0], 0 * old.constant])
        program = replace(
            old, cost=cost, matrix=matrix, constant=constant, zero=old.zero + 1, offset=0.0
        )
        conic = self._solve(program, budget)
        is_usable = conic.status in (sdp.ConicStatus.SOLVED, sdp.ConicStatus.STALLED)
        if not (is_usable and conic.accuracy <= _USABLE):
            return None
        weight = float(conic.y[0])
        if not weight > 1e-12:  # The infimum is approached at infinity.
            return Estimate(conic.dual_objective, 1.0, None)
        moments = replace(conic, y=conic.y[1:] / weight, z=conic.z[1:])
        return Estimate(conic.dual_objective, weight, relaxation.interpret(moments))

    def show(
        self, top: Polynomial, bottom: Polynomial, estimate: Estimate, loss: float, budget: Budget
    ) -> Shown | None:
        """Prove a bound within about ``loss`` of an estimate, relatively, or else a weaker one."""
        scale = Fraction(2) ** round(math.log2(_MAGNIFIED * max(estimate.mass, 1e-9)))
        for bound, is_exact in _attempts(estimate.value, loss):
            if budget.is_spent:
                break
            target = top - bottom * bound
            proof = None if is_exact else self.least(target * scale, budget)
            if proof is not None and proof.bound is not None and proof.bound >= 0:
                return Shown(bound, scale, proof)
            if proof := self.exactly(target, budget):
                return Shown(bound, Fraction(1), proof)
        return None

    def _solve(self, program: sdp.ConicProgram, budget: Budget) -> sdp.ConicSolution:
        conic = sdp.solve(program, self.solver, tolerance=1e-9, time_limit=budget.time_limit)
        if conic.interrupted:
            raise KeyboardInterrupt
        return conic


def _attempts(value: float, loss: float) -> Iterator[tuple[Fraction, bool]]:
    """Yield bounds to try, and whether each can only be met exactly."""
    size = max(1.0, abs(value))
    yield shortened(Fraction(value - loss * size), 40), False
    short = Fraction(value).limit_denominator(_SHORT)
    if abs(short - value) <= _USABLE * size:
        yield short, True
    yield shortened(Fraction(value - max(100 * loss, 1e-3) * size), 20), False
