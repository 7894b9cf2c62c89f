"""What each solver will take, and which of our own methods suits a program."""

from typing import NamedTuple

import numpy as np

from polyopt.sdp.program import ConicProgram

LARGE_BLOCK = 100  # the size from which a first-order method may gain
_USUAL_ITERATIONS = 200  # of that method, where it does well
_ADVANTAGE = 3.0  # times quicker it must then be, since it may have to be given up
_DENSE_LIMIT = (
    20_000  # variables in one block; beyond this, an analysis would only confirm the size
)
_GIGAFLOP = 2.5e-2  # seconds


class Forecast(NamedTuple):
    """Seconds on one core, and bytes."""

    seconds: float
    memory: int


def interior_point(program: ConicProgram) -> Forecast:
    from polyopt.sdp.ipm.resources import predict

    ends = len(program.constant) - np.cumsum([0, *(c.rows for c in program.semidefinite[::-1])])
    rows = -np.diff(ends)
    if rows.max(initial=0) > _DENSE_LIMIT:
        k = int(rows.argmax())
        order = np.count_nonzero(np.bincount(program.matrix.tocsr()[ends[k + 1] : ends[k]].indices))
        if order > _DENSE_LIMIT:
            return Forecast(15 * _GIGAFLOP * order**3 / 3e9, 12 * int(order) ** 2)
    return Forecast(*predict(program))


def first_order_iteration(program: ConicProgram) -> float:
    n, w = (
        np.array([(c.size, 1 + c.hermitian) for c in program.semidefinite], float).reshape(-1, 2).T
    )
    blocks = (3e-8 * w * n**2 + 6e-11 * w**2 * n**3).sum()
    return float(2e-4 + blocks + 5e-8 * len(program.constant) + 5e-9 * program.matrix.nnz)


def first_order(program: ConicProgram) -> Forecast:
    memory = 280 * len(program.constant) + 60 * program.matrix.nnz
    return Forecast(_USUAL_ITERATIONS * first_order_iteration(program), memory)


def suits_first_order(program: ConicProgram) -> bool:
    """Whether large blocks make up most of the program, and the Schur complement is far dearer."""
    large = sum(cone.rows for cone in program.semidefinite if cone.size >= LARGE_BLOCK)
    if 2 * large <= len(program.constant) or not len(program.cost):
        return False
    return interior_point(program).seconds > _ADVANTAGE * first_order(program).seconds


def scs(program: ConicProgram) -> Forecast:
    doubled = 1 + any(cone.hermitian for cone in program.semidefinite)
    memory = doubled * (900 * len(program.constant) + 300 * program.matrix.nnz)
    return Forecast(10 * doubled * first_order(program).seconds, memory)


def clarabel(program: ConicProgram) -> Forecast:
    # It factors a dense matrix of the order of each real block's rows, some 30 times.
    rows = np.array([cone.rows * (1 + cone.hermitian) for cone in program.semidefinite], float)
    seconds = 2e-5 * program.matrix.nnz + 1e-5 * (rows**2).sum() + 2e-9 * (rows**3).sum()
    return Forecast(float(seconds), int(200 * program.matrix.nnz + 40 * (rows**2).sum()))
