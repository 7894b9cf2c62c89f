"""Solves a sum-of-squares program: finds scales for its variables, and raises its orders."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from polyopt import sdp
from polyopt.algebra.monomial import letter
from polyopt.errors import TooLargeError
from polyopt.problem import Scaling
from polyopt.runtime import Budget, OutOfTime
from polyopt.search.orders import Gain, OrderLoop
from polyopt.sos.bounding import Bound, is_infeasible, least_cost
from polyopt.sos.requirement import Posed, Requirement
from polyopt.sos.sampling import holds_at_all_orders
from polyopt.sos.scaling import box_scaling, by_exponents, centring, is_remote, levelling, ranged
from polyopt.sos.solving import Point, exact_point
from polyopt.sos.stage import Affine, Solved, Stage

_MORE_ORDERS = 4  # beyond these, doubles seldom hold the Gram matrices' margin
_PATIENCE = 2  # one order without gain is common where the data are even
_SOLVES = 4  # of one stage: its optimum, its centre, its bound, and one more for the scales
# Once there is an answer, a higher order gets this share of the time, and at most these seconds.
_SHARE, _LONGEST = 0.2, 5.0
_SAMPLING_SHARE, _LONGEST_SAMPLING = 0.25, 2.0  # the same for points, which may spare that order
_RESCALINGS = 4  # a solve at bad scales tells only in which direction the good ones lie
_OFF_SCALE = 2  # binary digits by which a variable's size must differ from its scale
_LEAST_SPREAD = 2**-8  # the moments of a single point tell nothing of its surroundings
_LEAST_MASS = 1e-7  # of the largest mass; a requirement with less is slack, and its moments noise
_LEAST_SLACK = 1e-8  # of the value; no solver is more accurate
_SLACKS = (1e-5, 1e-3, 1e-1)  # given up for a margin, if half the gap is not enough


@dataclass
class Findings:
    """What is proven at one choice of orders. ``estimate`` is the solver's least cost."""

    orders: tuple[int, ...]
    estimate: float = math.nan
    point: Point | None = None
    value: Fraction | float = math.inf
    bound: Bound = -math.inf
    is_final: bool = False  # no higher order is allowed, or seems to do better


class Climb:
    """``best`` holds the findings at the orders with the best point, or else at the last ones."""

    def __init__(
        self,
        requirements: Sequence[Requirement],
        decisions: Sequence[Any],
        cost: Affine,
        gap: float,
        solver: str,
    ) -> None:
        self._requirements, self._decisions = requirements, tuple(decisions)
        self._cost, self._gap, self._solver = cost, gap, solver
        self._has_objective = any(weight for d, weight in cost.items() if d != 1)
        self._is_open = any(r.is_open for r in requirements)
        self._scalings = _first_scalings(requirements)
        self.best = Findings(tuple(r.order for r in requirements))

    def run(self, budget: Budget) -> str:
        """Return why the climb ended, if it was not settled. Ctrl-C only ends it."""
        loop = OrderLoop(0, _MORE_ORDERS * self._is_open, _PATIENCE)
        try:
            loop.run(lambda raised: self._attempt(raised, budget), budget)
        except KeyboardInterrupt:
            return "the search was interrupted"
        if loop.too_large and loop.order == 0:
            raise loop.too_large
        if budget.is_spent:
            return "the time limit was reached"
        return "" if not loop.too_large else "the next order would take too long"

    def _tolerance(self, value: Fraction | float) -> float:
        return max(self._gap, _LEAST_SLACK) * max(1.0, abs(float(value)))

    def _attempt(self, raised: int, budget: Budget) -> Gain:
        before = self.best
        if before.point is not None:
            seconds = min(_SHARE * budget.remaining, _LONGEST)
        else:
            seconds = budget.remaining if raised else math.inf
        stage = budget.enforce(self._stage, raised, self._scalings)
        needed, memory = sdp.estimate(stage.joint(self._cost).program)
        if self._solver in ("auto", "ipm") and memory > budget.memory:
            raise TooLargeError(
                f"the program would take {memory / 1e9:.3g} GB; use sparsity or symmetry"
            )
        if _SOLVES * needed > seconds:
            raise TooLargeError("the next order would take too long")

        found = Findings(tuple(p.order for p in stage.posed), is_final=not self._is_open)
        self.best = found if before.point is None else before
        for solved in self._at_several_scales(stage, raised, budget):
            if before.point and solved.value > before.value - self._tolerance(before.value):
                return Gain.NONE
            self._prove(solved, found, budget)
            if self._is_closed(found):
                self._scalings = [p.scaling for p in solved.stage.posed]
                break
        if self.best is found and found.is_final and (found.point or found.bound == math.inf):
            return Gain.SETTLED
        return Gain.SOME if self.best is found else Gain.NONE

    def _is_closed(self, found: Findings) -> bool:
        """Whether other scales have nothing to add."""
        if found.point is None:
            return found.bound == math.inf
        return found.value - found.bound <= self._tolerance(found.value)

    def _stage(self, raised: int, scalings: Sequence[Scaling]) -> Stage:
        pairs = zip(self._requirements, scalings, strict=True)
        return Stage(tuple(r.posed(raised, s) for r, s in pairs), self._decisions, self._solver)

    def _solve(self, stage: Stage, budget: Budget) -> Solved:
        return stage.optimum(self._cost, budget) if self._has_objective else stage.centre(budget)

    def _at_several_scales(self, stage: Stage, raised: int, budget: Budget) -> Iterator[Solved]:
        """Yield a solve at scales that fit its own moments, and then some at other scales."""
        tried = [self._solve(stage, budget)]

        def is_new(scalings: list[Scaling]) -> bool:
            if any(scalings == [p.scaling for p in s.stage.posed] for s in tried):
                return False
            tried.append(self._solve(budget.enforce(self._stage, raised, scalings), budget))
            return True

        for _ in range(_RESCALINGS * self._has_objective):
            if not is_new(_fitted_scalings(tried[-1], centred=False)):
                break
        first = tried[-1]
        yield from reversed(tried[:])
        plain = [Scaling()] * len(stage.posed)
        for scalings in (_fitted_scalings(first, centred=True), plain):
            if is_new(scalings):
                yield tried[-1]

    def _prove(self, solved: Solved, found: Findings, budget: Budget) -> None:
        """Add to the findings what can be proven from one solve."""
        stage, estimate = solved.stage, solved.value
        if not self._has_objective:
            estimate, found.bound = math.nan, max(found.bound, self._cost.get(1, Fraction(0)))
        if math.isnan(found.estimate):
            found.estimate = estimate
        if math.isfinite(estimate):
            tolerance = self._tolerance(estimate)
            slacks = [tolerance / 2, *(s * max(1.0, abs(estimate)) for s in _SLACKS)]
            for slack in (s for s in slacks if s >= slacks[0] and estimate + s < found.value):
                ceiling = Fraction(f"{estimate + slack:.12g}") - self._cost.get(1, 0)
                below = {**{d: -weight for d, weight in self._cost.items()}, 1: ceiling}
                if self._keep(exact_point(stage.requiring([below]), budget), found):
                    found.estimate = estimate
                    break
        if found.point is None and estimate != math.inf:
            self._keep(exact_point(stage, budget), found)
        if found.point is None:
            self._refute(solved, found, budget)
        if math.isfinite(estimate) and found.bound < estimate - tolerance / 2:
            bound = least_cost(solved, self._cost, tolerance / 4, budget)
            found.bound = max(found.bound, bound)
        if found.point is not None and not found.is_final:
            found.is_final = not math.isfinite(estimate) or (
                self._holds(solved, self._cost, estimate - tolerance, budget)
            )

    def _keep(self, point: Point | None, found: Findings) -> bool:
        if point is None:
            return False
        value = sum(w * (1 if d == 1 else point.values[d]) for d, w in self._cost.items())
        if value < found.value:
            found.point, found.value = point, value
        if value < self.best.value:
            self.best = found
        return True

    def _refute(self, solved: Solved, found: Findings, budget: Budget) -> None:
        if self._has_objective and solved.value != math.inf:
            solved = solved.stage.centre(budget)
        if is_infeasible(solved, budget):
            found.bound = math.inf
            found.is_final = found.is_final or self._holds(solved, {}, math.inf, budget)

    def _holds(self, solved: Solved, cost: Affine, floor: float, budget: Budget) -> bool:
        with suppress(OutOfTime):
            return holds_at_all_orders(
                solved, cost, floor, budget.share(_SAMPLING_SHARE).part(_LONGEST_SAMPLING)
            )
        return False


