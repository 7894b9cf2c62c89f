"""What the steps for unbounded sets share."""

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from polyopt.certificate.tree import Lemma, Subtree
from polyopt.problem.program import Problem
from polyopt.prover.implication import is_bounded
from polyopt.prover.quotients import concluded
from polyopt.prover.ratios import Setting
from polyopt.runtime import Budget, OutOfTime
from polyopt.search.state import Search
from polyopt.search.step import NEVER, Step, horizon
from polyopt.sparsity.groups import find_group
from polyopt.sparsity.upgrades import effort

Explore = Callable[[Search, Sequence[np.ndarray]], None]  # the driver

MOST_VARIABLES = 40  # a dense relaxation or a search on a sphere has no chance with more
_BRIEF = 2.0  # modelled seconds, in which textbook problems are done
_PESSIMISM = 2  # pruning leaves about half of the moments that are counted


class FarStep(Step):
    """A step for a small problem in which some variable has no finite range.

    Its work cannot be resumed, so it takes no slices. It makes one brief attempt. If that is cut
    short, `Longer` makes another with ``share`` of the time, once the other steps have had theirs.
    """

    share = 0.25

    def __init__(self, search: Search) -> None:
        super().__init__(search)
        self.was_cut_short = False

    @abstractmethod
    def attempt(self, budget: Budget) -> None:
        """Do the work, and count its seconds. Raises `OutOfTime` if more of them could help."""

    def is_due(self) -> bool:
        return not self.search.region.is_bounded

    def cost(self, budget: Budget) -> float:
        is_small = len(self.search.problem.variables) <= MOST_VARIABLES
        return 0.0 if is_small and self.is_due() else NEVER

    def run(self, budget: Budget) -> None:
        self.retire()
        self.attempt_within(_BRIEF)

    def attempt_within(self, seconds: float) -> None:
        whole = self.search.allowance
        budget = whole.part(min(seconds, self.share * horizon(whole)))
        try:
            self.attempt(budget)
        except OutOfTime:
            self.was_cut_short = True
        else:
            self.was_cut_short = budget.is_spent


class Longer(Step):
    """The second attempt of a step that was cut short."""

    def __init__(self, step: FarStep) -> None:
        super().__init__(step.search)
        self._step = step

    def cost(self, budget: Budget) -> float:
        is_longer = self._step.share * horizon(budget) > _BRIEF
        return self._step.cost(budget) if self._step.was_cut_short and is_longer else NEVER

    def run(self, budget: Budget) -> None:
        self.retire()
        self._step.attempt_within(math.inf)


def afford(search: Search, setting: Setting, solves: int, budget: Budget) -> None:
    """Count so many solves of a relaxation's size, or raise `OutOfTime` if they would not fit."""
    seconds = solves * effort(setting.moment_count)
    if seconds > budget.remaining or budget.is_spent:
        raise OutOfTime
    search.charge(seconds / _PESSIMISM)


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
    search.charge(inner.effort)
    return inner


def subtree(search: Search) -> Subtree:
    assert search.claim is not None
    _, root, cutoff = search.claim
    return Subtree(root(), cutoff)
