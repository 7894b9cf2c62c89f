"""One relaxation per measure, joined into one conic program by the linear constraints."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from polyopt import sdp
from polyopt.algebra.polynomial import Polynomial
from polyopt.certificate import Node, Proof
from polyopt.certificate.tree import strength
from polyopt.modelling.certificate import Certificate
from polyopt.modelling.problem import Problem
from polyopt.modelling.relaxation import Relaxation, RelaxationSolution
from polyopt.problem.moments import MomentData
from polyopt.prover.bounds import prove, range_proof, trivial_proof
from polyopt.prover.certify import with_ranges
from polyopt.prover.ranges import is_bounded
from polyopt.relaxation.joint import Joint, spanning
from polyopt.runtime import Budget
from polyopt.sdp import ConicProgram, ConicSolution, ConicStatus

# How far above zero the Lagrangian's integrands are asked to stay, so that rounding cannot hurt.
_MARGINS = (2e-8, 5e-7, 2e-5, 1e-3)
_TOLERANCE = 1e-9


class Dual(NamedTuple):
    """Exact multipliers, and for each measure the proof that its integrand is nonnegative."""

    least: Fraction | None  # the bound on the cost, or None if there are no feasible measures
    multipliers: tuple[Fraction, ...]
    parts: tuple[Certificate, ...]


class Coupling:
    """The relaxation of one order of a moment problem."""

    def __init__(self, data: MomentData, order: int, solver: str, budget: Budget) -> None:
        self.data, self._solver, self._budget = data, solver, budget
        self._ranges = [with_ranges(domain) for domain in data.domains]
        self._relaxations = [
            Problem.of(spanning(domain, data.integrands(k))).relax(
                order, sparsity="auto", scale=True
            )
            for k, (domain, _) in enumerate(self._ranges)
        ]
        self._joint = Joint(
            self._relaxations,
            [data.integrands(k) for k in range(len(data.domains))],
            [float(row.constant) for row in (data.cost, *data.constraints)],
            data.equalities,
        )
        self._program = self._joint.program

    def solve(self, program: ConicProgram | None = None) -> ConicSolution:
        program = program or self._program
        found = sdp.solve(
            program, self._solver, tolerance=_TOLERANCE, time_limit=self._budget.time_limit
        )
        if found.interrupted:
            raise KeyboardInterrupt
        return found

    @property
    def is_affordable(self) -> bool:
        """Whether the time left allows the three solves that a proven bound takes."""
        return 3 * sdp.estimate(self._program)[0] < self._budget.remaining

    def measures(self, conic: ConicSolution) -> list[tuple[float, RelaxationSolution]]:
        """Return the mass of each measure, and its moments divided by that mass."""
        found = []
        for relaxation, y in zip(self._relaxations, self._joint.moments(conic.y), strict=True):
            mass = max(float(y[0]), 1e-100)
            found.append((mass, relaxation.interpret(replace(conic, y=y[1:] / mass))))
        return found

    def prove(self, conic: ConicSolution) -> Dual | None:
        """Prove a bound near that of a solution, or infeasibility from a ray."""
        is_ray = conic.status == ConicStatus.INFEASIBLE
        for z in [conic.z] if is_ray else self._cautious_duals(conic):
            values = self._joint.weights(z)
            values[self.data.equalities :] = np.maximum(values[self.data.equalities :], 0)
            if np.isfinite(values).all() and (dual := self._dual(values.tolist(), is_ray)):
                return dual
        return None

    def _cautious_duals(self, conic: ConicSolution) -> Iterator[np.ndarray]:
        """Solve again with the masses, or the traces of all blocks, taken off the cost."""
        program = self._program
        direction = np.zeros(len(program.cost))
        direction[self._joint.masses] = 1
        directions = [direction]
        if not all(is_bounded(v) for domain, _ in self._ranges for v in domain.variables):
            identity = [cone.pack(np.eye(cone.size)) for cone in program.semidefinite]
            packed = np.concatenate([[], *identity])
            trace = program.matrix[program.matrix.shape[0] - len(packed) :].T @ packed
            directions.append(direction + trace)
        size = np.abs(program.cost).max() or 1.0
        for margin in _MARGINS:
            for direction in directions:
                found = self.solve(replace(program, cost=program.cost - margin * size * direction))
                if self._budget.is_spent:
                    return
                if found.status in (ConicStatus.SOLVED, ConicStatus.STALLED):
                    yield found.z
        yield conic.z.round(6)  # where the masses are unbounded, and there is no room for a margin

    def _dual(self, values: Sequence[float], is_ray: bool) -> Dual | None:
        multipliers = tuple(map(Fraction, values))
        lagrangian = self.data.lagrangian(multipliers, with_cost=not is_ray)
        if is_ray and lagrangian.constant <= 0:
            return None
        parts = []
        for k, integrand in enumerate(lagrangian.integrands):
            proof = self._nonnegative(k, integrand)
            if strength(proof) < 0:
                return None
            problem = self.data.domains[k].with_objective(integrand)
            parts.append(Certificate(problem, Node(self._ranges[k][1], proof)))
        return Dual(None if is_ray else lagrangian.constant, multipliers, tuple(parts))

    def _nonnegative(self, k: int, integrand: Polynomial) -> Proof | None:
        problem, model = self._ranges[k][0].with_objective(integrand), self._relaxations[k]
        proof = trivial_proof(problem) or range_proof(problem)
        if strength(proof) >= 0:
            return proof
        relaxation = Relaxation(problem, model.plan, model.scaling)
        solution = relaxation.interpret(self.solve(relaxation.program))
        return prove(relaxation, solution, time_limit=self._budget.time_limit)
