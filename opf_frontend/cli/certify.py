"""Find the globally optimal dispatch of a case, with a proven bound and prices."""

from argparse import ArgumentParser, Namespace

import opf_frontend as opf
from opf_frontend.cli import arguments as shared
from opf_frontend.report import terminal


def configure(parser: ArgumentParser) -> None:
    shared.add_case(parser)
    shared.add_options(parser, form=True)
    shared.add_search(parser)
    shared.add_output(parser)
    parser.add_argument(
        "--report", type=shared.destination, metavar="OUT.html", help="save a page to look at"
    )
    parser.add_argument("--scheduler", metavar="ADDRESS", help="send subproblems to Dask")


def run(arguments: Namespace) -> int:
    from opf_frontend.studies.workers import on_scheduler

    shared.protect_case(arguments)
    network = shared.network(arguments)
    settings = {**shared.search(arguments), **shared.options(arguments)}
    with on_scheduler(arguments.scheduler) as executor:
        settings["time_limit"] = arguments.budget.time_limit
        result = opf.certify(network, executor=executor, **settings)
    tables = terminal.dispatch_tables(result, arguments.full)
    text = terminal.paragraphs(terminal.summary(result), tables)
    status = shared.finish(arguments, result, result.as_json(), text)
    if arguments.report:
        opf.save_report(result, arguments.report)
    return status
