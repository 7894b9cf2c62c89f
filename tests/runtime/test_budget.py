"""Time limits, signals, cores and warnings."""

import os
import pickle
import signal
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest
from threadpoolctl import threadpool_info

from polyopt import InputError
from polyopt.runtime import (
    Budget,
    OutOfTime,
    clock,
    core_count,
    interruptible,
    interrupts_held,
    thread_limit,
    warnings_ignored,
)
from polyopt.runtime.cores import THREAD_VARIABLES

posix = pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")


def forever():
    while True:
        sum(range(100))


def test_a_part_never_outlasts_the_whole():
    budget = Budget(100, memory=5)
    assert budget.part(1000).seconds <= 100 and budget.share(0.1).seconds <= 10
    assert pickle.loads(pickle.dumps(budget.part(3))).memory == 5
    assert Budget().share(0.5).time_limit is None and Budget(0).is_spent


@pytest.mark.parametrize("limit", [-1, float("nan"), "3"])
def test_a_bad_limit_is_named(limit):
    with pytest.raises(InputError, match="time_limit"):
        Budget.checked(limit)


def test_a_paused_clock_spends_nothing():
    clock.pause()
    try:
        budget = Budget(1e-9)
        assert budget.enforce(sum, range(10**5)) and budget.elapsed == 0
    finally:
        clock.resume()
    assert budget.is_spent


def test_an_endless_loop_is_abandoned_in_any_thread():
    with pytest.raises(OutOfTime):
        Budget(0.01).enforce(forever)
    with ThreadPoolExecutor(1) as pool:
        assert isinstance(pool.submit(Budget(0.01).enforce, forever).exception(), OutOfTime)


def test_a_swallowed_deadline_comes_again():
    def stubborn():
        try:
            forever()
        except OutOfTime:
            forever()

    with pytest.raises(OutOfTime):
        Budget(0.01).enforce(stubborn)


def test_no_deadline_reaches_the_caller_later():
    outcomes = set()
    for size in range(0, 400_000, 4000):
        try:
            outcomes.add(Budget(0.002).enforce(lambda n: all(k >= 0 for k in range(n)), size))
        except OutOfTime:
            outcomes.add(False)
        assert all(k >= 0 for k in range(10_000))
    assert outcomes == {True, False}


def test_an_import_is_never_cut_short(tmp_path, monkeypatch):
    (tmp_path / "slow_to_load.py").write_text("import time\ntime.sleep(0.3)\nwhole = True\n")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(OutOfTime):
        Budget(0.2).enforce(lambda: (__import__("slow_to_load"), forever()))
    assert sys.modules.pop("slow_to_load").whole


@posix
def test_sigterm_acts_as_ctrl_c_and_can_be_held():
    done = []
    with pytest.raises(KeyboardInterrupt), interruptible(), interrupts_held() as waiting:
        signal.raise_signal(signal.SIGTERM)
        done += waiting
    assert done == [signal.SIGTERM]
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


@posix
def test_a_programs_own_handler_stays():
    seen = []
    previous = signal.signal(signal.SIGTERM, lambda *_: seen.append(1))
    try:
        with interruptible():
            signal.raise_signal(signal.SIGTERM)
    finally:
        signal.signal(signal.SIGTERM, previous)
    assert seen == [1]


def test_cores_follow_the_keyword_the_environment_and_the_affinity(monkeypatch):
    monkeypatch.setattr("threading.main_thread", threading.current_thread)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(6), raising=False)
    monkeypatch.setattr("polyopt.runtime.cores._quota", lambda: 100)
    for name in THREAD_VARIABLES:
        monkeypatch.delenv(name, raising=False)
    assert core_count() == 6
    monkeypatch.setenv("MKL_NUM_THREADS", "many")
    monkeypatch.setenv("OMP_NUM_THREADS", "3,1")
    assert core_count() == 3
    with thread_limit(4):
        assert core_count() == 4
        with thread_limit(5), thread_limit(None):
            assert core_count() == 4
    with thread_limit(64):
        assert core_count() == 6


def test_blas_is_limited_and_restored():
    def blas_threads():
        return [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]

    import scipy.linalg  # noqa: F401

    before = blas_threads()
    with thread_limit(1):
        assert set(blas_threads()) <= {1}
    assert blas_threads() == before


@pytest.mark.parametrize("threads", [0, -1, 1.5, True, "2"])
def test_a_bad_thread_count_is_named(threads):
    with pytest.raises(InputError, match="threads"), thread_limit(threads):
        pass


def test_overlapping_threads_leave_the_users_warnings_alone():
    inside, leave = threading.Semaphore(0), [threading.Event(), threading.Event()]

    def work(k):
        with warnings_ignored():
            warnings.warn("from a library", stacklevel=1)
            inside.release()
            leave[k].wait()

    with warnings.catch_warnings(record=True) as seen, ThreadPoolExecutor(2) as pool:
        warnings.simplefilter("always")
        before, futures = list(warnings.filters), []
        for k in range(2):
            futures.append(pool.submit(work, k))
            inside.acquire()
        warnings.warn("during", stacklevel=1)
        for k in range(2):  # The first to enter is the first to leave.
            leave[k].set()
            futures[k].result()
        warnings.warn("after", stacklevel=1)
        assert warnings.filters == before
    assert [str(warning.message) for warning in seen] == ["during", "after"]
