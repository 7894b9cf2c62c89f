"""Drops basis elements that no sum of squares can use."""

from dataclasses import replace

import numpy as np

from polyopt.problem import Scaling
from polyopt.problem.program import Problem
from polyopt.relaxation.entries import ScaledProblem, expand
from polyopt.relaxation.plan import Plan


def pruned(problem: Problem, plan: Plan, scaling: Scaling, *, free_constant: bool = True) -> Plan:
    """Return a plan with the same bound and smaller bases.

    If a moment is absent from the cost and occurs only on diagonals, always with one sign, those
    diagonal entries of the Gram matrices are zero, and their rows with them. Repeating this removes
    every monomial outside half the Newton polytope of an unconstrained problem, and unlike that
    rule it stays valid under constraints. It also gives the Gram matrices the interior that an
    exact proof needs when variables are unbounded. Without ``free_constant`` the cost itself is to
    be a sum of squares, with no bound subtracted.
    """
    entries = expand(ScaledProblem(problem, scaling), plan)
    height, width = entries.matrix.shape
    firsts = np.cumsum([1, *(len(block.basis) for block in plan.blocks)])
    # The two basis elements behind each row. Element 0 stands for rows that are never dropped.
    left, right = np.zeros(height, np.int64), np.zeros(height, np.int64)
    cells = {}
    for k, (block, shape) in enumerate(zip(plan.blocks, entries.shapes, strict=True)):
        if block.matrix is None:
            if shape not in cells:
                parts = [np.triu_indices(shape.size, d) for d in range(1 + shape.hermitian)]
                cells[shape] = np.concatenate(parts, axis=1)
            rows = slice(*entries.block_starts[k : k + 2])
            left[rows], right[rows] = firsts[k] + cells[shape]
    coo = entries.matrix.tocoo()
    i, j, column, positive = left[coo.row], right[coo.row], coo.col, coo.data > 0
    diagonal = (i == j) & (i > 0) & (column >= free_constant)

    alive = np.ones(firsts[-1], bool)
    while True:
        live = alive[i] & alive[j]
        pinned, above, below = (
            np.bincount(column[live & mask], minlength=width) > 0
            for mask in (~diagonal, positive, ~positive)
        )
        doomed = i[live & diagonal & (~pinned & ~(above & below))[column]]
        if not len(doomed):
            break
        alive[doomed] = False

    blocks = []
    for block, first in zip(plan.blocks, firsts.tolist(), strict=False):
        keep = alive[first : first + len(block.basis)].tolist()
        if all(keep):
            blocks.append(block)
        elif any(keep):
            basis = tuple(m for m, kept in zip(block.basis, keep, strict=True) if kept)
            blocks.append(block._replace(basis=basis, vanishing=()))
    return replace(plan, blocks=tuple(blocks))
