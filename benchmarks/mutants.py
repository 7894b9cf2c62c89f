"""Change the verifier in one place at a time, and list the changes that no test notices.

    python benchmarks/mutants.py [PART_OF_A_PATH ...]

A forgery counts only if the changed verifier accepts it, or crashes: another complaint than the
expected one does not. Each mutant runs in a fork, on the tests that reach its line, so this needs
Linux or macOS. Survivors that cannot accept a false claim are listed in equivalent_mutants.toml.
"""

import gc
import os
import signal
import sys
import time
import tomllib
from collections import defaultdict
from pathlib import Path
from types import FunctionType

import pytest
from _pytest.runner import runtestprotocol
from mutations import mutants_of

ROOT = Path(__file__).resolve().parents[1]
VERIFIER = [
    *sorted(
        set(ROOT.glob("polyopt/certificate/**/*.py")) - {ROOT / "polyopt/certificate/writer.py"}
    ),
    *ROOT.glob("opf_frontend/certification/verification.py"),
    *ROOT.glob("opf_frontend/certification/comparison.py"),
]
TESTS = [
    *sorted(ROOT.glob("tests/certificate/test_*.py")),
    *ROOT.glob("tests/opf/test_verification.py"),
]
SLOW_TESTS = {"test_networks.py", "test_prover.py", "test_free_variables.py"}  # they only solve
MOST_SECONDS = 1.0  # of a test that is used
HANG = 20  # seconds of processor time, after which a mutant counts as noticed


class Mutation:
    """A plug-in for pytest, which takes over the loop over the collected tests."""

    def __init__(self, files):
        self.files = {str(path): path for path in files}
        self.reaching = defaultdict(list)  # by file and line: each test's seconds and position
        self.count, self.survivors = 0, []

    def pytest_runtestloop(self, session):
        if session.testsfailed:
            raise session.Interrupted("some tests could not be collected")
        for position, item in enumerate(session.items):
            self._trace(position, item)
        functions = defaultdict(list)
        for f in gc.get_objects():
            if type(f) is FunctionType:
                functions[f.__code__.co_filename, f.__code__.co_firstlineno].append(f)
        gc.freeze()
        for name, path in self.files.items():
            for mutant in mutants_of(path):
                tests = sorted({t for line in mutant.lines for t in self.reaching[name, line]})
                items = [session.items[k] for _, k in tests]
                self.count += 1
                if not _is_noticed(mutant, functions[name, mutant.first_line], items):
                    self.survivors.append((path.relative_to(ROOT).as_posix(), mutant.name))
        return True

    def _trace(self, position, item):
        lines = set()

        def on_line(frame, event, argument):
            lines.add((frame.f_code.co_filename, frame.f_lineno))
            return on_line

        began = time.process_time()
        sys.settrace(lambda frame, *_: on_line if frame.f_code.co_filename in self.files else None)
        try:
            has_passed = _passes(item)
        finally:
            sys.settrace(None)
        if not has_passed:
            pytest.exit(f"{item.nodeid} fails on the verifier as it is", 2)
        if (seconds := time.process_time() - began) <= MOST_SECONDS:
            for line in lines:
                self.reaching[line].append((seconds, position))


def _passes(item):
    return not any(report.failed for report in runtestprotocol(item, log=False))


def _is_noticed(mutant, functions, items):
    if not items:
        return False
    if child := os.fork():
        return os.waitpid(child, 0)[1] != 0
    try:
        signal.setitimer(signal.ITIMER_PROF, HANG)
        code = mutant.compiled()
        for function in functions:
            if function.__code__.co_qualname == code.co_qualname:
                function.__code__ = code
        strict = pytest.raises
        pytest.raises = lambda *arguments, match=None: strict(*arguments)
        pytest.Item.repr_failure = pytest.Function.repr_failure = lambda *_: os._exit(1)
        os._exit(not all(map(_passes, items)))
    finally:
        os._exit(1)


def main():
    files = [path for path in VERIFIER if any(part in str(path) for part in sys.argv[1:] or [""])]
    run = Mutation(files)
    tests = [str(path) for path in TESTS if path.name not in SLOW_TESTS]
    pytest.main([*tests, "-qq", "-p", "no:cacheprovider", "-p", "no:timeout"], plugins=[run])
    if not run.count:
        return 2
    known = tomllib.loads((ROOT / "benchmarks/equivalent_mutants.toml").read_text())
    listed = {
        (group["file"], name)
        for group in known["equivalent"]
        for name in group["mutants"]
        if ROOT / group["file"] in files
    }
    open_ones = [key for key in run.survivors if key not in listed]
    for file, name in open_ones:
        print(f"survives: {file}: {name}")
    for file, name in sorted(listed - set(run.survivors)):
        print(f"listed, but noticed or gone: {file}: {name}")
    print(
        f"{run.count} mutants: {run.count - len(run.survivors)} noticed, "
        f"{len(run.survivors) - len(open_ones)} equivalent, {len(open_ones)} survive"
    )
    return int(bool(open_ones))


if __name__ == "__main__":
    sys.exit(main())
