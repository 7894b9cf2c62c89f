"""Narrows a box by rows and products. Each bound is rounded outward, so the verifier agrees.

A step is a row of three floats: its source (see `Table`), a side, and that side's new end. A step
on side 0 stands for a contradiction, and an empty box has ``ends[0] > 1``.
"""

import numpy as np

from polyopt.relaxation.linear.rows import KINDS, STORED, spell
from polyopt.relaxation.linear.table import GRID, Table
from polyopt.runtime.kernels import kernel

EPSILON = 2.0**-52  # twice the relative error of one operation
LEAST_WEIGHT, MOST_WEIGHT = 2.0**-100, 2.0**100  # what the verifier's integers hold in full
_LARGEST = 1e30  # an end beyond this is of no use
_NARROWEST = 1e-9  # relative to its ends, a range that is left alone


@kernel
def _below(value: float, is_whole: bool) -> float:
    """Return an end that follows from a lower bound computed in up to four operations."""
    value = min(value - 4 * EPSILON * abs(value), _LARGEST) if value < np.inf else _LARGEST
    if is_whole:
        return np.ceil(value)
    return value if abs(value) > 1 else np.floor(value * GRID) / GRID


@kernel
def _is_worthwhile(old: float, end: float, other: float, share: float) -> bool:
    if not (end > old and end > -_LARGEST):
        return False
    if end > other or old == -np.inf:
        return True
    width = other - old
    is_wide = width > _NARROWEST * (abs(end) + 1e-3)
    return share == 0 or (is_wide and end - old > share * min(width, max(abs(old), abs(end), 1e-3)))


@kernel
def least_term(low: float, minus_high: float, c: float, doubt: float) -> float:
    """Bound ``-c * column`` from below, for a coefficient that is known to within ``doubt``."""
    if abs(c) > doubt:
        end = minus_high if c > 0 else low
        return abs(c) * end - doubt * abs(end) if end > -np.inf else end
    return 0.0 if doubt == 0 else (abs(c) + doubt) * min(low, minus_high, 0.0)


@kernel
def narrow_by_form(
    ends: np.ndarray,
    is_whole: np.ndarray,
    objective: int,
    columns: np.ndarray,
    values: np.ndarray,
    doubts: np.ndarray,
    sign: float,
    share: float,
    steps: np.ndarray,
    count: int,
) -> int:
    """Narrow by ``sign * form >= 0``, and append the steps. No ``doubts`` means rounded values."""
    total, size, largest, lone, is_rounded = 0.0, 0.0, 0.0, -1, len(doubts) == 0
    # The largest term is kept apart, so that neither it nor its rounding spoils its own bound.
    for at in range(len(columns)):
        k, doubt = columns[at], EPSILON * abs(values[at]) if is_rounded else doubts[at]
        term = least_term(ends[2 * k], ends[2 * k + 1], sign * values[at], doubt)
        if abs(term) > abs(largest):
            term, largest, lone = largest, term, at
        total += term
        size += abs(term)
    if not size < np.inf:
        return count
    slack = EPSILON * (len(columns) / 2 + 3)
    whole = total + largest - slack * (size + abs(largest))
    if whole > 0:
        ends[0] = 2.0
        steps[count, 1], steps[count, 2] = 0.0, 2.0
        return count + 1
    for at in range(len(columns)):
        k, c = columns[at], sign * values[at]
        doubt = EPSILON * abs(c) if is_rounded else doubts[at]
        if abs(c) <= 2 * doubt or k == 0 or (whole == -np.inf and at != lone):
            continue
        others = total - slack * size
        if at != lone:
            others = whole - least_term(ends[2 * k], ends[2 * k + 1], c, doubt)
        side = 2 * k + (c < 0)
        end = _below(others / (abs(c) + (doubt if others > 0 else -doubt)), is_whole[k])
        if _is_worthwhile(ends[side], end, -ends[side ^ 1], 0.0 if k == objective else share):
            ends[side] = end
            steps[count, 1], steps[count, 2] = side, end
            count += 1
            if end + ends[side ^ 1] > 0:
                ends[0] = 2.0
                break
    return count


@kernel
def _times(x: float, y: float) -> float:
    return 0.0 if x == 0 or y == 0 else x * y


@kernel
def _quotient(w_low: float, b_low: float, b_high: float) -> float:
    """Bound ``w / b`` from below, where b is positive."""
    if b_high <= 0:
        return np.inf
    if w_low >= 0:
        return w_low / b_high
    return w_low / b_low if b_low > 0 else -np.inf


