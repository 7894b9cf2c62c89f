"""Cliques of limited size: an incomplete chordal extension, as in an incomplete factorization."""

import heapq
from collections import defaultdict
from collections.abc import Collection, Iterable
from itertools import combinations


def capped_cliques(groups: Iterable[Collection[int]], cap: int) -> list[tuple[int, ...]]:
    """Cover each pair within a group by cliques of at most ``cap`` vertices, 2 or more.

    Vertices are eliminated by least degree. An edge of the fill stands for a path in the graph, and
    a vertex with too many neighbours keeps those at the ends of the shortest paths. So short cycles
    are triangulated, and long ones are left open. Cliques may lie inside others.
    """
    length: dict[int, dict[int, int]] = defaultdict(dict)
    for group in groups:
        for v in group:
            length[v].update((u, 1) for u in group if u != v)
    heap = [(len(near), v) for v, near in length.items()]
    heapq.heapify(heap)
    cliques = []
    while heap:
        degree, v = heapq.heappop(heap)
        if v not in length or len(length[v]) != degree:
            continue
        near = length.pop(v)
        ranked = sorted(near, key=lambda u: (near[u], len(length[u]), u))
        kept = ranked[: cap - 1]
        cliques.append(tuple(sorted([v, *kept])))
        cliques += [(min(u, v), max(u, v)) for u in ranked[cap - 1 :] if near[u] == 1]
        for a, b in combinations(kept, 2):
            through = near[a] + near[b]
            length[a][b] = length[b][a] = min(through, length[a].get(b, through))
        for u in near:
            del length[u][v]
            heapq.heappush(heap, (len(length[u]), u))
    return cliques
