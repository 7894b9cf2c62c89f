"""Sector cuts at the edge of what follows: both moduli are 1, so the ceiling is at least 1."""

from fractions import Fraction as F

import pytest

from polyopt import Inequality, Polynomial, Problem, Variable, VerificationError
from polyopt.algebra.monomial import hermitian_pair
from polyopt.certificate.sector import SectorCut, _ceiling

SIDES = [Polynomial.hermitian([(0, 1, 1 + s * 1j)]).exact() for s in (1, -1)]


def problem(sides=SIDES, least=1):
    variables = [Variable.complex(name, least, 1) for name in "zw"]
    return Problem(Polynomial(), map(Inequality, sides), variables=variables)


def cut(rest):
    return SectorCut(0, 1, _ceiling(problem(), 0, 1)[2] + rest)


def product(c):
    return Polynomial.hermitian([(0, 1, c)]).exact()


@pytest.mark.parametrize(
    ("rest", "least"), [(F(-1), 1), (product(1), 1), (product(0.5j) - F(1, 2), 1), (F(0), None)]
)
def test_sharp_cuts(rest, least):
    cut(rest).check(problem(least=least))
    with pytest.raises(VerificationError):
        cut(rest - F(1, 10**9)).check(problem(least=least))


@pytest.mark.parametrize(
    "rest",
    [
        product(0.5j) - 1,
        product(-0.5j) - 1,
        Polynomial.variable(0, True).real_part() - 1,
        Polynomial({hermitian_pair(1, 0): -5}) - 1,
    ],
)
def test_no_term_of_a_cut_is_overlooked(rest):
    with pytest.raises(VerificationError):
        cut(rest).check(problem())


def test_both_inequalities_must_bound_the_angle():
    with pytest.raises(VerificationError, match="angle"):
        _ceiling(problem([SIDES[0], SIDES[1] + Polynomial.hermitian([(0, 0, 1)])]), 0, 1)
