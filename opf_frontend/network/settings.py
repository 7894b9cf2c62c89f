"""The controls that a solve frees, and the values that it gives them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from opf_frontend.network.controls import Controls, PhaseShifter, Range, SwitchedShunt, TapChanger
from opf_frontend.network.grid import Network

CONTROLS = ("taps", "shifters", "shunts")
# For data without ranges: what a common on-load tap changer and a common phase shifter can do.
_RATIOS, _DEGREES = (0.9, 1.1), (-30.0, 30.0)
_ASSUMED = {
    "taps": "each ratio other than 1 moves from 0.9 to 1.1",
    "shifters": "each phase shift other than 0 moves from -30 to 30 degrees",
    "shunts": "each shunt moves from nothing to its full susceptance",
}


@dataclass(frozen=True, slots=True)
class Control:
    """A ratio, a shift in degrees or a susceptance in per unit, at a branch row or a bus id.

    ``label`` is the kind, with a count from the second shunt of a bus on.
    """

    kind: Literal["tap", "shift", "shunt"]
    label: str
    number: int
    present: float
    low: float
    high: float
    steps: tuple[float, ...]

    @property
    def name(self) -> str:
        return f"{self.label}[{self.number}]"

    @property
    def unit(self) -> str:
        """The unit in which results show it."""
        return {"tap": "p.u.", "shift": "deg", "shunt": "MVAr"}[self.kind]

    def nearest(self, value: float) -> float:
        """Return the setting that is nearest to a value."""
        if self.steps:
            return min(self.steps, key=lambda step: abs(step - value))
        return min(max(value, self.low), self.high)

    def is_in(self, buses: Collection[int], rows: Collection[int]) -> bool:
        return self.number in (buses if self.kind == "shunt" else rows)


def free_controls(network: Network, kinds: Collection[str]) -> tuple[list[Control], list[str]]:
    """Return the controls of some of the kinds in `CONTROLS`, and sentences that say what moves."""
    if not kinds:
        return [], []
    given, notes = network.controls, list(network.controls.held)
    if given == Controls():
        given = _assumed(network)
        rules = "; ".join(rule for kind, rule in _ASSUMED.items() if kind in kinds)
        notes.append(f"The data give no ranges of controls, so {rules}.")
    branches, count = {branch.row: branch for branch in network.branches}, Counter[int]()
    controls = []
    for tap in given.taps * ("taps" in kinds):
        controls.append(_control("tap", "", tap.branch, branches[tap.branch].tap, tap.ratio))
    for shifter in given.shifters * ("shifters" in kinds):
        row = shifter.branch
        controls.append(_control("shift", "", row, branches[row].shift_deg, shifter.shift_deg))
    for shunt in given.shunts * ("shunts" in kinds):
        count[shunt.bus] += 1
        mark = str(count[shunt.bus]) * (count[shunt.bus] > 1)
        controls.append(_control("shunt", mark, shunt.bus, shunt.present_pu, shunt.susceptance_pu))
    free = ", ".join(f"{len(getattr(given, kind))} {kind}" for kind in CONTROLS if kind in kinds)
    return controls, [f"These controls are free: {free}.", *notes]


def _control(
    kind: Literal["tap", "shift", "shunt"], mark: str, number: int, present: float, allowed: Range
) -> Control:
    steps = allowed.steps or (allowed.low,) * (allowed.low == allowed.high)
    return Control(kind, kind + mark, int(number), present, allowed.low, allowed.high, steps)


def _assumed(network: Network) -> Controls:
    def around(ends: Sequence[float], present: float) -> Range:
        return Range(min(*ends, present), max(*ends, present))

    branches = network.branches
    return Controls(
        taps=tuple(TapChanger(b.row, around(_RATIOS, b.tap)) for b in branches if b.tap != 1),
        shifters=tuple(
            PhaseShifter(b.row, around(_DEGREES, b.shift_deg)) for b in branches if b.shift_deg
        ),
        shunts=tuple(
            SwitchedShunt(b.id, around([0.0], b.bs_pu), b.bs_pu) for b in network.buses if b.bs_pu
        ),
    )


def with_settings(network: Network, settings: Sequence[tuple[Control, float]]) -> Network:
    """Return the network with its controls moved."""
    buses = {bus.id: bus for bus in network.buses}
    branches = {branch.row: branch for branch in network.branches}
    for control, value in settings:
        if not control.is_in(buses, branches):
            continue
        at = control.number
        if control.kind == "shunt":
            buses[at] = replace(buses[at], bs_pu=buses[at].bs_pu - control.present + value)
        elif control.kind == "tap":
            branches[at] = replace(branches[at], tap=value)
        else:
            branches[at] = replace(branches[at], shift_deg=value)
    return replace(network, buses=[*buses.values()], branches=[*branches.values()])
