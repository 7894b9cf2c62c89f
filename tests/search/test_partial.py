"""Order 1.5 lies between order 1 and the true optimum."""

import numpy as np
import pytest

import opf_frontend as opf
import polyopt
from polyopt import Equality, Inequality, Polynomial, Variable
from polyopt.modelling.relaxation import Relaxation
from polyopt.search.region import Region
from polyopt.sparsity.planner import maximal
from polyopt.sparsity.recipe import Recipe
from polyopt.sparsity.upgrades import find_upgrades


def ring(seed, size=6):
    """Quadratic constraints, each around one variable of a ring, that hold at a planted point."""
    rng = np.random.default_rng(seed)
    x, point = [Polynomial.variable(i) for i in range(size)], rng.uniform(0.6, 0.9, size)

    def around(i):
        weights = rng.integers(-5, 6, 3).tolist()
        return x[i] * sum(c * x[(i + k - 1) % size] for k, c in enumerate(weights))

    sides = [g - float(g.evaluate(point)) for g in map(around, range(size))]
    constraints = [Equality(g) if i % 2 else Inequality(g + 0.1) for i, g in enumerate(sides)]
    variables = [Variable.real(f"x{i}", -1, 1) for i in range(size)]
    return polyopt.Problem(sum(map(around, range(size))), constraints, variables=variables)


def order_one_and_a_half(problem):
    structure = Region.start(problem).structure()
    base = structure.clique_patches(1)
    upgrades = [u for u in find_upgrades(structure, base) if u.partial]
    patches = maximal([*base, *(patch for u in upgrades for patch in u.patches)])
    recipe = Recipe(tuple(patches), tuple({core for u in upgrades for core in u.partial}))
    return Relaxation(problem, recipe.plan(structure), structure.scaling).solve()


def test_it_lies_between_the_dense_orders_one_and_two():
    gains = []
    for problem in map(ring, range(4)):
        partial = order_one_and_a_half(problem)
        first, second = (problem.relax(order).solve().value for order in (1, 2))
        assert first - 1e-6 <= partial.value <= second + 1e-5
        assert partial.bound == pytest.approx(partial.value, abs=1e-5)
        gains.append(partial.value - first)
    assert max(gains) > 1e-3


def test_it_closes_most_of_a_networks_gap():
    first, optimum = 73572.579331, 76917.969375
    problem = opf.formulate(opf.load("case24_ieee_rts__sad")).problem
    assert (first + optimum) / 2 < order_one_and_a_half(problem).bound <= optimum
