"""Reduces a plan by equalities that leave a variable two values, or a circle.

These are x**2 = x, x**2 = 1, any other quadratic in one real variable, and |z|**2 = c.
"""

from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from polyopt.algebra.monomial import (
    Monomial,
    conjugate,
    is_complex_letter,
    is_conjugate_letter,
    variable_of,
)
from polyopt.problem import Fact
from polyopt.problem.program import Problem
from polyopt.relaxation.plan import Block, Plan


class _Rule(NamedTuple):
    """Equality number ``equality`` says ``leading + linear * x + constant = 0``."""

    equality: int
    leading: Monomial
    linear: Fraction
    constant: Fraction


def modulo_squares(problem: Problem, plan: Plan) -> Plan:
    """Return a plan with the same bound, whose bases and unknowns hold no such square."""
    rules = _rules(problem)
    # Where only some moduli are fixed, as in a power network, there is next to nothing to gain.
    if plan.symmetry.phase and any(
        v.is_complex and i not in rules for i, v in enumerate(problem.variables)
    ):
        return plan
    imposed = {multiples.equality for multiples in plan.multiples}
    rules = {i: rule for i, rule in rules.items() if rule.equality in imposed}
    if not rules:
        return plan
    equalities = frozenset(rule.equality for rule in rules.values())
    leading = {rule.leading for rule in rules.values()}

    def standard(block: Block) -> Block:
        if any(equality not in equalities for equality, _ in block.vanishing):
            return block  # The builder removes this larger kernel, and the squares with it.
        basis = (m for m in block.basis if leading.isdisjoint(zip(m, m[1:], strict=False)))
        return block._replace(basis=tuple(basis), vanishing=())

    blocks = (
        standard(block)
        for block in plan.blocks
        if block.matrix is not None
        or not block.factors
        or not all(_is_implied(problem, rules, fact) for fact in block.factors)
    )
    return replace(plan, blocks=tuple(b for b in blocks if b.basis), substituted=equalities)


def _rules(problem: Problem) -> dict[int, _Rule]:
    rules: dict[int, _Rule] = {}
    for k, equality in enumerate(problem.equalities):
        terms = equality.polynomial.terms
        if len(terms) > 3 or len(top := max(terms, key=len, default=())) != 2:
            continue
        a = top[0]
        allowed = {(), (a, *conjugate((a,)))} if is_complex_letter(a) else {(), (a,), (a, a)}
        if not is_conjugate_letter(a) and terms.keys() <= allowed:
            c0, c1, c2 = (Fraction(terms.get(m, 0).real) for m in ((), (a,), top))
            if c1 * c1 > 4 * c0 * c2:
                rules.setdefault(variable_of(a), _Rule(k, top, c1 / c2, c0 / c2))
    return rules


def _is_implied(problem: Problem, rules: dict[int, _Rule], fact: Fact) -> bool:
    """Whether this is a bound that every root obeys. It is then a square, modulo the rule."""
    if fact.kind not in ("lower", "upper") or fact.position not in rules:
        return False
    rule, variable = rules[fact.position], problem.variables[fact.position]
    end, sign = getattr(variable, fact.kind), 1 if fact.kind == "upper" else -1
    if variable.is_complex:
        return sign * (end + rule.constant) >= 0
    outside = end * end + rule.linear * end + rule.constant >= 0
    return outside and sign * (2 * end + rule.linear) >= 0
