"""Finds *hubs*: complex variables v whose product with a linear form is bounded by constraints.

If ``|v * conj(I)| <= s`` and ``|v|`` keeps away from 0, then ``|I|`` is bounded. The first fact has
degree 4 and is lost at order 1; the second has degree 2. In a power network, v is a bus's voltage
and I the current of a line, or of the bus as a whole.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

from polyopt.algebra.monomial import (
    Monomial,
    charge,
    hermitian_pair,
    is_complex_letter,
    variable_of,
)
from polyopt.algebra.polynomial import Polynomial
from polyopt.algebra.scalar import Scalar
from polyopt.problem import Variable
from polyopt.problem.program import Problem

_SAME = 1e-12  # relative; the proof of a cut pays for any difference
_MOST_FORMS = 8  # on the same variables; their pairs are tried
_LONGEST = 20  # variables in a linear form

Row = dict[int, complex]


class Side(NamedTuple):
    """A constraint that bounds a Hermitian form, which it holds times ``sign``."""

    is_equality: bool
    position: int
    sign: int


class Ranged(NamedTuple):
    """A Hermitian form, and the constraints that bound it from below and from above."""

    form: Polynomial
    below: Side
    above: Side


class Spoke(NamedTuple):
    """``v * conj(I)``, with ``I = sum of row[k] * z[k]``.

    Its real and imaginary parts are, up to signs, the components of a cone or two ranged forms.
    """

    row: Row
    limit: int | tuple[Ranged, Ranged]


def find_hubs(problem: Problem) -> dict[int, list[Spoke]]:
    hubs: dict[int, list[Spoke]] = defaultdict(list)

    def match(first: Polynomial, second: Polynomial, limit: int | tuple[Ranged, Ranged]) -> None:
        for i in set.intersection(*({*map(variable_of, m)} for m in (*first.terms, *second.terms))):
            if _is_ringed(problem.variables[i]) and (row := _row(i, first, second)):
                hubs[i].append(Spoke(row, limit))

    for k, cone in enumerate(problem.cones):
        if len(cone.components) == 2 and cone.radius.degree == 0:
            parts = cone.components
            if all(p and _hermitian_part(p) == p for p in parts):
                match(parts[0], parts[1], k)
    alike = defaultdict(list)
    for ranged in _ranged_forms(problem):
        alike[ranged.form.variables].append(ranged)
    for variables, forms in alike.items():
        if 1 < len(variables) <= _LONGEST:
            for a, b in combinations(forms[:_MOST_FORMS], 2):
                match(a.form, b.form, (a, b))
    return dict(hubs)


def _is_ringed(variable: Variable) -> bool:
    return variable.upper is not None and 0 < (variable.lower or 0) <= variable.upper


def _hermitian_part(polynomial: Polynomial) -> Polynomial | None:
    """Return the terms ``z_i * conj(z_j)``, if all others are constant, or real and linear."""
    terms: dict[Monomial, Scalar] = {}
    for m, c in polynomial.terms.items():
        if len(m) == 2 and is_complex_letter(m[0] & m[1]) and not charge(m):
            terms[m] = c
        elif len(m) > 1 or (m and is_complex_letter(m[0])):
            return None
    return Polynomial(terms)


def _ranged_forms(problem: Problem) -> Iterator[Ranged]:
    for k, equality in enumerate(problem.equalities):
        if form := _hermitian_part(equality.polynomial):
            yield Ranged(form, Side(True, k, 1), Side(True, k, 1))
    unpaired: dict[Polynomial, int] = {}
    for k, inequality in enumerate(problem.inequalities):
        if form := _hermitian_part(inequality.polynomial):
            if (other := unpaired.pop(-form, None)) is not None:
                yield Ranged(form, Side(False, k, 1), Side(False, other, -1))
            else:
                unpaired[form] = k


def _row(hub: int, first: Polynomial, second: Polynomial) -> Row | None:
    """Return I, if the forms are the real part of ``v * conj(I)`` and ± its imaginary part."""
    others = sorted((first.variables | second.variables) - {hub})
    real, imag = (
        [complex(p.terms.get(hermitian_pair(hub, k), 0)) for k in (hub, *others)]
        for p in (first, second)
    )
    for sign in (1, -1) if others else ():
        pairs = zip(real[1:], imag[1:], strict=True)
        if all(abs(a - sign * 1j * b) <= _SAME * abs(a) for a, b in pairs):
            row = {k: 2 * a.conjugate() for k, a in zip(others, real[1:], strict=True)}
            return {hub: complex(real[0].real, -sign * imag[0].real), **row}
    return None
