"""Keeps the records of linear proofs out of memory: one on each line, at the end of a file.

They are the last entry of the file's JSON object, a list in which ``null`` ends each proof's share.
"""

import json
import tempfile
import threading
import weakref
from collections.abc import Iterable, Iterator, Sequence
from typing import IO, Any

from polyopt.certificate.linear.proof import Record
from polyopt.errors import InputError, VerificationError

OPENING = b'"records":[\n'
MAX_RECORD_BYTES = 1 << 26
MAX_STREAM_BYTES = 1 << 33
_IN_MEMORY = 1 << 24  # bytes; more go to a temporary file
_CHUNK = 1 << 18

_encode = json.JSONEncoder(separators=(",", ":"), allow_nan=False).encode


def lines_of(streams: Sequence[Iterable[Record]]) -> Iterator[bytes]:
    """Yield the entry ``records``, and the end of the file."""
    yield OPENING
    for left, records in zip(reversed(range(len(streams))), streams, strict=True):
        yield from (f"{_encode(record)},\n".encode() for record in records)
        yield b"null,\n" if left else b"null\n"
    yield b"]}\n"


class Spool:
    """A private copy of the records, so that what is checked cannot change with its file."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._lock = threading.Lock()
        self._ends = [0]

    def add_all(self, records: Iterable[Any]) -> None:
        """Take the records of a file that has been laid out anew, and so was read whole."""
        for record in records:
            self._add(_encode(record).encode())

    def add_rest(self, file: IO[bytes]) -> None:
        """Take the lines that follow `OPENING`."""
        while (line := file.readline(MAX_RECORD_BYTES).strip()).endswith(b","):
            self._add(line[:-1])
        if line != b"null" or file.read(64).strip() != b"]}":
            raise InputError("its records are cut short, or one of them is too long")
        self._add(line)

    def _add(self, line: bytes) -> None:
        if line == b"null":
            self._ends.append(self._file.tell())
        elif self._file.write(line + b"\n") and self._file.tell() > MAX_STREAM_BYTES:
            raise InputError(f"its records take more than {MAX_STREAM_BYTES:,} bytes")

    def streams(self) -> list[Iterable[Record]]:
        return [_Stream(self, *span) for span in zip(self._ends, self._ends[1:], strict=False)]

    def read(self, start: int, stop: int) -> Iterator[Record]:
        while start < stop:
            with self._lock:
                self._file.seek(start)
                lines = self._file.readlines(_CHUNK)
            for line in lines:
                if start < stop:
                    start += len(line)
                    try:
                        yield json.loads(line)
                    except (ValueError, RecursionError):
                        raise VerificationError(f"a record is not JSON: {line!r:.80}") from None


class _Stream:
    def __init__(self, spool: Spool, start: int, stop: int) -> None:
        self._spool, self._span = spool, (start, stop)

    def __iter__(self) -> Iterator[Record]:
        return self._spool.read(*self._span)

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (list(self),)
