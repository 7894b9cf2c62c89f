"""DC lines with two terminals. Each carries its scheduled power, and has a range of Q at each end.

Inside, powers are in MW, voltages in kV, currents in kA and resistances in ohms.
"""

import math
from fractions import Fraction
from math import inf
from typing import NamedTuple

from opf_frontend.formats.assembly import Assembly
from opf_frontend.formats.numbers import ZERO, Number, other_side, root, size_of
from opf_frontend.formats.psse.layout import Item
from opf_frontend.formats.psse.records import Record
from polyopt import InputError

_CURRENT_ORDER = 2
_HOLDS_VOLTAGE, _HOLDS_POWER = 1, 2
_HOLDS_POWER_FACTOR = 2
# A converter's loss depends on the current, and the current on the loss. Each round gains 2 digits.
_LOSS_ROUNDS = 8
# MATPOWER's stand-in for a two-terminal line: its power may leave the schedule by this share,
# and a converter's overlap angle is taken to be this many degrees.
_SWING, _OVERLAP = Fraction(15, 100), 60


class _Terminal(NamedTuple):
    """The active power that a converter injects, and the range of its reactive injection."""

    p: Number
    qmin: Number
    qmax: Number


def has_series_capacitors(item: Item) -> bool:
    return any(converter.get("XCAP") for converter in item[1:])


def add_link(item: Item, ends: list[int], name: str, assembly: Assembly) -> None:
    is_classic = item[0].kind == "two-terminal DC line"
    terminals = _line_commutated(*item) if is_classic else _voltage_source(*item)
    (start, sender), (end, receiver) = sorted(
        zip(ends, terminals, strict=True), key=lambda pair: pair[1].p
    )
    _add(assembly, name, (start, end), (-sender.p, -sender.p), sender, receiver)
    assembly.notes.add(
        "DC lines carry their scheduled power. A converter's Q is free within the range of its "
        "firing angle or its rating, whatever its AC voltage: {}.",
        name,
    )


def add_simplified_link(item: Item, ends: list[int], name: str, assembly: Assembly) -> None:
    """The lossless link that MATPOWER's `psse2mpc` makes of a two-terminal line."""
    line, *converters = item
    power = size_of(line["SETVL"])
    power *= line["VSCHD"] / 1000 if line.whole("MDC") == _CURRENT_ORDER else 1
    terminals = []
    for injected, converter in zip((-power, power), converters, strict=True):
        least, most = (math.radians(converter[name]) for name in ("ANMN", "ANMX"))
        widest = math.acos((math.cos(most) + math.cos(math.radians(_OVERLAP))) / 2)
        terminals.append(
            _Terminal(injected, *(size_of(power * math.tan(x)) for x in (least, widest)))
        )
    sent = power * (1 - _SWING), power * (1 + _SWING)
    _add(assembly, name, (ends[0], ends[1]), sent, *terminals)
    assembly.notes.add("As in MATPOWER, these are lossless, and within 15% of schedule: {}.", name)


def _add(
    assembly: Assembly,
    name: str,
    ends: tuple[int, int],
    sent: tuple[Number, Number],
    sender: _Terminal,
    receiver: _Terminal,
) -> None:
    base = assembly.base
    assembly.add_dc_line(
        *ends,
        (-sender.p, ZERO, ZERO),
        pmin_pu=sent[0] / base,
        pmax_pu=sent[1] / base,
        loss0_pu=-(sender.p + receiver.p) / base,
        qmin_from_pu=sender.qmin / base,
        qmax_from_pu=sender.qmax / base,
        qmin_to_pu=receiver.qmin / base,
        qmax_to_pu=receiver.qmax / base,
        name=name,
        row=len(assembly.dc_lines) + 1,
    )


def _current(power: Number, voltage: Number, resistance: Number) -> Number:
    """The current I nearest to zero at which ``(voltage + resistance I) I`` is the power."""
    if voltage <= 0 or (square := voltage**2 + 4 * resistance * power) < 0:
        raise InputError("its scheduled voltage cannot carry its scheduled power")
    return 2 * power / (voltage + root(square))


