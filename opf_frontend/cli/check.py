"""Say whether the dispatch stored in a case is feasible, and how far from the global optimum."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

import opf_frontend as opf
from opf_frontend.cli import arguments as shared
from opf_frontend.report import terminal

_VERDICTS = {
    "optimal": "is globally optimal",
    "suboptimal": "is feasible, but not optimal",
    "undecided": "is feasible; it is neither proven optimal nor bettered",
    "violated": "is not feasible",
}


def configure(parser: ArgumentParser) -> None:
    shared.add_case(parser)
    parser.add_argument(
        "--tolerance",
        type=float,
        default=1e-5,
        metavar="T",
        help="the violation in p.u. that counts as feasible (default: 1e-5)",
    )
    shared.add_options(parser)
    shared.add_search(parser)
    shared.add_output(parser)


def run(arguments: Namespace) -> int:
    shared.protect_case(arguments)
    network = shared.network(arguments)
    settings = {**shared.search(arguments), **shared.options(arguments)}
    settings["time_limit"] = arguments.budget.time_limit
    check = opf.check(network, tolerance=arguments.tolerance, **settings)
    return shared.finish(arguments, check.result, check.as_json(), _text(check, arguments.full))


def _text(check: opf.Check, full: bool) -> str:
    result, unit = check.result, check.result.options.unit
    pairs = [
        ("objective", f"{check.value:z.4f} {unit}"),
        ("violation", f"{check.max_violation:.1e} p.u."),
    ]
    if check.gap is not None:
        source = "its own multipliers" if check.method == "multipliers" else "a relaxation"
        pairs.append(("above bound", f"{100 * check.gap:.3g} % (bound from {source})"))
    if check.verdict == "suboptimal" and result.upper_bound is not None:
        pairs.append(("saving", f"{check.value - result.upper_bound:.4f} {unit}, as below"))
    violations = (
        (v.part, v.number, v.kind, f"{v.value:z.6g}", f"{v.limit:z.6g}", v.unit)
        for v in check.violations
    )
    header = ("part", "number", "kind", "value", "limit", "unit")
    better = check.verdict in ("suboptimal", "violated")
    return terminal.paragraphs(
        terminal.facts(f"The stored dispatch {_VERDICTS[check.verdict]}.", pairs),
        terminal.table("Violations", header, violations, full),
        terminal.summary(result),
        terminal.dispatch_tables(result, full) if better or full else "",
    )
