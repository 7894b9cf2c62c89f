import copy
import json

import numpy as np
import pandapower as pp
import pytest

import opf_frontend as opf
from opf_frontend.network.dispatch import surplus, total_cost
from polyopt import InputError


def feeder():
    """With iron losses, a closed bus switch, an open line switch and a line out of service."""
    net = pp.create_empty_network(sn_mva=10)
    for index, kv in ((3, 110), (10, 20), (11, 20), (40, 20)):
        pp.create_bus(net, kv, index=index, name=f"b{index}", min_vm_pu=0.9, max_vm_pu=1.1)
    pp.create_ext_grid(net, 3, vm_pu=1.02)
    pp.create_transformer(net, 3, 10, "25 MVA 110/20 kV", max_loading_percent=100)
    net.trafo.shift_degree = 0.0  # pandapower's own OPF does not converge with the usual 150.
    pp.create_switch(net, 10, 11, "b")
    for live in (False, True, True):
        cable = "NA2XS2Y 1x95 RM/25 12/20 kV"
        pp.create_line(net, 11, 40, 3, cable, in_service=live, max_loading_percent=50)
    pp.create_switch(net, 40, 2, "l", closed=False)
    pp.create_load(net, 40, 6, 1)
    limits = {"min_p_mw": 0, "max_p_mw": 5, "min_q_mvar": -1, "max_q_mvar": 1}
    pp.create_sgen(net, 40, 1, controllable=True, **limits)
    pp.create_poly_cost(net, 0, "ext_grid", 10)
    pp.create_poly_cost(net, 0, "sgen", 30)
    return net


def test_pandapowers_own_optimum_solves_our_network():
    net = feeder()
    pp.runopp(net, numba=False)
    network = opf.load(net)
    assert [(bus.id, bus.name) for bus in network.buses] == [
        (3, "b3"),
        (10, "b10"),
        (40, "b40"),
        (41, "open to end of line 2"),
    ]
    dispatch = opf.Dispatch.stored_in(network)
    assert np.abs(surplus(network, dispatch)).max() < 1e-6
    assert total_cost(network, dispatch) == pytest.approx(net.res_cost)
    assert opf.certify(network, order=1).upper_bound == pytest.approx(net.res_cost, rel=1e-4)


BAND = {"min_vm_pu": 0.9, "max_vm_pu": 1.1}
SUPPLY = {"min_p_mw": 0, "max_p_mw": 50, "min_q_mvar": -50, "max_q_mvar": 50}


def flexible(low, high):
    limits = {"min_p_mw": low, "max_p_mw": high, "min_q_mvar": 0, "max_q_mvar": 0}
    return {"p_mw": 0, "controllable": True, **limits}


@pytest.fixture(scope="module")
def pristine():
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 20, **BAND)
    pp.create_line_from_parameters(net, 0, 1, 1, 0, 0.1, 0, 1, max_loading_percent=100)
    pp.create_poly_cost(net, pp.create_ext_grid(net, 0, **SUPPLY), "ext_grid", 50)
    pp.create_load(net, 1, 10)
    return net


@pytest.fixture
def net(pristine):
    """A grid at 50 $/MWh on bus 0 feeds 10 MW on bus 1, without loss."""
    return copy.deepcopy(pristine)


def cost(net, *said):
    result = opf.certify(opf.load(net), time_limit=60, progress=False)
    assert result.status == "optimal"
    assert all(words in " ".join(result.notes) for words in said)
    return pytest.approx(result.upper_bound, rel=2e-4)


@pytest.mark.parametrize(("kind", "idle"), [("gen", "in_service"), ("sgen", "controllable")])
def test_a_cost_stays_with_its_unit(net, kind, idle):
    create = getattr(pp, f"create_{kind}")
    dear, cheap = create(net, 1, **flexible(0, 4) | {idle: False}), create(net, 1, **flexible(0, 4))
    pp.create_poly_cost(net, cheap, kind, 10)
    pp.create_poly_cost(net, dear, kind, 200)
    assert cost(net, f"not counted: {kind} 0") == 4 * 10 + 6 * 50


