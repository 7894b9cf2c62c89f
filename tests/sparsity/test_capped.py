"""Cliques of limited size."""

import math
from itertools import combinations

import networkx as nx
import pytest

from polyopt.sparsity.capped import capped_cliques


@pytest.mark.parametrize("cap", [2, 3, 5, 8, math.inf])
@pytest.mark.parametrize("seed", range(4))
def test_every_edge_is_covered_within_the_cap(cap, seed):
    graph = nx.random_regular_graph(4, 60, seed)
    cliques, is_whole = capped_cliques(graph.edges, cap)
    covered = nx.Graph(pair for clique in cliques for pair in combinations(clique, 2))
    assert all(covered.has_edge(*edge) for edge in graph.edges)
    assert max(map(len, cliques)) <= cap
    assert is_whole == (cap == math.inf) == nx.is_chordal(covered)


def test_stars_are_whole_and_only_their_surroundings_grow():
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(12, 12))
    star = tuple(sorted([66, *graph[66]]))
    cliques = capped_cliques(graph.edges, 3, [star], 9).cliques
    assert any(set(star) <= set(clique) for clique in cliques)
    assert all(len(clique) <= 3 or set(clique) & set(star) for clique in cliques)
