"""Runs the buses' algorithm over a simulated network of messages, and watches it from outside."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from opf_frontend.resistive.circuit import Circuit, State
from opf_frontend.resistive.messages import LOST, run_rounds
from polyopt.runtime import Budget

# The run has converged when the optimality conditions hold to this many per unit.
_TOLERANCE = 1e-9
# Prices grow without end on an infeasible network.
_RUNAWAY = 1e9
_DRAWS_AT_ONCE = 500_000


@dataclass(frozen=True)
class Channel:
    """Messages take up to ``delay`` rounds or get lost, and a bus may sit out a round."""

    delay: int = 0
    message_loss: float = 0.0
    idleness: float = 0.0
    seed: int = 0

    @property
    def staleness(self) -> float:
        """About how many rounds old a bus's knowledge is."""
        return self.delay / 2 + self.message_loss / (1 - self.message_loss)

    def draw(
        self, rng: np.random.Generator, rounds: int, links: int, buses: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the ages of the messages, and which buses are awake."""
        if not self.staleness and not self.idleness:
            return np.zeros((rounds, links), np.int16), np.ones((rounds, buses), bool)
        ages = rng.integers(0, self.delay + 1, (rounds, links), np.int16)
        ages[rng.random((rounds, links), np.float32) < self.message_loss] = LOST
        return ages, rng.random((rounds, buses), np.float32) >= self.idleness


class Snapshot(NamedTuple):
    round: int
    state: State
    residual: float
    converged: bool


def simulate(
    circuit: Circuit, start: State, channel: Channel, step: float, rounds: int, budget: Budget
) -> Iterator[Snapshot]:
    """Yield the state at ever wider intervals, until it converges, runs away or meets a limit.

    With a ``step`` of 0 the prices stay as they are, which is Algorithm 1 alone.
    """
    state = State(*(values.astype(float) for values in start))
    buses = len(state.voltages)
    receiver = np.concatenate([circuit.start, circuit.end])
    sender = np.concatenate([circuit.end, circuit.start])
    listed = np.argsort(receiver, kind="stable")
    links = (np.searchsorted(receiver[listed], np.arange(buses + 1)), listed, sender)
    inbox = np.column_stack([state.voltages[sender], state.lam[sender], np.tile(state.mu, 2)])
    outbox = np.repeat(inbox[None], channel.delay + 1, axis=0)
    post = (outbox, inbox, np.zeros(len(sender), np.int64), np.zeros(buses, np.int64))
    rng = np.random.default_rng(channel.seed)
    tolerance = max(_TOLERANCE, 1e-14 * circuit.conductance.max(initial=0.0))
    gain = step / (1 + channel.staleness)
    done = 0
    while True:
        residual = _residual(circuit, state, prices_move=step > 0)
        converged = residual <= tolerance
        yield Snapshot(done, State(*map(np.copy, state)), residual, converged)
        tame = np.concatenate([state.lam, state.mu]).max() < _RUNAWAY
        if converged or not tame or done >= rounds or budget.is_spent:
            return
        goal = min(rounds, done + 1 + done // 16)
        while done < goal and not budget.is_spent:
            batch = min(goal - done, 1 + _DRAWS_AT_ONCE // (len(sender) + buses))
            ages, awake = channel.draw(rng, batch, len(sender), buses)
            run_rounds(tuple(circuit), links, tuple(state), post, ages, awake, done, gain)
            done += batch
            if not np.concatenate([state.lam, state.mu]).max() < _RUNAWAY:
                break


def _residual(circuit: Circuit, state: State, prices_move: bool) -> float:
    """Return the largest error in the Karush-Kuhn-Tucker conditions."""
    voltages, lam, mu = state
    drops = circuit.drops(voltages)
    flow = circuit.conductance * drops * (1 + mu + (lam[circuit.start] + lam[circuit.end]) / 2)
    skew = circuit.conductance * (lam[circuit.start] - lam[circuit.end]) / 2
    gradient = circuit.gather(flow, -flow) + voltages * circuit.gather(skew, -skew)
    errors = [voltages - np.clip(voltages - gradient, circuit.vmin, circuit.vmax)]
    if prices_move:
        errors.append(np.minimum(lam, circuit.p_max - circuit.injections(voltages)))
        errors.append(np.minimum(mu, circuit.capacity - circuit.losses(voltages)))
    return float(abs(np.concatenate(errors)).max())
