"""Proves the sign of each denominator and a range for each ratio, as part of the certificate."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import sympy as sp

from polyopt.algebra.polynomial import Polynomial
from polyopt.algebra.rounding import shortened
from polyopt.certificate import Branch, Node, Proof
from polyopt.certificate.expansion import Expander
from polyopt.certificate.terms import Multiple, Squares, Term
from polyopt.certificate.tree import strength
from polyopt.errors import TooLargeError, VerificationError
from polyopt.measures import Measure, MomentProblem
from polyopt.modelling.certificate import Certificate
from polyopt.modelling.problem import Problem
from polyopt.problem import Fact, Scaling
from polyopt.problem.program import as_bound
from polyopt.prover.bounds import prove, range_proof, trivial_proof
from polyopt.prover.sealing import seal
from polyopt.rational.lifting import Ratio, constraints_of

_MORE_ORDERS = 2


class End(NamedTuple):
    """``side * p / q >= value``, since ``proof`` shows ``side * p - value * q >= 0``."""

    side: int
    value: Fraction
    proof: Proof
    points: tuple[np.ndarray, ...]  # where the end is about attained


def sign_proof(problem: Problem, q: Polynomial, solver: str, deadline: float) -> Proof | None:
    """Prove a positive bound on q or on -q, or that the feasible set is empty."""
    signed = [problem.with_objective(q), problem.with_objective(-q)]
    for candidate in signed:
        if strength(proof := trivial_proof(candidate) or range_proof(candidate)) > 0:
            return proof
    least = signed[0].least_order
    for order in range(least, least + _MORE_ORDERS + 1):
        for candidate in signed:
            try:
                relaxation = candidate.relax(order, sparsity="auto", scale=True)
            except TooLargeError:
                return None
            seconds = max(0.0, deadline - time.monotonic())
            solution = relaxation.solve(solver, time_limit=seconds)
            if solution.objective > 0:
                proof = prove(relaxation, solution, time_limit=seconds)
                if strength(proof) > 0:
                    return proof
    return None


def ratio_end(
    base: Problem, ratio: Ratio, side: int, order: int | None, **options: object
) -> End | None:
    """Minimize the integral of ``side * p`` over the measures that give q > 0 the integral 1."""
    measure = Measure(base.variables, constraints_of(base))
    normalized = sp.Eq(measure.integral(ratio.denominator), 1)
    problem = MomentProblem(measure.integral(ratio.numerator * side), [normalized])
    try:
        result = problem.solve(order=order, **options)  # type: ignore[arg-type]
    except TooLargeError:
        return None
    if result.certificate is None or result.certificate.bound is None:
        return None
    proof = result.certificate.parts[0].root.conclusion
    if not isinstance(proof, Proof) or proof.bound is None:
        return None
    points = tuple(np.array([*point.values()]) for _, point in result.atoms.get(measure, ()))
    return End(side, result.certificate.bound, proof, points)


@dataclass(frozen=True)
class Narrowing:
    """The lifted problem under the lemmas ``steps`` and the ranges of its ratios.

    Each range is a branch, whose other side is empty by the proof beside it in ``cases``.
    """

    original: Problem
    steps: Sequence[Sequence[Proof]]
    problem: Problem
    cases: tuple[tuple[Polynomial, Proof], ...] = ()

    def with_end(self, index: int, equality: int, sign: Proof, end: End) -> "Narrowing":
        """Bound variable ``index``, which an equality ties to p/q, where ``sign`` shows q >= c > 0.

        With s = side * r and a limit l just under the end e, the case l - s >= 0 is empty:
        (l - s) q + (side * p - e q) + (e - l)(q - c) + side * (r q - p) = (l - e) c < 0.
        """
        assert sign.bound is not None
        limit = shortened(end.value - (1 + abs(end.value)) / 2**40)
        split = Polynomial.variable(index) * end.side - limit
        other = self.problem.assuming([-split])
        beyond = Fact("upper" if end.side > 0 else "lower", index)
        terms: list[Term] = [
            *_as_terms(other, sign.polynomial, Fraction(1), (beyond,)),
            Squares(sign.bound, factors=(beyond,)),
            *_as_terms(other, end.proof.polynomial, Fraction(1)),
            *_as_terms(other, sign.polynomial, end.value - limit),
            Multiple(equality, Polynomial.constant(end.side)),
        ]
        empty = _sealed(other, None, terms)
        cases = (*self.cases, (split, empty))
        return replace(self, problem=self.problem.assuming([split]), cases=cases)

    def around(self, inner: Certificate) -> Certificate:
        """Turn a certificate for ``problem`` into one for ``original``."""
        node, cost = inner.root, self.problem.cost.exact()
        if inner.cutoff is not None:
            costly = self.problem.assuming([cost - inner.cutoff])
            proof = _sealed(costly, cost, _as_terms(costly, cost - inner.cutoff, Fraction(1)))
            node = Node((), Branch(inner.cutoff - cost, node, Node((), proof)))
        for split, empty in reversed(self.cases):
            node = Node((), Branch(split, node, Node((), empty)))
        return Certificate(self.original, Node(self.steps, node))


def _sealed(problem: Problem, target: Polynomial | None, terms: list[Term]) -> Proof:
    proof = seal(Expander(problem, Scaling()), target, terms, slack=False)
    if proof is None:
        raise VerificationError("the range of a ratio does not follow from its lemmas")
    return proof


def _as_terms(
    problem: Problem, assumed: Polynomial, weight: Fraction, factors: tuple[Fact, ...] = ()
) -> list[Term]:
    """Write ``weight * assumed * factors`` in the facts that `Problem.assuming` made of it."""
    bound = as_bound(assumed)
    if bound is None:
        position = [c.polynomial for c in problem.inequalities].index(assumed)
        return [Squares(weight, factors=(*factors, Fact("inequality", position)))]
    fact = Fact("lower" if bound[1] else "upper", bound[0])
    slope = abs(next(Fraction(c) for m, c in assumed.terms.items() if m))
    spare = Fraction((assumed - problem.polynomial_of(fact) * slope).terms.get((), 0))
    return [
        Squares(weight * slope, factors=(*factors, fact)),
        Squares(weight * spare, factors=factors),
    ]
