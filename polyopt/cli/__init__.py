"""The ``polyopt`` command. Each subcommand imports only what it needs: ``verify`` no solver.

A subcommand is a module with ``add_arguments(parser)`` and ``run(arguments)``, whose docstring is
its help.
"""

from __future__ import annotations

import sys
import warnings
from argparse import ArgumentParser
from collections.abc import Sequence
from contextlib import nullcontext
from importlib.metadata import version

from polyopt.cli import ampl, export, sdp, solve, verify
from polyopt.cli.common import remark
from polyopt.errors import InputError, PolyoptError, VerificationError
from polyopt.runtime import interruptible, output_reserved

_COMMANDS = {"solve": solve, "verify": verify, "export": export, "sdp": sdp}


def main(argv: Sequence[str] | None = None) -> int:
    """Return 0 for an answer, 1 for ``unknown`` or a failed verification, 2 for bad input."""
    words = sys.argv[1:] if argv is None else argv
    arguments = None if ampl.FLAG in words else _parser().parse_args(words)
    usual, warnings.showwarning = warnings.showwarning, _show_warning
    try:
        with interruptible(), output_reserved() if getattr(arguments, "json", 0) else nullcontext():
            return ampl.run(words) if arguments is None else arguments.run(arguments)
    except VerificationError as error:
        status, complaint = 1, f"not verified: {error}"
    except (PolyoptError, MemoryError) as error:
        status = 2 if isinstance(error, InputError) else 1
        complaint = f"error: {str(error) or 'out of memory'}"
    except KeyboardInterrupt:
        status, complaint = 130, "interrupted"
    finally:
        warnings.showwarning = usual
    remark(complaint)
    return status


def _show_warning(message: object, *place: object, **more: object) -> None:
    remark(f"warning: {message}")


def _parser() -> ArgumentParser:
    parser = ArgumentParser(
        prog="polyopt",
        description="Global polynomial optimization, with exact proofs.",
        epilog="As a solver for AMPL, Pyomo and JuMP: polyopt STUB -AMPL [option=value ...]",
    )
    parser.add_argument(
        "-v", "--version", action="version", version=f"polyopt {version('polyopt')}"
    )
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, module in _COMMANDS.items():
        purpose = module.run.__doc__
        command = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser
