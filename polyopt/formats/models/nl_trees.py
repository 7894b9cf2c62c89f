"""The expression trees of an .nl file, which are in prefix order and may be very deep."""

from __future__ import annotations

from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

from polyopt.algebra.polynomial import Polynomial
from polyopt.errors import InputError
from polyopt.formats import limits
from polyopt.formats.arithmetic import Arithmetic
from polyopt.formats.models.draft import Number
from polyopt.formats.models.nl_stream import Stream

_PLUS, _MINUS, _TIMES, _DIVIDE, _POWER, _LESS = 0, 1, 2, 3, 5, 6
_MIN, _MAX, _ABS, _NEGATE, _SQRT, _SUM = 11, 12, 15, 16, 39, 54
_CONSTANT_POWER, _SQUARE, _POWER_OF_CONSTANT = 76, 77, 78
_UNARY = "tanh tan sqrt sinh sin log10 log exp cosh cos atanh atan2 atan asinh asin acosh acos"
_REFUSED = {
    **{code: name for code, name in enumerate(_UNARY.split(), 37) if code != _SQRT},
    **{4: "mod", 13: "floor", 14: "ceil", 55: "div", 56: "precision", 57: "round", 58: "trunc"},
}
_ARITIES = {
    **dict.fromkeys((*_REFUSED, _ABS, _NEGATE, _SQRT, _SQUARE), 1),
    **dict.fromkeys((*range(7), 48, 55, 56, 57, 58, _CONSTANT_POWER, _POWER_OF_CONSTANT), 2),
}
_OTHERS = {35: "if-then-else", 59: "count", 60: "numberof", 64: "a piecewise-linear term"}


class Refusal(NamedTuple):
    """Stands for a value that cannot be expressed, until the row that uses it is known."""

    message: str


Value = Polynomial | Refusal


@dataclass
class _Operation:
    code: int
    needed: int
    operands: list[Value] = field(default_factory=list)


class Trees:
    def __init__(self, stream: Stream, arithmetic: Arithmetic, variables: int) -> None:
        self._stream, self._arithmetic, self._variables = stream, arithmetic, variables
        self.definitions: dict[int, Value] = {}
        self.met: set[int] = set()  # the variables of the last tree

    def finite(self, letter: str = "n") -> Number:
        value = self._stream.number(letter)
        if isinstance(value, float):
            raise InputError("a coefficient is infinite")
        return value

    def variable(self) -> Value:
        index = self._stream.integer("a variable", 0, limits.MAX_BYTES)
        if index < self._variables:
            self.met.add(index)
            return Polynomial.variable(index)
        if index not in self.definitions:
            raise InputError(f"the variable {index} is not defined")
        value = self.definitions[index]
        self._arithmetic.spend(len(value.terms) if isinstance(value, Polynomial) else 0)
        return value

    def sum(self, parts: list[Value]) -> Value:
        return self._applied(_SUM, parts)

    def scaled(self, value: Value, factor: Number) -> Value:
        return self._applied(_TIMES, [value, Polynomial.constant(factor)])

    def read(self) -> Value:
        pending: list[_Operation] = []
        self.met.clear()
        while True:
            letter = self._stream.letter()
            if letter == "o":
                operation = self._operation()
                if pending and pending[-1].code == operation.code == _SUM:
                    pending[-1].needed += operation.needed - 1  # A chain of sums is one sum.
                else:
                    pending.append(operation)
                continue
            value = self._leaf(letter)
            while pending and len(pending[-1].operands) + 1 == pending[-1].needed:
                done = pending.pop()
                value = self._applied(done.code, [*done.operands, value])
            if not pending:
                return value
            pending[-1].operands.append(value)

    def _operation(self) -> _Operation:
        code = self._stream.integer("an operator", 0, 10_000)
        if code in (_SUM, _MIN, _MAX):
            self._stream.next_line()
            return _Operation(code, self._stream.integer("a count", 1, limits.MAX_BYTES))
        if code not in _ARITIES:
            raise InputError(f"{_OTHERS.get(code, f'the operator {code}')} is not supported")
        return _Operation(_SUM if code == _PLUS else code, _ARITIES[code])

    def _leaf(self, letter: str) -> Value:
        if letter == "v":
            return self.variable()
        if letter in ("n", "s", "l"):
            return Polynomial.constant(self.finite(letter))
        if letter == "f":
            raise InputError("an external function is not supported")
        raise InputError(
            f"expected an expression, found {letter!r}" if letter else "it is cut short"
        )

    def _applied(self, code: int, operands: list[Value]) -> Value:
        if code in _REFUSED:
            return Refusal(f"{_REFUSED[code]} cannot be expressed in polynomials")
        parts = [part for part in operands if isinstance(part, Polynomial)]
        if len(parts) < len(operands):
            return next(part for part in operands if isinstance(part, Refusal))
        arithmetic, first, last = self._arithmetic, parts[0], parts[-1]
        if code in (_SUM, _MINUS, _NEGATE, _LESS):
            arithmetic.spend(sum(len(part.terms) for part in parts) / 4)
            if code == _NEGATE:
                return -first
            total = arithmetic.add(parts if code == _SUM else [first, -last])
            return arithmetic.call("max", [total, Polynomial()]) if code == _LESS else total
        if code in (_TIMES, _SQUARE, _DIVIDE):
            return arithmetic.multiply(
                first, arithmetic.reciprocal(last) if code == _DIVIDE else last
            )
        if code in (_MIN, _MAX, _ABS):
            return arithmetic.call(
                "abs" if code == _ABS else "min" if code == _MIN else "max", parts
            )
        if code != _SQRT and last.degree:
            return Refusal("a variable exponent cannot be expressed in polynomials")
        return arithmetic.power(
            first, Polynomial.constant(Fraction(1, 2)) if code == _SQRT else last
        )
