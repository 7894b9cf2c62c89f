"""Writes SCIP's PIP format."""

from __future__ import annotations

import gzip
import os
import re
import warnings
from collections.abc import Iterable, Iterator
from fractions import Fraction
from itertools import groupby

from polyopt.algebra.monomial import Monomial, letter, variable_of
from polyopt.algebra.polynomial import Polynomial
from polyopt.errors import InputError
from polyopt.files import write_atomic
from polyopt.formats.models.draft import INFINITY
from polyopt.formats.real_form import RealForm, decimal_factor, literal, portable_names
from polyopt.problem import Equality, Inequality
from polyopt.problem.program import Problem

_WIDTH = 100
_PORTABLE = re.compile(r"[A-Za-z_][\w.]{0,200}(?:\[[\w,]{1,50}\]|\([\w,]{1,50}\))?", re.ASCII)
# What a reader could take for a section, a number or a function.
_RESERVED = re.compile(
    r"(?:min|max)(?:im(?:i[sz]e|um))?|subject|such|s\.?t\.?|bounds?|gen(?:erals?|cons)?|int(?:egers?)?"
    r"|bin(?:ary|aries)?|semis?|semicontinuous|sos[12]?|pwl(?:obj)?|scenario|lazy|user|end|free|inf"
    r"|infinity|nan|(?:exp|log|ln|log10|sin|cos|tan|sqrt|abs)\(.*",
    re.IGNORECASE,
)


def write_pip(problem: Problem, path: str | os.PathLike[str]) -> None:
    """Write a problem as PIP, compressed if the name ends in ``.gz``.

    A complex variable becomes two real ones, and a cone two inequalities. A matrix inequality is
    refused. A number that has to be rounded gives a warning.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"expected a Problem, not {problem!r:.60}")
    writer = _Writer(problem)
    content = "\n".join(writer.lines()).encode("ascii")
    is_packed = os.fspath(path).lower().endswith(".gz")
    write_atomic(path, gzip.compress(content, mtime=0) if is_packed else content)
    if writer.rounded is not None:
        message = f"{writer.rounded} has no decimal form; such numbers were rounded to doubles"
        warnings.warn(message, stacklevel=2)


class _Writer:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.real = problem, RealForm(problem)
        self.names = portable_names(self.real.names, _is_portable)
        self.rounded: Fraction | None = None

    def lines(self) -> Iterator[str]:
        problem, rows = self.problem, list(self.real.rows("PIP"))
        bounds: list[str] = []
        integers: list[str] = []
        binaries: list[str] = []
        for i, v in enumerate(problem.variables):
            names = [self.names[k] for k in self.real.images[i]]
            if v.is_complex or not all(map(_fits_bounds, (v.lower, v.upper))):
                rows += self.real.bounds(i)
                bounds += [f" {name} free" for name in names]
            else:
                low = "-inf" if v.lower is None else literal(v.lower)
                high = "+inf" if v.upper is None else literal(v.upper)
                bounds.append(f" {low} <= {names[0]} <= {high}")
            if v.is_integer:
                (binaries if (v.lower, v.upper) == (0, 1) else integers).append(names[0])
        objective = self.real.of(problem.objective)
        yield "Minimize" if problem.sense == "min" else "Maximize"
        yield from _wrapped(["obj:", *self._objective(objective, rows)])
        yield "Subject To"
        wanted = ["obj", *(row.name or f"c{k}" for k, row in enumerate(rows, 1))]
        labels = portable_names(wanted, _is_portable)
        for label, row in zip(labels[1:], rows, strict=True):
            yield from _wrapped([f"{label}:", *self._row(row)])
        yield from ("Bounds", *bounds)
        for title, listed in (("Generals", integers), ("Binaries", binaries)):
            yield from (title, *_wrapped(listed)) if listed else ()
        yield from ("End", "")

    def _objective(self, objective: Polynomial, rows: list[Inequality | Equality]) -> list[str]:
        """Readers number the variables as they meet them; terms with a 0 keep the order."""
        polynomials = [objective, *(row.polynomial for row in rows)]
        met = dict.fromkeys(a for p in polynomials for m in p.terms for a in m)
        is_in_order = list(met) == [letter(i) for i in range(len(self.names))]
        first: list[Monomial] = (
            [] if is_in_order else [(letter(i),) for i in range(len(self.names))]
        )
        terms = {**dict.fromkeys(first, Fraction(0)), **objective.terms}
        return [self._term(m, c) for m, c in terms.items()] or ["0"]

    def _row(self, row: Inequality | Equality) -> list[str]:
        terms = dict((row.polynomial * decimal_factor([row.polynomial])).terms)
        side = 0 if abs(terms.get((), 0)) >= INFINITY else -terms.pop((), 0)
        written = [self._term(m, c) for m, c in terms.items()] or ["0"]
        return [*written, f"{'=' if isinstance(row, Equality) else '>='} {self._number(side)}"]

    def _term(self, monomial: Monomial, coefficient: Fraction) -> str:
        words = ["+" * (coefficient >= 0) + self._number(coefficient)]
        for a, repeats in groupby(monomial):
            power = len(list(repeats))
            words.append(self.names[variable_of(a)] + f"^{power}" * (power > 1))
        return " ".join(words)

    def _number(self, value: Fraction | int) -> str:
        text = literal(Fraction(value))
        if self.rounded is None and Fraction(text) != value:
            self.rounded = Fraction(value)
        return text


def _fits_bounds(end: Fraction | None) -> bool:
    return end is None or (abs(end) < INFINITY and Fraction(literal(end)) == end)


def _is_portable(name: str) -> bool:
    return bool(_PORTABLE.fullmatch(name)) and not _RESERVED.fullmatch(name)


def _wrapped(pieces: Iterable[str]) -> Iterator[str]:
    line = ""
    for piece in pieces:
        if line and len(line) + len(piece) >= _WIDTH:
            yield line
            line = "  "
        line += f" {piece}"
    yield line
