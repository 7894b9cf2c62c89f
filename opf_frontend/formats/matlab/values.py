"""MATLAB's values and the operations on them, with MATLAB's rules for shapes and indices."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from polyopt import InputError

MAX_ENTRIES = 20_000_000

Array = NDArray[Any]  # Always two-dimensional, of floats or booleans, and never changed in place.
Index = Array | None  # None stands for a lone colon.


@dataclass(frozen=True)
class Cell:
    """A cell array, such as the names of the buses."""

    rows: tuple[tuple["Value", ...], ...]


@dataclass(frozen=True)
class Mixed:
    """A matrix of text and numbers, which is harmless until something uses it."""

    line: int


Value = Array | str | Cell | Mixed | dict[str, Any]

_ELEMENTWISE: dict[str, Callable[[Array, Array], Array]] = {
    "+": np.add,
    "-": np.subtract,
    ".*": np.multiply,
    "./": np.divide,
    ".^": np.power,
    "==": np.equal,
    "~=": np.not_equal,
    "!=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "&": np.logical_and,
    "|": np.logical_or,
}


def scalar(number: float) -> Array:
    return np.full((1, 1), number, dtype=bool if isinstance(number, bool) else float)


def array(value: Value | None) -> Array:
    if isinstance(value, Mixed):
        raise InputError(f"the matrix of line {value.line} mixes text and numbers")
    if not isinstance(value, np.ndarray):
        raise InputError("a number or a matrix is needed here")
    return value


def floats(value: Value | None) -> Array:
    return array(value).astype(float, copy=False)


def number(value: Value) -> float:
    if array(value).size != 1:
        raise InputError("a single number is needed here")
    return float(array(value).item())


def truth(value: Value) -> bool:
    if np.isnan(floats(value)).any():
        raise InputError("NaN is neither true nor false")
    return array(value).size > 0 and bool(array(value).all())


def check_size(*shape: float) -> None:
    if not math.prod(max(length, 1) for length in shape) <= MAX_ENTRIES:
        raise InputError(f"a matrix would exceed the limit of {MAX_ENTRIES:,} entries")


def binary(operator: str, first: Value, second: Value) -> Array:
    if operator in ("&&", "||"):
        sides = (truth(first), truth(second))
        return scalar(all(sides) if operator == "&&" else any(sides))
    left, right = floats(first), floats(second)
    if operator == "*" and left.size != 1 and right.size != 1:
        if left.shape[1] != right.shape[0]:
            raise InputError(f"cannot multiply {_shape(left)} by {_shape(right)}")
        check_size(*left.shape, right.shape[1])
        return left @ right
    if operator in ("*", "/", "^"):
        if (operator != "*" and right.size != 1) or (operator == "^" and left.size != 1):
            raise InputError(f"{operator!r} of matrices is not supported; is '.{operator}' meant?")
        operator = "." + operator
    try:
        shape = np.broadcast_shapes(left.shape, right.shape)
    except ValueError:
        raise InputError(f"sizes {_shape(left)} and {_shape(right)} do not match") from None
    check_size(*shape)
    return _ELEMENTWISE[operator](left, right)


def span(start: float, step: float, stop: float) -> Array:
    """MATLAB's `start:step:stop`."""
    if not all(map(math.isfinite, (start, step, stop))):
        raise InputError("a range needs finite numbers")
    steps = max((stop - start) / step, -1) if step else -1
    check_size(steps)
    return (start + step * np.arange(math.floor(steps + 1e-10) + 1))[None, :]


def join(parts: Sequence[Array], axis: int) -> Array:
    """Concatenate below one another (axis 0) or side by side (axis 1)."""
    parts = [part for part in parts if part.size]
    if not parts:
        return np.zeros((0, 0))
    if len({part.shape[1 - axis] for part in parts}) > 1:
        raise InputError("the parts of a matrix do not fit together")
    check_size(sum(part.size for part in parts))
    return np.concatenate(parts, axis=axis)


