"""What a problem's inequalities say about the angle between two complex variables."""

import cmath
import math
from collections import defaultdict
from collections.abc import Collection
from typing import NamedTuple

from polyopt.algebra.monomial import hermitian_pair, variable_of
from polyopt.algebra.polynomial import Polynomial
from polyopt.certificate import sector_cuts
from polyopt.search.region import Region

Pair = tuple[int, int]

WIDEST = 3.0  # radians; a sector that is nearly a half plane has no useful cut, and no tangent
_THROUGH_ORIGIN = 1e-4  # a half plane's offset, as proven angles have, relative to its slope


class Sector(NamedTuple):
    """The angle of ``z_i * conj(z_j)`` lies in [low, high], by the inequalities at ``ends``."""

    low: float
    high: float
    ends: tuple[int, int]
    implied: tuple[int, ...]


def half_plane(pair: Pair, centre: float) -> Polynomial:
    """Return the polynomial that is nonnegative for angles within 90 degrees of ``centre``."""
    return Polynomial.hermitian([(*pair, cmath.rect(1.0, -centre))])


def find_sectors(region: Region) -> dict[Pair, Sector]:
    centres = defaultdict(list)
    for k, inequality in enumerate(region.problem.inequalities):
        terms = inequality.polynomial.terms
        if k in region.retired or len(terms) - (() in terms) != 2:
            continue
        w = min(m for m in terms if m)
        i, j = variable_of(w[0]), variable_of(w[-1])
        if i != j and w == hermitian_pair(i, j):
            slope = complex(terms[w])
            if abs(terms.get((), 0)) <= _THROUGH_ORIGIN * abs(slope):
                centres[i, j].append((-cmath.phase(slope) % math.tau, k))
    return {pair: _intersection(sorted(own)) for pair, own in centres.items()}


def _intersection(centres: list[tuple[float, int]]) -> Sector:
    """The half planes that matter are those on either side of the widest gap between centres."""
    turned = [*centres[1:], (centres[0][0] + math.tau, centres[0][1])]
    (last, a), (first, b) = max(zip(centres, turned, strict=True), key=lambda p: p[1][0] - p[0][0])
    implied = tuple(k for _, k in centres if k not in (a, b))
    return Sector(last - math.pi / 2, first - math.tau + math.pi / 2, (a, b), implied)


def with_cuts(region: Region, variables: Collection[int]) -> Region:
    """Renew the cuts of every sector that involves one of the variables."""
    cuts, renewed = [], set()
    retired: list[int] = []
    for pair, sector in find_sectors(region).items():
        if (pair[0] in variables or pair[1] in variables) and 0 < sector.high - sector.low < WIDEST:
            retired += sector.implied
            fresh = sector_cuts(region.problem, *sector.ends)
            cuts += fresh
            renewed.update([frozenset(pair)] if fresh else [])
    inequalities = region.problem.inequalities
    retired += [k for k in region.cuts if inequalities[k].polynomial.variables in renewed]
    return region.retiring(retired).with_cuts(cuts)
