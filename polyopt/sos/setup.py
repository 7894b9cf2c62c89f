"""From SymPy to a problem with exact data, and the bases that a sum of squares can use."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
import sympy as sp

from polyopt.algebra.monomial import letter
from polyopt.algebra.polynomial import Polynomial
from polyopt.errors import InputError, TooLargeError
from polyopt.modelling.problem import Problem
from polyopt.modelling.symbolic import as_expression
from polyopt.problem import Scaling
from polyopt.relaxation import Block, Plan
from polyopt.sparsity.choice import TERM_SPARSITIES
from polyopt.sparsity.planner import make_plan
from polyopt.sparsity.pruning import pruned
from polyopt.sparsity.structure import Structure
from polyopt.sparsity.terms import TermSparsity

_LONGEST_LISTED = 200_000
_LONGEST_PRUNED = 1500


def listed(constraints: Any) -> list[Any]:
    is_many = isinstance(constraints, Iterable) and not isinstance(constraints, str)
    return list(constraints) if is_many else [constraints]


def read(polynomial: Any, constraints: Sequence[Any]) -> Problem:
    """Return the problem with this cost. Assumptions on symbols count only beside constraints."""
    expression = as_expression(polynomial, "the polynomial")
    for item in (expression, *constraints):
        item = getattr(item, "polynomial", item)
        if isinstance(item, sp.Basic):
            for atom in item.atoms(sp.NumberSymbol, sp.Pow, sp.Function):
                if atom.is_number and not atom.doit().is_Rational:
                    raise InputError(f"exact answers need rational coefficients, not {atom}")
    symbols = expression.atoms(sp.Symbol)
    plain = {s: sp.Symbol(s.name) for s in symbols if s.is_real}
    if constraints or len({s.name for s in symbols}) < len(symbols):
        plain = {}
    problem = Problem(expression.xreplace(plain), constraints)
    for variable in problem.variables:
        if variable.is_complex:
            raise InputError(f"{variable.name} is complex; write it with two real symbols")
    for other in problem.cones or problem.matrices:
        raise InputError(f"{other.name} must be a polynomial inequality or equality here")
    own = {new: old for old, new in plain.items()}
    problem.variables = tuple(
        replace(v, symbol=own.get(v.symbol, v.symbol)) for v in problem.variables
    )
    return problem


def is_constrained(problem: Problem) -> bool:
    ranges = (end for v in problem.variables for end in (v.lower, v.upper))
    return bool(problem.inequalities or problem.equalities) or any(e is not None for e in ranges)


def whole_plan(problem: Problem, order: int, *, cliques: bool = False) -> Plan:
    """Return all monomials up to an order, split by sign symmetry, which loses nothing."""
    structure = Structure(problem, Scaling())
    patches = structure.clique_patches(order) if cliques else structure.dense_patches(order)
    longest = max((math.comb(len(p.variables) + order, order) for p in patches), default=1)
    if longest > _LONGEST_LISTED:
        raise TooLargeError(f"order {order} needs a basis of {longest:.3g} monomials")
    plan = make_plan(structure, patches)
    if any(() in b.basis and not b.factors for b in plan.blocks):
        return plan
    return replace(plan, blocks=(Block(((),)), *plan.blocks))


def least_plan(problem: Problem, order: int, sparsity: str = "dense") -> Plan:
    """Return `whole_plan` without the monomials that no identity for the cost can use.

    Any other ``sparsity`` may lose identities. Term sparsity takes one step, to whole blocks.
    """
    cliques = sparsity.startswith("correlative")
    plan, support = whole_plan(problem, order, cliques=cliques), problem.cost.terms
    if not is_constrained(problem):
        # Half the Newton polytope lies within these limits, which are quick to apply.
        low, high = min(map(len, support), default=0), problem.cost.degree
        tops: dict[int, int] = {}
        for m in support:
            tops.update({a: max(tops.get(a, 0), m.count(a)) for a in m})
        bases = (
            tuple(
                m
                for m in block.basis
                if low <= 2 * len(m) <= high and all(2 * m.count(a) <= tops.get(a, 0) for a in m)
            )
            for block in plan.blocks
        )
        plan = replace(plan, blocks=tuple(Block(basis) for basis in bases if basis))
    if sparsity in TERM_SPARSITIES:
        steps = TermSparsity(problem, plan, Scaling())
        plan = steps.plan(steps.step("block"))
    if (longest := longest_basis(plan)) > _LONGEST_PRUNED:
        raise TooLargeError(f"order {order} needs a basis of {longest:,} monomials")
    # Only the support matters, and ones cannot underflow.
    ones = problem.with_objective(Polynomial(dict.fromkeys(support, 1)))
    return pruned(ones, plan, Scaling(), free_constant=False)


def longest_basis(plan: Plan) -> int:
    return max((len(block.basis) for block in plan.blocks), default=0)


def log_size(value: Fraction) -> float:
    return math.log2(abs(value.numerator)) - math.log2(value.denominator)


def scalings(problem: Problem) -> list[Scaling]:
    """Return no scaling and, first if it helps much, powers of two that level the coefficients."""
    terms = problem.cost.terms
    if len(terms) < 2:
        return [Scaling()]
    powers = np.array([[m.count(letter(i)) for i in range(len(problem.variables))] for m in terms])
    sizes = np.array([log_size(Fraction(c)) for c in terms.values()])
    exponents = np.linalg.lstsq(powers - powers.mean(axis=0), sizes.mean() - sizes)[0].round()
    gain = np.ptp(sizes) - np.ptp(sizes + powers @ exponents)
    maps = {i: (Fraction(0), Fraction(2) ** int(e)) for i, e in enumerate(exponents) if e}
    if gain < 3:
        return [Scaling()]
    return [Scaling(maps), Scaling()] if gain > 10 else [Scaling(), Scaling(maps)]
