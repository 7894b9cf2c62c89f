"""The rules of a linear proof. Each gives the sharp bound that follows by hand, and no more."""

import io
import math
import pickle
from fractions import Fraction as F

import pytest

from polyopt import (
    Certificate,
    Equality,
    Inequality,
    InputError,
    Polynomial,
    Problem,
    Variable,
    VerificationError,
)
from polyopt.certificate import Node
from polyopt.certificate.linear import columns, combination, stream
from polyopt.certificate.linear.columns import Product, Row, Source, Sum
from polyopt.certificate.linear.proof import LinearProof

x, y, n, b, free, c, w = map(Polynomial.variable, range(7))
VARIABLES = [Variable.real("x", -1, 2), Variable.real("y", 3, 7), Variable.integer("n", -4, 9)]
VARIABLES += [Variable.binary("b"), Variable.real("free"), Variable.binary("c")]
VARIABLES += [Variable.real("w", -6, -2)]
CONSTRAINTS = [
    Inequality(2 * n - 3),
    Inequality(x * y - 7),
    Inequality(free - 2 * x - 1),
    Inequality(w * free - 4),
    Equality(x + y - 6),
    Inequality(x, error=F(1, 9)),
]
PROBLEM = Problem(x, CONSTRAINTS, variables=VARIABLES)
ONE, X, Y, N, B, FREE, C, W, TARGET, XY, XX, NN, XW, YW, YY, WF, HALF, NX, NB = range(19)
DEFINITIONS = (
    *(Product(*pair) for pair in [(X, Y), (X, X), (N, N), (X, W), (Y, W), (Y, Y), (W, FREE)]),
    Sum(((N, F(1, 2)),)),
    Product(N, X),
    Sum(((N, F(1)), (B, F(2)))),
)


def row(form, *sources, is_equality=False):
    pairs = tuple((column, F(value)) for column, value in form.items())
    return Row(pairs, is_equality, tuple(Source(*source) for source in sources))


ROWS = (
    row({N: 2, ONE: -3}, (False, 0, F(1))),
    row({XY: 1, ONE: -7}, (False, 1, F(1))),
    row({FREE: 1, X: -2, ONE: -1}, (False, 2, F(1))),
    row({X: F(1, 2), Y: F(1, 2), ONE: -3}, (True, 0, F(1, 2)), is_equality=True),
    row({TARGET: 1, X: -1}, is_equality=True),
    row({WF: 1, ONE: -4}, (False, 3, F(1))),
    row({HALF: 2, N: -1}, is_equality=True),
    row({NB: 1, N: -1, B: -2}, is_equality=True),
)
TINY = 2**-30


def low(column):
    return 2 * column


def high(column):
    """The side that bounds a column from above: its bounds are on the negative."""
    return 2 * column + 1


def replayed(records, rows=ROWS, problem=PROBLEM, bound=None):
    """Return normally if each record is accepted, whether or not a case stays open."""
    try:
        LinearProof(x, bound, definitions=DEFINITIONS, rows=rows, records=records).check(problem)
    except VerificationError as error:
        if str(error) != "a case is left open":
            raise


def by_row(position, side, is_reversed=False):
    return lambda value: ["narrow", [2 * position + is_reversed], [side], [value]]


def by_product(column, side):
    return lambda value: ["narrow", [-column], [side], [value]]


def by_sum(side, **terms):
    return lambda value: ["combine", terms, [side], [value]]


def at(side, value):
    """Enter the case in which a side is at least a value."""
    return ["split", side, value]


def fixed(**values):
    columns = [(globals()[name], value) for name, value in values.items()]
    return [split for k, v in columns for split in (at(low(k), v), at(high(k), -v))]


