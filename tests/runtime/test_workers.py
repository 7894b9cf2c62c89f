"""Worker processes answer in order, crash alone, and leave with their parent."""

import os
import subprocess
import sys
import time
from concurrent.futures import BrokenExecutor

import pytest

from polyopt import InputError
from polyopt.runtime import Budget, LocalProcesses, as_executor, core_count
from polyopt.runtime.workers import Workers


def test_answers_come_in_order(monkeypatch):
    monkeypatch.setattr("polyopt.runtime.workers.core_count", lambda: 2)
    workers = Workers(None, Budget())
    try:
        answers = list(workers.map(lambda k: (-k, os.getpid()), range(6), seconds_each=10.0))
    finally:
        workers.close()
    assert [k for k, _ in answers] == [0, -1, -2, -3, -4, -5]
    assert workers.count == 2 and os.getpid() not in {pid for _, pid in answers}


def test_a_crash_fails_its_own_job_only():
    with LocalProcesses(1) as pool:
        jobs = [(print, "noise"), (os._exit, 1), (int, "x"), (core_count,)]
        noise, crash, fault, cores = (pool.submit(*job) for job in jobs)
        assert noise.result() is None and cores.result() == 1
        assert isinstance(crash.exception(), BrokenExecutor)
        assert isinstance(fault.exception(), ValueError)


def test_shutdown_does_not_wait_for_a_job(monkeypatch):
    monkeypatch.setenv("PATH", "")  # No other program is needed to end a worker.
    with LocalProcesses(1) as pool:
        pool.submit(abs, 1).result()
        futures = [pool.submit(time.sleep, 3600) for _ in range(2)]
    assert all(future.done() for future in futures)


def test_workers_end_when_their_parent_is_killed():
    script = (
        "import time; from polyopt.runtime import LocalProcesses; pool = LocalProcesses(1);"
        "pool.submit(abs, 1).result(); pool.submit(time.sleep, 3600); print(flush=True); input()"
    )
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as parent:
        parent.stdout.readline()
        parent.kill()
        # The worker shares this pipe, which thus ends only when the worker does.
        assert parent.communicate(timeout=60)[1] == b""


def test_a_dask_client_is_an_executor():
    distributed = pytest.importorskip("distributed")
    settings = {"n_workers": 1, "threads_per_worker": 3, "dashboard_address": None}
    with distributed.Client(
        processes=False, protocol="tcp", host="127.0.0.1", **settings
    ) as client:
        workers = Workers(client, Budget())
        assert list(workers.map(abs, [-2, -2, 1], 1.0)) == [2, 2, 1]
        assert workers.count == 3


def test_something_else_is_refused():
    with pytest.raises(InputError, match="executor"):
        as_executor(4)
