"""Moves a point onto its equations and just inside its inequalities, and sizes a box around it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from polyopt.local.model import Model
from polyopt.local.steps import Independence, independence, shortest_step
from polyopt.problem import Fact
from polyopt.runtime.budget import Budget

_NOISE = 3e-16  # of a value in doubles, relative to the sum of its terms
_PROBE = 1e-6  # the relative step by which the growth of a row's terms is measured
_SINGULAR = 1e-9  # with a least singular value below this, no box is both wide and narrow enough
_STEPS = 20
_STALLS = 2  # steps that fail to cut the shortfall by a third


class Sides(NamedTuple):
    """The constraints at a point, each as one number: equalities first, and the rest ``>= 0``.

    ``slopes`` and ``growth`` are for moves of each coordinate by its size. ``growth`` bounds how
    much the sum of the terms' absolute values changes, as ball arithmetic sees it.
    """

    values: np.ndarray
    slopes: sparse.csr_array
    growth: np.ndarray
    noise: np.ndarray
    errors: np.ndarray


class Placed(NamedTuple):
    """A centre, a radius for each variable, and the order in which to list the equalities."""

    x: np.ndarray
    radii: np.ndarray
    independence: Independence


class Constraints:
    """Reads a model's rows and coordinates as `Sides`. Variables that are not ``free`` stay put."""

    def __init__(self, model: Model, free: np.ndarray) -> None:
        problem, every = model.problem, np.arange(len(model.map))
        self.model, self.free, self.equations = model, free, len(problem.equalities)
        quantities = len(every) + model.offsets
        quantities[model.ringed] = every[model.moduli]
        lower = np.flatnonzero(np.where(model.is_complex, model.least > 0, model.least > -np.inf))
        upper = np.flatnonzero(model.most < np.inf)
        rows = [every[model.equalities], every[model.inequalities]]
        self._rows = np.concatenate([*rows, quantities[lower], quantities[upper]])
        self._signs = np.ones(len(self._rows))
        self._signs[len(self._rows) - len(upper) :] = -1
        count = self.equations + len(problem.inequalities)
        self._ends = np.concatenate([np.zeros(count), model.least[lower], -model.most[upper]])
        self._kinds = [
            ("inequality", range(len(problem.inequalities))),
            ("lower", lower.tolist()),
            ("upper", upper.tolist()),
        ]
        errors = [float(c.error) for c in problem.equalities + problem.inequalities]
        errors += [0.0] * (len(lower) + len(upper))
        self._errors = errors + [float(c.error) * (1 + len(c.components)) for c in problem.cones]

    def facts(self, marked: np.ndarray) -> list[Fact]:
        """Name the inequalities and ends of ranges at some positions among the sides."""
        facts = [(kind, k) for kind, positions in self._kinds for k in positions]
        places = (marked - self.equations).tolist()
        return [Fact(*facts[k]) for k in places if 0 <= k < len(facts)]  # type: ignore[arg-type]

    def sizes(self, x: np.ndarray) -> np.ndarray:
        """Return each variable's size, or 0 if it is fixed."""
        model = self.model
        return np.maximum(np.abs(model.point(x)), model.sizes(x)[model.offsets]) * self.free

    def by_coordinate(self, sizes: np.ndarray) -> np.ndarray:
        model = self.model
        return model.plain(np.repeat(sizes, 1 + model.is_complex))

    def at(self, x: np.ndarray) -> Sides:
        rows, sizes = self.model.map, self.by_coordinate(self.sizes(x))
        values, terms = np.concatenate([rows.values(x), x]), rows.magnitudes(x)
        growth = (rows.magnitudes(np.abs(x) + _PROBE * sizes) - terms) / _PROBE
        mix = self._mixture(values)
        weights = abs(mix)
        (i, j), every = rows.jacobian_pattern, np.arange(len(x))
        entries = np.concatenate([rows.jacobian_entries(x) * sizes[j], sizes])
        pattern = np.concatenate([i, len(rows) + every]), np.concatenate([j, every])
        slopes = mix @ sparse.csr_array((entries, pattern), shape=(len(values), len(x)))
        values, errors = mix @ values, np.zeros(mix.shape[0])
        values[: len(self._ends)] -= self._ends
        errors[: len(self._errors)] = self._errors
        growth = weights @ np.concatenate([growth, sizes])
        noise = _NOISE * (weights @ np.concatenate([terms, np.abs(x)]) + growth / 4)
        return Sides(values, slopes, growth, noise, errors)

    def _mixture(self, values: np.ndarray) -> sparse.csr_array:
        """Return the weights of rows and coordinates in each side.

        A cone counts by its tangent plane, and a matrix by each of its eigenvalues.
        """
        model, count = self.model, len(self._rows)
        parts = values[model.cone_parts]
        norms = model.cone_norms(parts)
        shares = -parts / np.where(norms > 0, norms, 1.0)[model.cone_of]
        shares[model.cone_starts] = 1
        weights, rows = [self._signs, shares], [np.arange(count), count + model.cone_of]
        columns = [self._rows, np.arange(model.cone_parts.start, model.cone_parts.stop)]
        count += len(norms)
        for matrix in model.matrices:
            for vector in matrix.spectrum(values)[1].T:
                outer = np.outer(vector, vector.conj())
                weights.append(matrix.pack(2 * outer - np.diag(np.diag(outer))))
                columns.append(np.arange(matrix.rows.start, matrix.rows.stop))
                rows.append(np.full(len(columns[-1]), count))
                count += 1
        pattern = np.concatenate(rows), np.concatenate(columns)
        return sparse.csr_array((np.concatenate(weights), pattern), shape=(count, len(values)))


