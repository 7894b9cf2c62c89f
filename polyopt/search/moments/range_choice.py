"""Bound tightening: which ranges and angles to narrow, and on which relaxation."""

import cmath
import math
from collections import deque
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from polyopt.algebra.monomial import variables_of
from polyopt.certificate import Proof
from polyopt.certificate.expansion import Expander
from polyopt.certificate.terms import Squares
from polyopt.problem import Fact, Variable
from polyopt.prover.ranges import is_bounded
from polyopt.prover.sealing import seal
from polyopt.runtime import Budget
from polyopt.search.moments.angles import WIDEST, Pair, Sector, find_sectors, half_plane, with_cuts
from polyopt.search.moments.attempt import Outcome
from polyopt.search.moments.ladder import Rung
from polyopt.search.moments.range_proofs import Aim, RangeJob, prove_ranges
from polyopt.search.region import Region
from polyopt.search.state import Search
from polyopt.sparsity.structure import Structure

_WORTHWHILE = 0.05  # of a range's width; a smaller gain is not worth its room in the certificate
_INTEGER_GAIN = 1e-3  # any gain beyond the solver's noise is rounded up to a whole step
_NARROWEST_ANGLE = 1e-3  # radians; the cuts of a narrower sector lose their digits
_FIRST_REACH = 1.4  # radians on either side of the best point's angle: its tangent is still modest
_NEIGHBOURHOOD = 20  # variables in a local relaxation
_LOCAL_SECONDS = 0.03  # that a solve of one takes
_AIMS_IN_A_JOB = 8  # they share the building of one relaxation
_JOBS_IN_A_WAVE = 4  # for each worker; the clock is read, and progress shown, between waves
_FEWEST_GLOBAL_AIMS = 24  # if fewer solves of the whole relaxation fit, local ones do more
_OVERTIME = 1.5  # times the planned seconds, since the number of aims rests on a prediction
_MOST_FROM_DUALS = 24  # each repeats the whole proof


def tighten(
    search: Search, region: Region, rung: Rung, scores: np.ndarray, seconds: float, budget: Budget
) -> Region:
    """Spend about so many seconds on the variables with the highest scores.

    If the whole relaxation is too slow for that, small local ones are used. They lack the cutoff.
    """
    workers = search.workers
    is_local = rung.seconds * _FEWEST_GLOBAL_AIMS > seconds and len(scores) > 2 * _NEIGHBOURHOOD
    each = _LOCAL_SECONDS if is_local else rung.seconds
    count = max(2.0, seconds * workers.count / each)
    groups = budget.enforce(_groups, search, region, scores, count, is_local)

    own, light = budget.part(_OVERTIME * seconds), region.without_history()
    lemmas: list[Proof] = []
    for start in range(0, len(groups), _JOBS_IN_A_WAVE * workers.count):
        if own.is_spent:
            break
        search.report(f"tightening ranges, {len(lemmas)} so far")
        wave = groups[start : start + _JOBS_IN_A_WAVE * workers.count]
        limit = Budget(own.time_limit).remaining * min(1.0, workers.count / len(wave))
        solver = search.options.solver
        jobs = [RangeJob(light, rung.recipe, w, tuple(aims), solver, limit) for w, aims in wave]
        with search.timed("tighten"):
            for proofs, spent in workers.map(prove_ranges, jobs, each * len(wave[0][1])):
                search.charge(spent / workers.count)
                if proofs and proofs[-1].bound is None:
                    search.record(region, proofs[-1])
                    return region
                lemmas += proofs
    return search.budget.enforce(_assumed, region, lemmas)


def _groups(
    search: Search, region: Region, scores: np.ndarray, count: float, is_local: bool
) -> list[tuple[frozenset[int] | None, list[Aim]]]:
    """Deal about ``count`` aims out to jobs, each with the variables of its local relaxation."""
    structure = region.structure()
    groups: list[tuple[frozenset[int] | None, list[Aim]]] = []
    for i, aims in _aims(search, region, structure, scores):
        count -= len(aims)
        if is_local:
            groups.append((_neighbourhood(structure, i), aims))
        elif groups and len(groups[-1][1]) < _AIMS_IN_A_JOB:
            groups[-1][1].extend(aims)
        else:
            groups.append((None, aims))
        if count <= 0:
            break
    return groups


def from_duals(region: Region, outcome: Outcome) -> Region:
    """Narrow the ranges that have large multipliers in a solved relaxation, with no further solve.

    If ``cost - bound`` is ``w * g`` plus other nonnegative terms, then ``w * g <= cutoff - bound``.
    """
    cutoff, problem, proof = region.cutoff_position, region.relaxed, outcome.proof
    if cutoff is None or region.cutoff is None or proof is None or proof.bound is None:
        return region
    expander = Expander(problem, proof.scaling)
    slack = Squares(Fraction(1), factors=(Fact("inequality", cutoff),))
    lemmas: list[Proof | None] = []
    for block, gram in outcome.solution.multipliers.grams:
        if len(block.factors) != 1 or block.basis != ((),) or block.matrix is not None:
            continue
        fact, weight = block.factors[0], float(gram[0, 0].real)
        if fact.kind in ("lower", "upper") and len(lemmas) < _MOST_FROM_DUALS:
            width = _width(problem.variables[fact.position])
            if math.isfinite(width) and region.cutoff - proof.bound < weight * width / 2:
                others = [
                    term
                    for term in proof.terms
                    if not (isinstance(term, Squares) and (term.basis, term.factors) == block[:2])
                ]
                target = problem.polynomial_of(fact) * -Fraction(weight)
                lemmas.append(seal(expander, target, (*others, slack)))
    return _assumed(region, [lemma for lemma in lemmas if lemma is not None])


def _assumed(region: Region, lemmas: list[Proof]) -> Region:
    touched = {i for lemma in lemmas for i in lemma.target.variables}
    return with_cuts(region.with_lemmas(lemmas), touched)


def _width(variable: Variable) -> float:
    if variable.upper is None or not is_bounded(variable):
        return math.inf
    return float(variable.upper - (variable.lower or 0))


def _aims(
    search: Search, region: Region, structure: Structure, scores: np.ndarray
) -> Iterator[tuple[int, list[Aim]]]:
    """Yield, by falling score, each nonlinear variable with its aims, its angles' too."""
    variables, best = region.problem.variables, search.incumbent.best
    nonlinear = variables_of(m for m in structure.support if len(m) > 1)
    pairs = structure.pairs if structure.symmetry.phase else []
    waiting: dict[int, list[Pair]] = {i: [] for i in nonlinear}
    for pair in pairs:
        waiting[max(pair, key=lambda i: scores[i])].append(pair)
    sectors = find_sectors(region)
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
    step = min(step, _INTEGER_GAIN) if variable.is_integer else step
    value = None if known is None else abs(known) ** 2 if variable.is_complex else known.real
    lower = variable.lower or 0 if variable.is_complex else variable.lower
    for sign, end in ((1, lower), (-1, variable.upper)):
        enough = -math.inf if end is None else sign * float(end) + step
        if width > 0 and (value is None or sign * value > enough):
            yield Aim(variable.quantity(i) * sign, enough)


def _angle_aims(pair: Pair, sector: Sector | None, known: complex | None) -> Iterator[Aim]:
    if sector is None or sector.high - sector.low > WIDEST:
        if known is None:
            return
        centre, reach = cmath.phase(known), _FIRST_REACH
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
