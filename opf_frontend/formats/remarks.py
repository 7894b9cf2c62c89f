"""Notes about a file, each said once with the parts that it concerns."""

from collections.abc import Iterator, Sequence

_LISTED = 5


class Remarks:
    """Sentences in which `{}` stands for a list of names."""

    def __init__(self) -> None:
        self._names: dict[str, list[str]] = {}

    def add(self, sentence: str, name: str = "") -> None:
        self._names.setdefault(sentence, []).append(name)

    def __iter__(self) -> Iterator[str]:
        for sentence, names in self._names.items():
            yield sentence.replace("{}", listed(list(dict.fromkeys(names))))


def listed(names: Sequence[str]) -> str:
    """The first few names, and how many more there are."""
    more = len(names) - _LISTED
    return ", ".join(names[:_LISTED]) + f" and {more} more" * (more > 0)
