"""A task as the barrier method sees it: scaled quantities of the free coordinates.

A cone needs no auxiliary coordinates here. Its quantity is a smoothed norm of its components,
which grows no faster than they do.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from polyopt.local.model import Model
from polyopt.local.task import Task, row_weights

_LARGEST_COST = 10.0
_SMOOTHING = 0.5  # of a cone's radius; it joins the components, and so rounds off the tip


class Values(NamedTuple):
    """``quantities`` are the cost, the plain rows, the cones' norms and the coordinates."""

    quantities: np.ndarray
    shares: np.ndarray  # each component of a cone, over the norm


class Functions:
    """The rows of `jacobian` are those of the quantities, and then of the cones' components.

    Each quantity is the model's own times its entry in ``scales``.
    """

    def __init__(self, model: Model, task: Task, x: np.ndarray) -> None:
        self._model, self._task, self._start = model, task, model.plain(x)
        self._free = np.flatnonzero(task.free[: model.own])
        self._is_plain = (task.rows < model.cone_parts.start) | (
            task.rows >= model.cone_squares.stop
        )
        is_component = np.ones(len(model.cone_of), bool)
        is_component[model.cone_starts] = False
        self._cone = model.cone_of[is_component]
        self._components = model.cone_parts.start + np.flatnonzero(is_component)
        self._rows = np.concatenate([[0], task.rows[self._is_plain]])
        self._map = model.map.take(np.concatenate([self._rows, self._components]), model.own)
        plain, cones, width = len(self._rows), len(model.cone_starts), len(self._free)
        self._norms = slice(plain, plain + cones)

        sizes = (model.sizes(x) * task.free)[: model.own]
        self._units = np.exp2(np.round(np.log2(sizes[self._free])))
        self._weights = row_weights(self._map, self._start[: model.own], sizes)
        if len(self._map) > 1:  # A large cost would pin the first iterates to their bounds.
            cost = abs(self._weights[0] * self._map.values(self._start[: model.own])[0])
            self._weights[0] /= max(1.0, cost / _LARGEST_COST)
        by_cone = np.full(cones, np.inf)
        np.minimum.at(by_cone, self._cone, self._weights[plain:])
        self._weights[plain:] = by_cone[self._cone]
        radii = by_cone * model.upper[model.own + model.cone_starts]
        self.scales = np.concatenate([self._weights[:plain], by_cone, np.ones(width)])
        self._floors = (_SMOOTHING * radii) ** 2

        first = model.offsets[model.is_complex & (model.least > 0)]
        first = np.searchsorted(self._free, first[task.free[first] & task.free[first + 1]])
        self._circling = first, first + 1
        self._units[first] = self._units[first + 1] = 1.0
        self.start = x[self._free] / self._units
        low, high = (
            ends[self._is_plain] * self._weights[1:plain] for ends in (task.low, task.high)
        )
        box = model.lower[self._free] / self._units, model.upper[self._free] / self._units
        self.low = np.concatenate([[-np.inf], low, np.full(cones, -np.inf), box[0]])
        self.high = np.concatenate([[np.inf], high, np.sqrt(radii**2 + self._floors), box[1]])
        self._lay_out(np.where(task.free, np.cumsum(task.free) - 1, -1), plain, cones, width)

    def _lay_out(self, position: np.ndarray, plain: int, cones: int, width: int) -> None:
        """Find the pattern of `jacobian`, and where each derivative of a row goes in it."""
        rows, columns = self._map.jacobian_pattern
        self._moving = np.flatnonzero(position[columns] >= 0)
        rows, columns = rows[self._moving], position[columns[self._moving]]
        self._entry_scale = self._weights[rows] * self._units[columns]
        self._split = split = int(np.searchsorted(rows, plain))
        self._part = rows[split:] - plain
        keys = self._cone[self._part] * width + columns[split:]
        keys, self._in_norm = np.unique(keys, return_inverse=True)
        every, count = np.arange(width), plain + cones + width
        self._ones = np.ones(width)
        row = [rows[:split], plain + keys // width, plain + cones + every, count + self._part]
        indices = np.concatenate([columns[:split], keys % width, every, columns[split:]])
        lengths = np.bincount(np.concatenate(row), minlength=count + len(self._cone))
        pointers = np.concatenate([[0], np.cumsum(lengths)])
        self.pattern = sparse.csr_array(
            (np.ones(len(indices)), indices, pointers), shape=(len(lengths), width)
        )
        rows, columns = (position[side] for side in self._map.hessian_pattern)
        self._curved = np.flatnonzero((rows >= 0) & (columns >= 0))
        self.triangle = rows[self._curved], columns[self._curved]
        self._hessian_scale = self._units[self.triangle[0]] * self._units[self.triangle[1]]

    def moved(self, u: np.ndarray, step: np.ndarray) -> np.ndarray:
        """Take a step. A complex variable that keeps away from 0 goes along an arc."""
        reached, (re, im) = u + step, self._circling
        z = u[re] + 1j * u[im]
        change = (step[re] + 1j * step[im]) / z
        z *= (1 + change.real) * np.exp(1j * change.imag)
        reached[re], reached[im] = z.real, z.imag
        return reached

    def _own(self, u: np.ndarray) -> np.ndarray:
        return self.coordinates(u)[: self._model.own]

    def coordinates(self, u: np.ndarray) -> np.ndarray:
        x = self._start.copy()
        x[self._free] = self._units * u
        return x

    def values(self, u: np.ndarray) -> Values:
        rows = self._weights * self._map.values(self._own(u))
        plain, parts = np.split(rows, [len(self._rows)])
        norms = np.sqrt(self._floors + np.bincount(self._cone, parts**2, len(self._floors)))
        return Values(np.concatenate([plain, norms, u]), parts / norms[self._cone])

    def jacobian(self, u: np.ndarray, values: Values) -> sparse.csr_array:
        entries = self._entry_scale * self._map.jacobian_entries(self._own(u))[self._moving]
        plain, parts = np.split(entries, [self._split])
        norms = np.bincount(self._in_norm, parts * values.shares[self._part]).astype(float)
        data, pattern = np.concatenate([plain, norms, self._ones, parts]), self.pattern
        return sparse.csr_array((data, pattern.indices, pattern.indptr), shape=pattern.shape)

    def curvature(
        self, u: np.ndarray, values: Values, weights: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the Hessian of a weighted sum of the quantities, in two parts.

        They are the entries on `triangle`, and a weight for the square of each row of `jacobian`.
        """
        by_cone, plain = weights[self._norms], len(self._rows)
        rows = np.concatenate([weights[:plain], by_cone[self._cone] * values.shares])
        entries = self._map.hessian_entries(self._own(u), self._weights * rows)[self._curved]
        bends = by_cone / values.quantities[self._norms]
        squares = np.concatenate([np.zeros(plain), -bends, np.zeros(len(u)), bends[self._cone]])
        return self._hessian_scale * entries, squares

    def multipliers(self, values: Values, weights: np.ndarray) -> np.ndarray:
        """Return those of the task's rows, from weights that make the quantities stationary."""
        plain, every = len(self._rows), np.zeros(len(self._model.map))
        pulls = np.concatenate([weights[:plain], weights[self._norms][self._cone] * values.shares])
        pulls *= self._weights
        every[np.concatenate([self._rows, self._components])] = -pulls / pulls[0]
        return every[self._task.rows]
