"""`is_sos` and `sos_decompose`."""

import math
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import Any

import sympy as sp

from polyopt.algebra.sympy_io import to_polynomial, to_sympy
from polyopt.errors import InputError, TooLargeError
from polyopt.modelling.problem import Problem
from polyopt.modelling.symbolic import as_expression, symbols_of
from polyopt.relaxation import Plan
from polyopt.search.options import require_nonnegative
from polyopt.sos.answer import SosResult
from polyopt.sos.few_squares import few_squares
from polyopt.sos.identity import Identity, Square, find_identity, times_square
from polyopt.sos.separation import Separation, at_point, negative_point, separate
from polyopt.sos.setup import (
    is_constrained,
    least_plan,
    listed,
    longest_basis,
    read,
    scalings,
    whole_plan,
)
from polyopt.sos.shortening import shortened
from polyopt.sparsity.choice import check_choice

_MORE_ORDERS = 2
_HIGHEST_POWER = 3
_SMALL_BASIS = 60
_LARGEST_BASIS = 220


def is_sos(polynomial: Any, *, time_limit: float | None = 300.0) -> bool:
    """Say whether a polynomial is a sum of squares of real polynomials. Either answer is proven.

    If neither can be, raise `UndecidedError`. `sos_decompose` returns the evidence.
    """
    return bool(sos_decompose(polynomial, time_limit=time_limit))


def sos_decompose(
    polynomial: Any,
    constraints: Iterable[Any] = (),
    *,
    multiplier: Any = None,
    order: int | None = None,
    time_limit: float | None = 300.0,
) -> SosResult:
    """Write a polynomial as a weighted sum of squares with rational coefficients, or refute that.

    Args:
        constraints: relations that define a set. The squares may then be multiplied by its
            inequalities, and any multiple of its equalities added.
        multiplier: a sum of squares by which to multiply the polynomial first. ``"auto"`` tries 1,
            then up to the cube of ``1 + x1**2 + ... + xn**2`` (without the 1 for a form).
        order: with constraints, half the degree of the terms. By default three orders are tried,
            and only a feasible point with a negative value counts as a refutation.
    """
    require_nonnegative("time_limit", seconds := math.inf if time_limit is None else time_limit)
    deadline, relations = time.monotonic() + seconds, listed(constraints)
    expression = as_expression(polynomial, "the polynomial")

    def times(factor: Any, refute: bool = True) -> SosResult:
        result = _decide(factor * expression, relations, order, deadline, refute)
        return replace(result, polynomial=expression, multiplier=factor)

    if multiplier is None:
        return times(sp.Integer(1))
    if not (isinstance(multiplier, str) and multiplier == "auto"):
        factor = as_expression(multiplier, 'a multiplier other than "auto"')
        if factor.expand() == 0 or _decide(factor, [], None, deadline, False).status != "sos":
            raise InputError(f"the multiplier {factor} must be a nonzero sum of squares")
        return times(factor)
    plain = times(sp.Integer(1))
    if plain.status == "sos" or (plain.separator and plain.separator.point is not None):
        return plain
    problem = read(expression, relations)
    is_form = len(set(map(len, problem.cost.terms))) == 1 and not relations
    base = sp.Add(int(not is_form), *(s**2 for s in symbols_of(problem.variables)))
    for power in range(1, _HIGHEST_POWER + 1):
        if order is not None and 2 * (order - power) < problem.cost.degree:
            break
        if (result := times(base**power, refute=False)).status == "sos":
            return result
    return replace(plain, message=f"{plain.message}; no multiplier was found")


def _decide(
    expression: Any, relations: list[Any], order: int | None, deadline: float, refute: bool
) -> SosResult:
    problem = read(expression, relations)
    first = check_choice(problem, order, "dense")
    is_open = order is None and is_constrained(problem)
    evidence: Identity | Separation | None = _as_written(problem, expression)
    if not evidence and not is_constrained(problem):
        evidence = _without_square_factor(problem, deadline)
    obstacle = "no exact decomposition and no separating moments were found"
    for current in range(first, first + 1 + _MORE_ORDERS * is_open):
        try:
            evidence = evidence or _identity(problem, current, deadline)
        except TooLargeError as error:
            obstacle = str(error)
        if not evidence and refute and current == first:
            evidence = _refutation(problem, first, is_open, deadline)
    if evidence is None and not is_constrained(problem):
        evidence = _few_squares(problem, deadline)
    if evidence is None:
        reason = "the time limit was reached" if time.monotonic() > deadline else obstacle
        return SosResult("undecided", expression, message=reason)
    evidence.check()
    if isinstance(evidence, Identity):
        count = len(evidence.squares)
        message = f"an exact identity with {count} square{'s' * (count != 1)}"
        return SosResult("sos", expression, message=message, _evidence=evidence)
    if evidence.point is not None:
        message = "the polynomial is negative at a point"
    elif is_constrained(problem):
        message = f"moments rule out an identity of order {first}; a higher order may have one"
    else:
        message = "moments separate the polynomial from all sums of squares"
    return SosResult("not_sos", expression, message=message, _evidence=evidence)


