"""``polyopt solve``."""

from argparse import ArgumentParser, Namespace

from polyopt.cli.common import (
    add_json_argument,
    add_solver_arguments,
    answer,
    check_destination,
    remark,
)
from polyopt.errors import InputError
from polyopt.formats import answers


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
    add_solver_arguments(parser, 300.0)
    add_json_argument(parser)


def run(arguments: Namespace) -> int:
    """Find the global optimum of a problem, and prove it."""
    from polyopt.formats.reading import read_problem
    from polyopt.modelling.problem import Problem

    problem, target = read_problem(arguments.file), arguments.certificate
    options = {name: getattr(arguments, name) for name in ("order", "gap", "time_limit", "solver")}
    if isinstance(problem, Problem):
        from polyopt.modelling.solving import solve

        if target is not None:
            check_destination(target, arguments.file, "--certificate")
        result = solve(problem, sparsity=arguments.sparsity or "auto", **options)
    elif target is not None or arguments.sparsity:
        raise InputError("--certificate and --sparsity do not apply to moment problems")
    else:
        result = problem.solve(**options)
    data = answers.result_fields(result, problem.sense)
    answer(arguments, data, answers.result_text(data))
    if target is not None and result.certificate is not None:
        result.certificate.save(target)
    elif target is not None:
        remark(f"nothing is proven, so {target} is not written")
    return 1 if result.status == "unknown" else 0
