"""The parts of a network.

`row` counts from 1 in the case file's table, out-of-service rows included. `Network` numbers the
parts that have none, and checks them all.
"""

import cmath
import math
from dataclasses import KW_ONLY, dataclass, field
from math import inf

from opf_frontend.network.costs import Cost


@dataclass(frozen=True, slots=True)
class Bus:
    """A node with its load `pd + j qd` and its shunt admittance `gs + j bs`.

    `reference_deg` fixes the voltage angle; None leaves it free.
    """

    id: int
    _: KW_ONLY
    pd_pu: float = 0.0
    qd_pu: float = 0.0
    gs_pu: float = 0.0
    bs_pu: float = 0.0
    vmin_pu: float = 0.0
    vmax_pu: float = inf
    reference_deg: float | None = None
    name: str = ""
    row: int = 0


@dataclass(frozen=True, slots=True, kw_only=True)
class CapabilityCurve:
    """Reactive limits at two active outputs `p1 < p2`, joined and extended by straight lines."""

    p1_pu: float
    p2_pu: float
    q1min_pu: float
    q1max_pu: float
    q2min_pu: float
    q2max_pu: float

    def half_planes(self) -> tuple[tuple[float, float, float], ...]:
        """The upper and the lower line as (a, b, c), meaning `a P + b Q <= c` in per unit."""
        planes = []
        for sign, q1, q2 in (
            (1.0, self.q1max_pu, self.q2max_pu),
            (-1.0, self.q1min_pu, self.q2min_pu),
        ):
            a, b = sign * (q1 - q2), sign * (self.p2_pu - self.p1_pu)
            norm = math.hypot(a, b)
            planes.append((a / norm, b / norm, (a * self.p1_pu + b * q1) / norm))
        return tuple(planes)


@dataclass(frozen=True, slots=True)
class Generator:
    """A unit that injects P + jQ at the bus with id `bus`. A dispatchable load has P <= 0.

    `cost` is None where the data give none. `capability` applies on top of the box of limits.
    `q_per_p` holds the power factor constant: Q = q_per_p * P.
    """

    bus: int
    _: KW_ONLY
    pmin_pu: float = 0.0
    pmax_pu: float = inf
    qmin_pu: float = -inf
    qmax_pu: float = inf
    cost: Cost | None = None
    reactive_cost: Cost | None = None
    capability: CapabilityCurve | None = None
    q_per_p: float | None = None
    name: str = field(default="", compare=False)
    row: int = 0


@dataclass(frozen=True, slots=True)
class Branch:
    """A line or transformer: an ideal transformer at the from end, then a pi section.

    `b_pu` is the total charging, half at each end. The limits on apparent power (`s_max_pu`),
    active power (`p_max_pu`) and current (`i_max_pu`) bound magnitudes at both ends. `dv_max_pu`
    bounds |V_from - V_to|. The angle limits bound angle(V_from) - angle(V_to), without the shift.

    `g_from_pu` to `b_to_pu` are further shunts at the ends of the pi section. `end_ratings` scales
    the limits on power and current at the from and the to end.
    """

    from_bus: int
    to_bus: int
    _: KW_ONLY
    r_pu: float = 0.0
    x_pu: float = 0.0
    b_pu: float = 0.0
    tap: float = 1.0
    shift_deg: float = 0.0
    s_max_pu: float = inf
    p_max_pu: float = inf
    i_max_pu: float = inf
    dv_max_pu: float = inf
    angle_min_deg: float = -inf
    angle_max_deg: float = inf
    g_from_pu: float = 0.0
    b_from_pu: float = 0.0
    g_to_pu: float = 0.0
    b_to_pu: float = 0.0
    end_ratings: tuple[float, float] = (1.0, 1.0)
    name: str = field(default="", compare=False)
    row: int = 0

    def admittances(self) -> tuple[complex, complex, complex, complex]:
        """(Yff, Yft, Ytf, Ytt): I_from = Yff V_from + Yft V_to, I_to = Ytf V_from + Ytt V_to."""
        series = 1 / complex(self.r_pu, self.x_pu)
        ratio = cmath.rect(self.tap, math.radians(self.shift_deg))
        start, end = (series + shunt for shunt in self.end_shunts())
        return start / self.tap**2, -series / ratio.conjugate(), -series / ratio, end

    def end_shunts(self) -> tuple[complex, complex]:
        """The admittances to ground at the from and the to end of the pi section."""
        return (
            complex(self.g_from_pu, self.b_from_pu + self.b_pu / 2),
            complex(self.g_to_pu, self.b_to_pu + self.b_pu / 2),
        )


@dataclass(frozen=True, slots=True)
class DcLine:
    """A controllable link: it takes P at `from_bus` and delivers `P - loss0 - loss1 * P`.

    As in MATPOWER, a negative `pmin_pu` or `pmax_pu` bounds the delivered power and any other
    bounds P. Each terminal injects reactive power within its own limits. `cost` prices P.
    """

    from_bus: int
    to_bus: int
    _: KW_ONLY
    pmin_pu: float = -inf
    pmax_pu: float = inf
    loss0_pu: float = 0.0
    loss1: float = 0.0
    qmin_from_pu: float = 0.0
    qmax_from_pu: float = 0.0
    qmin_to_pu: float = 0.0
    qmax_to_pu: float = 0.0
    cost: Cost | None = None
    name: str = field(default="", compare=False)
    row: int = 0

    def sent_range_pu(self) -> tuple[float, float]:
        """Both flow limits, restated as limits on the power P taken at `from_bus`."""
        low, high = (
            limit if limit >= 0 else (limit + self.loss0_pu) / (1 - self.loss1)
            for limit in (self.pmin_pu, self.pmax_pu)
        )
        return low, high
