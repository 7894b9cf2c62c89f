"""The states after outages, joined to the intact one by what cannot change in time."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from opf_frontend.formulation.controls import SETTING
from opf_frontend.formulation.draft import Constraint, Draft, Style
from opf_frontend.formulation.loads import FACTOR, SHED
from opf_frontend.formulation.state import State, state_of
from opf_frontend.network import Network
from opf_frontend.network.outages import Outage, Response
from opf_frontend.network.settings import Control
from opf_frontend.options import Options
from polyopt import Cone, Polynomial

# Joins the name of a variable or a constraint to that of its outage.
AFTER = " after "


@dataclass(frozen=True, eq=False)
class Member:
    """A state within the whole problem, where ``indices`` are those of its variables."""

    state: State
    indices: list[int]
    outage: Outage | None = None

    @property
    def suffix(self) -> str:
        return "" if self.outage is None else AFTER + self.outage.name


def joined_states(
    network: Network,
    options: Options,
    controls: Sequence[Control],
    outages: Sequence[Outage],
    style: Style,
) -> tuple[Draft, list[Member]]:
    """Return the draft of the whole problem, and its states. The intact one comes first."""
    left = [outage.applied_to(network) for outage in outages]
    responses = [Response.of(rest) for rest in left]
    held = [frozenset(_held(*pair)) for pair in zip(left, responses, strict=True)]
    intact = state_of(
        network, options, controls, style, "leads" if outages else "alone", frozenset().union(*held)
    )
    own = intact.draft
    whole = replace(own, variables=[*own.variables], constraints=[*own.constraints])
    members = [Member(intact, list(range(len(own.variables))))]
    for outage, rest, response, names in zip(outages, left, responses, held, strict=True):
        rows = {branch.row for branch in rest.branches}
        kept = [control for control in controls if control.is_in(rest.bus_index, rows)]
        state = state_of(rest, options, kept, style, "follows", names)
        members.append(member := Member(state, [], outage))
        _join(whole, intact, member, names, response)
    return whole, members


def _held(network: Network, response: Response) -> Iterator[str]:
    """Name the outputs that keep their values."""
    for unit in network.generators:
        if unit.bus not in response.slack:
            yield f"pg[{unit.row}]"
        if unit.row not in response.regulating and unit.q_per_p is None:
            yield f"qg[{unit.row}]"
    for line in network.dc_lines:
        yield from (f"dc_{name}[{line.row}]" for name in ("sent", "q_from", "q_to"))


def _join(
    whole: Draft, intact: State, member: Member, held: frozenset[str], response: Response
) -> None:
    state, images = member.state, {}
    known = {variable.name: k for k, variable in enumerate(intact.draft.variables)}
    held |= {output.name for output, _ in state.supply.variables if output.field in (SHED, FACTOR)}
    for k, variable in enumerate(state.draft.variables):
        if variable.name in held or variable.name.startswith(SETTING):
            member.indices.append(known[variable.name])
        else:
            member.indices.append(whole.add(replace(variable, name=variable.name + member.suffix)))
        images[k] = Polynomial.variable(member.indices[k], variable.is_complex)
    stated = {constraint.name: constraint for constraint in intact.draft.constraints}
    for constraint in state.draft.constraints:
        moved = _renumbered(constraint, images)
        if moved != stated.get(moved.name):
            whole.constraints.append(replace(moved, name=moved.name + member.suffix))
    whole.is_rounded |= state.draft.is_rounded
    for k, bus in enumerate(state.network.buses):
        if bus.id in response.regulated and bus.vmin_pu < bus.vmax_pu:
            before = intact.network.bus_index[bus.id]
            square = state.circuit.phasors.product(k, k).substitute(images)
            change = square - intact.circuit.phasors.product(before, before)
            whole.require_zero(change, f"setpoint[{bus.id}]{member.suffix}")


def _renumbered(constraint: Constraint, images: dict[int, Polynomial]) -> Constraint:
    if isinstance(constraint, Cone):
        parts = tuple(part.substitute(images) for part in constraint.components)
        return replace(constraint, radius=constraint.radius.substitute(images), components=parts)
    return replace(constraint, polynomial=constraint.polynomial.substitute(images))
