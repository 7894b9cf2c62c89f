"""The chart of a study."""

from typing import Literal

from opf_frontend.charts.chart import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    RED,
    Chart,
    Panel,
    Series,
    floored,
)
from opf_frontend.studies.records import Study


def study_chart(study: Study) -> Chart:
    """The bounds and the gap of each scenario."""
    ordered = all(row.value is not None for row in study.rows)
    rows = sorted(study.rows, key=lambda row: row.value or 0.0) if ordered else study.rows
    x = [float(row.value or 0.0) if ordered else k for k, row in enumerate(rows)]
    style: Literal["joined", "points"] = "joined" if ordered else "points"
    costs = [
        Series("best dispatch", x, [row.upper_bound for row in rows], ORANGE, style),
        Series("proven lower bound", x, [row.lower_bound for row in rows], BLUE, style),
    ]
    for label, statuses, colour in (
        ("infeasible", ("infeasible",), RED),
        ("no answer", ("unknown", "error"), GREY),
    ):
        if at := [place for place, row in zip(x, rows, strict=True) if row.status in statuses]:
            costs.append(Series(label, at, (), colour, "rules"))
    known = [y for series in costs for y in series.y if y is not None]
    spread = bool(known) and 0 < 100 * min(known) < max(known)
    gaps = [Series("", x, floored([row.gap for row in rows]), GREEN, style)]
    return Chart(
        study.title,
        study.axis,
        [Panel(f"{study.objective} ({study.unit})", costs, spread), Panel("gap", gaps, True)],
        categories=() if ordered else [row.name for row in rows],
    )
