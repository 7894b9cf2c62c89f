"""Problems as people type them; see docs/problem-files.md."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from typing import Literal

from polyopt.algebra.polynomial import Polynomial
from polyopt.errors import InputError, TooLargeError
from polyopt.formats import limits
from polyopt.formats.arithmetic import Row
from polyopt.formats.conditions import ConditionParser, checked
from polyopt.formats.tokens import MAXIMIZE, MINIMIZE, RELATIONS, Token, statements
from polyopt.modelling.problem import Problem
from polyopt.problem import Variable

_DECLARATIONS = ("variables", "variable", "vars", "var", "real", "complex")
_WHOLE = {
    **dict.fromkeys(("integer", "integers", "int"), False),
    **dict.fromkeys(("binary", "binaries", "bin"), True),
}
_VERSIONS = ("1", "2")  # Version 2 only adds to version 1.


def parse_problem(text: str) -> Problem:
    """Read a problem in the text form. An `InputError` names the line and the column."""
    if not isinstance(text, str):
        raise InputError(f"the problem must be given as text, not {text!r:.60}")
    if len(text) > limits.MAX_BYTES:
        raise TooLargeError(f"the text exceeds the limit of {limits.MAX_BYTES:,} characters")
    reader = _Reader()
    for tokens in statements(text.replace("\r\n", "\n").replace("\r", "\n")):
        reader.statement(tokens)
    return reader.problem()


class _Reader(ConditionParser):
    def __init__(self) -> None:
        super().__init__()
        self._objective: Polynomial | None = None
        self._sense: Literal["min", "max"] = "min"
        self._constraints: list[Row] = []
        self._whole: dict[str, Variable] = {}
        self._labels: set[str] = set()

    def problem(self) -> Problem:
        if self._objective is None:
            raise InputError(
                "no line starts with minimize or maximize; to look for any feasible point, "
                "write 'minimize 0'"
            )
        for name, token in self.undeclared.items():
            if factors := _as_product(name, self.index):
                raise token.error(
                    f"{token} looks like {'*'.join(factors)}; write that, or declare the variables"
                )
        for token in self.unused.values():
            raise token.error(f"{token} occurs nowhere else; is it misspelt?")
        variables = [
            self._whole.get(name) or Variable(name, is_complex)
            for name, is_complex in zip(self.index, self.is_complex, strict=True)
        ]
        return self.arithmetic.problem(self._objective, self._constraints, variables, self._sense)

    def statement(self, tokens: list[Token]) -> None:
        self.start(tokens)
        first, word = tokens[0], tokens[0].text.lower()
        relates = any(token.kind in RELATIONS for token in tokens)
        if word == "version" and tokens[1].kind == "number":
            self._read_version()
        elif word in MINIMIZE + MAXIMIZE and not (relates and _is_call_of_several(tokens)):
            self._read_objective(first)
        elif word in _DECLARATIONS and not relates:
            self._read_declaration(word == "complex")
        elif word in _WHOLE and not relates and tokens[1].kind != "end":
            self._read_whole(_WHOLE[word])
        else:
            self._read_constraint()
            while comma := self.take(","):
                self._check_comma(comma)
                self._read_constraint()
        self.expect("end", "the end of the statement")

    def _read_version(self) -> None:
        self.expect("name")
        number = self.expect("number")
        if number.text not in _VERSIONS:
            raise number.error(
                f"this polyopt reads versions 1 and 2 of the text form, not version {number}"
            )

    def _read_objective(self, keyword: Token) -> None:
        if self._objective is not None:
            raise keyword.error("this is a second objective")
        self.take("name")
        self.take(":")
        self._label()
        self._objective = checked(self.polynomial(), keyword, "the objective")
        self._sense = "min" if keyword.text.lower() in MINIMIZE else "max"
        if self.peek().kind in RELATIONS:
            raise self.peek().error(
                "an objective is an expression; start a constraint on a new line"
            )

    def _read_declaration(self, is_complex: bool) -> None:
        keyword = self.expect("name")
        if self.undeclared:
            raise keyword.error("declare the variables before the objective and the constraints")
        for token in self._name_list():
            if is_complex or token.text not in self._whole:
                self.declare(token, is_complex)
        self.is_closed |= not is_complex

    def _read_whole(self, is_binary: bool) -> None:
        self.expect("name")
        for token in self._name_list():
            name = token.text
            if name not in self.index:
                self.declare(token, False)
                if self._objective is not None or self.is_closed:
                    self.unused[name] = token
            if self.is_complex[self.index[name]]:
                raise token.error(f"{token} is complex, so it cannot be an integer")
            self.undeclared.pop(name, None)
            if is_binary or name not in self._whole:
                self._whole[name] = Variable.binary(name) if is_binary else Variable.integer(name)

    def _name_list(self) -> list[Token]:
        self.take(":")
        names = [self.expect("name", "a variable")]
        while self.take(",") or self.peek().kind == "name":
            names.append(self.expect("name", "a variable"))
        return names

    def _label(self) -> Token | None:
        if self.peek().kind != "name" or self.peek(1).kind != ":":
            return None
        self.position += 2
        return self.peek(-2)

    def _check_comma(self, comma: Token) -> None:
        before, after = self.peek(-2), self.peek()
        if before.kind == after.kind == "number" and after.column == comma.column + 1:
            raise comma.error("write decimals with a point, and a space between constraints")
        if (
            self.has_open_limit
            and before.kind == after.kind == "name"
            and self.peek(1).kind in (",", "<=", ">=")
        ):
            raise comma.error(
                "this may or may not bound both variables on both sides; write 'x, y in [a, b]', "
                "or separate the constraints with ;"
            )

    def _read_constraint(self) -> None:
        label = self._label()
        if label and label.text.lower() in ("st", "constraints", "bounds"):
            label = self._label()
        found = self.condition()
        if label is not None:
            if label.text in self._labels:
                raise label.error(f"two constraints have the name {label}")
            self._labels.add(label.text)
        for k, constraint in enumerate(found, 1):
            name = f"constraint {len(self._constraints)}"
            if label is not None:
                name = label.text if len(found) == 1 else f"{label.text}.{k}"
            self._constraints.append(replace(constraint, name=name))


def _is_call_of_several(tokens: list[Token]) -> bool:
    """Tell the constraint ``max(x, y) <= 1`` from an objective that has a relation by mistake."""
    depth = 0
    for token in tokens[1:]:
        depth += (token.kind == "(") - (token.kind == ")")
        if depth == 0 or (depth == 1 and token.kind == ","):
            return depth == 1
    return False


def _as_product(name: str, names: Collection[str]) -> list[str]:
    """Split a name into two or more other names, if that can be done."""
    splits: dict[int, list[str]] = {0: []}
    for end in range(1, len(name) + 1 if len(name) <= 24 else 0):
        for start in list(splits):
            if name[start:end] in names and end - start < len(name):
                splits[end] = [*splits[start], name[start:end]]
    return splits.get(len(name), [])
