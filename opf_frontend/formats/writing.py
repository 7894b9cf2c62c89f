"""Cases as `.m` files, and dispatches as CSV."""

from __future__ import annotations

import csv
import io
import os
import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import astuple
from math import inf, isclose
from pathlib import Path

import numpy as np

from opf_frontend.formats.matpower import FLOW_LIMITS
from opf_frontend.formats.pandapower.results import net_behind, solved_json
from opf_frontend.formats.tabulate import (
    has_end_shunts,
    rated_quantity,
    tabulate,
    tabulate_solution,
)
from opf_frontend.network import Generator, Network
from opf_frontend.network.tables import BranchColumn, BusColumn, CaseTables, DcLineColumn, GenColumn
from opf_frontend.result import Result
from polyopt import InputError
from polyopt.files import write_atomic

_COST_COLUMNS = ("MODEL", "STARTUP", "SHUTDOWN", "NCOST", "COST")
_CSV_COLUMNS = {
    "buses": "id vm_pu va_deg price_p_per_mwh price_q_per_mvarh name",
    "generators": "row bus pg_mw qg_mvar",
    "branches": "row from_bus to_bus pf_mw qf_mvar pt_mw qt_mvar loading",
    "dc_lines": "row from_bus to_bus pf_mw qf_mvar pt_mw qt_mvar",
}


def save_case(source: Result | Network, path: str | os.PathLike[str]) -> tuple[str, ...]:
    """Write a network, or a result's network with its dispatch, as a MATPOWER `.m` file.

    Every row of the file that was loaded is kept, out-of-service ones too. Returns a sentence for
    each thing that the format cannot express; the file's header repeats them.

    The result of a pandapower JSON file can also go to a `.json`: that file with its `res_` tables.
    """
    if not isinstance(source, Network):
        _require_dispatch(source)
    check_case_path(source if isinstance(source, Network) else source.network, path)
    if Path(path).suffix.lower() == ".json":
        if isinstance(source, Network):
            raise InputError(f"{path}: a .json file takes a result; save a network as .m")
        write_atomic(path, solved_json(source))
        return ()
    if isinstance(source, Network):
        network, tables, remarks = source, tabulate(source), list(source.notes)
    else:
        network, tables, remarks = source.network, tabulate_solution(source), _verdict(source)
    caveats = tuple(_caveats(network))
    name = re.sub(r"\W", "_", Path(path).stem, flags=re.ASCII)
    lines = [f"function mpc = {name if name[:1].isalpha() else f'case_{name}'}"]
    for remark in (f"Written by polyopt from {network.name}.", *remarks, *caveats):
        lines += (f"% {line}" for line in textwrap.wrap(_one_line(remark), 98))
    if tables.header:
        lines += ["%", "% The original file began:"]
        lines += (f"% {_one_line(line)}".rstrip() for line in tables.header.splitlines())
    write_atomic(path, "\n".join([*lines, *_body(tables), ""]))
    return caveats


def check_case_path(network: Network, path: str | os.PathLike[str]) -> None:
    """Refuse a kind of file that `save_case` cannot write for this network."""
    suffix, net = Path(path).suffix.lower(), net_behind(network)
    if suffix in (".mat", ".raw") or (suffix == ".json" and (net is None or net.text is None)):
        raise InputError(
            f"{path}: a case is written as .m, or as .json if it was read from pandapower's JSON"
        )


def save_tables(result: Result, folder: str | os.PathLike[str]) -> tuple[Path, ...]:
    """Write `buses.csv`, `generators.csv`, `branches.csv` and, if any, `dc_lines.csv`.

    The folder is made if it is missing. Returns the files.
    """
    _require_dispatch(result)
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be used as a folder: {error.strerror}") from None
    paths = []
    for table, columns in _CSV_COLUMNS.items():
        rows = [astuple(state) for state in getattr(result, table)]
        if table == "dc_lines" and not rows:
            continue
        if table == "buses":
            names = (inert(bus.name) for bus in result.network.buses)
            rows = [(*row, name) for row, name in zip(rows, names, strict=True)]
        stream = io.StringIO()
        csv.writer(stream).writerows([columns.split(), *rows])
        text = stream.getvalue()
        paths.append(Path(folder, f"{table}.csv"))
        # Excel takes a file for UTF-8 only if it has a byte-order mark.
        write_atomic(paths[-1], text if text.isascii() else "\ufeff" + text)
    return tuple(paths)


def _require_dispatch(result: Result) -> None:
    if not isinstance(result, Result):
        raise InputError(f"expected the result of certify, not {type(result).__name__}")
    if not result.buses:
        raise InputError(f"there is no dispatch to write (the status is {result.status})")


def inert(text: str) -> str:
    """Text that a spreadsheet will not run as a formula."""
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _one_line(text: str) -> str:
    return "".join(char if char.isprintable() else " " for char in text)


