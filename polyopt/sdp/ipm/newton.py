"""The Newton equations of an iteration, in scaled form.

With B the scaled matrix, they are ``B.T dz = -dual`` and ``dz + B dy = target``; on zero rows the
second has no dz. The factored Schur complement only preconditions them: residuals are always taken
on these unreduced equations, where they keep their digits.
"""

import math

import numpy as np
from scipy.linalg import blas, lapack

from polyopt.sdp.ipm.cones import ScaledPoint
from polyopt.sdp.ipm.forest import CROWN, Factor
from polyopt.sdp.ipm.schur import assemble
from polyopt.sdp.ipm.structure import Structure
from polyopt.sdp.ipm.team import Team

_MOST_REFINEMENTS = 20
_PENALTY_SHARE = 1e-3
_PENALTY_LIMIT = 1e3
_LARGE = 600  # the order from which single precision pays
_PROXIMAL = 1e-13  # keeps rounding errors from driving what dependent rows or columns leave open


class NewtonSystem:
    def __init__(self, structure: Structure, cones: ScaledPoint, team: Team) -> None:
        self._structure, self._cones = structure, cones
        nodes, layout, bordered = (
            structure.supernodes,
            structure.form.layout,
            structure.form.bordered,
        )
        self._factor, thread = _shared_factor(structure, team)
        kinds = slice(bordered, None), slice(layout.zero)
        every, threads = np.arange(len(thread)), range(len(self._factor.parts))
        self._inner, self._zero = ([every[k][thread[k] == t] for t in threads] for k in kinds)
        self._work = [layout.workspace() for _ in threads]
        # A large dense matrix is factored in single precision, twice as fast, while that suffices.
        self.rough = len(nodes.table) == 1 and not bordered and len(nodes.position) >= _LARGE
        self._single: np.ndarray | None = None
        self._variables = structure.form.matrix.shape[1]
        self._penalty = np.zeros(structure.form.bordered)
        self._penalized = bool(structure.penalized.any())
        if self._penalized:
            self._border_transpose, self._squares = structure.border.T, structure.border.power(2)

    def _assemble(self, chosen: list[np.ndarray], scaling: np.ndarray) -> None:
        """Add cones to the matrix. Each thread has a list of them."""
        elements, nodes = self._structure.elements, self._structure.supernodes

        def run(thread: int) -> None:
            part = self._factor.parts[thread]
            assemble(
                self._structure.form.layout.table,
                chosen[thread],
                scaling,
                elements.first_column,
                elements.positions,
                elements.first_entry,
                elements.column_of,
                elements.offsets,
                elements.places,
                elements.coefficients,
                part.table,
                nodes.rows,
                nodes.owner,
                self._factor.values,
                self._work[thread],
                part.places,
            )

        self._factor.team.map(run, range(len(chosen)))
        self._factor.gather()

    def factorize(self) -> None:
        structure, values, scaling = self._structure, self._factor.values, self._cones.scaling
        form, nodes = structure.form, structure.supernodes
        zero, variables = form.layout.zero, self._variables
        self._factor.clear()
        self._assemble(self._inner, scaling)
        if self._penalized:
            # Without pivoting, a direction that only equalities hold is eliminated on a tiny pivot
            # and swamps the rest. Their squares stiffen it, and leave the solution as it is. The
            # weight stays well below the diagonal, whose digits it would otherwise take.
            diagonal = values[nodes.diagonal[:variables]]
            softness = self._squares @ np.where(diagonal > 0, 1 / diagonal, 0.0)
            weight = np.minimum(_PENALTY_SHARE / softness, _PENALTY_LIMIT)
            self._penalty = structure.penalized * np.where(softness > 0, weight, 1.0)
            self._assemble(self._zero, np.sqrt(self._penalty))
        values[nodes.diagonal[structure.loose]] += 10 * _PROXIMAL
        values[structure.border_places] = structure.border.data
        values[nodes.diagonal[variables + zero :]] = -(scaling[zero : form.bordered] ** -2)
        values[nodes.diagonal[variables : variables + zero]] = -_PROXIMAL
        self._single = None
        if self.rough:
            order = len(nodes.position)
            single = values[: nodes.storage].astype(np.float32).reshape(order, order).T
            single, failed = lapack.spotrf(single, lower=True, clean=False, overwrite_a=True)
            self.rough = not failed
            if self.rough:
                self._single = single
                return
        self._factor.factorize()

    def _correction(self, residual: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A (dy, dz) that about removes `residual`, and keeps the equations of the other rows."""
        structure, cones, variables = self._structure, self._cones, self._variables
        form, position, x = structure.form, structure.supernodes.position, residual.copy()
        if self._penalized:
            x[:variables] += self._border_transpose @ (self._penalty * residual[variables:])
        if self._single is None:
            x = self._factor.solve(x)
        else:
            x[position] = x.copy()
            half = blas.strsv(self._single, x, lower=True)
            x[:] = blas.strsv(self._single, half, lower=True, trans=1)[position]
        dy = x[:variables]
        dz = cones.scale_primal(form.matrix @ -dy)
        dz[: form.bordered] = -x[variables:] / cones.scaling[: form.bordered]
        return dy, dz

    def _effect(self, dy: np.ndarray | None, dz: np.ndarray) -> np.ndarray:
        """What (dy, dz) adds to the residual of the dual equation and of the bordering rows."""
        structure, scaling = self._structure, self._cones.scaling
        zero, bordered = structure.form.layout.zero, structure.form.bordered
        rows = np.zeros(bordered) if dy is None else structure.border @ -dy
        rows[zero:] -= dz[zero:bordered] / scaling[zero:bordered]
        return np.concatenate([structure.transpose @ self._cones.unscale_dual(dz), rows])

    def _right_side(self, dual: np.ndarray, target: np.ndarray) -> np.ndarray:
        bordered = self._structure.form.bordered
        return np.concatenate([dual, target[:bordered] / self._cones.scaling[:bordered]])

    def solve(self, dual: np.ndarray, target: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Find (dy, dz) as accurately as the factor allows."""
        start = target.copy()
        start[: self._structure.form.bordered] = 0.0
        dy, dz = self._correction(self._right_side(dual, target) + self._effect(None, start))
        return dy, dz + start

    def refine(
        self,
        dual: np.ndarray,
        target: np.ndarray,
        dy: np.ndarray,
        dz: np.ndarray,
        dual_error: float,
        primal_error: float,
    ) -> tuple[float, float]:
        """Improve (dy, dz) in place, by conjugate residuals, until the given errors are met.

        Returns the error before and after, as multiples of the error allowed.
        """
        residual = self._right_side(dual, target) + self._effect(dy, dz)
        weight = np.full(len(residual), 1 / primal_error)
        weight[: self._variables] = 1 / dual_error
        residual *= weight
        errors = [math.sqrt(residual @ residual)]
        history: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
        while errors[-1] > 1 and len(history) < _MOST_REFINEMENTS:
            if len(errors) > 4 and errors[-1] > 0.8 * errors[-5]:
                break
            y_part, z_part = self._correction(residual / weight)
            effect = self._effect(y_part, z_part) * weight
            for old_y, old_z, old_effect in history:
                overlap = effect @ old_effect
                y_part -= overlap * old_y
                z_part -= overlap * old_z
                effect -= overlap * old_effect
            norm = math.sqrt(effect @ effect)
            if not 1e-6 * errors[-1] < norm < math.inf:
                break
            history.append((y_part / norm, z_part / norm, effect / norm))
            share = -(residual @ effect) / norm**2
            if 1e-14 * abs(share) * np.abs(z_part).max(initial=0.0) > dual_error * errors[-1]:
                break  # the correction's own rounding errors would outweigh it
            dy += share * y_part
            dz += share * z_part
            residual += share * effect
            errors.append(math.sqrt(residual @ residual))
        return errors[0], errors[-1]


def _shared_factor(structure: Structure, team: Team) -> tuple[Factor, np.ndarray]:
    """Return the factor, and the thread that assembles each cone: that of its first supernode."""
    nodes, elements = structure.supernodes, structure.elements
    columns = np.diff(elements.first_column)
    if team.size == 1:
        return Factor(nodes, team), np.zeros(len(columns), np.int64)
    seconds = 1e-9 * columns * (np.diff(elements.first_entry[elements.first_column]) + 60)
    home = nodes.owner[np.append(elements.positions, 0)[elements.first_column[:-1]]]
    factor = Factor(nodes, team, np.bincount(home, seconds, len(nodes.table)))
    thread = factor.thread[home]
    # Any thread can take the cones of the crown. They go to those with the least to assemble.
    free, size = np.flatnonzero(thread == CROWN), factor.team.size
    room = np.maximum(seconds.sum() / size - np.bincount(thread + 1, seconds, size + 1)[1:], 0)
    thread[free] = np.searchsorted(np.cumsum(room)[:-1], np.cumsum(seconds[free]))
    return factor, thread
