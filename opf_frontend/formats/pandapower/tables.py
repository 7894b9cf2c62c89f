"""The tables of a net, from the object in memory or from its JSON, as plain data.

pandapower's JSON names a module and a class for each object. None is ever looked up.
"""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from math import inf
from typing import Any

from opf_frontend.formats.numbers import Number, given
from polyopt import InputError

_SCALARS = ("name", "sn_mva", "f_hz", "OPF_converged")


@dataclass(frozen=True)
class Element:
    """One row of a table. `cells` lacks what is empty or NaN."""

    table: str
    index: int
    cells: Mapping[str, Any]

    @property
    def name(self) -> str:
        return f"{self.table} {self.index}"

    def __getitem__(self, column: str) -> Number:
        if column not in self.cells:
            raise InputError(f"{column} is not set")
        return given(self.cells[column], column)

    def get(self, column: str, default: Number | int = 0) -> Number:
        return given(self.cells.get(column, default), column)

    def limits(self, quantity: str) -> tuple[Number, Number]:
        """The columns `min_...` and `max_...`. A limit that is not set is none."""
        low, high = f"min_{quantity}", f"max_{quantity}"
        return self.limit(low, -inf), self.limit(high)

    def limit(self, column: str, default: float = inf) -> Number:
        return given(self.cells.get(column, default), column, limit=True)

    def whole(self, column: str) -> int:
        if (value := self[column]) != int(value):
            raise InputError(f"{column} must be a whole number, not {float(value):g}")
        return int(value)

    def flag(self, column: str, default: bool = False) -> bool:
        value = self.cells.get(column, default)
        if value not in (True, False):
            raise InputError(f"{column} must be True or False, not {value!r:.40}")
        return bool(value)

    def text(self, column: str) -> str:
        value = self.cells.get(column)
        return value if isinstance(value, str) else ""

    @property
    def is_on(self) -> bool:
        return self.flag("in_service", True)


@dataclass(frozen=True)
class Net:
    """`text` is the JSON file that it came from, if any."""

    tables: Mapping[str, Mapping[int, Element]]
    scalars: Element
    text: str | None = None

    def __getitem__(self, table: str) -> Mapping[int, Element]:
        return self.tables.get(table, {})

    def rows(self, table: str) -> Iterator[Element]:
        return iter(self[table].values())

    def stored(self, element: Element, column: str, default: Number) -> float:
        """What the last `runopp` found, else the default."""
        row = self[f"res_{element.table}"].get(element.index)
        solved = row is not None and self.scalars.cells.get("OPF_converged") is True
        return float(row.get(column, default) if row and solved else default)


def is_net(source: object) -> bool:
    return any(kind.__name__ == "pandapowerNet" for kind in type(source).__mro__)


def net_of_object(net: Mapping[str, Any]) -> Net:
    tables = {
        name: _elements(name, list(frame.columns), frame.index.tolist(), _cells(frame))
        for name, frame in net.items()
        if hasattr(frame, "columns") and len(frame) and _is_read(name)
    }
    return Net(tables, _scalars({name: _plain(net.get(name)) for name in _SCALARS}))


def contents(document: Mapping[str, Any]) -> dict[str, Any] | None:
    """The entries of the net in a JSON document, or None if it holds no net."""
    inner = document.get("_object") if document.get("_class") == "pandapowerNet" else document
    if isinstance(inner, str):
        inner = _parsed(inner, "the net")
    return inner if isinstance(inner, dict) and _is_frame(inner.get("bus")) else None


def net_of_json(entries: Mapping[str, Any], text: str) -> Net:
    tables = {}
    for name, entry in entries.items():
        if _is_frame(entry) and _is_read(name):
            tables[name] = _elements(name, *_split(name, entry))
        elif name in ("line", "trafo", "load", "sgen", "gen", "ext_grid", "switch", "poly_cost"):
            raise InputError(f"{name} is not a table")
    scalars = {name: entries.get(name) for name in _SCALARS}
    plain = {k: v.get("_object") if isinstance(v, dict) else v for k, v in scalars.items()}
    return Net(tables, _scalars(plain), text)


def _is_read(name: str) -> bool:
    beside = ("_geodata", "_sc", "_3ph", "_est", "measurement", "group", "characteristic")
    return not name.startswith("_") and not name.endswith(beside)


def _is_frame(entry: Any) -> bool:
    return isinstance(entry, dict) and entry.get("_class") in ("DataFrame", "GeoDataFrame")


def _parsed(text: Any, what: str) -> Any:
    try:
        return json.loads(text)
    except (TypeError, ValueError, RecursionError):
        raise InputError(f"{what} is not held as JSON text") from None


def _split(name: str, entry: Mapping[str, Any]) -> tuple[Any, Any, Any]:
    """Columns, index and rows."""
    frame = _parsed(entry.get("_object"), f"the table {name}")
    try:
        if entry.get("orient", "split") == "split":
            return list(frame["columns"]), list(frame["index"]), list(map(list, frame["data"]))
        keys = list(next(iter(frame.values()), ()))
        if entry["orient"] == "columns":
            return list(frame), list(map(int, keys)), [[c[k] for c in frame.values()] for k in keys]
    except (KeyError, TypeError, ValueError, AttributeError):
        pass
    raise InputError(f"the table {name} is not laid out as pandapower's to_json does it")


def _cells(frame: Any) -> list[list[Any]]:
    rows = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    return [[_plain(cell) for cell in row] for row in rows]


def _plain(cell: Any) -> Any:
    """Numbers, text and lists of them. Any other object, such as a controller, is left behind."""
    if hasattr(cell, "tolist"):
        cell = cell.tolist()
    if isinstance(cell, list | tuple):
        return [_plain(entry) for entry in cell]
    return cell if isinstance(cell, str | int | float) else None


def _scalars(cells: Mapping[str, Any]) -> Element:
    return Element("net", 0, {name: cell for name, cell in cells.items() if cell is not None})


def _elements(table: str, columns: Any, index: Any, rows: Any) -> dict[int, Element]:
    if len(rows) != len(index) or any(len(row) != len(columns) for row in rows):
        raise InputError(f"the rows of the table {table} do not fit its columns and index")
    if not all(type(key) is int and 0 <= key < 2**52 for key in index) or len(set(index)) < len(
        index
    ):
        if table == "bus" or any(name in columns for name in ("bus", "from_bus", "hv_bus")):
            raise InputError(f"the index of the table {table} must hold distinct whole numbers")
        index = range(len(rows))
    return {
        key: Element(
            table,
            key,
            {str(c): x for c, x in zip(columns, row, strict=True) if x is not None and x == x},
        )
        for key, row in zip(index, rows, strict=True)
    }
