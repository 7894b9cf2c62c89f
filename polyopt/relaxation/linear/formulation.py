"""Restates a problem exactly as linear rows over columns that are products or sums of others."""

import math
from collections import Counter, defaultdict
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

from polyopt.algebra.monomial import variable_of
from polyopt.algebra.polynomial import Polynomial
from polyopt.certificate.linear.columns import Form, Product, Row, Source, Sum
from polyopt.problem.parts import Equality, Inequality
from polyopt.problem.program import Problem
from polyopt.relaxation.linear.columns import ColumnBuilder, Draft
from polyopt.relaxation.linear.convexity import completed_squares

_ONE = Fraction(1)
_FINEST_WHOLE_COST = 10**7  # steps in a coefficient; rounding a finer cost gains nothing
_MOST_MULTIPLES = 20_000  # terms in all products of equations and variables

Constraints = dict[tuple[bool, int], Polynomial]  # by whether it is an equality, and its position


@dataclass(frozen=True)
class Formulation:
    """Columns are numbered as in `polyopt.certificate.linear.columns`.

    Row 0 says that the column ``objective`` is at least a form in the others. The cost is at least
    ``unit * objective + offset`` by row 1, which is empty if that column is the cost's own. The
    first ``constraints`` rows say all that the problem does, and later ones follow from them and
    the definitions. ``eliminated`` gives the variables that no row has, in terms of the rest.
    """

    problem: Problem
    definitions: tuple[Product | Sum, ...]
    is_whole: tuple[bool, ...]
    rows: tuple[Row, ...]
    constraints: int
    objective: int
    unit: Fraction
    offset: Fraction
    eliminated: dict[int, Polynomial]


def formulate(
    problem: Problem, retired: Container[int] = (), *, every_product: bool = False
) -> Formulation:
    """Restate a real problem, but for the inequalities at the positions ``retired``.

    ``every_product`` is for a semidefinite bound on a quadratic problem.
    """
    columns = ColumnBuilder(problem.variables)
    kinds: list[Sequence[Inequality | Equality]] = [problem.inequalities, problem.equalities]
    constraints = {
        (is_equality, k): c.polynomial.exact()
        for is_equality, kind in zip((False, True), kinds, strict=True)
        for k, c in enumerate(kind)
        if not c.error and (is_equality or k not in retired)
    }
    cost, sources, eliminated = _without_epigraphs(problem, constraints)

    def above(polynomial: Polynomial) -> Draft:
        if every_product or polynomial.degree < 2:
            return Draft(polynomial)
        squares, rest = completed_squares(-polynomial, problem.variables)
        return Draft(-rest, squares)

    drafts: list[tuple[Draft, bool, Source]] = []
    for key, polynomial in constraints.items():
        # An equation stays one row, unless a side of it is convex.
        sides = [above(polynomial), *([above(-polynomial)] if key[0] else [])]
        if any(side.squares for side in sides):
            signs = zip(sides, (_ONE, -_ONE), strict=False)
            drafts += [(side, False, Source(*key, sign)) for side, sign in signs]
        else:
            drafts.append((sides[0], key[0], Source(*key, _ONE)))
    negated = above(-cost)
    monomials = {m for d in (negated, *(d for d, _, _ in drafts)) for m in d.polynomial.terms}
    if every_product:
        nonlinear = {a for m in monomials if len(m) > 1 for a in m}
        monomials.update((a, b) for a in nonlinear for b in nonlinear if a <= b)
    columns.add_monomials(monomials)
    rows = [Row(columns.form(draft), is_equality, (s,)) for draft, is_equality, s in drafts]
    target, own = len(problem.variables) + 1, columns.form(negated)
    if unit := _whole_step(columns, own):
        steps, offset = [(k, c / unit) for k, c in own if k], -dict(own).get(0, Fraction(0))
        objective = columns.define(Sum(tuple((k, -c) for k, c in steps)))
        link = ((target, _ONE), (objective, -unit), (0, -offset))
        first = [Row(((objective, _ONE), *steps), False), Row(link, False, sources)]
    else:
        objective, unit, offset = target, _ONE, Fraction(0)
        first = [Row(((target, _ONE), *own), False, sources), Row((), False)]
    implied = [*columns.sum_rows, *_multiples(columns, constraints, every_product)]
    return Formulation(
        problem,
        tuple(columns.definitions),
        tuple(columns.is_whole),
        (*first, *rows, *implied),
        len(first) + len(rows),
        objective,
        unit,
        offset,
        eliminated,
    )


def _without_epigraphs(
    problem: Problem, constraints: Constraints
) -> tuple[Polynomial, tuple[Source, ...], dict[int, Polynomial]]:
    """Replace each free variable that only carries one constraint's value into the cost."""
    cost = problem.cost.exact()
    uses = Counter(a for p in (cost, *constraints.values()) for m in p.terms for a in m)
    sources, eliminated, parts = [], {}, [cost]
    for key, polynomial in list(constraints.items()):
        for m, slope in polynomial.terms.items():
            if len(m) != 1 or uses[m[0]] != 2 or m not in cost.terms:
                continue
            v, weight = problem.variables[variable_of(m[0])], cost.terms[m] / slope
            if v.lower is v.upper is None and not v.is_integer and (key[0] or weight > 0):
                sources.append(Source(*key, weight))
                parts.append(polynomial * -weight)
                eliminated[variable_of(m[0])] = Polynomial({m: 1}) - polynomial / slope
                del constraints[key]
                break
    return Polynomial.sum(parts), tuple(sources), eliminated


def _whole_step(columns: ColumnBuilder, form: Form) -> Fraction:
    """Return the step in which a form moves, or 0 if there is none."""
    varying = [c for k, c in form if k]
    if not varying or not all(columns.is_whole[k] for k, _ in form):
        return Fraction(0)
    above, below = zip(*(c.as_integer_ratio() for c in varying), strict=True)
    unit = Fraction(math.gcd(*above), math.lcm(*below))
    return unit * (max(map(abs, varying)) <= _FINEST_WHOLE_COST * unit)


def _multiples(columns: ColumnBuilder, constraints: Constraints, is_closed: bool) -> Iterator[Row]:
    """Multiply linear equations by variables, where most of the products are there already."""
    partners: dict[int, set[int]] = defaultdict(set)
    for a, b in (m for m in columns.monomials if len(m) == 2):
        partners[a].add(b)
        partners[b].add(a)
    for a in columns.binary.intersection(partners):
        partners[a].add(a)
    room = _MOST_MULTIPLES
    for (is_equality, position), polynomial in constraints.items():
        letters = [m[0] for m in polynomial.terms if m]
        if not is_equality or polynomial.degree != 1 or len(letters) < 2:
            continue
        for a, known in sorted(Counter(b for c in letters for b in partners[c]).items()):
            if len(letters) - known <= (0 if is_closed else known / 2) and room > 0:
                room -= len(letters)
                form = columns.form(Draft(polynomial * Polynomial({(a,): 1})))
                yield Row(form, True, (Source(True, position, _ONE, variable_of(a) + 1),))
