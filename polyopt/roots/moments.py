"""The real roots of a polynomial system, by moments.

The moments of a relaxation point to roots, which are polished. Each root found is then cut out with
a small ball, and the relaxation is solved again. The list is complete once the rest is infeasible.
It is proven so if that has a certificate and each ball provably holds at most one root, or if the
roots are as many as Bezout's bound allows.
"""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from polyopt.certificate import Node
from polyopt.errors import TooLargeError
from polyopt.extraction import sample_points, starting_points
from polyopt.modelling.certificate import Certificate
from polyopt.modelling.problem import Problem
from polyopt.modelling.relaxation import Relaxation, RelaxationSolution
from polyopt.problem import Scaling, program
from polyopt.prover.bounds import prove, trivial_proof
from polyopt.prover.certify import with_ranges
from polyopt.roots.isolation import Root, RootList
from polyopt.roots.result import Roots, solutions_of
from polyopt.runtime.budget import Budget
from polyopt.sdp import ConicStatus, estimate
from polyopt.sparsity.choice import DEFAULT_MEMORY_LIMIT, check_choice, check_size, reduced
from polyopt.sparsity.planner import make_plan
from polyopt.sparsity.structure import Structure

_OUT_OF_TIME = "the time limit was reached"
_MORE_ORDERS = 12
_ORDERS_FOR_A_PROOF = 2  # to try after the first that the solver finds infeasible


def roots_by_moments(problem: Problem, max_order: int | None, solver: str, budget: Budget) -> Roots:
    search = _Search(problem, solver, budget)
    try:
        reason = search.run(_last_order(problem, max_order))
        if reason and not search.is_scattered:
            search.found.scatter(search.rng)
    except KeyboardInterrupt:
        reason = "the search was interrupted"
    return search.result(reason)


def certificate_outside(
    problem: Problem, balls: list[tuple[np.ndarray, float]], solver: str, seconds: float | None
) -> Certificate | None:
    """Try to prove that no root lies outside some balls, each a centre and a radius."""
    search = _Search(problem, solver, Budget(seconds))
    search.found.roots = [Root(centre, radius, 0.0, math.inf) for centre, radius in balls]
    search.run(_last_order(problem, None))
    return search.certificate if len(search.found.roots) == len(balls) else None


def _last_order(problem: Problem, max_order: int | None) -> int:
    return check_choice(problem, max_order, "dense") + (_MORE_ORDERS if max_order is None else 0)


