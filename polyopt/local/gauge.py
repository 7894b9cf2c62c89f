"""Groups of complex variables that can be turned together without changing the problem."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from polyopt.algebra.monomial import is_complex_letter, is_conjugate_letter, variable_of
from polyopt.algebra.polynomial import Polynomial


def phase_groups(polynomials: Iterable[Polynomial], is_complex: np.ndarray) -> list[np.ndarray]:
    """Return the connected groups of complex variables whose common phase is free."""
    if not is_complex.any():
        return []
    parent = list(range(len(is_complex)))

    def root(i: int) -> int:
        while parent[i] != i:
            parent[i] = parent[parent[i]]
            i = parent[i]
        return i

    pinned = []
    for monomial in {m for p in polynomials for m in p.terms}:
        charges: dict[int, int] = {}
        for a in monomial:
            if is_complex_letter(a):
                i = variable_of(a)
                charges[i] = charges.get(i, 0) + (-1 if is_conjugate_letter(a) else 1)
        turning = [i for i, charge in charges.items() if charge]
        for i in turning[1:]:
            parent[root(i)] = root(turning[0])
        if sum(charges.values()):
            pinned.append(turning[0])
    groups: dict[int, list[int]] = {}
    for i in np.flatnonzero(is_complex).tolist():
        groups.setdefault(root(i), []).append(i)
    fixed = set(map(root, pinned))
    return [np.array(members) for key, members in groups.items() if key not in fixed]


def turned(point: np.ndarray, groups: list[np.ndarray]) -> tuple[np.ndarray, list[int]]:
    """Turn each group so that its first large entry is positive; also return those entries."""
    point, anchors = point.copy(), []
    for group in groups:
        moduli = np.abs(point[group])
        first = int(np.argmax(moduli >= 0.37 * moduli.max()))
        if moduli[first] > 0:
            point[group] *= moduli[first] / point[group[first]]
            point[group[first]] = moduli[first]
        anchors.append(int(group[first]))
    return point, anchors
