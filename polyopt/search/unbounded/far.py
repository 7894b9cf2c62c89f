"""What the steps for unbounded sets share."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from polyopt.certificate.tree import Lemma, Subtree
from polyopt.problem.program import Problem
from polyopt.prover.implication import is_bounded
from polyopt.prover.quotients import concluded
from polyopt.runtime import Budget
from polyopt.search.state import Search
from polyopt.search.step import NEVER, Step, horizon
from polyopt.sparsity.groups import find_group

Explore = Callable[[Search, Sequence[np.ndarray]], None]  # the driver

MOST_VARIABLES = 40  # a dense relaxation or a search on a sphere has no chance with more


class FarStep(Step):
    """A step for a small problem in which some variable has no finite range."""

    def is_due(self) -> bool:
        return not self.search.region.is_bounded

    def cost(self, budget: Budget) -> float:
        is_small = len(self.search.problem.variables) <= MOST_VARIABLES
        return 0.0 if is_small and self.is_due() else NEVER

    def share(self, budget: Budget, fraction: float) -> Budget:
        """Return the part of a turn's budget that is at most a fraction of the search's."""
        return budget.part(fraction * horizon(self.search.budget))


def unbounded_variables(problem: Problem) -> list[int]:
    return [i for i, v in enumerate(problem.variables) if not is_bounded(v)]


def record_bound(search: Search, lemma: Lemma, bound: Fraction) -> None:
    """Keep a lemma about the region that says ``cost >= bound``."""
    region = search.region
    search.record(region.with_lemmas([lemma]), concluded(region.problem, bound))


def searched(
    search: Search,
    explore: Explore,
    problem: Problem,
    budget: Budget,
    gap: float,
    starts: Sequence[np.ndarray] = (),
) -> Search:
    """Run the driver on a derived problem."""
    group = find_group(problem, bool(search.options.group), budget=budget)
    options = replace(search.options, gap=gap, report=None, accept=None, group=group)
    inner = Search(problem, options, budget)
    inner.workers = search.workers
    explore(inner, starts)
    return inner


def subtree(search: Search) -> Subtree:
    assert search.claim is not None
    _, root, cutoff = search.claim
    return Subtree(root(), cutoff)
