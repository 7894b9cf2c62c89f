"""From patches of variables, each with its own order, to the bases of a relaxation."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from itertools import islice

from polyopt.algebra.monomial import Monomial, conjugate, letter, monomials_up_to, multiply
from polyopt.problem import Fact
from polyopt.relaxation.plan import Block, Multiples, Patch, Plan
from polyopt.sparsity.structure import Footprint, Structure

Basis = tuple[Monomial, ...]
_SCALAR: Basis = ((),)
_MOST_PRODUCTS = 150  # in a patch; each is a block, so products of more factors are left out


def make_plan(
    structure: Structure,
    patches: Sequence[Patch],
    *,
    extra: Iterable[Block] = (),
    within: Collection[int] | None = None,
    products: bool = False,
    pairs: bool = False,
) -> Plan:
    """Give each patch a moment matrix, and localize each constraint in the patches that hold it.

    A constraint in no patch is imposed on its own moments. With ``within``, constraints on other
    variables are left out, which gives a cheap local relaxation. With ``products``, each patch also
    localizes the products of its inequalities, as in Schmüdgen's theorem, if they are few. With
    ``pairs``, it localizes the products of two, however many they are.
    """
    planner = _Planner(structure, products, pairs)
    patches = maximal(patches)
    for patch in patches:
        planner.add_patch(patch)
    problem = structure.problem
    if within is None:
        cones = structure.cones
        for k in range(len(problem.inequalities)):
            if k not in structure.retired:
                planner.add_scalar("inequality", k)
        for k in range(len(problem.equalities)):
            planner.add_scalar("equality", k)
        for k in range(len(problem.matrices)):
            planner.add_scalar("matrix", k)
    else:
        footprints = structure.inside(within)
        cones = [f.position for f in footprints if f.kind == "cone"]
        for f in footprints:
            planner.add_scalar(f.kind, f.position)
        for k in structure.derived:
            if problem.inequalities[k].polynomial.variables.issubset(within):
                planner.add_scalar("inequality", k)
    for i in range(len(problem.variables)) if within is None else sorted(within):
        planner.add_plain_range(i)
    multiples = tuple(Multiples(k, tuple(ms)) for k, ms in sorted(planner.multiples.items()))
    blocks = tuple(dict.fromkeys([*planner.blocks, *extra]))
    return Plan(blocks, multiples, tuple(cones), structure.symmetry, tuple(patches))


def maximal(patches: Iterable[Patch]) -> list[Patch]:
    """Drop each patch that lies in another of at least its order."""
    distinct = list(dict.fromkeys(patches))
    sets = [frozenset(patch.variables) for patch in distinct]
    holding = defaultdict(list)
    for k, patch in enumerate(distinct):
        for i in patch.variables:
            holding[i].append(k)
    return [
        patch
        for k, patch in enumerate(distinct)
        if not any(
            j != k and distinct[j].order >= patch.order and sets[k] <= sets[j]
            for j in min((holding[i] for i in patch.variables), key=len, default=())
        )
    ]


class _Planner:
    def __init__(self, structure: Structure, products: bool, pairs: bool) -> None:
        self.pairs = pairs
        self.structure, self.problem, self.products = structure, structure.problem, products
        self.blocks: list[Block] = []
        self.multiples: dict[int, dict[Monomial, None]] = defaultdict(dict)
        self.localized: set[tuple[str, int]] = set()  # constraints whose scalar form is implied
        self.has_linear_equality = any(c.polynomial.degree == 1 for c in self.problem.equalities)

    def add_scalar(self, kind: str, k: int) -> None:
        if kind == "equality":
            self.multiples[k][()] = None
        elif (kind, k) in self.localized:
            return
        elif kind == "inequality":
            self.blocks.append(Block(_SCALAR, (Fact("inequality", k),)))
        elif kind == "matrix":
            self.blocks.append(Block(_SCALAR, (), Fact("matrix", k)))

    def add_plain_range(self, i: int) -> None:
        if ("range", i) not in self.localized:
            self.blocks += [Block(_SCALAR, (fact,)) for fact in self._range_facts(i)]

    def _range_facts(self, i: int) -> list[Fact]:
        variable = self.problem.variables[i]
        facts = [] if variable.lower is None else [Fact("lower", i)]
        return facts if variable.upper is None else [*facts, Fact("upper", i)]

    def add_patch(self, patch: Patch) -> None:
        structure, order = self.structure, patch.order
        bases = _Bases(structure, patch)
        inside = structure.inside(patch.variables) if order > 1 or self.has_linear_equality else []
        degrees = [
            structure.degree((m for q in f.polynomials for m in q.terms), order) for f in inside
        ]
        for f, degree in zip(inside, degrees, strict=True):
            if f.kind == "equality" and f.polynomials[0]:
                self.multiples[f.position].update(
                    dict.fromkeys(bases.invariant(2 * order - degree))
                )
                bases.equalities.append((f, degree))

        self.blocks += [b for b in bases.blocks(order) if b.basis != _SCALAR]
        for f, degree in zip(inside, degrees, strict=True):
            room = order - (degree + 1) // 2
            if f.kind == "cone":
                self._add_cone(bases, f.position, room, order - degree)
            elif f.kind != "equality" and room > 0:
                self.localized.add((f.kind, f.position))
                if f.kind == "matrix":
                    self.blocks += bases.blocks(room, (), Fact("matrix", f.position))
                else:
                    self.blocks += bases.blocks(room, (Fact("inequality", f.position),))
        for i in patch.variables:
            self._add_range(bases, i, order)
        if self.products or self.pairs:
            self._add_products(bases, patch)

    def _add_products(self, bases: "_Bases", patch: Patch) -> None:
        structure, inside = self.structure, self.structure.inside(patch.variables)
        facts = [Fact("inequality", f.position) for f in inside if f.kind == "inequality"]
        # An end that a change of signs moves would need monomials that the plan leaves out.
        still = (i for i in patch.variables if i not in structure.symmetry.signs)
        facts += [fact for i in still for fact in self._range_facts(i)]
        degrees = [
            structure.degree(self.problem.polynomial_of(fact).terms, patch.order) for fact in facts
        ]
        level: list[tuple[tuple[int, ...], int]] = [
            ((k,), 2 * patch.order - degree) for k, degree in enumerate(degrees)
        ]
        count = 0
        while level:
            longer = (
                ((*chosen, k), room - degrees[k])
                for chosen, room in level
                for k in range(chosen[-1] + 1, len(facts))
                if room >= degrees[k]
            )
            level = list(longer if self.pairs else islice(longer, _MOST_PRODUCTS + 1))
            if (count := count + len(level)) > _MOST_PRODUCTS and not self.pairs:
                return
            for chosen, room in level:
                self.blocks += bases.blocks(room // 2, tuple(facts[k] for k in chosen))
            if self.pairs:
                return

    def _add_cone(self, bases: "_Bases", k: int, room: int, room_when_squared: int) -> None:
        if room > 0:
            self.blocks += [
                b for b in bases.blocks(room, (), Fact("arrow", k)) if b.basis != _SCALAR
            ]
        if room_when_squared >= 0:
            self.blocks += bases.blocks(room_when_squared, (Fact("cone", k),))

    def _add_range(self, bases: "_Bases", i: int, order: int) -> None:
        """Impose a range. The product of its two ends is the ball constraint of that variable."""
        facts = self._range_facts(i)
        is_quadratic = self.problem.variables[i].is_complex or (
            order > 1 and i in self.structure.heavy
        )
        if len(facts) == 2 and not is_quadratic:
            # The product implies both ends, as (u - l)(x - l) = (x - l)^2 + (x - l)(u - x).
            self.blocks += bases.blocks(order - 1, tuple(facts))
            if self.problem.variables[i].lower < self.problem.variables[i].upper:  # type: ignore[operator]
                self.localized.add(("range", i))
        elif order > 1:
            self.localized.add(("range", i))
            for fact in facts:
                self.blocks += bases.blocks(order - 1, (fact,))
            if len(facts) == 2:
                self.blocks += bases.blocks(order - 2, tuple(facts))


class _Bases:
    """The monomials of one patch, split by symmetry."""

    def __init__(self, structure: Structure, patch: Patch) -> None:
        self.structure, self.order = structure, patch.order
        self.letters: list[int] = []
        for i in patch.variables:
            own = letter(i, structure.problem.variables[i].is_complex)
            self.letters += dict.fromkeys((own, *conjugate((own,))))
        self.equalities: list[tuple[Footprint, int]] = []
        self._split: dict[int, list[tuple[Basis, tuple[tuple[int, Monomial], ...]]]] = {}
        self._invariant: dict[int, list[Monomial]] = {}

    def up_to(self, degree: int) -> Sequence[Monomial]:
        monomials = monomials_up_to(self.letters, degree)
        if self.order == 1 or not self.structure.heavy:
            return monomials
        return [m for m in monomials if self.structure.degree((m,), self.order) <= degree]

    def invariant(self, degree: int) -> list[Monomial]:
        """Return the monomials that the symmetries fix, one of each conjugate pair."""
        if degree not in self._invariant:
            label = self.structure.symmetry.label
            self._invariant[degree] = [
                m for m in self.up_to(degree) if label(m) == (0, 0) and m <= conjugate(m)
            ]
        return self._invariant[degree]

    def blocks(
        self, degree: int, factors: tuple[Fact, ...] = (), matrix: Fact | None = None
    ) -> list[Block]:
        if degree not in self._split:
            classes = defaultdict(list)
            for m in self.up_to(degree):
                classes[self.structure.symmetry.label(m)].append(m)
            # A class of negative charge is the conjugate of another, and adds nothing.
            kept = [tuple(ms) for (charge, _), ms in classes.items() if charge >= 0]
            self._split[degree] = [(basis, self._vanishing(basis, degree)) for basis in kept]
        return [
            Block(basis, factors, matrix, () if matrix else vanishing)
            for basis, vanishing in self._split[degree]
        ]

    def _vanishing(self, basis: Basis, degree: int) -> tuple[tuple[int, Monomial], ...]:
        members = set(basis) if self.equalities else set()
        return tuple(
            (f.position, factor)
            for f, own_degree in self.equalities
            for factor in self.up_to(degree - own_degree)
            if multiply(next(iter(f.polynomials[0].terms)), factor) in members
        )
