"""What a caller asks of a solve, and what it hears back while the solve runs."""

from collections.abc import Callable
from dataclasses import dataclass

from polyopt.runtime.budget import Budget


@dataclass(frozen=True)
class Iteration:
    """One iterate of the interior-point method. The residuals and the gap are relative."""

    iteration: int
    primal_objective: float
    dual_objective: float
    primal_residual: float
    dual_residual: float
    gap: float
    seconds: float


@dataclass(frozen=True)
class Monitor:
    tolerance: float
    budget: Budget
    max_iterations: int | None = None
    callback: Callable[[Iteration], bool | None] | None = None

    @property
    def elapsed(self) -> float:
        return self.budget.elapsed

    @property
    def remaining(self) -> float:
        return self.budget.remaining
