"""The public problem: it reads SymPy, and builds its own relaxations."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, Literal, Self

from polyopt.algebra.polynomial import Polynomial
from polyopt.modelling.public import Public
from polyopt.problem import program

if TYPE_CHECKING:
    from polyopt.modelling.relaxation import Relaxation

_LONG = 200  # variables; with fewer, a proof from the relaxation is quick and says more


class Problem(program.Problem, Public):
    """Minimize or maximize a polynomial subject to polynomial constraints.

    From SymPy, ``constraints`` holds relations and constraint records, and ``variables`` may list
    the symbols to fix their order. Each ratio, root, maximum or alternative is lifted to a further
    variable, and `solve` answers in the given ones. From `Polynomial` data, ``variables`` lists one
    `Variable` per index. A problem is never changed once built.
    """

    def __init__(
        self,
        objective: Any,
        constraints: Iterable[Any] = (),
        *,
        variables: Sequence[Any] | None = None,
        sense: Literal["min", "max"] = "min",
    ) -> None:
        written = objective
        if not isinstance(objective, Polynomial):
            # Imported here so that problems built from `Polynomial` never load SymPy.
            from polyopt.modelling.semialgebraic import lift

            objective, constraints, variables = lift(objective, constraints, variables, sense)
        super().__init__(objective, constraints, variables=variables, sense=sense)
        if written is not objective and len(self.variables) >= _LONG and not self.is_lifted:
            from polyopt.modelling.symbolic import written_squares

            self._squares = written_squares(written, self.variables, 1 if sense == "min" else -1)

    @classmethod
    def polynomial(
        cls,
        objective: Any,
        constraints: Iterable[Any] = (),
        *,
        variables: Sequence[Any] | None = None,
        sense: Literal["min", "max"] = "min",
    ) -> Self:
        """Build a problem in just the given variables. What needs lifting is an `InputError`."""
        if not isinstance(objective, Polynomial):
            from polyopt.modelling.symbolic import from_sympy, gathered

            parts = gathered(objective, constraints, variables)
            objective, constraints, variables = from_sympy(*parts)
        return cls(objective, constraints, variables=variables, sense=sense)

    def relax(
        self,
        order: int | None = None,
        *,
        sparsity: str = "dense",
        scale: bool = False,
        term_steps: int | None = 1,
        term_closure: Literal["chordal", "block"] = "chordal",
        symmetry: Any = None,
    ) -> Relaxation:
        """Build the moment relaxation of an order, by default the least.

        By default this is the textbook relaxation, in the problem's own variables. With ``scale``
        the solver works on variables mapped to the unit box, which is more accurate. ``sparsity``
        is ``"dense"``, ``"correlative"``, ``"term"``, ``"correlative-term"`` or ``"auto"``. Term
        sparsity takes ``term_steps`` steps (``None``: until nothing changes), and completes each
        graph to a chordal one or to whole blocks. ``symmetry`` is ``"auto"``, or signed
        permutations that generate a group by which to split the blocks.
        """
        from polyopt.modelling.relaxation import Relaxation
        from polyopt.sparsity import relax

        built = relax(
            self,
            order,
            sparsity=sparsity,
            scale=scale,
            term_steps=term_steps,
            term_closure=term_closure,
            symmetry=symmetry,
        )
        return Relaxation.of(built)
