"""The settings of one search."""

import math
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field

import numpy as np

from polyopt.algebra.permutation import Group
from polyopt.errors import InputError
from polyopt.result import Progress
from polyopt.runtime.budget import require_nonnegative


@dataclass(frozen=True)
class Options:
    """See `polyopt.solve`. Here a limit that is absent is infinite."""

    order: int | None
    gap: float
    time_limit: float
    memory_limit: float
    sparsity: str
    solver: str
    prove: bool
    report: Callable[[Progress], object] | None
    accept: Callable[[np.ndarray], bool] | None
    executor: Executor | None
    group: Group = ()  # symmetries of the problem
    multipliers: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        require_nonnegative("gap", self.gap)
        if math.isinf(self.gap):
            raise InputError("gap must be finite")
