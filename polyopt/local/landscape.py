"""A model laid out for moves of one coordinate at a time."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from polyopt.local.compiled import PolynomialMap
from polyopt.local.discrete import Discrete
from polyopt.local.model import Model

_TOLERANCE = 1e-10  # of a scaled row; well below that of the test of feasibility


class Landscape(NamedTuple):
    """Rows ``low <= row <= high`` with coefficients up to 1. The cost is row 0.

    A *slot* is a power of a coordinate in a row; its *slope* at a point is the coefficient of that
    power. A *factor* is a power of a coordinate in a term. Each array ``*_start`` cuts others into
    runs: slots and uses by coordinate, factors by term, and members by row.
    """

    low: np.ndarray
    high: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    spacing: np.ndarray  # between a coordinate's values; 0 if it is continuous
    movable: np.ndarray
    slot_start: np.ndarray
    slot_row: np.ndarray
    slot_power: np.ndarray
    factor_start: np.ndarray
    factor_coordinate: np.ndarray
    factor_power: np.ndarray
    factor_slot: np.ndarray
    factor_term: np.ndarray
    term_row: np.ndarray
    term_coefficient: np.ndarray
    use_start: np.ndarray
    use_factor: np.ndarray  # in terms with several factors only
    member_start: np.ndarray
    member_coordinate: np.ndarray
    member_slot: np.ndarray  # the first of that coordinate in that row


class Epigraphs:
    """The continuous coordinates that only carry the value of one row into the cost."""

    def __init__(self, model: Model, spacing: np.ndarray) -> None:
        self._model = model
        terms, table = model.map.coefficients.tocoo(), model.map.table
        slot, term = np.nonzero(table.power[:, terms.col])
        coordinate = table.index[slot, terms.col[term]]
        is_linear = table.power.sum(axis=0)[terms.col[term]] == 1
        in_row = terms.row[term] > 0

        def total(weights: np.ndarray) -> np.ndarray:
            return np.bincount(coordinate, weights, model.width)

        prices, slopes = (total(terms.data[term] * side) for side in (~in_row, in_row))
        rows = total(terms.row[term] * in_row).astype(int)
        fits = (total(in_row) == 1) & (total(~is_linear) == 0) & (prices != 0) & (spacing == 0)
        chosen = np.flatnonzero(fits & (model.lower < model.upper))
        ends = np.where(
            (prices * slopes)[chosen] > 0, model.low[rows[chosen]], model.high[rows[chosen]]
        )
        # A coordinate with a range of its own on the cheap side is a slack, and stays in its row.
        cheap = np.where(prices > 0, model.lower, model.upper)[chosen]
        is_whole_cost = np.count_nonzero(~in_row) == 1
        kept = np.flatnonzero(np.isfinite(ends) & (np.isinf(cheap) | is_whole_cost))
        kept = kept[np.unique(rows[chosen[kept]], return_index=True)[1]]
        self.coordinates, self._ends = chosen[kept], ends[kept]
        self.rows, self._slopes = rows[self.coordinates], slopes[self.coordinates]
        self.weights = -prices[self.coordinates] / self._slopes  # of those rows, in the cost

    def completed(self, x: np.ndarray) -> np.ndarray:
        """Give each such coordinate the cheapest value that its row and its range allow."""
        model, x = self._model, x.copy()
        x[self.coordinates] = 0
        x[self.coordinates] = (self._ends - model.map.values(x)[self.rows]) / self._slopes
        return np.clip(x, model.lower, model.upper)


def landscape_of(model: Model, discrete: Discrete) -> tuple[Landscape, Epigraphs]:
    lower, upper, spacing = model.lower.copy(), model.upper.copy(), np.zeros(model.width)
    spacing[model.whole] = 1
    for index, roots in discrete.roots.items():
        at = model.offsets[index]
        values = np.unique([x for x in map(float, roots) if lower[at] <= x <= upper[at]])
        if len(values) > 1 and np.ptp(np.diff(values)) == 0:
            lower[at], upper[at], spacing[at] = values[0], values[-1], values[1] - values[0]
    epigraphs = Epigraphs(model, spacing)
    lower[epigraphs.coordinates] = upper[epigraphs.coordinates] = 0

    mixture = sparse.eye_array(len(model.map), format="lil")
    mixture[0, epigraphs.rows] = epigraphs.weights
    mixture[epigraphs.rows, epigraphs.rows] = 0
    terms = sparse.coo_array(mixture @ model.map.coefficients)
    largest = np.zeros(len(model.map))
    np.maximum.at(largest, terms.row, np.abs(terms.data) * (terms.col > 0))
    scales = 1 / np.where(largest > 0, largest, 1.0)
    terms.data *= scales[terms.row]
    rows = PolynomialMap(terms.tocsr(), model.map.table, model.width)
    low, high = model.low * scales, model.high * scales
    low[epigraphs.rows], high[epigraphs.rows] = -np.inf, np.inf
    margin = _TOLERANCE * np.maximum(1.0, np.abs(rows.values(np.zeros(model.width))))
    return _laid_out(rows, low - margin, high + margin, lower, upper, spacing), epigraphs


def _laid_out(
    rows: PolynomialMap,
    low: np.ndarray,
    high: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    spacing: np.ndarray,
) -> Landscape:
    terms, table = rows.coefficients.tocoo(), rows.table
    term, place = np.nonzero(table.power[:, terms.col].T)
    coordinate, power = (part[place, terms.col[term]] for part in (table.index, table.power))
    shape = rows.width, len(rows), int(power.max(initial=0)) + 1
    keys = np.ravel_multi_index((coordinate, terms.row[term], power), shape)
    keys, slot = np.unique(keys, return_inverse=True)
    slot_coordinate, slot_row, slot_power = np.unravel_index(keys, shape)

    shared = np.flatnonzero(np.bincount(term, minlength=terms.nnz)[term] > 1)
    uses = shared[np.argsort(coordinate[shared], kind="stable")]
    members = np.flatnonzero(np.diff(keys // shape[2], prepend=-1))
    members = members[(lower < upper)[slot_coordinate[members]]]
    members = members[np.argsort(slot_row[members], kind="stable")]

    def starts(owners: np.ndarray, count: int) -> np.ndarray:
        return np.searchsorted(owners, np.arange(count + 1))

    def unsigned(*arrays: np.ndarray) -> list[np.ndarray]:
        """Compiled code checks no such index for being negative."""
        return [np.ascontiguousarray(array, np.uint32) for array in arrays]

    arrays = (
        *(low, high, lower, upper, spacing),
        *unsigned(np.unique(slot_coordinate[members])),
        *unsigned(starts(slot_coordinate, rows.width), slot_row, slot_power),
        *unsigned(starts(term, terms.nnz), coordinate, power, slot, term, terms.row),
        np.ascontiguousarray(terms.data, float),
        *unsigned(starts(coordinate[uses], rows.width), uses),
        *unsigned(starts(slot_row[members], len(rows)), slot_coordinate[members], members),
    )
    return Landscape._make(arrays)
