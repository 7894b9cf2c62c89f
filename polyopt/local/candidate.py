"""A checked point, and its Lagrange multipliers."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from polyopt.certificate.witness import Witness
from polyopt.local.model import Model


@dataclass(frozen=True)
class Duals:
    """Lagrange multipliers, in the order of the problem's constraints and variables.

    The gradient of the cost is the sum of: ``inequalities`` (nonnegative) and ``equalities`` times
    the gradients of their polynomials; each vector of ``cones`` (itself in the cone) times those of
    ``(radius, *components)``; that of ``trace(Z @ G)`` for each ``Z`` of ``matrices``
    (semidefinite); and ``lower - upper`` (each nonnegative) times that of each variable's quantity.
    """

    inequalities: np.ndarray
    equalities: np.ndarray
    cones: tuple[np.ndarray, ...]
    matrices: tuple[np.ndarray, ...]
    lower: np.ndarray
    upper: np.ndarray


@dataclass(frozen=True)
class Candidate:
    """A point with its cost and its largest violation of the problem's own constraints.

    ``duals`` is ``None``, and ``multipliers`` is empty, unless a local solve converged there.
    ``multipliers`` goes by constraint name; for a cone it is that of the radius, and for a matrix
    inequality the trace. A ``witness`` proves that an exactly feasible point with this cost lies
    beside it. A point with a ``limit`` only approaches an infimum; the words say where.
    """

    point: np.ndarray
    cost: float
    violation: float
    feasible: bool
    multipliers: Mapping[str, float] = field(default_factory=dict, repr=False)
    duals: Duals | None = field(default=None, repr=False)
    witness: Witness | None = field(default=None, repr=False)
    limit: str = field(default="", repr=False)


def duals_of(model: Model, x: np.ndarray, rows: np.ndarray) -> Duals:
    """Sort the multipliers of a model's rows by kind, and derive those of the ranges."""
    weights = -rows
    weights[0] = 1
    ranges = (weights @ model.map.jacobian(x))[model.offsets]
    ranges[model.is_complex] = 0
    ranges[model.ringed] = rows[model.moduli]
    parts = rows[model.cone_parts].copy()
    parts[model.cone_starts] = np.maximum(parts[model.cone_starts], model.cone_norms(parts))
    matrices = [matrix.unpack(rows[matrix.rows]) for matrix in model.matrices]
    return Duals(
        np.maximum(rows[model.inequalities], 0),
        rows[model.equalities],
        tuple(np.split(parts, model.cone_starts[1:])) if len(parts) else (),
        tuple((z + np.diag(np.diag(z))) / 2 for z in matrices),
        np.where(np.isfinite(model.least), np.maximum(ranges, 0), 0),
        np.where(np.isfinite(model.most), np.maximum(-ranges, 0), 0),
    )


def by_name(model: Model, duals: Duals) -> dict[str, float]:
    problem = model.problem
    names = [
        c.name
        for kind in (problem.inequalities, problem.equalities, problem.cones, problem.matrices)
        for c in kind
    ]
    values = duals.inequalities.tolist() + duals.equalities.tolist()
    values += [float(v[0]) for v in duals.cones] + [float(z.trace().real) for z in duals.matrices]
    return {name: value for name, value in zip(names, values, strict=True) if name}


def distinct(candidates: Iterable[Candidate], *, tolerance: float = 1e-4) -> list[Candidate]:
    """Keep the best of each set of candidates that agree to a relative tolerance, best first."""
    kept: list[Candidate] = []
    for candidate in sorted(candidates, key=lambda c: (not c.feasible, c.cost)):
        reach = tolerance * np.maximum(1.0, np.abs(candidate.point))
        if not any((np.abs(candidate.point - other.point) <= reach).all() for other in kept):
            kept.append(candidate)
    return kept
