"""A result as pandapower's `res_` tables, in the net or in its JSON."""

from __future__ import annotations

import json
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

from opf_frontend.formats.assembly import ConvertedTables
from opf_frontend.formats.numbers import ONE
from opf_frontend.formats.pandapower.injections import (
    SIGNS,
    is_flexible,
    is_switched,
    set_power,
    shunt_power,
)
from opf_frontend.formats.pandapower.tables import Element, Net, contents, is_net, net_of_object
from opf_frontend.formats.pandapower.transformers import three_windings, two_windings
from opf_frontend.network import Network
from opf_frontend.network.controls import Controls
from opf_frontend.result import Result
from polyopt import InputError

Row = dict[str, float]


def _by_end(patterns: str, *ends: str) -> list[str]:
    return [column.format(end) for end in ends for column in patterns.split()]


def _branch_columns(*ends: str) -> list[str]:
    flows = *_by_end("p_{}_mw q_{}_mvar", *ends), "pl_mw", "ql_mvar", *_by_end("i_{}_ka", *ends)
    return [*flows, *_by_end("vm_{}_pu va_{}_degree", *ends)]


_INNER = _by_end("vm_{}_pu va_{}_degree", "internal")
_COLUMNS = {table: ["p_mw", "q_mvar"] for table in SIGNS} | {
    "bus": ["vm_pu", "va_degree", "p_mw", "q_mvar", "lam_p", "lam_q"],
    "gen": ["p_mw", "q_mvar", "va_degree", "vm_pu"],
    "shunt": ["p_mw", "q_mvar", "vm_pu"],
    "ward": ["p_mw", "q_mvar", "vm_pu"],
    "xward": ["p_mw", "q_mvar", "vm_pu", *_INNER],
    "line": [*_branch_columns("from", "to"), "i_ka", "loading_percent"],
    "trafo": [*_branch_columns("hv", "lv"), "loading_percent"],
    "trafo3w": [*_branch_columns("hv", "mv", "lv"), *_INNER, "loading_percent"],
    "impedance": _branch_columns("from", "to")[:8],
    "switch": [*_by_end("p_{}_mw q_{}_mvar", "from", "to"), "i_ka", "loading_percent"],
    "dcline": [c for c in _branch_columns("from", "to") if not c.startswith(("ql", "i_"))],
}


def write_results(result: Result, net: Any) -> None:
    """Fill the `res_` tables of the pandapower net that was solved, as `runopp` would.

    Taps and shunts that the solve has moved get their new `tap_pos` and `step`.
    """
    results = _Results(result)
    if not is_net(net):
        raise InputError(f"expected a pandapower network, not {type(net).__name__}")
    tables = net_of_object(net)
    if changed := [name for name in _COLUMNS if list(tables[name]) != list(results.net[name])]:
        raise InputError(f"this is not the net that was solved: its table {changed[0]} differs")
    for table, columns, rows in results.tables():
        frame = type(net["bus"])(rows, columns=columns, index=net[table].index, dtype=float)
        net[f"res_{table}"] = frame
    for table, index, column, value in results.settings():
        net[table].at[index, column] = value
    net.update(results.scalars())


def solved_json(result: Result) -> str:
    """The JSON file that the network came from, with the result in it."""
    results = _Results(result)
    assert results.net.text is not None
    document = json.loads(results.net.text)
    entries = contents(document)
    assert entries is not None
    for table, columns, rows in results.tables():
        data = [[None if math.isnan(cell) else cell for cell in row] for row in rows]
        frame = {"columns": columns, "index": list(results.net[table]), "data": data}
        entries[f"res_{table}"] = {
            "_module": "pandas.core.frame",
            "_class": "DataFrame",
            "_object": json.dumps(frame),
            "orient": "split",
            "dtype": dict.fromkeys(columns, "float64"),
        }
    for table, index, column, value in results.settings():
        frame = json.loads(entries[table]["_object"])
        if entries[table].get("orient") == "columns":
            frame[column][str(index)] = value
        else:
            frame["data"][frame["index"].index(index)][frame["columns"].index(column)] = value
        entries[table]["_object"] = json.dumps(frame)
    entries.update(results.scalars())
    if isinstance(document.get("_object"), str):
        document["_object"] = entries
    return json.dumps(document, indent=2)


