"""A real scheduler and two worker processes, all on 127.0.0.1."""

import json
import socket
import subprocess
import sys

import pytest
from support.networks import CASES, example

import opf_frontend as opf
from opf_frontend.cli import main

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """Give a client and the workers by name. No nanny restarts them."""
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://"}
    with (
        distributed.LocalCluster(n_workers=0, **local) as scheduler,
        distributed.Client(scheduler, set_as_default=False) as client,
    ):
        program = [sys.executable, "-m", "distributed.cli.dask_worker", scheduler.scheduler_address]
        program += ["--host=127.0.0.1", "--dashboard-address=127.0.0.1:0", "--no-dashboard"]
        program += ["--no-nanny", "--nthreads=1"]
        folder = tmp_path_factory.mktemp("workers")
        workers = {
            name: subprocess.Popen([*program, f"--name={name}", f"--local-directory={folder}"])
            for name in ("first", "second")
        }
        try:
            client.wait_for_workers(2, timeout=120)
            yield client, workers
        finally:
            for process in workers.values():
                process.kill()
                process.wait()


def test_losing_a_worker_midway_leaves_the_serial_results(cluster):
    client, workers = cluster
    network, values, lost = example("lmbm3"), range(30, 62, 2), []

    def kill_a_busy_worker(row, done, total):
        if done >= 2 and not lost:
            address, tasks = max(client.processing().items(), key=lambda entry: len(entry[1]))
            workers[client.scheduler_info()["workers"][address]["name"]].kill()
            lost.append(len(tasks))

    study = opf.sweep(
        opf.Scenarios.of_parameter(network, "branch.2.s_max", values),
        executor=client,
        progress=kill_a_busy_worker,
        order=1,
    )
    assert lost[0] > 0 and len(client.nthreads()) == 1
    for row, value in zip(study.rows, values, strict=True):
        serial = opf.certify(network.with_branch(2, s_max_pu=value / 100), order=1)
        assert row.status == serial.status
        expected = (serial.lower_bound, serial.upper_bound)
        assert (row.lower_bound, row.upper_bound) == pytest.approx(expected, rel=1e-9)


def test_the_commands_take_a_scheduler(cluster, tmp_path, capsys):
    client, _ = cluster
    common = [str(CASES / "lmbm3.m"), "--scheduler", client.scheduler.address, "--json"]

    def tasks_done():
        return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())

    before = tasks_done()
    # With no room for order 2, the gap is closed by subproblems.
    assert main(["certify", *common, "--memory-limit", "1e-5"]) == 0
    assert tasks_done() > before
    single = json.loads(capsys.readouterr().out)
    assert single["status"] == "optimal"
    assert single["upper_bound"] == pytest.approx(5812.64, abs=0.01)
    assert main(["sweep", *common, "--vary", "load=0.9:1:2", "--out", str(tmp_path)]) == 0
    rows = json.loads(capsys.readouterr().out)["rows"]
    assert [(row["value"], row["status"]) for row in rows] == [(0.9, "optimal"), (1, "optimal")]
    assert rows[1]["upper_bound"] == pytest.approx(single["upper_bound"])


def test_an_address_where_no_scheduler_listens(capsys, monkeypatch):
    monkeypatch.setattr("opf_frontend.studies.workers._PATIENCE", 1)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{reserved.getsockname()[1]}"
        assert main(["certify", str(CASES / "wb2.m"), "--scheduler", address]) == 2
    assert "cannot reach a Dask scheduler" in capsys.readouterr().err
