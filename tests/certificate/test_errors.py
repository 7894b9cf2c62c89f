"""Constraints with an error: a proof holds for every true polynomial, and for no less."""

from fractions import Fraction as F

import pytest

from polyopt import Cone, Equality, Inequality, Polynomial, Problem, Variable, VerificationError
from polyopt.certificate import Proof, sector_cuts
from polyopt.certificate.expansion import Expander
from polyopt.certificate.terms import ConeProduct, Multiple, Squares
from polyopt.problem import Fact, Scaling
from polyopt.prover.sealing import seal

x, y, z = Polynomial.variable(0), Polynomial.variable(1), Polynomial.variable(2, True)
one, E = Polynomial.constant(1), F(1, 8)
VARIABLES = [Variable.real("x", -4, 3), Variable.real("y", -2, 5), Variable.complex("z", 0, 3)]
first, cone, arrow = Fact("inequality", 0), Fact("cone", 0), Fact("arrow", 0)
square = z * z.conjugate()

# A constraint, a target, a term that equals the target less its stored minimum, that minimum, and
# the target at a point that some true constraint admits.
CASES = {
    "inequality": (lambda e: Inequality(x - 1, error=e), x, Squares(1, factors=(first,)), 1, 1 - E),
    "product": (
        lambda e: Inequality(x, error=e),
        x * (y + 2),
        Squares(1, factors=(first, Fact("lower", 1))),
        0,
        -7 * E,
    ),
    "equality": (lambda e: Equality(x - 1, error=e), -x, Multiple(0, -one), -1, -1 - E),
    "multiple at the upper end": (lambda e: Equality(x, error=e), x * y, Multiple(0, y), 0, -5 * E),
    "multiple at the lower end": (lambda e: Equality(y, error=e), x * y, Multiple(0, x), 0, -4 * E),
    "multiple of two signs": (
        lambda e: Equality(y, error=e),
        y * (1 - x),
        Multiple(0, 1 - x),
        0,
        -5 * E,
    ),
    "multiple of a modulus": (
        lambda e: Equality(x, error=e),
        x * square,
        Multiple(0, square),
        0,
        -9 * E,
    ),
    "multiple of an imaginary part": (
        lambda e: Equality(x, error=e),
        x * z.imag_part(),
        Multiple(0, z.imag_part()),
        0,
        -3 * E,
    ),
    "cone": (
        lambda e: Cone(one, (x, y), error=e),
        -3 * x - 4 * y,
        ConeProduct(0, (5, -3, -4)),
        -5,
        -5 - 12 * E,
    ),
    "squared cone": (
        lambda e: Cone(one, (x,), error=e),
        -x * x,
        Squares(1, factors=(cone,)),
        -1,
        -((1 + 2 * E) ** 2),
    ),
    "arrow": (
        lambda e: Cone(one, (x,), error=e),
        -2 * x,
        Squares(1, real=((1, -1),), matrix=arrow),
        -2,
        -2 - 4 * E,
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_the_error_is_charged_in_full(name):
    constraint, target, term, stored, reached = CASES[name]
    exact, rounded = (Problem(target, [constraint(e)], variables=VARIABLES) for e in (0, E))
    Proof(target, F(stored), Scaling(), (term,)).check(exact)
    with pytest.raises(VerificationError, match="short of"):
        Proof(target, reached + F(1, 10**9), Scaling(), (term,)).check(rounded)
    sealed = seal(Expander(rounded, Scaling()), target, [term])
    sealed.check(rounded)
    assert sealed.bound > stored + 2 * (reached - stored)


def test_a_contradiction_within_the_error_is_none():
    for constraint, term in (
        (Inequality(-one * E, error=E), Squares(1, factors=(first,))),
        (Equality(one * E, error=E), Multiple(0, -one)),
    ):
        with pytest.raises(VerificationError, match="no contradiction"):
            Proof(x, None, Scaling(), (term,)).check(Problem(x, [constraint], variables=VARIABLES))


@pytest.mark.parametrize("ends", [(None, 1), (-1, None)])
def test_an_unbounded_multiplier_cannot_bear_an_error(ends):
    variables = [VARIABLES[0], Variable.real("y", *ends)]
    problem = Problem(x * y, [Equality(x, error=E)], variables=variables)
    with pytest.raises(VerificationError, match="unbounded y"):
        Proof(x * y, F(-100), Scaling(), (Multiple(0, y),)).check(problem)
    assert seal(Expander(problem, Scaling()), x * y, [Multiple(0, y)]) is None


def test_sector_cuts_allow_for_the_errors_of_their_sides():
    def problem(error):
        sides = [Polynomial.hermitian([(0, 1, c)]) for c in (1 + 1j, 1 - 1j)]
        variables = [Variable.complex(name, 1, 1) for name in "zw"]
        return Problem(sides[0], [Inequality(p, error=error) for p in sides], variables=variables)

    (tight,), (loose,) = sector_cuts(problem(0), 0, 1), sector_cuts(problem(E), 0, 1)
    with pytest.raises(VerificationError, match="corner"):
        tight.check(problem(E))
    # At 50 degrees, one side is -0.123, which the error admits.
    point = [complex(0.642787609686539, 0.766044443118978), 1]
    assert tight.polynomial.evaluate(point).real < 0 <= loose.polynomial.evaluate(point).real
