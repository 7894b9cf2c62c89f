"""A cached kernel is used only while it is whole and its sources are unchanged."""

import importlib
import sys

import numpy as np
import pytest

from polyopt import PolyoptError, sdp
from polyopt.runtime import Budget, kernel_cache
from polyopt.sdp import dispatch

HEAD = "from polyopt.runtime.kernels import kernel\n"
INNER = HEAD + "SHIFT = {shift}\n@kernel\ndef scale(x):\n    return {factor} * x\n"
OUTER = HEAD + (
    "from sample.inner import SHIFT, scale\n@kernel\ndef outer(x):\n    return scale(x) + SHIFT\n"
)


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Gives a function that imports the kernel as a new process would."""
    (tmp_path / "sample").mkdir()
    (tmp_path / "sample" / "outer.py").write_text(OUTER)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def forget():
        for name in ("sample", "sample.inner", "sample.outer"):
            sys.modules.pop(name, None)

    def start(factor=2, shift=1):
        (tmp_path / "sample" / "inner.py").write_text(INNER.format(factor=factor, shift=shift))
        forget()
        monkeypatch.setattr(kernel_cache, "_digests", {})
        importlib.invalidate_caches()
        outer = importlib.import_module("sample.outer").outer
        return outer(10.0), bool(outer.stats.cache_hits), outer

    yield start
    forget()


def test_a_change_in_another_file_is_noticed(start):
    assert start()[:2] == (21, False)
    assert start()[:2] == (21, True)
    assert start(factor=3)[:2] == (31, False)
    assert start(factor=3, shift=5)[:2] == (35, False)


def flipped(content):
    middle = len(content) // 2
    return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]


@pytest.mark.parametrize("damage", [lambda _: b"", lambda content: content[:-99], flipped])
def test_a_damaged_cache_is_mended(start, damage):
    files = list(kernel_cache.Path(start()[2].stats.cache_path).glob("*.nbc"))
    assert files
    for path in files:
        path.write_bytes(damage(path.read_bytes()))
    assert start()[:2] == (21, False)
    assert start()[:2] == (21, True)


def test_compilation_is_announced_and_off_the_clock(start, caplog, monkeypatch):
    from polyopt.runtime import kernels

    kernels._announce.cache_clear()
    readings = []
    budget, save = Budget(), kernel_cache.KernelCache.save_overload

    def record(*arguments):
        readings.append((budget.elapsed, budget.elapsed))
        save(*arguments)

    monkeypatch.setattr(kernel_cache.KernelCache, "save_overload", record)
    start()
    inner, outer = readings  # The inner kernel is saved while the outer one is being compiled.
    assert inner[0] == inner[1] and outer[0] < outer[1]
    assert caplog.text.count("compiling") == 1


def test_clarabel_stands_in_for_kernels_that_do_not_compile(monkeypatch):
    from scipy import sparse

    monkeypatch.setattr(dispatch, "_kernel_fault", lambda: "no such attribute")
    program = sdp.ConicProgram(np.ones(1), sparse.csr_array([[1.0]]), -np.ones(1), nonnegative=1)
    found = sdp.solve(program)
    assert (found.solver, found.primal_objective) == ("clarabel", pytest.approx(1))
    assert sdp.estimate(program)[0] < 1
    with pytest.raises(PolyoptError, match="no such attribute"):
        sdp.solve(program, "ipm")
