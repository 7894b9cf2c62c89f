"""Reads AMPL's .nl format, in which Pyomo and JuMP also hand over their models."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from polyopt.algebra.monomial import letter
from polyopt.errors import InputError
from polyopt.formats import limits
from polyopt.formats.arithmetic import Arithmetic
from polyopt.formats.models.draft import Draft, End, Terms, add_term, as_lower, as_upper
from polyopt.formats.models.lines import Lines
from polyopt.formats.models.nl_stream import (
    HEADER_LINES,
    BinaryStream,
    Header,
    Stream,
    TextStream,
    read_header,
)
from polyopt.formats.models.nl_trees import Refusal, Trees, Value
from polyopt.modelling.problem import Problem

_SOS_SUFFIXES = ("sosno", "ref", "sos", "sosref")
_HOLDS_REALS = 4  # a flag in the kind of a suffix


@dataclass(frozen=True)
class NlModel:
    """A problem, with what its caller needs to have the answer back in the file's order."""

    problem: Problem
    columns: list[str]
    rows: list[tuple[str, End, End]]
    start: dict[int, float]


def open_nl(content: str | bytes) -> tuple[Header, Stream]:
    """Read the header of the text form, or of the binary form if ``content`` is bytes."""
    if isinstance(content, str):
        lines = Lines(content)
    else:
        head = b"\n".join(content.split(b"\n", HEADER_LINES)[:HEADER_LINES])
        lines = Lines(head.decode("latin-1"))
    try:
        header = read_header(lines)
    except InputError as error:
        raise type(error)(f"line {lines.number}: {error}") from None
    if isinstance(content, str):
        return header, TextStream(lines)
    return header, BinaryStream(content, len(head) + 1, header.is_big_endian)


def parse_nl(
    content: str | bytes, columns: Sequence[str] = (), rows: Sequence[str] = ()
) -> NlModel:
    """``columns`` and ``rows`` are the lines of the .col and .row files, if there are any."""
    return _Reader(*open_nl(content), columns, rows, len(content)).read()


