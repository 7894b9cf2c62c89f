"""A formulation in arrays of floats, for the compiled kernels.

A box is an array ``ends`` of lower bounds by side: side ``2k`` is column ``k``, and ``2k + 1`` is
its negative. Every finite end is a multiple of 2**-64, as the verifier reads it.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from polyopt.algebra.rounding import float_below
from polyopt.certificate.linear.box import UNIT
from polyopt.certificate.linear.columns import Product
from polyopt.relaxation.linear.formulation import Formulation

GRID = float(UNIT)


class Table(NamedTuple):
    """Row ``i`` has the entries from ``start[i]`` to ``start[i + 1]``; column 0 is its constant.

    A change of side ``s`` concerns the ``readers`` from ``reader_start[s]`` on: ``2i`` is row i,
    ``2i + 1`` its negative, and ``-k`` the product ``k``.
    """

    start: np.ndarray
    column: np.ndarray
    value: np.ndarray
    is_equality: np.ndarray
    left: np.ndarray  # the factors of each product; -1 for other columns
    right: np.ndarray
    sum_row: np.ndarray  # the row that defines a sum, with the coefficient -1; or else -1
    is_whole: np.ndarray
    reader_start: np.ndarray
    readers: np.ndarray
    constraints: int
    objective: int
    variables: int

    @property
    def matrix(self) -> sparse.csr_array:
        shape = len(self.is_equality), len(self.left)
        return sparse.csr_array((self.value, self.column, self.start), shape=shape, copy=True)


def tabulate(formulation: Formulation) -> Table:
    count = len(formulation.problem.variables)
    factors = [(-1, -1)] * (count + 2)
    factors += [d if isinstance(d, Product) else (-1, -1) for d in formulation.definitions]
    # Row 1 is left to the verifier: the search works on the objective's column.
    forms = [() if i == 1 else row.form for i, row in enumerate(formulation.rows)]
    sum_row = np.full(len(factors), -1, np.int64)
    for i in range(formulation.constraints, len(forms)):
        if not formulation.rows[i].sources:
            sum_row[forms[i][0][0]] = i
    left, right = np.array(factors, np.int64).T.copy()
    unread = np.zeros(0, np.int64)
    table = Table(
        np.cumsum([0, *map(len, forms)], dtype=np.int64),
        np.array([k for form in forms for k, _ in form], np.int64),
        np.array([c.numerator / c.denominator for form in forms for _, c in form], float),
        np.array([row.is_equality for row in formulation.rows]),
        *(left, right, sum_row, np.array(formulation.is_whole), unread, unread),
        *(formulation.constraints, formulation.objective, count),
    )
    return _with_readers(table)


def with_rows(table: Table, rows: list[tuple[np.ndarray, np.ndarray]]) -> Table:
    """Return the table with further inequalities, by columns and values. They do not propagate."""
    columns, values = zip(*rows, strict=True)
    return table._replace(
        start=np.append(table.start, table.start[-1] + np.cumsum([*map(len, columns)])),
        column=np.concatenate([table.column, *columns]),
        value=np.concatenate([table.value, *values]),
        is_equality=np.append(table.is_equality, np.zeros(len(rows), bool)),
    )


def _with_readers(table: Table) -> Table:
    rows = np.repeat(np.arange(len(table.is_equality)), np.diff(table.start))
    read, both = 2 * table.column + (table.value > 0), table.is_equality[rows]
    products = np.flatnonzero(table.left >= 0)
    members = [products, table.left[products], table.right[products]]
    sides = np.concatenate([read, read[both] ^ 1, *(2 * k + s for k in members for s in (0, 1))])
    readers = np.concatenate([2 * rows, 2 * rows[both] + 1, np.tile(-products, 6)])
    counts = np.bincount(sides, minlength=2 * len(table.left))
    return table._replace(
        reader_start=np.append(0, np.cumsum(counts)).astype(np.int64),
        readers=readers[np.argsort(sides, kind="stable")].astype(np.int64),
    )


def declared_ends(formulation: Formulation) -> np.ndarray:
    ends = np.full(2 * len(formulation.is_whole), -np.inf)
    ends[:2] = 1, -1
    for k, v in enumerate(formulation.problem.variables, 1):
        for side, end in ((2 * k, v.lower), (2 * k + 1, None if v.upper is None else -v.upper)):
            if end is not None:
                ends[side] = on_grid(float_below(end))
    return ends


def on_grid(value: float) -> float:
    """Round down to a number that can be an end."""
    return value if abs(value) > 1 else float(np.floor(value * GRID)) / GRID
