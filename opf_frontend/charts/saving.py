"""Charts as files, and as figures of Matplotlib, which the ``plot`` extra installs."""

from __future__ import annotations

import os
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING, Any

from opf_frontend.charts.chart import Chart
from opf_frontend.charts.svg import chart_svg
from opf_frontend.text import printable
from polyopt import InputError
from polyopt.files import write_atomic

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def check_chart_path(path: str | os.PathLike[str]) -> None:
    """Raise `InputError` now if `save_chart` would later."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".svg", ".png", ".pdf"):
        raise InputError(f"{path}: a plot is saved as .svg, .png or .pdf")
    if suffix != ".svg":
        new_figure(1, 1)


def save_chart(chart: Chart, path: str | os.PathLike[str]) -> None:
    """Write a chart as SVG or, with Matplotlib, as PNG or PDF."""
    kind = Path(path).suffix.lower()[1:]
    if kind == "svg":
        write_atomic(path, chart_svg(chart))
        return
    draw(chart).savefig(content := BytesIO(), format=kind, dpi=150)
    write_atomic(path, content.getvalue())


def draw(chart: Chart) -> Figure:
    count = len(chart.panels)
    figure = new_figure(8, 2.2 + 1.6 * count)
    heights = [1.7] + [1.0] * (count - 1)
    column = figure.subplots(count, sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    for axes, panel in zip(column, chart.panels, strict=True):
        for number, series in enumerate(panel.series):
            pen: dict[str, Any] = {"color": series.colour, "label": series.label or None}
            if series.style == "rules":
                axes.vlines(series.x, 0, 1, transform=axes.get_xaxis_transform(), ls="--", **pen)
                continue
            axes.plot(
                series.x,
                [float("nan") if y is None else y for y in series.y],
                drawstyle="steps-post" if series.style == "steps" else "default",
                linestyle="" if series.style == "points" else "-",
                marker="" if series.style == "line" else "o",
                markersize=7 if number == 0 and len(panel.series) > 1 else 3.5,
                **pen,
            )
        axes.ticklabel_format(axis="y", useOffset=False)
        if panel.log_y and any(y for series in panel.series for y in series.y):
            axes.set_yscale("log")
        axes.set_ylabel(plain(panel.y_label))
        axes.grid(color="#e3e8ee")
        if any(series.label for series in panel.series):
            axes.legend(fontsize=8, ncols=3)
    if chart.log_x:
        column[-1].set_xscale("log")
    if ticks := chart.category_ticks():
        labels = [plain(label) for _, label in ticks]
        column[-1].set_xticks([x for x, _ in ticks], labels, rotation=45, ha="right", fontsize=8)
    column[0].set_title(plain(chart.title))
    column[-1].set_xlabel(plain(chart.x_label))
    return figure


def new_figure(width: float, height: float) -> Figure:
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise InputError("this figure needs Matplotlib: pip install matplotlib") from None
    return Figure(figsize=(width, height), layout="constrained")


def plain(text: str) -> str:
    """Keep Matplotlib from reading a text as mathematics."""
    return printable(text).replace("$", r"\$")
