"""The public relaxation: its bases, matrices and moments in the user's own terms."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, cast

import numpy as np

from polyopt.algebra.polynomial import Polynomial
from polyopt.algebra.rounding import outward
from polyopt.display import facts
from polyopt.errors import InputError
from polyopt.extraction import starting_points
from polyopt.extraction.rank import numerical_rank
from polyopt.modelling.certificate import Certificate
from polyopt.modelling.labelled import LabelledArray
from polyopt.modelling.public import Public
from polyopt.modelling.summary import Summary
from polyopt.prover.certify import certify
from polyopt.relaxation import moments, relaxation
from polyopt.relaxation.relaxation import NO_MOMENTS
from polyopt.sdp import ConicSolution

Symbols = Sequence[Any] | None


class Relaxation(relaxation.Relaxation, Public):
    """The semidefinite relaxation of a problem with the bases of a plan. See `Problem.relax`.

    Bases and matrices are shown whole and in the problem's own variables, however the solver's
    program is scaled or split; `summary` and `blocks` tell what that program holds.
    """

    @cached_property
    def _notation(self) -> Any:
        from polyopt.modelling.notation import Notation  # It loads SymPy.

        return Notation(self.problem, self.order)

    def basis(self, order: int | None = None, *, variables: Symbols = None) -> list[Any]:
        """Return the SymPy monomials up to an order, by degree and then lexicographically."""
        return [self._notation.expression(m) for m in self._notation.basis(order, variables)]

    def riesz(self, polynomial: Any) -> Any:
        """Replace each monomial by its moment: ``x1**2 * x2`` of three variables by ``y_210``."""
        return self._notation.riesz(self._notation.polynomial(polynomial))

    def moment_matrix(self, order: int | None = None, *, variables: Symbols = None) -> Any:
        """Return the SymPy matrix of the moments of ``b * conj(b).T``, for ``b = basis(order)``."""
        return self.localizing_matrix(None, order, variables=variables)

    def localizing_matrix(
        self, constraint: Any, order: int | None = None, *, variables: Symbols = None
    ) -> Any:
        """Return the SymPy matrix of the moments of ``g * b * conj(b).T``.

        ``constraint`` is the polynomial or matrix g, a relation, or the name or position of one
        of the problem's constraints. ``order`` is that of b: by default the highest that fits.
        """
        from sympy import Matrix

        _, rows = self._notation.localizing(constraint, order, variables)
        return Matrix([[self._notation.riesz(entry) for entry in row] for row in rows])

    def blocks(self) -> list[list[Any]]:
        """Return the SymPy basis of each moment block, after pruning; no group splits it."""
        chosen = (b for b in self.plan.blocks if not b.factors and b.matrix is None)
        return [[self._notation.expression(m) for m in block.basis] for block in chosen]

    def summary(self) -> Summary:
        """Return the number and sizes of the blocks, which print as a table."""
        sizes: tuple[list[int], list[int]] = [], []
        for k, shape in zip(self._lowering.sources, self._lowering.shapes, strict=True):
            block = self.plan.blocks[k]
            sizes[bool(block.factors or block.matrix)].append(shape.size)
        reductions = {
            "phase invariance": self.phase_invariant,
            "sign symmetry": self.plan.symmetry.signs,
            "group symmetry": self.plan.group,
            "squares substituted": self.plan.substituted,
        }
        return Summary(
            order=self.order,
            variables=len(self.problem.variables),
            cliques=tuple(sorted(map(len, self.cliques), reverse=True)),
            moments=len(self.program.cost),
            moment_blocks=tuple(sorted(sizes[0], reverse=True)),
            localizing_blocks=tuple(sorted(sizes[1], reverse=True)),
            equations=self.program.zero,
            cones=len(self.program.second_order),
            reductions=tuple(name for name, is_used in reductions.items() if is_used),
        )

    def __repr__(self) -> str:
        blocks = self.summary().blocks
        return (
            f"<Relaxation of order {self.order}: {len(self.program.cost)} moments, "
            f"{len(blocks)} blocks of size up to {max(blocks, default=0)}>"
        )

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    def to_cvxpy(self) -> Any:
        """Return the program as a ``cvxpy.Problem``, whose value is the relaxation's."""
        import cvxpy

        from polyopt.sdp import to_cvxpy

        model = to_cvxpy(self.program)
        if self.problem.sense == "min":
            return model
        return cvxpy.Problem(cvxpy.Maximize(-model.objective.expr), model.constraints)

    def solve(self, solver: str = "auto", **options: Any) -> RelaxationSolution:
        """Solve in floating point. The options are those of `polyopt.sdp.solve`."""
        return cast(RelaxationSolution, super().solve(solver, **options))

    def interpret(self, conic: ConicSolution) -> RelaxationSolution:
        """Read moments and multipliers from any solver's solution of ``program``."""
        return RelaxationSolution(self, conic)


