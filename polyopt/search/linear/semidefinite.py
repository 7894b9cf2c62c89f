"""Bounds one case by a semidefinite program, solved roughly from where its parent stopped."""

from typing import NamedTuple

import numpy as np

from polyopt.prover.linear.semidefinite import added_up, weights_of
from polyopt.relaxation.linear.semidefinite import Cuts, Multipliers, Quadratic, ScaledBox
from polyopt.relaxation.linear.table import on_grid
from polyopt.sdp.polyhedral import Dual, Splitting
from polyopt.search.linear.bounding import WHOLE, LinearBounds, Task
from polyopt.search.linear.branching import Split

_ITERATIONS = 20  # between two searches for cuts
_CUTS = 10  # new ones in a round, for each row of the matrix
_WINDOW = 3  # rounds over which progress is measured
_PATIENCE = 4  # windows within which a case must promise to close; or else it is split
_ROOT_PATIENCE = 20  # the root's gains serve every case
_SETTLING = 30  # rounds in which a matrix that costs enough to close the case is waited for
_MOST_ROUNDS = 150
_PENALTY = 1.0  # times the size of the cost over that of a matrix of rank one
_LOSS = 0.02  # of the gap's tolerance: what short numbers may cost
_MARGIN = 0.25  # of a range, which each part of a split gets at least


class Start(NamedTuple):
    """Where the method stopped on a box with these middles and radii. ``factor`` is by basis."""

    middle: np.ndarray
    radius: np.ndarray
    factor: np.ndarray
    cuts: Cuts
    multipliers: Multipliers
    penalty: float


class _Best(NamedTuple):
    bound: float
    cuts: Cuts
    multipliers: Multipliers
    dual: Dual


