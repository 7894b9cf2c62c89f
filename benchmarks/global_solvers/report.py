"""The table of the comparison with SCIP, its faults and disagreements, and its profiles."""

import math
from collections import defaultdict
from pathlib import Path

from measure import GAP

SOLVERS = ["polyopt", "scip"]
SLACK = 1.0  # seconds past the limit within which a result must be returned
SHIFT = 1.0  # seconds, in the geometric mean and in the profile's ratios
VERIFY_FACTOR = 5


def is_solved(row: dict) -> bool:
    return (
        row["status"] in ("optimal", "infeasible", "unbounded") and row["seconds"] <= row["limit"]
    )


def by_set(rows: list[dict]) -> dict:
    sets: dict = defaultdict(lambda: defaultdict(dict))
    for row in rows:
        sets[f"{row['set']}, {row['limit']:g} s"][row["case"]][row["solver"]] = row
    return sets


def faults(row: dict) -> list[str]:
    if "error" in row:
        return [row["error"]]
    late = row.get("returned", 0.0) > row["limit"] + SLACK
    slow = row.get("verify", 0.0) > VERIFY_FACTOR * row["seconds"]
    return [f"returned after {row.get('returned', 0):.1f} s"] * late + [
        f"verified in {row.get('verify', 0):.1f} s, and solved in {row['seconds']:.1f} s"
    ] * slow


def disagree(ours: dict, theirs: dict) -> bool:
    """Whether one solver's point passes the other's bound by more than the gap."""
    sign = -1 if theirs.get("sense") == "maximize" else 1
    for first, second in ((ours, theirs), (theirs, ours)):
        value, bound = first.get("value"), second.get("bound")
        if value is not None and second["status"] == "infeasible":
            return True
        if None not in (value, bound) and sign * (bound - value) > GAP * max(1.0, abs(value)):
            return True
    return False


def summarize(rows: list[dict]) -> None:
    print("| Set | Problems | Solver | Solved | By it alone | Mean seconds |")
    print("|---|--:|---|--:|--:|--:|")
    for name, cases in by_set(rows).items():
        for solver in (s for s in SOLVERS if s in next(iter(cases.values()))):
            own = [case[solver] for case in cases.values()]
            alone = sum(
                [s for s in case if is_solved(case[s])] == [solver] for case in cases.values()
            )
            logs = [math.log((r["seconds"] if is_solved(r) else r["limit"]) + SHIFT) for r in own]
            mean, solved = math.exp(sum(logs) / len(logs)) - SHIFT, sum(map(is_solved, own))
            print(f"| {name} | {len(own)} | {solver} | {solved} | {alone} | {mean:.2f} |")
    checked = [row for row in rows if "verify" in row]
    if checked:
        ratios = sorted(row["verify"] / row["seconds"] for row in checked)
        print(f"\n{len(checked)} certificates verified. Time to verify over time to solve:", end="")
        print(f" median {ratios[len(ratios) // 2]:.2f}, at most {ratios[-1]:.2f}.")
        solved = [row for row in checked if row["status"] == "optimal"]
        print(f"{sum(r['point_proven'] for r in solved)} of {len(solved)} optimal points proven.")
    for row in rows:
        for fault in faults(row):
            print(f"{row['case']}, {row['solver']}: {fault}")
    for cases in by_set(rows).values():
        for name, case in cases.items():
            if len(case) == 2 and disagree(case["polyopt"], case["scip"]):
                sides = (f"{s} {r['status']} {r['value']} {r['bound']}" for s, r in case.items())
                print(f"{name} disagrees (value, bound): {'; '.join(sides)}")


def draw_profiles(rows: list[dict], path: Path) -> None:
    """Dolan and Moré's profile: the problems solved within a factor of the quicker time."""
    from matplotlib.figure import Figure

    sets = by_set(rows)
    figure = Figure(figsize=(4.5 * len(sets), 3.4), layout="constrained")
    for k, (name, cases) in enumerate(sets.items()):
        axes = figure.add_subplot(1, len(sets), k + 1)
        times = [
            {s: row["seconds"] + SHIFT for s, row in case.items() if is_solved(row)}
            for case in cases.values()
        ]
        end = 1.2 * max(max(t.values()) / min(t.values()) for t in times if t)
        for solver, label in zip(SOLVERS, ("polyopt", "SCIP"), strict=True):
            ratios = sorted(t[solver] / min(t.values()) for t in times if solver in t)
            counts = [*range(len(ratios) + 1), len(ratios)]
            axes.step([1, *ratios, end], counts, where="post", label=f"{label}: {len(ratios)}")
        axes.set_xscale("log", base=2)
        axes.xaxis.set_major_formatter("{x:g}")
        axes.set(title=name, xlim=(1, end), ylim=(0, len(cases)), ylabel="Problems solved")
        axes.set_xlabel(f"Time over the quicker solver's, both plus {SHIFT:g} s")
        axes.legend(loc="lower right")
    figure.savefig(path, metadata={"Date": None})
