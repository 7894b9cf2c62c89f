"""Proofs from solvers' iterates, against optima known in closed form."""

import math
import pickle
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from support.certificates import MIXED_OPTIMUM, assumed, mixed_problem, proof_of
from support.planted import trial

import polyopt
from polyopt import Cone, MatrixInequality, Problem
from polyopt.certificate import Node, Proof
from polyopt.modelling.certificate import Certificate
from polyopt.prover.bounds import prove, trivial_proof
from polyopt.prover.exact import decompose
from polyopt.prover.ranges import implied_ranges

x, y, t = sp.symbols("x y t")
z, w = sp.symbols("z w", complex=True)
bar, Eq, R = sp.conjugate, sp.Eq, sp.Rational
ROSENBROCK = (1 - x) ** 2 + 100 * (y - x**2) ** 2
CHAIN = sum(ROSENBROCK.subs({x: sp.Symbol(f"a{i}"), y: sp.Symbol(f"a{i + 1}")}) for i in range(7))

UNBOUNDED = {
    "rosenbrock": (ROSENBROCK, [], 0),
    "long coefficient": ((1 - x) ** 2 + (y - R(3791, 10007) * x**2) ** 2, [], 0),
    "chained": (CHAIN, [], 0),
    "himmelblau": ((x**2 + y - 11) ** 2 + (x + y**2 - 7) ** 2, [], 0),
    "two lines": ((x * y) ** 2, [], 0),
    "not attained": ((x * y - 1) ** 2 + x**2, [], 0),
    "flat at infinity": ((x - 2 * y) ** 4 + (x + y - 1) ** 2, [], 0),
    "skew kernel": ((7 * x**2 - 11 * x * y + 5 * y**2 + x - 2) ** 2 + (x - 1) ** 2, [], 0),
    "far away": ((x - 1000) ** 2 + (y - R(1, 1000)) ** 2, [], 0),
    "half line": (x**2 + y**2 + 3, [x >= 2], 7),
    "epigraph": (t, [t >= x**2 - x, t >= 1 - x], 0),
    "linear": (x + y / 3, [x + y >= 1, 3 * x - y >= 0], R(1, 2)),
    "hyperbola": (x**2 + y**2, [Eq(x * y, 1)], 2),
    "parabola": (x + y, [Eq(y, x**2)], R(-1, 4)),
    "orthant": (x**3 + y**3 - 3 * x * y, [x >= 0, y >= 0], -1),
    "wide box": (ROSENBROCK, [x >= -1000, x <= 1000, y >= -1000, y <= 1000], 0),
    "complex": (
        sp.I * (z * bar(w) - w * bar(z)) + 2 * z * bar(z) + w * bar(w) + w + bar(w),
        [],
        -2,
    ),
    "cone": (t + x / 2, [Cone(t, (x - 1, y - 2))], R(1, 2)),
    "long cone": (t, [Cone(t, (x - 1, y - 2, 1))], 1),
    "matrix": (x + y, [MatrixInequality(sp.Matrix([[x, 1], [1, y]]))], 2),
}


def narrowed(objective, constraints):
    problem = Problem(objective, constraints)
    for batch in implied_ranges(problem):
        for lemma in batch:
            lemma.check(problem)
        problem = assumed(problem, [batch])
    return problem


@pytest.mark.parametrize("name", UNBOUNDED)
def test_variables_without_ranges(name):
    objective, constraints, optimum = UNBOUNDED[name]
    problem = narrowed(objective, constraints)
    relaxation = problem.relax(sparsity="auto")
    proof = pickle.loads(pickle.dumps(prove(relaxation, relaxation.solve())))
    proof.check(problem)
    assert optimum - 3e-7 * max(1, abs(optimum)) <= proof.bound <= optimum


@pytest.mark.parametrize("objective", [x**4 * y**2 + x**2 * y**4 - 3 * x**2 * y**2, x, x**3 + y**2])
@pytest.mark.parametrize("sparsity", ["auto", "dense"])
def test_no_proof_where_no_relaxation_has_a_bound(objective, sparsity):
    relaxation = Problem(objective).relax(sparsity=sparsity)
    assert prove(relaxation, relaxation.solve()) is None


@pytest.mark.parametrize(
    "constraints",
    [
        [x**2 + y**2 <= 1, x * y >= 1],
        [y >= x**2 + 1, y <= x - 1],
        [Eq(x + y, 1), Eq(x + y, 2)],
        [Eq((x - y) ** 2, -1)],
    ],
)
def test_rays_prove_infeasibility(constraints):
    problem = Problem(x, constraints)
    certificate = Certificate(problem, Node((), proof_of(problem)))
    assert certificate.verify() and certificate.bound is None
    identity = certificate.as_sympy()
    assert identity.lhs == -1 and sp.expand(identity.rhs) == -1


