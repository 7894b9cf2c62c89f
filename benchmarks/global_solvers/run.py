"""Run polyopt and SCIP side by side on folders of problem files, on one thread each.

    python benchmarks/global_solvers/run.py RESULTS.jsonl minlplib:10 dense:60 [--jobs 2]

Each folder comes with its time limit. A result that RESULTS.jsonl already holds is kept.
"""

import argparse
import json
import os
import re
import subprocess
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from report import SOLVERS, draw_profiles, summarize

PATIENCE = 10  # times the limit, and two minutes to compile; a process is ended after that
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS"), "1")


class Server:
    """A solver's process. One that crashes or hangs is replaced."""

    def __init__(self, solver: str, folder: Path) -> None:
        self._answers = folder / f"{solver}-{threading.get_ident()}.json"
        self._command = [sys.executable, Path(__file__).with_name("measure.py"), solver]
        self._process: subprocess.Popen | None = None

    def ask(self, path: Path, limit: float) -> dict:
        if self._process is None or self._process.poll() is not None:
            self._process = subprocess.Popen(
                [*self._command, self._answers],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                env=os.environ | ONE_THREAD,
                text=True,
            )
        self._answers.unlink(missing_ok=True)
        print(json.dumps([str(path), limit]), file=self._process.stdin, flush=True)
        deadline = time.monotonic() + PATIENCE * limit + 120
        while not self._answers.exists():
            if self._process.poll() is not None or time.monotonic() > deadline:
                self._process.kill()
                return {"status": "error", "error": f"exit status {self._process.wait()}"}
            time.sleep(0.02)
        return json.loads(self._answers.read_text(encoding="utf-8"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("results", type=Path)
    parser.add_argument("sets", nargs="+", metavar="FOLDER:SECONDS")
    parser.add_argument("--jobs", type=int, default=1, help="solves at once")
    parser.add_argument("--match", default="", help="a regular expression that names must hold")
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=SOLVERS)
    parser.add_argument("--plot", type=Path, help="where to draw the performance profiles")
    arguments = parser.parse_args()

    store, wanted = arguments.results, {}
    for folder, _, seconds in (entry.rpartition(":") for entry in arguments.sets):
        for path in sorted(Path(folder).iterdir()):
            for solver in arguments.solvers * bool(re.search(arguments.match, path.name)):
                wanted[Path(folder).name, float(seconds), path.name.split(".")[0], solver] = path
    fields = "set", "limit", "case", "solver"
    lines = store.read_text(encoding="utf-8").splitlines() if store.exists() else []
    rows = {tuple(row[f] for f in fields): row for row in map(json.loads, lines)}
    servers, lock = {}, threading.Lock()

    def measure(key: tuple) -> None:
        _, limit, _, solver = key
        server = servers.setdefault((threading.get_ident(), solver), Server(solver, Path(scratch)))
        rows[key] = dict(zip(fields, key, strict=True)) | server.ask(wanted[key], limit)
        with lock, store.open("a", encoding="utf-8") as stream:
            print(json.dumps(rows[key]), file=stream)

    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(arguments.jobs) as pool:
        list(pool.map(measure, [key for key in wanted if key not in rows]))
    summarize([rows[key] for key in wanted])
    if arguments.plot:
        draw_profiles([rows[key] for key in wanted], arguments.plot)


if __name__ == "__main__":
    main()
