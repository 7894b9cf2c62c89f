"""Narrows the ranges of factors by minimizing and maximizing each over the linear relaxation."""

import numpy as np

from polyopt.prover.linear.records import Weights
from polyopt.relaxation.linear.program import Outcome, Rows
from polyopt.relaxation.linear.rows import STORED
from polyopt.search.linear.bounding import LinearBounds, Task

_WORTH_A_STEP = 0.02  # of a range
_OUT_OF_REACH = 0.02  # of a range: a side that some solution comes this close to is not tried


def optimize_ranges(bounds: LinearBounds, task: Task, priority: np.ndarray, effort: float) -> float:
    """Try the columns with a positive priority, highest first, for a modelled time.

    Return the mean share of their ranges that they lost.
    """
    program, ends = bounds.program, task.ends
    columns = np.argsort(-priority, kind="stable")[: np.count_nonzero(priority > 0)]
    sides = (2 * columns[:, None] + np.arange(2)).ravel()
    before, stop = -(ends[sides] + ends[sides ^ 1]), program.effort + effort
    program.load(ends, task.rows, task.basis)
    if bounds.cutoff < np.inf:
        program.add(ends, Rows.new(np.array([STORED], np.int64)))
    is_wanted = before > 1e-7
    signs = 1.0 - 2 * (sides & 1)
    for k, side in enumerate(sides.tolist()):
        if not is_wanted[k]:
            continue
        if program.effort > stop or program.budget.is_spent:
            break
        cost = np.zeros(len(priority))
        cost[side >> 1] = signs[k]
        program.aim(cost)
        solution = program.solve()
        if solution.outcome == Outcome.INFEASIBLE:
            bounds.refute(task, solution.duals)
            break
        if solution.outcome != Outcome.SOLVED:
            continue
        with np.errstate(invalid="ignore"):
            room = signs * solution.x[sides >> 1] - ends[sides]
            is_wanted &= ~(room <= _OUT_OF_REACH * np.minimum(before, np.abs(ends[sides]) + 1))
            is_wanted |= np.isinf(room)
        if is_wanted[k]:
            old = ends[side]
            loose = bounds.prove(task, Weights(*program.rows[:2], solution.duals), _WORTH_A_STEP)
            if ends[side] == old and len(loose):
                bounds.tilt(task, cost, loose[loose != side], False)
            if not bounds.propagate(task, _WORTH_A_STEP):
                break
    bounds.propagate(task, _WORTH_A_STEP)
    after = -(ends[sides] + ends[sides ^ 1])
    with np.errstate(all="ignore"):
        return float(np.nan_to_num(1 - after / before).mean()) if len(sides) else 0.0
