"""The ``polyopt`` command. Each subcommand imports only what it needs: ``verify`` no solver."""

from __future__ import annotations

import json
import math
import os
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from importlib.metadata import version
from typing import Any

from polyopt.errors import InputError, PolyoptError, VerificationError
from polyopt.files import write_output
from polyopt.formats import answers

# A conic solve that stops short still counts as an answer up to these relative errors.
_ACCURATE, _USABLE = 1e-6, 1e-3


def main(argv: Sequence[str] | None = None) -> int:
    """Return 0 for an answer, 1 for ``unknown`` or a failed verification, 2 for bad input."""
    arguments = _parser().parse_args(argv)
    try:
        return arguments.run(arguments)
    except VerificationError as error:
        status, complaint = 1, f"not verified: {error}"
    except (PolyoptError, MemoryError) as error:
        status = 2 if isinstance(error, InputError) else 1
        complaint = f"error: {str(error) or 'out of memory'}"
    except KeyboardInterrupt:
        status, complaint = 130, "interrupted"
    _remark(complaint)
    return status


def _parser() -> ArgumentParser:
    parser = ArgumentParser(
        prog="polyopt", description="Global polynomial optimization, with exact proofs."
    )
    parser.add_argument("--version", action="version", version=f"polyopt {version('polyopt')}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    solve, verify, sdp = (
        commands.add_parser(name, help=run.__doc__, description=run.__doc__, allow_abbrev=False)
        for name, run in (("solve", _solve), ("verify", _verify), ("sdp", _sdp))
    )

    solve.add_argument("file", metavar="FILE", help="a problem as text or POEMA JSON")
    solve.add_argument(
        "--order", type=int, metavar="D", help="solve just this order (default: close the gap)"
    )
    solve.add_argument(
        "--gap", type=float, default=1e-6, metavar="G", help="relative target (default: 1e-6)"
    )
    solve.add_argument(
        "--sparsity", metavar="KIND", help="auto (default), dense, correlative, term, ..."
    )
    solve.add_argument("--certificate", metavar="OUT", help="save the proof (.json or .json.gz)")
    verify.add_argument("certificate", metavar="CERTIFICATE", help="a file saved by --certificate")
    verify.add_argument(
        "--problem", metavar="FILE", help="check the claim on this problem, not on the stored one"
    )
    sdp.add_argument("file", metavar="FILE.dat-s", help="a program in SDPA's sparse format")

    for command, seconds in ((solve, 300.0), (sdp, None)):
        command.add_argument(
            "--time-limit",
            type=float,
            default=seconds,
            metavar="S",
            help=f"in seconds (default: {seconds or 'none'})",
        )
        command.add_argument(
            "--solver",
            default="auto",
            metavar="NAME",
            help="auto (default), ipm, clarabel, scs, cvxpy or cvxpy:NAME",
        )
    for command, run in ((solve, _solve), (verify, _verify), (sdp, _sdp)):
        command.add_argument("--json", action="store_true", help="print JSON and nothing else")
        command.set_defaults(run=run)
    return parser


def _solve(arguments: Namespace) -> int:
    """Find the global optimum of a problem, and prove it."""
    from polyopt.formats.reading import read_problem
    from polyopt.modelling.problem import Problem

    problem, target = read_problem(arguments.file), arguments.certificate
    options = {name: getattr(arguments, name) for name in ("order", "gap", "time_limit", "solver")}
    if isinstance(problem, Problem):
        from polyopt.modelling.solving import solve

        if target is not None:
            _check_destination(target, arguments.file)
        result = solve(problem, sparsity=arguments.sparsity or "auto", **options)
    elif target is not None or arguments.sparsity:
        raise InputError("--certificate and --sparsity do not apply to moment problems")
    else:
        result = problem.solve(**options)
    data = answers.result_fields(result, problem.sense)
    _answer(arguments, data, answers.result_text(data))
    if target is not None and result.certificate is not None:
        result.certificate.save(target)
    elif target is not None:
        _remark(f"nothing is proven, so {target} is not written")
    return 1 if result.status == "unknown" else 0


def _check_destination(target: str, source: str) -> None:
    """Fail before the solve, not after it."""
    if not target or os.path.isdir(target):
        raise InputError(f"--certificate needs the name of a file, not {target!r}")
    if not os.path.isdir(os.path.dirname(target) or "."):
        raise InputError(f"{target}: cannot be written: its folder does not exist")
    if os.path.exists(target) and os.path.samefile(target, source):
        raise InputError(f"--certificate would overwrite the problem {source}")


def _verify(arguments: Namespace) -> int:
    """Check a certificate in exact arithmetic, without any solver."""
    from polyopt.formats.reading import read_problem
    from polyopt.modelling.certificate import Certificate
    from polyopt.modelling.problem import Problem

    certificate = Certificate.load(arguments.certificate)
    problem = certificate.problem if arguments.problem is None else read_problem(arguments.problem)
    if not isinstance(problem, Problem):
        raise InputError(f"{arguments.problem}: a moment problem has no certificate file")
    try:
        certificate.verify(problem)
    except VerificationError as error:
        if arguments.json:
            _answer(arguments, {"version": 1, "verified": False, "message": str(error)}, "")
        raise
    data = answers.claim_fields(certificate.bound, problem)
    _answer(arguments, data, answers.claim_text(data, problem))
    return 0


def _sdp(arguments: Namespace) -> int:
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
    _answer(arguments, data, answers.table(data, list(data)[1:]))
    return 1 if status == "unknown" else 0


def _answer(arguments: Namespace, data: dict[str, Any], text: str) -> None:
    write_output(json.dumps(data, allow_nan=False) if arguments.json else text)


def _remark(message: str) -> None:
    print(f"polyopt: {answers.printable(message)}", file=sys.stderr)
