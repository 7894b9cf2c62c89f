"""Finds the phase invariance and the sign symmetries of a problem."""

from collections.abc import Collection

from polyopt.algebra.monomial import Monomial, charge, letter, variable_of
from polyopt.problem import Scaling
from polyopt.problem.program import Problem
from polyopt.relaxation.plan import Symmetry


def find_symmetry(problem: Problem, scaling: Scaling, support: Collection[Monomial]) -> Symmetry:
    """Return the symmetries that fix every monomial of ``support`` and every variable's range."""
    phase = any(v.is_complex for v in problem.variables) and not any(map(charge, support))
    free = set()
    for i, variable in enumerate(problem.variables):
        if not variable.is_complex and (letter(i),) not in support:
            low, high = scaling.range_of(i, variable)
            if low == (None if high is None else -high):
                free.add(i)
    if not free:
        return Symmetry(phase)

    # Gaussian elimination over GF(2) on the parities of the exponents, kept as bit masks.
    pivots: dict[int, int] = {}
    for monomial in support:
        parity = 0
        for a in monomial:
            if variable_of(a) in free:
                parity ^= 1 << variable_of(a)
        while parity and (top := parity.bit_length() - 1) in pivots:
            parity ^= pivots[top]
        if parity:
            pivots[top] = parity
    signs: dict[int, int] = {}
    flips = 0
    for i in sorted(free):
        if i not in pivots:
            signs[i], flips = 1 << flips, flips + 1
            continue
        rest, signs[i] = pivots[i] ^ (1 << i), 0
        while rest:
            top = rest.bit_length() - 1
            signs[i] ^= signs[top]
            rest ^= 1 << top
    return Symmetry(phase, {i: mask for i, mask in signs.items() if mask})
