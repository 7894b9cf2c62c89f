"""What a chart shows. `svg` draws one without any library, and `saving` with Matplotlib."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

# Okabe and Ito's colours, which stay distinct under colour blindness.
BLUE, ORANGE, GREEN, RED, PINK, GREY = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#d55e00",
    "#cc79a7",
    "#6b7785",
)
# Smaller gaps and residuals are drawn at this height, since a logarithmic axis has no zero.
_FLOOR = 1e-12


@dataclass(frozen=True)
class Series:
    """``None`` in ``y`` breaks the line. The style ``"rules"`` only marks each ``x``."""

    label: str
    x: Sequence[float]
    y: Sequence[float | None]
    colour: str
    style: Literal["line", "steps", "joined", "points", "rules"] = "line"


@dataclass(frozen=True)
class Panel:
    y_label: str
    series: Sequence[Series]
    log_y: bool = False


@dataclass(frozen=True)
class Chart:
    """Panels above each other, on one x axis. ``categories`` names the positions 0, 1, ..."""

    title: str
    x_label: str
    panels: Sequence[Panel]
    log_x: bool = False
    categories: Sequence[str] = ()

    def category_ticks(self) -> list[tuple[int, str]]:
        """Return as many of the categories as fit, with long names cut."""
        stride = 1 + (len(self.categories) - 1) // 40 if self.categories else 1
        names = (name.removeprefix("pglib_opf_") for name in self.categories)
        return list(enumerate(n if len(n) <= 24 else n[:23] + "…" for n in names))[::stride]


def floored(values: Sequence[float | None]) -> list[float | None]:
    return [None if value is None else max(value, _FLOOR) for value in values]
