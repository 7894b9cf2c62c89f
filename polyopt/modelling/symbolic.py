"""Problems written in SymPy."""

import numbers
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
import sympy as sp

from polyopt.algebra.polynomial import Polynomial
from polyopt.algebra.sympy_io import is_complex_symbol, to_polynomial, to_scalar
from polyopt.errors import InputError
from polyopt.problem.parts import Cone, Constraint, Equality, Inequality, MatrixInequality, Variable

_REFUSED_ASSUMPTIONS = {
    "zero": "substitute 0 for it",
    "even": "write 2*n with an integer n",
    "odd": "write 2*n + 1 with an integer n",
    "prime": "use integer=True and constraints",
    "composite": "use integer=True and constraints",
    "rational": "use a real symbol",
    "irrational": "use a real symbol",
    "positive": "an open set may have no minimizer, so use nonnegative=True",
    "negative": "an open set may have no minimizer, so use nonpositive=True",
    "nonzero": "an open set may have no minimizer, so use real=True",
    "imaginary": "write I*y with a real y",
}
_OPEN = ("positive", "negative", "nonzero")
_WHOLE = ("rational", "positive", "negative")  # assumptions that are no obstacle in an integer


def symbols_of(variables: Sequence[Variable]) -> list[Any]:
    """Return the user's symbol of each variable, or a new one with its name."""
    return [
        v.symbol
        if v.symbol is not None
        else sp.Symbol(v.name, **({"complex": True} if v.is_complex else {}))
        for v in variables
    ]


def from_sympy(
    objective: Any, placed: Sequence[tuple[str, Any]], listed: Sequence[Any]
) -> tuple[Polynomial, list[Constraint], list[Variable]]:
    """Translate a polynomial problem, as it was `gathered`."""
    variables = [as_variable(symbol) for symbol in listed]
    index = {v.symbol: i for i, v in enumerate(variables)}
    parts = [as_constraint(c, place, index) for place, c in placed]
    return _polynomial(objective, "the objective", index), parts, variables


def written_squares(
    objective: Any, variables: Sequence[Variable], sign: int
) -> tuple[tuple[Fraction, Polynomial], ...]:
    """Return the weights and roots, if ``sign * objective`` is written as squares and a number."""
    found = []
    for term in objective.args if isinstance(objective, sp.Add) else ():
        weight, power = term.as_coeff_Mul()
        if power.is_Pow and power.exp == 2 and sign * weight > 0:
            found.append((sign * Fraction(to_scalar(weight)), power.base))
        elif not term.is_number:
            return ()
    index = {v.symbol: i for i, v in enumerate(variables)}
    try:
        return tuple((weight, to_polynomial(root, index)) for weight, root in found)
    except InputError:
        return ()  # A root such as Abs(z) is no polynomial, though its square is.


def gathered(
    objective: Any, constraints: Any, symbols: Sequence[Any] | None
) -> tuple[Any, list[tuple[str, Any]], list[Any]]:
    """Return the objective, each constraint that is not plainly true by place, and the symbols.

    Unless they are listed, the symbols are sorted by name.
    """
    objective = as_expression(objective, "the objective")
    if not isinstance(constraints, Iterable) or isinstance(constraints, str | sp.MatrixBase):
        constraints = [constraints]
    placed = [
        (f"constraint {position}", part)
        for position, constraint in enumerate(constraints)
        for part in _conjuncts(constraint)
    ]
    if symbols is None:
        expressions = [objective, *(e for place, c in placed for e in expressions_of(c, place))]
        symbols = sorted({s for e in expressions for s in unknowns(e)}, key=_natural_order)
    symbols = list(symbols) if isinstance(symbols, Iterable | sp.MatrixBase) else [symbols]
    return objective, [(place, c) for place, c in placed if c is not True and c != sp.true], symbols


def as_expression(value: Any, place: str) -> Any:
    """Accept an expression or a number. Text is refused, since SymPy would evaluate it."""
    if isinstance(value, sp.Poly):
        return value.as_expr()
    if isinstance(value, sp.MatrixBase) and value.shape == (1, 1):
        return value[0, 0]
    if isinstance(value, numbers.Number) and not isinstance(value, bool):
        return sp.sympify(value)
    if isinstance(value, sp.Expr) and not value.is_Matrix:
        return value
    raise InputError(f"{place} must be a SymPy expression or a number, not {value!r:.60}")


def _conjuncts(constraint: Any) -> Iterator[Any]:
    if isinstance(constraint, sp.And | list | tuple):
        for part in constraint.args if isinstance(constraint, sp.And) else constraint:
            yield from _conjuncts(part)
    elif isinstance(constraint, sp.Equality) and _are_matrices(*constraint.args):
        for left, right in zip(*constraint.args, strict=True):
            yield sp.Eq(left, right, evaluate=False)
    else:
        yield bool(constraint) if isinstance(constraint, np.bool_) else constraint


def _are_matrices(left: Any, right: Any) -> bool:
    are_explicit = isinstance(left, sp.MatrixBase) and isinstance(right, sp.MatrixBase)
    return are_explicit and left.shape == right.shape


def matrix_rows(matrix: Any) -> Any:
    rows = matrix.tolist() if hasattr(matrix, "tolist") else matrix
    if not isinstance(rows, Sequence) or not all(isinstance(row, Sequence) for row in rows):
        raise InputError(f"MatrixInequality takes a matrix or a list of rows, not {matrix!r:.60}")
    return rows


