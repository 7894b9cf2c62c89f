"""Turns rough multipliers of a box's semidefinite program into a sum that the verifier accepts.

The sum is added up again from the very numbers that are recorded, with a bound on its rounding. So
nothing rests on the solver, the scaling or the factorization.
"""

import numpy as np
from scipy.linalg import lapack

from polyopt.prover.linear.narrowing import EPSILON
from polyopt.prover.linear.records import Weights, summed
from polyopt.relaxation.linear.rows import KINDS, STORED
from polyopt.relaxation.linear.semidefinite import Cuts, Multipliers, ScaledBox
from polyopt.relaxation.linear.table import Table
from polyopt.sdp.polyhedral import Dual

_MOST_DECIMALS = 22  # up to here a power of ten is a float, and a rounded number prints short
_CUT_OFF = 1e-30  # more than the verifier's integers lose of any term, if no end is beyond 1e10


def _short(values: np.ndarray, steps: np.ndarray | float) -> np.ndarray:
    """Round to the decimal place of each step."""
    scale = 10.0 ** np.clip(np.ceil(-np.log10(steps)), 0, _MOST_DECIMALS)
    return np.round(values * scale) / scale + 0.0


def weights_of(
    box: ScaledBox, cuts: Cuts, multipliers: Multipliers, dual: Dual, allowance: float
) -> Weights:
    """Restate a dual in the table's columns, with as few digits as cost about ``allowance``."""
    quadratic, basis, radius = box.quadratic, box.quadratic.basis, box.radius
    slack, face = dual.slack + dual.shift * np.eye(box.size), box.face()
    rows = multipliers.constraints * box.row_weights
    rows[0] = 1.0
    line, side = cuts.multiples.T
    multiples = multipliers.multiples
    if face is not None:
        # What lies off the face is a sum of equations times linear forms.
        planes, off = np.flatnonzero(box.is_plane), np.eye(box.size) - face @ face.T
        forms = np.linalg.pinv(box.lines[planes], 1e-9).T @ (slack @ off - 2 * slack)
        at = quadratic.linear[planes]
        rows[at] -= (forms[:, 0] - forms[:, 1:].sum(axis=1)) * box.row_scales[at]
        line = np.append(line, np.repeat(planes, box.size - 1))
        side = np.append(side, np.tile(2 * box.free[1:], len(planes)))
        multiples = np.append(multiples, -forms[:, 1:])
    step = allowance / (10 * (len(cuts.triples) + len(line) + 1))
    scales = box.row_scales[quadratic.linear[line]] / radius[side >> 1]
    multiples = _short(multiples * scales, step / box.size * scales + 1e-300)
    is_corner = cuts.triples[:, 0] == 0
    scales = (1 + is_corner) / (2 * radius[cuts.triples >> 1].prod(axis=1))
    triples = _short(multipliers.triples * scales, step * scales)
    sides = (2 * basis[:, None] + np.arange(2)).ravel()
    is_triangle, is_used = ~is_corner & (triples > 0), multiples != 0
    _, a, b = cuts.triples[is_corner].T
    corners = KINDS * quadratic.products[a >> 1, b >> 1] + (a & 1) + 2 * (b & 1)
    codes = np.append(KINDS * np.arange(len(rows)) + STORED, corners)
    further = (
        ("triangles", (sides[cuts.triples[is_triangle]], triples[is_triangle])),
        ("multiples", (quadratic.linear[line[is_used]], sides[side[is_used]], multiples[is_used])),
        ("squares", (basis[box.free], _squares(box, slack, face, allowance))),
        ("envelopes", (basis[1:],)),
    )
    return Weights(codes, np.zeros(len(codes)), np.append(rows, triples[is_corner]), further)


def _squares(
    box: ScaledBox, slack: np.ndarray, face: np.ndarray | None, allowance: float
) -> np.ndarray:
    """Return the rows of a triangular factor, in terms of 1 and the free variables."""
    if face is not None:
        slack = face @ (face.T @ slack @ face) @ face.T
    # With this much added, the factorization cannot fail by rounding.
    top = np.abs(slack).max() + 1e-100
    lift = max(allowance / (10 * box.size), 10 * box.size * EPSILON * top)
    factor, order, rank, _ = lapack.dpstrf(slack + lift * np.eye(box.size), tol=2 * lift)
    root = np.zeros((rank, box.size))
    root[:, order - 1] = np.triu(factor)[:rank]
    step = allowance / (box.size**2 * np.sqrt(np.abs(np.diag(slack)).mean() + 1e-100))
    radius, middle = box.radius[box.free], box.middle[box.free]
    rows = _short(root / radius, step / radius)
    rows[:, 0] = _short(root[:, 0] - rows[:, 1:] @ middle[1:], step)
    return rows


