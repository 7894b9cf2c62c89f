import numpy as np
import pytest
import sympy as sp

import polyopt
from polyopt import InputError, Problem, real_roots
from polyopt.roots.isolation import isolate

x, y, z = sp.symbols("x y z")
THIRD = sp.Rational(1, 3)


@pytest.mark.parametrize(
    ("equations", "constraints", "expected"),
    [
        (x**3 - x, [], [[-1], [0], [1]]),
        ([x**2 + y**2 + 1], [], []),
        ([sp.Eq(x * y, 1), sp.Eq(x**2, y**2)], [], [[-1, -1], [1, 1]]),
        ([x**2 - 1, y**2 - 1, x * y + 1], [], [[-1, 1], [1, -1]]),
        ([x**2 - 1, y**2 - 4], [x + y >= 0], [[-1, 2], [1, 2]]),
        ([(x - 1) * (x - 10**6)], [], [[1], [1e6]]),
        ([x**2 - sp.Rational(1, 10**14)], [], [[-1e-7], [1e-7]]),
        ([sp.prod(x - k for k in range(1, 7))], [], [[k] for k in range(1, 7)]),
    ],
)
@pytest.mark.parametrize("method", ["exact", "moments"])
def test_proven_lists(equations, constraints, expected, method):
    roots = real_roots(equations, constraints, method=method)
    assert roots.complete and roots.proven
    assert np.array(roots.points) == pytest.approx(np.array(expected), rel=1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_random_conics_against_resultants(seed):
    rng = np.random.default_rng(seed)
    monomials = [1, x, y, x**2, x * y, y**2]
    f, g = (
        sum(int(c) * m for c, m in zip(rng.integers(-9, 10, 6), monomials, strict=True))
        for _ in "fg"
    )
    expected = [float(r) for r in sp.Poly(sp.resultant(f, g, y), x).real_roots()]
    roots = real_roots([f, g], method="moments" if seed % 2 else "exact")
    assert roots.complete
    assert [s[x] for s in roots.solutions] == pytest.approx(expected)


def test_the_certificate_covers_what_lies_outside_the_balls():
    roots = real_roots([x**5 - x - 1])
    assert roots.proven and roots.certificate.verify() and roots.certificate.bound is None
    with pytest.raises(polyopt.VerificationError):
        roots.certificate.verify(Problem(0, [sp.Eq(x**5, x + 1)]))


def test_both_power_flows_of_two_buses():
    # 3.5 - 3.5j is drawn through 0.04 + 0.2j from 1 p.u.: |V|^4 - 2.12 |V|^2 + 1.0192 = 0.
    e, f = sp.symbols("e f", real=True)
    load = sp.Rational(7, 2) * (1 - sp.I) * (sp.Rational(1, 25) - sp.I / 5)
    balance = sp.expand(e**2 + f**2 - (e + sp.I * f) + load)
    roots = real_roots(balance.as_real_imag())
    assert roots.proven
    assert [p @ p for p in roots.points] == pytest.approx(sorted(np.roots([1, -2.12, 1.0192])))


def test_moments_list_a_multiple_root_once_and_do_not_call_it_proven():
    roots = real_roots([(x - THIRD) ** 3 * (x + 2)], method="moments")
    assert (roots.complete, roots.proven) == (True, False)
    assert np.ravel(roots.points) == pytest.approx([-2, 1 / 3])


@pytest.mark.parametrize("equations", [[x**2 + y**2 - 1], [x * (x - 1), x * (y - 1)]])
def test_a_curve_is_never_complete(equations):
    roots = real_roots(equations)
    assert roots.solutions and not roots.complete and "infinitely many" in roots.message


@pytest.mark.parametrize("far", [10**3, 10**7])
def test_a_distant_root_is_not_overlooked(far):
    roots = real_roots([(x - 1) * (x - far) * (x**2 + 1)], max_order=4)
    assert np.ravel(roots.points) == pytest.approx([1, far])


def test_limits_leave_the_list_open():
    system = [x**3 - y, y**3 - z, z**3 - x]
    assert not real_roots(system, time_limit=0).complete
    assert "order 2" in real_roots(system, max_order=2).message


def test_isolation_never_reaches_a_second_root():
    problem = Problem(0, [sp.Eq((x - 1) * (x - sp.Rational(101, 100)), 0)])
    reach, error = isolate(problem, np.array([1 + 1e-9]))
    assert 1e-3 < reach < 0.01 and 1e-9 <= error < 1e-8
    assert isolate(Problem(0, [sp.Eq(x**2, 0)]), np.array([1e-9]))[0] == 0


@pytest.mark.parametrize(
    "equations", [[], [sp.sin(x)], [x * y == 1], "x", [sp.Symbol("c", complex=True)]]
)
def test_bad_systems(equations):
    with pytest.raises(InputError):
        real_roots(equations)
