"""How rival tracks share the time, on a clock that only the steps move."""

import math
from types import SimpleNamespace

import pytest

from polyopt.runtime import Budget, OutOfTime, clock
from polyopt.search.schedule import Track, next_turn
from polyopt.search.step import Step


@pytest.fixture
def search(monkeypatch):
    state = SimpleNamespace(now=0.0, offered=-math.inf, options=SimpleNamespace(order=None))
    monkeypatch.setattr(clock, "now", lambda: state.now)
    state.allowance, state.charge = Budget(100), lambda _: None
    return state


class Rising(Step):
    """Its bound is a function of the time that it has had."""

    def __init__(self, search, bound, least=0.01):
        super().__init__(search)
        self.bound, self.least, self.spent = bound, least, 0.0

    def cost(self, budget):
        return self.least

    def run(self, budget):
        self.spent += budget.remaining
        self.search.now += budget.remaining
        self.search.offered = self.bound(self.spent)


def play(search, *tracks):
    while turn := next_turn(tracks, search.allowance):
        turn.take(search)


@pytest.mark.parametrize("flip", [1, -1])
def test_the_track_that_closes_the_gap_gets_most_of_the_time(search, flip):
    stuck, rising = Rising(search, lambda _: 2.0), Rising(search, lambda t: t)
    play(search, *[Track(stuck), Track(rising)][::flip])
    assert rising.spent > 80 and stuck.spent > 1


def test_a_step_that_does_not_fit_is_never_begun(search):
    slow, quick = Rising(search, math.sqrt, least=101), Rising(search, math.sqrt)
    play(search, Track(slow, quick))
    assert (slow.spent, quick.spent) == (0, 100)


def test_a_step_that_ran_out_of_time_gets_a_longer_turn(search):
    class Whole(Rising):
        def run(self, budget):
            if budget.remaining < 5:
                self.search.now += budget.remaining
                raise OutOfTime
            self.spent = 5
            self.retire()

    whole = Whole(search, None)
    play(search, Track(whole), Track(Rising(search, lambda _: 0.0)))
    assert whole.spent == 5
