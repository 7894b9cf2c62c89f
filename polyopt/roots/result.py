"""The answer of `real_roots`."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, Literal

import numpy as np

from polyopt.algebra.ideal import RealSolution
from polyopt.algebra.polynomial import Polynomial
from polyopt.errors import UndecidedError
from polyopt.problem.program import Problem
from polyopt.runtime.budget import Budget


class _OnFirstUse:
    """A field that may be given as a function, which is called when the field is first read."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, instance: object, owner: type) -> Any:
        if instance is None:
            return self
        if callable(value := vars(instance)[self._name]):
            value = vars(instance)[self._name] = value()
        return value

    def __set__(self, instance: object, value: Any) -> None:
        vars(instance)[self._name] = value


@dataclass(frozen=True)
class Roots:
    """Real roots in lexicographic order.

    ``complete`` says that there is no other, and ``proven`` that this was checked in exact
    arithmetic; ``message`` gives the evidence. Root k is the centre of a ball of radius
    ``radii[k]``, and ``certificate``, if there is one, shows that no root lies outside the balls.

    The exact method also gives ``enclosures``, disjoint boxes with one root each, and
    ``multiplicities``. It needs no certificate, and looks for one only when that field is read.
    """

    solutions: list[dict[Any, float]]
    complete: bool
    proven: bool
    message: str
    order: int | None = None
    points: tuple[np.ndarray, ...] = field(default=(), repr=False)
    radii: tuple[float, ...] = field(default=(), repr=False)
    certificate: Any = field(default=None, repr=False, compare=False)
    enclosures: tuple[dict[Any, tuple[Fraction, Fraction]], ...] = field(default=(), repr=False)
    multiplicities: tuple[int | None, ...] = ()
    method: Literal["exact", "moments"] = "moments"
    _exact: tuple[RealSolution, ...] = field(default=(), repr=False, compare=False)

    def algebraic(self) -> list[dict[Any, Any]]:
        """Return the roots as SymPy's rationals, square roots and ``CRootOf``."""
        if len(self._exact) != len(self.solutions):
            raise UndecidedError("roots found by moments, or pickled, have no algebraic form")

        def exactly(root: RealSolution, index: int) -> Any:
            return root.within(Budget()).value(Polynomial.variable(index)).as_sympy()

        return [
            {key: exactly(root, i) for i, key in enumerate(solution)}
            for root, solution in zip(self._exact, self.solutions, strict=True)
        ]

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_exact": ()}  # FLINT's rings cannot be pickled.


Roots.certificate = _OnFirstUse("certificate")


def keys_of(problem: Problem) -> list[Any]:
    return [v.name if v.symbol is None else v.symbol for v in problem.variables]


def solutions_of(problem: Problem, points: Iterable[np.ndarray]) -> list[dict[Any, float]]:
    keys = keys_of(problem)
    return [dict(zip(keys, point.tolist(), strict=True)) for point in points]
