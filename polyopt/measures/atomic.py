"""Looks for feasible measures with finitely many atoms, near the moments of a relaxation."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from polyopt.algebra.monomial import is_complex_letter, variable_of
from polyopt.algebra.polynomial import Polynomial
from polyopt.extraction import sample_points, starting_points
from polyopt.local import LocalSolver
from polyopt.modelling.relaxation import RelaxationSolution
from polyopt.problem import Cone, Equality, Inequality, MatrixInequality, Variable
from polyopt.problem.moments import MomentData
from polyopt.problem.parts import Constraint
from polyopt.problem.program import Problem
from polyopt.runtime import Budget

_LEAST_SHARE = 1e-9
_POLISH_SECONDS = 5.0  # a start that takes longer seldom ends feasible
_SAMPLES = (0, 6, 20, 60)


class Atom(NamedTuple):
    measure: int
    weight: float
    point: np.ndarray


class AtomicMeasures(NamedTuple):
    cost: float
    violation: float
    atoms: tuple[Atom, ...]


def atomic_measures(
    data: MomentData,
    measures: Sequence[tuple[float, RelaxationSolution]],
    good_enough: float,
    budget: Budget,
) -> AtomicMeasures | None:
    """Return the best measures that pass the check on the original data."""
    rng, best = np.random.default_rng(0), None
    constants = [row.constant for row in data.constraints]
    if not any(constants[: data.equalities]) and min(constants, default=0) >= 0:
        best = AtomicMeasures(float(data.cost.constant), 0.0, ())  # all measures zero
    total = sum(mass for mass, _ in measures)
    targets = sum(
        mass * np.nan_to_num([s.riesz(p) for p in data.integrands(k)])
        for k, (mass, s) in enumerate(measures)
    )
    for count in _SAMPLES:
        places: list[tuple[int, np.ndarray]] = []
        for k, (mass, s) in enumerate(measures):
            if mass > _LEAST_SHARE * total:
                points = starting_points(s.relaxation, s).points
                points += sample_points(s.relaxation, s, rng, count) if count else ()
                places += [(k, point) for point in points]
        found = _polished(data, _weighted(data, places, np.asarray(targets)), budget)
        if found is not None and (best is None or found.cost < best.cost):
            best = found
        if (best is not None and best.cost <= good_enough) or budget.is_spent:
            break
    return best


def _weighted(
    data: MomentData, places: Sequence[tuple[int, np.ndarray]], targets: np.ndarray
) -> list[Atom]:
    """Fit weights to the integrals that the relaxation gives. Few of them come out nonzero."""
    values = np.array(
        [[complex(p.evaluate(x.tolist())).real for p in data.integrands(k)] for k, x in places]
    )
    if not places or not np.isfinite(values).all():
        return []
    sizes = np.maximum(np.abs(targets), 1e-3 * np.median(np.abs(values), axis=0)) + 1e-6
    try:
        weights = nnls((values / sizes).T, targets / sizes)[0]
    except (RuntimeError, np.linalg.LinAlgError):
        return []
    return [Atom(k, w, x) for (k, x), w in zip(places, weights.tolist(), strict=True) if w > 0]


def _polished(data: MomentData, atoms: Sequence[Atom], budget: Budget) -> AtomicMeasures | None:
    """Minimize locally over the weights and the positions of the atoms."""
    variables: list[Variable] = []
    constraints: list[Constraint] = []
    rows = [[Polynomial.constant(row.constant)] for row in (data.cost, *data.constraints)]
    firsts = []
    for number, atom in enumerate(atoms):
        domain, weight = data.domains[atom.measure], Polynomial.variable(len(variables))
        variables.append(Variable.real(str(number), 0))
        firsts.append(first := len(variables))
        variables += [replace(v, name=f"{v.name} {number}") for v in domain.variables]
        constraints += _moved_constraints(domain, first)
        for row, integrand in zip(rows, data.integrands(atom.measure), strict=True):
            row.append(weight * _moved(integrand, first))
    cost, *others = map(Polynomial.sum, rows)
    constraints += [
        (Equality if j < data.equalities else Inequality)(p) for j, p in enumerate(others)
    ]
    start = np.array([x for atom in atoms for x in (atom.weight, *atom.point)])
    local = LocalSolver(Problem(cost, constraints, variables=variables))
    found = local.polish(start, time_limit=min(_POLISH_SECONDS, budget.remaining))
    if not found.feasible:
        return None
    kept = []
    for (k, _, old), first in zip(atoms, firsts, strict=True):
        point = found.point[first : first + len(old)]
        if (mass := float(found.point[first - 1].real)) > 0:
            kept.append(Atom(k, mass, point if np.iscomplexobj(old) else point.real))
    return AtomicMeasures(found.cost, found.violation, tuple(kept))


def _moved(polynomial: Polynomial, first: int) -> Polynomial:
    images = {
        variable_of(a): Polynomial.variable(variable_of(a) + first, is_complex_letter(a))
        for m in polynomial.terms
        for a in m
    }
    return polynomial.substitute(images)


def _moved_constraints(domain: Problem, first: int) -> list[Constraint]:
    def moved(polynomials: Sequence[Polynomial]) -> tuple[Polynomial, ...]:
        return tuple(_moved(p, first) for p in polynomials)

    return [
        *(Inequality(_moved(c.polynomial, first)) for c in domain.inequalities),
        *(Equality(_moved(c.polynomial, first)) for c in domain.equalities),
        *(Cone(_moved(c.radius, first), moved(c.components)) for c in domain.cones),
        *(MatrixInequality(tuple(map(moved, c.entries))) for c in domain.matrices),
    ]
