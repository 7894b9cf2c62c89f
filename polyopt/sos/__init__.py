"""Sums of squares: exact decompositions, exact refutations, and programs with unknowns."""

from polyopt.sos.answer import SosResult
from polyopt.sos.decision import is_sos, sos_decompose
from polyopt.sos.program import SosProgram
from polyopt.sos.solution import SosSolution

__all__ = ["SosProgram", "SosResult", "SosSolution", "is_sos", "sos_decompose"]
