"""The meaning of a `.raw` file's records."""

from dataclasses import dataclass, replace
from fractions import Fraction
from math import inf
from typing import Any

from opf_frontend.formats.assembly import Assembly, Node
from opf_frontend.formats.numbers import ONE, ZERO, Number, other_side, size_of
from opf_frontend.formats.psse import devices, links
from opf_frontend.formats.psse.layout import Item, Raw, parse
from opf_frontend.formats.psse.records import Record
from opf_frontend.formats.psse.transformers import Transformers
from opf_frontend.formats.remarks import listed
from opf_frontend.network import CapabilityCurve, Network
from opf_frontend.network.checks import require_order
from polyopt import InputError

_LOAD_BUS, _SWING_BUS, _DEAD_BUS = 1, 3, 4
# PSS/E's defaults: the voltage limits, and a machine's limits in MW and MVAr.
_VMIN, _VMAX, _WIDE = Fraction(9, 10), Fraction(11, 10), 9999
_LINKS = {"two-terminal DC line": links.add_link, "VSC DC line": links.add_link}
_SIMPLIFIED_LINKS = {"two-terminal DC line": links.add_simplified_link}


@dataclass(frozen=True)
class Machines:
    """The bus and the ID of each generator record, in or out of service."""

    keys: tuple[tuple[int, str], ...]


def read_raw(
    text: str, *, name: str, flow_limit: str | None, dc_lines: bool, simplified: bool
) -> Network:
    """`simplified` leaves out, with notes, what MATPOWER's `psse2mpc` leaves out."""
    raw = parse(text)
    reader = _Reader(raw, flow_limit, dc_lines, simplified)
    reader.add_all()
    network = reader.assembly.network(name, origin=Machines(tuple(reader.machines)))
    assert network._tables is not None
    return replace(network, _tables=replace(network._tables, header=raw.titles))


