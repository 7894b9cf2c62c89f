"""Chooses how to split a case: where its moments are furthest from those of a feasible point."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from polyopt.algebra.monomial import hermitian_pair, variables_of
from polyopt.algebra.polynomial import Polynomial
from polyopt.problem.program import Problem
from polyopt.relaxation import Moments
from polyopt.search.moments.angles import find_sectors, half_plane
from polyopt.search.region import Region
from polyopt.sparsity.structure import Structure

# Width counts this much beside the moments' spread, so that every range is split in the end.
_PATIENCE = 0.02
# A split through the mean cuts the moments off, and one beside a mean at an end hardly does. So a
# range counts with this share of its width, plus this many times the mean's depth inside it.
_AT_AN_END, _DEPTH = 0.25, 3.0
_NARROWEST = 1e-9  # relative; the solver cannot tell the halves of a narrower range apart
_END_MARGIN = 0.25  # of a range, kept on either side of a split, so that both cases shrink
_WIDE_ANGLE = 0.2  # radians; more width is no further reason to split, as wide angles are common
_FRACTIONAL = 1e-4  # an integer's mean or spread may be off by this much through solver noise
_INTEGERS_FIRST = 10.0  # above every other score


class Root(NamedTuple):
    """The widths of the ranges at the root of a tree, and the number of its inequalities."""

    widths: tuple[float, ...]
    inequalities: int

    @staticmethod
    def of(problem: Problem) -> Root:
        widths = tuple(
            math.inf if v.lower is None or v.upper is None else float(v.upper - v.lower)
            for v in problem.variables
        )
        return Root(widths, len(problem.inequalities))


class Split(NamedTuple):
    """The cases ``polynomial >= 0`` and ``polynomial <= 0``."""

    score: float
    polynomial: Polynomial
    is_integer: bool = False


def best_split(region: Region, root: Root, structure: Structure, moments: Moments) -> Split | None:
    nonlinear = variables_of(m for m in structure.support if len(m) > 1)
    splits = [
        *_integer_splits(root, structure, moments, nonlinear),
        *_range_splits(region, root, structure, moments, nonlinear),
    ]
    if structure.symmetry.phase:
        splits += _pair_splits(region, structure, moments)
    return max(splits, key=lambda split: split.score, default=None)


def slabs(region: Region, root: Root) -> list[tuple[int, Polynomial]]:
    """Return the splits on the real or imaginary part of a complex variable, with positions."""
    added = enumerate(region.problem.inequalities[root.inequalities :], root.inequalities)
    return [(k, c.polynomial) for k, c in added if c.polynomial.degree == 1]


def _inside(value: float, low: float, high: float) -> float:
    """Move a split point away from the ends; to the middle if it is unknown."""
    margin = _END_MARGIN * (high - low)
    return min(max(value, low + margin), high - margin) if value == value else (low + high) / 2


def _spread(mean: float, square: float) -> float:
    variance = square - mean * mean
    return math.sqrt(max(variance, 0.0)) if variance == variance else 1.0


def _mean_and_spread(
    i: int, part: Polynomial, structure: Structure, moments: Moments
) -> tuple[float, float]:
    """Both are in the problem's own units."""
    shift, scale = map(float, structure.scaling.maps.get(i, (0, 1)))
    mean = moments.of(part).real
    return shift + scale * mean, scale * _spread(mean, moments.of(part * part).real)


def _integer_splits(
    root: Root, structure: Structure, moments: Moments, nonlinear: frozenset[int]
) -> Iterator[Split]:
    """Split at k + 1/2. `Problem.assuming` rounds the two cases to x <= k and x >= k + 1."""
    for i, variable in enumerate(structure.problem.variables):
        low = -math.inf if variable.lower is None else variable.lower
        high = math.inf if variable.upper is None else variable.upper
        if not variable.is_integer or low >= high:
            continue
        x = Polynomial.variable(i)
        mean, spread = _mean_and_spread(i, x, structure, moments)
        if not math.isfinite(mean):
            if not math.isfinite(high - low):
                continue
            mean = float(low + high) / 2
        fraction, spread = abs(mean - round(mean)), spread if i in nonlinear else 0.0
        width = float(high - low)
        patience = _PATIENCE * width / root.widths[i] if math.isfinite(root.widths[i]) else 0.0
        score = min(spread, width) / min(root.widths[i], max(width, 1.0, spread)) + patience
        # The solver's error in a variance is the square of that in the spread.
        is_violated = max(fraction, spread**2) > _FRACTIONAL
        if is_violated or math.isfinite(width):
            below = min(max(math.floor(mean), low), high - 1)
            score += _INTEGERS_FIRST + fraction if is_violated else 0.0
            yield Split(score, x - (below + Fraction(1, 2)), is_violated)


