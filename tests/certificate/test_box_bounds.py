"""The bound of a residual over the ranges is never above its true least value."""

from fractions import Fraction

import pytest

from polyopt import Polynomial, Problem, Variable, VerificationError
from polyopt.certificate import Proof

X, Y, FREE = (Polynomial.variable(i) for i in (1, 2, 0))
Z, W = (Polynomial.variable(i, True) for i in (3, 4))
VARIABLES = [Variable.real("free"), Variable.real("x", -4, 4), Variable.real("y", 1, 2)]
VARIABLES += [Variable.complex(name, 0, 1) for name in "zw"]


@pytest.mark.parametrize(
    ("target", "least"),
    [((Z * W.conjugate()).imag_part(), -1), (-X * X * Y, -32), ((X * Z).real_part(), -4)],
)
def test_the_least_value_holds_and_no_more(target, least):
    problem = Problem(target, variables=VARIABLES)
    Proof(target, least - Fraction(1, 10**9)).check(problem)
    with pytest.raises(VerificationError, match="short of"):
        Proof(target, least + Fraction(1, 10**9)).check(problem)


def test_a_free_factor_leaves_no_bound():
    with pytest.raises(VerificationError, match="no lower bound"):
        Proof(FREE * Y, Fraction(-100)).check(Problem(FREE * Y, variables=VARIABLES))
