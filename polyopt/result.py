"""What a solve returns, and what it reports on the way."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import TYPE_CHECKING, Any

from polyopt.display import facts, shown, table

if TYPE_CHECKING:
    import numpy as np


class Status(StrEnum):
    OPTIMAL = "optimal"  # a checked feasible point lies within the requested gap of the bound
    GAP = "gap"  # a finite bound holds; the gap is open, or no feasible point was found
    INFEASIBLE = "infeasible"  # a certificate shows that no feasible point exists
    UNBOUNDED = "unbounded"  # a certificate holds a feasible curve on which the cost has no bound
    UNKNOWN = "unknown"  # no finite bound; the message says why


def relative_gap(value: float | None, bound: float | None) -> float | None:
    if value is None or bound is None:
        return None
    return abs(value - bound) / max(1.0, abs(value))


@dataclass(frozen=True)
class Progress:
    """The best bound and value after ``seconds``, and the step that was running."""

    seconds: float
    bound: float | None
    value: float | None
    step: str

    @property
    def gap(self) -> float | None:
        return relative_gap(self.value, self.bound)


@dataclass(frozen=True)
class Result:
    """The answer to a polynomial program. A missing number is ``None``.

    ``solutions`` maps each SymPy symbol (or variable name) to its value; ``points`` holds the same
    as arrays. ``numerical_bound`` is the solver's own figure for the best relaxation, on which no
    status rests. ``multipliers`` are the Lagrange multipliers at ``points[0]`` by constraint name:
    the gradient of the minimized cost is their sum times the constraints' gradients.
    ``timings`` gives seconds by phase. ``proven`` says that the certificate proves the bound, and
    ``point_proven`` that it proves an exactly feasible point with the value, beside ``points[0]``.
    ``attained`` is false if that point only approaches an infimum, as far as local solves can tell.
    """

    status: Status
    bound: float | None = None
    value: float | None = None
    proven: bool = False
    order: int | None = None
    solutions: list[dict[Any, Any]] = field(default_factory=list)
    certificate: Any = field(default=None, repr=False)  # a polyopt.Certificate, or None
    message: str = ""
    seconds: float = 0.0
    max_violation: float | None = None
    numerical_bound: float | None = None
    points: tuple[np.ndarray, ...] = field(default=(), repr=False)
    multipliers: Mapping[str, float] = field(default_factory=dict, repr=False)
    history: tuple[Progress, ...] = field(default=(), repr=False)
    timings: Mapping[str, float] = field(default_factory=dict, repr=False)
    point_proven: bool = field(default=False, kw_only=True)
    attained: bool | None = field(default=None, kw_only=True)

    @property
    def gap(self) -> float | None:
        """``|value - bound| / max(1, |value|)``."""
        return relative_gap(self.value, self.bound)

    def _repr_html_(self) -> str:
        html = facts(
            "Result",
            [
                ("status", self.status),
                ("value", self.value),
                ("bound", self.bound),
                ("proven", self.proven),
                ("point proven", None if self.value is None else self.point_proven),
                ("gap", None if self.gap is None else shown(self.gap, 2)),
                ("numerical bound", self.numerical_bound if self.bound is None else None),
                ("order", self.order),
                ("seconds", shown(self.seconds, 3)),
                ("message", self.message),
            ],
        )
        if not self.solutions:
            return html
        rows = [[name, *(point[name] for point in self.solutions)] for name in self.solutions[0]]
        return html + table(rows, ["", *(f"point {k + 1}" for k in range(len(self.solutions)))])
