"""The rules for ratios and unbounded sets. Each forgery breaks one condition, and no other."""

from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import pytest

from polyopt import (
    Certificate,
    Cone,
    Equality,
    Inequality,
    MatrixInequality,
    Polynomial,
    Problem,
    Variable,
    VerificationError,
)
from polyopt.certificate import Node, Proof
from polyopt.certificate.curve import Curve
from polyopt.certificate.projection import Horizon, Section, homogenized, section
from polyopt.certificate.quotient import Quotient, is_positive
from polyopt.certificate.terms import Multiple, Squares
from polyopt.certificate.tree import Subtree
from polyopt.problem import Fact, Nonzero

x, y = Polynomial.variable(0), Polynomial.variable(1)
t, one, zero = x, Polynomial.constant(1), Polynomial()
i = Polynomial.constant(1j).exact()
WHOLE = Variable.integer("y")
FREE = [Variable.real("x"), Variable.real("y")]


def problem(cost, *constraints, x=FREE[0], y=FREE[1]):
    return Problem(cost, constraints, variables=[x, y])


def fact(kind, position, weight=1):
    return Squares(Fraction(weight), factors=(Fact(kind, position),))


def by_ranges(target, bound, *terms):
    return Proof(target, Fraction(bound), terms=terms)


def tree(proof, cutoff=None):
    return Subtree(Node((), proof), cutoff)


def rejected(rule, about, words):
    with pytest.raises(VerificationError, match=words):
        rule.check(about)


RAY = Curve((t, one), one)
HYPERBOLA = Curve((t * t, one), t)  # (t, 1/t)
TUBE = Curve((t, t * (6 + y) / 4), one, (0,))  # from 1.25 t to 1.75 t
PELL = Equality(y * y - 2 * x * x - 1)


@pytest.mark.parametrize(
    ("curve", "about"),
    [
        (RAY, problem(-x, Inequality(x - 10**9 * y), Nonzero(x - 5), x=Variable.integer("x", 7))),
        (HYPERBOLA, problem(y - x, Equality(x * y - 1), y=Variable.real("y", 0, 1))),
        (RAY, problem(-x, Cone(x, (y, x - 1)), MatrixInequality(((x, y), (y, one))))),
        (RAY, problem(-x, MatrixInequality(((zero, zero), (zero, x))))),
        (Curve((t, i), one), problem(-x, y=Variable.complex("y", 1, 1))),
        (TUBE, problem(x - y, PELL, Inequality(2 * x - y), x=Variable.integer("x"))),
    ],
)
def test_true_curves(curve, about, tmp_path):
    Certificate(about, Node(), curve=curve).save(tmp_path / "ray.json")
    loaded = Certificate.load(tmp_path / "ray.json")
    assert loaded.verify() and loaded.bound == float("-inf") and loaded.curve == curve


