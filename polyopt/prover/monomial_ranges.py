"""Ranges of nonnegative variables, from chains of inequalities between monomials.

A constraint with one positive term bounds each of its other terms by that one. So x*y*z = 8 and
x*y + y*z + z*x <= 12 give 8 <= x*y*z <= 12*z, and then x <= 1.5*x*z <= 18. Intervals find neither.
"""

import math
from collections import Counter, deque
from collections.abc import Iterator
from fractions import Fraction
from itertools import combinations
from typing import NamedTuple

from polyopt.algebra.monomial import Monomial, multiply, variable_of
from polyopt.algebra.polynomial import Polynomial
from polyopt.certificate.expansion import Expander
from polyopt.certificate.proof import Proof
from polyopt.certificate.terms import Multiple, Squares, Term
from polyopt.problem import Fact, Scaling
from polyopt.problem.program import Problem
from polyopt.prover.implication import LARGEST
from polyopt.prover.sealing import seal

_MOST_STEPS = 20_000  # rules tried in each direction, in some hundredths of a second
_MORE_DEGREE = 2  # than the constraints have, for a monomial on the way
_WIDEST = 6  # variables in a cofactor; its terms may double with each


class _Rule(NamedTuple):
    """``small <= factor * big``, as ``weight`` times a fact or an equality shows."""

    small: Monomial
    big: Monomial
    factor: Fraction
    weight: Fraction
    source: Fact | int


class _Chain(NamedTuple):
    """Shows that ``scale * monomial`` is at least 1, or at most 1, by weighted multiples."""

    scale: Fraction
    links: tuple[tuple[Fraction, Monomial, Fact | int], ...] = ()


def monomial_ranges(problem: Problem) -> tuple[Proof, ...]:
    """Return lemmas that bound powers of single variables from above, or away from 0."""
    rules, expander, lemmas = [*_rules(problem)], Expander(problem, Scaling()), []
    for side in (1, -1):
        wanted = {
            i
            for i, v in enumerate(problem.variables)
            if (v.lower == 0 if side > 0 else v.upper is None)
        }
        for m, chain in sorted(_chains(rules, side).items(), key=lambda item: len(item[0])):
            if len(set(m)) == 1 and variable_of(m[0]) in wanted:
                links = ((w / chain.scale, cofactor, source) for w, cofactor, source in chain.links)
                terms = [term for link in links for term in _terms(problem, *link)]
                if proof := seal(expander, Polynomial({m: side}), terms, slack=False):
                    lemmas.append(proof)
                    wanted.remove(variable_of(m[0]))
    return tuple(lemmas)


def _rules(problem: Problem) -> Iterator[_Rule]:
    signed = {
        i
        for i, v in enumerate(problem.variables)
        if not v.is_complex and v.lower is not None and v.lower >= 0
    }
    facts = [Fact("inequality", k) for k, c in enumerate(problem.inequalities) if not c.error]
    facts += [Fact("lower", i) for i in sorted(signed)]
    facts += [Fact("upper", i) for i in sorted(signed) if problem.variables[i].upper is not None]
    sources: list[tuple[Fact | int, int, Polynomial]] = [
        (fact, 1, problem.polynomial_of(fact)) for fact in facts
    ]
    for k, equality in enumerate(problem.equalities):
        sources += [(k, sign, equality.polynomial) for sign in (1, -1) if not equality.error]
    for source, sign, polynomial in sources:
        if polynomial.variables <= signed:
            terms = {m: sign * Fraction(c.real) for m, c in polynomial.terms.items()}
            positive = [m for m, c in terms.items() if c > 0]
            for small, c in terms.items() if len(positive) == 1 else ():
                if c < 0:
                    yield _Rule(small, positive[0], -terms[positive[0]] / c, -sign / c, source)


def _chains(rules: list[_Rule], side: int) -> dict[Monomial, _Chain]:
    """Rewrite the monomial 1 into ever larger ones, or with ``side`` -1 into ever smaller."""
    degree = _MORE_DEGREE + max((len(m) for r in rules for m in (r.small, r.big)), default=0)
    chains: dict[Monomial, _Chain] = {(): _Chain(Fraction(1))}
    pending, steps = deque(chains), 0
    while pending and (steps := steps + len(rules)) <= _MOST_STEPS:
        monomial = pending.popleft()
        old, letters = chains[monomial], Counter(monomial)
        for rule in rules:
            taken, given = (rule.small, rule.big)[::side]
            if len(monomial) - len(taken) + len(given) > degree or Counter(taken) - letters:
                continue
            cofactor = tuple((letters - Counter(taken)).elements())
            new, scale = multiply(cofactor, given), old.scale * rule.factor**side
            # The first chain is the shortest. A cycle that improves it would never end.
            if new not in chains and 1 / LARGEST < scale < LARGEST and len({*cofactor}) <= _WIDEST:
                weight = rule.weight * (old.scale if side > 0 else scale)
                chains[new] = _Chain(scale, (*old.links, (weight, cofactor, rule.source)))
                pending.append(new)
    return chains


def _terms(
    problem: Problem, weight: Fraction, cofactor: Monomial, source: Fact | int
) -> Iterator[Term]:
    """Write ``weight * cofactor * source``, with an odd factor x as ``(x - lower) + lower``."""
    if not isinstance(source, Fact):
        yield Multiple(source, Polynomial({cofactor: weight}))
        return
    counts = Counter(cofactor)
    root = tuple(a for a, count in counts.items() for _ in range(count // 2))
    odd = [variable_of(a) for a, count in counts.items() if count % 2]
    for size in range(len(odd) + 1):
        for kept in combinations(odd, size):
            if rest := math.prod(problem.variables[i].lower or 0 for i in odd if i not in kept):
                factors = (source, *(Fact("lower", i) for i in kept))
                yield Squares(weight * rest, (root,), factors=factors)
