"""`is_sos` and `sos_decompose`."""

import math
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
from polyopt.problem.program import as_bound
from polyopt.relaxation import Plan
from polyopt.runtime import Budget
from polyopt.search.orders import Gain, OrderLoop
from polyopt.sos.answer import SosResult
from polyopt.sos.few_squares import few_squares
from polyopt.sos.identity import Identity, Square, find_identity, times_square
from polyopt.sos.scaling import box_scaling, centring, is_remote, rescaled, scalings
from polyopt.sos.separation import Separation, at_point, negative_point, separate
from polyopt.sos.setup import (
    facts_of,
    is_constrained,
    is_homogeneous,
    least_plan,
    listed,
    longest_basis,
    read,
    whole_plan,
)
from polyopt.sos.shortening import shortened
from polyopt.sparsity.choice import check_choice

_MORE_ORDERS = 2  # beyond these, an identity is seldom within reach of doubles
_HIGHEST_POWER = 3  # of the multiplier, for the same reason
_SMALL_BASIS = 60  # up to here, sparse bases save nothing
_LARGEST_BASIS = 220  # one solve for the most central Gram matrix then takes a minute or so
_FACTORED_VARIABLES, _FACTORED_TERMS = 6, 500  # SymPy finds square factors quickly up to here


def is_sos(
    polynomial: Any,
    constraints: Iterable[Any] = (),
    *,
    time_limit: float | None = 300.0,
    **options: Any,
) -> bool:
    """Say whether a polynomial is a sum of squares of real polynomials. Either answer is proven.

    If neither can be, raise `UndecidedError`. `sos_decompose` takes the same arguments, and
    returns the evidence.
    """
    return bool(sos_decompose(polynomial, constraints, time_limit=time_limit, **options))


def sos_decompose(
    polynomial: Any,
    constraints: Iterable[Any] = (),
    *,
    multiplier: Any = None,
    order: int | None = None,
    products: bool | None = None,
    time_limit: float | None = 300.0,
) -> SosResult:
    """Write a polynomial as a weighted sum of squares with rational coefficients, or refute that.

    Args:
        constraints: relations that define a set. The squares may then be multiplied by its
            inequalities, and any multiple of its equalities added.
        multiplier: a sum of squares by which to multiply the polynomial first. ``"auto"`` tries 1,
            then up to the cube of ``1 + x1**2 + ... + xn**2``, without the 1 for a form on a cone.
            On the orthant it first tries powers of ``x1 + ... + xn`` for a form.
        order: with constraints, half the degree of the terms. By default three orders are tried,
            and only a feasible point with a negative value counts as a refutation.
        products: whether products of the inequalities may be used too. By default they may,
            unless an order is given.
    """
    budget, relations = Budget.checked(time_limit), listed(constraints)
    expression = as_expression(polynomial, "the polynomial")
    multiplies = order is None if products is None else bool(products)

    def times(factor: Any, more_orders: int = _MORE_ORDERS, refute: bool = True) -> SosResult:
        question = _Question(factor * expression, relations, order, multiplies, budget)
        return replace(
            question.decide(more_orders, refute), polynomial=expression, multiplier=factor
        )

    if multiplier is None:
        return times(sp.Integer(1))
    if not (isinstance(multiplier, str) and multiplier == "auto"):
        factor = as_expression(multiplier, 'a multiplier other than "auto"')
        own = _Question(factor, [], None, False, budget)
        if factor.expand() == 0 or own.decide(0, refute=False).status != "sos":
            raise InputError(f"the multiplier {factor} must be a nonzero sum of squares")
        return times(factor)
    problem = read(expression, relations)
    # Higher orders do nothing for a form on a cone.
    more_orders = 0 if is_homogeneous(problem) else _MORE_ORDERS
    plain = times(sp.Integer(1), more_orders)
    if plain.status == "sos" or (plain.separator and plain.separator.point is not None):
        return plain
    for factor, degree in _multipliers(problem):
        is_in_reach = order is None or problem.cost.degree + degree <= 2 * order
        if (
            is_in_reach
            and (result := times(factor, min(more_orders, 1), refute=False)).status == "sos"
        ):
            return result
    return replace(plain, message=f"{plain.message}; no multiplier was found")


def _multipliers(problem: Problem) -> list[tuple[Any, int]]:
    """List multipliers by degree. On the set, each can vanish only at 0, with the cost."""
    symbols = symbols_of(problem.variables)
    is_form = is_homogeneous(problem) and problem.cost.degree > 0
    bases = [(sp.Add(int(not is_form), *(s**2 for s in symbols)), 2)]
    signs = {as_bound(problem.polynomial_of(fact)) for fact in facts_of(problem)}
    if is_form and all((i, True, 0) in signs for i in range(len(symbols))):
        bases.insert(0, (sp.Add(*symbols), 1))  # Pólya's
    powers = [(base**k, k * degree) for base, degree in bases for k in range(1, _HIGHEST_POWER + 1)]
    return sorted(powers, key=lambda pair: pair[1])


