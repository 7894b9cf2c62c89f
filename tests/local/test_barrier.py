"""The barrier method for large sparse problems, with Ipopt kept out."""

import numpy as np
import pytest

import opf_frontend as opf
import polyopt
from opf_frontend.network.dispatch import Dispatch
from polyopt import Cone, Equality, Polynomial, Variable
from polyopt.local import LocalSolver, descent
from polyopt.local.compiled import PolynomialMap


@pytest.fixture
def alone(monkeypatch):
    monkeypatch.setattr(descent, "_LARGE", 1)
    monkeypatch.setattr(descent, "run_ipopt", lambda *_: pytest.fail("Ipopt was called"))


# PGLib's baseline, to its five digits. Two of these start with huge flows in phase shifters.
@pytest.mark.parametrize(
    ("name", "cost"),
    [("case300_ieee", 5.6522e5), ("case1888_rte", 1.4025e6), ("case2000_goc__api", 1.4839e6)],
)
def test_a_flat_start_reaches_the_published_optimum(alone, name, cost):
    network = opf.load(name)
    model = opf.formulate(network)
    found = LocalSolver(model.problem).polish(model.point(Dispatch.stored_in(network)))
    assert found.feasible and found.cost == pytest.approx(cost, rel=5e-5)


def test_the_multipliers_are_ipopts(monkeypatch):
    network = opf.load("case118_ieee")
    model = opf.formulate(network)
    start = model.point(Dispatch.stored_in(network))
    theirs = LocalSolver(model.problem).polish(start).multipliers
    assert theirs["s_max_to[106]"] > 100
    monkeypatch.setattr(descent, "_LARGE", 1)
    monkeypatch.setattr(descent, "run_ipopt", None)
    assert LocalSolver(model.problem).polish(start).multipliers == pytest.approx(theirs, abs=0.1)


def test_projection_on_discs_with_repeated_equalities(alone):
    """Each pair goes to the point of the unit disc that is nearest to its target."""
    targets = np.random.default_rng(0).normal(size=(150, 2))
    x = [Polynomial.variable(i) for i in range(450)]
    cost = Polynomial.sum((x[i] - t) ** 2 for i, t in enumerate(targets.ravel().tolist()))
    parts = [Cone(Polynomial.constant(1), (x[2 * k], x[2 * k + 1])) for k in range(150)]
    parts += [Equality((x[300 + k] - x[k]) * c) for k in range(150) for c in (1, 2 + x[k] ** 2)]
    problem = polyopt.Problem(cost, parts, variables=[Variable.real(f"x{i}") for i in range(450)])
    found = LocalSolver(problem).polish(np.zeros(450))
    nearest = targets / np.maximum(np.linalg.norm(targets, axis=1, keepdims=True), 1)
    assert found.feasible and found.point[:300] == pytest.approx(nearest.ravel(), abs=1e-5)


def test_an_infeasible_problem_is_left_to_ipopt_and_stays_infeasible(monkeypatch):
    monkeypatch.setattr(descent, "_LARGE", 1)
    x, y = Polynomial.variable(0), Polynomial.variable(1)
    variables = [Variable.real(name, -1, 1) for name in "xy"]
    problem = polyopt.Problem(x, [Equality(x * y - 2)], variables=variables)
    assert not LocalSolver(problem).polish([0.5, 0.5]).feasible


@pytest.mark.parametrize("seed", range(5))
def test_compiled_rows_agree_with_their_polynomials(seed):
    rng = np.random.default_rng(seed)
    x, z, w = Polynomial.variable(0), Polynomial.variable(1, True), Polynomial.variable(2, True)
    letters = [Polynomial.constant(1), x, z, z.conjugate(), w, w.conjugate()]
    row = Polynomial.sum(v * complex(*rng.normal(size=2)) for v in letters) ** 5
    at = rng.normal(size=5)
    value = row.evaluate([at[0], complex(*at[1:3]), complex(*at[3:])]).real
    assert PolynomialMap.compile([row.terms], [0, 1, 3, 5]).values(at)[0] == pytest.approx(value)
