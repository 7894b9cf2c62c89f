"""Runs the search on the lifted problem, and reports in the user's variables."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

from polyopt.algebra.rounding import outward
from polyopt.certificate import Node
from polyopt.modelling.certificate import Certificate
from polyopt.modelling.problem import Problem
from polyopt.modelling.solving import solve
from polyopt.prover.certify import with_ranges
from polyopt.prover.ranges import is_bounded
from polyopt.rational.lemmas import Narrowing, ratio_end, sign_proof
from polyopt.rational.lifting import Ratio, RationalProblem
from polyopt.result import Result, Status
from polyopt.sdp import check_solver_name
from polyopt.search.options import require_nonnegative
from polyopt.search.solving import as_point
from polyopt.sparsity.choice import check_choice

_SMALL_BASIS = 60


def solve_rational(
    objective: Any,
    constraints: Any,
    variables: Sequence[Any] | None,
    sense: Literal["min", "max"],
    *,
    order: int | None = None,
    gap: float = 1e-6,
    time_limit: float | None = 300.0,
    solver: str = "auto",
    starts: Any = (),
    accept: Any = None,
    **options: Any,
) -> Result:
    """See `polyopt.minimize`. The certificate is about `RationalProblem.lifted`."""
    started = time.monotonic()
    require_nonnegative("gap", gap)
    require_nonnegative("time_limit", seconds := math.inf if time_limit is None else time_limit)
    check_solver_name(solver)
    rational = RationalProblem.read(objective, constraints, variables, sense)
    base, count = rational.base, len(rational.base.variables)
    check_choice(base, order, options.get("sparsity", "auto"))
    points = [as_point(base, start) for start in starts]

    def left(share: float = 1.0) -> float:
        return share * max(0.0, started + seconds - time.monotonic())

    narrowed, steps = with_ranges(base)
    if _is_better_merged(rational, narrowed):
        rational = rational.merged()
    signs, ratios = [], []
    for p, q, text in rational.ratios:
        sign = sign_proof(narrowed, q, solver, started + seconds)
        if sign is None:
            message = (
                f"The denominator {text} could not be proven to stay away from zero on the "
                "feasible set. Add a constraint that keeps it positive, or negative."
            )
            return Result(Status.UNKNOWN, message=message, seconds=time.monotonic() - started)
        if sign.bound is None:
            return Result(
                Status.INFEASIBLE,
                proven=True,
                certificate=Certificate(base, Node(steps, sign)),
                message="No feasible point exists.",
                seconds=time.monotonic() - started,
            )
        signs.append(sign)
        ratios.append(Ratio(p, q, text) if sign.target == q else Ratio(-p, -q, text))
    rational = replace(rational, ratios=tuple(ratios))

    # The end that bounds a single ratio's optimum is the answer itself, and gets all the orders.
    ends = []
    for k, ratio in enumerate(ratios):
        least = max(base.with_objective(part).least_order for part in ratio[:2])
        for side in (1, -1):
            is_main = len(ratios) == 1 and (side > 0) == (sense == "min")
            chosen = order and max(order, least) if is_main else least
            budget = left(0.5 / len(ratios))
            end = ratio_end(base, ratio, side, chosen, gap=gap, time_limit=budget, solver=solver)
            if end is not None:
                ends.append((k, end))
                points += end.points if (side > 0) == (sense == "min") else ()
    lifted = problem = rational.lifted()
    steps.append((*signs, *(end.proof for _, end in ends)))
    for batch in steps:
        problem = problem.assuming([lemma.polynomial for lemma in batch])
    narrowing = Narrowing(lifted, steps, problem)
    for k, end in ends:
        narrowing = narrowing.with_end(count + k, len(base.equalities) + k, signs[k], end)

    result = solve(
        narrowing.problem,
        order=order and max(order, narrowing.problem.least_order),
        gap=gap,
        time_limit=left(),
        solver=solver,
        starts=[rational.lift(point) for point in points],
        accept=accept and (lambda point: accept(point[:count])),
        **options,
    )
    result = _projected(rational, narrowing, result)
    if result.status == Status.OPTIMAL and (result.gap or 0.0) > gap:
        result = replace(result, status=Status.GAP, message=f"The gap is still {result.gap:.2g}.")
    return replace(result, seconds=time.monotonic() - started)


def _is_better_merged(rational: RationalProblem, narrowed: Problem) -> bool:
    """A single ratio gets a direct proof, which needs no bounded set, but has a higher degree."""
    if len(rational.ratios) < 2:
        return bool(rational.ratios)
    order = (sum(ratio.denominator.degree for ratio in rational.ratios) + 1) // 2
    is_small = math.comb(len(narrowed.variables) + order, order) <= _SMALL_BASIS
    return is_small and not all(map(is_bounded, narrowed.variables))


def _projected(rational: RationalProblem, narrowing: Narrowing, result: Result) -> Result:
    """Drop the ratios' variables, evaluate the true objective, and complete the certificate."""
    count = len(rational.base.variables)
    points = tuple(point[:count] for point in result.points)
    added = {v.name for v in narrowing.problem.variables[count:]}
    result = replace(
        result,
        value=rational.value(points[0]) if points else None,
        points=points,
        solutions=[dict(list(solution.items())[:count]) for solution in result.solutions],
        multipliers={name: x for name, x in result.multipliers.items() if name not in added},
    )
    if result.certificate is None:
        return result
    certificate = narrowing.around(result.certificate)
    certificate.verify()
    exact = certificate.bound
    bound = None if exact is None else outward(exact, rational.base.sense)
    return replace(result, bound=bound, certificate=certificate)
