"""The merit order: one price for all buses, at which supply meets the load without losses."""

import math
from collections.abc import Sequence

from opf_frontend.formulation.costs import epigraph_scale
from opf_frontend.formulation.model import Formulation
from opf_frontend.formulation.outputs import Output

_BISECTIONS, _HIGHEST = 80, 1e12


class _Offer:
    """What an output supplies at a price. Of a polynomial cost, the convex parabola is read."""

    def __init__(self, output: Output) -> None:
        self.low, self.high = float(output.lower), float(output.upper)
        self.lines = sorted((float(a), float(b)) for a, b in output.cost.lines)
        self._linear, self._square = (*map(float, output.cost.coefficients[1:3]), 0.0, 0.0)[:2]

    def at(self, price: float) -> float:
        if self.lines:
            below, above = self._around(price)
            if below == above:
                return self.high if price >= self.lines[below][0] else self.low
            (a, b), (c, d) = self.lines[below], self.lines[above]
            wanted = (b - d) / (c - a)
        elif self._square > 0:
            wanted = (price - self._linear) / (2 * self._square)
        else:
            wanted = math.inf if price >= self._linear else -math.inf
        return min(max(wanted, self.low), self.high)

    def _around(self, price: float) -> tuple[int, int]:
        cheaper = sum(slope <= price for slope, _ in self.lines)
        return max(cheaper - 1, 0), min(cheaper, len(self.lines) - 1)

    def shares(self, price: float) -> dict[tuple[float, float], float]:
        """Return the mixture of lines that touches the cost at the supply."""
        supply = self.at(price)
        if not self.low < supply < self.high:
            return {max(self.lines, key=lambda line: line[0] * supply + line[1]): 1.0}
        below, above = (self.lines[k] for k in self._around(price))
        share = (price - below[0]) / (above[0] - below[0])
        return {below: 1 - share, above: share}


def merit_multipliers(model: Formulation) -> dict[str, float]:
    """Return multipliers whose Lagrangian bound is the cost of the merit order, or none."""
    if model.options.moves_loads:
        return {}
    supply = model.members[0].state.supply
    balances = [b for b in supply.balances if b.side == "p"]
    outputs = [output for output, _ in supply.variables if output.field == "pg_pu"]
    offers = [*map(_Offer, outputs), *(_Offer(output) for b in balances for output in b.pool)]
    # The constant of a balance is its load, less the outputs that are fixed.
    price = _clearing(offers, sum(float(b.demand.terms.get((), 0).real) for b in balances))
    multipliers = {}
    for b in balances:
        surplus = price - float(b.slopes[0])
        multipliers[b.name("balance")] = -price
        multipliers[b.name("supply_max" if surplus > 0 else "supply_min")] = abs(surplus)
    for output, offer in zip(outputs, offers, strict=False):
        if offer.lines and math.isfinite(offer.at(price)):
            multipliers |= _segments(output, offer.shares(price))
    return multipliers


def _clearing(offers: Sequence[_Offer], load: float) -> float:
    low, high = 0.0, _HIGHEST
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (middle, high) if sum(o.at(middle) for o in offers) < load else (low, middle)
    return high if high < _HIGHEST / 2 else 0.0


def _segments(output: Output, shares: dict[tuple[float, float], float]) -> dict[str, float]:
    scale = float(epigraph_scale(output.cost.lines))
    numbered = enumerate(((float(a), float(b)) for a, b in output.cost.lines), 1)
    return {f"segment{k}_{output.name}": scale * shares.get(line, 0.0) for k, line in numbered}
