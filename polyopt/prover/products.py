"""Relaxations with products of constraints, as in Schmüdgen's theorem.

On an unbounded set, x >= 0 and y >= 0 do not give x*y >= 0 at any order of the usual hierarchy.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator
from itertools import combinations

from polyopt.algebra.monomial import letter, monomials_up_to
from polyopt.problem import Fact
from polyopt.relaxation.plan import Block, Patch, Plan
from polyopt.sparsity.planner import make_plan
from polyopt.sparsity.structure import Structure

_MOST_PRODUCTS = 150  # each is a block; products of more factors are left out beyond this


def product_plan(structure: Structure, variables: Collection[int], order: int) -> Plan:
    """Return the dense plan on some variables, with products of the constraints among them."""
    patch = Patch(tuple(sorted(variables)), order)
    return make_plan(structure, [patch], extra=_blocks(structure, patch), within=variables)


def scalar_facts(structure: Structure, variables: Collection[int]) -> list[Fact]:
    facts = [
        Fact("inequality", f.position)
        for f in structure.inside(variables)
        if f.kind == "inequality"
    ]
    for i in sorted(variables):
        v = structure.problem.variables[i]
        facts += [Fact("lower", i)] * (v.lower is not None)
        facts += [Fact("upper", i)] * (v.upper is not None)
    return facts


def _blocks(structure: Structure, patch: Patch) -> Iterator[Block]:
    problem, label = structure.problem, structure.symmetry.label
    polynomials = {f: problem.polynomial_of(f) for f in scalar_facts(structure, patch.variables)}
    degrees = {f: p.degree for f, p in polynomials.items()}
    letters = [letter(i) for i in patch.variables if not problem.variables[i].is_complex]
    # An end that a change of signs moves would need monomials that the plan leaves out.
    flipped = structure.symmetry.signs
    facts = [f for f in degrees if f.kind == "inequality" or f.position not in flipped]
    chosen: list[tuple[Fact, ...]] = []
    level: list[tuple[Fact, ...]] = [*combinations(facts, 2)]
    while level := [s for s in level if sum(map(degrees.__getitem__, s)) <= 2 * patch.order]:
        if len(chosen) + len(level) > _MOST_PRODUCTS:
            break
        chosen += level
        level = [(*s, f) for s in level for f in facts[facts.index(s[-1]) + 1 :]]
    for factors in chosen:
        room = (2 * patch.order - sum(map(degrees.__getitem__, factors))) // 2
        classes = defaultdict(list)
        for monomial in monomials_up_to(letters, room):
            classes[label(monomial)].append(monomial)
        yield from (Block(tuple(basis), factors) for basis in classes.values())
