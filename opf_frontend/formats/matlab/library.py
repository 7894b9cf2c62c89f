"""The functions and constants that a case file may use."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from opf_frontend.formats.matlab.values import (
    Array,
    Value,
    array,
    check_size,
    floats,
    number,
    scalar,
)
from opf_frontend.network.tables import BranchColumn, BusColumn, DcLineColumn, GenColumn
from polyopt import InputError


def _numbered(names: dict[str, int], *order: range) -> dict[str, Array]:
    """Column numbers counted from 1, in the order in which MATPOWER returns them."""
    listed = list(names)
    return {listed[k]: scalar(k + 1) for part in order or [range(len(names))] for k in part}


def _names(text: str) -> dict[str, Array]:
    return _numbered(dict.fromkeys(text.split(), 0))


COLUMN_NAMES = {
    "idx_bus": _names("PQ PV REF NONE") | _numbered(dict(BusColumn.__members__)),
    "idx_gen": _numbered(dict(GenColumn.__members__), range(10), range(21, 25), range(10, 21)),
    "idx_brch": _numbered(
        dict(BranchColumn.__members__), range(11), range(13, 19), range(11, 13), range(19, 21)
    ),
    "idx_cost": _names("PW_LINEAR POLYNOMIAL") | _names("MODEL STARTUP SHUTDOWN NCOST COST"),
}

_CONSTANTS: dict[str, Value] = {
    "pi": scalar(math.pi),
    "eps": scalar(2.0**-52),
    "Inf": scalar(math.inf),
    "inf": scalar(math.inf),
    "NaN": scalar(math.nan),
    "nan": scalar(math.nan),
    "true": scalar(True),
    "false": scalar(False),
    "idx_dcline": _numbered(dict(DcLineColumn.__members__)),
}

_ENTRYWISE: dict[str, Callable[[Array], Array]] = {
    "abs": np.abs,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "log10": np.log10,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "deg2rad": np.radians,
    "rad2deg": np.degrees,
    "sign": np.sign,
    "floor": np.floor,
    "ceil": np.ceil,
    "fix": np.trunc,
    "round": lambda x: np.trunc(x) + np.sign(x) * (np.abs(x - np.trunc(x)) >= 0.5),
    "isinf": np.isinf,
    "isnan": np.isnan,
    "isfinite": np.isfinite,
}


def _along(reduce: Callable[..., Array], matrix: Array) -> Array:
    """Reduce each column, or the whole of a single row."""
    return reduce(matrix, axis=int(matrix.shape[0] == 1), keepdims=True)


def _extreme(pick: np.ufunc, first: Array, second: Array | None = None) -> Array:
    if second is None:
        return _along(pick.reduce, first) if first.size else first
    check_size(*np.broadcast_shapes(first.shape, second.shape))
    return pick(first, second)


def _filled(fill: float, *sizes: Array) -> Array:
    lengths = [length for size in sizes for length in size.flat[:3]] or [1]
    height, width = lengths * 2 if len(lengths) == 1 else lengths
    check_size(height, width)
    return np.full((max(int(height), 0), max(int(width), 0)), fill)


def _find(matrix: Array) -> Array:
    found = np.flatnonzero(matrix.ravel("F")) + 1.0
    return found[None, :] if matrix.shape[0] == 1 else found[:, None]


def _size(matrix: Array, axis: Array | None = None) -> Array:
    if axis is None:
        return np.array([matrix.shape], dtype=float)
    return scalar(matrix.shape[(1.0, 2.0).index(number(axis))])


def _repmat(matrix: Array, *counts: Array) -> Array:
    height, width = _filled(0.0, *counts).shape
    check_size(matrix.shape[0] * height, matrix.shape[1] * width)
    return np.tile(matrix, (height, width))


_FUNCTIONS: dict[str, Callable[..., Array]] = {
    "zeros": partial(_filled, 0.0),
    "ones": partial(_filled, 1.0),
    "repmat": _repmat,
    "find": _find,
    "size": _size,
    "numel": lambda x: scalar(x.size),
    "length": lambda x: scalar(max(x.shape) if x.size else 0),
    "isempty": lambda x: scalar(x.size == 0),
    "ismember": lambda x, y: np.isin(x, y),
    "sum": lambda x: _along(np.sum, x) if x.shape != (0, 0) else scalar(0),
    "any": lambda x: _along(np.any, x) if x.shape != (0, 0) else scalar(False),
    "all": lambda x: _along(np.all, x) if x.shape != (0, 0) else scalar(True),
    "min": partial(_extreme, np.fmin),
    "max": partial(_extreme, np.fmax),
}


def is_known(name: str) -> bool:
    return name in _CONSTANTS or name in _ENTRYWISE or name in _FUNCTIONS


def unknown(name: str) -> InputError:
    if name.startswith("CT_"):
        return InputError(f"{name} marks a table of contingencies or scenarios, not a case")
    hint = ""
    if name == "toggle_dcline":
        hint = "; remove the call and ask for DC lines when loading (dc_lines, --dc-lines)"
    elif name == "add_userfcn" or name.startswith("toggle_"):
        hint = "; user-defined extensions of the OPF are not supported"
    return InputError(f"{name!r} is neither a variable nor a supported function{hint}")


def call(name: str, arguments: Sequence[Value | None]) -> Value:
    if name in _CONSTANTS and not arguments:
        return _CONSTANTS[name]
    if name in _ENTRYWISE and len(arguments) == 1:
        result = _ENTRYWISE[name](floats(arguments[0]))
        if (np.isnan(result) & ~np.isnan(floats(arguments[0]))).any():
            raise InputError(f"the result of {name} is not a real number")
        return result
    if name == "repmat" and arguments:  # It alone keeps a logical matrix logical.
        matrices = [array(arguments[0]), *map(floats, arguments[1:])]
    else:
        matrices = [floats(argument) for argument in arguments]
    try:
        return _FUNCTIONS[name](*matrices)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, OverflowError):
        raise InputError(f"{name} is not supported with these arguments") from None
