"""Orders the variables that a symmetry exchanges, so that a tree visits one of like cases."""

import random

from polyopt.algebra.permutation import Group, Permutation, orbit
from polyopt.certificate.symmetry import SymmetryCut, changed_constraint
from polyopt.problem.program import Problem

_DRAWS = 12  # random elements; together they almost always generate a stabilizer


def symmetry_cuts(problem: Problem, group: Group) -> list[SymmetryCut]:
    """Return one batch of cuts from a group that fixes the cost (Liberti and Ostrowski, 2014).

    Each variable is put above its orbit under the elements that fix all earlier variables.
    Cuts that follow from a chain of others are left out.
    """
    elements = [g for g in group if changed_constraint(problem, g) is None]
    cuts: dict[tuple[int, int], Permutation] = {}
    rng = random.Random(0)
    while elements:
        first = min(g.moved[0] for g in elements)
        ways = orbit(first, elements)
        cuts |= {image: g for image, g in ways.items() if g is not None}
        fixing = [g for g in elements if g.moved[0] > first]
        walk = elements[0]
        for _ in range(_DRAWS):
            for g in rng.choices(elements, k=3):
                walk = walk.then(g)
            way = ways[walk.images[first], walk.signs[first]]
            fixing.append(walk if way is None else walk.then(way.inverse()))
        elements = [g for g in dict.fromkeys(fixing) if g.moved]
    return [SymmetryCut(g) for g in cuts.values()]
