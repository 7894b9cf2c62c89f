import json
import math

import numpy as np
import pytest

import opf_frontend as opf
from polyopt import InputError

MATPOWER = """mpc.version = '2'; mpc.baseMVA = 50;
mpc.bus = [1 3 0 0 0 0 1 1 0 110 1 1.1 0.9; 7 1 30.5 10 1 -2 1 1 0 110 1 1.05 0.95];
mpc.gen = [1 0 0 20 -Inf 1 50 1 60 5; 7 0 0 5 -5 1 50 0 9 0; 7 0 0 5 -5 1 50 1 10 0];
mpc.branch = [1 7 0.01 0.1 0.04 40 0 0 0.98 3 1 -30 30];
mpc.gencost = [2 0 0 3 0.1 20 7 0 0 0; 2 0 0 2 1 0 0 0 0 0; 1 0 0 3 0 0 5 50 10 200];
"""


def document(per_unit):
    """The same case, as PowerModels' manual lays it out."""
    mw, angle = (1 / 50, math.radians) if per_unit else (1, float)

    def powers(**values):
        return {key: None if value is None else value * mw for key, value in values.items()}

    line = {"f_bus": 1, "t_bus": 7, "br_r": 0.01, "br_x": 0.1, "b_fr": 0.02, "b_to": 0.02}
    line |= {"tap": 0.98, "shift": angle(3), "angmin": angle(-30), "angmax": angle(30)}
    return {
        "baseMVA": 50,
        "per_unit": per_unit,
        "bus": {
            "7": {"index": 7, "bus_type": 1, "vmin": 0.95, "vmax": 1.05},
            "1": {"index": 1, "bus_type": 3, "vmin": 0.9, "vmax": 1.1},
        },
        "load": {
            "1": {"load_bus": 7, **powers(pd=30.5, qd=10)},
            "2": {"load_bus": 7, "status": 0, **powers(pd=9, qd=9)},
        },
        "shunt": {"1": {"shunt_bus": 7, **powers(gs=1, bs=-2)}},
        "gen": {
            "3": {"gen_bus": 7, "model": 1, "cost": [0, 0, 5 * mw, 50, 10 * mw, 200]}
            | powers(pmin=0, pmax=10, qmin=-5, qmax=5),
            "2": {"gen_bus": 7, "gen_status": 0},
            "1": {"gen_bus": 1, "model": 2, "cost": [0.1 / mw**2, 20 / mw, 7]}
            | powers(pmin=5, pmax=60, qmin=None, qmax=20),
        },
        "branch": {"1": line | powers(rate_a=40)},
    }


@pytest.mark.parametrize("per_unit", [True, False])
def test_it_is_the_same_problem_as_its_matpower_case(tmp_path, per_unit):
    (tmp_path / "case.m").write_text(MATPOWER)
    (tmp_path / "case.json").write_text(json.dumps(document(per_unit)))
    ours, twin = opf.load(tmp_path / "case.json"), opf.load(tmp_path / "case.m")
    assert np.allclose(ours.admittance_matrix().toarray(), twin.admittance_matrix().toarray())
    for table, names in (
        ("buses", "id pd_pu qd_pu vmin_pu vmax_pu"),
        ("generators", "row bus pmin_pu pmax_pu qmin_pu qmax_pu"),
        ("branches", "s_max_pu angle_min_deg angle_max_deg"),
    ):
        found, expected = (
            [getattr(part, name) for part in getattr(network, table) for name in names.split()]
            for network in (ours, twin)
        )
        assert found == pytest.approx(expected)
    assert [unit.cost.at_mw(8) for unit in ours.generators] == pytest.approx([173.4, 140])


def test_a_dc_line_counts_powers_into_the_line():
    link = {"f_bus": 1, "t_bus": 7, "pminf": 0, "pmaxf": 20, "pmint": -8, "pmaxt": 1}
    link |= {"loss0": 1, "loss1": 0.1, "qminf": -1, "qmaxf": 3, "qmint": 0, "qmaxt": 0}
    (line,) = opf.load(document(False) | {"dcline": {"1": link}}).dc_lines
    assert (line.pmax_pu, line.qmin_from_pu, line.qmax_from_pu) == (10 / 50, -3 / 50, 1 / 50)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"storage": {"4": {"storage_bus": 7}}}, "not supported: storage 4"),
        ({"multinetwork": True}, "several networks"),
        ({"per_unit": None}, "per_unit"),
        ({"load": {"1": {"load_bus": 9, "pd": 1, "qd": 0}}}, "load 1: there is no bus 9"),
    ],
)
def test_refusals(change, message):
    with pytest.raises(InputError, match=message):
        opf.load(document(True) | change)
