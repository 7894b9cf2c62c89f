"""The network as SVG for the report. Each part carries its colour in every layer."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from opf_frontend.charts.svg import escape
from opf_frontend.network.outages import outages_of
from opf_frontend.report.layers import Layer, price_unit
from opf_frontend.report.layout import bus_positions, spread
from opf_frontend.report.terminal import limit_price

if TYPE_CHECKING:
    from opf_frontend.certification.diagnosis import Diagnosis
    from opf_frontend.result import Result

_WIDTH, _MARGIN = 1000, 40
_QUANTITIES = {
    "vm": "voltage",
    "pg": "P",
    "qg": "Q",
    "p": "P",
    "q": "Q",
    "s": "|S|",
    "i": "current",
    "dv": "voltage difference",
    "sent": "power sent",
}
_MOST_TAGS = 12  # Only the dearest branches have their price written out, or they hide the network.


def network_svg(result: Result, diagnosis: Diagnosis | None, layers: Sequence[Layer]) -> str:
    network = result.network
    size = len(network.buses)
    height = 420 if size <= 15 else 600 if size <= 400 else 720
    at = bus_positions(network)
    at -= complex(at.real.max() + at.real.min(), at.imag.max() + at.imag.min()) / 2
    spans = np.maximum([np.ptp(at.real), np.ptp(at.imag)], 1.0)
    scales = (np.array([_WIDTH, height]) - 2 * _MARGIN) / spans
    across, down = np.minimum(scales, 1.4 * scales.min())
    at = at.real * across + 1j * at.imag * down + complex(_WIDTH, height) / 2
    radius = float(np.clip(105 / math.sqrt(size), 1.5, 17))
    at = spread(at, 2.7 * radius) if size <= 3000 else at
    places = dict(zip(network.bus_index, at.tolist(), strict=True))
    marks = _marks(result)
    classes = ["labelled"] * (radius >= 8) + ["caused"] * (result.cause is not None)
    parts = [
        *_branches(result, diagnosis, layers, places, marks),
        *_buses(result, diagnosis, layers, places, marks, radius),
        *_price_tags(result, places),
    ]
    return (
        f'<svg id="network" viewBox="0 0 {_WIDTH} {height}" data-radius="{radius:.2f}" role="img" '
        f'aria-label="The network" class="{" ".join(classes)}" '
        f'style="--r:{radius:.2f}px;--pen:{min(3.0, max(0.9, radius / 5)):.2f}px">'
        f"{''.join(parts)}</svg>"
    )


def limit_name(kind: str) -> str:
    """Spell out a `Limit.kind`, such as ``s_max_from``."""
    quantity, side, *end = [*kind.split("_"), ""]
    name = f"{side} {_QUANTITIES.get(quantity, quantity)}"
    return f"{name}, {end[0]} end" if end and end[0] else name


def _marks(result: Result) -> dict[tuple[str, int], list[str]]:
    """Return the limits of each part that bind, or that are the cause of infeasibility."""
    marks: dict[tuple[str, int], list[str]] = defaultdict(list)
    for limit in result.binding:
        price = limit_price(result, limit)
        after = f" after the outage of {limit.outage}" * bool(limit.outage)
        text = f"at its {limit_name(limit.kind)}{after}" + f", worth {price}" * bool(price)
        marks[limit.part, limit.number].append(text)
    if (cause := result.cause) is not None:
        for bus in cause.buses:
            marks["bus", bus].append("cut off" if cause.kind == "island" else "short of power")
        for held in cause.limits:
            marks[held.part, held.number].append(f"in conflict: {held.text.rpartition(': ')[2]}")
        for outage in outages_of(result.network, cause.outages):
            for part, rows in (("branch", outage.branches), ("generator", outage.generators)):
                for row in rows:
                    marks[part, row].append("its outage cannot be survived")
    return marks


def _price_tags(result: Result, places: dict[int, complex]) -> Iterator[str]:
    """Write the price of a branch's dearest limit at its middle."""
    branches = {branch.row: branch for branch in result.network.branches}
    priced = [limit for limit in result.binding if limit.part == "branch" and limit.price]
    dearest = {limit.number: limit for limit in sorted(priced, key=lambda x: x.price or 0.0)}
    for limit in sorted(dearest.values(), key=lambda x: x.price or 0.0)[-_MOST_TAGS:]:
        branch = branches[limit.number]
        middle = (places[branch.from_bus] + places[branch.to_bus]) / 2
        text = f"{limit.price:,.4g} {result.options.unit} per {limit.unit}"
        place = f'transform="translate({_point(middle)})"'
        yield f'<g class="tag" {place}><text>{escape(text)}</text></g>'


