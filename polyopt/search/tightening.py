"""Bound tightening: which ranges and angles to narrow, and on which relaxation."""

import cmath
import math
from collections import deque
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from polyopt.certificate import Proof
from polyopt.certificate.expansion import Expander
from polyopt.certificate.terms import Squares
from polyopt.problem import Fact, Variable
from polyopt.prover.ranges import is_bounded
from polyopt.prover.sealing import seal
from polyopt.search.frame import Frame
from polyopt.search.narrowing import Aim, Narrowing, narrow
from polyopt.search.sectors import Pair, Sector, find_sectors, half_plane, with_cuts
from polyopt.search.state import Outcome, Search
from polyopt.sparsity.recipe import Recipe
from polyopt.sparsity.structure import Structure

_WORTHWHILE = 0.05  # of a range's width; a smaller gain is not worth its room in the certificate
_NARROWEST_ANGLE = 1e-3
_NEIGHBOURHOOD = 20
_AIMS_IN_A_JOB = 8
_FEWEST_GLOBAL_AIMS = 24
_MOST_FROM_DUALS = 24  # each repeats the whole proof
_LOCAL_SECONDS = 0.03


def tighten(
    search: Search, frame: Frame, recipe: Recipe, each: float, scores: np.ndarray, seconds: float
) -> Frame:
    """Spend some seconds on the variables with the highest scores, where a solve takes ``each``.

    If the whole relaxation is too slow for that, small local ones are used. They lack the cutoff.
    """
    structure = frame.structure()
    workers = search.workers
    is_local = each * _FEWEST_GLOBAL_AIMS > seconds and len(scores) > 2 * _NEIGHBOURHOOD
    each = _LOCAL_SECONDS if is_local else each
    allowed = max(2.0, seconds * workers.count / each)
    groups: list[tuple[frozenset[int] | None, list[Aim]]] = []
    for i, aims in _aims(search, frame, structure, scores):
        if is_local:
            groups.append((_neighbourhood(structure, i), aims))
        elif groups and len(groups[-1][1]) < _AIMS_IN_A_JOB:
            groups[-1][1].extend(aims)
        else:
            groups.append((None, aims))
        allowed -= len(aims)
        if allowed <= 0:
            break

    end = search.elapsed + min(1.5 * seconds, search.remaining)
    light = frame.without_history()
    lemmas: list[Proof] = []
    for start in range(0, len(groups), 4 * workers.count):
        if search.elapsed >= end:
            break
        search.report(f"tightening ranges, {len(lemmas)} so far")
        wave = groups[start : start + 4 * workers.count]
        limit = (end - search.elapsed) * min(1.0, workers.count / len(wave))
        jobs = [
            Narrowing(light, recipe, w, tuple(a), search.options.solver, limit) for w, a in wave
        ]
        with search.timed("tighten"):
            for proofs in workers.map(narrow, jobs, each * len(wave[0][1])):
                if proofs and proofs[-1].bound is None:
                    search.record(frame, proofs[-1])
                    return frame
                lemmas += proofs
    return _assumed(frame, lemmas)


def from_duals(frame: Frame, outcome: Outcome) -> Frame:
    """Narrow the ranges that have large multipliers in a solved relaxation, with no further solve.

    If ``cost - bound`` is ``w * g`` plus other nonnegative terms, then ``w * g <= cutoff - bound``.
    """
    cutoff, problem, proof = frame.cutoff_position, frame.problem, outcome.proof
    if cutoff is None or frame.cutoff is None or proof is None or proof.bound is None:
        return frame
    expander = Expander(problem, proof.scaling)
    slack = Squares(Fraction(1), factors=(Fact("inequality", cutoff),))
    lemmas: list[Proof | None] = []
    for block, gram in outcome.solution.multipliers.grams:
        if len(block.factors) != 1 or block.basis != ((),) or block.matrix is not None:
            continue
        fact, weight = block.factors[0], float(gram[0, 0].real)
        if fact.kind in ("lower", "upper") and len(lemmas) < _MOST_FROM_DUALS:
            width = _width(problem.variables[fact.position])
            if math.isfinite(width) and frame.cutoff - proof.bound < weight * width / 2:
                others = [
                    term
                    for term in proof.terms
                    if not (isinstance(term, Squares) and (term.basis, term.factors) == block[:2])
                ]
                target = problem.polynomial_of(fact) * -Fraction(weight)
                lemmas.append(seal(expander, target, (*others, slack)))
    return _assumed(frame, [lemma for lemma in lemmas if lemma is not None])


