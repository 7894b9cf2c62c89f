"""The iteration: Newton steps on the barrier problem, with a filter line search.

The filter is that of Wächter and Biegler (2006). In place of their restoration phase, every
constraint gives way in proportion to the change of its multiplier, as in the proximal method of
multipliers. That keeps the multipliers small while the linearized constraints contradict each
other, and lets all of them be eliminated from the Newton equations. Binding constraints then have
large weights in the matrix, which is definite wherever the Hessian is so along them.
"""

import logging
from typing import NamedTuple

import numpy as np
from scipy import sparse

from polyopt.local.barrier.filter import Filter
from polyopt.local.barrier.functions import Functions, Values
from polyopt.local.model import Meter, Model
from polyopt.local.task import Run, Task
from polyopt.runtime import Budget
from polyopt.sdp.normal import NormalMatrix, normal_matrix

_log = logging.getLogger(__name__)

_LARGEST_BARRIER, _LARGEST_PUSH = 10.0, 0.5  # for a start that is far from feasible
_LOOSE = 10.0  # the first slack of a side that is violated, over its violation
_NEAR = 1000.0  # times the barrier parameter; it falls once the errors are below this
_LONG_STEP, _DECREASE = 0.2, 0.2  # after a step this long, it falls by this factor
_FULL, _FAST_DECREASE = 0.8, 0.05
_BOUNDARY = 0.99  # the share of the way there that a step may go
_CORRECTORS, _ENOUGH, _AIM, _LOW = 2, 0.7, 1.5, 0.1
_GIVE, _LEAST_GIVE = 1e-2, 1e-7  # of a constraint, for a unit of its multiplier
_SMALL_VIOLATION = 0.1  # of each constraint; below this the multipliers are trusted in any case
_FEASIBLE, _STATIONARY, _NEARLY_STATIONARY, _GAP = 1e-9, 1e-7, 1e-4, 2e-9
_STEPS, _NEARLY_STEPS, _HALVINGS, _FAILURES = 250, 3, 12, 5
_CRAWL, _CRAWLING_STEPS = 2e-3, 15  # so many steps this short end the run
_REFINEMENTS, _REFINED, _DEPENDENT = 8, 0.03, 1e-6
_LATE, _LEAST_DAMPING, _MOST_DAMPING = 1e-6, 1e-6, 0.1
_FIRST_SHIFT, _LARGEST_SHIFT = 1e-4, 1e15
_ENTRY_SECONDS = 5e-8  # of an iteration, for each entry of the Jacobian, as measured


class _Manner(NamedTuple):
    """``cost`` is the cost's weight, which thousands of barrier terms would outweigh otherwise.

    Multipliers mean nothing, and would only make the Hessian indefinite, until the violation has
    fallen to the part ``trusted`` of the first.
    """

    cost: float
    trusted: float


_MANNERS = _Manner(30.0, 0.01), _Manner(3.0, 0.1)  # the second is tried where the first fails


class _Point(NamedTuple):
    u: np.ndarray
    slacks: np.ndarray
    values: Values
    misses: np.ndarray  # of each side, less its slack; the equalities come last

    @property
    def violation(self) -> float:
        return float(np.abs(self.misses).sum())

    @property
    def worst(self) -> float:
        return float(np.abs(self.misses).max(initial=0))


class _Direction(NamedTuple):
    u: np.ndarray
    slacks: np.ndarray
    multipliers: np.ndarray


