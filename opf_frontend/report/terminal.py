"""Results as plain text."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from opf_frontend.text import number as number
from opf_frontend.text import printable as printable

if TYPE_CHECKING:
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


def summary(result: Result) -> str:
    """Return the verdict, the bounds and the notes."""
    unit, pairs = result.options.unit, []
    if result.upper_bound is not None:
        checked = f"largest violation {result.max_violation:.1e} p.u."
        pairs.append(("best dispatch", f"{result.upper_bound:z.4f} {unit} ({checked})"))
    if result.lower_bound is not None:
        proof = "proven" if result.proven else "not proven"
        pairs.append(("lower bound", f"{result.lower_bound:z.4f} {unit} ({proof})"))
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
    """Return the generators, the buses, the DC lines and the binding limits."""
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
        for limit in sorted(result.binding, key=lambda limit: limit.part)
    )
    flows = ("sent MW", "delivered MW", "from MVAr", "to MVAr")
    return paragraphs(
        table("Generators", ("row", "bus", "MW", "MVAr"), generators, full),
        table("Buses", ("bus", "|V| p.u.", "degrees", *per), buses, full),
        table("DC lines", ("row", "from", "to", *flows), lines, full),
        table("Binding limits", ("part", "number", "kind", "limit"), binding, full),
    )
