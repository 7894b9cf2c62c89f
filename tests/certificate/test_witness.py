"""A witness passes where a feasible point exists, and each way to claim another is refused."""

import json
import random
from collections import defaultdict
from dataclasses import replace
from fractions import Fraction as F

import numpy as np
import pytest

from polyopt import (
    Certificate,
    Cone,
    Equality,
    Inequality,
    InputError,
    MatrixInequality,
    Polynomial,
    Problem,
    Variable,
    VerificationError,
)
from polyopt.algebra.scalar import ComplexRational
from polyopt.certificate import Node, Proof
from polyopt.certificate.witness import Witness
from polyopt.certificate.witness_box import PointBox, precision
from polyopt.certificate.witness_zero import check_zero, is_above
from polyopt.problem import Nonzero
from polyopt.prover.existence import find_witness

x, y = Polynomial.variable(0), Polynomial.variable(1)
one, I = Polynomial.constant(1), ComplexRational(F(0), F(1))  # noqa: E741
REALS = [Variable.real("x"), Variable.real("y")]
TINY, ROOT = F(1, 10**30), F(2**0.5)


def check(constraints, centre=(1, 2), radii=(0, 0), variables=REALS, ends=(-9, 9), **more):
    witness = Witness(tuple(centre), tuple(radii), *map(F, ends), **more)
    witness.check(Problem(x, constraints, variables=variables))


def matrix(*rows):
    return MatrixInequality(tuple(tuple(one * entry for entry in row) for row in rows))


BOX = {"radii": (F(1, 4), F(1, 4))}
NEAR_ROOT = {"centre": (ROOT, 0), "radii": (1e-12, 0), "equations": (0,)}
SQUARE = Equality(x * x - 2)
TRUE = [
    ([Inequality(y - 2 * x), Equality(x + y - 3), Nonzero(x - y)], {"ends": (1, 1)}),
    ([], {"variables": [Variable.real("x", 1, 1), Variable.integer("y")]}),
    ([Inequality(y - x, error=F(1))], {}),
    ([Cone(5 * one, (3 * x, 2 * y)), Cone(0 * one, (x - 1,))], {}),
    ([Cone(6 * one, (2 * x, -y - 1), error=F(1))], {}),
    ([matrix((x, y), (y, 4)), matrix((0, 0), (0, x)), matrix((x, y * I), (-y * I, 4))], {}),
    ([Inequality(y - x - F(49, 100))], BOX | {"ends": (0.74, 1.26)}),
    ([SQUARE], NEAR_ROOT),
    ([Equality(x * x - 2, error=F(1, 10**13))], NEAR_ROOT),
    ([SQUARE, Equality(x**3 - 2 * x)], NEAR_ROOT | {"reductions": {("equality", 1): ((0, x),)}}),
    ([Inequality(2 - x * x)], NEAR_ROOT | {"equations": (x * x - 2,)}
     | {"reductions": {("inequality", 0): ((0, -one),)}}),
    ([Equality(x + y - 3), Equality(x - y + F(9, 10))], BOX | {"equations": (0, 1)}),
]  # fmt: skip


@pytest.mark.parametrize("constraints, more", TRUE)
def test_true_witnesses_pass(constraints, more):
    check(constraints, **more)


def ranged(lower, upper):
    return {"variables": [Variable.real("x", lower, upper), REALS[1]]}


