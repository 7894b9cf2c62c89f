"""Solves a homogeneous problem on a simplex or a sphere."""

import math
from fractions import Fraction

import numpy as np

from polyopt.algebra.polynomial import Polynomial
from polyopt.certificate.projection import Section, apex, parts_of, section, weights_of
from polyopt.certificate.tree import Node, Subtree, strength
from polyopt.problem.program import Problem
from polyopt.prover.bounds import range_proof, trivial_proof
from polyopt.prover.implication import is_bounded
from polyopt.prover.ratios import Setting
from polyopt.runtime import Budget, OutOfTime
from polyopt.search.orders import Gain, OrderLoop
from polyopt.search.region import Region
from polyopt.search.state import Search
from polyopt.search.unbounded.far import Explore, FarStep, afford, record_bound, searched, subtree

_EXACT_SHARE = 0.6  # of an attempt, for a proof that a form with zeros is nonnegative
_MORE_ORDERS = 2
_SOLVES = 6  # of a relaxation's size, in making a proof exact
_SIGN_GAP = 1e-4  # to which a form is minimized, when only the sign of its minimum counts


class OnSection(FarStep):
    share = 0.7  # The other steps have a poor chance on a cone.

    def __init__(self, search: Search, explore: Explore) -> None:
        super().__init__(search)
        self._explore = explore

    def is_due(self) -> bool:
        return super().is_due() and self.search.region.cutoff is None  # It is not homogeneous.

    def attempt(self, budget: Budget) -> None:
        search, problem = self.search, self.search.region.problem
        found = _homogeneity(problem)
        if found is None:
            return
        weights, norm = found
        search.report("on a section")
        problem = problem.with_objective(problem.cost)
        cut = section(problem, weights, norm)
        least: Fraction | float
        if weights_of([problem.cost], weights) - {0}:
            search.polish((np.zeros(len(weights)),), budget)
            inside, least = self._nonnegative(cut, budget), Fraction(0)
        else:
            inner = searched(search, self._explore, cut, budget, search.options.gap)
            for candidate in inner.incumbent.ties:
                search.incumbent.offer(search.incumbent.local.check(candidate.point))
            inside, least = (subtree(inner), inner.claim[0]) if inner.claim else (None, -math.inf)
            search.order, search.numerical_bound = inner.order, inner.numerical_bound
        if inside:
            self._conclude(problem, weights, norm, inside, least)
        if not search.is_closed:
            raise OutOfTime

    def _conclude(
        self,
        problem: Problem,
        weights: tuple[int, ...],
        norm: Polynomial,
        inside: Subtree,
        least: Fraction | float,
    ) -> None:
        """Join the proof on the section to one at the apex."""
        search = self.search
        tip = Region.start(apex(problem, norm), budget=search.budget)
        proof = trivial_proof(tip.problem) or range_proof(tip.problem)
        bound = min(least, strength(proof))
        if bound == -math.inf:
            return
        trees = inside, Subtree(Node(tip.steps, proof))
        if bound == math.inf:  # Both parts are empty, so that any bound holds, such as 0 >= 1.
            lemma = Section(Polynomial(), Fraction(1), weights, norm, *trees)
            empty = search.region.with_lemmas([lemma])
            if inside.cutoff is None:
                search.record(empty, trivial_proof(empty.problem))
        else:
            bound = Fraction(bound)
            record_bound(search, Section(problem.cost, bound, weights, norm, *trees), bound)

    def _nonnegative(self, cut: Problem, budget: Budget) -> Subtree | None:
        """Prove that the cost is nonnegative: exactly if it has zeros, and else by a search."""
        found: list[Subtree] = []
        share = budget.share(_EXACT_SHARE)

        def attempt(order: int) -> Gain:
            setting = Setting(cut, range(len(cut.variables)), order)
            afford(self.search, setting, _SOLVES, share)
            if proof := setting.exactly(cut.cost, share):
                found.append(Subtree(Node((), proof)))
            return Gain.SETTLED if found else Gain.NONE

        OrderLoop(cut.least_order, cut.least_order + _MORE_ORDERS).run(attempt, share)
        if found:
            return found[0]
        inner = searched(self.search, self._explore, cut, budget, _SIGN_GAP)
        return subtree(inner) if inner.bound >= 0 else None


def _homogeneity(problem: Problem) -> tuple[tuple[int, ...], Polynomial] | None:
    """Return weights under which a problem is homogeneous, and a norm; ``None`` if it is not.

    The user's variables without a range share one weight, and lifted ones follow their definitions.
    """
    unit = math.prod(
        d.divisor for v in problem.variables if (d := v.definition) and d.kind == "root"
    )
    weights: list[int] = []
    scaled = []
    for i, v in enumerate(problem.variables):
        if v.definition is None:
            scaled += [] if is_bounded(v) else [i]
            weights.append(0 if is_bounded(v) else unit)
            continue
        levels = [max(weights_of([p], weights), default=0) for p in v.definition.arguments]
        weight = levels[0] - levels[1] if v.definition.kind == "ratio" else max(levels, default=0)
        weights.append(weight // v.definition.divisor)
    groups = [[problem.cost], *map(parts_of, problem.constraints)]
    pairs = zip(problem.variables, weights, strict=True)
    is_tied = any(w and (v.lower or v.upper or v.is_integer or v.is_complex) for v, w in pairs)
    if not scaled or is_tied or any(len(weights_of(group, weights)) > 1 for group in groups):
        return None
    ends = [(problem.variables[i].lower, problem.variables[i].upper) for i in scaled]
    if (None, None) in ends:
        return tuple(weights), Polynomial.sum(Polynomial.variable(i) ** 2 for i in scaled)
    signs = [-1 if lower is None else 1 for lower, _ in ends]
    terms = (Polynomial.variable(i) * sign for i, sign in zip(scaled, signs, strict=True))
    return tuple(weights), Polynomial.sum(terms)
