"""The first-order method, and when it is chosen."""

from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np
import pytest
from support.conic import assert_optimal, planted_program

import polyopt
from polyopt import Inequality, Polynomial, Variable, sdp
from polyopt.sdp import SemidefiniteCone as Block
from polyopt.sdp.admm import method


def quartic_on_ball(count, seed=0):
    rng = np.random.default_rng(seed)
    x = [Polynomial.variable(i) for i in range(count)]
    factors = combinations_with_replacement([Polynomial.constant(1), *x], 4)
    cost = Polynomial.sum(a * b * c * d * rng.normal() for a, b, c, d in factors)
    ball = Inequality(1 - Polynomial.sum(v * v for v in x))
    return polyopt.Problem(cost, [ball], variables=[Variable.real(f"x{i}") for i in range(count)])


@pytest.mark.parametrize("seed", range(6))
def test_planted_optimum_with_every_kind_of_cone(seed):
    blocks = Block(3), Block(3), Block(4, True), Block(41, seed % 2 == 1)
    program, value = planted_program(
        seed, zero=3, nonnegative=8, second_order=(1, 3, 3, 5), semidefinite=blocks, density=0.2
    )
    found = sdp.solve(program, "admm")
    assert (found.status, found.solver) == ("solved", "admm")
    assert_optimal(program, found, value, 1e-6)


def test_a_large_block_goes_to_the_first_order_method_and_agrees_with_scs():
    program = quartic_on_ball(14).relax(2).program
    found = sdp.solve(program)
    assert (found.status, found.solver) == ("solved", "admm")
    assert_optimal(program, found, sdp.solve(program, "scs").dual_objective, 1e-6)
    assert sdp.estimate(program) == sdp.estimate(program, "admm")
    assert sdp.estimate(program)[1] < sdp.estimate(program, "ipm")[1] / 10
    assert sdp.solve(quartic_on_ball(6).relax(2).program).solver == "ipm"


def test_a_slow_run_hands_over_unless_the_other_method_lacks_memory(monkeypatch):
    program = quartic_on_ball(14).relax(2).program
    monkeypatch.setattr(method, "_RELAXATION", 0.0)  # It then never moves.
    assert sdp.solve(program, max_iterations=1000, tolerance=1e-2).solver == "ipm"
    stuck = sdp.solve(program, max_iterations=150, memory_limit=1e6)
    assert (stuck.status, stuck.solver) == ("stopped", "admm")


def test_limits_and_the_callback_stop_it_with_an_iterate():
    program, seen = quartic_on_ball(5).relax(2).program, []
    found = sdp.solve(program, "admm", callback=lambda i: seen.append(i) or i.iteration == 7)
    assert (found.status, found.iterations, len(seen)) == ("stopped", 7, 8)
    assert sdp.solve(program, "admm", time_limit=0).status == "stopped"


def test_an_infeasible_program_is_never_called_solved():
    program = quartic_on_ball(3).relax(2).program
    empty = replace(program, constant=-program.constant)
    assert sdp.solve(empty, "admm", max_iterations=300).status in ("stopped", "stalled")


def test_a_quartic_beyond_the_memory_of_the_schur_complement_is_proven():
    problem = quartic_on_ball(16, seed=1)
    result = polyopt.solve(problem, gap=1e-5, memory_limit=1.5e8)
    assert result.status == "optimal" and result.point_proven and result.certificate.verify()
    points = np.random.default_rng(0).normal(size=(20, 16))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    assert result.bound < min(problem.objective.evaluate(x.tolist()) for x in points)
    with pytest.raises(polyopt.TooLargeError, match="GB of memory"):
        polyopt.solve(problem, order=2, solver="ipm", memory_limit=1.5e8)
