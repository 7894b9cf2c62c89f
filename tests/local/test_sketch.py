"""The quick polish reaches minimizers that are known by hand or from the literature."""

from fractions import Fraction

import numpy as np
import pytest

from polyopt import Cone, Equality, Inequality, Polynomial, Problem, Variable
from polyopt.runtime import Budget
from polyopt.search.incumbent import Incumbent

a, b, c, d = map(Polynomial.variable, range(4))


def polished(problem, *starts):
    incumbent = Incumbent(problem, None)
    incumbent.polish([np.array(start, float) for start in starts], Budget(), quick=True)
    return incumbent


def reals(count, lower=None, upper=None):
    return [Variable.real(f"x{i}", lower, upper) for i in range(count)]


def hock_schittkowski_71():
    rows = [Inequality(a * b * c * d - 25), Equality(a * a + b * b + c * c + d * d - 40)]
    return Problem(a * d * (a + b + c) + c, rows, variables=reals(4, 1, 5))


@pytest.mark.parametrize(
    "problem, start, minimum",
    [
        (hock_schittkowski_71(), [1, 5, 5, 1], 17.0140173),
        (Problem(100 * (b - a * a) ** 2 + (1 - a) ** 2, variables=reals(2)), [-1.2, 1], 0),
        (
            Problem(a + b, [Cone(Polynomial.constant(2), (a, b))], variables=reals(2)),
            [3, 0],
            -(8**0.5),
        ),
        # Complementarity: no constraint qualification holds.
        (Problem((a - 1) ** 2 + (b - 2) ** 2, [Equality(a * b)], variables=reals(2, 0)), [1, 2], 1),
        # The second variable only carries the cost.
        (Problem(b, [Inequality(b - a**4 + 4 * a)], variables=reals(2)), [3, 0], -3),
    ],
)
def test_known_minima(problem, start, minimum):
    assert polished(problem, start).cost == pytest.approx(minimum, abs=1e-7)


def test_whole_numbers_are_rounded_and_held():
    variables = [Variable.real("x", 0, 9), Variable.integer("n", 0, 9)]
    problem = Problem(a + (b - Fraction(1, 3)) ** 2, [Equality(a * a - b)], variables=variables)
    assert polished(problem, [1, 2.3]).best.point.tolist() == pytest.approx([2**0.5, 2])


def test_an_infeasible_problem_gives_no_point():
    problem = Problem(a, [Inequality(a * b - 2)], variables=reals(2, 0, 1))
    assert polished(problem, [0.5, 0.5]).best is None


def test_a_start_that_promises_nothing_new_takes_little_effort():
    once, twice = (polished(hock_schittkowski_71(), *[[1, 5, 5, 1]] * k) for k in (1, 2))
    assert once.effort < twice.effort < 1.2 * once.effort