@pytest.mark.parametrize(("solver", "limits"), [("auto", (1, 2, 4, 7)), ("scs", (2, 10, 40))])
def test_an_early_stop_gives_a_weaker_true_bound(solver, limits):
    problem = assumed(mixed_problem(), implied_ranges(mixed_problem()))
    proofs = [proof_of(problem, 2, solver=solver, max_iterations=limit) for limit in limits]
    for proof in proofs:
        proof.check(problem)
    assert proofs[0].bound < proofs[-1].bound <= MIXED_OPTIMUM


def test_any_dual_vector_gives_a_true_bound_or_none():
    problem = assumed(mixed_problem(), implied_ranges(mixed_problem()))
    relaxation = problem.relax(2, scale=True)
    conic, rng = relaxation.solve().conic, np.random.default_rng(0)
    for noise in (0, 1e-6, 1, 1e30, 1e300, math.nan):
        noisy = replace(conic, z=conic.z + noise * rng.normal(size=len(conic.z)))
        proof = prove(relaxation, relaxation.interpret(noisy))
        if proof is None:
            assert not noise < 1e300
        else:
            proof.check(problem)
            assert MIXED_OPTIMUM - 1e-6 - 1e5 * noise < proof.bound <= MIXED_OPTIMUM


def test_the_identity_is_in_the_users_symbols():
    a, b = sp.symbols("a b", real=True)
    result = polyopt.maximize(a * b - a / 3, [a**2 + b**2 <= 4, a >= 1])
    identity = result.certificate.as_sympy()
    assert identity.lhs == sp.Rational(result.certificate.bound) - a * b + a / 3
    assert sp.expand(identity.lhs - identity.rhs) == 0


@pytest.mark.parametrize("polynomial", [ROSENBROCK, (x - 1) ** 2, x**4 + y**4 - x * y + 1, 0 * x])
def test_exact_decompositions(polynomial):
    problem = Problem(polynomial, variables=[x, y])
    terms = tuple(decompose(problem, problem.relax().plan))
    certificate = Certificate(problem, Node((), Proof(problem.cost, Fraction(0), terms=terms)))
    assert certificate.verify()
    squares = [
        term.weight * sum(c * sp.prod((x, y)[a >> 2] for a in m) for c, m in pairs) ** 2
        for term in terms
        for pairs in (zip(row, term.basis, strict=True) for row in term.real)
    ]
    assert sp.expand(sum(squares) - polynomial) == 0


def test_a_slightly_negative_polynomial_has_no_decomposition():
    problem = Problem((x**2 - 1) ** 2 - R(1, 10**20))
    assert decompose(problem, problem.relax().plan) is None


@pytest.mark.parametrize(
    ("constraints", "ranges"),
    [
        ([x**2 + y**2 <= 4], [(-2, 2), (-2, 2)]),
        ([x**2 + x * y + y**2 <= 3], [(-2, 2), (-2, 2)]),
        ([(x - 5) ** 2 + 4 * (y + 1) ** 2 <= 4], [(3, 7), (-2, 0)]),
        ([Eq(x**2, 1), Eq(y**2, y)], [(-1, 1), (0, 1)]),
        ([x**4 + (y - 100) ** 4 <= 1], [(-1, 1), (99, 101)]),
        ([Eq(x**3, x)], [(-1, 1)]),
        ([Eq(z * bar(z), 1)], [(1, 1)]),
        ([(z - 2) * (bar(z) - 2) <= 1], [(None, 9)]),
        ([x >= 0, y >= 0, 3 * x + y <= 1], [(0, 1 / 3), (0, 1)]),
        ([x + y <= 1, x - y <= 1, x + y >= -1, x - y >= -1], [(-1, 1), (-1, 1)]),
        ([Eq(y, x**3), x >= -1, x <= 2], [(-1, 2), (-1, 8)]),
        ([Cone(t, (x, y)), t <= 3], [(0, 3), (-3, 3), (-3, 3)]),
        ([MatrixInequality(sp.Matrix([[1, x], [x, 1 - y**2]]))], [(-1, 1), (-1, 1)]),
        ([y >= x**2], [(None, None), (0, None)]),
        ([x * y <= 1], [(None, None), (None, None)]),
    ],
)
def test_implied_ranges(constraints, ranges):
    found = [end for v in narrowed(0, constraints).variables for end in (v.lower, v.upper)]
    assert found == pytest.approx([end for pair in ranges for end in pair], abs=1e-7)


def test_a_stated_bound_stays_exact():
    variable = narrowed(0, [3 * x >= 1, x <= 0.7]).variables[0]
    assert (variable.lower, variable.upper) == (Fraction(1, 3), Fraction(7, 10))


@pytest.mark.parametrize("constraints", [[x**2 + y**2 <= -1], [x**4 <= -1], [x >= 1, x <= 0]])
def test_ranges_expose_contradictions(constraints):
    assert trivial_proof(narrowed(0, constraints)).bound is None


def test_planted_problems_get_no_false_answer():
    records = [trial(seed, time_limit=1.0) for seed in range(32)]
    assert [(r["seed"], r["faults"]) for r in records if r["faults"]] == []
    assert any(r["status"] == "optimal" for r in records)
