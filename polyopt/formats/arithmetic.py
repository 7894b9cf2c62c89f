"""The arithmetic of a file's formulas: exact, bounded in its effort, and in polynomials throughout.

A reciprocal, a root, a modulus, a minimum or a maximum stands in them as one more variable, until
the problem is built. SymPy is loaded only if there is one.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any, Literal, NamedTuple

from polyopt.algebra.polynomial import Polynomial
from polyopt.errors import InputError, TooLargeError
from polyopt.formats import limits
from polyopt.modelling.problem import Problem
from polyopt.problem import Cone, Equality, Inequality, Variable

Row = Inequality | Equality | Cone
Function = Literal["abs", "min", "max", "root", "reciprocal"]

_FIRST_CALL = limits.MAX_VARIABLES  # the index of the first variable that stands for a call
_HIGHEST_ROOT = 100


class _Call(NamedTuple):
    function: Function
    arguments: tuple[Polynomial, ...]
    degree: int = 1  # of a root


class Arithmetic:
    """``room`` is the number of products of short terms that may be formed."""

    def __init__(self, room: float = limits.MAX_PRODUCTS) -> None:
        self._room = self._left = room
        self._calls: dict[_Call, int] = {}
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
        if not any(p.degree for p in arguments):
            values = [p.terms.get((), 0) for p in arguments]
            if function == "root" and values[0] < 0:
                raise InputError("a negative number has no real root")
            if function != "root":
                values += [-values[0]] * (function == "abs")
                return Polynomial.constant(min(values) if function == "min" else max(values))
        call = _Call(function, tuple(arguments), degree)
        if call not in self._calls:
            self._measure(arguments)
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
        """Build the problem, in which each call must be defined. Solutions go by name."""
        if not self._calls:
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

        for (function, arguments, degree), index in self._calls.items():
            parts = [*map(written, arguments)]
            if function in ("root", "reciprocal"):
                symbols[index] = parts[0] ** (sp.Rational(1, degree) if function == "root" else -1)
            else:
                named = {"abs": sp.Abs, "min": sp.Min, "max": sp.Max}[function]
                symbols[index] = named(*parts, evaluate=False)
        goal, constraints, powers = written(objective), [], set()
        powers |= goal.atoms(sp.Pow)
        for row in rows:
            if isinstance(row, Cone):
                parts = [*map(written, (row.radius, *row.components))]
                constraints.append(Cone(parts[0], tuple(parts[1:]), row.name))
            else:
                parts = [written(row.polynomial)]
                constraints.append(replace(row, polynomial=parts[0]))  # type: ignore[arg-type]
            powers.update(*(part.atoms(sp.Pow) for part in parts))
        # What has cancelled, as in x/x or sqrt(x)^2, must be defined all the same.
        for (function, arguments, _), index in self._calls.items():
            if function in ("root", "reciprocal") and symbols[index] not in powers:
                relation = sp.Ge if function == "root" else sp.Ne
                constraints.append(relation(written(arguments[0]), 0))
        lifted = Problem(goal, constraints, variables=listed, sense=sense)
        lifted.variables = tuple(replace(v, symbol=None) for v in lifted.variables)
        return lifted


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
