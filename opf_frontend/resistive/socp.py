"""The second-order cone program of the paper's Section III, as a problem for the engine.

Its variables are ``w_i = V_i**2`` for each bus, then ``d_e = w_i + w_j - 2 W_ij`` for each line.
After this linear change of the paper's W, the loss is no small difference of large terms.
Coefficients are exact, so that a proof is about the network and not about a rounded copy.
"""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

import polyopt
from opf_frontend.resistive.circuit import Circuit, State
from polyopt import Cone, Inequality, Polynomial, Problem, Variable


def cone_program(circuit: Circuit, base_mva: float) -> Problem:
    """Minimize the loss in MW. The inequalities are the finite power limits, then capacities."""
    size = len(circuit.p_max)
    low, high = ([Fraction(v) for v in ends.tolist()] for ends in (circuit.vmin, circuit.vmax))
    variables = [Variable.real(f"w[{k}]", low[k] ** 2, high[k] ** 2) for k in range(size)]
    # The injections add up to the loss, so no line loses more than their limits do.
    spare = math.fsum(circuit.p_max)
    sent: list[list[Polynomial]] = [[] for _ in range(size)]
    losses, capacities, cones = [], [], []
    lines = zip(*(column.tolist() for column in circuit[3:]), strict=True)
    for e, (i, j, conductance, capacity) in enumerate(lines):
        g = Fraction(conductance)
        widest = float(max(high[i] - low[j], high[j] - low[i])) ** 2
        reach = min(widest, spare / conductance) if spare > 0 else widest
        variables.append(Variable.real(f"d[{e}]", 0, 2 * reach))
        loss = _linear({size + e: g})
        losses.append(loss)
        sent[i].append(_linear({i: g / 2, j: -g / 2, size + e: g / 2}))
        sent[j].append(_linear({i: -g / 2, j: g / 2, size + e: g / 2}))
        if capacity < math.inf:
            capacities.append(Inequality(Fraction(capacity) - loss, f"capacity[{e}]"))
        # W_ij**2 <= w_i w_j reads flow**2 <= current * mean, with the current squared.
        flow = _linear({i: g, j: -g})
        half, quarter = Fraction(1, 2), Fraction(1, 4)
        plus = _linear({i: half, j: half, size + e: g * g - quarter})
        minus = _linear({i: half, j: half, size + e: -g * g - quarter})
        cones.append(Cone(plus, (flow, minus), f"line[{e}]"))
    limits = [
        Inequality(Fraction(limit) - Polynomial.sum(sent[k]), f"power[{k}]")
        for k, limit in enumerate(circuit.p_max.tolist())
        if limit < math.inf
    ]
    objective = Polynomial.sum(losses) * Fraction(base_mva)
    return Problem(objective, [*limits, *capacities, *cones], variables=variables)


def _linear(coefficients: dict[int, Fraction]) -> Polynomial:
    return Polynomial.sum(Polynomial.variable(index) * c for index, c in coefficients.items())


def recover(circuit: Circuit, dual: polyopt.DualSolution, base_mva: float) -> tuple[State, float]:
    """Return the voltages and prices of a solved program, and its largest rank defect."""
    size, lines = len(circuit.p_max), len(circuit.start)
    values = np.array([dual.moment(Polynomial.variable(k)).real for k in range(size + lines)])
    w = np.clip(np.nan_to_num(values[:size], nan=np.inf), circuit.vmin**2, circuit.vmax**2)
    d = np.nan_to_num(values[size:])
    first, second = w[circuit.start], w[circuit.end]
    defects = 1 - ((first + second - d) / 2) ** 2 / np.maximum(first * second, 1e-300)
    lam, mu = (
        np.array([dual.multipliers.get(f"{name}[{k}]", 0.0) for k in range(count)]) / base_mva
        for name, count in (("power", size), ("capacity", lines))
    )
    voltages = np.clip(np.sqrt(w), circuit.vmin, circuit.vmax)
    return State(voltages, lam, mu), float(defects.max(initial=0.0))
