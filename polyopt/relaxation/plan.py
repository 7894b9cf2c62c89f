"""What a relaxation is made of: bases, and the multipliers that a solve attaches to them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from polyopt.algebra.monomial import Monomial, charge, variable_of
from polyopt.algebra.permutation import Group
from polyopt.algebra.polynomial import Polynomial
from polyopt.problem import Fact, Scaling


class Block(NamedTuple):
    """One semidefinite matrix: entry (i, j) is ``L(g * basis[i] * conj(basis[j]))``.

    ``L`` maps a monomial to its moment, and ``g`` is the product of the scalar facts ``factors``.
    With no factors this is a moment matrix, otherwise a localizing matrix. With a ``matrix`` fact
    G, row ``r * len(basis) + i`` and column ``s * len(basis) + j`` hold
    ``L(g * G[r][s] * basis[i] * conj(basis[j]))``.

    ``vanishing`` lists pairs (equality, monomial) whose product lies in the span of the basis and,
    by the plan's equations, in the kernel. The solver gets the matrix without that kernel.
    """

    basis: tuple[Monomial, ...]
    factors: tuple[Fact, ...] = ()
    matrix: Fact | None = None
    vanishing: tuple[tuple[int, Monomial], ...] = ()


class Multiples(NamedTuple):
    """The equations ``L(h * m) = 0`` for equality number ``equality`` and each monomial ``m``.

    Since ``h`` is real-valued, ``m`` also stands for its conjugate: list only one of the two.
    """

    equality: int
    monomials: tuple[Monomial, ...]


class Patch(NamedTuple):
    """A set of variables, in increasing order, with all their moments up to twice ``order``."""

    variables: tuple[int, ...]
    order: int


@dataclass(frozen=True)
class Symmetry:
    """Maps of the scaled variables that leave the problem unchanged.

    ``phase``: turning all complex variables by one angle. ``signs``: flips of real variables; bit
    k of ``signs[i]`` is set if the k-th flip negates variable i. Monomials with different labels
    fall in different blocks, and only those labelled (0, 0) have a nonzero moment.
    """

    phase: bool = False
    signs: Mapping[int, int] = field(default_factory=dict)

    def label(self, monomial: Monomial) -> tuple[int, int]:
        flips = 0
        if self.signs:
            for a in monomial:
                flips ^= self.signs.get(variable_of(a), 0)
        return charge(monomial) if self.phase else 0, flips


@dataclass(frozen=True)
class Plan:
    """A choice of bases. Any plan gives a valid relaxation; the choice sets its strength and size.

    ``cones`` lists the cone constraints imposed on the first moments of their polynomials.
    ``patches`` records where the bases came from, for extraction. The equations of the equalities
    in ``substituted`` are solved for their leading moments, which the solver then never sees.
    ``group`` maps the problem, its scaling and the plan to themselves; the moments are then taken
    to be invariant.
    """

    blocks: tuple[Block, ...]
    multiples: tuple[Multiples, ...] = ()
    cones: tuple[int, ...] = ()
    symmetry: Symmetry = field(default_factory=Symmetry)
    patches: tuple[Patch, ...] = ()
    substituted: frozenset[int] = frozenset()
    group: Group = ()


@dataclass(frozen=True)
class Multipliers:
    """A numerical Putinar identity, in the scaled variables.

    ``cost - bound`` is about the sum of ``trace(gram @ block's matrix of polynomials)`` (that is,
    ``g * b^H gram b`` for a basis ``b``), of ``vector . (radius, *components)`` over the cones, and
    of ``multiplier * h`` over the equalities. Each polynomial is ``scaling.apply`` of the
    problem's own, with no other normalization. For a ray, read 0 for the cost; ``bound`` is then
    positive. An index may occur more than once.
    """

    scaling: Scaling
    bound: float
    is_ray: bool
    grams: tuple[tuple[Block, np.ndarray], ...]
    cones: tuple[tuple[int, np.ndarray], ...]
    equalities: tuple[tuple[int, Polynomial], ...]
