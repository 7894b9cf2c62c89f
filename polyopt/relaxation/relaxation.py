"""A moment relaxation and its solution."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from polyopt.algebra.monomial import Monomial, variables_of
from polyopt.algebra.polynomial import Polynomial
from polyopt.problem import Scaling
from polyopt.problem.program import Problem
from polyopt.relaxation.entries import ScaledProblem, expand
from polyopt.relaxation.lowering import Lowering
from polyopt.relaxation.moments import Moments
from polyopt.relaxation.plan import Multipliers, Plan
from polyopt.sdp.program import ConicProgram, ConicSolution, ConicStatus

NO_MOMENTS = (ConicStatus.INFEASIBLE, ConicStatus.UNBOUNDED, ConicStatus.FAILED)


class Relaxation:
    """The semidefinite relaxation of a problem with the bases of a plan."""

    def __init__(self, problem: Problem, plan: Plan, scaling: Scaling | None = None) -> None:
        self.problem, self.plan, self.scaling = problem, plan, scaling or Scaling()
        scaled = ScaledProblem(problem, self.scaling)
        self._entries = expand(scaled, plan)
        self._lowering = Lowering(scaled, plan, self._entries)

    @property
    def program(self) -> ConicProgram:
        """The conic program, which minimizes the moments of ``problem.cost``."""
        return self._lowering.program

    @property
    def phase_invariant(self) -> bool:
        return self.plan.symmetry.phase

    @cached_property
    def cliques(self) -> tuple[tuple[int, ...], ...]:
        """The variables of each moment matrix, before any split by symmetry."""
        if self.plan.patches:
            return tuple(dict.fromkeys(patch.variables for patch in self.plan.patches))
        bases = (b.basis for b in self.plan.blocks if not b.factors and b.matrix is None)
        found = (tuple(sorted(variables_of(basis))) for basis in bases)
        return tuple(clique for clique in dict.fromkeys(found) if clique)

    @cached_property
    def order(self) -> int:
        """The highest order of any moment matrix."""
        if self.plan.patches:
            return max(patch.order for patch in self.plan.patches)
        return max([1, *(len(m) for block in self.plan.blocks for m in block.basis)])

    def linear_forms(self, polynomials: Sequence[Polynomial]) -> sparse.csr_array:
        """Return rows with ``L(p) = row @ (1, y)``, for real-valued p and the program's unknowns y.

        Raises `KeyError` if the program lacks a moment.
        """
        return self.scaled_forms([self.scaling.apply(p) for p in polynomials])

    def scaled_forms(self, polynomials: Sequence[Polynomial]) -> sparse.csr_array:
        """As `linear_forms`, for polynomials in the scaled variables."""
        return self._lowering.on_unknowns(self._entries.index.forms(polynomials))

    def with_objective(self, objective: Polynomial) -> Self:
        """Return the same constraints under another polynomial to minimize, without rebuilding.

        Raises `KeyError` if the program lacks one of its moments.
        """
        if self.plan.substituted or self.plan.group:
            group = self.plan.group if all(g.fixes(objective) for g in self.plan.group) else ()
            plan = replace(self.plan, group=group)
            return type(self)(self.problem.with_objective(objective), plan, self.scaling)
        form = self.linear_forms([objective]).toarray().ravel()
        other = copy.copy(self)
        other.problem = self.problem.with_objective(objective)
        other._lowering = copy.copy(self._lowering)
        other._lowering.program = replace(self.program, cost=form[1:], offset=float(form[0]))
        return other

    def unknowns(self) -> list[Monomial]:
        """Return the monomial behind each entry of ``(1, y)``, if all variables are real."""
        monomials = list(self._entries.index.position)
        return [(), *(monomials[k] for k in self._lowering.columns)]

    def moment_table(self, y: np.ndarray, mass: float) -> dict[Monomial, float]:
        """Return the moments that the program's unknowns determine, if all variables are real."""
        values = self._lowering.coordinates(y, mass).tolist()
        return {
            m: values[k] for m, k in self._entries.index.position.items() if values[k] == values[k]
        }

    def solve(self, solver: str = "auto", **options: Any) -> RelaxationSolution:
        """Solve in floating point. The options are those of `polyopt.sdp.solve`."""
        from polyopt.sdp import solve

        return self.interpret(solve(self.program, solver, **options))

    def interpret(self, conic: ConicSolution) -> RelaxationSolution:
        """Read moments and multipliers from any solver's solution of ``program``."""
        return RelaxationSolution(self, conic)


@dataclass(frozen=True, repr=False)
class RelaxationSolution:
    """A solver's answer in the problem's terms."""

    relaxation: Relaxation = field(repr=False)
    conic: ConicSolution

    @property
    def status(self) -> ConicStatus:
        return self.conic.status

    @property
    def objective(self) -> float:
        """The numerical value of the relaxation, in the problem's own sense."""
        ends = {ConicStatus.INFEASIBLE: "inf", ConicStatus.UNBOUNDED: "-inf"}
        ends[ConicStatus.FAILED] = "nan"
        value = float(ends.get(self.status, self.conic.dual_objective))
        return value if self.relaxation.problem.sense == "min" else -value

    @property
    def value(self) -> float:
        """The same as ``objective``. It is no value of the problem, and no proven bound."""
        return self.objective

    @cached_property
    def moments(self) -> Moments:
        relaxation = self.relaxation
        coordinates = relaxation._lowering.coordinates(self.conic.y)
        if self.status in NO_MOMENTS:
            coordinates[1:] = np.nan
        return Moments(relaxation._entries.index, coordinates, relaxation.plan.symmetry)

    @cached_property
    def multipliers(self) -> Multipliers:
        is_ray = self.status == ConicStatus.INFEASIBLE
        return self.relaxation._lowering.multipliers(self.conic.z, is_ray)
