"""What users do to their cases, and to the paths that they type."""

import pytest
from support.case_text import CASE, load_text

import opf_frontend as opf
from opf_frontend.cli import main
from polyopt import InputError


def test_matpower_cases_by_name():
    assert [len(opf.load(name).buses) for name in ("case9", "case14.m")] == [9, 14]


@pytest.mark.parametrize("call", ["loadcase('three')", "loadcase('three.m')", "three", "three()"])
def test_a_case_edits_the_one_beside_it(tmp_path, call):
    original = load_text(tmp_path, CASE)
    (tmp_path / "e.m").write_text(f"function mpc = e\nmpc = {call};\nmpc.bus(2, 3) = 120;\n")
    assert opf.load(tmp_path / "e.m") == original.with_bus(20, pd_pu=1.2)


def test_a_case_edits_an_installed_one(tmp_path):
    text = "function mpc = e\ndefine_constants;\nmpc = loadcase('case9');\nmpc.bus(5, PD) = 120;"
    assert load_text(tmp_path, text) == opf.load("case9").with_bus(5, pd_pu=1.2)
    with pytest.raises(InputError, match="loads itself"):
        load_text(tmp_path, "mpc = loadcase('three');")


def test_text_matters_only_in_a_table_that_is_used(tmp_path):
    assert load_text(tmp_path, CASE + "mpc.plants = [1 'coal'; 2 'wind'];") == load_text(
        tmp_path, CASE
    )
    with pytest.raises(InputError, match="line 11: gen: a matrix mixes text"):
        load_text(tmp_path, CASE.replace("10 50 0 80", "10 'a' 0 80"))


def test_piecewise_costs(tmp_path):
    def with_points(points):
        text = CASE + f"mpc.gencost(3, 4:12) = [4 {points}];"
        return load_text(tmp_path, text)

    repeated = with_points("0 0 50 500 50 500 150 3500")
    assert repeated == load_text(tmp_path, CASE) and not repeated.notes
    assert "not convex" in with_points("0 0 50 1500 100 2000 150 2400").notes[0]
    with pytest.raises(InputError, match="gencost row 3: the cost jumps from 500 to 600 at 50 MW"):
        with_points("0 0 50 500 50 600 150 3500")


def test_a_coupler_keeps_its_row_and_rating(tmp_path):
    network = load_text(tmp_path, CASE + "mpc.branch(1, 3:4) = 0;")
    assert (network.branches[0].x_pu, network.branches[0].s_max_pu) == (1e-9, 1.2)
    assert "branch row 1" in network.notes[0]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("three.m --save-case three.m", "overwrite the input"),
        ("three --certificate ./three.m", "overwrite the input"),
        ("edited.m --save-case three.m", "overwrite the input"),
        ("three.m --costs generators.csv --save-tables .", "overwrite the input generators.csv"),
        ("three.m --certificate a.json --report a.json", "what --certificate writes"),
        ("three.m --save-case a.mat", "written as .m"),
        ("three.m --save-case a.json", "written as .m"),
        ("three.m --save-case none/a.m", "does not exist"),
        ("three.m --save-tables three.m/tables", "is no folder"),
    ],
)
def test_output_paths_are_refused_before_the_solve(tmp_path, monkeypatch, capsys, words, message):
    monkeypatch.chdir(tmp_path)
    files = {"three.m": CASE, "edited.m": "mpc = three;", "generators.csv": "gen,c1\n1,5\n3,6"}
    for name, text in files.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    try:
        status = main(["certify", *words.split()])
    except SystemExit as stop:
        status = stop.code
    out, err = capsys.readouterr()
    assert (status, out) == (2, "") and message in err
    assert {path.name: path.read_text(encoding="utf-8") for path in tmp_path.iterdir()} == files


def test_scenario_names_in_a_windows_code_page(tmp_path):
    network, path = load_text(tmp_path, CASE), tmp_path / "loads.csv"
    path.write_bytes("scenario,scale\nзима,0.9\n".encode("cp1251"))
    assert opf.Scenarios.of_loads(network, path, encoding="cp1251").names == ("зима",)
    with pytest.raises(InputError, match="line 2: .* UTF-8, or name its code page"):
        opf.Scenarios.of_loads(network, path)
    path.write_bytes("scenario,scale\nPlzeň,0.9\n".encode("cp1250"))
    assert "not in UTF-8" in opf.Scenarios.of_loads(network, path)._notes[0]
    path.write_bytes(b"scenario,scale\nK\xf6ln " + "été,0.9".encode())
    assert opf.Scenarios.of_loads(network, path).names == ("Köln été",)
    path.write_bytes("scenario,scale\nété,0.9\n".encode() + b"K\xf6ln,1\n")
    assert opf.Scenarios.of_loads(network, path).names == ("été", "Köln")
