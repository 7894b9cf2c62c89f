"""The one test of feasibility.

The slope of a constraint at a point is how much it changes, to first order, when every variable
moves by its own size (its modulus, but at least 1, or its whole range if that is smaller). A
constraint holds if it is violated by no more than ``1e-8 * min(1, slope)``: by 1e-8 at most, and by
no more than a relative move of 1e-8 would repair. Where doubles are too coarse for that,
``1e-14 * slope`` is allowed, up to a millionth of the constraint's terms at the edge of the ranges.
Values that rounding leaves in doubt are computed exactly. An integer must be exactly whole.
"""

from __future__ import annotations

import numpy as np

from polyopt.local.model import Model

TOLERANCE = 1e-8
_RESOLUTION = 1e-14
_LONG, _LONG_RATIO = 5000, 1000  # a cost with so many terms may lose three of its digits
_ROUNDING = 2e-15  # of a row's value, relative to the sum of its terms


def cost_at(model: Model, x: np.ndarray) -> float:
    """Return the cost, exactly rounded if its terms cancel."""
    value, magnitude = model.map.values(x)[0], model.map.magnitudes(x)[0]
    ratio = _LONG_RATIO if len(model.terms[0]) > _LONG else 4
    return float(
        value if magnitude <= ratio * abs(value) < np.inf else model.exact_values(x, [0])[0]
    )


def violation_at(model: Model, x: np.ndarray) -> tuple[float, bool]:
    """Return the largest violation of a constraint or range, and whether the point is feasible."""
    x = model.plain(x)
    values, errors = model.map.values(x), _ROUNDING * model.map.magnitudes(x)
    if not np.isfinite(errors[1:]).all():
        return np.inf, False
    edge = model.plain(np.where(np.isfinite(model.reach), model.reach, 1.0))
    measures = np.stack([model.map.slopes(x, model.sizes(x)), model.map.magnitudes(edge), errors])
    excess, allowed, doubt = _by_row(model, values, measures)
    if not (excess - doubt > allowed).any():
        rows = np.flatnonzero(excess + doubt > allowed)
        if len(rows):
            values[rows] = model.exact_values(x, rows)
            excess, allowed, _ = _by_row(model, values, measures)
    outside, margin = _outside_ranges(model, x)
    fractions = np.abs(x[model.whole] - np.round(x[model.whole]))
    excess = np.concatenate([excess, outside, fractions])
    allowed = np.concatenate([allowed, margin, np.zeros(len(fractions))])
    return float(excess.max(initial=0.0)) + 0.0, bool((excess <= allowed).all())


def _by_row(
    model: Model, values: np.ndarray, measures: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give each row the violation, allowance and rounding error of the constraint that it is in."""
    excess = np.maximum(model.low - values, values - model.high)
    excess[0] = excess[model.cone_squares] = -np.inf
    measures = measures.copy()
    measures[:, 0] = measures[:, model.cone_squares] = 0

    parts, cone_of = values[model.cone_parts], model.cone_of
    norms = model.cone_norms(parts)
    excess[model.cone_parts] = (norms - parts[model.cone_starts])[cone_of]
    shares = np.abs(parts) / np.where(norms > 0, norms, 1.0)[cone_of]
    shares[model.cone_starts] = 1
    for measure, weights in zip(measures, (shares, 1.0, 1.0), strict=True):
        measure[model.cone_parts] = np.bincount(cone_of, measure[model.cone_parts] * weights)[
            cone_of
        ]

    for matrix in model.matrices:
        spectrum, vectors = matrix.spectrum(values)
        excess[matrix.rows] = -spectrum[0]
        weights = np.abs(vectors[:, 0])
        for measure in measures:
            measure[matrix.rows] = weights @ np.abs(matrix.unpack(measure[matrix.rows])) @ weights

    slopes, terms, doubt = measures
    coarse = np.minimum(_RESOLUTION * slopes, 1e-6 * terms)
    return excess, np.maximum(TOLERANCE * np.minimum(1.0, slopes), coarse), doubt


def _outside_ranges(model: Model, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    real = ~model.is_complex
    values, sizes = x[model.offsets[real]], model.sizes(x)[model.offsets[real]]
    least, most = model.least[real], model.most[real]
    ends = np.abs(np.concatenate([least, most]))
    scale = np.where((ends > 0) & (ends < np.inf), ends, np.tile(sizes, 2))
    margin = np.maximum(TOLERANCE * np.minimum(1.0, scale), _RESOLUTION * scale)
    return np.concatenate([least - values, values - most]), margin
