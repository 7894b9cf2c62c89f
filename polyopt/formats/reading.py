"""Reads a problem file of any format, compressed or not."""

from __future__ import annotations

import gzip
import io
import os
import re
import zlib
from typing import TYPE_CHECKING

from polyopt.errors import InputError, TooLargeError
from polyopt.files import decode_text, read_bytes
from polyopt.formats import limits
from polyopt.formats.json_text import without_comments
from polyopt.formats.models.lp import parse_lp, parse_pip
from polyopt.formats.models.mps import parse_mps
from polyopt.formats.models.qplib import parse_qplib
from polyopt.formats.poema import parse_poema
from polyopt.formats.text import parse_problem
from polyopt.modelling.problem import Problem

if TYPE_CHECKING:
    from polyopt.measures import MomentProblem

_BY_SUFFIX = {
    ".pip": parse_pip,
    ".lp": parse_lp,
    ".mps": parse_mps,
    ".qps": parse_mps,
    ".qplib": parse_qplib,
}
_MPS_SECTIONS = re.compile(r"^ROWS[ \t]*\n[ \t]+[NLGE][ \t]", re.MULTILINE)


def read_problem(path: str | os.PathLike[str]) -> Problem | MomentProblem:
    """Read a problem file, which may be compressed with gzip.

    The suffixes ``.pip``, ``.lp``, ``.mps``, ``.qplib`` and ``.nl`` name their formats. Under any
    other name the content decides, as between the text form and POEMA JSON.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a file, not {path!r:.60}")
    text = decode_text(_unpacked(read_bytes(path, max_bytes=limits.MAX_BYTES), path), path)
    suffix = os.path.splitext(os.fspath(path).lower().removesuffix(".gz"))[1]
    try:
        return _parse(text, suffix)
    except InputError as error:
        separator = ", " if str(error).startswith("line ") else ": "
        raise type(error)(f"{path}{separator}{error}") from None


def _unpacked(data: bytes, path: str | os.PathLike[str]) -> bytes:
    if not data.startswith(b"\x1f\x8b"):
        return data
    try:
        data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(limits.MAX_BYTES + 1)
    except (EOFError, zlib.error, OSError) as error:
        raise InputError(f"{path}: damaged gzip data: {error}") from None
    if len(data) > limits.MAX_BYTES:
        raise TooLargeError(f"{path}: unpacked, it exceeds the limit of {limits.MAX_BYTES:,} bytes")
    return data


def _parse(text: str, suffix: str) -> Problem | MomentProblem:
    if not text.strip():
        raise InputError("the file is empty")
    if suffix == ".dat-s":
        raise InputError("this is an SDPA file; solve it with polyopt sdp")
    if suffix in _BY_SUFFIX and not text.lstrip().startswith("{"):
        return _BY_SUFFIX[suffix](text)
    if without_comments(text).lstrip().startswith(("{", "[")):
        return parse_poema(text)
    return parse_mps(text) if _MPS_SECTIONS.search(text) else parse_problem(text)
