"""What a SymPy problem is read as, and what is refused."""

import re
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp

from polyopt import InputError, MatrixInequality, Problem, TooLargeError, minimize, real_roots

x, y = sp.symbols("x y")
z = sp.Symbol("z", complex=True)


def holds(problem, point):
    def at(polynomial):
        return complex(polynomial.evaluate(point)).real

    return (
        all(at(c.polynomial) >= 0 for c in problem.inequalities)
        and all(abs(at(c.polynomial)) < 1e-12 for c in problem.equalities)
        and all(np.linalg.norm(list(map(at, c.components))) <= at(c.radius) for c in problem.cones)
    )


@pytest.mark.parametrize(
    "relation",
    [
        x**2 + y <= 1,
        sp.Abs(x - y) <= 1,
        sp.Abs(x * y) <= x + 1,
        sp.Abs(x) <= y,
        sp.Abs(2 * z) <= 3,
        sp.Abs(x * z / 2) >= 0.25,
        sp.Abs(x + 1) >= 1,
        sp.Abs(z**2 - x) <= 1 + y,
        sp.Abs(z - sp.I) <= 1.5,
        sp.Abs(z) ** 2 <= x + 1,
        sp.re(z**2) >= sp.im(z * x),
        sp.And(x >= -1, x * y <= 0.5),
        sp.Interval(-1, 1).as_relational(x),
    ],
    ids=str,
)
def test_a_constraint_keeps_its_set(relation):
    problem, rng, seen = (
        Problem(0, [relation], variables=[x, y, z]),
        np.random.default_rng(0),
        set(),
    )
    real_sides = relation.replace(sp.LessThan, lambda a, b: sp.re(b - a, evaluate=False) >= 0)
    reference = sp.lambdify([x, y, z], real_sides)
    for a, b, c, d in rng.normal(size=(25, 4)).tolist():
        expected = bool(reference(a, b, complex(c, d)))
        assert holds(problem, [a, b, complex(c, d)]) == expected
        seen.add(expected)
    assert seen == {False, True}


def test_a_modulus_below_a_polynomial_is_a_cone_and_keeps_the_order():
    problem = Problem(x, [sp.Abs(z**2 - x) <= 1 + y])
    assert len(problem.cones) == 1 and not problem.inequalities and problem.least_order == 1


def test_a_complex_equation_is_two_real_ones():
    problem = Problem(sp.re(z), [sp.Eq(z**2, 2 * sp.I)])
    assert len(problem.equalities) == 2
    assert holds(problem, [1 + 1j]) and not holds(problem, [1 - 1j])


def test_assumptions_become_ranges():
    a, b = sp.Symbol("a", nonnegative=True), sp.Symbol("b", nonpositive=True)
    problem = Problem(a - b + x + sp.re(z), [a >= 0])
    kinds = [(v.name, v.is_complex, v.lower, v.upper) for v in problem.variables]
    assert kinds == [
        ("a", False, 0, None),
        ("b", False, None, 0),
        ("x", False, None, None),
        ("z", True, None, None),
    ]
    assert not holds(Problem(a, [a <= -1]), [0.0])


def test_variables_sort_by_name_with_numbers_in_order():
    many = sp.symbols("v:12")
    assert [v.symbol for v in Problem(sum(many[::-1])).variables] == list(many)
    row, k = sp.IndexedBase("u"), sp.Symbol("k", integer=True)
    problem = Problem(sp.Sum(row[k] ** 2, (k, 9, 10)))
    assert [v.name for v in problem.variables] == ["u[9]", "u[10]"]


def test_a_float_is_the_decimal_it_prints_as():
    terms = Problem(0.1 * x + sp.sqrt(2) * y).objective.terms
    assert terms[0,] == Fraction(1, 10) and abs(terms[4,] ** 2 - 2) < 1e-38


@pytest.mark.parametrize(
    ("objective", "constraints", "words"),
    [
        (sp.sin(x), [], "the objective: the term sin(x) is not a polynomial"),
        (x, [x >= 0, sp.sqrt(x) <= 1], "constraint 1: the term sqrt(x)"),
        (x, [x**y <= 1], "not a polynomial"),
        (x, [x < 1], "strict"),
        (x, [x == 1], "sympy.Eq"),
        (x, [x - 1], "write a relation"),
        (x, [sp.Ne(x, 1)], "write a relation"),
        (x, [sp.Or(x <= 0, x >= 1)], "write a relation"),
        (x, [sp.Matrix([[x, 1], [1, y]])], "MatrixInequality"),
        (x, [MatrixInequality([[x, 1], [2, y]])], "not Hermitian"),
        ("x**2", [], "SymPy expression"),
        (z, [], "complex values"),
        (x * sp.oo, [], "finite"),
        (sp.nan, [], "finite"),
        (sp.Symbol("n", rational=True), [], "rational=True"),
        (sp.Symbol("p", positive=True), [], "nonnegative=True"),
        (x + sp.Symbol("x", real=True), [], "two of the variables"),
    ],
)
def test_refusals_name_their_cause(objective, constraints, words):
    with pytest.raises(InputError, match=re.escape(words)):
        Problem.polynomial(objective, constraints)


def test_unlisted_symbols_and_huge_powers_are_refused():
    with pytest.raises(InputError, match="y is not among"):
        Problem(x + y, variables=[x])
    with pytest.raises(TooLargeError):
        Problem(x**10**9)


def test_an_equation_of_matrices_holds_entry_by_entry():
    problem = Problem(sp.Derivative(x**3, x), [sp.Eq(sp.Matrix([x, y]), sp.Matrix([1, 2]))])
    assert holds(problem, [1, 2]) and not holds(problem, [1, 3])
    assert problem.objective.evaluate([2, 0]) == 12


@pytest.mark.parametrize("k", [2, 3, 7, 10, 11, 13])
def test_rounding_an_irrational_constant_loses_no_point(k):
    square = sp.expand((x - sp.sqrt(k)) ** 2)
    assert minimize(x, [square <= 0], order=1).value == pytest.approx(k**0.5, abs=1e-6)
    roots = real_roots([square], max_order=1).solutions
    assert [root[x] for root in roots] == [pytest.approx(k**0.5, abs=1e-6)]
    assert minimize(x, [square + 1e-9 <= 0], order=1).status == "infeasible"
