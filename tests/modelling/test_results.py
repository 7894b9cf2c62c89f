"""What a paper takes from a result: Gram matrices, multipliers, ranks and exact optimizers."""

import pickle

import pytest
import sympy as sp

import polyopt

x, y, z, t = sp.symbols("x y z t")
DISC, CURVE = 4 - x**2 - y**2, x**3 - y


@pytest.fixture(scope="module")
def result():
    constraints = [polyopt.Inequality(DISC, "disc"), polyopt.Equality(CURVE, "curve")]
    return polyopt.minimize(x * y - x, constraints, order=2)


def largest_coefficient(expression):
    return max(abs(c) for c in sp.expand(expression).as_coefficients_dict().values())


def test_gram_matrices_and_multipliers_add_up_to_the_cost(result):
    certificate = result.certificate
    grams, multipliers = certificate.gram_matrices(), certificate.multipliers()
    assert all(gram.matrix.is_positive_semidefinite for gram in grams)
    squares = sum(g.factor * (g.basis.T * g.matrix * g.basis)[0] for g in grams)
    left = x * y - x - certificate.bound
    assert largest_coefficient(squares + multipliers["curve"] * CURVE - left) < 1e-6
    known = {"disc": DISC, "curve": CURVE}  # An implied range is named by its polynomial.
    named = sum(p * sp.sympify(name, known) for name, p in multipliers.items())
    assert largest_coefficient(named - left) < 1e-6


def test_gram_matrices_of_a_complex_problem():
    w = sp.Symbol("w", complex=True)
    cost = w * sp.conjugate(w) + sp.I * w - sp.I * sp.conjugate(w)
    certificate = polyopt.minimize(cost, [sp.Abs(w) ** 2 <= 4], order=1).certificate
    squares = sum(gram.factor * gram.polynomial() for gram in certificate.gram_matrices())
    assert largest_coefficient(squares - (cost + 1)) < 1e-6


def test_the_gram_matrix_of_a_decomposition_is_exact():
    p = 2 * x**4 + 2 * x**3 * y - x**2 * y**2 + 5 * y**4
    grams = polyopt.sos_decompose(p).certificate.gram_matrices()
    assert sp.expand(sum(gram.polynomial() for gram in grams) - p) == 0


def test_ranks_and_moments_by_order():
    found = polyopt.minimize(x * y, [x**2 + y**2 <= 2])
    assert found.relaxation(2).ranks() == (1, 2, 2)
    assert found.relaxation().moments[x * y] == pytest.approx(-1, abs=1e-6)


n = sp.Symbol("n", integer=True)


@pytest.mark.parametrize(
    ("cost", "constraints", "value", "solutions"),
    [
        (x + y, [x**2 + y**2 <= 1], -sp.sqrt(2), [{x: -sp.sqrt(2) / 2, y: -sp.sqrt(2) / 2}]),
        (x * y, [x**2 + y**2 <= 2], -1, [{x: -1, y: 1}, {x: 1, y: -1}]),
        (x + y, [x >= 1, y >= 2, x + y >= 3], 3, [{x: 1, y: 2}]),
        (x + 2 / x, [x >= 1, x <= 3], 2 * sp.sqrt(2), [{x: sp.sqrt(2)}]),
        ((3 * n - 4) ** 2 + (x - n) ** 2, [n >= -5, n <= 5, x**2 <= 9], 1, [{n: 1, x: 1}]),
        (-sp.sin(x) - sp.cos(x), [x >= 0, x <= 3], -sp.sqrt(2), [{x: sp.pi / 4}]),
    ],
)
def test_exact_optimizers(cost, constraints, value, solutions):
    found = polyopt.minimize(cost, constraints).algebraic()
    assert all(sp.simplify(exact.value - value) == 0 for exact in found)
    assert sorted((exact.solution for exact in found), key=str) == solutions


def test_a_minimal_polynomial_agrees_with_the_discriminant():
    (exact,) = polyopt.minimize(x**4 - x**2 + x).algebraic()
    critical_values = sp.discriminant(x**4 - x**2 + x - t, x)
    assert sp.cancel(critical_values / exact.minimal_polynomial).is_number
    assert sp.minimal_polynomial(exact.solution[x], x) == 4 * x**3 - 2 * x + 1


def test_one_exact_point_of_a_continuum():
    found = polyopt.minimize((x**2 + y**2 - 1) ** 2 + 3, [x**2 <= 4, y**2 <= 4]).algebraic()
    assert all(exact.value == 3 for exact in found) and found


def test_an_infimum_has_no_exact_optimizer():
    with pytest.raises(polyopt.UndecidedError, match="not attained"):
        polyopt.minimize(x, [x > 0, x <= 1]).algebraic()


def test_a_result_pickles_and_prints_briefly(result):
    assert pickle.loads(pickle.dumps(result)).algebraic() == result.algebraic()
    assert isinstance(result, polyopt.Result) and len(repr(result)) < 500
