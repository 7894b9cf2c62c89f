"""The ``opf`` command.

Each subcommand is a module of this package with a one-line docstring, ``configure(parser)`` and
``run(arguments) -> exit status``. It imports solvers only inside ``run``. ``arguments.budget`` is
the time limit, which runs from before the case is read.
"""

import argparse
import atexit
import gc
import sys
from collections.abc import Sequence
from contextlib import nullcontext
from importlib import import_module
from importlib.metadata import version

from opf_frontend.text import printable
from polyopt import InputError, PolyoptError, VerificationError
from polyopt.runtime import Budget, interruptible, output_reserved, thread_limit

_COMMANDS = ("certify", "verify", "check", "diagnose", "sweep", "resistive")


def main(argv: Sequence[str] | None = None) -> int:
    """Return 0 for an answer, 1 for ``unknown`` or a failed verification, 2 for bad input."""
    if argv is None:
        atexit.register(gc.freeze)  # Spares the garbage collections of a process that is ending.
    parser = argparse.ArgumentParser(prog="opf", description="Certified optimal power flow.")
    parser.add_argument("--version", action="version", version=f"opf {version('polyopt')}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name in _COMMANDS:
        module = import_module(f"{__name__}.{name}")
        command = commands.add_parser(
            name, help=module.__doc__, description=module.__doc__, allow_abbrev=False
        )
        module.configure(command)
        command.set_defaults(run=module.run)
    arguments = parser.parse_args(argv)
    threads = getattr(arguments, "threads", None)
    try:
        is_json = getattr(arguments, "json", False)
        with output_reserved() if is_json else nullcontext(), interruptible():
            arguments.budget = Budget.checked(getattr(arguments, "time_limit", None))
            with thread_limit(threads) if threads is not None else nullcontext():
                return arguments.run(arguments)
    except VerificationError as error:
        return _fail(f"not verified: {error}", 1)
    except PolyoptError as error:
        return _fail(f"error: {error}", 2 if isinstance(error, InputError) else 1)
    except MemoryError:
        return _fail("error: out of memory", 1)
    except KeyboardInterrupt:
        return _fail("interrupted", 130)


def _fail(message: str, status: int) -> int:
    print(printable(f"opf: {message}"), file=sys.stderr)
    return status
