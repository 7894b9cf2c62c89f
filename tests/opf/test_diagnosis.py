"""The results of Lavaei and Low, and the matrix A against their definition of it."""

import numpy as np
import pytest
from support.networks import example, lavaei_low_system, planted_network
from support.pypower_check import local_optimum, pypower_case

import opf_frontend as opf
from opf_frontend.certification.diagnosis import recovery

# Tables III and IV: |V|, angles, active and reactive loss, lambda, gamma, mu at bus 1.
PRINTED = {
    1: (
        [1.05, 0.71, 0.68],
        [0, -20.11, -21.94],
        0.2193,
        1.2944,
        [1.3809, 1.4155],
        [0.4391, 0.4955],
        5e-4,
    ),
    2: (
        [1.4, 1.10, 1.08],
        [0, -25.73, -31.96],
        0.1588,
        0.7744,
        [1.4028, 1.4917],
        [0.2508, 0.2633],
        1e-4,
    ),
    3: (
        [1, 0.78, 0.76, 0.95],
        [0, -10.58, -16.31, -10.82],
        0.3877,
        0.5343,
        [1.7176, 1.79, 1.0207],
        [0.1764, 0.1858, 0.0061],
        5e-4,
    ),
}


@pytest.mark.parametrize("number", PRINTED)
def test_tables_3_and_4(number):
    vm, va, p_loss, q_loss, lam, gamma, mu = PRINTED[number]
    found = opf.diagnose(lavaei_low_system(number), objective="loss")
    assert found.exact and found.result.proven and found.psi == 2
    for voltages in (found.voltages_from_a, found.voltages_from_w, found.result.dispatch.voltages):
        assert np.allclose(abs(voltages), vm, atol=0.01)
        assert np.allclose(np.angle(voltages, deg=True), va, atol=0.011)
    assert found.result.upper_bound / 100 == pytest.approx(p_loss, abs=1e-4)
    assert sum(b.qf + b.qt for b in found.result.branches) / 100 == pytest.approx(q_loss, abs=1e-4)
    assert [bus.lam for bus in found.buses[1:]] == pytest.approx(lam, abs=6e-4)
    assert [bus.gamma for bus in found.buses[1:]] == pytest.approx(gamma, abs=6e-4)
    # The printed mu fits MW per kV^2 on the paper's ratings of 100 MVA and 400 kV.
    assert found.buses[0].mu * 100 / 400**2 == pytest.approx(mu, abs=1e-4)
    assert found.conditions.negative_lam == found.conditions.failing_19 == ()


def test_system_1_is_infeasible_at_one_per_unit():
    network = lavaei_low_system(1).with_bus(1, vmax_pu=1.0)
    found = opf.diagnose(network, objective="loss")
    assert found.result.status == "infeasible" and found.psi is None
    assert opf.verify(network, found.result.certificate, objective="loss").lower_bound is None


def test_added_resistance_connects_case30_and_makes_psi_two():
    case = pypower_case("case30")
    plain, changed = (opf.diagnose(opf.load(case), added_resistance=r) for r in (0, 1e-5))
    assert plain.exact and plain.psi == 4 and plain.conditions.resistive_parts > 1
    assert plain.voltages_from_a is None and not plain.result.notes
    assert changed.exact and changed.psi == 2 and changed.conditions.resistive_parts == 1
    assert "was changed" in changed.result.notes[0]
    assert np.allclose(changed.voltages_from_a, changed.result.dispatch.voltages, atol=1e-4)
    prices = [(bus.lam, bus.gamma) for bus in plain.buses]
    assert np.allclose(prices, local_optimum(case)["bus"][:, 13:15], atol=2e-3)


def test_inexactness_is_located_at_the_limited_line():
    found = opf.diagnose(example("lmbm3"))
    assert not found.exact and found.psi == 4
    assert max(found.branches, key=lambda branch: branch.rank_defect).row == 2
    assert max(bus.mismatch for bus in found.buses) > 1
    relieved = opf.diagnose(example("lmbm3").with_branch(2, s_max_pu=0.6))
    assert (
        relieved.exact and max(part.mismatch for part in relieved.buses + relieved.branches) < 1e-3
    )


def test_matrix_is_the_papers_sum_of_multipliers():
    network = planted_network(15)[0]
    free = {"angle_min_deg": -np.inf, "angle_max_deg": np.inf, "i_max_pu": np.inf}
    for branch in network.branches:
        network = network.with_branch(branch.row, **free)
    for bus in network.buses[1:]:
        network = network.with_bus(bus.id, reference_deg=None)
    found, rng = opf.diagnose(network), np.random.default_rng(0)
    v = rng.normal(size=len(network.buses)) + 1j * rng.normal(size=len(network.buses))
    power = v * np.conj(network.admittance_matrix() @ v)
    total = sum(
        bus.lam * s.real + bus.gamma * s.imag + bus.mu * abs(x) ** 2
        for bus, s, x in zip(found.buses, power, v, strict=True)
    )
    for branch, dual in zip(network.branches, found.branches, strict=True):
        (yff, yft, ytf, ytt), f, t = (
            branch.admittances(),
            v[branch.from_bus - 1],
            v[branch.to_bus - 1],
        )
        for s, lam, (on_p, on_q) in (
            (f * np.conj(yff * f + yft * t), dual.lam_from, dual.r_from),
            (t * np.conj(ytf * f + ytt * t), dual.lam_to, dual.r_to),
        ):
            total += (lam + on_p) * s.real + on_q * s.imag
        total += dual.mu * abs(f - t) ** 2
    assert (
        max(
            abs(b.lam_from) + abs(b.lam_to) + b.mu + abs(b.r_from[0]) + abs(b.r_to[0])
            for b in found.branches
        )
        > 0.1
    )
    assert np.vdot(v, found.matrix @ v) == pytest.approx(total)
    assert np.linalg.eigvalsh(found.matrix.toarray())[0] > -1e-6


def test_sparse_eigenvalues_of_a_planted_null_space():
    from scipy import sparse

    ring = sparse.diags_array([-1, 2, -1], offsets=[-1, 0, 1], shape=(60, 60), dtype=float).tolil()
    ring[0, -1] = ring[-1, 0] = -1
    matrix = sparse.csr_array(sparse.block_diag([ring * k for k in range(1, 11)]), dtype=complex)
    values, _ = recovery.low_spectrum(matrix, 1e-6)
    assert np.count_nonzero(values <= 1e-6) == 10
    assert values[10] == pytest.approx(2 - 2 * np.cos(2 * np.pi / 60))
