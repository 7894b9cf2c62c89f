"""Silences a library's warnings in one thread.

`warnings.catch_warnings` saves and restores the filters of the whole process. When two threads
overlap in it, the later one restores the other's "ignore", and the user's warnings stay silenced.
"""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress


@contextmanager
def warnings_ignored(category: type[Warning] = Warning) -> Iterator[None]:
    """Ignore the warnings that this thread raises inside the block, and no others."""
    threads = {threading.get_ident()}

    class Matcher(type):
        def __subclasscheck__(cls, raised: type) -> bool:
            return threading.get_ident() in threads and issubclass(raised, category)

    class RaisedHere(Warning, metaclass=Matcher):
        pass

    warnings.simplefilter("ignore", RaisedHere)
    try:
        yield
    finally:
        threads.clear()  # A copy of the filter, which another thread may have saved, is now idle.
        with suppress(ValueError):
            warnings.filters.remove(("ignore", None, RaisedHere, None, 0))  # type: ignore[attr-defined]
