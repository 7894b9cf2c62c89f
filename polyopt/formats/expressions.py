"""Arithmetic of the text format: a recursive-descent parser that expands as it reads."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from typing import Any, NamedTuple

from polyopt.algebra.polynomial import Polynomial
from polyopt.algebra.scalar import ComplexRational
from polyopt.errors import InputError, TooLargeError
from polyopt.formats import limits
from polyopt.formats.arithmetic import TRIGONOMETRIC, Arithmetic
from polyopt.formats.tokens import MAXIMIZE, MINIMIZE, Token

INFINITIES = ("inf", "infinity", "oo", "∞")
_FUNCTIONS = ("conj", "re", "im", "abs", "norm", "sqrt", "min", "max", *TRIGONOMETRIC)
# Unless declared, these would silently become variables.
_NO_VARIABLES = {
    *("sin", "cos", "tan", "exp", "log", "ln", "sqrt", "sum", "pi", "π", "nan", "and", "or", "for"),
    *("abs", "norm", "conj", "st", "subject", "integer", "int", "binary", "free"),
    *INFINITIES,
    *MINIMIZE,
    *MAXIMIZE,
}


class Norm(NamedTuple):
    """The Euclidean norm of real-valued polynomials, written at ``token``."""

    parts: tuple[Polynomial, ...]
    token: Token


class ExpressionParser:
    """Reads the expressions of one statement after another, and collects their variables."""

    def __init__(self) -> None:
        self.index: dict[str, int] = {}
        self.is_complex: list[bool] = []
        self.undeclared: dict[str, Token] = {}
        self.is_closed = False  # whether only declared names are allowed
        self._has_unit = False
        self.arithmetic = Arithmetic()
        self.unused: dict[str, Token] = {}  # declared late, so perhaps misspelt
        self.start([])

    def start(self, tokens: list[Token]) -> None:
        self._tokens, self.position, self._depth = tokens, 0, 0

    def peek(self, ahead: int = 0) -> Token:
        return self._tokens[min(self.position + ahead, len(self._tokens) - 1)]

    def take(self, *kinds: str) -> Token | None:
        token = self._tokens[self.position]
        if token.kind not in kinds:
            return None
        self.position += 1
        return token

    def expect(self, kind: str, description: str = "") -> Token:
        token = self.take(kind)
        if token is None:
            raise self.peek().error(f"expected {description or repr(kind)}, found {self.peek()}")
        return token

    def is_word(self, *words: str) -> bool:
        """Whether one of some keywords comes next. A variable may have taken its name."""
        token = self.peek()
        return token.kind == "name" and token.text.lower() in words and token.text not in self.index

    def _descend(self) -> None:
        self._depth += 1
        if self._depth > limits.MAX_DEPTH:
            raise self.peek().error(f"nested more than {limits.MAX_DEPTH} deep", TooLargeError)

    @contextmanager
    def nested(self) -> Iterator[None]:
        self._descend()
        yield
        self._depth -= 1

    def declare(self, token: Token, is_complex: bool) -> None:
        if token.text in self.index:
            raise token.error(f"{token} is already in use; declare it once, before its first use")
        if len(self.index) >= limits.MAX_VARIABLES:
            raise token.error(f"more than {limits.MAX_VARIABLES:,} variables", TooLargeError)
        self.index[token.text] = len(self.index)
        self.is_complex.append(is_complex)
        self._has_unit |= is_complex

    def polynomial(self) -> Polynomial:
        return self.plain(self.sum())

    def at(self, token: Token, operation: Callable[..., Polynomial], *operands: Any) -> Polynomial:
        """Do arithmetic, with errors placed at a token."""
        try:
            return operation(*operands)
        except InputError as error:
            raise token.error(str(error), type(error)) from None

    def multiply(self, left: Polynomial, right: Polynomial, token: Token) -> Polynomial:
        return self.at(token, self.arithmetic.multiply, left, right)

    def plain(self, value: Polynomial | Norm) -> Polynomial:
        if isinstance(value, Polynomial):
            return value
        if len(value.parts) > 1:
            return self.at(value.token, self.arithmetic.call, "root", [self._square(value)], 2)
        return self.at(value.token, self.arithmetic.call, "abs", value.parts or [Polynomial()])

    def _square(self, norm: Norm) -> Polynomial:
        return Polynomial.sum(self.multiply(part, part, norm.token) for part in norm.parts)

    def sum(self) -> Polynomial | Norm:
        first = self.peek()
        terms = [self._product()]
        while self.peek().kind in ("+", "-"):
            terms.append(self._product())
        if len(terms) == 1:
            return terms[0]
        return self.at(first, self.arithmetic.add, [*map(self.plain, terms)])

    def _product(self) -> Polynomial | Norm:
        value, after_division = self._signed(), False
        while True:
            token = self.peek()
            if self.take("/"):
                factor = self.at(token, self.arithmetic.reciprocal, self.plain(self._signed()))
            elif self.take("*"):
                factor = self.plain(self._signed())
            elif token.kind in ("name", "(") and not self.is_word("and", "or"):
                if after_division:
                    raise token.error("a/b c is ambiguous; write a/b*c or a/(b*c)")
                factor = self.plain(self._power())
            elif token.kind == "number":
                raise token.error(f"expected an operator before {token}")
            else:
                return value
            value = self.multiply(self.plain(value), factor, token)
            after_division = token.kind == "/"

    def _signed(self) -> Polynomial | Norm:
        negative = False
        while sign := self.take("+", "-"):
            negative ^= sign.kind == "-"
        value = self._power()
        return -self.plain(value) if negative else value

    def _power(self) -> Polynomial | Norm:
        self._descend()
        value = self._primary()
        if token := self.take("^"):
            exponent = self.plain(self._signed())
            power = exponent.terms.get((), 0)
            if isinstance(value, Norm) and not power.imag and power % 2 == 0:
                value, exponent = self._square(value), exponent / 2
            value = self.at(token, self.arithmetic.power, self.plain(value), exponent)
        self._depth -= 1
        return value

    def _primary(self) -> Polynomial | Norm:
        if token := self.take("number"):
            try:
                return Polynomial.constant(limits.exact_decimal(token.text))
            except InputError as error:
                raise token.error(str(error), type(error)) from None
        if self.take("("):
            value = self.sum()
            self.expect(")")
            return value
        token = self.expect("name", "a number, a variable or '('")
        if token.text.lower() in ("pi", "π") and token.text not in self.index:
            return self.at(token, self.arithmetic.call, "pi", [])
        return self.call(token) if self.peek().kind == "(" else self.variable(token)

    def call(self, token: Token) -> Polynomial | Norm:
        name = token.text.lower()
        if name not in _FUNCTIONS or token.text in self.index:
            word, is_known = token.text[:40], name in _NO_VARIABLES and token.text not in self.index
            hint = "" if is_known else f"; for a product, write {word}*(...)"
            raise token.error(f"{word}(...) is not a polynomial, and cannot be lifted to one{hint}")
        self.expect("(")
        arguments = [self.polynomial()]
        while name in ("norm", "min", "max") and self.take(","):
            arguments.append(self.polynomial())
        self.expect(")")
        if name == "sqrt":
            return self.at(token, self.arithmetic.call, "root", arguments, 2)
        if name in ("min", "max", *TRIGONOMETRIC):
            return self.at(token, self.arithmetic.call, name, arguments)
        if name == "conj":
            return arguments[0].conjugate()
        parts = [part for p in arguments for part in (p.real_part(), p.imag_part())]
        if name in ("re", "im"):
            return parts[name == "im"]
        return Norm(tuple(filter(None, parts)), token)

    def variable(self, token: Token) -> Polynomial:
        name = token.text
        if name not in self.index:
            if name == "I" and self._has_unit:
                return Polynomial.constant(ComplexRational(Fraction(0), Fraction(1)))
            if name.lower() in _NO_VARIABLES:
                raise token.error(
                    f"{token} has no place in a polynomial; if it is a variable, declare it"
                )
            if self.is_closed:
                raise token.error(f"{token} is not among the declared variables")
            self.declare(token, False)
            self.undeclared[name] = token
        self.unused.pop(name, None)
        i = self.index[name]
        return Polynomial.variable(i, self.is_complex[i])
