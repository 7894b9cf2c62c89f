"""`opf.verify`: what it takes from a certificate's record, and what it claims."""

import cmath
import copy
import math
from dataclasses import replace
from fractions import Fraction as F
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import opf_frontend as opf
import polyopt
from opf_frontend import Branch, Bus, Generator, Network, PolynomialCost
from opf_frontend.certification import verification
from opf_frontend.certification.comparison import differences
from polyopt import Cone, Equality, Inequality, Polynomial, Problem, Variable, VerificationError
from polyopt.certificate.witness import Witness


def lines(*branches, vmin=0.9):
    buses = [
        Bus(1, vmin_pu=vmin, vmax_pu=1.1, reference_deg=0.0),
        Bus(2, pd_pu=0.3, qd_pu=0.1, vmin_pu=vmin, vmax_pu=1.1, bs_pu=0.1),
    ]
    unit = Generator(1, pmax_pu=2.0, cost=PolynomialCost(linear=10.0))
    return Network(buses, [unit], [Branch(1, 2, r_pu=0.03, x_pu=0.1, **b) for b in branches])


NETWORK = lines({}, {})
OPTIONS = {
    "plain": {},
    "margin": {"objective": "loadability"},
    "controls": {"controls": "shunts"},
    "secure": {"secure": "1"},
}


@cache
def solved(name):
    if name == "rounded":
        return polyopt.Certificate.load(Path(__file__).with_name("rounded-1.json"))
    return opf.certify(NETWORK, order=1, **OPTIONS[name]).certificate


def recorded(name, **record):
    certificate = copy.copy(solved(name))
    certificate.metadata = {"opf": certificate.metadata.get("opf", {}) | record}
    return certificate


def test_the_certificates_of_this_file_hold():
    assert all(solved(name).verify() for name in [*OPTIONS, "rounded"])


def test_both_sides_are_stated():
    claim, margin = (opf.verify(NETWORK, solved(n), **OPTIONS[n]) for n in ("plain", "margin"))
    assert claim.point_proven and not claim.rounded and claim.lower_bound < claim.upper_bound
    assert "the optimum lies in [" in claim.statement
    assert "the loadability lies in [" in margin.statement


@pytest.mark.parametrize("name", ["plain", "margin"])
def test_one_side_is_stated_without_a_witness(name):
    certificate = recorded(name)
    certificate.witness = None
    claim = opf.verify(NETWORK, certificate, **OPTIONS[name])
    assert claim.upper_bound is None and "does not show" in claim.statement


def test_the_error_of_the_cost_raises_the_upper_bound():
    model = replace(opf.formulate(NETWORK), cost_error=F(1), is_rounded=True)
    claim = verification._claim(solved("plain"), model, is_stored=False)
    assert claim.upper_bound >= solved("plain").witness.upper + 1 and claim.rounded


def test_a_claim_about_the_stored_problem_proves_no_dispatch():
    claim = verification._claim(solved("plain"), opf.formulate(NETWORK), is_stored=True)
    assert claim.rounded and not claim.point_proven


def test_a_network_is_never_unbounded():
    certificate = recorded("plain")
    certificate.bound = -math.inf
    with pytest.raises(VerificationError, match="no bound"):
        verification._claim(certificate, opf.formulate(NETWORK), is_stored=False)


def test_what_is_no_certificate():
    with pytest.raises(polyopt.InputError, match="expected a certificate"):
        opf.verify(NETWORK, 5)


@pytest.mark.parametrize(
    ("name", "form"), [("plain", "nonsense"), ("controls", "josz"), ("secure", "josz")]
)
def test_a_form_that_does_not_fit_is_ignored(name, form):
    assert opf.verify(NETWORK, recorded(name, form=form), **OPTIONS[name]).lower_bound > 0


@pytest.mark.parametrize("outage", [["branch 1"], "branch 2"])
def test_a_certificate_needs_no_outage_that_was_not_asked_for(outage):
    with pytest.raises(VerificationError, match="needs the outage"):
        opf.verify(NETWORK, recorded("plain", outages=[outage]), secure="1")


def test_a_dispatch_is_proven_only_with_every_outage():
    assert not opf.verify(NETWORK, solved("plain"), secure="1").point_proven


def test_another_network_is_named_even_if_the_proof_would_hold():
    with pytest.raises(VerificationError, match="another network"):
        opf.verify(NETWORK.with_bus(2, vmin_pu=0.91), solved("plain"))


