"""Descent to a local minimum: which solver gets to see which rows, and in what form."""

from __future__ import annotations

import copy
from collections.abc import Callable

import numpy as np
from scipy import sparse

from polyopt.local.ipopt import run_ipopt
from polyopt.local.model import Model
from polyopt.local.task import Run, Task
from polyopt.runtime.budget import Budget
from polyopt.sdp.dispatch import has_kernels

_FEW_ROWS = 300  # with more inequalities than this, slack ones are left out until they matter
_ROUNDS = 8
_WARM_BARRIER = 1e-4
_DENSE_ENTRIES = 250_000
_LARGE, _LONG = 1000, 50  # coordinates in all, and in a typical row


class Descent:
    """Runs a solver on a model. The multipliers of its runs cover all the model's rows."""

    def __init__(self, model: Model) -> None:
        self.model, self._most_steps = model, Task.most_steps
        # Rows that differ only by a factor and a constant are merged, so that neither a repeated
        # equality nor a pair of opposite inequalities makes the Newton systems singular.
        coefficients = model.map.coefficients
        self._constant = coefficients[:, [0]].toarray().ravel()
        rest = sparse.csr_array(coefficients[:, 1:])
        lengths = np.diff(rest.indptr)
        self._varies = lengths > 0
        self._leading = np.ones(len(lengths))
        self._leading[self._varies] = rest.data[rest.indptr[:-1][self._varies]]
        rest.data = rest.data / np.repeat(self._leading, lengths)
        probes = rest @ np.random.default_rng(0).uniform(1, 2, (rest.shape[1], 2))
        self._family = np.unique(probes[:, 0] + 1j * probes[:, 1], return_inverse=True)[1]

    def on(self, model: Model, most_steps: int = Task.most_steps) -> Descent:
        """Return the descent on a model with the same rows, in another box."""
        other = copy.copy(self)
        other.model, other._most_steps = model, most_steps
        return other

    def run(self, x: np.ndarray, pinned: np.ndarray, barrier: float, budget: Budget) -> Run:
        """Descend from ``x``, with the coordinates ``pinned`` held still."""
        model = self.model
        if self._is_large_and_sparse:
            from polyopt.local.barrier.method import run_barrier  # It loads Numba.

            every = np.ones(len(model.map), bool)
            run = self._run_rows(run_barrier, x, every, pinned, barrier, budget, None)
            if run.converged or budget.is_spent:
                return run
        optional = model.inequalities.stop - model.inequalities.start + len(model.cone_starts)
        wanted = self.tight(x) if optional > _FEW_ROWS else np.ones(len(model.map), bool)
        known = None
        for attempt in range(_ROUNDS, -1, -1):
            run = self._run_rows(run_ipopt, x, wanted, pinned, barrier, budget, known)
            reached = model.lifted(run.x)
            missed = ~wanted & (model.map.values(reached) < model.low)
            missed[model.cone_parts] = False
            if not missed.any() or budget.is_spent:
                break
            wanted = wanted | self.tight(reached) | (attempt == 1 or not run.converged)
            if run.converged:
                x, known, barrier = reached, run.multipliers, min(barrier, _WARM_BARRIER)
        return run

    @property
    def _is_large_and_sparse(self) -> bool:
        """Whether our own method applies, and gains. It takes cones with a fixed radius only."""
        model, radii = self.model, self.model.own + self.model.cone_starts
        if np.count_nonzero((model.lower < model.upper)[: model.own]) < _LARGE or model.matrices:
            return False
        lengths = np.bincount(model.map.jacobian_pattern[0])[1:].astype(float)
        is_sparse = lengths @ lengths <= _LONG * lengths.sum()
        is_fixed = (model.lower[radii] == model.upper[radii]) & (model.lower[radii] > 0)
        return bool(is_sparse and is_fixed.all()) and has_kernels()

    def tight(self, x: np.ndarray) -> np.ndarray:
        """Mark all rows but those of inequalities and cones that hold with room to spare."""
        model = self.model
        x = model.plain(x)
        values = model.map.values(x)
        tight = np.ones(len(values), bool)
        room = 0.05 * model.map.slopes(x, model.sizes(x))
        # A quantity that is bounded on both sides often runs into one of them, and costs one row.
        is_range = np.bincount(self._family[model.inequalities], minlength=len(values)) > 1
        tight[model.inequalities] = ((values <= room) | is_range[self._family])[model.inequalities]
        parts = values[model.cone_parts]
        loaded = model.cone_norms(parts) >= 0.55 * parts[model.cone_starts]
        tight[model.cone_squares], tight[model.cone_parts] = loaded, loaded[model.cone_of]
        return tight

    def _run_rows(
        self,
        method: Callable[[Model, Task, np.ndarray, float, Budget], Run],
        x: np.ndarray,
        wanted: np.ndarray,
        pinned: np.ndarray,
        barrier: float,
        budget: Budget,
        known: np.ndarray | None,
    ) -> Run:
        model = self.model
        x = model.lifted(x, margin=barrier)
        free = model.lower < model.upper
        free[pinned] = False
        free[model.cone_coordinates] &= wanted[model.cone_parts]
        rows, columns = model.map.jacobian_pattern
        wanted = wanted & (np.bincount(rows, free[columns], len(wanted)) > 0) & self._varies
        wanted[0] = False
        rows = np.flatnonzero(wanted)

        # In units of its family's first row, each row bounds the same quantity.
        _, first, family = np.unique(self._family[rows], return_index=True, return_inverse=True)
        leaders = rows[first]
        ratio = self._leading[leaders][family] / self._leading[rows]
        ends = (np.stack([model.low[rows], model.high[rows]]) - self._constant[rows]) * ratio
        ends = np.sort(ends, axis=0) + self._constant[leaders][family]
        by_low, by_high = _least_of(family, -ends[0]), _least_of(family, ends[1])
        low, high = ends[0, by_low], ends[1, by_high]
        high = np.where(high - low <= 1e-14 * np.abs(self._constant[leaders]), low, high)

        if budget.is_spent:
            return Run(x, np.zeros(len(wanted)), False)
        keep = self._independent(leaders, low == high, x, free)
        multipliers = np.zeros(len(wanted))
        if np.count_nonzero((low == high)[keep]) > np.count_nonzero(free):
            return Run(x, multipliers, False)
        guess = None if known is None else np.bincount(family, known[rows] / ratio)[keep]
        task = Task(leaders[keep], low[keep], high[keep], free, guess, self._most_steps)
        run = method(model, task, x, barrier, budget)
        binding = np.where(run.multipliers > 0, by_low[keep], by_high[keep])
        multipliers[rows[binding]] = run.multipliers * ratio[binding]
        return Run(run.x, multipliers, run.converged)

    def _independent(
        self, rows: np.ndarray, is_equality: np.ndarray, x: np.ndarray, free: np.ndarray
    ) -> np.ndarray:
        """Mark the rows to keep: if equalities depend on each other everywhere, a basis at x."""
        keep = np.ones(len(rows), bool)
        equalities = rows[is_equality]
        if len(equalities) < 2 or len(equalities) * np.count_nonzero(free) > _DENSE_ENTRIES:
            return keep
        sizes = self.model.sizes(x)
        elsewhere = x + 0.1 * sizes * free * np.random.default_rng(0).normal(size=len(x))
        generic, local = (
            np.nan_to_num(self.model.map.jacobian(at)[equalities][:, free].toarray() * sizes[free])
            for at in (elsewhere, x)
        )
        norms = np.abs(generic).max(axis=1, keepdims=True) + 1e-300
        if len(_row_basis(generic / norms, 1e-12)) < len(equalities):
            chosen = np.zeros(len(equalities), bool)
            chosen[_row_basis(local / norms, 1e-8)] = True
            keep[is_equality] = chosen
        return keep


def _least_of(family: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return, for each family in turn, the position of its least value."""
    order = np.lexsort((values, family))
    return order[np.flatnonzero(np.diff(family[order], prepend=-1))]


def _row_basis(matrix: np.ndarray, tolerance: float) -> np.ndarray:
    from scipy.linalg import qr

    triangle, order = qr(matrix.T, mode="r", pivoting=True, check_finite=False)
    return order[: np.count_nonzero(np.abs(np.diag(triangle)) > tolerance)]