@pytest.mark.parametrize(
    ("curve", "about", "words"),
    [
        (Curve((t, one, one), one), problem(-x), "other variables"),
        (Curve((t, y), one), problem(-x), "too many parameters"),
        (Curve((t, one), 2 + y, (0,)), problem(-x, Equality(zero)), "not positive"),
        (TUBE, problem(-x), "no equality 0"),
        (TUBE, problem(-x, Equality(y * y + x * x)), "keeps its sign"),
        (TUBE, problem(-x, PELL, Equality(y * y - 3 * x * x)), "sign changes"),
        (TUBE, problem(-x, PELL, Inequality(100 * y - 145 * x)), "sign changes"),
        (TUBE, problem(145 * x - 100 * y, PELL), "sign changes"),
        (Curve((t, y), one, (0,)), problem(-y * y - 2, Equality(y)), "does not fall"),
        (Curve((t, y), one, (0,)), problem(-x, Equality(2 * y - 1), y=WHOLE), "y is not whole"),
        (Curve((t, one), -one), problem(-x, x=Variable.real("x", 0)), "not positive"),
        (Curve((t, one), one + i), problem(-x), "not positive"),
        (Curve((t, i), one), problem(-x, Equality(y * y + 1)), "y is not real"),
        (Curve((t, one), 2 * one), problem(-x, y=Variable.integer("y")), "y is not whole"),
        (HYPERBOLA, problem(-x, y=Variable.integer("y")), "y is not whole"),
        (RAY, problem(-x, x=Variable.real("x", None, 10**30)), "range of x"),
        (RAY, problem(-x, y=Variable.real("y", 2)), "range of y"),
        (RAY, problem(x), "does not fall"),
        (HYPERBOLA, problem(-y), "does not fall"),
        (HYPERBOLA, problem(-x * y), "does not fall"),
        (RAY, problem(-x, Inequality(y - 1, error=Fraction(1, 9))), "approximately"),
        (RAY, problem(-x, Inequality(10**30 - x)), "violates the inequality"),
        (HYPERBOLA, problem(-x, Equality(y)), "violates the equality"),
        (HYPERBOLA, problem(-x, Equality(-y)), "violates the equality"),
        (RAY, problem(-x, Nonzero(y - 1)), "is zero"),
        (RAY, problem(-x, Cone(x, (x, y))), "leaves the cone"),
        (RAY, problem(-x, Cone(-x, (y,))), "leaves the cone"),
        (RAY, problem(-x, MatrixInequality(((x, x), (x, x - 1)))), "violates the matrix"),
        (RAY, problem(-x, MatrixInequality(((zero, y), (y, x)))), "violates the matrix"),
        (RAY, problem(-x, MatrixInequality(((zero,) * 9,) * 9)), "too large"),
        (Curve((t**201, one), one), problem(-x * x), "too high"),
    ],
)
def test_forged_curves(curve, about, words):
    with pytest.raises(VerificationError, match=words):
        Certificate(about, Node(), curve=curve).verify()


# y = 1/x is nonnegative for x > 0, since x * y = 1.
RECIPROCAL = problem(y, Equality(x * y - 1), Nonzero(x), x=Variable.real("x", 0))
QUOTIENT = Quotient(y, (by_ranges(x, 0),), by_ranges(x * y, 1, Multiple(0, one)))


def test_forged_quotients():
    QUOTIENT.check(RECIPROCAL)
    rejected(replace(QUOTIENT, polynomial=y - 1), RECIPROCAL, "not the quotient times")
    product = by_ranges(x * y, -1, Multiple(0, one))
    rejected(replace(QUOTIENT, product=product), RECIPROCAL, "not shown to be nonnegative")
    rejected(replace(QUOTIENT, product=by_ranges(x * y, 0)), RECIPROCAL, "residual")
    rejected(replace(QUOTIENT, divisors=(by_ranges(x, -1),)), RECIPROCAL, "to be positive")
    rejected(replace(QUOTIENT, divisors=(by_ranges(x, 1),)), RECIPROCAL, "short of")
    # Where x may vanish, x * y >= 0 says nothing of y.
    closed = problem(y, Equality(x * y), Nonzero(x + 1), x=Variable.real("x", 0))
    forged = replace(QUOTIENT, product=by_ranges(x * y, 0, Multiple(0, one)))
    rejected(forged, closed, "to be positive")
    imaginary = Quotient(i, (), Proof(i, None, terms=(fact("inequality", 0),)))
    rejected(imaginary, problem(y, Inequality(-one)), "quotient")


def on_a_ray(target, bound, inside, apex, weights=(1, 0), norm=x):
    """The section x = 1 of a problem with no equality of its own."""
    return Section(target, Fraction(bound), weights, norm, tree(inside), tree(apex))


