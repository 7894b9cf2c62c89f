"""What a solve will cost, and the choices that follow from it."""

from contextlib import AbstractContextManager
from typing import NamedTuple

import numpy as np

from polyopt.sdp.ipm.structure import Structure, structure_of
from polyopt.sdp.ipm.team import Team, assembled
from polyopt.sdp.program import ConicProgram


def _seconds(structure: Structure) -> tuple[float, float]:
    """The time of an iteration's fixed work and of one direction, on a core of 45 GFlop/s."""
    nodes, layout, elements = structure.supernodes, structure.form.layout, structure.elements
    n, w = layout.table[layout.first_block :, :2].T.astype(float)
    columns = np.diff(elements.first_column).astype(float)
    pairs = float(columns @ np.diff(elements.first_entry[elements.first_column])) / 2
    fixed = 1e-4 + 2.5e-11 * nodes.flops + 3e-9 * (nodes.storage + pairs) + 5e-8 * columns.sum()
    fixed += (2e-7 * w * n**2 + 7e-10 * w**2 * n**3).sum()
    direction = 7e-5 + 1e-9 * nodes.storage + 2e-9 * structure.form.matrix.nnz
    direction += 3e-8 * layout.rows.sum() + (1e-6 + 3e-8 * w * n**2 + 3e-10 * w**2 * n**3).sum()
    return float(fixed), float(direction)


class Effort(NamedTuple):
    repeats: int  # of Mehrotra's corrector
    correctors: int  # Gondzio's
    enough: float  # a step this long needs neither


def effort_for(structure: Structure) -> Effort:
    """More directions pay where each is cheap beside a factorization."""
    fixed, direction = _seconds(structure)
    if fixed > 12 * direction:
        return Effort(6, 4, 1.0)
    return Effort(2, 2, 0.99) if fixed > 4 * direction else Effort(0, 1, 0.9)


def iteration_seconds(structure: Structure) -> float:
    fixed, direction = _seconds(structure)
    return fixed + (5 + effort_for(structure).correctors) * direction


def predict(program: ConicProgram) -> tuple[float, int]:
    structure = structure_of(program)
    matrix, layout = structure.form.matrix, structure.form.layout
    iterations = 10 + 4 * np.log1p(len(layout.rows) / 10)
    memory = 12 * structure.supernodes.storage + 200 * matrix.nnz + 600 * matrix.shape[0]
    return float(iterations * iteration_seconds(structure)), memory


def team_for(structure: Structure) -> AbstractContextManager[Team]:
    layout = structure.form.layout
    sizes = layout.table[layout.first_block :, 0].astype(float)
    dense = 2.5e-11 * structure.supernodes.flops_by_node.max(initial=0)
    dense += 7e-10 * (sizes[sizes > 200] ** 3).sum()
    fixed = _seconds(structure)[0]
    return assembled(dense > max(0.005, 0.6 * fixed), fixed if len(layout.rows) > 20 else 0.0)
