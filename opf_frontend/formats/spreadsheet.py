"""Small tables in CSV files, as spreadsheets save them."""

from __future__ import annotations

import csv
import io
import math
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from polyopt import InputError
from polyopt.files import decode_text, guessed_code_page, read_bytes

_NOTES = dict.fromkeys(("notes", "comment", "comments", "remark", "remarks", "description"), "note")
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_TITLE_LINES = 20


@dataclass(frozen=True)
class Columns:
    """What a kind of table may hold, besides a `note`. A header has one of the `keys`."""

    keys: Sequence[str]
    numbers: Sequence[str]
    others: Sequence[str]
    aliases: Mapping[str, str]
    example: str


@dataclass(frozen=True)
class Row:
    """The filled cells of a line. `commas` says that the file's decimal mark is the comma."""

    line: int
    cells: Mapping[str, str]
    commas: bool

    def number(self, column: str) -> float | None:
        if (cell := self.cells.get(column)) is None:
            return None
        text = cell.replace("\N{MINUS SIGN}", "-")
        if not _NUMBER.fullmatch(text) or not math.isfinite(value := float(text.replace(",", "."))):
            raise InputError(f"{column} is {cell!r:.40}, which is not a plain number")
        if ("." if self.commas else ",") in text:
            raise InputError(
                f"{column} is {cell!r:.40}, whose mark may separate thousands; "
                "use one decimal mark throughout the file, and no such separator"
            )
        return value

    def whole(self, column: str) -> int | None:
        """None if the cell is empty, or is no whole number."""
        match = re.fullmatch(r"\+?(\d{1,18})([.,]0{1,2})?", self.cells.get(column, ""), re.ASCII)
        return None if match is None else int(match[1])


@dataclass(frozen=True)
class Sheet:
    """`code_page` is the one that had to be guessed, if the file is not Unicode."""

    columns: tuple[str, ...]
    rows: tuple[Row, ...]
    code_page: str | None


def read_sheet(
    path: str | os.PathLike[str], columns: Columns, encoding: str | None = None
) -> Sheet:
    data = read_bytes(path)
    text = decode_text(data, path, encoding)
    try:
        skipped, delimiter, header = _header(text, columns)
        records = list(_records(text, skipped, delimiter, header, columns))
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from None
    cells = [record.get(name, "") for _, record in records for name in columns.numbers]
    # A cell such as 0,95 shows that the file's decimal mark is the comma.
    commas = any("," in cell and not _THOUSANDS.fullmatch(cell) for cell in cells)
    rows = tuple(Row(line, record, commas) for line, record in records)
    return Sheet(tuple(header), rows, None if encoding else guessed_code_page(data))


def _records(
    text: str, skipped: int, delimiter: str, header: list[str], columns: Columns
) -> Iterator[tuple[int, dict[str, str]]]:
    """Yield each line's number and its filled cells by column."""
    known = (*columns.keys, *columns.others, *columns.numbers, "note")
    for name in filter(None, header):
        if name not in known or header.count(name) > 1:
            raise InputError(
                f"line {skipped}: the column {name!r} is unknown or repeated; "
                f"the columns are {', '.join(known)}"
            )
    body = io.StringIO("".join(text.split("\n", skipped)[skipped:]))
    reader = csv.reader(body, delimiter=delimiter, skipinitialspace=True)
    for cells in reader:
        line = skipped + reader.line_num
        names = header + [""] * (len(cells) - len(header))
        record = {n: cell.strip() for n, cell in zip(names, cells, strict=False) if cell.strip()}
        if "" in record:
            raise InputError(f"line {line}: the cell {record['']!r:.40} has no column")
        if record.keys() - {"note"}:
            yield line, record


def _header(text: str, columns: Columns) -> tuple[int, str, list[str]]:
    """The header's line, which a title may precede, with its delimiter and its names."""
    aliases = {**_NOTES, **columns.aliases}
    for number, line in enumerate(text.split("\n", _TITLE_LINES)[:_TITLE_LINES], 1):
        for delimiter in ",;\t|":
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            names = [re.sub(r"[\s_()\[\]]+", "_", cell.lower()).strip("_") for cell in cells]
            names = [aliases.get(name, name) for name in names]
            if any(key in names for key in columns.keys) and sum(map(bool, names)) > 1:
                return number, delimiter, names
    raise InputError(f"there is no header such as {columns.example}")
