"""The power balance of each bus, with the variables and the costs of what feeds it."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from opf_frontend.formulation import ranges
from opf_frontend.formulation.circuit import Circuit
from opf_frontend.formulation.costs import add_cost, composed
from opf_frontend.formulation.draft import Draft
from opf_frontend.formulation.forms import Form, cleared
from opf_frontend.formulation.loads import FACTOR
from opf_frontend.formulation.outputs import Output, Place, Side, pooled
from opf_frontend.network import CapabilityCurve, Network
from opf_frontend.network.decimals import Exact, exact
from opf_frontend.options import Options
from polyopt import Polynomial

Feeders = Mapping[Place, list[tuple[Output, Fraction]]]
_DISPATCHED = ("pg", "qg", "dc")
# A limit this many times beyond what a bus can reach only spoils the scaling.
_FAR = 100.0


@dataclass(frozen=True, slots=True)
class Balance:
    """``demand`` is the power that the outputs in ``pool``, which have no variable, must supply.

    ``slopes`` are the coefficients of their cost, from the linear one up.
    """

    side: Side
    bus: int
    demand: Polynomial
    pool: tuple[Output, ...]
    slopes: tuple[Fraction, ...]

    def name(self, kind: str) -> str:
        """Return the name of the constraint ``balance``, ``supply_min`` or ``supply_max``."""
        return f"{self.side}_{kind}[{self.bus}]"

    def price(self, demand: float, multipliers: Mapping[str, float], suffix: str = "") -> float:
        """Return the change of the cost per unit of load."""
        equal, low, high = (
            multipliers.get(self.name(kind) + suffix, 0.0)
            for kind in ("balance", "supply_min", "supply_max")
        )
        marginal = sum(k * float(c) * demand ** (k - 1) for k, c in enumerate(self.slopes, 1))
        return marginal - equal - low + high


@dataclass(frozen=True)
class Supply:
    """The balances (active and reactive of each bus in turn), and the outputs outside the pools."""

    balances: tuple[Balance, ...]
    variables: tuple[tuple[Output, int], ...]
    fixed: tuple[Output, ...]


def feeders_of(outputs: Sequence[Output], loads: Mapping[Place, Fraction]) -> Feeders:
    feeders: Feeders = {place: [] for place in loads}
    for output in outputs:
        for place, weight in output.feeds:
            feeders[place].append((output, weight))
    return feeders


def spare_ranges(
    feeders: Feeders, loads: Mapping[Place, Fraction], spills: bool
) -> dict[Place, tuple[Exact, Exact]]:
    """Return the range of what each balance has left to send."""
    spare: dict[Place, tuple[Exact, Exact]] = {}
    for place, feeding in feeders.items():
        low: Exact = -loads[place]
        high = low
        if feeding:
            least, most = ranges.supply_range(feeding)
            low, high = low + least, high + most
        spare[place] = -math.inf if spills else low, high
    return spare


def add_supply(
    draft: Draft,
    network: Network,
    options: Options,
    circuit: Circuit,
    outputs: Sequence[Output],
    loads: Mapping[Place, Fraction],
) -> Supply:
    """Add the outputs with their limits and costs, and the balances."""
    spills, degree = options.oversatisfaction, 2 if options.form == "josz" else 1
    feeders = feeders_of(outputs, loads)
    if outputs and outputs[0].field == FACTOR:  # The other ranges follow from this one.
        _, most = _range(outputs[0], feeders, loads, circuit.reach, spills)
        outputs = [
            replace(outputs[0], upper=most if most == math.inf else Fraction(most)),
            *outputs[1:],
        ]
        feeders = feeders_of(outputs, loads)
    pools = {
        place: pooled(
            [o for o, _ in feeding if o.field.startswith(_DISPATCHED) and not o.is_fixed],
            place[0],
            degree,
            spills,
        )
        for place, feeding in feeders.items()
    }
    in_pool = {o.name for pool, _ in pools.values() for o in pool}
    values, variables, fixed = {}, [], []
    for output in outputs:
        if output.name in in_pool:
            draft.terms.append(Polynomial.constant(output.cost.coefficients[0]))
        elif output.is_fixed:
            fixed.append(output)
            values[output.name] = Polynomial.constant(output.lower)
            draft.terms.append(Polynomial.constant(output.cost.at(Fraction(output.lower))))
        else:
            limits = _range(output, feeders, loads, circuit.reach, spills)
            index = draft.add_real(output.name, *limits)
            values[output.name] = Polynomial.variable(index)
            variables.append((output, index))
            add_cost(draft, output.cost, index)
    _add_couplings(draft, network, values)

    balances = []
    for place, (pool, slopes) in pools.items():
        (side, k), sent, load = place, circuit.sent[place], loads[place]
        parts = [values[o.name] * -w for o, w in feeders[place] if o.name in values]
        demand = Polynomial.sum([sent.polynomial, Polynomial.constant(load), *parts])
        balances.append(balance := Balance(side, network.buses[k].id, demand, tuple(pool), slopes))
        far = math.inf if parts or not pool else _FAR * (1 + circuit.reach[k] + abs(float(load)))
        _add_balance(draft, balance, sent.error, spills, far)
        if any(slopes):
            _add_pooled_cost(draft, balance, sent)
    return Supply(tuple(balances), tuple(variables), tuple(fixed))


def _range(
    output: Output,
    feeders: Feeders,
    loads: Mapping[Place, Fraction],
    reach: list[float],
    spills: bool,
) -> tuple[Exact, Exact]:
    """Return the output's own limits, narrowed to what its buses can take."""
    low, high = output.lower, output.upper
    for place, weight in output.feeds:
        others = ranges.supply_range([pair for pair in feeders[place] if pair[0] is not output])
        least, most = ranges.implied_range(weight, others, loads[place], reach[place[1]], spills)
        # Ranges that do not meet make the case infeasible; the balance is left to show it.
        low, high = max(low, min(least, high - 1)), min(high, max(most, low + 1))
    return low, high


