import os
import signal
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import sympy as sp

import opf_frontend as opf
from polyopt import (
    Cone,
    Equality,
    Inequality,
    InputError,
    MatrixInequality,
    Polynomial,
    Problem,
    Variable,
)
from polyopt.algebra.scalar import exact
from polyopt.local import LocalSolver, distinct, ipopt
from polyopt.local.model import Model

x, y, z = sp.symbols("x y z")
u, v = sp.symbols("u v", complex=True)
THIRD = sp.Rational(1, 3)


def solver(objective, constraints=()):
    return LocalSolver(Problem(objective, constraints))


def random_polynomial(rng, letters):
    terms = {
        tuple(sorted(rng.choice(letters, rng.integers(0, 5)).tolist())): complex(
            *rng.normal(size=2)
        )
        for _ in range(8)
    }
    return Polynomial(terms).exact().real_part()


@pytest.mark.parametrize("seed", range(5))
def test_values_and_derivatives_match_the_polynomials(seed):
    rng = np.random.default_rng(seed)
    variables = [
        Variable.real("a"),
        Variable.complex("b"),
        Variable.real("c"),
        Variable.complex("d"),
    ]
    rows = [random_polynomial(rng, [0, 6, 7, 8, 14, 15]) for _ in range(4)]
    model = Model(Problem(rows[0], map(Inequality, rows[1:]), variables=variables))
    at, weights, compiled = rng.normal(size=6), rng.normal(size=4), model.map
    expected = [complex(p.evaluate(model.point(at).tolist())).real for p in rows]
    assert compiled.values(at) == pytest.approx(expected)
    rational = [exact(value) for value in model.point(at).tolist()]
    assert model.exact_values(at, range(4)).tolist() == [float(p.evaluate(rational)) for p in rows]

    def differences(function):
        return np.array([(function(at + h) - function(at - h)) / 2e-6 for h in 1e-6 * np.eye(6)]).T

    assert compiled.jacobian(at).toarray() == pytest.approx(differences(compiled.values), abs=1e-6)
    hessian = np.zeros((6, 6))
    hessian[compiled.hessian_pattern] = compiled.hessian_entries(at, weights)
    numeric = differences(lambda p: weights @ compiled.jacobian(p))
    assert hessian == pytest.approx(np.tril(numeric), abs=1e-6)


@pytest.mark.parametrize(
    ("constraint", "point", "feasible"),
    [
        (x + y >= 1, [0.5, 0.5 - 5e-9], True),
        (x + y >= 1, [0.5, 0.5 - 5e-8], False),
        (1e-9 * x + 1e-9 * y >= 1e-9, [0, 0], False),
        (x**2 + y**2 >= 1e-12, [0, 0], False),
        (x**2 + y**2 <= 0, [1e-5, 0], False),
        ((x - 1) ** 4 + y**2 <= 0, [1 + 1e-5, 0], False),
        (sp.Eq(1e12 * x**2 + 1e12 * y**2, 3e12), [1.5**0.5, 1.5**0.5], True),
        (sp.Eq(1e5 * x**2, 1e5 * y), [1, 1 + 1e-11], False),
        (sp.Eq(x - y, 1), [1e20, 1e20], False),
        (sp.Eq(x * y, 0), [1e-20, 1], True),
        (x + y >= 1, [np.nan, 5], False),
        (x + y >= 1, [np.inf, 5], False),
        (Cone(1, (x, y)), [0.6, 0.8], True),
        (Cone(1, (x, y)), [0.6, 0.8001], False),
        (Cone(x, (y,)), [-2, 1], False),
        (MatrixInequality([[1, x], [x, y]]), [2, 4], True),
        (MatrixInequality([[1, x], [x, y]]), [2, 3.999], False),
        (MatrixInequality([[1, 0], [0, 1e-9 * (x + y - 1)]]), [0, 0], False),
    ],
)
def test_feasibility(constraint, point, feasible):
    assert solver(x + y, [constraint]).check(point).feasible is feasible


def test_ranges_are_checked():
    variables = [Variable.real("a", 1e-9, 2), Variable.complex("b", 0.9, 1.1)]
    local = LocalSolver(Problem(Polynomial(), variables=variables))
    points = [[1, 1j], [0, 1j], [2.001, 1j], [1, 0.89], [1, 1 + 1j]]
    assert [local.check(p).feasible for p in points] == [True, False, False, False, False]
    assert local.check([2.5, 1]).violation == 0.5
    with pytest.raises(InputError, match="2 entries"):
        local.check([1])


def test_the_cost_keeps_its_digits():
    point = 1e8 + 2.0**-10
    assert solver((x - 10**8) ** 2).check([point]).cost == float((Fraction(point) - 10**8) ** 2)


CIRCLE = x**2 + y**2


