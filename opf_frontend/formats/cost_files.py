"""Generator costs from a file beside the case: a CSV table, or the `gencost` of a MATPOWER case."""

from __future__ import annotations

import itertools
import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from opf_frontend.formats.curves import piecewise_cost
from opf_frontend.formats.fields import optional_table
from opf_frontend.formats.matfile import read_mat
from opf_frontend.formats.matpower import read_cost
from opf_frontend.formats.mfile import CaseFiles, read_m
from opf_frontend.formats.numbers import reading
from opf_frontend.formats.remarks import Remarks, listed
from opf_frontend.formats.spreadsheet import Columns, Row, read_sheet
from opf_frontend.network import Cost, Network, PolynomialCost
from polyopt import InputError
from polyopt.files import read_bytes, read_text

_TERMS = ("c0", "c1", "c2")
_COLUMNS = Columns(
    keys=("bus", "gen"),
    numbers=(*_TERMS, "mw", "cost"),
    others=("id",),
    aliases={"row": "gen", "bus_id": "bus", "constant": "c0", "linear": "c1", "quadratic": "c2"},
    example="bus,id,c2,c1,c0 or bus,id,mw,cost",
)

# The bus and the ID of each generator row of the case, in or out of service.
Keys = Sequence[tuple[int, str]]
Costs = dict[int, tuple[Cost | None, Cost | None]]


def with_costs(network: Network, path: str | os.PathLike[str], keys: Keys | None) -> Network:
    """Replace all costs of generators. Without `keys`, the units of a bus have the IDs 1, 2, ..."""
    if keys is None:
        assert network._tables is not None
        ids: dict[int, Iterator[int]] = defaultdict(lambda: itertools.count(1))
        keys = [(bus, str(next(ids[bus]))) for bus in map(int, network._tables.gen[:, 0])]
    is_case = Path(path).suffix.lower() in (".m", ".mat")
    notes = Remarks()
    notes.add("The costs are from {}.", Path(path).name)
    costs = _of_case(Path(path), keys) if is_case else _of_table(path, keys, notes)
    if missing := [u.name or f"gen row {u.row}" for u in network.generators if u.row not in costs]:
        raise InputError(f"{path}: there is no cost for {listed(missing)}")
    units = [
        replace(unit, cost=costs[unit.row][0], reactive_cost=costs[unit.row][1])
        for unit in network.generators
    ]
    return replace(network, generators=units, notes=(*network.notes, *notes))


def _of_case(path: Path, keys: Keys) -> Costs:
    """Its rows go to the generators in order, or by bus if it lists its own generators."""
    content = read_bytes(path) if path.suffix.lower() == ".mat" else read_text(path)
    with reading(str(path)):
        case = read_m(content, CaseFiles(path)) if isinstance(content, str) else read_mat(content)
        table, count = optional_table(case, "gencost", 4), len(keys)
        if table is None or len(table) not in (count, 2 * count):
            found = 0 if table is None else len(table)
            raise InputError(f"gencost has {found} rows, and the case has {count} generators")
        order = list(range(count))
        if (own := optional_table(case, "gen", 1)) is not None:
            buses = own[:, 0].tolist()
            if sorted(buses) != sorted(bus for bus, _ in keys):
                raise InputError("its generators are at other buses than those of the case")
            ours = sorted(order, key=lambda k: keys[k][0])
            for position, theirs in zip(ours, sorted(order, key=buses.__getitem__), strict=True):
                order[position] = theirs
        reactive = table if len(table) > count else None
        return {
            row: (read_cost(table, k, "gencost"), read_cost(reactive, count + k, "gencost"))
            for row, k in enumerate(order, 1)
        }


def _of_table(path: str | os.PathLike[str], keys: Keys, notes: Remarks) -> Costs:
    at_bus: dict[int | None, list[tuple[str, int]]] = {}
    for row, (bus, label) in enumerate(keys, 1):
        at_bus.setdefault(bus, []).append((label.upper(), row))
    lines: dict[int, list[Row]] = {}
    sheet = read_sheet(path, _COLUMNS)
    for line in sheet.rows:
        if "mw" not in line.cells and not line.cells.keys() >= set(_TERMS) & set(sheet.columns):
            notes.add("Its empty coefficients count as zero: {}.", f"line {line.line}")
        with reading(f"{path}: line {line.line}"):
            lines.setdefault(_generator_row(line, keys, at_bus), []).append(line)
    return {row: (_curve(path, own), None) for row, own in lines.items()}


def _generator_row(line: Row, keys: Keys, at_bus: dict[int | None, list[tuple[str, int]]]) -> int:
    if "gen" in line.cells:
        row = line.whole("gen") or 0
        if not 0 < row <= len(keys):
            raise InputError(f"the case has no gen row {line.cells['gen']!r:.40}")
        if "bus" in line.cells and line.whole("bus") != keys[row - 1][0]:
            raise InputError(f"gen row {row} is at bus {keys[row - 1][0]}")
        return row
    label = line.cells.get("id", "").strip("' ").upper()
    wanted = (label, str(line.whole("id")))
    rows = [row for own, row in at_bus.get(line.whole("bus"), []) if not label or own in wanted]
    if len(rows) != 1:
        place = f"bus {line.cells.get('bus', '')!r:.40}" + f" with the id {label!r:.40}" * bool(
            label
        )
        raise InputError(f"the case has {len(rows) or 'no'} generators at {place}; one is needed")
    return rows[0]


def _curve(path: str | os.PathLike[str], lines: list[Row]) -> Cost:
    points = []
    for line in lines:
        with reading(f"{path}: line {line.line}"):
            c0, c1, c2 = terms = [line.number(name) for name in _TERMS]
            output, value = line.number("mw"), line.number("cost")
            if terms != [None] * 3 and output is value is None and len(lines) == 1:
                return PolynomialCost(constant=c0 or 0, linear=c1 or 0, quadratic=c2 or 0)
            if terms != [None] * 3 or output is None or value is None:
                raise InputError(
                    "a generator takes one line with c2, c1 and c0, or several with mw and cost"
                )
            points.append((output, value))
    with reading(f"{path}: line {lines[0].line}"):
        return piecewise_cost(sorted(points))
