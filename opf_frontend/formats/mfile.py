"""The fields of the case that a `.m` file defines."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from opf_frontend.formats.fields import as_loaded
from opf_frontend.formats.lookup import locate_beside
from opf_frontend.formats.matfile import read_mat
from opf_frontend.formats.matlab.statements import run
from opf_frontend.formats.matlab.values import Cell, Value
from opf_frontend.formats.numbers import reading
from polyopt import InputError
from polyopt.files import read_bytes, read_text

_VERSION_1_OUTPUTS = ("baseMVA", "bus", "gen", "branch", "areas", "gencost")
# Bounds the work, and the depth, of cases that load each other.
_MOST_LOADS = 20


@dataclass(frozen=True)
class CaseFiles:
    """Reads the cases that the file at `path` names. They are interpreted as it is, never run."""

    path: Path
    callers: tuple[Path, ...] = ()
    loaded: list[Path] = field(default_factory=list)

    def __call__(self, name: str) -> Value | None:
        if (path := locate_beside(name, self.path.parent)) is None:
            return None
        callers = (*self.callers, self.path.resolve())
        if path.resolve() in callers:
            raise InputError(f"the case {name} loads itself")
        self.loaded.append(path)
        if len(self.loaded) > _MOST_LOADS:
            raise InputError(f"more than {_MOST_LOADS} cases are loaded")
        content = read_bytes(path) if path.suffix.lower() == ".mat" else read_text(path)
        with reading(str(path)):
            if isinstance(content, bytes):
                return _value(as_loaded(read_mat(content)))
            return _value(as_loaded(read_m(content, CaseFiles(path, callers, self.loaded))))


def _value(data: Any) -> Any:
    """A field as the interpreter holds it."""
    if isinstance(data, dict):
        return {name: _value(inner) for name, inner in data.items()}
    if isinstance(data, list):
        return Cell(tuple(tuple(map(_value, row)) for row in data))
    return data.astype(float) if isinstance(data, np.ndarray) and data.dtype.kind in "iuf" else data


def header(text: str) -> str:
    """The first block of comment lines, without the comment signs."""
    block = re.search(r"(?:^[ \t]*+%.*+\n)+", text[:50_000].partition("[\n")[0], re.MULTILINE)
    return re.sub(r"(?m)^[ \t]*% ?", "", block[0]) if block else ""


def read_m(text: str, cases: CaseFiles | None = None) -> dict[str, object]:
    """Strings, matrices, lists of rows for cell arrays, and dictionaries for structs."""
    workspace = run(text) if cases is None else run(text, cases)
    variables, outputs = workspace.variables, workspace.outputs
    if len(outputs) > 1:
        keys = _VERSION_1_OUTPUTS if len(outputs) != 5 else (*_VERSION_1_OUTPUTS[:4], outputs[4])
        pairs = zip(keys, outputs, strict=False)
        return {key: variables[name] for key, name in pairs if name in variables} | {"version": "1"}
    name = outputs[0] if outputs else "mpc"
    case = variables.get(name, None if outputs else variables)
    if not isinstance(case, dict) or not case:
        raise InputError(f"this is not a MATPOWER case: it defines no struct {name!r}")
    return {
        key: [list(row) for row in value.rows] if isinstance(value, Cell) else value
        for key, value in case.items()
    }
