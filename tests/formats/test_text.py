import codecs
import contextlib
import random
from fractions import Fraction

import pytest
import sympy as sp

import polyopt
from polyopt import InputError, Problem, TooLargeError, parse_problem
from polyopt.algebra.sympy_io import to_sympy

x, y = sp.symbols("x y")
CLEAN = "minimize x*y - x\nsubject to\nx^2 + y^2 <= 4\nx^3 = y\n-1 <= x <= 1.5\n"


def content(problem):
    kinds = (problem.inequalities, problem.equalities)
    constraints = [[c.polynomial for c in kind] for kind in kinds]
    cones = [(c.radius, c.components) for c in problem.cones]
    return problem.sense, problem.variables, problem.objective, constraints, cones


EXPECTED = content(Problem(x * y - x, [x**2 + y**2 <= 4, sp.Eq(x**3, y), x >= -1, x <= 1.5]))


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        "min: x*y-x; x**2+y**2<=4; x**3==y; x>=-1; x<=3/2;",
        "Minimise x y - x s.t. 4 >= x^2 + y^2, x^3 = y, x in [-1, 1.5]",
        "min x·y − x\nsuch that: x² + y² ≤ 4\nx³ = y\n−1 ≤ x ≤ 15e-1\n",
        "# note\nvariables x, y\nmin\n  x*y\n  - x % why\nst\n a: x^2 +\n y^2\n <= 4 // disc\n"
        "/* two\nlines */ b: x^3 = \\\n y\n%{\nx >= 9\n%}\n-1 <= x ...\n <= 1.5\nend",
        "minimize\n obj: x*(y\n- 1)\nsubject to:\n"
        "\tx^2\n\t+ y^2 =< 4,\n\tx^3 = y,\n\t-1 <= x <= 1.5,",
        "min x*y - x\nnorm(x, y) <= 2\nx^3 = y\n-1 <= x <= inf\nx in [-inf, 1.5]",
    ],
)
def test_spellings_of_one_problem(text):
    assert content(parse_problem(text)) == EXPECTED


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2", -(x**2)),
        ("2^3^2 * x", 512 * x),
        ("2x^2y", 2 * x**2 * y),
        ("(x+1)(y-1)/4/2", (x + 1) * (y - 1) / 8),
        ("x - -y * -3", x - 3 * y),
        ("0.1x + 1e-3 + .5 + 10^-2", x / 10 + sp.Rational(511, 1000)),
        ("abs(x - y)^2", (x - y) ** 2),
    ],
)
def test_precedence_and_exact_decimals(text, expected):
    problem = parse_problem(f"variables x y\nmax {text}")
    assert problem.sense == "max"
    assert to_sympy(problem.objective, (x, y)) == sp.expand(expected)


def test_random_expressions_agree_with_sympy():
    rng = random.Random(0)

    def expression(depth):
        if not depth:
            return rng.choice(
                [("x", x), ("y", y), ("3", sp.Integer(3)), ("0.25", sp.Rational(1, 4))]
            )
        (a, p), (b, q) = expression(depth - 1), expression(rng.randrange(depth))
        forms = [(f"{a} + {b}", p + q), (f"{a} - ({b})", p - q), (f"({a})*({b})", p * q)]
        return rng.choice([*forms, (f"-({a})**2", -(p**2)), (f"({a})/5", p / 5)])

    for _ in range(60):
        text, expected = expression(4)
        found = parse_problem(f"var x, y; min {text}").objective
        assert to_sympy(found, (x, y)) == sp.expand(expected), text


def test_lists_sets_labels_cones_and_complex_variables():
    problem = parse_problem(
        "complex z\nmin re((1 + 2I) * conj(z)) + x[1]\nbox: x[1], b in [0, 2]\nb in {0, 1}\n"
        "abs(z) <= b + 1\nx[1], b >= -1"
    )
    assert [(v.name, v.is_complex) for v in problem.variables] == [("z", 1), ("x[1]", 0), ("b", 0)]
    assert [c.name for c in problem.inequalities[:4]] == ["box.1", "box.2", "box.3", "box.4"]
    result = polyopt.solve(problem)
    assert result.value == pytest.approx(-2 * 5**0.5)
    assert result.solutions[0]["b"] == pytest.approx(1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("min x\n\n  x + * 2 <= 1", "line 3, column 7: expected a number"),
        ("min (x + 1\nx >= 0", "line 1, column 5: .*never closed"),
        ("min x /* x >= 1", "column 7: .*never closed"),
        ("min exp(x)", "column 5: exp.* cannot be lifted"),
        ("min 1 + log(x)", "column 9: log"),
        ("min sin(1/x)", "column 5: sin takes a sum"),
        ("min x + sin(x)", "both inside a trigonometric function and outside"),
        ("min if(x > 0, x)", "column 16: expected a comma"),
        ("min x; x > 1 or", "column 16: expected a number"),
        ("min x; " + "not " * 200 + "x > 1", "nested more than"),
        ("min sin x", "column 5: 'sin'"),
        ("min x + nan", "'nan'"),
        ("min x(1 - x)", r"write x\*"),
        ("min x/0", "column 6: division by zero"),
        ("min 1/2x", "ambiguous"),
        ("min x^0.12345", "column 6: an exponent must be a fraction"),
        ("min x^y", "no variable"),
        ("min x + sqrt(-2)", "no real root"),
        ("min n; integer m", "column 16: 'm' occurs nowhere else"),
        ("complex z; binary z; min 0", "cannot be an integer"),
        ("min x^2 + y^2 - xy", r"column 17: 'xy' looks like x\*y"),
        ("var x\nmin x + y", "line 2, column 9: .*not among"),
        ("min x; x <= 1,5", "decimals with a point"),
        ("min x; x <= 1 000", "expected an operator"),
        ("min x; x <= 5%", "unexpected character"),
        ("min x; y = x // 2", "no such operator"),
        ("min x; 0 <= x, y <= 1", "both variables"),
        ("min x\nx <= 1\n  - y\n  + z <= 3", "line 4, column 3: it is unclear"),
        ("min x\nx <= 1\n- y", "indent this one"),
        ("min x\nmax y", "line 2, column 1: .*second objective"),
        ("min x <= 1", "an objective is an expression"),
        ("x >= 1", "minimize 0"),
        ("min x; x >= inf", "no number"),
        ("min x; a: x >= 0; a: x <= 1", "two constraints"),
        ("complex z; min z", "complex values"),
        ("min 1e999*x", "range of a double"),
        ("min 1e300*1e300*x", "range of a double"),
        ("min __import__('os')", "unexpected character"),
    ],
)
def test_errors_name_the_cause_and_the_place(text, message):
    with pytest.raises(InputError, match=message):
        parse_problem(text)


