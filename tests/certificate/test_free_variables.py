"""Problems whose variables have no range, or a far wider one than the minimizer needs."""

import random
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from flint import fmpq

import polyopt
from polyopt import Equality, Polynomial, Problem, Variable
from polyopt.prover.exact.balancing import fitted
from polyopt.prover.exact.elimination import solve_exactly
from polyopt.runtime import Budget

x, y = sp.symbols("x y")
BEALE = sum((sp.Rational(c, 8) - x + x * y**k) ** 2 for k, c in enumerate((12, 18, 21), 1))
ROSENBROCK = 100 * (y - x**2) ** 2 + (1 - x) ** 2


@pytest.mark.parametrize(("cost", "minimizer"), [(BEALE, (3, 0.5)), (ROSENBROCK, (1, 1))])
def test_generous_bounds(cost, minimizer):
    box = [side for v in (x, y) for side in (v >= -(10**6), v <= 10**6)]
    result = polyopt.minimize(cost, box, time_limit=60)
    assert result.status == "optimal"
    assert -1e-6 <= result.bound <= 0
    assert result.certificate.verify()
    assert (result.solutions[0][x], result.solutions[0][y]) == pytest.approx(minimizer, abs=1e-4)


def test_scales_follow_the_units():
    cost = ROSENBROCK.subs({x: x * 10**4, y: y / 10**4}, simultaneous=True)
    problem = Problem(cost, variables=[x, y])
    plain = fitted(Problem(ROSENBROCK, variables=[x, y])).maps
    for i, unit in enumerate((1e-4, 1e4)):
        assert 1 / 4 < fitted(problem).maps[i][1] / plain.get(i, (0, 1))[1] / unit < 4
    result = polyopt.solve(problem, order=2)
    assert result.status == "optimal"
    assert -1e-6 <= result.bound <= 0


def test_least_squares_under_equalities():
    rng, count = np.random.default_rng(0), 16
    a, b, c = rng.normal(size=(20, count)), rng.normal(size=20), rng.normal(size=(5, count))

    def linear(row):
        return Polynomial({(4 * i,): value for i, value in enumerate(row.tolist())})

    cost = Polynomial.sum(
        (linear(row) - side) ** 2 for row, side in zip(a, b.tolist(), strict=True)
    )
    variables = [Variable.real(f"x{i}") for i in range(count)]
    problem = Problem(cost, [Equality(linear(row) - 1) for row in c], variables=variables)
    conditions = np.block([[a.T @ a, c.T], [c, np.zeros((5, 5))]])
    best = np.linalg.solve(conditions, [*a.T @ b, *np.ones(5)])[:count]
    result = polyopt.solve(problem, order=1)
    assert result.status == "optimal"
    assert result.certificate.verify()
    assert result.bound == pytest.approx(np.sum((a @ best - b) ** 2), rel=1e-6)


def test_dense_exact_systems():
    rng = random.Random(0)
    columns = [{i: fmpq(rng.randint(1, 999), 7) for i in range(25)} for _ in range(30)]
    wanted = {i: fmpq(rng.randint(1, 9)) for i in range(25)}
    for column in (*columns, wanted):
        column[25] = column[0] + column[1]
    solution = solve_exactly(columns, [1.0] * 30, wanted, Budget())
    assert {i: sum(columns[k][i] * v for k, v in solution.items()) for i in wanted} == wanted
    wanted[25] += fmpq(1, 10**30)
    assert solve_exactly(columns, [1.0] * 30, wanted, Budget()) is None


def test_terms_beyond_floats_are_refused():
    with pytest.raises(polyopt.InputError, match="rescale the problem"):
        polyopt.minimize(1e300 * x, [x**2 <= Fraction(10**20)])
