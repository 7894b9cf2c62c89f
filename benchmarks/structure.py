"""Sizes, bounds and CPU seconds of order 2 under each choice of sparsity."""

import argparse
import time

import numpy as np

import polyopt
from polyopt import Equality, Inequality, Polynomial, Problem, Variable

_MOST_MOMENTS = 12_000


def max_cut(density: float) -> Problem:
    rng, x = np.random.default_rng(0), [Polynomial.variable(i) for i in range(20)]
    edges = [(i, j) for i in range(20) for j in range(i) if rng.random() < density]
    cut = Polynomial.sum((1 - x[i] * x[j]) / 2 for i, j in edges)
    variables = [Variable.real(f"x{i}") for i in range(20)]
    return Problem(cut, [Equality(v * v - 1) for v in x], variables=variables, sense="max")


def quartic_in_a_ball(count: int) -> Problem:
    rng, x = np.random.default_rng(0), [Polynomial.variable(i) for i in range(count)]
    cubic = [x[i] * x[j] * x[k] for i, j, k in rng.integers(count, size=(count, 3)).tolist()]
    cost = Polynomial.sum([*(v**4 for v in x), *cubic])
    ball = Inequality(1 - Polynomial.sum(v * v for v in x))
    return Problem(cost, [ball], variables=[Variable.real(f"x{i}") for i in range(count)])


def symmetric_quartic(count: int, is_cyclic: bool = False) -> Problem:
    """Invariant under all permutations, or only under rotations."""
    x = [Polynomial.variable(i) for i in range(count)]
    sums = [Polynomial.sum(v**k for v in x) for k in range(5)]
    cost = sums[4] + (sums[2] * sums[2] - sums[1] * sums[3] + sums[1] * sums[1]) / count - sums[2]
    cost += Polynomial.sum(x[i - 1] ** 2 * x[i] for i in range(count) if is_cyclic) + sums[1]
    return Problem(cost, variables=[Variable.real(f"x{i}") for i in range(count)])


def measure_groups() -> None:
    for title, is_cyclic in (("permutations", False), ("rotations", True)):
        for symmetry in (None, "auto"):
            relaxation = symmetric_quartic(9, is_cyclic).relax(2, symmetry=symmetry)
            block, bound = max(relaxation.summary().blocks), relaxation.solve().bound
            print(f"9 variables, {title}, {symmetry=}: largest block {block}, bound {bound:.6f}")
    result = polyopt.solve(symmetric_quartic(30), symmetry="auto", time_limit=30, progress=False)
    print(f"30 variables: {result.status}, bound {result.bound}, {result.seconds:.1f} s")


def measure(problem: Problem, sparsity: str, longest: int) -> str:
    started = time.process_time()
    try:
        relaxation = problem.relax(2, sparsity=sparsity)
    except polyopt.TooLargeError:
        return "too large"
    summary = relaxation.summary()
    line = f"{summary.moments:7} moments, largest block {summary.blocks[0]:4}"
    if summary.blocks[0] > longest or summary.moments > _MOST_MOMENTS:
        return line
    return f"{line}, bound {relaxation.solve().bound:.6f}, {time.process_time() - started:.1f} s"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--largest-block", type=int, default=200, help="solve up to this size")
    longest = parser.parse_args().largest_block
    max_cut(0.3).relax(1).solve()  # loads the solver
    cases = {
        "max-cut, 20 nodes, density 0.3": (max_cut(0.3), ("dense", "correlative")),
        "max-cut, 20 nodes, density 0.5": (max_cut(0.5), ("correlative",)),
        "max-cut, 20 nodes, density 0.9": (max_cut(0.9), ("correlative",)),
        "quartic in a ball, 12 variables": (quartic_in_a_ball(12), ("dense", "term")),
        "quartic in a ball, 60 variables": (quartic_in_a_ball(60), ("term",)),
    }
    for title, (problem, choices) in cases.items():
        for sparsity in choices:
            print(f"{title:33}{sparsity:13}{measure(problem, sparsity, longest)}", flush=True)
    measure_groups()


if __name__ == "__main__":
    main()