def row_norms(matrix: sparse.csr_array) -> np.ndarray:
    """Return the largest absolute value in each row."""
    norms = np.zeros(matrix.shape[0])
    np.maximum.at(norms, np.repeat(np.arange(len(norms)), np.diff(matrix.indptr)), abs(matrix.data))
    return norms


def placed(
    constraints: Constraints, x: np.ndarray, caution: float, has_box: bool, budget: Budget
) -> Placed | list[Fact]:
    """Return where a witness should hold, or else the inequalities that have no room.

    Margins and radii are ``caution`` times what seems needed. Without ``has_box`` the caller will
    solve the equations exactly, and the radius is how far that may move the point.
    """
    count, known = constraints.equations, None
    stalls, before = 0, np.inf
    for _ in range(_STEPS):
        values, slopes, growth, noise, errors = constraints.at(x)
        if not (np.isfinite(values).all() and np.isfinite(growth).all()):
            return []
        norms = row_norms(slopes)
        weights = 1 / np.where(norms > 1e-150, norms, 1.0)
        slopes.data *= np.repeat(weights, np.diff(slopes.indptr))
        known = known or independence(slopes[:count])
        if known.least < _SINGULAR:
            return []
        miss = np.linalg.norm((weights * (noise + errors * has_box))[:count])
        radius = max(caution * miss / known.least, _NOISE)
        room = caution * noise + 1.25 * radius * growth
        short = np.where(growth > 0, errors + room - values, 0.0)
        short[:count] = np.abs(values[:count]) - noise[:count]
        if (short <= 0).all():
            return Placed(x, radius * constraints.sizes(x), known)
        merit = float(np.linalg.norm(weights * np.maximum(short, 0)))
        stalls, before = stalls + (merit > before / 1.5), merit
        if stalls > _STALLS or budget.is_spent:
            break
        # Aim beyond the margin, so that rounding and curvature leave the point inside it.
        target = np.where(growth > 0, short + room / 2, -np.inf)
        target[:count] = -values[:count]
        step = shortest_step(slopes, weights * target, np.arange(len(target)) < count, budget)
        length = np.abs(step).max(initial=0)
        if length > 1:
            break
        x = x + step * constraints.by_coordinate(constraints.sizes(x))
        known = known if length < known.least / 100 else None
    return constraints.facts(np.flatnonzero(short > 0))
