"""Monomials, as sorted tuples of letters.

A letter is an integer: ``4*i`` is the real variable ``i``, ``4*i + 2`` is the complex variable
``i`` and ``4*i + 3`` is its conjugate. A letter is repeated once per power, so ``x0**2 * x1`` is
``(0, 0, 4)`` and the constant monomial is ``()``. Monomials can thus be multiplied and conjugated
without a list of the variables.
"""

from collections.abc import Iterable
from itertools import combinations_with_replacement

Monomial = tuple[int, ...]


def letter(variable: int, is_complex: bool = False) -> int:
    """Return the letter of a variable (never of its conjugate)."""
    return 4 * variable + 2 * is_complex


def conjugate_letter(variable: int, is_complex: bool = True) -> int:
    """Return the letter of a variable's conjugate. That of a real variable is its own."""
    return 4 * variable + 3 * is_complex


def variable_of(letter: int) -> int:
    """Return the index of the variable that a letter, conjugated or not, stands for."""
    return letter >> 2


def is_complex_letter(letter: int) -> bool:
    return bool(letter & 2)


def is_conjugate_letter(letter: int) -> bool:
    return bool(letter & 1)


def variables_of(monomials: Iterable[Monomial]) -> frozenset[int]:
    return frozenset([a >> 2 for m in monomials for a in m])


def hermitian_pair(first: int, second: int) -> Monomial:
    """Return ``z[first] * conj(z[second])``."""
    a, b = 4 * first + 2, 4 * second + 3
    return (a, b) if a < b else (b, a)


def multiply(left: Monomial, right: Monomial) -> Monomial:
    return tuple(sorted(left + right))


def conjugate(monomial: Monomial) -> Monomial:
    return tuple(sorted([a ^ ((a >> 1) & 1) for a in monomial]))


def charge(monomial: Monomial) -> int:
    """Return k such that turning every complex variable by t turns the monomial by k*t."""
    return sum([(0, 0, 1, -1)[a & 3] for a in monomial])


def monomials_up_to(letters: Iterable[int], degree: int) -> tuple[Monomial, ...]:
    """Return all monomials in the letters up to a degree, in graded lexicographic order."""
    ordered = sorted(letters)
    return tuple(m for d in range(degree + 1) for m in combinations_with_replacement(ordered, d))
