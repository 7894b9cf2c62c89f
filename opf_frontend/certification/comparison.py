"""Where the problem inside a certificate is not the one that a network gives."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

from polyopt import Cone, Equality, Inequality, Polynomial, Problem

# Relative to the largest coefficient of a polynomial: what rounding to doubles can explain.
SAME = 1e-12


def differences(held: Problem, rebuilt: Problem) -> Iterator[str]:
    """Name the places that differ by more than rounding. Constraints go by their names."""
    if (count := len(held.variables)) != len(rebuilt.variables):
        yield f"it has {count} variables where the case gives {len(rebuilt.variables)}"
        return
    for old, new in zip(held.variables, rebuilt.variables, strict=True):
        if (old.is_complex, old.is_integer) != (new.is_complex, new.is_integer):
            yield f"the kind of {new.name} differs"
        ends = ((old.lower, new.lower), (old.upper, new.upper))
        if not all(a == b or (None not in (a, b) and _near([a], [b])) for a, b in ends):
            yield f"the range of {new.name} differs"
    named = {(type(c), c.name): c for c in rebuilt.constraints}
    for constraint in held.constraints:
        if not _agrees(constraint, named.pop((type(constraint), constraint.name), None)):
            yield f"the constraint {constraint.name} differs"
    for constraint in named.values():
        if not _agrees(constraint, None):
            yield f"it lacks the constraint {constraint.name}"
    if held.sense != rebuilt.sense or not _alike(held.objective, rebuilt.objective):
        yield "the objective differs"


def _agrees(old: Any, new: Any) -> bool:
    """A constraint without variables is left out if it holds, which rounding may decide."""
    if isinstance(old, Inequality | Equality):
        return _alike(old.polynomial, Polynomial() if new is None else new.polynomial)
    if not isinstance(new, Cone) or len(old.components) != len(new.components):
        return False
    return all(map(_alike, (old.radius, *old.components), (new.radius, *new.components)))


def _alike(old: Polynomial, new: Polynomial) -> bool:
    if old == new:
        return True
    if old.degree > max(2, new.degree):  # A high power would make a tiny coefficient count.
        return False
    monomials = old.terms.keys() | new.terms.keys()
    before, after = ([p.terms.get(m, 0) for m in monomials] for p in (old, new))
    return _near(before, after, 0.0 if new.degree else 1.0)


def _near(old: Sequence[Any], new: Sequence[Any], least_size: float = 0.0) -> bool:
    try:
        allowed = SAME * max(least_size, *(abs(complex(x)) for x in new))
        return all(abs(complex(a) - complex(b)) <= allowed for a, b in zip(old, new, strict=True))
    except OverflowError:
        return False
