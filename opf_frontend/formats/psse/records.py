"""The lines of a `.raw` file as records with named fields."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

from opf_frontend.formats.numbers import Number, given, reading
from polyopt import InputError

# A quoted or a bare field, a comma, or the slash that begins a comment.
_TOKEN = re.compile(r"""'([^']*)'|"([^"]*)"|([^\s,/'"][^\s,/]*)|(,)|(/)|(['"])""")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eEdD][+-]?\d+)?", re.ASCII)


@dataclass(frozen=True)
class Line:
    """`cells` has None for a field that is left empty. `comment` is what follows the slash."""

    number: int
    cells: tuple[str | None, ...]
    comment: str
    is_named: bool

    @property
    def ends_section(self) -> bool:
        return not self.is_named and self.cells[:1] == ("0",)

    @property
    def ends_file(self) -> bool:
        return not self.is_named and self.cells in (("Q",), ("q",))

    def record(self, kind: str, names: str) -> Record:
        fields = zip(names.split(), self.cells, strict=False)
        return Record(kind, self, {name: cell for name, cell in fields if cell is not None})


@dataclass(frozen=True)
class Record:
    """A line whose fields have the names of PSS/E's manual."""

    kind: str
    line: Line
    fields: Mapping[str, str]

    def __getitem__(self, name: str) -> Number:
        if name not in self.fields:
            raise InputError(f"{name} is missing")
        return number(self.fields[name], name)

    def get(self, name: str, default: Number | int = 0) -> Number:
        return self[name] if name in self.fields else Fraction(default)

    def whole(self, name: str, default: int | None = None, among: range | None = None) -> int:
        if default is not None and name not in self.fields:
            return default
        if (value := self[name]) != int(value):
            raise InputError(f"{name} must be a whole number, not {self.fields[name]:.40}")
        if among is not None and int(value) not in among:
            raise InputError(f"{name} must be from {among[0]} to {among[-1]}, not {value}")
        return int(value)

    def text(self, name: str, default: str = "") -> str:
        return self.fields.get(name, default).strip()

    def is_on(self, name: str = "STAT") -> bool:
        return self.whole(name, 1, range(2)) == 1

    def reading(self) -> AbstractContextManager[None]:
        return reading(f"line {self.line.number} ({self.kind})")


@lru_cache(maxsize=2**12)  # Most fields hold one of a few values.
def number(text: str, name: str) -> Number:
    if not _NUMBER.fullmatch(text := text.strip()):
        raise InputError(f"{name} must be a number, not {text!r:.40}")
    return given(float(text.lower().replace("d", "e")), name)


def split(text: str, place: int) -> Line:
    """Commas or blanks separate fields, and two commas leave one empty."""
    cells: list[str | None] = []
    comment, expected, named = "", True, False
    for token in _TOKEN.finditer(text):
        single, double, bare, comma, slash, stray = token.groups()
        if slash:
            comment = text[token.end() :]
            break
        if stray:
            raise InputError(f"line {place}: a quote is not closed")
        if not comma:
            named |= not cells and bare is None
            cells.append(bare or single or double or "")
        elif expected:
            cells.append(None)
        expected = bool(comma)
    return Line(place, tuple(cells), comment, named)


def data_lines(lines: Iterator[tuple[int, str]]) -> Iterator[Line]:
    """Without the comment lines. An empty line is a record of defaults to PSS/E, so it stays."""
    for place, text in lines:
        if not text.lstrip().startswith(("@!", "/")):
            yield split(text, place)