class _Reader:
    def __init__(
        self, header: Header, stream: Stream, columns: Sequence[str], rows: Sequence[str], size: int
    ) -> None:
        self.header, self.stream, self.draft = header, stream, Draft()
        self.arithmetic = Arithmetic(limits.MAX_PRODUCTS + size)
        self.trees = Trees(stream, self.arithmetic, header.variables)
        self.goal = header.rows + header.logical_rows  # the objective follows the rows
        if header.variables + self.goal > size:
            raise InputError(
                "the header counts more than the file holds: it may have been cut short"
            )
        if header.objectives > 1:
            raise InputError(f"the file has {header.objectives} objectives; keep one")
        self.columns = self._names(columns, [f"v{j}" for j in range(header.variables)], ".col")
        plain = [f"C{k}" for k in range(header.rows)] + [
            f"L{k}" for k in range(header.logical_rows)
        ]
        self.rows = self._names(rows, plain + ["O0"] * header.objectives, ".row")
        self.bodies: dict[int, Terms] = defaultdict(dict)
        self.ends: dict[str, list[tuple[End, End]]] = {"r": [], "b": []}
        self.start: dict[int, float] = {}
        self.seen: set[tuple[str, int]] = set()
        self.linear_terms, self.tree_terms, self.first, self.row = 0, 0, "", ""

    def _names(self, given: Sequence[str], plain: list[str], suffix: str) -> list[str]:
        # A .col file may go on with the names of defined variables.
        if len(set(given[: len(plain)])) == len(plain):
            return list(given[: len(plain)])
        if given:
            self.draft.doubt(
                f"the names in the {suffix} file do not fit the model, and are not used"
            )
        return plain

    def read(self) -> NlModel:
        try:
            while segment := self.stream.letter():
                self.first = self.first or segment
                self._segment(segment)
                self.row = ""
        except InputError as error:
            raise type(error)(f"{self.stream.place}: {self.row}{error}") from None
        header, draft = self.header, self.draft
        needed = [("C", k) for k in range(header.rows)] + [("O", self.goal)] * header.objectives
        needed += [("r", 0)] * bool(header.rows) + [("b", 0)] * bool(header.variables)
        is_whole = self.seen.issuperset(needed) and not header.logical_rows
        # SCIP starts with b, writes no k, and leaves the variables of trees out of J and G.
        is_sparing = self.first == "b" and ("k", 0) not in self.seen
        if not is_whole or self.linear_terms + is_sparing * self.tree_terms < header.linear_terms:
            raise InputError("a part that the header counts is missing: it may have been cut short")
        for name, (low, high) in zip(self.columns, self.ends["b"], strict=True):
            j = draft.column(name)
            draft.lower[j], draft.upper[j] = low, high
        draft.integers.update(*header.integers)
        for j in header.binaries:
            draft.make_binary(self.columns[j])
        rows = [(name, *ends) for name, ends in zip(self.rows, self.ends["r"], strict=False)]
        for k, (name, low, high) in enumerate(rows):
            draft.add_row(name, self.bodies[k], low, high)
        draft.objective = self.bodies[self.goal]
        return NlModel(draft.problem(self.arithmetic), self.columns, rows, self.start)

    def _segment(self, segment: str) -> None:
        stream, header = self.stream, self.header
        if segment in "CJOG":
            self._part_of_row(segment)
        elif segment == "V":
            self._definition()
        elif segment in "rb":
            self._once(segment, 0)
            count = header.rows if segment == "r" else header.variables
            self.ends[segment] = [self._ends(segment, k) for k in range(count)]
        elif segment in "xd":
            for _ in range(self._count()):
                stream.next_line()
                index, value = self._count(), stream.number()
                if segment == "x" and index < header.variables and not isinstance(value, float):
                    self.start[index] = float(value)
        elif segment in "kK":
            self._once("k", 0)
            for _ in range(self._count()):
                stream.next_line()
                self._count()
        elif segment == "S":
            self._suffix()
        elif segment == "F":  # The row that calls the function is refused.
            for what in ("an index", "a kind", "a count"):
                stream.integer(what, -limits.MAX_BYTES, limits.MAX_BYTES)
            stream.name()
        elif segment == "L":
            k = header.rows + stream.integer("a logical row", 0, header.logical_rows - 1)
            raise InputError(f"row {self.rows[k][:60]}: a logical constraint is not supported")
        else:
            raise InputError(f"{segment!r} starts no segment of an .nl file")

    def _count(self) -> int:
        return self.stream.integer("a count", 0, limits.MAX_BYTES)

    def _once(self, segment: str, index: int) -> None:
        if (segment, index) in self.seen:
            raise InputError(f"the segment {segment} is given twice")
        self.seen.add((segment, index))

    def _part_of_row(self, segment: str) -> None:
        stream, header = self.stream, self.header
        if segment in "CJ":
            k = stream.integer("a row", 0, header.rows - 1)
        else:
            k = self.goal + stream.integer("an objective", 0, header.objectives - 1)
        self.row = f"{'row' if segment in 'CJ' else 'the objective'} {self.rows[k][:60]}: "
        self._once(segment, k)
        terms = self.bodies[k]
        if segment in "JG":
            for _ in range(self._count()):
                stream.next_line()
                j = stream.integer("a variable", 0, header.variables - 1)
                add_term(terms, (letter(j),), self.trees.finite())
                self.linear_terms += 1
            return
        if segment == "O":
            self.draft.sense = "max" if stream.integer("a sense", 0, 1) else "min"
        tree = self.trees.read()
        if isinstance(tree, Refusal):
            raise InputError(tree.message)
        self.tree_terms += len(self.trees.met)
        for monomial, coefficient in tree.terms.items():
            add_term(terms, monomial, coefficient)

    def _definition(self) -> None:
        stream, first = self.stream, self.header.variables
        index = stream.integer("a defined variable", first, first + self.header.definitions - 1)
        self._once("V", index)
        count, _ = self._count(), self._count()
        parts: list[Value] = []
        for _ in range(count):
            stream.next_line()
            parts.append(self.trees.scaled(self.trees.variable(), self.trees.finite()))
        self.trees.definitions[index] = self.trees.sum([*parts, self.trees.read()])

    def _ends(self, segment: str, k: int) -> tuple[End, End]:
        stream, kind = self.stream, self.stream.letter()
        if kind == "5" and segment == "r":
            raise InputError(f"row {self.rows[k][:60]}: complementarity is not supported")
        if kind not in ("0", "1", "2", "3", "4"):
            raise InputError(f"expected a kind of bound from 0 to 4, found {kind!r}")
        if kind == "4":
            return (value := stream.number()), value
        low = as_lower(stream.number()) if kind in "02" else -math.inf
        return low, as_upper(stream.number()) if kind in "01" else math.inf

    def _suffix(self) -> None:
        stream = self.stream
        kind, count, name = self._count(), self._count(), stream.name()
        for _ in range(count):
            stream.next_line()
            j = self._count()
            value = stream.number("n" if kind & _HOLDS_REALS else "l")
            if name in _SOS_SUFFIXES and value:
                is_column = kind % _HOLDS_REALS == 0 and j < len(self.columns)
                member = self.columns[j][:60] if is_column else "a row"
                raise InputError(
                    f"{member} is in a special ordered set ({name}), which is not supported"
                )
