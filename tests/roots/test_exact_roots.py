import math
import pickle
import random
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from support.systems import cyclic, katsura

from polyopt import Cone, InputError, MatrixInequality, Polynomial, UndecidedError, real_roots
from polyopt.algebra.ideal import real_solutions
from polyopt.algebra.ideal.groebner import cleared, groebner_basis, ring_of
from polyopt.algebra.monomial import letter, monomials_up_to
from polyopt.runtime.budget import Budget

x, y, z = sp.symbols("x y z")
TEN = sp.Integer(10)


def exactly(equations, constraints=(), **options):
    roots = real_roots(equations, constraints, method="exact", **options)
    assert roots.complete and roots.proven
    return roots


@pytest.mark.parametrize(
    ("polynomial", "expected", "multiplicities"),
    [
        ((x - 1) * (x - TEN**16) * (x**2 + 1), [1, 1e16], (1, 1)),
        ((x - 1) * (x - 1 - TEN**-9), [1, 1 + 1e-9], (1, 1)),
        ((x - 1) ** 2 + TEN**-40, [], ()),
        ((x - 1) ** 6 * (x + 3) * x**2, [-3, 0, 1], (1, 2, 6)),
        (x**2 - 2 * TEN**-200, [-(2**0.5) * 1e-100, 2**0.5 * 1e-100], (1, 1)),
        (x**2 - TEN**150 * x + 1, [1e-150, 1e150], (1, 1)),
        (sp.chebyshevt(40, x), [math.sin(math.pi * k / 80) for k in range(-39, 40, 2)], (1,) * 40),
    ],
)
def test_one_polynomial(polynomial, expected, multiplicities):
    roots = exactly(sp.expand(polynomial))
    assert [s[x] for s in roots.solutions] == pytest.approx(expected, rel=1e-15, abs=0)
    assert roots.multiplicities == multiplicities


def test_roots_that_doubles_cannot_tell_apart_have_disjoint_enclosures():
    polynomial = x**30 - 2 * (1000 * x - 1) ** 2
    roots = exactly(polynomial)
    ends = [end for box in roots.enclosures for end in box[x]]
    assert len(ends) == 8 and ends == sorted(set(ends))
    assert roots.solutions[1] == roots.solutions[2]
    for box in roots.enclosures:
        assert sp.prod(polynomial.subs(x, sp.Rational(end)) for end in box[x]) < 0


@pytest.mark.parametrize("seed", range(10))
def test_random_polynomials_against_sturm_counts(seed):
    rng = random.Random(seed)
    polynomial = sp.Poly([rng.randint(-9, 9) * 10 ** rng.randint(0, 12) or 1 for _ in range(12)], x)
    roots = exactly(polynomial)
    assert len(roots.solutions) == polynomial.count_roots()
    assert all(polynomial.count_roots(*map(sp.Rational, box[x])) == 1 for box in roots.enclosures)


@pytest.mark.parametrize("seed", range(8))
def test_planted_multiple_roots_after_a_change_of_variables(seed):
    rng = random.Random(seed)
    plans = [{r: rng.randint(1, 2) for r in rng.sample(range(-3, 4), 2)} for _ in "uv"]
    shear = rng.randint(-2, 2)
    f, g = (
        sp.prod((form - r) ** k for r, k in plan.items())
        for form, plan in zip((x + y**2, y + shear * (x + y**2)), plans, strict=True)
    )
    planted = sorted(
        (u - (v - shear * u) ** 2, v - shear * u, j * k)
        for u, j in plans[0].items()
        for v, k in plans[1].items()
    )
    roots = exactly([f + g, g * (x**2 + 1)] if seed % 2 else [f, g])
    assert [(*p, k) for p, k in zip(roots.points, roots.multiplicities, strict=True)] == planted


def test_a_root_whose_local_algebra_has_two_generators():
    roots = exactly([x**2, x * y, y**2 * (y - 1)])
    assert np.array(roots.points).tolist() == [[0, 0], [0, 1]] and roots.multiplicities == (3, 1)


@pytest.mark.parametrize(("system", "count"), [(katsura(5), 16), (cyclic(5), 10)])
def test_classic_systems(system, count):
    roots = exactly(system)
    assert len(roots.solutions) == count
    assert max(abs(e.subs(s)) for e in system for s in roots.solutions[::3]) < 1e-13


