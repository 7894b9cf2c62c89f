"""Small inputs that tools of this kind get wrong."""

import pytest
import sympy as sp

import polyopt

x, y, z = sp.symbols("x y z")
SQUARE = [x >= -2, x <= 2, y >= -2, y <= 2]
GOLDSTEIN_PRICE = (
    1 + (x + y + 1) ** 2 * (19 - 14 * x + 3 * x**2 - 14 * y + 6 * x * y + 3 * y**2)
) * (30 + (2 * x - 3 * y) ** 2 * (18 - 32 * x + 12 * x**2 + 48 * y - 36 * x * y + 27 * y**2))
TWO_QUARTICS = [
    y <= 2 * x**4 - 8 * x**3 + 8 * x**2 + 2,
    y <= 4 * x**4 - 32 * x**3 + 88 * x**2 - 96 * x + 36,
    *(x >= 0, x <= 3, y >= 0, y <= 4),
]
HIMMELBLAU_POINTS = [(3, 2), (-2.805118, 3.131312), (-3.779310, -3.283186), (3.584428, -1.848126)]
ROOT = 0.5**0.5
CIRCLE = x**2 + y**2

KNOWN = {
    "rosenbrock": ((1 - x) ** 2 + 100 * (y - x**2) ** 2, SQUARE, 0, [(1, 1)]),
    "himmelblau": ((x**2 + y - 11) ** 2 + (x + y**2 - 7) ** 2, [], 0, HIMMELBLAU_POINTS),
    "goldstein-price": (GOLDSTEIN_PRICE, SQUARE, 3, [(0, -1)]),
    "two quartics": (-x - y, TWO_QUARTICS, -5.5080133, [(2.32952, 3.17849)]),
    "half plane": (CIRCLE + 3, [x >= 2], 7, [(2, 0)]),
    "separable": (sum(v + v**4 for v in (x, y, z)), [], -1.4174112, [(-(4 ** (-1 / 3)),) * 3]),
    "mixed scales": (
        (x - 1000) ** 2 + (y - 0.001) ** 2,
        [x >= 0, x <= 5000, y >= 0, y <= 0.01],
        0,
        [(1000, 0.001)],
    ),
    "equality twice": (x + y, [sp.Eq(CIRCLE, 1)] * 2, -2 * ROOT, [(-ROOT, -ROOT)]),
    "two inequalities": (x + y, [CIRCLE <= 1, CIRCLE >= 1], -2 * ROOT, [(-ROOT, -ROOT)]),
    "floats": (1.0 * x + y, [sp.Eq(0.1 * CIRCLE, 0.1)], -2 * ROOT, [(-ROOT, -ROOT)]),
}


def assert_optimal(result, optimum, points=None):
    assert result.status == "optimal", result.message
    assert result.proven and result.certificate.verify()
    assert result.value == pytest.approx(optimum, abs=2e-7)
    assert result.bound == pytest.approx(optimum, abs=1.1e-6 * max(1, abs(optimum)))
    if points is not None:
        found = sorted(tuple(solution.values()) for solution in result.solutions)
        assert found == [pytest.approx(point, abs=1e-5) for point in sorted(points)]


@pytest.mark.parametrize("name", KNOWN)
def test_known_minimum(name):
    objective, constraints, optimum, points = KNOWN[name]
    result = polyopt.minimize(objective, constraints)
    assert_optimal(result, optimum, points)
    assert result.bound <= optimum + 1e-7


def test_two_minimizers_in_three_variables():
    result = polyopt.minimize(1 + x**4 + y**4 + z**4 + x * y * z + y)
    assert_optimal(result, 0.4752748)
    assert len(result.solutions) == 2


def test_a_continuum_of_minimizers_gives_one_of_them():
    result = polyopt.minimize((x * y) ** 2)
    assert_optimal(result, 0)
    assert all(abs(s[x] * s[y]) < 1e-4 for s in result.solutions)


def test_maximum_under_an_equality():
    assert_optimal(polyopt.maximize(1 + x, [sp.Eq(x**2, 1)]), 2, [(1,)])


def test_linear_bounds_bound_a_convex_maximum():
    result = polyopt.maximize(x**2, [x >= -1, x <= 1])
    assert_optimal(result, 1, [(-1,), (1,)])
    assert result.bound >= 1


@pytest.mark.parametrize(
    "objective", [x, x**3 + y**2, x**4 * y**2 + x**2 * y**4 - 3 * x**2 * y**2 + 1]
)
def test_no_finite_bound_at_one_order_is_unknown(objective):
    result = polyopt.minimize(objective, order=3)
    assert (result.status, result.bound, result.gap, result.proven) == (
        "unknown",
        None,
        None,
        False,
    )
    assert "range" in result.message


def test_infeasible_comes_with_a_certificate():
    result = polyopt.minimize(x, [CIRCLE <= 1, x + y >= 2])
    assert (result.status, result.proven, result.solutions) == ("infeasible", True, [])
    assert result.certificate.verify()


def test_python_equality_is_refused_by_name():
    with pytest.raises(polyopt.InputError, match=r"constraint 0.*sympy\.Eq"):
        polyopt.minimize(x, [x * y == 1])


def test_sign_assumptions_are_honoured():
    t = sp.Symbol("t", nonnegative=True)
    assert_optimal(polyopt.minimize(t, [t >= 0]), 0, [(0,)])


@pytest.mark.parametrize("assumption", ["irrational", "prime"])
def test_other_assumptions_are_refused_by_name(assumption):
    with pytest.raises(polyopt.InputError, match=assumption):
        polyopt.minimize(sp.Symbol("t", **{assumption: True}) ** 2)


@pytest.mark.parametrize(
    ("objective", "named"),
    [
        (sp.exp(x) + y, r"exp\(x\)"),
        (sp.log(x), r"log\(x\)"),
        (x * sp.nan, "nan"),
        (sp.oo * x, "oo"),
    ],
)
def test_a_term_that_is_no_polynomial_is_named(objective, named):
    with pytest.raises(polyopt.InputError, match=named):
        polyopt.minimize(objective)


def test_an_order_that_is_too_low_names_the_least():
    with pytest.raises(polyopt.InputError, match="least order is 3"):
        polyopt.minimize(x**6, order=2)


def test_an_order_that_is_too_large_names_its_size():
    xs = sp.symbols("x:200")
    with pytest.raises(polyopt.TooLargeError, match="moments.*GB"):
        polyopt.minimize(sum(xs), [sum(v**2 for v in xs) <= 1], order=4)
