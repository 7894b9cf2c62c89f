"""Term sparsity (Wang, Magron and Lasserre): splits each block by the monomials that occur.

Two basis elements are linked if their entry of the block holds a moment of the support. Each
clique of an extension of that graph becomes a block, whose entries join the next step's support.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Literal

from polyopt.algebra.monomial import Monomial, conjugate, multiply
from polyopt.problem import Scaling
from polyopt.problem.program import Problem
from polyopt.relaxation.entries import ScaledProblem
from polyopt.relaxation.plan import Block, Multiples, Plan
from polyopt.sparsity.chordal import chordal_cliques

Closure = Literal["chordal", "block"]
CLOSURES = ("chordal", "block")


class _Support:
    """A growing set of monomials, closed under conjugation, that can be divided quickly."""

    def __init__(self) -> None:
        self.monomials: set[Monomial] = set()
        self._quotients: dict[Monomial, set[Monomial]] = defaultdict(set)

    def add(self, monomials: Iterable[Monomial]) -> None:
        new = set(monomials) - self.monomials
        new.update([conjugate(m) for m in new])
        self.monomials |= new
        for m in new:
            splits: list[tuple[Monomial, Monomial]] = [((), ())]
            for a in dict.fromkeys(m):
                power = m.count(a)
                shares = [((a,) * k, (a,) * (power - k)) for k in range(power + 1)]
                splits = [(d + left, q + right) for d, q in splits for left, right in shares]
            for divisor, quotient in splits:
                self._quotients[divisor].add(quotient)

    def over(self, divisor: Monomial) -> set[Monomial]:
        return self._quotients.get(divisor, set())


class TermSparsity:
    """The steps of term sparsity on a plan. No step is stronger than that plan.

    With ``"block"`` closure each step is at least as strong as the last, and they end at the
    plan's own bound. ``"chordal"`` closure gives smaller blocks, and may end lower.
    """

    def __init__(self, problem: Problem, plan: Plan, scaling: Scaling) -> None:
        self._plan, self._scaled = plan, ScaledProblem(problem, scaling)
        self._weights = [
            {m for row in self._scaled.weight(block) for entry in row for m in entry.terms}
            for block in plan.blocks
        ]
        self._support = _Support()
        self._pending: list[Iterable[Monomial]] = [[()], scaling.apply(problem.cost).terms]
        self._pending += [scaling.apply(p).terms for p in problem.constraint_polynomials()]
        self._pending += self._weights
        self._pending += [
            [multiply(m, conjugate(m)) for m in block.basis]
            for block in plan.blocks
            if not block.factors and block.matrix is None
        ]
        self._allowed = {k: set(monomials) for k, monomials in plan.multiples}
        self._cliques: list[list[tuple[int, ...]]] = [[] for _ in plan.blocks]

    def step(self, closure: Closure) -> list[Block]:
        """Take one step, and return its blocks. This is cheap even if they are huge."""
        self._absorb()
        blocks = []
        for k, (block, weight) in enumerate(zip(self._plan.blocks, self._weights, strict=True)):
            groups = [*self._cliques[k], *self._links(block, weight)]
            self._cliques[k] = (chordal_cliques if closure == "chordal" else _components)(groups)
            for clique in self._cliques[k]:
                part = self._restricted(block, clique)
                blocks.append(part)
                self._pending.append(_entries(part, weight))
        return list(dict.fromkeys(blocks))

    def plan(self, blocks: Iterable[Block]) -> Plan:
        """Complete the blocks of the last step with the equations that touch their moments."""
        self._absorb()
        multiples = tuple(Multiples(k, tuple(sorted(self._factors(k)))) for k in self._allowed)
        self._pending += [self._products(k, factors) for k, factors in multiples]
        return replace(self._plan, blocks=tuple(blocks), multiples=multiples)

    def _absorb(self) -> None:
        """Take in the pending monomials, and all that equal them by the substituted equalities."""
        support = self._support
        for monomials in self._pending:
            support.add(monomials)
        self._pending = []
        size = 0
        while size < len(support.monomials):
            size = len(support.monomials)
            for k in self._plan.substituted:
                support.add(self._products(k, self._factors(k)))

    def _factors(self, equality: int) -> set[Monomial]:
        terms, allowed = self._scaled.equality(equality).terms, self._allowed[equality]
        return set().union(*(allowed & self._support.over(term) for term in terms))

    def _products(self, equality: int, factors: Iterable[Monomial]) -> list[Monomial]:
        return [multiply(m, t) for m in factors for t in self._scaled.equality(equality).terms]

    def _links(self, block: Block, weight: set[Monomial]) -> Iterator[tuple[int, ...]]:
        place = {conjugate(m): k for k, m in enumerate(block.basis)}
        mirrored = set(place)
        for i, m in enumerate(block.basis):
            yield (i,)
            for term in weight:
                partners = mirrored & self._support.over(multiply(m, term))
                yield from ((i, j) for j in sorted(map(place.__getitem__, partners)) if j > i)

    def _restricted(self, block: Block, clique: tuple[int, ...]) -> Block:
        basis = tuple(block.basis[k] for k in clique)
        members = set(basis)
        vanishing = tuple(
            (k, factor)
            for k, factor in (block.vanishing if len(basis) > 1 else ())
            if all(multiply(factor, t) in members for t in self._scaled.equality(k).terms)
        )
        return block._replace(basis=basis, vanishing=vanishing)


def _entries(block: Block, weight: set[Monomial]) -> Iterator[Monomial]:
    mirrored = [conjugate(m) for m in block.basis]
    for i, left in enumerate(block.basis):
        for right in mirrored[i:]:
            yield from (multiply(left + right, term) for term in weight)


def _components(groups: Iterable[tuple[int, ...]]) -> list[tuple[int, ...]]:
    parent: dict[int, int] = {}

    def root(v: int) -> int:
        while parent.setdefault(v, v) != v:
            parent[v] = parent[parent[v]]
            v = parent[v]
        return v

    for first, *others in groups:
        top = root(first)
        for v in others:
            parent[root(v)] = top
    members = defaultdict(list)
    for v in sorted(parent):
        members[root(v)].append(v)
    return [tuple(component) for component in members.values()]
