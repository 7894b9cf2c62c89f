"""Why a network that is proven infeasible has no dispatch."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import polyopt
from opf_frontend.certification.conflict import Conflict
from opf_frontend.certification.restrictions import HIGHEST_VOLTAGE, Liftable, title
from opf_frontend.formulation.model import Formulation
from opf_frontend.network import Branch, Bus, Network
from opf_frontend.network.decimals import exact, exact_limit
from opf_frontend.network.outages import Outage
from opf_frontend.result import Cause
from opf_frontend.text import listed
from polyopt.runtime import Budget, OutOfTime

# The search for a conflict takes at most this multiple of the proof's time, or so many seconds.
_EFFORT, _SECONDS = 10.0, 20.0
_SPELT_OUT = 6  # limits in the text
_WEIGHTIEST = 20  # limits that are listed of a set that is not reduced


def cause_of(model: Formulation, answer: polyopt.Result, budget: Budget, solver: str) -> Cause:
    """Look for a part that is short of power, and else for limits that conflict."""
    for member in () if model.options.moves_loads else model.members:
        for cause in _shortages(member.state.network):
            if member.outage is None:
                return cause
            text = f"After the outage of {member.outage.name}: {cause.text}"
            return replace(cause, text=text, outages=(member.outage.name,))
    conflict, reduced = Conflict(model, answer, solver), True
    try:
        conflict.reduce(budget.part(max(_SECONDS, _EFFORT * answer.seconds)))
    except (OutOfTime, KeyboardInterrupt):
        reduced = False
    return _described(conflict.suspects, reduced, model.network)


def _described(suspects: Sequence[Liftable | Outage], reduced: bool, network: Network) -> Cause:
    limits = [suspect.restriction for suspect in suspects if isinstance(suspect, Liftable)]
    outages = tuple(suspect.name for suspect in suspects if isinstance(suspect, Outage))
    is_whole = reduced or len(limits) <= _WEIGHTIEST
    limits = limits if is_whole else limits[:_WEIGHTIEST]
    has_reference = is_whole and any(limit.kind == "reference" for limit in limits)
    shown = "; ".join(limit.text for limit in limits[:_SPELT_OUT])
    shown += f"; and {len(limits) - _SPELT_OUT} more" * (len(limits) > _SPELT_OUT)
    if not limits:
        text = f"The loads cannot be balanced at any voltages up to {HIGHEST_VOLTAGE:g} p.u."
    elif not is_whole:
        text = f"Time ran out to isolate the conflict. The proof leans most on: {shown}."
    elif has_reference:
        text = f"The reference buses clash. These cannot all hold: {shown}."
    elif len(limits) == 1:
        text = f"This limit cannot be met: {shown}."
    else:
        text = f"These {len(limits)} limits cannot all be met: {shown}."
    if outages:
        noun = "outage" if len(outages) == 1 else "outages"
        text = f"No dispatch survives the {noun} of {listed(outages)}. {text}"
    elif any(limit.kind.startswith("pg_") for limit in limits):
        text += _totals(network)
    kind = "references" if has_reference else "limits"
    return Cause(kind, text, (), tuple(limits), outages, is_whole)  # type: ignore[arg-type]


def _totals(network: Network) -> str:
    base, units = network.base_mva, network.generators
    low, high = base * sum(u.pmin_pu for u in units), base * sum(u.pmax_pu for u in units)
    load = base * sum(bus.pd_pu for bus in network.buses)
    return f" In all, the units give {low:z.10g} to {high:z.10g} MW for a load of {load:z.10g} MW."


def _shortages(network: Network) -> Iterator[Cause]:
    """Yield the connected parts whose loads pass their capacity, with no branch to make power."""
    links = [Branch(line.from_bus, line.to_bus, x_pu=1.0) for line in network.dc_lines]
    parts = replace(network, branches=[*network.branches, *links]).islands()
    base, active = exact(network.base_mva), set(_active_buses(network))
    for part in sorted(parts, key=len):
        buses, ids = [network.buses[network.bus_index[bus]] for bus in part], set(part)
        units = [unit for unit in network.generators if unit.bus in ids]
        load = base * sum(exact(bus.pd_pu) for bus in buses)
        capacity = base * sum(exact_limit(unit.pmax_pu) for unit in units)
        if load <= capacity or not active.isdisjoint(ids):
            continue
        demand, names = f"{float(load):.10g} MW", _names(buses)
        if not units and len(parts) > 1:
            text = f"No path leads from any generator to {names}, with a load of {demand}."
            yield Cause("island", text, tuple(map(int, part)))
            continue
        place = "The network" if len(parts) == 1 else f"The island of {names}"
        text = (
            f"{place} is short of {float(load - capacity):.10g} MW before losses: its load is "
            f"{demand}, and its generators give at most {float(capacity):.10g} MW."
        )
        yield Cause("shortage", text, tuple(int(bus.id) for bus in buses if bus.pd_pu > 0))


def _active_buses(network: Network) -> Iterator[int]:
    """Yield a bus of each element whose loss can be negative."""
    yield from (bus.id for bus in network.buses if bus.gs_pu < 0)
    yield from (b.from_bus for b in network.branches if min(b.r_pu, b.g_from_pu, b.g_to_pu) < 0)
    for line in network.dc_lines:
        if line.loss0_pu + min(line.loss1 and line.loss1 * p for p in line.sent_range_pu()) < 0:
            yield line.from_bus


def _names(buses: Sequence[Bus]) -> str:
    return listed([title(bus) for bus in buses])
