"""Whole numbers in the moment steps, against enumeration."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

import polyopt
from polyopt import Polynomial, Variable
from polyopt.errors import VerificationError
from polyopt.runtime import Budget
from polyopt.search.moments.ladder import Ladder
from polyopt.search.options import Options
from polyopt.search.state import Search
from polyopt.search.steps.branch import Branch
from polyopt.search.steps.least_order import LeastOrder
from polyopt.search.verdict import conclude


def random_problem(seed, ranges):
    rng, n = np.random.default_rng(seed), len(ranges)
    q, c, a = rng.integers(-5, 6, (n, n)), rng.integers(-9, 10, n), rng.integers(1, 6, n)
    q += np.diag(rng.integers(0, 12, n))
    points = np.array(list(itertools.product(*(range(low, high + 1) for low, high in ranges))))
    limit = float(np.median(points @ a)) + 0.5
    best = (((points @ q) * points).sum(axis=1) + points @ c)[points @ a <= limit].min()
    x = [Polynomial.variable(i) for i in range(n)]
    cost = sum(x[i] * (sum(x[j] * int(q[i, j]) for j in range(n)) + int(c[i])) for i in range(n))
    room = polyopt.Inequality(limit - sum(x[i] * int(a[i]) for i in range(n)))
    variables = [Variable.integer(f"n{i}", *ends) for i, ends in enumerate(ranges)]
    return polyopt.Problem(cost, [room], variables=variables), int(best)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("ranges", [[(0, 1)] * 7, [(-3, 4), (0, 1), (2, 3), (-2, 2), (1, 1)]])
def test_the_moment_tree_finds_the_best_whole_point(seed, ranges, tmp_path):
    problem, best = random_problem(seed, ranges)
    options = Options(None, 1e-5, 300, 8e9, "auto", "auto", True, None, None, None)
    search = Search(problem, options, Budget(300))
    ladder = Ladder(search)
    for step in LeastOrder(search, ladder), Branch(search, ladder):
        step.take(search.budget)
    result = conclude(search, interrupted=False)
    assert (result.status, result.value) == ("optimal", best)
    polyopt.Certificate.of(result.certificate).save(tmp_path / "proof.json")
    assert polyopt.Certificate.load(tmp_path / "proof.json").verify(problem)


def test_the_equation_of_a_binary_holds_for_no_other_variable():
    x = Polynomial.variable(0)
    problem = polyopt.Problem(x * x - x, variables=[Variable.binary("b")])
    result = polyopt.solve(problem, order=1)
    assert result.status == "optimal" and result.bound == pytest.approx(0, abs=1e-6)
    proof = result.certificate.root.conclusion
    identity = result.certificate.as_sympy()
    assert (identity.lhs - identity.rhs).expand() == 0
    proof.check(problem)
    for other in Variable.real("b", 0, 1), Variable.integer("b", 0, 2):
        with pytest.raises(VerificationError, match="no equality 0"):
            proof.check(polyopt.Problem(x * x - x, variables=[other]))
    with pytest.raises(VerificationError):
        replace(proof, bound=proof.bound + 1).check(problem)
