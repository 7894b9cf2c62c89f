"""pandapower's transformer models, with their tap changers, as branches."""

import cmath
import math
from dataclasses import dataclass, replace
from fractions import Fraction
from math import inf
from typing import Any

from opf_frontend.formats.assembly import stepped
from opf_frontend.formats.numbers import ONE, ZERO, Number, other_side, size_of
from opf_frontend.formats.pandapower.tables import Element, Net
from polyopt import InputError

SIDES = ("hv", "mv", "lv")
# More positions than any tap changer has; beyond it the range is taken for bad data.
_MOST_POSITIONS = 1000


@dataclass(frozen=True)
class _Tap:
    """A tap changer: the `factor` on one rated voltage and its `angle`, now and by position.

    `numbers` are what its `column` holds at those positions.
    """

    at_high_side: bool
    factor: Number
    angle: Number
    positions: tuple[tuple[Number, Number], ...] = ()
    is_tabular: bool = False
    column: str = "tap_pos"
    numbers: tuple[Number, ...] = ()


@dataclass(frozen=True)
class Winding:
    """A transformer of two windings, or one arm of a star. Impedances are on its own rating.

    `limited` says at which of its ends the loading counts.
    """

    element: Element
    rating: Number
    rated_kv: tuple[Number, Number]
    r: Number
    x: Number
    shift: Number
    no_load: tuple[Number, Number]
    taps: tuple[_Tap, ...]
    limited: tuple[bool, bool] = True, True

    @property
    def has_range(self) -> bool:
        return any(len(set(tap.positions)) > 1 or tap.is_tabular for tap in self.taps)

    @property
    def is_turned(self) -> bool:
        """Whether the branch starts at the low side, so that its impedance stays as taps move."""
        mover = self._mover(0)
        return mover is not None and not mover.at_high_side

    def _mover(self, moved: int) -> _Tap | None:
        """The first tap changer that moves only the factor (0) or only the angle (1)."""
        for tap in self.taps:
            present = tap.factor, tap.angle
            if len(set(tap.positions)) > 1 and all(
                position[1 - moved] == present[1 - moved] for position in tap.positions
            ):
                return tap
        return None

    def position_of(self, is_shift: bool, present: float, value: float) -> tuple[str, float]:
        """The column and the position that take the branch's ratio or shift to a new value."""
        mover = self._mover(is_shift)
        assert mover is not None
        if is_shift:
            sign = 1 if mover.at_high_side != self.is_turned else -1
            wanted = mover.angle + sign * (value - present)
        else:
            wanted = mover.factor * value / present
        misses = [abs(position[is_shift] - wanted) for position in mover.positions]
        return mover.column, float(mover.numbers[misses.index(min(misses))])

    def as_branch(self, bus_kv: tuple[Number, Number], base: Number) -> dict[str, Any]:
        """The keywords of `Assembly.add_branch`, between buses of these rated voltages."""
        ratios = [own / bus for own, bus in zip(self.rated_kv, bus_kv, strict=True)]
        shares = [1 / ratio if on else inf for ratio, on in zip(ratios, self.limited, strict=True)]
        shift, way = self.shift, -1 if self.is_turned else 1
        for tap in self.taps:
            ratios[not tap.at_high_side] *= tap.factor
            shift += tap.angle if tap.at_high_side else -tap.angle
        near, far = ratios[::way]
        count = self.element.get("parallel", 1)
        scale = far**2 * base / (self.rating * count)
        r, x, shunts = self._pi_section()
        data: dict[str, Any] = {
            "r_pu": r * scale,
            "x_pu": x * scale,
            "ratios": None,
            "shifts": None,
        }
        for side, shunt in zip(("from", "to"), shunts[::way], strict=True):
            data |= {f"g_{side}_pu": shunt.real / scale, f"b_{side}_pu": shunt.imag / scale}
        if mover := self._mover(0):
            data["ratios"] = stepped(near / far * f / mover.factor for f, _ in mover.positions)
        if mover := self._mover(1):
            sign = 1 if mover.at_high_side else -1
            angles = (shift + sign * (angle - mover.angle) for _, angle in mover.positions)
            data["shifts"] = stepped(way * angle for angle in angles)
        percent, derating = self.element.limit("max_loading_percent"), self.element.get("df", 1)
        if derating <= 0:
            raise InputError(f"df must be positive, not {float(derating):g}")
        return data | {
            "tap": near / far,
            "shift_deg": way * shift,
            "rating_mva": percent / 100 * self.rating * derating * count,
            "end_ratings": tuple(shares[::way]),
        }

    def _pi_section(self) -> tuple[Number, Number, tuple[complex, complex]]:
        """The equivalent of the T model, whose magnetizing branch splits the impedance."""
        if not any(self.no_load):
            return self.r, self.x, (0j, 0j)
        core = complex(self.no_load[0], -self.no_load[1]) / float(self.rating)
        high = complex(
            self.r * self.element.get("leakage_resistance_ratio_hv", ONE / 2),
            self.x * self.element.get("leakage_reactance_ratio_hv", ONE / 2),
        )
        low = complex(self.r, self.x) - high
        series = high + low + high * low * core
        return series.real, series.imag, (low * core / series, high * core / series)


def no_load_power(trafo: Element, rating: Number) -> tuple[Number, Number]:
    """What the core takes at rated voltage, in MW and MVAr."""
    active = trafo.get("pfe_kw") / 1000
    return active, other_side(trafo.get("i0_percent") / 100 * rating, active)