@pytest.mark.parametrize("kind", ["load", "storage"])
def test_costs_of_consumers_run_over_what_they_take(net, kind):
    more = {"max_e_mwh": 1} if kind == "storage" else {}
    first, second = (
        getattr(pp, f"create_{kind}")(net, 1, **flexible(0, 6), **more) for _ in range(2)
    )
    pp.create_poly_cost(net, first, kind, -70, cp2_eur_per_mw2=5, cp0_eur=100)
    pp.create_pwl_cost(net, second, kind, [[0, 2, -80], [2, 6, -30]])
    assert cost(net, "runopp") == 14 * 50 + (100 - 70 * 2 + 5 * 2**2) - 2 * 80


def test_the_tightest_voltage_limit_of_joined_buses_and_units_holds(net):
    net.line["r_ohm_per_km"], net.line["x_ohm_per_km"], net.load["bus"] = 4.0, 0.001, 0
    bar = pp.create_bus(net, 20, min_vm_pu=0.9, max_vm_pu=1.02)
    pp.create_switch(net, 1, bar, "b")
    pp.create_line_from_parameters(net, 1, bar, 1, 0, 0.1, 0, 1)
    for limit in (1.03, 1.08):
        pp.create_gen(net, bar, min_vm_pu=0.9, max_vm_pu=limit, **flexible(0, 4))
    assert cost(net) == (10 - 20 * 0.4 / 4) * 50
    net.gen.loc[0, "max_vm_pu"] = 1.01
    assert cost(net) == (10 - 20 * 0.2 / 4) * 50


def test_dc_line_with_losses(net):
    far = pp.create_bus(net, 20, **BAND)
    pp.create_poly_cost(net, pp.create_ext_grid(net, far, **SUPPLY), "ext_grid", 10)
    ends = {"min_q_from_mvar": -1, "max_q_from_mvar": 1, "min_q_to_mvar": -1, "max_q_to_mvar": 1}
    pp.create_dcline(net, far, 1, 1, 5, 0.3, 1, 1, max_p_mw=4, **ends)
    assert cost(net) == 4 * 10 + (10 - 4 * 0.95 + 0.3) * 50


def test_what_has_no_model_is_refused_by_name(net):
    pp.create_svc(net, 1, 1, -10, 1.0, 140)
    with pytest.raises(InputError, match="not supported: svc 0"):
        opf.load(net)


