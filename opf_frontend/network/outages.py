"""Outages, and how a network responds to one before any operator can act."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from opf_frontend.network.elements import Generator
from opf_frontend.network.grid import Network
from opf_frontend.network.tables import BusColumn
from polyopt import InputError

_LOAD_BUS = 1  # MATPOWER's type of a bus whose units hold their reactive power
_PART = re.compile(r"(branch|line|gen|generator)?[\s:]*(\d{1,12})", re.ASCII)
_ENDS = re.compile(r"(\d{1,12})\s*-\s*(\d{1,12})", re.ASCII)


@dataclass(frozen=True, slots=True)
class Outage:
    """The rows of the branches and the generators that fail together."""

    branches: tuple[int, ...] = ()
    generators: tuple[int, ...] = ()

    @property
    def name(self) -> str:
        parts = [f"branch {row}" for row in self.branches]
        return " + ".join(parts + [f"gen {row}" for row in self.generators])

    def applied_to(self, network: Network) -> Network:
        """Return what stays in service. An island with no load and no source goes dark."""
        left = replace(
            network,
            generators=[unit for unit in network.generators if unit.row not in self.generators],
            branches=[branch for branch in network.branches if branch.row not in self.branches],
        )
        used = {unit.bus for unit in left.generators}
        used |= {bus.id for bus in left.buses if bus.pd_pu or bus.qd_pu}
        used |= {bus for line in left.dc_lines for bus in (line.from_bus, line.to_bus)}
        dark = {bus for island in left.islands() if used.isdisjoint(island) for bus in island}
        if not dark or not used:
            return left
        return replace(
            left,
            buses=[bus for bus in left.buses if bus.id not in dark],
            branches=[branch for branch in left.branches if branch.from_bus not in dark],
        )


@dataclass(frozen=True, slots=True)
class Response:
    """The rules of a power flow, by which a network finds its state after an outage.

    The units at the ``slack`` buses change their active power. The generator rows in
    ``regulating`` change their reactive power, to hold the voltages of the ``regulated`` buses.
    """

    slack: frozenset[int]
    regulating: frozenset[int]
    regulated: frozenset[int]

    @staticmethod
    def of(network: Network) -> Response:
        movable = {unit.bus for unit in network.generators if unit.pmin_pu < unit.pmax_pu > 0}
        references = {bus.id for bus in network.buses if bus.reference_deg is not None}
        slack = []
        for island in network.islands():
            able = [bus for bus in island if bus in movable]
            slack += [bus for bus in able if bus in references] or able[:1]
        units = [unit for unit in network.generators if _regulates(network, unit, slack)]
        return Response(
            frozenset(slack), frozenset(u.row for u in units), frozenset(u.bus for u in units)
        )


def _regulates(network: Network, unit: Generator, slack: list[int]) -> bool:
    row, tables = network.buses[network.bus_index[unit.bus]].row, network._tables
    in_file = tables is not None and row <= len(tables.bus)
    is_load_bus = in_file and tables and tables.bus[row - 1, BusColumn.BUS_TYPE] == _LOAD_BUS
    can = unit.qmin_pu < unit.qmax_pu and unit.q_per_p is None
    return can and (unit.bus in slack or not is_load_bus)


def outages_of(network: Network, words: Iterable[str]) -> tuple[Outage, ...]:
    """Read outages such as ``7``, ``gen 2``, ``4-5``, ``7+9``, ``branches`` and ``generators``."""
    return tuple(dict.fromkeys(outage for word in words for outage in _read(network, word)))


def _read(network: Network, word: str) -> Iterator[Outage]:
    text = word.strip().lower()
    if text in ("branches", "all", "n-1"):
        bridges = _bridges(network)
        yield from (Outage((b.row,)) for b in network.branches if b.row not in bridges)
    elif text == "generators":
        yield from (Outage((), (unit.row,)) for unit in network.generators if unit.pmax_pu > 0)
    else:
        parts = sorted({_part(network, part.strip(), word) for part in text.split("+")})
        branches = tuple(row for is_unit, row in parts if not is_unit)
        yield Outage(branches, tuple(row for is_unit, row in parts if is_unit))


def _part(network: Network, text: str, word: str) -> tuple[bool, int]:
    """Return whether a part is a generator, and its row."""
    place = f"the outage {word!r:.40}"
    if match := _ENDS.fullmatch(text):
        ends = set(map(int, match.groups()))
        rows = [b.row for b in network.branches if {b.from_bus, b.to_bus} == ends]
        if len(rows) != 1:
            found = f"the branch rows {rows} all join" if rows else "no branch in service joins"
            raise InputError(f"{place}: {found} the buses {match[1]} and {match[2]}")
        return False, rows[0]
    if not (match := _PART.fullmatch(text)):
        raise InputError(
            f"{place} is not understood; write a branch row (7), its buses (4-5), a generator row "
            "(gen:2), a sum of these (7+9), branches or generators, or name a file that lists them"
        )
    is_unit, row = (match[1] or "").startswith("gen"), int(match[2])
    if all(part.row != row for part in (network.generators if is_unit else network.branches)):
        table = "gen" if is_unit else "branch"
        raise InputError(f"{place}: {table} row {row} does not exist or is out of service")
    return is_unit, row


def _bridges(network: Network) -> set[int]:
    """Return the rows of the branches that lie on no loop, and so hold an island together."""
    ways: dict[int, list[tuple[int, int]]] = {bus.id: [] for bus in network.buses}
    for branch in network.branches:
        ways[branch.from_bus].append((branch.to_bus, branch.row))
        ways[branch.to_bus].append((branch.from_bus, branch.row))
    tree: dict[int, tuple[int, int, int]] = {}  # depth, parent, and the row that leads there
    for root, *_ in network.islands():
        tree[root], reached = (0, root, 0), [root]
        for bus in reached:
            for other, row in ways[bus]:
                if other not in tree:
                    tree[other] = tree[bus][0] + 1, bus, row
                    reached.append(other)
    bridges = {row for _, _, row in tree.values()}
    for branch in [branch for branch in network.branches if branch.row not in bridges]:
        a, b = branch.from_bus, branch.to_bus
        while a != b:
            a, b = (a, b) if tree[a] > tree[b] else (b, a)
            _, a, row = tree[a]
            bridges.discard(row)
    return bridges
