"""One door for every source of a network."""

import json
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

from opf_frontend.formats import pglib
from opf_frontend.formats.cost_files import with_costs
from opf_frontend.formats.curves import with_concavity_note
from opf_frontend.formats.fields import case_tables
from opf_frontend.formats.lookup import locate
from opf_frontend.formats.matfile import read_mat
from opf_frontend.formats.matpower import FLOW_LIMITS, PowerFactorError, to_network
from opf_frontend.formats.mfile import CaseFiles, header, read_m
from opf_frontend.formats.numbers import reading
from opf_frontend.formats.pandapower import tables as pandapower
from opf_frontend.formats.pandapower.reader import read_net
from opf_frontend.formats.powermodels import is_powermodels, read_powermodels
from opf_frontend.formats.psse.reader import Machines, read_raw
from opf_frontend.network import Network
from opf_frontend.network.tables import CaseTables
from polyopt import InputError
from polyopt.files import read_bytes, read_text

CASE_SUFFIXES = (".m", ".mat", ".raw", ".json")
_SHORT_FILE = 50_000  # bytes
_REFUSED = {
    ".py": "Python files are never run; import the case and pass its dictionary to load()",
    ".sav": "PSS/E's saved cases are not read; export the case as a .raw file",
    ".rawx": "PSS/E's extended format is not read; export the case as a .raw file",
} | dict.fromkeys(
    (".p", ".pkl", ".pickle"), "a pickle can run code and is not read; use pandapower's to_json"
)


def load(
    source: str | os.PathLike[str] | Mapping[str, Any],
    *,
    model: Literal["matpower", "pglib"] | None = None,
    dc_lines: bool | None = None,
    flow_limit: Literal["apparent", "active", "current"] | None = None,
    costs: str | os.PathLike[str] | None = None,
) -> Network:
    """Read a network from a file, by its name, or from another program's object.

    Files are MATPOWER's `.m` and `.mat`, PSS/E's `.raw`, and the `.json` of pandapower and of
    PowerModels. Names are MATPOWER's and PGLib's. Objects are a PYPOWER or PowerModels dictionary,
    and a pandapower network.

    `model` says whose meaning the data have. By default it is that of the format's own program;
    only a PGLib file that MATPOWER's OPF would reject is read by PGLib's model instead, with a
    note. `dc_lines` models the case's DC lines, which by default only MATPOWER's own cases leave
    out. `flow_limit` says what a branch's rating bounds, in place of the format's rule. `costs` is
    a CSV table or a MATPOWER file with the costs of the generators.

    Raises `InputError` with the line, or the table and row, of anything that cannot be honoured.
    """
    if model not in (None, "matpower", "pglib"):
        raise InputError(f"model must be 'matpower' or 'pglib', not {model!r}")
    if flow_limit not in (None, *FLOW_LIMITS):
        raise InputError(f"flow_limit must be one of {', '.join(FLOW_LIMITS)}, not {flow_limit!r}")
    if not isinstance(costs, str | os.PathLike | None):
        raise InputError(f"costs must be the path of a file, not {type(costs).__name__}")
    reader = _Reader(model, dc_lines, flow_limit)
    if isinstance(source, Mapping):
        network = reader.of_object(source)
    elif isinstance(source, str | os.PathLike):
        network = reader.of_file(locate(os.fsdecode(source)))
    else:
        raise InputError(
            "a case is a path, a PGLib name, a PYPOWER dictionary or a pandapower network, "
            f"not {type(source).__name__}"
        )
    origin = getattr(network._tables, "origin", None)
    machines = origin.keys if isinstance(origin, Machines) else None
    if costs is not None:
        network = with_costs(network, os.path.expanduser(costs), machines)
    elif machines is not None:
        network = replace(network, default_objective="loss").with_note(
            "A .raw file has no costs, so the loss is minimized unless costs= (--costs) gives them."
        )
    return with_concavity_note(network)


