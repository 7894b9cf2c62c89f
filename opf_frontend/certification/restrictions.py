"""The limits of a network that an engineer could lift, each in the file's own names and units."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from opf_frontend.formulation.controls import LEAST_VOLTAGE
from opf_frontend.network import Branch, Bus, DcLine, Generator, Network
from opf_frontend.network.angles import references, sector
from opf_frontend.network.limits import Part
from opf_frontend.result import Restriction

# In per unit. A proof needs some ceiling on each voltage.
HIGHEST_VOLTAGE = 2.0
Element = Bus | Generator | Branch | DcLine


@dataclass(frozen=True, eq=False)
class Liftable:
    """``changes`` lift the limit. ``names`` are what may stand for it in a proof."""

    restriction: Restriction
    changes: Mapping[str, Any]
    names: tuple[str, ...]


def title(part: Element) -> str:
    """Name a part of a network as its file does."""
    name = f" '{part.name}'" * bool(part.name)
    if isinstance(part, Bus):
        return f"bus {part.id}{name}"
    if isinstance(part, Generator):
        return f"gen row {part.row}{name} at bus {part.bus}"
    table = "branch" if isinstance(part, Branch) else "dcline"
    return f"{table} row {part.row}{name} from bus {part.from_bus} to {part.to_bus}"


def liftable_limits(network: Network) -> list[Liftable]:
    """List the limits. That a unit cannot consume, or has no such output at all, is none."""
    base = network.base_mva
    return [
        *(limit for bus in network.buses for limit in _of_bus(bus)),
        *_of_references(network),
        *(limit for unit in network.generators for limit in _of_generator(unit, base)),
        *(limit for branch in network.branches for limit in _of_branch(branch, base)),
        *(limit for line in network.dc_lines for limit in _of_dc_line(line, base)),
    ]


def lifted(network: Network, limits: Iterable[Liftable]) -> Network:
    changes: dict[tuple[str, int], dict[str, Any]] = defaultdict(dict)
    for limit in limits:
        changes[limit.restriction.part, limit.restriction.number].update(limit.changes)

    def changed(parts: Iterable[Any]) -> list[Any]:
        return [replace(part, **changes[_place(part)]) for part in parts]

    names = ("buses", "generators", "branches", "dc_lines")
    parts: dict[str, Any] = {name: changed(getattr(network, name)) for name in names}
    return replace(network, **parts)


def _place(part: Element) -> tuple[Part, int]:
    if isinstance(part, Bus):
        return "bus", int(part.id)
    kinds: dict[type, Part] = {Generator: "generator", Branch: "branch", DcLine: "dc_line"}
    return kinds[type(part)], part.row


def _ends(
    part: Element,
    quantity: str,
    fields: tuple[str, str],
    scale: float,
    unit: str,
    names: Iterable[str],
    freed: tuple[float, float] = (-math.inf, math.inf),
) -> Iterator[Liftable]:
    """Yield the ends of a range that are tighter than ``freed``. ``names`` have a slot for each."""
    sides = ("min", "at least", 1), ("max", "at most", -1)
    for (side, words, sign), field, free in zip(sides, fields, freed, strict=True):
        if field and sign * (value := getattr(part, field)) > sign * free:
            text = f"{title(part)}: {words} {value * scale:z.10g} {unit}"
            shown = Restriction(*_place(part), quantity.format(side), value * scale, unit, text)
            yield Liftable(shown, {field: free}, tuple(name.format(side) for name in names))


def _of_bus(bus: Bus) -> Iterator[Liftable]:
    names = f"{{}} v[{bus.id}]", f"vm_{{}}[{bus.id}]", f"vm[{bus.id}]"
    freed = LEAST_VOLTAGE, HIGHEST_VOLTAGE
    return _ends(bus, "vm_{}", ("vmin_pu", "vmax_pu"), 1.0, "p.u.", names, freed)


def _of_references(network: Network) -> Iterator[Liftable]:
    for first, *others in references(network):
        root = network.buses[first]
        for bus in (network.buses[k] for k in others):
            text = (
                f"{title(bus)}: a reference at {bus.reference_deg:z.10g} degrees, with "
                f"{title(root)} at {root.reference_deg:z.10g}"
            )
            shown = Restriction(*_place(bus), "reference", bus.reference_deg, "deg", text)
            names = f"reference[{bus.id}]", f"same_side_reference[{bus.id}]"
            yield Liftable(shown, {"reference_deg": None}, names)


def _of_generator(unit: Generator, base: float) -> Iterator[Liftable]:
    for side, symbol in (("p", "MW"), ("q", "MVAr")):
        low, high = getattr(unit, f"{side}min_pu"), getattr(unit, f"{side}max_pu")
        names = [f"{{}} {side}g[{unit.row}]", f"{side}_supply_{{}}[{unit.bus}]"]
        names += [f"{side}_balance[{unit.bus}]"] * bool(low == high)
        freed = (min(low, 0.0), math.inf if high > 0 else high)
        if side == "q" and (low or high):
            freed = -math.inf, math.inf
        fields = f"{side}min_pu", f"{side}max_pu"
        yield from _ends(unit, f"{side}g_{{}}", fields, base, symbol, names, freed)
    for field, kind, words, ends in (
        ("capability", "capability", "its capability curve", ("_min", "_max")),
        ("q_per_p", "power_factor", "its power factor", ("",)),
    ):
        if getattr(unit, field) is not None:
            shown = Restriction(*_place(unit), kind, None, "", f"{title(unit)}: {words}")
            yield Liftable(shown, {field: None}, tuple(f"{kind}{e}[{unit.row}]" for e in ends))


def _of_branch(branch: Branch, base: float) -> Iterator[Liftable]:
    row, rating = branch.row, min(branch.end_ratings)
    for quantity, scale, unit in (
        ("s", base * rating, "MVA"),
        ("p", base * rating, "MW"),
        ("i", rating, "p.u. of current"),
        ("dv", 1.0, "p.u. of voltage difference"),
    ):
        ends = ("max", "max_from", "max_to", "min_from", "min_to")
        names = [f"{quantity}_{end}[{row}]" for end in ends]
        if scale < math.inf:
            yield from _ends(
                branch, quantity + "_{}", ("", f"{quantity}_max_pu"), scale, unit, names
            )
    if limits := sector(branch):
        text = f"{title(branch)}: an angle from {limits[0]:z.10g} to {limits[1]:z.10g} degrees"
        changes = {"angle_min_deg": -math.inf, "angle_max_deg": math.inf}
        shown = Restriction(*_place(branch), "angle", None, "deg", text)
        yield Liftable(shown, changes, tuple(f"angle{end}[{row}]" for end in ("", "_min", "_max")))


def _of_dc_line(line: DcLine, base: float) -> Iterator[Liftable]:
    names = [f"{{}} dc_sent[{line.row}]"]
    yield from _ends(line, "sent_{}", ("pmin_pu", "pmax_pu"), base, "MW", names)
    for end, bus in (("from", line.from_bus), ("to", line.to_bus)):
        names = [f"{{}} dc_q_{end}[{line.row}]", f"q_supply_{{}}[{bus}]"]
        fields = f"qmin_{end}_pu", f"qmax_{end}_pu"
        if any(getattr(line, field) for field in fields):
            yield from _ends(line, f"q_{{}}_{end}", fields, base, f"MVAr at bus {bus}", names)
