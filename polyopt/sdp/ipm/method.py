"""The loop of the interior-point method: when to stop, and which iterate to return."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from polyopt.runtime.kernels import kernel_group
from polyopt.sdp.ipm.embedding import Embedding
from polyopt.sdp.ipm.presolve import contradiction
from polyopt.sdp.ipm.resources import Effort, effort_for, iteration_seconds, team_for
from polyopt.sdp.ipm.structure import Structure, analysed, structure_of
from polyopt.sdp.ipm.team import Team
from polyopt.sdp.monitor import Iteration, Monitor
from polyopt.sdp.program import ConicProgram, ConicSolution, ConicStatus, SemidefiniteCone
from polyopt.sdp.quality import conclude, largest, relative_gap

_ITERATIONS = 200
_RAY_TOLERANCE = 1e-8
_LATE = 0.2  # seconds by which an iteration may be expected to pass the time limit
_POOR = 3e-6  # a stall above this merit is worth a second start


@dataclass(frozen=True)
class _Candidate:
    """An iterate, with y and z still in the standard form."""

    y: np.ndarray
    z: np.ndarray
    record: Iteration
    loss: float  # what the dual residual costs the bound
    complementarity: float  # the gap, without the residuals that may cancel it
    infeasibility: float  # the error of z as a ray
    unboundedness: float  # the error of y as a ray

    @property
    def accuracy(self) -> float:
        return max(self.record.primal_residual, self.record.dual_residual, self.record.gap)

    @property
    def merit(self) -> float:
        size = max(1.0, abs(self.record.dual_objective))
        return max(self.accuracy, self.loss / size, self.complementarity / size)


class _Run:
    def __init__(
        self, program: ConicProgram, structure: Structure, monitor: Monitor, team: Team
    ) -> None:
        self._program, self._structure, self._monitor = program, structure, monitor
        self._form, self._team = structure.form, team
        self._cost = np.zeros(len(self._form.column_scale))
        self._cost[: len(program.cost)] = program.cost
        self._cost *= self._form.column_scale
        self._constant_norm = 1 + largest(program.constant)
        self._cost_norm = 1 + largest(program.cost)
        sizes = np.abs(self._cost[self._cost != 0]) if self._cost.any() else np.ones(1)
        self._start(float(np.clip(1e4 * np.median(sizes), 1e-3 * sizes.max(), sizes.max())), 0)
        self.best = self.bounding = self._ray = self.last
        self._restarted = False
        self._each = iteration_seconds(structure)  # as predicted, and then as measured

    def _start(self, unit: float, iteration: int) -> None:
        """Start from a dual point of size `unit`.

        Where the primal has no interior, parts of z keep that size to the end, and the accuracy
        that can be reached falls with it. A smaller start costs iterations.
        """
        self._unit = unit
        self._state = Embedding(
            self._structure, self._cost / unit, effort_for(self._structure), self._team
        )
        self.last = self._candidate(iteration)

    def run(self) -> ConicStatus:
        status = self._iterate()
        monitor, poor = self._monitor, self.best.merit > max(_POOR, self._monitor.tolerance)
        if status == ConicStatus.STALLED and poor and monitor.remaining > monitor.elapsed:
            del self._state  # frees the factor
            self._start(1e-3 * self._unit, self.last.record.iteration + 1)
            self._restarted = True
            status = self._iterate()
        return status

    def _candidate(self, iteration: int) -> _Candidate:
        state, form, unit = self._state, self._form, self._unit
        y, z = state.y / state.tau, state.z / state.tau
        primal, dual = float(state.cost @ y), -float(form.constant @ z)
        objectives = self._program.offset + unit * primal, self._program.offset + unit * dual
        residual = np.abs(state.dual) * (unit / state.tau)
        record = Iteration(
            iteration,
            *objectives,
            largest(state.primal / form.row_scale) / state.tau / self._constant_norm,
            largest(residual / form.column_scale) / self._cost_norm,
            relative_gap(*objectives),
            self._monitor.elapsed,
        )
        loss = float(residual @ np.maximum(np.abs(y), 1 / form.column_scale))
        infeasibility = unboundedness = math.inf
        if state.kappa > state.tau:
            if dual > 0:
                infeasibility = largest(state.dual / state.tau + state.cost) / dual
            if primal < 0:
                unboundedness = largest(state.primal / state.tau - form.constant) / -primal
        complementarity = state.complementarity * unit / state.tau**2
        return _Candidate(y, unit * z, record, loss, complementarity, infeasibility, unboundedness)

    def _keep(self, candidate: _Candidate) -> None:
        # Far from the optimum the merit is erratic, and a sound step is progress whatever it says.
        early = self.best.merit > 1e-2 and self._state.error <= 1 and not self._restarted
        if early or candidate.merit < self.best.merit:
            self.best = candidate
        rivals = (
            c for c in (self.best, self.bounding, candidate) if c.merit <= 10 * self.best.merit
        )
        self.bounding = max(
            rivals, key=lambda c: c.record.dual_objective - c.loss, default=self.best
        )
        self._ray = min(self._ray, candidate, key=lambda c: c.infeasibility)
        self.last = candidate

    def _patience(self, error: float) -> int:
        """How many iterations may pass without progress."""
        if error > 1e-4:
            return 30 if self._state.error <= 1 else 5
        return 2 if self._state.error > 1 or self.last.accuracy <= self._monitor.tolerance else 6

    def _iterate(self) -> ConicStatus:
        monitor, tolerance = self._monitor, self._monitor.tolerance
        limit = _ITERATIONS if monitor.max_iterations is None else monitor.max_iterations
        marks, residual_mark, idle = [math.inf] * 3, math.inf, 0
        while True:
            last = self.last
            stop = monitor.callback is not None and monitor.callback(last.record)
            if last.merit <= tolerance:
                self.best = last
                return ConicStatus.SOLVED
            if last.infeasibility <= min(tolerance, _RAY_TOLERANCE):
                return ConicStatus.INFEASIBLE
            if last.unboundedness <= min(tolerance, _RAY_TOLERANCE):
                return ConicStatus.UNBOUNDED
            is_late = monitor.remaining <= max(self._each - _LATE, 0.0)
            if stop or last.record.iteration >= limit or is_late:
                return ConicStatus.STOPPED
            idle += 1
            for i, error in enumerate((last.merit, last.infeasibility, last.unboundedness)):
                if error < 0.8 * marks[i]:
                    marks[i], idle = error, 0
            # The gap can grow for a long time while the iterate becomes feasible.
            residual = max(last.record.primal_residual, last.record.dual_residual)
            if residual < 0.5 * residual_mark and self._state.error <= 1:
                residual_mark, idle = residual, 0
            if idle >= self._patience(min(marks)) or not self._step():
                return self._verdict_after_stall()

    def _step(self) -> bool:
        try:
            if not self._state.step() > 1e-6:
                return False
            candidate = self._candidate(self.last.record.iteration + 1)
        except (ZeroDivisionError, OverflowError):
            return False
        if not math.isfinite(candidate.loss + candidate.accuracy + self._state.mu):
            return False
        self._each = candidate.record.seconds - self.last.record.seconds
        self._keep(candidate)
        return True

    def _verdict_after_stall(self) -> ConicStatus:
        if self.best.accuracy <= self._monitor.tolerance:
            return ConicStatus.SOLVED
        if self.best.accuracy > 1e-4:
            if self._ray.infeasibility <= 100 * _RAY_TOLERANCE:
                self.last = replace(self._ray, record=self.last.record)
                return ConicStatus.INFEASIBLE
            if self.last.unboundedness <= 100 * _RAY_TOLERANCE:
                return ConicStatus.UNBOUNDED
            if self._form.layout.zero and self._equalities_contradict():
                return ConicStatus.INFEASIBLE
        return ConicStatus.STALLED

    def _equalities_contradict(self) -> bool:
        """Then the Newton equations have no solution, and the iteration may miss the ray."""
        ray = contradiction(self._form)
        margin = -float(self._form.constant @ ray)
        if not largest(self._form.matrix.T @ ray) + 1e-16 * largest(ray) < _RAY_TOLERANCE * margin:
            return False
        self.last = replace(self.last, z=ray)
        return True

    def solution(self, status: ConicStatus, interrupted: bool) -> ConicSolution:
        """Short of the tolerance, z comes from the good iterate with the best corrected bound."""
        form, primal, dual = self._form, self.best, self.bounding
        if status in (ConicStatus.INFEASIBLE, ConicStatus.UNBOUNDED):
            primal = dual = self.last
        elif status == ConicStatus.SOLVED:
            dual = primal
        gap = relative_gap(primal.record.primal_objective, dual.record.dual_objective)
        return conclude(
            self._program,
            status,
            (primal.y * form.column_scale)[: len(self._program.cost)],
            form.row_map.T @ (dual.z * form.row_scale),
            solver="ipm",
            monitor=self._monitor,
            iterations=self.last.record.iteration,
            known_accuracy=max(primal.record.primal_residual, dual.record.dual_residual, gap),
            interrupted=interrupted,
        )


@kernel_group
def load_kernels() -> None:
    """Run every kernel once. That compiles them, the first time after an installation."""
    block, count = SemidefiniteCone(3), 120
    constant = np.concatenate([np.ones(count), [2.0, 1.0], block.pack(np.eye(3))])
    matrix = sparse.eye_array(len(constant), format="csr")
    program = ConicProgram(constant, matrix, constant, 0, count, (2,), (block,))
    state = Embedding(analysed(program), constant, Effort(0, 0, 0.0), Team())
    state.cones.recentring(constant, constant, 1.0, 1.0)
    state.step()


def solve_ipm(program: ConicProgram, monitor: Monitor) -> ConicSolution:
    structure = structure_of(program)
    with np.errstate(all="ignore"), team_for(structure) as team:
        run = _Run(program, structure, monitor, team)
        try:
            return run.solution(run.run(), interrupted=False)
        except KeyboardInterrupt:
            return run.solution(ConicStatus.STOPPED, interrupted=True)
