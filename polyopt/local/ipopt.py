"""One run of Ipopt's method, in the POUNCE port, on chosen rows of a model."""

from __future__ import annotations

import importlib.machinery
import importlib.util
import logging
import os
import sys
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from polyopt.local.model import Model
from polyopt.local.task import Run, Task, row_weights
from polyopt.runtime.budget import Budget
from polyopt.runtime.signals import interrupts_held

_log = logging.getLogger(__name__)
_EXTENSION = "pounce._pounce"
_SMALL = 200  # coordinates
_STEP_SECONDS, _ROW_SECONDS = 3e-4, 6e-6  # of an iteration, as measured, for the model's meter
# POUNCE's ApplicationReturnStatus: solved, solved acceptably, and a square system solved.
_SOLVED = (0, 1, 6)
# A stall is no success in itself. It counts where the optimality conditions nearly hold.
_STEP_TOO_SMALL, _STALL_ERROR = 3, 1e-6
# The port would repeat a failed solve with other settings; callers have better second starts.
_NO_RETRIES = dict.fromkeys(
    (
        "dual_divergence_retry",
        "feral_increase_quality_retry",
        "feral_infeasibility_scaling_retry",
        "infeasibility_mu_strategy_retry",
        "infeasibility_perturbed_start_retry",
        "mu_strategy_fallback",
    ),
    "no",
)


@cache
def _problem_class() -> Any:
    # The solver logs to standard error, at a level that it reads once, as it loads.
    quiet = "RUST_LOG" not in os.environ
    os.environ.setdefault("RUST_LOG", "off")
    try:
        return _load_extension().Problem
    finally:
        if quiet:
            os.environ.pop("RUST_LOG", None)


def _load_extension() -> Any:
    # The package's own import loads scipy.optimize and much else, which takes longer than a
    # small solve. Its compiled module stands alone.
    package = importlib.util.find_spec("pounce")
    if package is not None and _EXTENSION not in sys.modules:
        finder = importlib.machinery.PathFinder
        spec = finder.find_spec(_EXTENSION, package.submodule_search_locations)
        if spec is not None and spec.loader is not None:
            module = sys.modules[_EXTENSION] = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)
    return sys.modules.get(_EXTENSION) or importlib.import_module("pounce")


class _Callbacks:
    """The task in scaled coordinates and rows, under the names that the solver calls."""

    def __init__(self, model: Model, task: Task, x: np.ndarray, budget: Budget) -> None:
        self.map = model.map.take(np.concatenate([[0], task.rows]))
        self.start, self.free, self.budget = x, np.flatnonzero(task.free), budget
        self.interrupts: list[int] = []
        self._last: dict[Any, tuple[np.ndarray, np.ndarray]] = {}
        sizes = model.sizes(x)
        self.units = np.exp2(np.round(np.log2(sizes[self.free])))
        position = np.cumsum(task.free) - 1

        rows, columns = self.map.jacobian_pattern
        self.in_cost = np.flatnonzero(task.free[columns] & (rows == 0))
        self.in_rows = np.flatnonzero(task.free[columns] & (rows > 0))
        self.cost_columns = position[columns[self.in_cost]]
        self.pattern = rows[self.in_rows] - 1, position[columns[self.in_rows]]
        self.weights = row_weights(self.map, x, sizes * task.free)
        if len(self.free) > _SMALL:
            self.weights[0] *= 30  # Thousands of barrier terms would outweigh the cost.
        self.entry_scale = self.weights[rows[self.in_rows]] * self.units[self.pattern[1]]

        rows, columns = self.map.hessian_pattern
        self.in_hessian = np.flatnonzero(task.free[rows] & task.free[columns])
        self.triangle = position[rows[self.in_hessian]], position[columns[self.in_hessian]]
        self.hessian_scale = self.units[self.triangle[0]] * self.units[self.triangle[1]]

        size = len(self.free) + len(task.rows) + len(self.in_rows) / 8
        self._meter, self._step_seconds = model.meter, _STEP_SECONDS + _ROW_SECONDS * size
        self._meter.seconds += 2 * self._step_seconds  # for setting up

    def expand(self, u: np.ndarray) -> np.ndarray:
        x = self.start.copy()
        x[self.free] = self.units * u
        return x

    def _at(self, function: Callable[[np.ndarray], np.ndarray], u: np.ndarray) -> np.ndarray:
        """Evaluate once per point, though the solver asks for the cost and the rows apart."""
        last = self._last.get(function)
        if last is None or not np.array_equal(last[0], u):
            last = self._last[function] = u.copy(), function(self.expand(u))
        return last[1]

    def objective(self, u: np.ndarray) -> float:
        return float(self.weights[0] * self._at(self.map.values, u)[0])

    def gradient(self, u: np.ndarray) -> np.ndarray:
        gradient = np.zeros(len(u))
        gradient[self.cost_columns] = self._at(self.map.jacobian_entries, u)[self.in_cost]
        return self.weights[0] * self.units * gradient

    def constraints(self, u: np.ndarray) -> np.ndarray:
        return (self.weights * self._at(self.map.values, u))[1:]

    def jacobianstructure(self) -> tuple[np.ndarray, np.ndarray]:
        return self.pattern

    def jacobian(self, u: np.ndarray) -> np.ndarray:
        return self.entry_scale * self._at(self.map.jacobian_entries, u)[self.in_rows]

    def hessianstructure(self) -> tuple[np.ndarray, np.ndarray]:
        return self.triangle

    def hessian(self, u: np.ndarray, lagrange: np.ndarray, obj_factor: float) -> np.ndarray:
        weights = self.weights * np.concatenate([[obj_factor], lagrange])
        entries = self.map.hessian_entries(self.expand(u), weights)
        return self.hessian_scale * entries[self.in_hessian]

    def intermediate(self, *_: Any, **__: Any) -> bool:
        self._meter.seconds += self._step_seconds
        return not self.interrupts and not self.budget.is_spent


