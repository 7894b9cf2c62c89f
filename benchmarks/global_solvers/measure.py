"""Solve one problem file with polyopt and with SCIP, in a process that stays for the next file."""

import json
import math
import sys
import tempfile
import time
from pathlib import Path

GAP = 1e-4


def run_polyopt(path: str, limit: float) -> dict:
    """``seconds`` runs from opening the file until the certificate is on disk."""
    import polyopt

    began = time.perf_counter()
    problem = polyopt.read_problem(path)
    left = max(limit - (time.perf_counter() - began), 0.0)
    result = polyopt.solve(problem, gap=GAP, time_limit=left, threads=1, progress=False)
    returned = time.perf_counter() - began
    row = {
        "status": str(result.status),
        "value": result.value,
        "bound": result.bound,
        "point_proven": result.point_proven,
        "returned": returned,
        "seconds": returned,
        "timings": {phase: round(seconds, 2) for phase, seconds in result.timings.items()},
    }
    if result.certificate is not None:
        with tempfile.TemporaryDirectory() as folder:
            proof = Path(folder, "proof.json")
            result.certificate.save(proof)
            row["seconds"], row["bytes"] = time.perf_counter() - began, proof.stat().st_size
            polyopt.Certificate.load(proof).verify(problem)
            row["verify"] = time.perf_counter() - began - row["seconds"]
    return row


def run_scip(path: str, limit: float) -> dict:
    from pyscipopt import Model

    began, model = time.perf_counter(), Model()
    model.hideOutput()
    model.readProblem(path)
    model.setParams({"limits/time": limit, "limits/gap": GAP, "limits/absgap": GAP})
    model.setParams({"lp/threads": 1, "parallel/maxnthreads": 1})
    model.optimize()
    status = {"gaplimit": "optimal", "timelimit": "gap"}.get(model.getStatus(), model.getStatus())
    value, bound = (
        x if math.isfinite(x) and abs(x) < model.infinity() else None
        for x in (model.getPrimalbound(), model.getDualbound())
    )
    return {
        "status": status,
        "value": value,
        "bound": bound,
        "sense": model.getObjectiveSense(),
        "seconds": time.perf_counter() - began,
    }


def warm_up() -> None:
    """Load the libraries and the kernels of each method, which happens once in a process."""
    import numpy as np

    import polyopt

    rng, count = np.random.default_rng(0), 40
    x = [polyopt.Polynomial.variable(k) for k in range(count)]
    cost = polyopt.Polynomial.sum(a * b * int(rng.integers(-9, 10)) for a in x for b in x)
    for whole in (0, count // 2):
        variables = [polyopt.Variable.binary(f"n{k}") for k in range(whole)]
        variables += [polyopt.Variable(f"x{k}", lower=0, upper=1) for k in range(whole, count)]
        rows = [polyopt.Inequality(9 - polyopt.Polynomial.sum(x) * 2)]
        problem = polyopt.Problem(cost, rows, variables=variables)
        polyopt.solve(problem, time_limit=4, threads=1, progress=False)


def serve(solver: str, answers: Path) -> None:
    """Answer each line of standard input. Libraries write to standard output, so use a file."""
    if solver == "polyopt":
        warm_up()
    for line in sys.stdin:
        try:
            row = {"polyopt": run_polyopt, "scip": run_scip}[solver](*json.loads(line))
        except Exception as error:
            row = {"status": "error", "error": f"{type(error).__name__}: {error}"[:300]}
        draft = answers.with_suffix(".draft")
        draft.write_text(json.dumps(row), encoding="utf-8")
        draft.replace(answers)


if __name__ == "__main__":
    serve(sys.argv[1], Path(sys.argv[2]))
