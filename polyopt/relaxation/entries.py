"""Expands a plan into linear forms in the moments, many blocks at a time."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy import sparse

from polyopt.algebra.monomial import Monomial, is_complex_letter
from polyopt.algebra.polynomial import Polynomial
from polyopt.problem import Fact, Scaling
from polyopt.problem.program import Problem
from polyopt.relaxation import words
from polyopt.relaxation.moments import MomentIndex
from polyopt.relaxation.plan import Block, Plan
from polyopt.sdp.program import SemidefiniteCone

_ONE = Polynomial.constant(1)


class ScaledProblem:
    """The polynomials of a problem in the scaled variables, each converted once."""

    def __init__(self, problem: Problem, scaling: Scaling) -> None:
        self.problem, self.scaling = problem, scaling
        self._facts: dict[Fact, Polynomial] = {}
        self._matrices: dict[Fact, list[list[Polynomial]]] = {}
        self._equalities: dict[int, Polynomial] = {}

    def fact(self, fact: Fact) -> Polynomial:
        if fact not in self._facts:
            self._facts[fact] = self.scaling.apply(self.problem.polynomial_of(fact))
        return self._facts[fact]

    def matrix(self, fact: Fact) -> list[list[Polynomial]]:
        if fact not in self._matrices:
            rows = self.problem.matrix_of(fact)
            self._matrices[fact] = [[self.scaling.apply(entry) for entry in row] for row in rows]
        return self._matrices[fact]

    def equality(self, k: int) -> Polynomial:
        if k not in self._equalities:
            self._equalities[k] = self.scaling.apply(self.problem.equalities[k].polynomial)
        return self._equalities[k]

    def cone(self, k: int) -> list[Polynomial]:
        cone = self.problem.cones[k]
        return [self.scaling.apply(p) for p in (cone.radius, *cone.components)]

    def weight(self, block: Block) -> list[list[Polynomial]]:
        """Return the matrix of polynomials (1 by 1 as a rule) that a block localizes."""
        g = self.fact(block.factors[0]) if block.factors else _ONE
        for fact in block.factors[1:]:
            g = g * self.fact(fact)
        if block.matrix is None:
            return [[g]]
        rows = self.matrix(block.matrix)
        return [[entry * g for entry in row] for row in rows] if block.factors else rows


class _Forms(NamedTuple):
    """Terms ``coefficient * L(word)``, with the rows that take the real and imaginary parts."""

    words: np.ndarray
    coefficients: np.ndarray
    real_rows: np.ndarray
    imag_rows: np.ndarray  # -1 where the imaginary part is not needed


@dataclass(frozen=True)
class Entries:
    """Every linear form of a plan, as rows of ``matrix`` over the coordinates of ``index``.

    Row 0 is the cost. Then come the equations, two rows (real and imaginary part) per monomial;
    from ``cone_start`` the cones; and from ``block_starts`` each block, packed as its ``shapes``.
    """

    index: MomentIndex
    matrix: sparse.csr_array
    cone_start: int
    block_starts: np.ndarray
    shapes: tuple[SemidefiniteCone, ...]


def expand(scaled: ScaledProblem, plan: Plan) -> Entries:
    forms = [_scalar_forms([_ONE], 0, 0.0)]  # puts the constant monomial in the index
    forms.append(_scalar_forms([scaled.scaling.apply(scaled.problem.cost)], 0))
    cone_start = 1 + 2 * sum(len(m.monomials) for m in plan.multiples)
    forms.append(_equation_forms(scaled, plan))
    cone_parts = [p for k in plan.cones for p in scaled.cone(k)]
    forms.append(_scalar_forms(cone_parts, cone_start))

    weights = [scaled.weight(block) for block in plan.blocks]
    shapes = tuple(map(_shape, plan.blocks, weights))
    sizes = [cone_start + len(cone_parts), *(shape.rows for shape in shapes)]
    starts = np.cumsum(sizes)
    groups = defaultdict(list)
    for k, (block, shape) in enumerate(zip(plan.blocks, shapes, strict=True)):
        groups[len(block.basis), shape].append(k)
    for (_, shape), members in groups.items():
        bases = [plan.blocks[k].basis for k in members]
        forms.extend(_block_forms(bases, [weights[k] for k in members], starts[members], shape))

    index, monomial = MomentIndex.of(words.stack([f.words for f in forms]))
    c, real_rows, imag_rows = (np.concatenate([f[k] for f in forms]) for k in (1, 2, 3))
    a, b, sign = index.real[monomial], index.imag[monomial], index.sign[monomial]
    rows = np.concatenate([real_rows, real_rows, imag_rows, imag_rows])
    values = np.concatenate([c.real, -sign * c.imag, c.imag, sign * c.real])
    keep = (values != 0) & (rows >= 0)
    places = rows[keep], np.concatenate([a, b, a, b])[keep]
    matrix = sparse.csr_array((values[keep], places), shape=(starts[-1], index.size))
    matrix.eliminate_zeros()
    return Entries(index, matrix, cone_start, starts, shapes)


def _shape(block: Block, weight: list[list[Polynomial]]) -> SemidefiniteCone:
    size = len(block.basis) * len(weight)
    if size == 1:
        return SemidefiniteCone(1)
    hermitian = any(is_complex_letter(a) for m in block.basis for a in m) or (
        len(weight) > 1 and not all(p.is_real_valued() for row in weight for p in row)
    )
    return SemidefiniteCone(size, hermitian)


def _terms(polynomials: Sequence[Polynomial]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the word, the coefficient and the polynomial's number for all terms."""
    monomials = list(chain.from_iterable(p.terms for p in polynomials))
    values = chain.from_iterable(p.terms.values() for p in polynomials)
    owners = np.repeat(np.arange(len(polynomials)), [len(p.terms) for p in polynomials])
    coefficients = np.fromiter(map(complex, values), complex, len(monomials))
    return words.to_words(monomials), coefficients, owners


