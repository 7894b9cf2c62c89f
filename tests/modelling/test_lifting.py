"""Semialgebraic expressions, against closed forms and against their values on a grid."""

import math
import random

import numpy as np
import pytest
import sympy as sp

import polyopt

x, y = sp.symbols("x y", real=True)
p = sp.Symbol("p", positive=True)
BOX = [x >= -2, x <= 2, y >= -2, y <= 2]


@pytest.mark.parametrize(
    ("cost", "constraints", "least"),
    [
        (x + 4 / x, [x >= 1, x <= 5], 4),
        (x + y, [1 / x + 1 / y <= 1, x >= 1, y >= 1, x <= 9, y <= 9], 4),
        (x - 2 * sp.sqrt(x), [x <= 9], -1),
        (x - 3 * x ** sp.Rational(1, 3), [x <= 9], -2),
        (sp.sqrt((x - 3) ** 2 + (y - 4) ** 2) + sp.sqrt(x**2 + y**2), BOX, 5),
        (sp.Abs(x - 1) + sp.Abs(x + 1) - sp.Abs(y), BOX, 0),
        (sp.Max(x, 1 - x, y**2), BOX, 0.5),
        (sp.Min((x - 1) ** 2 + 2, (x + 1) ** 2 + 1), BOX[:2], 1),
        (sp.Piecewise((x**2 + 1, x < 1), (3 - 2 * x, True)), BOX[:2], -1),
        (x**2, [sp.Or(x >= 1.5, x <= -1), *BOX[:2]], 1),
        (x**2 + y**2, [sp.Not(sp.And(x < 1, y < 1.5)), *BOX], 1),
        (sp.cos(2 * x) + sp.cos(x), [], -9 / 8),
        (sp.sin(x), [x >= 1, x <= 2], math.sin(1)),
        (p + 1 / p, [], 2),
    ],
    ids=str,
)
def test_known_minima(cost, constraints, least, tmp_path):
    result = polyopt.minimize(cost, constraints, time_limit=60)
    assert result.status == "optimal" and result.bound <= least + 1e-15
    assert result.value == pytest.approx(least, abs=3e-6)
    symbols = sp.Tuple(cost, *constraints).free_symbols
    assert all(solution.keys() == symbols for solution in result.solutions)
    assert float(cost.subs(result.solutions[0])) == pytest.approx(result.value, abs=1e-6)
    result.certificate.save(tmp_path / "proof.json")
    stored = polyopt.Certificate.load(tmp_path / "proof.json")
    assert stored.verify(polyopt.Problem(cost, constraints))


def random_expression(rng, depth):
    if not depth:
        return rng.randint(1, 2) * rng.choice([x, -x]) + rng.randint(-2, 2)
    a, b = (random_expression(rng, rng.randrange(depth)) for _ in range(2))
    root = sp.sqrt(x + 2 + rng.randint(1, 3))
    return rng.choice([a * b, sp.Abs(a) - b, sp.Max(a, b), sp.Min(a, b), a / (x + 3), a + root])


@pytest.mark.parametrize("seed", range(12))
def test_random_expressions_against_a_grid(seed):
    cost = random_expression(random.Random(seed), 2) + x**2
    values = sp.lambdify(x, cost.rewrite(sp.Piecewise))(np.linspace(-2, 2, 120_001))
    result = polyopt.minimize(cost, BOX[:2], gap=1e-5, time_limit=60)
    assert result.status == "optimal" and result.bound <= values.min() + 1e-12
    assert result.value == pytest.approx(values.min(), abs=5e-4)


@pytest.mark.parametrize(
    ("cost", "constraints", "attained"),
    [(x, [x > 0, x <= 1], False), (1 / p, [], False), ((x - 1) ** 2, [x > 0, x < 2], True)],
)
def test_an_infimum_is_called_that(cost, constraints, attained):
    result = polyopt.minimize(cost, constraints, time_limit=60)
    assert result.attained is attained and ("not attained" in result.message) != attained
    assert result.bound <= 0 <= result.value < 1e-5
    assert all(c.subs(result.solutions[0]) for c in constraints)


@pytest.mark.parametrize(
    ("cost", "cause"),
    [(sp.exp(x), "exp"), (sp.log(p), "log"), (x + sp.sin(x), "both inside"), (2**x, "exponent")],
)
def test_what_is_not_semialgebraic_is_refused_by_name(cost, cause):
    with pytest.raises(polyopt.InputError, match=cause):
        polyopt.minimize(cost)
