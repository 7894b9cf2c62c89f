"""What pandapower's OPF may move: generators of all kinds, flexible loads and DC lines."""

from collections.abc import Mapping
from fractions import Fraction
from math import inf
from typing import Any

from opf_frontend.formats.assembly import Assembly
from opf_frontend.formats.numbers import ONE, ZERO, Number, interpolated, reading, size_of
from opf_frontend.formats.pandapower.branches import bus_of
from opf_frontend.formats.pandapower.costs import Costs
from opf_frontend.formats.pandapower.injections import SIGNS, connected, is_flexible, set_power
from opf_frontend.formats.pandapower.tables import Element, Net
from opf_frontend.network import CapabilityCurve, PolynomialCost
from opf_frontend.network.checks import require_order
from polyopt import InputError


def add_units(net: Net, assembly: Assembly, sources: Mapping[int, int], dc_lines: bool) -> None:
    """`sources` has the inner node of each extended ward."""
    units = _Units(net, assembly)
    for table in SIGNS:
        for element, bus in connected(net, assembly, table):
            with reading(element.name):
                if is_flexible(element):
                    units.add(element, bus)
                elif table == "xward":
                    units.add_source(element, sources[element.index])
    for line in net.rows("dcline"):
        with reading(line.name):
            ends = [bus_of(net, line, column) for column in ("from_bus", "to_bus")]
            if line.is_on and dc_lines and all(bus in assembly for bus in ends):
                units.add_dc_line(line, *ends)
            elif line.is_on:
                why = "as asked" if not dc_lines else "since one end has no supply"
                assembly.notes.add(f"DC lines are left out, {why}: {{}}.", line.name)
    units.finish()