def _branches(
    result: Result,
    diagnosis: Diagnosis | None,
    layers: Sequence[Layer],
    places: dict[int, complex],
    marks: dict[tuple[str, int], list[str]],
) -> Iterator[str]:
    twins: Counter[frozenset[int]] = Counter()

    def path(first: int, second: int) -> str:
        """Parallel lines bend to alternate sides."""
        a, b = places[min(first, second)], places[max(first, second)]
        earlier = twins[pair := frozenset((first, second))]
        twins[pair] += 1
        bend = (a + b) / 2 + 0.2j * (b - a) * ((earlier + 1) // 2) * (-1) ** earlier
        return f"M{_point(a)}{f'Q{_point(bend)} ' if earlier else 'L'}{_point(b)}"

    for k, branch in enumerate(result.network.branches):
        lines = [f"Branch {branch.row}: bus {branch.from_bus} to {branch.to_bus}"]
        if result.branches:
            state = result.branches[k]
            lines.append(f"{state.pf:z,.1f} MW, {state.qf:z,.1f} MVAr at bus {state.from_bus}")
            lines.append("no limit" if state.loading is None else f"loading {state.loading:.1%}")
        if diagnosis is not None and diagnosis.branches:
            lines.append(f"order-1 mismatch {diagnosis.branches[k].mismatch:.2f} MVA")
        binding = marks.get(("branch", branch.row), [])
        style = "".join(
            f"--{layer.name}:{layer.colour(value)};"
            f"--{layer.name}-pen:{1 + 2 * layer.share(value) ** 2:.1f};"
            for layer in layers
            if layer.branches and (value := layer.branches[k]) is not None
        )
        shape = path(branch.from_bus, branch.to_bus)
        halo = f'<path class="halo" d="{shape}"/>' * bool(binding)
        yield (
            f'<g id="branch-{branch.row}" class="branch" style="{style}">'
            f'{_title(lines + binding)}{halo}<path d="{shape}"/></g>'
        )
    for k, line in enumerate(result.network.dc_lines):
        lines = [f"DC line {line.row}: bus {line.from_bus} to {line.to_bus}"]
        lines += [f"{state.pf:z,.1f} MW sent" for state in result.dc_lines[k : k + 1]]
        binding, shape = marks.get(("dc_line", line.row), []), path(line.from_bus, line.to_bus)
        halo = f'<path class="halo" d="{shape}"/>' * bool(binding)
        yield (
            f'<g id="dc_line-{line.row}" class="branch dc">'
            f'{_title(lines + binding)}{halo}<path d="{shape}"/></g>'
        )


def _buses(
    result: Result,
    diagnosis: Diagnosis | None,
    layers: Sequence[Layer],
    places: dict[int, complex],
    marks: dict[tuple[str, int], list[str]],
    radius: float,
) -> Iterator[str]:
    network = result.network
    units, blamed = defaultdict(list), set()
    for k, unit in enumerate(network.generators):
        output = [f": {state.pg:z,.1f} MW" for state in result.generators[k : k + 1]]
        bound = marks.get(("generator", unit.row), [])
        units[unit.bus].append(", ".join([f"generator {unit.row}{''.join(output)}", *bound]))
        if bound and result.cause is not None:
            blamed.add(unit.bus)
    for k, bus in enumerate(network.buses):
        lines = [f"Bus {bus.id} {bus.name}".strip()]
        if result.buses:
            state = result.buses[k]
            lines.append(f"{state.vm:.4f} p.u. at {state.va:z.2f}°")
            if state.price_p is not None:
                lines.append(f"price {state.price_p:z,.3f} {price_unit(result)}")
        if bus.pd_pu:
            lines.append(f"load {bus.pd_pu * network.base_mva:,.1f} MW")
        if diagnosis is not None and diagnosis.buses:
            lines.append(f"order-1 mismatch {diagnosis.buses[k].mismatch:.2f} MVA")
        binding = marks.get(("bus", bus.id), [])
        is_marked, style = bool(binding) or bus.id in blamed, ""
        for layer in layers:
            if layer.buses and (value := layer.buses[k]) is not None:
                colour = layer.colour(value)
                style += f"--{layer.name}:{colour};" + f"--{layer.name}-ink:#fff;" * _dark(colour)
        side = 1.85 * radius
        square = f'x="{-side / 2:.1f}" y="{-side / 2:.1f}" width="{side:.1f}" height="{side:.1f}"'
        shape = f"<rect {square}/>" if bus.id in units else f'<circle r="{radius:.1f}"/>'
        digits = max(2, len(str(bus.id)))
        yield (
            f'<g id="bus-{bus.id}" class="bus{" binding" * is_marked}" style="{style}" '
            f'transform="translate({_point(places[bus.id])})">'
            f"{_title(lines + units.get(bus.id, []) + binding)}<g>{shape}"
            f'<text font-size="{min(1, 2.7 / digits) * radius:.1f}">{bus.id}</text></g></g>'
        )


def _dark(colour: str) -> bool:
    red, green, blue = bytes.fromhex(colour[1:])
    return 0.3 * red + 0.59 * green + 0.11 * blue < 135


def _title(lines: Sequence[str]) -> str:
    return "<title>" + "\n".join(map(escape, lines)) + "</title>"


def _point(place: complex) -> str:
    return f"{place.real:.1f} {place.imag:.1f}"
