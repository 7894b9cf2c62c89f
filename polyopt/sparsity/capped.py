"""Cliques of limited size: an incomplete chordal extension, as in an incomplete factorization."""

import heapq
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from itertools import combinations
from typing import NamedTuple

from polyopt.relaxation.plan import Patch
from polyopt.sparsity.planner import maximal

_STAR_LENGTH = 2


class Capped(NamedTuple):
    """The cliques are those of a chordal extension if it ``is_whole``: the caps never mattered."""

    cliques: list[tuple[int, ...]]
    is_whole: bool

    @property
    def weight(self) -> float:
        """The entries of all cliques' Schur complements, which a solve's time follows."""
        return float(sum(len(clique) ** 4 for clique in self.cliques))


def capped_cliques(
    groups: Iterable[Collection[int]],
    cap: float,
    stars: Sequence[tuple[int, ...]] = (),
    star_cap: float = 0,
) -> Capped:
    """Cover each pair within a group by cliques of at most ``cap`` vertices, 2 or more.

    Vertices are eliminated by least degree. An edge of the fill stands for a path in the graph, and
    a vertex with too many neighbours keeps those at the ends of the shortest paths. So short cycles
    are triangulated, and long ones are left open. Each of the ``stars`` is covered whole, and the
    cliques of its vertices may reach the larger ``star_cap``.
    """
    length: dict[int, dict[int, int]] = defaultdict(dict)
    for members, each in ((stars, _STAR_LENGTH), (groups, 1)):
        for group in members:
            for v in group:
                length[v].update((u, each) for u in group if u != v)
    caps = dict.fromkeys((v for star in stars for v in star), max(cap, star_cap))
    heap = [(len(near), v) for v, near in length.items()]
    heapq.heapify(heap)
    cliques, is_whole = list(stars), True
    while heap:
        degree, v = heapq.heappop(heap)
        if v not in length or len(length[v]) != degree:
            continue
        near = length.pop(v)
        ranked = sorted(near, key=lambda u: (near[u], len(length[u]), u))
        count = int(min(caps.get(v, cap) - 1, degree))
        is_whole &= count == degree
        cliques.append(tuple(sorted([v, *ranked[:count]])))
        cliques += [(min(u, v), max(u, v)) for u in ranked[count:] if near[u] == 1]
        for a, b in combinations(ranked[:count], 2):
            through = near[a] + near[b]
            length[a][b] = length[b][a] = min(through, length[a].get(b, through))
        for u in near:
            del length[u][v]
            heapq.heappush(heap, (len(length[u]), u))
    return Capped(_outermost(cliques), is_whole)


def _outermost(cliques: list[tuple[int, ...]]) -> list[tuple[int, ...]]:
    return [patch.variables for patch in maximal(Patch(clique, 1) for clique in cliques)]
