"""Reads a problem file of any format, compressed or not."""

from __future__ import annotations

import gzip
import io
import os
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from polyopt.errors import InputError, TooLargeError
from polyopt.files import decode_text, read_bytes
from polyopt.formats import limits
from polyopt.formats.json_text import without_comments
from polyopt.formats.models import nl_stream
from polyopt.formats.models.lp import parse_lp, parse_pip
from polyopt.formats.models.mps import parse_mps
from polyopt.formats.models.nl import NlModel, open_nl, parse_nl
from polyopt.formats.models.qplib import parse_qplib
from polyopt.formats.poema import parse_poema
from polyopt.formats.text import parse_problem
from polyopt.modelling.problem import Problem

if TYPE_CHECKING:
    from polyopt.measures import MomentProblem

_Path = str | os.PathLike[str]
_BY_SUFFIX = {
    ".pip": parse_pip,
    ".lp": parse_lp,
    ".mps": parse_mps,
    ".qps": parse_mps,
    ".qplib": parse_qplib,
}
_MPS_SECTIONS = re.compile(r"^ROWS[ \t]*\n[ \t]+[NLGE][ \t]", re.MULTILINE)
_LP_COMMENT = re.compile(r"\s*+\\.*\S")


def read_problem(path: _Path) -> Problem | MomentProblem:
    """Read a problem file, which may be compressed with gzip.

    The suffixes ``.pip``, ``.lp``, ``.mps``, ``.qplib`` and ``.nl`` name their formats. Under any
    other name the content decides, as between the text form and POEMA JSON.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a file, not {path!r:.60}")
    data, suffix = _content(path), _parts(path)[1]
    if suffix == ".nl" or nl_stream.START.match(data):
        return _nl_model(data, path).problem
    text = decode_text(data, path)
    with _naming(path):
        return _parse(text, suffix)


def read_nl(path: _Path) -> NlModel:
    return _nl_model(_content(path), path)


def read_nl_header(path: _Path) -> nl_stream.Header:
    content = _nl_content(_content(path), path)
    with _naming(path):
        return open_nl(content)[0]


@contextmanager
def _naming(path: _Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        separator = ", " if str(error).startswith(("line ", "byte ")) else ": "
        raise type(error)(f"{path}{separator}{error}") from None


def _parts(path: _Path) -> tuple[str, str]:
    """Return the path without its suffixes, and the suffix of the format."""
    stem, suffix = os.path.splitext(re.sub(r"\.gz\Z", "", os.fspath(path), flags=re.IGNORECASE))
    return stem, suffix.lower()


def _content(path: _Path) -> bytes:
    data = read_bytes(path, max_bytes=limits.MAX_BYTES)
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
    if text.count("\n") > limits.MAX_LINES:
        raise TooLargeError(f"the file has more than {limits.MAX_LINES:,} lines")
    if not text.strip():
        raise InputError("the file is empty")
    if suffix == ".dat-s":
        raise InputError("this is an SDPA file; solve it with polyopt sdp")
    if suffix in _BY_SUFFIX and not text.lstrip().startswith("{"):
        return _BY_SUFFIX[suffix](text)
    if without_comments(text).lstrip().startswith(("{", "[")):
        return parse_poema(text)
    if _LP_COMMENT.match(text) and not text.lstrip()[1:].lstrip().startswith(("#", "%", "//")):
        raise InputError("this looks like LP or PIP; give the file the suffix .lp or .pip")
    return parse_mps(text) if _MPS_SECTIONS.search(text) else parse_problem(text)


def _nl_content(data: bytes, path: _Path) -> str | bytes:
    if data.startswith(b"b"):
        return data
    text = decode_text(data, path)
    if text.count("\n") > limits.MAX_LINES:
        raise TooLargeError(f"{path}: the file has more than {limits.MAX_LINES:,} lines")
    return text


def _nl_model(data: bytes, path: _Path) -> NlModel:
    content, names = _nl_content(data, path), []
    for sibling in (_parts(path)[0] + suffix for suffix in (".col", ".row")):
        text = decode_text(_content(sibling), sibling) if os.path.isfile(sibling) else ""
        names.append([line.strip() for line in text.split("\n", limits.MAX_LINES) if line.strip()])
    with _naming(path):
        return parse_nl(content, *names)
