"""``polyopt solve``."""

from argparse import ArgumentParser, Namespace

from polyopt.cli.common import (
    DEFAULT_SECONDS,
    UNREAD,
    add_json_argument,
    add_solver_arguments,
    answer,
    check_destination,
    read_within,
    remark,
)
from polyopt.errors import InputError
from polyopt.formats import answers
from polyopt.result import Result, Status
from polyopt.runtime import Budget, OutOfTime, thread_limit


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "file", metavar="FILE", help="text, POEMA JSON, .pip, .lp, .mps, .qplib or .nl, also .gz"
    )
    parser.add_argument(
        "--order", type=int, metavar="D", help="solve just this order (default: close the gap)"
    )
    parser.add_argument(
        "--gap", type=float, default=1e-6, metavar="G", help="relative target (default: 1e-6)"
    )
    parser.add_argument(
        "--sparsity", metavar="KIND", help="auto (default), dense, correlative, term, ..."
    )
    parser.add_argument("--certificate", metavar="OUT", help="save the proof (.json or .json.gz)")
    parser.add_argument("--threads", type=int, metavar="N", help="the most cores to use")
    add_solver_arguments(parser, DEFAULT_SECONDS)
    add_json_argument(parser)


def run(arguments: Namespace) -> int:
    """Find the global optimum of a problem, and prove it."""
    from polyopt.formats.reading import read_problem
    from polyopt.modelling.problem import Problem

    budget, target = Budget.checked(arguments.time_limit), arguments.certificate
    try:
        problem = read_within(budget, read_problem, arguments.file)
    except OutOfTime:
        unread = Result(Status.UNKNOWN, message=UNREAD, seconds=budget.elapsed)
        return _report(arguments, unread, None)
    options = {name: getattr(arguments, name) for name in ("order", "gap", "solver")}
    options["time_limit"] = budget.time_limit
    if target is not None:
        check_destination(target, arguments.file, "--certificate")
    if isinstance(problem, Problem):
        from polyopt.modelling.solving import solve

        result: Result = solve(
            problem, sparsity=arguments.sparsity or "auto", threads=arguments.threads, **options
        )
    elif arguments.sparsity:
        raise InputError("--sparsity does not apply to moment problems")
    else:
        with thread_limit(arguments.threads):
            result = problem.solve(**options)
    return _report(arguments, result, problem.sense)


def _report(arguments: Namespace, result: Result, sense: str | None) -> int:
    data, target = answers.result_fields(result, sense), arguments.certificate
    answer(arguments, data, answers.result_text(data))
    if target is not None and result.certificate is not None:
        result.certificate.save(target)
    elif target is not None:
        remark(f"nothing is proven, so {target} is not written")
    return 1 if result.status == "unknown" else 0
