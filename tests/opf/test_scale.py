"""What keeps an answer coming on a network that is too large for its budget."""

import numpy as np
import pytest
from scipy.optimize import linprog

import opf_frontend as opf
import polyopt
from opf_frontend.formulation.merit import merit_multipliers
from polyopt.prover.dominance import lagrangian_proof
from polyopt.search import vetting
from polyopt.search.moments import cliques
from polyopt.search.steps import least_order

# case118_ieee: PGLib's local optimum and its gap for the cone relaxation; the bound of order 1.
OPTIMUM, CONE_GAP, ORDER_1 = 97213.6, 0.0091, 97143.7


def merit_order(network, pieces=200):
    """Meet the load at least cost, by a linear program on short pieces of each cost."""
    slopes, widths, fixed, load = [], [], 0.0, sum(bus.pd_pu for bus in network.buses)
    for unit in network.generators:
        outputs = np.linspace(unit.pmin_pu, unit.pmax_pu, pieces + 1)
        costs = np.array([unit.cost.at_mw(x * network.base_mva) for x in outputs])
        fixed, load = fixed + costs[0], load - unit.pmin_pu
        if unit.pmax_pu > unit.pmin_pu:
            slopes += [*np.diff(costs) / np.diff(outputs)]
            widths += [*np.diff(outputs)]
    bounds = [(0, width) for width in widths]
    return fixed + linprog(slopes, A_eq=[np.ones(len(slopes))], b_eq=[load], bounds=bounds).fun


@pytest.mark.parametrize("name", ["case14_ieee", "case24_ieee_rts", "case30pwl", "case300_ieee"])
def test_the_merit_order_is_proven_without_a_solver(name):
    network = opf.load(name)
    model = opf.formulate(network)
    proof = lagrangian_proof(model.problem, merit_multipliers(model))
    proof.check(model.problem)
    assert float(proof.bound) == pytest.approx(merit_order(network), rel=5e-4)


def test_with_no_time_for_a_relaxation_the_bound_is_the_merit_order(monkeypatch):
    monkeypatch.setattr(cliques, "_SECONDS_PER_TERM", 1.0)
    network = opf.load("case118_ieee")
    result = opf.certify(network)
    assert result.lower_bound == pytest.approx(merit_order(network), rel=1e-4)
    assert result.upper_bound == pytest.approx(OPTIMUM, rel=1e-5)
    assert opf.verify(network, result.certificate).lower_bound == result.lower_bound


def test_multipliers_must_be_numbers():
    problem = opf.formulate(opf.load("case14_ieee")).problem
    with pytest.raises(polyopt.InputError, match=r"multiplier of p_balance\[4\] is nan"):
        polyopt.solve(problem, multipliers={"p_balance[4]": float("nan")})


def test_too_little_memory_for_order_1_gives_the_cone_relaxation():
    result = opf.certify(opf.load("case118_ieee"), order=1, memory_limit=5e4)
    assert result.gap == pytest.approx(CONE_GAP, abs=1e-4)
    assert "limited to 2 variables" in result.message


@pytest.mark.parametrize("is_screened", [False, True])
def test_small_cliques_come_first_and_grow_to_order_1(monkeypatch, is_screened):
    monkeypatch.setattr(cliques.CliqueChoice, "first", lambda *_: 3)
    if is_screened:
        monkeypatch.setattr(least_order.LeastOrder, "_is_screened", True)
    network = opf.load("case118_ieee")
    start = opf.certify(network, order=1).dispatch
    monkeypatch.setattr("polyopt.search.steps.starts._LONGEST_WAIT", 0.0)
    result = opf.certify(network, order=1, starts=[start])
    early = next(moment.bound for moment in result.history if "small cliques" in moment.step)
    assert early < 0.9995 * ORDER_1
    assert result.lower_bound == pytest.approx(ORDER_1, rel=2e-6)
    assert opf.verify(network, result.certificate).lower_bound == result.lower_bound


def test_a_slow_witness_waits_for_the_bound(monkeypatch):
    monkeypatch.setattr(vetting, "_WITNESS_SHARE", 0.0)
    monkeypatch.setattr(vetting, "_WITNESS_SECONDS", 0.0)
    network = opf.load("case300_ieee")
    result = opf.certify(network, order=1)
    assert result.point_proven and opf.verify(network, result.certificate).point_proven


def test_cliques_of_a_hundred_buses_leave_a_dispatch_and_a_good_bound():
    """PGLib has 2.2513e6 for case4661_sdet, and a gap of 1.99% for the cone relaxation."""

    def until_bounded(progress):
        if "small cliques" in progress.step and progress.bound > 2.2e6:
            raise KeyboardInterrupt

    result = opf.certify(opf.load("case4661_sdet"), order=1, progress=until_bounded)
    assert result.upper_bound == pytest.approx(2.2513e6, rel=5e-5) and result.gap < 0.0199
