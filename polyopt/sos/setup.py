"""From SymPy to a problem with exact data, and the bases that a sum of squares can use."""

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from typing import Any

import sympy as sp

from polyopt.algebra.monomial import Monomial, variable_of
from polyopt.algebra.polynomial import Polynomial
from polyopt.errors import InputError, TooLargeError
from polyopt.modelling.problem import Problem
from polyopt.modelling.symbolic import as_expression
from polyopt.problem import Fact, Scaling
from polyopt.relaxation import Block, Multiples, Plan
from polyopt.sparsity.choice import TERM_SPARSITIES
from polyopt.sparsity.planner import make_plan
from polyopt.sparsity.pruning import pruned
from polyopt.sparsity.structure import Structure
from polyopt.sparsity.terms import TermSparsity

_LONGEST_LISTED = 200_000  # monomials that take about a second to list
_LONGEST_PRUNED = 1500  # a basis whose million entries can still be expanded


def listed(constraints: Any) -> list[Any]:
    is_many = isinstance(constraints, Iterable) and not isinstance(constraints, str)
    return list(constraints) if is_many else [constraints]


def on_set(
    cost: Any, constraints: Sequence[Any], variables: Sequence[Any] | None = None
) -> Problem:
    """Read polynomials alone. A strict inequality is allowed: an identity uses its closure."""
    try:
        return Problem.polynomial(cost, constraints, variables=variables)
    except InputError:
        lifted = Problem(cost, constraints, variables=variables)
        if not lifted.nonzero or any(v.definition for v in lifted.variables):
            raise
        return lifted


def read(polynomial: Any, constraints: Sequence[Any]) -> Problem:
    """Return the problem with this cost. Assumptions on symbols count only beside constraints."""
    expression = as_expression(polynomial, "the polynomial")
    if expression.has(sp.Integral):
        expression = expression.doit()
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
    problem = on_set(expression.xreplace(plain), constraints)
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


def whole_plan(
    problem: Problem, order: int, *, cliques: bool = False, products: bool = False
) -> Plan:
    """Return all monomials up to an order, split by sign symmetry, which loses nothing."""
    structure = Structure(problem, Scaling())
    patches = structure.clique_patches(order) if cliques else structure.dense_patches(order)
    longest = max((math.comb(len(p.variables) + order, order) for p in patches), default=1)
    if longest > _LONGEST_LISTED:
        raise TooLargeError(f"order {order} needs a basis of {longest:.3g} monomials")
    plan = make_plan(structure, patches, products=products)
    if any(() in b.basis and not b.factors for b in plan.blocks):
        return plan
    return replace(plan, blocks=(Block(((),)), *plan.blocks))


def least_plan(
    problem: Problem,
    order: int,
    sparsity: str = "dense",
    *,
    products: bool = False,
    graded: Collection[int] = (),
) -> Plan:
    """Return `whole_plan` without the monomials that no identity for the cost can use.

    Any other ``sparsity`` may lose identities. Term sparsity takes one step, to whole blocks. If
    the problem is homogeneous in the variables ``graded``, all terms get its degree in them.
    """
    cliques = sparsity.startswith("correlative")
    plan = whole_plan(problem, order, cliques=cliques, products=products)
    support = problem.cost.terms
    if graded:
        plan = _of_one_degree(problem, plan, frozenset(graded))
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


def _of_one_degree(problem: Problem, plan: Plan, graded: frozenset[int]) -> Plan:
    def degree(monomial: Monomial) -> int:
        return sum(variable_of(a) in graded for a in monomial)

    def room(*factors: Polynomial) -> int:
        own, *used = (max(map(degree, p.terms), default=0) for p in (problem.cost, *factors))
        return own - sum(used)

    blocks = []
    for block in plan.blocks:
        left = room(*map(problem.polynomial_of, block.factors))
        basis = tuple(m for m in block.basis if 2 * degree(m) == left)
        kernel = tuple(
            (k, m)
            for k, m in block.vanishing
            if 2 * (room() - room(problem.equalities[k].polynomial) + degree(m)) == left
        )
        blocks += [block._replace(basis=basis, vanishing=kernel)] if basis else []
    multiples = []
    for k, monomials in plan.multiples:
        left = room(problem.equalities[k].polynomial)
        multiples.append(Multiples(k, tuple(m for m in monomials if degree(m) == left)))
    return replace(plan, blocks=tuple(blocks), multiples=tuple(multiples))


def facts_of(problem: Problem) -> list[Fact]:
    """List the inequalities and the ends of ranges."""
    facts = [Fact("inequality", k) for k in range(len(problem.inequalities))]
    for i, v in enumerate(problem.variables):
        facts += [Fact("lower", i)] * (v.lower is not None)
        facts += [Fact("upper", i)] * (v.upper is not None)
    return facts


def is_homogeneous(problem: Problem) -> bool:
    """Whether the cost is a form, and the feasible set a cone that forms describe."""
    parts = [problem.cost, *(c.polynomial for c in problem.equalities)]
    parts += map(problem.polynomial_of, facts_of(problem))
    return all(len(set(map(len, p.terms))) <= 1 for p in parts)


def longest_basis(plan: Plan) -> int:
    return max((len(block.basis) for block in plan.blocks), default=0)
