"""Problems as people type them; see docs/problem-files.md."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from typing import Literal

from polyopt.algebra.polynomial import Polynomial
from polyopt.errors import InputError, TooLargeError
from polyopt.formats import limits
from polyopt.formats.expressions import INFINITIES, ExpressionParser, Norm
from polyopt.formats.tokens import MAXIMIZE, MINIMIZE, RELATIONS, Token, statements
from polyopt.modelling.problem import Problem
from polyopt.problem import Cone, Equality, Inequality, Variable

_Side = Polynomial | Norm | float  # a float is an infinite limit
_Constraint = Inequality | Equality | Cone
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


class _Reader(ExpressionParser):
    def __init__(self) -> None:
        super().__init__()
        self._objective: Polynomial | None = None
        self._sense: Literal["min", "max"] = "min"
        self._constraints: list[_Constraint] = []
        self._whole: dict[str, Variable] = {}
        self._labels: set[str] = set()
        self._has_open_limit = False  # whether the last constraint read like "0 <= x"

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
        self._objective = _checked(self.polynomial(), keyword, "the objective")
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
            self._has_open_limit
            and before.kind == after.kind == "name"
            and self.peek(1).kind in (",", "<=", ">=")
        ):
            raise comma.error(
                "this may or may not bound both variables on both sides; write 'x, y in [a, b]', "
                "or separate the constraints with ;"
            )

    def _read_constraint(self) -> None:
        label, first = self._label(), self.peek()
        if label and label.text.lower() in ("st", "constraints", "bounds"):
            label, first = self._label(), self.peek()
        lefts = [self._side()]
        while first.kind == "name" and self.peek(-1).kind == "name" and self._is_name_list(first):
            self.take(",")
            lefts.append(self.variable(self.expect("name")))
        self._has_open_limit = False
        found = self._membership(lefts) if self.peek().kind == "in" else self._chain(lefts, first)
        if label is not None:
            if label.text in self._labels:
                raise label.error(f"two constraints have the name {label}")
            self._labels.add(label.text)
        for k, constraint in enumerate(found, 1):
            name = f"constraint {len(self._constraints)}"
            if label is not None:
                name = label.text if len(found) == 1 else f"{label.text}.{k}"
            self._constraints.append(replace(constraint, name=name))

    def _is_name_list(self, first: Token) -> bool:
        is_bare = self.peek(-1) is first or self.peek(-2).kind == ","
        return is_bare and self.peek().kind == "," and self.peek(1).kind == "name"

    def _side(self) -> _Side:
        signed = self.peek().kind in ("+", "-")
        word = self.peek(signed).text
        if word.lower() not in INFINITIES or word in self.index:
            return self.sum()
        limit = float("-inf" if self.peek().kind == "-" else "inf")
        self.position += 1 + signed
        return limit

    def _chain(self, lefts: list[_Side], first: Token) -> list[_Constraint]:
        if self.peek().kind not in RELATIONS:
            hint = "; to continue the line above, indent this one" if first.kind in "+-" else ""
            raise self.peek().error(f"expected <=, >= or =, found {self.peek()}{hint}")
        found: list[_Constraint] = []
        opens = not isinstance(lefts[0], Polynomial) or lefts[0].degree == 0
        while relation := self.take(*RELATIONS):
            start, right = self.position, self._side()
            found += [
                c for left in lefts for c in self._related(left, relation, relation.kind, right)
            ]
            self._has_open_limit = opens and self.position == start + 1
            lefts, opens = [right], False
        return found

    def _membership(self, lefts: list[_Side]) -> list[_Constraint]:
        token = self.expect("in")
        if self.take("{"):
            values = [self.polynomial()]
            while self.take(","):
                values.append(self.polynomial())
            self.expect("}")
            return [self._one_of(left, values, token) for left in lefts]
        self.expect("[", "a closed interval [a, b] or a set {a, b}")
        low = self._side()
        self.expect(",")
        high = self._side()
        self.expect("]")
        ends = ((">=", low), ("<=", high))
        return [
            c for left in lefts for kind, end in ends for c in self._related(left, token, kind, end)
        ]

    def _one_of(self, left: _Side, values: list[Polynomial], token: Token) -> Equality:
        if isinstance(left, float):
            raise token.error("no infinite number can be in a set")
        left = self.plain(left)
        product = Polynomial.constant(1)
        for value in dict.fromkeys(values):
            product = self.multiply(product, left - value, token)
        return Equality(_checked(product, token))

    def _related(self, left: _Side, token: Token, kind: str, right: _Side) -> list[_Constraint]:
        if kind in ("<", ">"):
            raise token.error(f"a strict inequality may leave no minimizer; write {kind}=")
        if kind not in ("<=", ">=", "="):
            raise token.error(f"{token} is not supported here; write <=, >= or =")
        small, large = (right, left) if kind == ">=" else (left, right)
        if isinstance(left, float) or isinstance(right, float):
            if kind == "=" or small == float("inf") or large == float("-inf"):
                raise token.error("no number satisfies this infinite limit")
            return []
        if isinstance(small, Polynomial) and isinstance(large, Polynomial):
            if kind == "=":
                return [Equality(_checked(small - large, token))]
            return [Inequality(_checked(large - small, token, "this inequality"))]
        norm, other = (small, large) if isinstance(small, Norm) else (large, small)
        assert isinstance(norm, Norm)
        if isinstance(other, Polynomial):
            radius = _checked(other, token, "the limit")
            parts = tuple(_checked(part, token) for part in norm.parts)
            is_number = radius.degree == 0 and radius.terms.get((), 0) >= 0
            is_short = sum(len(part.terms) ** 2 for part in parts) <= 10_000
            is_cone = norm is small and kind != "="
            if is_number and is_short and not (is_cone and any(part.degree > 1 for part in parts)):
                room = _checked(radius * radius - Polynomial.sum(p * p for p in parts), token)
                return [Equality(room) if kind == "=" else Inequality(room if is_cone else -room)]
            if is_cone:
                return [Cone(radius, parts or (Polynomial(),))]
        return self._related(self.plain(left), token, kind, self.plain(right))


def _is_call_of_several(tokens: list[Token]) -> bool:
    """Tell the constraint ``max(x, y) <= 1`` from an objective that has a relation by mistake."""
    depth = 0
    for token in tokens[1:]:
        depth += (token.kind == "(") - (token.kind == ")")
        if depth == 0 or (depth == 1 and token.kind == ","):
            return depth == 1
    return False


def _checked(polynomial: Polynomial, token: Token, must_be_real: str = "") -> Polynomial:
    if any(max(abs(c.real), abs(c.imag)) > limits.LARGEST for c in polynomial.terms.values()):
        raise token.error("a coefficient is out of the range of a double")
    if must_be_real and not polynomial.is_real_valued():
        raise token.error(f"{must_be_real} takes complex values; use re(...) or im(...)")
    return polynomial


def _as_product(name: str, names: Collection[str]) -> list[str]:
    """Split a name into two or more other names, if that can be done."""
    splits: dict[int, list[str]] = {0: []}
    for end in range(1, len(name) + 1 if len(name) <= 24 else 0):
        for start in list(splits):
            if name[start:end] in names and end - start < len(name):
                splits[end] = [*splits[start], name[start:end]]
    return splits.get(len(name), [])
