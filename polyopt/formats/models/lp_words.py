"""The words of LP and PIP files, and their grouping into sections."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from polyopt.errors import InputError

RELATIONS = {
    "<=": "<=",
    "=<": "<=",
    "<": "<=",
    ">=": ">=",
    "=>": ">=",
    ">": ">=",
    "=": "=",
    "==": "=",
}
SYMBOLS = frozenset([*RELATIONS, *"+-*^/[]:", "->", "::", ""])
DIGITS = frozenset("0123456789.")

_COMMENT = re.compile(r"\\[^\n]*")
_PLAIN = r"[^\s+\-*^<>=:\[\]]"
# A name may hold an index in brackets, as Gurobi's x[1,2] does.
_WORD = re.compile(
    rf"""
    [-+](?!>) | (?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?
  | (?![./]){_PLAIN}(?:{_PLAIN}++|\[[^\s\[\]*^:]*+\])*+
  | [<>=]= | =[<>] | -> | :: | \S
    """,
    re.VERBOSE,
)
_SECTIONS = {
    "min": r"minimi[sz]e|minimum|min",
    "max": r"maximi[sz]e|maximum|max",
    "rows": r"subject[ \t]+to|such[ \t]+that|s\.t\.?|st\.?|lazy[ \t]+constraints",
    "bounds": r"bounds?",
    "other": (
        r"general[ \t]+constraints?|gen[ \t]*cons|semi(?:s|-?[ \t]*continuous|-integers?)?"
        r"|sos[12]?|user[ \t]+cuts|pwlobj|pwl|scenario"
    ),
    "integers": r"generals?|gen|integers?",
    "binaries": r"binary|binaries|bin",
    "end": r"end",
}
_HEADER = re.compile(
    r"^[ \t]*+(?:"
    + "|".join(f"(?P<{kind}>{words})" for kind, words in _SECTIONS.items())
    + r")(?=[\s:]|\Z)(?![ \t]*+(?:[<>=*^]|free\b))(?P<colon>[ \t]*+:)?(?P<last>[ \t]*+$)?",
    re.IGNORECASE | re.MULTILINE,
)


class Section(NamedTuple):
    """``words`` ends with two empty words. ``lines`` has the line number of each word."""

    kind: str
    title: str
    line: int
    words: list[str]
    lines: list[int]

    def error(self, position: int, message: str, kind: type[InputError] = InputError) -> InputError:
        return kind(f"line {self.lines[position]}: {message}")

    def unexpected(self, position: int, expected: str) -> InputError:
        word = self.words[position]
        found = repr(word[:40]) if word else f"the end of the section {self.title}"
        return self.error(position, f"expected {expected}, found {found}")

    def starts_line(self, position: int) -> bool:
        return not self.words[position] or self.lines[position] != self.lines[position - 1]


def is_name(word: str) -> bool:
    return word not in SYMBOLS and word[0] not in DIGITS


def sections(text: str, names: dict[str, int]) -> Iterator[Section]:
    """Split a file. ``names`` holds the variables read so far, which may be named like sections."""
    current = Section("", "", 1, [], [])
    number = 0
    for number, line in enumerate(_COMMENT.sub("", text).replace("\xa0", " ").split("\n"), 1):
        header = _HEADER.match(line)
        if header and _is_header(header, current, names):
            if current.kind:
                yield _closed(current, number)
            kind = next(kind for kind in _SECTIONS if header[kind])
            current, line = Section(kind, header[kind], number, [], []), line[header.end() :]
        words = _WORD.findall(line)
        if words and not current.kind:
            raise InputError(
                f"line {number}: expected Minimize or Maximize, found {words[0]!r:.40}"
            )
        current.words.extend(words)
        current.lines.extend([number] * len(words))
    if current.kind:
        yield _closed(current, number)


def _is_header(header: re.Match[str], current: Section, names: dict[str, int]) -> bool:
    if not current.kind:
        return True
    if current.words and current.words[-1] in ("+", "-", "*", "["):
        return False
    if header["colon"]:  # the name of a row, unless it is "Subject To:"
        return bool(header["rows"]) and current.kind in ("min", "max") and bool(current.words)
    return not (header[0][0].isspace() and header[0].strip() in names)


def _closed(section: Section, line: int) -> Section:
    section.lines.extend([section.lines[-1] if section.lines else line] * 2)
    section.words.extend(["", ""])
    return section
