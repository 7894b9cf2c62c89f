"""Which sections each version has, in which order, and what their fields are called."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice

from opf_frontend.formats.psse.records import Line, Record, data_lines, split
from polyopt import InputError

VERSIONS = range(29, 36)

# Each section, with words of which the comment on its last line has one, if it names a section.
_SECTIONS = {
    "bus": "BUS",
    "load": "LOAD",
    "fixed shunt": "FIXED|BUS SHUNT",
    "generator": "GENERATOR|MACHINE",
    "branch": "BRANCH|LINE",
    "switching device": "SWITCHING",
    "transformer": "TRANSFORMER",
    "area": "AREA",
    "two-terminal DC line": "DC",
    "VSC DC line": "VSC|VOLTAGE.SOURCE",
    "impedance correction": "IMP|CORR",
    "multi-terminal DC line": "DC|MULTI",
    "multi-section line": "MULTI|SECTION",
    "zone": "ZONE",
    "transfer": "AREA|TRANSFER",
    "owner": "OWNER",
    "FACTS device": "FACTS",
    "switched shunt": "SHUNT",
    "GNE device": "GNE",
    "induction machine": "INDUCTION",
    "substation": "SUBSTATION",
}
_SINCE = {"fixed shunt": 31, "switching device": 34, "induction machine": 33, "substation": 34}
_OWNERS = "O1 F1 O2 F2 O3 F3 O4 F4"

# The lines of one item, such as the four or five of a transformer.
Item = tuple[Record, ...]


@dataclass(frozen=True)
class Raw:
    """A file's first line, its two titles and its items by section."""

    version: int
    is_version_guessed: bool
    head: Record
    titles: str
    sections: dict[str, list[Item]]

    def __getitem__(self, section: str) -> list[Item]:
        return self.sections.get(section, [])

    def records(self, section: str) -> Iterator[Record]:
        return (item[0] for item in self[section])


def parse(text: str) -> Raw:
    numbered = enumerate(text.rstrip().split("\n"), 1)
    place, first = next(((k, s) for k, s in numbered if s.strip()[:2] not in ("", "@!")), (1, ""))
    head = split(first, place).record("case identification", "IC SBASE REV XFRRAT NXFRAT")
    with head.reading():
        if head.whole("IC", among=range(2)):
            raise InputError("IC is 1, so the file holds changes to another case, and not a case")
        version = _stated_version(head)
    titles = "\n".join(title.strip() for _, title in islice(numbered, 2)).strip()
    reader = _Sections(data_lines(numbered), version or 30)
    return Raw(reader.version, version is None, head, titles, reader.all())


def _stated_version(head: Record) -> int | None:
    """Before 31 the version is only in the comment."""
    remark = re.search(r"(?:PSS\W?(?:\(tm\))?\W?E\W{0,2}|rawd)(\d\d)\b", head.line.comment, re.I)
    version = head.whole("REV", 0) or (int(remark[1]) if remark else None)
    if version is not None and version not in VERSIONS:
        raise InputError(
            f"version {version} is not read; save the case in one from {VERSIONS[0]} to "
            f"{VERSIONS[-1]}"
        )
    return version


def field_names(kind: str, version: int) -> str:
    """The leading fields of a record, as far as the last one that matters."""
    since = {first: version >= first for first in VERSIONS}
    rates = "RATE" + " -" * (11 if since[34] else 2)
    node = "NODE " * since[35]
    match kind:
        case "bus" if since[31]:
            return "I NAME BASKV IDE AREA ZONE OWNER VM VA NVHI NVLO"
        case "bus":
            return "I NAME BASKV IDE GL BL AREA ZONE VM VA OWNER"
        case "load":
            return "I ID STAT AREA ZONE PL QL IP IQ YP YQ" + " - - - DGENP DGENQ DGENM" * since[34]
        case "fixed shunt":
            return "I ID STAT GL BL"
        case "generator":
            tail = f"{'BASLOD ' * since[35]}{_OWNERS} WMOD WPF"
            return f"I ID PG QG QT QB VS IREG {node}MBASE ZR ZX RT XT GTAP STAT RMPCT PT PB {tail}"
        case "branch":
            return f"I J CKT R X B {'NAME ' * since[34]}{rates} GI BI GJ BJ STAT"
        case "switching device":
            return f"I J CKT X {rates} STAT"
        case "transformer":
            return f"I J K CKT CW CZ CM MAG1 MAG2 NMETR NAME STAT {_OWNERS} VECGRP ZCOD"
        case "impedances":
            return "R1-2 X1-2 SBASE1-2 R2-3 X2-3 SBASE2-3 R3-1 X3-1 SBASE3-1 VMSTAR ANSTAR"
        case "winding":
            return f"WINDV NOMV ANG {rates} COD CONT {node}RMA RMI VMA VMI NTP TAB"
        case "area":
            return "I ISW PDES"
        case "two-terminal DC line":
            return "NAME MDC RDC SETVL VSCHD VCMOD RCOMP"
        case "converter":
            return f"I NB ANMX ANMN RC XC EBAS TR TAP TMX TMN STP IC {node}IF IT ID XCAP"
        case "VSC converter":
            return "I TYPE MODE DCSET ACSET ALOSS BLOSS MINLOSS SMAX IMAX PWF MAXQ MINQ"
        case "VSC DC line":
            return "NAME MDC RDC"
        case "multi-terminal DC line":
            return "NAME NCONV NDCBS NDCLN MDC"
        case "FACTS device":
            return "NAME I J MODE"
        case "switched shunt":
            blocks = " ".join(f"{f'S{k} ' * since[35]}N{k} B{k}" for k in range(1, 9))
            return (
                f"I {'ID ' * since[35]}MODSW {'ADJM STAT ' * since[32]}VSWHI VSWLO SWREM {node}"
                f"{'RMPCT ' * since[30]}RMIDNT BINIT {blocks}"
            )
        case "GNE device":
            return "NAME"
        case "induction machine":
            return "I ID STAT"
        case "node":
            return "NI NAME I STAT"
        case "station switch":
            return "NI NJ CKT NAME TYPE STAT"
        case "terminal":
            return "I NI"
    return "I"


