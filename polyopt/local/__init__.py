"""From points to better feasible points, and the one test of feasibility."""

from polyopt.local.candidate import Candidate, Duals, distinct
from polyopt.local.solver import LocalSolver

__all__ = ["Candidate", "Duals", "LocalSolver", "distinct"]
