"""The semidefinite branch and cut against enumeration, and its rules against plain arithmetic."""

import itertools
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from polyopt import Equality, Inequality, Polynomial, Problem, Variable
from polyopt.errors import VerificationError
from polyopt.relaxation.linear.formulation import formulate
from polyopt.runtime import Budget
from polyopt.search.incumbent import Incumbent
from polyopt.search.linear.semidefinite_tree import SemidefiniteTree

GAP = 1e-4


def form(matrix):
    """The quadratic form of an integer matrix in 1 and the variables."""
    basis = [Polynomial({(): 1}), *map(Polynomial.variable, range(len(matrix) - 1))]
    return Polynomial.sum(basis[i] * basis[j] * int(c) for (i, j), c in np.ndenumerate(matrix))


def line(vector):
    return form(np.outer(np.eye(len(vector), dtype=int)[0], vector))


def solved(problem):
    budget = Budget(100)
    incumbent = Incumbent(problem, None, GAP, budget)
    tree = SemidefiniteTree(formulate(problem, every_product=True), incumbent, GAP, budget)
    tree.grow(20)
    assert not tree.has_work()
    tree.proof().check(problem)
    return tree, incumbent


def assert_reaches(problem, least):
    tree, incumbent = solved(problem)
    assert least - GAP * max(1, abs(least)) <= tree.cost_bound <= least + 1e-9
    assert incumbent.cost == pytest.approx(least, rel=GAP, abs=GAP)
    return tree


def least_on_box(matrix, low, high):
    """Try the stationary point of every face."""
    q, least = (matrix + matrix.T) / 2, np.inf
    for choice in itertools.product(range(3), repeat=len(low)):
        x = np.append(1.0, np.where(np.array(choice) == 0, low, high))
        free = np.append(False, np.array(choice) == 2)
        x[free] = np.linalg.lstsq(q[free][:, free], -q[free][:, ~free] @ x[~free])[0]
        if (low <= x[1:]).all() and (x[1:] <= high).all():
            least = min(least, x @ q @ x)
    return least


@pytest.mark.parametrize("seed", range(4))
def test_quadratics_on_boxes_anywhere(seed):
    rng = np.random.default_rng(seed)
    matrix, low = rng.integers(-9, 10, (7, 7)), rng.integers(-30, 10, 6) / 10
    high = low + rng.integers(0, 40, 6) / 10
    ends = zip(low.round(1).astype(str), high.round(1).astype(str), strict=True)
    variables = [
        Variable(f"x{k}", lower=Fraction(a), upper=Fraction(b)) for k, (a, b) in enumerate(ends)
    ]
    assert_reaches(Problem(form(matrix), variables=variables), least_on_box(matrix, low, high))


def constrained(seed, count=7, values=3):
    """Integers under an equation and two inequalities. The last variable is in no product."""
    rng = np.random.default_rng(seed)
    cost, curved = rng.integers(-9, 10, (2, count + 1, count + 1))
    for matrix in (cost, curved):
        matrix[-1, 1:] = matrix[1:, -1] = 0
    plane, half = rng.integers(-3, 4, (2, count + 1))
    inside = np.append(1, rng.integers(0, values, count))
    plane[-1] = half[-1] = 0
    plane[0] -= plane @ inside
    half[0] -= half @ inside - 1
    curved[0, 0] -= inside @ curved @ inside - 5
    x = np.array(list(itertools.product([1], *[range(values)] * count)))
    x = x[(x @ plane == 0) & (x @ half >= 0) & ((x @ curved * x).sum(axis=1) >= 0)]
    problem = Problem(
        form(cost),
        [Inequality(line(half)), Inequality(form(curved)), Equality(line(plane))],
        variables=[Variable.integer(f"n{k}", 0, values - 1) for k in range(count)],
    )
    return problem, (x @ cost * x).sum(axis=1).min()


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("count", "values"), [(7, 4), (14, 2)])
def test_integers_under_constraints(seed, count, values):
    assert_reaches(*constrained(seed, count, values))


def test_the_largest_cut_of_a_complete_graph():
    x = [Polynomial.variable(k) for k in range(9)]
    cut = Polynomial.sum(a + b - a * b * 2 for a, b in itertools.combinations(x, 2))
    assert_reaches(Problem(-cut, variables=[Variable.binary(f"x{k}") for k in range(9)]), -4 * 5)


def test_an_empty_set_is_proven_empty():
    x, y, z = map(Polynomial.variable, range(3))
    variables = [Variable(name, lower=-5, upper=5) for name in "xyz"]
    impossible = (x + y - z) * (x + y - z) * -1 - (x - y) * (x - y) - 1
    tree, incumbent = solved(Problem(x * z, [Inequality(impossible)], variables=variables))
    assert tree.cost_bound == np.inf
    assert incumbent.best is None


@pytest.mark.parametrize("rule", ["multiples", "envelopes", "squares"])
def test_a_proof_needs_each_of_its_terms(rule):
    problem, least = constrained(0, 14, 2)
    proof = assert_reaches(problem, least).proof()
    records = list(proof.records)
    for record in records:
        if record[0] == "combine":
            record[1].pop(rule, None)
    with pytest.raises(VerificationError):
        replace(proof, records=records).check(problem)


def test_an_inequality_takes_no_negative_multiple():
    problem, _ = constrained(0)
    forged = [["combine", {"multiples": [[2], [2], [-1.0]]}, [], []]]
    with pytest.raises(VerificationError, match="negative weight"):
        replace(solved(problem)[0].proof(), records=forged).check(problem)
