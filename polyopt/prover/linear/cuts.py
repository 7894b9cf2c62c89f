"""Weakens a cut until it follows from its split in exact arithmetic."""

import numpy as np

from polyopt.prover.linear.narrowing import EPSILON, MOST_WEIGHT, least_term
from polyopt.prover.linear.records import Cut, Weights, summed
from polyopt.relaxation.linear.program import Rows
from polyopt.relaxation.linear.rounding import Rounding
from polyopt.relaxation.linear.rows import FAR
from polyopt.relaxation.linear.table import Table
from polyopt.runtime.kernels import kernel

_SMALLEST = 1e-7  # of the largest coefficient; the simplex method drowns in a wider range


@kernel
def _least(ends: np.ndarray, form: np.ndarray, doubts: np.ndarray) -> float:
    """Bound a form from below on a box."""
    total, size = 0.0, 0.0
    for k in range(len(form)):
        term = least_term(ends[2 * k], ends[2 * k + 1], -form[k], doubts[k])
        total += term
        size += abs(term)
    return total - EPSILON * (len(form) + 3) * size


def proven_cut(table: Table, ends: np.ndarray, rows: Rows, rounding: Rounding) -> Cut | None:
    """Return a cut near the given one that the verifier accepts, if the box allows any."""
    form, split = rounding.form.copy(), rounding.split.round()
    opposite = -split
    opposite[0] -= 1
    cases, sums = [], []
    for (weights, own), side in zip(rounding.cases, (split, opposite), strict=True):
        used, total, doubts = summed(table, ends, Weights(rows.codes, rows.points, weights))
        cases.append((used, own))
        term = own * side
        sums.append((total + term, doubts + 2 * EPSILON * (np.abs(term) + np.abs(total))))
    small = _SMALLEST * np.abs(form[1:]).max()
    form[np.abs(form) < small] = form[0] = 0
    # Where a column has one end only, its coefficient must outweigh all doubt in both cases.
    for sign, is_open in ((1, ends[1::2] < -FAR), (-1, ends[::2] < -FAR)):
        needed = np.max([sign * total + 4 * doubts for total, doubts in sums], axis=0)
        is_short = is_open & (sign * form < needed)
        form[is_short] = (
            sign * np.where(needed < -small, needed, np.maximum(needed, small))[is_short]
        )
    form[0] = -min(
        _least(ends, form - total, doubts + EPSILON * np.abs(form - total))
        for total, doubts in sums
    )
    if not (small > 0 and abs(form[0]) < MOST_WEIGHT and table.is_whole[split != 0].all()):
        return None
    return Cut(_sparse(form), _sparse(split), tuple(cases))


def _sparse(form: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    columns = np.flatnonzero(form)
    return columns, form[columns]
