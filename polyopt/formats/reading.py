"""Reads a problem file of either form."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

from polyopt.errors import InputError
from polyopt.files import read_text
from polyopt.formats import limits
from polyopt.formats.json_text import without_comments
from polyopt.formats.poema import parse_poema
from polyopt.formats.text import parse_problem
from polyopt.modelling.problem import Problem

if TYPE_CHECKING:
    from polyopt.measures import MomentProblem


def read_problem(path: str | os.PathLike[str]) -> Problem | MomentProblem:
    """Read the text form or POEMA JSON. The content decides which, not the file's name."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a file, not {path!r:.60}")
    text = read_text(path, max_bytes=limits.MAX_BYTES)
    try:
        if not text.strip():
            raise InputError("the file is empty")
        if os.fspath(path).lower().endswith(".dat-s"):
            raise InputError("this is an SDPA file; solve it with polyopt sdp")
        is_json = without_comments(text).lstrip().startswith(("{", "["))
        return parse_poema(text) if is_json else parse_problem(text)
    except InputError as error:
        separator = ", " if str(error).startswith("line ") else ": "
        raise type(error)(f"{path}{separator}{error}") from None
