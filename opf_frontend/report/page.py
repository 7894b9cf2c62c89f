"""The report: one HTML file that needs nothing else."""

from __future__ import annotations

import base64
import hashlib
import os
from collections.abc import Iterable, Sequence
from importlib.metadata import version
from importlib.resources import files

from opf_frontend.certification.diagnosis import Diagnosis, diagnose
from opf_frontend.charts.svg import chart_svg, escape
from opf_frontend.report.chart import bounds_chart
from opf_frontend.report.drawing import limit_name, network_svg
from opf_frontend.report.layers import NOTICEABLE, Layer, layers, price_unit
from opf_frontend.report.terminal import limit_price, sides
from opf_frontend.result import Result
from opf_frontend.text import fixed, number
from polyopt import InputError, Progress, Status
from polyopt.files import write_atomic

_VERDICTS = {
    Status.OPTIMAL: "This dispatch is globally optimal, to within the gap.",
    Status.GAP: "The bound holds, but no dispatch was found within the requested gap of it.",
    Status.INFEASIBLE: "No dispatch meets the limits of this network.",
    Status.UNKNOWN: "Nothing was proven about this network.",
}
_WORST_PLACES = 8


class _Markup(str):
    """A cell that is already HTML. Every other one is escaped."""


def save_report(
    result: Result, path: str | os.PathLike[str], *, diagnosis: Diagnosis | bool = True
) -> None:
    """Write the result of `certify` as a page that works offline.

    To show where the rank relaxation is inexact, it is solved once more, unless ``diagnosis`` is
    ``False`` or what `diagnose` has returned for this network.
    """
    write_atomic(path, _page(result, diagnosis_for(result, diagnosis)))


def diagnosis_for(result: Result, given: Diagnosis | bool) -> Diagnosis | None:
    if not isinstance(result, Result):
        raise InputError(f"expected the result of certify, not {result!r:.60}")
    if isinstance(given, Diagnosis):
        if given.result.network != result.network:
            raise InputError("the diagnosis is of another network than the result")
        return given
    if result.options.controls or result.options.secure:
        return None
    if not given or result.status != Status.OPTIMAL and result.status != Status.GAP:
        return None
    options = {**vars(result.options), "form": "complex"}
    return diagnose(result.network, time_limit=max(30.0, result.seconds), **options)


def _page(result: Result, diagnosis: Diagnosis | None) -> str:
    style, script = (
        files(__package__).joinpath(name).read_text("utf-8") for name in ("page.css", "page.js")
    )
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = f"default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"
    sections = [
        _verdict(result),
        _map(result, diagnosis),
        _section("Limits that conflict", _conflict(result)),
        _section("Load to drop", _shed(result)),
        _section("Controls", _controls(result)),
        _section("Outages survived", _outages(result)),
        _section("Bounds over time", _bounds(result)),
        _section("Where the relaxation is inexact", _inexactness(result, diagnosis)),
        _section("Binding limits", _binding(result)),
        _section("Dispatch", _dispatch(result)),
    ]
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(result.network.name)}: {result.status}</title><style>{style}</style>"
        f"</head><body><main>{''.join(sections)}"
        f"<footer>polyopt {escape(version('polyopt'))}</footer></main>"
        f"<script>{script}</script></body></html>\n"
    )


def _verdict(result: Result) -> str:
    network, unit = result.network, result.options.unit
    violation = number(result.max_violation, ".1e")
    exists = "proven; " * result.point_proven
    labels = [side.label.capitalize() for side in sides(result)]
    figures = _amount(result.upper_bound), _bound(result.lower_bound)
    if result.options.objective == "loadability":
        figures = _amount(result.loadability), _bound(result.loadability_bound, upward=True)
    cards = (
        (labels[0], figures[0], unit, f"{exists}largest violation {violation} p.u."),
        (labels[1], figures[1], unit, "not " * (not result.proven) + "proven"),
        ("Gap", _percent(result.gap), "%", "relative to the best dispatch"),
        ("Time", f"{result.seconds:,.1f}", "s", f"order {result.order}" * bool(result.order)),
    )
    shown = "".join(
        f"<div><dt>{label}</dt><dd><b>{value}</b> {escape(unit)}<small>{note}</small></dd></div>"
        for label, value, unit, note in cards
        if value != "-"
    )
    remarks = [result.message] * (result.status in (Status.GAP, Status.UNKNOWN)) + [*result.notes]
    notes = "".join(f"<li>{escape(remark)}</li>" for remark in remarks if remark)
    proof = " The proof was checked in exact arithmetic." * result.proven
    cause = "" if result.cause is None else f'<p id="cause">{escape(result.cause.text)}</p>'
    return (
        f'<header class="{result.status}"><h1>{escape(network.name)} '
        f'<span id="status">{result.status}</span></h1>'
        f'<p class="size">{len(network.buses):,} buses · {len(network.generators):,} generators · '
        f"{len(network.branches):,} branches</p><p>{_VERDICTS[result.status]}{proof}</p>"
        f"{cause}<dl>{shown}</dl>{f'<ul>{notes}</ul>' * bool(notes)}</header>"
    )


