"""`solve_resistive`: run one method, and judge its voltages against a proven bound."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral, Real
from typing import Literal

import numpy as np

import polyopt
from opf_frontend.network.limits import TOLERANCE
from opf_frontend.resistive import socp
from opf_frontend.resistive.circuit import Circuit, State
from opf_frontend.resistive.network import ResistiveNetwork
from opf_frontend.resistive.result import BusVoltage, Iterate, LineFlow, ResistiveResult
from opf_frontend.resistive.uniqueness import is_unique
from polyopt import InputError, Status, status_of
from polyopt.runtime import Budget

_METHODS = ("socp", "sync", "async")
# The share of its rounds that a bus sits out in the asynchronous method.
_IDLENESS = 0.2


def solve_resistive(
    network: ResistiveNetwork,
    *,
    method: Literal["socp", "sync", "async"] = "socp",
    gap: float = 1e-6,
    time_limit: float | None = 300.0,
    solver: str = "auto",
    max_rounds: int = 5_000_000,
    step: float = 1.0,
    prices: tuple[Sequence[float], Sequence[float]] | None = None,
    delay: int = 3,
    message_loss: float = 0.1,
    seed: int = 0,
) -> ResistiveResult:
    """Minimize the loss of a resistive network.

    Whatever the method, the cone program's proven bound decides the status. It has no part in the
    distributed iterations, to which the remaining keywords belong.

    Args:
        max_rounds: of messages.
        step: a factor on the step sizes that the buses choose. With 0, Algorithm 1 runs alone.
        prices: the first lambda of each bus and mu of each line; zero by default.
        delay: the most rounds that a message takes, in the asynchronous method.
        message_loss: the probability that it never arrives.
        seed: of these events.
    """
    budget = Budget.checked(time_limit)
    if not isinstance(network, ResistiveNetwork):
        raise InputError(
            f"expected a ResistiveNetwork, not {network!r:.60}; see ResistiveNetwork.from_network"
        )
    if method not in _METHODS:
        raise InputError(f"method must be one of {', '.join(_METHODS)}, not {method!r}")
    for name, value, kind, most in (
        ("gap", gap, Real, math.inf),
        ("max_rounds", max_rounds, Integral, math.inf),
        ("step", step, Real, 100),
        ("delay", delay, Integral, 1000),
        ("message_loss", message_loss, Real, 0.99),
        ("seed", seed, Integral, math.inf),
    ):
        if not isinstance(value, kind) or not 0 <= value <= most:
            noun = "an integer" if kind is Integral else "a number"
            raise InputError(f"{name} must be {noun} from 0 to {most:g}, not {value!r}")
    circuit, base = Circuit.of(network), float(network.base_mva)
    start = _start(circuit, prices)
    problem = socp.cone_program(circuit, base)
    dual = polyopt.solve_dual(problem, solver=solver, time_limit=budget.time_limit)
    result = ResistiveResult(
        status=dual.result.status,
        method=method,
        lower_bound=dual.result.bound,
        proven=dual.result.proven,
        certificate=dual.result.certificate,
        network=network,
    )
    state = None
    if dual.result.bound is not None:
        state, defect = socp.recover(circuit, dual, base)
        result = replace(result, rank_defect=defect)
    if method != "socp":
        # Imported here, since it loads the compiler.
        from opf_frontend.resistive.distributed import Channel, simulate

        channel = Channel(delay, message_loss, _IDLENESS, seed) if method == "async" else Channel()
        snapshots = list(simulate(circuit, start, channel, step, max_rounds, budget))
        history = tuple(
            Iterate(s.round, base * float(circuit.losses(s.state[0]).sum()), s.residual, *s.state)
            for s in snapshots
        )
        result = replace(result, history=history, converged=snapshots[-1].converged)
        state = snapshots[-1].state
    if state is not None and result.status != Status.INFEASIBLE:
        result = _judged(result, circuit, state, gap)
    return replace(result, message=_message(result), seconds=budget.elapsed)


def _start(circuit: Circuit, prices: tuple[Sequence[float], Sequence[float]] | None) -> State:
    sizes = [(len(circuit.p_max),), (len(circuit.start),)]
    if prices is None:
        return State(circuit.vmax, *map(np.zeros, sizes))
    try:
        arrays = [np.array(values, dtype=float) for values in prices]
    except (TypeError, ValueError):
        arrays = []
    if [a.shape for a in arrays] != sizes or not all(((a >= 0) & (a < 1e9)).all() for a in arrays):
        raise InputError("prices must be a pair: 0 or more for each bus, and for each line")
    lam, mu = arrays
    return State(circuit.vmax, lam * (circuit.p_max < np.inf), mu * (circuit.capacity < np.inf))


def _judged(result: ResistiveResult, circuit: Circuit, state: State, gap: float) -> ResistiveResult:
    """Check voltages on the network's own equations, and report them only if they pass."""
    voltages, network = state.voltages, result.network
    result = replace(result, max_violation=(violation := circuit.violation(voltages)))
    if not violation <= TOLERANCE:
        return result
    losses = network.base_mva * circuit.losses(voltages)
    injected = network.base_mva * circuit.injections(voltages)
    sent = (
        network.base_mva * voltages[circuit.start] * circuit.conductance * circuit.drops(voltages)
    )
    buses = zip(network.buses, np.array([voltages, injected, state.lam]).T.tolist(), strict=True)
    lines = zip(network.lines, np.array([sent, losses, state.mu]).T.tolist(), strict=True)
    result = replace(
        result,
        loss=float(losses.sum()),
        buses=tuple(BusVoltage(int(bus.id), *values) for bus, values in buses),
        lines=tuple(LineFlow(e.row, int(e.from_bus), int(e.to_bus), *v) for e, v in lines),
    )
    if status_of(result.loss, result.lower_bound, gap) != Status.OPTIMAL:
        return result
    # Loose prices would make the test meaningless.
    unique = None if result.converged is False else is_unique(circuit, state)
    return replace(result, status=Status.OPTIMAL, unique=unique)


def _message(result: ResistiveResult) -> str:
    sentences = []
    if result.status == Status.INFEASIBLE:
        sentences.append("No voltages meet the limits.")
    elif result.status == Status.UNKNOWN:
        sentences.append("No bound was proven; try more time or another solver.")
    elif result.loss is None:
        sentences.append(f"The last voltages break a limit by {result.max_violation:.1e} p.u.")
    elif result.status == Status.GAP:
        sentences.append(f"The gap is still {result.gap:.2g}.")
    if result.converged is False:
        sentences.append(f"The iterations did not converge in {result.rounds:,} rounds.")
        if result.status == Status.GAP:
            sentences.append("Allow more rounds and time, or a smaller step if the history swings.")
    return " ".join(sentences)
