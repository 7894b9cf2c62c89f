"""Assignments and conditions: run a case file and return what it defines."""

import re
from dataclasses import dataclass

import numpy as np

from opf_frontend.formats.matlab import library, values
from opf_frontend.formats.matlab.expressions import Cases, Evaluator
from opf_frontend.formats.matlab.tokens import MAX_NESTING
from opf_frontend.formats.matlab.values import Value
from polyopt import InputError

_SEPARATORS = (";", ",", "\n")
_OPENERS = ("if", "for", "parfor", "while", "switch", "try")
_ENDS = ("end", "endif", "endfor", "endwhile", "endswitch", "end_try_catch")
_REFUSED = (*_OPENERS, "global", "persistent", "do", "classdef")
_DISPLAYS = ("disp", "fprintf", "warning", "clc", "format", "close")


@dataclass(frozen=True)
class Workspace:
    """The variables at the end of the file, and the outputs that its function line names."""

    variables: dict[str, Value]
    outputs: tuple[str, ...]


def run(text: str, cases: Cases = lambda name: None) -> Workspace:
    """Interpret a file. Whatever is not understood raises `InputError` with its line."""
    reader = _Interpreter(text, cases)
    try:
        with np.errstate(all="ignore"):
            outputs = reader.header()
            reader.body()
    except InputError as error:
        if re.match(r"line \d+:", str(error)):
            raise
        subject = f"{reader.target}: " if reader.target else ""
        raise InputError(f"line {reader.line}: {subject}{error}") from None
    except RecursionError:
        raise InputError(f"line {reader.line}: the expression nests too deeply") from None
    return Workspace(reader.variables, outputs)


