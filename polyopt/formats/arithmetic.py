"""The arithmetic of a file's formulas: exact, bounded in its effort, and in polynomials throughout.

A reciprocal, a root, a modulus, a maximum, a sine and the like stand in them as further variables,
until the problem is built. SymPy is loaded only if there is one.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, Literal, NamedTuple

from polyopt.algebra.polynomial import Polynomial
from polyopt.errors import InputError, TooLargeError
from polyopt.formats import limits
from polyopt.modelling.problem import Problem
from polyopt.problem import Cone, Equality, Inequality, Variable

TRIGONOMETRIC = ("sin", "cos", "tan")
Function = Literal["abs", "min", "max", "root", "reciprocal", "sin", "cos", "tan", "pi", "if"]

_FIRST_CALL = limits.MAX_VARIABLES  # the index of the first variable that stands for a call
_HIGHEST_ROOT = 100


@dataclass(frozen=True)
class Strict:
    """``polynomial > 0``, or ``polynomial != 0``."""

    relation: Literal[">", "!="]
    polynomial: Polynomial
    name: str = ""


@dataclass(frozen=True)
class Logic:
    """All of the parts hold, one of them, or not all."""

    connective: Literal["and", "or", "not"]
    parts: tuple[Row, ...]
    name: str = ""


Row = Inequality | Equality | Cone | Strict | Logic


class _Call(NamedTuple):
    function: Function
    arguments: tuple[Polynomial, ...]
    degree: int = 1  # of a root
    condition: Logic | None = None  # of an if


class Arithmetic:
    """``room`` is the number of products of short terms that may be formed."""

    def __init__(self, room: float = limits.MAX_PRODUCTS) -> None:
        self._room = self._left = room
        self._calls: dict[_Call, int] = {}
        self._order: list[_Call] = []
        self._extents: list[tuple[int, int]] = []  # the depth and the size of each, written out

    def spend(self, effort: float) -> None:
        self._require_room(effort)
        self._left -= effort

    def _require_room(self, effort: float) -> None:
        if effort > self._left:
            raise TooLargeError(f"multiplying out takes more than {self._room:,} products")

    def add(self, parts: Sequence[Polynomial]) -> Polynomial:
        total = Polynomial.sum(parts)
        _require_short(_bits(total))
        return total

    def multiply(self, left: Polynomial, right: Polynomial) -> Polynomial:
        degree, bits = left.degree + right.degree, _bits(left) + _bits(right)
        _require_degree(degree)
        _require_short(bits)
        # Products of single short terms are free: the size of the file limits them.
        self.spend(
            max(0, len(left.terms) * len(right.terms) * (1 + degree // 16 + bits // 256) - 1)
        )
        return left * right

    def power(self, base: Polynomial, exponent: Polynomial) -> Polynomial:
        value = exponent.terms.get((), 0)
        if exponent.degree or value.imag:
            raise InputError("an exponent must be a real number, with no variable in it")
        whole, rest = divmod(abs(_short_fraction(value)), 1)
        result = self._raised(base, whole)
        if rest:
            root = self.call("root", [base], rest.denominator)
            result = self.multiply(result, self._raised(root, rest.numerator))
        return self.reciprocal(result) if value < 0 else result

    def _raised(self, base: Polynomial, power: int) -> Polynomial:
        count, degree = len(base.terms), base.degree * power
        _require_degree(degree)
        _require_short(max(1, _bits(base) - 1) * power)
        if count > 1:
            letters = len({a for m in base.terms for a in m})
            most = min(math.comb(count + power - 1, power), math.comb(letters + degree, degree))
            self._require_room(most)
        self.spend(0.1 * power)
        result = Polynomial.constant(1)
        for _ in range(power):
            result = self.multiply(result, base)
        return result

    def reciprocal(self, divisor: Polynomial) -> Polynomial:
        if not divisor:
            raise InputError("division by zero")
        if not divisor.degree:
            return Polynomial.constant(1) / divisor.terms[()]
        if divisor.is_real_valued():
            return self.call("reciprocal", [divisor])
        mirror = divisor.conjugate()
        return self.multiply(mirror, self.reciprocal(self.multiply(divisor, mirror)))

    def call(
        self, function: Function, arguments: Sequence[Polynomial], degree: int = 1
    ) -> Polynomial:
        if not all(p.is_real_valued() for p in arguments):
            raise InputError(f"{function} needs real values; use re(...) or im(...)")
        if function in TRIGONOMETRIC and any(
            self._order[i - _FIRST_CALL].function != "pi" for i in _calls_in(arguments)
        ):
            raise InputError(f"{function} takes a sum of multiples of variables, and of pi")
        if function in ("abs", "min", "max", "root") and not any(p.degree for p in arguments):
            values = [p.terms.get((), 0) for p in arguments]
            if function == "root" and values[0] < 0:
                raise InputError("a negative number has no real root")
            if function != "root":
                values += [-values[0]] * (function == "abs")
                return Polynomial.constant(min(values) if function == "min" else max(values))
        return self._variable(_Call(function, tuple(arguments), degree))

    def choice(self, condition: Logic, values: Sequence[Polynomial]) -> Polynomial:
        """Return the first value where the condition holds, and the second elsewhere."""
        if not all(p.is_real_valued() for p in values):
            raise InputError("if needs real values; use re(...) or im(...)")
        return self._variable(_Call("if", tuple(values), condition=condition))

    def _variable(self, call: _Call) -> Polynomial:
        if call not in self._calls:
            self._measure(_operands(call))
            self._order.append(call)
            self._calls[call] = _FIRST_CALL + len(self._calls)
        return Polynomial.variable(self._calls[call])

    def _measure(self, arguments: Sequence[Polynomial]) -> None:
        depth, size = 1, 1
        for p in arguments:
            inner = [self._extents[i - _FIRST_CALL] for i in p.variables if i >= _FIRST_CALL]
            depth = max([depth, *(1 + d for d, _ in inner)])
            size += len(p.terms) * (1 + sum(s for _, s in inner))
        if depth > limits.MAX_CALL_DEPTH:
            raise TooLargeError(f"functions are nested more than {limits.MAX_CALL_DEPTH} deep")
        if len(self._calls) >= limits.MAX_CALLS:
            raise TooLargeError(f"more than {limits.MAX_CALLS:,} ratios, roots and other functions")
        self.spend(size)
        self._extents.append((depth, size))

    def problem(
        self,
        objective: Polynomial,
        rows: Sequence[Row],
        variables: Sequence[Variable],
        sense: Literal["min", "max"],
    ) -> Problem:
        """Build the problem, in which each unguarded call must be defined. Solutions go by name."""
        if not self._calls and not any(isinstance(row, Strict | Logic) for row in rows):
            return Problem(objective, rows, variables=variables, sense=sense)
        import sympy as sp

        from polyopt.algebra.sympy_io import to_sympy

        symbols: Any = {
            i: sp.Symbol(v.name, **{"complex" if v.is_complex else "real": True})
            for i, v in enumerate(variables)
        }
        listed = [replace(v, symbol=symbols[i]) for i, v in enumerate(variables)]

        def written(polynomial: Polynomial) -> Any:
            return to_sympy(polynomial, symbols)

        def stated(row: Row) -> Any:
            if isinstance(row, Logic):
                whole = (sp.Or if row.connective == "or" else sp.And)(*map(stated, row.parts))
                return sp.Not(whole) if row.connective == "not" else whole
            if isinstance(row, Cone):
                square = Polynomial.sum(p * p for p in row.components)
                return sp.Le(sp.sqrt(written(square)), written(row.radius), evaluate=False)
            closed = "==" if isinstance(row, Equality) else ">="
            kind = row.relation if isinstance(row, Strict) else closed
            return sp.Rel(written(row.polynomial), 0, kind, evaluate=False)

        for (function, arguments, degree, condition), index in self._calls.items():
            parts = [*map(written, arguments)]
            if function in ("root", "reciprocal"):
                symbols[index] = parts[0] ** (sp.Rational(1, degree) if function == "root" else -1)
            elif condition is not None:
                symbols[index] = sp.Piecewise((parts[0], stated(condition)), (parts[1], True))
            elif function == "pi":
                symbols[index] = sp.pi
            else:
                named = getattr(sp, function if function in TRIGONOMETRIC else function.title())
                symbols[index] = named(*parts, evaluate=False)
        goal, constraints, powers = written(objective), [], set()
        powers |= goal.atoms(sp.Pow)
        for row in rows:
            parts = [] if isinstance(row, Logic) else [*map(written, _polynomials(row))]
            if isinstance(row, Cone):
                constraints.append(Cone(parts[0], tuple(parts[1:]), row.name))
            elif isinstance(row, Strict | Logic):
                constraints.append(stated(row))
            else:
                constraints.append(replace(row, polynomial=parts[0]))  # type: ignore[arg-type]
            powers.update(*(part.atoms(sp.Pow) for part in parts))
        # What has cancelled, as in x/x or sqrt(x)^2, must be defined all the same.
        guarded = self._guarded(objective, rows)
        for call, index in self._calls.items():
            is_partial = call.function in ("root", "reciprocal")
            if is_partial and index not in guarded and symbols[index] not in powers:
                relation = sp.Ge if call.function == "root" else sp.Ne
                constraints.append(relation(written(call.arguments[0]), 0))
        lifted = Problem(goal, constraints, variables=listed, sense=sense)
        lifted.variables = tuple(map(_by_name, lifted.variables))
        return lifted

    def _guarded(self, objective: Polynomial, rows: Sequence[Row]) -> set[int]:
        """Return the calls that occur only inside an ``if``, an ``or`` or a ``not``."""
        plain = [p for row in rows if not isinstance(row, Logic) for p in _polynomials(row)]
        outside = _calls_in([objective, *plain])
        inside = _calls_in(p for row in rows if isinstance(row, Logic) for p in _polynomials(row))
        for call, index in reversed(self._calls.items()):
            is_inside = call.function == "if" or (index in inside and index not in outside)
            (inside if is_inside else outside).update(_calls_in(_operands(call)))
        return inside - outside


def _polynomials(row: Row) -> Iterator[Polynomial]:
    if isinstance(row, Logic):
        yield from (p for part in row.parts for p in _polynomials(part))
    else:
        yield from (row.radius, *row.components) if isinstance(row, Cone) else (row.polynomial,)


def _operands(call: _Call) -> list[Polynomial]:
    return [*call.arguments, *(_polynomials(call.condition) if call.condition else ())]


def _calls_in(polynomials: Iterable[Polynomial]) -> set[int]:
    return {i for p in polynomials for i in p.variables if i >= _FIRST_CALL}


def _by_name(variable: Variable) -> Variable:
    definition = variable.definition
    if definition is not None and definition.angle is not None:
        definition = definition._replace(angle=_by_name(definition.angle))
    return replace(variable, symbol=None, definition=definition)


def _short_fraction(exponent: int | Fraction) -> Fraction:
    """Files write the exponent 1/3 as its nearest double, and no other reading is of use."""
    near = Fraction(exponent).limit_denominator(_HIGHEST_ROOT)
    if abs(near - exponent) > abs(near) * Fraction(1, 10**14):
        raise InputError(f"an exponent must be a fraction with a denominator up to {_HIGHEST_ROOT}")
    return near


def _bits(polynomial: Polynomial) -> int:
    parts = (part for c in polynomial.terms.values() for part in (c.real, c.imag) if part)
    return max((max(abs(x.numerator), x.denominator) for x in parts), default=0).bit_length()


def _require_degree(degree: int) -> None:
    if degree > limits.MAX_DEGREE:
        raise TooLargeError(f"the degree is above the limit of {limits.MAX_DEGREE}")


def _require_short(bits: int) -> None:
    if bits > limits.MAX_BITS:
        raise TooLargeError(f"a coefficient needs more than {limits.MAX_BITS:,} bits")