class _Search:
    def __init__(self, problem: Problem, solver: str, budget: Budget) -> None:
        self.problem, self.solver, self.budget = problem, solver, budget
        self.found = RootList(problem, budget)
        self.rng = np.random.default_rng(0)
        self.order: int | None = None
        self.empty_from: int | None = None  # the order at which the solver found nothing left
        self.certificate: Certificate | None = None
        self.is_scattered = False  # whether local searches have confirmed that nothing is left

    def run(self, last: int) -> str:
        """Work until the list is complete, and otherwise return the reason why not."""
        order = self.problem.least_order
        while not (self.certificate or self.found.has_curve or self.found.meets_bezout):
            if order > last:
                return f"order {last} does not settle it"
            if self.budget.is_spent:
                return _OUT_OF_TIME
            count = len(self.found.roots)
            try:
                self._step(order)
            except TooLargeError:
                return f"order {order} would pass the limit on time or memory"
            if len(self.found.roots) > count:
                self.empty_from, self.certificate, self.is_scattered = None, None, False
            elif self.empty_from is not None and order >= self.empty_from + _ORDERS_FOR_A_PROOF:
                break
            else:
                order += 1
        return ""

    def _step(self, order: int) -> None:
        rest = self.found.outside_balls()
        narrowed, lemmas = with_ranges(rest)
        proof = trivial_proof(narrowed)
        if proof is None:
            solution = self._solve(narrowed, order)
            self.order = order
            if solution.status == ConicStatus.INFEASIBLE:
                self.empty_from = self.empty_from or order
                proof = prove(solution.relaxation, solution, time_limit=self.budget.time_limit)
            elif solution.status not in (ConicStatus.FAILED, ConicStatus.UNBOUNDED):
                starts = starting_points(solution.relaxation, solution).points
                self.found.add(
                    [*starts, *sample_points(solution.relaxation, solution, self.rng, 8)]
                )
        if proof is not None and proof.bound is None:
            certificate = Certificate(rest, Node(lemmas, proof))
            certificate.verify()
            self.certificate = certificate
        # A solver's word cannot be trusted for roots far outside the scale of the others.
        is_claimed = self.certificate is not None or self.empty_from == order
        is_proven = self.found.meets_bezout or (self.certificate and self.found.are_unique)
        if not is_proven and (is_claimed or order - self.problem.least_order in (2, 5)):
            self.found.scatter(self.rng)
            self.is_scattered |= is_claimed and not self.budget.is_spent

    def _solve(self, problem: program.Problem, order: int) -> RelaxationSolution:
        scaling = self._scaling(problem)
        structure = Structure(problem, scaling, use_symmetry=True)
        patches = structure.dense_patches(order)
        check_size(structure, patches, DEFAULT_MEMORY_LIMIT)
        relaxation = Relaxation(problem, reduced(structure, make_plan(structure, patches)), scaling)
        remaining = self.budget.time_limit
        if remaining is not None and estimate(relaxation.program)[0] > 2 * remaining:
            raise TooLargeError("the relaxation would take too long")
        solution = relaxation.solve(self.solver, time_limit=remaining)
        if solution.conic.interrupted:
            raise KeyboardInterrupt
        return solution

    def _scaling(self, problem: program.Problem) -> Scaling:
        """Map ranges to the unit box and, where there is none, the roots found so far."""
        maps = dict(Scaling.to_unit_box(problem.variables).maps)
        for i, v in enumerate(problem.variables):
            if self.found.roots and (v.lower is None or v.upper is None):
                values = [root.point[i] for root in self.found.roots]
                radius = max((max(values) - min(values)) / 2, *(r.radius for r in self.found.roots))
                scale = Fraction(2) ** math.ceil(math.log2(radius))
                centre = Fraction((max(values) + min(values)) / 2)
                maps[i] = (round(centre / scale * 4) * scale / 4, scale)
        return Scaling(maps)

    def result(self, reason: str) -> Roots:
        found = self.found
        roots = sorted(found.roots, key=lambda root: np.round(root.point, 9).tolist())
        settled = self.certificate is not None or self.empty_from is not None
        complete = found.meets_bezout or (settled and self.is_scattered and not found.has_curve)
        proven = found.meets_bezout or (self.certificate is not None and found.are_unique)
        complete |= proven
        if found.has_curve:
            message = "Some roots are not isolated: there seem to be infinitely many."
        elif not complete:
            message = f"There may be more real roots: {reason or _OUT_OF_TIME}."
        elif found.meets_bezout:
            message = "It is proven that there is no other root: Bezout's bound allows no more."
        elif proven:
            message = "It is proven that there is no other real root, by a certificate."
        elif self.certificate is not None:
            radius = max(root.radius for root in roots if root.radius > root.reach)
            message = (
                f"It is proven that any other real root lies within {radius:.2g} of a multiple or "
                "crowded root in the list. Local searches find none there, which is no proof."
            )
        else:
            message = (
                "The solver finds no other real root, nor do local searches at many scales; this "
                "is numerical evidence, not a proof. Bounds on the variables help to give one."
            )
        return Roots(
            solutions_of(self.problem, [root.point for root in roots]),
            complete,
            proven,
            message,
            self.order,
            tuple(root.point for root in roots),
            tuple(root.radius for root in roots),
            self.certificate,
        )
