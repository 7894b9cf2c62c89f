"""The fixed powers and the shunts that a net has at its buses."""

from collections.abc import Iterator
from fractions import Fraction

from opf_frontend.formats.assembly import Assembly, stepped
from opf_frontend.formats.numbers import ZERO, Number, other_side, reading
from opf_frontend.formats.pandapower.branches import bus_of
from opf_frontend.formats.pandapower.tables import Element, Net
from opf_frontend.network.controls import SwitchedShunt
from opf_frontend.network.decimals import carried
from polyopt import InputError

# +1 where a table's powers are generated, and -1 where they are consumed.
SIGNS = {"ext_grid": 1, "gen": 1, "sgen": 1, "load": -1, "storage": -1, "xward": -1, "ward": -1}
SIGNS |= {"motor": -1, "asymmetric_load": -1, "asymmetric_sgen": 1}
_MOST_STEPS = 1000  # Of a shunt. No bank has more.


def connected(net: Net, assembly: Assembly, table: str) -> Iterator[tuple[Element, int]]:
    """The elements of a table that are in service at a live bus, each with that bus."""
    for element in net.rows(table):
        with reading(element.name):
            live = element.is_on and (bus := bus_of(net, element)) in assembly
        if live:
            yield element, bus


def is_flexible(element: Element) -> bool:
    """Whether the element is a generator of the network, and not part of a bus's load."""
    if element.table in ("sgen", "load", "storage"):
        return element.flag("controllable")
    return element.table in ("ext_grid", "gen")


def set_power(element: Element) -> tuple[Number, Number]:
    """The P and Q that an element is set to, in MW and MVAr and in its own table's sign."""
    scaling = element.get("scaling", 1)
    if element.table in ("ward", "xward"):
        return element["ps_mw"], element["qs_mvar"]
    if element.table == "motor":
        share = element.get("loading_percent", 100) / element.get("efficiency_percent", 100)
        active = element["pn_mech_mw"] * share * scaling
        return active, other_side(active / element["cos_phi"], active)
    if element.table.startswith("asymmetric"):
        active = sum((element.get(f"p_{phase}_mw") for phase in "abc"), ZERO)
        return active * scaling, sum(element.get(f"q_{phase}_mvar") for phase in "abc") * scaling
    active = element.get("p_mw") if is_flexible(element) else element["p_mw"]
    return active * scaling, element.get("q_mvar") * scaling


def shunt_power(net: Net, element: Element, step: Number | None = None) -> tuple[Number, Number]:
    """What a shunt, or that of a ward, consumes at 1 p.u., in MW and MVAr."""
    if element.table != "shunt":
        return element["pz_mw"], element["qz_mvar"]
    kv = net["bus"][element.whole("bus")]["vn_kv"]
    scale = (kv / element.get("vn_kv", kv)) ** 2
    step = element.get("step", 1) if step is None else step
    if not element.flag("step_dependency_table"):
        return element.get("p_mw") * step * scale, element["q_mvar"] * step * scale
    key = element.whole("id_characteristic_table"), step
    for row in net.rows("shunt_characteristic_table"):
        if (row.cells.get("id_characteristic"), row.cells.get("step")) == key:
            return row.get("p_mw") * scale, row["q_mvar"] * scale
    if step == 0:
        return ZERO, ZERO
    raise InputError(f"shunt_characteristic_table has no step {step} for the id {key[0]}")


def add_fixed_powers(net: Net, assembly: Assembly) -> None:
    for table in (*SIGNS, "shunt"):
        for element, bus in connected(net, assembly, table):
            with reading(element.name):
                if table != "shunt" and not is_flexible(element):
                    _add_fixed(element, bus, assembly)
                if table in ("shunt", "ward", "xward"):
                    _add_shunt(net, element, bus, assembly)


def _add_fixed(element: Element, bus: int, assembly: Assembly) -> None:
    node, scale = assembly.node(bus), -SIGNS[element.table] / assembly.base
    active, reactive = set_power(element)
    node.pd, node.qd = node.pd + active * scale, node.qd + reactive * scale
    if element.table.startswith("asymmetric"):
        assembly.notes.add(
            "Asymmetric elements count with the sum of their phases. runopp leaves out {}.",
            element.name,
        )
    if any(value for column, value in element.cells.items() if column.startswith("const_")):
        assembly.notes.add(
            "Voltage-dependent loads draw constant power, as in pandapower's OPF: {}.", element.name
        )
    if element.table == "sgen":
        for quantity in ("p_mw", "q_mvar"):
            low, high = element.limits(quantity)
            if not low <= element.get(quantity) <= high:
                assembly.notes.add(
                    "An sgen that is not controllable keeps its set power. runopp clips it to the "
                    "limits for {}.",
                    element.name,
                )


def _add_shunt(net: Net, element: Element, bus: int, assembly: Assembly) -> None:
    node, base = assembly.node(bus), assembly.base
    active, reactive = shunt_power(net, element)
    node.gs, node.bs = node.gs + active / base, node.bs - reactive / base
    if element.table != "shunt":
        return
    if is_switched(element):
        positions = map(Fraction, range(int(element.get("max_step", 1)) + 1))
        steps = (-shunt_power(net, element, k)[1] / base for k in positions)
        assembly.shunts.append(SwitchedShunt(bus, stepped(steps), carried(-reactive / base)))
    elif element.get("p_mw") or element.flag("step_dependency_table"):
        assembly.held.add("Shunts with losses or a step table stay as they are: {}.", element.name)


def is_switched(shunt: Element) -> bool:
    """Whether a shunt has equal steps of pure susceptance."""
    is_plain = not (shunt.get("p_mw") or shunt.flag("step_dependency_table"))
    return is_plain and 1 <= shunt.get("max_step", 1) < _MOST_STEPS and bool(shunt["q_mvar"])