class _Units:
    """The generators and DC lines, with their costs."""

    def __init__(self, net: Net, assembly: Assembly) -> None:
        self.net, self.assembly, self.notes = net, assembly, assembly.notes
        self.costs = Costs(net, self.notes)
        self._voltage_limits: list[tuple[Element, int, Number, Number]] = []

    def add(self, element: Element, bus: int) -> None:
        sign, base = SIGNS[element.table], self.assembly.base
        active, reactive = element.limits("p_mw"), element.limits("q_mvar")
        for quantity, (low, high) in (("p_mw", active), ("q_mvar", reactive)):
            require_order(f"min_{quantity}", low, f"max_{quantity}", high)
        curve = None
        if element.table == "gen" and not element.flag("controllable", True):
            active, reactive = self._set_points(element, bus), (-inf, inf)
        elif element.table == "ext_grid" and not element.flag("controllable"):
            self._hold(element, bus)
        else:
            if element.table == "gen":
                self._voltage_limits.append((element, bus, *element.limits("vm_pu")))
            if element.flag("reactive_capability_curve"):
                curve, reactive = self._capability(element, *active), (-inf, inf)
        pmin, pmax = sorted(sign * limit / base for limit in active)
        qmin, qmax = sorted(sign * limit / base for limit in reactive)
        stored = zip(("p_mw", "q_mvar"), set_power(element), strict=True)
        p, q = (sign * self.net.stored(element, column, default) for column, default in stored)
        free = PolynomialCost(linear=float(self.costs.is_empty))
        self._add(
            element,
            bus,
            (p, q),
            pmin_pu=pmin,
            pmax_pu=pmax,
            qmin_pu=qmin,
            qmax_pu=qmax,
            capability=curve,
            cost=self.costs.take(element, "p", Fraction(sign)) or free,
            reactive_cost=self.costs.take(element, "q", Fraction(sign)),
        )

    def add_source(self, ward: Element, node: int) -> None:
        self._add(ward, node, (ZERO, ZERO), pmax_pu=ZERO, cost=PolynomialCost())
        self.notes.add(
            "An extended ward holds its inner voltage at vm_pu. runopp frees that of {}.", ward.name
        )

    def add_dc_line(self, line: Element, start: int, end: int) -> None:
        """Power flows one way, which a negative `p_mw` reverses."""
        base, lost, fixed = self.assembly.base, line.get("loss_percent") / 100, line.get("loss_mw")
        backward = line.get("p_mw") < 0
        sides = ("to", "from") if backward else ("from", "to")
        limits: dict[str, Number] = {}
        for own, side in zip(("from", "to"), sides, strict=True):
            low, high = line.limits(f"q_{side}_mvar")
            limits |= {f"qmin_{own}_pu": low / base, f"qmax_{own}_pu": high / base}
        if self.costs.take(line, "q") is not None:
            raise InputError("a cost of reactive power is not supported on a DC line")
        cost = self.costs.take(line, "p", *((lost - 1, fixed) if backward else (ONE, ZERO)))
        sent = self.net.stored(line, f"p_{sides[0]}_mw", size_of(line.get("p_mw")))
        self.assembly.add_dc_line(
            end if backward else start,
            start if backward else end,
            (sent, *(-self.net.stored(line, f"q_{side}_mvar", ZERO) for side in sides)),
            pmin_pu=ZERO,
            pmax_pu=line.limit("max_p_mw") / base,
            loss0_pu=fixed / base,
            loss1=lost,
            cost=cost,
            name=line.name,
            row=len(self.assembly.dc_lines) + 1,
            **limits,
        )
        if lost or fixed or not line.get("p_mw"):
            self.notes.add(
                "A DC line delivers what it takes, less loss_percent of that and loss_mw. runopp "
                "counts the losses otherwise, and reverses a line whose p_mw is 0: {}.",
                line.name,
            )

    def finish(self) -> None:
        for element, bus, low, high in self._voltage_limits:
            setpoint = self.assembly.node(bus).setpoint
            if setpoint is not None and not low <= setpoint <= high:
                raise InputError(
                    f"{element.name}: its voltage limits exclude the {float(setpoint):g} p.u. "
                    f"at which another element holds bus {bus}"
                )
            self.assembly.limit_voltage(bus, low, high)
        self.costs.note_the_rest()
        tables = dict.fromkeys(unit.name.split()[0] for unit in self.assembly.generators)
        self.notes.add(
            f"Generator rows follow pandapower's tables in this order: {', '.join(tables)}."
        )
        if self.costs.is_empty:
            self.notes.add(
                "There are no costs, so as in pandapower the total generation is minimized."
            )

    def _add(self, element: Element, bus: int, stored: tuple[Number, Number], **data: Any) -> None:
        row = len(self.assembly.generators) + 1
        self.assembly.add_generator(bus, stored, name=element.name, row=row, **data)

    def _hold(self, element: Element, bus: int) -> None:
        node, setpoint = self.assembly.node(bus), element.get("vm_pu", 1)
        self.assembly.hold_voltage(bus, setpoint)
        node.vm = float(setpoint)
        if not node.vmin <= setpoint <= node.vmax:
            self.notes.add(
                "As in pandapower, the vm_pu of an element that is not controllable overrules "
                "the limits of its bus: {}.",
                element.name,
            )

    def _set_points(self, gen: Element, bus: int) -> tuple[Number, Number]:
        self._hold(gen, bus)
        if gen.get("scaling", 1) != 1 or gen.limits("q_mvar") != (-inf, inf):
            self.notes.add(
                "A gen that is not controllable holds its scaled p_mw and its vm_pu, whatever its "
                "limits. runopp drops the scaling and keeps the reactive limits of {}.",
                gen.name,
            )
        output = gen["p_mw"] * gen.get("scaling", 1)
        return output, output

    def _capability(self, element: Element, low: Number, high: Number) -> CapabilityCurve:
        """The curve over the unit's range of P, where it has to be a pair of straight lines."""
        key = element.whole("id_q_capability_characteristic")
        table = self.net.rows("q_capability_curve_table")
        rows = [row for row in table if row.cells.get("id_q_capability_curve") == key]
        rows.sort(key=lambda row: row["p_mw"])
        if not rows or element.text("curve_style") == "constantYValue" or high - low == inf:
            raise InputError(
                "a capability curve needs rows in q_capability_curve_table, the style "
                "straightLineYValues, and min_p_mw and max_p_mw"
            )
        corners: dict[str, Any] = {"p1_pu": low, "p2_pu": high if high > low else low + 1}
        for side in ("min", "max"):
            points = [(row["p_mw"], row[f"q_{side}_mvar"]) for row in rows]
            ends = [(p, interpolated(points, p)) for p in (low, high)]
            if any(low < p < high and q != interpolated(ends, p) for p, q in points):
                raise InputError(
                    "a capability curve that bends between min_p_mw and max_p_mw is not supported"
                )
            corners |= {f"q1{side}_pu": ends[0][1], f"q2{side}_pu": ends[1][1]}
        self.notes.add(
            "Reactive limits follow the capability curve. runopp reads it at p_mw alone for {}.",
            element.name,
        )
        return CapabilityCurve(**{name: x / self.assembly.base for name, x in corners.items()})
