"""The part of the feasible set that is still in play: a problem, narrowed by lemmas."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from polyopt.algebra.monomial import variable_of, variables_of
from polyopt.algebra.permutation import Group
from polyopt.algebra.polynomial import Polynomial
from polyopt.certificate.tree import Lemma, under_cutoff
from polyopt.problem import Fact, Scaling
from polyopt.problem.program import Problem, as_bound
from polyopt.prover.implication import LARGEST
from polyopt.prover.quotients import lifted_ranges
from polyopt.prover.ranges import implied_ranges, is_bounded
from polyopt.relaxation.relaxation import Relaxation
from polyopt.runtime import Budget
from polyopt.search.ordering import symmetry_cuts
from polyopt.sparsity.choice import reduced
from polyopt.sparsity.recipe import Recipe
from polyopt.sparsity.structure import Structure

_GROWTH = 1e4  # of a term of the cost over the ranges, relative to the cost at a good point
_FAR = 8  # times the size of a good point; a bound further out says nothing of its scale


@dataclass(frozen=True)
class Region:
    """``problem`` is the original under ``cutoff``, with the batches ``steps`` assumed in turn.

    ``retired`` lists the inequalities that later ones imply. They keep their numbers, since
    certificates refer to them, but relaxations leave them out. The cutoff is among them, as
    it cannot raise a bound on the cost. ``cuts`` lists the inequalities that are sector cuts,
    and ``hub_cuts`` gives the hub of each that is such a cut. Relaxations also leave out the
    ``idle`` limits, to save time.
    """

    problem: Problem
    cutoff: Fraction | None = None
    steps: tuple[Sequence[Lemma], ...] = ()
    retired: frozenset[int] = frozenset()
    cuts: frozenset[int] = frozenset()
    cutoff_position: int | None = None
    hub_cuts: Mapping[int, int] = field(default_factory=dict)
    idle: frozenset[Fact] = frozenset()

    @staticmethod
    def start(
        problem: Problem, cutoff: Fraction | None = None, budget: Budget | None = None
    ) -> Region:
        """Assume the cutoff, and the implied ranges that are found within the budget."""
        narrowed, count = under_cutoff(problem, cutoff), len(problem.inequalities)
        region = Region(narrowed, cutoff)
        if len(narrowed.inequalities) > count:
            region = replace(region, cutoff_position=count, retired=frozenset([count]))
        region = region.with_implied_ranges(budget)
        variables = region.problem.variables
        implied = []
        for k, inequality in enumerate(problem.inequalities):
            if len(inequality.polynomial.terms) <= 2 and (found := as_bound(inequality.polynomial)):
                index, is_lower, value = found
                end = variables[index].lower if is_lower else variables[index].upper
                if end is not None and (end >= value if is_lower else end <= value):
                    implied.append(k)
        return region.retiring(implied)

    @cached_property
    def relaxed(self) -> Problem:
        """The problem that relaxations are built from, with the equations of its integers."""
        return self.problem.with_integer_equations()

    @cached_property
    def is_bounded(self) -> bool:
        return all(map(is_bounded, self.problem.variables))

    @cached_property
    def hubs(self) -> frozenset[int]:
        return frozenset(self.hub_cuts.values())

    def with_lemmas(self, batch: Sequence[Lemma]) -> Region:
        if not batch:
            return self
        problem = self.problem.assuming([lemma.polynomial for lemma in batch])
        return replace(self, problem=problem, steps=(*self.steps, tuple(batch)))

    def with_implied_ranges(self, budget: Budget | None = None) -> Region:
        region = self
        for batch in implied_ranges(self.problem, budget):
            region = region.with_lemmas(batch)
        for lemmas in lifted_ranges(region.problem, budget or Budget()):
            region = region.with_lemmas(lemmas)
        return region

    def ordered(self, group: Group) -> Region:
        """Keep one point of each set that the symmetries exchange. No symmetry is left then."""
        return self.with_lemmas(symmetry_cuts(self.problem, group))

    def case(self, assumption: Polynomial) -> Region:
        """Return one side of a branch. Its steps start afresh, as those of a node of its own."""
        return replace(self, problem=self.problem.assuming([assumption]), steps=())

    def with_cuts(self, cuts: Sequence[Lemma]) -> Region:
        region = self.with_lemmas(cuts)
        added = range(len(self.problem.inequalities), len(region.problem.inequalities))
        return replace(region, cuts=(self.cuts - self.retired).union(added))

    def retiring(self, positions: Iterable[int]) -> Region:
        return replace(self, retired=self.retired.union(positions))

    def with_cutoff_imposed(self) -> Region:
        return replace(self, retired=self.retired - {self.cutoff_position})

    def without_history(self) -> Region:
        """Return the region without its lemmas' proofs, which a worker has no need of."""
        return replace(self, steps=())

    def scaling(self, near: np.ndarray | None = None) -> Scaling:
        if near is not None and np.abs(near).max(initial=0) > LARGEST:
            near = None  # a descent that ran away, as the cost has no lower bound
        if self.is_bounded:
            return Scaling.to_unit_box(self.problem.variables, near)
        from polyopt.prover.exact.balancing import fitted  # It loads SciPy's sparse solvers.

        return fitted(self.problem, near)

    def structure(self, near: np.ndarray | None = None, signs: bool = True) -> Structure:
        return self.structure_of(self.relaxed, self.scaling(near), signs)

    def structure_of(self, problem: Problem, scaling: Scaling, signs: bool) -> Structure:
        return Structure(
            problem,
            scaling,
            retired=self.retired,
            signs=signs,
            derived=self.hub_cuts,
            idle=self.idle,
        )

    def relax(self, recipe: Recipe, structure: Structure | None = None) -> Relaxation:
        structure = structure or self.structure()
        plan = reduced(structure, recipe.plan(structure))
        return Relaxation(self.relaxed, plan, structure.scaling)

    def around(self, point: np.ndarray) -> Structure | None:
        """Return a structure fitted to a good point, without the bounds that are far from it.

        ``None`` if the ranges give fit scales as they are. Its plans hold for the whole problem.
        """
        problem = _without_far_bounds(self.problem, point)
        if all(map(is_bounded, problem.variables)):
            return None
        return replace(self, problem=problem).structure(point)


def _without_far_bounds(problem: Problem, point: np.ndarray) -> Problem:
    """Drop distant bounds, if the cost grows so much towards them that rounding hides the gap."""
    reach = [
        max([abs(x), *(abs(float(end)) for end in (v.lower, v.upper) if end is not None)])
        for v, x in zip(problem.variables, point.tolist(), strict=True)
    ]
    variables, terms = list(problem.variables), problem.cost.terms
    limit = _GROWTH * max(1.0, abs(problem.cost.evaluate(point.tolist())))
    steep = variables_of(
        m
        for m, c in terms.items()
        if len(m) > 1 and math.prod([reach[variable_of(a)] for a in m], start=abs(c)) > limit
    )
    for i in steep:
        v, x = variables[i], float(point[i].real)
        if not (v.is_complex or v.is_integer):
            far = _FAR * max(1.0, abs(x))
            lower = None if v.lower is None or v.lower < x - far else v.lower
            upper = None if v.upper is None or v.upper > x + far else v.upper
            variables[i] = replace(v, lower=lower, upper=upper)
    loosened = copy.copy(problem)
    loosened.variables = tuple(variables)
    return loosened