WHOLE = {"variables": [REALS[0], Variable.integer("y")]}
FORGED = [
    ([], {"centre": (1, 2, 3), "radii": (0, 0, 0)}, "one entry for each"),
    ([], {"centre": (1, 2 + I)}, "not real"),
    ([], WHOLE | {"centre": (1, F(5, 2))}, "not whole"),
    ([Equality(8 * y - 17)], WHOLE | BOX | {"equations": (0,)}, "not whole"),
    ([], ranged(1 + TINY, None), "too small"),
    ([], ranged(None, 1 - TINY), "too large"),
    ([], ranged(0.8, None) | BOX, "too small"),
    ([], {"ends": (1 + TINY, 2)}, "below its enclosure"),
    ([], {"ends": (0, 1 - TINY)}, "above its enclosure"),
    ([], BOX | {"ends": (0, 1.24)}, "above its enclosure"),
    ([Inequality(y - 2 * x - TINY)], {}, "inequality 0"),
    ([Inequality(y - x, error=1 + TINY)], {}, "inequality 0"),
    ([Inequality(y - x - F(6, 10))], BOX, "inequality 0"),
    ([Equality(x + y - 3 - TINY)], {}, "equality 0"),
    ([Equality(x + y - 3)], BOX, "equality 0"),
    ([Equality(x + y - 3, error=TINY)], {}, "equality 0"),
    ([Nonzero(x - 1)], {}, "excluded zero"),
    ([Nonzero(x - F(9, 8))], BOX, "excluded zero"),
    ([Cone(5 * one - TINY, (3 * x, 2 * y))], {}, "cone 0"),
    ([Cone(-5 * one, (3 * x, 2 * y))], {}, "cone 0"),
    ([Cone(6 * one - TINY, (2 * x, -y - 1), error=F(1))], {}, "cone 0"),
    ([matrix((x, y), (y, 4 - TINY))], {}, "matrix inequality 0"),
    ([matrix((x, y * I), (-y * I, 4 - TINY))], {}, "matrix inequality 0"),
    ([matrix((0, x), (x, y))], {}, "matrix inequality 0"),
    ([matrix((-x,))], {}, "matrix inequality 0"),
    ([SQUARE], NEAR_ROOT | {"radii": (1e-17, 0)}, "not shown to have a solution"),
    ([SQUARE], NEAR_ROOT | {"centre": (ROOT - F(1, 10**9), 0)}, "not shown to have a solution"),
    ([SQUARE], NEAR_ROOT | {"radii": (0, 1)}, "no variable that may move"),
    ([SQUARE], NEAR_ROOT | {"equations": (0, -1)}, "no equality -1"),
    ([], NEAR_ROOT | {"equations": (x - ROOT + I,)}, "not real-valued"),
    ([Equality(x * x - 2, error=F(1, 10**11))], NEAR_ROOT, "not shown to have a solution"),
    (
        [Equality(x * x - 2, error=F(2, 10**12))],
        NEAR_ROOT | {"centre": (ROOT - F(1, 2 * 10**12), 0)},
        "not shown to have a solution",
    ),
    # No zero, though the tangent at the centre has one well inside the box.
    ([Equality(x * x + F(1, 100))], BOX | {"centre": (0.1, 0), "equations": (0,)}, "not shown"),
    ([Equality(-x * x - F(1, 100))], BOX | {"centre": (0.1, 0), "equations": (0,)}, "not shown"),
    ([Equality(x + y - 3), Equality(x + y - 3 - TINY)], BOX | {"equations": (0, 1)}, "not shown"),
    # Each equation has a zero in the ball, and their common zero is outside.
    (
        [Equality(x - F(12, 10)), Equality(y - F(22, 10))],
        BOX | {"equations": (0, 1)},
        "not shown to have a solution",
    ),
    (
        [Equality(x * x - 2, error=TINY), Inequality(2 - x * x)],
        NEAR_ROOT | {"reductions": {("inequality", 0): ((0, -one),)}},
        "reduced by an equation with an error",
    ),
    (
        [SQUARE, Inequality(2 - x * x)],
        NEAR_ROOT | {"reductions": {("inequality", 0): ((-1, -one),)}},
        "no equation -1",
    ),
    (
        [SQUARE, Inequality(one)],
        NEAR_ROOT | {"reductions": {("inequality", 0): ((0, Polynomial.variable(0, True)),)}},
        "does not fit the variable",
    ),
]


@pytest.mark.parametrize("constraints, more, complaint", FORGED)
def test_forged_witnesses_are_refused(constraints, more, complaint):
    with pytest.raises(VerificationError, match=complaint):
        check(constraints, **more)


