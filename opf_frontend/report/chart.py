"""The charts of single results."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from opf_frontend.charts.chart import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PINK,
    RED,
    Chart,
    Panel,
    Series,
    floored,
)
from opf_frontend.result import factor_of
from opf_frontend.studies.chart import study_chart as study_chart

if TYPE_CHECKING:
    from opf_frontend.resistive.result import ResistiveResult
    from opf_frontend.result import Result

_MOST_BUSES = 6


def bounds_chart(result: Result) -> Chart:
    """The proven bound, the best dispatch and their gap over the time of a search."""
    points = [(entry.seconds, entry.bound, entry.value, entry.gap) for entry in result.history]
    end = max([result.seconds, *(point[0] for point in points)])
    points.append((end, result.lower_bound, result.upper_bound, result.gap))
    seconds, bounds, values, gaps = zip(*points, strict=True)
    side = "lower"
    if (objective := result.options.objective) == "loadability":
        bounds, values = (tuple(factor_of(x, objective) for x in xs) for xs in (bounds, values))
        side = "upper"
    costs = [
        Series("best dispatch", (0, *seconds), (None, *values), ORANGE, "steps"),
        Series(f"proven {side} bound", (0, *seconds), (None, *bounds), BLUE, "steps"),
    ]
    panels = [Panel(f"{result.options.objective} ({result.options.unit})", costs)]
    if result.gap is not None:
        panels.append(Panel("gap", [Series("", seconds, floored(gaps), GREEN, "steps")], True))
    return Chart(f"{result.network.name}: bounds over time", "seconds", panels)


def convergence_chart(result: ResistiveResult) -> Chart:
    """The iterates of a distributed method."""
    history = result.history[1:] or result.history
    rounds = [max(entry.round, 1) for entry in history]
    ranked = np.argsort(history[-1].vm, kind="stable")
    shown = sorted(set(ranked[np.linspace(0, len(ranked) - 1, _MOST_BUSES).astype(int)].tolist()))
    voltages = [
        Series(f"bus {result.network.buses[k].id}", rounds, [e.vm[k] for e in history], colour)
        for k, colour in zip(shown, (BLUE, ORANGE, GREEN, RED, PINK, GREY), strict=False)
    ]
    losses = [
        Series("iterate", rounds, [entry.loss for entry in history], ORANGE),
        Series("proven lower bound", rounds, [result.lower_bound] * len(rounds), BLUE),
    ]
    residuals = [Series("", rounds, floored([entry.residual for entry in history]), GREEN)]
    panels = [
        Panel("voltage (p.u.)", voltages),
        Panel("loss (MW)", losses),
        Panel("KKT residual (p.u.)", residuals, log_y=True),
    ]
    return Chart(f"{result.network.name}: {result.method} iterations", "round", panels, log_x=True)
