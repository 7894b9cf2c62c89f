"""One measurement, in a process of its own. `run.py` starts it and reads its last line."""

import json
import resource
import sys
import time
from contextlib import contextmanager

import families
import numpy as np
import peers

import polyopt
from polyopt import sdp
from polyopt.sdp.quality import accuracy, corrected_bound

record = {"wall": {}, "cpu": {}}


def cpu_seconds():
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


@contextmanager
def phase(name):
    wall, cpu = time.perf_counter(), cpu_seconds()
    yield
    record["wall"][name] = time.perf_counter() - wall
    record["cpu"][name] = cpu_seconds() - cpu


def own_adapter(program, runner, limit):
    def run():
        deadline = time.process_time() + limit
        found = sdp.solve(
            program,
            "ipm" if runner == "polyopt" else runner,
            time_limit=limit if runner == "scs" else None,
            callback=lambda _: time.process_time() > deadline,
        )
        record.update(status=found.status, iterations=found.iterations)
        return found.y, found.z

    return run


def solver(name, runner, limit, sdplib):
    """Solve the relaxation that polyopt builds. A small solve comes first, to load and compile."""

    def prepare(program):
        if runner in peers.SOLVERS:
            return peers.SOLVERS[runner](program)
        return own_adapter(program, runner, limit)

    prepare(families.builder("quartic:5:2", sdplib)())()
    build = families.builder(name, sdplib)
    with phase("build"):
        program = build()
    run = prepare(program)
    with phase("solve"):
        y, z = run()
    if record.get("status") not in ("infeasible", "unbounded", "failed"):
        record.update(
            value=program.offset + program.cost @ y,
            bound=corrected_bound(program, y, z),
            accuracy=accuracy(program, y, z),
        )
    if runner == "polyopt":
        from polyopt.sdp.ipm.structure import structure_of

        record["factor_flops"] = structure_of(program).supernodes.flops


def tool(name, runner):
    build = peers.TOOLS[runner.removesuffix("-build")](*families.polynomials(name))
    with phase("build"):
        run = build()
    if not runner.endswith("-build"):
        with phase("solve"):
            record["value"] = float(run())


def minimize(name):
    """The whole job: relaxation, solve, minimizers and proof."""
    _, objective, inequalities, order = families.polynomials(name)
    with phase("all"):
        result = polyopt.minimize(objective, [g >= 0 for g in inequalities], order=order)
    record.update(status=result.status, value=result.value, bound=result.bound)


def matrix_multiply(name):
    n = int(name.split(":")[1])
    a = np.random.default_rng(0).normal(size=(n, n))
    a @ a
    with phase("all"):
        for _ in range(3):
            a @ a
    record["flops"] = 6 * n**3


def main(name, runner, limit, sdplib):
    if runner == "minimize":
        minimize(name)
    elif runner == "numpy":
        matrix_multiply(name)
    elif runner.removesuffix("-build") in peers.TOOLS:
        tool(name, runner)
    else:
        solver(name, runner, float(limit), sdplib)
    unit = 2**20 if sys.platform == "darwin" else 2**10
    record["peak_mb"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit
    print("\n" + json.dumps(record))


if __name__ == "__main__":
    main(*sys.argv[1:])
