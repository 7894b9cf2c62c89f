"""A file whose fields are known by their position, read line by line."""

from __future__ import annotations

from collections.abc import Iterator

from polyopt.errors import InputError, TooLargeError


class Lines:
    """Hands out the words of each line that has any. ``number`` is that of the last one."""

    def __init__(self, text: str, comment_lines: tuple[str, ...] = ()) -> None:
        self.number = 0
        self._rest = self._words(text, comment_lines)

    def _words(self, text: str, comment_lines: tuple[str, ...]) -> Iterator[list[str]]:
        for number, line in enumerate(text.split("\n"), 1):
            words = line.partition("#")[0].split()
            if words and not words[0].startswith(comment_lines):
                self.number = number
                yield words

    def following(self) -> list[str]:
        """Return the next line, or nothing at the end of the file."""
        return next(self._rest, [])

    def take(self, what: str, count: int = 1) -> list[str]:
        """Return the next line, which must hold ``what`` in ``count`` words or more."""
        words = self.following()
        if len(words) < count:
            found = repr(" ".join(words)[:40]) if words else "the end of the file"
            raise InputError(f"expected {what}, found {found}")
        return words


def whole(word: str, what: str, low: int, high: int) -> int:
    if not (word.isascii() and word.isdigit() and len(word) < 19 and low <= int(word) <= high):
        raise InputError(f"expected {what}, from {low} to {high:,}, found {word[:40]!r}")
    return int(word)


def count_of(word: str, what: str, limit: int) -> int:
    count = whole(word, f"the number of {what}", 0, 10**18)
    if count > limit:
        raise TooLargeError(f"more than {limit:,} {what}")
    return count
