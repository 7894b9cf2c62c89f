"""The quantities that colour a drawing of the network."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil, hypot
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from opf_frontend.certification.diagnosis import Diagnosis
    from opf_frontend.result import Result

_DIVERGING = ("#2166ac", "#74add1", "#f3efe0", "#f4a261", "#c1272d")
_PRICES = ("#fde725", "#5ec962", "#21918c", "#3b528b", "#440154")
_HEAT = ("#c5d0dc", "#8fb8c9", "#e9c46a", "#ee8434", "#b5121b")
# A mismatch counts from this many per unit. Smaller ones are within the solver's error.
NOTICEABLE = 1e-3


@dataclass(frozen=True)
class Layer:
    """Values of the buses and of the branches; a missing list or value leaves them grey."""

    name: str
    caption: str
    ramp: Sequence[str]
    low: float
    high: float
    buses: Sequence[float | None] = ()
    branches: Sequence[float | None] = ()

    def share(self, value: float) -> float:
        """Return where a value lies on the scale, from 0 to 1."""
        return min(1.0, max(0.0, (value - self.low) / (self.high - self.low)))

    def colour(self, value: float) -> str:
        place = self.share(value) * (len(self.ramp) - 1)
        k = min(int(place), len(self.ramp) - 2)
        below, above = (bytes.fromhex(colour[1:]) for colour in self.ramp[k : k + 2])
        mixed = (round(a + (place - k) * (b - a)) for a, b in zip(below, above, strict=True))
        return "#" + bytes(mixed).hex()


def price_unit(result: Result) -> str:
    return "$/MWh" if result.options.unit == "$/h" else f"{result.options.unit} per MW"


def layers(result: Result, diagnosis: Diagnosis | None) -> list[Layer]:
    """Return the layers for which there are data."""
    found = []
    if result.shed:
        dropped = {load.bus: load.p for load in result.shed}
        powers = [dropped.get(bus.id) for bus in result.buses]
        found.append(
            Layer("shed", "Load to drop (MW)", _HEAT[2:], 0, max(dropped.values()), powers)
        )
    if voltages := [bus.vm for bus in result.buses]:
        swing = max(1, *(ceil(100 * abs(v - 1) - 1e-4) for v in voltages)) / 100
        found.append(Layer("voltage", "Voltage (p.u.)", _DIVERGING, 1 - swing, 1 + swing, voltages))
    loadings = [None if b.loading is None else 100 * b.loading for b in result.branches]
    if any(loading is not None for loading in loadings):
        found.append(Layer("loading", "Loading (% of the limit)", _HEAT, 0, 100, (), loadings))
    elif flows := [max(hypot(b.pf, b.qf), hypot(b.pt, b.qt)) for b in result.branches]:
        caption = "Flow (MVA); no branch has a limit"
        found.append(Layer("loading", caption, _HEAT, 0, max(1e-6, *flows), (), flows))
    prices = [bus.price_p for bus in result.buses]
    if known := [price for price in prices if price is not None]:
        # A few extreme prices would otherwise leave all the others in one colour.
        low, high = np.percentile(known, [2, 98] if len(known) > 100 else [0, 100]).tolist()
        high = max(high, low + 1e-3 * max(1.0, abs(low)))
        found.append(Layer("price", f"Price ({price_unit(result)})", _PRICES, low, high, prices))
    if diagnosis is not None and diagnosis.buses:
        buses = [bus.mismatch for bus in diagnosis.buses]
        branches = [branch.mismatch for branch in diagnosis.branches]
        high = max(10 * NOTICEABLE * result.network.base_mva, *buses, *branches)
        found.append(
            Layer("inexactness", "Mismatch of order 1 (MVA)", _HEAT, 0, high, buses, branches)
        )
    return found
