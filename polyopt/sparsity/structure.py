"""Which variables meet in which constraints, and at what degree."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Literal, NamedTuple

from polyopt.algebra.monomial import (
    Monomial,
    is_complex_letter,
    is_conjugate_letter,
    variable_of,
    variables_of,
)
from polyopt.algebra.permutation import Group
from polyopt.algebra.polynomial import Polynomial
from polyopt.certificate.symmetry import changed_constraint
from polyopt.problem import Fact, Scaling
from polyopt.problem.program import Problem
from polyopt.relaxation.plan import Patch, Symmetry
from polyopt.sparsity.chordal import chordal_cliques
from polyopt.sparsity.groups import effective_moments, symmetric_scaling
from polyopt.sparsity.symmetry import find_symmetry

# A linear equality is worth a clique at order 1 only up to this many variables.
_LONGEST_LINEAR_CLIQUE = 60

Kind = Literal["inequality", "equality", "cone", "matrix"]


class Footprint(NamedTuple):
    """A constraint, with its polynomials in the problem's own variables."""

    kind: Kind
    position: int
    polynomials: Sequence[Polynomial]
    variables: frozenset[int]


class Structure:
    """What a choice of bases needs to know about a problem."""

    def __init__(
        self,
        problem: Problem,
        scaling: Scaling,
        use_symmetry: bool = True,
        retired: frozenset[int] = frozenset(),
        signs: bool = True,
        group: Group = (),
        derived: Collection[int] = (),
        idle: Collection[Fact] = (),
    ) -> None:
        """The inequalities at the positions ``retired`` are left out, as are the ``idle`` facts.

        Those at ``derived`` follow from the others at a higher order, and are imposed only as they
        stand.

        Without ``signs``, sign symmetry is not used, so that every variable keeps its mean.
        ``group`` fixes the cost. Its generators that also keep the constraints are used, and the
        scaling is made to agree with them.
        """
        self.group = tuple(g for g in group if changed_constraint(problem, g) is None)
        scaling = symmetric_scaling(scaling, self.group) if self.group else scaling
        self.problem, self.scaling, self.derived, self._idle = problem, scaling, derived, idle
        self.retired = retired.union(f.position for f in idle if f.kind == "inequality")
        resting = {f.position for f in idle if f.kind == "cone"}
        self.cones = [k for k in range(len(problem.cones)) if k not in resting]
        self.support: set[Monomial] = set(problem.cost.terms)
        self.term_count = len(self.support)
        for _, _, polynomials in self._constraints():
            for polynomial in polynomials:
                self.support.update(polynomial.terms)
                self.term_count += len(polynomial.terms)
        shifted = {i for i, (shift, _) in scaling.maps.items() if shift}
        pending = list(self.support) if shifted else []
        for m in pending:  # A shift brings in the divisors of each monomial.
            lower = {m[:k] + m[k + 1 :] for k, a in enumerate(m) if variable_of(a) in shifted}
            pending += lower - self.support
            self.support |= lower
        found = find_symmetry(problem, scaling, self.support) if use_symmetry else Symmetry()
        self.symmetry = found if signs else Symmetry(found.phase)

    def under(self, group: Group) -> "Structure":
        """Return the same structure, reduced by a group that fixes the cost."""
        if not group:
            return self
        left_out = self.derived, self._idle
        return Structure(self.problem, self.scaling, True, self.retired, True, group, *left_out)

    @cached_property
    def pairs(self) -> list[tuple[int, int]]:
        """The pairs i < j of complex variables for which ``z_i * conj(z_j)`` divides a monomial."""
        found = {
            (variable_of(a), variable_of(b))
            for m in self.support
            for b in filter(is_conjugate_letter, m)
            for a in filter(is_complex_letter, m)
            if not is_conjugate_letter(a) and variable_of(a) < variable_of(b)
        }
        return sorted(found)

    @cached_property
    def heavy(self) -> frozenset[int]:
        """Real variables that count as degree 2 in patches above order 1.

        Under phase invariance, a real variable that never multiplies a complex one stands beside
        terms z conj(w). Giving it their degree keeps order 2 much smaller.
        """
        if not self.symmetry.phase:
            return frozenset()
        mixed = (m for m in self.support if len(m) > 2)
        light = variables_of(mixed)
        real = (i for i, v in enumerate(self.problem.variables) if not v.is_complex)
        return frozenset(i for i in real if i not in light)

    def degree(self, monomials: Iterable[Monomial], order: int) -> int:
        """Return the largest degree, as a patch of this order counts it."""
        if order == 1 or not self.heavy:
            return max(map(len, monomials), default=0)
        return max(
            (len(m) + sum([variable_of(a) in self.heavy for a in m]) for m in monomials), default=0
        )

    def _constraints(self) -> Iterator[tuple[Kind, int, Sequence[Polynomial]]]:
        p = self.problem
        for k, inequality in enumerate(p.inequalities):
            if k not in self.retired and k not in self.derived:
                yield "inequality", k, (inequality.polynomial,)
        for k, equality in enumerate(p.equalities):
            yield "equality", k, (equality.polynomial,)
        for k in self.cones:
            yield "cone", k, (p.cones[k].radius, *p.cones[k].components)
        for k, matrix in enumerate(p.matrices):
            yield "matrix", k, [entry for row in matrix.entries for entry in row]

    @cached_property
    def footprints(self) -> list[Footprint]:
        return [
            Footprint(kind, k, parts, variables_of([m for q in parts for m in q.terms]))
            for kind, k, parts in self._constraints()
        ]

    @cached_property
    def touching(self) -> dict[int, list[Footprint]]:
        """The constraints that each variable occurs in."""
        table = defaultdict(list)
        for footprint in self.footprints:
            for i in footprint.variables:
                table[i].append(footprint)
        return table

    def inside(self, variables: Iterable[int]) -> list[Footprint]:
        """Return the constraints that involve no other variables than these."""
        allowed = frozenset(variables)
        return [
            footprint
            for i in sorted(allowed)
            for footprint in self.touching.get(i, ())
            if footprint.variables <= allowed and i == min(footprint.variables)
        ]

    def dense_patches(self, order: int) -> list[Patch]:
        return [Patch(tuple(range(len(self.problem.variables))), order)]

    def clique_patches(self, order: int) -> list[Patch]:
        """Cover the problem by the cliques of correlative sparsity (Waki et al., 2006)."""
        return [Patch(clique, order) for clique in chordal_cliques(self.groups(order))]

    def groups(self, order: int) -> list[list[int]]:
        """Return the sets of variables that must share a clique.

        A constraint that is imposed only as a scalar need not lie in one clique: its monomials do.
        So at order 1 a variable that occurs only linearly is in no clique.
        """
        groups = {frozenset(map(variable_of, m)) for m in self.support if len(m) > 1}
        if order == 1:
            nonlinear = frozenset().union(*groups)
            for equality in self.problem.equalities:
                h = equality.polynomial
                if len(h.terms) <= _LONGEST_LINEAR_CLIQUE and h.degree == 1:
                    groups.add(h.variables if h.variables & nonlinear else frozenset())
        else:
            groups.update(frozenset([i]) for i in range(len(self.problem.variables)))
            for f in self.footprints:
                degree = self.degree((m for q in f.polynomials for m in q.terms), order)
                if 2 * order - degree >= (1 if f.kind == "equality" else 2):
                    groups.add(f.variables)
        return sorted(map(sorted, groups))

    def moment_count(self, patch: Patch) -> int:
        """Count a patch's real moments without listing them; a group makes this an estimate."""
        variables, order = patch
        k = sum(self.problem.variables[i].is_complex for i in variables)
        if not self.symmetry.phase:
            count = math.comb(len(variables) + k + 2 * order, 2 * order)
            return effective_moments(self.group, patch, count) if self.group else count
        heavy = sum(i in self.heavy for i in variables) if order > 1 else 0
        light = len(variables) - k - heavy

        def exactly(count: int, degree: int) -> int:
            return math.comb(count + degree - 1, degree) if count else int(degree == 0)

        return sum(
            exactly(k, p) ** 2 * exactly(heavy, q) * math.comb(light + 2 * (order - p - q), light)
            for p in range(order + 1)
            for q in range(order - p + 1)
        )
