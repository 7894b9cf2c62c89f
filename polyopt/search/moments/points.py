"""Looking for feasible points, from a relaxation's moments."""

import math

import numpy as np

from polyopt.extraction import sample_points
from polyopt.runtime import Budget, OutOfTime
from polyopt.search.moments.attempt import HAS_MOMENTS, Outcome
from polyopt.search.state import POLISH_ALLOWANCE, Search

_RESTARTS = 4  # random roundings after each relaxation
_WITHOUT_POINT = 4  # times the relaxation's seconds, for each start, while no point is known
_ONE_POLISH = 2  # times the last polish; the best guess is not cut off before that
_SLOW = 0.5  # seconds; once a good point is known, such polishes get only the time for restarts
_NEAR = 0.05  # relative
_QUICK = POLISH_ALLOWANCE / 5  # seconds; such polishes are run on all extracted points


def find_points(search: Search, outcome: Outcome, budget: Budget) -> None:
    """Polish the extracted points. While the gap stays open, restart from random roundings."""
    if search.bound == math.inf:
        return
    points, incumbent = outcome.extraction.points, search.incumbent
    if search.is_closed and search.last_polish > _QUICK and len(points) == 1:
        return  # That would only find the best point again.
    fair = max(outcome.seconds, POLISH_ALLOWANCE)

    def spare() -> float:
        return _WITHOUT_POINT * fair if incumbent.best is None else search.spare_polish

    if outcome.extraction.flat:
        search.polish(points, budget)
    elif search.last_polish > _SLOW and _is_good(search) and not spare():
        return
    else:
        enough = max(fair, _ONE_POLISH * search.last_polish)
        search.polish(points[:1], budget if incumbent.best is None else budget.part(enough))
        least = POLISH_ALLOWANCE if search.last_polish < _QUICK else 0.0
        search.polish(points[1:], budget.part(max(spare(), least)))
    if not search.is_closed and spare():
        for start in _random_starts(search, outcome, budget):
            search.polish((start,), budget.part(spare()))


def _is_good(search: Search) -> bool:
    """Whether the best point is a local minimum near the bound, or has withstood a restart."""
    best = search.incumbent.best
    if best is None or best.duals is None:
        return False
    return search.incumbent.fruitless > 0 or search.open_gap < _NEAR * abs(best.cost)


def _random_starts(search: Search, outcome: Outcome, budget: Budget) -> tuple[np.ndarray, ...]:
    solution, relaxation = outcome.solution, outcome.solution.relaxation
    if solution.status in HAS_MOMENTS:
        try:
            return budget.enforce(sample_points, relaxation, solution, search.rng, _RESTARTS)
        except (OutOfTime, np.linalg.LinAlgError):
            return ()
    normal = search.rng.normal(size=(2, len(search.problem.variables)))
    return tuple(relaxation.scaling.restore(row) for row in normal)
