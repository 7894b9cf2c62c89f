"""Reading users' files as editors save them, and writing files whole or not at all."""

import codecs
import locale
import os
import re
import secrets
import stat
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from io import BufferedReader
from pathlib import Path

from polyopt.errors import InputError

__all__ = [
    "MAX_BYTES",
    "decode_text",
    "guessed_code_page",
    "opened",
    "read_bytes",
    "read_text",
    "write_atomic",
    "write_output",
]

MAX_BYTES = 2**29

# UTF-32 comes first: its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@contextmanager
def opened(path: str | os.PathLike[str]) -> Iterator[BufferedReader]:
    """Open a file for reading. Raises `InputError` if it is missing or unreadable."""
    try:
        if os.path.isdir(path):
            raise IsADirectoryError(0, "it is a folder, not a file")
        with open(path, "rb") as stream:
            yield stream
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {_reason(error)}") from None


_STRAY_BYTES = re.compile("[\udc80-\udcff]+")


def read_bytes(path: str | os.PathLike[str], *, max_bytes: int = MAX_BYTES) -> bytes:
    """The content of a file. Raises `InputError` if it is missing, unreadable or too large."""
    with opened(path) as stream:
        # A pipe reports no size, so the read is bounded as well.
        too_large = os.fstat(stream.fileno()).st_size > max_bytes
        chunks, size = [], 0
        while not too_large and (chunk := stream.read(2**24)):
            chunks.append(chunk)
            size += len(chunk)
            too_large = size > max_bytes
    if too_large:
        raise InputError(f"{path}: the file exceeds the limit of {max_bytes:,} bytes")
    return b"".join(chunks)


def read_text(path: str | os.PathLike[str], *, max_bytes: int = MAX_BYTES) -> str:
    """The text of a file, as `decode_text` gives it."""
    return decode_text(read_bytes(path, max_bytes=max_bytes), path)


def decode_text(data: bytes, path: str | os.PathLike[str], encoding: str | None = None) -> str:
    """The text in `data`, with "\\n" line ends and no byte-order mark. Errors name `path`.

    Reads UTF-8, UTF-16 and UTF-32. A line that is none of these is taken to be in the code page of
    `guessed_code_page`, which keeps its ASCII part intact. A byte-order mark overrules `encoding`.
    """
    try:
        text = _decode(data, encoding)
    except LookupError:
        raise InputError(f"{encoding!r:.40} is no encoding; write one such as cp1251") from None
    except UnicodeDecodeError as error:
        raise InputError(
            f"{path}: damaged {error.encoding.upper()} text at byte {error.start}"
        ) from None
    except ValueError as error:
        raise InputError(f"{path}: cannot be read as {encoding}: {error}") from None
    text = text.lstrip("\ufeff").rstrip("\x1a")  # DOS editors end a file with Ctrl-Z.
    if "\0" in text:
        raise InputError(f"{path}: this is a binary file, not text")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def write_atomic(path: str | os.PathLike[str], content: str | bytes | Iterable[bytes]) -> None:
    """Write a file so that a crash leaves the old content or the new. Text goes out as UTF-8."""
    content = content.encode("utf-8", "backslashreplace") if isinstance(content, str) else content
    data = [content] if isinstance(content, bytes) else content
    try:
        if os.path.exists(path) and not os.path.isfile(path):
            # A pipe or a device must be written to, not replaced.
            with open(path, "wb") as stream:
                stream.writelines(data)
        else:
            _replace(Path(os.path.realpath(path)), data)
    except FileNotFoundError:
        raise InputError(f"{path}: cannot be written: its folder does not exist") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be written: {_reason(error)}") from None


def write_output(text: str) -> None:
    """Print a command's answer. A reader that has left, as `head` does, is no error."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    try:
        print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)
    except OSError as error:
        # The flush at exit would fail as well.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):
            raise InputError(f"the output cannot be written: {_reason(error)}") from None


def _replace(target: Path, data: Iterable[bytes]) -> None:
    draft = target.with_name(f".{target.name[:50]}.{secrets.token_hex(6)}.tmp")
    try:
        with open(draft, "xb") as stream:
            stream.writelines(data)
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            draft.chmod(stat.S_IMODE(target.stat().st_mode))
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)


def guessed_code_page(data: bytes) -> str | None:
    """The code page that `decode_text` assumes for `data`, or None if it is Unicode.

    Nothing in a file says which code page it is in, so this is the system's on Windows, and
    Windows-1252 elsewhere.
    """
    if _wide_encoding(data) is not None:
        return None
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        own = locale.getencoding() if sys.platform == "win32" else "utf-8"
        return "cp1252" if codecs.lookup(own).name == "utf-8" else own
    return None


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte of mostly ASCII text.
    head = data[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 40:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode(data: bytes, encoding: str | None) -> str:
    if wide := _wide_encoding(data):
        return data.decode(wide)
    if encoding is not None and not data.startswith(codecs.BOM_UTF8):
        return data.decode(encoding)
    data = data.removeprefix(codecs.BOM_UTF8)
    if (page := guessed_code_page(data)) is None:
        return data.decode("utf-8")
    # Line by line, since a UTF-8 file may have had one line added by an older program.
    return "".join(_decode_line(line, page) for line in data.splitlines(keepends=True))


def _decode_line(line: bytes, page: str) -> str:
    try:
        return line.decode("utf-8")
    except UnicodeDecodeError:
        text = line.decode("utf-8", "surrogateescape")
    # In a line of a legacy code page, few letters happen to be valid UTF-8.
    strays = _STRAY_BYTES.findall(text)
    if 2 * sum(map(len, strays)) > sum(not letter.isascii() for letter in text):
        return line.decode(page, "replace")
    return _STRAY_BYTES.sub(
        lambda run: run[0].encode("utf-8", "surrogateescape").decode(page, "replace"), text
    )


def _reason(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error)
