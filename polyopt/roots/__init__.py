"""The real roots of polynomial systems: exactly where that can be done, else by moments."""

from polyopt.roots.entry import real_roots
from polyopt.roots.result import Roots

__all__ = ["Roots", "real_roots"]