def two_windings(net: Net, trafo: Element) -> Winding:
    rating = trafo["sn_mva"]
    taps = (_tap(net, trafo, prefix, ("hv", "lv")) for prefix in ("tap", "tap2"))
    return Winding(
        trafo,
        rating,
        (trafo["vn_hv_kv"], trafo["vn_lv_kv"]),
        *_impedance(net, trafo, ""),
        trafo.get("shift_degree"),
        no_load_power(trafo, rating),
        tuple(filter(None, taps)),
    )


def three_windings(net: Net, trafo: Element, side: str) -> Winding:
    """One arm of the star, whose point has the rated voltage of the high side."""
    ratings = [trafo[f"sn_{each}_mva"] for each in SIDES]
    own = SIDES.index(side)
    r: Number = ZERO
    x: Number = ZERO
    # The columns of hv, mv and lv give the pairs hv-mv, mv-lv and lv-hv, on the lower rating.
    for pair, name in enumerate(SIDES):
        share = ratings[own] / min(ratings[pair], ratings[(pair + 1) % 3]) / 2
        sign = -1 if pair == (own + 1) % 3 else 1
        pair_r, pair_x = _impedance(net, trafo, f"_{name}")
        r, x = r + sign * share * pair_r, x + sign * share * pair_x
    tap = _tap(net, trafo, "tap", ("hv", "") if side == "hv" else ("", side))
    if tap is not None and trafo.flag("tap_at_star_point"):
        inverses = tuple((1 / factor, -angle) for factor, angle in tap.positions)
        tap = replace(tap, at_high_side=not tap.at_high_side, positions=inverses)
        tap = replace(tap, factor=1 / tap.factor, angle=-tap.angle)
    has_core = (trafo.text("loss_side") or "hv") == side
    return Winding(
        trafo,
        ratings[own],
        (trafo["vn_hv_kv"], trafo[f"vn_{side}_kv"]),
        r,
        x,
        trafo.get(f"shift_{side}_degree"),
        no_load_power(trafo, ratings[own]) if has_core else (ZERO, ZERO),
        () if tap is None else (tap,),
        (side == "hv", side != "hv"),
    )


def _impedance(net: Net, trafo: Element, pair: str) -> tuple[Number, Number]:
    if trafo.flag("tap_dependent_impedance"):
        raise InputError("tap_dependent_impedance is not supported; use tap_dependency_table")
    source = _characteristic(net, trafo) or trafo
    size, r = source[f"vk{pair}_percent"] / 100, source[f"vkr{pair}_percent"] / 100
    if size_of(r) > size_of(size):
        raise InputError(f"vkr{pair}_percent is above vk{pair}_percent")
    return r, other_side(size, r) * (-1 if size < 0 else 1)


def _characteristic(net: Net, trafo: Element) -> Element | None:
    if not trafo.flag("tap_dependency_table"):
        return None
    key = trafo.whole("id_characteristic_table"), trafo.whole("tap_pos")
    for row in net.rows("trafo_characteristic_table"):
        if (row.cells.get("id_characteristic"), row.cells.get("step")) == key:
            return row
    raise InputError(f"trafo_characteristic_table has no step {key[1]} for the id {key[0]}")


def _tap(net: Net, trafo: Element, prefix: str, sides: tuple[str, str]) -> _Tap | None:
    """The tap changer of these columns, if it sits at one of the sides, given high to low."""
    side = trafo.text(f"{prefix}_side")
    if not side or side not in sides:
        return None
    if prefix == "tap" and (row := _characteristic(net, trafo)):
        return _Tap(side == sides[0], row["voltage_ratio"], row.get("angle_deg"), is_tabular=True)
    kind = trafo.text(f"{prefix}_changer_type")
    if not kind and f"{prefix}_phase_shifter" in trafo.cells:  # Before pandapower 3.
        kind = "Ideal" if trafo.flag(f"{prefix}_phase_shifter") else "Ratio"
    if kind not in ("Ratio", "Symmetrical", "Ideal") or f"{prefix}_neutral" not in trafo.cells:
        return None
    neutral = trafo[f"{prefix}_neutral"]
    step, angle = trafo.get(f"{prefix}_step_percent") / 100, trafo.get(f"{prefix}_step_degree")
    if kind == "Ideal" and step and angle:
        raise InputError("an ideal phase shifter takes a step in percent or in degrees, not both")

    def setting(position: Number) -> tuple[Number, Number]:
        moved = position - neutral
        if kind == "Ideal" and not step:
            return ONE, moved * angle
        if kind == "Ideal":
            if size_of(moved * step) > 2:
                raise InputError(f"{prefix}_step_percent is too large for a phase shifter")
            return ONE, 2 * math.degrees(math.asin(moved * step / 2))
        if angle % 180 == 0:
            return 1 + moved * step * (-1 if angle % 360 else 1), ZERO
        size, turn = cmath.polar(1 + cmath.rect(moved * step, math.radians(angle)))
        return size, math.degrees(turn)

    numbers: tuple[Number, ...] = ()
    if {f"{prefix}_min", f"{prefix}_max"} <= trafo.cells.keys():
        low, high = sorted((trafo[f"{prefix}_min"], trafo[f"{prefix}_max"]))
        if high - low < _MOST_POSITIONS:
            every = (low + Fraction(k) for k in range(int(high - low) + 1))
            numbers = tuple(number for number in every if setting(number)[0] > 0)
    column, positions = f"{prefix}_pos", tuple(map(setting, numbers))
    present = setting(trafo.get(column, neutral))
    return _Tap(side == sides[0], *present, positions, column=column, numbers=numbers)
