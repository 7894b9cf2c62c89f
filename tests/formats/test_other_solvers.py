"""Files that Pyomo, SCIP and HiGHS write, and Pyomo's call of the solver."""

import os
import sys
from pathlib import Path

import highspy
import pytest
from support.models import NL

import polyopt
from polyopt.cli import main

pyo = pytest.importorskip("pyomo.environ")
scip = pytest.importorskip("pyscipopt")


def pyomo_model(has_integers):
    m = pyo.ConcreteModel()
    m.x = pyo.Var([1, 2], bounds=(-1.5, 2))
    m.n = pyo.Var(domain=pyo.Integers if has_integers else pyo.Reals, bounds=(-3, 4))
    m.b = pyo.Var(domain=pyo.Binary if has_integers else pyo.UnitInterval)
    m.k = pyo.Var(domain=pyo.NonNegativeIntegers if has_integers else pyo.NonNegativeReals)
    m.gain = pyo.Objective(
        expr=3 * m.x[1] * m.x[2] - (m.n - 0.4) ** 2 - 0.7 * m.b + m.k + 7, sense=pyo.maximize
    )
    m.disc = pyo.Constraint(expr=m.x[1] ** 2 + m.x[1] * m.x[2] + 2 * m.x[2] ** 2 <= 1 + 2 * m.b)
    m.band = pyo.Constraint(expr=(0.5, m.x[1] + 2 * m.k - m.n, 2.5))
    return m


def scip_model(path):
    model = scip.Model()
    model.hideOutput()
    model.readProblem(str(path))
    return model


def scip_optimum(path):
    model = scip_model(path)
    model.optimize()
    assert model.getStatus() == "optimal"
    return model


def optimum(path):
    result = polyopt.solve(polyopt.read_problem(path), gap=1e-5, time_limit=60)
    assert result.status == "optimal"
    return pytest.approx(result.value, abs=2e-4)


@pytest.mark.parametrize("has_integers", [False, True])
def test_files_of_pyomo_and_scip(tmp_path, has_integers):
    for suffix in ("nl", "lp", "mps"):
        options = {"symbolic_solver_labels": True}
        pyomo_model(has_integers).write(str(tmp_path / f"pyomo.{suffix}"), io_options=options)
    polyopt.write_pip(polyopt.read_problem(tmp_path / "pyomo.lp"), tmp_path / "ours.pip")
    # SCIP's writers drop squares that are not expanded, and keep bounds that a solve has narrowed.
    peer = scip_model(tmp_path / "ours.pip")
    for suffix in ("pip", "lp", "mps", "nl"):
        peer.writeProblem(str(tmp_path / f"scip.{suffix}"), verbose=False)
    value = scip_optimum(tmp_path / "pyomo.nl").getObjVal()
    assert scip_optimum(tmp_path / "ours.pip").getObjVal() == pytest.approx(value, abs=2e-4)
    files = [path for path in tmp_path.iterdir() if path.suffix not in (".col", ".row")]
    assert len(files) == 8
    for path in files:
        assert optimum(path) == value, path.name


@pytest.mark.parametrize("is_quadratic", [False, True])
@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_files_of_highs(tmp_path, suffix, is_quadratic):
    peer = highspy.Highs()
    peer.setOptionValue("output_flag", False)
    add = peer.addVariable if is_quadratic else peer.addIntegral
    u, v, w = peer.addVariable(-highspy.kHighsInf, 3), add(-2, 5), add(0, highspy.kHighsInf)
    peer.addConstr(0.5 <= u + 2 * v - w <= 2.25)
    peer.addConstr(3 * u - w >= -4.5)
    peer.setObjective(2 * u - 3 * v + 1.5 * w + 11)
    if is_quadratic:
        peer.passHessian(
            3, 4, highspy.HessianFormat.kTriangular, [0, 2, 3], [0, 1, 1, 2], [2, 1, 4, 1]
        )
    peer.writeModel(str(tmp_path / f"m.{suffix}"))
    peer.run()
    assert optimum(tmp_path / f"m.{suffix}") == peer.getObjectiveValue()


