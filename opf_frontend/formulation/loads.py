"""The loads, fixed or as decisions."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction

from opf_frontend.formulation.outputs import FREE, Curve, Output, Place
from opf_frontend.network import Network
from opf_frontend.network.decimals import exact

# The `Output.field` of the fraction that a bus sheds, and of the factor on all loads.
SHED, FACTOR = "shed", "factor"


def loads_of(
    network: Network, objective: str, priced: bool
) -> tuple[dict[Place, Fraction], list[Output]]:
    """Return what each balance must supply, and the decisions that the objective adds."""
    loads: dict[Place, Fraction] = {}
    for k, bus in enumerate(network.buses):
        loads["p", k], loads["q", k] = exact(bus.pd_pu), exact(bus.qd_pu)
    decisions = []
    if objective == "shed":
        decisions = [_shed(network, k, loads) for k, b in enumerate(network.buses) if b.pd_pu > 0]
    elif objective == "loadability":
        feeds = tuple((place, -load) for place, load in loads.items() if load)
        cost = Curve((Fraction(0), Fraction(-1)))
        decisions = [Output("load_factor", FACTOR, 0, feeds, Fraction(0), math.inf, cost, True)]
        loads = dict.fromkeys(loads, Fraction(0))
    if not priced:
        decisions = [replace(decision, cost=FREE) for decision in decisions]
    for line in network.dc_lines:
        loads["p", network.bus_index[line.to_bus]] += exact(line.loss0_pu)
    return loads, decisions


def _shed(network: Network, k: int, loads: Mapping[Place, Fraction]) -> Output:
    places: tuple[Place, Place] = ("p", k), ("q", k)
    feeds = tuple((place, loads[place]) for place in places if loads[place])
    cost = Curve((Fraction(0), loads["p", k] * exact(network.base_mva)))
    name = f"shed[{network.buses[k].id}]"
    return Output(name, SHED, k, feeds, Fraction(0), Fraction(1), cost, True)
