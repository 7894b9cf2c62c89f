import numpy as np
import pytest
import sympy as sp

from polyopt import Certificate, InputError, maximize, minimize

x, y = sp.symbols("x y")
TENTH = sp.Rational(1, 10)


@pytest.mark.parametrize(
    ("optimize", "objective", "constraints", "best", "points"),
    [
        (minimize, x / (1 + x**2), [], -0.5, [-1]),
        (minimize, x + 1 / x, [x >= TENTH], 2, [1]),
        (maximize, x + 1 / x, [x <= -TENTH, x >= -5], -2, [-1]),
        (minimize, (x**4 + 1) / (x**2 + 1), [], 2 * 2**0.5 - 2, [-0.6435943, 0.6435943]),
    ],
)
def test_single_ratios(optimize, objective, constraints, best, points, tmp_path):
    result = optimize(objective, constraints)
    assert result.status == "optimal" and result.value == pytest.approx(best, abs=1e-7)
    assert result.bound <= best if optimize is minimize else result.bound >= best
    assert all(list(solution) == [x] for solution in result.solutions)
    assert sorted(s[x] for s in result.solutions) == pytest.approx(points, abs=1e-3)
    result.certificate.save(tmp_path / "proof.json")
    loaded = Certificate.load(tmp_path / "proof.json")
    assert loaded.verify() and loaded.problem.variables[-1].lower is None


@pytest.mark.parametrize("constraints", [[], [x >= -5, x <= 5]])
def test_a_sum_with_two_peaks_against_a_grid(constraints):
    objective = 1 / (x**2 + 1) + 2 / ((x - 3) ** 2 + 1)
    best = sp.lambdify(x, objective)(np.linspace(-5, 5, 100_001)).max()
    result = maximize(objective, constraints)
    assert result.status == "optimal" and best <= result.bound < best + 1e-5


def test_a_sum_with_a_polynomial_part_and_a_negative_denominator():
    objective = (x + y) / (x**2 / 2 + y**2 + 1.5) + x * y / (x - 2) + x**2
    radius, angle = np.meshgrid(np.linspace(0, 1, 400), np.linspace(0, 2 * np.pi, 800))
    best = sp.lambdify([x, y], objective)(radius * np.cos(angle), radius * np.sin(angle)).min()
    result = minimize(objective, [x**2 + y**2 <= 1])
    assert result.status == "optimal" and best - 1e-3 < result.bound <= best


@pytest.mark.parametrize(
    ("objective", "constraints", "status", "least"),
    [
        (1 / x, [x >= 0, x <= 1], "optimal", 1),
        (x**2 / (x**2 + y**2), [], "optimal", 0),
    ],
)
def test_denominators_that_can_vanish(objective, constraints, status, least):
    result = minimize(objective, constraints)
    assert result.status == status and result.certificate.verify()
    assert result.value == pytest.approx(least, abs=1e-6)


def test_a_pole_in_a_bounded_set_is_named():
    result = minimize(1 / x, [x**2 <= 1])
    assert (result.status, result.bound) == ("unknown", None)
    assert "no lower bound: a denominator" in result.message


def test_an_empty_set_and_bad_input():
    result = minimize(1 / x, [x >= 1, x <= 0])
    assert result.status == "infeasible" and result.certificate.verify()
    with pytest.raises(InputError, match="trigonometric"):
        minimize(sp.sin(x) / (1 + x**2))


def test_one_order_and_the_released_entry():
    from polyopt.rational.solving import solve_rational

    result = solve_rational(x / (1 + x**2), [], None, "max", order=1, starts=[{x: 3}])
    assert result.status == "optimal" and result.value == pytest.approx(0.5)
