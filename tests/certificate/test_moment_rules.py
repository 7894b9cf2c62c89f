"""Weak duality for moment problems, on one measure over [0, 1] with a mass of 1 at most."""

from dataclasses import replace
from fractions import Fraction as F

import pytest

from polyopt import MomentCertificate, Polynomial, Problem, Variable, VerificationError
from polyopt.certificate import Certificate, Node, Proof
from polyopt.certificate.terms import Squares
from polyopt.problem import Fact
from polyopt.problem.moments import Functional, MomentData

x, one = Polynomial.variable(0), Polynomial.constant(1)
DOMAIN = Problem(Polynomial(), variables=[Variable.real("x", 0, 1)])
AT_MOST_1, AT_LEAST_0 = Functional(F(1), (-one,)), Functional(F(0), (one,))


def part(integrand, bound=0, domain=DOMAIN):
    return Certificate(domain.with_objective(integrand), Node((), Proof(integrand, F(bound))))


def claim(cost, rows, multipliers, bound, proof):
    data = MomentData((DOMAIN,), Functional(F(0), (cost,)), tuple(rows), 0)
    return MomentCertificate(data, "min", bound, tuple(map(F, multipliers)), (proof,))


TRUE = claim(-x, [AT_MOST_1, AT_LEAST_0], [1, 0], F(-1), part(1 - x))


def test_true_claims(tmp_path):
    empty = claim(x, [AT_MOST_1, Functional(F(-2), (one,))], [1, 1], None, part(Polynomial()))
    for certificate in (TRUE, empty):
        certificate.save(tmp_path / "proof.json")
        assert MomentCertificate.load(tmp_path / "proof.json").verify()


def test_an_empty_support_needs_no_bound():
    domain = DOMAIN.assuming([-one])
    proof = Proof(-x, None, terms=(Squares(F(1), factors=(Fact("inequality", 0),)),))
    nothing = Certificate(domain.with_objective(-x), Node((), proof))
    certificate = claim(-x, [], [], F(0), nothing)
    assert replace(certificate, data=replace(certificate.data, domains=(domain,))).verify()


@pytest.mark.parametrize(
    "forged",
    [
        replace(TRUE, bound=F(-99, 100)),
        replace(TRUE, parts=()),
        claim(-x, [AT_MOST_1, AT_LEAST_0], [0, -1], F(0), part(1 - x)),
        claim(-x, [AT_MOST_1], [0], F(0), part(-x, -1)),
        claim(-x, [AT_MOST_1], [0], None, part(Polynomial())),
    ],
    ids=["bound", "no part", "negative multiplier", "negative integrand", "no contradiction"],
)
def test_forgeries(forged):
    with pytest.raises(VerificationError):
        forged.verify()
