"""The alternating direction method of multipliers, as a fixed-point iteration.

The state v splits into the slack ``s``, its nearest point in the cones, and the dual point
``z = penalty * (s - v)``. So every iterate has an exactly complementary pair inside the cones, and
only the linear equations are approached. It finds no rays.
"""

import math

import numpy as np

from polyopt.runtime.cores import BlasLimit
from polyopt.sdp.admm.anderson import Anderson
from polyopt.sdp.admm.equations import Equations
from polyopt.sdp.admm.projection import Projection
from polyopt.sdp.monitor import Iteration, Monitor
from polyopt.sdp.program import ConicProgram, ConicSolution, ConicStatus
from polyopt.sdp.quality import conclude, largest, relative_gap

_ITERATIONS = 20_000
_RELAXATION = 1.6
_FIRST_PENALTY, _BALANCE = 0.1, 0.06  # the penalty aims at this multiple of |z| / |s|
_FIRST_REVIEW, _SAME_PENALTY = 10, 1.6  # it is reviewed at doubling intervals
_LOSS = 10.0  # times the tolerance, for what the dual residual costs a proof
_INEXACT = 0.01  # of the last residual; a projection may be off by this much
_PATIENCE = 40  # iterations before the pace of convergence is first judged


def _norm(vector: np.ndarray) -> float:
    return math.sqrt(np.einsum("i,i", vector, vector))


class _Run:
    def __init__(self, program: ConicProgram, monitor: Monitor, blas: BlasLimit) -> None:
        self._program, self._monitor = program, monitor
        self._equations, self._nearest = Equations(program), Projection(program, blas)
        self._unit = _norm(program.cost) or 1.0
        self._v = np.zeros(len(self._equations.constant))
        self._anderson, self._penalty = Anderson(len(self._v)), _FIRST_PENALTY
        self.iterations, self._merits = 0, [math.inf]
        self.y: np.ndarray | None = None
        self.z: np.ndarray | None = None
        self.accuracy = math.inf

    def run(self, patience: float) -> ConicStatus:
        monitor, equations, review = self._monitor, self._equations, _FIRST_REVIEW
        limit = _ITERATIONS if monitor.max_iterations is None else monitor.max_iterations
        cost, constant = self._program.cost / self._unit, equations.constant
        equations.factorize()
        norm = 0.0
        while True:
            began, s = monitor.elapsed, self._nearest(self._v, _INEXACT * norm)
            z = self._penalty * (s - self._v)
            dual = z @ equations.matrix - cost
            y = equations.solve((s - constant) @ equations.matrix + dual / self._penalty)
            primal = equations.matrix @ y + constant - s
            record = self._kept(y, z, primal, dual)
            stop = monitor.callback is not None and monitor.callback(record)
            if self._merits[-1] <= monitor.tolerance:
                return ConicStatus.SOLVED
            if stop or self.iterations >= limit or monitor.remaining <= monitor.elapsed - began:
                return ConicStatus.STOPPED
            if not math.isfinite(norm := _norm(primal)) or self._needed() > patience:
                return ConicStatus.STALLED
            self.iterations += 1
            if self.iterations >= review:
                review, wanted = 2 * review, _BALANCE * _norm(z) / max(_norm(s), 1e-300)
                if 0 < wanted < 1e6 and abs(math.log(wanted / self._penalty, _SAME_PENALTY)) > 1:
                    self._v, self._penalty = s - z / wanted, wanted
                    self._anderson.forget()
                    continue
            self._v = self._anderson.next(self._v + _RELAXATION * primal, primal, norm)

    def _kept(
        self, y: np.ndarray, z: np.ndarray, primal: np.ndarray, dual: np.ndarray
    ) -> Iteration:
        """Measure an iterate, and keep it if it is the best."""
        program, unit, scale = self._program, self._unit, self._equations.scale
        value = program.offset + float(np.einsum("i,i", program.cost, y))
        bound = program.offset - unit * float(np.einsum("i,i", self._equations.constant, z))
        errors = (
            largest(primal[: len(scale)] / scale) / (1 + largest(program.constant)),
            unit * largest(dual) / (1 + largest(program.cost)),
            relative_gap(value, bound),
        )
        loss = unit * float(np.einsum("i,i", np.abs(dual), np.maximum(np.abs(y), 1.0)))
        merit = max(*errors, loss / (_LOSS * max(1.0, abs(bound))))
        if merit < self._merits[-1]:
            self.y, self.z, self.accuracy = y, unit * scale * z[: len(scale)], max(errors)
        self._merits.append(min(self._merits[-1], merit))
        return Iteration(self.iterations, value, bound, *errors, self._monitor.elapsed)

    def _needed(self) -> float:
        """Predict all iterations, from the progress in the last half of them."""
        count, merits = self.iterations, self._merits
        if count < _PATIENCE:
            return count
        gained = math.log(merits[count // 2] / merits[-1])
        left = math.log(merits[-1] / self._monitor.tolerance)
        # The pace picks up once the rank is found, so an early forecast counts for less.
        return count + min(count / 2 * left / max(gained, 1e-9), 4 * count)


def solve_admm(
    program: ConicProgram, monitor: Monitor, patience: float = math.inf
) -> ConicSolution:
    """The run stalls if it would need more iterations than ``patience``."""
    blas = BlasLimit(1)
    with np.errstate(all="ignore"), blas:
        run, interrupted = _Run(program, monitor, blas), False
        try:
            status = run.run(patience)
        except KeyboardInterrupt:
            status, interrupted = ConicStatus.STOPPED, True
        except np.linalg.LinAlgError:
            status = ConicStatus.STALLED
    return conclude(
        program,
        status,
        run.y,
        run.z,
        solver="admm",
        monitor=monitor,
        iterations=run.iterations,
        known_accuracy=run.accuracy,
        interrupted=interrupted,
    )