def net_behind(network: Network) -> Net | None:
    origin = getattr(network._tables, "origin", None)
    return origin if isinstance(origin, Net) else None


class _Results:
    def __init__(self, result: Result) -> None:
        if not isinstance(result, Result):
            raise InputError(f"expected the result of certify, not {type(result).__name__}")
        net, tables = net_behind(result.network), result.network._tables
        if net is None or not isinstance(tables, ConvertedTables):
            raise InputError(f"{result.network.name} was not read from pandapower")
        if not result.buses:
            raise InputError(f"there is no dispatch to write (the status is {result.status})")
        self.result, self.net, self.ids = result, net, tables.bus_ids
        self.states = {state.id: state for state in result.buses}
        self.rows: dict[str, Row] = defaultdict(dict)
        self.steps = {index: k for table, index, _, k in self.settings() if table == "shunt"}
        factors = [] if result.dispatch is None else result.dispatch.load_factors.tolist()
        self.load_factors = dict(zip(self.states, factors, strict=False))

    def scalars(self) -> dict[str, Any]:
        cost = {"res_cost": self.result.upper_bound}
        return {"OPF_converged": True, "converged": False, **cost}

    def settings(self) -> Iterator[tuple[str, int, str, float]]:
        """Yield the table, index, column and new value of each position that the solve has set."""
        if self.result.controls and self.result.network.controls == Controls():
            raise InputError("the net gives these controls no steps, so it cannot hold the result")
        names = {branch.row: branch.name for branch in self.result.network.branches}
        shunts = defaultdict(list)
        for shunt in self.net.rows("shunt"):
            if shunt.is_on and is_switched(shunt):
                shunts[self.ids.get(shunt.whole("bus"))].append(shunt)
        for control in self.result.controls:
            if control.kind == "shunt":
                shunt = shunts[control.number].pop(0)
                each = -shunt_power(self.net, shunt, ONE)[1]
                yield "shunt", shunt.index, "step", round(control.value / each)
            elif (trafo := self._element(names[control.number])) is not None:
                if trafo.table == "trafo":
                    winding = two_windings(self.net, trafo)
                else:
                    winding = three_windings(self.net, trafo, names[control.number].split()[2])
                place = winding.position_of(control.kind == "shift", control.present, control.value)
                yield trafo.table, trafo.index, *place

    def tables(self) -> Iterator[tuple[str, list[str], list[list[float]]]]:
        self._branches()
        self._injections()
        for table, columns in _COLUMNS.items():
            # What is out of service carries nothing, and has no voltage.
            rows = [self.rows[element.name] for element in self.net.rows(table)]
            absent = {
                column: math.nan if table in ("bus", "switch") or column[0] == "v" else 0.0
                for column in columns
            }
            if rows:
                yield table, columns, [[row.get(c, absent[c]) for c in columns] for row in rows]

    def _voltage(self, row: Row, side: str, bus: int) -> None:
        row[f"vm{side}_pu"], row[f"va{side}_degree"] = self.states[bus].vm, self.states[bus].va

    def _end(self, element: Element, side: str, bus: int, power: complex) -> None:
        """The power that enters an element at one side, which is at this bus of the network."""
        row, vm = self.rows[element.name], self.states[bus].vm
        own = element.whole("bus" if element.table == "switch" else f"{side}_bus")
        kv = float(self.net["bus"][own]["vn_kv"])
        current = abs(power) / (math.sqrt(3) * vm * kv) if vm else math.nan
        row |= {f"p_{side}_mw": power.real, f"q_{side}_mvar": power.imag, f"i_{side}_ka": current}
        row["pl_mw"] = row.get("pl_mw", 0.0) + power.real
        row["ql_mvar"] = row.get("ql_mvar", 0.0) + power.imag
        row["i_ka"] = max(row.get("i_ka", 0.0), current)
        self._voltage(row, f"_{side}", bus)
        if element.table.startswith("trafo"):
            rating = element["sn_mva" if element.table == "trafo" else f"sn_{side}_mva"]
            rated = rating / element[f"vn_{side}_kv"] / math.sqrt(3)
        else:
            rated = float(element.limit("in_ka" if element.table == "switch" else "max_i_ka"))
        rated *= float(element.get("df", 1) * element.get("parallel", 1))
        if 0 < rated < math.inf:
            row["loading_percent"] = max(row.get("loading_percent", 0.0), 100 * current / rated)

    def _branches(self) -> None:
        names = {branch.row: branch.name for branch in self.result.network.branches}
        for flow in self.result.branches:
            if (element := self._element(names[flow.row])) is None:
                continue
            ends = [
                (flow.from_bus, complex(flow.pf, flow.qf)),
                (flow.to_bus, complex(flow.pt, flow.qt)),
            ]
            if element.table in ("trafo3w", "xward"):
                inner = (
                    f"{'source' if element.table == 'xward' else 'star point'} of {element.name}"
                )
                outer, star = ends[:: -1 if self._name(flow.from_bus) == inner else 1]
                self._voltage(self.rows[element.name], "_internal", star[0])
                if element.table == "xward":
                    self.rows[element.name] |= {"p_mw": outer[1].real, "q_mvar": outer[1].imag}
                else:
                    self._end(element, names[flow.row].split()[2], *outer)
                continue
            sides = ("hv", "lv") if element.table == "trafo" else ("from", "to")
            if element.table == "trafo" and not self._is_high_side(element, flow.from_bus):
                sides = "lv", "hv"
            for side, end in zip(sides, ends, strict=True):
                self._end(element, side, *end)
        names = {line.row: line.name for line in self.result.network.dc_lines}
        for link in self.result.dc_lines:
            if (element := self._element(names[link.row])) is not None:
                sides = ("to", "from") if element.get("p_mw") < 0 else ("from", "to")
                self._end(element, sides[0], link.from_bus, complex(link.pf, -link.qf))
                self._end(element, sides[1], link.to_bus, complex(-link.pt, -link.qt))

    def _name(self, bus: int) -> str:
        network = self.result.network
        return "" if bus in self.net["bus"] else network.buses[network.bus_index[bus]].name

    def _is_high_side(self, trafo: Element, bus: int) -> bool:
        return bus == self.ids.get(trafo.whole("hv_bus")) or self._name(bus).startswith("open hv")

    def _element(self, name: str) -> Element | None:
        """None for a part that was added after the net was read."""
        table, index, *_ = (*name.split(), "", "")
        return self.net[table].get(int(index)) if index.isdigit() else None

    def _injections(self) -> None:
        units = zip(self.result.network.generators, self.result.generators, strict=True)
        outputs = {unit.name: complex(state.pg, state.qg) for unit, state in units}
        for bus in self.net.rows("bus"):
            if state := self.states.get(self.ids.get(bus.index, -1)):
                row = self.rows[bus.name] = {"p_mw": 0.0, "q_mvar": 0.0}
                self._voltage(row, "", state.id)
                if state.price_p is not None and state.price_q is not None:
                    row |= {"lam_p": state.price_p, "lam_q": state.price_q}
        for table in (*SIGNS, "shunt"):
            for element in self.net.rows(table):
                if element.is_on and self.ids.get(bus_index := element.whole("bus")) in self.states:
                    row, bus_row = self.rows[element.name], self.rows[f"bus {bus_index}"]
                    taken = self._taken(element, self.ids[bus_index], outputs)
                    taken += complex(row.get("p_mw", 0.0), row.get("q_mvar", 0.0))
                    own = -SIGNS.get(table, -1) * taken
                    row |= {"p_mw": own.real, "q_mvar": own.imag}
                    self._voltage(row, "", self.ids[bus_index])
                    bus_row["p_mw"] += taken.real
                    bus_row["q_mvar"] += taken.imag

    def _taken(self, element: Element, bus: int, outputs: Mapping[str, complex]) -> complex:
        """The power that an element takes from its bus."""
        if is_flexible(element):
            return -outputs.get(element.name, 0j)
        taken = 0j
        if element.table != "shunt":
            taken -= SIGNS[element.table] * complex(*set_power(element))
            taken *= self.load_factors.get(bus, 1.0)
        if element.table in ("shunt", "ward", "xward"):
            step = self.steps.get(element.index) if element.table == "shunt" else None
            taken += complex(*shunt_power(self.net, element, step)) * self.states[bus].vm ** 2
        return taken