def test_only_the_first_format_may_be_about_the_rounded_network():
    """In doubles, 0.1 + 0.7 is less than 0.8, and the first release proved that infeasible."""
    units = [Generator(1, pmax_pu=p, cost=PolynomialCost(linear=10.0)) for p in (0.1, 0.7)]
    tight = Network([Bus(1, pd_pu=0.8, vmin_pu=0.9, vmax_pu=1.1, reference_deg=0.0)], units, [])
    claim = opf.verify(tight, solved("rounded"))
    assert claim.rounded and "only for the rounded network" in str(claim)
    with pytest.raises(VerificationError):
        opf.verify(tight, recorded("rounded", version=2))
    widened, held = recorded("rounded"), solved("rounded").problem
    extra = Equality(Polynomial(), "extra", F(1))
    widened.problem = Problem(held.objective, [*held.constraints, extra], variables=held.variables)
    with pytest.raises(VerificationError):
        opf.verify(tight, widened)


def test_ties_are_recorded_if_any_state_has_one():
    network = NETWORK.with_branch(1, r_pu=0.0, x_pu=1e-9)
    certificate = recorded("plain")
    verification.stamp(certificate, opf.formulate(network, secure="1"))
    assert certificate.metadata["opf"]["ties"]


WIDE = {"angle_min_deg": -100.0, "angle_max_deg": 120.0}  # no convex sector


@pytest.mark.parametrize(
    ("degrees", "moduli", "radii", "is_proven"),
    [
        (5, (1, 1), (1e-9, 0), True),
        (-99, (1, 1), (1e-9, 0), True),
        (119, (1, 1), (1e-9, 0), True),
        (121, (1, 1), (1e-9, 0), False),
        (-101, (1, 1), (1e-9, 0), False),
        (119, (1, 1), (0.01, 0), False),
        (119, (1, 0.001), (1e-5, 0), False),
        (119, (0.001, 1), (1e-5, 0), False),
        (120 - 1e-9, (1, 1), (0, 0), False),
        (119, (-1, -1), (1e-9, 0), True),
    ],
)
def test_a_witness_must_keep_clear_of_the_angle_limits_that_are_left_out(
    degrees, moduli, radii, is_proven
):
    """The second line's limits are in the problem, so they are the witness's own business."""
    model = opf.formulate(lines(WIDE, {"angle_min_deg": -1.0, "angle_max_deg": 1.0}, vmin=0.0))
    assert model.omitted_angle_limits == (1,)
    centre = np.zeros(len(model.problem.variables), complex)
    centre[:2] = moduli[0] * cmath.exp(1j * math.radians(degrees)), moduli[1]
    certificate = recorded("plain")
    certificate.witness = Witness(tuple(centre), radii, F(0), F(0))
    assert verification.proves_dispatch(certificate, model) == is_proven


x, y = Polynomial.variable(0), Polynomial.variable(1)


def held(cost=x, constraint=None, ends=(0, 1), sense="min"):
    variables = [Variable.real("x", *ends), Variable.real("y")]
    constraints = [constraint or Cone(x, (y,), "c")]
    return Problem(cost, constraints, variables=variables, sense=sense)


def row(polynomial):
    return held(constraint=Inequality(polynomial, "c"))


@pytest.mark.parametrize(
    ("old", "new", "is_same"),
    [
        (held(ends=(0, 1 + 1e-14)), held(), True),
        (held(ends=(0, 2)), held(), False),
        (held(ends=(0, None)), held(), False),
        (held(sense="max"), held(), False),
        (held(2 * x), held(), False),
        (held(ends=(0, 10**400)), held(), False),
        (held(constraint=Cone(x, (2 * y,), "c")), held(), False),
        (held(constraint=Cone(x, (y, y), "c")), held(), False),
        (held(constraint=Cone(x, (y,), "other")), held(), False),
        (row(x + y + x * y / 10**14), row(x + y), True),
        (row(x + y + x**3 / 10**14), row(x + y), False),
        (row(-x - y), row(x + y), False),
        (row(x - y), row(x + y), False),
        (row(x + y + F(1, 10**12)), row(x + y), True),
    ],
)
def test_what_rounding_can_explain(old, new, is_same):
    assert (not list(differences(old, new))) == is_same
