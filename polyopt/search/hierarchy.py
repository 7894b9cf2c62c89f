"""One order for the whole problem, raised step by step."""

import math
from typing import NamedTuple

from polyopt.errors import TooLargeError
from polyopt.problem.program import Problem
from polyopt.relaxation.relaxation import Relaxation
from polyopt.sdp import ConicStatus
from polyopt.search.frame import Frame
from polyopt.search.points import find_points
from polyopt.search.state import Outcome, Search
from polyopt.sparsity.choice import (
    TERM_SPARSITIES,
    check_size,
    reduced,
    term_relaxations,
    uniform_patches,
)
from polyopt.sparsity.planner import make_plan
from polyopt.sparsity.recipe import Recipe
from polyopt.sparsity.structure import Structure
from polyopt.sparsity.upgrades import effort

_POOR_ACCURACY = 1e-6
_MARGIN = 1e-9


class Rung(NamedTuple):
    """A relaxation that has been solved, and how long that took."""

    recipe: Recipe
    seconds: float


def solve_order(search: Search, frame: Frame, order: int) -> Outcome:
    """Solve one order, by terms first where that pays. Raises `TooLargeError` if none fits."""
    try:
        return _solve_order(search, frame, order)
    except OverflowError as error:
        raise TooLargeError(
            f"at order {order}, a term passes 1e308 over the ranges of its variables; "
            "rescale the problem, or leave out bounds that stand for infinity"
        ) from error


def _solve_order(search: Search, frame: Frame, order: int) -> Outcome:
    options, outcome = search.options, None
    by_terms = term_relaxations(
        frame.problem, order, options.sparsity, options.memory_limit, frame.retired
    )
    for relaxation in by_terms:
        if outcome is not None and not search.fits(relaxation, search.remaining):
            return outcome
        outcome = _attempt(search, frame, relaxation, f"order {order}, by terms")
        if search.is_over:
            return outcome
    if outcome is not None and options.sparsity in TERM_SPARSITIES:
        return outcome
    try:
        relaxation = uniform_relaxation(search, frame, order)
    except TooLargeError:
        if outcome is None:
            raise
        return outcome
    if outcome is not None and not search.fits(relaxation, search.remaining):
        return outcome
    return _recentred(search, frame, _attempt(search, frame, relaxation, f"order {order}"))


def _recentred(search: Search, frame: Frame, outcome: Outcome) -> Outcome:
    """Solve the order again around the best point, if poor scales may have kept the gap open."""
    best, old, conic = search.incumbent.best, outcome.solution.relaxation, outcome.solution.conic
    if best is None or search.is_over or outcome.seconds > search.remaining or _is_literal(search):
        return outcome
    loss = abs(conic.dual_objective - outcome.bound)
    if conic.accuracy < _POOR_ACCURACY and loss < search.tolerance / 2:
        return outcome
    with search.timed("build"):
        structure = frame.around(best.point)
        if structure is None or structure.scaling == old.scaling:
            return outcome
        plan = reduced(structure, make_plan(structure, old.plan.patches))
        relaxation = Relaxation(frame.problem, plan, structure.scaling)
    if not search.fits(relaxation, search.remaining):
        return outcome
    second = _attempt(search, frame, relaxation, f"order {old.order}, recentred")
    return second if second.bound > outcome.bound else outcome


def _attempt(search: Search, frame: Frame, relaxation: Relaxation, step: str) -> Outcome:
    tolerance = min(1e-8, search.solver_tolerance)
    outcome = search.attempt(frame, relaxation, step, tolerance)
    find_points(search, outcome)
    conic = outcome.solution.conic
    loss = abs(conic.dual_objective - outcome.bound) / max(1.0, abs(conic.dual_objective))
    is_poor = conic.status == ConicStatus.STALLED and max(conic.accuracy, loss) > _POOR_ACCURACY
    if is_poor and frame.is_bounded and not search.is_over and outcome.seconds < search.remaining:
        second = search.attempt(frame, relaxation, f"{step}, widened", tolerance, _MARGIN)
        if second.bound > outcome.bound:
            find_points(search, second)
            return second
    return outcome


def _structure(search: Search, frame: Frame) -> Structure:
    best = search.incumbent.best
    structure = frame.structure(None if best is None else best.point)
    return Structure(search.problem, structure.scaling) if _is_literal(search) else structure


def _is_literal(search: Search) -> bool:
    """Whether the textbook relaxation is asked for, which needs no ball constraint from us."""
    options = search.options
    return options.order is not None and options.sparsity == "dense" and _has_ball(search.problem)


def uniform_relaxation(search: Search, frame: Frame, order: int) -> Relaxation:
    with search.timed("build"):
        structure = _structure(search, frame)
        patches = uniform_patches(structure, order, search.options.sparsity)
        check_size(structure, patches, search.options.memory_limit)
        plan = reduced(structure, make_plan(structure, patches))
        return Relaxation(frame.problem, plan, structure.scaling)


def predicted_seconds(search: Search, frame: Frame, order: int) -> float:
    """Predict roughly what an order would take, without building it."""
    structure = _structure(search, frame)
    patches = uniform_patches(structure, order, search.options.sparsity)
    counts = [structure.moment_count(patch) for patch in patches]
    if 8 * sum(count**2 for count in counts) > search.options.memory_limit:
        return math.inf
    # Sign symmetry and equalities such as x**2 = 1 remove moments that the count includes.
    is_real = not structure.symmetry.phase
    saving = (1 + bool(structure.symmetry.signs)) * (
        1 + (is_real and bool(frame.problem.equalities))
    )
    return sum(effort(count / saving) for count in counts)


def _has_ball(problem: Problem) -> bool:
    squares = {(4 * i, 4 * i) for i in range(len(problem.variables))}
    return any(
        c.polynomial.terms.keys() - {()} == squares
        and all(c.polynomial.terms[m].real < 0 for m in squares)
        for c in problem.inequalities
    )
