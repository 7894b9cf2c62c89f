"""The tables `poly_cost` and `pwl_cost`. A cost is a function of its element's own power.

So a load's or a storage's runs over what it consumes, and a DC line's over `p_from_mw`.
"""

from dataclasses import dataclass
from math import inf

from opf_frontend.formats.curves import piecewise_cost, polynomial_cost
from opf_frontend.formats.numbers import ONE, ZERO, Number, given, reading
from opf_frontend.formats.pandapower.tables import Element, Net
from opf_frontend.formats.remarks import Remarks
from opf_frontend.network import Cost
from opf_frontend.network.decimals import carried
from polyopt import InputError

_PRICED = ("ext_grid", "gen", "sgen", "load", "storage", "dcline")
_COLUMNS = {
    "p": ("cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2"),
    "q": ("cq0_eur", "cq1_eur_per_mvar", "cq2_eur_per_mvar2"),
}


@dataclass(frozen=True)
class _Curve:
    """Coefficients from the constant up, or else points."""

    coefficients: tuple[Number, ...] = ()
    points: tuple[tuple[Number, Number], ...] = ()


class Costs:
    """Hands each element its costs, and notes those that nothing has taken."""

    def __init__(self, net: Net, notes: Remarks) -> None:
        self.is_empty = not net["poly_cost"] and not net["pwl_cost"]
        self._net, self._notes = net, notes
        self._curves: dict[tuple[str, int, str], _Curve] = {}
        for row in net.rows("poly_cost"):
            with reading(row.name):
                for power, columns in _COLUMNS.items():
                    if any(coefficients := tuple(map(row.get, columns))):
                        self._enter(row, power, _Curve(coefficients))
        for row in net.rows("pwl_cost"):
            with reading(row.name):
                if (power := row.text("power_type") or "p") not in _COLUMNS:
                    raise InputError(f"power_type must be 'p' or 'q', not {power!r:.40}")
                self._enter(row, power, _Curve(points=_points(row)))

    def take(
        self, element: Element, power: str, scale: Number = ONE, offset: Number = ZERO
    ) -> Cost | None:
        """The cost of an output P, if the element's own power is `scale * P + offset`."""
        if (curve := self._curves.pop((element.table, element.index, power), None)) is None:
            return None
        self._compare_with_runopp(element, power, curve)
        if curve.coefficients:
            return polynomial_cost(curve.coefficients, scale, offset)
        points = sorted(((own - offset) / scale, value) for own, value in curve.points)
        return piecewise_cost((carried(output), carried(value)) for output, value in points)

    def note_the_rest(self) -> None:
        for table, index, _ in self._curves:
            self._notes.add(
                "The costs of elements that are out of service, absent or not controllable are "
                "not counted: {}. runopp may charge them to another element.",
                f"{table} {index}",
            )

    def _enter(self, row: Element, power: str, curve: _Curve) -> None:
        if (table := row.text("et")) not in _PRICED:
            raise InputError(f"et must be one of {', '.join(_PRICED)}, not {table!r:.40}")
        key = table, row.whole("element"), power
        if key in self._curves:
            raise InputError(f"{table} {key[1]} already has a cost of {power.upper()}")
        self._curves[key] = curve

    def _compare_with_runopp(self, element: Element, power: str, curve: _Curve) -> None:
        constant, _, quadratic = curve.coefficients or (ZERO,) * 3
        bent = len(curve.points) > 2
        if element.table in ("load", "storage", "dcline") and (constant or quadratic or bent):
            self._notes.add(
                "A cost runs over the power that its element takes. runopp turns the sign of "
                "constant and quadratic terms, and misplaces the segments, for {}.",
                element.name,
            )
        if curve.coefficients and (
            (self._net["pwl_cost"] and (constant or quadratic or power == "q"))
            or (power == "q" and not any(curve.coefficients[1:]))
        ):
            self._notes.add(
                "Every term of a polynomial cost counts. runopp drops or refuses some of {}.",
                element.name,
            )


def _points(row: Element) -> tuple[tuple[Number, Number], ...]:
    """The corners of segments [from, to, price]. The first segment's line meets the origin."""
    segments = row.cells.get("points")
    if not (isinstance(segments, list) and segments) or not all(
        isinstance(segment, list) and len(segment) == 3 for segment in segments
    ):
        raise InputError("points must be a list of segments [from, to, price]")
    points: list[tuple[Number, Number]] = []
    for segment in segments:
        start, end = (given(x, "the end of a segment", limit=True) for x in segment[:2])
        price = given(segment[2], "the price of a segment")
        # The outer lines go on for ever, so any point of an endless segment will do.
        if start == -inf and not points:
            start = min(end, ZERO) - 1
        if end == inf and segment is segments[-1]:
            end = max(start, ZERO) + 1
        points = points or [(start, start * price)]
        if start != points[-1][0] or not -inf < start <= end < inf:
            raise InputError("each segment must begin where the one before it ends, and go up")
        points.append((end, points[-1][1] + (end - start) * price))
    return tuple(points)
