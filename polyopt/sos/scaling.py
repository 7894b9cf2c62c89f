"""Scales for variables and constraints, since a solver in doubles sees only the largest terms."""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from polyopt.algebra.monomial import letter, variable_of
from polyopt.algebra.polynomial import Polynomial
from polyopt.modelling.problem import Problem
from polyopt.problem import Equality, Inequality, Scaling
from polyopt.prover.certify import with_ranges
from polyopt.prover.ranges import is_bounded

# Binary digits by which levelling must narrow the coefficients' spread to be tried, or tried first.
_USEFUL, _NEEDED = 3, 10
_NEAR = 4  # a box within this factor of the unit box does no harm, and keeps numbers short
_RIDGE = 1e-6  # leaves a scale at 1 where the coefficients say nothing about it


def log_size(value: Fraction) -> float:
    return math.log2(abs(value.numerator)) - math.log2(value.denominator)


def size_of(polynomial: Polynomial) -> Fraction:
    """Return the power of two that is nearest to the largest coefficient."""
    top = max(map(abs, polynomial.terms.values()), default=1)
    return Fraction(2) ** round(log_size(Fraction(top)))


def rescaled(problem: Problem, scaling: Scaling) -> Problem:
    """Return the feasible set in the scaled variables, each constraint divided by its size."""

    def moved(polynomial: Polynomial) -> Polynomial:
        scaled = scaling.apply(polynomial).exact()
        return scaled / size_of(scaled)

    constraints = [
        *(Inequality(moved(c.polynomial), c.name) for c in problem.inequalities),
        *(Equality(moved(c.polynomial), c.name) for c in problem.equalities),
    ]
    ends = (scaling.range_of(i, v) for i, v in enumerate(problem.variables))
    variables = [
        replace(v, lower=lower, upper=upper, is_integer=False)
        for v, (lower, upper) in zip(problem.variables, ends, strict=True)
    ]
    return Problem(Polynomial(), constraints, variables=variables)


def levelling(
    polynomials: Iterable[tuple[Polynomial, Sequence[Hashable]]],
) -> tuple[Mapping[Hashable, int], float]:
    """Find powers of two that level the coefficients within each polynomial, by least squares.

    Each polynomial comes with a key for each variable. Return the exponent for each key, and by how
    many binary digits the widest spread of coefficients narrows.
    """
    places: dict[Hashable, int] = {}
    chosen = [(p, [places.setdefault(k, len(places)) for k in keys]) for p, keys in polynomials]
    groups = []
    for p, columns in chosen:
        if len(p.terms) > 1:
            powers = np.zeros((len(p.terms), len(places)))
            for row, m in zip(powers, p.terms, strict=True):
                for a in m:
                    row[columns[variable_of(a)]] += 1
            sizes = np.array([log_size(Fraction(c)) for c in p.terms.values()])
            groups.append((powers - powers.mean(axis=0), sizes))
    if not groups:
        return {}, 0.0
    normal = sum(a.T @ a for a, _ in groups) + _RIDGE * np.eye(len(places))
    exponents = -np.linalg.solve(normal, sum(a.T @ sizes for a, sizes in groups)).round()
    before = max(np.ptp(sizes) for _, sizes in groups)
    after = max(np.ptp(sizes + a @ exponents) for a, sizes in groups)
    return {key: int(exponents[k]) for key, k in places.items() if exponents[k]}, before - after


def by_exponents(keys: Sequence[Hashable], exponents: Mapping[Hashable, int]) -> Scaling:
    pairs = ((i, exponents.get(key)) for i, key in enumerate(keys))
    return Scaling({i: (Fraction(0), Fraction(2) ** e) for i, e in pairs if e})


def scalings(problem: Problem) -> list[Scaling]:
    """Return no scaling and, first if it helps much, powers of two that level the coefficients."""
    keys = range(len(problem.variables))
    exponents, gain = levelling([(problem.cost, keys)])
    if gain < _USEFUL:
        return [Scaling()]
    levelled = by_exponents(keys, exponents)
    return [levelled, Scaling()] if gain > _NEEDED else [Scaling(), levelled]


def centring(polynomial: Polynomial) -> Scaling:
    """Shift each variable to the mean of the roots along its axis, if the terms shrink much."""
    maps = {}
    for i in sorted(polynomial.variables):
        powers = {len(m): c for m, c in polynomial.terms.items() if set(m) == {letter(i)}}
        if (top := max(powers, default=0)) > 1 and top - 1 in powers:
            maps[i] = Fraction(round(-Fraction(powers[top - 1]) / (top * powers[top]))), Fraction(1)
    scaling = Scaling({i: pair for i, pair in maps.items() if pair[0]})
    is_smaller = size_of(scaling.apply(polynomial)) * 2**_NEEDED < size_of(polynomial)
    return scaling if is_smaller else Scaling()


def ranged(problem: Problem) -> frozenset[int]:
    """Return the variables that the constraints plainly bound."""
    return frozenset(i for i, v in enumerate(with_ranges(problem)[0].variables) if is_bounded(v))


def box_scaling(problem: Problem) -> Scaling:
    """Bring the variables that the constraints plainly bound near the unit box."""
    variables = with_ranges(problem)[0].variables
    maps = Scaling.to_unit_box(variables).maps
    return Scaling({i: pair for i, pair in maps.items() if is_bounded(variables[i])})


def is_remote(scaling: Scaling) -> bool:
    """Whether some variable lies far from the unit box."""
    pairs = scaling.maps.values()
    return any(
        abs(shift) > _NEAR * scale or not 1 / _NEAR <= scale <= _NEAR for shift, scale in pairs
    )