class _Method:
    """A *side* is one end of a quantity's range. Equalities are sides without a slack."""

    def __init__(
        self,
        functions: Functions,
        system: NormalMatrix,
        barrier: float,
        manner: _Manner,
        meter: Meter,
    ) -> None:
        self._functions, self._system, self._meter = functions, system, meter
        self._cost, self._damping = manner.cost, 0.0
        low, high, width = functions.low, functions.high, len(functions.start)
        lower, upper = (np.flatnonzero(np.isfinite(ends) & (low < high)) for ends in (low, high))
        equal = np.flatnonzero(low == high)
        self._side, self._count = np.concatenate([lower, upper, equal]), len(lower) + len(upper)
        self._sign = np.repeat([1.0, -1.0, 1.0], [len(lower), len(upper), len(equal)])
        self._end = np.concatenate([low[lower], high[upper], low[equal]])

        worst = self._at(functions.start, np.zeros(self._count)).worst
        self._mu = min(max(barrier, worst), _LARGEST_BARRIER)
        margin = min(self._mu, _LARGEST_PUSH) * np.minimum(high - low, 1.0)
        u = np.clip(functions.start, (low + margin)[-width:], (high - margin)[-width:])
        lacking = -self._at(u, np.zeros(self._count)).misses[: self._count]
        self.point = self._at(u, np.maximum(_LOOSE * lacking, margin[self._side[: self._count]]))
        self._z = np.concatenate([self._mu / self.point.slacks, np.zeros(len(equal))])
        self._trusted, self._is_far = manner.trusted * self.point.violation, True
        self._filter, self._shift, self.steps = Filter(self.point.violation), 0.0, 0

    def _at(self, u: np.ndarray, slacks: np.ndarray) -> _Point:
        values = self._functions.values(u)
        misses = self._sign * (values.quantities[self._side] - self._end)
        slacks = np.maximum(slacks, misses[: self._count])
        misses[: self._count] -= slacks
        return _Point(u, slacks, values, misses)

    def weights(self) -> np.ndarray:
        """Return the weight of each row of the Jacobian in the Lagrangian."""
        rows = self._functions.pattern.shape[0]
        weights = np.bincount(self._side, -self._sign * self._z, rows).astype(float)
        weights[0] = self._cost
        return weights

    def _merit(self, point: _Point) -> float:
        return float(
            self._cost * point.values.quantities[0] - self._mu * np.log(point.slacks).sum()
        )

    def run(self, most_steps: int, budget: Budget) -> bool:
        nearly, crawling, length = 0, 0, 0.0
        while self.steps < most_steps and not budget.is_spent:
            point, weights = self.point, self.weights()
            self._jacobian = jacobian = self._functions.jacobian(point.u, point.values)
            self._meter.seconds += _ENTRY_SECONDS * jacobian.nnz
            sizes = sparse.csr_array((np.abs(jacobian.data), jacobian.indices, jacobian.indptr))
            self._gradient, terms = weights @ jacobian, np.abs(weights) @ sizes
            dual = float((np.abs(self._gradient) / (self._cost + 1e-3 * terms)).max())
            products = point.slacks * self._z[: self._count]
            gap = _GAP * self._cost * max(1.0, abs(point.values.quantities[0]))
            is_tight = point.worst < _FEASIBLE and products.sum() <= 2 * gap
            nearly = nearly + 1 if is_tight and dual < _NEARLY_STATIONARY else 0
            is_exact = (np.abs(point.misses) < _FEASIBLE * self._functions.scales[self._side]).all()
            if nearly > 3 * _NEARLY_STEPS or (
                is_exact and nearly > _NEARLY_STEPS * (dual > _STATIONARY)
            ):
                return True
            unsettled = 0.0 if self._damping and dual < _NEARLY_STATIONARY / 10 else dual
            error = max(unsettled, point.worst, np.abs(products - self._mu).max(initial=0))
            least = gap / max(1, self._count)
            if length > _LONG_STEP and error <= _NEAR * self._mu and self._mu > 1.5 * least:
                self._mu = max(least, self._mu * (_DECREASE if length < _FULL else _FAST_DECREASE))
                self._filter.clear()
                self._damping /= 10
            if not (np.isfinite(error) and self._factorize(weights)):
                return False
            length = self._step()
            self.steps += 1
            # Drifting along a flat valley keeps its curved constraints violated.
            is_drifting = self._mu < _LATE and self.point.worst > max(point.worst / 2, _FEASIBLE)
            if is_drifting and length > _FULL:
                self._damping = min(max(10 * self._damping, _LEAST_DAMPING), _MOST_DAMPING)
            crawling = crawling + 1 if length < _CRAWL else 0
            if self._filter.failures > _FAILURES or crawling > _CRAWLING_STEPS:
                return False
        return False

    def _factorize(self, weights: np.ndarray) -> bool:
        """Factor the Newton matrix, shifted by as much as makes it definite."""
        point, count = self.point, self._count
        hessian, squares = self._functions.curvature(point.u, point.values, weights)
        self._is_far &= point.violation > self._trusted and point.worst > _SMALL_VIOLATION
        if self._is_far:
            hessian[:] = 0.0
        give = np.full(len(self._z), max(_GIVE * min(self._mu, 1.0) ** 2, _LEAST_GIVE))
        give[:count] = point.slacks / self._z[:count] + _LEAST_GIVE
        self._stiffness = 1 / give
        squares += np.bincount(self._side, self._stiffness, len(squares))
        self._system.load(self._jacobian.data[self._jacobian.indptr[1] :], squares[1:], hessian)
        known = max(self._shift / 3, _FIRST_SHIFT)
        self._shift = self._shift / 3 if self._shift > _FIRST_SHIFT and self.steps % 4 else 0.0
        while self._shift < _LARGEST_SHIFT:
            self._meter.seconds += self._system.seconds
            if self._system.factorize(self._shift + self._damping, strict=True):
                return True
            self._shift = 8 * self._shift or known
        return False

    def _direction(self, misses: np.ndarray, targets: np.ndarray) -> _Direction:
        """Remove the misses, and bring the products of slacks and multipliers to targets."""
        slacks, z, count = self.point.slacks, self._z, self._count
        wanted = -misses
        wanted[:count] += targets / z[:count] - slacks
        du, dz = self._response(wanted, self._gradient)
        # The least give serves only the factor's digits. Conjugate gradients take it back.
        along = left = _LEAST_GIVE * dz
        enough = max(_REFINED * np.abs(misses).max(initial=0), _REFINED * _FEASIBLE)
        for _ in range(_REFINEMENTS):
            if np.abs(left).max(initial=0) <= enough:
                break
            more_u, more_z = self._response(along, 0.0)
            effect, before = along - _LEAST_GIVE * more_z, left @ left
            if not along @ effect > _DEPENDENT * (along @ along):
                break
            share = before / (along @ effect)
            du, dz, left = du + share * more_u, dz + share * more_z, left - share * effect
            along = left + (left @ left) / before * along
        return _Direction(du, (targets - slacks * dz[:count]) / z[:count] - slacks, dz)

    def _response(self, wanted: np.ndarray, gradient: np.ndarray | float) -> tuple[np.ndarray, ...]:
        """Return the changes of point and multipliers that move the sides and cancel a gradient."""
        rows = self._jacobian.shape[0]
        pulls = np.bincount(self._side, self._sign * self._stiffness * wanted, rows)
        du = self._system.solve(pulls @ self._jacobian - gradient)
        return du, self._stiffness * (wanted - self._sign * (self._jacobian @ du)[self._side])

    def _longest(self, values: np.ndarray, step: np.ndarray) -> float:
        share = max(_BOUNDARY, 1 - self._mu)
        return share / max(share, float((-step / values).max(initial=0)))

    def _centred(self) -> tuple[_Direction, np.ndarray]:
        """Return a direction and its targets, with the correctors of Gondzio (1996)."""
        misses, slacks, z = self.point.misses, self.point.slacks, self._z[: self._count]

        def lengths(direction: _Direction) -> np.ndarray:
            steps = direction.slacks, direction.multipliers[: self._count]
            return np.array([*map(self._longest, (slacks, z), steps)])

        targets = np.full(self._count, self._mu)
        best = self._direction(misses, targets)
        for _ in range(_CORRECTORS):
            if (reached := lengths(best)).min() > _ENOUGH:
                break
            primal, dual = np.minimum(_AIM * reached + 0.1, 1.0)
            products = (slacks + primal * best.slacks) * (z + dual * best.multipliers[: len(z)])
            lifted = targets + np.maximum(_LOW * self._mu - products, 0.0) / min(primal, dual)
            trial = self._direction(misses, lifted)
            if not lengths(trial).prod() > 1.05 * reached.prod():
                break
            best, targets = trial, lifted
        return best, targets

    def _trial(self, direction: _Direction, length: float) -> _Point:
        u = self._functions.moved(self.point.u, length * direction.u)
        return self._at(u, self.point.slacks + length * direction.slacks)

    def _step(self) -> float:
        """Move as far as the filter allows. Return the lesser of the primal and dual lengths."""
        point, count = self.point, self._count
        direction, targets = self._centred()
        slope = self._cost * (self._jacobian[[0]] @ direction.u)[0]
        slope -= self._mu * (direction.slacks / point.slacks).sum()
        here = point.violation, self._merit(point)

        def is_accepted(trial: _Point, length: float) -> bool:
            return self._filter.accepts(here, (trial.violation, self._merit(trial)), slope, length)

        length = self._longest(point.slacks, direction.slacks)
        for halvings in range(_HALVINGS):
            if is_accepted(trial := self._trial(direction, length), length):
                break
            if not halvings and len(self._side):  # Allow for the constraints' curvature.
                second = self._direction(length * point.misses + trial.misses, targets)
                reach = self._longest(point.slacks, second.slacks)
                if is_accepted(corrected := self._trial(second, reach), length):
                    trial, direction, length = corrected, second, reach
                    break
            length /= 2
        else:
            self._filter.failures += 1
            self._is_far = False  # The cost's curvature may be what is missing.
            self._filter.clear()
        dual_length = self._longest(self._z[:count], direction.multipliers[:count])
        self._z[count:] += length * direction.multipliers[count:]
        centred = self._mu / trial.slacks
        moved = self._z[:count] + dual_length * direction.multipliers[:count]
        self.point, self._z[:count] = trial, np.clip(moved, 1e-10 * centred, 1e10 * centred)
        return min(length, dual_length)


def run_barrier(model: Model, task: Task, x: np.ndarray, barrier: float, budget: Budget) -> Run:
    """Solve from ``x``. The first barrier parameter is ``barrier``, or the violation if larger."""
    functions = Functions(model, task, x)
    # The cost's gradient, which may be long, is never squared.
    with normal_matrix(functions.pattern[1:], functions.triangle) as system:
        for manner in _MANNERS:
            method = _Method(functions, system, barrier, manner, model.meter)
            converged = method.run(min(task.most_steps, _STEPS), budget)
            if converged or budget.is_spent:
                break
    _log.debug("Barrier method: converged is %s after %d steps", converged, method.steps)
    multipliers = functions.multipliers(method.point.values, method.weights())
    return Run(functions.coordinates(method.point.u), multipliers, converged)
