"""Results as plain text."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple

from opf_frontend.text import fixed
from opf_frontend.text import number as number
from opf_frontend.text import printable as printable

if TYPE_CHECKING:
    from opf_frontend.network.limits import Limit
    from opf_frontend.result import Result

# Longer tables are cut to this many rows unless all are asked for.
ROWS = 30


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]], full: bool) -> str:
    """Return right-aligned columns under a title, or nothing if there are no rows."""
    body = [[str(cell) for cell in row] for row in rows]
    if not body:
        return ""
    shown = [list(header), *(body if full else body[:ROWS])]
    widths = [max(map(len, column)) for column in zip(*shown, strict=True)]
    lines = ["  ".join(["", *map(str.rjust, row, widths)]) for row in shown]
    if (hidden := len(body) + 1 - len(shown)) > 0:
        lines.append(f"  ... and {hidden} more (--full shows all)")
    return "\n".join([title, *lines])


def facts(title: str, pairs: Iterable[tuple[str, str]]) -> str:
    return "\n".join([title, *(f"  {label:<14} {text}" for label, text in pairs)])


def paragraphs(*parts: str) -> str:
    return printable("\n\n".join(part for part in parts if part))


class Side(NamedTuple):
    label: str
    text: str


def sides(result: Result) -> tuple[Side, Side]:
    """Return the dispatch's figure and the bound, which is rounded so that it still holds."""
    value, bound, unit = result.upper_bound, result.lower_bound, result.options.unit
    if result.options.objective == "loadability":
        return (
            Side("loadability", "" if value is None else f"{-value:z.6f} {unit}"),
            Side("upper bound", "" if bound is None else f"{fixed(-bound, True, 6)} {unit}"),
        )
    label = "load to drop" if result.options.objective == "shed" else "best dispatch"
    return (
        Side(label, "" if value is None else f"{value:z.4f} {unit}"),
        Side("lower bound", "" if bound is None else f"{fixed(bound, False, 4)} {unit}"),
    )


def limit_price(result: Result, limit: Limit) -> str:
    """Return a limit's price with its unit, or nothing if it is unknown."""
    if limit.price is None:
        return ""
    digits = ",.4f" if result.options.unit == "$/h" else ".4g"
    return f"{round(limit.price, 9):z{digits}} {result.options.unit} per {limit.unit}"


def summary(result: Result) -> str:
    """Return the verdict, the bounds and the notes."""
    pairs, (best, bound) = [], sides(result)
    if best.text:
        checked = f"largest violation {result.max_violation:.1e} p.u."
        pairs.append((best.label, f"{best.text} ({'proven; ' * result.point_proven}{checked})"))
    if bound.text:
        pairs.append((bound.label, f"{bound.text} ({'not ' * (not result.proven)}proven)"))
    elif result.status == "infeasible":
        pairs.append(("no dispatch", "is feasible" + " (proven)" * result.proven))
    if result.gap is not None:
        pairs.append(("gap", f"{100 * result.gap:.2g} %"))
    if result.order is not None:
        pairs.append(("order", str(result.order)))
    pairs.append(("time", f"{result.seconds:.1f} s"))
    remarks = [text for text in (result.message, *result.notes) if text]
    return paragraphs(facts(f"{result.network.name}: {result.status}", pairs), "\n".join(remarks))


def dispatch_tables(result: Result, full: bool) -> str:
    """Return the decisions, the buses and the binding limits; or else the limits that conflict."""
    unit = result.options.unit
    per = ("$/MWh", "$/MVArh") if unit == "$/h" else (f"{unit}/MW", f"{unit}/MVAr")
    generators = ((g.row, g.bus, f"{g.pg:z.2f}", f"{g.qg:z.2f}") for g in result.generators)
    buses = (
        (b.id, f"{b.vm:.4f}", f"{b.va:z.3f}", number(b.price_p, ".4f"), number(b.price_q, ".4f"))
        for b in result.buses
    )
    lines = (
        (d.row, d.from_bus, d.to_bus, *(f"{x:z.2f}" for x in (d.pf, d.pt, d.qf, d.qt)))
        for d in result.dc_lines
    )
    binding = (
        (limit.part, limit.number, limit.kind, f"{limit.limit:z.6g} {limit.unit}")
        + (limit_price(result, limit) or "-", limit.outage or "-")[: 1 + bool(result.outages)]
        for limit in sorted(result.binding, key=lambda limit: limit.part)
    )
    limits = ("part", "number", "kind", "limit", "price", "outage")[: 5 + bool(result.outages)]
    shed = (
        (s.bus, f"{s.p:z.4f}", f"{s.q:z.4f}", f"{100 * s.fraction:.2f}")
        for s in sorted(result.shed, key=lambda s: -s.p)
    )
    controls = (
        (c.kind, c.number, *(f"{x:z.6g}" for x in (c.value, c.present, c.low, c.high)), c.unit)
        + (c.steps or "-",)
        for c in result.controls
    )
    settings = ("kind", "row or bus", "setting", "was", "from", "to", "unit", "steps")
    outages = (
        (o.name, "in the problem" if o.modelled else "by a power flow", f"{o.max_violation:.1e}")
        for o in sorted(result.outages, key=lambda o: not o.modelled)
    )
    conflict = (
        (c.part, c.number, c.kind, "-" if c.limit is None else f"{c.limit:z.6g} {c.unit}")
        for c in (result.cause.limits if result.cause else ())
    )
    flows = ("sent MW", "delivered MW", "from MVAr", "to MVAr")
    return paragraphs(
        table("Conflicting limits", limits[:4], conflict, full),
        table("Load to drop", ("bus", "MW", "MVAr", "% of load"), shed, full),
        table("Controls", settings, controls, full),
        table("Outages survived", ("outage", "checked", "violation"), outages, full),
        table("Generators", ("row", "bus", "MW", "MVAr"), generators, full),
        table("Buses", ("bus", "|V| p.u.", "degrees", *per), buses, full),
        table("DC lines", ("row", "from", "to", *flows), lines, full),
        table("Binding limits", limits, binding, full),
    )
