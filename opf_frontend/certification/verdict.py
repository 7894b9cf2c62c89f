"""Joins the engine's bound with a dispatch. Every `Result` with a bound is made here."""

from __future__ import annotations

from dataclasses import replace

import polyopt
from opf_frontend import result as tables
from opf_frontend.certification.incumbent import Incumbent
from opf_frontend.certification.verification import proves_dispatch, stamp
from opf_frontend.formulation.model import Formulation
from opf_frontend.network import Network
from opf_frontend.network.dispatch import Dispatch, branch_ends
from opf_frontend.result import Result
from polyopt import Status
from polyopt.runtime import without_collection


@without_collection()
def conclude(
    network: Network,
    model: Formulation,
    answer: polyopt.Result,
    best: Incumbent | None,
    gap: float,
    seconds: float,
    is_own: bool = True,
) -> Result:
    """Only a dispatch that passed its review counts. It ``is_own`` if it is the answer's point."""
    if answer.certificate is not None:
        stamp(answer.certificate, model)
    is_infeasible = answer.status == Status.INFEASIBLE
    result = Result(
        status=Status.INFEASIBLE if is_infeasible else polyopt.status_of(None, answer.bound, gap),
        lower_bound=answer.bound,
        proven=answer.proven,
        order=answer.order,
        seconds=seconds,
        message=answer.message,
        notes=model.notes,
        numerical_bound=answer.numerical_bound,
        history=answer.history,
        timings=answer.timings,
        certificate=answer.certificate,
        network=network,
        options=model.options,
    )
    if answer.status == Status.UNBOUNDED:
        return replace(
            result, status=Status.UNKNOWN, lower_bound=None, proven=False, certificate=None
        )
    if best is None or best.review.broken or is_infeasible:
        return result
    dispatch, notes = best.dispatch, [*result.notes, *_wide_angle_notes(network, best.dispatch)]
    if best.prices is None:
        notes.append("The local solver did not converge, so there are no prices.")
    operated = dispatch.applied_to(model.network)
    return replace(
        result,
        status=polyopt.status_of(best.value, answer.bound, gap),
        upper_bound=best.value,
        point_proven=is_own and answer.point_proven and proves_dispatch(answer.certificate, model),
        max_violation=best.review.max_violation,
        buses=tables.bus_states(operated, dispatch, best.prices),
        generators=tables.generator_states(operated, dispatch),
        branches=tables.branch_states(operated, dispatch),
        dc_lines=tables.dc_line_states(operated, dispatch),
        binding=best.review.binding,
        shed=tables.shed_loads(network, dispatch) if model.options.objective == "shed" else (),
        controls=tables.control_states(network, dispatch),
        outages=best.outages,
        dispatch=dispatch,
        notes=tuple(notes),
    )


def _wide_angle_notes(network: Network, dispatch: Dispatch) -> list[str]:
    """Say where the default of PowerModels, which stands in for absent limits, would matter."""
    start, end = dispatch.va_deg[branch_ends(network)]
    rows = [
        branch.row
        for branch, difference in zip(network.branches, start - end, strict=True)
        if (difference > 60 and branch.angle_max_deg >= 90)
        or (difference < -60 and branch.angle_min_deg <= -90)
    ]
    note = "Branch row {} spans over 60 degrees. MATPOWER allows that; the model 'pglib' does not."
    return [note.format(row) for row in rows[:1]]
