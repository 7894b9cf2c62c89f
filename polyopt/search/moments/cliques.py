"""How large the cliques of order 1 may be, on a problem whose whole cliques would take long."""

import math
from collections.abc import Sequence

from polyopt.problem.program import Problem
from polyopt.relaxation.plan import Patch
from polyopt.search.state import Search
from polyopt.sparsity.capped import Capped, capped_cliques
from polyopt.sparsity.structure import Structure

CAPS = (2, 3, 4, 6, 8, 12, 16, 24, 36, 54, math.inf)  # 2 gives the relaxation by cones
STAR_CAP = 12  # with less, the cuts on stars gain far less
_SECONDS_PER_TERM = 2.5e-5  # to build, solve and prove the sparsest relaxations, those of networks
_SECONDS_PER_WEIGHT = 2e-6  # more, for the weight of larger cliques; it errs by a factor of 2
_MANY_CLIQUES = 20_000  # beyond this, the fill between cliques makes each dearer
MANY = 500  # variables in products; with fewer, the first relaxation has whole cliques
_FIRST_GROWTH, _FIRST_SECONDS = 0.7, 2.0  # that its cliques may add: this share, or this much


def building_seconds(problem: Problem) -> float:
    """Predict the least that any relaxation takes, from the length of the problem alone."""
    polynomials = (problem.objective, *problem.constraint_polynomials())
    return _SECONDS_PER_TERM * sum(len(p.terms) for p in polynomials)


def may_be_capped(search: Search, order: int) -> bool:
    is_free = search.options.sparsity in ("auto", "correlative") and not search.options.group
    return is_free and order == 1 and search.region.is_bounded


class CliqueChoice:
    """``floor`` is the least that a relaxation of the structure takes, in modelled seconds."""

    def __init__(self, structure: Structure) -> None:
        self._structure, self._groups = structure, structure.groups(1)
        self.floor = _SECONDS_PER_TERM * structure.term_count
        self.pace = 1.0  # corrects the predictions
        self._plain: dict[float, Capped] = {}

    def seconds(self, capped: Capped) -> float:
        """Predict what some cliques add to the floor."""
        fill = max(1.0, len(capped.cliques) / _MANY_CLIQUES) ** 0.5
        return self.pace * fill * _SECONDS_PER_WEIGHT * capped.weight

    def cliques(self, cap: float, stars: Sequence[tuple[int, ...]] = ()) -> Capped:
        if stars:
            return capped_cliques(self._groups, cap, stars, STAR_CAP)
        if cap not in self._plain:
            self._plain[cap] = capped_cliques(self._groups, cap)
        return self._plain[cap]

    def largest(
        self, seconds: float, least: float = CAPS[0], stars: Sequence[tuple[int, ...]] = ()
    ) -> tuple[float, Capped]:
        """Return the largest cap whose cliques add no more than so many seconds, or the least."""
        best = least, self.cliques(least, stars)
        for cap in (cap for cap in CAPS if cap > least):
            if best[1].is_whole or self.seconds(capped := self.cliques(cap, stars)) > seconds:
                break
            best = cap, capped
        return best

    def patches(self, capped: Capped, has_stars: bool = False) -> list[Patch]:
        if capped.is_whole and not has_stars:
            return self._structure.clique_patches(1)  # These have less fill.
        return [Patch(clique, 1) for clique in capped.cliques]

    def first(self, seconds: float, is_asked: bool) -> float:
        """Return the cap for a first bound, which comes early and within so many seconds.

        If order 1 ``is_asked`` for, and fits in those, nothing needs to come before it.
        """
        if len({i for group in self._groups for i in group}) < MANY:
            return math.inf
        if is_asked and self.largest((seconds - self.floor) / 2, CAPS[4])[1].is_whole:
            return math.inf
        spare = min(max(_FIRST_GROWTH * self.floor, _FIRST_SECONDS), seconds - self.floor)
        has_room = self.seconds(self.cliques(CAPS[2])) <= (seconds - self.floor) / 2
        cap, capped = self.largest(spare if has_room else spare / 2, CAPS[2 * has_room])
        return math.inf if capped.is_whole else cap
