"""Transformer ratios, phase shifts and shunts as decisions, in constraints of degree two.

A ratio or a shift that can move is an ideal transformer ``V = ratio U`` in front of its branch,
with a new node U. The products of V and U that a continuous range allows form a convex set, so no
variable for the setting is needed. Steps, and settings shared with outages, add one that is tied to
those products. The convex set is then kept, widened by a hair, for the relaxation's sake.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from typing import Literal

import numpy as np

from opf_frontend.formulation.draft import Draft
from opf_frontend.formulation.forms import ROUNDOFF, turn
from opf_frontend.formulation.outputs import Output, Place
from opf_frontend.formulation.phasors import Phasors
from opf_frontend.network import Bus
from opf_frontend.network.decimals import exact
from opf_frontend.network.settings import Control
from polyopt import InputError, Polynomial, Variable

# The room left by a constraint that others imply. Without any, it would bind along with them, and
# neither multipliers nor a proof of existence could be had. It costs the bound about as much.
_HAIR = Fraction(1, 2**17)
# The same for implied ranges, relative to their ends. They only scale the relaxation.
_ROOM = Fraction(1, 256)
# Variables whose names start so hold a setting itself, which stays the same in an outage.
SETTING = "setting_"
# In per unit. With no voltage, a ratio would be undefined.
LEAST_VOLTAGE = 0.01

# A state is alone, or it leads those after outages, which follow its settings.
Role = Literal["alone", "leads", "follows"]


@dataclass(frozen=True)
class Knob:
    """A control in the problem. ``read`` and ``write`` map a point to its setting and back."""

    control: Control
    read: Callable[[np.ndarray], float]
    write: Callable[[np.ndarray, float], None]


@dataclass
class Node:
    """A node of `Phasors`, with the limits of its voltage."""

    index: int
    low: Fraction
    high: Fraction

    @staticmethod
    def of(bus: Bus, position: int) -> Node:
        if bus.vmax_pu == math.inf or bus.vmin_pu < LEAST_VOLTAGE:
            raise InputError(
                f"bus {bus.id} has a free control, so it needs a finite upper voltage limit, and a "
                f"lower one of at least {LEAST_VOLTAGE} p.u."
            )
        return Node(position, exact(bus.vmin_pu), exact(bus.vmax_pu))


class _Dial:
    """The variables that choose a setting: one real, one integer, or a staircase of binaries."""

    def __init__(self, draft: Draft, control: Control, tables: Sequence[Sequence[Fraction]]):
        """Each table is a function of the setting at its steps, or else at its two ends."""
        self.steps, name = control.steps, f"{SETTING}{control.name}"
        self.indices: list[int] = []
        self.is_even = all(len({b - a for a, b in pairwise(table)}) == 1 for table in tables)
        if not self.steps:
            self.indices = [draft.add_real(f"{name}{k}", *ends) for k, ends in enumerate(tables)]
            self.values = [Polynomial.variable(index) for index in self.indices]
        elif self.is_even:
            self.indices = [draft.add(Variable.integer(name, 0, len(self.steps) - 1))]
            count = Polynomial.variable(self.indices[0])
            self.values = [count * (table[1] - table[0]) + table[0] for table in tables]
        else:
            rises = range(1, len(self.steps))
            self.indices = [draft.add(Variable.binary(f"{name}{k}")) for k in rises]
            stairs = [Polynomial.variable(index) for index in self.indices]
            for k, (lower, upper) in enumerate(pairwise(stairs)):
                draft.require_nonnegative(lower - upper, f"order_{name}{k}")
            self.values = []
            for k, table in enumerate(tables):
                steps = zip(stairs, pairwise(table), strict=True)
                value = Polynomial.sum(stair * (b - a) for stair, (a, b) in steps) + table[0]
                if stairs:  # One variable in the products keeps the relaxation small.
                    room = _ROOM * (max(table) - min(table)) + _HAIR
                    value = _named(
                        draft, f"{name}_{k}", value, min(table) - room, max(table) + room
                    )
                self.values.append(value)

    def read(self, point: np.ndarray) -> float:
        return self.steps[min(max(round(point[self.indices].real.sum()), 0), len(self.steps) - 1)]

    def write(self, point: np.ndarray, setting: float, values: Sequence[float]) -> None:
        if not self.steps:
            point[self.indices] = values
            return
        step = self.steps.index(setting)
        point[self.indices] = step if self.is_even else np.arange(len(self.indices)) < step


def _named(draft: Draft, name: str, value: Polynomial, low: Fraction, high: Fraction) -> Polynomial:
    """Return a new variable that equals a polynomial."""
    index = draft.add_real(name, low, high)
    draft.require_zero(Polynomial.variable(index) - value, name)
    draft.derived.append((index, lambda point: complex(value.evaluate(point)).real))
    return Polynomial.variable(index)


def _square(draft: Draft, phasors: Phasors, node: Node, name: str) -> Polynomial:
    ends = node.low**2 * (1 - _ROOM) - _HAIR, node.high**2 * (1 + _ROOM)
    return _named(draft, f"square_{name}", phasors.product(node.index, node.index), *ends)


def add_transformer(
    draft: Draft, phasors: Phasors, control: Control, outer: Node, role: Role
) -> tuple[Knob, Node]:
    """Add a ratio or a shift behind a node, and return the node on its other side."""
    is_tap = control.kind == "tap"
    low, high = (exact(control.low), exact(control.high)) if is_tap else (Fraction(1),) * 2
    ends = outer.low / high * (1 - _ROOM), outer.high / low * (1 + _ROOM)
    ends = Fraction(math.floor(ends[0] * 2**12), 2**12), Fraction(math.ceil(ends[1] * 2**12), 2**12)
    inner = Node(draft.add(Variable.complex(f"u_{control.name}", *ends)), *ends)
    phasors.ceilings[inner.index] = float(inner.high)
    add = _add_ratio if is_tap else _add_shift
    dial = add(draft, phasors, control, outer, inner, role)
    voltage = phasors.voltage(outer.index)

    def read(point: np.ndarray) -> float:
        if dial is not None and control.steps:
            return dial.read(point)
        ratio = complex(voltage.evaluate(point)) / (point[inner.index] or 1.0)
        centre = (control.low + control.high) / 2
        angle = centre + math.remainder(math.degrees(cmath.phase(ratio)) - centre, 360)
        return control.nearest(abs(ratio) if is_tap else angle)

    def write(point: np.ndarray, setting: float) -> None:
        ratio = complex(setting) if is_tap else cmath.rect(1.0, math.radians(setting))
        point[inner.index] = complex(voltage.evaluate(point)) / ratio
        if dial is not None:
            dial.write(point, setting, [ratio.real] if is_tap else [ratio.real, ratio.imag])

    return Knob(control, read, write), inner


def _add_ratio(
    draft: Draft, phasors: Phasors, control: Control, outer: Node, inner: Node, role: Role
) -> _Dial | None:
    explicit = role != "alone" or bool(control.steps)
    name, low, high = control.name, exact(control.low), exact(control.high)
    v, u = phasors.voltage(outer.index), phasors.voltage(inner.index)
    product = v * u.conjugate()
    draft.require_zero(product.imag_part(), f"in_phase_{name}")
    between = ((v - u * low) * (u * high - v).conjugate()).real_part()
    draft.require_nonnegative(between + _HAIR * explicit, f"range_{name}")
    if not explicit:
        return None
    dial = _Dial(draft, control, [[*map(exact, control.steps)] or [low, high]])
    (ratio,) = dial.values
    ends = outer.low * inner.low - _HAIR, outer.high * inner.high
    mixed = _named(draft, f"mixed_{name}", product.real_part(), *ends)
    draft.require_zero(mixed - ratio * _square(draft, phasors, inner, name), f"ratio_{name}")
    draft.require_nonnegative(ratio * mixed - v * v.conjugate() + _HAIR, f"outer_{name}")
    return dial


def _add_shift(
    draft: Draft, phasors: Phasors, control: Control, outer: Node, inner: Node, role: Role
) -> _Dial | None:
    is_implied = role == "follows" or bool(control.steps)
    name, low, high = control.name, exact(control.low), exact(control.high)
    square = phasors.product(inner.index, inner.index)
    excess = square - phasors.product(outer.index, outer.index)
    if is_implied:
        draft.require_nonnegative(excess + _HAIR, f"modulus_{name}")
    else:
        draft.require_zero(excess, f"modulus_{name}")
    rounding = 2 * ROUNDOFF * float(inner.high**2 * (1 + _ROOM))
    if high - low < 360:
        along = phasors.cosine(outer.index, inner.index, (low + high) / 2)
        chord = along.polynomial.exact() - square * Fraction(turn((high - low) / 2).real)
        room = _HAIR * is_implied
        draft.require_nonnegative(chord + room, f"range_{name}", along.error + rounding)
    if role == "alone" and not control.steps:
        return None
    turns = [turn(exact(step)) for step in control.steps] or [-2 - 2j, 2 + 2j]
    tables = [[Fraction(z.real) for z in turns], [Fraction(z.imag) for z in turns]]
    dial = _Dial(draft, control, tables)
    modulus, product = (
        _square(draft, phasors, inner, name),
        phasors.product(outer.index, inner.index),
    )
    parts = (("cos", product.real_part()), ("sin", product.imag_part()))
    for (kind, part), value in zip(parts, dial.values, strict=True):
        draft.require_zero(part - value * modulus, f"{kind}_{name}", rounding * bool(control.steps))
    return dial


def shunt_output(control: Control, node: Node) -> Output:
    """Return the reactive power that a switched shunt injects beyond its present setting."""
    low, high = _changes(control, (control.low, control.high))
    reach = node.high**2 * (1 + _ROOM)
    ends = min(low, Fraction(0)) * reach - _ROOM, max(high, Fraction(0)) * reach + _ROOM
    place: Place = "q", node.index
    return Output(f"q_{control.name}", "", 0, ((place, Fraction(1)),), *ends, coupled=True)


def add_shunt(
    draft: Draft, phasors: Phasors, control: Control, node: Node, index: int, role: Role
) -> Knob:
    """Tie the variable ``index`` of a `shunt_output` to the voltage."""
    name, power = control.name, Polynomial.variable(index)
    square = phasors.product(node.index, node.index)
    low, high = _changes(control, (control.low, control.high))
    dial = None
    if role != "alone" or control.steps:
        dial = _Dial(draft, control, [_changes(control, control.steps) or [low, high]])
        draft.require_zero(power - dial.values[0] * _square(draft, phasors, node, name), name)
    room = _HAIR * (dial is not None)
    draft.require_nonnegative(power - square * low + room, f"min_{name}")
    draft.require_nonnegative(square * high - power + room, f"max_{name}")

    def read(point: np.ndarray) -> float:
        if dial is not None and control.steps:
            return dial.read(point)
        change = point[index].real / (complex(square.evaluate(point)).real or 1.0)
        return control.nearest(control.present + change)

    def write(point: np.ndarray, setting: float) -> None:
        change = setting - control.present
        point[index] = change * complex(square.evaluate(point)).real
        if dial is not None:
            dial.write(point, setting, [change])

    return Knob(control, read, write)


def _changes(control: Control, settings: Sequence[float]) -> list[Fraction]:
    """Return the susceptances, in per unit, that these settings add to the present one."""
    return [exact(setting) - exact(control.present) for setting in settings]
