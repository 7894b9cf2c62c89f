"""Shares the time between rival ways of closing the gap, in favour of the one that is winning.

All seconds here are modelled; see `polyopt.search.effort`.
"""

import bisect
import math
from collections.abc import Sequence
from typing import NamedTuple

from polyopt.runtime import Budget
from polyopt.search.state import Search
from polyopt.search.step import NEVER, Step, horizon

# Among rivals, a turn is given this many seconds, or this share of its track's time so far. So a
# rival never waits long, and a step that has to start again in a longer turn wastes a fixed share.
_FIRST_SLICE, _SLICE_SHARE = 0.5, 0.5
_OVERHEAD = 1e-3  # seconds for any turn, so that one which counts nothing is not free
_MARGIN = 1.5  # times its predicted cost, for a step that needs more than a slice
# The time that a track gets for each second of the leader's: if its bound still rises, and if not.
_TRAILING, _STALLED = 1 / 3, 1 / 10
_OUTRUN = 1 / 25  # in place of the latter, while some track is on course to close the gap
_FAR_BEHIND = 10  # times the least gap; a track that would still have more counts as stalled
_FAIR_TRIAL = 5.0  # seconds; a track that is not on course by then yields to an untried one
_LOOKAHEAD = 2  # a bound is expected to gain this many times what it did in the last half


class Track:
    """Steps that work towards one proof, the preferred ones first, and how its bound has risen."""

    def __init__(self, *steps: Step, delay: float = 0.0) -> None:
        self.steps = steps
        self.delay = delay  # the seconds that rivals get before its first turn
        self._history = [(0.0, -math.inf)]  # the seconds spent, and the track's own bound by then

    @property
    def spent(self) -> float:
        return self._history[-1][0]

    @property
    def gain(self) -> float:
        """What the bound has gained in the last half of the track's time."""
        earlier = bisect.bisect(self._history, (self.spent / 2, math.inf)) - 1
        bounds = [bound for _, bound in self._history[earlier:] if math.isfinite(bound)]
        return bounds[-1] - bounds[0] if bounds else 0.0

    @property
    def bound(self) -> float:
        return self._history[-1][1]

    @property
    def outlook(self) -> float:
        return self.bound + _LOOKAHEAD * self.gain

    def may_reach(self, target: float, seconds: float) -> bool:
        """Whether the bound would get there in time, if each doubling of time gains alike."""
        doublings = math.log2(1 + seconds / max(self.spent, _OVERHEAD))
        reach = self.bound + doublings * self.gain
        return self.gain > 0 and (reach >= target or target == math.inf)

    def note(self, seconds: float, bound: float) -> None:
        self._history.append((self.spent + seconds, max(bound, self.bound)))


class Turn(NamedTuple):
    track: Track
    step: Step
    cost: float  # as predicted
    seconds: float  # as granted

    def take(self, search: Search) -> None:
        budget, search.offered = search.allowance.part(self.seconds), -math.inf
        self.step.take(budget)
        search.charge(_OVERHEAD)
        self.track.note(budget.elapsed, search.offered)


def next_turn(tracks: Sequence[Track], budget: Budget, target: float = math.inf) -> Turn | None:
    """Choose the turn that would end first, if each track ran at a speed that suits its outlook.

    A track without a rival gets all the time. No step is chosen whose cost exceeds what is left.
    ``target`` is the bound that would close the gap, if that is known.
    """
    whole = [turn for track in tracks if (turn := _turn(track, budget, math.inf))]
    if len(whole) <= 1:
        return whole[0] if whole else None
    slices = [(t.track, max(_FIRST_SLICE, _SLICE_SHARE * t.track.spent)) for t in whole]
    turns = [turn for track, seconds in slices if (turn := _turn(track, budget, seconds))]
    # A track that will not close the gap holds back only those that have shown to be weaker.
    best = max((t.track.outlook for t in turns if t.track.gain > 0), default=-math.inf)
    least_gap = target - max((t.track.bound for t in turns), default=-math.inf)
    is_hopeful = any(t.track.may_reach(target, horizon(budget)) for t in turns)

    def is_untried(track: Track) -> bool:
        return not track.spent or not (is_hopeful or track.bound > -math.inf)

    # Early gains flatter: a gap of over 100% that halves with each doubling of time never closes.
    is_on_course = is_hopeful and not least_gap > max(1.0, abs(target))
    is_time_to_try = not is_on_course and any(is_untried(t.track) for t in turns)

    def end(turn: Turn) -> float:
        track = turn.track
        has_failed = is_time_to_try and track.spent > _FAIR_TRIAL
        is_leading = is_untried(track) or (track.outlook >= best and not has_failed)
        is_rising = track.gain > 0 and not target - track.outlook > _FAR_BEHIND * least_gap
        slow = _OUTRUN if is_hopeful else _STALLED
        speed = 1.0 if is_leading else _TRAILING if is_rising else slow
        return (track.spent + turn.cost) / speed + (0.0 if track.spent else track.delay)

    return min(turns, key=end, default=None)


def _turn(track: Track, budget: Budget, seconds: float) -> Turn | None:
    """Offer the first step that fits in so many seconds, or else the cheapest that fits at all."""
    least, cheapest = NEVER, None
    for step in track.steps:
        cost = step.estimate(budget)
        if cost != NEVER and cost <= seconds:
            return Turn(track, step, cost, max(seconds, _MARGIN * cost))
        if cost < least:
            least, cheapest = cost, step
        if step.is_awaited and cost != NEVER:
            break
    return None if cheapest is None else Turn(track, cheapest, least, _MARGIN * least)
