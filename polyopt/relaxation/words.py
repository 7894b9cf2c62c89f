"""Many monomials at once, as rows of an integer array padded on the right with ``BLANK``."""

from collections.abc import Callable, Sequence
from itertools import chain

import numpy as np

from polyopt.algebra.monomial import Monomial, conjugate

BLANK = 1 << 30  # sorts after every letter


def to_words(monomials: Sequence[Monomial]) -> np.ndarray:
    lengths = np.fromiter(map(len, monomials), np.int64, len(monomials))
    words = np.full((len(monomials), lengths.max(initial=0)), BLANK, np.int32)
    letters = np.fromiter(chain.from_iterable(monomials), np.int32, lengths.sum())
    words[np.arange(words.shape[1]) < lengths[:, None]] = letters
    return words


def to_monomials(words: np.ndarray) -> list[Monomial]:
    lengths = (words != BLANK).sum(axis=1).tolist()
    return [tuple(row[:n]) for row, n in zip(words.tolist(), lengths, strict=True)]


def conjugated(words: np.ndarray) -> np.ndarray:
    """Conjugate each letter; the rows are no longer sorted."""
    return relettered(words, lambda a: conjugate((a,))[0])


def relettered(words: np.ndarray, image: Callable[[int], int], blank: int = BLANK) -> np.ndarray:
    """Apply a function to each letter, with one call for each distinct one."""
    top = int(words.max(initial=0, where=words != BLANK)) + 1
    places = np.minimum(words, top)
    table = np.full(top + 1, blank, np.int32)
    present = np.flatnonzero(np.bincount(places.ravel(), minlength=top)[:top])
    table[present] = [*map(image, present.tolist())]
    return table[places]


def stack(parts: Sequence[np.ndarray]) -> np.ndarray:
    """Stack arrays of different widths, and sort each row."""
    words = np.full((sum(map(len, parts)), max(p.shape[1] for p in parts)), BLANK, np.int32)
    start = 0
    for part in parts:
        words[start : start + len(part), : part.shape[1]] = part
        start += len(part)
    words.sort(axis=1)
    return words[:, : int((words != BLANK).any(axis=0).sum())]


def number(words: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct rows in graded lexicographic order, and each row's place among them."""
    filled = words != BLANK
    base = int(words.max(initial=0, where=filled)) + 2
    keys = filled.sum(axis=1, dtype=np.int64)
    for column, present in zip(words.T, filled.T, strict=True):
        if int(keys.max(initial=0)) + 1 >= (1 << 62) // base:
            keys = np.unique(keys, return_inverse=True)[1]
        keys = keys * base + np.where(present, column + 1, 0)
    distinct, places = np.unique(keys, return_inverse=True)
    example = np.empty(len(distinct), np.int64)
    example[places] = np.arange(len(words))
    return words[example], places
