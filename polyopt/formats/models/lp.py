"""Reads CPLEX's LP format, and SCIP's PIP, which is LP with monomials of any degree."""

from __future__ import annotations

import math
import re

from polyopt.algebra.monomial import Monomial, letter
from polyopt.algebra.polynomial import Polynomial
from polyopt.errors import InputError, TooLargeError
from polyopt.formats import limits
from polyopt.formats.arithmetic import Arithmetic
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
from polyopt.formats.models.lp_words import DIGITS, RELATIONS, SYMBOLS, Section, is_name, sections
from polyopt.modelling.problem import Problem

_INFINITIES = ("inf", "infinity")
_MIRRORED = {"<=": ">=", ">=": "<=", "=": "="}
# Names may hold brackets and slashes, so a formula could pass for a new variable.
_FORMULA = re.compile(r"(?:exp|log|ln|log10|sin|cos|tan|sqrt|abs)\((.+)\)|[^/]+/.*", re.I)


def parse_lp(text: str) -> Problem:
    return _Reader(is_pip=False).read(text)


def parse_pip(text: str) -> Problem:
    return _Reader(is_pip=True).read(text)


class _Reader:
    """Each method takes the position of its first word, and returns that after its last."""

    def __init__(self, is_pip: bool) -> None:
        self.is_pip, self.draft, self.arithmetic = is_pip, Draft(), Arithmetic()
        self.section = Section("", "", 0, [], [])
        self.letters: dict[str, int] = {}
        self.binaries: list[str] = []
        self.formulas: list[tuple[str, re.Match[str]]] = []
        self.given_lower: set[str] = set()
        self.rows, self.row = 0, ""

    def read(self, text: str) -> Problem:
        previous = ""
        for section in sections(text, self.draft.index):
            self.section, kind = section, section.kind
            if previous == "end" or (kind == "end" and section.words[0]):
                raise InputError(f"line {section.line}: the model goes on after End")
            if (kind in ("min", "max")) == bool(previous):
                expected = "one objective only" if previous else "Minimize or Maximize"
                raise InputError(f"line {section.line}: expected {expected}, found {section.title}")
            self._section()
            previous = kind
        if previous != "end":
            raise InputError("the last line, End, is missing: the file may have been cut short")
        for name in self.binaries:
            self.draft.make_binary(name)
        self._check_variables()
        return self.draft.problem(self.arithmetic)

    def _section(self) -> None:
        section, position = self.section, 0
        if section.kind in ("min", "max"):
            self.draft.sense = "min" if section.kind == "min" else "max"
            self._objective()
        elif section.kind == "other" and section.words[0]:
            name = section.words[0][:40]
            raise section.error(0, f"{name}: the section {section.title} is not supported")
        else:
            read = {"rows": self._row, "bounds": self._bound}.get(section.kind, self._whole)
            while section.words[position]:
                position = read(position)

    def _objective(self) -> None:
        section, words = self.section, self.section.words
        if any(word.endswith(";") for word in words[-3:]):
            raise section.error(0, "this is lp_solve's dialect; write CPLEX's LP format or MPS")
        if words[0].lower() == "multi" and words[1] == "-":
            raise section.error(0, "several objectives are not supported")
        self.row = "the objective"
        position = self._sum(2 if words[1] == ":" else 0, self.draft.objective)
        if words[position]:
            raise section.unexpected(position, "+, - or Subject To")

    def _row(self, position: int) -> int:
        section, words = self.section, self.section.words
        name = f"constraint {self.rows}"
        if words[position + 1] == ":":
            name, position = words[position], position + 2
        self.rows, self.row = self.rows + 1, f"row {name[:40]}"
        terms: Terms = {}
        sides = []
        value, after = self._constant(position)
        if value is not None and words[after] in RELATIONS and not self._ends_row(after + 1):
            sides.append((_MIRRORED[RELATIONS[words[after]]], value))
            position = after + 1
        position = self._sum(position, terms)
        if words[position] not in RELATIONS:
            raise section.unexpected(position, f"+, -, <=, >= or = in {self.row}")
        value, after = self._constant(position + 1)
        if words[after] == "->":
            raise section.error(after, f"{self.row} is an indicator, which is not supported")
        if value is None or not self._ends_row(position + 1):
            raise section.error(position, f"the right side of {self.row} must be one number")
        sides.append((RELATIONS[words[position]], value))
        if len(sides) == 2 and {sides[0][0], sides[1][0]} != {"<=", ">="}:
            raise section.error(position, f"the two relations of {self.row} must point one way")
        low = next((end for kind, end in sides if kind != "<="), -math.inf)
        high = next((end for kind, end in sides if kind != ">="), math.inf)
        if low != high:
            low, high = as_lower(low), as_upper(high)
        self.draft.add_row(name, terms, low, high)
        return after

    def _ends_row(self, position: int) -> bool:
        value, after = self._constant(position)
        section = self.section
        return value is not None and (section.starts_line(after) or section.words[after + 1] == ":")

    def _constant(self, position: int) -> tuple[End | None, int]:
        """Read a signed number or infinity, if there is one."""
        words, sign = self.section.words, 1
        while words[position] in ("+", "-"):
            sign, position = -sign if words[position] == "-" else sign, position + 1
        word = words[position]
        if word[:1] not in DIGITS and word.lower() not in _INFINITIES:
            return None, position
        try:
            return sign * end_of(word), position + 1
        except InputError as error:
            raise self.section.error(position, str(error), type(error)) from None

    def _sum(self, position: int, terms: Terms, is_inside: bool = False) -> int:
        words, start = self.section.words, position
        while True:
            word, negative = words[position], False
            if word != "+" and word != "-":
                is_term = word not in SYMBOLS or word == "["
                if position > start or not is_term:
                    return position
            while word == "+" or word == "-":
                negative ^= word == "-"
                position += 1
                word = words[position]
            if word == "[" and not is_inside:
                position = self._brackets(position + 1, terms, negative)
            else:
                position = self._term(position, terms, negative)

    def _brackets(self, position: int, terms: Terms, negative: bool) -> int:
        section, words = self.section, self.section.words
        inner: Terms = {}
        position = self._sum(position, inner, is_inside=True)
        if words[position] != "]":
            raise section.unexpected(position, "+, - or ]")
        is_halved = words[position + 1] == "/"
        if is_halved and self._constant(position + 2) != (2, position + 3):
            raise section.unexpected(position + 2, "2 after ] /")
        if not is_halved and section.kind != "rows":
            raise section.error(position, "brackets in the objective must be followed by / 2")
        for monomial, value in inner.items():
            value = half(value) if is_halved else value
            add_term(terms, monomial, -value if negative else value)
        return position + (3 if is_halved else 1)

    def _term(self, position: int, terms: Terms, negative: bool) -> int:
        section, words, letters = self.section, self.section.words, self.letters
        word, factors = words[position], []
        coefficient: Number = -1 if negative else 1
        if word in SYMBOLS or words[position + 1] == ":":
            raise section.unexpected(position, f"a number or a variable in {self.row}")
        if word[0] in DIGITS:
            coefficient = self._number(position, "-" if negative else "")
            position += 2 if words[position + 1] == "*" and is_name(words[position + 2]) else 1
        while True:
            word = words[position]
            if word and words[position + 1] == ":":
                break
            if word not in letters:
                if not is_name(word):
                    break
                self._declare(position)
            factors.append(letters[word])
            position += 1
            if words[position] == "^":
                factors[-1:] = self._power(factors[-1], position + 1)
                position += 2
            if len(factors) > limits.MAX_DEGREE:
                message = f"the degree is above the limit of {limits.MAX_DEGREE}"
                raise section.error(position, message, TooLargeError)
            if words[position] == "*":
                position += 1
                if not is_name(words[position]):
                    raise section.unexpected(position, "a variable after *")
            elif not self.is_pip:
                break
        factors.sort()
        add_term(terms, tuple(factors), coefficient)
        return position

    def _number(self, position: int, sign: str = "") -> Number:
        try:
            return limits.exact_decimal(sign + self.section.words[position])
        except InputError as error:
            raise self.section.error(position, str(error), type(error)) from None

    def _power(self, base: int, position: int) -> Monomial:
        """Return a letter to the power that is written at the position."""
        if self.section.words[position][:1] not in DIGITS:
            raise self.section.unexpected(position, f"an exponent, 0 or more, in {self.row}")
        power = self._number(position)
        if isinstance(power, int):
            return (base,) * min(power, limits.MAX_DEGREE + 1)
        try:
            value = self.arithmetic.power(Polynomial({(base,): 1}), Polynomial.constant(power))
        except InputError as error:
            raise self.section.error(position, f"{self.row}: {error}", type(error)) from None
        return next(iter(value.terms))

    def _declare(self, position: int) -> int:
        name = self.section.words[position]
        if name not in self.letters:
            if name[0] == "(" or name.count("(") != name.count(")"):
                message = f"{self.row}: {name[:40]!r}: there are no functions or parentheses here"
                raise self.section.error(position, message)
            if name.lower() in (*_INFINITIES, "nan") or any(c in name for c in "−–×·≤≥²³"):
                raise self.section.error(position, f"{name[:40]!r} is not the name of a variable")
            if match := _FORMULA.fullmatch(name):
                self.formulas.append((f"line {self.section.lines[position]}: {self.row}", match))
            self.letters[name] = letter(self.draft.column(name))
        return self.draft.index[name]

    def _bound(self, position: int) -> int:
        section, words, sides = self.section, self.section.words, []
        value, after = self._constant(position)
        if value is not None:
            if words[after] not in RELATIONS:
                raise section.unexpected(after, "<=, >= or = in a bound")
            sides.append((_MIRRORED[RELATIONS[words[after]]], value))
            position = after + 1
        if not is_name(words[position]):
            raise section.unexpected(position, "a variable in a bound")
        name, j = words[position], self._declare(position)
        position += 1
        if words[position] in RELATIONS:
            value, after = self._constant(position + 1)
            if value is None:
                raise section.unexpected(after, f"a number as the bound of {name[:40]}")
            sides.append((RELATIONS[words[position]], value))
            position = after
        elif not sides and words[position].lower() == "free":
            sides, position = [(">=", -math.inf), ("<=", math.inf)], position + 1
        elif not sides:
            raise section.unexpected(position, f"<=, >=, = or free after {name[:40]}")
        if len(sides) == 2 and {sides[0][0], sides[1][0]} != {"<=", ">="}:
            raise section.error(position - 1, f"the bounds of {name[:40]} must point one way")
        for kind, end in sides:
            if kind != "<=":
                self.draft.lower[j] = end if kind == "=" else as_lower(end)
                self.given_lower.add(name)
            if kind != ">=":
                self.draft.upper[j] = end if kind == "=" else as_upper(end)
        return position

    def _whole(self, position: int) -> int:
        section, name = self.section, self.section.words[position]
        if not is_name(name):
            raise section.unexpected(position, "the name of a variable")
        if name not in self.letters:
            message = f"{name[:40]} is listed under {section.title}, but occurs nowhere before"
            if self.is_pip:
                raise section.error(position, message)
            self.draft.doubt(f"line {section.lines[position]}: {message}")
        self.draft.integers.add(self._declare(position))
        if section.kind == "binaries":
            self.binaries.append(name)
        return position + 1

    def _check_variables(self) -> None:
        draft = self.draft
        for name, j in draft.index.items():
            if draft.upper[j] < 0 and name not in self.given_lower:
                draft.doubt(f"{name[:40]} has a negative upper bound, and keeps the lower bound 0")
        for place, match in self.formulas:
            inner = re.split(r"[/(),]", match[1] or match[0])
            if any(part in draft.index for part in inner):
                message = f"{match[0][:40]} is not a polynomial; if it is a variable, rename it"
                raise InputError(f"{place}: {message}")