def _map(result: Result, diagnosis: Diagnosis | None) -> str:
    shown = layers(result, diagnosis)
    choices = "".join(
        f'<input type="radio" name="layer" id="{layer.name}"{" checked" * (k == 0)}>'
        f'<label for="{layer.name}">{layer.name.capitalize()}</label>'
        for k, layer in enumerate(shown)
    )
    tools = (
        '<span id="tools" hidden><input id="find" placeholder="Find bus" aria-label="Find bus">'
        '<button id="in" aria-label="Zoom in">+</button>'
        '<button id="out" aria-label="Zoom out">−</button><button id="fit">Fit</button></span>'
    )
    key = (
        '<p class="key"><span><i class="round"></i>bus</span><span><i></i>with a generator</span>'
        + '<span><i class="round ring"></i><i class="band"></i>at a limit</span>'
        * bool(result.buses)
        + '<span class="cause"><i class="round"></i><i class="band"></i>part of the cause</span>'
        * (result.cause is not None)
        + "</p>"
    )
    return _section(
        "Network",
        f'{choices}{tools}<figure>{network_svg(result, diagnosis, shown)}<div id="tip" hidden>'
        f"</div><figcaption>{''.join(map(_scale, shown))}{key}</figcaption></figure>",
    )


def _scale(layer: Layer) -> str:
    known = [value for value in (*layer.buses, *layer.branches) if value is not None]
    low = "≤ " * (min(known) < layer.low - 1e-3) + f"{layer.low:z,.4g}"
    high = "≥ " * (max(known) > layer.high + 1e-3) + f"{layer.high:z,.4g}"
    ramp = f'<i style="background:linear-gradient(90deg,{",".join(layer.ramp)})"></i>'
    return f'<p class="scale {layer.name}"><b>{escape(layer.caption)}</b>{low}{ramp}{high}</p>'


def _bounds(result: Result) -> str:
    if result.lower_bound is None and result.upper_bound is None:
        return ""
    return chart_svg(bounds_chart(result), titled=False)


def _inexactness(result: Result, diagnosis: Diagnosis | None) -> str:
    if diagnosis is None:
        return ""
    if not diagnosis.buses:
        return "<p>The rank relaxation gave no bound in the time allowed.</p>"
    bound = diagnosis.result.lower_bound
    gap = Progress(0.0, bound, result.upper_bound, "").gap
    is_factor = result.options.objective == "loadability"
    proved = _bound(diagnosis.result.loadability_bound if is_factor else bound, upward=is_factor)
    text = f"The rank relaxation (order 1) proves {proved} {escape(result.options.unit)}"
    if gap is not None and gap <= 1e-6:
        return f"<p>Nowhere that matters. {text}, within a millionth of the best dispatch.</p>"
    text += "." if gap is None else f", which is {_percent(gap)} % short of the best dispatch."
    least = NOTICEABLE * result.network.base_mva
    buses = sorted((b for b in diagnosis.buses if b.mismatch >= least), key=lambda b: -b.mismatch)
    lines = sorted(
        (b for b in diagnosis.branches if b.mismatch >= least), key=lambda b: -b.mismatch
    )
    bus_rows = ((_link("bus", b.id), f"{b.mismatch:,.2f}") for b in buses[:_WORST_PLACES])
    line_rows = (
        (_link("branch", b.row), b.from_bus, b.to_bus, f"{b.mismatch:,.2f}")
        for b in lines[:_WORST_PLACES]
    )
    return (
        f"<p>{text} Its powers differ by {least:g} MVA or more from those of the voltages that it "
        f"suggests at {len(buses):,} of the buses and {len(lines):,} of the branches.</p>"
        f'<div class="pair">{_table(("Worst buses", "Mismatch (MVA)"), bus_rows)}'
        f"{_table(('Worst branches', 'From', 'To', 'Mismatch (MVA)'), line_rows)}</div>"
    )


def _binding(result: Result) -> str:
    if not result.binding:
        return "<p>No limit binds.</p>" * bool(result.buses)
    names = {"branch": "Branches", "bus": "Buses", "generator": "Generators", "dc_line": "DC lines"}
    tables = []
    for part, name in names.items():
        rows = [
            (
                _place(result, part, limit.number),
                limit_name(limit.kind),
                f"{limit.limit:z,.6g} {limit.unit}",
                limit_price(result, limit),
                limit.outage,
            )
            for limit in sorted(result.binding, key=lambda limit: -(limit.price or 0.0))
            if limit.part == part
        ]
        header = f"{name} ({len(rows):,})", "Limit", "Value", "Price", "After the outage of"
        tables.append(_table(header, rows))
    meaning = "<p>A price is what the objective gains if the limit is eased by one unit.</p>"
    is_priced = any(limit.price is not None for limit in result.binding)
    return f'{meaning * is_priced}<div class="pair">{"".join(tables)}</div>'