def files_of(source: str) -> list[Path]:
    """The file behind a path or a name, and the cases that it loads. Errors are left to `load`."""
    paths: list[Path] = []
    with suppress(InputError):
        paths.append(path := locate(source))
        # Only a short file is read twice for this. One that edits another case is short.
        if path.suffix.lower() == ".m" and os.path.isfile(path):
            read_m(read_text(path, max_bytes=_SHORT_FILE), CaseFiles(path, loaded=paths))
    return paths


@dataclass(frozen=True)
class _Reader:
    """How to understand a case's data."""

    model: str | None
    dc_lines: bool | None
    flow_limit: str | None

    def of_object(self, source: Mapping[str, Any], name: str = "case") -> Network:
        if pandapower.is_net(source):
            return self._of_net(pandapower.net_of_object(source), "pandapower")
        if is_powermodels(source):
            dc_lines = self.dc_lines is not False
            network = read_powermodels(
                source, name=name, flow_limit=self.flow_limit, dc_lines=dc_lines
            )
            return self._in_model(network)
        return self._of_tables(*case_tables(source), name)

    def of_file(self, path: Path) -> Network:
        suffix = path.suffix.lower()
        content = read_bytes(path) if suffix in (".mat", *_REFUSED) else read_text(path)
        with reading(str(path)):
            if suffix in _REFUSED:
                raise InputError(_REFUSED[suffix])
            if isinstance(content, bytes):
                return self._of_case(*case_tables(read_mat(content)), path.stem)
            if suffix == ".json":
                return self._of_json(content, path.stem)
            if suffix == ".raw":
                return self._of_raw(content, path.stem)
            tables, notes = case_tables(read_m(content, CaseFiles(path)))
            return self._of_case(replace(tables, header=header(content)), notes, path.stem)

    def _of_json(self, text: str, name: str) -> Network:
        try:
            document = json.loads(text, object_pairs_hook=_without_repeats)
        except InputError:
            raise
        except (ValueError, RecursionError) as error:
            raise InputError(f"this is not JSON: {error}") from None
        if isinstance(document, dict):
            if (entries := pandapower.contents(document)) is not None:
                return self._of_net(pandapower.net_of_json(entries, text), name)
            if "baseMVA" in document or is_powermodels(document):
                return self.of_object(document, name)
        raise InputError("this JSON holds no network of pandapower, PowerModels or MATPOWER")

    def _of_net(self, net: pandapower.Net, name: str) -> Network:
        dc_lines = self.dc_lines is not False
        return self._in_model(
            read_net(net, name=name, flow_limit=self.flow_limit, dc_lines=dc_lines)
        )

    def _of_raw(self, text: str, name: str) -> Network:
        network = read_raw(
            text,
            name=name,
            flow_limit=self.flow_limit,
            dc_lines=self.dc_lines is not False,
            simplified=self.model is not None,
        )
        return self._in_model(network)

    def _of_case(self, tables: CaseTables, notes: list[str], name: str) -> Network:
        try:
            return self._of_tables(tables, notes, name)
        except PowerFactorError as error:
            if self.model is not None or not pglib.declares_pglib(tables.header):
                hint = "PGLib's model (--model pglib) has no such rule"
                raise InputError(f"{error}; {hint}") from None
            note = f"This PGLib file is read by PGLib's model: MATPOWER's rejects it ({error})."
            return replace(self, model="pglib")._of_tables(tables, [*notes, note], name)

    def _of_tables(self, tables: CaseTables, notes: list[str], name: str) -> Network:
        as_pglib = self.model == "pglib"
        network = to_network(
            tables,
            name=name,
            notes=notes,
            dc_lines=as_pglib if self.dc_lines is None else self.dc_lines,
            flow_limit=self.flow_limit or "apparent",
            power_factors=not as_pglib,
        )
        return pglib.as_pglib_model(network) if as_pglib else pglib.with_difference_note(network)

    def _in_model(self, network: Network) -> Network:
        return pglib.as_pglib_model(network) if self.model == "pglib" else network


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """JSON's own rule would let the last of two components with one key hide the first."""
    entries: dict[str, Any] = {}
    for key, value in pairs:
        if entries.setdefault(key, value) is not value:
            raise InputError(f"the key {key!r:.40} is given twice in one object")
    return entries
