"""The cheap repair, for variables that enter linearly: reweigh the terms at hand."""

from collections.abc import Sequence
from fractions import Fraction

from flint import fmpq

from polyopt.algebra.monomial import conjugate
from polyopt.algebra.polynomial import Polynomial
from polyopt.certificate.expansion import Expander
from polyopt.certificate.residual import Box, as_fraction, residual
from polyopt.certificate.terms import Multiple, Term
from polyopt.prover.exact.elimination import solve_exactly
from polyopt.prover.exact.rounding import multiples
from polyopt.prover.exact.system import Column, Free, Row, coefficients, column_of, free_column
from polyopt.prover.squares import times
from polyopt.runtime import Budget

_ROUNDS = 6
_MAX_DEGREE = 2


def reweigh(
    expander: Expander, target: Polynomial, terms: Sequence[Term], budget: Budget
) -> list[Term] | None:
    """Scale terms and shift multipliers until the residual has a lower bound."""
    box = Box(expander)
    products = [expander.products(term) for term in terms]
    left = coefficients(residual(expander, target, [p for group in products for p in group]))

    def unbounded(values: Column) -> set[Row]:
        signs = ((key, 1 if x > 0 else -1) for key, x in values.items() if x != 0)
        return {(m, part) for (m, part), s in signs if box.least(m, s * (1 - part), s * part)[0]}

    rows = unbounded(left)
    if any(len(m) > _MAX_DEGREE for m, _ in rows):
        return None
    columns: list[Column] = []
    scaled: list[int] = []
    frees: dict[Free, None] = {}
    for k, (term, group) in enumerate(zip(terms, products, strict=True)):
        touched = {a for pair in group for p in pair for m, _, _ in p.entries for a in m}
        if not any(box.modulus((a,))[0] for a in touched):
            continue
        if isinstance(term, Multiple):
            for m in term.multiplier.terms:
                parts = range((m <= conjugate(m)) + (m < conjugate(m)))
                frees.update((Free(term.equality, m, part), None) for part in parts)
        else:
            scaled.append(k)
            columns.append(column_of(group))
    columns += [free_column(expander, free) for free in frees]
    weights = [1.0] * len(scaled)
    weights += [1 / float(max(map(abs, c.values()), default=1)) for c in columns[len(scaled) :]]

    for _ in range(_ROUNDS):
        wanted = {key: left.get(key, fmpq(0)) for key in sorted(rows)}
        change = solve_exactly(columns, weights, wanted, budget)
        if change is None or any(x < -1 for k, x in change.items() if k < len(scaled)):
            return None
        after = dict(left)
        for k, x in change.items():
            for key, value in columns[k].items():
                after[key] = after.get(key, 0) - x * value
        if more := unbounded(after):
            rows |= more
            continue
        steps = [
            as_fraction(change[k]) if k in change else Fraction(0) for k in range(len(columns))
        ]
        result = list(terms)
        for k, step in zip(scaled, steps, strict=False):
            result[k] = times(terms[k], 1 + step) if step else terms[k]
        return [*result, *multiples(list(frees), steps[len(scaled) :])]
    return None