def run_ipopt(model: Model, task: Task, x: np.ndarray, barrier: float, budget: Budget) -> Run:
    """Solve from ``x``. A small first ``barrier`` parameter keeps the iterates near it."""
    failed = Run(x, np.zeros(len(task.rows)), False)
    if not task.free.any() or budget.is_spent:
        return failed
    callbacks = _Callbacks(model, task, x, budget)
    free, units, weights = callbacks.free, callbacks.units, callbacks.weights
    solver = _problem_class()(
        n=len(free),
        m=len(task.rows),
        problem_obj=callbacks,
        lb=model.lower[free] / units,
        ub=model.upper[free] / units,
        cl=task.low * weights[1:],
        cu=task.high * weights[1:],
    )
    push = min(1e-2, barrier)
    usual_steps = 100 + min(200, 10 * len(free)) + min(500, len(free) // 4)
    options = {
        "print_level": 0,
        "sb": "yes",
        "nlp_scaling_method": "none",
        "bound_relax_factor": 0.0,
        "tol": 1e-9 if len(free) > _SMALL else 1e-11,
        "acceptable_tol": 1e-7,
        "acceptable_iter": 4,
        "acceptable_progress_kappa": 0.0,
        "max_iter": min(usual_steps, task.most_steps),
        "diverging_iterates_tol": 1e12,
        "mu_init": barrier,
        "bound_push": push,
        "bound_frac": push,
        "slack_bound_push": push,
        "slack_bound_frac": push,
    }
    if len(free) > _SMALL and barrier < 1:
        # From a good start, the barrier problems need not be solved closely.
        options |= {"mu_linear_decrease_factor": 0.1, "barrier_tol_factor": 1000.0}
    guess = {}
    if task.multipliers is not None:
        guess["lagrange"] = -task.multipliers * weights[0] / weights[1:]
        guess["zl"] = guess["zu"] = np.full(len(free), np.nan)
        options["warm_start_init_point"] = "yes"
        for name in ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac"):
            options[f"warm_start_{name}"] = push
        options["warm_start_mult_bound_push"] = push
    for name, value in (options | _NO_RETRIES).items():
        solver.add_option(name, value)
    # The solver would swallow a KeyboardInterrupt that is raised in a callback.
    with interrupts_held() as callbacks.interrupts:
        try:
            u, info = solver.solve(x0=x[free] / units, **guess)
        except BaseException as error:
            is_panic = type(error).__name__ == "PanicException"  # Rust's; it cannot be imported
            if not (is_panic or isinstance(error, RuntimeError | ValueError)):
                raise
            _log.debug("Ipopt failed: %s", error)
            return failed
    _log.debug(
        "Ipopt, %d by %d: %s after %s steps",
        *(len(task.rows), len(free), info["status_msg"], info.get("iter_count")),
    )
    if not np.isfinite(u).all():
        return failed
    multipliers = -np.asarray(info["mult_g"]) * weights[1:] / weights[0]
    return Run(callbacks.expand(u), multipliers, _has_converged(info))


def _has_converged(info: dict[str, Any]) -> bool:
    if info["status"] == _STEP_TOO_SMALL:
        return bool(info.get("final_kkt_error", np.inf) <= _STALL_ERROR)
    return info["status"] in _SOLVED
