from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
import sympy as sp

from polyopt import (
    Certificate,
    InputError,
    UndecidedError,
    VerificationError,
    is_sos,
    sos_decompose,
)

x, y, z, w = sp.symbols("x y z w")
MOTZKIN = x**4 * y**2 + x**2 * y**4 - 3 * x**2 * y**2 + 1
CHOI_LAM = x**2 * y**2 + y**2 * z**2 + z**2 * x**2 + w**4 - 4 * x * y * z * w
ROBINSON = sp.expand(
    sum(a**2 * (a**2 - b**2) * (a**2 - c**2) for a, b, c in [(x, y, z), (y, z, x), (z, x, y)])
)
TINY = sp.Rational(1, 10**12)


def check_squares(polynomial, result):
    assert result.status == "sos"
    assert all(weight.is_Rational and weight > 0 for weight, _ in result.squares)
    assert sp.expand(sum(c * q**2 for c, q in result.squares) - polynomial) == 0


@pytest.mark.parametrize(
    "polynomial",
    [
        0,
        3,
        (x - y) ** 2,
        2 * x**4 + 2 * x**3 * y - x**2 * y**2 + 5 * y**4,
        x**4 + y**4 + z**4 + w**4 - 4 * x * y * z * w,
        (x - 1) ** 2 + TINY,
        (x**3 - 2) ** 2 * (y**2 + y + 1),
        (x**3 - 2) ** 2 + (x - y) ** 2,
        (x**2 + y - 11) ** 2 + (x + y**2 - 7) ** 2,
        (x - 1000) ** 2 + (1000 * y - 1) ** 2 + 1,
        (x * y - 1) ** 2 + x**2,
        sum((a * b - 1) ** 2 + a**4 for a, b in pairwise(sp.symbols("t0:11"))),
    ],
    ids=lambda p: str(p)[:30],
)
def test_sums_of_squares_with_and_without_zeros(polynomial):
    check_squares(polynomial, sos_decompose(sp.expand(polynomial)))


@pytest.mark.parametrize(("count", "degree"), [(2, 2), (2, 3), (3, 2)])
@pytest.mark.parametrize("squares", [2, 3, 5])
def test_planted_sums_of_squares(count, degree, squares):
    rng = np.random.default_rng(squares)
    basis = sorted(sp.itermonomials([x, y, z][:count], degree), key=str)
    roots = rng.integers(-4, 5, (squares, len(basis))) @ np.array(basis)
    polynomial = sp.expand(sum(roots**2))
    check_squares(polynomial, sos_decompose(polynomial))


def test_the_numbers_are_short():
    result = sos_decompose(2 * x**4 + 2 * x**3 * y - x**2 * y**2 + 5 * y**4)
    assert all(max(abs(n.p), n.q) < 1000 for n in result.as_sympy().atoms(sp.Rational))


@pytest.mark.parametrize(
    "polynomial",
    [-1, x, x**3 + y**4, (x - 1) ** 2 - TINY, MOTZKIN, MOTZKIN + 100, ROBINSON, CHOI_LAM],
    ids=lambda p: str(p)[:30],
)
def test_separating_moments_checked_by_sympy(polynomial):
    result = sos_decompose(polynomial)
    assert result.status == "not_sos" and not result and result.certificate is None
    separator, poly = result.separator, sp.Poly(polynomial, x, y, z, w)
    terms = sp.expand(polynomial).as_coefficients_dict()
    assert sum(c * separator.moments.get(m, 0) for m, c in terms.items()) == separator.value < 0
    assert set(separator.basis) >= sp.S(polynomial).free_symbols
    degree = max(sp.Poly(m, x, y, z, w).total_degree() for m in separator.basis)
    assert 2 * degree >= poly.total_degree()
    assert all(c >= 0 for c in (-separator.matrix).charpoly().all_coeffs())


@pytest.mark.parametrize("polynomial", [MOTZKIN, ROBINSON, CHOI_LAM])
def test_multipliers(polynomial):
    result = sos_decompose(polynomial, multiplier="auto")
    check_squares(result.multiplier * polynomial, result)
    assert sp.Poly(result.multiplier).total_degree() == 2


def test_a_multiplier_must_itself_be_a_sum_of_squares():
    for multiplier in (0, -1, x, "big"):
        with pytest.raises(InputError, match="multiplier"):
            sos_decompose(x, multiplier=multiplier)
    assert sos_decompose(x**2 - 1, multiplier="auto").status == "not_sos"


def test_identities_on_a_set(tmp_path):
    disc = x**2 + y**2 <= 1
    for polynomial, constraints in [(1 - 2 * x * y, [disc]), (x + 1, [sp.Eq(x**2, 1)])]:
        result = sos_decompose(polynomial, constraints)
        assert sp.expand(result.as_sympy() - polynomial) == 0
        result.certificate.save(tmp_path / "proof.json")
        assert Certificate.load(tmp_path / "proof.json").verify()
    point = sos_decompose(x + y + 1, [disc]).separator.point
    assert disc.subs(point) and (x + y + 1).subs(point) < 0


def test_undecided_is_neither_yes_nor_no():
    # x*y is nonnegative on the orthant, but is in its quadratic module at no order.
    result = sos_decompose(x * y, [x >= 0, y >= 0], products=False)
    assert result.status == "undecided"
    for use in (bool, type(result).verify, type(result).as_sympy):
        with pytest.raises(UndecidedError):
            use(result)
    assert sos_decompose(x * y, [x >= 0, y >= 0], order=2).status == "not_sos"
    with pytest.raises(UndecidedError, match="time limit"):
        is_sos(MOTZKIN, time_limit=0)


def test_scheiderers_sum_of_squares_over_the_reals_only_is_never_denied():
    form = x**4 + x * y**3 + y**4 - 3 * x**2 * y * z - 4 * x * y**2 * z + 2 * x**2 * z**2
    assert sos_decompose(form + x * z**3 + y * z**3 + z**4).status == "undecided"


def test_assumptions_count_only_beside_constraints():
    t = sp.Symbol("t", nonnegative=True)
    assert is_sos(t) is False and is_sos(sp.Symbol("s", positive=True) ** 2 + 1) is True
    result = sos_decompose(t**3 + t - t**2, [t >= 0])
    assert sp.expand(result.as_sympy()) == t**3 + t - t**2


def test_the_checks_can_fail():
    for polynomial, other in [(x**2 - x + 1, x**2 - x + 2), (MOTZKIN, x**6 + 1)]:
        result = sos_decompose(polynomial)
        forged = replace(result._evidence, problem=sos_decompose(other)._evidence.problem)
        with pytest.raises(VerificationError):
            replace(result, _evidence=forged).verify()
    evidence = sos_decompose(MOTZKIN)._evidence
    with pytest.raises(VerificationError, match="semidefinite"):
        replace(evidence, moments={**evidence.moments, (0, 0): -1}).check()


@pytest.mark.parametrize(
    ("polynomial", "cause"),
    [
        (x**2 - 2 * sp.sqrt(2) * x + 2, "rational"),
        (sp.sin(x), "sin"),
        ("x**2", "SymPy"),
        (sp.Abs(sp.Symbol("u", complex=True)) ** 2, "complex"),
        (x * sp.Symbol("x", real=True), "name"),
    ],
)
def test_bad_input(polynomial, cause):
    with pytest.raises(InputError, match=cause):
        is_sos(polynomial)
