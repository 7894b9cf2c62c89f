"""The one builder: bases, then moment and localizing matrices, then a conic program."""

from polyopt.relaxation.moments import Moments
from polyopt.relaxation.plan import Block, Multiples, Multipliers, Plan, Symmetry

__all__ = [
    "Block",
    "Moments",
    "Multiples",
    "Multipliers",
    "Plan",
    "Symmetry",
]
