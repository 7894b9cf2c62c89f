"""Ranks, flatness and atoms of moments that the user supplies."""

from __future__ import annotations

import cmath
import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from polyopt.algebra.monomial import Monomial, conjugate, is_complex_letter, letter
from polyopt.errors import InputError, TooLargeError, UndecidedError
from polyopt.extraction.atoms import Atoms, Truncations
from polyopt.extraction.rank import RankRule, least_eigenvalue
from polyopt.extraction.variety import kernel_atoms

_LONGEST_BASIS = 2000
_MAX_DEGREE = 1000


def moment_ranks(
    moments: Mapping[Any, Any],
    *,
    variables: Sequence[Any] | None = None,
    tolerance: float = 1e-8,
    rule: RankRule = "threshold",
) -> tuple[int, ...]:
    """Return the ranks of the moment matrices of order 0, 1, ..., as far as the moments go.

    ``moments`` maps monomials to numbers. A monomial is a tuple of exponents; a pair of such tuples
    for complex variables and their conjugates; or a SymPy monomial, whose symbols are in the order
    of ``variables``, by default that of their names. A conjugate moment may be left out. The rank
    rule ``"threshold"`` counts the eigenvalues above ``tolerance`` times the largest; ``"gap"``
    cuts at the steepest fall below that.
    """
    return _normalized(moments, variables, tolerance)[0].ranks(tolerance, rule)


def is_flat(
    moments: Mapping[Any, Any],
    *,
    variables: Sequence[Any] | None = None,
    tolerance: float = 1e-8,
    rule: RankRule = "threshold",
    step: int = 1,
) -> bool:
    """Say whether the last moment matrix is semidefinite and has the rank of ``step`` orders below.

    With constraints, Curto and Fialkow's condition has half their largest degree as ``step``.
    """
    if not isinstance(step, numbers.Integral) or step < 1:
        raise InputError(f"step must be a whole number, 1 or more, not {step!r}")
    truncations, _ = _normalized(moments, variables, tolerance)
    ranks = truncations.ranks(tolerance, rule)
    is_semidefinite = least_eigenvalue(truncations.matrix(len(ranks) - 1)) >= -tolerance
    return is_semidefinite and len(ranks) > step and ranks[-1] == ranks[-1 - step]


def extract_atoms(
    moments: Mapping[Any, Any],
    *,
    variables: Sequence[Any] | None = None,
    tolerance: float = 1e-8,
    rule: RankRule = "threshold",
) -> Atoms:
    """Return points and weights that have these moments; the arguments are `moment_ranks`'s.

    The atoms match the last moment matrix that determines any; higher moments may differ. Raises
    `UndecidedError` if none does.
    """
    truncations, mass = _normalized(moments, variables, tolerance)
    ranks = truncations.ranks(tolerance, rule)
    top, letters = len(ranks) - 1, truncations.letters
    atoms = None
    if top and ranks[-1] > ranks[-2] and not any(map(is_complex_letter, letters)):
        atoms = kernel_atoms(truncations.moment, letters, top, tolerance)
    if atoms is None or (atoms.weights <= 0).any():
        atoms = next(truncations.flat_atoms(ranks, tolerance), None)
    if atoms is None:
        raise UndecidedError(
            f"the moment matrices, of ranks {ranks}, determine no finite set of atoms; give "
            "moments of a higher degree, or a tolerance that fits their noise"
        )
    return replace(atoms, weights=atoms.weights * mass)


def _normalized(moments: Any, variables: Any, tolerance: float) -> tuple[Truncations, float]:
    """Return the moment matrices of the measure divided by its mass, and that mass."""
    if not (isinstance(tolerance, numbers.Real) and 0 < tolerance < 1):
        raise InputError(f"tolerance must lie between 0 and 1, not {tolerance!r}")
    table, letters = _table(moments, variables)
    mass = table.get((), 0j)
    if mass.imag or mass.real <= 0:
        raise InputError(
            "the moment of the constant monomial, the mass, must be given and positive"
        )
    order = max(map(len, table)) // 2
    while math.comb(len(letters) + order, order) > len(table):
        order -= 1
    if math.comb(len(letters) + order, order) > _LONGEST_BASIS:
        raise TooLargeError(f"the moment matrix would have more than {_LONGEST_BASIS:,} rows")
    return Truncations(lambda m: table.get(m, math.nan) / mass.real, letters, order), mass.real


def _table(moments: Any, variables: Any) -> tuple[dict[Monomial, complex], list[int]]:
    if not isinstance(moments, Mapping) or not moments:
        raise InputError(f"moments must map monomials to numbers, not be {moments!r:.60}")
    keys = list(moments)
    are_tuples = all(isinstance(key, tuple) for key in keys)
    monomials, letters = _from_tuples(keys) if are_tuples else _from_sympy(keys, variables)
    table: dict[Monomial, complex] = {}
    for key, monomial in zip(keys, monomials, strict=True):
        try:
            value = table[monomial] = complex(moments[key])
        except (TypeError, ValueError, OverflowError):
            value = math.nan
        if not cmath.isfinite(value):
            raise InputError(f"the moment of {key} is {moments[key]!r:.40}, not a finite number")
    for key, monomial in zip(keys, monomials, strict=True):
        value = table[monomial].conjugate()
        if abs(table.setdefault(conjugate(monomial), value) - value) > 1e-6 * max(1, abs(value)):
            raise InputError(f"the moments of {key} and of its conjugate are not conjugate")
        if conjugate(monomial) == monomial:
            table[monomial] = complex(value.real)
    return table, letters


def _from_tuples(keys: list[tuple[Any, ...]]) -> tuple[list[Monomial], list[int]]:
    is_complex = bool(keys[0]) and isinstance(keys[0][0], tuple)
    count = len(keys[0][0] if is_complex else keys[0])
    letters, monomials = [letter(i, is_complex) for i in range(count)], []
    for key in keys:
        halves = key if is_complex else (key,)
        if len(halves) != 1 + is_complex or not all(_are_exponents(h, count) for h in halves):
            raise InputError(
                f"the key {key!r:.60} does not hold the exponents of {count} variables"
            )
        powers = [
            (conjugate((a,))[0] if bar else a, e)
            for bar, half in enumerate(halves)
            for a, e in zip(letters, half, strict=True)
        ]
        monomials.append(tuple(sorted(a for a, power in powers for _ in range(power))))
    return monomials, letters


def _are_exponents(value: Any, count: int) -> bool:
    is_shaped = isinstance(value, tuple) and len(value) == count > 0
    return is_shaped and all(
        isinstance(e, numbers.Integral) and 0 <= int(e) <= _MAX_DEGREE for e in value
    )


def _from_sympy(keys: list[Any], symbols: Any) -> tuple[list[Monomial], list[int]]:
    from polyopt.modelling.symbolic import from_sympy, gathered
    from polyopt.problem import Equality

    equations = [Equality(key, f"the key {key}") for key in keys]
    _, parts, variables = from_sympy(*gathered(0, equations, symbols))
    monomials: list[Monomial] = []
    for part in parts:
        assert isinstance(part, Equality)
        if list(part.polynomial.terms.values()) != [1]:
            raise InputError(f"{part.name} is not a monomial")
        monomials += part.polynomial.terms
    if not variables:
        raise InputError("the moments name no variable")
    return monomials, [letter(i, v.is_complex) for i, v in enumerate(variables)]
