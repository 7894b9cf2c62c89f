import json
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from scipy.optimize import linprog

import polyopt
from polyopt import InputError, Measure, MomentProblem, VerificationError
from polyopt.cli import main

x, y = sp.symbols("x y")


def with_moments(tail, rest, moments, **options):
    given = [sp.Eq(tail.integral(x**k) + rest.integral(x**k), m) for k, m in enumerate(moments)]
    return MomentProblem(tail.mass, given, **options)


def cantelli():
    tail = Measure([x], [x >= 2])
    return tail, with_moments(tail, Measure([x]), (1, 0, 1), sense="max").solve()


def test_cantellis_inequality_with_its_extremal_measure():
    tail, result = cantelli()
    assert result.status == "optimal" and result.proven
    assert Fraction(1, 5) <= result.certificate.bound <= result.bound < 0.2 + 1e-6
    ((weight, point),) = result.atoms[tail]
    assert (weight, point[x]) == pytest.approx((0.2, 2), abs=1e-5)
    assert result.evaluate(tail.integral(x) + 1) == pytest.approx(1.4, abs=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_against_a_linear_program_on_a_grid(seed):
    rng, grids = np.random.default_rng(seed), [np.linspace(-1, 1, 801), np.linspace(3, 7, 801)]
    measures = [Measure([x], [x**2 <= 1]), Measure([x], [x >= 3, x <= 7])]
    table = rng.integers(-3, 4, (3, 2, 4))
    rows = [
        np.concatenate([np.polyval(c, g) for c, g in zip(r, grids, strict=True)]) for r in table
    ]
    forms = [
        sum(m.integral(sp.Poly(c.tolist(), x)) for c, m in zip(r, measures, strict=True))
        for r in table
    ]
    sides = [round(row.mean(), 3) for row in rows]
    total = sum(m.mass for m in measures)
    result = MomentProblem(
        forms[0] + 5, [sp.Eq(forms[1], sides[1]), forms[2] <= sides[2] + 1, total <= 2]
    ).solve()
    grid = linprog(rows[0], [rows[2], np.ones(1602)], [sides[2] + 1, 2], [rows[1]], [sides[1]])
    assert result.certificate.verify() and result.bound <= grid.fun + 5 + 1e-7
    assert result.bound == pytest.approx(grid.fun + 5, rel=1e-4, abs=1e-3)
    assert result.gap < 1e-5


def test_a_measure_on_the_circle():
    z = sp.Symbol("z", complex=True)
    mu = Measure([z], [sp.Eq(sp.Abs(z) ** 2, 1)])
    given = [sp.Eq(mu.mass, 1), sp.Eq(mu.integral(sp.re(z)), 0.5)]
    assert -0.5 - 1e-6 < MomentProblem(mu.integral(sp.re(z**2)), given).solve().bound <= -0.5


def test_impossible_moments_are_proven_so():
    result = with_moments(Measure([x], [x >= 2]), Measure([x]), (1, 2, 1)).solve()
    assert result.status == "infeasible" and result.certificate.verify()


def test_an_unbounded_problem_gets_no_bound():
    result = MomentProblem(Measure([x], [x >= 2]).mass, sense="max").solve(order=1)
    assert (result.status, result.bound, result.proven) == ("unknown", None, False)


def test_forged_certificates_fail():
    certificate = cantelli()[1].certificate
    first, *others = certificate.multipliers
    for forged in (
        replace(certificate, bound=Fraction(19, 100)),
        replace(certificate, bound=None),
        replace(certificate, multipliers=(first + Fraction(1, 100), *others)),
        replace(certificate, parts=certificate.parts[:1]),
    ):
        with pytest.raises(VerificationError):
            forged.verify()


def test_bad_input():
    mu = Measure([x])
    for request, cause in [
        (lambda: MomentProblem(mu.mass**2), "not linear"),
        (lambda: MomentProblem(mu.mass, [x >= 0]), "outside an integral"),
        (lambda: MomentProblem(mu.mass, [mu.mass == 1]), "sympy.Eq"),
        (lambda: MomentProblem(1), "needs an integral"),
        (lambda: mu.integral(y), "not among"),
        (lambda: Measure([x], [y >= 0]), "not among"),
        (lambda: MomentProblem(mu.integral(x**4)).solve(order=1), "least order is 2"),
    ]:
        with pytest.raises(InputError, match=cause):
            request()


@pytest.mark.parametrize("name", ["proof.json", "proof.json.gz"])
def test_a_certificate_goes_through_a_file(name, tmp_path, capsys):
    certificate, path = cantelli()[1].certificate, tmp_path / name
    certificate.save(path)
    stored = polyopt.MomentCertificate.load(path)
    assert stored.verify() and stored.bound == certificate.bound
    assert main(["verify", str(path)]) == 0 and "at most 0.2" in capsys.readouterr().out
    with pytest.raises(polyopt.InputError, match="moment problem"):
        polyopt.Certificate.load(path)


def test_a_stored_certificate_opens_and_its_forgeries_fail(tmp_path):
    kept = Path(__file__).with_name("version-1.json")
    certificate = polyopt.MomentCertificate.load(kept)
    assert certificate.verify() and Fraction(1, 5) <= certificate.bound < 0.200001
    for key, forge in {
        "bound": lambda bound: 0.19,
        "equalities": lambda rows: [[2 * Fraction(r[0]).numerator, *r[1:]] for r in rows],
        "cost": lambda cost: [cost[0], cost[1][::-1]],
    }.items():
        data = json.loads(kept.read_text())
        (tmp_path / "forged.json").write_text(json.dumps(data | {key: forge(data[key])}))
        with pytest.raises(polyopt.VerificationError):
            polyopt.MomentCertificate.load(tmp_path / "forged.json").verify()


def test_a_certificate_is_checked_against_a_given_problem():
    def bounded(variance):
        mu = polyopt.Measure([x], [x**2 <= 9])
        moments = [sp.Eq(mu.mass, 1), mu.integral(x**2) <= variance]
        return polyopt.MomentProblem(mu.integral(x), moments, sense="max")

    certificate = bounded(1).solve().certificate
    assert bounded(1).verify(certificate)
    with pytest.raises(polyopt.VerificationError):
        bounded(4).verify(certificate)