def _add_couplings(draft: Draft, network: Network, values: Mapping[str, Polynomial]) -> None:
    for unit in network.generators:
        if unit.capability is None and unit.q_per_p is None:
            continue
        p, q = values[f"pg[{unit.row}]"], values[f"qg[{unit.row}]"]
        if unit.q_per_p is not None:
            draft.require_zero(cleared(q - p * exact(unit.q_per_p)), f"power_factor[{unit.row}]")
        if unit.capability is not None:
            for edge, room in zip(("max", "min"), _edges(unit.capability, p, q), strict=True):
                draft.require_nonnegative(room, f"capability_{edge}[{unit.row}]")


def _edges(curve: CapabilityCurve, p: Polynomial, q: Polynomial) -> list[Polynomial]:
    """Return the distances from the lines of `CapabilityCurve.half_planes`, with exact zeros."""
    p1, p2, edges = exact(curve.p1_pu), exact(curve.p2_pu), []
    for sign, ends in (
        (1, (curve.q1max_pu, curve.q2max_pu)),
        (-1, (curve.q1min_pu, curve.q2min_pu)),
    ):
        q1, q2 = map(exact, ends)
        scale = Fraction(sign / math.sqrt((q1 - q2) ** 2 + (p2 - p1) ** 2))
        edges.append(((p1 - p) * (q1 - q2) + (q1 - q) * (p2 - p1)) * scale)
    return edges


def _add_balance(draft: Draft, balance: Balance, error: float, spills: bool, far: float) -> None:
    demand = balance.demand
    low, high = ranges.supply_range([(output, Fraction(1)) for output in balance.pool])
    if not (balance.pool or spills):
        draft.require_zero(demand, balance.name("balance"), error)
        return
    if low > -far and not spills:
        draft.require_nonnegative(demand - low, balance.name("supply_min"), error)
    if high < far:
        draft.require_nonnegative(high - demand, balance.name("supply_max"), error)


def _add_pooled_cost(draft: Draft, balance: Balance, sent: Form) -> None:
    draft.terms.append(composed((Fraction(0), *balance.slopes), balance.demand))
    if not sent.error:
        return
    slope = abs(float(balance.slopes[0]))
    if len(balance.slopes) > 1:  # The demand is then what the bus sends, plus a constant.
        largest = sent.size + sent.error + abs(float(balance.demand.terms.get((), 0)))
        slope += 2 * abs(float(balance.slopes[1])) * largest
    draft.cost_error += draft.allowance(slope * sent.error * (1 + 1e-9))
