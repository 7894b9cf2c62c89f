import numpy as np
import pytest
import sympy as sp

from polyopt import Certificate, InputError, Polynomial, Problem, Variable, maximize, minimize
from polyopt.certificate import Node, under_cutoff
from polyopt.prover.bounds import range_proof
from polyopt.rational.lemmas import Narrowing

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
    ("objective", "constraints"),
    [(1 / x, [x**2 <= 1]), (1 / x, [x >= 0, x <= 1]), (x**2 / (x**2 + y**2), [])],
)
def test_the_sign_of_a_denominator_is_never_assumed(objective, constraints):
    result = minimize(objective, constraints)
    assert (result.status, result.bound) == ("unknown", None) and "denominator" in result.message


def test_an_empty_set_and_bad_input():
    result = minimize(1 / x, [x >= 1, x <= 0])
    assert result.status == "infeasible" and result.certificate.verify()
    with pytest.raises(InputError, match="sin"):
        minimize(sp.sin(x) / (1 + x**2))


@pytest.mark.parametrize("count", [1, 2])
def test_a_cutoff_of_the_inner_search_becomes_a_branch(count):
    ratios = [Polynomial.variable(i) for i in range(count)]
    problem = Problem(
        Polynomial.sum(ratios), variables=[Variable.real(f"r{i}", 0, 1) for i in range(count)]
    )
    for cutoff, bound in ((1, 0), (-1, -1)):
        inner = Certificate(problem, Node((), range_proof(under_cutoff(problem, cutoff))), cutoff)
        outer = Narrowing(problem, (), problem).around(inner)
        assert outer.verify() and outer.cutoff is None
        assert bound - 1e-12 <= outer.bound <= 0