SHARP = {
    "a row": ([], by_row(2, low(FREE)), -1),
    "a row with two open ends": ([at(high(FREE), -2)], by_row(2, high(X)), -0.5),
    "an equation": ([], by_row(3, low(Y)), 4),
    "a reversed equation": ([at(low(X), 1)], by_row(3, high(Y), True), -5),
    "a least corner": ([], by_product(XY, low(XY)), -7),
    "a greatest corner": ([], by_product(XY, high(XY)), -14),
    "zero times infinity": (fixed(X=0), by_product(NX, low(NX)), 0),
    "a square around zero": ([], by_product(XX, low(XX)), 0),
    "a positive square": ([], by_product(YY, low(YY)), 9),
    "a negative square": ([at(high(X), 0.5)], by_product(XX, low(XX)), 0.25),
    "a square from above": ([], by_product(XX, high(XX)), -4),
    "half of an integer": ([at(low(N), 3)], by_row(6, low(HALF)), 1.5),
    "an integer times a real": (fixed(N=1, X=0.5), by_product(NX, low(NX)), 0.5),
    "weighted rows": ([], by_sum(low(FREE), rows=[[2, 3], [1, 4]]), 1 + 12 - 14),
    "corner 0": (fixed(X=1), by_sum(low(XY), corners=[[4 * XY], [2]]), 3),
    "corner 1": (fixed(X=1), by_sum(high(XY), corners=[[4 * XY + 1], [2]]), -7),
    "corner 2": (fixed(Y=5), by_sum(high(XY), corners=[[4 * XY + 2], [2]]), -10),
    "corner 3": (fixed(Y=5), by_sum(low(XY), corners=[[4 * XY + 3], [2]]), -5),
    "a tangent": (fixed(X=1), by_sum(low(XX), tangents=[[XX], [1.5], [3]]), 1 - 0.25),
    "a chord of integers": (fixed(N=5), by_sum(low(NN), tangents=[[NN], [2.5], [3]]), 25 - 6),
    "squares": (fixed(X=1), by_sum(low(XX), squares=[[ONE, X], [[3, -1], [1, -1]]]), 1 - 2),
    "a multiple": (
        fixed(Y=4, XY=6) + [at(low(X), 1)],
        by_sum(low(XX), multiples=[[3], [low(X)], [2]]),
        # (x + y - 6) (x - 1) >= 0 gives x**2 >= 7 x - x y + y - 6, and x >= 1.
        7 - 6 + 4 - 6,
    ),
    "a multiple of an upper end": (
        fixed(Y=4, XY=6) + [at(low(X), 1)],
        by_sum(high(XX), multiples=[[3], [high(X)], [2]]),
        # (x + y - 6) (2 - x) >= 0 gives x**2 <= 8 x - x y + 2 y - 12, and x <= 2.
        -(16 - 6 + 8 - 12),
    ),
    "an envelope": (
        [],
        by_sum(low(X), rows=[[1], [1]], envelopes=[[X, Y]]),
        # x y <= 7 x - y + 7, as (x + 1) (7 - y) >= 0; then x y >= 7 and y >= 3.
        F(3, 7),
    ),
}


@pytest.mark.parametrize("name", SHARP)
def test_a_sharp_bound_follows_and_no_better_one(name):
    before, record, value = SHARP[name]
    replayed([*before, record(math.floor(value / F(TINY)) * TINY)])
    with pytest.raises(VerificationError, match="does not follow"):
        replayed([*before, record(float(value) + TINY)])


@pytest.mark.parametrize(
    "before, record, value",
    [
        ([], by_row(0, low(N)), 2),
        ([at(low(HALF), 1.25)], by_row(6, low(N), True), 3),
        ([at(low(HALF), 1.5)], by_row(6, low(N), True), 3),
        ([at(low(N), 2.5)], by_row(7, low(NB)), 3),
        ([at(low(N), 2.5)], by_product(NN, low(NN)), 7),
        ([at(low(N), 3)], by_product(NN, low(NN)), 9),
        ([at(low(N), 0), at(low(NN), 10)], by_product(NN, low(N)), 4),
        ([at(low(N), 0), at(low(NN), 9)], by_product(NN, low(N)), 3),
    ],
)
def test_a_bound_on_whole_numbers_is_rounded_and_no_further(before, record, value):
    replayed([*before, record(value)])
    for more in (0.5, 1):
        with pytest.raises(VerificationError, match="does not follow"):
            replayed([*before, record(value + more)])


@pytest.mark.parametrize(
    "before, record",
    [
        ([at(low(N), 3)], by_row(6, low(HALF))(2)),
        (fixed(N=1, X=0.5), by_product(NX, low(NX))(1)),
        ([at(low(X), -0.5)], by_row(4, low(TARGET))(0)),
    ],
)
def test_other_columns_are_not_rounded(before, record):
    with pytest.raises(VerificationError, match="does not follow"):
        replayed([*before, record])


@pytest.mark.parametrize("side, product_side", [(low(X), (low(XY), 7)), (high(X), (high(XY), -3))])
def test_a_factor_is_bounded_from_its_product(side, product_side):
    sign = 1 if side == low(X) else -1
    replayed([at(*product_side), by_product(XY, side)(sign - TINY)])
    with pytest.raises(VerificationError, match="does not follow"):
        replayed([at(*product_side), by_product(XY, side)(sign + TINY)])


