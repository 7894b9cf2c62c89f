"""Conditions of the text format: relations, and what ``and``, ``or`` and ``not`` make of them."""

from __future__ import annotations

from polyopt.algebra.polynomial import Polynomial
from polyopt.formats import limits
from polyopt.formats.arithmetic import Logic, Row, Strict
from polyopt.formats.expressions import INFINITIES, ExpressionParser, Norm
from polyopt.formats.tokens import RELATIONS, Token
from polyopt.problem import Cone, Equality, Inequality

_Side = Polynomial | Norm | float  # a float is an infinite limit


class ConditionParser(ExpressionParser):
    def __init__(self) -> None:
        super().__init__()
        self.has_open_limit = False  # whether the last relation read like "0 <= x"

    def condition(self) -> list[Row]:
        """Read a condition, as rows that must all hold."""
        options = [self._conjunction()]
        while self._take_word("or"):
            options.append(self._conjunction())
        if len(options) == 1:
            return options[0]
        return [Logic("or", tuple(Logic("and", tuple(rows)) for rows in options))]

    def _conjunction(self) -> list[Row]:
        rows = self._negation()
        while self._take_word("and"):
            rows += self._negation()
        return rows

    def _take_word(self, word: str) -> bool:
        return self.is_word(word) and self.take("name") is not None

    def _negation(self) -> list[Row]:
        with self.nested():
            if self.peek(1).kind in ("name", "number", "(") and self._take_word("not"):
                return [Logic("not", tuple(self._negation()))]
            if self._opens_condition():
                self.take("(")
                rows = self.condition()
                self.expect(")")
                return rows
        first, lefts = self.peek(), [self._side()]
        while first.kind == "name" and self.peek(-1).kind == "name" and self._is_name_list(first):
            self.take(",")
            lefts.append(self.variable(self.expect("name")))
        self.has_open_limit = False
        return self._membership(lefts) if self.peek().kind == "in" else self._chain(lefts, first)

    def _opens_condition(self) -> bool:
        """Whether a bracket starts here that holds a relation, other than in an ``if``."""
        inside: list[bool] = []  # for each open bracket, whether it is within an if
        ahead = 0
        while (inside or not ahead) and (token := self.peek(ahead)).kind != "end":
            if token.kind == "(":
                is_if = ahead > 0 and self.peek(ahead - 1).text.lower() == "if"
                inside.append(is_if or (bool(inside) and inside[-1]))
            elif token.kind == ")" and inside:
                inside.pop()
            elif token.kind in RELATIONS and inside and not inside[-1]:
                return True
            ahead += 1
        return False

    def call(self, token: Token) -> Polynomial | Norm:
        if token.text.lower() != "if" or token.text in self.index:
            return super().call(token)
        self.expect("(")
        condition, values = Logic("and", tuple(self.condition())), []
        for _ in range(2):
            self.expect(",", "a comma, as in if(x > 0, x, 0)")
            values.append(self.polynomial())
        self.expect(")")
        return self.at(token, self.arithmetic.choice, condition, values)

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

    def _chain(self, lefts: list[_Side], first: Token) -> list[Row]:
        if self.peek().kind not in RELATIONS:
            hint = "; to continue the line above, indent this one" if first.kind in "+-" else ""
            raise self.peek().error(f"expected <=, >= or =, found {self.peek()}{hint}")
        found: list[Row] = []
        opens = not isinstance(lefts[0], Polynomial) or lefts[0].degree == 0
        while relation := self.take(*RELATIONS):
            start, right = self.position, self._side()
            found += [
                c for left in lefts for c in self._related(left, relation, relation.kind, right)
            ]
            self.has_open_limit = opens and self.position == start + 1
            lefts, opens = [right], False
        return found

    def _membership(self, lefts: list[_Side]) -> list[Row]:
        token = self.expect("in")
        if self.take("{"):
            values = [self.polynomial()]
            while self.take(","):
                values.append(self.polynomial())
            self.expect("}")
            return [self._one_of(left, values, token) for left in lefts]
        is_open = self.take("(") is not None
        if not is_open:
            self.expect("[", "an interval such as [a, b] or (a, b), or a set {a, b}")
        low = self._side()
        self.expect(",")
        high = self._side()
        closing = self.take(")") or self.expect("]")
        ends = ((">" if is_open else ">=", low), ("<" if closing.kind == ")" else "<=", high))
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
        return Equality(checked(product, token))

    def _related(self, left: _Side, token: Token, kind: str, right: _Side) -> list[Row]:
        if kind == "in":
            raise token.error(f"{token} cannot continue a chain of relations")
        small, large = (right, left) if kind in (">=", ">") else (left, right)
        if isinstance(left, float) or isinstance(right, float):
            if kind != "!=" and (kind == "=" or small == float("inf") or large == float("-inf")):
                raise token.error("no number satisfies this infinite limit")
            return []
        if kind in ("<", ">", "!="):
            difference = (self.plain(right) - self.plain(left)) * (-1 if kind == ">" else 1)
            what = "" if kind == "!=" else "this inequality"
            return [Strict("!=" if kind == "!=" else ">", checked(difference, token, what))]
        if isinstance(small, Polynomial) and isinstance(large, Polynomial):
            if kind == "=":
                return [Equality(checked(small - large, token))]
            return [Inequality(checked(large - small, token, "this inequality"))]
        norm, other = (small, large) if isinstance(small, Norm) else (large, small)
        assert isinstance(norm, Norm)
        if isinstance(other, Polynomial):
            radius = checked(other, token, "the limit")
            parts = tuple(checked(part, token) for part in norm.parts)
            is_number = radius.degree == 0 and radius.terms.get((), 0) >= 0
            is_short = sum(len(part.terms) ** 2 for part in parts) <= 10_000
            is_cone = norm is small and kind != "="
            if is_number and is_short and not (is_cone and any(part.degree > 1 for part in parts)):
                room = checked(radius * radius - Polynomial.sum(p * p for p in parts), token)
                return [Equality(room) if kind == "=" else Inequality(room if is_cone else -room)]
            if is_cone:
                return [Cone(radius, parts or (Polynomial(),))]
        return self._related(self.plain(left), token, kind, self.plain(right))


def checked(polynomial: Polynomial, token: Token, must_be_real: str = "") -> Polynomial:
    if any(max(abs(c.real), abs(c.imag)) > limits.LARGEST for c in polynomial.terms.values()):
        raise token.error("a coefficient is out of the range of a double")
    if must_be_real and not polynomial.is_real_valued():
        raise token.error(f"{must_be_real} takes complex values; use re(...) or im(...)")
    return polynomial