class _Question:
    """Whether one polynomial has an identity. ``evidence`` is what has been found so far."""

    def __init__(
        self,
        expression: Any,
        relations: list[Any],
        order: int | None,
        products: bool,
        budget: Budget,
    ) -> None:
        self.expression, self.products, self.budget = expression, products, budget
        self.problem = read(expression, relations)
        self.first = check_choice(self.problem, order, "dense")
        self.is_open = order is None and is_constrained(self.problem)
        self.evidence: Identity | Separation | None = None

    def decide(self, more_orders: int, refute: bool) -> SosResult:
        problem, budget = self.problem, self.budget
        self.evidence = _as_written(problem, self.expression)
        if not self.evidence and not is_constrained(problem):
            self.evidence = _without_square_factor(problem, budget)
        loop = OrderLoop(self.first, self.first + more_orders * self.is_open)
        if not self.evidence:
            loop.run(lambda order: self._attempt(order, refute), budget)
        if not self.evidence and not is_constrained(problem):
            self.evidence = _few_squares(problem, budget)
        if self.evidence:
            return self._answer(self.evidence)
        reason = loop.too_large or "no exact decomposition and no separating moments were found"
        message = "the time limit was reached" if budget.is_spent else str(reason)
        return SosResult("undecided", self.expression, message=message)

    def _attempt(self, order: int, refute: bool) -> Gain:
        try:
            self.evidence = _identity(self.problem, order, self.products, self.budget)
        except TooLargeError:
            if not self._is_refuted(order, refute):
                raise
        return Gain.SETTLED if self.evidence or self._is_refuted(order, refute) else Gain.NONE

    def _is_refuted(self, order: int, refute: bool) -> bool:
        if refute and order == self.first:
            self.evidence = _refutation(
                self.problem, order, self.is_open, self.products, self.budget
            )
        return self.evidence is not None

    def _answer(self, evidence: Identity | Separation) -> SosResult:
        evidence.check()
        if isinstance(evidence, Identity):
            count = len(evidence.squares)
            message = f"an exact identity with {count} square{'s' * (count != 1)}"
            return SosResult("sos", self.expression, message=message, _evidence=evidence)
        if evidence.point is not None:
            message = "the polynomial is negative at a point"
        elif is_constrained(self.problem):
            message = (
                f"moments rule out an identity of order {self.first}; a higher order may have one"
            )
        else:
            message = "moments separate the polynomial from all sums of squares"
        return SosResult("not_sos", self.expression, message=message, _evidence=evidence)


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
    return Identity.of(problem, squares)


def _without_square_factor(problem: Problem, budget: Budget) -> Identity | None:
    """Decompose what is left of a repeated factor, whose zeros would allow no margin."""
    symbols = symbols_of(problem.variables)
    if not 0 < len(symbols) <= _FACTORED_VARIABLES or len(problem.cost.terms) > _FACTORED_TERMS:
        return None
    constant, factors = sp.Poly(to_sympy(problem.cost, symbols), *symbols).sqf_list()
    if all(power == 1 for _, power in factors):
        return None
    index = {s: i for i, s in enumerate(symbols)}
    root = sp.Mul(*(f.as_expr() ** (power // 2) for f, power in factors))
    rest = constant * sp.Mul(*(f.as_expr() for f, power in factors if power % 2))
    smaller, found = problem.with_objective(to_polynomial(rest, index)), None
    with suppress(TooLargeError):
        found = _as_written(smaller, rest) or _identity(smaller, smaller.least_order, False, budget)
    return found and times_square(found, to_polynomial(root, index), problem)


def _plans(problem: Problem, order: int, products: bool) -> Iterator[Plan]:
    """Yield the bases that can hold any identity; before that, ones that give a shorter one."""
    count = len(problem.variables)
    is_small = math.comb(count + order, order) <= _SMALL_BASIS
    sparsities = ("dense",) if is_small else ("correlative-term", "correlative", "dense")
    is_cone = is_constrained(problem) and is_homogeneous(problem)
    choices = [("dense", products, range(count))] * is_cone
    choices += [(s, own, range(0)) for s in sparsities for own in sorted({False, products})]
    tried = []
    for sparsity, own, graded in choices:
        try:
            plan = least_plan(problem, order, sparsity, products=own, graded=graded)
            if (longest := longest_basis(plan)) > _LARGEST_BASIS:
                raise TooLargeError(f"order {order} needs a basis of {longest} monomials")
        except TooLargeError:
            if sparsity == "dense" and not graded:
                raise
            continue
        if (
            plan.blocks + plan.multiples
            and (bases := (set(plan.blocks), plan.multiples)) not in tried
        ):
            tried.append(bases)
            yield plan


def _identity(problem: Problem, order: int, products: bool, budget: Budget) -> Identity | None:
    choices = scalings(problem)
    if (box := box_scaling(problem)) not in choices and box.maps:
        choices.insert(0 if is_remote(box) else len(choices), box)
    elif (centred := centring(problem.cost)).maps:
        choices.insert(0, centred)
    for scaling in choices:
        moved = rescaled(problem, scaling).with_objective(scaling.apply(problem.cost))
        for plan in _plans(moved, order, products):
            if found := find_identity(problem, plan, scaling, budget):
                return shortened(found, budget)
    return None


def _few_squares(problem: Problem, budget: Budget) -> Identity | None:
    with suppress(TooLargeError):
        plan = least_plan(problem, problem.least_order)
        if 0 < longest_basis(plan) <= _LARGEST_BASIS:
            return few_squares(problem, plan, scalings(problem)[0], budget)
    return None


def _refutation(
    problem: Problem, order: int, is_open: bool, products: bool, budget: Budget
) -> Separation | None:
    """Prefer moments on all monomials up to the order, which need no argument about the basis."""
    plans = []
    is_small = math.comb(len(problem.variables) + order, order) <= 2 * _SMALL_BASIS
    with suppress(TooLargeError):
        if is_small or is_constrained(problem):
            plans.append(whole_plan(problem, order, products=products))
        if not is_constrained(problem):
            plans.append(least_plan(problem, order))
    plans = [plan for plan in plans if longest_basis(plan) <= _LARGEST_BASIS]
    choices = scalings(problem)
    for scaling in choices:
        if (point := negative_point(problem, scaling, budget)) is not None:
            return at_point(problem, plans[0] if plans and is_small else Plan(()), point)
    for plan in () if is_open else plans:
        for scaling in choices:
            if found := separate(problem, plan, scaling, budget):
                return found
    return None
