"""Load scenarios from a CSV file, as spreadsheets save it."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from opf_frontend.formats.numbers import reading
from opf_frontend.formats.spreadsheet import Columns, Row, Sheet, read_sheet
from opf_frontend.network import Network
from opf_frontend.network.decimals import product, quotient
from polyopt import InputError

_COLUMNS = Columns(
    keys=("scenario",),
    numbers=("pd", "qd", "scale"),
    others=("bus",),
    aliases={"pd_mw": "pd", "qd_mvar": "qd", "bus_id": "bus"},
    example="scenario,bus,pd,qd or scenario,scale",
)
# Western words do not have three accents in a row. Other scripts do, when read as Windows-1252.
_FOREIGN = re.compile(r"[\x80-\u02ff\u2010-\u2122]{3}")


class Change(NamedTuple):
    """New loads in MW and MVAr, or a factor on the case's. ``None`` keeps what is there."""

    pd: float | None = None
    qd: float | None = None
    scale: float | None = None


# By bus id. The key None stands for every bus, and holds a factor.
Changes = Mapping[int | None, Change]


def with_loads(network: Network, changes: Changes) -> Network:
    """Apply one scenario. What is said of a bus goes before the factor on all buses."""
    common, base, buses = changes.get(None, Change()).scale, network.base_mva, []
    for bus in network.buses:
        pd, qd, own = changes.get(bus.id, Change())
        scale = next(factor for factor in (own, common, 1.0) if factor is not None)
        active = product(scale, bus.pd_pu) if pd is None else quotient(pd, base)
        reactive = product(scale, bus.qd_pu) if qd is None else quotient(qd, base)
        buses.append(replace(bus, pd_pu=active, qd_pu=reactive))
    return replace(network, buses=buses)


def read_loads(
    path: str | os.PathLike[str], network: Network, encoding: str | None = None
) -> dict[str, Changes]:
    """Return the changes of each scenario, in the order of the file."""
    return read_noted_loads(path, network, encoding)[0]


def read_noted_loads(
    path: str | os.PathLike[str], network: Network, encoding: str | None
) -> tuple[dict[str, Changes], tuple[str, ...]]:
    """The same, and a note if the names rest on a guess of the code page."""
    sheet = read_sheet(path, _COLUMNS, encoding)
    with reading(str(path)):
        scenarios = _scenarios(sheet, network)
    if sheet.code_page is None or all(map(str.isascii, scenarios)):
        return scenarios, ()
    return scenarios, (
        f"{os.path.basename(path)} is not in UTF-8, so its names were read as {sheet.code_page}. "
        "If they look wrong, name its code page, as in --encoding cp1251.",
    )


def _scenarios(sheet: Sheet, network: Network) -> dict[str, Changes]:
    scenarios: dict[str, dict[int | None, Change]] = {}
    for row in sheet.rows:
        with reading(f"line {row.line}"):
            _check_name(row.cells.get("scenario"), sheet.code_page)
            bus, change = _change(row, network)
            changes = scenarios.setdefault(name := row.cells["scenario"], {})
            if bus in changes:
                place = "all buses" if bus is None else f"bus {bus}"
                raise InputError(f"{name!r} already has a line for {place}")
            changes[bus] = change
    if not scenarios:
        raise InputError("there is no scenario below the header")
    return dict(scenarios)


def _check_name(name: str | None, code_page: str | None) -> None:
    if name is None:
        raise InputError("the scenario has no name")
    # With a character that cannot be read, two names might read alike.
    if "\N{REPLACEMENT CHARACTER}" in name or (code_page == "cp1252" and _FOREIGN.search(name)):
        raise InputError(
            f"the name {name!r:.40} cannot be read; save the file as UTF-8, or name its code "
            "page, as in --encoding cp1251"
        )


def _change(row: Row, network: Network) -> tuple[int | None, Change]:
    change = Change(*map(row.number, Change._fields))
    absolute = change.pd is not None or change.qd is not None
    if absolute == (change.scale is not None):
        raise InputError("give either loads (pd, qd) or a scale")
    if "bus" not in row.cells:
        if absolute:
            raise InputError("pd and qd need a bus")
        return None, change
    if (bus := row.whole("bus")) not in network.bus_index:
        raise InputError(f"{network.name} has no bus {row.cells['bus']!r:.40} in service")
    return bus, change
