"""The controllable powers of a network, and which of them need a variable."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from typing import Literal

from opf_frontend.network import Cost, Network, PolynomialCost
from opf_frontend.network.decimals import Exact, exact, exact_limit

Side = Literal["p", "q"]
# A balance: its side, and the position of its bus.
Place = tuple[Side, int]
_ZERO, _ONE = Fraction(0), Fraction(1)


@dataclass(frozen=True, slots=True)
class Curve:
    """An exact cost of an output in per unit: the maximum of ``lines``, or else a polynomial.

    ``coefficients`` start with the constant. A line is a slope and an intercept.
    """

    coefficients: tuple[Fraction, ...] = (_ZERO, _ZERO)
    lines: tuple[tuple[Fraction, Fraction], ...] = ()

    def at(self, output: Fraction) -> Fraction:
        if self.lines:
            return max(slope * output + intercept for slope, intercept in self.lines)
        return sum((c * output**k for k, c in enumerate(self.coefficients)), _ZERO)


FREE = Curve()


@dataclass(frozen=True, slots=True)
class Output:
    """One entry of a `Dispatch` (``field`` and ``position``), in per unit; or, with no field, a
    further decision.

    It adds ``weight`` times its value to each ``(place, weight)`` in ``feeds``. ``coupled`` says
    that some constraint other than its range and one balance holds it.
    """

    name: str
    field: str
    position: int
    feeds: tuple[tuple[Place, Fraction], ...]
    lower: Exact
    upper: Exact
    cost: Curve = FREE
    coupled: bool = False

    @property
    def is_fixed(self) -> bool:
        return self.lower == self.upper


def curve_of(cost: Cost | None, base_mva: float, rounded: bool) -> Curve:
    """With ``rounded``, lines are merged where their doubles agree, and only there."""
    if cost is None:
        return FREE
    base = exact(base_mva)
    if isinstance(cost, PolynomialCost):
        coefficients = tuple(exact(c) * base**k for k, c in enumerate(cost.coefficients_mw))
        return Curve(coefficients if any(coefficients[2:]) else coefficients[:2])
    lines = []
    for (x0, y0), (x1, y1) in pairwise((exact(x), exact(y)) for x, y in cost.points_mw):
        slope = (y1 - y0) / (x1 - x0)
        lines.append((slope * base, y0 - slope * x0))
    if rounded:
        lines = [(Fraction(a), Fraction(b)) for a, b in cost.lines_pu(base_mva)]
    distinct = tuple(dict.fromkeys(lines))
    return Curve(distinct[0][::-1]) if len(distinct) == 1 else Curve(lines=distinct)


def outputs_of(
    network: Network, shared: frozenset[str], rounded: bool, priced: bool
) -> list[Output]:
    """List the outputs of the generators and the DC lines. The ``shared`` ones are coupled."""
    index, outputs = network.bus_index, []

    def add(
        name: str,
        field: str,
        position: int,
        feeds: tuple[tuple[Place, Fraction], ...],
        limits: tuple[Exact, Exact],
        cost: Cost | None = None,
        coupled: bool = False,
    ) -> None:
        low, high = map(exact_limit, limits)
        curve = curve_of(cost if priced else None, network.base_mva, rounded)
        outputs.append(
            Output(name, field, position, feeds, low, high, curve, coupled or name in shared)
        )

    for k, g in enumerate(network.generators):
        at, tied = index[g.bus], g.capability is not None or g.q_per_p is not None
        active, reactive = (g.pmin_pu, g.pmax_pu), (g.qmin_pu, g.qmax_pu)
        add(f"pg[{g.row}]", "pg_pu", k, ((("p", at), _ONE),), active, g.cost, tied)
        add(f"qg[{g.row}]", "qg_pu", k, ((("q", at), _ONE),), reactive, g.reactive_cost, tied)
    for k, line in enumerate(network.dc_lines):
        f, t, kept = index[line.from_bus], index[line.to_bus], 1 - exact(line.loss1)
        low, high = (
            limit if limit >= 0 else (limit + exact(line.loss0_pu)) / kept
            for limit in map(exact_limit, (line.pmin_pu, line.pmax_pu))
        )
        feeds: tuple[tuple[Place, Fraction], ...] = ((("p", f), -_ONE), (("p", t), kept))
        add(f"dc_sent[{line.row}]", "dc_sent_pu", k, feeds, (low, high), line.cost, True)
        for end, bus, limits in (
            ("from", f, (line.qmin_from_pu, line.qmax_from_pu)),
            ("to", t, (line.qmin_to_pu, line.qmax_to_pu)),
        ):
            add(f"dc_q_{end}[{line.row}]", f"dc_q_{end}_pu", k, ((("q", bus), _ONE),), limits)
    return outputs


def pooled(
    outputs: Sequence[Output], side: Side, max_degree: int, spills: bool
) -> tuple[list[Output], tuple[Fraction, ...]]:
    """Choose among the adjustable outputs of one balance those whose sum the voltages determine.

    Returns them with the coefficients of that sum's cost, from the linear one up. If the bus
    ``spills`` a surplus at no cost, only outputs that cost nothing can join it.
    """
    if not outputs:
        return [], (_ZERO,)
    slopes = [None if o.coupled or o.cost.lines else o.cost.coefficients[1:] for o in outputs]
    shape = slopes[0] if slopes.count(slopes[0]) == len(slopes) and not spills else None
    if shape and len(shape) <= (max_degree if len(outputs) == 1 else 1):
        return list(outputs), shape
    free = [o for o, slope in zip(outputs, slopes, strict=True) if slope == (_ZERO,)]
    return (free if spills or side == "q" else []), (_ZERO,)
