"""From a net's tables to a network: its buses, what joins them, and which of them are supplied."""

from dataclasses import replace
from fractions import Fraction

from opf_frontend.formats.assembly import Assembly, Node
from opf_frontend.formats.numbers import ZERO, reading
from opf_frontend.formats.pandapower.branches import Branches
from opf_frontend.formats.pandapower.injections import add_fixed_powers, connected
from opf_frontend.formats.pandapower.tables import Net
from opf_frontend.formats.pandapower.units import add_units
from opf_frontend.formats.remarks import listed
from opf_frontend.network import Network
from polyopt import InputError

_MODELLED = {
    *("bus", "line", "trafo", "trafo3w", "impedance", "switch", "dcline", "shunt", "ward", "xward"),
    *("ext_grid", "gen", "sgen", "load", "storage", "motor", "asymmetric_load", "asymmetric_sgen"),
}
_BUS_COLUMNS = {"bus", "from_bus", "hv_bus", "bus_dc", "from_bus_dc"}
# What pandapower takes for a bus without an upper voltage limit, in per unit.
_HIGHEST_VOLTAGE = Fraction(2)


def read_net(net: Net, *, name: str, flow_limit: str | None, dc_lines: bool) -> Network:
    """The OPF that pandapower's documentation describes, with notes where `runopp` departs."""
    _refuse_unmodelled(net)
    if (frequency := net.scalars.get("f_hz", 50)) < 0:
        raise InputError(f"f_hz is negative ({float(frequency):g})")
    assembly = Assembly(net.scalars["sn_mva"], flow_limit)
    _add_buses(net, assembly)
    branches = Branches(net, assembly)
    branches.add_all()
    _keep_supplied(net, assembly)
    add_fixed_powers(net, assembly)
    add_units(net, assembly, branches.sources, dc_lines)
    if any(controller.is_on for controller in net.rows("controller")):
        assembly.notes.add("The net's controllers do not run, as in pandapower's OPF.")
    return assembly.network(net.scalars.text("name") or name, origin=net)


def _refuse_unmodelled(net: Net) -> None:
    names = [
        element.name
        for table in net.tables
        if table not in _MODELLED and not table.startswith("res_")
        for element in net.rows(table)
        if "in_service" in element.cells and _BUS_COLUMNS & element.cells.keys() and element.is_on
    ]
    if names:
        raise InputError(f"these elements are in service and are not supported: {listed(names)}")


def _add_buses(net: Net, assembly: Assembly) -> None:
    assembly.reserve(net["bus"])
    for bus in net.rows("bus"):
        with reading(bus.name):
            if not bus.is_on:
                continue
            if bus["vn_kv"] <= 0:
                raise InputError(f"vn_kv must be positive, not {float(bus['vn_kv']):g}")
            low, high = bus.limits("vm_pu")
            node = Node(bus.index, bus.text("name"), bus["vn_kv"], max(low, ZERO), high)
            node.vm, node.va = net.stored(bus, "vm_pu", 1.0), net.stored(bus, "va_degree", 0.0)
            unlimited = "max_vm_pu" not in bus.cells
            assembly.add_node(replace(node, vmax=_HIGHEST_VOLTAGE) if unlimited else node)


def _keep_supplied(net: Net, assembly: Assembly) -> None:
    """Give each island the angle of its first slack, and drop those that have none."""
    island, supplied = assembly.islands(), set()
    for table in ("ext_grid", "gen"):
        for element, bus in connected(net, assembly, table):
            with reading(element.name):
                if table == "gen" and not element.flag("slack"):
                    continue
                if island(bus) not in supplied:
                    supplied.add(island(bus))
                    assembly.node(bus).reference = element.get("va_degree")
                elif assembly.node(bus).reference is None:
                    assembly.notes.add(
                        "As in runopp, only the first slack of an island holds its angle. "
                        "These do not: {}.",
                        element.name,
                    )
    if not supplied:
        raise InputError("the net has no ext_grid in service, and no gen with slack=True")
    for bus in assembly.keep(lambda bus: island(bus) in supplied):
        assembly.notes.add(
            "As in pandapower, buses without a path to a slack are left out with their loads: {}.",
            str(bus),
        )
