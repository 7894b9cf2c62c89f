"""Groups of flags that subcommands share, each with the function that reads it."""

from __future__ import annotations

import json
import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from typing import TYPE_CHECKING, Any

import opf_frontend as opf
from opf_frontend.cli.paths import destination as destination
from opf_frontend.cli.paths import folder_destination
from opf_frontend.cli.paths import protect_case as protect_case
from opf_frontend.options import FORMS, OBJECTIVES
from opf_frontend.text import printable
from polyopt.runtime import interrupts_held, print_reserved

if TYPE_CHECKING:
    from opf_frontend.result import Result


def add_case(parser: ArgumentParser) -> None:
    parser.add_argument(
        "case", metavar="CASE", help="a .m, .mat, .raw or .json file, or a MATPOWER or PGLib name"
    )
    add_reading(parser)


def add_reading(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("reading the case")
    group.add_argument("--model", choices=("matpower", "pglib"), help="whose meaning the data have")
    group.add_argument("--dc-lines", action="store_const", const=True, help="model the DC lines")
    group.add_argument(
        "--flow-limit", choices=("apparent", "active", "current"), help="what rateA bounds"
    )
    group.add_argument("--costs", metavar="FILE", help="generator costs: a CSV table or a case")


def reading(arguments: Namespace) -> dict[str, Any]:
    """Return the keywords of `load`."""
    return {name: getattr(arguments, name) for name in ("model", "dc_lines", "flow_limit", "costs")}


def network(arguments: Namespace) -> opf.Network:
    from opf_frontend.formats.writing import check_case_path

    loaded = opf.load(arguments.case, **reading(arguments))
    if getattr(arguments, "save_case", None):
        check_case_path(loaded, arguments.save_case)
    return loaded


def add_options(parser: ArgumentParser, *, form: bool = False) -> None:
    group = parser.add_argument_group("the problem")
    group.add_argument(
        "--objective", choices=OBJECTIVES, help="what to optimize (default: cost, or a given plan)"
    )
    group.add_argument(
        "--plan",
        type=_plan,
        metavar="ROW=MW,...",
        help="planned outputs by generator row (default: those stored in the case)",
    )
    group.add_argument(
        "--oversatisfaction", action="store_true", help="let buses take more than their load"
    )
    group.add_argument(
        "--added-resistance",
        type=float,
        default=0.0,
        metavar="R",
        help="give lossless branches this resistance in p.u., such as 1e-5",
    )
    group.add_argument(
        "--controls", metavar="KINDS", help="free some of taps, shifters and shunts, with commas"
    )
    group.add_argument(
        "--secure",
        metavar="OUTAGES",
        help="survive these outages, such as 7,4-5,gen:2 or branches, or those listed in a file",
    )
    parser.set_defaults(form="complex")
    if form:
        group.add_argument("--form", choices=FORMS, help="the polynomials (default: complex)")


def options(arguments: Namespace) -> dict[str, Any]:
    """Return the keywords of `Options`."""
    names = ("plan", "oversatisfaction", "added_resistance", "form")
    chosen = {name: getattr(arguments, name) for name in names}
    objective = arguments.objective or (arguments.plan and "plan")
    given = {"objective": objective, "controls": arguments.controls, "secure": arguments.secure}
    return chosen | {name: value for name, value in given.items() if value}


def _plan(text: str) -> dict[int, float]:
    try:
        pairs = [(int(row), float(mw)) for row, mw in (part.split("=") for part in text.split(","))]
    except ValueError:
        raise ArgumentTypeError(f"write it as 1=170,2=150, not {text!r}") from None
    if len(dict(pairs)) < len(pairs):
        raise ArgumentTypeError("a generator row is given twice")
    return dict(pairs)


def add_search(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("the search")
    group.add_argument(
        "--order",
        type=int,
        metavar="D",
        help="solve just this order; 1 is the rank relaxation (default: close the gap)",
    )
    group.add_argument(
        "--gap", type=float, default=1e-4, metavar="G", help="relative target (default: 1e-4)"
    )
    group.add_argument(
        "--memory-limit", type=float, metavar="GB", help="for any one relaxation (default: 8)"
    )
    add_solver(group)


def add_solver(parser: Any) -> None:
    parser.add_argument(
        "--time-limit", type=float, default=300.0, metavar="S", help="in seconds (default: 300)"
    )
    parser.add_argument(
        "--solver",
        default="auto",
        metavar="NAME",
        help="auto (default), ipm, admm, clarabel, scs, cvxpy or cvxpy:NAME",
    )
    parser.add_argument(
        "--threads", type=int, metavar="N", help="the most cores to use, workers included"
    )


def search(arguments: Namespace) -> dict[str, Any]:
    """Return the keywords that steer `certify`."""
    gigabytes = arguments.memory_limit
    settings = {name: getattr(arguments, name) for name in ("order", "gap", "time_limit", "solver")}
    return {**settings, "memory_limit": None if gigabytes is None else gigabytes * 1e9}


def add_output(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("output")
    group.add_argument("--json", action="store_true", help="print JSON and nothing else")
    group.add_argument("--full", action="store_true", help="print every row of long tables")
    group.add_argument(
        "--certificate", type=destination, metavar="OUT", help="save the proof (.json or .json.gz)"
    )
    group.add_argument(
        "--save-case",
        type=destination,
        metavar="OUT.m",
        help="save the solved case (.m, or pandapower's .json)",
    )
    group.add_argument(
        "--save-tables",
        type=folder_destination,
        metavar="FOLDER",
        help="save buses, generators and branches as CSV",
    )


def finish(arguments: Namespace, result: Result, data: dict[str, Any], text: str) -> int:
    """Print an answer, write the files that were asked for, and return the exit status."""
    with interrupts_held():
        print_reserved(json.dumps(data, allow_nan=False) if arguments.json else text)
        _save(arguments, result)
    return 1 if result.status == "unknown" else 0


def _save(arguments: Namespace, result: Result) -> None:
    remarks = []
    if arguments.certificate and result.certificate is not None:
        result.certificate.save(arguments.certificate)
    elif arguments.certificate:
        remarks.append(f"nothing is proven, so {arguments.certificate} is not written")
    if arguments.save_case and result.buses:
        remarks += opf.save_case(result, arguments.save_case)
    if arguments.save_tables and result.buses:
        opf.save_tables(result, arguments.save_tables)
    if (arguments.save_case or arguments.save_tables) and not result.buses:
        remarks.append("there is no dispatch to save")
    for remark in remarks:
        print(printable(f"opf: {remark}"), file=sys.stderr)
