"""From the fields of a case, whatever held them, to tables of version 2."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from opf_frontend.formats.matlab.values import Mixed
from opf_frontend.network.tables import BranchColumn as Br
from opf_frontend.network.tables import BusColumn as Bus
from opf_frontend.network.tables import CaseTables, Matrix
from polyopt import InputError

_USER_FIELDS = (
    *("A", "l", "u", "N", "Cw", "H", "fparm", "z0", "zl", "zu"),
    *("user_constraints", "userfcn"),
)
# What pandapower's converter keeps outside MATPOWER's tables.
_CONVERTER_FIELDS = (
    *("svc", "ssc", "tcsc", "vsc", "branch_dc"),
    *("branch_r_asym", "branch_x_asym", "branch_g_asym", "branch_b_asym"),
)
_SWITCHED_OFF = {
    "reserves": "reserve requirements",
    "if": "interface limits",
    "softlims": "soft limits",
    "storage": "storage units",
    "switch": "switches",
    "ne_branch": "candidate branches",
    "busdc": "DC grid",
    "dcbus": "DC grid",
    "bus3p": "three-phase network",
}
# What an earlier solver left in the case would be stale in a case that is written back.
_LEFTOVERS = ("order", "om", "x", "mu", "f", "var", "lin", "nle", "nli", "nln", "qdc", "nlc")
_NOT_EXTRAS = (
    *("version", "baseMVA", "bus", "gen", "branch", "gencost", "dcline", "dclinecost"),
    *(
        "et",
        "success",
        "raw",
        "cost",
        "iterations",
        "internal",
        "branch_g",
        *_LEFTOVERS,
        *_USER_FIELDS,
    ),
)


def case_tables(case: Mapping[Any, Any]) -> tuple[CaseTables, list[str]]:
    """The tables as MATPOWER's `loadcase` gives them, and notes on data that is not used."""
    _require_tables(case)
    if used := [name for name in _USER_FIELDS if _has_data(case.get(name))]:
        raise InputError(
            f"user-defined constraints, costs and callbacks are not supported: {', '.join(used)}"
        )
    if used := [name for name in _CONVERTER_FIELDS if _has_data(case.get(name))]:
        raise InputError(
            f"FACTS devices, DC grids and asymmetric branches are not supported: {', '.join(used)}"
        )
    notes = [
        f"Field '{name}' ({what}) is not used, as by default in MATPOWER."
        for name, what in _SWITCHED_OFF.items()
        if _has_data(case.get(name))
    ]
    base = _matrix(case, "baseMVA", 1)
    if base.size != 1 or not 1e-9 <= base.item() <= 1e9:
        raise InputError("baseMVA must be one positive number, between 1e-9 and 1e9")
    gen, branch = _matrix(case, "gen", 10), _matrix(case, "branch", 11)
    if _version(case, gen) == 1:
        if branch.shape[1] == 13 and (np.abs(branch[:, 11:]) < 360).any() and branch[:, 11:].any():
            notes.append(
                "The case is in version 1, which has no angle limits, so branch columns 12 and 13 "
                "are not used. Set version to '2' if they are angle limits."
            )
        gen, branch = _upgraded(gen, branch)
    bus = _matrix(case, "bus", 13)
    if (conductances := optional_table(case, "branch_g", 1)) is not None:
        notes += _conductances_as_shunts(conductances, bus, branch, base.item())
    tables = CaseTables(
        base_mva=base.item(),
        bus=bus,
        gen=gen,
        branch=branch,
        gencost=optional_table(case, "gencost", 4),
        dcline=optional_table(case, "dcline", 17),
        dclinecost=optional_table(case, "dclinecost", 4),
        extras=_extras({k: v for k, v in case.items() if k not in _NOT_EXTRAS}, depth=2),
    )
    return tables, notes


def as_loaded(case: Mapping[Any, Any]) -> dict[str, Any]:
    """The fields in version 2, for another file to edit."""
    _require_tables(case)
    gen, branch = _matrix(case, "gen", 10), _matrix(case, "branch", 11)
    if _version(case, gen) == 1:
        gen, branch = _upgraded(gen, branch)
    return {**case, "version": "2", "gen": gen, "branch": branch}


