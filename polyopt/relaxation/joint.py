"""Relaxations of free mass, joined into one conic program by linear constraints on integrals.

This is a generalized moment problem. Its dual is a program over sums of squares.
"""

from collections.abc import Sequence
from fractions import Fraction
from typing import TypeVar

import numpy as np
from scipy import sparse

from polyopt.algebra.polynomial import Polynomial
from polyopt.problem.program import Problem
from polyopt.relaxation.relaxation import Relaxation
from polyopt.sdp.program import ConicProgram

AnyProblem = TypeVar("AnyProblem", bound=Problem)


def spanning(domain: AnyProblem, polynomials: Sequence[Polynomial]) -> AnyProblem:
    """Return a problem whose relaxations serve for any combination of the polynomials as cost."""
    weights = np.random.default_rng(0).integers(2**40, 2**41, len(polynomials)).tolist()
    mixed = (p * Fraction(w, 2**40) for p, w in zip(polynomials, weights, strict=True))
    return domain.with_objective(Polynomial.sum(mixed))


def with_free_mass(program: ConicProgram) -> sparse.csr_array:
    """Return a relaxation's rows as linear forms in the mass and the other moments."""
    return sparse.hstack([sparse.csr_array(program.constant[:, None]), program.matrix], "csr")


class Joint:
    """Row j is ``constants[j]`` plus the moment of ``integrands[k][j]`` in each relaxation k.

    ``program`` minimizes row 0. The next ``equalities`` rows are zero, and the rest nonnegative.
    ``masses`` holds the places of the masses among its unknowns. Unless they are ``signed``, they
    are nonnegative only as far as the relaxations' own blocks say so.
    """

    def __init__(
        self,
        relaxations: Sequence[Relaxation],
        integrands: Sequence[Sequence[Polynomial]],
        constants: Sequence[float],
        equalities: int,
        signed: bool = True,
    ) -> None:
        programs = [relaxation.program for relaxation in relaxations]
        starts = np.cumsum([0, *(1 + len(p.cost) for p in programs)])
        self.masses = starts[:-1]
        forms = [r.linear_forms(own) for r, own in zip(relaxations, integrands, strict=True)]
        rows, sides = sparse.hstack(forms, "csr"), np.array(constants[1:], float)
        sizes = np.maximum(abs(rows).max(axis=1).toarray().ravel()[1:], np.abs(sides))
        self._factors = 1 / np.where(sizes > 0, sizes, 1)

        # Rows: constraints, masses, then each relaxation's own; sorted by the kind of their cone.
        masses = sparse.eye_array(starts[-1], format="csr")[self.masses if signed else []]
        own = sparse.block_diag([with_free_mass(p) for p in programs])
        matrix = sparse.vstack([rows[1:].multiply(self._factors[:, None]), masses, own], "csr")
        counts = [(equalities, len(sides) - equalities + masses.shape[0], 0, 0)]
        counts += [
            (p.zero, p.nonnegative, sum(p.second_order), sum(c.rows for c in p.semidefinite))
            for p in programs
        ]
        kinds = np.concatenate([np.repeat(range(4), c) for c in counts])
        arranged = np.argsort(kinds, kind="stable")
        ends = np.cumsum([sum(c) for c in counts[:-1]])
        first, *self._own_rows = np.split(np.argsort(arranged), ends)
        self._constraint_rows = first[: len(sides)]
        self.program = ConicProgram(
            cost=rows[[0]].toarray().ravel(),
            matrix=sparse.csr_array(matrix)[arranged],
            constant=np.pad(sides * self._factors, (0, len(kinds) - len(sides)))[arranged],
            zero=int((kinds == 0).sum()),
            nonnegative=int((kinds == 1).sum()),
            second_order=tuple(size for p in programs for size in p.second_order),
            semidefinite=tuple(cone for p in programs for cone in p.semidefinite),
            offset=float(constants[0]),
        )

    def moments(self, y: np.ndarray) -> list[np.ndarray]:
        """Return, for each relaxation, the mass followed by the unknowns of its program."""
        return np.split(y, self.masses[1:])

    def weights(self, z: np.ndarray) -> np.ndarray:
        """Return the multipliers of the rows from 1 on."""
        return z[self._constraint_rows] * self._factors

    def duals(self, z: np.ndarray) -> list[np.ndarray]:
        """Return, for each relaxation, the dual vector of its program."""
        return [z[rows] for rows in self._own_rows]
