import cvxpy as cp
import numpy as np
import pytest
import sympy as sp

from polyopt import InputError, SosProgram, minimize

x, y, a, s = sp.symbols("x y a s")


def program_of(*requirement, decisions=(a, s)):
    program = SosProgram(decisions)
    program.require_sos(*requirement)
    return program


def by_cvxpy(program, objective):
    problem = cp.Problem(cp.Maximize(program.cvxpy_expression(objective)), program.to_cvxpy())
    problem.solve(solver="CLARABEL")
    return problem


@pytest.mark.parametrize(
    ("requirement", "best"),
    [
        ((x**4 - 3 * x**2 + x - a,), np.polyval([1, 0, -3, 1, 0], np.roots([4, 0, -6, 1])).min()),
        ((x * y - a, [x**2 + y**2 <= 1]), -0.5),
        ((x - a, [sp.Eq(x**2, 2)]), -np.sqrt(2)),
        ((sp.Matrix([[x**2 + 1, a * x], [a * x, 1]]),), 1),
    ],
)
def test_known_optima_exactly_and_by_cvxpy(requirement, best):
    program = program_of(*requirement)
    solution = program.solve(maximize=a)
    assert solution.status == "optimal" and solution.value <= best <= solution.bound
    (decomposition,) = solution.decompositions
    assert sp.expand(decomposition.as_sympy() - decomposition.polynomial) == 0
    assert by_cvxpy(program, a).value == pytest.approx(best, abs=1e-6)
    assert program.solve(minimize=3 - a).value == pytest.approx(3 - best, abs=1e-5)


@pytest.mark.parametrize("sparsity", ["correlative", "term", "correlative-term"])
def test_sparse_requirements(sparsity):
    t = sp.symbols("t0:4")
    program = SosProgram([a])
    chain = sum(v**4 for v in t) - sum(t[i] * t[i + 1] for i in range(3))
    program.require_sos(chain - a, [t[0] ** 2 <= 4], sparsity=sparsity)
    best = minimize(chain, [t[0] ** 2 <= 4]).value
    assert best - 1e-5 < program.solve(maximize=a).value <= best
    assert by_cvxpy(program, a).value == pytest.approx(best, abs=1e-6)


def test_a_square_of_a_decision_is_refused():
    with pytest.raises(InputError, match=r"not affine in the decision variables.*a\*\*2"):
        program_of((a + x**2) ** 2)


@pytest.mark.parametrize(
    "polynomial", [s * x**2 - y**2, s + x**3, x**2 * y**2 * (x**2 + y**2 - 3) + s]
)
def test_infeasible_programs(polynomial):
    program = program_of(polynomial)
    assert program.solve().status == program.solve(maximize=s).status == "infeasible"
    assert by_cvxpy(program, 0).status == "infeasible"


def test_an_unbounded_program_is_not_called_optimal():
    solution = program_of(a * x**2 + 1).solve(maximize=a)
    assert (solution.status, solution.bound) == ("feasible", None)


def test_decisions_that_the_constraints_force_come_out_exactly():
    program = program_of((3 * a - 1) * x**3 + x**2 + s)
    program.require(sp.Eq(7 * s, a))
    assert program.solve().values == {a: sp.Rational(1, 3), s: sp.Rational(1, 21)}


def test_signs_of_decisions_and_linear_relations():
    t = sp.Symbol("t", nonnegative=True)
    program = program_of(x**2 + 1 + t + a, decisions=[t, a])
    program.require(a <= 2)
    assert program.solve(minimize=t).value == pytest.approx(0, abs=1e-6)
    assert by_cvxpy(program, a - t).value == pytest.approx(2, abs=1e-6)


def test_a_lyapunov_function():
    program, field = SosProgram(), sp.Matrix([-x + y - x**3, -x - y**3])
    v = program.polynomial([x, y], 4, min_degree=2)
    required = [v - x**2 - y**2, -(sp.Matrix([v]).jacobian([x, y]) * field)[0]]
    for polynomial in required:
        program.require_sos(polynomial)
    solution = program.solve()
    for polynomial, found in zip(required, solution.decompositions, strict=True):
        assert sp.expand(polynomial.subs(solution.values) - found.as_sympy()) == 0


def test_inside_an_ordinary_cvxpy_problem():
    # x**2 + a x + s is a sum of squares where s >= a**2 / 4; the point nearest (5, -2) is (2, 1).
    c = cp.Variable(2)
    program = program_of(x**2 + a * x + s, decisions={a: c[0], s: c[1]})
    cp.Problem(cp.Minimize(cp.sum_squares(c - [5, -2])), program.to_cvxpy()).solve("CLARABEL")
    assert c.value == pytest.approx([2, 1], abs=1e-3)


def test_bad_input():
    for request, cause in [
        (lambda: program_of(x**2, [x <= a]), "must not depend"),
        (lambda: program_of(sp.Matrix([[1, x], [0, 1]])), "symmetric"),
        (lambda: program_of(x**2).solve(minimize=x), "no decision variable"),
        (lambda: program_of(x**2).solve(minimize=a, maximize=a), "at most one"),
        (lambda: program_of(x**2).require(a == 1), "sympy.Eq"),
        (lambda: SosProgram({a: cp.Variable(2)}), "scalar affine"),
        (lambda: SosProgram({a: cp.Variable(nonneg=True)}).solve(), "to_cvxpy"),
        (lambda: SosProgram([cp.Variable()]), "SymPy symbol"),
    ]:
        with pytest.raises(InputError, match=cause):
            request()


def test_a_sum_of_squares_as_an_unknown_and_its_integral():
    # The least integral of a square above 1 at 0 is Christoffel's function: 8/9 at degree 4.
    program = SosProgram()
    q = program.sos_polynomial([x], 4)
    program.require(q.subs(x, 0) >= 1)
    solution = program.solve(minimize=program.integral(q, {x: (-1, 1)}))
    assert solution.status == "optimal" and solution.bound <= 8 / 9 <= solution.value


def test_integrals_over_a_ball():
    assert sp.simplify(SosProgram.integral(x**2 + 1, ball=[x, y], radius=2) - 8 * sp.pi) == 0


def test_constraints_are_multiplied_and_orders_raised_unasked():
    t = sp.Symbol("t")
    program = SosProgram([t])
    program.require_sos(x * y - t, [x >= 0, y >= 0, x + y <= 1])
    solution = program.solve(maximize=t)
    assert solution.status == "optimal" and solution.value == pytest.approx(0, abs=1e-6)


def test_an_unknown_matrix_solves_a_lyapunov_inequality():
    flow, program = sp.Matrix([[-1, 10], [0, -2]]), SosProgram()
    form = program.matrix(2)
    program.require_sos(form - sp.eye(2))
    program.require_sos(-(flow.T * form + form * flow) - sp.eye(2))
    found = program.solve(solver="clarabel").evaluate(form)
    assert found.is_positive_definite and (flow.T * found + found * flow).is_negative_definite
