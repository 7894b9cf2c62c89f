"""The small steps by which a relaxation can be strengthened in one place."""

from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from polyopt.algebra.monomial import variable_of
from polyopt.relaxation.plan import Patch
from polyopt.sparsity.partial import quadratic_groups
from polyopt.sparsity.structure import Structure

_LONGEST_CYCLE = 12
_MOST_VISITS = 300
_SMALL_CLIQUE = 4


class Upgrade(NamedTuple):
    """Patches and groups for order 1.5 (see `Recipe`), which mend a violation near ``variables``.

    ``tier`` counts the cheaper kinds of step to try there first. ``effort`` is `effort` in all.
    """

    variables: tuple[int, ...]
    tier: int
    effort: float
    patches: tuple[Patch, ...]
    partial: tuple[tuple[int, ...], ...] = ()


def effort(moments: float) -> float:
    """Predict the seconds that a patch adds to building, solving and proving."""
    moments = min(moments, 1e9)
    return 1e-3 + 4e-4 * moments + 3e-7 * moments**2 + 3e-10 * moments**3


def find_upgrades(structure: Structure, base: Sequence[Patch]) -> list[Upgrade]:
    """List the upgrades of a relaxation whose patches ``base`` all have one order."""
    order = max((patch.order for patch in base), default=1)
    variables = structure.problem.variables
    found: dict[object, Upgrade] = {}

    def add(members: Sequence[int], tier: int, raised: int = 1) -> None:
        patch = Patch(tuple(sorted(members)), order + raised)
        core = tuple(i for i in patch.variables if i not in structure.heavy) or patch.variables
        if patch.variables and patch not in found:
            found[patch] = Upgrade(core, tier, effort(structure.moment_count(patch)), (patch,))

    edges = sorted(
        {tuple(sorted({variable_of(a) for a in m})) for m in structure.support if len(m) > 1}
    )
    if order == 1 and (structure.symmetry.phase or not any(v.is_complex for v in variables)):
        for upgrade in _partial_upgrades(structure):
            found[upgrade.partial] = upgrade
    else:
        for members in edges:
            add(members, 0)
    cliques = [patch.variables for patch in base]
    small = [c for c in cliques if len(c) <= _SMALL_CLIQUE and not structure.heavy.issuperset(c)]
    small += _cycle_cliques([e for e in edges if len(e) == 2], cliques)
    for members in small:
        add(members, 0 if len(members) <= _SMALL_CLIQUE else 1)
    spans = [tuple(sorted(f.variables)) for f in structure.footprints]
    for members in (*_widest(structure), *cliques):
        add(members, 1)
    for members in (*small, *spans):
        add(members, 2, raised=2)
    for patch in structure.clique_patches(order + 1):
        add(patch.variables, 2)
    return list(found.values())


def _widest(structure: Structure) -> list[tuple[int, ...]]:
    """Return the variables of each constraint, joined where they differ only in heavy ones."""
    joined: dict[frozenset[int], set[int]] = defaultdict(set)
    for f in structure.footprints:
        joined[f.variables - structure.heavy or f.variables] |= f.variables
    return [tuple(sorted(members)) for members in joined.values()]


def _partial_upgrades(structure: Structure) -> Iterator[Upgrade]:
    """Give a constraint order 1.5, and each pair of variables that it multiplies order 2."""
    groups = quadratic_groups(structure)
    for core, group in groups.items():
        support = {m for f in group for q in f.polynomials for m in q.terms}
        pairs = sorted({tuple(sorted({variable_of(a) for a in m})) for m in support if len(m) == 2})
        pairs = [pair for pair in pairs if len(pair) == 2]
        total = effort(len(support) ** 2 / 2) + len(pairs) * effort(10) / 2
        patches = tuple(Patch(pair, 2) for pair in pairs)
        if len(core) > 2 or any(
            f.kind == "equality" or f.variables & structure.heavy for f in group
        ):
            yield Upgrade(core, 0, total, patches, (core, *(p for p in pairs if p in groups)))
        else:
            yield Upgrade(core, 0, total, (Patch(core, 2),), (core,))


def _cycle_cliques(
    edges: Sequence[tuple[int, ...]], cliques: Sequence[tuple[int, ...]]
) -> list[tuple[int, ...]]:
    """Triangulate the shortest cycle through each edge, with chords that the cliques provide.

    These stand in for chordal cliques that are too large for the next order.
    """
    neighbours, holding = defaultdict(list), defaultdict(list)
    for i, j in edges:
        neighbours[i].append(j)
        neighbours[j].append(i)
    for clique in map(frozenset, cliques):
        for i in clique:
            holding[i].append(clique)
    found: set[frozenset[int]] = set()
    for cycle in {_shortest_cycle(neighbours, i, j) for i, j in edges}:
        pieces = {clique & cycle for i in cycle for clique in holding[i]}
        found.update(p for p in pieces if len(p) > 2 and not any(p < other for other in pieces))
    return sorted(tuple(sorted(piece)) for piece in found)


def _shortest_cycle(neighbours: dict[int, list[int]], start: int, end: int) -> frozenset[int]:
    paths: dict[int, tuple[int, ...]] = {start: (start,)}
    queue = deque([start])
    while queue and len(paths) < _MOST_VISITS:
        path = paths[queue.popleft()]
        for i in neighbours[path[-1]]:
            if i == end and len(path) > 1:
                return frozenset((*path, end))
            if i != end and i not in paths and len(path) < _LONGEST_CYCLE - 1:
                paths[i] = (*path, i)
                queue.append(i)
    return frozenset()
