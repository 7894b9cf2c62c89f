import contextlib
import gzip
import json
import random
import subprocess
import sys
from fractions import Fraction

import pytest
import sympy as sp
from support.models import LP, MPS, NL, NL_NAMES, PIP, QPLIB, SAMPLES, binary_nl, read, view

import polyopt
from polyopt import InputError, TooLargeError
from polyopt.cli import main
from polyopt.formats import limits

x, y, n, b = sp.symbols("x y n b")
EXPECTED = (
    ("max", 3 * x**2 + 5 * x * y - n / 10 + 7),
    {"bowl": 4 - x**2 - y, "band.1": x + n - 1, "band.2": 3 - x - n, "link =": y - 2 * b},
    {"x": (-1, 2, False), "y": (None, None, False), "n": (0, None, True), "b": (0, 1, True)},
)


@pytest.fixture
def folder(tmp_path):
    for suffix, names in NL_NAMES.items():
        (tmp_path / f"m{suffix}").write_text(names)
    return tmp_path


@pytest.mark.parametrize("name", SAMPLES)
def test_each_format_plain_packed_and_as_windows_saves_it(folder, name):
    text = SAMPLES[name]
    assert view(read(folder, name, text)) == EXPECTED
    assert view(read(folder, f"{name}.gz", gzip.compress(text.encode()))) == EXPECTED
    assert view(read(folder, name, text.replace("\n", "\r\n").encode("utf-16"))) == EXPECTED


@pytest.mark.parametrize("order", "<>")
def test_binary_nl(folder, order):
    assert view(read(folder, "m.nl", binary_nl(order))) == EXPECTED


@pytest.mark.parametrize("text", [MPS, NL])
def test_formats_that_show_in_their_content(folder, text):
    assert view(read(folder, "m.txt", text)) == EXPECTED


def test_reading_loads_no_sympy(folder):
    for name, text in SAMPLES.items():
        (folder / name).write_text(text)
    code = "import sys, polyopt; [*map(polyopt.read_problem, sys.argv[1:])]; print(*sys.modules)"
    command = [sys.executable, "-c", code, *(str(folder / name) for name in SAMPLES)]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert "polyopt.formats.reading" in loaded and "sympy" not in loaded


@pytest.mark.parametrize(
    ("name", "objective", "expected"),
    [
        ("m.lp", "2e1x + 3y - - x", 21 * x + 3 * y),
        ("m.lp", "y - [ x ^2 - 3 x*y ]/2", y - x**2 / 2 + 3 * x * y / 2),
        ("m.lp", "x[1,-2] + [ x[1,-2]^2 ] / 2", (v := sp.Symbol("x[1,-2]")) + v**2 / 2),
        ("m.lp", "x +\nbin + y", x + y + sp.Symbol("bin")),
        (
            "m.pip",
            "x x x y + 2 * xy + x^0 + .1",
            x**3 * y + 2 * sp.Symbol("xy") + sp.Rational(11, 10),
        ),
        ("m.pip", "", 0),
    ],
)
def test_objectives(tmp_path, name, objective, expected):
    assert view(read(tmp_path, name, f"MIN\n{objective}\nst\nend"))[0] == ("min", expected)


def test_rows_and_bounds_of_lp(tmp_path):
    text = """min x
        s.t. x + 2 < 5
        bounds: 3 y => -1 end2: x - y <= 1e30
        7: 2 >= x >= -inf
        bounds
        x >= -1e20 4 >= y  -infinity <= gen <= 3
        gen >= 1
        n = 2.5
        gen
         gen
        end"""
    _, rows, ranges = view(read(tmp_path, "m.lp", text))
    assert rows == {"constraint 0": 3 - x, "bounds": 3 * y + 1, "7": 2 - x}
    assert ranges == {
        "x": (None, None, False),
        "y": (0, 4, False),
        "gen": (1, 3, True),
        "n": (2.5, 2.5, False),
    }


@pytest.mark.parametrize(
    ("name", "old", "new", "variable", "expected"),
    [
        ("m.lp", "-1 <= x <= 2", "x <= -2", "x", (0, -2, False)),
        ("m.lp", "y free", "y free\n 1 <= b <= 5", "b", (1, 1, True)),
        ("m.mps", " PL BND       n", " UP BND n -2", "n", (0, -2, True)),
    ],
)
def test_what_solvers_read_differently_gives_a_warning(
    tmp_path, name, old, new, variable, expected
):
    with pytest.warns(UserWarning, match=variable):
        assert view(read(tmp_path, name, SAMPLES[name].replace(old, new)))[2][variable] == expected


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("", (0, 1)),
        ("LO BND n 2", (2, None)),
        ("MI n", (None, None)),
        ("UI BND n 10E20", (0, None)),
        ("FX BND n 1.5D+01", (15, 15)),
        ("BV BND n 1", (0, 1)),
    ],
)
def test_bounds_of_a_marked_column(tmp_path, line, expected):
    problem = read(tmp_path, "m.mps", MPS.replace("PL BND       n", line))
    assert view(problem)[2]["n"] == (*expected, True)