class _Reader:
    def __init__(self, raw: Raw, flow_limit: str | None, dc_lines: bool, simplified: bool) -> None:
        self.raw, self.dc_lines, self.simplified = raw, dc_lines, simplified
        with raw.head.reading():
            self.assembly = Assembly(raw.head.get("SBASE", 100), flow_limit)
            self.rated = {
                field: "current" if raw.head.get(field) > 0 and not simplified else "apparent"
                for field in ("XFRRAT", "NXFRAT")
            }
        self.base, self.notes = self.assembly.base, self.assembly.notes
        self.machines: list[tuple[int, str]] = []
        self._buses: dict[int, tuple[Number, int]] = {}
        self._unmodelled: list[str] = []
        self._row = 0
        if "current" in self.rated.values() and flow_limit is None:
            words = {"XFRRAT": "transformers", "NXFRAT": "lines"}
            kinds = " and ".join(words[key] for key in words if self.rated[key] == "current")
            self.notes.add(f"As the file's first line says, the ratings of {kinds} bound currents.")
        if raw.is_version_guessed:
            self.notes.add("The file does not say its version, and is read as version 30.")

    def add_all(self) -> None:
        raw = self.raw
        for kind, add in (
            ("bus", self._bus),
            ("load", self._load),
            ("fixed shunt", self._fixed_shunt),
            ("generator", self._generator),
            ("branch", self._branch),
            ("switching device", self._branch),
            ("switched shunt", self._switched_shunt),
            ("area", self._area),
        ):
            for record in raw.records(kind):
                with record.reading():
                    add(record)
        self.assembly.reserve(self._buses)
        transformers = Transformers(
            raw, self.assembly, self._bus_of, self.rated["XFRRAT"], self.simplified
        )
        # As in MATPOWER, the rows of transformers with three windings come last.
        for item in sorted(raw["transformer"], key=len):
            with item[0].reading():
                transformers.add(item, self._row + 1)
            self._row += 1 if len(item) == 4 else 3
        for item in raw["substation"]:
            with item[0].reading():
                devices.require_whole_buses(item)
        self._devices()

    def _bus_of(self, record: Record, field: str = "I") -> tuple[int, Number]:
        """Its number and base voltage. A minus sign only marks the metered end."""
        if (bus := abs(record.whole(field))) not in self._buses:
            raise InputError(f"there is no bus {bus}")
        return bus, self._buses[bus][0]

    def _node(self, record: Record) -> Node | None:
        """Where a record is connected, if both are in service."""
        bus, _ = self._bus_of(record)
        return self.assembly.node(bus) if record.is_on() and bus in self.assembly else None

    def _bus(self, record: Record) -> None:
        bus, kind = record.whole("I", among=range(1, 10**9)), record.whole("IDE", 1, range(1, 5))
        if bus in self._buses:
            raise InputError(f"bus {bus} is listed twice")
        # The versions put other fields here, so a fraction shows that the version is wrong.
        for field in ("AREA", "ZONE", "OWNER"):
            record.whole(field, 1)
        self._buses[bus] = record.get("BASKV"), kind
        if kind == _DEAD_BUS:
            return self.notes.add(
                "Isolated buses are left out with what they connect: {}.", str(bus)
            )
        if not {"NVHI", "NVLO"} <= record.fields.keys():
            self.notes.add("Buses without voltage limits get PSS/E's default, 0.9 to 1.1 p.u.")
        low, high = record.get("NVLO", _VMIN), record.get("NVHI", _VMAX)
        require_order("NVLO", low, "NVHI", high)
        node = Node(bus, record.text("NAME"), record.get("BASKV"), max(low, ZERO), high)
        node.gs, node.bs = record.get("GL") / self.base, record.get("BL") / self.base
        node.vm, node.va = float(record.get("VM", 1)), float(record.get("VA"))
        node.reference = record.get("VA") if kind == _SWING_BUS else None
        self.assembly.add_node(node)

    def _load(self, record: Record) -> None:
        if (node := self._node(record)) is None:
            return
        name = f"load {node.id} '{record.text('ID', '1')}'"
        p, q, ip, iq, yp, yq = (
            record.get(f) / self.base for f in ["PL", "QL", "IP", "IQ", "YP", "YQ"]
        )
        if record.whole("DGENM", 0, range(2)):
            p, q = p - record.get("DGENP") / self.base, q - record.get("DGENQ") / self.base
        if self.simplified and (ip or iq or yp or yq):
            vm = Fraction(repr(node.vm))
            p, q = p + ip * vm + yp * vm**2, q + iq * vm - yq * vm**2
            self.notes.add(
                "As in MATPOWER, these take their power at the stored voltage: {}.", name
            )
        elif ip or iq:
            self._unmodelled.append(f"the constant current of {name} (line {record.line.number})")
        elif yp or yq:
            node.gs, node.bs = node.gs + yp, node.bs + yq
            self.notes.add("Loads of constant admittance count as shunts, not as load: {}.", name)
        node.pd, node.qd = node.pd + p, node.qd + q

    def _fixed_shunt(self, record: Record) -> None:
        if (node := self._node(record)) is not None:
            node.gs += record.get("GL") / self.base
            node.bs += record.get("BL") / self.base

    def _switched_shunt(self, record: Record) -> None:
        if (node := self._node(record)) is not None:
            devices.add_switched_shunt(record, node.id, self.assembly)

    def _generator(self, record: Record) -> None:
        key = bus, label = self._bus_of(record)[0], record.text("ID", "1")
        self.machines.append(key)
        name = f"generator {bus} '{label}'"
        if self._node(record) is None:
            return
        if self._buses[bus][1] == _LOAD_BUS and not self.simplified:
            return self.notes.add("As in PSS/E, machines at buses of type 1 are off: {}.", name)
        data: dict[str, Any] = {}
        for symbol, bottom, top in (("p", "PB", "PT"), ("q", "QB", "QT")):
            low, high = record.get(bottom, -_WIDE), record.get(top, _WIDE)
            require_order(bottom, low, top, high)
            data |= {f"{symbol}min_pu": low / self.base, f"{symbol}max_pu": high / self.base}
        if (mode := record.whole("WMOD", 0, range(5))) > 1 and not self.simplified:
            data |= {"qmin_pu": -inf, "qmax_pu": inf, **_by_power_factor(record, mode)}
            if mode == 2:
                data["pmin_pu"] = max(data["pmin_pu"], ZERO)
        stored = record.get("PG"), record.get("QG")
        self.assembly.add_generator(bus, stored, name=name, row=len(self.machines), **data)

    def _branch(self, record: Record) -> None:
        self._row += 1
        start, end = (self._bus_of(record, field)[0] for field in "IJ")
        # A switching device that is stuck closed has the status 2.
        closed = record.whole("STAT", 1, range(2 if record.kind == "branch" else 3))
        if start == end:
            raise InputError(f"both ends are at bus {start}")
        if closed and start in self.assembly and end in self.assembly:
            self.assembly.add_branch(
                start,
                end,
                r_pu=record.get("R"),
                x_pu=record["X"],
                b_pu=record.get("B"),
                g_from_pu=record.get("GI"),
                b_from_pu=record.get("BI"),
                g_to_pu=record.get("GJ"),
                b_to_pu=record.get("BJ"),
                rating_mva=record.get("RATE") or inf,
                rated=self.rated["NXFRAT"],
                name=f"{record.kind} {start}-{end} '{record.text('CKT', '1')}'",
                row=self._row,
            )

    def _area(self, record: Record) -> None:
        if record.get("PDES"):
            self.notes.add("The scheduled interchange of areas is not held: {}.", record.text("I"))

    def _device(self, item: Item, name: str) -> None:
        kind, place = item[0].kind, f"(line {item[0].line.number})"
        add = (_SIMPLIFIED_LINKS if self.simplified else _LINKS).get(kind)
        if kind.endswith("DC line") and not self.dc_lines:
            self.notes.add("DC lines are left out, as asked: {}.", name)
        elif add is None and self.simplified:
            self.notes.add("As in MATPOWER, these devices are left out: {}.", name)
        elif add is None:
            self._unmodelled.append(f"{name} {place}")
        elif links.has_series_capacitors(item) and not self.simplified:
            self._unmodelled.append(f"{name}, which has series capacitors {place}")
        else:
            ends = [self._bus_of(converter)[0] for converter in item[1:]]
            if all(bus in self.assembly for bus in ends):
                add(item, ends, name, self.assembly)

    def _devices(self) -> None:
        for item, name in devices.in_service(self.raw):
            with item[0].reading():
                self._device(item, name)
        if self._unmodelled:
            kinds: dict[str, list[str]] = {}
            for name in self._unmodelled:
                kinds.setdefault(name.split()[0], []).append(name)
            raise InputError(
                "these are in service and are not supported: "
                f"{'; '.join(map(listed, kinds.values()))}. model='matpower' (--model matpower) "
                "simplifies them or leaves them out, as MATPOWER's psse2mpc does"
            )


def _by_power_factor(record: Record, mode: int) -> dict[str, Any]:
    """A renewable machine's Q is within, or at, its power factor. An infeed's is fixed."""
    if mode == 4:
        raise InputError("an infeed machine (WMOD 4) is not supported")
    if not 0 < size_of(factor := record.get("WPF", 1)) <= 1:
        raise InputError(f"WPF must be a power factor, not {record.text('WPF')}")
    slope = other_side(ONE, factor) / size_of(factor)
    if not slope:
        return {"qmin_pu": ZERO, "qmax_pu": ZERO}
    if mode == 3:
        return {"q_per_p": slope if factor > 0 else -slope}
    corners: dict[str, Any] = dict.fromkeys(("p1_pu", "q1min_pu", "q1max_pu"), ZERO)
    corners |= {"p2_pu": ONE, "q2min_pu": -slope, "q2max_pu": slope}
    return {"capability": CapabilityCurve(**corners)}
