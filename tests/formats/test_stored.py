"""Files as earlier releases read and wrote them. They are never regenerated."""

from pathlib import Path

import pytest

import polyopt

DATA = Path(__file__).with_name("data")
WHOLE = "integer n; binary b; min n*x + b; x^2 + n^2 <= 5"


@pytest.mark.parametrize("name", ["version-1.txt", "poema-0.0.1.json"])
def test_a_stored_problem_keeps_its_optimum(name):
    result = polyopt.solve(polyopt.read_problem(DATA / name))
    assert result.status == "optimal"
    assert result.value == pytest.approx(5 / 2 + 1 + 2 + 3, abs=1e-6)


def test_a_stored_problem_with_integers_and_functions():
    result = polyopt.solve(polyopt.read_problem(DATA / "version-2.txt"))
    assert result.status == "optimal"
    assert result.value == pytest.approx(1 / 4 - 1 + 4 + 1, abs=1e-5)


def test_stored_integers_of_poema(tmp_path):
    problem = polyopt.read_problem(DATA / "poema-integers.json")
    assert [(v.name, v.is_integer) for v in problem.variables] == [("n", 1), ("b", 1), ("x", 0)]
    polyopt.write_poema(polyopt.parse_problem(WHOLE), tmp_path / "p.json")
    again = polyopt.read_problem(tmp_path / "p.json")
    assert (again.variables, again.constraints) == (problem.variables, problem.constraints)
    text = (DATA / "poema-0.0.1.json").read_text().replace('"type"', '"binary": ["x"], "type"')
    (tmp_path / "p.json").write_text(text)
    with pytest.raises(polyopt.InputError, match="use the set 'integer'"):
        polyopt.read_problem(tmp_path / "p.json")


def test_a_later_version_of_the_text_form_is_refused():
    with pytest.raises(polyopt.InputError, match="line 1, column 9: .* not version '3'"):
        polyopt.parse_problem("version 3\nminimize x^2")


def test_a_version_line_never_joins_a_constraint():
    with pytest.raises(polyopt.InputError, match="line 2"):
        polyopt.parse_problem("version 1\n-1 <= x\nminimize x")


def test_a_variable_may_be_called_version():
    problem = polyopt.parse_problem("minimize version; version >= 1")
    assert polyopt.solve(problem).value == pytest.approx(1)
