"""Polynomial systems with finitely many solutions, solved in exact arithmetic."""

from polyopt.algebra.ideal.critical import isolated_real_solutions
from polyopt.algebra.ideal.isolation import AlgebraicNumber
from polyopt.algebra.ideal.solutions import RealSolution, real_solutions

__all__ = [
    "AlgebraicNumber",
    "RealSolution",
    "isolated_real_solutions",
    "real_solutions",
]
