"""Say whether the rank relaxation is exact on a case, and if not, where it fails."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from collections.abc import Sequence

import opf_frontend as opf
from opf_frontend.cli import arguments as shared
from opf_frontend.report import terminal


def configure(parser: ArgumentParser) -> None:
    shared.add_case(parser)
    shared.add_options(parser)
    parser.add_argument(
        "--gap", type=float, default=1e-6, metavar="G", help="what counts as exact (default: 1e-6)"
    )
    shared.add_solver(parser)
    shared.add_output(parser)


def run(arguments: Namespace) -> int:
    shared.protect_case(arguments)
    network = shared.network(arguments)
    settings = {name: getattr(arguments, name) for name in ("gap", "solver")}
    settings["time_limit"] = arguments.budget.time_limit
    diagnosis = opf.diagnose(network, **settings, **shared.options(arguments))
    text = terminal.paragraphs(terminal.summary(diagnosis.result), _text(diagnosis, arguments.full))
    return shared.finish(arguments, diagnosis.result, diagnosis.as_json(), text)


def _text(diagnosis: opf.Diagnosis, full: bool) -> str:
    conditions = diagnosis.conditions
    if conditions is None:
        return ""
    connected = conditions.resistive_parts == conditions.islands
    eigenvalues = " ".join(f"{value:.2g}" for value in diagnosis.eigenvalues[-12:])
    pairs = [
        ("psi", f"{diagnosis.psi} ({2 * conditions.islands} is sufficient for a zero gap)"),
        ("eigenvalues", "... " * (len(diagnosis.eigenvalues) > 12) + eigenvalues),
        ("graph of Re Y", "connected" if connected else f"{conditions.resistive_parts} parts"),
        ("lambda >= 0", _failures(conditions.negative_lam, "bus")),
        ("gamma >= 0", _failures(conditions.negative_gamma, "bus")),
        ("inequality 19", _failures(conditions.failing_19, "branch row")),
    ]
    buses, branches = list(diagnosis.buses), list(diagnosis.branches)
    order = ""
    if not diagnosis.exact:
        buses.sort(key=lambda bus: -bus.mismatch)
        branches.sort(key=lambda branch: -branch.mismatch)
        order = ", least exact first"
    bus_rows = (
        (b.id, f"{b.lam:z.4f}", f"{b.gamma:z.4f}", f"{b.mu:z.4f}", f"{b.mismatch:.3f}")
        for b in buses
    )
    branch_rows = (
        (
            b.row,
            b.from_bus,
            b.to_bus,
            f"{b.margin:z.4g}",
            f"{b.rank_defect:.1e}",
            f"{b.mismatch:.3f}",
        )
        for b in branches
    )
    verdict = "is exact" if diagnosis.exact else "falls short of the best dispatch found"
    return terminal.paragraphs(
        terminal.facts(f"Order 1 {verdict}.", pairs),
        terminal.table(
            f"Buses{order}", ("bus", "lambda", "gamma", "mu", "mismatch MVA"), bus_rows, full
        ),
        terminal.table(
            f"Branches{order}",
            ("row", "from", "to", "margin of 19", "rank defect", "mismatch MVA"),
            branch_rows,
            full,
        ),
    )


def _failures(places: Sequence[int], noun: str) -> str:
    if not places:
        return "holds"
    more = f" and {len(places) - 8} more" if len(places) > 8 else ""
    return f"fails at {noun} {', '.join(map(str, places[:8]))}{more}"