def _scalar_forms(polynomials: Sequence[Polynomial], start: int, factor: float = 1.0) -> _Forms:
    rows, coefficients, owners = _terms(polynomials)
    return _Forms(rows, factor * coefficients, start + owners, np.full(len(owners), -1))


def _equation_forms(scaled: ScaledProblem, plan: Plan) -> _Forms:
    rows, coefficients, owners = _terms([scaled.equality(m.equality) for m in plan.multiples])
    factors = words.to_words([m for multiples in plan.multiples for m in multiples.monomials])
    counts = np.array([len(m.monomials) for m in plan.multiples], np.int64)
    repeats = counts[owners]
    term = np.repeat(np.arange(len(owners)), repeats)
    within = np.arange(len(term)) - (np.cumsum(repeats) - repeats)[term]
    factor = (np.cumsum(counts) - counts)[owners[term]] + within
    is_real = (np.sort(words.conjugated(factors), axis=1) == factors).all(axis=1)
    return _Forms(
        np.hstack([rows[term], factors[factor]]),
        coefficients[term],
        1 + 2 * factor,
        np.where(is_real[factor], -1, 2 + 2 * factor),
    )


def _block_forms(
    bases: Sequence[tuple[Monomial, ...]],
    weights: Sequence[list[list[Polynomial]]],
    starts: np.ndarray,
    shape: SemidefiniteCone,
) -> Iterator[_Forms]:
    """Expand blocks that share their shape and the length of their bases."""
    n = len(bases[0])
    flat = words.to_words(list(chain.from_iterable(bases)))
    basis = flat.reshape(len(bases), n, flat.shape[1])
    i, j = np.triu_indices(shape.size)
    off = i != j
    imag_offsets = np.where(off & shape.hermitian, len(i) + np.cumsum(off) - 1, -1)
    for r, s in zip(*np.triu_indices(shape.size // n), strict=True):
        cells = np.flatnonzero((i // n == r) & (j // n == s))
        rows, coefficients, owners = _terms([weight[r][s] for weight in weights])
        pairs = np.concatenate(
            [basis[:, i[cells] % n], words.conjugated(basis[:, j[cells] % n])], axis=2
        )
        own = np.broadcast_to(rows[:, None], (len(rows), len(cells), rows.shape[1]))
        product = np.concatenate([pairs[owners], own], axis=2)
        first = starts[owners, None]
        yield _Forms(
            product.reshape(len(rows) * len(cells), product.shape[2]),
            np.outer(coefficients, np.where(off[cells], np.sqrt(2.0), 1.0)).ravel(),
            (first + cells).ravel(),
            np.where(imag_offsets[cells] < 0, -1, first + imag_offsets[cells]).ravel(),
        )