@kernel
def _from_product(ends: np.ndarray, k: int, a: int, b: int, rule: int) -> tuple[int, float]:
    """Return a side and a bound: of the product for rules 0 and 1, and then of each factor."""
    flip = rule & 1
    if rule >= 4:
        a, b = b, a
    low, high = ends[2 * a + flip], -ends[2 * a + 1 - flip]
    b_low, b_high = ends[2 * b], -ends[2 * b + 1]
    if rule < 2:
        if a == b and not flip:
            return 2 * k, max(low, -high, 0.0) ** 2
        if a == b:
            return 2 * k + 1, -max(low * low, high * high)
        least = min(_times(low, b_low), _times(low, b_high))
        return 2 * k + flip, min(least, _times(high, b_low), _times(high, b_high))
    if a == b:
        inner = np.sqrt(max(ends[2 * k], 0.0))
        is_past = inner > 0 and low > -inner * (1 - 4 * EPSILON)
        bound = inner if is_past else -np.sqrt(max(-ends[2 * k + 1], 0.0))
    else:
        w_low, minus_high = ends[2 * k + flip], ends[2 * k + 1 - flip]
        if b_low <= 0 <= b_high and w_low <= 0 and minus_high <= 0:
            return 0, -np.inf
        bound = min(_quotient(w_low, b_low, b_high), _quotient(minus_high, -b_high, -b_low))
    return 2 * a + flip, bound - 1 / GRID  # The verifier wants it strictly below.


@kernel
def propagate(
    table: Table, ends: np.ndarray, changed: np.ndarray, share: float, limit: int
) -> np.ndarray:
    """Follow up the changed sides, for about ``limit`` steps that gain ``share`` of a range."""
    width, readers, is_whole = len(table.left), table.readers, table.is_whole
    steps, count, nothing = np.empty((limit + width + 8, 3)), 0, np.zeros(0)
    room = 2 * len(table.is_equality) + width + 1
    queue, is_queued, head, tail = np.empty(room, np.int64), np.zeros(room, np.bool_), 0, 0
    seen = -len(changed)
    while count < limit and ends[0] <= 1:
        while seen < count:
            side = changed[seen] if seen < 0 else int(steps[seen, 1])
            seen += 1
            for at in range(table.reader_start[side], table.reader_start[side + 1]):
                if not is_queued[readers[at] + width]:
                    is_queued[readers[at] + width] = True
                    queue[tail % room] = readers[at]
                    tail += 1
        if head == tail:
            break
        source, before = queue[head % room], count
        is_queued[source + width] = False
        head += 1
        if source >= 0:
            first, last = table.start[source >> 1], table.start[(source >> 1) + 1]
            columns, values = table.column[first:last], table.value[first:last]
            sign, objective = 1.0 - 2 * (source & 1), table.objective
            count = narrow_by_form(
                ends, is_whole, objective, columns, values, nothing, sign, share, steps, count
            )
        else:
            a, b = table.left[-source], table.right[-source]
            for rule in range(4 if a == b else 6):
                side, bound = _from_product(ends, -source, a, b, rule)
                end = _below(bound, is_whole[side >> 1])
                if ends[0] <= 1 and _is_worthwhile(ends[side], end, -ends[side ^ 1], share):
                    ends[side] = end
                    steps[count, 1], steps[count, 2] = side, end
                    count += 1
                    if end + ends[side ^ 1] > 0:
                        ends[0] = 2.0
        for at in range(before, count):
            steps[at, 0] = source
    return steps[:count].copy()


@kernel
def combine(
    table: Table, ends: np.ndarray, codes: np.ndarray, points: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the weighted sum of rows by column, and a bound on each coefficient's error.

    A weight that the verifier could not use is set to 0, in place.
    """
    start, column, value = spell(table, ends, codes, points)
    width = len(table.left)
    total, size, terms = np.zeros(width), np.zeros(width), np.zeros(width)
    for row in range(len(codes)):
        is_free = codes[row] % KINDS == STORED and table.is_equality[codes[row] // KINDS]
        weight = abs(weights[row]) if is_free else weights[row]
        if not LEAST_WEIGHT <= weight <= MOST_WEIGHT or start[row] == start[row + 1]:
            weights[row] = 0.0
            continue
        for entry in range(start[row], start[row + 1]):
            term = weights[row] * value[entry]
            total[column[entry]] += term
            size[column[entry]] += abs(term)
            terms[column[entry]] += 1
    for k in range(width):
        size[k] *= EPSILON * (terms[k] / 2 + 2)
    return total, size