def _as_written(problem: Problem, expression: Any) -> Identity | None:
    """Recognize a sum whose terms are even powers with positive coefficients."""
    index = {s: i for i, s in enumerate(symbols_of(problem.variables))}
    squares = []
    for term in sp.Add.make_args(expression) if problem.cost else ():
        weight, rest = term.as_coeff_Mul()
        powers = [factor.as_base_exp() for factor in sp.Mul.make_args(rest) if factor != 1]
        if not (weight.is_Rational and weight > 0 and all(e.is_even for _, e in powers)):
            return None
        root = to_polynomial(sp.Mul(*(base ** (e // 2) for base, e in powers)), index)
        squares += [Square(Fraction(weight.p, weight.q), root)] if root else []
    return Identity(problem, tuple(squares))


def _without_square_factor(problem: Problem, deadline: float) -> Identity | None:
    """Decompose what is left of a repeated factor, whose zeros would allow no margin."""
    symbols = symbols_of(problem.variables)
    if not 0 < len(symbols) <= 6 or len(problem.cost.terms) > 500:
        return None
    constant, factors = sp.Poly(to_sympy(problem.cost, symbols), *symbols).sqf_list()
    if all(power == 1 for _, power in factors):
        return None
    index = {s: i for i, s in enumerate(symbols)}
    root = sp.Mul(*(f.as_expr() ** (power // 2) for f, power in factors))
    rest = constant * sp.Mul(*(f.as_expr() for f, power in factors if power % 2))
    smaller, found = problem.with_objective(to_polynomial(rest, index)), None
    with suppress(TooLargeError):
        found = _as_written(smaller, rest) or _identity(smaller, smaller.least_order, deadline)
    return found and times_square(found, to_polynomial(root, index), problem)


def _plans(problem: Problem, order: int) -> Iterator[Plan]:
    """Yield the bases that can hold any identity; before that, if they are large, sparse ones."""
    is_small = math.comb(len(problem.variables) + order, order) <= _SMALL_BASIS
    tried = []
    for sparsity in ("dense",) if is_small else ("correlative-term", "correlative", "dense"):
        try:
            plan = least_plan(problem, order, sparsity)
            if (longest := longest_basis(plan)) > _LARGEST_BASIS:
                raise TooLargeError(f"order {order} needs a basis of {longest} monomials")
        except TooLargeError:
            if sparsity == "dense":
                raise
            continue
        if (bases := (set(plan.blocks), plan.multiples)) not in tried:
            tried.append(bases)
            yield plan


def _identity(problem: Problem, order: int, deadline: float) -> Identity | None:
    for plan in _plans(problem, order):
        for scaling in scalings(problem) if plan.blocks else ():
            if found := find_identity(problem, plan, scaling, deadline):
                return shortened(found, deadline)
    return None


def _few_squares(problem: Problem, deadline: float) -> Identity | None:
    with suppress(TooLargeError):
        plan = least_plan(problem, problem.least_order)
        if 0 < longest_basis(plan) <= _LARGEST_BASIS:
            return few_squares(problem, plan, scalings(problem)[0], deadline)
    return None


def _refutation(problem: Problem, order: int, is_open: bool, deadline: float) -> Separation | None:
    """Prefer moments on all monomials up to the order, which need no argument about the basis."""
    plans = []
    is_small = math.comb(len(problem.variables) + order, order) <= 2 * _SMALL_BASIS
    with suppress(TooLargeError):
        if is_small or is_constrained(problem):
            plans.append(whole_plan(problem, order))
        if not is_constrained(problem):
            plans.append(least_plan(problem, order))
    plans = [plan for plan in plans if longest_basis(plan) <= _LARGEST_BASIS]
    choices = scalings(problem)
    for scaling in choices:
        if (point := negative_point(problem, scaling, deadline)) is not None:
            return at_point(problem, plans[0] if plans and is_small else Plan(()), point)
    for plan in () if is_open else plans:
        for scaling in choices:
            if found := separate(problem, plan, scaling, deadline):
                return found
    return None