@pytest.mark.parametrize(
    ("kind", "width", "low", "high"),
    [("L", -2, -1, 1), ("G", -2, 1, 3), ("E", -2, -1, 1), ("E", 2, 1, 3)],
)
def test_ranges(tmp_path, kind, width, low, high):
    text = MPS.replace("G  band", f"{kind}  band").replace("band      2", f"band {width}")
    rows = view(read(tmp_path, "m.mps", text))[1]
    assert (rows["band.1"], rows["band.2"]) == (x + n - low, high - x - n)


def test_mps_with_both_triangles_and_with_blanks_in_names(tmp_path):
    both = MPS.replace("QUADOBJ", "QMATRIX\n y x 5")
    assert view(read(tmp_path, "m.mps", both)) == EXPECTED
    assert view(read(tmp_path, "m.mps", MPS.replace("band", "b nd")))[1]["b nd.1"] == x + n - 1


def test_qplib_without_rows_or_bounds(tmp_path):
    text = "cut\nQBN\nminimize\n2\n1\n2 1 3\n-1\n0\n0.5\n1e308\n0\n0\n0\n0\n0\n0\n"
    x1, x2 = sp.symbols("x1 x2")
    objective = ("min", (3 * x1 * x2 + 1) / 2 - x1 - x2)
    ranges = {"x1": (0, 1, True), "x2": (0, 1, True)}
    assert view(read(tmp_path, "m.qplib", text)) == (objective, {}, ranges)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("m.lp", "] / 2", "]", "line 3: .*followed by / 2"),
        ("m.lp", "x + n <=", "x n <=", "line 6: .*row band"),
        ("m.lp", "<= 4", "<= 4 + n", "right side of row bowl"),
        ("m.lp", "link: y", "link: b = 1 -> y", "row link is an indicator"),
        ("m.lp", "End", "SOS\n pair: S1:: x:1 y:2\nEnd", "pair: the section SOS"),
        ("m.lp", "End", "Semi-continuous\n x\nEnd", "x: the section Semi"),
        ("m.lp", "End", "General Constraints\n g: y = EXP ( x )\nEnd", "g: the section"),
        ("m.lp", "End", "End\nBounds\n x <= 1", "after End"),
        ("m.lp", "+ 7", "+ 7;", "lp_solve"),
        ("m.lp", "link: y", "link: more: y", "line 7: .*in row link"),
        ("m.lp", "Subject To", "+ x:", "line 4: .*in the objective"),
        ("m.lp", "Subject To", "Minimize\n y\nSubject To", "one objective"),
        ("m.pip", "x^2", "exp(x)", r"row bowl: exp\(x\) is not a polynomial"),
        ("m.pip", "x^2", "x/2", "row bowl: x/2 is not a polynomial"),
        ("m.pip", "x^2", "(x + y)^2", "line 5: .*parentheses"),
        ("m.pip", "x^2", "x^-1", "exponent.*row bowl"),
        ("m.pip", "x^2", "x 2 y", "row bowl"),
        ("m.pip", "x^2", "x^1000000000", "degree"),
        ("m.pip", "\n n\n", "\n m\n", "m is listed under Generals"),
        ("m.mps", "QUADOBJ", "QMATRIX", "not symmetric"),
        ("m.mps", "ENDATA", "INDICATORS\n IF link b 1\nENDATA", "link.*INDICATORS"),
        ("m.mps", "PL BND       n", "SC BND x 4", "x is semi-continuous"),
        ("m.mps", "RHS       band", "RHS2      band", "second vector"),
        ("m.mps", "x         band", "x         bend", "line 10: the row 'bend'"),
        ("m.qplib", "2 1 10", "5 1 10", "line 8: expected an index, from 1 to 4"),
        ("m.qplib", "4 # variables", "4000000000", "more than 1,000,000 variables"),
        ("m.nl", "o5\nv0\nn2", "o44\nv0", "row bowl: exp cannot"),
        ("m.nl", "o5\nv0\nn2", "o5\nn2\nv0", "row bowl: a variable exponent"),
        ("m.nl", "C1\nn0", "C1\nf0 1\nv0", "row band: an external function"),
        ("m.nl", "\nn7", "\no35", "the objective gain: if-then-else"),
        ("m.nl", "\n4 0\n", "\n5 1 3\n", "row link: complementarity"),
        ("m.nl", "x1\n", "S0 1 sosno\n1 1\nx1\n", "y is in a special ordered set"),
        ("m.nl", " 4 3 1", " 4 3 2", "2 objectives"),
        ("m.nl", " 4 3 1", " 999999 3 1", "more than the file holds"),
    ],
)
def test_refusals_name_the_row_or_the_line(folder, name, old, new, message):
    assert old in SAMPLES[name]
    with pytest.raises(InputError, match=message):
        read(folder, name, SAMPLES[name].replace(old, new))


