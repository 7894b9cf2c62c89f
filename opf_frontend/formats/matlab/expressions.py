"""Expressions, evaluated as they are read."""

from collections import Counter, deque
from collections.abc import Callable

import numpy as np

from opf_frontend.formats.matlab import library, values
from opf_frontend.formats.matlab.tokens import Token, tokenize
from opf_frontend.formats.matlab.values import Array, Cell, Index, Mixed, Value
from polyopt import InputError

MAX_WORK = 500_000_000  # Matrix entries computed over a whole file.
MAX_STRING = 10_000  # Characters in a concatenation.

# Gives the case of that name, or None if there is no such file.
Cases = Callable[[str], Value | None]

_RANGE = 5
_PRECEDENCE = {
    "||": 0,
    "&&": 1,
    "|": 2,
    "&": 3,
    **dict.fromkeys(("==", "~=", "!=", "<", "<=", ">", ">="), 4),
    ":": _RANGE,
    **dict.fromkeys(("+", "-"), 6),
    **dict.fromkeys(("*", "/", ".*", "./"), 7),
}
_SIGNS = ("-", "+", "~", "!")


class Evaluator:
    """A cursor over tokens, with the variables defined so far. `line` is where errors point."""

    def __init__(self, text: str, cases: Cases) -> None:
        self._cases = cases
        self.variables: dict[str, Value] = {}
        self.line = 1
        self._tokens = tokenize(text)
        self._ahead: deque[Token] = deque()
        self._in_matrix = False
        self._end: int | None = None
        self._work = 0

    def peek(self, offset: int = 0) -> Token:
        while len(self._ahead) <= offset:
            self._ahead.append(next(self._tokens))
        return self._ahead[offset]

    def take(self) -> Token:
        token = self._ahead.popleft() if self._ahead else next(self._tokens)
        self.line = token.line
        return token

    def accept(self, text: str) -> bool:
        found = self.peek().text == text
        if found:
            self.take()
        return found

    def expect(self, text: str) -> None:
        if not self.accept(text):
            raise self.unexpected(self.take(), f" where {text!r} belongs")

    def name(self) -> str:
        token = self.take()
        if token.kind != "name":
            raise self.unexpected(token, " where a name belongs")
        return token.text

    def unexpected(self, token: Token, context: str = "") -> InputError:
        what = {"eof": "end of file", "newline": "end of line"}.get(token.kind)
        return InputError(f"unexpected {what or repr(token.text[:40])}{context}")

    def spend(self, value: Array) -> Array:
        """Count a computed matrix, so that no file can keep the reader busy for long."""
        self._work += value.size + 500
        if self._work > MAX_WORK:
            raise InputError(f"the statements compute more than {MAX_WORK:,} matrix entries")
        return value

    def expression(self, lowest: int = 0) -> Value:
        value = self._signed(exponent=False)
        while (level := _PRECEDENCE.get(self.peek().text, -1)) >= lowest:
            sign = self.peek()
            # In a matrix, `1 -2` is two entries and `1 - 2` is one.
            if self._separated() and sign.text in ("+", "-") and not self.peek(1).spaced:
                break
            self.take()
            right = self.expression(level + 1)
            if level != _RANGE:
                value = self.spend(values.binary(sign.text, value, right))
                continue
            step, stop = 1.0, values.number(right)
            if self.accept(":"):
                step, stop = stop, values.number(self.expression(level + 1))
            value = self.spend(values.span(values.number(value), step, stop))
        return value

    def indices(self, matrix: Array) -> list[Index]:
        """Read `(i, j)`, where `end` means the size of `matrix`."""
        return [None if index is None else values.array(index) for index in self._list(matrix)]

    def _separated(self) -> bool:
        return self._in_matrix and self.peek().spaced

    def _signed(self, *, exponent: bool) -> Value:
        """A power with its signs. A sign binds less tightly than `^`, except in an exponent."""
        signs = []
        while self.peek().text in _SIGNS:
            signs.append(self.take().text)
        value = self._operand()
        while not exponent and self.peek().text in ("^", ".^", "'", ".'"):
            operator = self.take().text
            if operator.endswith("'"):
                value = _transposed(value)
            else:
                value = self.spend(values.binary(operator, value, self._signed(exponent=True)))
        for sign in reversed(signs):
            matrix = values.floats(value)
            value = self.spend(-matrix if sign == "-" else matrix if sign == "+" else matrix == 0)
        return value

    def _operand(self) -> Value:
        token = self.take()
        if token.kind == "number":
            return values.scalar(token.value)
        if token.kind == "string":
            return str(token.value)
        if token.kind == "name":
            return self._reference(token.text)
        if token.text not in ("(", "[", "{"):
            raise self.unexpected(token)
        outer, self._in_matrix = self._in_matrix, token.text != "("
        if token.text == "(":
            value = self.expression()
            self.expect(")")
        else:
            value = self._matrix() if token.text == "[" else self._cell()
        self._in_matrix = outer
        return value

    def _reference(self, name: str) -> Value:
        if name == "end" and self._end is not None:
            return values.scalar(self._end)
        if name in self.variables:
            value = self.variables[name]
        else:
            value = self._call(name)
            if isinstance(value, np.ndarray):
                self.spend(value)
        while self.peek().text in (".", "(") and not self._separated():
            if self.accept("."):
                field = self.name()
                if not isinstance(value, dict) or field not in value:
                    raise InputError(f"{name!r} has no field {field!r}")
                value = value[field]
            else:
                matrix = values.array(value)
                value = self.spend(values.select(matrix, self.indices(matrix)))
        return value

    def _call(self, name: str) -> Value:
        """A function of the library, `loadcase`, or another case file by its bare name."""
        case = None
        if (
            name != "loadcase"
            and not library.is_known(name)
            and (case := self._cases(name)) is None
        ):
            raise library.unknown(name)
        arguments = self._list(None) if self.peek().text == "(" and not self._separated() else []
        if case is not None:
            if arguments:
                raise InputError(f"the case {name} takes no arguments")
            return case
        if name != "loadcase":
            return library.call(name, arguments)
        if len(arguments) != 1 or not isinstance(source := arguments[0], str | dict):
            raise InputError("loadcase takes the name of one case")
        if isinstance(source, dict):
            return source
        if (case := self._cases(source)) is None:
            raise InputError(f"there is no case {source!r:.60} beside this file, or installed")
        return case

    def _list(self, indexed: Array | None) -> list[Value | None]:
        """The arguments of a call, or the indices of a matrix."""
        self.expect("(")
        outer = self._in_matrix, self._end
        self._in_matrix = False
        items: list[Value | None] = []
        while not self.accept(")"):
            if items:
                self.expect(",")
            if indexed is not None:
                alone = not items and not self._comma_follows()
                self._end = indexed.size if alone else indexed.shape[min(len(items), 1)]
            items.append(None if self.accept(":") else self.expression())
            if isinstance(item := items[-1], np.ndarray):
                self.spend(item)
        self._in_matrix, self._end = outer
        return items

    def _comma_follows(self) -> bool:
        depth = offset = 0
        while depth >= 0 and (token := self.peek(offset)).kind != "eof":
            if token.text == "," and depth == 0:
                return True
            depth += (token.text in ("(", "[", "{")) - (token.text in (")", "]", "}"))
            offset += 1
            if offset > 10_000:
                raise InputError("an index is longer than 10,000 symbols")
        return False

    def _row(self, closer: str) -> list[Value]:
        entries: list[Value] = []
        while self.peek().text not in (";", "\n", closer):
            if entries and not self.accept(",") and not self.peek().spaced:
                raise self.unexpected(self.take(), " in a matrix")
            if entries and self.peek().text in (";", "\n", closer):
                break
            entries.append(self.expression())
        return entries

    def _cell(self) -> Cell:
        rows = []
        while not self.accept("}"):
            if not (self.accept(";") or self.accept("\n")):
                rows.append(tuple(self._row("}")))
        return Cell(tuple(rows))

    def _matrix(self) -> Value:
        blocks: list[tuple[int, Array]] = []
        names: list[tuple[Value, ...]] = []
        size = text_line = 0
        is_mixed = False
        while (token := self.peek()).text != "]":
            if token.kind == "row":
                block = np.array([self.take().value])
            elif self.accept(";") or self.accept("\n"):
                continue
            else:
                entries = self._row("]")
                if words := [entry for entry in entries if isinstance(entry, str)]:
                    text_line, is_mixed = (
                        text_line or token.line,
                        is_mixed or len(words) < len(entries),
                    )
                    if sum(map(len, words)) > MAX_STRING:
                        raise InputError(f"a string is longer than {MAX_STRING:,} characters")
                    names.append(("".join(words),))
                    continue
                block = values.join([values.array(entry) for entry in entries], axis=1)
            size += block.size
            if size > values.MAX_ENTRIES:
                values.check_size(size)
            if block.size:
                blocks.append((token.line, block))
        self.take()
        if is_mixed or (names and blocks):
            return Mixed(text_line)
        if names:
            return names[0][0] if len(names) == 1 else Cell(tuple(names))
        return self.spend(self._stacked(blocks))

    def _stacked(self, blocks: list[tuple[int, Array]]) -> Array:
        widths = Counter(block.shape[1] for _, block in blocks)
        if len(widths) > 1:
            usual, row = widths.most_common(1)[0][0], 1
            for line, block in blocks:
                if block.shape[1] != usual:
                    self.line = line
                    raise InputError(f"row {row} has {block.shape[1]} entries, others have {usual}")
                row += len(block)
        return values.join([block for _, block in blocks], axis=0)


def _transposed(value: Value) -> Value:
    if isinstance(value, Cell):
        return Cell(tuple(zip(*value.rows, strict=False)))
    return values.array(value).T
