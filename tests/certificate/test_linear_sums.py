"""Each kind of term in a linear proof adds just the polynomial that it stands for."""

import math
from fractions import Fraction as F

import pytest

from polyopt import Polynomial, Problem, Variable, VerificationError
from polyopt.certificate.linear import columns as module
from polyopt.certificate.linear.box import UNIT, Box
from polyopt.certificate.linear.columns import Columns, Product, Row, Sum
from polyopt.certificate.linear.combination import SUM_BITS, Combination, WholeRow
from polyopt.certificate.linear.proof import LinearProof

x, y, z, n, b = map(Polynomial.variable, range(5))
VARIABLES = [*map(Variable.real, "xyz"), Variable.integer("n"), Variable.binary("b")]
PROBLEM = Problem(x, variables=VARIABLES)
ONE, X, Y, Z, N, B, TARGET, XY, XZ, YZ, XX, YY, XXY = range(13)
PAIRS = [(X, Y), (X, Z), (Y, Z), (X, X), (Y, Y), (XX, Y)]
MEANINGS = [x**0, x, y, z, n, b, x, x * y, x * z, y * z, x * x, y * y, x * x * y]
COLUMNS = Columns(PROBLEM, x, [Product(*pair) for pair in PAIRS])
ROWS = [WholeRow([(ONE, -2), (Y, 1)], 1, is_equality) for is_equality in (False, True)]


def box(ranges):
    ends = [-math.inf] * (2 * len(MEANINGS))
    for column, pair in ranges.items():
        for side, end in enumerate(pair):
            ends[2 * column + side] = -math.inf if end is None else (-1) ** side * end * UNIT
    return Box(COLUMNS, ends)


BOX = box({ONE: (1, 1), X: (-2, 3), Y: (5, 7), Z: (11, 13)})


def total(terms, within=BOX):
    found = Combination(within, ROWS, terms).total
    return Polynomial.sum(MEANINGS[k] * F(c, 2**SUM_BITS) for k, c in found.items())


SUMS = {
    "an equation's negative": ({"rows": [[1, 0], [-3, 0]]}, -3 * (y - 2)),
    "corners": ({"corners": [[4 * XY + 1, 4 * XY], [2, 0]]}, 2 * (3 - x) * (y - 5)),
    "a tangent": ({"tangents": [[XX], [0.5], [3]]}, 3 * (x - F(1, 2)) ** 2),
    "a triangle": (
        {"triangles": [[[2 * X, 2 * Y, 2 * Z]], [2]]},
        2 * ((x + 2) * (y - 5) * (z - 11) + (3 - x) * (7 - y) * (13 - z)),
    ),
    "squares": ({"squares": [[X, ONE], [[1, 2]]]}, (x + 2) ** 2),
    "multiples": (
        {"multiples": [[0, 0, 1], [2 * X, 2 * X, 2 * X + 1], [2, 0, -1]]},
        (y - 2) * (2 * (x + 2) - (3 - x)),
    ),
    "envelopes": (
        {"squares": [[ONE, X, Y], [[1, 1, -1]]], "envelopes": [[ONE, X, Y]]},
        (1 + x - y) ** 2 + (x + 2) * (3 - x) + (y - 5) * (7 - y) + 2 * (x + 2) * (y - 5),
    ),
}


@pytest.mark.parametrize("name", SUMS)
def test_sums(name):
    terms, expected = SUMS[name]
    assert total(terms) == expected


@pytest.mark.parametrize(
    "terms",
    [
        {"triangles": [[[2 * X, 2 * Y, 2.0 * Z]], [1]]},
        {"triangles": [[[2 * X, 2 * Y, 2 * N]], [1]]},
        {"squares": [[ONE, -1], [[1, 0]]]},
        {"multiples": [[0], [-1], [1]]},
        {"multiples": [[0], [True], [1]]},
        {"multiples": [[0], [2 * N], [1]]},
        {"envelopes": [[True]]},
    ],
    ids=str,
)
def test_bad_indices_and_missing_ranges(terms):
    with pytest.raises(VerificationError):
        total(terms)


def test_a_side_is_an_index_even_where_it_is_not_used():
    empty = PROBLEM.assuming([x, -x])
    records = [["narrow", [], [-1], [0]], ["split", 2 * X, 1], ["close"]]
    with pytest.raises(VerificationError) as raised:
        LinearProof(x, None, records=records).check(empty)
    assert "an index is negative" in str(raised.value)


@pytest.mark.parametrize(("zero", "free"), [(X, Y), (Y, X)])
def test_zero_times_infinity_is_zero(zero, free):
    assert box({zero: (0, 0), free: (None, None)})._product(X, Y) == (0, 0)


@pytest.mark.parametrize(
    ("definition", "is_whole"),
    [
        (Product(X, N), False),
        (Product(N, B), True),
        (Sum(((N, F(1)), (X, F(1)))), False),
        (Sum(((N, F(1)), (B, F(-2)))), True),
    ],
)
def test_which_columns_are_whole(definition, is_whole):
    assert Columns(PROBLEM, x, [definition]).is_whole[-1] == is_whole


def test_the_highest_term_decides_a_columns_degree(monkeypatch):
    monkeypatch.setattr(module, "MAX_DEGREE", 1)
    with pytest.raises(VerificationError, match="degree"):
        Columns(PROBLEM, x + 1, [Product(TARGET, TARGET)])


def test_rows_without_sources():
    COLUMNS.check(Row(((XXY, F(1)), (XXY, F(-1)), (B, F(1))), False))
    with pytest.raises(VerificationError):
        COLUMNS.check(Row(((B, F(1)), (ONE, F(-1))), False))
