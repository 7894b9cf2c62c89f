"""Classical inequalities without a box, and objectives without a bound."""

import json

import pytest
import sympy as sp

import polyopt
from polyopt.cli import main

x, y = sp.symbols("x y", real=True)
a, b, c = sp.symbols("a b c", nonnegative=True)
u, v, w = sp.symbols("u v w", positive=True)


@pytest.mark.parametrize(
    ("cost", "constraints", "least"),
    [
        (x**4 * y**2 + x**2 * y**4 - 3 * x**2 * y**2 + 1, [], 0),
        (a * (a - b) * (a - c) + b * (b - a) * (b - c) + c * (c - a) * (c - b), [], 0),
        (u / (v + w) + v / (u + w) + w / (u + v), [], 1.5),
        (a + b + c, [sp.Eq(a * b * c, 8)], 6),
        (2 * (a * b + b * c + c * a), [a * b * c >= 1], 6),
    ],
    ids=["Motzkin", "Schur", "Nesbitt", "means", "box"],
)
def test_an_inequality_is_proven(cost, constraints, least, tmp_path):
    result = polyopt.minimize(cost, constraints, time_limit=100)
    assert result.status == "optimal" and result.bound <= least
    assert result.value == pytest.approx(least, abs=1e-5)
    result.certificate.save(tmp_path / "proof.json")
    assert polyopt.Certificate.load(tmp_path / "proof.json").verify()


@pytest.mark.parametrize(
    ("cost", "constraints"),
    [(x**3 + y**2, []), (-x, [y >= x**2]), (x - y, [sp.Eq(x * y, 1)]), (-1 / u, [])],
)
def test_unboundedness_is_proven(cost, constraints, tmp_path, capsys):
    result = polyopt.minimize(cost, constraints, time_limit=60)
    assert result.status == "unbounded" and result.proven and result.bound is None
    result.certificate.save(tmp_path / "proof.json")
    assert main(["verify", str(tmp_path / "proof.json")]) == 0
    assert "has no lower bound" in capsys.readouterr().out
    assert main(["verify", str(tmp_path / "proof.json"), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["unbounded"]


def test_a_distant_minimum_is_not_called_unbounded():
    result = polyopt.minimize(x**2 / 10**12 - x, time_limit=60)
    assert result.status == "optimal" and result.value == pytest.approx(-2.5e11)
