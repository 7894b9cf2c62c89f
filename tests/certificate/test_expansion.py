"""The verifier's arithmetic against that of `Polynomial`, and each of its limits at its edge."""

import random
from fractions import Fraction as F

import pytest

from polyopt import Equality, Polynomial, Problem, Variable, VerificationError
from polyopt.algebra.scalar import ComplexRational
from polyopt.certificate import Certificate, Node, Proof, expansion, quotient
from polyopt.certificate.expansion import Expander, Integral, integral, sum_of_products
from polyopt.certificate.residual import real_part
from polyopt.certificate.terms import ConeProduct, Multiple, Squares
from polyopt.problem import Cone, Scaling

x, y, b = map(Polynomial.variable, range(3))
z, one = Polynomial.variable(3, True), Polynomial.constant(1)
VARIABLES = [Variable.real("x", -1, 1), Variable.real("y", -1, 1), Variable.binary("b")]
VARIABLES += [Variable.complex("z")]
PROBLEM = Problem(x, [Equality(x - y), Cone(one, (x,))], variables=VARIABLES)
PLAIN, I = Expander(PROBLEM, Scaling({})), ComplexRational(F(0), F(1))  # noqa: E741
(X,), (Z,) = x.terms, z.terms


def summed(products):
    entries, denominator = sum_of_products(products)
    return Polynomial.sum(Polynomial({m: I * q + p}) for m, p, q in entries) / denominator


def refused(function, *arguments):
    with pytest.raises(VerificationError):
        function(*arguments)


@pytest.mark.parametrize("seed", range(3))
def test_products_of_complex_polynomials(seed):
    rng = random.Random(seed)

    def drawn(parts, is_complex):
        return Polynomial.sum(
            p * (I * rng.randint(1, 9) * is_complex + F(rng.randint(1, 9), 7)) for p in parts
        )

    long = drawn([one, x, z, x * z], True)
    for short in (drawn([one, y], True), drawn([z], False)):
        assert summed([(integral(long), integral(short))]) == long * short


@pytest.mark.parametrize(
    ("term", "root"),
    [
        (Squares(F(2), (X,), ((3,),)), 3 * x),
        (Squares(F(2), (X,), ((1,),), ((2,),)), x * (I * 2 + 1)),
        (Squares(F(2), (X, Z), ((1, 2),), ((3, 5),)), x * (I * 3 + 1) + z * (I * 5 + 2)),
    ],
)
def test_a_square_is_a_polynomial_times_its_conjugate(term, root):
    assert summed(PLAIN.products(term)).real_part() == root * root.conjugate() * 2


@pytest.mark.parametrize("term", [Squares(F(0)), ConeProduct(0, (0, 0))])
def test_a_term_may_be_zero(term):
    assert not summed(PLAIN.products(term))


@pytest.mark.parametrize(
    "term", [Squares(F(1), (), ((),)), Squares(F(1), (X,), ()), Multiple(0, one * I)]
)
def test_malformed_terms(term):
    refused(PLAIN.products, term)


def test_the_equations_of_integers_follow_the_problems_own():
    assert PLAIN.stated(1).polynomial in (b * b - b, b - b * b)


def test_a_monomial_must_be_sorted():
    refused(expansion.check_monomials, PROBLEM, [Z + X])


def test_a_complex_variable_is_scaled_but_never_shifted():
    assert Expander(PROBLEM, Scaling({3: (F(0), F(2))})).scaled(z) == integral(2 * z)
    refused(Expander, PROBLEM, Scaling({3: (F(1), F(2))}))


def test_a_real_monomial_has_no_imaginary_part():
    assert real_part(Integral([(X, 0, 5)], 1)).entries == []


def test_a_free_complex_variable_has_no_largest_modulus():
    refused(Proof(z.real_part(), F(-9)).check, PROBLEM)


def test_a_target_must_be_real():
    refused(Proof(x * I, F(0)).check, PROBLEM)


def test_a_certificate_is_about_its_own_number_of_variables():
    certificate = Certificate(PROBLEM, Node((), Proof(x, F(-1))))
    assert certificate.verify()
    refused(certificate.verify, Problem(x, variables=VARIABLES[:1]))


SHIFTED = Expander(PROBLEM, Scaling({0: (F(1), F(2)), 1: (F(0), F(2))}))
LIMITS = {
    "denominator": (expansion, "MAX_DENOMINATOR_BITS", 4, lambda: integral(x / 15)),
    "product": (expansion, "MAX_PRODUCTS", 4, lambda: summed([(integral(x + y),) * 2])),
    "shift": (expansion, "MAX_PRODUCTS", 50, lambda: SHIFTED.scaled(x**4 * y**2 * b)),
    "width": (expansion, "MAX_WIDTH", 2, lambda: PLAIN.products(Squares(1, (X, Z), ((1, 1),)))),
    "quotient": (quotient, "MAX_PRODUCTS", 4, lambda: quotient.checked_product(x + y, x - y)),
}


@pytest.mark.parametrize("name", LIMITS)
def test_a_limit_is_reached_but_not_passed(name, monkeypatch):
    module, constant, needed, work = LIMITS[name]
    monkeypatch.setattr(module, constant, needed)
    work()
    monkeypatch.setattr(module, constant, needed - 1)
    refused(work)


def test_a_low_degree_is_shifted_without_a_count(monkeypatch):
    monkeypatch.setattr(expansion, "MAX_PRODUCTS", 0)
    assert SHIFTED.scaled(x**6) == integral((2 * x + 1) ** 6)