@pytest.mark.parametrize(
    "objective",
    [
        "(" * 5000 + "x" + ")" * 5000,
        "x" + "^1" * 5000,
        "x^1000000000",
        "9^9^9^9",
        "1^1e300",
        "((9^300)^300)^300",
        "(a+b+c+d+e+f+g+h+i+j)^50",
        "0." + "1" * 5000,
        "sqrt(1 + " * 30 + "x" + ")" * 30,
    ],
    ids=range(9),
)
def test_limits(objective):
    with pytest.raises(TooLargeError, match="line 1, column"):
        parse_problem(f"min {objective}")


@pytest.mark.parametrize(
    "text",
    [
        "integer n; binary a b; min n + a + b + x",
        "variables n, a, b, x; min n + a + b + x; int: n; bin a, b",
        "binaries a, b; integers n; var n, x; min n + a + b + x",
        "min n + a + b + x\nbinary a, b\ninteger n, a",
    ],
)
def test_whole_numbers(text):
    real, integer, binary = polyopt.Variable.real, polyopt.Variable.integer, polyopt.Variable.binary
    assert set(parse_problem(text).variables) == {integer("n"), binary("a"), binary("b"), real("x")}


@pytest.mark.parametrize(
    ("text", "value", "point"),
    [
        ("min x + 1/x; x in [0.1, 9]", 2, 1),
        ("min x^1.5 - 3x; x <= 9", -4, 4),
        ("max min(x, 3 - 2x); x in [-9, 9]", 1, 1),
        ("min sqrt(2)*x; abs(x - 4) <= x; x <= 9", 8**0.5, 2),
        ("min x + sqrt(x - 1)^2; x in [-9, 9]", 1, 1),
        ("min x + 4/x; x > 0", 4, 2),
        ("min x^2; x <= -2 or x >= 3", 4, -2),
        ("min x^2; (x + 1)^2 >= 9 and (x > 2 and x < 3 or (not x > -5)) and x >= -9", 4, 2),
        ("min x^2; abs(x - 5) <= x - 1 or x = -4", 9, 3),
        ("integer x; min (x - 2.2)^2; x != 2; x in (1, 9]", 0.64, 3),
        ("max sin(x)*(1 + cos(x)); 0 <= x <= pi/2", 27**0.5 / 4, 1.047198),
        ("min if(x > 0, 1/sqrt(x), 0) + (x + 1)^2; x in [-9, 9]", 0, -1),
    ],
)
def test_algebraic_functions(text, value, point):
    result = polyopt.solve(parse_problem(text), time_limit=60)
    assert result.status == "optimal" and result.value == pytest.approx(value, abs=1e-5)
    assert result.solutions[0] == {"x": pytest.approx(point, abs=1e-3)}


def test_a_divisor_that_cancels_must_still_not_vanish():
    assert [c.polynomial for c in parse_problem("min x/x").nonzero] == [
        polyopt.Polynomial.variable(0)
    ]


def test_a_long_sum():
    terms = " + ".join(f"0.5*x_{k}^2*x_{k + 1}" for k in range(3000))
    assert set(parse_problem(f"min {terms}").objective.terms.values()) == {Fraction(1, 2)}


@pytest.mark.parametrize(
    ("mark", "encoding"),
    [(codecs.BOM_UTF8, "utf-8"), (b"", "utf-16"), (b"", "utf-16-be"), (b"", "cp1252")],
)
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_encodings(tmp_path, mark, encoding, newline):
    text = f"# café\n{CLEAN}".replace("y^2", "y²").replace(" <=", "\xa0<=").replace("\n", newline)
    (tmp_path / "p.txt").write_bytes(mark + text.encode(encoding))
    assert content(polyopt.read_problem(tmp_path / "p.txt")) == EXPECTED


def test_fuzzed_text_raises_only_input_errors():
    rng = random.Random(1)
    words = (
        "x y z I 0 1 2.5 1e308 - + * / ^ ( ) [ ] { } , ; : <= >= = in inf min max st var complex "
        "integer binary sqrt( max( abs( norm( conj( re( s.t. # % /* */ \\ ... ² ∞ ٣ \n \n"
    )
    seeds = [
        CLEAN,
        "complex z\nmin re ( z )\nabs ( z ) <= y\na : x , y in [ 0 , 1 ]\nx in { 1 , 2 }",
    ]
    accepted = 0
    for _ in range(4000):
        pieces = rng.choice(seeds).replace("\n", " \n ").split(" ")
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(pieces) + 1)
            pieces[at : at + rng.randint(0, 2)] = rng.choices(words.split(" "), k=rng.randint(0, 2))
        with contextlib.suppress(InputError):
            accepted += isinstance(parse_problem(rng.choice([" ", " ", ""]).join(pieces)), Problem)
    assert 100 < accepted < 3000
