"""The header of an .nl file, and the items after it, as text or in binary.

The format is described in D. M. Gay, "Writing .nl Files".
"""

from __future__ import annotations

import math
import re
import struct
from dataclasses import dataclass
from typing import Any

from polyopt.errors import InputError
from polyopt.formats import limits
from polyopt.formats.models.draft import End, end_of
from polyopt.formats.models.lines import Lines, count_of, whole

HEADER_LINES = 10
START = re.compile(rb"[gb][0-9][0-9 \t.e+-]*(?:#.*)?\r?\n[ \t]*[0-9]+[ \t]+[0-9]+[ \t]+[0-9]")
_BIG_ENDIAN = 2


@dataclass(frozen=True)
class Header:
    options: tuple[str, ...]  # their count, their values and perhaps a tolerance, as written
    variables: int
    rows: int
    objectives: int
    logical_rows: int
    definitions: int
    linear_terms: int
    is_big_endian: bool
    integers: tuple[range, ...]
    binaries: range


def read_header(lines: Lines) -> Header:
    first = lines.take("the header")
    if not re.fullmatch(r"[gb][0-9]*", first[0]):
        raise InputError(f"an .nl file starts with g or b, not with {first[0][:20]!r}")

    def counts(least: int, most: int) -> list[int]:
        words = lines.take(f"{least} counts in the header", least)[:most]
        return [whole(word, "a count", 0, 10**18) for word in words] + [0] * (most - len(words))

    n, rows, objectives, _, _, logical = counts(3, 6)
    count_of(str(n), "variables", limits.MAX_VARIABLES)
    count_of(str(rows + logical), "constraints", limits.MAX_ROWS)
    counts(2, 2)
    counts(2, 2)
    in_rows, in_objectives, in_both = counts(3, 3)
    arithmetic = counts(2, 3)[2]
    binaries, integers, *nonlinear = counts(5, 5)
    terms = sum(counts(2, 2))
    counts(2, 2)
    # Only its position makes a variable an integer: they end each block of variables.
    ends = [in_both, in_rows, max(in_rows, in_objectives), n - integers, n]
    sizes = [*nonlinear, binaries, integers]
    if any(start > end - size for start, end, size in zip([0, *ends], ends, sizes, strict=False)):
        raise InputError("the header's counts of nonlinear and integer variables do not fit")
    blocks = tuple(range(end - size, end) for end, size in zip(ends, sizes, strict=True))
    options = (first[0][1:] or "0", *first[1:])
    definitions, is_big = sum(counts(5, 5)), arithmetic == _BIG_ENDIAN
    return Header(
        options, n, rows, objectives, logical, definitions, terms, is_big, blocks, blocks[3]
    )


class TextStream:
    def __init__(self, lines: Lines) -> None:
        self._lines = lines
        self._words: list[str] = []  # the rest of the line, last first

    @property
    def place(self) -> str:
        return f"line {self._lines.number}"

    def letter(self) -> str:
        """Return the letter that starts a line, or nothing at the end of the file."""
        words = self._lines.following() or [""]
        self._words = [*words[:0:-1], *filter(None, [words[0][1:]])]
        return words[0][:1]

    def next_line(self) -> None:
        self._words = self._lines.take("more data")[::-1]

    def name(self) -> str:
        if not self._words:
            raise InputError("the line ends too soon")
        return self._words.pop()

    def integer(self, what: str, low: int, high: int) -> int:
        word = self.name()
        return -whole(word[1:], what, 0, -low) if word[0] == "-" else whole(word, what, low, high)

    def number(self, letter: str = "n") -> End:
        return end_of(self.name())


class BinaryStream:
    """A double is read as its shortest decimal, which is what the text form would hold."""

    def __init__(self, data: bytes, position: int, is_big_endian: bool) -> None:
        self._data, self._position, self._order = data, position, ">" if is_big_endian else "<"

    @property
    def place(self) -> str:
        return f"byte {self._position}"

    def _take(self, layout: str) -> Any:
        try:
            (value,) = struct.unpack_from(self._order + layout, self._data, self._position)
        except struct.error:
            raise InputError("the file ends too soon") from None
        self._position += struct.calcsize(self._order + layout)
        return value

    def letter(self) -> str:
        return "" if self._position == len(self._data) else self._take("c").decode("latin-1")

    def next_line(self) -> None:
        pass

    def name(self) -> str:
        return str(self._take(f"{self.integer('a length', 0, 10_000)}s").decode("utf-8", "replace"))

    def integer(self, what: str, low: int, high: int) -> int:
        value: int = self._take("i")
        if not low <= value <= high:
            raise InputError(f"expected {what}, from {low} to {high:,}, found {value}")
        return value

    def number(self, letter: str = "n") -> End:
        value = self._take({"n": "d", "s": "h", "l": "i"}[letter])
        return value if math.isinf(value) else limits.exact_decimal(repr(value))


Stream = TextStream | BinaryStream