def _first_scalings(requirements: Sequence[Requirement]) -> list[Scaling]:
    """Scale each variable to its range, or else so that the coefficients are about level."""
    keys = [[v.symbol for v in r.domain.variables] for r in requirements]
    shifts = [centring(r.parts[1]) for r in requirements]
    exponents, _ = levelling(
        (shift.apply(p), own)
        for r, own, shift in zip(requirements, keys, shifts, strict=True)
        for p in (*r.parts.values(), *r.domain.constraint_polynomials())
    )
    scalings = []
    for r, own, shift in zip(requirements, keys, shifts, strict=True):
        maps, bounded = dict(by_exponents(own, exponents).maps), ranged(r.domain)
        maps |= {i: (s, maps.get(i, (s, one))[1]) for i, (s, one) in shift.maps.items()}
        box = box_scaling(r.domain)
        # A shift fills in the terms that a sparse polynomial lacks.
        if r.sparsity != "dense" and not is_remote(box):
            box = Scaling({i: (Fraction(0), scale) for i, (_, scale) in box.maps.items()})
        scalings.append(
            Scaling({**{i: m for i, m in maps.items() if i not in bounded}, **box.maps})
        )
    return scalings


def _fitted_scalings(solved: Solved, centred: bool) -> list[Scaling]:
    """Scale each variable up to the size that the moments give it, or centre it on its mean."""
    tables = list(solved.moments())
    top = max(abs(table.get((), 0.0)) for table in tables)
    return [
        _fitted(p, table, centred) if table.get((), 0.0) > _LEAST_MASS * top else p.scaling
        for p, table in zip(solved.stage.posed, tables, strict=True)
    ]


def _fitted(posed: Posed, moments: dict[Any, float], centred: bool) -> Scaling:
    maps, domain = dict(posed.scaling.maps), posed.requirement.domain
    for i in set(range(len(domain.variables))) - ranged(domain):
        mean, square = (moments.get((letter(i),) * k, 0.0) / moments[()] for k in (1, 2))
        if not 0 < square < math.inf or posed.requirement.is_equation:
            continue
        shift, scale = maps.get(i, (Fraction(0), Fraction(1)))
        spread = max(square - mean * mean, _LEAST_SPREAD**2) if centred else square
        digits = round(math.log2(spread) / 2)
        if digits >= _OFF_SCALE or (centred and digits <= -_OFF_SCALE):
            unit = Fraction(2) ** digits
            maps[i] = shift + centred * round(Fraction(mean) / unit) * unit * scale, unit * scale
    return Scaling(maps)