class RelaxationSolution(relaxation.RelaxationSolution):
    """A solver's answer in the problem's terms.

    Only ``bound``, ``proven`` and ``certificate`` rest on a proof, which is made on first use.
    All else, ``status`` included, is floating-point output.
    """

    relaxation: Relaxation

    @cached_property
    def certificate(self) -> Certificate | None:
        """An exact proof of ``bound``, or of infeasibility; ``None`` if none was found."""
        found = certify(self)
        return None if found is None else Certificate.of(found)

    @property
    def proven(self) -> bool:
        return self.certificate is not None

    @property
    def bound(self) -> float | None:
        """The proven bound on the problem's optimum, rounded outward, or ``None``."""
        exact = None if self.certificate is None else self.certificate.bound
        return None if exact is None else outward(exact, self.relaxation.problem.sense)

    @cached_property
    def moments(self) -> Moments:
        return Moments(super().moments, self.relaxation)

    def riesz(self, polynomial: Any) -> float | complex:
        """Return the moment of a polynomial in the problem's own variables; NaN if lacking."""
        self._require_moments()
        return self.moments.riesz(polynomial)

    def moment_matrix(self, order: int | None = None, *, variables: Symbols = None) -> np.ndarray:
        """Return `Relaxation.moment_matrix` as an array, with NaN for moments that are lacking."""
        return self.localizing_matrix(None, order, variables=variables)

    def localizing_matrix(
        self, constraint: Any, order: int | None = None, *, variables: Symbols = None
    ) -> np.ndarray:
        """Return `Relaxation.localizing_matrix` as an array."""
        labels, rows = self.relaxation._notation.localizing(constraint, order, variables)
        matrix = np.array([[self.riesz(entry) for entry in row] for row in rows])
        labelled = matrix.view(LabelledArray)
        labelled.basis = labels
        return labelled

    def ranks(self, *, tolerance: float = 1e-5, variables: Symbols = None) -> tuple[int, ...]:
        """Return the rank of the moment matrix of order 0, 1, ..., while no moment is lacking.

        An eigenvalue counts if it exceeds ``tolerance`` times the largest, in the solver's scale.
        """
        self._require_moments()
        ranks = []
        for order in range(self.relaxation.order + 1):
            matrix = self.moments.matrix(self.relaxation._notation.basis(order, variables))
            if np.isnan(matrix).any():
                break
            ranks.append(numerical_rank(matrix, tolerance))
        return tuple(ranks)

    def atoms(self) -> list[dict[Any, Any]]:
        """Return the points behind flat moments, or ``[]``. They are not polished or checked."""
        self._require_moments()
        found, symbols = starting_points(self.relaxation, self), self.relaxation._notation.symbols
        points = found.points if found.flat else ()
        return [dict(zip(symbols, point.tolist(), strict=True)) for point in points]

    def _require_moments(self) -> None:
        if self.status in NO_MOMENTS:
            raise InputError(f"there are no moments: the solver's status is {self.status}")

    def __repr__(self) -> str:
        return f"<RelaxationSolution: {self.status}, numerical value {self.value:.10g}>"

    def _repr_html_(self) -> str:
        pairs = [
            ("solver's status", self.status),
            ("numerical value", self.value),
            ("accuracy", f"{self.conic.accuracy:.1e}"),
            ("solver", self.conic.solver),
        ]
        return facts(f"Solution of the relaxation of order {self.relaxation.order}", pairs)


class Moments(moments.Moments):
    """Moments as a mapping, by SymPy monomial in the problem's own variables."""

    def __init__(self, inner: moments.Moments, relaxation: Relaxation) -> None:
        vars(self).update(vars(inner))
        self._relaxation = relaxation

    def get(self, monomial: Any) -> complex:
        """Return a moment, or NaN if the relaxation lacks it."""
        return super().get(monomial) if isinstance(monomial, tuple) else self.riesz(monomial)

    def riesz(self, polynomial: Any) -> float | complex:
        """Apply ``L`` to a polynomial in the problem's own variables."""
        polynomial = self._relaxation._notation.polynomial(polynomial)
        value = self.of(self._relaxation.scaling.apply(polynomial))
        return value.real if polynomial.is_real_valued() else value

    @cached_property
    def _by_expression(self) -> dict[Any, complex]:
        values = ((m, self.riesz(Polynomial({m: 1}))) for m in self._table)
        expression = self._relaxation._notation.expression
        return {expression(m): value for m, value in values if value == value}

    def keys(self) -> Any:
        return self._by_expression.keys()

    def values(self) -> Any:
        return self._by_expression.values()

    def items(self) -> Any:
        return self._by_expression.items()

    def __iter__(self) -> Iterator[Any]:
        return iter(self._by_expression)

    def __len__(self) -> int:
        return len(self._by_expression)

    def __bool__(self) -> bool:
        return True

    def __repr__(self) -> str:
        return f"Moments({self._by_expression})"
