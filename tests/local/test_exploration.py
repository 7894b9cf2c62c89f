"""The search by discrete moves reaches the optima that enumeration finds."""

import itertools
from fractions import Fraction

import numpy as np
import pytest

from polyopt import Equality, Inequality, Polynomial, Problem, Variable
from polyopt.local import LocalSolver
from polyopt.local.landscape import landscape_of
from polyopt.local.moves import VIOLATED, move, refresh, walk_from
from polyopt.runtime import Budget
from polyopt.search.incumbent import Incumbent


def letters(count):
    return [Polynomial.variable(i) for i in range(count)]


def form(matrix, x):
    return Polynomial.sum(int(c) * x[i] * x[j] for (i, j), c in np.ndenumerate(matrix) if c)


def binaries(count):
    return [Variable.binary(f"b{i}") for i in range(count)]


def explored(problem, starts=()):
    incumbent = Incumbent(problem, None)
    incumbent.explore(Budget(), starts)
    return incumbent


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["free", "cardinality", "epigraph", "signs"])
def test_binary_quadratics(kind, seed):
    matrix, x = np.random.default_rng(seed).integers(-9, 10, (14, 14)), letters(15)
    points = np.array(list(itertools.product((0, 1), repeat=14)))
    cost, rows, variables = form(matrix, x), [], binaries(14)
    if kind == "cardinality":
        rows, points = [Equality(Polynomial.sum(x[:14]) - 5)], points[points.sum(axis=1) == 5]
    elif kind == "epigraph":
        cost, rows = x[14], [Inequality(x[14] - cost)]
        variables.append(Variable.real("t"))
    elif kind == "signs":
        rows, points = [Equality(s * s - 1) for s in x[:14]], 2 * points - 1
        variables = [Variable.real(f"s{i}") for i in range(14)]
    best = explored(Problem(cost, rows, variables=variables)).best
    assert best.cost == np.einsum("ki,ij,kj->k", points, matrix, points).min()
    assert best.witness is not None


@pytest.mark.parametrize("seed", range(3))
def test_quadratic_assignment(seed):
    flow, distance = np.random.default_rng(seed).integers(0, 9, (2, 6, 6))
    x = letters(36)
    rows = [Equality(Polynomial.sum(x[6 * i : 6 * i + 6]) - 1) for i in range(6)]
    rows += [Equality(Polynomial.sum(x[i::6]) - 1) for i in range(6)]
    problem = Problem(form(np.kron(flow, distance), x), rows, variables=binaries(36))
    costs = [(flow * distance[np.ix_(p, p)]).sum() for p in itertools.permutations(range(6))]
    assert explored(problem).cost == min(costs)


@pytest.mark.parametrize("seed", range(3))
def test_general_integers_within_a_ball(seed):
    matrix, x = np.random.default_rng(seed).integers(-9, 10, (4, 4)), letters(4)
    ball = Inequality(50 - form(np.eye(4), x))
    variables = [Variable.integer(f"n{i}") for i in range(4)]
    problem = Problem(form(matrix, x) + x[0] * x[1] * x[2], [ball], variables=variables)
    points = np.array(list(itertools.product(range(-7, 8), repeat=4)))
    points = points[(points**2).sum(axis=1) <= 50]
    costs = np.einsum("ki,ij,kj->k", points, matrix, points) + points[:, :3].prod(axis=1)
    assert explored(problem, [np.full(4, 30.5)]).cost == costs.min()


def test_continuous_variables_are_polished():
    x, y = letters(2)
    variables = [Variable.real("x", 0, 10), Variable.binary("y")]
    cost = (x - Fraction(10, 3)) ** 2 + 5 * y
    best = explored(Problem(cost, [Inequality(100 * y - x)], variables=variables)).best
    assert best.point.tolist() == pytest.approx([10 / 3, 1], abs=1e-7)


def test_no_point_is_invented():
    x, y = letters(2)
    variables = [Variable.integer("x"), Variable.integer("y")]
    assert explored(Problem(x, [Equality(2 * x - 4 * y - 1)], variables=variables)).best is None


def test_the_same_calls_give_the_same_point():
    matrix = np.random.default_rng(0).integers(-1, 2, (40, 40))
    problem = Problem(form(matrix, letters(40)), variables=binaries(40))
    assert explored(problem).best.point.tolist() == explored(problem).best.point.tolist()


def test_moves_keep_values_and_slopes_up_to_date():
    rng, x = np.random.default_rng(0), letters(5)

    def quartic():
        factors = rng.integers(0, 5, (12, 4))
        return Polynomial.sum(x[a] * x[b] * (x[c] - 1) * (x[d] + 2) for a, b, c, d in factors)

    variables = [Variable.real(f"x{i}") for i in range(5)]
    local = LocalSolver(Problem(quartic(), [Inequality(quartic())], variables=variables))
    land, _ = landscape_of(local.model, local.discrete)
    walk = walk_from(land, np.zeros(5), 0)
    refresh(land, walk)
    for _ in range(50):
        move(land, walk, int(rng.integers(5)), rng.normal())
        fresh = walk_from(land, walk.x, 0)
        refresh(land, fresh)
        assert walk.values == pytest.approx(fresh.values, abs=1e-9)
        assert walk.slopes == pytest.approx(fresh.slopes, abs=1e-9)
        assert walk.counters[VIOLATED] == (not local.check(walk.x).feasible)