class _Interpreter(Evaluator):
    target = ""

    def header(self) -> tuple[str, ...]:
        self._skip_separators()
        if not self.accept("function"):
            return ()
        outputs = self._names() if self.peek().text == "[" else [self.name()]
        self.expect("=")
        # MATLAB goes by the file's name, so the name on this line is often not a valid one.
        while self.peek().kind != "eof" and self.peek().text not in (*_SEPARATORS, "("):
            self.take()
        if self.accept("("):
            while not self.accept(")"):
                self.take()
        return tuple(outputs)

    def body(self) -> None:
        open_ifs: list[int] = []
        while self._skip_separators():
            self.target = ""
            word = self.peek().text
            if word == "return":
                return
            if word in ("function", "endfunction", "end") and not open_ifs:
                self._finish()
                return
            if word == "if":
                open_ifs.append(self.take().line)
                if len(open_ifs) > MAX_NESTING:
                    raise InputError(f"conditions nest more than {MAX_NESTING} deep")
                if not self._enter_true_branch():
                    open_ifs.pop()
            elif open_ifs and word in ("else", "elseif", "end", "endif"):
                while word not in _ENDS:
                    self.take()
                    word = self._skip_branch()
                self.take()
                open_ifs.pop()
            else:
                self._statement()
        if open_ifs:
            raise InputError(f"line {open_ifs[-1]}: this 'if' has no 'end'")

    def _finish(self) -> None:
        """Only other functions may follow the end of the case's own."""
        if self.take().text != "function" and self._skip_separators():
            token = self.take()
            if token.text != "function":
                raise self.unexpected(token, " after the end of the function")

    def _skip_separators(self) -> bool:
        """Move to the next statement, and say whether there is one."""
        while self.peek().text in _SEPARATORS:
            self.take()
        return self.peek().kind != "eof"

    def _enter_true_branch(self) -> bool:
        while not values.truth(self.expression()):
            word = self._skip_branch()
            self.take()
            if word != "elseif":
                return word == "else"
        return True

    def _skip_branch(self) -> str:
        """Pass over code that does not run, up to the word that ends the branch."""
        start, blocks, brackets, previous = self.line, 0, 0, ""
        while (token := self.peek()).kind != "eof":
            word = token.text
            brackets += (word in ("(", "[", "{")) - (word in (")", "]", "}"))
            if brackets == 0 and previous != ".":
                if blocks == 0 and word in ("else", "elseif", *_ENDS):
                    return word
                blocks += (word in _OPENERS) - (word in _ENDS)
            previous = self.take().text
        raise InputError(f"line {start}: this 'if' has no 'end'")

    def _statement(self) -> None:
        if self.peek().text == "[":
            self._unpack()
        else:
            name = self.name()
            if name in _REFUSED:
                raise InputError(f"{name!r} statements are not supported")
            if name == "define_constants":
                for columns in library.COLUMN_NAMES.values():
                    self.variables.update(columns)
            elif name == "clear" and self.peek().text != "=":
                self._clear()
            elif name in _DISPLAYS and name not in self.variables and self.peek().text != "=":
                self._skip_display()
            else:
                self._assignment(name)
        if self.peek().kind != "eof" and self.peek().text not in _SEPARATORS:
            raise self.unexpected(self.take())

    def _clear(self) -> None:
        names = []
        while self.peek().kind == "name":
            names.append(self.name())
        for name in list(self.variables) if names in ([], ["all"], ["variables"]) else names:
            self.variables.pop(name, None)

    def _skip_display(self) -> None:
        """Printing changes no data, provided that its arguments run no code."""
        if self.peek().text == "(":
            self._list(None)
        while self.peek().kind == "name":
            self.take()

    def _names(self) -> list[str]:
        self.expect("[")
        names = []
        while not self.accept("]"):
            if not self.accept(","):
                names.append("~" if self.accept("~") else self.name())
        return names

    def _unpack(self) -> None:
        """`[PQ, PV, ...] = idx_bus`, which goes by position and not by name."""
        names = self._names()
        self.expect("=")
        function = self.name()
        if function not in library.COLUMN_NAMES:
            raise InputError(f"several results of {function!r} are not supported")
        columns = library.COLUMN_NAMES[function]
        if len(names) > len(columns):
            raise InputError(f"{function} has only {len(columns)} results")
        if self.accept("("):
            self.expect(")")
        self.variables.update(zip(names, columns.values(), strict=False))

    def _assignment(self, name: str) -> None:
        path = [name]
        while self.accept("."):
            path.append(self.name())
            if len(path) > MAX_NESTING:
                raise InputError(f"fields nest more than {MAX_NESTING} deep")
        if len(path) == 1 and name not in self.variables and not self._assigns():
            raise InputError(f"the command {name!r} is not supported")
        self.target = ".".join(path)
        holder = self.variables
        for key in path[:-1]:
            inner = holder.get(key, {})
            if isinstance(inner, np.ndarray) and inner.size == 0:
                inner = {}
            if not isinstance(inner, dict):
                raise InputError(f"{key!r} is not a struct")
            holder = inner
        if self.peek().text != "(":
            self.expect("=")
            value = self.expression()
        else:
            matrix = values.array(holder.get(path[-1], np.zeros((0, 0))))
            indices = self.indices(matrix)
            self.expect("=")
            if self.peek().text == "[" and self.peek(1).text == "]":
                self.take(), self.take()
                value = self.spend(values.delete(matrix, indices))
            else:
                value = self.spend(values.assign(matrix, indices, values.array(self.expression())))
        self.variables[name] = _with_field(self.variables.get(name), path[1:], value)

    def _assigns(self) -> bool:
        """Whether an `=` follows, after at most one pair of parentheses."""
        offset = 0
        if self.peek().text == "(":
            while offset < 1000 and self.peek(offset).text not in ("=", ";", "\n", ""):
                offset += 1
        return self.peek(offset).text == "="


def _with_field(struct: Value | None, path: list[str], value: Value) -> Value:
    """Structs are values: other variables that hold the old one must not change."""
    if not path:
        return value
    fields = struct if isinstance(struct, dict) else {}
    if len(fields) > 1000:
        raise InputError("a struct has more than 1,000 fields")
    return fields | {path[0]: _with_field(fields.get(path[0]), path[1:], value)}