def _line_commutated(line: Record, rectifier: Record, inverter: Record) -> list[_Terminal]:
    """VSCHD holds RCOMP ohms up the line from the inverter, where a negative SETVL counts too."""
    order, voltage, below = line["SETVL"], line["VSCHD"], line.get("RCOMP")
    if order == 0:
        return [_Terminal(ZERO, ZERO, ZERO)] * 2
    # Each converter's own resistance lies between the line and its AC bus, where SETVL is metered.
    near, far = (2 * end["NB"] * end.get("RC") for end in (rectifier, inverter))
    above, below = line["RDC"] - below + near, below + far
    if line.whole("MDC", among=range(3)) == _CURRENT_ORDER:
        current = size_of(order) / 1000
    else:
        current = _current(size_of(order), voltage, above if order > 0 else -below)
    return [
        _bridges(rectifier, voltage + above * current, current, 1),
        _bridges(inverter, voltage - below * current, current, -1),
    ]


def _bridges(converter: Record, voltage: Number, current: Number, way: int) -> _Terminal:
    """`way` is 1 for a rectifier. The power factor is that of a six-pulse bridge with overlap."""
    count = converter.whole("NB", among=range(1, 100))
    drop = 3 / math.pi * count * converter.get("XC") * current
    ratios = []
    for angle in sorted(math.radians(converter[name]) for name in ("ANMN", "ANMX")):
        if not 0 <= angle < math.pi / 2 or voltage <= 0 or drop < 0:
            raise InputError("a converter needs a positive voltage, and angles from 0 to below 90")
        last = math.acos(math.cos(angle) * (voltage - drop) / (voltage + drop))
        active = math.cos(2 * angle) - math.cos(2 * last)
        reactive = 2 * (last - angle) + math.sin(2 * angle) - math.sin(2 * last)
        ratios.append(reactive / active if drop else math.tan(angle))
    power = voltage * current
    return _Terminal(-way * power, -power * ratios[1], -power * ratios[0])


def _voltage_source(line: Record, *converters: Record) -> list[_Terminal]:
    """One converter holds the DC voltage. The other injects DCSET into its AC bus."""
    kinds = [converter.whole("TYPE") for converter in converters]
    if sorted(kinds) != [_HOLDS_VOLTAGE, _HOLDS_POWER]:
        raise InputError("one converter must hold the voltage (TYPE 1), and one the power (TYPE 2)")
    way = 1 if kinds[0] == _HOLDS_VOLTAGE else -1
    slack, ordered = converters[::way]
    power, voltage = ordered["DCSET"], slack["DCSET"]
    current: Number = ZERO
    for _ in range(_LOSS_ROUNDS):
        current = _current(power + _loss(ordered, current), voltage, -line["RDC"])
    other = -voltage * current - _loss(slack, current)
    return [_rated(slack, other), _rated(ordered, power)][::way]


def _loss(converter: Record, current: Number) -> float:
    """ALOSS and MINLOSS are in kW, and BLOSS is in kW per ampere."""
    linear = converter.get("ALOSS") / 1000 + converter.get("BLOSS") * size_of(current)
    return float(max(linear, converter.get("MINLOSS") / 1000))


def _rated(converter: Record, power: Number) -> _Terminal:
    if converter.whole("MODE", 1) == _HOLDS_POWER_FACTOR:
        if not 0 < size_of(factor := converter.get("ACSET", 1)) <= 1:
            raise InputError(f"ACSET must be a power factor, not {converter.text('ACSET')}")
        reactive = power * other_side(1, factor) / factor
        return _Terminal(power, reactive, reactive)
    room = other_side(converter["SMAX"], power) if converter.get("SMAX") else inf
    low, high = converter.get("MINQ", -9999), converter.get("MAXQ", 9999)
    return _Terminal(power, max(low, -room), min(high, room))