def _conductances_as_shunts(
    values: Matrix, bus: Matrix, branch: Matrix, base_mva: float
) -> list[str]:
    """Add the converter's `branch_g` (iron losses) to the bus shunts, in place."""
    if values.size != len(branch):
        raise InputError("branch_g does not fit the branches; load the pandapower network itself")
    position = {label: k for k, label in enumerate(bus[:, Bus.BUS_I].tolist())}
    for row, g in zip(branch.tolist(), values.ravel().tolist(), strict=True):
        tap = row[Br.TAP] or 1.0
        for end, share in ((row[Br.F_BUS], g / 2 / tap / tap), (row[Br.T_BUS], g / 2)):
            if row[Br.BR_STATUS] and end in position:
                bus[position[end], Bus.GS] += share * base_mva
    return [
        "The shunt conductances of branches (iron losses) were moved to their buses: the power "
        "balance is the same, but branch flows and their limits do not count them."
    ]


def _require_tables(case: Mapping[Any, Any]) -> None:
    for name in ("baseMVA", "bus", "gen", "branch"):
        if name not in case:
            raise InputError(f"this is not a complete MATPOWER case: it has no {name!r}")


def _has_data(value: Any) -> bool:
    if hasattr(value, "shape"):
        return 0 not in value.shape
    return value is not None and (not hasattr(value, "__len__") or len(value) > 0)


def optional_table(case: Mapping[Any, Any], name: str, width: int) -> Matrix | None:
    return _matrix(case, name, width) if _has_data(case.get(name)) else None


def _matrix(case: Mapping[Any, Any], name: str, width: int) -> Matrix:
    if isinstance(value := case[name], Mixed):
        raise InputError(f"line {value.line}: {name}: a matrix mixes text and numbers")
    try:
        raw = np.array(value.toarray() if hasattr(value, "toarray") else value, ndmin=2)
    except (TypeError, ValueError):
        raise InputError(f"{name}: its rows must be numbers, and equally many") from None
    if raw.dtype.kind == "c" and not raw.imag.any():
        raw = raw.real
    if raw.dtype.kind not in "biuf" or raw.ndim != 2:
        raise InputError(f"{name} must be a matrix of real numbers")
    if raw.size == 0:
        return np.zeros((0, width))
    if raw.shape[1] < width:
        raise InputError(f"{name} has {raw.shape[1]} columns and needs at least {width}")
    with np.errstate(all="ignore"):
        return raw.astype(np.float64)


def _version(case: Mapping[Any, Any], gen: Matrix) -> int:
    if "version" not in case:
        return 1 if gen.shape[1] < 21 else 2
    version = case["version"]
    if isinstance(version, np.ndarray) and version.size == 1:
        version = version.item()
    if not isinstance(version, str | int | float) or version not in ("1", "2", 1, 2):
        raise InputError(f"version {version!r:.40} of the case format is unknown; 1 and 2 are read")
    return int(version)


def _upgraded(gen: Matrix, branch: Matrix) -> tuple[Matrix, Matrix]:
    """Version 1 has its results where version 2 has capability curves and angle limits."""
    if gen.shape[1] > 21:
        raise InputError("the case is marked as version 1, but gen has the columns of version 2")
    multipliers = gen[:, 10:14] if gen.shape[1] >= 14 else gen[:, :0]
    gen = np.hstack([gen[:, :10], np.zeros((len(gen), 11)), multipliers])
    parts = [branch[:, :11], np.tile([-360.0, 360.0], (len(branch), 1))]
    if branch.shape[1] >= 17:
        parts += [branch[:, 11:17], np.zeros((len(branch), 2))]
    elif branch.shape[1] >= 15:
        parts.append(branch[:, 11:15])
    return gen, np.hstack(parts)


def _extras(struct: Mapping[Any, Any], depth: int) -> dict[str, object]:
    """The fields that can be written back: text, matrices, cell arrays of text, and structs."""
    kept: dict[str, object] = {}
    for name, value in struct.items():
        if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII):
            continue
        if isinstance(value, str):
            kept[name] = value
        elif isinstance(value, np.ndarray) and value.dtype.kind in "biuf" and value.ndim <= 2:
            kept[name] = np.atleast_2d(value)
        elif isinstance(value, dict) and depth > 1:
            kept[name] = _extras(value, depth - 1)
        elif isinstance(value, list):
            rows = [row if isinstance(row, list) else [row] for row in value]
            if all(isinstance(entry, str) for row in rows for entry in row):
                kept[name] = rows
    return kept
