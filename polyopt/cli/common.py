"""The arguments and the output that several subcommands share."""

import json
import os
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from typing import Any, TypeVar

from polyopt.errors import InputError
from polyopt.formats import answers
from polyopt.runtime import Budget, print_reserved

Model = TypeVar("Model")

DEFAULT_SECONDS = 300.0
UNREAD = "The time limit was reached while the file was being read."
_READING_GRACE = 0.5  # seconds, so that even a limit of 0 reports the faults of a small file


def read_within(budget: Budget, read: Callable[[str], Model], path: str) -> Model:
    """Read a file, or raise `OutOfTime`."""
    return budget.with_grace(_READING_GRACE).enforce(read, path)


def add_solver_arguments(parser: ArgumentParser, seconds: float | None) -> None:
    parser.add_argument(
        "--time-limit",
        type=float,
        default=seconds,
        metavar="S",
        help=f"in seconds (default: {seconds or 'none'})",
    )
    parser.add_argument(
        "--solver",
        default="auto",
        metavar="NAME",
        help="auto (default), ipm, admm, clarabel, scs, cvxpy or cvxpy:NAME",
    )


def add_json_argument(parser: ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON and nothing else")


def check_destination(target: str, source: str, role: str) -> None:
    """Fail before the work, not after it. ``role`` names the argument that gave ``target``."""
    if not target or os.path.isdir(target):
        raise InputError(f"{role} needs the name of a file, not {target!r}")
    if not os.path.isdir(os.path.dirname(target) or "."):
        raise InputError(f"{target}: cannot be written: its folder does not exist")
    if os.path.exists(target) and os.path.samefile(target, source):
        raise InputError(f"{role} would overwrite {source}")


def answer(arguments: Namespace, data: dict[str, Any], text: str) -> None:
    print_reserved(json.dumps(data, allow_nan=False) if arguments.json else text)


def remark(message: str) -> None:
    print(f"polyopt: {answers.printable(message)}", file=sys.stderr)
