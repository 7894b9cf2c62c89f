"""Measure the largest problems, and print the table of docs/scale.md.

    python benchmarks/scale.py RESULTS.jsonl [--sets networks dense cores chains] [--jobs 1]

Each case runs in a process of its own, with default settings. A network has 300 s from the opening
of its file, and is interrupted once it is proven to its goal, unless --whole is given. With
--jobs 2, two cases run at once on one core each; those that compare core counts always run alone.
A case that RESULTS.jsonl already holds is not run again.
"""

import argparse
import json
import resource
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from limits import networks
from speed.families import polynomials

LIMIT = 300.0
Case = tuple[str, str, str]  # the kind, the problem, and the solver or the number of threads


def cases(kind: str) -> list[Case]:
    if kind == "networks":
        return [("network", name, "") for name in networks(10**6) if "__" not in name]
    if kind == "dense":
        rivals = [
            ("quartic", f"quartic:{n}:2", s) for n in (14, 20, 30, 40) for s in ("auto", "scs")
        ]
        return [("quartic", "quartic:50:2", "auto"), *rivals]
    if kind == "cores":
        return [
            ("cores", name, str(k)) for name in ("case2869_pegase", "quartic:30:2") for k in (1, 2)
        ]
    return [("chain", f"{name}:10000", "") for name in ("rosenbrock", "broyden")]


def goal_of(name: str) -> float:
    return 0.005 if 1888 <= buses_of(name) <= 3120 else 0.01


def buses_of(name: str) -> int:
    return int(name[4:].split("_")[0].rstrip("abcdefghijklmnopqrstuvwxyz"))


def certified(name: str, goal: float, **options: object) -> dict:
    import opf_frontend as opf
    from polyopt.runtime import Budget

    budget, first = Budget(LIMIT), {}

    def watch(progress) -> None:
        if progress.value is not None and progress.bound is not None:
            first.setdefault("first", budget.elapsed)
            if progress.value - progress.bound <= goal * progress.value and "met" not in first:
                first["met"] = budget.elapsed
                raise KeyboardInterrupt

    result = opf.certify(opf.load(name), time_limit=budget.remaining, progress=watch, **options)
    found = {"gap": result.gap, "bound": result.lower_bound, "value": result.upper_bound}
    return found | first | {"seconds": budget.elapsed, "timings": dict(result.timings)}


def minimized(name: str, **options: object) -> dict:
    import polyopt

    _, objective, inequalities, _ = polynomials(name)
    began = time.perf_counter()
    result = polyopt.minimize(objective, [g >= 0 for g in inequalities], **options)
    return {"gap": result.gap, "seconds": time.perf_counter() - began, "timings": result.timings}


def run_here(case: Case, threads: int | None, is_whole: bool) -> dict:
    from polyopt import sdp

    kind, name, variant = case
    sdp.prepare()
    threads = int(variant) if kind == "cores" else threads
    if kind == "network":
        row = certified(name, 0.0 if is_whole else goal_of(name), threads=threads)
    elif name.startswith("case"):
        row = certified(name, 0.0, threads=threads, order=1)
    elif kind == "chain":
        row = minimized(name, order=2, threads=threads)
    else:
        row = minimized(
            name, gap=1e-5, threads=threads, solver="scs" if variant == "scs" else "auto"
        )
    unit = 2**30 if sys.platform == "darwin" else 2**20
    return row | {"gigabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit}


def measure(case: Case, flags: list[str]) -> dict:
    command = [sys.executable, __file__, "-", "--one", *case, *flags]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        return {"error": done.stderr[-2000:]}
    return json.loads(done.stdout.splitlines()[-1])


def table_line(case: Case, row: dict) -> str:
    kind, name, variant = case
    label = name + {"scs": ", SCS", "1": ", one core", "2": ", two cores"}.get(variant, "")
    if row.get("gap") is None:
        return f"| {label} | failed: {row.get('error', 'no answer')!r} |"
    gap = f"{100 * row['gap']:.2f}%" if kind == "network" else f"{row['gap']:.0e}"
    first = f"{row['first']:.0f}" if "first" in row else ""
    seconds = f"{row['seconds']:.1f} | {row['timings'].get('solve', 0):.1f}"
    return f"| {label} | {gap} | {first} | {seconds} | {row['gigabytes']:.1f} |"


def main() -> None:
    kinds = ["networks", "dense", "cores", "chains"]
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("results", type=Path)
    parser.add_argument("--sets", nargs="+", choices=kinds, default=kinds)
    parser.add_argument("--only", nargs="+", help="these problems alone")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--whole", action="store_true", help="give each network all its time")
    parser.add_argument("--one", nargs=3, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.one:
        threads = None if arguments.jobs == 1 else 1
        print(json.dumps(run_here(tuple(arguments.one), threads, arguments.whole)))
        return
    lines = arguments.results.read_text().splitlines() if arguments.results.exists() else []
    rows = {tuple(row["case"]): row for row in map(json.loads, lines)}

    def finish(case: Case) -> None:
        jobs = 1 if case[0] == "cores" else arguments.jobs
        rows[case] = {"case": case} | measure(
            case, [f"--jobs={jobs}", *["--whole"] * arguments.whole]
        )
        with arguments.results.open("a") as stream:
            stream.write(json.dumps(rows[case]) + "\n")

    print("| Problem | Proven gap | First answer, s | All, s | Conic solver, s | GB |")
    print("|---|--:|--:|--:|--:|--:|")
    for kind in arguments.sets:
        chosen = [case for case in cases(kind) if case[1] in (arguments.only or [case[1]])]
        with ThreadPoolExecutor(1 if kind == "cores" else arguments.jobs) as pool:
            list(pool.map(finish, [case for case in chosen if case not in rows]))
        print("\n".join(table_line(case, rows[case]) for case in chosen), flush=True)
    gaps = [row.get("gap") for case, row in rows.items() if case[0] == "network"]
    within = sum(gap is not None and gap <= 0.01 for gap in gaps)
    print(f"\nOf {len(gaps)} networks, {within} are within 1%.")


if __name__ == "__main__":
    main()