def test_forged_sections():
    half = problem(zero, x=Variable.real("x", 0), y=Variable.real("y", 2, 3))
    unit = Multiple(0, one)
    true = on_a_ray(x, 0, by_ranges(x, 1, unit), by_ranges(x, 0))
    true.check(half)
    rejected(replace(true, weights=(1,)), half, "one weight")
    rejected(replace(true, weights=(0, 0)), half, "no single nonzero weight")
    rejected(replace(true, norm=x + x * x), half, "no single nonzero weight")
    for norm in (-x, -x * x, x * y):
        rejected(replace(true, norm=norm), half, "no positive power")
    for lower in (None, -1):
        rejected(true, problem(zero, x=Variable.real("x", lower)), "no positive power")
    rejected(replace(true, norm=x * i), half, "norm")
    rejected(replace(true, target=x * i), half, "target")
    mixed = x - x * x  # It is 0 at x = 0 and at x = 1, and negative beyond.
    forged = on_a_ray(mixed, 0, by_ranges(mixed, 0, Multiple(0, -x)), by_ranges(mixed, 0))
    rejected(forged, half, "not homogeneous")
    forged = on_a_ray(-x, -1, by_ranges(-x, -1, Multiple(0, -one)), by_ranges(-x, 0))
    rejected(forged, half, "only the sign")
    away = problem(zero, x=Variable.real("x", Fraction(1, 2)))
    empty = Proof(x, None, terms=(fact("lower", 0), fact("upper", 0)))
    rejected(on_a_ray(x, 1, by_ranges(x, 1, unit), empty), away, "only the sign")
    level = on_a_ray(y, 2, by_ranges(y, 2), by_ranges(y, 2))
    level.check(half)
    rejected(replace(level, inside=tree(by_ranges(y, 1))), half, "on the section")
    none_cheap = tree(Proof(y, None, terms=(fact("lower", 1), fact("upper", 1))), Fraction(1))
    rejected(replace(level, inside=none_cheap), half, "on the section")
    rejected(replace(level, inside=tree(by_ranges(y, 3))), half, "short of")
    rejected(replace(level, apex=tree(by_ranges(y, 1))), half, "at the apex")


def test_a_section_keeps_only_what_scales():
    """With y >= 1 the forgery claims y >= x, as y - x = (y - 1) - (x - 1) on the section."""
    orthant = Variable.real("x", 0)
    for about, term in [
        (problem(zero, Inequality(y - 1), x=orthant), fact("inequality", 0)),
        (problem(zero, x=orthant, y=Variable.real("y", 1)), fact("lower", 1)),
    ]:
        inside, apex = by_ranges(y - x, 0, term, Multiple(0, -one)), by_ranges(y - x, 0, term)
        tree(apex).least_cost(about.with_objective(y - x).assuming([-x]))
        rejected(on_a_ray(y - x, 0, inside, apex, (1, 1)), about, "does not hold")
    rough = Inequality(y - x, error=Fraction(1, 9))
    about = problem(zero, rough, x=Variable.integer("x", -5, -2))
    cut = section(about, (1, 1), -x)
    scaled = cut.variables[0]
    assert (scaled.lower, scaled.upper, scaled.is_integer) == (None, 0, False)
    assert not cut.inequalities


def test_forged_horizons():
    # With x**2 <= 1 and x**2 + s**2 = 1: 2 s - 1 = (s**2 - x**2) + (x**2 + s**2 - 1) + 2 s (1 - s).
    about = problem(zero, Inequality(1 - x * x))
    s, half = Polynomial.variable(2), Fraction(1, 2)
    ends = Squares(Fraction(1), factors=(Fact("lower", 2), Fact("upper", 2)))
    proof = by_ranges(s, half, fact("inequality", 0, half), Multiple(0, one * half), ends)
    true = Horizon((0,), half, tree(proof))
    true.check(about)
    assert true.polynomial == (3 - x * x) / 4
    for nearest in (Fraction(3, 4), Fraction(-3, 4)):
        rejected(replace(true, nearest=nearest), about, "stay that near")
    rejected(replace(true, scaled=(0, 2)), about, "no variable 2")
    rejected(true, problem(zero, Inequality(9 - x * x)), "does not hold")


