"""Solves the Dual OPF and reads it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

import polyopt
from opf_frontend.certification.diagnosis import recovery
from opf_frontend.certification.diagnosis.records import (
    BranchDiagnosis,
    BusDiagnosis,
    Conditions,
    Diagnosis,
)
from opf_frontend.certification.incumbent import Incumbent, incumbent_of, stored_dispatches
from opf_frontend.certification.verdict import conclude
from opf_frontend.formulation.model import Formulation, build
from opf_frontend.network import Network
from opf_frontend.network.dispatch import branch_ends
from opf_frontend.options import Options
from polyopt import DualSolution, InputError, Polynomial
from polyopt.runtime import Budget, thread_limit

# An eigenvalue of A is zero below this fraction of the typical multiplier.
_ZERO = 1e-6


def diagnose(
    network: Network,
    *,
    gap: float = 1e-6,
    time_limit: float | None = 300.0,
    solver: str = "auto",
    threads: int | None = None,
    **options: Any,
) -> Diagnosis:
    """Solve order 1, and say whether it is exact to within ``gap`` and where it fails.

    The other keywords are those of `Options`.
    """
    budget, chosen = Budget.checked(time_limit), Options.of(network, options)
    if chosen.form != "complex":
        raise InputError("the diagnosis is of the rank relaxation, which needs form='complex'")
    if chosen.controls or chosen.secure:
        raise InputError("the diagnosis is of one fixed network, without controls and outages")
    with thread_limit(threads):
        return _diagnosis(network, build(network, chosen, ties=False), gap, solver, budget)


def _diagnosis(
    network: Network, model: Formulation, gap: float, solver: str, budget: Budget
) -> Diagnosis:
    dual = polyopt.solve_dual(model.problem, solver=solver, time_limit=budget.time_limit)
    if dual.result.bound is None:
        return Diagnosis(
            result=conclude(network, model, dual.result, None, gap, dual.result.seconds)
        )

    size = len(network.buses)
    cliques = [kept for clique in dual.cliques if (kept := [k for k in clique if k < size])]
    w = _moment_matrix(model.network, dual, cliques)
    from_w = recovery.turned(network, recovery.leading_voltages(w, cliques))
    reals = [Polynomial.variable(k) for k in range(size, len(model.problem.variables))]
    point = np.nan_to_num([*from_w, *map(dual.moment, reals)])
    starts = [point, *map(model.point, stored_dispatches(network))]
    best = _polished(model, starts, gap, budget)

    lam, gamma = model.prices(point, dual.multipliers)
    lam += model.options.objective == "loss"  # The paper minimizes generation, load included.
    mu = -np.array(dual.ranges[:size]) / network.base_mva
    matrix = _hermitian_part(dual.lagrangian, size) / network.base_mva
    threshold = _ZERO * max(float(np.hypot(lam, gamma).mean()), 1e-3)
    eigenvalues, from_a = _null_space(network, matrix, threshold, mu, w.diagonal().real)
    psi = int(np.count_nonzero(eigenvalues <= threshold))

    error = w - (w != 0).multiply(from_w[:, None]).multiply(from_w.conj()[None, :])
    admittance = model.network.admittance_matrix()
    mismatch = network.base_mva * abs(admittance.conj().multiply(error).sum(axis=1))
    columns = np.array([lam, gamma, mu, mismatch]).T.tolist()
    buses = tuple(BusDiagnosis(int(b.id), *c) for b, c in zip(network.buses, columns, strict=True))
    branches = tuple(_branches(model.network, dual, buses, w.todok(), sparse.dok_array(error)))
    conditions = Conditions(
        islands=len(network.islands()),
        resistive_parts=int(connected_components(admittance.real != 0, directed=False)[0]),
        negative_lam=tuple(bus.id for bus in buses if bus.lam < -threshold),
        negative_gamma=tuple(bus.id for bus in buses if bus.gamma < -threshold),
        failing_19=tuple(branch.row for branch in branches if branch.margin < -threshold),
    )
    return Diagnosis(
        result=conclude(network, model, dual.result, best, gap, budget.elapsed),
        psi=psi,
        eigenvalues=tuple(eigenvalues[: psi + 6].tolist()),
        zero_threshold=threshold,
        conditions=conditions,
        buses=buses,
        branches=branches,
        matrix=matrix,
        w=w,
        voltages_from_a=from_a,
        voltages_from_w=from_w,
    )


def _polished(
    model: Formulation, starts: Sequence[np.ndarray], gap: float, budget: Budget
) -> Incumbent | None:
    """Return the best feasible dispatch that local searches reach."""
    found = []
    for start in starts:
        answer = polyopt.certify_point(model.problem, start, gap=gap, time_limit=budget.time_limit)
        if (best := incumbent_of(model, answer)) and not best.review.broken:
            found.append(best)
            if answer.status == "optimal":
                break
    return min(found, key=lambda incumbent: incumbent.value, default=None)


def _moment_matrix(
    network: Network, dual: DualSolution, cliques: Sequence[Sequence[int]]
) -> sparse.csr_array:
    size = len(network.buses)
    pairs = {pair for clique in cliques for pair in combinations_with_replacement(clique, 2)}
    pairs |= {(k, k) for k in range(size)}
    voltages = [Polynomial.variable(k, is_complex=True) for k in range(size)]
    w = sparse.dok_array((size, size), dtype=complex)
    for i, j in pairs:
        value = np.nan_to_num(dual.moment(voltages[i] * voltages[j].conjugate()))
        w[i, j], w[j, i] = value, value.conjugate()
    return w.tocsr()


def _hermitian_part(polynomial: Polynomial, size: int) -> sparse.csr_array:
    """Return A such that the terms in the voltages are ``V^H A V``."""
    matrix = sparse.dok_array((size, size), dtype=complex)
    voltages = [Polynomial.variable(k, is_complex=True) for k in range(size)]
    for monomial, coefficient in polynomial.terms.items():
        ends = Polynomial({monomial: 1}).variables
        if ends and max(ends) < size:
            for i, j in ((min(ends), max(ends)), (max(ends), min(ends))):
                if monomial in (voltages[i].conjugate() * voltages[j]).terms:
                    matrix[i, j] = coefficient
    return matrix.tocsr()


def _null_space(
    network: Network,
    matrix: sparse.csr_array,
    threshold: float,
    mu: np.ndarray,
    squares: np.ndarray,
) -> tuple[np.ndarray, np.ndarray | None]:
    """Return the real A's low eigenvalues, and the voltages if its null space fixes them."""
    spectrum, voltages, unique = [], np.zeros(len(network.buses), dtype=complex), True
    for island in network.islands():
        at = [network.bus_index[bus] for bus in island]
        values, vectors = recovery.low_spectrum(matrix[at][:, at], threshold)
        spectrum += 2 * values.tolist()
        unique = unique and np.count_nonzero(values <= threshold) == 1
        voltages[at] = recovery.scaled_null_vector(vectors[:, 0], mu[at], squares[at])
    return np.sort(spectrum), recovery.turned(network, voltages) if unique else None


