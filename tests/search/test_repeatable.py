"""While the time limit is far, the speed of the machine changes nothing."""

import time

import pytest
from support.boxes import concave_on_a_box, wb2

import polyopt
from polyopt.runtime import Budget, clock
from polyopt.search import driver, schedule
from polyopt.search.effort import Allowance, Meter


def course(problem, speed, monkeypatch, **options):
    monkeypatch.setattr(clock, "now", lambda: speed * time.process_time())
    steps = []
    result = polyopt.solve(
        problem, threads=1, progress=lambda p: steps.append((p.step, p.bound, p.value)), **options
    )
    assert result.status == "optimal"
    return steps, result.bound, result.value, [point.tolist() for point in result.points]


def test_rival_tracks_take_the_same_turns(monkeypatch):
    monkeypatch.setattr(driver, "_HEAD_START", 0.0)
    monkeypatch.setattr(schedule, "_FIRST_SLICE", 0.02)
    problem = concave_on_a_box(3, size=14)[0]
    slow, fast = (course(problem, speed, monkeypatch) for speed in (1, 0.01))
    assert {"linear", "order"} <= {step.partition(" ")[0] for step, _, _ in slow[0]}
    assert slow == fast


@pytest.mark.parametrize("options", [{}, {"memory_limit": 1e3, "gap": 1e-4}])
def test_the_moment_steps_take_the_same_turns(monkeypatch, options):
    slow, fast = (course(wb2(), speed, monkeypatch, **options) for speed in (1, 0.01))
    assert slow == fast


def test_an_allowance_ends_by_effort_or_by_the_clock(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(clock, "now", lambda: now[0])
    meter = Meter(Budget(100), lambda: 0.0)
    counted, uncounted = Allowance(meter).part(2), Allowance(meter).part(4)
    now[0] = 5
    assert (counted.remaining, Allowance(meter).remaining) == (2, 80)
    meter.charge(2)
    assert counted.is_spent and not uncounted.is_spent
    now[0] = 90
    assert uncounted.is_spent and Allowance(meter).part(50).time_limit == 10
