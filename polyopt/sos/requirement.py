"""One sum-of-squares constraint whose polynomial is affine in decision variables."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp
from scipy import sparse

from polyopt.algebra.monomial import Monomial, letter, multiply, variable_of
from polyopt.algebra.permutation import Group
from polyopt.algebra.polynomial import Polynomial
from polyopt.errors import InputError
from polyopt.modelling.problem import Problem
from polyopt.modelling.relaxation import Relaxation
from polyopt.modelling.symbolic import symbols_of
from polyopt.problem import Scaling
from polyopt.relaxation import Plan
from polyopt.relaxation.joint import spanning, with_free_mass
from polyopt.sos.scaling import rescaled
from polyopt.sos.setup import is_constrained, least_plan, on_set, read
from polyopt.sparsity.choice import check_choice
from polyopt.sparsity.groups import find_group, invariant_plan, symmetric_scaling


@dataclass(frozen=True)
class Requirement:
    """The sum of ``decision * parts[decision]`` has an identity on the set ``domain``.

    The decision 1 stands for the fixed part. ``order`` is the first to try, and the only one
    unless the requirement ``is_open``. An equation has no squares. For a matrix M the polynomial is
    ``v' M v``, and ``vector`` lists the variables v.
    """

    domain: Problem
    parts: Mapping[Any, Polynomial]
    order: int = 1
    is_open: bool = False
    sparsity: str = "dense"
    products: bool = False
    group: Group = ()
    vector: tuple[int, ...] = ()
    is_equation: bool = False

    @staticmethod
    def linear(weights: Mapping[Any, Fraction]) -> "Requirement":
        """Require a weighted sum of the decisions to be nonnegative."""
        parts = {d: Polynomial.constant(w) for d, w in {1: Fraction(0), **weights}.items()}
        return Requirement(Problem(Polynomial()), parts)

    def at(self, values: Mapping[Any, Any]) -> Polynomial:
        return Polynomial.sum(p * (1 if d == 1 else values[d]) for d, p in self.parts.items())

    def posed(self, raised: int = 0, scaling: Scaling | None = None) -> "Posed":
        """Choose the bases, some orders above the first if the requirement is open."""
        scaling = symmetric_scaling(scaling or Scaling(), self.group)
        parts = {d: scaling.apply(p).exact() for d, p in self.parts.items()}
        problem = spanning(rescaled(self.domain, scaling), list(parts.values()))
        order = self.order + raised * self.is_open
        plan = least_plan(problem, order, self.sparsity, products=self.products, graded=self.vector)
        plan = Plan(()) if self.is_equation else invariant_plan(problem, plan, self.group)
        return Posed(self, order, scaling, parts, Relaxation(problem, plan))


@dataclass(frozen=True)
class Posed:
    """A requirement at one order. ``parts`` and ``relaxation`` are in the scaled variables."""

    requirement: Requirement
    order: int
    scaling: Scaling
    parts: Mapping[Any, Polynomial]
    relaxation: Relaxation

    @cached_property
    def trace(self) -> Polynomial:
        """The sum of all terms if each Gram matrix is the identity."""
        problem, terms = self.relaxation.problem, []
        for block in self.relaxation.plan.blocks:
            squares = Polynomial({multiply(m, m): 1 for m in block.basis})
            terms.append(math.prod(map(problem.polynomial_of, block.factors), start=squares))
        return Polynomial.sum(terms)

    @property
    def gram_entries(self) -> int:
        return sum(len(block.basis) ** 2 for block in self.relaxation.plan.blocks)

    def to_cvxpy(self, decisions: Mapping[Any, Any]) -> list[Any]:
        """Match coefficients with a point of the dual cone of the relaxation."""
        import cvxpy as cp

        program = self.relaxation.program
        forms = self.relaxation.linear_forms(list(self.parts.values()))
        weights = cp.hstack([np.ones(1) if d == 1 else decisions[d] for d in self.parts])
        pieces: list[Any] = [cp.Variable(program.zero)] if program.zero else []
        if program.nonnegative:
            pieces.append(cp.Variable(program.nonnegative, nonneg=True))
        for cone in program.semidefinite:
            i, j = np.triu_indices(cone.size)
            gram = cp.Variable((cone.size, cone.size), PSD=True)
            pieces.append(cp.multiply(cone.pack(np.ones(gram.shape)), gram[i, j]))
        matched = sparse.csr_array(with_free_mass(program).T) @ cp.hstack(pieces) if pieces else 0
        return [forms.T @ weights == matched]


def affine_parts(problem: Problem, decisions: Collection[Any], what: str) -> dict[Any, Polynomial]:
    """Split a cost into the polynomial that each decision multiplies, with 1 for the rest."""
    symbols = symbols_of(problem.variables)
    kept = [i for i, symbol in enumerate(symbols) if symbol not in decisions]
    letters = {letter(i): letter(k) for k, i in enumerate(kept)}
    parts: dict[Any, dict[Monomial, Fraction]] = {1: {}}
    for m, c in problem.cost.terms.items():
        factors = [symbols[variable_of(a)] for a in m if a not in letters]
        if len(factors) > 1:
            raise InputError(
                f"{what} is not affine in the decision variables: it has a term in "
                f"{sp.Mul(*factors)}"
            )
        rest = tuple(letters[a] for a in m if a in letters)
        parts.setdefault(factors[0] if factors else 1, {})[rest] = Fraction(c)
    return {decision: Polynomial(terms) for decision, terms in parts.items()}


def requirement(
    expression: Any,
    decisions: Collection[Any],
    relations: Sequence[Any] = (),
    order: int | None = None,
    sparsity: str = "dense",
    products: bool | None = None,
    symmetry: Any = None,
) -> Requirement:
    vector = sp.Matrix([])
    if isinstance(expression, sp.MatrixBase) and expression.shape != (1, 1):
        if not (expression.is_square and (expression - expression.T).expand().is_zero_matrix):
            raise InputError("a matrix must be symmetric to be a sum of squares")
        vector = sp.Matrix([sp.Dummy("v") for _ in range(expression.rows)])
        expression = (vector.T * expression * vector)[0, 0]
    whole = read(expression, relations)
    parts = affine_parts(whole, decisions, "the polynomial")
    symbols = symbols_of(whole.variables)
    for i in {i for p in whole.constraint_polynomials() for i in p.variables}:
        if symbols[i] in decisions:
            raise InputError(f"the set must not depend on the decision variable {symbols[i]}")
    kept = [v for v in whole.variables if v.symbol not in decisions]
    if relations:
        domain = on_set(0, relations, [v.symbol for v in kept])
    else:
        domain = Problem(Polynomial(), variables=kept)
    domain = spanning(domain, list(parts.values()))
    entries = set(vector)
    return Requirement(
        domain,
        parts,
        check_choice(domain, order, sparsity),
        is_open=order is None and is_constrained(domain),
        sparsity=sparsity,
        products=order is None if products is None else bool(products),
        group=find_group(domain, symmetry, list(parts.values())),
        vector=tuple(i for i, v in enumerate(kept) if v.symbol in entries),
    )
