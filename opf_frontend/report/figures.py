"""Figures for Matplotlib, which the ``plot`` extra installs. None of them opens a window."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

from opf_frontend.charts.saving import draw, new_figure, plain
from opf_frontend.charts.saving import save_chart as save_chart
from opf_frontend.report.chart import bounds_chart, convergence_chart, study_chart
from opf_frontend.resistive.result import ResistiveResult
from opf_frontend.result import Result
from opf_frontend.studies.records import Study
from polyopt import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from opf_frontend.certification.diagnosis import Diagnosis

_LAYERS = ("voltage", "loading", "price", "inexactness", "shed")


def plot_bounds(result: Result) -> Figure:
    """Plot the proven bound, the best dispatch and the gap over the time of a search."""
    _require(result, Result)
    return draw(bounds_chart(result))


def plot_convergence(result: ResistiveResult) -> Figure:
    """Plot the voltages, the loss and the residual of a distributed method by round."""
    _require(result, ResistiveResult)
    if not result.history:
        raise InputError("only the methods 'sync' and 'async' have iterations to plot")
    return draw(convergence_chart(result))


def plot_study(study: Study) -> Figure:
    """Plot the bounds and the gap of each scenario."""
    _require(study, Study)
    return draw(study_chart(study))


def plot_network(
    result: Result,
    *,
    layer: Literal["voltage", "loading", "price", "inexactness", "shed"] = "voltage",
    diagnosis: Diagnosis | None = None,
) -> Figure:
    """Draw the network in the colours of one quantity. Buses with generators are squares.

    For ``"inexactness"`` the rank relaxation is solved again, unless its ``diagnosis`` is given.
    """
    figure = new_figure(9, 6)
    import numpy as np
    from matplotlib.cm import ScalarMappable
    from matplotlib.collections import LineCollection
    from matplotlib.colors import LinearSegmentedColormap, Normalize

    from opf_frontend.report.layers import layers
    from opf_frontend.report.layout import bus_positions, line_ends
    from opf_frontend.report.page import diagnosis_for

    if layer not in _LAYERS:
        raise InputError(f"layer must be one of {', '.join(_LAYERS)}, not {layer!r}")
    available = layers(result, diagnosis_for(result, diagnosis or layer == "inexactness"))
    shown = next((entry for entry in available if entry.name == layer), None)
    if shown is None:
        raise InputError(f"this result has no data for the layer {layer!r}")
    network, axes = result.network, figure.subplots()
    at = bus_positions(network).conj()
    points, index = np.column_stack([at.real, at.imag]), network.bus_index
    lines = line_ends(network)
    values = [*shown.branches, *[None] * (len(lines) - len(shown.branches))]
    pen = float(np.clip(15 / len(points) ** 0.5, 0.5, 2))
    axes.add_collection(
        LineCollection(
            [points[list(ends)] for ends in lines],
            colors=["#ccd4dd" if v is None else shown.colour(v) for v in values],
            linewidths=[pen * (1 + 2 * shown.share(v or 0) ** 2) for v in values],
            zorder=1,
        )
    )
    fills = np.array(
        ["#eef1f5" if v is None else shown.colour(v) for v in shown.buses or [None] * len(points)]
    )
    generating = np.isin(list(index), [unit.bus for unit in network.generators])
    area = float(np.clip(10_000 / len(points), 2, 250))
    for marker, kept in (("s", generating), ("o", ~generating)):
        x, y = points[kept].T
        axes.scatter(x, y, area, fills[kept], marker=marker, edgecolors="#6b7785", lw=pen / 3)
    if len(points) <= 60:
        for bus, (x, y) in zip(index, points, strict=True):
            axes.annotate(str(bus), (x, y), (8, 8), textcoords="offset points", fontsize=9)
    ramp = LinearSegmentedColormap.from_list(layer, shown.ramp)
    scale = ScalarMappable(Normalize(shown.low, shown.high), ramp)
    figure.colorbar(scale, ax=axes, shrink=0.6, label=plain(shown.caption))
    axes.set(title=plain(f"{network.name}: {result.status}"), aspect="equal")
    axes.set_axis_off()
    return figure


def _require(value: object, kind: type) -> None:
    if not isinstance(value, kind):
        raise InputError(f"expected a {kind.__name__}, not {value!r:.60}")
