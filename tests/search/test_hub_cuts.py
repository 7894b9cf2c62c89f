"""The cuts of hubs: true at every feasible point, checked, and strong."""

import numpy as np
import pytest

import opf_frontend as opf
import polyopt
from polyopt import Cone, Equality, Inequality, Polynomial, Variable
from polyopt.prover.hubs import find_hubs
from polyopt.search.moments.hubs import with_hub_cuts
from polyopt.search.region import Region


def cuts_of(problem):
    hubs = find_hubs(problem)
    region = with_hub_cuts(Region(problem), hubs, hubs)
    for batch in region.steps:
        for lemma in batch:
            lemma.check(problem)
        problem = problem.assuming([lemma.polynomial for lemma in batch])
    return [problem.inequalities[k].polynomial for k in region.hub_cuts]


@pytest.mark.parametrize("kind", ["cone", "equalities", "ranges", "variables"])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_cut_is_the_chord_of_the_true_limit(kind, sign):
    """With |v conj(I)| at most 5, |I|^2 is at most 25 / |v|^2. The cut meets that at both ends."""
    v, u, w = (Polynomial.variable(i, True) for i in range(3))
    power = v * (v * (2 - 7j) + u * (-1 + 3j) + w * 4j).conjugate()
    p, q, x = power.real_part(), power.imag_part() * sign, Polynomial.variable(3)
    limits = {
        "cone": [Cone(Polynomial.constant(5), (q, p))],
        "equalities": [Equality(p + 3), Equality(q - 4)],
        "ranges": [*map(Inequality, (p + 3, 1 - p, 4 - q, q - 2))],
        "variables": [Equality(p - x), Equality(4 - q)],
    }
    variables = [*(Variable.complex(name, 0.5, 2) for name in "vuw"), Variable.real("x", -3, 2)]
    (cut,) = cuts_of(polyopt.Problem(x, limits[kind], variables=variables))
    for modulus, room in ((0.5, 0), (2, 0), (1, 25 * (4.25 - 1) - 25)):
        current = np.conj((-3 + 4j * sign) / modulus)
        point = [modulus, 1, (current - modulus * (2 - 7j) - (-1 + 3j)) / 4j, -3]
        assert complex(cut.evaluate(point)).real == pytest.approx(room, abs=1e-9)


def test_no_hub_without_a_floor_or_with_unrelated_forms():
    v, u = (Polynomial.variable(i, True) for i in range(2))
    power, radius = v * (v - u).conjugate(), Polynomial.constant(1)
    p, q = power.real_part(), power.imag_part()
    for floor, parts in ((0, (p, q)), (0.5, (p, q * 2)), (0.5, (p + 1, q))):
        variables = [Variable.complex(name, floor, 2) for name in "vu"]
        assert not find_hubs(polyopt.Problem(p, [Cone(radius, parts)], variables=variables))


@pytest.mark.parametrize("name", ["case30_ieee__api", "case73_ieee_rts__sad"])
def test_a_feasible_dispatch_meets_every_cut(name):
    network = opf.load(name)
    model = opf.formulate(network)
    point = model.point(opf.certify(network, order=1).dispatch).tolist()
    cuts = cuts_of(model.problem)
    assert len(cuts) == len(network.buses) + 2 * len(network.branches)
    assert min(complex(cut.evaluate(point)).real for cut in cuts) > -1e-7


def test_they_close_a_gap_that_order_1_leaves():
    """Order 1 leaves 0.30% on this case. PGLib's baseline is 1.0729e5."""
    network = opf.load("case89_pegase")
    result = opf.certify(network)
    assert (result.status, result.order) == ("optimal", 1)
    assert opf.verify(network, result.certificate).lower_bound == pytest.approx(1.0729e5, rel=1e-4)
