"""Whether a point that is feasible within the tolerance holds up: is its value really reached?

The best answer is a witness. Failing that, a second solve with many digits must reach a feasible
point, and for problems too large for that, the violation's estimated effect must be small.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from polyopt.certificate.witness import Witness
from polyopt.local import Candidate, LocalSolver
from polyopt.local.precise import Undecided, precisely_feasible
from polyopt.local.steps import shortest_step
from polyopt.problem.program import as_bound
from polyopt.prover.existence import find_witness, worst_cost
from polyopt.prover.existence_inward import Constraints, row_norms
from polyopt.runtime import Budget, OutOfTime

_SHARE_OF_GAP = 0.01  # that the way to a feasible point may cost, for the point to stand as it is
_FINEST, _COARSEST = 1e-13, 1e-6  # relative; the limits of that allowance
_BESIDE = 1e-5  # relative to each variable's size
_SAME_POINT = 1e-10  # after a move up to this, the search for a witness would fail as before
_SAME_BASIN = 1e-3  # after a move up to this, the multipliers still describe the point
_PROVEN_GAP = 1e-6  # a witness may be this far from the value even if a smaller gap is asked for
_PRECISE_SECONDS = 1.0
_SECONDS, _TERM_SECONDS = 3e-3, 4e-5  # of vetting a point, as measured, for the model's meter
_GRAZING = 0.01  # of a Newton step; the next one would be that much shorter
_WITNESS_SHARE, _WITNESS_SECONDS = 0.06, 3.0  # of the time left; and what it may take in any case
_MANY_COORDINATES = 400  # beyond this, a second solve is not even begun


def vetted(
    local: LocalSolver,
    candidate: Candidate,
    gap: float,
    budget: Budget,
    known: Candidate | None = None,
) -> Candidate | None:
    """Return a feasible candidate as it holds up, perhaps moved and dearer; or else ``None``.

    ``known`` is a point that was vetted before, whose witness may serve again.
    """
    with np.errstate(all="ignore"):
        local.model.meter.seconds += _seconds(local) * (1 if is_affordable(local, budget) else 0.1)
        candidate = _tidied(local, candidate)
        allowance = min(max(_SHARE_OF_GAP * gap, _FINEST), _COARSEST)
        witness = None if known is None else known.witness
        if witness is None or not _fits(local, candidate, witness, allowance):
            witness = _witness(local, candidate, allowance, budget)
        if witness is not None and _fits(local, candidate, witness, allowance):
            return replace(candidate, witness=witness)
        found = [] if witness is None else [_at_witness(local, candidate, witness, gap)]
        if witness is not None and _fits(local, candidate, witness, gap / 2):
            # Either the witness is wide, or the point is a little too good.
            if estimated_effect(local, candidate) <= allowance * _size(candidate):
                return replace(candidate, witness=witness)
            if found[0] is not None:
                return found[0]
        try:
            found.append(_solved_again(local, candidate, allowance, budget))
        except Undecided:
            if estimated_effect(local, candidate) <= max(gap / 2, _FINEST) * _size(candidate):
                is_proven = witness and _fits(local, candidate, witness, max(gap, _PROVEN_GAP))
                if is_proven:
                    return replace(candidate, witness=witness)
                found.append(replace(candidate, witness=None))
    # A proof is worth a tenth of the gap.
    bonus = max(gap / 10, allowance) * _size(candidate)
    kept = [c for c in found if c is not None and c.feasible]
    return min(kept, key=lambda c: c.cost - bonus * (c.witness is not None), default=None)


def with_late_witness(
    local: LocalSolver, candidate: Candidate, gap: float, budget: Budget
) -> Candidate:
    """Add the witness that there was no time for, if there is now."""
    if _seconds(local) > budget.remaining:
        return candidate
    with np.errstate(all="ignore"):
        witness = _witness(local, candidate, _COARSEST, budget, is_last=True)
        fits = witness is not None and _fits(local, candidate, witness, max(gap / 2, _FINEST))
    return replace(candidate, witness=witness) if fits else candidate


def _seconds(local: LocalSolver) -> float:
    return _SECONDS + _TERM_SECONDS * local.model.map.coefficients.nnz


def is_affordable(local: LocalSolver, budget: Budget) -> bool:
    """Whether a witness leaves enough of the time for a bound."""
    return _seconds(local) <= max(_WITNESS_SHARE * budget.seconds, _WITNESS_SECONDS)


def _size(candidate: Candidate) -> float:
    return max(1.0, abs(candidate.cost))


def _tidied(local: LocalSolver, candidate: Candidate) -> Candidate:
    """Set discrete values exactly, and move real variables inside their own bounds."""
    values = local.discrete.nearest(candidate.point)
    point = np.where(np.isnan(values), candidate.point, values)
    low, high, real = local.model.least.copy(), local.model.most.copy(), ~local.model.is_complex
    for inequality in local.problem.inequalities:
        if len(inequality.polynomial.terms) <= 2 and (bound := as_bound(inequality.polynomial)):
            index, is_lower, end = bound
            ends, stricter = (low, max) if is_lower else (high, min)
            with suppress(OverflowError):
                ends[index] = stricter(ends[index], float(end))
    point[real] = np.clip(point.real[real], low[real], high[real])
    return candidate if (point == candidate.point).all() else _moved(local, candidate, point)


def _distance(local: LocalSolver, candidate: Candidate, point: np.ndarray) -> float:
    model = local.model
    x = model.coordinates(candidate.point)
    return float((np.abs(model.coordinates(point) - x) / (model.sizes(x) + 1e-300)).max(initial=0))


def _moved(local: LocalSolver, candidate: Candidate, point: np.ndarray) -> Candidate:
    there = local.check(point)
    if _distance(local, candidate, point) > _SAME_BASIN:
        candidate = replace(candidate, multipliers={}, duals=None)
    return replace(
        candidate,
        point=there.point,
        cost=there.cost,
        violation=there.violation,
        feasible=there.feasible,
    )


def _witness(
    local: LocalSolver,
    candidate: Candidate,
    allowance: float,
    budget: Budget,
    is_last: bool = False,
) -> Witness | None:
    problem, point = local.problem, candidate.point
    if not (is_last or is_affordable(local, budget)):
        return None
    try:
        return budget.enforce(
            find_witness, problem, point, budget, allowance=allowance, model=local.model
        )
    except OutOfTime:
        return None


def _centre(witness: Witness) -> np.ndarray:
    return np.array([*map(complex, witness.centre)], complex)


def _fits(local: LocalSolver, candidate: Candidate, witness: Witness, allowance: float) -> bool:
    """Return whether a witness lies beside a candidate, and has its value."""
    difference = abs(worst_cost(local.problem, witness) - candidate.cost)
    is_beside = _distance(local, candidate, _centre(witness)) <= _BESIDE
    return candidate.feasible and is_beside and difference <= allowance * _size(candidate)


def _at_witness(
    local: LocalSolver, candidate: Candidate, witness: Witness, gap: float
) -> Candidate | None:
    there = _tidied(local, _moved(local, candidate, _centre(witness)))
    fits = _fits(local, there, witness, max(gap / 2, _FINEST))
    return replace(there, witness=witness) if fits else None


def _solved_again(
    local: LocalSolver, candidate: Candidate, allowance: float, budget: Budget
) -> Candidate | None:
    model = local.model
    if model.width > _MANY_COORDINATES:
        raise Undecided
    x = precisely_feasible(model, model.coordinates(candidate.point), budget.part(_PRECISE_SECONDS))
    if x is None:
        return None
    there = _tidied(local, _moved(local, candidate, model.point(x)))
    if there.violation <= candidate.violation:
        # At a double root the slope can round to 0, and the test in doubles then allows nothing.
        there = replace(there, feasible=True)
    if _distance(local, candidate, there.point) > _SAME_POINT:
        witness = _witness(local, there, allowance, budget)
        if witness is not None and _fits(local, there, witness, allowance):
            return replace(there, witness=witness)
    return there


def estimated_effect(local: LocalSolver, candidate: Candidate) -> float:
    """Estimate how much the cost would rise on the way to a point that is exactly feasible.

    The violations are priced by the multipliers, and by a Newton step that removes them. A root of
    multiplicity k is k times as far as its Newton step, so both count times the problem's degree.
    """
    if not candidate.feasible:
        return math.inf
    model, x = local.model, local.model.coordinates(candidate.point)
    constraints = Constraints(model, np.array([not v.is_integer for v in local.problem.variables]))
    values, slopes, _, noise, errors = constraints.at(x)
    is_equation = np.arange(len(values)) < constraints.equations
    violations, doubt = np.where(is_equation, np.abs(values), -values), 4 * noise + errors
    effect = 0.0
    if (duals := candidate.duals) is not None:
        prices = np.abs(np.concatenate([duals.equalities, duals.inequalities]))
        effect = float(prices @ np.maximum(violations + noise, 0)[: len(prices)])
    if (violations > doubt).any():
        weights = 1 / np.maximum(row_norms(slopes), 1e-150)
        scaled = slopes.multiply(weights[:, None]).tocsr()
        step = shortest_step(scaled, -weights * values, is_equation, Budget())
        after = values + slopes @ step
        left = np.where(is_equation, np.abs(after), -after)
        allowed = doubt + 1e-3 * np.abs(values)
        if duals is not None and model.own > _MANY_COORDINATES:
            # Among thousands of binding limits, a step always grazes a few more.
            allowed += ~is_equation * _GRAZING * np.abs(step).max() / weights
        if (left > allowed).any() or np.abs(step).max() > _BESIDE:
            return math.inf
        move = step * constraints.by_coordinate(constraints.sizes(x))
        effect = max(effect, abs(float((model.map.jacobian(x)[[0]] @ move)[0])))
    return effect * 2 * local.problem.least_order
