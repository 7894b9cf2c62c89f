"""Turns what a search knows into a `Result`. Every status is decided here."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from polyopt.problem.definitions import is_added
from polyopt.prover.ranges import is_bounded
from polyopt.result import Result, Status, relative_gap

if TYPE_CHECKING:
    from polyopt.search.state import Search

_DOUBT = (
    "A point met the constraints within the tolerance, but was set aside: no exactly feasible "
    "point with its value was found near it."
)


def status_of(value: float | None, bound: float | None, gap: float) -> Status:
    """Return the status for a proven bound, and the value of a point that holds up.

    It is ``optimal`` if ``|value - bound| / max(1, |value|)`` is at most ``gap``. ``None`` is a
    missing number.
    """
    if bound is None or not math.isfinite(bound):
        return Status.UNKNOWN
    reached = relative_gap(value, bound)
    return Status.OPTIMAL if reached is not None and reached <= gap else Status.GAP


def conclude(search: Search, interrupted: bool) -> Result:
    problem = search.problem
    sign = 1 if problem.sense == "min" else -1
    status, message = _status(search, interrupted)
    ties = search.incumbent.ties if status not in (Status.INFEASIBLE, Status.UNBOUNDED) else []
    if status == Status.OPTIMAL:
        ties = ties[:1] + [c for c in ties[1:] if abs(c.cost - search.bound) <= search.tolerance]
    # Points that only approach the infimum are no minimizers, and one of them is enough.
    ties = [c for c in ties if not c.limit] or ties[:1]
    best = ties[0] if ties else None
    if best is not None and best.limit:
        word = "infimum" if sign > 0 else "supremum"
        message += f" The {word} is apparently not attained: it is approached {best.limit}."
    keeps_proof = search.options.prove and status != Status.UNKNOWN
    keys = [v.name if v.symbol is None else v.symbol for v in problem.variables]
    kinds = [v.is_complex for v in problem.variables]
    solutions = [
        {
            key: complex(x) if is_complex else x.real
            for key, is_complex, x in zip(keys, kinds, c.point.tolist(), strict=True)
        }
        for c in ties
    ]
    numerical = None if status == Status.UNBOUNDED else search.numerical_bound
    certificate = search.certificate() if keeps_proof else None
    if certificate is not None and best is not None:
        certificate.witness = best.witness
    return Result(
        status,
        bound=sign * search.bound + 0.0 if math.isfinite(search.bound) else None,
        value=None if best is None else sign * best.cost + 0.0,
        proven=keeps_proof,
        order=search.order,
        solutions=solutions,
        certificate=certificate,
        point_proven=certificate is not None and certificate.witness is not None,
        attained=None if best is None else not best.limit,
        message=message,
        seconds=search.elapsed,
        max_violation=None if best is None else best.violation,
        numerical_bound=None if numerical is None else sign * numerical,
        points=tuple(c.point for c in ties),
        multipliers={} if best is None else best.multipliers,
        history=tuple(search.history),
        timings={**search.timings, "vet": search.incumbent.vetting_seconds},
    )


def _status(search: Search, interrupted: bool) -> tuple[Status, str]:
    bound, best = search.bound, search.incumbent.best
    if bound == math.inf:
        return Status.INFEASIBLE, "No feasible point exists."
    if search.curve is not None:
        side = "lower" if search.problem.sense == "min" else "upper"
        variables = search.region.problem.variables
        if all(is_added(v) or is_bounded(v) for v in variables):
            # Programs written against the first release rely on this status at a pole.
            return Status.UNKNOWN, f"The objective has no {side} bound: a denominator tends to 0."
        return Status.UNBOUNDED, f"The objective has no {side} bound."
    if interrupted:
        reason = "The search was interrupted."
    elif search.remaining <= 0 or not search.obstacle:
        reason = "The time limit was reached, or the next step would have passed it."
    else:
        reason = search.obstacle
    if bound == -math.inf:
        return Status.UNKNOWN, (
            f"No finite bound was proven. {reason} The problem may be unbounded; if it is not, "
            "give each variable a finite range, or add a ball constraint."
        )
    if search.incumbent.doubtful_cost < search.incumbent.cost:
        reason = f"{_DOUBT} {reason}"
    if best is None:
        return Status.GAP, f"No feasible point was found. {reason}"
    if status_of(best.cost, bound, search.options.gap) == Status.OPTIMAL:
        return Status.OPTIMAL, "A feasible point lies within the requested gap of the bound."
    if best.cost < bound:
        reason = "The best point passes the bound, so it is feasible only within the tolerance."
    return Status.GAP, f"The gap is still {relative_gap(best.cost, bound):.2g}. {reason}"
