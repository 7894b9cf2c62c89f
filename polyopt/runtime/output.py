"""Keeps standard output for a command's answer, whatever a library prints."""

from __future__ import annotations

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress
from typing import TextIO

from polyopt.files import write_output

_reserved: list[TextIO] = []


@contextmanager
def output_reserved() -> Iterator[None]:
    """Send to standard error all that Python, compiled code and child processes print.

    Only `print_reserved` still reaches standard output.
    """
    if _reserved or sys.stdout is None:
        yield
        return
    with ExitStack() as stack:
        stream = sys.stdout
        _flush()
        with suppress(OSError):  # A descriptor may be closed.
            real = os.dup(1)
            stack.callback(os.close, real)
            stack.callback(os.dup2, real, 1)
            stack.callback(_flush)
            if _descriptor(stream) == 1:
                own = open(os.dup(real), "w", encoding=stream.encoding)  # noqa: SIM115
                stream = stack.enter_context(own)
            os.dup2(2, 1)
        stack.enter_context(redirect_stdout(sys.stderr))
        _reserved.append(stream)
        stack.callback(_reserved.pop)
        yield


def print_reserved(text: str) -> None:
    """Print a command's answer on the real standard output."""
    with redirect_stdout(_reserved[-1] if _reserved else sys.stdout):
        write_output(text)


def _descriptor(stream: TextIO) -> int | None:
    try:
        return stream.fileno()
    except (AttributeError, OSError, ValueError):
        return None


def _flush() -> None:
    """Empty Python's buffer and those of C, which would otherwise be written at exit."""
    for stream in (sys.stdout, sys.__stdout__):
        with suppress(AttributeError, OSError, ValueError):
            stream.flush()  # type: ignore[union-attr]
    with suppress(AttributeError, OSError):
        ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush(None)
