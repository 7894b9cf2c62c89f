"""A network put together from another program's elements.

Readers add parts whose fields are `Number`s in per unit. This joins buses that no impedance
separates, drops what is dead, and gives the network the tables that MATPOWER would hold.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, fields, replace
from fractions import Fraction
from math import inf
from typing import Any, TypeVar

from opf_frontend.formats.couplers import with_reactance
from opf_frontend.formats.matpower import FLOW_LIMITS
from opf_frontend.formats.numbers import ZERO, Number, reading
from opf_frontend.formats.remarks import Remarks
from opf_frontend.formats.tabulate import tabulate
from opf_frontend.network import Branch, Bus, DcLine, Generator, Network
from opf_frontend.network.checks import require_order
from opf_frontend.network.controls import Controls, PhaseShifter, Range, SwitchedShunt, TapChanger
from opf_frontend.network.decimals import carried
from opf_frontend.network.tables import BusColumn, CaseTables, DcLineColumn, GenColumn
from polyopt import InputError

# An inner node has no voltage limits of its own. Its neighbours' widest are stretched by these
# factors, since a range down to zero would let it act as a short circuit.
_INNER_RANGE = Fraction(1, 2), Fraction(3, 2)

Part = TypeVar("Part")


@dataclass
class Node:
    """A bus under construction. An `inner` one is no bus of the file: a star point or open end.

    A `setpoint` replaces the limits. `vm` and `va` are the stored voltage.
    """

    id: int
    name: str = ""
    kv: Number = ZERO
    vmin: Number = ZERO
    vmax: Number = inf
    setpoint: Number | None = None
    reference: Number | None = None
    pd: Number = ZERO
    qd: Number = ZERO
    gs: Number = ZERO
    bs: Number = ZERO
    vm: float = 1.0
    va: float = 0.0
    inner: bool = False


@dataclass(frozen=True, eq=False, kw_only=True)
class ConvertedTables(CaseTables):
    """`bus_ids` gives each live bus of the source its id in the network. `origin` is a reader's."""

    bus_ids: dict[int, int] = field(default_factory=dict)
    origin: object = None


class Assembly:
    """Add the nodes, `join` those that are one, add the other parts, and take the `network`."""

    def __init__(self, base_mva: Number, flow_limit: str | None) -> None:
        if not 1e-9 <= base_mva <= 1e9:
            raise InputError(f"the base power must be positive, not {float(base_mva):g} MVA")
        self.base = base_mva
        self.notes, self.held = Remarks(), Remarks()
        self.generators: list[Generator] = []
        self.branches: list[Branch] = []
        self.dc_lines: list[DcLine] = []
        self.shunts: list[SwitchedShunt] = []
        self._flow_limit = flow_limit
        self._nodes: dict[int, Node] = {}
        self._leaders: dict[int, int] = {}
        self._next_id = 0
        self._ranges: dict[int, tuple[Range | None, Range | None]] = {}
        self._outputs: dict[tuple[type, int], tuple[Number, ...]] = {}
        self._rounded = False

    def reserve(self, ids: Iterable[int]) -> None:
        """Keep inner nodes off the file's own numbers, those out of service included."""
        self._next_id = max(ids, default=0) + 1

    def add_node(self, node: Node) -> None:
        require_order("the lowest voltage", node.vmin, "the highest", node.vmax, "p.u.")
        self._nodes[node.id], self._leaders[node.id] = node, node.id

    def add_inner(self, name: str, like: int) -> Node:
        """A new node with the rated and the stored voltage of another."""
        near = self.node(like)
        node = Node(self._next_id, name, near.kv, vm=near.vm, va=near.va, inner=True)
        self._next_id += 1
        self.add_node(node)
        return node

    def __contains__(self, bus: int) -> bool:
        return bus in self._leaders

    def node(self, bus: int) -> Node:
        """The node that a bus is, or has become part of."""
        return self._nodes[_find(self._leaders, bus)]

    def join(self, first: int, second: int) -> None:
        """Make one node of two, under the lower id and within the limits of both."""
        kept, gone = sorted((self.node(first), self.node(second)), key=lambda node: node.id)
        if kept is gone:
            return
        self._leaders[gone.id] = kept.id
        del self._nodes[gone.id]
        self.limit_voltage(kept.id, gone.vmin, gone.vmax)
        if gone.setpoint is not None:
            self.hold_voltage(kept.id, gone.setpoint)
        if kept.reference is None:
            kept.reference = gone.reference
        for name in ("pd", "qd", "gs", "bs"):
            setattr(kept, name, getattr(kept, name) + getattr(gone, name))

    def limit_voltage(self, bus: int, low: Number, high: Number) -> None:
        node = self.node(bus)
        node.vmin, node.vmax = max(node.vmin, low), min(node.vmax, high)

    def hold_voltage(self, bus: int, setpoint: Number) -> None:
        node = self.node(bus)
        if node.setpoint is not None and node.setpoint != setpoint:
            raise InputError(
                f"it holds bus {bus} at {float(setpoint):g} p.u., "
                f"and another element holds it at {float(node.setpoint):g}"
            )
        node.setpoint = setpoint

    def add_generator(self, bus: int, stored: tuple[Number, Number], **data: Any) -> None:
        """`data` are the fields of a `Generator`, and `stored` is its P and Q in MW and MVAr."""
        unit = Generator(bus, **data)
        self._require_order(unit, ("P", "pmin_pu", "pmax_pu"), ("Q", "qmin_pu", "qmax_pu"))
        self.generators.append(unit)
        self._outputs[Generator, unit.row] = stored

    def add_dc_line(self, start: int, end: int, stored: tuple[Number, ...], **data: Any) -> None:
        """`stored` is the power sent, and the reactive power injected at each end."""
        line = DcLine(start, end, **data)
        ends = ("Q", "qmin_from_pu", "qmax_from_pu"), ("Q", "qmin_to_pu", "qmax_to_pu")
        self._require_order(line, ("P", "pmin_pu", "pmax_pu"), *ends)
        self.dc_lines.append(line)
        self._outputs[DcLine, line.row] = stored

    def add_branch(
        self,
        start: int,
        end: int,
        *,
        rating_mva: Number = inf,
        rated: str = "apparent",
        ratios: Range | None = None,
        shifts: Range | None = None,
        **data: Any,
    ) -> None:
        """`rated` says what the rating bounds, unless the user has said so."""
        if rating_mva <= 0:
            raise InputError(f"its rating must be positive, not {float(rating_mva):g} MVA")
        data[FLOW_LIMITS[self._flow_limit or rated]] = rating_mva / self.base
        branch = Branch(start, end, **{"tap": 1, **data})
        if branch.r_pu == branch.x_pu == 0:
            plain = branch.tap == 1 and not branch.shift_deg and ratios is shifts is None
            turns = branch.angle_min_deg <= 0 <= branch.angle_max_deg
            if plain and turns and rating_mva == inf and not any(branch.end_shunts()):
                self.notes.add("Branches of no impedance make one bus of two: {}.", branch.name)
                return self.join(start, end)
            branch = with_reactance(branch, plain, self.notes)
        self.branches.append(branch)
        self._ranges[branch.row] = ratios, shifts

    def islands(self) -> Callable[[int], int]:
        """A function that gives the buses of one AC island one number."""
        leaders = dict(self._leaders)
        for branch in self.branches:
            leaders[_find(leaders, branch.from_bus)] = _find(leaders, branch.to_bus)
        return lambda bus: _find(leaders, bus)

    def keep(self, wanted: Callable[[int], bool]) -> list[int]:
        """Drop the other buses with all that they connect. Returns those that the file has."""
        dropped = [bus for bus in self._leaders if not wanted(bus) and not self.node(bus).inner]
        self._leaders = {bus: self.node(bus).id for bus in list(self._leaders) if wanted(bus)}
        self._nodes = {bus: node for bus, node in self._nodes.items() if bus in self}
        self.branches = [b for b in self.branches if b.from_bus in self]
        return dropped

    def network(self, name: str, origin: object = None) -> Network:
        branches = [b for branch in self.branches if (b := self._between_nodes(branch))]
        self._limit_inner_nodes(branches)
        at = {bus: self.node(bus).id for bus in self._leaders}
        parts: dict[str, list[Any]] = {
            "bus": [self._bus(node) for node in self._nodes.values()],
            "gen": [self._carried(unit, bus=at[unit.bus]) for unit in self.generators],
            "branch": [self._carried(branch) for branch in branches],
            "dcline": [
                self._carried(line, from_bus=at[line.from_bus], to_bus=at[line.to_bus])
                for line in self.dc_lines
            ],
        }
        controls = self._controls(at)
        if self._rounded:
            self.notes.add(
                "Roots, sines or pi enter the conversion to per unit, so the proof is about "
                "the converted numbers, which are good to about 15 digits."
            )
        try:
            network = Network(
                parts["bus"],
                parts["gen"],
                parts["branch"],
                dc_lines=parts["dcline"],
                base_mva=float(self.base),
                controls=controls,
                name=name,
                notes=list(self.notes),
            )
        except InputError as error:
            raise InputError(_in_own_names(str(error), parts)) from None
        tables = ConvertedTables(**vars(self._tables(network)), bus_ids=at, origin=origin)
        return replace(network, _tables=tables)

    def _require_order(self, part: object, *limits: tuple[str, str, str]) -> None:
        for symbol, *names in limits:
            low, high = (getattr(part, name) * self.base for name in names)
            unit = "MW" if symbol == "P" else "MVAr"
            require_order(f"the lowest {symbol}", low, "the highest", high, unit)

    def _between_nodes(self, branch: Branch) -> Branch | None:
        """One with both ends at one node is a shunt there, whose ratings bound the voltage."""
        node, other = self.node(branch.from_bus), self.node(branch.to_bus)
        if node is not other:
            return replace(branch, from_bus=node.id, to_bus=other.id)
        with reading(branch.name):
            if not branch.angle_min_deg <= 0 <= branch.angle_max_deg:
                raise InputError("its ends are joined, which its angle limits forbid")
            ends = branch.end_shunts()
            if branch.tap != 1 or branch.shift_deg:
                yff, yft, ytf, ytt = branch.admittances()
                ends = yff + yft, ytf + ytt
            for shunt, share in zip(ends, branch.end_ratings, strict=True):
                if shunt:
                    node.gs, node.bs = node.gs + shunt.real, node.bs + shunt.imag
                    squares = (
                        branch.s_max_pu / abs(shunt),
                        branch.p_max_pu / abs(shunt.real or 1e-300),
                    )
                    most = min(
                        math.sqrt(share * min(squares)), share * branch.i_max_pu / abs(shunt)
                    )
                    self.limit_voltage(node.id, ZERO, most)
        return None

    def _limit_inner_nodes(self, branches: list[Branch]) -> None:
        near: dict[int, list[Node]] = {}
        for branch in branches:
            for own, other in ((branch.from_bus, branch.to_bus), (branch.to_bus, branch.from_bus)):
                if self._nodes[own].inner and not self._nodes[other].inner:
                    near.setdefault(own, []).append(self._nodes[other])
        for bus, nodes in near.items():
            ranges = [_voltage_range(node) for node in nodes]
            low, high = min(low for low, _ in ranges), max(high for _, high in ranges)
            self.limit_voltage(bus, low * _INNER_RANGE[0], high * _INNER_RANGE[1])

    def _bus(self, node: Node) -> Bus:
        low, high = _voltage_range(node)
        with reading(f"bus {node.id}, with the buses and units that are joined to it"):
            require_order("the lowest voltage", low, "the highest", high, "p.u.")
        number = self._float
        return Bus(
            node.id,
            pd_pu=number(node.pd),
            qd_pu=number(node.qd),
            gs_pu=number(node.gs),
            bs_pu=number(node.bs),
            vmin_pu=number(low),
            vmax_pu=number(high),
            reference_deg=None if node.reference is None else number(node.reference),
            name=node.name,
        )

    def _float(self, value: Any) -> float:
        if isinstance(value, float):
            self._rounded |= 0 < abs(value) < inf
            return value
        return carried(Fraction(value)) if value else 0.0

    def _carried(self, part: Part, **changes: Any) -> Part:
        """The part with floats that stand for its numbers."""
        for entry in fields(part):  # type: ignore[arg-type]
            value = getattr(part, entry.name)
            if entry.name.endswith(("_pu", "_deg")) or entry.name in ("tap", "loss1", "q_per_p"):
                changes[entry.name] = None if value is None else self._float(value)
            elif entry.name == "capability" and value is not None:
                changes[entry.name] = self._carried(value)
            elif entry.name == "end_ratings" and value != (1, 1):
                changes[entry.name] = tuple(map(self._float, value))
        return replace(part, **changes)  # type: ignore[type-var]

    def _controls(self, at: dict[int, int]) -> Controls:
        return Controls(
            taps=tuple(TapChanger(row, r) for row, (r, _) in self._ranges.items() if r),
            shifters=tuple(PhaseShifter(row, r) for row, (_, r) in self._ranges.items() if r),
            shunts=tuple(replace(shunt, bus=at[shunt.bus]) for shunt in self.shunts),
            held=tuple(self.held),
        )

    def _tables(self, network: Network) -> CaseTables:
        tables = tabulate(network)
        for row, node in zip(tables.bus, self._nodes.values(), strict=True):
            row[[BusColumn.VM, BusColumn.BASE_KV]] = node.vm, node.kv
            row[BusColumn.VA] = node.va if node.reference is None else node.reference
        for unit in network.generators:
            columns = [GenColumn.PG, GenColumn.QG, GenColumn.VG]
            stored = *self._outputs[Generator, unit.row], self._nodes[unit.bus].vm
            tables.gen[unit.row - 1, columns] = stored
        for line in network.dc_lines:
            assert tables.dcline is not None
            ends = [DcLineColumn.PF, DcLineColumn.QF, DcLineColumn.QT]
            tables.dcline[line.row - 1, ends] = self._outputs[DcLine, line.row]
        return tables


def stepped(values: Iterable[Number]) -> Range:
    """The range of a control with these settings."""
    return Range.of(*map(carried, values))


def _voltage_range(node: Node) -> tuple[Number, Number]:
    return (node.vmin, node.vmax) if node.setpoint is None else (node.setpoint, node.setpoint)


def _find(leaders: dict[int, int], bus: int) -> int:
    while leaders[bus] != bus:
        leaders[bus] = leaders[leaders[bus]]
        bus = leaders[bus]
    return bus


def _in_own_names(message: str, parts: dict[str, list[Any]]) -> str:
    """Replace the table and row that begin an error by what the file calls the part."""
    if match := re.match(r"(bus|gen|branch|dcline) row (\d+)", message):
        table, row = match[1], int(match[2])
        if table == "bus":
            return f"bus {parts[table][row - 1].id}{message[match.end() :]}"
        for part in parts[table]:
            if part.row == row:
                return f"{part.name}{message[match.end() :]}"
    return message
