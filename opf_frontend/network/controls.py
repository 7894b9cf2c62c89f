"""The settings of a network that an operator can move: ratios, phase shifts and shunts.

Each is a `Range` of a number that the network already holds at its present value. That value
need not lie in the range: files are saved with settings between steps, and beyond the last.
"""

from collections.abc import Container
from dataclasses import dataclass, replace
from itertools import pairwise
from math import isfinite
from numbers import Real

from polyopt import InputError


@dataclass(frozen=True, slots=True)
class Range:
    """The values from `low` to `high`, or, if there are `steps`, only those.

    Steps increase from `low` to `high`, and need not be evenly spaced.
    """

    low: float
    high: float
    steps: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "steps", tuple(self.steps))
        if not all(isinstance(x, Real) and isfinite(x) for x in (self.low, self.high, *self.steps)):
            raise InputError("the range of a control takes finite numbers")
        if self.low > self.high:
            raise InputError(f"the range of a control runs from {self.low} down to {self.high}")
        if self.steps and (
            (self.steps[0], self.steps[-1]) != (self.low, self.high)
            or any(left >= right for left, right in pairwise(self.steps))
        ):
            raise InputError("the steps of a control must increase from its low end to its high")

    @staticmethod
    def of(*steps: float) -> "Range":
        """Just these values, given in any order."""
        if not (ordered := tuple(sorted(set(steps)))):
            raise InputError("a control needs at least one step")
        return Range(ordered[0], ordered[-1], ordered)


@dataclass(frozen=True, slots=True)
class TapChanger:
    """The values that `Branch.tap` may take in the branch of this row. Its impedance stays."""

    branch: int
    ratio: Range


@dataclass(frozen=True, slots=True)
class PhaseShifter:
    """The values that `Branch.shift_deg` may take in the branch of this row."""

    branch: int
    shift_deg: Range


@dataclass(frozen=True, slots=True)
class SwitchedShunt:
    """A part of `Bus.bs_pu` that can be switched. A bus may have several.

    The bus holds `present_pu` already, so a setting b makes it `bs_pu - present_pu + b`.
    """

    bus: int
    susceptance_pu: Range
    present_pu: float = 0.0


@dataclass(frozen=True, slots=True, kw_only=True)
class Controls:
    """All that can be moved. A branch has at most one tap changer and one phase shifter.

    `held` has a sentence for each kind of control that the file gives and these records cannot
    express. It belongs in the output of a solve that frees controls.
    """

    taps: tuple[TapChanger, ...] = ()
    shifters: tuple[PhaseShifter, ...] = ()
    shunts: tuple[SwitchedShunt, ...] = ()
    held: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for name, kind in (
            ("taps", TapChanger),
            ("shifters", PhaseShifter),
            ("shunts", SwitchedShunt),
            ("held", str),
        ):
            object.__setattr__(self, name, tuple(getattr(self, name)))
            if not all(isinstance(entry, kind) for entry in getattr(self, name)):
                raise InputError(f"{name} must be a list of {kind.__name__} objects")
        for rows in ([t.branch for t in self.taps], [s.branch for s in self.shifters]):
            if len(set(rows)) < len(rows):
                raise InputError("a branch has two tap changers, or two phase shifters")
        for tap in self.taps:
            if tap.ratio.low <= 0:
                raise InputError(f"branch row {tap.branch}: a tap ratio must stay positive")

    def within(self, bus_ids: Container[int], branch_rows: Container[int]) -> "Controls":
        """Those whose bus or branch is in service."""
        return replace(
            self,
            taps=tuple(tap for tap in self.taps if tap.branch in branch_rows),
            shifters=tuple(shifter for shifter in self.shifters if shifter.branch in branch_rows),
            shunts=tuple(shunt for shunt in self.shunts if shunt.bus in bus_ids),
        )
