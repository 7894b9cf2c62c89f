"""The fields of the case in a `.mat` file, as MATLAB and Octave save it up to `-v7`.

SciPy's reader is not used, because a damaged file can crash the interpreter there.
"""

import math
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from polyopt import InputError
from polyopt.files import MAX_BYTES

# The codes of data types and of array classes, from MathWorks' "MAT-File Format".
_NUMBERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_NUMBERS |= {12: "i8", 13: "u8", 17: "u2", 18: "u4"}
_LEVEL_4_NUMBERS = ("f8", "f4", "i4", "i2", "u2", "u1")
_MATRIX, _COMPRESSED, _UTF8 = 14, 15, 16
_CELL, _STRUCT, _CHAR, _OPAQUE = 1, 2, 4, 17
_NUMERIC = range(6, 16)
_COMPLEX_FLAG = 0x800
_DEPTH = 4  # Of a case's deepest field that is ever looked at.

Element = tuple[int, memoryview]


@dataclass(frozen=True)
class _Unread:
    """A sparse matrix, an object or the like. It only matters whether it is empty."""

    shape: tuple[int, ...]


def read_mat(data: bytes) -> dict[str, Any]:
    """The struct `mpc`, or the only struct with a bus table, or separate matrices."""
    if data.startswith((b"MATLAB 7.3", b"\x89HDF", b"# Created by Octave", b"Octave-1")):
        raise InputError("this kind of .mat file is not supported; save it with the option -v7")
    if 0 in data[:4]:
        pairs = _level_4(data)
    elif data[126:128] in (b"IM", b"MI"):
        pairs = _Level5("<" if data[126:128] == b"IM" else ">").variables(data)
    else:
        raise InputError("not a .mat file")
    try:
        variables = dict(pairs)
    except (ValueError, KeyError, IndexError, TypeError, OverflowError, zlib.error) as error:
        raise InputError(f"not a readable .mat file ({error})") from None
    if isinstance(variables.get("mpc"), dict):
        return dict(variables["mpc"])
    cases = [key for key, value in variables.items() if isinstance(value, dict) and "bus" in value]
    if len(cases) > 1:
        raise InputError(f"it holds several cases ({', '.join(cases)}); name the one to use 'mpc'")
    return dict(variables[cases[0]]) if cases else variables


def _level_4(data: bytes) -> Iterator[tuple[str, Any]]:
    """Each matrix follows five integers and its name. The first has the decimal digits MOPT."""
    order, at = "<" if data[2:4] == b"\0\0" else ">", 0
    while at < len(data):
        code, rows, columns, is_complex, length = np.frombuffer(data, f"{order}u4", 5, at).tolist()
        if code // 100 != (0 if order == "<" else 10) or code % 10 > 2 or is_complex > 1:
            raise ValueError("an unknown kind of matrix")
        name = data[at + 20 : (at := at + 20 + length)].rstrip(b"\0").decode("latin-1")
        kind = order + _LEVEL_4_NUMBERS[code // 10 % 10]
        parts = np.frombuffer(data, kind, rows * columns * (1 + is_complex), at)
        at += parts.nbytes
        matrix = parts[: rows * columns].reshape(columns, rows).T
        if code % 10 == 1:
            yield name, "".join(chr(int(letter)) for letter in matrix.ravel().tolist())
        elif code % 10 == 2:  # Sparse: a row for each entry, and one with the shape.
            yield name, _Unread(tuple(map(int, matrix[-1, :2].tolist())))
        else:
            yield name, _Unread(matrix.shape) if parts[rows * columns :].any() else matrix


@dataclass(frozen=True)
class _Level5:
    order: str

    def variables(self, data: bytes) -> Iterator[tuple[str, Any]]:
        room = MAX_BYTES
        for kind, body in self._elements(memoryview(data)[128:]):
            if kind == _COMPRESSED:
                stream = zlib.decompressobj()
                plain = stream.decompress(body, room + 1)
                if (room := room - len(plain)) < 0:
                    raise ValueError(f"it unpacks to more than {MAX_BYTES:,} bytes")
                if not stream.eof:
                    raise ValueError("it is cut short")
                kind, body = list(self._elements(memoryview(plain)))[0]
            yield self._array((kind, body), _DEPTH)

    def _elements(self, data: memoryview) -> Iterator[Element]:
        start = 0
        while start < len(data):
            kind, size = np.frombuffer(data, self.order + "u4", 2, start).tolist()
            if kind >> 16:  # Up to four bytes share the tag's eight.
                yield kind & 0xFFFF, data[start + 4 : start + 4 + min(kind >> 16, 4)]
                start += 8
                continue
            if kind == 0 or start + 8 + size > len(data):
                raise ValueError("it is cut short or damaged")
            yield kind, data[start + 8 : start + 8 + size]
            start += 8 + size + (0 if kind == _COMPRESSED else -size % 8)

    def _numbers(self, element: Element) -> NDArray[Any]:
        if element[0] not in _NUMBERS:
            raise ValueError(f"unknown data type {element[0]}")
        return np.frombuffer(element[1], self.order + _NUMBERS[element[0]])

    def _array(self, element: Element, depth: int) -> tuple[str, Any]:
        """A name and a value: structs as dictionaries, cell arrays as lists of rows."""
        if element[0] != _MATRIX:
            raise ValueError("an array is missing")
        if not element[1]:
            return "", np.zeros((0, 0))
        parts = list(self._elements(element[1]))
        flags = int(self._numbers(parts[0])[0])
        kind = flags & 0xFF
        if kind == _OPAQUE:
            return "", _Unread((1, 1))
        shape = tuple(int(length) for length in self._numbers(parts[1])[:32])
        name, content, size = bytes(parts[2][1]).decode("latin-1"), parts[3:], math.prod(shape)
        if size == 0:
            return name, np.zeros((0, 0))
        if depth == 0 or len(shape) != 2:
            return name, _Unread(shape)
        if kind in _NUMERIC and not (flags & _COMPLEX_FLAG and self._numbers(content[1]).any()):
            return name, self._numbers(content[0]).reshape(shape, order="F")
        if kind == _CHAR:
            text = self._text(content[0])
            rows = [[text[k :: shape[0]]] for k in range(min(shape[0], len(text)))]
            return name, text if shape[0] == 1 else rows
        if kind == _CELL and len(content) == size:
            entries = [self._array(entry, depth - 1)[1] for entry in content]
            entries = ["" if getattr(entry, "shape", 0) == (0, 0) else entry for entry in entries]
            return name, [entries[k :: shape[0]] for k in range(shape[0])]
        if kind == _STRUCT and size == 1:
            width, packed = int(self._numbers(content[0])[0]), bytes(content[1][1])
            keys = (packed[k : k + width].partition(b"\0")[0] for k in range(0, len(packed), width))
            fields = zip(keys, content[2:], strict=True)
            return name, {key.decode("latin-1"): self._array(v, depth - 1)[1] for key, v in fields}
        return name, _Unread(shape)

    def _text(self, element: Element) -> str:
        if element[0] in (1, 2, _UTF8):
            return bytes(element[1]).decode("utf-8", "replace")
        return "".join(map(chr, self._numbers(element).tolist()))