def assorted(seed):
    """Every kind of element that has a model, with random data and no freedom to optimize."""
    rng = np.random.default_rng(seed)
    net = pp.create_empty_network(sn_mva=rng.choice([1, 30]), f_hz=rng.choice([50, 60]))
    for index, kv in enumerate((110, 110, 20, 20, 20, 10, 20, 20, 20, 20)):
        pp.create_bus(net, kv, index=3 * index + 2, min_vm_pu=0.7, max_vm_pu=1.3)
    at = list(net.bus.index)
    pp.create_ext_grid(net, at[0], vm_pu=1.02, va_degree=10)
    for ends in ((0, 1), (2, 3), (3, 4), (2, 4), (6, 7), (3, 9)):
        length, r, x, c = rng.uniform(0.5, 1, 4) * (4, 0.2, 0.3, 200)
        pp.create_line_from_parameters(
            net, *(at[k] for k in ends), length, r, x, c, 0.4, g_us_per_km=3, parallel=2, df=0.9
        )
    pp.create_switch(net, at[4], 3, "l", closed=False)
    net.bus.loc[at[9], "in_service"] = False
    pp.create_switch(net, at[4], at[6], "b")
    pp.create_switch(net, at[7], at[8], "b", z_ohm=0.5)

    def tap(sides):
        kind = str(rng.choice(["Ratio", "Ratio", "Symmetrical", "Ideal"]))
        return {
            "tap_side": str(rng.choice(sides)),
            "tap_changer_type": kind,
            "tap_step_percent": 0 if kind == "Ideal" else 1.5,
            "tap_step_degree": {"Ratio": rng.choice([0, 0, 20]), "Ideal": 0.5}.get(kind, 90),
            "tap_pos": int(rng.choice([-2, -1, 1, 3])),
            **{"tap_neutral": 0, "tap_min": -4, "tap_max": 4},
        }

    pp.create_transformer_from_parameters(
        net, at[0], at[2], 40, 112, 21, 0.4, 12, 25, 0.1, 2, parallel=2, **tap(["hv", "lv"])
    )
    pp.create_transformer3w_from_parameters(
        *(net, at[1], at[3], at[5], 110, 20.5, 10.2, 60, 40, 25, 10, 11, 12, 0.3, 0.31, 0.32),
        *(30, 0.1, 1, 30),
        tap_at_star_point=bool(seed % 2),
        **tap(["hv", "mv", "lv"]) | {"tap_changer_type": "Ratio", "tap_step_percent": 1.2},
    )
    pp.create_impedance(net, at[2], at[7], 0.02, 0.05, 12, gf_pu=0.001, bf_pu=0.01, bt_pu=0.02)
    pp.create_load(net, at[7], *rng.uniform(1, 4, 2), scaling=0.8)
    pp.create_load(net, at[6], *rng.uniform(1, 4, 2))
    pp.create_load(net, at[5], 3, 1, in_service=False)
    pp.create_sgen(net, at[8], *rng.uniform(0, 2, 2), scaling=0.5)
    pp.create_storage(net, at[5], 1.5, 10, q_mvar=0.2)
    pp.create_motor(net, at[5], 0.8, 0.85, efficiency_percent=92, loading_percent=70)
    pp.create_gen(net, at[4], 5, 1.03, scaling=0.9, controllable=False)
    pp.create_shunt(net, at[3], -0.7, 0.01, vn_kv=21, step=2, max_step=3)
    pp.create_ward(net, at[2], 1, 0.3, 0.5, 0.2)
    pp.create_xward(net, at[5], 0.4, 0.1, 0.3, 0.2, 0.5, 6, 1.01)
    return net


@pytest.mark.parametrize("seed", range(2))
def test_written_results_are_those_of_pandapowers_power_flow(seed, tmp_path):
    net = assorted(seed)
    pp.to_json(net, str(tmp_path / "net.json"))
    network = opf.load(tmp_path / "net.json")
    own = opf.load(net).admittance_matrix()
    assert abs(network.admittance_matrix() - own).max() < 1e-9 * abs(own).max()
    result = opf.certify(network, order=1, progress=False)
    opf.save_case(result, tmp_path / "solved.json")
    ours = pp.from_json(str(tmp_path / "solved.json"))
    opf.write_results(result, in_place := copy.deepcopy(net))
    pp.runpp(net, numba=False, tolerance_mva=1e-10)
    tables = "bus line trafo trafo3w impedance ext_grid gen sgen load storage motor shunt ward"
    for table in (f"res_{name}" for name in (*tables.split(), "xward")):
        # pandapower gives no voltage for the end of a line at a dead bus.
        assert net[table].notna().any(axis=None)
        for column in net[table]:
            values = net[table][column].dropna()
            for written in (ours, in_place):
                found = written[table].loc[values.index, column]
                assert list(found) == pytest.approx(list(values), abs=2e-4), (table, column)
    assert ours.res_cost == pytest.approx(result.upper_bound)


def test_no_class_that_a_json_file_names_is_looked_up(net, tmp_path):
    document = json.loads(pp.to_json(net))
    document["_object"]["extra"] = {"_module": "no_such_module", "_class": "A", "_object": "1"}
    (tmp_path / "net.json").write_text(json.dumps(document))
    assert opf.load(tmp_path / "net.json") == opf.load(net)
