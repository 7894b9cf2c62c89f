"""One order for the whole problem: by terms, on cliques, and again where accuracy was poor."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from polyopt.algebra.monomial import letter
from polyopt.errors import TooLargeError
from polyopt.problem.program import Problem
from polyopt.relaxation.plan import Patch
from polyopt.relaxation.relaxation import Relaxation
from polyopt.runtime import Budget, OutOfTime
from polyopt.sdp import ConicStatus
from polyopt.sdp.dispatch import OWN_SOLVERS
from polyopt.sdp.forecast import LARGE_BLOCK
from polyopt.search.moments.attempt import (
    HOPELESS,
    WIDENING,
    Outcome,
    attempt,
    build,
    excess,
    fits,
    round_tolerance,
    seconds_around,
)
from polyopt.search.moments.ladder import CHEAP
from polyopt.search.moments.points import find_points
from polyopt.search.state import Search
from polyopt.search.step import NeedsTime
from polyopt.sparsity.choice import (
    FULL,
    TERM_SPARSITIES,
    check_size,
    reduced,
    term_relaxations,
    uniform_patches,
)
from polyopt.sparsity.planner import make_plan
from polyopt.sparsity.structure import Structure
from polyopt.sparsity.upgrades import effort

_POOR_ACCURACY = 1e-6  # the default gap; a solve that is worse is worth repeating otherwise
_BUILDING_SHARE = 0.4  # of the time; a relaxation that takes longer to build cannot be proven
_EASY = 0.4  # of the predicted iterations; a higher order on a box seldom takes more
_REPEAT = 3  # times the length of a solve, for building and solving it again
_LITTLE_MEMORY = 1e8  # bytes; the libraries alone take more
_BYTES_PER_ENTRY = 8  # of the Schur complement


def solve_order(
    search: Search, order: int, budget: Budget, patches: Sequence[Patch] = ()
) -> Outcome:
    """Solve one order. Raises `TooLargeError` or `OutOfTime` if no relaxation of it fits.

    The ``patches``, if any, stand in for its whole cliques.
    """
    try:
        return _solve_order(search, order, budget, patches)
    except OverflowError as error:
        raise TooLargeError(
            f"at order {order}, a term passes 1e308 over the ranges of its variables; "
            "rescale the problem, or leave out bounds that stand for infinity"
        ) from error


def _solve_order(search: Search, order: int, budget: Budget, patches: Sequence[Patch]) -> Outcome:
    region, sparsity = search.region, search.options.sparsity
    outcome: Outcome | None = None

    def require_affordable(relaxation: Relaxation) -> None:
        if outcome is not None and not fits(search, relaxation, budget):
            time, memory = excess(search, relaxation, search.allowance)
            raise NeedsTime(time * search.allowance.remaining if memory <= 1 else math.inf, 0.0)
        memory = excess(search, relaxation, budget)[1] * budget.memory
        if memory > max(budget.memory, _LITTLE_MEMORY):
            raise TooLargeError(
                f"order {order} would take {memory / 1e9:.3g} GB of memory, above "
                f"the limit of {budget.memory / 1e9:.3g} GB; lower the order or use sparsity"
            )
        if search.options.solver in OWN_SOLVERS and math.isfinite(budget.remaining):
            is_last_chance = budget.remaining * HOPELESS > search.allowance.remaining
            ratio = excess(search, relaxation, budget)[0]
            if order > 1 and region.is_bounded and not is_last_chance:
                ratio *= _EASY
            if ratio > (HOPELESS if is_last_chance else 1.0):
                raise NeedsTime(ratio * budget.remaining, seconds_around(relaxation.program))

    by_terms = term_relaxations(
        region.relaxed, order, sparsity, budget.memory, region.retired, search.options.group
    )
    try:
        while sparse := build(search, budget.share(_BUILDING_SHARE), lambda: next(by_terms, None)):
            require_affordable(sparse)
            outcome = _attempt(search, sparse, f"order {order}, by terms", budget)
            if search.is_over:
                return outcome
        if outcome is not None and sparsity in TERM_SPARSITIES:
            return outcome
        whole = build(
            search,
            budget.share(_BUILDING_SHARE),
            lambda: _on_cliques(search, order, budget, patches),
        )
        require_affordable(whole)
    except (TooLargeError, OutOfTime) as error:
        if outcome is None:
            raise
        if isinstance(error, TooLargeError):
            return outcome
        needs = error.seconds if isinstance(error, NeedsTime) else 0.0
        return replace(outcome, needs=max(needs, _REPEAT * budget.seconds))
    outcome = _attempt(
        search,
        whole,
        f"order {order}" + ", on small cliques" * bool(patches),
        budget,
        _tolerance(search, patches),
    )
    if patches:
        return outcome
    with suppress(OutOfTime):
        return _recentred(search, outcome, _for_repeat(search, outcome, budget))
    return outcome


def _tolerance(search: Search, patches: Sequence[Patch]) -> float | None:
    """Ask for fewer digits than usual where they are dear, and the gap does not need them."""
    if patches:
        return round_tolerance(search, 1)
    is_first_order = search.options.solver in ("auto", "admm") and is_large_and_dense(
        search.problem
    )
    return search.solver_tolerance if is_first_order else None


def _for_repeat(search: Search, outcome: Outcome, budget: Budget) -> Budget:
    """Lengthen a turn for the repeat of a poor solve, since no later turn comes back to it."""
    wanted = _REPEAT * max(outcome.seconds, CHEAP)
    return budget if budget.remaining >= wanted else search.allowance.part(wanted)


def _recentred(search: Search, outcome: Outcome, budget: Budget) -> Outcome:
    """Solve the order again around the best point, if poor scales may have kept the gap open."""
    best, old, conic = search.incumbent.best, outcome.solution.relaxation, outcome.solution.conic
    if best is None or search.is_over or outcome.seconds > budget.remaining or _is_literal(search):
        return outcome
    loss = abs(conic.dual_objective - outcome.bound)
    if conic.accuracy < _POOR_ACCURACY and loss < search.tolerance / 2:
        return outcome

    def around_best() -> Relaxation | None:
        structure = search.region.around(best.point)
        if structure is None or structure.scaling == old.scaling:
            return None
        structure = structure.under(search.options.group)
        plan = reduced(structure, make_plan(structure, old.plan.patches))
        return Relaxation(search.region.relaxed, plan, structure.scaling)

    relaxation = build(search, budget, around_best)
    if relaxation is None or not fits(search, relaxation, budget):
        return outcome
    second = _attempt(search, relaxation, f"order {old.order}, recentred", budget)
    return second if second.bound > outcome.bound else outcome


def _attempt(
    search: Search,
    relaxation: Relaxation,
    step: str,
    budget: Budget,
    tolerance: float | None = None,
) -> Outcome:
    outcome = attempt(search, relaxation, step, budget, tolerance)
    find_points(search, outcome, budget)
    conic = outcome.solution.conic
    loss = abs(conic.dual_objective - outcome.bound) / max(1.0, abs(conic.dual_objective))
    is_poor = conic.status == ConicStatus.STALLED and max(conic.accuracy, loss) > (
        100 * tolerance if tolerance else _POOR_ACCURACY
    )
    budget = _for_repeat(search, outcome, budget)
    has_time = not search.is_over and outcome.seconds < budget.remaining
    if is_poor and search.region.is_bounded and has_time:
        second = attempt(search, relaxation, f"{step}, widened", budget, margin=WIDENING)
        if second.bound > outcome.bound:
            find_points(search, second, budget)
            return second
    return outcome


def _structure(search: Search) -> Structure:
    # A point from a blind start says nothing of the scales, until a relaxation has had its say.
    best = search.incumbent.best if "solve" in search.timings else None
    structure = search.region.structure(None if best is None else best.point)
    # Beside a ball, the ranges that it implies would only slow the first-order method down.
    if _is_literal(search) or (is_large_and_dense(search.problem) and _has_ball(search.problem)):
        structure = Structure(search.problem, structure.scaling)
    return structure.under(search.options.group)


def _is_literal(search: Search) -> bool:
    """Whether the textbook relaxation is asked for, which needs no ball constraint from us."""
    options, problem = search.options, search.problem
    is_asked = options.order is not None and options.sparsity == "dense"
    return is_asked and not any(v.is_integer for v in problem.variables) and _has_ball(problem)


def _on_cliques(search: Search, order: int, budget: Budget, patches: Sequence[Patch]) -> Relaxation:
    structure = _structure(search)
    patches = patches or uniform_patches(structure, order, search.options.sparsity)
    check_size(structure, patches, budget.memory)
    plan = reduced(structure, make_plan(structure, patches))
    return Relaxation(search.region.relaxed, plan, structure.scaling)


def predicted_seconds(search: Search, order: int) -> float:
    """Predict roughly what an order would take, without building it."""
    structure = _structure(search)
    patches = uniform_patches(structure, order, search.options.sparsity)
    counts = [structure.moment_count(patch) for patch in patches]
    if _BYTES_PER_ENTRY * sum(count**2 for count in counts) > search.budget.memory:
        return math.inf
    # Sign symmetry and equalities such as x**2 = 1 each remove about half of the moments counted.
    has_equalities = not structure.symmetry.phase and bool(structure.problem.equalities)
    saving = (1 + bool(structure.symmetry.signs)) * (1 + has_equalities)
    return sum(effort(count / saving) for count in counts)


def is_large_and_dense(problem: Problem) -> bool:
    """Whether the least order, above 1, is one large block on which the cost has most moments."""
    count, order = len(problem.variables), problem.least_order
    if order == 1 or any(v.is_integer or v.is_complex for v in problem.variables):
        return False
    is_full = len(problem.objective.terms) > FULL * math.comb(count + 2 * order, count)
    return is_full and math.comb(count + order, count) >= LARGE_BLOCK


def _has_ball(problem: Problem) -> bool:
    squares = {(letter(i), letter(i)) for i in range(len(problem.variables))}
    return any(
        c.polynomial.terms.keys() - {()} == squares
        and all(c.polynomial.terms[m].real < 0 for m in squares)
        for c in problem.inequalities
    )
