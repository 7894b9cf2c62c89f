"""Looks for a feasible curve on which the cost falls without limit.

Some variables follow simple curves in t. The others are solved for, from the equalities and from
inequalities that are held tight. Guesses are tried at one large t, and then checked exactly.
"""

from __future__ import annotations

import math
import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq, fmpq_mat, fmpq_poly

from polyopt.algebra.monomial import letter, variable_of
from polyopt.algebra.polynomial import Polynomial
from polyopt.certificate.curve import Curve
from polyopt.errors import VerificationError
from polyopt.problem import Equality, Inequality, Variable
from polyopt.problem.definitions import circles
from polyopt.problem.program import Problem
from polyopt.prover.tubes import tube
from polyopt.runtime import Budget

_LARGE_T = 2**24 + 1
_STEEP = 2**10  # a cost that falls by less between t and its square has a limit
_GUESSES_PER_PLAN = 12
_TIGHT = 1e-6  # of its terms; an inequality with less slack at a distant point is held tight

Path = dict[int, Fraction]  # the coefficient of each power of t


class _Row(NamedTuple):
    """``variable = -rest / slope``."""

    variable: int
    slope: Polynomial
    rest: Polynomial


@dataclass(frozen=True)
class _Function:
    """A rational function of t."""

    top: Any
    bottom: Any

    @staticmethod
    def of(top: Any, bottom: Any) -> _Function:
        if bottom == 0:
            raise ZeroDivisionError
        common = top.gcd(bottom) * bottom.coeffs()[-1]
        return _Function(top // common, bottom // common)

    def __add__(self, other: _Function) -> _Function:
        top = self.top * other.bottom + other.top * self.bottom
        return _Function.of(top, self.bottom * other.bottom)

    def __mul__(self, other: _Function) -> _Function:
        return _Function.of(self.top * other.top, self.bottom * other.bottom)

    def __truediv__(self, other: _Function) -> _Function:
        return _Function.of(self.top * other.bottom, self.bottom * other.top)


def _number(value: Any) -> Any:
    return fmpq(*Fraction(value).as_integer_ratio())


def _constant(value: Any) -> _Function:
    return _Function(fmpq_poly([_number(value)]), fmpq_poly([1]))


def _value(polynomial: Polynomial, point: Sequence[Any], lift: Any) -> Any:
    total = lift(0)
    for monomial, c in polynomial.terms.items():
        total += math.prod([point[variable_of(a)] for a in monomial], start=lift(c))
    return total


class CurveFinder:
    """Works on a problem in real variables."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self._random = problem, random.Random(0)
        self._equalities = [c.polynomial.exact() for c in problem.equalities]
        self._needs_tubes = any(h.degree > 1 for h in self._equalities)
        self._inequalities = [c.polynomial.exact() for c in problem.inequalities]
        for i, v in enumerate(problem.variables):
            for side, end in ((1, v.lower), (-1, v.upper)):
                if end is not None:
                    self._inequalities.append((Polynomial.variable(i) - end) * side)

    def guided(self, near: np.ndarray, far: np.ndarray, budget: Budget) -> Curve | None:
        """Extend two good points, of which the second is much further out."""
        point = far.tolist()
        tight = [
            g
            for g in self._inequalities
            if g.evaluate(point) <= _TIGHT * _absolute(g).evaluate(np.abs(far).tolist())
        ]
        for rows in (tight, [], tight, tight):
            plan = None if budget.is_spent else self._plan(rows)
            for paths in _through(near, far) if plan is not None else ():
                if curve := self._checked(paths, plan or []):
                    return curve
        for powers, sizes in _single_powers(near, far) if self._needs_tubes else ():
            if curve := tube(self.problem, powers, sizes):
                return curve
        return None

    def sampled(self, base: np.ndarray | None, count: int, budget: Budget) -> Curve | None:
        """Try so many curves at random, from a feasible point if one is known."""
        draw = self._random
        for _ in range(count // _GUESSES_PER_PLAN):
            share = draw.choice((0.0, 0.3, 0.6))
            plan = self._plan([g for g in self._inequalities if draw.random() < share])
            for _ in range(_GUESSES_PER_PLAN if plan is not None else 0):
                moving = draw.choice((1 / len(self.problem.variables), 0.5, 1.0))
                paths = [
                    self._path(v, None if base is None else float(base[i]), draw.random() < moving)
                    for i, v in enumerate(self.problem.variables)
                ]
                if budget.is_spent:
                    return None
                if curve := self._checked(paths, plan or []):
                    return curve
            if self._needs_tubes:
                paths = [self._path(v, None, draw.random() < 0.7) for v in self.problem.variables]
                powers = [max(path, key=lambda k: (bool(path[k]), k)) for path in paths]
                sizes = [float(path[k]) for path, k in zip(paths, powers, strict=True)]
                if curve := tube(self.problem, powers, sizes):
                    return curve
        return None

    def _path(self, v: Variable, known: float | None, is_moving: bool) -> Path:
        draw = self._random
        starts = [Fraction(draw.choice((0, 0, 1, -1, 2)))]
        if known is not None:
            starts.append(Fraction(known).limit_denominator(draw.choice((1, 16, 10**6))))
        start = draw.choice(starts)
        start = start if v.lower is None else max(start, v.lower)
        start = start if v.upper is None else min(start, v.upper)
        if not is_moving:
            return {0: start}
        signs = [s for s, end in ((1, v.upper), (-1, v.lower)) if end is None]
        power = draw.choice((1, 1, 1, 1, 2, 2, 3, -1, -2) if signs else (-1, -1, -2))
        sign = draw.choice(signs if power > 0 else (1, -1))
        if v.is_integer and power < 0:
            return {0: start}
        return {0: start, power: Fraction(sign * draw.choice((1, 1, 1, 2, 3)))}

    def _plan(self, tight: Sequence[Polynomial]) -> list[_Row] | None:
        """Choose a variable to solve each equation for, in an order in which they can be."""
        equations = [*self._equalities, *tight]
        linear = self._echelon([h for h in equations if h.degree == 1])
        if linear is None:
            return None
        pending = [*linear, *(h for h in equations if h.degree > 1)]
        self._random.shuffle(pending)
        rows: list[_Row] = []
        # From the last row to the first: its variable occurs in none of the others.
        while pending:
            counts = np.bincount([i for h in pending for i in h.variables])
            choices = (
                (h, [i for i in sorted(h.variables) if counts[i] == 1 and _is_linear(h, i)])
                for h in pending
            )
            h, own = next(((h, own) for h, own in choices if own), (pending[0], []))
            pending.remove(h)
            if own:  # Any other equation must hold by luck.
                real = [i for i in own if not self.problem.variables[i].is_integer]
                rows.append(_solved(h, self._random.choice(real or own)))
        return rows[::-1]

    def _echelon(self, equations: list[Polynomial]) -> list[Polynomial] | None:
        """Give each linear equation a variable of its own. ``None`` if they contradict."""
        if len(equations) < 2:
            return equations
        columns = [(letter(i),) for i in sorted(set().union(*(h.variables for h in equations)))]
        self._random.shuffle(columns)
        monomials = [*columns, ()]
        matrix = fmpq_mat([[_number(h.terms.get(m, 0)) for m in monomials] for h in equations])
        reduced, rank = matrix.rref()
        rows = [
            Polynomial(
                {m: Fraction(int(x.p), int(x.q)) for m, x in zip(monomials, row, strict=True)}
            )
            for row in reduced.tolist()[:rank]
        ]
        return rows if all(row.degree for row in rows) else None

    def _checked(self, paths: Sequence[Path], plan: Sequence[_Row]) -> Curve | None:
        try:
            if not self._is_promising(paths, plan):
                return None
            functions = _solve([*map(_function, paths)], plan, _constant)
            bottom = fmpq_poly([1])
            for f in functions:
                bottom *= f.bottom // f.bottom.gcd(bottom)
            tops = (f.top * (bottom // f.bottom) for f in functions)
            curve = Curve(tuple(map(_polynomial, tops)), _polynomial(bottom))
            curve.check(self.problem)
        except (ZeroDivisionError, VerificationError):
            return None
        return curve

    def _is_promising(self, paths: Sequence[Path], plan: Sequence[_Row]) -> bool:
        def at(t: int) -> list[Any]:
            values = [sum(_number(c) * fmpq(t) ** k for k, c in path.items()) for path in paths]
            return _solve(values, plan, _number)

        point, cost = at(_LARGE_T**2), self.problem.cost
        if any(_value(g, point, _number) < 0 for g in self._inequalities):
            return False
        return bool(_value(cost, point, _number) < _value(cost, at(_LARGE_T), _number) - _STEEP)


def _solve(values: list[Any], plan: Sequence[_Row], lift: Any) -> list[Any]:
    for i, slope, rest in plan:
        values[i] = _value(-rest, values, lift) / _value(slope, values, lift)
    return values


def _is_linear(h: Polynomial, i: int) -> bool:
    return all(m.count(letter(i)) <= 1 for m in h.terms)


def _solved(h: Polynomial, i: int) -> _Row:
    own = letter(i)
    slope = {tuple(a for a in m if a != own): c for m, c in h.terms.items() if own in m}
    return _Row(
        i, Polynomial(slope), Polynomial({m: c for m, c in h.terms.items() if own not in m})
    )


def _absolute(polynomial: Polynomial) -> Polynomial:
    return Polynomial({m: abs(c) for m, c in polynomial.terms.items()})


def _function(path: Path) -> _Function:
    lowest = min(0, *path)
    top = fmpq_poly([_number(path.get(k, 0)) for k in range(lowest, max(0, *path) + 1)])
    return _Function.of(top, fmpq_poly([0] * -lowest + [1]))


def _polynomial(p: Any) -> Polynomial:
    powers = enumerate(p.coeffs())
    return Polynomial({(letter(0),) * k: Fraction(int(c.p), int(c.q)) for k, c in powers})


def _through(near: np.ndarray, far: np.ndarray) -> Iterator[list[Path]]:
    """Yield the line through two points, and curves of single powers through them, rounded."""
    reach, start = float(np.abs(far).max()), float(np.abs(near).max())
    if not reach > start > 0:
        return
    slopes = (far - near) / np.abs(far - near).max()
    offsets = near - slopes * start
    for limit in (1, 12, 1000, 10**6):
        rounded = [Fraction(x).limit_denominator(limit) for x in slopes.tolist()]
        common = math.lcm(*(x.denominator for x in rounded))  # so that integers stay whole
        for base in (offsets, near):
            yield [
                {0: Fraction(x).limit_denominator(limit), 1: slope * common}
                for x, slope in zip(base.tolist(), rounded, strict=True)
            ]
    for powers, sizes in _single_powers(near, far):
        for limit in (4, 1000):
            yield [
                {k: Fraction(x).limit_denominator(limit)}
                for x, k in zip(sizes, powers, strict=True)
            ]


def _single_powers(near: np.ndarray, far: np.ndarray) -> Iterator[tuple[list[int], list[float]]]:
    """Yield the powers and the coefficients of curves that pass near two points."""
    reach, start = float(np.abs(far).max()), float(np.abs(near).max())
    if not reach > start > 0:
        return
    with np.errstate(all="ignore"):
        growth = np.log(np.abs(far / near)) / math.log(reach / start)
    growth = np.nan_to_num(growth, posinf=0, neginf=0)
    for top in (1, 2, 3, 4, 6):
        powers = np.clip(np.round(top * growth), -2 * top, top).astype(int).tolist()
        yield powers, [x / reach ** (k / top) for x, k in zip(far.tolist(), powers, strict=True)]


def restated(problem: Problem) -> Problem:
    """Return the problem in a form that has more rational curves, with further variables.

    A complex variable becomes its real part, and its imaginary part is appended. After those comes
    the tangent of half of each angle, which takes the place of the circle's equation.
    """
    variables, images = list(problem.variables), {}
    rows: list[Inequality | Equality] = [*problem.inequalities, *problem.equalities]
    for i, v in enumerate(problem.variables):
        if v.is_complex:
            images[i] = (Polynomial.variable(i) + Polynomial.variable(len(variables)) * 1j).exact()
            variables[i] = Variable(v.name)
            variables.append(Variable(f"imaginary part of {v.name}"))
            for side, end in ((1, v.lower), (-1, v.upper)):
                if end is not None:
                    rows.append(Inequality((v.quantity(i) - end) * side))
    for i, j in circles(problem.variables):
        cos, sin, half = map(Polynomial.variable, (i, j, len(variables)))
        variables.append(Variable(f"half tangent for {variables[i].name}"))
        rows = [c for c in rows if c.polynomial != cos * cos + sin * sin - 1]
        scale = 1 + half * half
        rows += [Equality(cos * scale + scale - 2), Equality(sin * scale - 2 * half)]
    if len(variables) == len(problem.variables):
        return problem
    real = [type(c)(c.polynomial.exact().substitute(images)) for c in rows]
    plain = [Variable(v.name, False, v.lower, v.upper, is_integer=v.is_integer) for v in variables]
    return Problem(problem.cost.exact().substitute(images), real, variables=plain)


def checked_for(problem: Problem, curve: Curve) -> Curve | None:
    """Turn a curve of the `restated` problem into a checked one of the problem itself."""
    imaginary = iter(curve.coordinates[len(problem.variables) :])
    unit = Polynomial.constant(1j).exact()
    pairs = zip(problem.variables, curve.coordinates, strict=False)
    joined = replace(
        curve,
        coordinates=tuple(x + next(imaginary) * unit if v.is_complex else x for v, x in pairs),
    )
    try:
        joined.check(problem)
    except VerificationError:
        return None
    return joined
