"""Conic programs, the interior-point solver, and adapters to other solvers."""

from polyopt.sdp.adapters import to_cvxpy
from polyopt.sdp.dispatch import check_solver_name, estimate, modelled_seconds, prepare, solve
from polyopt.sdp.monitor import Iteration
from polyopt.sdp.program import ConicProgram, ConicSolution, ConicStatus, SemidefiniteCone

__all__ = [
    "ConicProgram",
    "ConicSolution",
    "ConicStatus",
    "Iteration",
    "SemidefiniteCone",
    "check_solver_name",
    "estimate",
    "modelled_seconds",
    "prepare",
    "solve",
    "to_cvxpy",
]
