"""What makes a part of a network inconsistent."""

from collections.abc import Container
from math import inf, isnan
from numbers import Real
from typing import Any

from opf_frontend.network.costs import Cost
from opf_frontend.network.elements import Branch, Bus, CapabilityCurve, DcLine, Generator
from polyopt import InputError

# Far beyond any real datum, and small enough that products of data cannot overflow.
HUGE = 1e30


def check_bus(bus: Bus) -> None:
    _finite(bus, "pd_pu", "qd_pu", "gs_pu", "bs_pu", "vmin_pu")
    _ordered(bus, "vmin_pu", "vmax_pu")
    _positive(bus, "vmax_pu")
    if bus.vmin_pu < 0:
        raise InputError(f"vmin_pu is negative ({bus.vmin_pu})")
    if bus.reference_deg is not None:
        _finite(bus, "reference_deg")


def check_generator(unit: Generator, buses: Container[int]) -> None:
    _known(buses, unit.bus)
    _ordered(unit, "pmin_pu", "pmax_pu")
    _ordered(unit, "qmin_pu", "qmax_pu")
    _cost(unit, "cost", "reactive_cost")
    if unit.q_per_p is not None:
        _finite(unit, "q_per_p")
    if (curve := unit.capability) is not None:
        if not isinstance(curve, CapabilityCurve):
            raise InputError("capability must be a CapabilityCurve")
        _finite(curve, "p1_pu", "p2_pu", "q1min_pu", "q1max_pu", "q2min_pu", "q2max_pu")
        if curve.p1_pu >= curve.p2_pu:
            raise InputError("the capability curve needs Pc1 below Pc2")
        if curve.q1max_pu <= curve.q1min_pu and curve.q2max_pu <= curve.q2min_pu:
            raise InputError("the capability curve leaves no reactive range at Pc1 or Pc2")


def check_branch(branch: Branch, buses: Container[int]) -> None:
    _ends(branch, buses)
    _finite(branch, "r_pu", "x_pu", "b_pu", "tap", "shift_deg")
    if branch.g_from_pu or branch.b_from_pu or branch.g_to_pu or branch.b_to_pu:
        _finite(branch, "g_from_pu", "b_from_pu", "g_to_pu", "b_to_pu")
    shares: Any = branch.end_ratings
    if (
        not isinstance(shares, tuple)
        or shares != (1, 1)
        and not (len(shares) == 2 and all(isinstance(x, Real) and float(x) > 0 for x in shares))
    ):
        raise InputError(f"end_ratings must be a pair of positive numbers, not {shares!r:.40}")
    if abs(branch.r_pu) + abs(branch.x_pu) < 1 / HUGE:
        raise InputError("zero impedance (r = x = 0); merge its buses or give it a small reactance")
    if branch.tap < 1 / HUGE:
        raise InputError(f"the tap ratio must be positive, not {branch.tap}")
    _positive(branch, "s_max_pu", "p_max_pu", "i_max_pu", "dv_max_pu")
    _ordered(branch, "angle_min_deg", "angle_max_deg")


def check_dc_line(line: DcLine, buses: Container[int]) -> None:
    _ends(line, buses)
    _finite(line, "loss0_pu", "loss1")
    if line.loss1 >= 1:
        raise InputError(f"loss1 is a fraction of the flow and must be below 1, not {line.loss1}")
    _ordered(line, "pmin_pu", "pmax_pu")
    _ordered(line, "qmin_from_pu", "qmax_from_pu")
    _ordered(line, "qmin_to_pu", "qmax_to_pu")
    _cost(line, "cost")


def require_order(low_name: str, low: Any, high_name: str, high: Any, unit: str = "") -> None:
    """For readers, which still have the names and the numbers of the file."""
    if low > high:
        first, second = (f"{float(value):.15g} {unit}".strip() for value in (low, high))
        raise InputError(f"{low_name} ({first}) is above {high_name} ({second})")


def _number(part: object, name: str) -> Any:
    value: Any = getattr(part, name)
    if type(value) is float and -HUGE < value < HUGE:
        return value
    if not isinstance(value, Real):
        raise InputError(f"{name} must be a real number, not {value!r}")
    number: Any = value
    if HUGE <= abs(number) < inf:
        raise InputError(f"{name} is beyond the limit of {HUGE:g}")
    if isnan(number):
        raise InputError(f"{name} is NaN")
    return number


def _finite(part: object, *names: str) -> None:
    for name in names:
        if abs(_number(part, name)) == inf:
            raise InputError(f"{name} is infinite")


def _positive(part: object, *names: str) -> None:
    for name in names:
        if getattr(part, name) is not inf and (value := _number(part, name)) <= 0:
            raise InputError(f"{name} must be positive, not {value}")


def _ordered(part: object, low_name: str, high_name: str) -> None:
    low, high = _number(part, low_name), _number(part, high_name)
    if low > high:
        raise InputError(f"{low_name} ({low}) is above {high_name} ({high})")
    if low == inf or high == -inf:
        raise InputError(f"{low_name} and {high_name} are both {low}")


def _cost(part: object, *names: str) -> None:
    for name in names:
        if not isinstance(getattr(part, name), Cost | None):
            raise InputError(f"{name} must be a PolynomialCost or a PiecewiseLinearCost")


def _known(buses: Container[int], bus: object) -> None:
    if not (type(bus) is int or isinstance(bus, Real)) or bus not in buses:
        raise InputError(f"unknown bus {bus!r}")


def _ends(link: Branch | DcLine, buses: Container[int]) -> None:
    _known(buses, link.from_bus)
    _known(buses, link.to_bus)
    if link.from_bus == link.to_bus:
        raise InputError(f"both ends are at bus {link.from_bus}")
