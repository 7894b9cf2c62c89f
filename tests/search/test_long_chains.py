"""A long cost that is written as squares is proven by them, unless a relaxation gives more."""

from itertools import pairwise

import pytest
import sympy as sp

import polyopt
from polyopt.certificate.tree import flatten

X = sp.symbols("x:220")
ROSENBROCK = sp.Add(*(100 * (b - a**2) ** 2 + (1 - a) ** 2 for a, b in pairwise(X)))


@pytest.mark.parametrize("sign", [1, -1])
def test_squares_that_vanish_prove_the_constant(sign):
    solve = polyopt.minimize if sign > 0 else polyopt.maximize
    result = solve(sign * (ROSENBROCK + 3), order=2)
    assert result.status == "optimal" and result.certificate.verify()
    assert [len(p.terms) for n in flatten(result.certificate.root) for p in n.proofs] == [2 * 219]
    assert result.bound == pytest.approx(3 * sign, abs=1e-9)
    assert [*result.solutions[0].values()] == pytest.approx([1] * 220, abs=1e-4)


def test_squares_that_cannot_vanish_leave_the_proof_to_the_relaxation():
    """Each variable lies midway between 1 and -1."""
    result = polyopt.minimize(sp.Add(*((x - 1) ** 2 + (x + 1) ** 2 for x in X)))
    assert result.status == "optimal" and result.bound == pytest.approx(440)
