"""An operating point, and its flows and cost by the network's own equations."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from opf_frontend.network.grid import Network
from opf_frontend.network.settings import Control, with_settings
from polyopt import InputError

# The arrays of a dispatch, each with the parts of the network that it follows.
_PARTS = {
    **dict.fromkeys(("vm_pu", "va_deg"), "buses"),
    **dict.fromkeys(("pg_pu", "qg_pu"), "generators"),
    **dict.fromkeys(("dc_sent_pu", "dc_q_from_pu", "dc_q_to_pu"), "dc_lines"),
}


@dataclass(frozen=True, eq=False, kw_only=True)
class Dispatch:
    """Voltages and outputs, each an array in the order of the network's own parts.

    The rest is empty unless a solve decided it. ``load_factors`` multiply the loads of the buses.
    ``settings`` pair the free controls with their values. ``after`` has the state after each
    outage, by its name. ``tie_currents`` are the series currents, by row, of branches whose
    impedance is too small for the voltages to tell them.
    """

    vm_pu: np.ndarray
    va_deg: np.ndarray
    pg_pu: np.ndarray
    qg_pu: np.ndarray
    dc_sent_pu: np.ndarray = ()  # type: ignore[assignment]
    dc_q_from_pu: np.ndarray = ()  # type: ignore[assignment]
    dc_q_to_pu: np.ndarray = ()  # type: ignore[assignment]
    load_factors: np.ndarray = field(default=(), repr=False)  # type: ignore[arg-type]
    settings: tuple[tuple[Control, float], ...] = field(default=(), repr=False)
    after: Mapping[str, Dispatch] = field(default_factory=dict, repr=False)
    tie_currents: Mapping[int, complex] = field(default_factory=dict, repr=False)

    def __post_init__(self) -> None:
        for name in (*_PARTS, "load_factors"):
            try:
                values = np.array(getattr(self, name), dtype=float)
            except (TypeError, ValueError):
                values = np.array(math.nan)
            if values.ndim != 1 or not np.isfinite(values).all():
                raise InputError(f"{name} must be a list of finite numbers")
            object.__setattr__(self, name, values)

    @staticmethod
    def stored_in(network: Network) -> Dispatch:
        """Return the point that the network's case file holds, solved or not."""
        stored = network.stored_dispatch()
        return Dispatch(**{name: getattr(stored, name) for name in _PARTS})

    @property
    def voltages(self) -> np.ndarray:
        """The complex voltages in per unit."""
        return self.vm_pu * np.exp(1j * np.radians(self.va_deg))

    def applied_to(self, network: Network) -> Network:
        """Return the network with this dispatch's loads and settings."""
        if len(self.load_factors):
            buses = [
                bus if k == 1 else replace(bus, pd_pu=k * bus.pd_pu, qd_pu=k * bus.qd_pu)
                for bus, k in zip(network.buses, self.load_factors.tolist(), strict=True)
            ]
            network = replace(network, buses=buses)
        return with_settings(network, self.settings) if self.settings else network

    def within(self, network: Network, rest: Network) -> Dispatch:
        """Return the entries of the parts of a network that are also in ``rest``."""
        arrays: dict[str, Any] = {}
        for name, parts in {**_PARTS, "load_factors": "buses"}.items():
            if len(values := getattr(self, name)):
                rows = {part.row for part in getattr(rest, parts)}
                arrays[name] = values[[part.row in rows for part in getattr(network, parts)]]
        return replace(self, after={}, **arrays)


def require_fit(network: Network, dispatch: Dispatch) -> None:
    """Raise `InputError` unless the dispatch has one entry for each part of the network."""
    given = {"load_factors": "buses"} if len(dispatch.load_factors) else {}
    for name, parts in (_PARTS | given).items():
        if (size := len(getattr(dispatch, name))) != (count := len(getattr(network, parts))):
            raise InputError(f"{name} has {size} entries; the network needs {count}")


def branch_ends(network: Network) -> np.ndarray:
    """Return the bus positions of the from ends (row 0) and the to ends (row 1)."""
    index = network.bus_index
    pairs = [(index[b.from_bus], index[b.to_bus]) for b in network.branches]
    return np.array(pairs, dtype=int).reshape(-1, 2).T


def branch_currents(
    network: Network, voltages: np.ndarray, ties: Mapping[int, complex] | None = None
) -> np.ndarray:
    """Return the currents that enter the branches, in the layout of `branch_ends`.

    ``ties`` are a dispatch's ``tie_currents``.
    """
    yff, yft, ytf, ytt = np.array([b.admittances() for b in network.branches]).reshape(-1, 4).T
    start, end = voltages[branch_ends(network)]
    currents = np.array([yff * start + yft * end, ytf * start + ytt * end])
    for k, branch in enumerate(network.branches):
        if ties and (through := ties.get(branch.row)) is not None:
            first, second = branch.end_shunts()
            currents[:, k] = first * start[k] + through, second * end[k] - through
    return currents


def surplus(network: Network, dispatch: Dispatch) -> np.ndarray:
    """Return the complex power that each bus receives beyond its load; zero when balanced."""
    index, voltages = network.bus_index, dispatch.voltages
    drawn = voltages * [complex(bus.gs_pu, bus.bs_pu) for bus in network.buses]
    np.add.at(
        drawn, branch_ends(network), branch_currents(network, voltages, dispatch.tie_currents)
    )
    power = -voltages * drawn.conj()
    power -= [complex(bus.pd_pu, bus.qd_pu) for bus in network.buses]
    for unit, p, q in zip(network.generators, dispatch.pg_pu, dispatch.qg_pu, strict=True):
        power[index[unit.bus]] += complex(p, q)
    for k, line in enumerate(network.dc_lines):
        sent = dispatch.dc_sent_pu[k]
        power[index[line.from_bus]] += complex(-sent, dispatch.dc_q_from_pu[k])
        power[index[line.to_bus]] += complex(
            line_delivery(network, k, sent), dispatch.dc_q_to_pu[k]
        )
    return power


def line_delivery(network: Network, position: int, sent: float) -> float:
    """Return the power that a DC line delivers, in per unit."""
    line = network.dc_lines[position]
    return sent - line.loss0_pu - line.loss1 * sent


def total_cost(network: Network, dispatch: Dispatch) -> float:
    """Return the sum of all cost curves at the dispatch."""
    priced = [
        *zip((unit.cost for unit in network.generators), dispatch.pg_pu, strict=True),
        *zip((unit.reactive_cost for unit in network.generators), dispatch.qg_pu, strict=True),
        *zip((line.cost for line in network.dc_lines), dispatch.dc_sent_pu, strict=True),
    ]
    return math.fsum(cost.at_mw(float(x) * network.base_mva) for cost, x in priced if cost)


def share(total: float, limits: Sequence[tuple[float, float]]) -> list[float]:
    """Split a total as far as the limits allow, in proportion to the room that each has."""
    values = [min(max(0.0, low), high) for low, high in limits]
    rest = total - math.fsum(values)
    rooms = [
        high - v if rest > 0 else v - low for (low, high), v in zip(limits, values, strict=True)
    ]
    room = math.fsum(rooms)
    if room == math.inf:
        weights = [(r == math.inf) / rooms.count(math.inf) for r in rooms]
    else:
        weights = [r / max(room, abs(rest)) if r else 0.0 for r in rooms]
    return [v + rest * w for v, w in zip(values, weights, strict=True)]
