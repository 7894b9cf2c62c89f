"""Free controls against an enumeration of their steps, and outages against PYPOWER's power flow."""

import copy
import itertools
from dataclasses import replace

import numpy as np
import pytest
from pypower import idx_brch as br
from pypower import idx_bus as bu
from pypower import idx_gen as ge
from pypower.api import ppoption, runpf
from support.pypower_check import local_optimum, pypower_case, pypower_violation

import opf_frontend as opf
from opf_frontend.network.controls import Controls, PhaseShifter, Range, SwitchedShunt, TapChanger
from polyopt import InputError, VerificationError

RATIOS, SHIFTS, SHUNTS = (0.95, 1.05), (-3.0, 4.0), (0.0, 0.1, 0.35)


def with_settings(case, ratio, shift, mvar):
    case = copy.deepcopy(case)
    case["branch"][1, br.TAP], case["branch"][5, br.SHIFT] = ratio, shift
    case["bus"][8, bu.BS] = mvar
    return case


def test_steps_match_their_enumeration():
    case = pypower_case("case9")
    controls = Controls(
        taps=[TapChanger(2, Range.of(*RATIOS))],
        shifters=[PhaseShifter(6, Range.of(*SHIFTS))],
        shunts=[SwitchedShunt(9, Range.of(*SHUNTS))],
    )
    network, kinds = replace(opf.load(case), controls=controls), "taps,shifters,shunts"
    costs = {
        (ratio, shift, 100 * b): local_optimum(with_settings(case, ratio, shift, 100 * b))["f"]
        for ratio, shift, b in itertools.product(RATIOS, SHIFTS, SHUNTS)
    }
    result = opf.certify(network, controls=kinds)
    chosen = tuple(control.value for control in result.controls)
    assert result.status == "optimal" and chosen in costs
    assert result.upper_bound == pytest.approx(min(costs.values()), rel=1e-4)
    assert pypower_violation(with_settings(case, *chosen), result.as_json()) < 1e-6
    assert opf.verify(network, result.certificate, controls=kinds).lower_bound <= min(
        costs.values()
    )
    with pytest.raises(VerificationError, match="other options"):
        opf.verify(network, result.certificate)


@pytest.mark.parametrize("name", ["case14", "case30"])
def test_continuous_controls_are_proven_and_save_money(name):
    case = pypower_case(name)
    case["branch"][:, br.RATE_A] = np.where(name == "case14", 900, case["branch"][:, br.RATE_A])
    result = opf.certify(opf.load(case), controls="taps,shifters,shunts")
    assert result.status == "optimal" and result.upper_bound < local_optimum(case)["f"]
    for control in result.controls:
        assert control.low <= control.value <= control.high
        table, column = ("bus", bu.BS) if control.kind == "shunt" else ("branch", br.TAP)
        case[table][control.number - 1, column] = control.value
    assert pypower_violation(case, result.as_json()) < 1e-6


def worst_excess(case, result, row):
    """By how much PYPOWER's power flow without a branch passes a limit, in MVA or 0.01 p.u."""
    case = copy.deepcopy(case)
    case["gen"][:, ge.PG] = [unit.pg for unit in result.generators]
    case["gen"][:, ge.VG] = [result.buses[unit.bus - 1].vm for unit in result.generators]
    case["branch"][row - 1, br.BR_STATUS] = 0
    flow, has_converged = runpf(case, ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-10))
    assert has_converged
    bus, gen, branch = flow["bus"], flow["gen"], flow["branch"]
    ranges = [
        (100 * bus[:, bu.VM], 100 * bus[:, bu.VMIN], 100 * bus[:, bu.VMAX]),
        (gen[:, ge.PG], gen[:, ge.PMIN], gen[:, ge.PMAX]),
        (gen[:, ge.QG], gen[:, ge.QMIN], gen[:, ge.QMAX]),
        (np.hypot(branch[:, br.PF], branch[:, br.QF]), 0, branch[:, br.RATE_A]),
        (np.hypot(branch[:, br.PT], branch[:, br.QT]), 0, branch[:, br.RATE_A]),
    ]
    return max(np.maximum(low - x, x - high).max() for x, low, high in ranges)


def test_a_secure_dispatch_survives_each_outage():
    case, rows = pypower_case("case9"), [2, 3, 5, 6, 8]
    case["branch"][2, br.RATE_A] = 120
    network = opf.load(case)
    plain, secure = opf.certify(network), opf.certify(network, secure=rows)
    assert max(worst_excess(case, plain, row) for row in rows) > 1
    assert max(worst_excess(case, secure, row) for row in rows) < 1e-4
    assert secure.status == "optimal" and secure.lower_bound > plain.upper_bound
    assert [outage.name for outage in secure.outages] == [f"branch {row}" for row in rows]
    assert not all(outage.modelled for outage in secure.outages)
    claim = opf.verify(network, secure.certificate, secure=rows)
    assert claim.lower_bound == pytest.approx(secure.lower_bound) and not claim.point_proven
    with pytest.raises(VerificationError, match="needs the outage"):
        opf.verify(network, secure.certificate)


def test_an_outage_that_nothing_survives_is_named():
    case = pypower_case("case9")
    case["branch"][2, br.RATE_A] = 60
    result = opf.certify(opf.load(case), secure="4-5, 7-8")
    assert result.status == "infeasible" and result.cause.outages == ("branch 2",)
    assert ("branch", 3) in [(limit.part, limit.number) for limit in result.cause.limits]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"secure": "99"}, "branch row 99 does not exist"),
        ({"secure": "1-9"}, "no branch in service joins"),
        ({"secure": "the big one"}, "not understood"),
        ({"controls": "valves"}, "controls must be among"),
    ],
)
def test_bad_options_are_named(options, words):
    with pytest.raises(InputError, match=words):
        opf.certify(opf.load(pypower_case("case9")), **options)
