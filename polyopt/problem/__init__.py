"""Polynomial programs: variables, named constraints, and changes of scale."""

from polyopt.problem.parts import (
    Cone,
    Definition,
    Equality,
    Fact,
    Inequality,
    MatrixInequality,
    Nonzero,
    Variable,
)
from polyopt.problem.scaling import Scaling

__all__ = [
    "Cone",
    "Definition",
    "Equality",
    "Fact",
    "Inequality",
    "MatrixInequality",
    "Nonzero",
    "Scaling",
    "Variable",
]