def test_a_scaled_variable_keeps_its_range_only_as_a_constraint():
    about = problem(x, Inequality(y, error=Fraction(1, 9)), x=Variable.integer("x", 2, 5))
    sphere, s = homogenized(about, [0]), Polynomial.variable(2)
    scaled = sphere.variables[0]
    assert (scaled.lower, scaled.upper, scaled.is_integer) == (0, None, False)
    assert [c.polynomial for c in sphere.inequalities] == [x - 2 * s, 5 * s - x]


@pytest.mark.parametrize(
    ("curve", "about"),
    [
        (RAY, problem(-x, Inequality(y - 1), Cone(x, (x,)), y=WHOLE)),
        (Curve((t, one), one, (0,)), problem(-x, Equality(y - 1))),
        (Curve((t * t, t), t), problem(-x, x=Variable.integer("x"))),
        (Curve((t**400, one), one), problem(-x)),
        (RAY, problem(-x, MatrixInequality(((zero,) * 8,) * 8))),
    ],
    ids=["tight", "zero in the tube", "whole quotient", "degree", "size"],
)
def test_curves_at_the_edge_of_each_condition(curve, about):
    assert Certificate(about, Node(), curve=curve).verify()


SKEW = MatrixInequality(((zero, zero, one), (zero, one, zero), (one, zero, one)))


@pytest.mark.parametrize(
    ("curve", "about", "words"),
    [
        (Curve((t, one), zero), problem(-x), "denominator"),
        (Curve((t * t, one), 1 + y / 100, (0,)), problem(-x, Equality(y - 1)), "denominator"),
        (RAY, problem(-x, SKEW), "matrix"),
        (
            Curve((t, t * (4 + y) / 2), one, (0,)),
            problem(-x, Equality(y - 2 * x), y=WHOLE),
            "whole",
        ),
        (Curve((t, t * (1 + y)), one, (0,)), problem(-y, Equality(y)), "sign changes"),
    ],
)
def test_curves_just_past_a_condition(curve, about, words):
    rejected(curve, about, words)


class Granted(NamedTuple):
    """Stands for a tree that proves this bound, whatever the problem."""

    bound: float = float("inf")

    def least_cost(self, about):
        return self.bound


def by_norm(norm, target=x * x, bound=0, inside=Granted()):  # noqa: B008
    return Section(target, Fraction(bound), (1, 1), norm, inside, Granted())


def test_a_section_gives_its_target_less_its_bound():
    rule = by_norm(x * x, bound=-3, inside=Granted(0))
    rule.check(problem(x))
    assert rule.polynomial == x * x + 3


Z = Polynomial.variable(1, True)


@pytest.mark.parametrize(
    ("norm", "about"),
    [
        (x * y, problem(x)),
        (Z * Z + Z.conjugate() ** 2, problem(x, y=Variable.complex("y"))),
        (x * x * (1 + i), problem(x)),
        (x * x + y**4, problem(x)),
    ],
)
def test_what_is_no_norm(norm, about):
    rejected(by_norm(norm), about, "norm")


def test_a_section_keeps_signs_and_homogeneous_constraints():
    signed = {"x": Variable.real("x", 0, 5), "y": Variable.real("y", -5, 0)}
    cut = section(problem(x, Inequality(x + y), Inequality(x - 1), **signed), (1, 1), x - y)
    assert [(v.lower, v.upper) for v in cut.variables] == [(0, None), (None, 0)]
    assert [c.polynomial for c in cut.inequalities] == [x + y]


def test_only_the_scaled_variables_are_homogenized():
    matrix, scale = MatrixInequality(((x, one), (one, y))), Polynomial.variable(2)
    raised = homogenized(problem(x, matrix, y=Variable.real("y", 1, 2)), [0])
    assert not raised.inequalities
    assert raised.matrices[0].entries == ((x, scale), (scale, y * scale))


@pytest.mark.parametrize("bound", [Fraction(1), None, Fraction(0)])
def test_what_makes_a_divisor_positive(bound):
    about = problem(x, Nonzero(y), Nonzero(x))
    assert is_positive(about, Proof(x * x if bound == 0 else x + 1, bound))
