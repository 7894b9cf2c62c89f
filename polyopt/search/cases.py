"""Bounds one case of a branch and bound, and chooses how to split it. This runs in a worker."""

import cmath
import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import combinations

import numpy as np

from polyopt import sdp
from polyopt.algebra.polynomial import Polynomial
from polyopt.certificate import Proof
from polyopt.certificate.tree import strength
from polyopt.extraction import starting_points
from polyopt.problem import Fact
from polyopt.prover.bounds import prove, range_proof, trivial_proof
from polyopt.relaxation import Block, Moments
from polyopt.relaxation.relaxation import Relaxation
from polyopt.search.frame import Frame
from polyopt.search.sectors import find_sectors, half_plane
from polyopt.search.state import HAS_MOMENTS
from polyopt.search.widening import widened
from polyopt.sparsity.choice import reduced
from polyopt.sparsity.recipe import Recipe
from polyopt.sparsity.structure import Structure

_MARGIN = 1e-10
# Width counts this much beside the moments' spread, so that every range is split in the end.
_PATIENCE = 0.02
_NARROWEST = 1e-9


@dataclass(frozen=True)
class Case:
    """``widths`` are those of the ranges at the root, and ``first`` numbers its first split."""

    frame: Frame
    recipe: Recipe
    widths: tuple[float, ...]
    first: int
    solver: str
    seconds: float


@dataclass(frozen=True)
class Finding:
    proof: Proof | None
    point: np.ndarray | None = None
    split: Polynomial | None = None


def examine(case: Case) -> Finding:
    frame, problem = case.frame, case.frame.problem
    if (empty := trivial_proof(problem)) is not None:
        return Finding(empty)
    structure = Structure(problem, frame.scaling(), retired=frame.retired, signs=False)
    plan = case.recipe.plan(structure, extra=_slab_products(case))
    relaxation = Relaxation(problem, reduced(structure, plan), structure.scaling)
    limit = None if math.isinf(case.seconds) else case.seconds
    conic = sdp.solve(widened(relaxation.program, _MARGIN), case.solver, time_limit=limit)
    if conic.interrupted:
        raise KeyboardInterrupt
    solution = relaxation.interpret(conic)
    proof = prove(relaxation, solution, time_limit=limit)
    if solution.status != sdp.ConicStatus.SOLVED:
        proof = max(proof, range_proof(problem), key=strength)
    points = starting_points(relaxation, solution).points if solution.status in HAS_MOMENTS else ()
    splits = [*_range_splits(case, structure, solution.moments)]
    if structure.symmetry.phase:
        splits += _pair_splits(frame, structure, solution.moments)
    split = max(splits, key=lambda scored: scored[0], default=(0.0, None))[1]
    return Finding(proof, points[0] if points else None, split)


def _slabs(case: Case) -> list[tuple[int, Polynomial]]:
    """Return the splits on the real or imaginary part of a complex variable, with positions."""
    added = enumerate(case.frame.problem.inequalities[case.first :], case.first)
    return [(k, c.polynomial) for k, c in added if c.polynomial.degree == 1]


def _slab_products(case: Case) -> list[Block]:
    return [
        Block(((),), (Fact("inequality", j), Fact("inequality", k)))
        for (j, p), (k, q) in combinations(_slabs(case), 2)
        if p.variables == q.variables
    ]


def _inside(value: float, low: float, high: float) -> float:
    """Move a split point away from the ends; to the middle if it is unknown."""
    margin = 0.25 * (high - low)
    return min(max(value, low + margin), high - margin) if value == value else (low + high) / 2


def _spread(mean: float, square: float) -> float:
    variance = square - mean * mean
    return math.sqrt(max(variance, 0.0)) if variance == variance else 1.0


def _range_splits(
    case: Case, structure: Structure, moments: Moments
) -> Iterator[tuple[float, Polynomial]]:
    """Score real variables, and without phase invariance the two parts of complex ones."""
    for i in sorted({a >> 2 for m in structure.support if len(m) > 1 for a in m}):
        variable = structure.problem.variables[i]
        shift, scale = map(float, structure.scaling.maps.get(i, (0, 1)))
        x = Polynomial.variable(i, variable.is_complex)
        if variable.upper is None or (variable.is_complex and structure.symmetry.phase):
            continue
        if variable.is_complex:
            radius = math.sqrt(max(float(variable.upper), 0.0))
            parts = [
                (p, *_slab(case, p, radius), 2 * radius) for p in (x.real_part(), x.imag_part())
            ]
        elif variable.lower is not None:
            parts = [(x, float(variable.lower), float(variable.upper), case.widths[i])]
        else:
            continue
        for part, low, high, width in parts:
            if high - low > _NARROWEST * max(width, abs(low), abs(high)):
                mean = moments.of(part).real
                spread = scale * _spread(mean, moments.of(part * part).real)
                score = (min(spread, high - low) + _PATIENCE * (high - low)) / width
                yield score, part - Fraction(_inside(shift + scale * mean, low, high))


def _slab(case: Case, part: Polynomial, radius: float) -> tuple[float, float]:
    low, high = -radius, radius
    for _, split in _slabs(case):
        constant = split.terms.get((), 0)
        if split - constant == part:
            low = max(low, -float(constant))
        elif constant - split == part:
            high = min(high, float(constant))
    return low, high


def _pair_splits(
    frame: Frame, structure: Structure, moments: Moments
) -> Iterator[tuple[float, Polynomial]]:
    """Score each product of two complex variables, and split its angle or a modulus, the widest."""
    variables, sectors = structure.problem.variables, find_sectors(frame)
    singles = [(i, i) for i, v in enumerate(variables) if v.is_complex]
    for i, j in [*structure.pairs, *singles]:
        w = moments.get((4 * i + 2, 4 * j + 3))
        squares = [moments.get((4 * k + 2, 4 * k + 3)).real for k in (i, j)]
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
            yield min(defect, width) + _PATIENCE * min(width, 0.2), split