def _verdict(result: Result) -> list[str]:
    unit = result.options.unit
    summary = f"Status: {result.status}. The dispatch below has the objective {result.upper_bound}"
    bound = "" if result.lower_bound is None else f"; the lower bound is {result.lower_bound}"
    remarks = [f"{summary} {unit}{bound}.", *result.notes]
    if result.loadability is not None:
        most = (
            "" if result.loadability_bound is None else f", of at most {result.loadability_bound}"
        )
        remarks[0] = f"Status: {result.status}. The loads' factor is {result.loadability}{most}."
    if result.options.oversatisfaction or result.options.moves_loads:
        remarks.append("The loads below are the powers that the buses take in this dispatch.")
    if result.controls:
        remarks.append("The ratios, shifts and shunts below are those of this dispatch.")
    return remarks


def _caveats(network: Network) -> Iterator[str]:
    kind = rated_quantity(network)
    if kind != "apparent":
        letter = "P" if kind == "active" else "I"
        yield f"rateA is a limit of kind '{kind}': use that flow_limit, or opf.flow_lim '{letter}'."
    for field in (*FLOW_LIMITS.values(), "dv_max_pu"):
        if field != FLOW_LIMITS[kind] and any(getattr(b, field) < inf for b in network.branches):
            yield f"The limits {field} are not in the file: the format has no place for them."
    if rows := [str(unit.row) for unit in network.generators if not _keeps_power_factor(unit)]:
        yield (
            "MATPOWER ties Q to P for exactly the units with Pmin < 0 and Pmax = 0, by their "
            f"limits. The network treats these gen rows otherwise: {', '.join(rows)}."
        )
    if any(map(has_end_shunts, network.branches)):
        yield "The shunts at the ends of branches are at their buses, outside the branch flows."
    if any(branch.end_ratings != (1, 1) for branch in network.branches):
        yield "Where the two ends of a branch have different ratings, rateA is the lower."
    if network.controls.taps or network.controls.shifters or network.controls.shunts:
        yield "The ranges of taps, phase shifters and switched shunts are not in the file."
    costs = [unit.cost is not None for unit in network.generators]
    if any(costs) and not all(costs):
        yield "The costs are not in the file, since some generators have none."
    if network.dc_lines:
        yield "The DC lines are part of the model: use dc_lines, or MATPOWER's toggle_dcline."


def _keeps_power_factor(unit: Generator) -> bool:
    if not unit.pmin_pu < 0 == unit.pmax_pu or unit.qmin_pu == unit.qmax_pu == 0:
        return unit.q_per_p is None
    if unit.q_per_p is None or 0 not in (unit.qmin_pu, unit.qmax_pu):
        return False
    return isclose(unit.q_per_p, (unit.qmin_pu + unit.qmax_pu) / unit.pmin_pu)


def _body(tables: CaseTables) -> Iterator[str]:
    yield from ("", "mpc.version = '2';", f"mpc.baseMVA = {_number(tables.base_mva)};")
    for name, columns in (
        ("bus", BusColumn.__members__),
        ("gen", GenColumn.__members__),
        ("branch", BranchColumn.__members__),
        ("gencost", _COST_COLUMNS),
        ("dcline", DcLineColumn.__members__),
        ("dclinecost", _COST_COLUMNS),
    ):
        if (table := getattr(tables, name)) is not None:
            yield from ("", "%\t" + "\t".join(list(columns)[: table.shape[1]]))
            yield from _field(f"mpc.{name}", table)
    for name, value in tables.extras.items():
        yield ""
        yield from _field(f"mpc.{name}", value)


def _field(name: str, value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield f"{name} = {_quoted(value)};"
    elif isinstance(value, dict):
        for key, inner in value.items():
            yield from _field(f"{name}.{key}", inner)
    elif isinstance(value, list):
        yield from _block(name, "{}", (map(_quoted, row) for row in value))
    elif isinstance(value, np.ndarray) and value.size:
        yield from _block(name, "[]", (map(_number, row) for row in value.tolist()))
    elif isinstance(value, np.ndarray):
        yield f"{name} = zeros{value.shape};"


def _block(name: str, brackets: Sequence[str], rows: Iterable[Iterable[str]]) -> Iterator[str]:
    yield f"{name} = {brackets[0]}"
    yield from ("\t" + "\t".join(row) + ";" for row in rows)
    yield f"{brackets[1]};"


def _number(value: float) -> str:
    """The shortest text that reads back as the same double."""
    return repr(float(value) + 0.0).removesuffix(".0").replace("inf", "Inf").replace("nan", "NaN")


def _quoted(text: str) -> str:
    return "'" + _one_line(text).replace("'", "''") + "'"
