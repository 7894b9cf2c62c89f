"""Switched shunts, substations, and which of the other devices are on."""

from collections.abc import Iterator
from itertools import accumulate

from opf_frontend.formats.assembly import Assembly, stepped
from opf_frontend.formats.numbers import ZERO
from opf_frontend.formats.psse.layout import Item, Raw
from opf_frontend.formats.psse.records import Record
from opf_frontend.network.controls import Range, SwitchedShunt
from opf_frontend.network.decimals import carried
from polyopt import InputError

_LOCKED, _CONTINUOUS = 0, 2
# Blocks that switch in any order can make millions of sums; more than this many are no choice.
_MOST_SETTINGS = 2000
# The field that is zero while a device is off, and its default.
_SWITCHES = {
    "two-terminal DC line": ("MDC", 0),
    "VSC DC line": ("MDC", 1),
    "multi-terminal DC line": ("MDC", 0),
    "FACTS device": ("MODE", 1),
    "induction machine": ("STAT", 1),
}


def in_service(raw: Raw) -> Iterator[tuple[Item, str]]:
    """The DC lines and other such devices that are on, each with its name."""
    for kind, (field, default) in _SWITCHES.items():
        for item in raw[kind]:
            with (record := item[0]).reading():
                is_on = record.whole(field, default) != 0
                is_on = is_on and all(converter.whole("TYPE", 1) for converter in item[1:])
            if is_on:
                label = record.text("NAME") or f"{record.text('I')} {record.text('ID')}"
                yield item, f"{kind} '{label}'"


def add_switched_shunt(record: Record, bus: int, assembly: Assembly) -> None:
    node, present = assembly.node(bus), record.get("BINIT") / assembly.base
    node.bs += present
    blocks = []
    for k in range(1, 9):
        count, size = record.whole(f"N{k}", 0, range(100)), record.get(f"B{k}") / assembly.base
        if not count or not size:
            break
        if record.is_on(f"S{k}"):
            blocks.append((count, size))
    mode = record.whole("MODSW", 1, range(7))
    if mode == _LOCKED or not blocks:
        return
    # In the order given, reactors and capacitors each add up from zero.
    steps = [size for count, size in blocks for _ in range(count)]
    sums = {ZERO, *accumulate(x for x in steps if x < 0), *accumulate(x for x in steps if x > 0)}
    if mode != _CONTINUOUS and record.whole("ADJM", 0, range(2)):
        sums = {ZERO}
        for count, size in blocks:
            sums = {total + k * size for total in sums for k in range(count + 1)}
            if len(sums) > _MOST_SETTINGS:
                return assembly.held.add(
                    f"Switched shunts with over {_MOST_SETTINGS} settings stay put: {{}}.",
                    f"bus {bus}",
                )
    settings = stepped(sums)
    if mode == _CONTINUOUS:
        settings = Range(settings.low, settings.high)
    assembly.shunts.append(SwitchedShunt(bus, settings, carried(present)))


def require_whole_buses(substation: Item) -> None:
    """Refuse a substation whose open switches part the equipment of one bus."""
    head, *records = substation
    groups = {r.whole("NI"): {r.whole("NI")} for r in records if r.kind == "node" and r.is_on()}
    for switch in (r for r in records if r.kind == "station switch" and r.whole("STAT", 1)):
        ends = switch.whole("NI"), switch.whole("NJ")
        if all(end in groups for end in ends):
            joined = groups[ends[0]] | groups[ends[1]]
            groups |= dict.fromkeys(joined, joined)
    first: dict[int, set[int]] = {}
    for terminal in (r for r in records if r.kind == "terminal"):
        bus, group = terminal.whole("I"), groups.get(terminal.whole("NI"))
        if group is not None and first.setdefault(bus, group) != group:
            raise InputError(
                f"open switches of substation {head.text('I')} split bus {bus}, which is not "
                "supported; save the case without substation data"
            )
