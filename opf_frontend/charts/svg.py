"""Charts as SVG."""

from __future__ import annotations

import html
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from opf_frontend.charts.chart import Chart, Panel, Series
from opf_frontend.text import printable

_WIDTH, _LEFT, _RIGHT = 1000, 104, 976
_LEGEND = 34
_INK, _GRID = "#44505e", "#e3e8ee"


def escape(text: object) -> str:
    """Make any text safe between tags and inside quotes, in HTML and in XML."""
    return html.escape(printable(str(text)))


@dataclass(frozen=True)
class _Axis:
    """Maps ``low`` and ``high`` to two pixels. With ``log``, they are powers of 10."""

    low: float
    high: float
    start: float
    end: float
    log: bool

    @staticmethod
    def around(values: Iterable[float | None], start: float, end: float, log: bool) -> _Axis:
        known = [math.log10(v) if log else v for v in values if v is not None and math.isfinite(v)]
        low, high = min(known, default=0.0), max(known, default=1.0)
        if log:
            low, high = math.floor(low), max(math.ceil(high), math.floor(low) + 1)
        margin = max(0.04 * (high - low), 1e-5 * max(abs(low), abs(high))) or 1.0
        return _Axis(low - margin, high + margin, start, end, log)

    def place(self, value: float) -> float:
        share = ((math.log10(value) if self.log else value) - self.low) / (self.high - self.low)
        return round(self.start + share * (self.end - self.start), 1)

    def ticks(self, most: int) -> list[tuple[float, str]]:
        rough = (self.high - self.low) / most
        power = 10.0 ** math.floor(math.log10(rough))
        step = max(next(k * power for k in (1, 2, 5, 10) if k * power >= rough), float(self.log))
        marks = [k * step for k in range(math.ceil(self.low / step), int(self.high // step) + 1)]
        if self.log:
            return [(10**k, f"{10**k:,.0f}" if 0 <= k < 7 else f"1e{k:.0f}") for k in marks]
        decimals = max(0, -math.floor(math.log10(step)))
        return [(mark, f"{mark:z,.{decimals}f}") for mark in marks]


def chart_svg(chart: Chart, *, titled: bool = True) -> str:
    """Return an ``svg`` element, which is also a whole SVG file."""
    places = [x for panel in chart.panels for series in panel.series for x in series.x]
    x_axis = _Axis.around(places, _LEFT, _RIGHT, chart.log_x)
    ticks = chart.category_ticks() or x_axis.ticks(9)
    parts = [_text(_LEFT, 26, chart.title, 'font-size="17" font-weight="600"')] * titled
    top = 36 * titled
    for number, panel in enumerate(chart.panels):
        top += _LEGEND if any(series.label for series in panel.series) else 20
        bottom = top + (140 if number else 230)
        parts += _panel(panel, x_axis, [x for x, _ in ticks], top, bottom)
        top = bottom
    below = 22
    for x, label in ticks:
        at = x_axis.place(x)
        turn = f'text-anchor="end" transform="rotate(-45 {at} {top + 14})"'
        parts.append(_text(at, top + 18, label, turn if chart.categories else _CENTRED))
        below = max(below, 22 + 5 * len(label) * bool(chart.categories))
    parts.append(_text((_LEFT + _RIGHT) / 2, top + below + 20, chart.x_label, _CENTRED))
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_WIDTH} {top + below + 32}" '
        f'role="img" aria-label="{escape(chart.title)}" font-family="system-ui, sans-serif" '
        f'font-size="13" fill="{_INK}"><rect width="100%" height="100%" fill="#fff"/>'
        f"{''.join(parts)}</svg>"
    )


_CENTRED = 'text-anchor="middle"'


def _panel(panel: Panel, x_axis: _Axis, grid: list[float], top: int, bottom: int) -> Iterator[str]:
    values = [y for series in panel.series for y in series.y if y is not None]
    y_axis = _Axis.around(values, bottom, top, panel.log_y)
    ticks = y_axis.ticks((bottom - top) // 32) if values else []
    rules = [f"M{_LEFT} {y_axis.place(y)}H{_RIGHT}" for y, _ in ticks]
    rules += [f"M{x_axis.place(x)} {top}V{bottom}" for x in grid]
    yield f'<path d="{"".join(rules)}" stroke="{_GRID}"/>'
    yield f'<path d="M{_LEFT} {top}V{bottom}H{_RIGHT}" stroke="#aab4c0" fill="none"/>'
    for y, label in ticks:
        yield _text(_LEFT - 8, y_axis.place(y) + 4, label, 'text-anchor="end"')
    middle = (top + bottom) / 2
    yield _text(18, middle, panel.y_label, f'{_CENTRED} transform="rotate(-90 18 {middle})"')
    left = float(_LEFT)
    for number, series in enumerate(panel.series):
        # The first series is drawn larger, so that it shows where the second one meets it.
        yield from _series(series, x_axis, y_axis, large=number == 0 and len(panel.series) > 1)
        if series.label:
            yield f'<circle cx="{left + 5}" cy="{top - 14}" r="5" fill="{series.colour}"/>'
            yield _text(left + 16, top - 10, series.label)
            left += 42 + 7 * len(series.label)


def _series(series: Series, x_axis: _Axis, y_axis: _Axis, large: bool) -> Iterator[str]:
    pen = f'fill="none" stroke="{series.colour}" stroke-linejoin="round"'
    if series.style == "rules":
        rules = "".join(f"M{x_axis.place(x)} {y_axis.start}V{y_axis.end}" for x in series.x)
        yield f'<path d="{rules}" {pen} stroke-width="2" stroke-dasharray="5 4"/>'
        return
    moves, dots, drawing = [], [], False
    radius = (5.5 if large else 3.2) / (1 if len(series.x) <= 100 else 1.6)
    for x, y in zip(series.x, series.y, strict=True):
        if y is None or not math.isfinite(y):
            drawing = False
            continue
        across, down = x_axis.place(x), y_axis.place(y)
        onward = f"H{across}V{down}" if series.style == "steps" else f"L{across} {down}"
        moves.append(onward if drawing else f"M{across} {down}")
        dots.append(f'<circle cx="{across}" cy="{down}" r="{radius:.1f}"/>')
        drawing = True
    if series.style != "points":
        width = 4 if large and series.style != "line" else 2
        yield f'<path d="{"".join(moves)}" {pen} stroke-width="{width}"/>'
    if series.style != "line":
        yield f'<g fill="{series.colour}">{"".join(dots)}</g>'


def _text(x: float, y: float, text: str, attributes: str = "") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" {attributes}>{escape(text)}</text>'
