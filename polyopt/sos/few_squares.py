"""Sums of few squares, whose common zeros are irrational.

Every Gram matrix is then singular, with a kernel that cannot be rounded. But the one of least rank
is as a rule isolated and rational: Newton's method finds it to full precision.
"""

from fractions import Fraction

import numpy as np
from scipy import sparse

from polyopt.algebra.monomial import multiply
from polyopt.algebra.polynomial import Polynomial
from polyopt.modelling.problem import Problem
from polyopt.problem import Scaling
from polyopt.relaxation import Plan
from polyopt.runtime import Budget
from polyopt.sos.identity import Identity
from polyopt.sos.shortening import completed_squares

_STARTS = 8  # for each rank; the fit has local minima
_STEPS = 150  # near a singular solution the fit converges only linearly
_MOST_UNKNOWNS = 600  # each step solves a dense system of this size


def few_squares(problem: Problem, plan: Plan, scaling: Scaling, budget: Budget) -> Identity | None:
    monomials = sorted({m for b in plan.blocks for m in b.basis}, key=lambda m: (-len(m), m))
    basis = [Polynomial({m: 1}) for m in monomials]
    rows: dict[tuple[int, ...], int] = {}
    table = np.array(
        [[rows.setdefault(multiply(a, b), len(rows)) for b in monomials] for a in monomials]
    )
    cost = scaling.apply(problem.cost).terms
    if not cost.keys() <= rows.keys():
        return None
    top = max(map(abs, cost.values()))
    target = np.array([float(Fraction(cost.get(m, 0)) / top) for m in rows])
    units = [next(iter(scaling.apply(b).terms.values())) for b in basis]
    rng = np.random.default_rng(0)
    most = min(len(problem.variables) + 1, _MOST_UNKNOWNS // len(basis))
    for _ in range(_STARTS):
        for rank in range(2, most + 1):
            if budget.is_spent:
                return None
            factor = _fitted(table, target, rng.normal(size=(len(basis), rank)) / len(basis))
            if factor is None:
                continue
            gram = factor @ factor.T
            for denominator in (1, 12, 1000, 10**5):
                cells = {
                    (a, b): (Fraction(gram[a, b]) * top / (units[a] * units[b])).limit_denominator(
                        denominator
                    )
                    for a in range(len(basis))
                    for b in range(a, len(basis))
                }
                total = Polynomial.sum(
                    basis[a] * basis[b] * (x * (1 + (a != b))) for (a, b), x in cells.items()
                )
                if total == problem.cost and (squares := completed_squares(basis, cells)):
                    return Identity.of(problem, squares)
    return None


def _fitted(table: np.ndarray, target: np.ndarray, factor: np.ndarray) -> np.ndarray | None:
    """Make the entries of ``factor @ factor.T`` sum to the target, by Levenberg-Marquardt."""
    size = len(table)
    weights = 1 / np.sqrt(np.bincount(table.ravel()))
    places = (table * size + np.arange(size)[:, None]).ravel(), np.tile(np.arange(size), size)
    spread = sparse.csr_array((2 * weights[table].ravel(), places), (len(target) * size, size))

    def misfit(f: np.ndarray) -> np.ndarray:
        return (np.bincount(table.ravel(), (f @ f.T).ravel()) - target) * weights

    error, damping = misfit(factor), 1.0
    for _ in range(_STEPS):
        jacobian = (spread @ factor).reshape(len(target), -1)
        normal = jacobian.T @ jacobian + damping * np.eye(factor.size)
        trial = factor - np.linalg.solve(normal, jacobian.T @ error).reshape(factor.shape)
        gain = np.linalg.norm(misfit(trial)) / max(float(np.linalg.norm(error)), 1e-300)
        if gain < 1:
            factor, error, damping = trial, misfit(trial), max(damping / 5, 1e-13)
        else:
            damping *= 4
        if 1 - 1e-6 < gain <= 1 or damping > 1e4 or np.abs(error).max() < 1e-16:
            break
    return factor if np.abs(error).max() < 1e-8 else None
