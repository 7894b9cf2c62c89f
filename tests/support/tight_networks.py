"""Seeded lossless networks whose units meet the load only at their limits, in decimals."""

import random
import tempfile
from fractions import Fraction
from pathlib import Path

import opf_frontend as opf

GAP = 1e-6


def tight_network(seed):
    """Return a case's text, and its least cost. Without losses, every output is forced."""
    rng = random.Random(seed)
    count, at_most = rng.randint(2, 4), rng.random() < 0.7
    outputs = [Fraction(rng.randint(1, 700), rng.choice((10, 10, 100))) for _ in range(count)]
    prices = [rng.randint(5, 60) for _ in outputs]
    loads = [Fraction(0)] * count
    for output in outputs:
        loads[rng.randrange(count)] += output
    tables = {
        "bus": [
            (k + 1, 2 + (k == 0), load, 0, 0, 0, 1, 1, 0, 110, 1, 1.1, 0.9)
            for k, load in enumerate(loads)
        ],
        "gen": [
            (k + 1, 0, 0, 300, -300, 1, 100, 1, *((p, 0) if at_most else (p + 50, p)))
            for k, p in enumerate(outputs)
        ],
        "branch": [
            (rng.randint(1, k), k + 1, 0, rng.randint(1, 9) / 100, 0, 0, 0, 0)
            + (rng.choice((0, 0, 0.97, 1.03)), rng.choice((0, 0, 3)), 1, -360, 360)
            for k in range(1, count)
        ],
        "gencost": [(2, 0, 0, 2, price, 0) for price in prices],
    }
    lines = ["function mpc = tight", "mpc.version = '2';"]
    lines.append(f"mpc.baseMVA = {rng.choice((100, 100, 30, 70))};")
    for name, rows in tables.items():
        body = ";\n".join(" ".join(f"{float(entry):.10g}" for entry in row) for row in rows)
        lines.append(f"mpc.{name} = [\n{body}\n];")
    return "\n".join(lines), sum(p * c for p, c in zip(outputs, prices, strict=True))


def network_trial(seed, time_limit):
    """Certify one network, and list whatever is false."""
    text, least = tight_network(seed)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "tight.m")
        path.write_text(text, encoding="utf-8")
        network = opf.load(path)
    result, faults = opf.certify(network, gap=GAP, time_limit=time_limit), []
    if result.status == "infeasible":
        faults.append("a feasible network was called infeasible")
    if result.lower_bound is not None and result.lower_bound > least:
        faults.append(f"the bound {result.lower_bound} passes the optimum {float(least)}")
    if result.status == "optimal" and abs(result.upper_bound - least) > GAP * max(1, least):
        faults.append(f"the cost {result.upper_bound} was called optimal, not {float(least)}")
    if result.certificate is not None and not opf.verify(network, result.certificate):
        faults.append("a certificate does not verify")
    record = {"seed": seed, "family": "tight networks", "badly_scaled": False, "solver": "auto"}
    return record | {"status": str(result.status), "early_proof": False, "faults": faults}
