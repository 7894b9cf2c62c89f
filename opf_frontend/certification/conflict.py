"""A small set of limits and outages that conflict, read from a proof of infeasibility.

The limits are ranked by their weights in the proof. All but the first few are lifted, twice as many
staying until the network is infeasible again. Then each that is left is lifted in turn, and stays
so if the network is still infeasible. Every set that is kept has a proof of its own.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import polyopt
from opf_frontend.certification.restrictions import Liftable, liftable_limits, lifted
from opf_frontend.formulation.model import Formulation, build
from opf_frontend.formulation.security import AFTER
from opf_frontend.network.outages import Outage
from polyopt import Certificate, Polynomial, Status
from polyopt.runtime import Budget

Suspect = Liftable | Outage
_FIRST = 4  # limits in the first set that is tried
# For a trial beyond order 1: a multiple of the time that the first proof took, and its least.
_PATIENCE, _LEAST_SECONDS = 2.0, 0.5


class Conflict:
    """``suspects`` always conflict, and come with the weightiest first."""

    def __init__(self, model: Formulation, answer: polyopt.Result, solver: str) -> None:
        self._model, self._solver = model, solver
        self._limits = liftable_limits(model.network)
        objective = model.options.objective if model.options.moves_loads else "loss"
        self._options = replace(model.options, objective=objective, plan=None, form="complex")
        self._seconds = max(_LEAST_SECONDS, _PATIENCE * answer.seconds)
        self._needs_search = True
        self.suspects = _ranked([*model.outages, *self._limits], answer.certificate)

    def reduce(self, budget: Budget) -> None:
        """Raises `OutOfTime`, with the suspects as far as they are reduced."""
        self._needs_search = False
        self._needs_search = not self._keep(self.suspects, budget)
        size = _FIRST + len(self._model.outages)
        while size < len(self.suspects) and not self._keep(self.suspects[:size], budget):
            size *= 2
        groups = [self.suspects]
        while groups:
            group = groups.pop()
            rest = [suspect for suspect in self.suspects if suspect not in group]
            if not self._keep(rest, budget) and len(group) > 1:
                groups += group[: len(group) // 2], group[len(group) // 2 :]

    def _keep(self, suspects: Sequence[Suspect], budget: Budget) -> bool:
        """Keep just these suspects, if they are proven to conflict."""
        kept = set(suspects)
        network = lifted(self._model.network, [x for x in self._limits if x not in kept])
        outages = [outage for outage in self._model.outages if outage in kept]
        model = budget.enforce(build, network, self._options, outages=outages)
        if self._needs_search:
            answer: polyopt.Result = polyopt.solve(
                model.problem.with_objective(Polynomial()),
                solver=self._solver,
                progress=False,
                time_limit=budget.part(self._seconds).time_limit,
            )
        else:
            limit = budget.time_limit
            answer = polyopt.solve_dual(model.problem, solver=self._solver, time_limit=limit).result
        if answer.status != Status.INFEASIBLE:
            budget.check()
            return False
        self.suspects = _ranked(suspects, answer.certificate)
        return True


def _ranked(suspects: Sequence[Suspect], certificate: Certificate) -> list[Suspect]:
    weights: Counter[str] = Counter()
    for name, weight in polyopt.constraint_weights(certificate).items():
        weights[name.partition(AFTER)[0]] += weight  # type: ignore[assignment]

    def rank(suspect: Suspect) -> tuple[bool, float]:
        if isinstance(suspect, Outage):
            return False, 0.0
        return True, -sum(weights[name] for name in suspect.names)

    return sorted(suspects, key=rank)