def select(matrix: Array, indices: Sequence[Index]) -> Array:
    """`matrix(indices)`."""
    if len(indices) == 2:
        rows, columns = (_positions(i, n) for i, n in zip(indices, matrix.shape, strict=True))
        check_size(len(rows), len(columns))
        return matrix[np.ix_(rows, columns)]
    index = _only(indices)
    picked = matrix.T.flat[_positions(index, matrix.size)]
    if index is None:
        return picked[:, None]
    if 1 in matrix.shape and matrix.size != 1 and 1 in index.shape:
        return picked[None, :] if matrix.shape[0] == 1 else picked[:, None]
    if index.dtype == bool:
        return picked[None, :] if index.shape[0] == 1 else picked[:, None]
    return picked.reshape(index.shape, order="F")


def assign(matrix: Array, indices: Sequence[Index], value: Array) -> Array:
    """The matrix after `matrix(indices) = value`. It grows with zeros where it has to."""
    kind = np.result_type(matrix, value)
    if len(indices) != 2:
        flat = matrix.flatten("F").astype(kind)
        positions = _positions(_only(indices), flat.size, grow=min(matrix.shape) <= 1)
        if value.size not in (1, len(positions)):
            raise InputError(f"cannot put {value.size} numbers into {len(positions)} places")
        shape = matrix.shape
        if (length := positions.max(initial=-1) + 1) > flat.size:
            flat = np.pad(flat, (0, length - flat.size))
            shape = (length, 1) if matrix.shape[0] > 1 else (1, length)
        flat[positions] = value.ravel("F")
        return flat.reshape(shape, order="F")
    lengths = value.shape if matrix.shape == (0, 0) else matrix.shape
    rows, columns = (_positions(i, n, grow=True) for i, n in zip(indices, lengths, strict=True))
    target = (len(rows), len(columns))
    check_size(*target)
    if value.size != 1:
        if [n for n in value.shape if n != 1] != [n for n in target if n != 1]:
            raise InputError(f"cannot put {_shape(value)} into {target[0]}x{target[1]}")
        value = value.reshape(target)
    height = max(matrix.shape[0], int(rows.max(initial=-1)) + 1)
    width = max(matrix.shape[1], int(columns.max(initial=-1)) + 1)
    check_size(height, width)
    result = np.zeros((height, width), dtype=kind)
    result[: matrix.shape[0], : matrix.shape[1]] = matrix
    result[np.ix_(rows, columns)] = value
    return result


def delete(matrix: Array, indices: Sequence[Index]) -> Array:
    """The matrix after `matrix(indices) = []`."""
    if len(indices) == 1 and 1 in matrix.shape:
        axis = int(matrix.shape[0] == 1)
        return np.delete(matrix, _positions(indices[0], matrix.size), axis)
    if len(indices) != 2 or (indices[0] is not None and indices[1] is not None):
        raise InputError("only whole rows or columns can be deleted")
    axis = int(indices[1] is not None)
    return np.delete(matrix, _positions(indices[axis], matrix.shape[axis]), axis)


def _only(indices: Sequence[Index]) -> Index:
    if len(indices) != 1:
        raise InputError("a matrix takes one or two indices")
    return indices[0]


def _positions(index: Index, length: int, *, grow: bool = False) -> Array:
    """An index as positions counted from 0."""
    if index is None:
        return np.arange(length)
    flat = index.ravel("F")
    if flat.dtype == bool:
        flat = np.flatnonzero(flat) + 1
    if not ((flat >= 1) & (flat == np.floor(flat))).all():
        raise InputError("an index must be a positive integer")
    largest = flat.max(initial=0)
    if largest > length and not grow:
        raise InputError(f"index {largest:g} is beyond the size {length}")
    check_size(largest)
    return flat.astype(np.intp) - 1


def _shape(matrix: Array) -> str:
    return f"{matrix.shape[0]}x{matrix.shape[1]}"
