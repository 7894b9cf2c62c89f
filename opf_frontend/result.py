"""What `certify` returns. Powers are in MW and MVAr, voltages in per unit, angles in degrees."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from opf_frontend.network import Network
from opf_frontend.network.dispatch import Dispatch, branch_currents, branch_ends, line_delivery
from opf_frontend.network.limits import Limit, Part
from opf_frontend.options import Options
from polyopt import Progress, Status

if TYPE_CHECKING:
    from polyopt import Certificate

JSON_VERSION = 1
# A bus that drops less than this fraction of its load does so only within the solver's accuracy.
_NO_SHED = 1e-6


@dataclass(frozen=True, slots=True)
class BusState:
    """Prices are the change of the objective per MW and per MVAr of load, or None if unknown."""

    id: int
    vm: float
    va: float
    price_p: float | None
    price_q: float | None


@dataclass(frozen=True, slots=True)
class GeneratorState:
    """The output of the generator in ``row`` of the file, counted from 1."""

    row: int
    bus: int
    pg: float
    qg: float


@dataclass(frozen=True, slots=True)
class BranchState:
    """The powers that enter a branch at its from and to ends.

    ``loading`` is the greatest fraction of a power or current limit, or None without such limits.
    """

    row: int
    from_bus: int
    to_bus: int
    pf: float
    qf: float
    pt: float
    qt: float
    loading: float | None


@dataclass(frozen=True, slots=True)
class DcLineState:
    """As in MATPOWER: ``pf`` is taken, ``pt`` delivered, and ``qf`` and ``qt`` are injected."""

    row: int
    from_bus: int
    to_bus: int
    pf: float
    qf: float
    pt: float
    qt: float


@dataclass(frozen=True, slots=True)
class ShedLoad:
    """The MW and MVAr that a bus drops, which are a ``fraction`` of its load."""

    bus: int
    p: float
    q: float
    fraction: float


@dataclass(frozen=True, slots=True)
class ControlState:
    """A ``tap`` or a ``shift`` at a branch row, or a ``shunt`` at a bus, in MVAr at 1 p.u.

    ``steps`` counts its positions, and is 0 if it moves continuously from ``low`` to ``high``.
    """

    kind: str
    number: int
    value: float
    present: float
    low: float
    high: float
    steps: int
    unit: str


@dataclass(frozen=True, slots=True)
class OutageState:
    """An outage that the dispatch survives: ``modelled`` in the problem, or by a power flow."""

    name: str
    modelled: bool
    max_violation: float


@dataclass(frozen=True, slots=True)
class Restriction:
    """A limit of the network, named as in a `Limit`, and spelt out in ``text``."""

    part: Part
    number: int
    kind: str
    limit: float | None
    unit: str
    text: str


@dataclass(frozen=True, slots=True)
class Cause:
    """Why no dispatch is feasible: the ``buses`` that go short, or ``limits`` that conflict.

    ``outages`` are those that it takes. Unless ``reduced``, time ran out, and ``limits`` are only
    those on which the proof leans most.
    """

    kind: Literal["shortage", "island", "references", "limits"]
    text: str
    buses: tuple[int, ...] = ()
    limits: tuple[Restriction, ...] = ()
    outages: tuple[str, ...] = ()
    reduced: bool = True


@dataclass(frozen=True, kw_only=True)
class Result:
    """A bound on a network's optimum, and the best dispatch found. A missing number is ``None``.

    The tables follow the order of the network's parts, and are empty without a dispatch.
    ``network`` is the one that was given, and ``options`` say what was solved on it.
    ``numerical_bound`` is the solver's own figure, on which no status rests. With
    ``point_proven``, the certificate also shows that an exactly feasible dispatch has this value.
    """

    status: Status
    lower_bound: float | None = None
    upper_bound: float | None = None
    proven: bool = False
    point_proven: bool = False
    order: int | None = None
    max_violation: float | None = None
    seconds: float = 0.0
    message: str = ""
    notes: tuple[str, ...] = ()
    numerical_bound: float | None = field(default=None, repr=False)
    buses: tuple[BusState, ...] = field(default=(), repr=False)
    generators: tuple[GeneratorState, ...] = field(default=(), repr=False)
    branches: tuple[BranchState, ...] = field(default=(), repr=False)
    dc_lines: tuple[DcLineState, ...] = field(default=(), repr=False)
    binding: tuple[Limit, ...] = field(default=(), repr=False)
    shed: tuple[ShedLoad, ...] = field(default=(), repr=False)
    controls: tuple[ControlState, ...] = field(default=(), repr=False)
    outages: tuple[OutageState, ...] = field(default=(), repr=False)
    cause: Cause | None = field(default=None, repr=False)
    history: tuple[Progress, ...] = field(default=(), repr=False)
    timings: Mapping[str, float] = field(default_factory=dict, repr=False)
    dispatch: Dispatch | None = field(default=None, repr=False)
    certificate: Certificate | None = field(default=None, repr=False)
    network: Network = field(repr=False)
    options: Options = field(default=Options(), repr=False)

    @property
    def gap(self) -> float | None:
        """``|upper_bound - lower_bound| / max(1, |upper_bound|)``."""
        return Progress(self.seconds, self.lower_bound, self.upper_bound, "").gap

    @property
    def loadability(self) -> float | None:
        """With that objective, the factor on all loads that the dispatch carries."""
        return factor_of(self.upper_bound, self.options.objective)

    @property
    def loadability_bound(self) -> float | None:
        """With that objective, a factor that no dispatch can pass."""
        return factor_of(self.lower_bound, self.options.objective)

    def as_json(self) -> dict[str, Any]:
        """Return what ``opf certify --json`` prints, as plain data."""
        scalars = "lower_bound upper_bound gap proven order max_violation seconds numerical_bound"
        scalars += " point_proven loadability loadability_bound"
        tables = "buses generators branches dc_lines binding shed controls outages history"
        return {
            "version": JSON_VERSION,
            "case": self.network.name,
            "status": str(self.status),
            **{name: getattr(self, name) for name in scalars.split()},
            "objective": self.options.objective,
            "message": self.message,
            "notes": list(self.notes),
            "cause": self.cause and json.loads(json.dumps(asdict(self.cause))),
            **{name: [asdict(entry) for entry in getattr(self, name)] for name in tables.split()},
        }


def factor_of(value: float | None, objective: str) -> float | None:
    """Return the load factor that a value of the objective stands for, if it stands for one."""
    return 0.0 - value if value is not None and objective == "loadability" else None


def bus_states(
    network: Network, dispatch: Dispatch, prices: np.ndarray | None
) -> tuple[BusState, ...]:
    pairs = [(None, None)] * len(network.buses) if prices is None else prices.T.tolist()
    rows = zip(network.buses, dispatch.vm_pu.tolist(), dispatch.va_deg.tolist(), pairs, strict=True)
    return tuple(BusState(int(bus.id), vm, va, *pair) for bus, vm, va, pair in rows)


def generator_states(network: Network, dispatch: Dispatch) -> tuple[GeneratorState, ...]:
    outputs = (network.base_mva * np.array([dispatch.pg_pu, dispatch.qg_pu])).T.tolist()
    rows = zip(network.generators, outputs, strict=True)
    return tuple(GeneratorState(unit.row, int(unit.bus), *output) for unit, output in rows)


def branch_states(network: Network, dispatch: Dispatch) -> tuple[BranchState, ...]:
    voltages, base, states = dispatch.voltages, network.base_mva, []
    currents = branch_currents(network, voltages, dispatch.tie_currents)
    powers = voltages[branch_ends(network)] * currents.conj()
    for b, (sf, st), current in zip(
        network.branches, powers.T.tolist(), abs(currents).T.tolist(), strict=True
    ):
        first, second = b.end_ratings
        used = (
            (max(abs(sf) / first, abs(st) / second), b.s_max_pu),
            (max(abs(sf.real) / first, abs(st.real) / second), b.p_max_pu),
            (max(current[0] / first, current[1] / second), b.i_max_pu),
        )
        loading = max((value / limit for value, limit in used if limit < np.inf), default=None)
        flows = (base * sf.real, base * sf.imag, base * st.real, base * st.imag)
        states.append(BranchState(b.row, int(b.from_bus), int(b.to_bus), *flows, loading))
    return tuple(states)


def dc_line_states(network: Network, dispatch: Dispatch) -> tuple[DcLineState, ...]:
    states = []
    for k, line in enumerate(network.dc_lines):
        sent = dispatch.dc_sent_pu[k]
        delivered = line_delivery(network, k, sent)
        flows = (sent, dispatch.dc_q_from_pu[k], delivered, dispatch.dc_q_to_pu[k])
        pf, qf, pt, qt = (float(flow * network.base_mva) for flow in flows)
        states.append(DcLineState(line.row, int(line.from_bus), int(line.to_bus), pf, qf, pt, qt))
    return tuple(states)


def shed_loads(network: Network, dispatch: Dispatch) -> tuple[ShedLoad, ...]:
    fractions, base = (1 - dispatch.load_factors).tolist(), network.base_mva
    return tuple(
        ShedLoad(int(bus.id), share * bus.pd_pu * base, share * bus.qd_pu * base, share)
        for bus, share in zip(network.buses, fractions, strict=False)
        if share > _NO_SHED
    )


def control_states(network: Network, dispatch: Dispatch) -> tuple[ControlState, ...]:
    states = []
    for c, setting in dispatch.settings:
        scale = network.base_mva if c.kind == "shunt" else 1.0
        value, present, low, high = (float(scale * x) for x in (setting, c.present, c.low, c.high))
        states.append(
            ControlState(c.kind, c.number, value, present, low, high, len(c.steps), c.unit)
        )
    return tuple(states)
