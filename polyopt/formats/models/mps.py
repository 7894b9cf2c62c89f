"""Reads MPS, free or in fixed columns, with the quadratic sections of CPLEX and Gurobi."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from polyopt.algebra.monomial import letter
from polyopt.errors import InputError, TooLargeError
from polyopt.formats import limits
from polyopt.formats.models.draft import (
    Draft,
    End,
    Number,
    Terms,
    add_term,
    as_lower,
    as_upper,
    end_of,
    half,
)
from polyopt.modelling.problem import Problem

_UNSUPPORTED = ("SOS", "SETS", "INDICATORS", "GENCONS", "PWLOBJ", "PWLCON", "CSECTION", "USERCUTS")
_WITH_ARGUMENT = ("NAME", "OBJSENSE", "OBJSENS", "OBJNAME", "QCMATRIX", "QSECTION", "CSECTION")
_FIXED_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))
_FIXED_GAPS = (0, 3, 12, 13, 22, 23, 36, 37, 38, 47, 48)
_BOUNDS_WITHOUT_VALUE = ("FR", "MI", "PL", "BV")


@dataclass
class _Row:
    kind: str
    terms: Terms = field(default_factory=dict)
    side: End | None = None
    width: End | None = None

    def ends(self) -> tuple[End, End]:
        side, width = self.side or 0, self.width
        if width is None:
            low = side if self.kind == "E" else as_lower(side) if self.kind == "G" else -math.inf
            high = side if self.kind == "E" else as_upper(side) if self.kind == "L" else math.inf
            return low, high
        if isinstance(side, float):
            raise InputError("a row with a range needs a finite right side")
        size = as_upper(max(width, -width))
        if self.kind == "G" or (self.kind == "E" and width > 0):
            return side, side + size
        return side - size, side


def parse_mps(text: str) -> Problem:
    lines = [
        (number, line.rstrip())
        for number, line in enumerate(text.replace("\xa0", " ").split("\n"), 1)
        if line.strip() and not line.lstrip().startswith("*")
    ]
    try:
        return _Reader(str.split).read(lines)
    except TooLargeError:
        raise
    except InputError as error:
        # Names with blanks are possible only where every field keeps to its columns.
        if not all(_fits_columns(line) for _, line in lines if line[0].isspace()):
            raise
        try:
            return _Reader(_fixed_fields).read(lines)
        except InputError:
            raise error from None


def _fits_columns(line: str) -> bool:
    return not line[61:72].strip() and all(line[k : k + 1] in " " for k in _FIXED_GAPS)


def _fixed_fields(line: str) -> list[str]:
    return [word for start, stop in _FIXED_FIELDS if (word := line[start:stop].strip())]


class _Reader:
    def __init__(self, split: Callable[[str], list[str]]) -> None:
        self.split, self.draft = split, Draft()
        self.rows: dict[str, _Row] = {}
        self.objective = ""
        self.is_marked = False  # whether the columns stand between INTORG and INTEND
        self.unbounded_integers: set[int] = set()  # marked, and not yet named under BOUNDS
        self.given_lower: set[int] = set()
        self.vectors: dict[str, str] = {}  # the name of the one vector of each section
        self.section, self.argument = "", ""
        self.products: dict[tuple[int, int], Number] = {}
        self.readers: dict[str, Callable[[list[str]], None]] = {
            **dict.fromkeys(("OBJSENSE", "OBJSENS"), self._sense),
            **dict.fromkeys(("ROWS", "LAZYCONS"), self._row),
            **dict.fromkeys(("RHS", "RANGES"), self._sides),
            **dict.fromkeys(("QUADOBJ", "QMATRIX", "QCMATRIX", "QSECTION"), self._product),
            **dict.fromkeys(("", "NAME", "ENDATA", *_UNSUPPORTED), self._refuse),
            "OBJNAME": self._objective_name,
            "COLUMNS": self._column,
            "BOUNDS": self._bound,
        }

    def read(self, lines: list[tuple[int, str]]) -> Problem:
        for number, line in lines:
            try:
                self._line(line)
            except InputError as error:
                raise type(error)(f"line {number}: {error}") from None
        if self.section != "ENDATA":
            raise InputError("the last line, ENDATA, is missing: the file may have been cut short")
        return self._problem()

    def _line(self, line: str) -> None:
        words = line.split()
        title = words[0].upper()
        is_alone = len(words) == 1 or title in _WITH_ARGUMENT
        if title in self.readers and is_alone and (len(words) == 1 or self._may_start(line)):
            if self.section == "ENDATA":
                raise InputError("the model goes on after ENDATA")
            self._close_products()
            self.section, self.argument = title, line.strip()[len(title) :].strip()
            if self.argument and title.startswith("OBJ"):
                self.readers[title]([self.argument])
        elif len(words) == 1 and not self.section.startswith("OBJ"):
            raise InputError(f"{words[0][:40]} is no section of an MPS file")
        else:
            self.readers[self.section](self.split(line) if line[0].isspace() else words)

    def _may_start(self, line: str) -> bool:
        return not line[0].isspace() or not self.section

    def _refuse(self, words: list[str]) -> None:
        shown = " ".join(words)[:60]
        if self.section in _UNSUPPORTED:
            raise InputError(f"{shown}: the section {self.section} is not supported")
        if self.section == "ENDATA":
            raise InputError("the model goes on after ENDATA")
        raise InputError(f"expected a section such as NAME or ROWS, found {shown!r}")

    def _sense(self, words: list[str]) -> None:
        word = " ".join(words).lower()
        if word not in ("min", "max", "minimize", "maximize", "minimise", "maximise"):
            raise InputError(f"expected MIN or MAX, found {word[:40]!r}")
        self.draft.sense = "min" if word.startswith("min") else "max"

    def _objective_name(self, words: list[str]) -> None:
        self.objective = " ".join(words)

    def _row(self, words: list[str]) -> None:
        kind = words[0].upper() if words else ""
        if kind == "N" and len(words) == 6:
            raise InputError(f"row {words[1][:40]}: several objectives are not supported")
        if len(words) != 2 or kind not in ("N", "L", "G", "E"):
            raise InputError("expected N, L, G or E, and the name of a row")
        if words[1] in self.rows:
            raise InputError(f"two rows have the name {words[1][:40]}")
        if len(self.rows) > limits.MAX_ROWS:
            raise TooLargeError(f"more than {limits.MAX_ROWS:,} constraints")
        self.rows[words[1]] = _Row(kind)
        if kind == "N":
            self.objective = self.objective or words[1]

    def _named(self, name: str) -> _Row:
        if name not in self.rows:
            raise InputError(f"the row {name[:40]!r} is not listed under ROWS")
        return self.rows[name]

    def _column(self, words: list[str]) -> None:
        words = _without_comment(words)
        if len(words) == 3 and words[1].upper() in ("'MARKER'", '"MARKER"'):
            marker = words[2].strip("'\"").upper()
            if marker not in ("INTORG", "INTEND"):
                raise InputError(f"{words[0][:40]}: the marker {marker[:40]} is not supported")
            self.is_marked = marker == "INTORG"
            return
        if len(words) not in (3, 5):
            raise InputError("expected a column, and one or two pairs of a row and a number")
        j = self.draft.column(words[0])
        if self.is_marked:
            self.draft.integers.add(j)
            self.unbounded_integers.add(j)
        for name, value in zip(words[1::2], words[2::2], strict=True):
            terms, number = self._named(name).terms, limits.exact_decimal(_plain_exponent(value))
            if number and terms.get((letter(j),)):
                self.draft.doubt(f"{words[0][:40]} is twice in row {name[:40]}; the two are added")
            add_term(terms, (letter(j),), number)

    def _one_vector(self, name: str) -> None:
        if self.vectors.setdefault(self.section, name) != name:
            raise InputError(f"{name[:40]} is a second vector under {self.section}; keep one")

    def _sides(self, words: list[str]) -> None:
        words = _without_comment(words)
        if not 2 <= len(words) <= 5:
            raise InputError("expected one or two pairs of a row and a number")
        if len(words) % 2:
            self._one_vector(words.pop(0))
        attribute = "side" if self.section == "RHS" else "width"
        for name, text in zip(words[::2], words[1::2], strict=True):
            row, value = self._named(name), end_of(_plain_exponent(text))
            if getattr(row, attribute) not in (None, value):
                raise InputError(f"row {name[:40]} has two values under {self.section}")
            setattr(row, attribute, value)

    def _bound(self, words: list[str]) -> None:
        kind, *words = _without_comment(words) or [""]
        kind, draft = kind.upper(), self.draft
        value: End = 0
        if kind in _BOUNDS_WITHOUT_VALUE:
            # Some writers add a value that means nothing, with or without the vector's name.
            has_value = len(words) == 2 and words[0] in draft.index and words[1] not in draft.index
            if len(words) == 3 or (has_value and limits.is_decimal(words[1])):
                words.pop()
        elif kind in ("SC", "SI"):
            name = words[-2 if len(words) == 3 else -1][:40] if words else "a variable"
            raise InputError(f"{name} is semi-continuous, which is not supported")
        elif kind in ("LO", "UP", "FX", "LI", "UI") and words:
            value = end_of(_plain_exponent(words.pop()))
        else:
            raise InputError(f"{kind[:40]!r} is no kind of bound")
        if len(words) not in (1, 2):
            raise InputError("expected a kind of bound, a vector's name, a column and a number")
        if len(words) == 2:
            self._one_vector(words[0])
        j = draft.column(words[-1])
        self.unbounded_integers.discard(j)
        if kind in ("LI", "UI", "BV"):
            draft.integers.add(j)
        lower = {"LO": as_lower(value), "LI": as_lower(value), "FX": value, "BV": 0}
        upper = {"UP": as_upper(value), "UI": as_upper(value), "FX": value, "BV": 1}
        if kind in lower or kind in ("FR", "MI"):
            draft.lower[j] = lower.get(kind, -math.inf)
            self.given_lower.add(j)
        if kind in upper or kind in ("FR", "PL"):
            draft.upper[j] = upper.get(kind, math.inf)

    def _product(self, words: list[str]) -> None:
        if len(words) != 3:
            raise InputError("expected two columns and a number")
        pair = self.draft.column(words[0]), self.draft.column(words[1])
        value = limits.exact_decimal(_plain_exponent(words[2]))
        self.products[pair] = self.products.get(pair, 0) + value

    def _close_products(self) -> None:
        """Add the matrix of the section that ends. QUADOBJ and QSECTION list one triangle."""
        products, self.products = self.products, {}
        if not products:
            return
        is_row = self.section in ("QCMATRIX", "QSECTION") and self.argument
        name = self.argument if is_row or self.section == "QCMATRIX" else self.objective
        is_triangle = self.section in ("QUADOBJ", "QSECTION")
        if self.section == "QSECTION" and name != self.objective:
            raise InputError(f"row {name[:40]}: solvers read QSECTION differently; use QCMATRIX")
        terms = self._named(name).terms
        for (i, j), value in products.items():
            if not is_triangle and products.get((j, i), 0) != value:
                raise InputError(f"{self.section} of row {name[:40]}, above, is not symmetric")
            is_halved = self.section == "QMATRIX" or (is_triangle and i == j)
            monomial = (letter(min(i, j)), letter(max(i, j)))
            add_term(terms, monomial, half(value) if is_halved else value)
        if is_triangle and any(i != j and (j, i) in products for i, j in products):
            self.draft.doubt(f"{self.section} lists both triangles; the two are added")

    def _problem(self) -> Problem:
        draft = self.draft
        if self.objective:
            row = self._named(self.objective)
            if row.kind != "N" or isinstance(row.side, float):
                raise InputError(f"the objective {self.objective[:40]} is no finite row of kind N")
            draft.objective = {**row.terms, (): -(row.side or 0)}
        for name, row in self.rows.items():
            if row.kind != "N":
                draft.add_row(name, row.terms, *row.ends())
        for j in self.unbounded_integers:
            draft.upper[j] = 1
        for name, j in draft.index.items():
            if draft.upper[j] < 0 and j not in self.given_lower:
                draft.doubt(f"{name[:40]} has a negative upper bound, and keeps the lower bound 0")
        return draft.problem()


def _without_comment(words: list[str]) -> list[str]:
    """In the third or a later field, a lone dollar sign starts a comment."""
    return words[: words.index("$", 2)] if "$" in words[2:] else words


def _plain_exponent(number: str) -> str:
    """Fortran programs write 1.5D+02."""
    if "D" in number or "d" in number:
        spelled = number.upper().replace("D", "E")
        return spelled if limits.is_decimal(spelled) else number
    return number
