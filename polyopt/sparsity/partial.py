"""Order 1.5: second-order moments of just the monomials that a quadratic constraint holds.

Full order 2 on the k variables of a constraint has about k**4 moments; this has about k**2. It adds
the moment matrix of the constraint's own monomials, and the multiples and products of constraints
that need no further moment.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

from polyopt.algebra.monomial import Monomial, conjugate, hermitian_pair, letter, variable_of
from polyopt.problem import Fact
from polyopt.relaxation.plan import Block, Multiples
from polyopt.sparsity.structure import Footprint, Structure

_SCALAR = ((),)
_MOST_FACTORS = 12


class Parts(NamedTuple):
    """Full order 2 on the same variables implies ``matrices``, but not ``products``."""

    matrices: list[Block]
    products: list[Block]
    multiples: list[Multiples]


def quadratic_groups(structure: Structure) -> dict[tuple[int, ...], list[Footprint]]:
    """Group the constraints of degree up to 2 by their variables, heavy ones aside."""
    groups = defaultdict(list)
    for f in structure.footprints:
        core = tuple(sorted(f.variables - structure.heavy))
        monomials = (m for q in f.polynomials for m in q.terms)
        if core and f.kind != "matrix" and structure.degree(monomials, 2) <= 2:
            groups[core].append(f)
    return groups


def partial_parts(structure: Structure, core: tuple[int, ...], group: Sequence[Footprint]) -> Parts:
    variables = structure.problem.variables
    scaled = [structure.scaling.apply(q) for f in group for q in f.polynomials]
    support: set[Monomial] = {(), *(m for q in scaled for m in q.terms)}
    # A hub is a variable of every quadratic term, as a bus's voltage is in its power balance.
    terms = [{variable_of(a) for a in m} for m in support if len(m) == 2]
    hubs = sorted(set(core).intersection(*terms)) if terms else []
    for i in hubs:
        support.add(hermitian_pair(i, i) if variables[i].is_complex else (letter(i),) * 2)
    basis = tuple(sorted(support, key=lambda m: (len(m), m)))
    equalities = [f.position for f in group if f.kind == "equality" and f.polynomials[0]]
    halves = tuple(m for m in basis if m <= conjugate(m))

    heavy = sorted({i for f in group for i in f.variables} & structure.heavy)
    ends = {i: _ends(structure, i) for i in (*hubs, *heavy)}
    matrices = [Block(basis, vanishing=tuple((k, ()) for k in equalities))]
    matrices += [Block(_SCALAR, (Fact("cone", f.position),)) for f in group if f.kind == "cone"]
    matrices += [Block(_SCALAR, pair) for pair in ends.values() if len(pair) == 2]
    for i in hubs:
        matrices += _localized_range(structure, core, i, ends[i])

    factors = [(Fact("inequality", f.position),) for f in group if f.kind == "inequality"]
    factors = factors[-_MOST_FACTORS:]
    ranges = [[(fact,) for fact in ends[i]] for i in hubs]
    pairs = [*combinations(factors, 2)]
    pairs += [(end, factor) for own in ranges for end in own for factor in factors]
    pairs += [(a, b) for one, other in combinations(ranges, 2) for a in one for b in other]
    products = [Block(_SCALAR, a + b) for a, b in pairs]
    return Parts(matrices, products, [Multiples(k, halves) for k in equalities])


def _ends(structure: Structure, i: int) -> tuple[Fact, ...]:
    variable = structure.problem.variables[i]
    lower = () if variable.lower is None else (Fact("lower", i),)
    return lower if variable.upper is None else (*lower, Fact("upper", i))


def _localized_range(
    structure: Structure, core: tuple[int, ...], hub: int, ends: tuple[Fact, ...]
) -> Iterator[Block]:
    variables = structure.problem.variables
    classes = defaultdict(list)
    for m in [(), *((letter(i, variables[i].is_complex),) for i in core)]:
        classes[structure.symmetry.label(m)].append(m)
    for basis in map(tuple, classes.values()):
        if variables[hub].is_complex and basis != _SCALAR:
            yield from (Block(basis, (fact,)) for fact in ends)
        elif not variables[hub].is_complex and len(ends) == 2:
            yield Block(basis, ends)