def test_values_and_slopes_of_complex_polynomials():
    rng, z, v = random.Random(0), Polynomial.variable(0, True), Polynomial.variable(1, True)
    point, step = [ComplexRational(F(1, 2), F(3)), ComplexRational(F(-2), F(5, 4))], F(1, 10**9)
    for _ in range(10):
        factors = [rng.choice([z, v, z.conjugate(), v.conjugate()]) for _ in range(4)]
        p = factors[0] * factors[1] * factors[2] * (2 + 3 * I) + factors[3] * factors[0] * (I - 5)
        with precision():
            box = PointBox(point, [step, step], [True, True])
            assert float(box.value(p)) == pytest.approx(float(p.evaluate(point).real))
            half = PointBox(point, [step, 0], [True, True])
            assert float(half.value(p)) == pytest.approx(float(p.evaluate(point).real))
            for (i, is_imaginary), slope in box.slopes(p).items():
                moved = [*point]
                moved[i] += step * (I if is_imaginary else 1)
                change = (p.evaluate(moved) - p.evaluate(point)).real
                assert float(slope) == pytest.approx(float(change), abs=1e-15)


def test_eigenvalues_are_above_a_level_only_if_they_are():
    rng = np.random.default_rng(0)
    for scale in [3, 10, 10**7] * 100:
        root = rng.integers(-scale, scale + 1, (4, 4))
        gram = root @ root.T
        least = np.linalg.eigvalsh(gram.astype(float))[0]

        def rows(gram=gram):
            return [{j: int(gram[i, j]) for j in range(i, 4)} for i in range(4)]

        assert not is_above(rows(), int(least * (1 + 1e-9)) + 1)
        assert is_above(rows(), int(least) - 20 * scale - 9)


def circle():
    return Problem(x + y, [Equality(x * x + y * y - 1)], variables=REALS)


def test_a_certificate_keeps_and_checks_its_witness(tmp_path):
    problem = circle().assuming([x + 1, y + 1])
    witness = find_witness(problem, [-(0.5**0.5)] * 2)
    certificate = Certificate(problem, Node((), Proof(x + y, F(-2))), witness=witness)
    certificate.save(tmp_path / "proof.json")
    loaded = Certificate.load(tmp_path / "proof.json")
    low, high = loaded.enclosure
    assert loaded.verify() and low == -2 and high < 0 and 2 - 1e-12 < high * high <= 2
    loaded.witness = replace(witness, upper=F(-3, 2))
    with pytest.raises(VerificationError, match="feasible point is not proven"):
        loaded.verify()
    data = json.loads((tmp_path / "proof.json").read_text())
    (tmp_path / "old.json").write_text(json.dumps(data | {"version": 1}))
    with pytest.raises(InputError, match="the keys"):
        Certificate.load(tmp_path / "old.json")


def test_the_enclosure_of_a_maximum():
    problem = Problem(x, variables=[Variable.real("x", 0, 3)], sense="max")
    witness = Witness((2,), (F(1, 2),), F(1), F(3))
    assert Certificate(problem, Node((), Proof(-x, F(-4))), witness=witness).enclosure == (1, 4)
    assert Certificate(problem, Node((), Proof(-x, F(-4)))).enclosure is None
    assert Certificate(problem, Node((), Proof(-x, None)), witness=witness).enclosure is None


def test_a_complex_variable_may_have_an_imaginary_part():
    variables = [REALS[0], Variable.complex("z", 1, 1)]
    assert Witness((F(0), I), (0, 0), F(0), F(0)).check(Problem(x, variables=variables)) is None


def test_slopes_that_are_rounded_to_whole_numbers_are_paid_for():
    """The zero lies a little outside the unit ball, by less than those roundings add up to."""
    others = Polynomial.sum(map(Polynomial.variable, range(1, 17)))
    equation = Equality(x - others / 2**84 + 1 + F(1, 2**100))
    with precision(), pytest.raises(VerificationError, match="solution in the box"):
        check_zero(PointBox([F(0)] * 17, [F(1)] * 17, [False] * 17), [equation])


def test_the_remainders_of_a_large_pivot_are_paid_for():
    a, b, c = 10**12, 1000 * 999_999 + 999_000, 1000**2 + 1500
    rows = [defaultdict(int, row) for row in ({0: a, 1: b}, {1: c}, {2: 100})]
    assert a * c < b * b and not is_above(rows, 0)