@pytest.mark.parametrize("sides", [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 1, 1)])
def test_a_triangle_is_its_two_products(sides):
    """With x y = 5 and x w = -3, the products multiplied out give a bound on y w."""
    ranges = {X: (-1, 2), Y: (3, 7), W: (-6, -2)}
    first, second = Polynomial.constant(1), Polynomial.constant(1)
    for (column, (lower, upper)), side in zip(ranges.items(), sides, strict=True):
        factors = Polynomial.variable(column - 1) - lower, upper - Polynomial.variable(column - 1)
        first, second = first * factors[side], second * factors[1 - side]
    terms = dict((first + second).terms)
    slope = terms.pop(next(iter((y * w).terms)))
    rest = terms.pop(next(iter((x * y).terms))) * 5 + terms.pop(next(iter((x * w).terms))) * -3
    rest += terms.pop((), 0)
    rest += sum(max(k * end for end in ranges[m[0] // 4 + 1]) for m, k in terms.items())
    triple = [2 * column + side for column, side in zip(ranges, sides, strict=True)]
    record = by_sum(low(YW) if slope > 0 else high(YW), triangles=[[triple], [2]])
    replayed([*fixed(XY=5, XW=-3), record(float(-rest / abs(slope)) - TINY)])
    with pytest.raises(VerificationError, match="does not follow"):
        replayed([*fixed(XY=5, XW=-3), record(float(-rest / abs(slope)) + TINY)])


def combined(**terms):
    return ["combine", terms, [], []]


def cut(row, split, above=({}, 1), below=({}, 0)):
    return ["cut", row, split, above, below]


AT_LEAST_2 = [[N, ONE], [1, -2]]
SHARP_CASE = {"rows": [[0], [1]]}, 1  # (2 n - 3) + (1 - n) = n - 2


def test_a_cut_becomes_a_row():
    records = [cut(AT_LEAST_2, AT_LEAST_2, below=SHARP_CASE)]
    replayed([*records, by_row(len(ROWS), low(N))(2)])
    replayed([cut([[N, ONE], [0.5, -1]], AT_LEAST_2, ({}, 0.5), ({"rows": [[0], [0.5]]}, 0.5))])


@pytest.mark.parametrize(
    "records, complaint",
    [
        ([["close"]], "not shown to be empty"),
        ([*fixed(X=1), ["close"]], "not shown to be empty"),
        ([at(low(X), 2), ["close"]], "not shown to be empty"),
        ([at(low(X), 2 + TINY), ["close"], at(low(X), 2), ["close"]], "not shown to be empty"),
        ([at(low(N), 10), ["close"], at(low(N), 9), ["close"]], "not shown to be empty"),
        ([*fixed(X=2, Y=4), combined(rows=[[3], [1]]), ["close"]], "not shown to be empty"),
        ([["assume", low(X), 5]], "fits no rule"),
        ([combined(guesses=[])], "fits no rule"),
        ([by_row(0, high(N), True)(-1.5)], "reversed"),
        ([by_row(0, low(X))(0)], "fits no rule"),
        ([by_row(99, low(X))(0)], "fits no rule"),
        ([by_product(HALF, low(N))(0)], "fits no rule"),
        ([by_product(XY, low(XY) - 2 * (NB + 1))(-9)], "index"),
        ([at(-1, 0)], "index"),
        ([at(low(X), math.nan)], "fits no rule"),
        ([combined(rows=[[0], [-1]])], "negative weight"),
        ([combined(rows=[[-1], [1]])], "index"),
        ([combined(corners=[[4 * XY], [-1]])], "weight is negative"),
        ([combined(corners=[[4 * XY, 4 * XY], [1, -1]])], "weight is negative"),
        ([combined(corners=[[4 * WF], [1]])], "lacks the bound"),
        ([combined(tangents=[[XY], [0], [1]])], "no square"),
        ([combined(triangles=[[[low(X), low(Y), low(W) - 2 * (NB + 1)]], [1]])], "index"),
        ([combined(triangles=[[[low(ONE), low(W), low(FREE)]], [1]])], "no range"),
        ([combined(squares=[[ONE, X], [[1]]])], "fits no rule"),
        ([combined(squares=[[X, N + FREE], [[1, 1]]])], "fits no rule"),
        ([combined(squares=[[-1], []])], "index"),
        ([combined(multiples=[[1], [low(ONE)], [-1]])], "negative weight"),
        ([combined(multiples=[[-5], [low(X)], [1]])], "index"),
        ([combined(multiples=[[3], [low(X), -1], [1]])], "index"),
        ([combined(envelopes=[[-1]])], "index"),
        # The product has a range, and its factor has none: infinities would enter the sum.
        ([*fixed(WF=5), combined(rows=[[5], [1]], envelopes=[[ONE, WF]])], "lacks the bound"),
        ([at(low(X), 0), cut(AT_LEAST_2, AT_LEAST_2, below=SHARP_CASE)], "after the first split"),
        ([cut(AT_LEAST_2, AT_LEAST_2, below=({}, 1))], "does not follow"),
        ([cut(AT_LEAST_2, AT_LEAST_2, ({}, 0), SHARP_CASE)], "does not follow"),
        ([cut([[N, ONE], [1, -2 - TINY]], AT_LEAST_2, below=SHARP_CASE)], "does not follow"),
        ([cut(AT_LEAST_2, AT_LEAST_2, below=({}, -1))], "negative weight"),
        ([cut([[ONE], [1]], [[X], [1]], ({}, 0), ({}, 0))], "need not be whole"),
        ([cut([[ONE], [1]], [[N, X], [1, 1]], ({}, 0), ({}, 0))], "need not be whole"),
        ([cut([[ONE], [1]], [[N], [0.5]], ({}, 0), ({}, 0))], "need not be whole"),
        ([cut([[ONE, ONE], [1, 1]], [[N], [1]], ({}, 0), ({}, 0))], "twice"),
        ([cut([[ONE, -1], [1, 0]], [[N], [1]], ({}, 0), ({}, 0))], "index"),
        # Side 2 * 1.5 is side 3, so this column would overwrite the weight of x.
        ([cut([[X, 1.5, ONE], [-99, 1, 2]], [[N], [1]], ({}, 0), ({}, 0))], "index"),
    ],
)
def test_forged_records_are_refused(records, complaint):
    with pytest.raises(VerificationError, match=complaint):
        replayed(records)


@pytest.mark.parametrize(
    "forged, complaint",
    [
        (row({N: 2, ONE: -4}, (False, 0, F(1))), "may lie below"),
        (row({N: -2, ONE: 3}, (False, 0, F(-1))), "used as an equation"),
        (row({N: 2, ONE: -3}, (False, 0, F(1)), is_equality=True), "used as an equation"),
        (row({NX: 2, X: -3}, (False, 0, F(1), X)), "used as an equation"),
        (row({X: 1}, (False, 4, F(1))), "with an error"),
        (row({X: 1, Y: 1, ONE: -5}, (True, 0, F(1)), is_equality=True), "not the sum"),
        (row({XX: 1}, is_equality=True), "not the sum"),
        (row({X: 1, Y: 1, ONE: -6}, (True, -1, F(1))), "no equality"),
        (row({NB + 1: 1}), "no earlier column"),
        (row({X: 1}), "may lie below"),
        (row({XY: 1}), "may lie below"),
        (row({XX: 1, YY: 1, XY: -2 - F(TINY)}), "may lie below"),
        (row({XX: 1, YY: 1, XY: 2 + F(TINY)}), "may lie below"),
        (row({XX: 1, X: -1}), "may lie below"),
        (row({NN: 1, N: -1}, is_equality=True), "not the sum"),
        (row({B: -1}), "may lie below"),
        (Row(((XX, F(1)), (XX, F(1))), False), "twice"),
    ],
)
def test_forged_rows_are_refused(forged, complaint):
    with pytest.raises(VerificationError, match=complaint):
        replayed([], [forged])


def test_rows_may_lie_above_their_sources_by_squares():
    replayed([], [row({XX: 1, YY: 1, XY: -2}), row({XX: 1, X: 2, ONE: 1}), row({B: 1}), row({})])
    replayed([], [row({XX: 1, XY: 1, X: -6}, (True, 0, F(1), X), is_equality=True)])
    replayed([], [row({ONE: 1}, (False, 0, F(0)))])


def with_columns(variables, definitions, *rows):
    problem = Problem(Polynomial(), variables=variables)
    records = [at(low(ONE), 2), ["close"], ["close"]]
    with pytest.raises(VerificationError) as caught:
        LinearProof(x, None, definitions=definitions, rows=rows, records=records).check(problem)
    return str(caught.value)


@pytest.mark.parametrize(
    "variable, is_binary",
    [
        (Variable.binary("x"), True),
        (Variable.real("x", 0, 1), False),
        (Variable.integer("x", -1, 1), False),
        (Variable.integer("x", 0, 2), False),
    ],
)
def test_only_a_binary_variable_is_its_own_square(variable, is_binary):
    complaint = with_columns([variable], (Product(1, 1),), row({3: 1, 1: -1}, is_equality=True))
    assert ("not the sum" in complaint) != is_binary


def test_binary_variables_are_not_each_other():
    variables = [Variable.binary("x"), Variable.binary("y")]
    assert "not the sum" in with_columns(
        variables, (Product(1, 2),), row({4: 1, 1: -1}, is_equality=True)
    )
    assert "may lie below" in with_columns(variables, (Product(1, 2),), row({1: 1, 4: 4}))


def test_forged_columns_are_refused(monkeypatch):
    real, cube = [Variable.real("x")], (Product(1, 1), Product(1, 3))
    assert "may lie below" in with_columns(real, cube, row({4: 1}))
    assert "no earlier column" in with_columns(real, (Product(3, 1),))
    assert "real variables only" in with_columns([*real, Variable.complex("z")], ())
    assert "no variable" in with_columns([], ())
    monkeypatch.setattr(columns, "MAX_DEGREE", 2)
    assert "too high" in with_columns(real, cube)
    assert "too high" not in with_columns(real, cube[:1])


def test_a_basis_has_a_limit(monkeypatch):
    monkeypatch.setattr(combination, "MAX_WIDTH", 1)
    replayed([combined(squares=[[X], [[1]]])])
    with pytest.raises(VerificationError, match="too large"):
        replayed([combined(squares=[[ONE, X], [[1, 1]]])])


def test_ranges_are_rounded_outward():
    """The one feasible point is 1/3, which lies between two points of the grid."""
    problem = Problem(x, variables=[Variable.real("x", F(1, 3), F(1, 3))])
    with pytest.raises(VerificationError, match="not shown to be empty"):
        LinearProof(x, None, records=[["close"]]).check(problem)
    rows = (row({1: 3, 0: -1}, (True, 0, F(1)), is_equality=True),)
    problem = Problem(x, [Equality(3 * x - 1)], variables=problem.variables)
    for weight in (1, -1):
        records = [combined(rows=[[0], [weight]]), ["close"]]
        with pytest.raises(VerificationError, match="not shown to be empty"):
            LinearProof(x, None, rows=rows, records=records).check(problem)


def integer_proof(bound):
    """The least n with 2 n >= 3 is 2. Where n <= 1 the row fails, and n >= 2 passes the bound."""
    rows = (ROWS[0], row({TARGET: 1, N: -1}, is_equality=True))
    records = [at(low(N), 2), combined(rows=[[1], [1]]), ["close"]]
    records += [combined(rows=[[0], [1]]), by_product(XY, low(X))(99), ["close"]]
    return LinearProof(n, bound, definitions=DEFINITIONS, rows=rows, records=records)


def test_cases_add_up_to_a_bound(tmp_path):
    problem = PROBLEM.with_objective(n)
    Certificate(problem, Node((), integer_proof(2 - F(TINY)))).save(tmp_path / "proof.json")
    certificate = Certificate.load(tmp_path / "proof.json")
    assert certificate.verify() and pickle.loads(pickle.dumps(certificate)).verify()
    with pytest.raises(VerificationError, match="not shown to be empty"):
        integer_proof(F(2)).check(problem)


def test_no_case_may_stay_open():
    proof = integer_proof(F(1))
    del proof.records[3:]
    with pytest.raises(VerificationError, match="left open"):
        proof.check(PROBLEM)


def test_each_proof_of_a_file_has_its_own_records(tmp_path):
    first, second = integer_proof(F(1)), integer_proof(F(3, 2))
    del first.records[-2]
    Certificate(PROBLEM.with_objective(n), Node([[first]], second)).save(tmp_path / "two.json")
    root = Certificate.load(tmp_path / "two.json").root
    assert [*root.steps[0][0].records] == first.records
    assert [*root.conclusion.records] == second.records


@pytest.mark.parametrize(
    "old, new, error",
    [
        ("null\n]}", "", InputError),
        ("null\n]}", "0\n]}", InputError),
        ("null\n]}", "null\n]} and more", InputError),
        ("null\n]}", "null,\nnull\n]}", InputError),
        ('"stream":0', '"stream":1', InputError),
        ("false,[[false", "0,[[false", InputError),
        ('["close"],', '["close,\n["close"],', VerificationError),
    ],
)
def test_damaged_records_are_refused(tmp_path, old, new, error):
    path = tmp_path / "proof.json"
    Certificate(PROBLEM.with_objective(n), Node((), integer_proof(F(1)))).save(path)
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))
    with pytest.raises(error):
        Certificate.load(path).verify()


def test_a_stream_has_a_limit(monkeypatch):
    monkeypatch.setattr(stream, "MAX_STREAM_BYTES", 10)
    stream.Spool().add_rest(io.BytesIO(b'["close"],\nnull\n]}'))
    with pytest.raises(InputError, match="more than 10 bytes"):
        stream.Spool().add_rest(io.BytesIO(b'["close"],\n0,\nnull\n]}'))
