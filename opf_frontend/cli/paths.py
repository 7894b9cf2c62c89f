"""Output paths, refused before the solve if they cannot be written or would destroy a file."""

import os
from argparse import ArgumentTypeError, Namespace
from collections.abc import Iterator
from pathlib import Path

from polyopt import InputError

_INPUTS = ("case", "cases", "costs", "loads", "secure")
_OUTPUTS = ("certificate", "report", "save_case", "plot")
# The flags that name a folder, and the files that go into it.
_FOLDERS = {
    "save_tables": ("buses.csv", "generators.csv", "branches.csv", "dc_lines.csv"),
    "out": ("table.csv", "plot.svg"),
}


def destination(text: str) -> Path:
    """A file to write."""
    path = Path(text)
    if os.path.isdir(path) or text.endswith(("/", os.sep)):
        raise ArgumentTypeError(f"{text} is a folder")
    if not os.path.isdir(path.parent):
        raise ArgumentTypeError(f"the folder {path.parent} does not exist")
    # A file is replaced by way of its folder. A pipe or a device is written to.
    is_special = os.path.exists(path) and not os.path.isfile(path)
    if not os.access(path if is_special else os.path.dirname(os.path.realpath(path)), os.W_OK):
        raise ArgumentTypeError(f"{text} cannot be written")
    return path


def folder_destination(text: str) -> str:
    """A folder to write into, which is made if it is missing."""
    path = Path(os.path.abspath(text))
    nearest = next((place for place in (path, *path.parents) if os.path.lexists(place)), path)
    if not os.path.isdir(nearest):
        raise ArgumentTypeError(f"{text} cannot be used as a folder: {nearest} is no folder")
    if not os.access(nearest, os.W_OK):
        raise ArgumentTypeError(f"{text} cannot be written")
    return text


def protect_case(arguments: Namespace) -> None:
    """Refuse to write over a file that the command reads, or to write two answers to one file."""
    taken = [(f"the input {path}", path) for path in _inputs(arguments)]
    for name, path in _outputs(arguments):
        flag = f"--{name.replace('_', '-')}"
        for what, other in taken:
            if _is_one_file(path, other):
                raise InputError(f"{flag} would overwrite {what}")
        taken.append((f"what {flag} writes, {path}", path))


def _inputs(arguments: Namespace) -> Iterator[Path]:
    from opf_frontend.formats.loading import files_of

    for name in _INPUTS:
        given = getattr(arguments, name, None)
        for text in given if isinstance(given, list) else [given]:
            if isinstance(text, str):
                yield from files_of(text)


def _outputs(arguments: Namespace) -> Iterator[tuple[str, Path]]:
    for name in (*_OUTPUTS, *_FOLDERS):
        if given := getattr(arguments, name, None):
            yield from ((name, Path(given, file)) for file in _FOLDERS.get(name, [""]))


def _is_one_file(first: Path, second: Path) -> bool:
    if os.path.exists(first) and os.path.exists(second):
        return os.path.isfile(first) and os.path.samefile(first, second)
    return len({os.path.normcase(os.path.realpath(path)) for path in (first, second)}) == 1
