"""The linear branch and cut, against enumeration, and its proofs on file."""

import itertools
import random
from pathlib import Path

import pytest

import polyopt
from polyopt import Equality, Inequality, Polynomial, Problem, Variable
from polyopt.certificate.linear.proof import LinearProof

KEPT = Path(__file__).parents[1] / "certificate" / "version-2.json.gz"


def whole_problem(seed, count=5, low=-2, high=3):
    rng = random.Random(seed)
    x = [Polynomial.variable(k) for k in range(count)]

    def polynomial(degree, terms):
        products = [rng.choices(x, k=rng.randint(1, degree)) for _ in range(terms)]
        start = Polynomial.constant(1)
        return Polynomial.sum(
            [*itertools.accumulate(p, lambda a, b: a * b, initial=start)][-1] * rng.randint(-9, 9)
            for p in products
        )

    rows = [Inequality(polynomial(2, 5) + 3), Inequality(polynomial(1, 5) - 2)]
    rows += [Equality(polynomial(1, 4) - 1)] * (seed % 2)
    variables = [Variable.integer(f"n{k}", low, high) for k in range(count)]
    return Problem(polynomial(3, 10), rows, variables=variables)


def enumerated(problem):
    ranges = [range(int(v.lower), int(v.upper) + 1) for v in problem.variables]
    costs = [
        problem.objective.evaluate(point)
        for point in itertools.product(*ranges)
        if all(c.polynomial.evaluate(point) == 0 for c in problem.equalities)
        and all(c.polynomial.evaluate(point) >= 0 for c in problem.inequalities)
    ]
    return min(costs, default=None)


@pytest.mark.parametrize("seed", range(16))
def test_the_optimum_is_that_of_enumeration(seed, tmp_path):
    problem = whole_problem(seed)
    least, result = enumerated(problem), polyopt.solve(problem, time_limit=60)
    assert result.status == ("infeasible" if least is None else "optimal")
    if least is not None:
        assert result.bound <= least == result.value and result.point_proven
        assert all(value == int(value) for value in result.solutions[0].values())
    result.certificate.save(tmp_path / "proof.json.gz")
    assert polyopt.Certificate.load(tmp_path / "proof.json.gz").verify(problem)


def test_a_stored_linear_proof_with_a_witness_still_verifies():
    certificate = polyopt.Certificate.load(KEPT)
    least = enumerated(certificate.problem)
    assert isinstance(certificate.root.conclusion, LinearProof) and certificate.verify()
    low, high = certificate.enclosure
    assert least - 1e-9 < low <= least == high
    with pytest.raises(polyopt.InputError, match="branch and cut"):
        certificate.gram_matrices()
