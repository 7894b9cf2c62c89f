"""Minimize the loss of a case read as a resistive (DC) network."""

from __future__ import annotations

import json
import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace

import opf_frontend as opf
from opf_frontend.cli import arguments as shared
from opf_frontend.report import terminal
from polyopt import InputError
from polyopt.runtime import print_reserved

_SETTINGS = ("gap", "time_limit", "solver", "max_rounds", "step", "delay", "message_loss", "seed")


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("case", metavar="CASE", help="a MATPOWER .m or .mat file, or a PGLib name")
    parser.add_argument(
        "--method",
        choices=("socp", "sync", "async"),
        default="socp",
        help="the cone program (default), or the distributed algorithm",
    )
    group = parser.add_argument_group("the network")
    group.add_argument(
        "--zero-resistance", type=float, metavar="R", help="in p.u., for branches with r = 0"
    )
    group.add_argument(
        "--capacity",
        type=_capacity,
        action="append",
        default=[],
        metavar="[ROW=]MW",
        help="the most that each line, or one branch row, may lose; can be repeated",
    )
    group.add_argument("--vmin", type=float, metavar="V", help="replace all lower voltage limits")
    group.add_argument("--vmax", type=float, metavar="V", help="replace all upper voltage limits")
    group = parser.add_argument_group("the solve")
    group.add_argument("--gap", type=float, metavar="G", help="relative target (default: 1e-6)")
    shared.add_solver(group)
    group = parser.add_argument_group("the distributed methods")
    group.add_argument("--max-rounds", type=int, metavar="N", help="(default: 5000000)")
    group.add_argument("--step", type=float, metavar="F", help="scales all step sizes (default: 1)")
    group.add_argument(
        "--delay", type=int, metavar="N", help="async: a message's longest delay (default: 3)"
    )
    group.add_argument(
        "--message-loss", type=float, metavar="P", help="async: the share lost (default: 0.1)"
    )
    group.add_argument("--seed", type=int, metavar="N", help="async: of both (default: 0)")
    group = parser.add_argument_group("output")
    group.add_argument("--json", action="store_true", help="print JSON and nothing else")
    group.add_argument("--full", action="store_true", help="print every row of long tables")
    group.add_argument(
        "--certificate", type=shared.destination, metavar="OUT", help="save the bound's proof"
    )
    group.add_argument(
        "--plot", type=shared.destination, metavar="OUT", help="convergence, as .svg, .png or .pdf"
    )


def run(arguments: Namespace) -> int:
    from opf_frontend.charts.saving import check_chart_path, save_chart
    from opf_frontend.report.chart import convergence_chart

    shared.protect_case(arguments)
    if arguments.plot and arguments.method == "socp":
        raise InputError("--plot shows iterations, so it needs --method sync or async")
    if arguments.plot:
        check_chart_path(arguments.plot)
    settings = {name: x for name in _SETTINGS if (x := getattr(arguments, name)) is not None}
    result = opf.solve_resistive(_network(arguments), method=arguments.method, **settings)
    data = result.as_json()
    print_reserved(
        json.dumps(data, allow_nan=False) if arguments.json else _text(result, arguments.full)
    )
    if arguments.certificate and result.certificate is not None:
        result.certificate.save(arguments.certificate)
    elif arguments.certificate:
        print("opf: nothing is proven, so no certificate is written", file=sys.stderr)
    if arguments.plot:
        save_chart(convergence_chart(result), arguments.plot)
    return 1 if result.status == "unknown" else 0


def _capacity(text: str) -> tuple[int | None, float]:
    row, _, amount = text.rpartition("=")
    try:
        return int(row) if row else None, float(amount)
    except ValueError:
        raise ArgumentTypeError(f"write it as 2.5, or as 7=2.5 for one row, not {text!r}") from None


def _network(arguments: Namespace) -> opf.ResistiveNetwork:
    network, capacities = opf.load(arguments.case), dict(arguments.capacity)
    if (common := capacities.pop(None, None)) is not None:
        capacities = {branch.row: common for branch in network.branches} | capacities
    return opf.ResistiveNetwork.from_network(
        network,
        zero_resistance=arguments.zero_resistance,
        capacity_mw=capacities,
        vmin_pu=arguments.vmin,
        vmax_pu=arguments.vmax,
    )


def _text(result: opf.ResistiveResult, full: bool) -> str:
    lines = (
        ("loss", result.loss, "{:.6f} MW"),
        ("lower bound", result.lower_bound, "{:z.6f} MW (proven)"),
        ("violation", result.max_violation, "{:.1e} p.u."),
        ("rank defect", result.rank_defect, "{:.1e}"),
        ("unique", {True: "yes", False: "not shown", None: None}[result.unique], "{}"),
        ("rounds", result.rounds, "{:,}" + " (converged)" * bool(result.converged)),
        ("time", result.seconds, "{:.1f} s"),
    )
    pairs = [(label, style.format(value)) for label, value, style in lines if value is not None]
    buses = ((b.id, f"{b.vm:.5f}", f"{b.p:z.3f}", f"{b.lam:z.4f}") for b in result.buses)
    limited = (
        (flow.row, flow.from_bus, flow.to_bus, f"{flow.loss:.4f}", f"{flow.mu:.4f}")
        for flow in result.lines
        if flow.mu > 1e-6
    )
    return terminal.paragraphs(
        terminal.facts(f"{result.network.name}: {result.status}", pairs),
        "\n".join(filter(None, (result.message, *result.network.notes))),
        terminal.table("Buses", ("bus", "V p.u.", "injected MW", "lambda"), buses, full),
        terminal.table("Lines at capacity", ("row", "from", "to", "loss MW", "mu"), limited, full),
    )
