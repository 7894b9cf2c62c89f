"""The rows of a linear program on a box, and the search for violated ones.

A row is named by a code, ``KINDS * index + kind``, and by a point, which only tangents use. Kinds 0
to 3 are the corners of a product's envelope: its factors less the ends that the two bits choose.
"""

import numpy as np

from polyopt.relaxation.linear.table import GRID, Table
from polyopt.runtime.kernels import kernel

KINDS = 8
TANGENT = 4
STORED = 5
FAR = 1e10  # an end beyond this gives no corner: the row would drown in rounding
_VIOLATED = 1e-7  # relative to the size of a row's terms; the solver's tolerance lies below
_SLIGHT = 1e-9  # the same, for a constraint at the true values of the products


@kernel
def spell(
    table: Table, ends: np.ndarray, codes: np.ndarray, points: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the rows in compressed form. A corner without finite ends is left empty."""
    size = 0
    for code in codes:
        k = code // KINDS
        size += table.start[k + 1] - table.start[k] if code % KINDS == STORED else 4
    start = np.zeros(len(codes) + 1, np.int64)
    column, value, at = np.empty(size, np.int64), np.empty(size), 0
    for row in range(len(codes)):
        k, kind = codes[row] // KINDS, codes[row] % KINDS
        if kind == STORED:
            for entry in range(table.start[k], table.start[k + 1]):
                column[at], value[at] = table.column[entry], table.value[entry]
                at += 1
        else:
            a, b = table.left[k], table.right[k]
            sign, p, q = _roots(ends, a, b, table.is_whole[a], kind, points[row])
            if abs(p) <= FAR and abs(q) <= FAR:
                column[at], value[at] = k, sign
                column[at + 1], value[at + 1] = 0, sign * p * q
                column[at + 2], value[at + 2] = a, -sign * (p + q if a == b else q)
                column[at + 3], value[at + 3] = b, -sign * p
                at += 3 if a == b else 4
        start[row + 1] = at
    return start, column[:at], value[:at]


@kernel
def _roots(
    ends: np.ndarray, a: int, b: int, is_whole: bool, kind: int, point: float
) -> tuple[float, float, float]:
    """Return s, p and q of the row ``s * (a - p) * (b - q) >= 0``."""
    if kind == TANGENT:
        return (1.0, np.floor(point), np.floor(point) + 1) if is_whole else (1.0, point, point)
    i, j = kind & 1, kind >> 1
    return 1.0 if i == j else -1.0, ends[2 * a + i] * (1 - 2 * i), ends[2 * b + j] * (1 - 2 * j)


@kernel
def true_values(table: Table, x: np.ndarray) -> np.ndarray:
    """Return all columns as the variables in ``x`` define them."""
    truth, start, column, value = x.copy(), table.start, table.column, table.value
    for k in range(table.variables + 2, len(x)):
        if table.left[k] >= 0:
            truth[k] = truth[table.left[k]] * truth[table.right[k]]
        elif table.sum_row[k] >= 0:
            truth[k] = 0
            truth[k] = activity(start, column, value, table.sum_row[k], truth)[0]
    truth[table.objective] = 0
    truth[table.objective] = -activity(start, column, value, table.objective * 0, truth)[0]
    return truth


@kernel
def activity(
    start: np.ndarray, column: np.ndarray, value: np.ndarray, row: int, x: np.ndarray
) -> tuple[float, float]:
    """Return a row's value, and the size of its largest term."""
    total, size = 0.0, 0.0
    for entry in range(start[row], start[row + 1]):
        term = value[entry] * x[column[entry]]
        total += term
        size = max(size, abs(term))
    return total, size


@kernel
def harms(
    table: Table, x: np.ndarray, codes: np.ndarray, duals: np.ndarray, stake: float
) -> tuple[np.ndarray, np.ndarray, float]:
    """Estimate what each product's error is worth in the objective.

    A constraint that fails at the true values shares out ``stake``, whatever its multiplier. Also
    return the true values, and the largest relative violation there.
    """
    truth, start, column, value = true_values(table, x), table.start, table.column, table.value
    price, blame, worst = np.zeros(len(x)), np.zeros(len(x)), 0.0
    for row in range(-1, len(codes)):
        if row < 0 or (codes[row] % KINDS == STORED and duals[row] != 0):
            k, dual = (0, 1.0) if row < 0 else (codes[row] // KINDS, duals[row])
            for entry in range(start[k], start[k + 1]):
                price[column[entry]] += dual * value[entry]
    for k in range(2, table.constraints):
        total, size = activity(start, column, value, k, truth)
        miss = abs(total) if table.is_equality[k] else -total
        if miss > _SLIGHT * size:
            relative = miss / max(size, 1e-3)
            worst = max(worst, relative)
            for entry in range(start[k], start[k + 1]):
                blame[column[entry]] += abs(value[entry]) / miss * stake * np.sqrt(relative)
    harm = np.zeros(len(x))
    for k in range(len(x) - 1, 0, -1):
        a, b = table.left[k], table.right[k]
        if a >= 0:
            harm[k] = (abs(price[k]) + blame[k]) * abs(x[k] - x[a] * x[b])
            price[a] += price[k] * x[b]
            price[b] += price[k] * x[a]
            blame[a] += blame[k] * abs(x[b])
            blame[b] += blame[k] * abs(x[a])
    return harm, truth, worst


@kernel
def violated(
    table: Table,
    ends: np.ndarray,
    x: np.ndarray,
    present: np.ndarray,
    harm: np.ndarray,
    least: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows that cut off ``x``. A tangent is worth a row if its harm passes ``least``."""
    rows, count = len(table.is_equality), 0
    start, column, value = table.start, table.column, table.value
    is_present = np.zeros(KINDS * max(rows, len(x)), np.bool_)
    for code in present:
        is_present[code] = True
    codes, points = np.empty(rows + len(x), np.int64), np.zeros(rows + len(x))
    for k in range(2, rows):
        if not is_present[KINDS * k + STORED]:
            total, size = activity(start, column, value, k, x)
            if (abs(total) if table.is_equality[k] else -total) > _VIOLATED * size:
                codes[count] = KINDS * k + STORED
                count += 1
    for k in range(table.variables + 2, len(x)):
        a, b = table.left[k], table.right[k]
        if a < 0:
            continue
        point = np.floor(x[a] * GRID) / GRID
        best, deepest, size = -1, 0.0, abs(x[k]) + abs(x[a] * x[b]) + 1e-2
        for kind in range(TANGENT + 1 if a == b and harm[k] > least else TANGENT):
            if kind != TANGENT and (is_present[KINDS * k + kind] or (a == b and kind == 2)):
                continue
            sign, p, q = _roots(ends, a, b, table.is_whole[a], kind, point)
            if abs(p) <= FAR and abs(q) <= FAR:
                miss = -sign * (x[k] - q * x[a] - p * x[b] + p * q)
                if miss > max(deepest, (_SLIGHT if kind == TANGENT else _VIOLATED) * size):
                    best, deepest = kind, miss
        if best >= 0:
            codes[count], points[count] = KINDS * k + best, point
            count += 1
    return codes[:count], points[:count]
