"""Which hubs deserve their cuts, and the region that has them; see `polyopt.prover.hubs`."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from polyopt.algebra.monomial import hermitian_pair
from polyopt.prover.hub_cuts import hub_cuts, range_lemmas
from polyopt.prover.hubs import Spoke
from polyopt.relaxation.relaxation import RelaxationSolution
from polyopt.search.region import Region

Hubs = Mapping[int, Sequence[Spoke]]

_SECONDS_PER_CUT, _SECONDS_PER_ENTRY = 5e-4, 6e-5  # to prove it, and for each entry of its square
# A relaxation that is stopped at one hub cheats at the next. So this share of a hub's score passes
# on to its neighbours, so many times over.
_SPREAD, _REACH = 0.3, 3


def proving_seconds(hubs: Hubs, chosen: Collection[int]) -> float:
    rows = (spoke.row for i in chosen for spoke in hubs[i])
    return sum(_SECONDS_PER_CUT + _SECONDS_PER_ENTRY * len(row) ** 2 for row in rows)


def stars_of(hubs: Hubs, chosen: Collection[int]) -> list[tuple[int, ...]]:
    """Return the sets of variables whose second moments the cuts hold."""
    return sorted({tuple(sorted(spoke.row)) for i in chosen for spoke in hubs[i]})


def ranked(hubs: Hubs, solution: RelaxationSolution) -> list[int]:
    """Sort the hubs by how far the moments of their neighbours are from a rank of one."""
    moment, maps = solution.moments.get, solution.relaxation.scaling.maps
    links = {(i, k): abs(c) for i in hubs for s in hubs[i] for k, c in s.row.items() if k != i}
    own, other = np.array([*links]).T
    pairs = [((i, i), (k, k), (i, k)) for i, k in links]
    a, b, c = np.abs([[moment(hermitian_pair(*pair)) for pair in three] for three in pairs]).T
    scales = np.ones(len(solution.relaxation.problem.variables))
    scales[[*maps]] = [float(scale) for _, scale in maps.values()]
    defects = np.nan_to_num(np.sqrt(a * b) - c) * scales[own] * scales[other] * [*links.values()]
    scores = np.bincount(own, np.maximum(defects, 0), len(scales))
    for _ in range(_REACH):
        np.maximum.at(scores, own, _SPREAD * scores[other])
    return sorted(hubs, key=lambda i: -scores[i])


def with_hub_cuts(region: Region, hubs: Hubs, chosen: Collection[int]) -> Region:
    """Add the cuts of some hubs, in place of any that they had under wider ranges."""
    if not chosen:
        return region
    count = len(region.problem.inequalities)
    spokes = [(i, spoke) for i in sorted(chosen) for spoke in hubs[i]]
    lemmas, ends = range_lemmas(region.problem, (spoke for _, spoke in spokes))
    region = region.with_lemmas(lemmas).retiring(range(count, count + len(lemmas)))
    cuts = [*hub_cuts(region.problem, spokes, ends)]
    new = {k: hub for k, (hub, _) in enumerate(cuts, len(region.problem.inequalities))}
    old = {k: hub for k, hub in region.hub_cuts.items() if hub not in chosen}
    region = region.with_lemmas([cut for _, cut in cuts]).retiring(region.hub_cuts.keys() - old)
    return replace(region, hub_cuts=old | new)
