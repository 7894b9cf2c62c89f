"""One round of rounding cuts at the root: find them, keep the deep and distinct ones."""

from typing import Any

import numpy as np

from polyopt.prover.linear.cuts import proven_cut
from polyopt.relaxation.linear.program import Outcome, Rows
from polyopt.relaxation.linear.rounding import Tableau
from polyopt.relaxation.linear.rows import KINDS, STORED
from polyopt.relaxation.linear.table import with_rows
from polyopt.search.linear.bounding import LinearBounds, Task

_TRIED, _KEPT = 60, 30  # cuts in a round
_SHALLOW = 1e-4  # the distance by which a cut must pass the solution
_PARALLEL = 0.9  # cosine
_FILL, _SHORT = 0.2, 60  # a cut may have this share of the columns, and so many more


def add_cuts(bounds: LinearBounds, task: Task) -> bool:
    """Add cuts to the root's rows, and return whether there were any."""
    program = bounds.program
    program.load(task.ends, task.rows, task.basis)
    solution = program.solve()
    if solution.outcome != Outcome.SOLVED:
        return False
    x, ranked = solution.x, []
    for rounding in Tableau(program, task.ends, x).roundings(_TRIED):
        slopes = rounding.form[1:]
        length, fill = np.linalg.norm(slopes), np.count_nonzero(np.abs(slopes) > 1e-9)
        if fill <= _SHORT + _FILL * len(x) and -(rounding.form @ x) > _SHALLOW * length > 0:
            ranked.append((rounding.form @ x / length / fill**0.5, slopes / length, rounding))
    directions: list[np.ndarray] = []
    rows: list[Any] = []
    for _, direction, rounding in sorted(ranked, key=lambda entry: entry[0]):
        if len(rows) < _KEPT and all(direction @ other < _PARALLEL for other in directions):
            cut = proven_cut(bounds.table, task.ends, program.rows, rounding)
            if cut is not None and cut.row[1] @ x[cut.row[0]] < rounding.form @ x / 2:
                task.case.entries.append(cut)
                directions.append(direction)
                rows.append(cut.row)
    program.effort += _TRIED * (1e-4 + 2e-8 * len(bounds.table.value))
    if rows:
        codes = KINDS * (len(bounds.table.is_equality) + np.arange(len(rows))) + STORED
        program.table = with_rows(bounds.table, rows)
        program.add(task.ends, Rows.new(codes))
        task.rows, task.basis = program.rows, program.basis()
    return bool(rows)
