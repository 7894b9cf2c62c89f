"""Arrays of moments that know their basis."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from polyopt.display import MOST_COLUMNS, shown, table


class LabelledArray(np.ndarray):
    """An array of moments that shows its ``basis`` in a notebook. Arithmetic gives plain arrays."""

    basis: Sequence[Any] = ()

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if return_scalar else np.asarray(array)

    def __repr__(self) -> str:
        return repr(np.asarray(self))

    def _cells(self) -> list[list[str]]:
        corner = np.asarray(self)[:, :MOST_COLUMNS].round(8).tolist()
        return [[shown(x, 5) if x == x else "?" for x in row] for row in corner]

    def _repr_html_(self) -> str | None:
        if not self.basis:
            return None
        rows = [[label, *row] for label, row in zip(self.basis, self._cells(), strict=True)]
        return table(rows, ["", *self.basis])

    def _repr_latex_(self) -> str | None:
        if not self.basis or len(self) > MOST_COLUMNS:
            return None
        rows = (" & ".join(rf"\text{{{cell}}}" for cell in row) for row in self._cells())
        return r"$\begin{bmatrix}" + r" \\ ".join(rows) + r"\end{bmatrix}$"