@pytest.mark.parametrize("seed", range(12))
def test_groebner_bases_against_sympy(seed):
    rng, ring = random.Random(seed), ring_of(3)
    monomials = monomials_up_to(map(letter, range(3)), 3)
    system = [Polynomial({m: rng.randint(1, 5) for m in rng.sample(monomials, 3)}) for _ in "abc"]
    generators = [cleared(p, ring)[0] for p in system]

    def in_sympy(p):
        return sp.Poly({tuple(map(int, m[:3])): int(c) for m, c in p.terms()}, x, y, z)

    ours = {in_sympy(p).monic() for p in groebner_basis(generators, ring, Budget())}
    theirs = sp.groebner([*map(in_sympy, generators)], x, y, z, order="grevlex").polys
    assert ours == {p.monic() for p in theirs}


@pytest.mark.parametrize(
    ("constraint", "count"),
    [
        (x * y >= 2, 2),
        (x * y >= 2 + TEN**-60, 0),
        (x >= y, 3),
        (Cone(x * y, (x, y)), 2),
        (Cone(x * y - TEN**-60, (x, y)), 0),
        (MatrixInequality([[x, y], [y, x]]), 2),
        (MatrixInequality([[x, y + TEN**-60], [y + TEN**-60, x]]), 1),
        (MatrixInequality([[x, sp.I * y, 0], [-sp.I * y, x, 0], [0, 0, y]]), 1),
    ],
)
def test_constraints_are_decided_on_their_boundaries(constraint, count):
    assert len(exactly([x**2 - 2, y**2 - 2], [constraint]).solutions) == count


def test_integers():
    m, n = sp.symbols("m n", integer=True)
    assert [s[n] for s in exactly((n**2 - 2) * (2 * n - 1) * (n + 4)).solutions] == [-4]
    k = sp.Symbol("k", integer=True, nonnegative=True)
    circle = real_roots(k**2 + n**2 - 25, [k <= 4, n >= 0])
    assert circle.proven and np.array(circle.points).tolist() == [[0, 5], [3, 4], [4, 3]]
    assert not real_roots(m**2 - 2 * n**2 - 1).complete


@pytest.mark.parametrize(
    ("equations", "expected"),
    [
        ([x**2 + y**2], [[0, 0]]),
        ([(x**2 - TEN**-24) ** 2 + (y - 1) ** 2], [[-1e-12, 1], [1e-12, 1]]),
        ([(x - 1) ** 2 + (y - z) ** 2, z**2 - 4], [[1, -2, -2], [1, 2, 2]]),
        ([(x**2 + y**2 + z**2) ** 2], [[0, 0, 0]]),
        ([x**4 + y**4 + 1], []),
    ],
)
def test_few_real_points_of_an_infinite_variety(equations, expected):
    roots = exactly(equations)
    assert np.array(roots.points).tolist() == expected
    assert roots.multiplicities == (None,) * len(expected)


@pytest.mark.parametrize(
    "curve", [x**3 - y**2, y**2 - x**3 * (1 - x) ** 3, x**2 + y**2 - TEN**-40, x**2 + y**2 - z**2]
)
def test_a_real_curve_is_not_taken_for_points(curve):
    roots = real_roots(curve, method="exact")
    assert not roots.complete and "infinitely many" in roots.message


def test_algebraic_forms():
    roots = exactly([x**2 - 2, y**3 - y - 1, z - x**2 / 3], [x >= 0])
    (root,) = roots.algebraic()
    assert (root[x], root[z]) == (sp.sqrt(2), sp.Rational(2, 3))
    assert sp.minimal_polynomial(root[y], y) == y**3 - y - 1
    assert roots.enclosures[0][z] == (Fraction(2, 3), Fraction(2, 3))
    assert pickle.loads(pickle.dumps(roots)).enclosures == roots.enclosures
    with pytest.raises(UndecidedError):
        real_roots(x - 1, method="moments").algebraic()


def test_minimal_polynomial_of_a_value():
    u, v = Polynomial.variable(0), Polynomial.variable(1)
    values = [s.value(u + v) for s in real_solutions([u * u - 2, v * v - 3], 2, Budget())]
    assert {value.minimal_polynomial for value in values} == {(1, 0, -10, 0, 1)}
    assert [value.index for value in sorted(values, key=float)] == [0, 1, 2, 3]


def test_limits_and_bad_options():
    late = real_roots(cyclic(7), method="exact", time_limit=0.05)
    assert not late.complete and "time limit" in late.message
    many = real_roots([x**40 - 2, y**40 - 3], method="exact")
    assert not many.complete and "1,500" in many.message
    for options in ({"method": "newton"}, {"method": "exact", "max_order": 3}):
        with pytest.raises(InputError):
            real_roots(x, **options)