class _Sections:
    def __init__(self, lines: Iterator[Line], version: int) -> None:
        self.version, self._lines = version, lines
        self._names: dict[str, str] = {}

    def all(self) -> dict[str, list[Item]]:
        order = [name for name in _SECTIONS if _SINCE.get(name, 0) <= self.version]
        if self.version < 31:
            order = order[: order.index("switched shunt")]
            order.insert(order.index("impedance correction"), "switched shunt")
        # The sections after these are often left off, with no Q to say so.
        last_needed = order.index("switched shunt" if self.version > 30 else "FACTS device")
        self._skip_system_data()
        sections: dict[str, list[Item]] = {}
        for position, kind in enumerate(order):
            items = sections[kind] = []
            while (line := self._next()) is not None and not line.ends_section:
                if line.ends_file:
                    return sections
                items.append(self._item(kind, line))
            if line is None and (position <= last_needed or items):
                raise InputError(f"the file ends within its {kind} data; is it cut?")
            if line is not None and position <= last_needed:
                self._check_end(kind, line)
        while (line := self._next()) is not None and not line.ends_file:
            if not line.ends_section:
                raise InputError(f"line {line.number}: version {self.version} has no more sections")
        return sections

    def _next(self) -> Line | None:
        return next((line for line in self._lines if line.cells), None)

    def _skip_system_data(self) -> None:
        """Solver settings, whose lines begin with a word, and the line that ends them."""
        line = self._next()
        if self.version >= 34:
            while line and re.match("[A-Z]{2}", str(line.cells[0]), re.I) and line.cells[0]:
                line = self._next()
            if line is not None and line.ends_section:
                return
        self._lines = chain(filter(None, [line]), self._lines)

    def _check_end(self, kind: str, line: Line) -> None:
        named = re.match(r"\s*END OF ([^,]*)", line.comment, re.I)
        if named and not re.search(_SECTIONS[kind], named[1], re.I):
            raise InputError(
                f"line {line.number}: in version {self.version} the {kind} data end here, but the "
                f"file says {named[1].strip()!r:.50}; is the version on its first line right?"
            )

    def _record(self, kind: str, line: Line) -> Record:
        if kind not in self._names:
            self._names[kind] = field_names(kind, self.version)
        return line.record(kind, self._names[kind])

    def _following(self, kind: str, count: int) -> list[Record]:
        lines = list(islice(self._lines, count))
        if len(lines) < count or any(line.ends_file or "END OF" in line.comment for line in lines):
            raise InputError("some of its lines are missing; is the file cut?")
        return [self._record(kind, line) for line in lines]

    def _item(self, kind: str, line: Line) -> Item:
        first, rest = self._record(kind, line), []
        with first.reading():
            if kind == "transformer":
                rest = self._following("impedances", 1)
                rest += self._following("winding", 3 if first.whole("K", 0) else 2)
            elif kind in ("two-terminal DC line", "VSC DC line"):
                rest = self._following("VSC converter" if "VSC" in kind else "converter", 2)
            elif kind == "multi-terminal DC line":
                counts = (
                    first.whole(name, among=range(99)) for name in ("NCONV", "NDCBS", "NDCLN")
                )
                rest = self._following("part", sum(counts))
            elif kind == "impedance correction" and self.version >= 34:
                while not _ends_table((rest or [first])[-1].line):
                    rest += self._following("points", 1)
            elif kind == "GNE device":
                raise InputError(f"the GNE device {first.text('NAME')!r} is not supported")
            elif kind == "substation":
                for part in ("node", "station switch", "terminal"):
                    while (inner := self._next()) is not None and not inner.ends_section:
                        rest.append(self._record(part, inner))
        return first, *rest


def _ends_table(line: Line) -> bool:
    """A table of complex factors ends with a point of three zeros."""
    last = line.cells[-3:]
    return len(last) == 3 and all(re.fullmatch(r"[-+]?[0.]*", cell or "") for cell in last)
