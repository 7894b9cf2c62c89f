"""Proofs from a relaxation that a group has reduced, where variables have no finite range.

The residual must then be nonnegative by itself. The general way there solves programs on the whole
Gram matrices, which is what the group was to spare. Here the reduced program is solved again with a
little of each basis element's square held back, and that pays for the residual.
"""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

import numpy as np

from polyopt import sdp
from polyopt.algebra.monomial import Monomial, multiply
from polyopt.algebra.polynomial import Polynomial
from polyopt.certificate.expansion import Expander
from polyopt.certificate.proof import Proof
from polyopt.certificate.residual import residual
from polyopt.certificate.terms import Squares
from polyopt.prover.factoring import rounded_terms
from polyopt.prover.sealing import seal
from polyopt.relaxation.relaxation import Relaxation
from polyopt.runtime.budget import Budget

_MARGINS = (1e-11, 1e-9, 1e-7)  # of the largest coefficient of the cost
_TOLERANCE = 1e-12
_ROUNDING = 1e-3  # of the margin


def symmetric_proof(
    relaxation: Relaxation, is_wide: Callable[[Monomial], bool], budget: Budget
) -> Proof | None:
    """Prove a bound on the cost, with as little held back as will do."""
    problem, program = relaxation.problem, relaxation.program
    expander = Expander(problem, relaxation.scaling)
    bases = [b.basis for b in relaxation.plan.blocks if not b.factors and b.matrix is None]
    halves = {multiply(a, b): (a, b) for basis in bases for a in basis for b in basis if a <= b}
    halves |= {multiply(a, a): (a, a) for basis in bases for a in basis}
    squares = Polynomial({m: 1 for m, (a, b) in halves.items() if a == b and m})
    trace = relaxation.scaled_forms([squares]).toarray().ravel()
    size = max(map(abs, relaxation.scaling.apply(problem.cost).terms.values()), default=0)
    for margin in np.array(_MARGINS) * float(size):
        lowered = replace(program, cost=program.cost - margin * trace[1:])
        conic = sdp.solve(lowered, tolerance=_TOLERANCE, time_limit=budget.time_limit)
        if conic.interrupted:
            raise KeyboardInterrupt
        if conic.status not in (sdp.ConicStatus.SOLVED, sdp.ConicStatus.STALLED):
            break
        loss = _ROUNDING * margin
        terms = rounded_terms(problem, relaxation.interpret(conic).multipliers, loss, loss)
        products = [product for term in terms for product in expander.products(term)]
        entries, denominator = residual(expander, problem.cost, products)
        for m, c, _ in entries:
            a, b = halves.get(m, (m, m))
            if a != b and is_wide(m):
                row = (1, 1 if c > 0 else -1)
                terms.append(Squares(Fraction(abs(c), 2 * denominator), (a, b), (row,)))
        if proof := seal(expander, problem.cost, terms):
            return proof
    return None
