"""Polynomial programs: variables, named constraints, and changes of scale."""

from polyopt.problem.parts import (
    Cone,
    Equality,
    Fact,
    Inequality,
    MatrixInequality,
    Variable,
)
from polyopt.problem.scaling import Scaling

__all__ = [
    "Cone",
    "Equality",
    "Fact",
    "Inequality",
    "MatrixInequality",
    "Scaling",
    "Variable",
]
