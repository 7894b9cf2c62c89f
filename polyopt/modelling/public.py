"""How an object of the engine becomes one of the public class that extends its own."""

from typing import Any, Self


class Public:
    """A class that adds conveniences to one of the engine's, and no data."""

    @classmethod
    def of(cls, inner: Any) -> Self:
        """Return the same data under this class."""
        if isinstance(inner, cls):
            return inner
        outer = object.__new__(cls)
        vars(outer).update(vars(inner))
        return outer
