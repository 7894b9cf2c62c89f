"""Rewrites an identity with numbers short enough to read."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from math import floor, log10, prod
from typing import NamedTuple

from flint import fmpq, fmpq_mat

from polyopt.algebra.polynomial import Polynomial
from polyopt.certificate.residual import as_fraction
from polyopt.certificate.terms import Multiple
from polyopt.problem import Fact
from polyopt.prover.exact.elimination import solve_exactly
from polyopt.runtime import Budget
from polyopt.sos.identity import Identity, Square
from polyopt.sos.scaling import log_size

Cells = Mapping[tuple[int, int], Fraction]  # the upper triangle of a symmetric matrix

# Longer identities are not read by anyone, and their exact factors are slow to find.
_MOST_SQUARES = 150
_MOST_CELLS = 1200
_GRIDS = (1, 2, 4, 10, 20, *(10**k for k in range(2, 13)))


class _Gram(NamedTuple):
    factors: tuple[Fact, ...]
    basis: list[Polynomial]
    cells: Cells


def completed_squares(
    basis: Sequence[Polynomial], cells: Cells, factors: tuple[Fact, ...] = ()
) -> list[Square] | None:
    """Factor a Gram matrix as L D L^T, exactly. ``None`` if it is not semidefinite."""
    rows: dict[int, dict[int, Fraction]] = defaultdict(dict)
    for (a, b), value in cells.items():
        rows[a][b] = value
    squares = []
    for a in range(len(basis)):
        row = {b: value for b, value in rows[a].items() if value}
        if not row:
            continue
        if (pivot := row.get(a, Fraction(0))) <= 0:
            return None
        root = Polynomial.sum(basis[b] * (value / pivot) for b, value in row.items())
        squares.append(Square(pivot, root, factors).tidied())
        for b in row.keys() - {a}:
            ratio = row[b] / pivot
            rows[b].update({c: rows[b].get(c, 0) - ratio * x for c, x in row.items() if c >= b})
    return squares


def shortened(identity: Identity, budget: Budget) -> Identity:
    """Round the Gram matrices on the coarsest grid from which an exact correction succeeds.

    They are taken on the span of the roots, where they are definite and so have room to move.
    """
    if identity.square_count > _MOST_SQUARES:
        return identity
    problem, grams = identity.problem, list(_grams(identity))
    if not 0 < sum(len(gram.cells) for gram in grams) <= _MOST_CELLS:
        return identity
    free: dict[tuple[int, tuple[int, ...]], Fraction] = defaultdict(Fraction)
    for k, multiplier in identity.multiples:
        for m, c in multiplier.terms.items():
            free[k, m] += Fraction(c)
    values = list(free.values())
    products = [problem.equalities[k].polynomial * Polynomial({m: 1}) for k, m in free]
    for factors, basis, cells in grams:
        g = prod(map(problem.polynomial_of, factors), start=Polynomial.constant(1))
        values += cells.values()
        products += [basis[a] * basis[b] * g * (1 + (a != b)) for a, b in cells]
    columns = [{m: _rational(c) for m, c in p.terms.items()} for p in products]
    top = max(log_size(x) for gram in grams for x in gram.cells.values())

    for grid in _GRIDS:
        step = Fraction(10) ** floor(top * log10(2)) / grid
        rounded = [round(x / step) * step for x in values]
        wanted = {m: fmpq(0) for column in columns for m in column}
        for column, old, new in zip(columns, values, rounded, strict=True):
            error = _rational(old - new)
            wanted.update({m: wanted[m] + error * c for m, c in column.items()})
        change = solve_exactly(columns, [1.0] * len(columns), wanted, budget)
        if change is None:
            break
        fixed = iter(x + as_fraction(change.get(k, fmpq(0))) for k, x in enumerate(rounded))
        sums: dict[int, Polynomial] = defaultdict(Polynomial)
        for k, m in free:
            sums[k] += Polynomial({m: next(fixed)})
        groups = [
            completed_squares(basis, {cell: next(fixed) for cell in cells}, factors)
            for factors, basis, cells in grams
        ]
        if None not in groups:
            squares = tuple(square for group in groups for square in group or ())
            multiples = tuple(Multiple(k, p) for k, p in sums.items() if p)
            return Identity.of(problem, squares, multiples)
    return identity


def _rational(value: Fraction | int) -> fmpq:
    return fmpq(value.numerator, value.denominator)


def _grams(identity: Identity) -> Iterator[_Gram]:
    groups = defaultdict(list)
    for square in identity.squares:
        groups[square.factors].append(square)
    for factors, squares in groups.items():
        monomials = sorted({m for s in squares for m in s.root.terms}, key=lambda m: (-len(m), m))
        roots = [[_rational(s.root.terms.get(m, 0)) for m in monomials] for s in squares]
        echelon, rank = fmpq_mat(roots).rref()
        basis = [
            Polynomial(dict(zip(monomials, map(as_fraction, row), strict=True)))
            for row in echelon.tolist()[:rank]
        ]
        leading = [next(iter(element.terms)) for element in basis]
        cells: dict[tuple[int, int], Fraction] = defaultdict(Fraction)
        for weight, root, _ in squares:
            entries = [(a, root.terms[m]) for a, m in enumerate(leading) if m in root.terms]
            for k, (a, x) in enumerate(entries):
                for b, y in entries[k:]:
                    cells[a, b] += weight * x * y
        yield _Gram(factors, basis, {cell: x for cell, x in cells.items() if x})