def _range_splits(
    region: Region, root: Root, structure: Structure, moments: Moments, nonlinear: frozenset[int]
) -> Iterator[Split]:
    """Score real variables, and without phase invariance the two parts of complex ones."""
    for i in sorted(nonlinear):
        variable = structure.problem.variables[i]
        x = Polynomial.variable(i, variable.is_complex)
        turns_freely = variable.is_complex and structure.symmetry.phase
        if variable.upper is None or variable.is_integer or turns_freely:
            continue
        if variable.is_complex:
            radius = math.sqrt(max(float(variable.upper), 0.0))
            parts = [
                (p, *_slab(region, root, p, radius), 2 * radius)
                for p in (x.real_part(), x.imag_part())
            ]
        elif variable.lower is not None:
            parts = [(x, float(variable.lower), float(variable.upper), root.widths[i])]
        else:
            continue
        for part, low, high, width in parts:
            if high - low > _NARROWEST * max(width, abs(low), abs(high)):
                mean, spread = _mean_and_spread(i, part, structure, moments)
                depth = max(min(mean - low, high - mean), 0.0) if mean == mean else 0.0
                room = _AT_AN_END * (high - low) + _DEPTH * depth
                score = (min(spread, high - low) + _PATIENCE * room) / width
                yield Split(score, part - Fraction(_inside(mean, low, high)))


def _slab(region: Region, root: Root, part: Polynomial, radius: float) -> tuple[float, float]:
    low, high = -radius, radius
    for _, split in slabs(region, root):
        constant = split.terms.get((), 0)
        if split - constant == part:
            low = max(low, -float(constant))
        elif constant - split == part:
            high = min(high, float(constant))
    return low, high


def _pair_splits(region: Region, structure: Structure, moments: Moments) -> Iterator[Split]:
    """Score each product of two complex variables, and split its angle or a modulus, the widest."""
    variables, sectors = structure.problem.variables, find_sectors(region)
    singles = [(i, i) for i, v in enumerate(variables) if v.is_complex]
    for i, j in [*structure.pairs, *singles]:
        w = moments.get(hermitian_pair(i, j))
        squares = [moments.get(hermitian_pair(k, k)).real for k in (i, j)]
        options: list[tuple[float, Polynomial]] = []
        for k, square in zip((i, j), squares, strict=True):
            low, high = float(variables[k].lower or 0), float(variables[k].upper or 0)
            if high > 0:
                scale = float(structure.scaling.maps.get(k, (0, 1))[1])
                middle = Fraction(_inside(square * scale**2, low, high))
                options.append(((high - low) / high / 2, variables[k].quantity(k) - middle))
        defect = 0.0
        if i != j:
            angle, sector = cmath.phase(w), sectors.get((i, j))
            low, high = (-math.pi, math.pi) if sector is None else sector[:2]
            turns = round(((low + high) / 2 - angle) / math.tau) if angle == angle else 0
            middle_angle = _inside(angle + turns * math.tau, low, high)
            options.append((high - low, half_plane((i, j), middle_angle + math.pi / 2)))
            defect = _spread(abs(w) / math.sqrt(abs(squares[0] * squares[1]) + 1e-300), 1.0)
        width, split = max(options, key=lambda option: option[0], default=(0.0, Polynomial()))
        if width > _NARROWEST:
            yield Split(min(defect, width) + _PATIENCE * min(width, _WIDE_ANGLE), split)