def test_algebraic_operators_of_pyomo(tmp_path):
    m = pyo.ConcreteModel()
    m.x, m.y, m.z = (pyo.Var(bounds=(0.25, 9)) for _ in range(3))
    m.shared = pyo.Expression(expr=m.x + 4 / m.x)
    m.cost = pyo.Objective(expr=m.shared + m.y - 2 * pyo.sqrt(m.y) + abs(m.z - 1))
    m.least = pyo.Constraint(expr=m.z ** (1 / 3) + 0 * m.shared >= 1.5)
    m.write(str(tmp_path / "m.nl"))
    assert optimum(tmp_path / "m.nl") == 4 - 1 + (1.5**3 - 1)


@pytest.mark.skipif(os.name == "nt", reason="the launcher is a script")
def test_pyomo_calls_the_solver(tmp_path, monkeypatch):
    launcher = tmp_path / "polyopt"
    launcher.write_text(f'#!/bin/sh\nexec "{sys.executable}" -m polyopt "$@"\n')
    launcher.chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("PYTHONPATH", str(Path(polyopt.__file__).parents[1]))
    m, solver = pyomo_model(True), pyo.SolverFactory("asl:polyopt")
    assert solver.available() and solver.version()
    results = solver.solve(m, options={"gap": 1e-5, "certificate": tmp_path / "a proof.json"})
    assert pyo.check_optimal_termination(results)
    m.write(str(tmp_path / "m.nl"))
    assert pyo.value(m.gain) == pytest.approx(scip_optimum(tmp_path / "m.nl").getObjVal(), abs=2e-4)
    assert m.n.value % 1 == m.b.value % 1 == m.k.value % 1 == 0
    assert polyopt.Certificate.load(tmp_path / "a proof.json").verify()


def answered(tmp_path, *options):
    assert main([str(tmp_path / "m"), "-AMPL", *options]) == 0
    lines = (tmp_path / "m.sol").read_text().splitlines()
    assert lines[1:7] == ["", "Options", "3", "1", "1", "0"]
    return lines[0], [*map(float, lines[7:-1])], int(lines[-1].removeprefix("objno 0 "))


@pytest.mark.parametrize("sense", [1, -1])
def test_duals_are_slopes_of_the_optimum(tmp_path, sense):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4), bounds=(-9, 9))
    m.cost = pyo.Objective(expr=sense * sum(m.x[i] ** 2 for i in range(4)), sense=sense)
    m.rows = pyo.ConstraintList()
    for row in (m.x[0] >= 1, m.x[1] <= -2, m.x[2] == 3, (-5, m.x[3], -4)):
        m.rows.add(row)
    m.write(str(tmp_path / "m.nl"))
    _, numbers, code = answered(tmp_path)
    point = [1, -2, 3, -4]
    assert code == 0
    assert numbers == pytest.approx([4] * 4 + [2 * sense * x for x in point] + point, abs=1e-5)


@pytest.mark.parametrize(
    ("old", "new", "options", "environment", "words", "codes"),
    [
        ("r\n1 4", "r\n1 -4", [], "", "infeasible", [200]),
        ("", "", ["time_limit=0"], "time_limit 99", "polyopt", [400, 470]),
        ("", "", [], "gap = 1e-3 timelim=0", "polyopt", [400, 470]),
        ("o5\nv0\nn2", "o44\nv0", [], "", "row C0: exp", [500]),
        ("", "", ["speed=11"], "", "speed is no option", [500]),
        ("", "", [], "gap=small", "gap needs a number", [500]),
    ],
)
def test_other_outcomes(tmp_path, monkeypatch, old, new, options, environment, words, codes):
    monkeypatch.setenv("polyopt_options", environment)
    (tmp_path / "m.nl").write_text(NL.replace(old, new))
    message, numbers, code = answered(tmp_path, *options)
    assert words in message and code in codes
    assert numbers[3] == (4 if code == 400 else 0)


def test_a_missing_stub_is_bad_input(tmp_path, capsys):
    assert main([str(tmp_path / "none"), "-AMPL"]) == 2
    assert "none.nl: no such file" in capsys.readouterr().err
