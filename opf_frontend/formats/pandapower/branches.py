"""Lines, transformers, impedances, switches and the inner branches of extended wards."""

import math
from math import inf
from typing import Any

from opf_frontend.formats.assembly import Assembly
from opf_frontend.formats.numbers import ZERO, Number, reading, root
from opf_frontend.formats.pandapower.tables import Element, Net
from opf_frontend.formats.pandapower.transformers import (
    SIDES,
    Winding,
    no_load_power,
    three_windings,
    two_windings,
)
from polyopt import InputError

_SWITCHED = {"l": "line", "t": "trafo", "t3": "trafo3w"}
# The ratio R/X of a switch that has an impedance: the default of pandapower's calculations.
_SWITCH_R_PER_X = 2


def bus_of(net: Net, element: Element, column: str = "bus") -> int:
    if (bus := element.whole(column)) not in net["bus"]:
        raise InputError(f"{column} is {bus}, and there is no such bus")
    return bus


class Branches:
    """Adds the branches in the order of pandapower's own case.

    `sources` gets the inner node of each extended ward.
    """

    def __init__(self, net: Net, assembly: Assembly) -> None:
        self.net, self.assembly = net, assembly
        self.sources: dict[int, int] = {}
        self._open: set[tuple[str, int, int]] = set()
        self._stars: dict[int, int] = {}

    def add_all(self) -> None:
        self._each("switch", self._switch)
        self._each("line", self._line)
        self._each("trafo", self._trafo)
        for side in SIDES:
            self._each("trafo3w", self._trafo3w, side)
        self._each("impedance", self._impedance)
        self._each("xward", self._xward)
        self._each("switch", self._switch_with_impedance)

    def _each(self, table: str, add: Any, *arguments: str) -> None:
        for element in self.net.rows(table):
            with reading(element.name):
                if element.is_on:
                    add(element, *arguments)

    def _add(self, start: int, end: int, name: str, **data: Any) -> None:
        row = len(self.assembly.branches) + 1
        self.assembly.add_branch(start, end, name=name, row=row, rated="current", **data)

    def _live(self, element: Element, *columns: str) -> list[int]:
        """The element's buses, or none if one is out of service."""
        buses = [bus_of(self.net, element, column) for column in columns]
        return buses if all(bus in self.assembly for bus in buses) else []

    def _kv(self, bus: int) -> Number:
        return self.net["bus"][bus]["vn_kv"]

    def _inner(self, element: Element, name: str, like: int, side: str) -> int:
        node = self.assembly.add_inner(name, like)
        node.vm = self.net.stored(element, f"vm_{side}_pu", node.vm)
        node.va = self.net.stored(element, f"va_{side}_degree", node.va)
        return node.id

    def _terminal(self, element: Element, side: str, like: int | None = None) -> int:
        """The bus at one end, or a node of its own behind an open switch or at a dead bus."""
        bus = bus_of(self.net, element, f"{side}_bus")
        if bus in self.assembly and (element.table, element.index, bus) not in self._open:
            return bus
        name = f"open {side} end of {element.name}"
        end = self._inner(element, name, bus if like is None else like, side)
        self.assembly.node(end).kv = self._kv(bus)
        return end

    def _switch(self, switch: Element) -> None:
        kind, closed = switch.text("et"), switch.flag("closed", True)
        if kind == "b":
            ends = self._live(switch, "bus", "element")
            if closed and ends and switch.get("z_ohm") <= 0:
                self.assembly.join(*ends)
        elif kind not in _SWITCHED:
            raise InputError(f"et must be 'b', 'l', 't' or 't3', not {kind!r:.40}")
        elif not closed:
            table, index, bus = _SWITCHED[kind], switch.whole("element"), switch.whole("bus")
            cells = self.net[table][index].cells if index in self.net[table] else {}
            if bus not in [cell for column, cell in cells.items() if column.endswith("_bus")]:
                raise InputError(f"there is no {table} {index} at bus {bus}")
            self._open.add((table, index, bus))

    def _switch_with_impedance(self, switch: Element) -> None:
        closed = switch.text("et") == "b" and switch.flag("closed", True)
        if closed and switch.get("z_ohm") > 0 and (ends := self._live(switch, "bus", "element")):
            size = switch["z_ohm"] * self.assembly.base / self._kv(ends[0]) ** 2
            x = size / math.hypot(1, _SWITCH_R_PER_X)
            self._add(ends[0], ends[1], switch.name, r_pu=_SWITCH_R_PER_X * x, x_pu=x)

    def _line(self, line: Element) -> None:
        buses = [bus_of(self.net, line, column) for column in ("from_bus", "to_bus")]
        if not (live := [bus for bus in buses if bus in self.assembly]):
            return
        kv, count, length = self._kv(buses[0]), line.get("parallel", 1), line["length_km"]
        ohms = kv**2 / self.assembly.base
        series, shunt = length / count / ohms, length * count * ohms
        charging = line.get("c_nf_per_km") / 10**9 * 2 * self.net.scalars.get("f_hz", 50) * shunt
        leakage = line.get("g_us_per_km") / 10**6 * shunt / 2
        percent, current = line.limit("max_loading_percent"), line.limit("max_i_ka")
        rating: Number = inf
        if inf not in (percent, current):
            rating = percent / 100 * current * line.get("df", 1) * count * kv * root(3.0)
        self._add(
            self._terminal(line, "from", live[0]),
            self._terminal(line, "to", live[0]),
            line.name,
            r_pu=line["r_ohm_per_km"] * series,
            x_pu=line["x_ohm_per_km"] * series,
            b_pu=charging * math.pi,
            g_from_pu=leakage,
            g_to_pu=leakage,
            rating_mva=self._unless_zero(rating, line),
            end_ratings=(1, self._kv(buses[1]) / kv),
        )

    def _unless_zero(self, rating: Number, element: Element) -> Number:
        if rating == 0:
            self.assembly.notes.add("As in runopp, a rating of zero is no limit: {}.", element.name)
        return rating or inf

    def _trafo(self, trafo: Element) -> None:
        if buses := self._live(trafo, "hv_bus", "lv_bus"):
            ends = self._terminal(trafo, "hv"), self._terminal(trafo, "lv")
            kv = self._kv(buses[0]), self._kv(buses[1])
            self._winding(two_windings(self.net, trafo), trafo.name, ends, kv)

    def _trafo3w(self, trafo: Element, side: str) -> None:
        if not (buses := self._live(trafo, f"{side}_bus")):
            return
        star_kv, own_kv = self._kv(bus_of(self.net, trafo, "hv_bus")), self._kv(buses[0])
        if trafo.index not in self._stars:
            name = f"star point of {trafo.name}"
            star = self.assembly.node(self._inner(trafo, name, buses[0], "internal"))
            self._stars[trafo.index], star.kv = star.id, star_kv
            star.gs, star.bs = _star_losses(trafo, star_kv, self.assembly.base)
            self.assembly.notes.add(
                "Inner nodes have no voltage limits of their own, where runopp gives them their "
                "bus's: {}.",
                name,
            )
        ends, kv = (self._stars[trafo.index], self._terminal(trafo, side)), (star_kv, own_kv)
        if side == "hv":
            ends, kv = (ends[1], ends[0]), (own_kv, star_kv)
        self._winding(three_windings(self.net, trafo, side), f"{trafo.name} {side}", ends, kv)

    def _winding(
        self, winding: Winding, name: str, ends: tuple[int, int], kv: tuple[Number, Number]
    ) -> None:
        data = winding.as_branch(kv, self.assembly.base)
        data["rating_mva"] = self._unless_zero(data["rating_mva"], winding.element)
        if data["rating_mva"] < inf and set(data["end_ratings"]) - {1, inf}:
            self.assembly.notes.add(
                "A transformer's loading counts from its own rated voltages, as in res_trafo. "
                "runopp uses those of its buses, which differ for {}.",
                name,
            )
        if winding.has_range and not (data["ratios"] or data["shifts"]):
            self.assembly.held.add(
                "Taps that move more than a ratio or an angle alone stay where they are: {}.", name
            )
        start, end = ends[::-1] if winding.is_turned else ends
        self._add(start, end, name, **data)

    def _impedance(self, element: Element) -> None:
        if not (ends := self._live(element, "from_bus", "to_bus")):
            return
        r, x = element["rft_pu"], element["xft_pu"]
        if (element.get("rtf_pu", r), element.get("xtf_pu", x)) != (r, x):
            raise InputError("an impedance that differs by direction is not supported")
        scale = element["sn_mva"] / self.assembly.base
        shunts = {
            f"{part}_{side}_pu": element.get(f"{part}{side[0]}_pu") * scale
            for part in "gb"
            for side in ("from", "to")
        }
        self._add(ends[0], ends[1], element.name, r_pu=r / scale, x_pu=x / scale, **shunts)
        self.assembly.notes.add(
            "The sn_mva of an impedance is its base, which runopp also takes for a limit: {}.",
            element.name,
        )

    def _xward(self, ward: Element) -> None:
        if buses := self._live(ward, "bus"):
            source = self._inner(ward, f"source of {ward.name}", buses[0], "internal")
            ohms = self._kv(buses[0]) ** 2 / self.assembly.base
            self.assembly.hold_voltage(source, ward["vm_pu"])
            self.sources[ward.index] = source
            self._add(
                buses[0], source, ward.name, r_pu=ward["r_ohm"] / ohms, x_pu=ward["x_ohm"] / ohms
            )


def _star_losses(trafo: Element, kv: Number, base: Number) -> tuple[Number, Number]:
    if trafo.text("loss_side") != "star":
        return ZERO, ZERO
    active, reactive = no_load_power(trafo, trafo["sn_hv_mva"])
    scale = (kv / trafo["vn_hv_kv"]) ** 2 / base
    return active * scale, -reactive * scale
