"""Sum-of-squares programs: polynomials with unknown coefficients."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from fractions import Fraction
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
import sympy as sp

from polyopt.algebra.monomial import Monomial
from polyopt.algebra.polynomial import Polynomial
from polyopt.algebra.sympy_io import to_sympy
from polyopt.errors import InputError
from polyopt.modelling.notation import Notation
from polyopt.modelling.problem import Problem
from polyopt.modelling.symbolic import as_expression, symbols_of
from polyopt.problem import MatrixInequality
from polyopt.runtime import Budget, interruptible
from polyopt.runtime.budget import require_nonnegative
from polyopt.sdp import check_solver_name, prepare
from polyopt.sos.climbing import Climb
from polyopt.sos.integrals import over_ball, over_box
from polyopt.sos.requirement import Requirement, affine_parts, requirement
from polyopt.sos.setup import listed, read
from polyopt.sos.solution import SosSolution, concluded
from polyopt.sparsity.groups import find_group, orbit_sums


class SosProgram:
    """Constraints that polynomials be sums of squares, affine in some decision variables.

    ``decisions`` lists SymPy symbols, or maps them to scalar affine CVXPY expressions. All other
    symbols are the polynomials' indeterminates. Use `solve` for an exact answer, or put
    `to_cvxpy` among the constraints of any CVXPY problem.
    """

    def __init__(self, decisions: Iterable[Any] | Mapping[Any, Any] = ()) -> None:
        self._decisions: dict[Any, Any] = dict.fromkeys(listed(decisions))
        self._requirements: list[Requirement] = []
        self._others: list[Requirement] = []  # those whose identities are not reported
        self._is_embedded = isinstance(decisions, Mapping) and bool(decisions)
        for symbol in self._decisions:
            if not isinstance(symbol, sp.Symbol | sp.Indexed):
                raise InputError(f"the decision variable {symbol!r:.60} is not a SymPy symbol")
        for v in Problem.polynomial(0, variables=list(self._decisions)).variables:
            signs = [sign for sign, end in ((1, v.lower), (-1, v.upper)) if end is not None]
            self._others += [self._requirement(sign * v.symbol) for sign in signs]
        for symbol, given in decisions.items() if isinstance(decisions, Mapping) else ():
            if getattr(given, "size", 0) != 1 or not getattr(given, "is_affine", bool)():
                raise InputError(f"{symbol} must stand for a scalar affine CVXPY expression")
            self._decisions[symbol] = given

    def _requirement(self, expression: Any) -> Requirement:
        return requirement(expression, self._decisions)

    def polynomial(
        self, variables: Any, degree: int, *, min_degree: int = 0, symmetry: Any = None
    ) -> Any:
        """Return a polynomial whose coefficients are new decision variables.

        With ``symmetry``, a list of generators, it is the most general one that they leave alone.
        """
        space = Problem.polynomial(0, variables=listed(variables))
        if isinstance(symmetry, str):
            raise InputError("an unknown polynomial takes its symmetry as a list of permutations")
        notation = Notation(space, degree)
        basis: list[Monomial] = [m for m in notation.basis(degree, None) if len(m) >= min_degree]
        terms = []
        for invariant in orbit_sums(basis, find_group(space, symmetry, [Polynomial()])):
            coefficient = sp.Dummy(f"c{len(self._decisions)}")
            self._decisions[coefficient] = None
            terms.append(coefficient * to_sympy(invariant, notation.symbols))
        return sp.Add(*terms)

    def sos_polynomial(
        self, variables: Any, degree: int, *, min_degree: int = 0, symmetry: Any = None
    ) -> Any:
        """Return an unknown polynomial that is required to be a sum of squares."""
        unknown = self.polynomial(variables, degree, min_degree=min_degree, symmetry=symmetry)
        self._others.append(self._requirement(unknown))
        return unknown

    def matrix(self, size: int, variables: Any = (), degree: int = 0) -> Any:
        """Return a symmetric matrix of unknown polynomials, by default of unknown numbers."""
        if not isinstance(size, int | np.integer) or size < 1:
            raise InputError(f"size must be a positive integer, not {size!r}")
        cells = combinations_with_replacement(range(size), 2)
        entries = {cell: self.polynomial(variables, degree) for cell in cells}
        return sp.Matrix(size, size, lambda i, j: entries[min(i, j), max(i, j)])

    @staticmethod
    def integral(
        polynomial: Any, box: Any = None, *, ball: Any = None, radius: Any = 1, centre: Any = None
    ) -> Any:
        """Integrate over a ``box`` such as ``{x: (-1, 1)}``, or a ``ball`` in some symbols."""
        if (box is None) == (ball is None):
            raise InputError("give one of box and ball")
        if ball is None:
            return over_box(polynomial, box)
        return over_ball(polynomial, ball, radius, centre)

    def require_sos(
        self,
        polynomial: Any,
        constraints: Iterable[Any] = (),
        *,
        order: int | None = None,
        sparsity: str = "dense",
        products: bool | None = None,
        symmetry: Any = None,
    ) -> None:
        """Require a polynomial, or a symmetric matrix of them, to be a sum of squares.

        Args:
            polynomial: also ``p >= q`` for ``p - q``, or a list or vector for each of its entries.
            constraints: require an identity that shows it to be nonnegative on their set.
            order: that of the identity. By default `solve` raises it for as long as that helps.
            sparsity: as in `Problem.relax`; restricts the identity to smaller blocks.
            products: whether the identity may use products of the inequalities. By default it
                may, unless an order is given.
            symmetry: ``"auto"`` or generators, which must fix what each decision multiplies.
        """
        relations = listed(constraints)
        self._requirements += [
            requirement(entry, self._decisions, relations, order, sparsity, products, symmetry)
            for entry in _entries(polynomial)
        ]

    def require(self, relation: Any) -> None:
        """Require a relation, or each of a list.

        It is a linear inequality or a `MatrixInequality` in the decisions, or ``Eq`` of two
        polynomials or of two matrices.
        """
        self._others += self._relations(relation)

    def _relations(self, relation: Any) -> list[Requirement]:
        if isinstance(relation, list | tuple | sp.And):
            parts = relation.args if isinstance(relation, sp.And) else relation
            return [found for part in parts for found in self._relations(part)]
        if isinstance(relation, MatrixInequality):
            return [self._requirement(sp.Matrix(relation.entries))]
        if isinstance(relation, sp.Equality):
            sides = relation.lhs - relation.rhs
            entries = sides if isinstance(sides, sp.MatrixBase) else [sides]
            return [replace(self._requirement(entry), is_equation=True) for entry in entries]
        if isinstance(relation, sp.LessThan | sp.GreaterThan):
            difference = read(relation.gts - relation.lts, [])
            return [Requirement.linear(self._affine(difference, "the relation"))]
        if relation is sp.true or relation is sp.false:
            return [Requirement.linear({1: Fraction(1 if relation else -1)})]
        raise InputError(f"{relation!s:.80} is no relation with <=, >= or sympy.Eq")

    def _affine(self, problem: Problem, what: str) -> dict[Any, Fraction]:
        symbols = symbols_of(problem.variables)
        for symbol in (symbols[i] for i in sorted(problem.cost.variables)):
            if symbol not in self._decisions:
                raise InputError(f"{what} has the symbol {symbol}, which is no decision variable")
        parts = affine_parts(problem, self._decisions, what)
        return {decision: Fraction(p.terms.get((), 0)) for decision, p in parts.items()}

    def _objective(self, expression: Any, what: str) -> dict[Any, Fraction]:
        """Read an affine expression. Irrational constants are rounded, as in `polyopt.minimize`."""
        return self._affine(Problem.polynomial(as_expression(expression, what).doit()), what)

    def _cvxpy_decisions(self) -> dict[Any, Any]:
        import cvxpy as cp

        new = [symbol for symbol, given in self._decisions.items() if given is None]
        if new:
            vector = cp.Variable(len(new))
            self._decisions.update({symbol: vector[k] for k, symbol in enumerate(new)})
        return {d: cp.reshape(given, (1,), order="C") for d, given in self._decisions.items()}

    def to_cvxpy(self) -> list[Any]:
        """Return all requirements as CVXPY constraints. What CVXPY then finds is numerical."""
        decisions = self._cvxpy_decisions()
        every = (*self._requirements, *self._others)
        return [c for r in every for c in r.posed().to_cvxpy(decisions)]

    def cvxpy_expression(self, expression: Any) -> Any:
        """Translate an affine expression in the decisions, as for a CVXPY objective."""
        import cvxpy as cp

        weights, decisions = self._objective(expression, "the expression"), self._cvxpy_decisions()
        stacked = cp.hstack([np.ones(1) if d == 1 else decisions[d] for d in weights])
        return np.array([float(w) for w in weights.values()]) @ stacked

    def solve(
        self,
        *,
        minimize: Any = None,
        maximize: Any = None,
        gap: float = 1e-6,
        time_limit: float | None = 300.0,
        solver: str = "auto",
    ) -> SosSolution:
        """Find rational decisions that meet all requirements exactly, best for an objective.

        The ``solver`` is as in `polyopt.solve`. At the time limit or Ctrl-C, return what is proven.
        """
        if self._is_embedded:
            raise InputError("these decisions are CVXPY expressions: solve with to_cvxpy()")
        if minimize is not None and maximize is not None:
            raise InputError("give at most one of minimize and maximize")
        require_nonnegative("gap", gap)
        check_solver_name(solver)
        budget = Budget.checked(time_limit)
        sign, objective = (
            (int(minimize is not None), minimize) if maximize is None else (-1, maximize)
        )
        weights = self._objective(objective, "the objective") if sign else {}
        cost = {decision: sign * weight for decision, weight in weights.items()}
        every = [*self._requirements, *self._others] or [Requirement.linear({1: Fraction(1)})]
        with interruptible():
            prepare(solver)
            climb = Climb(every, list(self._decisions), cost, gap, solver)
            obstacle = climb.run(budget)
        return concluded(climb.best, len(self._requirements), sign, gap, obstacle)


def _entries(given: Any) -> list[Any]:
    """Split a list or a vector, and turn each inequality into a polynomial."""
    if isinstance(given, np.ndarray):
        given = sp.Matrix(given)
    is_vector = isinstance(given, sp.MatrixBase) and min(given.shape) == 1
    if isinstance(given, list | tuple) and any(isinstance(row, list | tuple) for row in given):
        raise InputError("a list of rows is ambiguous: write sympy.Matrix(rows), or one flat list")
    if is_vector or isinstance(given, list | tuple):
        return [entry for part in given for entry in _entries(part)]
    if isinstance(given, sp.LessThan | sp.GreaterThan):
        return [given.gts - given.lts]
    return [sp.Matrix(given.entries) if isinstance(given, MatrixInequality) else given]
