"""Reads the format of QPLIB (Furini and others, 2019), whose fields go by position."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator
from typing import TypeVar

from polyopt.algebra.monomial import letter
from polyopt.errors import InputError
from polyopt.formats import limits
from polyopt.formats.models.draft import (
    Draft,
    End,
    Terms,
    add_term,
    as_lower,
    as_upper,
    end_of,
    half,
)
from polyopt.formats.models.lines import Lines, count_of, whole
from polyopt.modelling.problem import Problem

_T = TypeVar("_T")
# The kinds of the objective, of the variables and of the constraints.
_TYPE = re.compile(r"[LDCQ][CBMIG][NBLDCQ]")


def parse_qplib(text: str) -> Problem:
    lines = Lines(text, ("!", "%"))
    try:
        draft = _read(lines)
    except InputError as error:
        raise type(error)(f"line {lines.number}: {error}") from None
    return draft.problem()


def _read(lines: Lines) -> Draft:
    draft = Draft()
    lines.take("the problem's name")
    letters = lines.take("the problem's type")[0].upper()
    if not _TYPE.fullmatch(letters):
        raise InputError(f"expected a type of three letters, such as QCL, found {letters[:40]!r}")
    sense = lines.take("minimize or maximize")[0].lower()
    if sense not in ("minimize", "maximize", "minimise", "maximise"):
        raise InputError(f"expected minimize or maximize, found {sense[:40]!r}")
    draft.sense = "min" if sense.startswith("min") else "max"
    n = count_of(lines.take("the number of variables")[0], "variables", limits.MAX_VARIABLES)
    has_rows, m = letters[2] not in "NB", 0
    if has_rows:
        m = count_of(lines.take("the number of constraints")[0], "constraints", limits.MAX_ROWS)

    if letters[0] != "L":
        for (i, j), value in _entries(lines, "quadratic terms of the objective", n, n):
            _add_product(draft.objective, i, j, value)
    slopes = _vector(lines, "linear coefficients of the objective", n, limits.exact_decimal)
    draft.objective.update({(letter(j),): slope for j, slope in enumerate(slopes)})
    draft.objective[()] = limits.exact_decimal(lines.take("the objective's constant")[0])
    rows: list[Terms] = [{} for _ in range(m)]
    if letters[2] in "DCQ":
        for (k, i, j), value in _entries(lines, "quadratic terms of the constraints", m, n, n):
            _add_product(rows[k], i, j, value)
    if has_rows:
        for (k, j), value in _entries(lines, "linear terms of the constraints", m, n):
            add_term(rows[k], (letter(j),), limits.exact_decimal(value))

    infinity = end_of(lines.take("the value that stands for infinity")[0])
    if not infinity > 0:
        raise InputError("the value that stands for infinity must be positive")
    lows, highs = _ends(lines, "sides", m, infinity) if has_rows else ([], [])
    lower, upper = ([0] * n, [1] * n) if letters[1] == "B" else _ends(lines, "bounds", n, infinity)
    kinds = [int(letters[1] != "C")] * n
    if letters[1] in "MG":
        kinds = _vector(lines, "types of the variables", n, lambda w: whole(w, "a type", 0, 2))

    _vector(lines, "starting values", n, end_of)
    if has_rows:
        _vector(lines, "starting multipliers of the constraints", m, end_of)
    _vector(lines, "starting multipliers of the bounds", n, end_of)
    names = [f"x{j}" for j in range(1, n + 1)]
    for (j,), name in _entries(lines, "names of variables", n):
        names[j] = name
    row_names = [f"c{k}" for k in range(1, m + 1)]
    if has_rows:
        for (k,), name in _entries(lines, "names of constraints", m):
            row_names[k] = name
    elif lines.following()[:1] not in ([], ["0"]):
        raise InputError("the file names constraints, but its type allows none")
    if lines.following():
        raise InputError("the file goes on after the names of the constraints")

    for j, name in enumerate(names):
        if draft.column(name) != j:
            raise InputError(f"two variables have the name {name[:40]}")
        draft.lower[j], draft.upper[j] = lower[j], upper[j]
        if kinds[j] == 2:
            draft.make_binary(name)
        elif kinds[j]:
            draft.integers.add(j)
    for name, terms, low, high in zip(row_names, rows, lows, highs, strict=True):
        draft.add_row(name, terms, low, high)
    return draft


def _add_product(terms: Terms, i: int, j: int, value: str) -> None:
    """An entry counts half, off the diagonal too: the triangle is not mirrored."""
    add_term(terms, (letter(min(i, j)), letter(max(i, j))), half(limits.exact_decimal(value)))


def _entries(lines: Lines, what: str, *sizes: int) -> Iterator[tuple[list[int], str]]:
    """Yield the indices, counted from 0, and the value of each entry of a list."""
    count = count_of(lines.take(f"the number of {what}")[0], what, limits.MAX_BYTES)
    description = f"one of the {what}"
    for _ in range(count):
        words = lines.take(description, len(sizes) + 1)
        pairs = zip(words, sizes, strict=False)
        yield [whole(word, "an index", 1, size) - 1 for word, size in pairs], words[len(sizes)]


def _vector(lines: Lines, what: str, size: int, read: Callable[[str], _T]) -> list[_T]:
    values = [read(lines.take(f"the default of the {what}")[0])] * size
    for (j,), word in _entries(lines, what, size):
        values[j] = read(word)
    return values


def _ends(lines: Lines, what: str, size: int, infinity: End) -> tuple[list[End], list[End]]:
    # The file's infinity is a double, which the same file may spell with other digits.
    limit = infinity if infinity == math.inf else min(infinity, limits.LARGEST * 999 / 1000)
    lows = _vector(lines, f"lower {what}", size, lambda word: as_lower(end_of(word), limit))
    return lows, _vector(lines, f"upper {what}", size, lambda word: as_upper(end_of(word), limit))
