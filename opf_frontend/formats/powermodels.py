"""The network data of PowerModels.jl in JSON, with the meaning that its AC OPF gives them."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from math import inf
from typing import Any

from opf_frontend.formats.assembly import Assembly, Node
from opf_frontend.formats.curves import piecewise_cost, polynomial_cost
from opf_frontend.formats.numbers import ONE, ZERO, Number, given, reading
from opf_frontend.formats.remarks import listed
from opf_frontend.network import Cost, Network
from opf_frontend.network.checks import require_order
from opf_frontend.network.decimals import carried
from polyopt import InputError

_REFERENCE, _DEAD = 3, 4
_STATUS = {"gen": "gen_status", "branch": "br_status", "dcline": "br_status"}
# Tables of PowerModels and its extensions whose parts take or carry power.
_UNSUPPORTED = ("storage", "busdc", "convdc", "branchdc")
_LIMITS = ("vmax", "pmin", "pmax", "qmin", "qmax", "rate_a", "angmin", "angmax")
# Rows follow the components' indices unless that would leave more than this many rows empty.
_LONGEST_GAP = 100_000


@dataclass(frozen=True)
class _Component:
    name: str
    index: int
    data: Mapping[str, Any]

    def get(self, key: str, default: Number | int | None = None) -> Number:
        if self.data.get(key, default) is None:
            raise InputError(f"{key} is missing")
        return given(self.data.get(key, default), key)

    def limit(self, key: str, absent: float) -> Number:
        """JSON has no infinity, so Julia writes null for it."""
        value = self.data.get(key)
        return absent if value is None else given(value, key, limit=True)

    def limits(self, low: str, high: str) -> tuple[Number, Number]:
        limits = self.limit(low, -inf), self.limit(high, inf)
        require_order(low, limits[0], high, limits[1])
        return limits


def is_powermodels(document: Mapping[str, Any]) -> bool:
    return "multinetwork" in document or (
        "baseMVA" in document and isinstance(document.get("bus"), dict)
    )


def read_powermodels(
    document: Mapping[str, Any], *, name: str, flow_limit: str | None, dc_lines: bool
) -> Network:
    if document.get("multinetwork") or "conductors" in document:
        raise InputError("several networks or conductors in one file are not supported")
    if not isinstance(document.get("per_unit"), bool):
        raise InputError("per_unit must be true or false, since it decides every unit")
    reader = _Reader(document, flow_limit)
    reader.add_all(dc_lines)
    return reader.assembly.network(name)


class _Reader:
    def __init__(self, document: Mapping[str, Any], flow_limit: str | None) -> None:
        self.document, self.per_unit = document, document["per_unit"]
        self.assembly = Assembly(given(document.get("baseMVA"), "baseMVA"), flow_limit)
        # What one unit of the file's powers is, in MW and in per unit.
        self.mw = self.assembly.base if self.per_unit else ONE
        self.pu = self.mw / self.assembly.base
        self._buses: set[Number] = set()

    def add_all(self, dc_lines: bool) -> None:
        if names := [part.name for table in _UNSUPPORTED for part in self._in_service(table)]:
            raise InputError(f"these are in service and are not supported: {listed(names)}")
        for table, add in (
            ("bus", self._bus),
            ("load", self._load),
            ("shunt", self._shunt),
            ("gen", self._generator),
            ("branch", self._branch),
            ("switch", self._switch),
            ("dcline", self._dc_line if dc_lines else self._leave_out),
            ("ne_branch", self._leave_out),
        ):
            for part in self._in_service(table):
                with reading(part.name):
                    add(part)
                for key in (key for key in _LIMITS if part.data.get(key, 0) is None):
                    self.assembly.notes.add(f"A {key} of null is no limit: {{}}.", part.name)

    def _in_service(self, table: str) -> Iterator[_Component]:
        entries = self.document.get(table) or {}
        if not isinstance(entries, dict) or not all(isinstance(e, dict) for e in entries.values()):
            raise InputError(f"{table} must map indices to components")
        if not all(key.isascii() and key.isdigit() and len(key) < 16 for key in map(str, entries)):
            raise InputError(f"the keys of {table} must be whole numbers")
        keys = sorted(entries, key=int)
        own = table == "bus" or (
            keys and 0 < int(keys[0]) <= int(keys[-1]) < len(keys) + _LONGEST_GAP
        )
        for position, key in enumerate(keys, 1):
            part = _Component(f"{table} {key}", int(key) if own else position, entries[key])
            with reading(part.name):
                is_on = part.get(_STATUS.get(table, "status"), 1) != 0 or table == "bus"
            if is_on:
                yield part

    def _live(self, part: _Component, *keys: str) -> list[int]:
        """The part's buses, or none if one is out of service."""
        buses = [part.get(key) for key in keys]
        for bus in buses:
            if bus not in self._buses:
                raise InputError(f"there is no bus {float(bus):.15g}")
        return list(map(int, buses)) if all(int(bus) in self.assembly for bus in buses) else []

    def _degrees(self, angle: Number) -> Number:
        return math.degrees(angle) if self.per_unit else angle

    def _bus(self, bus: _Component) -> None:
        if bus.get("index", bus.index) != bus.index or bus.index in self._buses:
            raise InputError("its index differs from its key, or is used twice")
        self._buses.add(bus.index)
        if (kind := bus.get("bus_type")) not in (1, 2, _REFERENCE, _DEAD):
            raise InputError(f"bus_type must be 1, 2, 3 or 4, not {float(kind):g}")
        if kind == _DEAD:
            return self.assembly.notes.add(
                "Isolated buses are left out with what they connect: {}.", str(bus.index)
            )
        low, high = bus.get("vmin"), bus.limits("vmin", "vmax")[1]
        name = bus.data.get("name")
        node = Node(bus.index, name.strip() if isinstance(name, str) else "", bus.get("base_kv", 0))
        node.vmin, node.vmax, node.reference = (
            max(low, ZERO),
            high,
            ZERO if kind == _REFERENCE else None,
        )
        node.vm, node.va = float(bus.get("vm", 1)), float(self._degrees(bus.get("va", 0)))
        self.assembly.add_node(node)

    def _load(self, load: _Component) -> None:
        for node in map(self.assembly.node, self._live(load, "load_bus")):
            node.pd, node.qd = (
                node.pd + load.get("pd") * self.pu,
                node.qd + load.get("qd") * self.pu,
            )

    def _shunt(self, shunt: _Component) -> None:
        for node in map(self.assembly.node, self._live(shunt, "shunt_bus")):
            node.gs += shunt.get("gs") * self.pu
            node.bs += shunt.get("bs") * self.pu

    def _generator(self, unit: _Component) -> None:
        for bus in self._live(unit, "gen_bus"):
            limits = *unit.limits("pmin", "pmax"), *unit.limits("qmin", "qmax")
            names = "pmin_pu", "pmax_pu", "qmin_pu", "qmax_pu"
            self.assembly.add_generator(
                bus,
                (unit.get("pg", 0) * self.mw, unit.get("qg", 0) * self.mw),
                cost=self._cost(unit),
                name=unit.name,
                row=unit.index,
                **{name: limit * self.pu for name, limit in zip(names, limits, strict=True)},
            )
            if unit.data.get("pc1") or unit.data.get("pc2"):
                self.assembly.notes.add(
                    "As in PowerModels, capability curves are left out: {}.", unit.name
                )

    def _cost(self, part: _Component) -> Cost | None:
        if "cost" not in part.data:
            return None
        if not isinstance(part.data["cost"], list) or len(part.data["cost"]) > 10_000:
            raise InputError("cost must be a list of numbers")
        numbers = [given(number, "cost") for number in part.data["cost"]]
        if (model := part.get("model")) == 2:
            return polynomial_cost(numbers[::-1], 1 / self.mw)
        if model != 1 or len(numbers) % 2:
            raise InputError("a cost has model 2, or model 1 and pairs of numbers")
        points = zip(numbers[::2], numbers[1::2], strict=True)
        return piecewise_cost((carried(x * self.mw), carried(y)) for x, y in points)

    def _branch(self, branch: _Component) -> None:
        if not (ends := self._live(branch, "f_bus", "t_bus")):
            return
        if ends[0] == ends[1]:
            raise InputError(f"both ends are at bus {ends[0]}")
        low, high = map(self._degrees, branch.limits("angmin", "angmax"))
        b_from, b_to = branch.get("b_fr", 0), branch.get("b_to", 0)
        shared = b_from if b_from == b_to else ZERO
        if "br_b" in branch.data or "c_rating_a" in branch.data:
            self.assembly.notes.add(
                "As in PowerModels' OPF, br_b and c_rating_a are not used: {}.", branch.name
            )
        self.assembly.add_branch(
            *ends,
            r_pu=branch.get("br_r"),
            x_pu=branch.get("br_x"),
            b_pu=2 * shared,
            g_from_pu=branch.get("g_fr", 0),
            b_from_pu=b_from - shared,
            g_to_pu=branch.get("g_to", 0),
            b_to_pu=b_to - shared,
            tap=branch.get("tap", 1),
            shift_deg=self._degrees(branch.get("shift", 0)),
            angle_min_deg=-inf if low <= -360 else low,
            angle_max_deg=inf if high >= 360 else high,
            rating_mva=branch.limit("rate_a", inf) * self.mw or inf,
            name=branch.name,
            row=branch.index,
        )

    def _switch(self, switch: _Component) -> None:
        if switch.get("state", 1) and (ends := self._live(switch, "f_bus", "t_bus")):
            branches = self.assembly.branches
            self.assembly.add_branch(
                *ends,
                rating_mva=switch.limit("thermal_rating", inf) * self.mw or inf,
                name=switch.name,
                row=branches[-1].row + 1 if branches else 1,
            )

    def _dc_line(self, line: _Component) -> None:
        """PowerModels counts every power into the line, at both ends."""
        if not (ends := self._live(line, "f_bus", "t_bus")):
            return
        fixed, share = line.get("loss0", 0) * self.pu, line.get("loss1", 0)
        if share >= 1:
            raise InputError(f"loss1 must be below 1, not {float(share):g}")
        sent = [limit * self.pu for limit in line.limits("pminf", "pmaxf")]
        most, least = ((fixed - p * self.pu) / (1 - share) for p in line.limits("pmint", "pmaxt"))
        # A negative limit of a `DcLine` is one on the power that it delivers.
        low, high = (
            limit if limit >= 0 else limit * (1 - share) - fixed
            for limit in (max(sent[0], least), min(sent[1], most))
        )
        limits: dict[str, Number] = {}
        for side in ("from", "to"):
            bottom, top = line.limits(f"qmin{side[0]}", f"qmax{side[0]}")
            limits |= {f"qmin_{side}_pu": -top * self.pu, f"qmax_{side}_pu": -bottom * self.pu}
        self.assembly.add_dc_line(
            ends[0],
            ends[1],
            tuple(
                line.get(key, 0) * self.mw * sign
                for key, sign in (("pf", 1), ("qf", -1), ("qt", -1))
            ),
            pmin_pu=low,
            pmax_pu=high,
            loss0_pu=fixed,
            loss1=share,
            cost=self._cost(line),
            name=line.name,
            row=line.index,
            **limits,
        )

    def _leave_out(self, part: _Component) -> None:
        self.assembly.notes.add("These are left out: {}.", part.name)
