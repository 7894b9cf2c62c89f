"""`certify`: solve a network's polynomial program, and restate the answer in its own terms."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from dataclasses import replace
from numbers import Real
from typing import Any

from opf_frontend.certification.attempt import Request
from opf_frontend.certification.causes import cause_of
from opf_frontend.certification.incumbent import stored_dispatches
from opf_frontend.certification.securing import secured
from opf_frontend.certification.verdict import conclude
from opf_frontend.network import Network
from opf_frontend.network.dispatch import Dispatch
from opf_frontend.options import Options
from opf_frontend.result import Result
from polyopt import InputError, Progress, Status
from polyopt.runtime import Budget, OutOfTime, interruptible, thread_limit


def certify(
    network: Network,
    *,
    order: int | None = None,
    gap: float = 1e-4,
    time_limit: float | None = 300.0,
    memory_limit: float | None = None,
    sparsity: str | None = None,
    solver: str = "auto",
    progress: bool | Callable[[Progress], object] | None = None,
    executor: Executor | None = None,
    threads: int | None = None,
    starts: Iterable[Dispatch] = (),
    **options: Any,
) -> Result:
    """Find a network's globally optimal dispatch with a proven bound, or say why it has none.

    The named keywords are those of `polyopt.solve`, and the others those of `Options`. ``order=1``
    is the rank relaxation of Lavaei and Low. The form of Josz et al. is dense by default, as in
    their paper. The local search also starts from each of ``starts`` and from the stored dispatch.
    """
    budget, chosen = Budget.checked(time_limit), Options.of(network, options)
    if not isinstance(gap, Real) or not 0 <= gap < math.inf:
        raise InputError(f"gap must be a finite, nonnegative number, not {gap!r}")
    if sparsity is None:
        sparsity = "dense" if chosen.form == "josz" else "auto"
    settings = {"memory_limit": memory_limit, "sparsity": sparsity, "solver": solver}
    request = Request(
        network, chosen, gap, {**settings, "progress": progress, "executor": executor}
    )
    dispatches = [*starts, *stored_dispatches(network)]
    with thread_limit(threads), interruptible():
        try:
            if chosen.secure:
                found = secured(request, budget, order, dispatches)
            else:
                found = request.attempt(budget, order, dispatches)
        except OutOfTime:
            return Result(
                status=Status.UNKNOWN,
                seconds=budget.elapsed,
                message="The time limit was reached before the problem was formulated.",
                notes=tuple(network.notes),
                network=network,
                options=chosen,
            )
        result = conclude(network, found.model, found.answer, found.best, gap, 0.0, found.is_own)
        if result.status == Status.INFEASIBLE:
            cause = cause_of(found.model, found.answer, budget, solver)
            result = replace(result, cause=cause, message=cause.text)
    return replace(result, seconds=budget.elapsed)