def expressions_of(c: Any, place: str) -> list[Any]:
    if isinstance(c, Inequality | Equality):
        values = [c.polynomial]
    elif isinstance(c, Cone):
        values = [c.radius, *c.components]
    elif isinstance(c, MatrixInequality):
        values = [entry for row in matrix_rows(c.entries) for entry in row]
    else:
        return [c] if isinstance(c, sp.Basic) else []
    return [as_expression(value, place) for value in values]


def unknowns(expression: Any) -> set[Any]:
    special = expression.atoms(sp.Sum, sp.Indexed)
    if any(isinstance(part, sp.Sum) for part in special):
        expression = expression.doit()
    indexed = expression.atoms(sp.Indexed) if special else ()
    return expression.free_symbols - {entry.base.label for entry in indexed}


def _natural_order(symbol: Any) -> list[Any]:
    pieces = re.split(r"([0-9]+)", str(symbol))
    return [int(piece) if k % 2 else piece for k, piece in enumerate(pieces)]


def as_variable(symbol: Any, may_be_open: bool = False) -> Variable:
    """Read a symbol's assumptions. With ``may_be_open``, the caller sees to it that it is not 0."""
    if isinstance(symbol, Variable) and symbol.symbol is not None:
        return symbol
    if not isinstance(symbol, sp.Symbol | sp.Indexed):
        raise InputError(f"the variable {symbol!r:.60} is not a SymPy symbol")
    if not symbol.is_commutative:
        raise InputError(f"the symbol {symbol} has commutative=False, which is not supported")
    assumptions = symbol.assumptions0
    is_integer = bool(assumptions.get("integer"))
    for assumption, advice in _REFUSED_ASSUMPTIONS.items():
        is_signed = assumptions.get("positive") or assumptions.get("negative")
        is_harmless = is_integer and (assumption in _WHOLE or assumption == "nonzero" and is_signed)
        is_harmless = is_harmless or may_be_open and assumption in _OPEN
        if assumptions.get(assumption) and not is_harmless:
            raise InputError(
                f"the symbol {symbol} has {assumption}=True, which is not supported: {advice}"
            )
    step = Fraction(is_integer and bool(assumptions.get("nonzero")))
    lower = step if assumptions.get("nonnegative") else None
    upper = -step if assumptions.get("nonpositive") else None
    name = f"{symbol.name}_{symbol.dummy_index}" if symbol.is_Dummy else str(symbol)
    return Variable(name, is_complex_symbol(symbol), lower, upper, symbol, is_integer)


def _polynomial(value: Any, place: str, index: Mapping[Any, int]) -> Polynomial:
    expression = as_expression(value, place)
    try:
        return to_polynomial(expression, index)
    except InputError as error:
        raise type(error)(f"{place}: {error}") from None


def _inside_modulus(side: Any) -> Any:
    """Return p if the side is ``Abs(p)``, out of which SymPy may have moved a positive number."""
    factors = sp.Mul.make_args(side) if isinstance(side, sp.Expr) else ()
    scales = [f for f in factors if f.is_number and f.is_positive]
    moduli = [f.args[0] for f in factors if isinstance(f, sp.Abs)]
    return sp.Mul(*scales, *moduli) if moduli and len(scales + moduli) == len(factors) else None


def as_constraint(c: Any, place: str, index: Mapping[Any, int]) -> Constraint:
    def convert(value: Any) -> Polynomial:
        return _polynomial(value, place, index)

    if c is False:
        raise InputError(
            f"{place} is False. Python evaluates `a == b` at once: write sympy.Eq(a, b)"
        )
    if c is sp.false:  # SymPy has decided it from the symbols' assumptions, which we honour.
        return Inequality(Polynomial.constant(-1), place)
    if isinstance(c, Inequality | Equality):
        return type(c)(convert(c.polynomial), c.name or place, c.error)
    if isinstance(c, Cone):
        return Cone(convert(c.radius), tuple(map(convert, c.components)), c.name or place, c.error)
    if isinstance(c, MatrixInequality):
        rows = tuple(tuple(map(convert, row)) for row in matrix_rows(c.entries))
        return MatrixInequality(rows, c.name or place)
    if isinstance(c, sp.MatrixBase):
        raise InputError(f"{place} is a matrix; to make it semidefinite, write MatrixInequality(M)")
    if isinstance(c, sp.Equality | sp.LessThan | sp.GreaterThan):
        # A modulus that equals or exceeds a number: compare the squares.
        for modulus, size in [c.args, c.args[::-1]] if c.is_Equality else [(c.gts, c.lts)]:
            argument = _inside_modulus(modulus)
            if argument is not None and size.is_number and size.is_nonnegative:
                inner, radius = convert(argument), convert(size)
                kind = Equality if c.is_Equality else Inequality
                return kind(inner * inner.conjugate() - radius * radius, place)
    if isinstance(c, sp.Equality):
        return Equality(convert(c.lhs) - convert(c.rhs), place)
    if isinstance(c, sp.StrictLessThan | sp.StrictGreaterThan):
        raise InputError(f"{place}, {c}, is strict and may leave no minimizer: use <= or >=")
    if not isinstance(c, sp.LessThan | sp.GreaterThan):
        raise InputError(f"{place} is {c!s:.80}; write a relation with <=, >= or sympy.Eq")
    if (argument := _inside_modulus(c.lts)) is None:
        return Inequality(convert(c.gts) - convert(c.lts), place)
    inner, radius = convert(argument), convert(c.gts)
    if inner.degree == 1 and c.gts.is_number and c.gts.is_nonnegative:
        return Inequality(radius * radius - inner * inner.conjugate(), place)
    return Cone(radius, tuple(p for p in (inner.real_part(), inner.imag_part()) if p), place)
