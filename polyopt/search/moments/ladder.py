"""What the moment steps learn from each other."""

import math
from typing import NamedTuple

import numpy as np

from polyopt.search.moments.attempt import Outcome
from polyopt.search.moments.hubs import Hubs
from polyopt.search.state import Search
from polyopt.sparsity.recipe import Recipe

CHEAP = 0.5  # seconds; nobody minds a solve of this length
_FEW_VARIABLES = 40  # up to here, branching has a fair chance


class Rung(NamedTuple):
    """A relaxation that has been solved, and how long that took."""

    recipe: Recipe
    seconds: float


class Ladder:
    """``rungs`` are ever stronger and slower. ``latest`` is the best whole order's outcome.

    ``scores`` tells how much of the last relaxation's violation falls on each variable.
    ``is_branching_well`` says that the tree's last turn gained too much to start it anew.
    ``cap`` limits the size of the cliques of ``latest``. ``hubs`` are the problem's, once found.
    """

    def __init__(self, search: Search) -> None:
        self._search = search
        self.rungs: list[Rung] = []
        self.latest: Outcome | None = None
        self.scores = np.ones(len(search.problem.variables))
        self.is_branching_well = False
        self.cap = math.inf
        self.hubs: Hubs = {}

    def restart(self, outcome: Outcome, recipe: Recipe | None = None) -> None:
        self.rungs, self.latest = [], outcome
        self.climb(outcome, recipe)

    def climb(self, outcome: Outcome, recipe: Recipe | None = None) -> None:
        """Add a relaxation, if it is the first or has given the best bound."""
        if not self.rungs or (outcome.proof is not None and outcome.bound >= self._search.bound):
            recipe = recipe or Recipe(outcome.solution.relaxation.plan.patches)
            self.rungs.append(Rung(recipe, outcome.seconds))

    def within(self, seconds: float) -> Rung:
        """Return the strongest relaxation that takes no longer, or else the first."""
        return next((r for r in reversed(self.rungs) if r.seconds <= seconds), self.rungs[0])

    @property
    def has_few_variables(self) -> bool:
        return len(self.scores) <= _FEW_VARIABLES

    @property
    def is_limited_by_accuracy(self) -> bool:
        """Whether the relaxation is exact as far as the solver can tell, yet the gap is open."""
        search, outcome = self._search, self.latest
        if not (outcome and outcome.proof and search.region.is_bounded and self.has_few_variables):
            return False
        value = outcome.solution.conic.dual_objective
        noise = max(search.tolerance, 2 * abs(value - outcome.bound))
        return outcome.extraction.flat or search.incumbent.cost - value <= noise
