"""The local solver returns discrete values exactly, and solves for the rest."""

from fractions import Fraction

import pytest

from polyopt import Equality, Inequality, Polynomial, Problem, Variable
from polyopt.local import LocalSolver

x, n = Polynomial.variable(0), Polynomial.variable(1)


def test_only_whole_values_are_feasible():
    local = LocalSolver(Problem(x, variables=[Variable.real("x"), Variable.integer("n")]))
    assert local.check([0.5, 3]).feasible
    assert not local.check([0.5, 3 + 1e-12]).feasible


def test_the_rest_is_solved_for_after_rounding():
    variables = [Variable.real("x", 0, 9), Variable.integer("n", 0, 9)]
    problem = Problem((n - Fraction(23, 10)) ** 2, [Equality(x * x - n)], variables=variables)
    local = LocalSolver(problem)
    found = local.polish([1, 0.4])
    assert found.feasible and found.point[1] == 2 and found.point[0] == pytest.approx(2**0.5)
    assert local.polish([1, 4]).point.tolist() == pytest.approx([2, 4])


@pytest.mark.parametrize("is_declared", [True, False])
def test_a_switch_in_use_is_turned_on(is_declared):
    switch = Variable.binary("n") if is_declared else Variable.real("n")
    rows = [Inequality(10**7 * n - x), *[Equality(n * n - n)] * (not is_declared)]
    problem = Problem(50 * n + x, rows, variables=[Variable.real("x", Fraction(1, 64), 5), switch])
    found = LocalSolver(problem).polish([1 / 64, 2e-9])
    assert found.feasible and found.point[1] == 1 and found.cost == pytest.approx(50 + 1 / 64)
