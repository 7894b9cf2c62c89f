"""Reads any semialgebraic SymPy expression or condition into a `Lifter`."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from typing import Any

import sympy as sp
from sympy.logic.boolalg import BooleanFunction

from polyopt.algebra.polynomial import Polynomial
from polyopt.algebra.sympy_io import MAX_DEGREE, product, to_polynomial, to_scalar
from polyopt.errors import InputError, TooLargeError
from polyopt.modelling.angles import TRIGONOMETRIC, Angles
from polyopt.modelling.lifting import ONE, Lifter, Relation
from polyopt.modelling.symbolic import (
    as_constraint,
    as_expression,
    as_variable,
    expressions_of,
    from_sympy,
    gathered,
    matrix_rows,
)
from polyopt.problem import Cone, Equality, Inequality, MatrixInequality, Variable
from polyopt.problem.parts import Constraint

# Up to this degree a constraint is multiplied by its denominators: order 2 on the same variables
# is cheaper than a new variable for each ratio.
_CLEARED_DEGREE = 4
_MOST_NESTED = 4  # denominators in a sum that is brought over one; the degree grows with each
_HIGHEST_ROOT = 100  # a higher one is a float such as 0.333..., not a root that anybody means


def lift(
    objective: Any, constraints: Any, symbols: Sequence[Any] | None, sense: str
) -> tuple[Polynomial, list[Constraint], list[Variable]]:
    """Translate a problem. The given variables come first, an angle as its cosine."""
    objective, placed, listed = gathered(objective, constraints, symbols)
    try:
        return from_sympy(objective, placed, listed)
    except TooLargeError:
        raise
    except InputError:
        pass  # Whatever cannot be lifted either is refused again below.
    placed = [_as_relation(place, c) for place, c in placed]
    variables = [as_variable(symbol, may_be_open=True) for symbol in listed]
    expressions = [objective, *(e for place, c in placed for e in expressions_of(c, place))]
    angles = Angles(variables, [e.doit() if e.has(sp.Sum) else e for e in expressions])
    placed = [(place, c) for place, c in placed if not angles.absorb(place, c)]
    reader = _Reader(angles)
    for i, v in enumerate(variables):
        is_settled = v.symbol in angles.divisors or (v.is_integer and (v.lower or v.upper))
        if v.symbol.is_nonzero and not is_settled:
            reader.lifter.require(Polynomial.variable(i), "!=", f"the symbol {v.name}", ONE)
    # The polynomial constraints go first, since their ranges simplify the lifting of the others.
    others = [(place, c) for place, c in placed if not reader.take_polynomial(place, c)]
    for place, constraint in others:
        with reader.at(place):
            reader.impose(constraint, ONE)
    with reader.at("the objective"):
        goal = reader.value(objective, ONE)
    reader.lifter.finish(goal if sense == "min" else -goal)
    return goal, reader.lifter.constraints, reader.lifter.variables


def _as_relation(place: str, c: Any) -> tuple[str, Any]:
    """Restate a named record, so that it is treated like any other relation."""
    if not isinstance(c, Inequality | Equality) or c.error:
        return place, c
    kind = sp.Ge if isinstance(c, Inequality) else sp.Eq
    return c.name or place, kind(as_expression(c.polynomial, place), 0, evaluate=False)


class _Reader:
    def __init__(self, angles: Angles) -> None:
        self.angles, self.place = angles, ""
        self.lifter: Lifter = angles.lifter()
        variables = enumerate(angles.variables)
        self.index = {v.symbol: i for i, v in variables if v.symbol not in angles.divisors}
        self._pieces: dict[tuple[Any, Polynomial], Polynomial] = {}

    @contextmanager
    def at(self, place: str) -> Iterator[None]:
        self.place = place
        try:
            yield
        except InputError as error:
            raise type(error)(f"{place}: {error}") from None

    def take_polynomial(self, place: str, constraint: Any) -> bool:
        """Add a constraint that needs no lifting. What is no constraint at all is an error."""
        try:
            self.lifter.add(as_constraint(constraint, place, self.index))
        except InputError as error:
            kinds = (sp.Rel, BooleanFunction, Inequality, Equality, Cone, MatrixInequality)
            if isinstance(error, TooLargeError) or not isinstance(constraint, kinds):
                raise
            return False
        return True

    def impose(self, c: Any, guard: Polynomial) -> None:
        def value(entry: Any) -> Polynomial:
            return self.value(as_expression(entry, "each entry"), guard)

        lifter, name = self.lifter, getattr(c, "name", "") or self.place
        if isinstance(c, Inequality | Equality):
            lifter.add(type(c)(value(c.polynomial), name, c.error))
        elif isinstance(c, Cone):
            lifter.add(Cone(value(c.radius), tuple(map(value, c.components)), name, c.error))
        elif isinstance(c, MatrixInequality):
            rows = tuple(tuple(map(value, row)) for row in matrix_rows(c.entries))
            lifter.add(MatrixInequality(rows, name))
        elif c is sp.false:
            lifter.add(Inequality(-guard, name))
        elif isinstance(c, sp.And):
            for part in c.args:
                self.impose(part, guard)
        elif isinstance(c, sp.Or):
            for part, chosen in zip(c.args, lifter.alternatives(len(c.args), guard), strict=True):
                self.impose(part, chosen)
        elif isinstance(c, sp.Rel):
            self._relate(c, guard)
        elif isinstance(c, BooleanFunction) and (plain := c.to_nnf(simplify=False)) != c:
            self.impose(plain, guard)
        elif c is not sp.true:
            raise InputError(f"{c!s:.80} is no relation between numbers")

    def _relate(self, c: Any, guard: Polynomial) -> None:
        relation: Relation
        if isinstance(c, sp.Eq | sp.Ne):
            relation, larger, smaller = "==" if isinstance(c, sp.Eq) else "!=", c.lhs, c.rhs
        else:
            relation, larger, smaller = ">" if isinstance(c, sp.Gt | sp.Lt) else ">=", c.gts, c.lts
        if not all(isinstance(side, sp.Expr) and not side.is_Matrix for side in c.args):
            raise InputError(f"{c!s:.80} is no relation between numbers")
        if relation in (">", ">="):
            if larger is sp.oo or smaller is -sp.oo:
                self.value(smaller if larger is sp.oo else larger, guard)  # It must be defined.
                return
            if isinstance(smaller, sp.Max) or isinstance(larger, sp.Min):
                below = smaller.args if isinstance(smaller, sp.Max) else (smaller,)
                above = larger.args if isinstance(larger, sp.Min) else (larger,)
                kind = sp.Gt if relation == ">" else sp.Ge
                for pair in ((a, b) for a in above for b in below):
                    self._relate(kind(*pair, evaluate=False), guard)
                return
        groups = self._fractions([(1, larger), (-1, smaller)], guard)
        name, cleared = self.place, self._cleared(groups)
        if cleared is not None:
            name += " times its denominators"
        difference = self._sum(groups, guard) if cleared is None else cleared
        if difference or relation in (">", "!="):
            self.lifter.require(difference, relation, name, guard)

    def _cleared(self, groups: dict[Polynomial, Polynomial]) -> Polynomial | None:
        """Return a sum of ratios times a positive polynomial, if that stays of low degree."""
        if not 0 < sum(q.degree for q in groups) <= _CLEARED_DEGREE:
            return None
        if not all(q.is_real_valued() and self.lifter.sign(q) for q in groups):
            return None
        top, _ = _combined(groups)
        for q in groups:
            top *= self.lifter.sign(q)
        return top if top.degree <= _CLEARED_DEGREE else None

    def value(self, e: Any, guard: Polynomial) -> Polynomial:
        return self._sum(self._fractions([(1, e)], guard), guard)

    def _sum(self, groups: dict[Polynomial, Polynomial], guard: Polynomial) -> Polynomial:
        return Polynomial.sum(
            self.lifter.ratio(p, q, self.place, guard) if q != ONE else p for q, p in groups.items()
        )

    def _fractions(
        self, sums: Sequence[tuple[int, Any]], guard: Polynomial
    ) -> dict[Polynomial, Polynomial]:
        """Return the numerator over each denominator, in a sum of expressions with signs."""
        groups = defaultdict(list)
        for sign, e in sums:
            for term in sp.Add.make_args(e.doit() if e.has(sp.Sum) else e):
                p, q = self._fraction(term, guard)
                groups[q].append(p * sign)
        return {q: Polynomial.sum(parts) for q, parts in groups.items()}

    def _fraction(self, term: Any, guard: Polynomial) -> tuple[Polynomial, Polynomial]:
        """Return the numerator and the denominator of a product. Nested ones are merged."""
        tops, bottoms = [], []
        for factor in sp.Mul.make_args(term):
            is_power = factor.is_Pow and factor.exp.is_Number and not factor.is_number
            if is_power and factor.exp.is_negative:
                power = _exponent(factor)
                if power.denominator > 1:
                    bottoms.append(self._power(factor.base, -power, factor, guard))
                    continue
                groups = self._fractions([(1, factor.base)], guard)
                if len(groups) > _MOST_NESTED:
                    groups = {ONE: self._sum(groups, guard)}
                for q in groups:
                    if q != ONE:
                        self.lifter.require(q, "!=", self.place, guard)
                top, bottom = _combined(groups)
                tops += [bottom] * -power.numerator
                bottoms += [top] * -power.numerator
            elif isinstance(factor, sp.tan | sp.cot | sp.sec | sp.csc) and not factor.is_number:
                turn = self.angles.turn(factor.args[0])
                cos, sin = turn.real_part(), turn.imag_part()
                pairs = {sp.tan: (sin, cos), sp.cot: (cos, sin), sp.sec: (ONE, cos)}
                top, bottom = pairs.get(type(factor), (ONE, sin))
                tops.append(top)
                bottoms.append(bottom)
            else:
                tops.append(self._factor(factor, guard))
        return product(tops, term), product(bottoms, term)

    def _factor(self, e: Any, guard: Polynomial) -> Polynomial:
        lifter = self.lifter
        if e in self.angles.divisors:
            raise InputError(
                f"{e} occurs both inside a trigonometric function and outside, which is not "
                "semialgebraic; outside, an angle can only have bounds, or a fixed sum with others"
            )
        if e.is_number or e.is_Symbol or isinstance(e, sp.Indexed):
            return to_polynomial(e, self.index)
        if e.is_Add:
            return self.value(e, guard)
        if e.is_Pow and e.exp.is_Number:
            return self._power(e.base, _exponent(e), e, guard)
        if isinstance(e, TRIGONOMETRIC):
            turn = self.angles.turn(e.args[0])
            return turn.real_part() if isinstance(e, sp.cos) else turn.imag_part()
        if isinstance(e, sp.Abs):
            return lifter.modulus(self.value(e.args[0], guard))
        if isinstance(e, sp.Max | sp.Min):
            parts = [self.value(part, guard) for part in e.args]
            return lifter.extreme("max" if isinstance(e, sp.Max) else "min", parts)
        if isinstance(e, sp.conjugate | sp.re | sp.im):
            inner = self.value(e.args[0], guard)
            if isinstance(e, sp.conjugate):
                return inner.conjugate()
            return inner.real_part() if isinstance(e, sp.re) else inner.imag_part()
        if isinstance(e, sp.Piecewise):
            return self._piecewise([*map(tuple, e.args)], e, guard)
        if isinstance(e, sp.sign | sp.Heaviside):
            x, is_sign = e.args[0], isinstance(e, sp.sign)
            low, middle = (-sp.S.One, sp.S.Zero) if is_sign else (sp.S.Zero, e.args[1])
            pieces = [(sp.S.One, sp.Gt(x, 0)), (low, sp.Lt(x, 0)), (middle, sp.true)]
            return self._piecewise(pieces, e, guard)
        if isinstance(e, sp.Derivative | sp.UnevaluatedExpr | sp.Product) and e.doit() != e:
            return self.value(e.doit(), guard)
        cause = "a variable exponent" if e.is_Pow and not e.exp.is_number else type(e).__name__
        cause = "an irrational exponent" if e.is_Pow and e.exp.is_number else cause
        raise InputError(
            f"the term {e!s:.80} is not a polynomial, and {cause} cannot be lifted to one"
        )

    def _power(self, base: Any, power: Fraction, source: Any, guard: Polynomial) -> Polynomial:
        if isinstance(base, sp.Abs) and power % 2 == 0:
            inner = self.value(base.args[0], guard)
            return product([inner, inner.conjugate()] * int(power / 2), source)
        inner = self.value(base, guard)
        whole, rest = divmod(power.numerator, power.denominator)
        roots = [self.lifter.root(inner, power.denominator, guard)] * rest if rest else []
        return product([inner] * whole + roots, source)

    def _piecewise(self, pieces: list[tuple[Any, ...]], key: Any, guard: Polynomial) -> Polynomial:
        """Choose one piece: its condition holds, and none of the earlier ones."""
        if (key, guard) not in self._pieces:
            defined = [k for k, (e, _) in enumerate(pieces) if e is not sp.nan]
            parts = []
            for k, chosen in zip(
                defined, self.lifter.alternatives(len(defined), guard), strict=False
            ):
                for condition in (*(sp.Not(c) for _, c in pieces[:k]), pieces[k][1]):
                    self.impose(condition, chosen)
                parts.append(self.value(pieces[k][0], chosen) * chosen)
            self._pieces[key, guard] = Polynomial.sum(parts)
        return self._pieces[key, guard]


def _combined(groups: dict[Polynomial, Polynomial]) -> tuple[Polynomial, Polynomial]:
    top, bottom = Polynomial(), ONE
    for q, p in groups.items():
        top, bottom = top * q + p * bottom, bottom * q
    return top, bottom


def _exponent(power: Any) -> Fraction:
    """Return an exponent exactly. The float 1/3 is a third, since no other reading is of use."""
    exponent = Fraction(to_scalar(power.exp))
    if power.exp.is_Float:
        near = exponent.limit_denominator(_HIGHEST_ROOT)
        exponent = near if float(near) == float(exponent) else exponent
    if exponent.denominator > _HIGHEST_ROOT or abs(exponent) > MAX_DEGREE:
        raise TooLargeError(
            f"the term {power!s:.80} needs too high a degree; an exponent must be a short fraction"
        )
    return exponent
