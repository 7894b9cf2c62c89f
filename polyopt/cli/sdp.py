"""``polyopt sdp``."""

import math
from argparse import ArgumentParser, Namespace

from polyopt.cli.common import add_json_argument, add_solver_arguments, answer
from polyopt.errors import InputError
from polyopt.formats import answers

# A conic solve that stops short still counts as an answer up to these relative errors.
_ACCURATE, _USABLE = 1e-6, 1e-3


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE.dat-s", help="a program in SDPA's sparse format")
    add_solver_arguments(parser, None)
    add_json_argument(parser)


def run(arguments: Namespace) -> int:
    """Solve a semidefinite program in floating point, without a proof."""
    from polyopt.formats.sdpa import read_sdpa
    from polyopt.sdp import ConicStatus, solve

    if arguments.time_limit is not None and not arguments.time_limit >= 0:
        raise InputError(f"--time-limit must be 0 or more, not {arguments.time_limit}")
    found = solve(read_sdpa(arguments.file), arguments.solver, time_limit=arguments.time_limit)
    if found.status in (ConicStatus.INFEASIBLE, ConicStatus.UNBOUNDED):
        status = str(found.status)
    elif found.status == ConicStatus.FAILED or not found.accuracy <= _USABLE:
        status = "unknown"
    else:
        status = "optimal" if found.accuracy <= _ACCURATE else "inaccurate"
    has_value = status in ("optimal", "inaccurate")
    data = {
        "version": 1,
        "status": status,
        "objective": found.primal_objective if has_value else None,
        "dual_objective": found.dual_objective if has_value else None,
        "accuracy": found.accuracy if math.isfinite(found.accuracy) else None,
        "proven": False,
        "iterations": found.iterations,
        "solver": found.solver,
        "seconds": found.seconds,
    }
    answer(arguments, data, answers.table(data, list(data)[1:]))
    return 1 if status == "unknown" else 0