def _assumed(frame: Frame, lemmas: list[Proof]) -> Frame:
    touched = {i for lemma in lemmas for i in lemma.target.variables}
    return with_cuts(frame.with_lemmas(lemmas), touched)


def _width(variable: Variable) -> float:
    if variable.upper is None or not is_bounded(variable):
        return math.inf
    return float(variable.upper - (variable.lower or 0))


def _aims(
    search: Search, frame: Frame, structure: Structure, scores: np.ndarray
) -> Iterator[tuple[int, list[Aim]]]:
    """Yield, by falling score, each nonlinear variable with its aims, its angles' too."""
    variables, best = frame.problem.variables, search.incumbent.best
    nonlinear = {a >> 2 for m in structure.support if len(m) > 1 for a in m}
    pairs = structure.pairs if structure.symmetry.phase else []
    waiting: dict[int, list[Pair]] = {i: [] for i in nonlinear}
    for pair in pairs:
        waiting[max(pair, key=lambda i: scores[i])].append(pair)
    sectors = find_sectors(frame)
    for i in sorted(nonlinear, key=lambda i: -scores[i]):
        aims = list(_range_aims(i, variables[i], None if best is None else best.point[i]))
        for pair in waiting[i]:
            known = None if best is None else best.point[pair[0]] * np.conj(best.point[pair[1]])
            aims += _angle_aims(pair, sectors.get(pair), known)
        if aims:
            yield i, aims


def _range_aims(i: int, variable: Variable, known: complex | None) -> Iterator[Aim]:
    """No end can pass the value ``known`` at the best point, so one that is close is left alone."""
    width = _width(variable)
    step = _WORTHWHILE * width if math.isfinite(width) else 0.0
    value = None if known is None else abs(known) ** 2 if variable.is_complex else known.real
    lower = variable.lower or 0 if variable.is_complex else variable.lower
    for sign, end in ((1, lower), (-1, variable.upper)):
        enough = -math.inf if end is None else sign * float(end) + step
        if width > 0 and (value is None or sign * value > enough):
            yield Aim(variable.quantity(i) * sign, enough)


def _angle_aims(pair: Pair, sector: Sector | None, known: complex | None) -> Iterator[Aim]:
    if sector is None or sector.high - sector.low > 3:
        if known is None:
            return
        centre, reach = cmath.phase(known), 1.4
    else:
        centre, reach = (sector.low + sector.high) / 2, (sector.high - sector.low) / 2
    offset = 0.0 if known is None else cmath.phase(known * cmath.rect(1.0, -centre))
    inner = reach * (1 - 2 * _WORTHWHILE)
    for sign in (1, -1):
        if reach > _NARROWEST_ANGLE and sign * offset > -inner:
            sine = half_plane(pair, centre + sign * math.pi / 2)
            yield Aim(sine, -math.tan(inner), half_plane(pair, centre))


def _neighbourhood(structure: Structure, centre: int) -> frozenset[int]:
    """Collect the variables of the constraints nearest to one."""
    found, queue = {centre}, deque([centre])
    while queue and len(found) < _NEIGHBOURHOOD:
        for footprint in structure.touching.get(queue.popleft(), ()):
            if len(footprint.variables) <= _NEIGHBOURHOOD:
                queue.extend(sorted(footprint.variables - found))
                found |= footprint.variables
    return frozenset(found)
