"""One sum-of-squares constraint whose polynomial is affine in decision variables."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
import sympy as sp
from scipy import sparse

from polyopt.algebra.monomial import Monomial, letter, variable_of
from polyopt.algebra.polynomial import Polynomial
from polyopt.errors import InputError
from polyopt.modelling.problem import Problem
from polyopt.modelling.relaxation import Relaxation
from polyopt.modelling.symbolic import symbols_of
from polyopt.relaxation import Plan
from polyopt.relaxation.joint import with_free_mass
from polyopt.sos.setup import least_plan, read
from polyopt.sparsity.choice import check_choice


@dataclass(frozen=True)
class Requirement:
    """The sum of ``decision * parts[decision]`` has an identity on the bases of ``plan``.

    The decision 1 stands for the fixed part. The cost of ``domain`` has all the parts' monomials.
    """

    domain: Problem
    parts: Mapping[Any, Polynomial]
    plan: Plan

    def at(self, values: Mapping[Any, Fraction]) -> Polynomial:
        return Polynomial.sum(p * (1 if d == 1 else values[d]) for d, p in self.parts.items())

    def to_cvxpy(self, decisions: Mapping[Any, Any]) -> list[Any]:
        """Match coefficients with a point of the dual cone of the relaxation."""
        import cvxpy as cp

        relaxation = Relaxation(self.domain, self.plan)
        program = relaxation.program
        forms = relaxation.linear_forms(list(self.parts.values()))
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
) -> Requirement:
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
        domain = Problem(0, relations, variables=[v.symbol for v in kept])
    else:
        domain = Problem(Polynomial(), variables=kept)
    support = {m: 1 for part in parts.values() for m in part.terms}
    domain = domain.with_objective(Polynomial(support))
    plan = least_plan(domain, check_choice(domain, order, sparsity), sparsity)
    return Requirement(domain, parts, plan)