def _branches(
    network: Network,
    dual: DualSolution,
    buses: Sequence[BusDiagnosis],
    w: sparse.dok_array,
    error: sparse.dok_array,
) -> Iterator[BranchDiagnosis]:
    base = network.base_mva
    for branch, (f, t) in zip(network.branches, branch_ends(network).T.tolist(), strict=True):
        names = ("p_max_from", "p_min_from", "p_max_to", "p_min_to", "dv_max")
        up_from, down_from, up_to, down_to, mu = (
            dual.multipliers.get(f"{name}[{branch.row}]", 0.0) / base for name in names
        )
        cones = (dual.cones.get(f"s_max_{end}[{branch.row}]", (0, 0, 0)) for end in ("from", "to"))
        r_from, r_to = ((-p / base, -q / base) for _, p, q in cones)
        lam_from, lam_to = up_from - down_from, up_to - down_to
        y = 1 / complex(branch.r_pu, branch.x_pu) / branch.tap
        margin = y.real * (lam_from + lam_to + buses[f].lam + buses[t].lam)
        margin -= y.imag * (buses[f].gamma + buses[t].gamma)
        yff, yft, ytf, ytt = (entry.conjugate() for entry in branch.admittances())
        flows = (yff * error[f, f] + yft * error[f, t], ytt * error[t, t] + ytf * error[t, f])
        product = (w[f, f] * w[t, t]).real
        yield BranchDiagnosis(
            branch.row,
            int(branch.from_bus),
            int(branch.to_bus),
            lam_from,
            lam_to,
            mu,
            r_from,
            r_to,
            margin / 2,
            rank_defect=max(0.0, float(1 - abs(w[f, t]) ** 2 / product)) if product > 0 else 0.0,
            mismatch=base * float(max(map(abs, flows))),
        )
