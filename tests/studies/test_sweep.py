import csv
import json
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from xml.etree import ElementTree

import pytest
from support.networks import CASES, example

import opf_frontend as opf
from opf_frontend.cli import main
from opf_frontend.studies.store import Store
from polyopt import Certificate, InputError

LMBM3 = str(CASES / "lmbm3.m")


def sweep(scenarios, **options):
    """In this process, which spares the start of a worker."""
    with ThreadPoolExecutor(1) as executor:
        return opf.sweep(scenarios, executor=executor, **{"order": 1, **options})


def limits(*values, network=None):
    return opf.Scenarios.of_parameter(network or example("lmbm3"), "branch.2.s_max", values)


def test_a_parameter_range_gives_the_published_table(tmp_path):
    seen = []
    study = sweep(
        limits(28.35, 39.57, 53.60),
        folder=tmp_path,
        certificates=True,
        progress=lambda row, done, total: seen.append(
            (done, total, (tmp_path / row.file).exists())
        ),
    )
    # The rank relaxation's column in Table 2 of Josz et al.
    bounds = [row.lower_bound for row in study.rows]
    assert bounds == pytest.approx([6307.97, 5979.38, 5745.04], abs=0.02)
    assert [row.status for row in study.rows] == ["gap", "gap", "optimal"]
    assert seen == [(1, 3, True), (2, 3, True), (3, 3, True)]
    with (tmp_path / "table.csv").open(newline="") as file:
        assert [float(row["lower_bound"]) for row in csv.DictReader(file)] == bounds
    assert "s_max (MVA)" in "".join(ElementTree.parse(tmp_path / "plot.svg").getroot().itertext())
    assert opf.plot_study(study).axes[0].lines[1].get_ydata().tolist() == bounds
    proof = Certificate.load((tmp_path / study.rows[0].file).with_suffix(".certificate.json.gz"))
    assert proof.verify(
        opf.formulate(example("lmbm3").with_branch(2, s_max_pu=28.35 / 100)).problem
    )


def test_outages_match_single_solves():
    network = example("lmbm3").with_branch(2, s_max_pu=5)
    study = sweep(opf.Scenarios.of_outages(network))
    networks = [network, *map(network.without_branch, (1, 2, 3))]
    networks += map(network.without_generator, (1, 2, 3))
    for row, single in zip(study.rows, networks, strict=True):
        result = opf.certify(single, order=1)
        assert (row.status, row.lower_bound) == (result.status, pytest.approx(result.lower_bound))
    assert len({row.lower_bound for row in study.rows}) > 4
    _, cut = sweep(opf.Scenarios.of_outages(example("wb2"), "branches")).rows
    assert (cut.name, cut.status) == ("branch 1 (1-2)", "infeasible") and "splits" in cut.message


def test_load_scenarios_match_single_solves():
    network = example("lmbm3")
    rows = sweep(opf.Scenarios.of_loads(network, CASES / "lmbm3_loads.csv")).rows
    expected = {
        "night": network.with_scaled_loads(0.7),
        "noon": network,
        "new factory": network.with_bus(2, pd_pu=1.3, qd_pu=0.45),
        "cold evening": network.with_scaled_loads(1.05).with_bus(3, pd_pu=0.855, qd_pu=0.45),
    }
    assert {row.name: row.lower_bound for row in rows} == pytest.approx(
        {name: opf.certify(single, order=1).lower_bound for name, single in expected.items()}
    )


def test_only_what_changed_is_solved_again(tmp_path):
    def resumed(scenarios, **options):
        return [row.resumed for row in sweep(scenarios, folder=tmp_path, **options).rows]

    first = sweep(limits(55, 60), folder=tmp_path)
    assert resumed(limits(55, 60, 65)) == [True, True, False]
    assert resumed(limits(55), gap=1e-3) == [False]
    assert resumed(limits(55), objective="loss") == [False]
    other = sweep(limits(55, network=example("lmbm3").with_bus(1, pd_pu=1.0)), folder=tmp_path)
    assert other.rows[0].lower_bound < first.rows[0].lower_bound and "changed" in other.notes[0]
    saved = tmp_path / first.rows[1].file
    saved.write_text(saved.read_text()[:200])
    assert resumed(limits(55, 60)) == [True, False]
    saved.write_text(json.dumps(json.loads(saved.read_text()) | {"version": 2}))
    with pytest.raises(InputError, match="version 2"):
        resumed(limits(60))


def test_a_result_of_version_1_is_read(tmp_path):
    kept = Path(__file__).parent / "data" / "result-v1.json"
    head, store = json.loads(kept.read_text()), Store(tmp_path)
    shutil.copy(kept, tmp_path / store.file(head["scenario"], head["fingerprint"]))
    result = store.read(head["scenario"], head["fingerprint"])
    assert result["upper_bound"] == pytest.approx(5732.05, abs=0.01)


class Fatal(opf.Network):
    """Ends the worker that receives it, as the system does when memory runs out."""

    def __reduce__(self):
        return os._exit, (9,)


def test_a_crashed_worker_fails_one_scenario():
    network = example("lmbm3")
    fatal = Fatal(network.buses, network.generators, network.branches)
    study = opf.sweep({"=first": fatal, "second": network}, workers=1, order=1)
    assert [row.status for row in study.rows] == ["error", "gap"]
    assert "died" in study.rows[0].message and "\n'=first," in study.as_csv()


@pytest.mark.parametrize("end", ["kill", "terminate"])
def test_a_folder_with_a_bad_case_is_killed_and_resumed(tmp_path, capsys, end):
    folder, out = tmp_path / "cases", tmp_path / "out"
    folder.mkdir()
    (folder / "case1.m").write_text("function mpc = case1\nmpc.bus = [1 2")
    for k in range(2, 12):
        opf.save_case(
            example("lmbm3").with_branch(2, s_max_pu=0.6 + k / 100), folder / f"case{k}.m"
        )
    command = ["sweep", str(folder), "--order", "1", "--workers", "1", "--out", str(out)]
    program = [sys.executable, "-m", "opf_frontend", *command]
    with subprocess.Popen(program, stderr=subprocess.PIPE, text=True) as process:
        next(line for line in process.stderr if line.startswith("[3/11] case3"))
        getattr(process, end)()
        process.communicate(timeout=60)  # The pipe closes only when the worker has left too.
    assert process.returncode == 130 or end == "kill" or sys.platform == "win32"
    assert main([*command, "--json"]) == 1
    rows = json.loads(capsys.readouterr().out)["rows"]
    assert [row["status"] for row in rows] == ["error"] + ["optimal"] * 10
    assert "case1.m" in rows[0]["message"]
    assert rows[1]["resumed"] and rows[2]["resumed"] and not rows[-1]["resumed"]
    assert main(command) == 1
    assert "1 error, 10 optimal" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--vary bus.9.vmax=1,2", "bus 9"),
        ("--vary bus.1.colour=1,2", "vmax"),
        ("--vary load=1,1", "2 times"),
        ("--vary load=1,nan", "finite"),
        ("--vary load=1,2 --vary load=3,4", "one parameter"),
        ("--loads missing.csv", "no such file"),
        ("--outages --solver none", "none"),
        ("--outages --order 0", "order"),
        ("--outages --workers 0", "workers"),
    ],
)
def test_bad_input(flags, cause, tmp_path, capsys):
    assert main(["sweep", LMBM3, "--out", str(tmp_path / "out"), *flags.split()]) == 2
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