class _Sum:
    """Coefficients by column, and the sums of their terms' sizes."""

    def __init__(self, width: int) -> None:
        self.total, self.size, self.count = np.zeros(width), np.zeros(width), np.zeros(width)

    def add(self, columns: np.ndarray, terms: np.ndarray, sizes: np.ndarray | None = None) -> None:
        columns, width = columns.ravel(), len(self.total)
        self.total += np.bincount(columns, terms.ravel(), width)
        self.size += np.bincount(columns, np.abs(terms if sizes is None else sizes).ravel(), width)
        self.count += np.bincount(columns, minlength=width)

    def doubts(self, operations: int) -> np.ndarray:
        """Bound the errors, if each term took at most so many operations."""
        return EPSILON * (self.count + operations) * self.size + _CUT_OFF * (self.count > 0)


def added_up(
    table: Table, box: ScaledBox, ends: np.ndarray, weights: Weights
) -> tuple[Weights, np.ndarray, np.ndarray]:
    """As `polyopt.prover.linear.records.summed`, with the further terms of `weights_of`."""
    weights, total, doubts = summed(table, ends, weights)
    quadratic, terms, found = box.quadratic, dict(weights.further), _Sum(len(total))
    basis, products = quadratic.basis, quadratic.products
    place = np.zeros(table.variables + 1, np.int64)
    place[basis] = np.arange(len(basis))

    triples, weight = terms["triangles"]
    low, high, sign = ends[triples], ends[triples ^ 1], 1 - 2 * (triples & 1)
    at = place[triples >> 1]
    for a, b, c in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
        width = -(low[:, c] + high[:, c])
        found.add(products[at[:, a], at[:, b]], weight * sign[:, a] * sign[:, b] * width)
        found.add(triples[:, c] >> 1, weight * sign[:, c] * low[:, a] * low[:, b])
        found.add(triples[:, c] >> 1, -weight * sign[:, c] * high[:, a] * high[:, b])
    for corner in (low, high):
        found.add(0 * at[:, 0], -weight * corner.prod(axis=1))

    rows, sides, weight = terms["multiples"]
    lines = quadratic.sparse_lines[np.searchsorted(quadratic.linear, rows)].tocoo()
    sides, weight = sides[lines.row], weight[lines.row] * lines.data
    found.add(products[lines.col, place[sides >> 1]], weight * (1 - 2 * (sides & 1)))
    found.add(basis[lines.col], -weight * ends[sides])

    columns, factor = terms["squares"]
    pairs = products[np.ix_(place[columns], place[columns])]
    found.add(pairs, factor.T @ factor, np.abs(factor.T) @ np.abs(factor))

    total = total + found.total
    doubts = doubts + found.doubts(len(factor) + 8) + EPSILON * np.abs(total)
    return weights, *_enveloped(table, ends, total, doubts)


def _enveloped(
    table: Table, ends: np.ndarray, total: np.ndarray, doubts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Cancel each product by a corner, as the verifier does.

    Its coefficient may have the other sign there, but then both are within the doubt of 0.
    """
    columns = np.flatnonzero((table.left >= 0) & (doubts > 0))
    a, b, c = table.left[columns], table.right[columns], total[columns]
    p, q = ends[2 * a], np.where(c > 0, -ends[2 * b + 1], ends[2 * b])
    far, doubt = np.maximum(np.abs(ends[2 * b]), np.abs(ends[2 * b + 1])), 3 * doubts[columns]
    found, inherited = _Sum(len(total)), _Sum(len(total))
    for at, factor, most in ((a, q, far), (b, p, p), (0 * a, -p * q, p * far)):
        found.add(at, c * factor)
        inherited.add(at, doubt * most)
    total = total + found.total
    doubts = doubts + found.doubts(4) + 1.01 * inherited.size + EPSILON * np.abs(total)
    total[columns], doubts[columns] = 0.0, _CUT_OFF
    return total, doubts