@pytest.mark.parametrize("name", SAMPLES)
def test_a_file_that_is_cut_short_is_refused(folder, name):
    lines = SAMPLES[name].splitlines(keepends=True)
    for count in range(len(lines)):
        with pytest.raises(InputError):
            read(folder, name, "".join(lines[:count]))


def test_bombs_and_damage(tmp_path):
    with pytest.raises(TooLargeError, match="unpacked"):
        read(tmp_path, "m.lp.gz", gzip.compress(b" " * 2**20) * (limits.MAX_BYTES // 2**20 + 1))
    with pytest.raises(TooLargeError, match="lines"):
        read(tmp_path, "m.mps.gz", gzip.compress(b"\n" * 2**20) * 10)
    with pytest.raises(InputError, match="damaged gzip"):
        read(tmp_path, "m.pip.gz", gzip.compress(PIP.encode())[:-9])
    with pytest.raises(TooLargeError, match="degree"):
        read(tmp_path, "m.nl", NL.replace("C1\nn0", "C1\n" + "o77\n" * 60 + "v0"))


def test_the_time_limit_covers_reading(folder, capsys):
    count = 2_000_000  # far more than any machine reads in the moment that a limit of 0 leaves
    (folder / "m.nl").write_text(NL.replace("C1\nn0", f"C1\no54\n{count}" + "\nv1" * count))
    assert main(["solve", str(folder / "m.nl"), "--time-limit", "0", "--json"]) == 1
    assert "being read" in json.loads(capsys.readouterr().out)["message"]
    assert main([str(folder / "m.nl"), "-AMPL", "time_limit=0"]) == 0
    assert (folder / "m.sol").read_text().endswith("objno 0 470\n")


def test_a_very_deep_tree(folder):
    deep = NL.replace("C1\nn0", "C1\n" + "o0\n" * 5000 + "o16\n" * 2001 + "v1\n" * 5000 + "v1")
    assert view(read(folder, "m.nl", deep))[1]["band.1"] == x + n - 1 + 4999 * y


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", [*SAMPLES, "binary.nl"])
def test_fuzzed_files_raise_only_input_errors(tmp_path, name):
    rng, accepted = random.Random(name), 0
    seed = SAMPLES[name].encode() if name in SAMPLES else binary_nl("<")
    words = f"{LP} {MPS} {QPLIB} {NL} inf -inf nan 1e999 -1 ^ o3 o11 o39 ² : \0".encode().split()
    for _ in range(250):
        pieces = (
            seed.replace(b"\n", b" \n ").split(b" ")
            if name in SAMPLES
            else [*map(bytes, zip(seed))]
        )
        for _ in range(rng.randint(1, 2)):
            at = rng.randrange(len(pieces))
            pieces[at : at + rng.randint(0, 1)] = rng.choices(words, k=rng.randint(0, 1))
        data = b" ".join(pieces).replace(b" \n ", b"\n") if name in SAMPLES else b"".join(pieces)
        with contextlib.suppress(InputError):
            accepted += isinstance(read(tmp_path, name, data), polyopt.Problem)
    assert 0 < accepted < 250


@pytest.mark.parametrize("name", ["out.pip", "out.pip.gz"])
def test_pip_is_written_exactly(tmp_path, name):
    problem = read(tmp_path, "m.mps", MPS)
    polyopt.write_pip(problem, tmp_path / name)
    again = polyopt.read_problem(tmp_path / name)
    assert view(again) == EXPECTED and again.variables == problem.variables


def test_pip_of_awkward_names_and_numbers(tmp_path):
    names = ["end", "α", "a b", "a_b", "2x"]
    ranges = [(Fraction(1, 3), None), (0, 10**25), (None, None), (0.1, 1), (None, None)]
    variables = [
        polyopt.Variable.real(name, *ends) for name, ends in zip(names, ranges, strict=True)
    ]
    u = [polyopt.Polynomial.variable(i) for i in range(5)]
    rows = [polyopt.Inequality(u[2] / 7 - u[3] ** 3, "twice")] * 2
    polyopt.write_pip(polyopt.Problem(u[3] * 0.1, rows, variables=variables), tmp_path / "m.pip")
    again = polyopt.read_problem(tmp_path / "m.pip")
    assert len(again.variables) == 5 and again.variables[3] == variables[3]
    assert again.objective == (u[3] * 0.1).exact()
    expected = [u[2] - 7 * u[3] ** 3] * 2 + [3 * u[0] - 1, u[1], 10**25 - u[1]]
    assert [c.polynomial for c in again.inequalities] == expected
    with pytest.warns(UserWarning, match="1/3 has no decimal form"):
        polyopt.write_pip(polyopt.Problem(x / 3), tmp_path / "m.pip")
    with pytest.raises(InputError, match="matrix"):
        polyopt.write_pip(polyopt.Problem(x, [polyopt.MatrixInequality([[x]])]), tmp_path / "m.pip")