def _merged(keys: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    codes = keys @ (1 << 20 * np.arange(keys.shape[1]))[::-1]
    _, first, inverse = np.unique(codes, return_index=True, return_inverse=True)
    return keys[first], np.bincount(inverse, weights, len(first)).astype(float)


def _renewed(cuts: Cuts, old: Multipliers, new: Cuts) -> tuple[Cuts, Multipliers]:
    """Drop the cuts without a multiplier, and add new ones."""
    triples, multiples = (
        _merged(np.vstack([keys[w > 0], more]), np.append(w[w > 0], np.zeros(len(more))))
        for keys, w, more in zip(cuts, old[2:], new, strict=True)
    )
    return Cuts(triples[0], multiples[0]), old._replace(triples=triples[1], multiples=multiples[1])


def _carried(start: Start, box: ScaledBox) -> tuple[Cuts, Multipliers]:
    """Restate a parent's cuts on a smaller box. A fixed variable takes the place of the 1."""
    is_free, old = box.radius > 0, start.multipliers
    shrunk = np.where(is_free, box.radius / np.maximum(start.radius, 1e-300), 1.0)
    sides = np.arange(2 * len(is_free))
    sides = np.where(
        is_free[sides >> 1], sides, (sides & 1) ^ (box.middle < start.middle).repeat(2)
    )
    triples = np.sort(sides[start.cuts.triples], axis=1)
    triples ^= triples[:, :1] & 1
    weights = old.triples * shrunk[start.cuts.triples >> 1].prod(axis=1) * (triples[:, 1] > 1)
    places = start.cuts.multiples[:, 1] >> 1
    multiples = old.multiples * shrunk[places] * is_free[places]
    diagonal = old.diagonal * shrunk**2
    kept = Multipliers(
        diagonal[box.free], old.constraints * (box.row_weights > 0), weights, multiples
    )
    return _renewed(Cuts(triples, start.cuts.multiples), kept, Cuts())


class SemidefiniteCase:
    """The work on one case. `advance` does a round of it, and returns its modelled seconds."""

    def __init__(self, quadratic: Quadratic, bounds: LinearBounds, task: Task) -> None:
        self.task, self._bounds = task, bounds
        self.box = box = ScaledBox(quadratic, task.ends)
        start: Start | None = task.basis
        penalty = _PENALTY * (float(np.linalg.norm(box.cost)) or 1.0) / box.size
        if start is None:
            none = np.zeros(0)
            self._cuts, factor = Cuts(), np.eye(box.size)
            self._multipliers = Multipliers(np.zeros(box.size), 0 * box.row_weights, none, none)
        else:
            self._cuts, self._multipliers = _carried(start, box)
            factor = start.factor[box.free].astype(float)
        self._method = Splitting(box.cost, box.face(), factor, penalty)
        if start is not None:
            rows = box.polyhedron(self._cuts).rows
            slack = box.cost - np.concatenate(self._multipliers) @ rows
            # The multiplier of the 1 is chosen to make the slack's first row complementary.
            level = slack[: box.size] @ np.append(1, self._method.z[1 : box.size] / 2)
            self._multipliers.diagonal[0] -= level
            slack[0] -= level
            self._method.slack = slack
        # More than any point can cost, even by the envelopes of the products.
        self._highest = box.offset + 5 * float(np.abs(box.cost).sum()) + 1e-3 * penalty
        self._best: _Best | None = None
        self.history: list[float] = []
        self._proven = -np.inf

    @property
    def _ceiling(self) -> float:
        """The bound beyond which the case is closed."""
        return min(self._bounds.cutoff, self._highest)

    def advance(self) -> float:
        box, method, cuts = self.box, self._method, self._cuts
        polyhedron = box.polyhedron(cuts)
        joined = method.run(polyhedron, np.concatenate(self._multipliers), _ITERATIONS)
        multipliers, dual = self._multipliers.like(joined), method.dual(polyhedron, joined)
        if self._best is None or dual.bound + box.offset > self._best.bound:
            self._best = _Best(dual.bound + box.offset, cuts, multipliers, dual)
        self.history.append(self._best.bound)
        if self._best.bound > self._ceiling:
            self.prove()
        if not self.task.is_empty:
            new = box.violated(method.factor @ method.factor.T, _CUTS * box.size)
            self._cuts, self._multipliers = _renewed(cuts, multipliers, new)
        each = 2e-5 + 6e-8 * box.size**2 + 1.5e-10 * box.size**3 + 5e-9 * polyhedron.rows.nnz
        return 6e-4 + (_ITERATIONS + 3) * each

    @property
    def is_stalled(self) -> bool:
        """Whether a split promises more than further rounds."""
        history, bounds = self.history, self._bounds
        if len(history) <= _WINDOW:
            return False
        patience = _PATIENCE if self.task.depth else _ROOT_PATIENCE
        value = self._method.z @ self.box.cost + self.box.offset
        gain, lack = history[-1] - history[-1 - _WINDOW], self._ceiling - history[-1]
        lack = min(lack, bounds.gap(history[-1]))
        is_unsettled = value - history[-1] > lack and len(history) < _SETTLING
        return len(history) >= _MOST_ROUNDS or not (patience * gain > lack or is_unsettled)

    def prove(self) -> None:
        """Enter the best bound so far in the case."""
        best, bounds, task = self._best, self._bounds, self.task
        if best is None or not best.bound > max(self._proven, task.case.bound):
            return
        self._proven = best.bound
        least = max(_LOSS * bounds.tolerance, 1e-12 * (abs(best.bound) + self._method.penalty))
        allowance = max(least, (best.bound - self._ceiling) / 4)
        weights = weights_of(self.box, best.cuts, best.multipliers, best.dual, allowance)
        if best.bound > self._highest:
            weights.weights[0] = 0  # Without the objective, the sum shows that there is no point.
        bounds.narrow(task, *added_up(bounds.table, self.box, task.ends, weights), 0.5)

    def start(self) -> Start:
        box, method = self.box, self._method
        factor = np.zeros((len(box.radius), method.factor.shape[1]), np.float32)
        diagonal = np.zeros(len(box.radius))
        factor[box.free], diagonal[box.free] = method.factor, self._multipliers.diagonal
        cuts, kept = _renewed(self._cuts, self._multipliers._replace(diagonal=diagonal), Cuts())
        return Start(box.middle, box.radius, factor, cuts, kept, method.penalty)

    def columns(self, direction: np.ndarray | None = None) -> np.ndarray:
        """Return the variables at the mean of Y, or rounded by a hyperplane with this normal."""
        box, factor, ends = self.box, self._method.factor, self.task.ends
        count, extras = self._bounds.table.variables + 1, box.quadratic.extras
        low, high = ends[: 2 * count : 2], -ends[1 : 2 * count : 2]
        t = factor @ factor[0]
        if direction is not None:
            side = factor @ direction[: factor.shape[1]]
            t = np.sign(side * side[0]) * np.linalg.norm(factor, axis=1)
        x = np.zeros(count)
        x[box.quadratic.basis] = box.spread @ np.append(1, t[1:])
        share = (1 + self._method.z[box.width - len(extras) :]) / 2
        x[extras] = low[extras] + share * (high[extras] - low[extras])
        return x.clip(low, high)

    def split(self) -> Split | None:
        """Split the variable whose products are furthest from true, weighted by their prices."""
        box, factor, table = self.box, self._method.factor, self._bounds.table
        x, basis, extras = self.columns(), box.quadratic.basis, box.quadratic.extras
        wholes = extras[table.is_whole[extras]]
        parts = np.abs(x[wholes] - x[wholes].round())
        matrix = factor @ factor.T
        errors = np.abs(matrix - np.outer(matrix[0], matrix[0]))
        prices = np.abs(box.cost) + np.abs(self._multipliers.constraints) @ box.row_sizes
        scores = (errors * (prices[box.entry] + 1e-6 * prices.max() + 1e-100)).sum(axis=1)
        scores[0] = -1
        if parts.max(initial=0) > (0.05 if box.size > 1 else WHOLE):
            column = int(wholes[parts.argmax()])
        elif box.size > 1:
            column = int(basis[box.free[scores.argmax()]])
        else:
            return None
        low, high = self.task.ends[2 * column], -self.task.ends[2 * column + 1]
        if table.is_whole[column]:
            return Split(column, float(min(np.floor(x[column]) + 1, high)), (0.0, 0.0), True)
        margin = _MARGIN * (high - low)
        point = min(max(x[column], low + margin), high - margin)
        return Split(column, on_grid(float(point)), (0.0, 0.0), False)
