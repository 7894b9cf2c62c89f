"""A sum-of-squares program at fixed orders and scales, as the conic program of its moments."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from polyopt import sdp
from polyopt.algebra.monomial import Monomial
from polyopt.algebra.polynomial import Polynomial
from polyopt.relaxation.joint import Joint
from polyopt.runtime import Budget
from polyopt.sos.requirement import Posed, Requirement
from polyopt.sos.scaling import log_size, size_of

Affine = Mapping[Any, Fraction]  # the weight of each decision, and of 1

_TOLERANCE = 1e-10  # what is left of the equations must fit in the Gram matrices' margin
_USABLE = 1e-3  # the accuracy up to which a solve that stalls still tells where the optimum is
_BALANCING_ROUNDS = 3


@dataclass(frozen=True)
class Stage:
    """The solver's unknowns are moments for each requirement. Its multipliers are the decisions.

    Requirement k is multiplied by ``weights[k]``, which brings all of them to one size.
    """

    posed: tuple[Posed, ...]
    decisions: tuple[Any, ...]
    solver: str = "auto"

    def requiring(self, linear: Sequence[Affine]) -> "Stage":
        extra = (Requirement.linear(weights).posed() for weights in linear)
        return replace(self, posed=(*self.posed, *extra))

    @property
    def gram_entries(self) -> int:
        return sum(p.gram_entries for p in self.posed)

    @cached_property
    def weights(self) -> list[Fraction]:
        sizes = [{d: log_size(size_of(q)) for d, q in p.parts.items() if q} for p in self.posed]
        rows = [0.0] * len(sizes)
        for _ in range(_BALANCING_ROUNDS):
            columns: dict[Any, float] = {}
            for row, own in zip(rows, sizes, strict=True):
                columns |= {d: max(s + row, columns.get(d, -np.inf)) for d, s in own.items()}
            rows = [-max((s - columns[d] for d, s in own.items()), default=0) for own in sizes]
        fixed = max((own[1] + r for r, own in zip(rows, sizes, strict=True) if 1 in own), default=0)
        return [Fraction(2) ** round(row - fixed) for row in rows]

    def _integrands(self) -> list[list[Polynomial]]:
        nothing = Polynomial()
        return [
            [p.parts[d] * weight if d in p.parts else nothing for d in (1, *self.decisions)]
            for p, weight in zip(self.posed, self.weights, strict=True)
        ]

    def joint(self, cost: Affine) -> Joint:
        constants = [-float(cost.get(d, 0)) for d in (1, *self.decisions)]
        relaxations = [p.relaxation for p in self.posed]
        return Joint(relaxations, self._integrands(), constants, len(self.decisions), signed=False)

    def optimum(self, cost: Affine, budget: Budget) -> "Solved":
        """Minimize in floating point."""
        joint = self.joint(cost)
        return self.solved(joint, joint.program, budget)

    def centre(self, budget: Budget) -> "Solved":
        """Maximize the least eigenvalue of all Gram matrices, up to 1. It is a last decision."""
        integrands = [
            [*own, -p.trace] for own, p in zip(self._integrands(), self.posed, strict=True)
        ]
        one, zeros = Polynomial.constant(1), [Polynomial()] * len(self.decisions)
        cap = Requirement.linear({1: Fraction(1)}).posed().relaxation
        joint = Joint(
            [*(p.relaxation for p in self.posed), cap],
            [*integrands, [one, *zeros, -one]],
            [0.0] * (1 + len(zeros)) + [1.0],
            len(zeros) + 1,
            signed=False,
        )
        return self.solved(joint, joint.program, budget)

    def solved(self, joint: Joint, program: sdp.ConicProgram, budget: Budget) -> "Solved":
        budget.check()
        conic = sdp.solve(program, self.solver, tolerance=_TOLERANCE, time_limit=budget.time_limit)
        if conic.interrupted:
            raise KeyboardInterrupt
        return Solved(self, joint, conic)


@dataclass(frozen=True)
class Solved:
    """A solver's answer for a stage. Nothing here is proven."""

    stage: Stage
    joint: Joint
    conic: sdp.ConicSolution

    @property
    def value(self) -> float:
        """The least cost: infinite if there seems to be none, and NaN if the solver cannot tell."""
        conic = self.conic
        if conic.status == sdp.ConicStatus.UNBOUNDED:
            return np.inf
        if conic.status == sdp.ConicStatus.INFEASIBLE:
            return -np.inf
        is_usable = conic.status != sdp.ConicStatus.FAILED and conic.accuracy < _USABLE
        return -conic.dual_objective if is_usable else np.nan

    @property
    def values(self) -> dict[Any, float]:
        return dict(
            zip(self.stage.decisions, (-self.joint.weights(self.conic.z)).tolist(), strict=False)
        )

    def moments(self) -> Iterator[dict[Monomial, float]]:
        """Yield those of each requirement, in its scaled variables and without its weight."""
        for p, y in zip(self.stage.posed, self.joint.moments(self.conic.y), strict=False):
            yield p.relaxation.moment_table(y[1:], y[0])
