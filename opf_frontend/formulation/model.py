"""The optimal power flow as a polynomial program."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

import numpy as np

from opf_frontend.formulation import josz
from opf_frontend.formulation.draft import Style
from opf_frontend.formulation.security import Member, joined_states
from opf_frontend.network import Network
from opf_frontend.network.angles import sector
from opf_frontend.network.dispatch import Dispatch, require_fit
from opf_frontend.network.outages import Outage, outages_of
from opf_frontend.network.settings import free_controls
from opf_frontend.options import Options
from opf_frontend.text import listed
from polyopt import InputError, Polynomial, Problem
from polyopt.runtime import without_collection


@dataclass(frozen=True, eq=False)
class Formulation:
    """A network's polynomial program, with the maps between its points and dispatches.

    ``network`` is the network after the options. ``omitted_angle_limits`` lists the branch rows
    whose angle limits are no convex sector. ``problem`` lacks those, so its bounds hold but its
    points may break them. Its objective is never above the true one, and at most ``cost_error``
    below. ``is_rounded`` says that the rounding of some sine could not be bounded. ``notes`` are
    sentences that belong in any output about this problem.
    """

    problem: Problem
    network: Network
    options: Options
    omitted_angle_limits: tuple[int, ...]
    notes: tuple[str, ...] = field(repr=False)
    cost_error: Fraction = field(repr=False)
    is_rounded: bool = field(repr=False)
    members: tuple[Member, ...] = field(repr=False)

    @property
    def outages(self) -> tuple[Outage, ...]:
        """Those whose states are in the problem."""
        return tuple(member.outage for member in self.members if member.outage)

    def dispatch(self, point: np.ndarray) -> Dispatch:
        """Return the dispatch of a point, turned so that the reference buses have their angles."""
        values = self.complex_point(point)
        intact, *others = (member.state.dispatch(values[member.indices]) for member in self.members)
        after = {outage.name: state for outage, state in zip(self.outages, others, strict=True)}
        return replace(intact, after=after) if after else intact

    def point(self, dispatch: Dispatch) -> np.ndarray:
        """Return the point of ``problem`` that stands for a dispatch."""
        require_fit(self.network, dispatch)
        point = np.zeros(1 + max(max(member.indices) for member in self.members), dtype=complex)
        for member in reversed(self.members):  # The intact state decides what is shared.
            state, given = member.state, dispatch
            if member.outage is not None:
                given = dispatch.after.get(member.outage.name) or dispatch.within(
                    self.network, state.network
                )
                require_fit(state.network, given)
            point[member.indices] = state.point(given)
        is_real = self.options.form == "josz"
        return josz.to_real(point, len(self.network.buses)) if is_real else point

    def prices(self, point: np.ndarray, multipliers: Mapping[str, float]) -> np.ndarray:
        """Return the change of the objective per MW (row 0) and per MVAr (row 1) of each load.

        ``multipliers`` are those of a `polyopt.Result` whose first point is ``point``.
        """
        values, index = self.complex_point(point), self.network.bus_index
        table = np.zeros((2, len(index)))
        for member in self.members:
            own = values[member.indices].tolist()
            for b in member.state.supply.balances:
                demand = b.demand.evaluate(own).real if len(b.slopes) > 1 else 0.0
                table[int(b.side == "q"), index[b.bus]] += b.price(
                    demand, multipliers, member.suffix
                )
        table /= self.network.base_mva
        if self.options.objective == "loss":
            table[0] -= 1  # The load itself is no loss.
        return table

    def complex_point(self, point: Any) -> np.ndarray:
        """Return a point of ``problem`` in the variables of the complex form."""
        point = np.asarray(point, dtype=complex)
        if point.shape != (size := len(self.problem.variables),):
            raise InputError(f"a point of this problem has {size} entries, not {point.size}")
        is_real = self.options.form == "josz"
        return josz.to_complex(point, len(self.network.buses)) if is_real else point


def formulate(network: Network, **options: Any) -> Formulation:
    """State a network's optimal power flow as a `polyopt.Problem`; see `Options` for keywords."""
    return build(network, Options.of(network, options))


@without_collection()
def build(
    network: Network, options: Options, *, outages: Sequence[Outage] | None = None, **style: bool
) -> Formulation:
    """Formulate, with some of the options' ``outages`` or all. The rest are fields of `Style`."""
    network, chosen = options.applied_to(network), Style(**style)
    if options.form == "josz":
        chosen = replace(chosen, ties=False, rational=True)
    controls, remarks = free_controls(network, options.controls)
    asked = outages_of(network, options.secure)
    outages = asked if outages is None else outages
    draft, members = joined_states(network, options, controls, outages, chosen)
    lowering = Fraction(0) if chosen.rounded else draft.cost_error
    constant = Polynomial.constant(options.offset(network) - lowering)
    problem = Problem(
        Polynomial.sum([*draft.terms, constant]), draft.constraints, variables=draft.variables
    )
    if options.form == "josz":
        problem = josz.real_problem(problem, network)
    omitted = tuple(sorted({row for member in members for row in member.state.omitted}))
    notes = (*network.notes, *remarks, *_notes(network, asked, draft.is_rounded))
    return Formulation(
        problem, network, options, omitted, notes, 2 * lowering, draft.is_rounded, tuple(members)
    )


def _notes(network: Network, outages: Sequence[Outage], is_rounded: bool) -> list[str]:
    notes = []
    if outages:
        names = listed([outage.name for outage in outages])
        notes.append(f"A feasible dispatch must survive each of these outages: {names}.")
    if any(math.isinf(b.angle_max_deg - b.angle_min_deg) and sector(b) for b in network.branches):
        notes.append("One-sided angle limits apply to differences read between -180 and 180.")
    if is_rounded:
        notes.append(
            "Proofs hold only for the rounded network, whose sines and cosines are doubles. "
            "That is not so in the complex form with finite voltage limits."
        )
    return notes
