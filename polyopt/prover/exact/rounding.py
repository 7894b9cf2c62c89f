"""Round and project: from positive definite floats to terms that meet the equations exactly.

Each Gram matrix is split into a rounded Cholesky product and a diagonal margin. The exact residual
is then spread over a few entries, which the margin turns into squares of two elements each.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from flint import fmpq
from scipy import sparse
from scipy.sparse.linalg import splu

from polyopt.algebra.polynomial import Polynomial
from polyopt.algebra.scalar import ComplexRational
from polyopt.certificate.residual import as_fraction, residual
from polyopt.certificate.terms import Multiple, Squares, Term
from polyopt.prover.exact.elimination import solve_exactly
from polyopt.prover.exact.system import Face, Free, System, coefficients
from polyopt.runtime import Budget

_LEAST_MARGIN = 1e-15  # per row of a matrix with unit diagonal


def round_exactly(system: System, point: np.ndarray, budget: Budget) -> list[Term] | None:
    """Return terms near a point, with no residual in strict rows; ``None`` if it lacks margin."""
    point = _projected(system, point)
    if not (point[system.identity > 0] > 0).all():
        return None
    splits = []
    for gram, span in zip(system.matrices(point), system.spans, strict=True):
        gram = gram * system.units[span.start]
        scales = np.ldexp(1.0, np.frexp(np.sqrt(gram.diagonal().real))[1])
        balanced = gram / np.outer(scales, scales)
        margin = float(np.linalg.eigvalsh(balanced)[0]) / 2
        if not margin > _LEAST_MARGIN * len(gram):
            return None
        splits.append((balanced, scales, 2.0 ** math.floor(math.log2(margin))))

    count = len(system.frees)
    values = [Fraction(x) for x in (point[:count] * system.units[:count]).tolist()]
    weights = (system.units[:count] * np.abs(point).max(initial=0)).tolist()
    terms: list[Term] = []
    margins: list[dict[tuple[int, int, int], Fraction]] = []
    for face, (balanced, scales, margin) in zip(system.faces, splits, strict=True):
        if len(scales) == 1:
            margin = float(balanced[0, 0].real)
        else:
            factor = np.linalg.cholesky(balanced - margin * np.eye(len(scales)))
            terms.append(_rounded_squares(face, factor.T * scales))
        sizes = scales.tolist()
        margins.append({(a, a, 0): Fraction(margin * d * d) for a, d in enumerate(sizes)})
        weights += [margin * sizes[a] * sizes[b] for a, b, _ in face.cells]

    frees = [free for free, _ in system.frees]
    trial = [*terms, *multiples(frees, values)]
    for face, entries in zip(system.faces, margins, strict=True):
        trial += [_squares(face, [[(a, 1, 0)]], x) for (a, _, _), x in entries.items()]
    products = [product for term in trial for product in system.expander.products(term)]
    left = coefficients(residual(system.expander, system.target, products))
    wanted = {key: left.get(key, fmpq(0)) for key in system.rows if system.is_strict(key[0])}
    change = solve_exactly(system.columns, weights, wanted, budget)
    if change is None:
        return None
    values = [x + as_fraction(change[k]) if k in change else x for k, x in enumerate(values)]
    for face, span, entries, split in zip(system.faces, system.spans, margins, splits, strict=True):
        for k, cell in enumerate(face.cells, span.start):
            if k in change:
                entries[cell] = entries.get(cell, 0) + as_fraction(change[k])
        pieces = _dominant_squares(face, entries, split[1].tolist())
        if pieces is None:
            return None
        terms += pieces
    return [*terms, *multiples(frees, values)]


def _projected(system: System, point: np.ndarray) -> np.ndarray:
    """Meet the strict rows in floats, moving each entry in proportion to its diagonal."""
    matrix, side = system.matrix[system.strict], system.side[system.strict]
    if not matrix.nnz:
        return point
    top = np.abs(point).max()
    weights = np.full(len(point), top)
    for face, span, gram in zip(system.faces, system.spans, system.matrices(point), strict=True):
        sizes, cells = np.sqrt(np.abs(gram.diagonal()) + 1e-30 * top), np.array(face.cells)
        weights[span] = sizes[cells[:, 0]] * sizes[cells[:, 1]]
    moves = matrix @ sparse.diags_array(weights)
    lengths = np.sqrt((moves * moves).sum(axis=1))
    lengths[lengths == 0] = 1
    moves = sparse.diags_array(1 / lengths) @ moves
    normal = moves @ moves.T + 1e-14 * sparse.eye_array(len(side))
    factors = splu(normal.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0)
    for _ in range(4):
        point = point + weights * (moves.T @ factors.solve((side - matrix @ point) / lengths))
    return point


def multiples(frees: Sequence[Free], values: Sequence[Fraction]) -> list[Multiple]:
    parts = defaultdict(list)
    for (equality, monomial, part), x in zip(frees, values, strict=True):
        parts[equality].append(
            Polynomial({monomial: ComplexRational(Fraction(0), x) if part else x})
        )
    found = [Multiple(k, Polynomial.sum(pieces).real_part()) for k, pieces in parts.items()]
    return [multiple for multiple in found if multiple.multiplier]


def _rounded_squares(face: Face, factor: np.ndarray) -> Squares:
    exponent = math.frexp(np.abs(factor).max(axis=0).min())[1] - 54
    rows = (factor * math.ldexp(1.0, -exponent)).tolist()
    whole = [[(a, round(x.real), round(x.imag)) for a, x in enumerate(row) if x] for row in rows]
    return _squares(face, whole, Fraction(4) ** exponent)


def _squares(face: Face, rows: list[list[tuple[int, int, int]]], weight: Fraction) -> Squares:
    """Return the term for integer combinations of a face's elements, on the monomials they use."""
    elements, size = face.combine(rows), len(face.block.basis)
    used = sorted({k % size for element in elements for k, _, _ in element.entries})
    places = [r * size + k for r in range(len(face.matrix)) for k in used]
    tables = [{k: pair for k, *pair in element.entries} for element in elements]
    real, imag = (
        tuple(tuple([table[k][part] if k in table else 0 for k in places]) for table in tables)
        for part in (0, 1)
    )
    return Squares(
        weight / 4 ** elements[0].exponent,
        tuple(face.block.basis[k] for k in used),
        real,
        imag if any(map(any, imag)) else (),
        face.block.factors,
        face.block.matrix,
    )


def _dominant_squares(
    face: Face, entries: dict[tuple[int, int, int], Fraction], scales: list[float]
) -> list[Squares] | None:
    """Write a matrix as squares, if its diagonal dominates after division by the scales."""
    diagonal = [entries[a, a, 0] for a in range(len(scales))]
    squares = []
    for (a, b, part), x in entries.items():
        if a != b:
            p, q = (scales[a] / scales[b]).as_integer_ratio()
            weight, signed = abs(x) / (p * q), q if x > 0 else -q
            partner = (b, 0, -signed) if part else (b, signed, 0)
            squares.append(_squares(face, [[(a, p, 0), partner]], weight))
            diagonal[a] -= weight * p * p
            diagonal[b] -= weight * q * q
    if min(diagonal) < 0:
        return None
    return squares + [_squares(face, [[(a, 1, 0)]], x) for a, x in enumerate(diagonal) if x]
