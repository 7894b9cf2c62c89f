"""Why a network is infeasible, how far its load can go, and what its limits cost."""

import copy
import math

import numpy as np
import pytest
from pypower import idx_brch as br
from pypower import idx_bus as bu
from pypower import idx_gen as ge
from support.pypower_check import local_optimum, pypower_case

import opf_frontend as opf
from opf_frontend import Branch, Bus, Generator, Network, PolynomialCost

COST = PolynomialCost(linear=10.0)


def two_buses(p, q, x, *, vmin=0.0, pmax=math.inf, **line):
    """A source held at 1 p.u. feeds a load through a reactance."""
    source = Bus(1, vmin_pu=1.0, vmax_pu=1.0, reference_deg=0.0)
    load = Bus(2, pd_pu=p, qd_pu=q, vmin_pu=vmin, vmax_pu=1.5)
    unit = Generator(1, pmax_pu=pmax, cost=COST)
    return Network([source, load], [unit], [Branch(1, 2, x_pu=x, **line)])


def greatest_factor(p, q, x, vmin):
    """From (k p x)^2 + (k q x + v^2)^2 = v^2, at the nose or at the voltage limit above it."""
    s = math.hypot(p, q)
    v2 = max(s / (2 * (s + q)), vmin**2)
    return (math.sqrt((q * v2) ** 2 - s**2 * (v2**2 - v2)) - q * v2) / (s**2 * x)


LINES = [(1.0, 0.0, 0.1, 0.0), (1.0, 0.5, 0.2, 0.0), (2.0, 0.4, 0.1, 0.9), (0.7, -0.1, 0.3, 0.95)]


@pytest.mark.parametrize(("p", "q", "x", "vmin"), LINES)
def test_loadability_of_a_lossless_line(p, q, x, vmin):
    network, factor = two_buses(p, q, x, vmin=vmin), greatest_factor(p, q, x, vmin)
    result = opf.certify(network, objective="loadability")
    claim = opf.verify(network, result.certificate, objective="loadability")
    assert result.status == "optimal" and claim.point_proven
    assert claim.loadability <= factor <= claim.loadability_bound
    assert result.loadability == pytest.approx(factor, rel=1e-4)


@pytest.mark.parametrize(("p", "q", "x", "vmin"), LINES)
def test_shedding_on_a_lossless_line(p, q, x, vmin):
    network = two_buses(10 * p, 10 * q, x, vmin=vmin)
    dropped = 100 * p * (10 - greatest_factor(p, q, x, vmin))
    result = opf.certify(network, objective="shed")
    claim = opf.verify(network, result.certificate, objective="shed")
    assert result.status == "optimal" and claim.lower_bound <= dropped <= claim.upper_bound
    (shed,) = result.shed
    assert (shed.bus, shed.p, shed.q) == pytest.approx((2, dropped, dropped * q / p), rel=1e-4)


def test_a_shortage_is_given_in_megawatts():
    cause = opf.certify(two_buses(1.2, 0.0, 0.1, pmax=0.95)).cause
    assert (cause.kind, cause.buses) == ("shortage", (2,)) and "short of 25 MW" in cause.text


def test_an_island_is_named():
    line = two_buses(0.5, 0.0, 0.1)
    lonely = Bus(7, pd_pu=0.1, vmin_pu=0.9, vmax_pu=1.1)
    cause = opf.certify(Network([*line.buses, lonely], line.generators, line.branches)).cause
    assert (cause.kind, cause.buses) == ("island", (7,)) and "10 MW" in cause.text


def test_a_conflict_holds_only_the_limits_that_it_needs():
    """Both lines into bus 5 of case9 together carry less than its 90 MW."""
    case = pypower_case("case9")
    case["branch"][[1, 2], br.RATE_A] = 40
    result = opf.certify(opf.load(case))
    assert result.status == "infeasible" and result.cause.reduced
    assert {(c.part, c.number, c.limit) for c in result.cause.limits} == {
        ("branch", 2, 40),
        ("branch", 3, 40),
    }


@pytest.mark.parametrize("name", ["case9", "case30", "case24_ieee_rts"])
def test_prices_of_limits_are_pypowers_multipliers(name):
    case = pypower_case(name)
    solved, result = local_optimum(case), opf.certify(opf.load(copy.deepcopy(case)), order=1)
    bus, gen, branch = solved["bus"], solved["gen"], solved["branch"]
    theirs = {
        "vm_max": bus[:, bu.MU_VMAX],
        "vm_min": bus[:, bu.MU_VMIN],
        "pg_max": gen[:, ge.MU_PMAX],
        "pg_min": gen[:, ge.MU_PMIN],
        "qg_max": gen[:, ge.MU_QMAX],
        "qg_min": gen[:, ge.MU_QMIN],
        "s_max_from": branch[:, br.MU_SF],
        "s_max_to": branch[:, br.MU_ST],
    }
    ours = {kind: np.zeros(len(prices)) for kind, prices in theirs.items()}
    for limit in result.binding:
        ours[limit.kind][limit.number - 1] = limit.price
    # The active power of a condenser has no room, so it is no limit.
    theirs["pg_max"][gen[:, ge.PMAX] == 0] = 0
    assert max(map(max, theirs.values())) > 1
    for kind, prices in theirs.items():
        assert ours[kind] == pytest.approx(prices, rel=0.01, abs=1e-3), kind


def power_flow_model(case):
    """Drop the limits. Units hold their voltage, and all but the slack their active power."""
    bus, gen = case["bus"], case["gen"]
    at = np.searchsorted(bus[:, bu.BUS_I], gen[:, ge.GEN_BUS])
    bus[:, bu.VMIN], bus[:, bu.VMAX] = 0, 2
    bus[at, bu.VMIN] = bus[at, bu.VMAX] = gen[:, ge.VG]
    is_slack = bus[at, bu.BUS_TYPE] == bu.REF
    gen[:, ge.PMIN] = np.where(is_slack, -np.inf, gen[:, ge.PG])
    gen[:, ge.PMAX] = np.where(is_slack, np.inf, gen[:, ge.PG])
    gen[:, ge.QMIN], gen[:, ge.QMAX] = -np.inf, np.inf
    case["branch"][:, br.RATE_A] = 0
    return opf.load(case)


# MATPOWER 8.1: runcpf to the nose, towards a target case that differs in its loads alone.
@pytest.mark.parametrize(("name", "nose"), [("case14", 4.00450201), ("case118", 1.81648052)])
def test_loadability_is_the_nose_of_a_continuation_power_flow(name, nose):
    result = opf.certify(power_flow_model(pypower_case(name)), objective="loadability", order=1)
    assert result.loadability == pytest.approx(nose, rel=1e-7)
    assert result.loadability <= result.loadability_bound < 1.01 * nose