def _conflict(result: Result) -> str:
    limits = result.cause.limits if result.cause else ()
    rows = ((c.part.replace("_", " "), _place(result, c.part, c.number), c.text) for c in limits)
    return _table(("Part", "Number", "Limit"), rows)


def _shed(result: Result) -> str:
    rows = (
        (_link("bus", s.bus), f"{s.p:z,.3f}", f"{s.q:z,.3f}", f"{s.fraction:.1%}")
        for s in sorted(result.shed, key=lambda s: -s.p)
    )
    return _table(("Bus", "MW", "MVAr", "Share of its load"), rows)


def _controls(result: Result) -> str:
    rows = (
        (c.kind, _link("bus" if c.kind == "shunt" else "branch", c.number))
        + (*(f"{x:z,.6g}" for x in (c.value, c.present, c.low, c.high)), c.unit, c.steps or "-")
        for c in result.controls
    )
    return _table(("Kind", "Row or bus", "Setting", "Was", "From", "To", "Unit", "Steps"), rows)


def _outages(result: Result) -> str:
    rows = (
        (o.name, "in the problem" if o.modelled else "by a power flow", f"{o.max_violation:.1e}")
        for o in sorted(result.outages, key=lambda o: not o.modelled)
    )
    return _table(("Outage", "Checked", "Violation (p.u.)"), rows)


def _dispatch(result: Result) -> str:
    if not result.buses:
        return ""
    generators = (
        (g.row, _link("bus", g.bus), f"{g.pg:z,.2f}", f"{g.qg:z,.2f}") for g in result.generators
    )
    buses = (
        (_link("bus", b.id), bus.name, f"{b.vm:.4f}", f"{b.va:z.2f}", number(b.price_p, ",.3f"))
        for b, bus in zip(result.buses, result.network.buses, strict=True)
    )
    branches = (
        (_link("branch", b.row), b.from_bus, b.to_bus, f"{b.pf:z,.2f}", f"{b.qf:z,.2f}")
        + (f"{b.pf + b.pt:z,.3f}", number(b.loading, ".1%"))
        for b in result.branches
    )
    lines = (
        (_link("dc_line", d.row), d.from_bus, d.to_bus, f"{d.pf:z,.2f}", f"{d.pt:z,.2f}")
        for d in result.dc_lines
    )
    price = f"Price ({price_unit(result)})"
    tables = {
        "Generators": _table(("Row", "Bus", "MW", "MVAr"), generators),
        "Buses": _table(("Bus", "Name", "Voltage (p.u.)", "Angle (°)", price), buses),
        "Branches": _table(("Row", "From", "To", "MW", "MVAr", "Loss (MW)", "Loading"), branches),
        "DC lines": _table(("Row", "From", "To", "Sent (MW)", "Delivered (MW)"), lines),
    }
    opened = " open" * (len(result.buses) <= 15)
    return "".join(
        f"<details{opened}><summary>{name}</summary>{table}</details>"
        for name, table in tables.items()
        if table
    )


def _section(title: str, body: str) -> str:
    return f"<section><h2>{title}</h2>{body}</section>\n" if body else ""


def _table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def cell(value: object) -> str:
        return f"<td>{value if isinstance(value, _Markup) else escape(value)}</td>"

    cells = list(rows)
    kept = [k for k in range(len(header)) if any(row[k] not in ("", "-") for row in cells)]
    body = "".join(f"<tr>{''.join(cell(row[k]) for k in kept)}</tr>" for row in cells)
    head = "".join(f"<th>{escape(header[k])}</th>" for k in kept)
    table = f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
    return f'<div class="rows">{table}</div>' if body else ""


def _link(part: str, key: int, text: str = "") -> _Markup:
    return _Markup(f'<a href="#{part}-{key}">{escape(text or key)}</a>')


def _place(result: Result, part: str, key: int) -> _Markup:
    """A generator is drawn as its bus."""
    if part != "generator":
        return _link(part, key)
    bus = next(unit.bus for unit in result.network.generators if unit.row == key)
    return _link("bus", bus, f"{key} at bus {bus}")


def _bound(value: float | None, upward: bool = False) -> str:
    return "-" if value is None else fixed(value, upward, 2 if abs(value) >= 100 else 4, ",")


def _amount(value: float | None) -> str:
    return number(value, ",.2f" if abs(value or 0) >= 100 else ".4f")


def _percent(gap: float | None) -> str:
    if gap is not None and gap < 1e-8:
        return "under 0.000001"
    return number(gap and 100 * gap, ".6f" if gap and gap < 1e-6 else ".3g")
