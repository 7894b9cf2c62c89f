"""Angles as points of the unit circle, and linear constraints on them as arcs."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import sympy as sp

from polyopt.algebra.polynomial import Polynomial
from polyopt.algebra.scalar import ComplexRational
from polyopt.algebra.sympy_io import MAX_DEGREE, to_scalar
from polyopt.errors import InputError, TooLargeError
from polyopt.modelling.lifting import ONE, Lifter
from polyopt.problem import Definition, Equality, Inequality, Nonzero, Variable

TRIGONOMETRIC = (sp.sin, sp.cos, sp.tan, sp.cot, sp.sec, sp.csc)
_I = ComplexRational(Fraction(0), Fraction(1))
_ROUNDING = Fraction(1, 10**38)  # covers three coefficients of at most 2, each to 40 digits
_INWARD = Fraction(1, 10**12)  # keeps a reported angle off an end that is excluded


@dataclass(frozen=True)
class _End:
    """``side * angle >= value``, or ``>`` if it is open."""

    value: Any
    is_open: bool


class Angles:
    """The symbols that occur in trigonometric functions. Each gives its place to its cosine."""

    def __init__(self, variables: Sequence[Variable], expressions: Iterable[Any]) -> None:
        self.variables = list(variables)
        self._position = {v.symbol: i for i, v in enumerate(variables)}
        self.divisors: dict[Any, int] = {}
        calls = {call for e in expressions for call in e.atoms(*TRIGONOMETRIC)}
        for call in sorted(calls, key=sp.default_sort_key):
            form = _linear(call.args[0])
            if form is None or not all(map(self._may_turn, form[0])):
                raise InputError(
                    f"the term {call!s:.80} is not semialgebraic: its argument must be a sum of "
                    "rational multiples of real variables, and a constant"
                )
            for symbol, multiple in form[0].items():
                self.divisors[symbol] = math.lcm(self.divisors.get(symbol, 1), multiple.q)
        self._ends: dict[tuple[Any, int], _End] = {}
        self._sums: list[tuple[str, dict[Any, Any], Any]] = []
        self._turns: dict[Any, Polynomial] = {}
        for symbol in self.divisors:
            v = variables[self._position[symbol]]
            for side, end in ((1, v.lower), (-1, v.upper)):
                if end is not None:
                    is_open = end == 0 and bool(symbol.is_nonzero)
                    self._narrow(symbol, side, _End(side * sp.Rational(end), is_open))

    def _may_turn(self, symbol: Any) -> bool:
        v = self.variables[self._position[symbol]] if symbol in self._position else None
        return v is not None and not (v.is_complex or v.is_integer)

    def absorb(self, place: str, constraint: Any) -> bool:
        """Take over a bound on an angle, or a linear equation among angles."""
        is_equation = isinstance(constraint, sp.Equality)
        if is_equation:
            form = _linear(constraint.lhs - constraint.rhs)
        elif isinstance(constraint, sp.Ge | sp.Gt | sp.Le | sp.Lt):
            form = _linear(constraint.gts - constraint.lts)
        else:
            return False
        if form is None or not form[0] or not form[0].keys() <= self.divisors.keys():
            return False
        multiples, constant = form
        if len(multiples) > 1:
            if is_equation:
                self._sums.append((place, multiples, constant))
            return is_equation
        ((symbol, multiple),) = multiples.items()
        is_open = isinstance(constraint, sp.Gt | sp.Lt)
        for side in (1, -1) if is_equation else (1 if multiple > 0 else -1,):
            self._narrow(symbol, side, _End(-side * constant / multiple, is_open))
        return True

    def _narrow(self, symbol: Any, side: int, end: _End) -> None:
        old = self._ends.get((symbol, side))
        if old is None or end.value > old.value or (end.value == old.value and end.is_open):
            self._ends[symbol, side] = end

    def _least(self, multiples: dict[Any, Any], constant: Any) -> _End | None:
        """Bound a linear form from below."""
        total, is_open = constant, False
        for symbol, multiple in multiples.items():
            end = self._ends.get((symbol, 1 if multiple > 0 else -1))
            if end is None:
                return None
            total, is_open = total + abs(multiple) * end.value, is_open or end.is_open
        return _End(total, is_open)

    def _prepare_sum(self, place: str, multiples: dict[Any, Any], constant: Any) -> Any:
        """Return a factor by which the form stays within a turn of 0, so that its sine decides."""
        reach = []
        for sign in (1, -1):
            for symbol, multiple in multiples.items():
                others = {s: sign * k for s, k in multiples.items() if s != symbol}
                if (rest := self._least(others, sign * constant)) is not None:
                    side = -1 if sign * multiple > 0 else 1
                    self._narrow(symbol, side, _End(rest.value / abs(multiple), rest.is_open))
        for sign in (1, -1):
            reach.append(self._least({s: sign * k for s, k in multiples.items()}, sign * constant))
        if None in reach:
            raise InputError(f"{place} ties angles together, so each of them needs a finite range")
        turns = [(-end.value / (2 * sp.pi), end.is_open) for end in reach if end]
        count = max(1, *(sp.ceiling(n) if is_open else sp.floor(n) + 1 for n, is_open in turns))
        for symbol, multiple in multiples.items():
            self.divisors[symbol] = math.lcm(self.divisors[symbol], (multiple / count).q)
        return sp.Rational(1, count)

    def lifter(self) -> Lifter:
        """Start the lifted problem: each angle on its circle, and within its arc."""
        factors = [self._prepare_sum(*tie) for tie in self._sums]
        variables = list(self.variables)
        circle: dict[str, Any] = {"lower": Fraction(-1), "upper": Fraction(1)}
        definitions = {}
        for symbol, divisor in self.divisors.items():
            i = self._position[symbol]
            angle = replace(variables[i], lower=self._end(symbol, 1), upper=self._end(symbol, -1))
            definitions[symbol] = Definition("cos", (), divisor, angle)
            name = f"cos({angle.name}{f'/{divisor}' * (divisor > 1)})"
            variables[i] = Variable(
                name, False, Fraction(-1), Fraction(1), None, False, definitions[symbol]
            )
        lifter = Lifter(variables)
        for symbol, definition in definitions.items():
            cosine = Polynomial.variable(self._position[symbol])
            name = "sin" + variables[self._position[symbol]].name.removeprefix("cos")
            sine = lifter.new(definition._replace(kind="sin"), name=name, **circle)
            lifter.add(Equality(cosine * cosine + sine * sine - 1, name))
            self._turns[symbol] = cosine + sine * _I
            self._restrict(lifter, symbol)
        for (place, multiples, constant), factor in zip(self._sums, factors, strict=True):
            # Half of the angles on each side keeps the degree low.
            terms = [factor * k * s for s, k in multiples.items()]
            left, right = sum(terms[::2]), -sum(terms[1::2]) - factor * constant
            if not _is_right_angle(factor * constant):
                raise InputError(f"{place} must tie its angles to a whole number of right angles")
            lifter.add(Equality(self.turn(left) - self.turn(right), f"{place}, on the circle"))
        return lifter

    def _end(self, symbol: Any, side: int) -> Fraction | None:
        end = self._ends.get((symbol, side))
        if end is None:
            return None
        value = Fraction(to_scalar(end.value))
        return side * (value + _INWARD * max(Fraction(1), abs(value)) * end.is_open)

    def _restrict(self, lifter: Lifter, symbol: Any) -> None:
        low, high = self._ends.get((symbol, 1)), self._ends.get((symbol, -1))
        if low is None or high is None:
            return
        divisor, name = self.divisors[symbol], f"the range of {symbol}"
        first, last, angle = low.value / divisor, -high.value / divisor, symbol / divisor
        width = last - first
        error = Fraction(0) if _is_right_angle(first) and _is_right_angle(last) else _ROUNDING
        if width < 0 or (width == 0 and (low.is_open or high.is_open)):
            lifter.add(Inequality(-ONE, name))
        elif width == 0:
            offset = self.turn(angle - first)
            lifter.add(Equality(offset.imag_part(), name, error))
            lifter.add(Inequality(offset.real_part(), name, error))
        elif width < 2 * sp.pi:
            # The arc is the part of the circle on one side of its chord.
            chord = self.turn(angle - first) + self.turn(last - angle) - self.turn(width)
            lifter.add(Inequality(chord.imag_part(), name, error))
        if 0 < width < 2 * sp.pi or (width == 2 * sp.pi and low.is_open and high.is_open):
            for end, at in ((low, first), (high, last)):
                if end.is_open:
                    lifter.add(Nonzero(1 - self.turn(angle - at).real_part(), name))

    def turn(self, argument: Any) -> Polynomial:
        """Return ``cos(argument) + i sin(argument)``."""
        form = _linear(argument)
        assert form is not None
        multiples, constant = form
        parts = (Fraction(to_scalar(part(constant))) for part in (sp.cos, sp.sin))
        product = Polynomial.constant(ComplexRational(*parts)).exact()
        for symbol, multiple in multiples.items():
            power, turn = int(multiple * self.divisors[symbol]), self._turns[symbol]
            if abs(power) > MAX_DEGREE:
                raise TooLargeError(f"the angle {argument} gives a degree above {MAX_DEGREE}")
            product = product * (turn if power > 0 else turn.conjugate()) ** abs(power)
        return product


def _is_right_angle(angle: Any) -> bool:
    return bool((2 * angle / sp.pi).is_integer)


def _linear(expression: Any) -> tuple[dict[Any, Any], Any] | None:
    """Split a linear form into its rational coefficients and its real constant."""
    multiples, constant = {}, sp.S.Zero
    for term in sp.Add.make_args(sp.expand_mul(expression)):
        coefficient, rest = term.as_coeff_Mul()
        if term.is_number and term.is_real:
            constant += term.xreplace({x: sp.Rational(to_scalar(x)) for x in term.atoms(sp.Float)})
        elif (rest.is_Symbol or isinstance(rest, sp.Indexed)) and coefficient.is_finite:
            multiples[rest] = sp.Rational(to_scalar(coefficient))
        else:
            return None
    return multiples, constant
