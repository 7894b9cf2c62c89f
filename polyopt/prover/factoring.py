"""Turns numerical multipliers into terms that are nonnegative by construction."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np

from polyopt.algebra.monomial import variable_of
from polyopt.algebra.polynomial import Polynomial
from polyopt.certificate.terms import ConeProduct, Multiple, Rows, Squares, Term
from polyopt.problem import Fact, Scaling
from polyopt.problem.program import Problem
from polyopt.relaxation.plan import Block, Multipliers

_BITS = 52


class _Sizes:
    """Rough upper bounds on a problem's polynomials, over the unit box of the scaled variables."""

    def __init__(self, problem: Problem, scaling: Scaling) -> None:
        self.problem, self.maps = problem, scaling.maps
        self.of_fact = cache(self._of_fact)
        self.radius = cache(self._radius)

    def _radius(self, a: int) -> float:
        shift, scale = self.maps.get(variable_of(a), (0, 1))
        return abs(float(shift)) + float(scale)

    def of(self, polynomial: Polynomial) -> float:
        terms = polynomial.terms.items()
        return sum([abs(c) * math.prod(map(self.radius, m), start=1.0) for m, c in terms])

    def _of_fact(self, fact: Fact) -> float:
        if fact.kind in ("matrix", "arrow"):
            return max(self.of(p) for row in self.problem.matrix_of(fact) for p in row)
        return self.of(self.problem.polynomial_of(fact))

    def of_block(self, block: Block) -> float:
        facts = block.factors if block.matrix is None else (*block.factors, block.matrix)
        return math.prod(map(self.of_fact, facts), start=1.0)


def rounded_terms(
    problem: Problem, multipliers: Multipliers, rounding: float, dropping: float
) -> list[Term]:
    """Round the multipliers and drop the least, for errors of about the two given sizes."""
    sizes = _Sizes(problem, multipliers.scaling)
    share = rounding / max(1, len(multipliers.grams) + len(multipliers.equalities))
    found: list[tuple[float, Term]] = []
    by_shape = defaultdict(list)
    for block, gram in multipliers.grams:
        if len(gram) > 1:
            by_shape[len(gram), gram.dtype].append((block, gram, sizes.of_block(block)))
        elif not _is_range_term(block):
            weight = gram.item().real
            term = Squares(weight, block.basis, factors=block.factors, matrix=block.matrix)
            found.append((max(weight, 0) * sizes.of_block(block), term))
    for group in by_shape.values():
        found += _squares(group, share)
    for k, vector in multipliers.cones:
        head, *tail = vector.tolist()
        head, cone = max(head, math.hypot(*tail) * (1 + 2.0**-50)), problem.cones[k]
        pairs = zip((head, *tail), (cone.radius, *cone.components), strict=True)
        found.append((sum([abs(x) * sizes.of(p) for x, p in pairs]), ConeProduct(k, (head, *tail))))
    for k, multiplier in multipliers.equalities:
        size = sizes.of(problem.equalities[k].polynomial)
        if not multiplier.is_real_valued():
            multiplier = multiplier.real_part()
        count = len(multiplier.terms)
        kept = {m: c for m, c in multiplier.terms.items() if abs(c) * size * count > share}
        found.append((size * sum(map(abs, kept.values())), Multiple(k, Polynomial(kept))))
    ranked = np.sort([size for size, _ in found])
    least = ranked[np.cumsum(ranked) > dropping].min(initial=math.inf)
    return [term for size, term in found if size >= least]


def _is_range_term(block: Block) -> bool:
    """Whether this is a constant times one bound. Bounding the residual finds the best of those."""
    if block.basis != ((),) or block.matrix is not None:
        return False
    return [fact.kind for fact in block.factors] in ([], ["lower"], ["upper"])


def _squares(
    group: Sequence[tuple[Block, np.ndarray, float]], share: float
) -> Iterator[tuple[float, Term]]:
    """Factor Gram matrices of one size and type, given the size of what multiplies each."""
    blocks = [block for block, _, _ in group]
    grams, sizes = np.array([g for _, g, _ in group]), np.array([size for _, _, size in group])
    width = grams.shape[1]
    values, vectors = np.linalg.eigh(grams)
    values[values * (sizes * width * width)[:, None] <= share] = 0
    ranks = np.count_nonzero(values, axis=1)
    rows = (vectors.conj() * np.sqrt(values)[:, None, :]).transpose(0, 2, 1)[:, ::-1]
    rows = np.linalg.qr(rows, mode="r")  # the same squares, with half the entries zero
    largest = np.abs(rows).max(axis=(1, 2))
    for block, factor, rank, top, size in zip(blocks, rows, ranks, largest, sizes, strict=True):
        if rank:
            reach = float(top * top * size) * width * width
            wanted = reach / share if share else math.inf
            bits = math.ceil(math.log2(min(max(wanted, 256.0), 2.0**_BITS)))
            exponent = math.frexp(top)[1] - bits
            real, imag = _integer_rows(factor[:rank], exponent)
            weight = math.ldexp(1.0, 2 * exponent)
            yield reach, Squares(weight, block.basis, real, imag, block.factors, block.matrix)


def _integer_rows(factor: np.ndarray, exponent: int) -> tuple[Rows, Rows]:
    """Round both parts of a matrix to multiples of ``2**exponent``."""
    rounded = np.rint(factor * math.ldexp(1.0, -exponent))
    real = tuple(map(tuple, rounded.real.astype(np.int64).tolist()))
    if not np.iscomplexobj(rounded) or not rounded.imag.any():
        return real, ()
    return real, tuple(map(tuple, rounded.imag.astype(np.int64).tolist()))