@pytest.mark.parametrize(
    ("objective", "constraints", "start", "cost"),
    [
        ((1 - x) ** 2 + 100 * (y - x**2) ** 2, [], [-1.2, 1], 0),
        ((x - 1000) ** 2 + (y - 0.001) ** 2, [x >= 0, y >= 0, y <= 0.01], [1, 0], 0),
        (x + y, [sp.Eq(CIRCLE, 2), sp.Eq(3 * CIRCLE, 6)], [-1, 0], -2),
        (x + y, [CIRCLE <= 2, CIRCLE >= 2], [-1, 0], -2),
        (x + y + z, [sp.Eq(CIRCLE, 2), sp.Eq(z, 1), sp.Eq(CIRCLE + z, 3)], [-1, 0, 0], -1),
        (x, [sp.Eq(x**2, 1), sp.Eq(y**2, 1), sp.Eq(x * y, 1)], [-0.7, -1.2], -1),
        (x**2, [sp.Eq(x**2, 1)], [0], 1),
        (y, [x >= y**2, x <= 0], [1, -1], 0),
        (x, [(x - THIRD) ** 2 + y**2 <= 0], [0, 1], 1 / 3),
        (x, [sp.Eq((x - THIRD) ** 3, 0)], [0], 1 / 3),
        (x**2 + y**2, [1e-9 * x + 1e-9 * y >= 2e-9], [0, 0], 2),
        (1e9 * (x + y), [sp.Eq(1e12 * CIRCLE, 2e12)], [0, -3], -2e9),
        (x + y, [Cone(2 - z**2, (x, y))], [0, 0, 1], -(8**0.5)),
        (x + y, [MatrixInequality([[x, 1], [1, y]])], [5, 0], 2),
        (sp.im(u), [MatrixInequality([[1, u], [sp.conjugate(u), 4]])], [0], -2),
        (sp.im(u * sp.conjugate(v)), [abs(u) <= 1, abs(v) <= 2], [1j, 1 + 1j], -2),
    ],
)
def test_polish_reaches_the_known_minimum(objective, constraints, start, cost):
    found = solver(objective, constraints).polish(start)
    assert found.feasible
    assert found.cost == pytest.approx(cost, rel=1e-8, abs=5e-8)


def test_multipliers_give_the_gradient_of_the_cost():
    a, b, c, d, e = (Polynomial.variable(i) for i in range(5))
    constraints = [
        Inequality(a - 1, "floor"),
        Equality(2 * b - a, "link"),
        Cone(Polynomial.constant(5), (c, Polynomial.constant(3)), "cone"),
        MatrixInequality(((d, a), (a, Polynomial.constant(1))), "matrix"),
    ]
    variables = [*map(Variable.real, "abcd"), Variable.real("e", -1, 7)]
    problem = Problem(a + 4 * b - 2 * c + 3 * d - 6 * e, constraints, variables=variables)
    found = LocalSolver(problem).polish([2, 2, 0, 9, 0])
    assert found.point == pytest.approx([1, 0.5, 4, 1, 7])
    assert found.multipliers == pytest.approx({"floor": 9, "link": 2, "cone": 2.5, "matrix": 6})
    assert found.duals.cones[0] == pytest.approx([2.5, -2, -1.5])
    assert found.duals.matrices[0] == pytest.approx(np.array([[3, -3], [-3, 3]]))
    assert found.duals.upper == pytest.approx([0, 0, 0, 0, 6])


def test_points_that_differ_by_a_free_phase_are_merged():
    local = solver(sp.re(u * sp.conjugate(v)), [abs(u) <= 1, abs(v) <= 1])
    found = distinct(local.polish(np.exp(1j * t) * np.array([1, 1j])) for t in (0, 1, 2.5))
    assert len(found) == 1
    assert found[0].point == pytest.approx([1, -1])


def test_close_minimizers_stay_apart():
    local = solver(10**8 * (x - 1) ** 2 * (x - sp.Rational(1004, 1000)) ** 2)
    assert local.polish([1.0041]).point == pytest.approx([1.004], abs=1e-6)


def test_trouble_is_reported_and_never_raised_or_printed(capfd):
    assert not solver(x, [CIRCLE <= 1, x + y >= 2]).polish([0, 0]).feasible
    assert solver(x**3 + y**2).polish([-1, 1]).cost < -1e6
    assert solver(x**40 + y, [y >= 0]).polish([1e30, np.nan]).point.shape == (2,)
    assert capfd.readouterr() == ("", "")


@pytest.fixture(scope="module")
def network():
    problem = opf.formulate(opf.load("case118_ieee__api")).problem
    return LocalSolver(problem), np.array([complex(v.is_complex) for v in problem.variables])


def test_a_congested_network_from_a_flat_start(network):
    local, start = network
    found = local.polish(start)
    assert found.feasible and found.violation < 1e-8
    assert found.cost == pytest.approx(2.4961e5, abs=5)  # PGLib-OPF v23.07, BASELINE.md
    assert not local.polish(start, time_limit=0).multipliers


def test_a_feasible_island_far_from_the_start():
    # WB2 with 1.028 p.u. as upper limit: 905.73 $/h in Table 1 of Josz et al.
    case = opf.load(Path(__file__).parents[2] / "examples" / "cases" / "wb2.m")
    local = LocalSolver(opf.formulate(case.with_bus(2, vmax_pu=1.028)).problem)
    found = local.polish([1, 1])
    assert found.feasible and found.cost == pytest.approx(905.73, abs=0.01)


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
def test_ctrl_c_gets_through_the_solver(network, monkeypatch):
    original = ipopt._Callbacks.objective

    def interrupting(self, point):
        signal.raise_signal(signal.SIGINT)
        return original(self, point)

    monkeypatch.setattr(ipopt._Callbacks, "objective", interrupting)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            network[0].polish(network[1])
    finally:
        signal.signal(signal.SIGINT, previous)


def test_the_solver_loads_lightly_and_its_package_still_imports():
    script = (
        "import sys; from polyopt.extraction import ipopt; light = ipopt._problem_class();"
        "assert 'scipy.optimize' not in sys.modules; import pounce; assert pounce.Problem is light"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
