import json
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import pytest

import polyopt
from polyopt.cli import main

CURVE = Path(__file__).parents[2] / "examples" / "problems" / "curve.txt"
MINIMUM = -0.75 * 0.25 ** (1 / 3)  # of x**4 - x


@pytest.fixture
def run(capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(*arguments, text=None):
        if text is not None:
            Path("p.txt").write_text(text, encoding="utf-8")
        return main(list(map(str, arguments))), *capfd.readouterr()

    return call


def test_solve_prints_json_and_saves_a_proof_that_verifies_without_a_solver(run):
    status, out, err = run("solve", CURVE, "--json", "--certificate", "c.json.gz")
    data = json.loads(out)
    assert (status, err, data["status"], data["proven"]) == (0, "", "optimal", True)
    assert data["bound"] <= MINIMUM == pytest.approx(data["value"])
    assert data["solutions"] == [pytest.approx({"x": 0.25 ** (1 / 3), "y": 0.25})]

    arguments = ["-X", "importtime", "-m", "polyopt", "verify", "c.json.gz"]
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, check=True)
    assert "at least -0.47247" in done.stdout and "minimize x*y - x" in done.stdout
    assert "x^3 - y = 0" in done.stdout
    for name in ("polyopt.sdp", "polyopt.relaxation", "polyopt.extraction", "scipy", "sympy"):
        assert name not in done.stderr


def test_a_proof_fails_on_another_problem(run):
    run("solve", "p.txt", "--certificate", "c.json", text="max x + y; x^2 + y^2 <= 2")
    status, out, _ = run("verify", "c.json", "--problem", "p.txt", "--json")
    claim = json.loads(out)
    assert status == 0 and 2 <= Fraction(claim["exact_bound"]) <= claim["bound"] < 2.0001
    wider = "max x + y; x^2 + y^2 <= 3"
    status, out, err = run("verify", "c.json", "--problem", "p.txt", "--json", text=wider)
    assert (status, json.loads(out)["verified"]) == (1, False)
    assert "not verified" in err


def test_infeasible_is_an_answer_and_unknown_is_not(run):
    empty = "min x; x^2 + y^2 <= 1; x + y >= 2"
    status, out, _ = run("solve", "p.txt", "--certificate", "c.json", text=empty)
    assert status == 0 and "infeasible" in out
    assert "no point satisfies" in run("verify", "c.json")[1]
    status, out, err = run("solve", "p.txt", "--json", "--order=1", "--certificate=d", text="min x")
    assert (status, json.loads(out)["bound"], Path("d").exists()) == (1, None, False)
    assert "not written" in err


def test_complex_values_and_moment_files(run):
    out = run("solve", "p.txt", "--json", text="complex z; min im(z); abs(z) <= 2")[1]
    assert json.loads(out)["solutions"][0]["z"] == pytest.approx([0, -2], abs=1e-6)
    x = polyopt.Polynomial.variable(0)
    mu = polyopt.Measure([polyopt.Variable.real("x", 1, 3)])
    polyopt.write_poema(polyopt.MomentProblem(mu.integral(x), [mu.mass <= 2], sense="max"), "m")
    assert json.loads(run("solve", "m", "--json")[1])["value"] == pytest.approx(6)
    assert "mu1 has mass" in run("solve", "m")[1]
    assert run("solve", "m", "--certificate", "c.json")[0] == 0
    assert run("verify", "c.json", "--problem", "m")[0] == 0
    assert run("export", "c.json", "c.v")[0] == 2


def test_names_cannot_steer_the_terminal(run):
    problem = polyopt.Problem(
        polyopt.Polynomial(), variables=[polyopt.Variable.real("\x1b[2J", 0, 1)]
    )
    polyopt.write_poema(problem, "p.json")
    out = run("solve", "p.json", "--certificate", "c.json")[1] + run("verify", "c.json")[1]
    assert "\x1b" not in out and "\\x1b[2J" in out


@pytest.mark.parametrize(
    ("entries", "status", "objective"),
    [
        ("1 1 1 1 1\n1 1 2 2 1\n0 1 1 2 3\n", "optimal", 3),  # the largest eigenvalue
        ("1 1 1 1 1\n0 1 2 2 1\n", "infeasible", None),
        ("1 1 1 1 -1\n1 1 2 2 -1\n", "unbounded", None),
    ],
)
def test_sdp(run, entries, status, objective):
    code, out, _ = run("sdp", "p.txt", "--json", text=f"1\n1\n2\n1.0\n{entries}")
    data = json.loads(out)
    assert (code, data["status"], data["objective"]) == (0, status, pytest.approx(objective))
    assert status in run("sdp", "p.txt")[1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("solve", "missing.txt"), "no such file"),
        (("solve", "."), "folder"),
        (("solve", "p.txt", "--order", "1"), "least order is 2"),
        (("solve", "p.txt", "--gap", "nan"), "gap"),
        (("solve", "p.txt", "--time-limit", "-1"), "time_limit"),
        (("solve", "p.txt", "--solver", "magic"), "unknown solver"),
        (("solve", "p.txt", "--sparsity", "magic"), "sparsity"),
        (("solve", "p.txt", "--certificate", "p.txt"), "overwrite"),
        (("solve", "p.txt", "--certificate", "no/c.json"), "folder does not exist"),
        (("verify", "p.txt"), "not JSON"),
        (("sdp", "p.txt"), "line 1"),
    ],
)
def test_bad_input_exits_with_2(run, arguments, message):
    status, out, err = run(*arguments, "--json", text="min x^4 - x")
    assert (status, out) == (2, "")
    assert message in err and len(err.splitlines()) == 1


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_full_disk_gives_a_message():
    stored = Path(__file__).parents[1] / "certificate" / "version-1.json"
    with open("/dev/full", "w") as full:
        command = [sys.executable, "-m", "polyopt", "verify", stored]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 2 and len(done.stderr.splitlines()) == 1
    assert "the output cannot be written" in done.stderr
