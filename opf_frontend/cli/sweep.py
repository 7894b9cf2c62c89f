"""Certify many cases, or one under varied parameters, loads or outages."""

from __future__ import annotations

import json
import os
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections import Counter
from fractions import Fraction

import opf_frontend as opf
from opf_frontend.cli import arguments as shared
from opf_frontend.report import terminal
from opf_frontend.text import fixed
from polyopt import InputError
from polyopt.runtime import print_reserved

_MOST_VALUES = 100_000


def configure(parser: ArgumentParser) -> None:
    parser.add_argument(
        "cases", nargs="+", metavar="CASE", help="case files, their names, or folders of cases"
    )
    kinds = parser.add_argument_group("studies of one case").add_mutually_exclusive_group()
    kinds.add_argument(
        "--vary",
        type=_range,
        action="append",
        metavar="NAME=VALUES",
        help="such as load=0.8:1.2:5 (first:last:count) or bus.2.vmax=1.0,1.02",
    )
    kinds.add_argument("--loads", metavar="CSV", help="with columns scenario, bus, pd, qd, scale")
    kinds.add_argument(
        "--outages",
        nargs="?",
        const="all",
        choices=("all", "branches", "generators"),
        help="take out each part in turn (default: all)",
    )
    parser.add_argument("--encoding", metavar="NAME", help="of the CSV file, such as cp1251")
    shared.add_reading(parser)
    shared.add_options(parser, form=True)
    shared.add_search(parser)
    places = parser.add_argument_group("where to solve").add_mutually_exclusive_group()
    places.add_argument(
        "--workers", type=int, metavar="N", help="local processes (default: one for each core)"
    )
    places.add_argument("--scheduler", metavar="ADDRESS", help="a Dask scheduler")
    group = parser.add_argument_group("output")
    group.add_argument(
        "--out",
        default="sweep",
        metavar="FOLDER",
        help="takes the results, table.csv and plot.svg; a second run resumes (default: sweep)",
    )
    group.add_argument("--certificates", action="store_true", help="save each proof there too")
    group.add_argument(
        "--plot", type=shared.destination, metavar="OUT", help="a copy, as .svg, .png or .pdf"
    )
    group.add_argument("--json", action="store_true", help="print JSON and nothing else")
    group.add_argument("--quiet", action="store_true", help="show no progress")


def run(arguments: Namespace) -> int:
    from opf_frontend.charts.saving import check_chart_path, save_chart
    from opf_frontend.studies.chart import study_chart
    from opf_frontend.studies.workers import on_scheduler

    shared.protect_case(arguments)
    if arguments.plot:
        check_chart_path(arguments.plot)
    scenarios = _scenarios(arguments)
    with on_scheduler(arguments.scheduler) as executor:
        study = opf.sweep(
            scenarios,
            folder=arguments.out,
            certificates=arguments.certificates,
            workers=arguments.workers,
            executor=executor,
            progress=not arguments.quiet,
            **shared.search(arguments),
            **shared.options(arguments),
        )
    print_reserved(json.dumps(study.as_json()) if arguments.json else _text(study, arguments.out))
    if arguments.plot:
        save_chart(study_chart(study), arguments.plot)
    return int(any(row.status in ("unknown", "error") for row in study.rows))


def _range(text: str) -> tuple[str, list[float]]:
    name, _, values = text.partition("=")
    try:
        if ":" not in values:
            return name, [float(value) for value in values.split(",")]
        *ends, last = values.split(":")
        # In fractions, so that a step of 0.1 gives 0.3 and not its neighbour.
        (start, stop), count = (Fraction(repr(float(end))) for end in ends), int(last)
    except ValueError:
        count = 0
    if not 2 <= count <= _MOST_VALUES:
        raise ArgumentTypeError(
            f"write NAME=FIRST:LAST:COUNT, with a count from 2 to {_MOST_VALUES}, "
            f"or NAME=A,B,C; not {text!r}"
        )
    return name, [float(start + (stop - start) * k / (count - 1)) for k in range(count)]


def _scenarios(arguments: Namespace) -> opf.Scenarios:
    cases, reading = arguments.cases, shared.reading(arguments)
    if not arguments.vary and arguments.loads is None and not arguments.outages:
        if len(cases) == 1 and not os.path.exists(cases[0]):
            opf.load(cases[0], **reading)  # A mistyped folder is bad input, and not a study.
        return opf.Scenarios.of_cases(*cases, **reading)
    if len(cases) > 1 or os.path.isdir(cases[0]):
        raise InputError("--vary, --loads and --outages take a single case")
    network = opf.load(cases[0], **reading)
    if arguments.outages:
        return opf.Scenarios.of_outages(network, arguments.outages)
    if arguments.loads is not None:
        return opf.Scenarios.of_loads(network, arguments.loads, encoding=arguments.encoding)
    if len(arguments.vary) > 1:
        raise InputError("--vary takes one parameter; in Python, sweep takes any set of networks")
    return opf.Scenarios.of_parameter(network, *arguments.vary[0])


def _text(study: opf.Study, folder: str) -> str:
    rows = (
        (
            row.name,
            row.status,
            "-" if row.lower_bound is None else fixed(row.lower_bound, False, 4),
            terminal.number(row.upper_bound, ".4f"),
            terminal.number(row.gap and 100 * row.gap, ".2g"),
            row.order or "-",
            terminal.number(row.seconds, ".1f"),
        )
        for row in study.rows
    )
    header = ("scenario", "status", "lower bound", "best dispatch", "gap %", "order", "seconds")
    remarks: dict[str, list[str]] = {}
    for row in study.rows:
        remarks.setdefault(row.message, []).append(row.name)
    said = (
        f"{', '.join(names[:3])}{f' and {len(names) - 3} more' * (len(names) > 3)}: {message}"
        for message, names in remarks.items()
        if message
    )
    counts = ", ".join(f"{n} {s}" for s, n in Counter(row.status for row in study.rows).items())
    return terminal.paragraphs(
        terminal.table(f"{study.title} ({study.unit})", header, rows, full=True),
        "\n".join(said),
        "\n".join(
            [f"{counts}. The table, the plot and the results are in {folder}.", *study.notes]
        ),
    )
