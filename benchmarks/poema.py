"""Solves every POEMA JSON file of a folder with the ``polyopt`` command, and prints a table.

    python benchmarks/poema.py FOLDER [--time-limit 30] [--results results.json]

Each certificate is checked again by ``polyopt verify``, against the file itself. With
``--results``, rows are saved as they arrive, and a second run goes on where the first stopped.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

from polyopt.files import write_atomic


def command(*arguments, timeout):
    done = subprocess.run(
        [sys.executable, "-m", "polyopt", *map(str, arguments), "--json"],
        capture_output=True,
        text=True,
        timeout=timeout,
    )
    return json.loads(done.stdout) if done.stdout else {"status": "error", "message": done.stderr}


def solve(path, seconds):
    with tempfile.TemporaryDirectory() as folder:
        proof = Path(folder, "proof.json")
        saving = "--certificate", proof
        try:
            row = command("solve", path, "--time-limit", seconds, *saving, timeout=4 * seconds + 60)
            if proof.exists():
                checked = command("verify", proof, "--problem", path, timeout=600)
                row["proven"] = bool(checked.get("verified"))
        except subprocess.TimeoutExpired:
            row = {"status": "overran"}
    return row


def line(name, row):
    formats = {"bound": ".9g", "value": ".9g", "gap": ".0e", "order": "d", "seconds": ".1f"}
    cells = ["" if row.get(key) is None else format(row[key], f) for key, f in formats.items()]
    proven = "yes" if row.get("proven") else "no"
    return f"| {' | '.join([name, row['status'], proven, *cells])} |"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--time-limit", type=float, default=30.0)
    parser.add_argument("--results", type=Path)
    arguments = parser.parse_args()
    saved = arguments.results
    rows = json.loads(saved.read_text()) if saved and saved.exists() else {}
    print("| File | Status | Proven | Bound | Value | Gap | Order | Seconds |")
    print("|---|---|---|---|---|---|---|---|")
    for path in sorted(arguments.folder.glob("*.json"), key=lambda p: p.name.lower()):
        if path.stem not in rows:
            rows[path.stem] = solve(path, arguments.time_limit)
            if saved:
                write_atomic(saved, json.dumps(rows))
        print(line(path.stem, rows[path.stem]), flush=True)


if __name__ == "__main__":
    main()
