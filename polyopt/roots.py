"""The real roots of a polynomial system, by moments.

The moments of a relaxation point to roots, which are polished. Each root found is then cut out with
a small ball, and the relaxation is solved again. The list is complete once the rest is infeasible.
It is proven so if that has a certificate and each ball provably holds at most one root, or if the
roots are as many as Bezout's bound allows.
"""

from __future__ import annotations

import math
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np

from polyopt.algebra.polynomial import Polynomial
from polyopt.certificate import Node
from polyopt.errors import InputError, TooLargeError
from polyopt.extraction import sample_points, starting_points
from polyopt.extraction.isolation import RootList
from polyopt.modelling.certificate import Certificate
from polyopt.modelling.problem import Problem
from polyopt.modelling.relaxation import Relaxation, RelaxationSolution
from polyopt.problem import Equality, Scaling, program
from polyopt.prover.bounds import prove, trivial_proof
from polyopt.prover.certify import with_ranges
from polyopt.sdp import ConicStatus, check_solver_name, estimate
from polyopt.search.options import require_nonnegative
from polyopt.sparsity.choice import DEFAULT_MEMORY_LIMIT, check_choice, check_size, reduced
from polyopt.sparsity.planner import make_plan
from polyopt.sparsity.structure import Structure

_OUT_OF_TIME = "the time limit was reached"
_MORE_ORDERS = 12
_ORDERS_FOR_A_PROOF = 2  # to try after the first that the solver finds infeasible


@dataclass(frozen=True)
class Roots:
    """Real roots, each checked on the system, in lexicographic order.

    ``complete`` says that there is no other, and ``proven`` that this was checked in exact
    arithmetic; ``message`` gives the evidence. Root k is the centre of a ball of radius
    ``radii[k]``, and ``certificate``, if there is one, shows that no root lies outside the balls.
    """

    solutions: list[dict[Any, float]]
    complete: bool
    proven: bool
    message: str
    order: int | None = None
    points: tuple[np.ndarray, ...] = field(default=(), repr=False)
    radii: tuple[float, ...] = field(default=(), repr=False)
    certificate: Certificate | None = field(default=None, repr=False)


def real_roots(
    equations: Any,
    constraints: Iterable[Any] = (),
    *,
    variables: Sequence[Any] | None = None,
    max_order: int | None = None,
    time_limit: float | None = 60.0,
    solver: str = "auto",
) -> Roots:
    """Find the real solutions of polynomial equations that also satisfy ``constraints``.

    An equation is ``sympy.Eq`` or an expression that is to vanish. ``constraints`` and
    ``variables`` are as for `Problem`. In place of all three, a `Problem` may be given; its
    objective plays no part.
    """
    problem = _system(equations, constraints, variables)
    check_solver_name(solver)
    require_nonnegative("time_limit", seconds := math.inf if time_limit is None else time_limit)
    last = check_choice(problem, max_order, "dense") + (_MORE_ORDERS if max_order is None else 0)
    search = _Search(problem, solver, time.monotonic() + seconds)
    try:
        reason = search.run(last)
        if reason and not search.is_scattered:
            search.found.scatter(search.rng)
    except KeyboardInterrupt:
        reason = "the search was interrupted"
    return search.result(reason)


def _system(equations: Any, constraints: Iterable[Any], variables: Any) -> Problem:
    if isinstance(equations, Problem):
        if variables is not None or list(constraints):
            raise InputError("a Problem brings its own constraints and variables")
        problem = equations.with_objective(Polynomial())
    else:
        import sympy as sp

        is_many = isinstance(equations, Iterable | sp.MatrixBase) and not isinstance(equations, str)
        listed = [
            Equality(e) if isinstance(e, sp.Expr | sp.Poly) or type(e) in (int, float) else e
            for e in (equations if is_many else [equations])
        ]
        others = constraints if isinstance(constraints, Iterable) else [constraints]
        problem = Problem(0, [*listed, *others], variables=variables)
    if not problem.variables:
        raise InputError("the system has no variables")
    for variable in problem.variables:
        if variable.is_complex:
            raise InputError(f"{variable.name} is complex; write it as x + I*y with real x and y")
    return problem


class _Search:
    def __init__(self, problem: Problem, solver: str, deadline: float) -> None:
        self.problem, self.solver, self.deadline = problem, solver, deadline
        self.found = RootList(problem, deadline)
        self.rng = np.random.default_rng(0)
        self.order: int | None = None
        self.empty_from: int | None = None  # the order at which the solver found nothing left
        self.certificate: Certificate | None = None
        self.is_scattered = False  # whether local searches have confirmed that nothing is left

    @property
    def remaining(self) -> float | None:
        return None if math.isinf(self.deadline) else self.deadline - time.monotonic()

    def run(self, last: int) -> str:
        """Work until the list is complete, and otherwise return the reason why not."""
        order = self.problem.least_order
        while not (self.certificate or self.found.has_curve or self.found.meets_bezout):
            if order > last:
                return f"order {last} does not settle it"
            if time.monotonic() >= self.deadline:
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
                proof = prove(solution.relaxation, solution, time_limit=self.remaining)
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
            self.is_scattered |= is_claimed and time.monotonic() < self.deadline

    def _solve(self, problem: program.Problem, order: int) -> RelaxationSolution:
        scaling = self._scaling(problem)
        structure = Structure(problem, scaling, use_symmetry=True)
        patches = structure.dense_patches(order)
        check_size(structure, patches, DEFAULT_MEMORY_LIMIT)
        relaxation = Relaxation(problem, reduced(structure, make_plan(structure, patches)), scaling)
        remaining = self.remaining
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
        keys = [v.name if v.symbol is None else v.symbol for v in self.problem.variables]
        return Roots(
            [dict(zip(keys, root.point.tolist(), strict=True)) for root in roots],
            complete,
            proven,
            message,
            self.order,
            tuple(root.point for root in roots),
            tuple(root.radius for root in roots),
            self.certificate,
        )
