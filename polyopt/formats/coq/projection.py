"""Restates the rules that scale a point to a sphere or a simplex.

The scale is one more variable of the proof, and the inner tree is restated in the scaled variables.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

from polyopt.algebra.monomial import letter, variable_of
from polyopt.algebra.polynomial import Polynomial
from polyopt.certificate.projection import (
    Argument,
    Horizon,
    Section,
    homogenized,
    parts_of,
    section,
    weights_of,
)
from polyopt.formats.coq.derivation import Expression, Number, total
from polyopt.formats.coq.ranges import Bound, Range
from polyopt.formats.coq.scope import Scope
from polyopt.problem import Fact
from polyopt.problem.program import Problem

# A tree that closes the present case: its scope, and a bound with the fact that the cost is below.
Task = tuple[Argument, Scope, Number, Expression]


class _Scale:
    """A positive s with ``s**power * size = 1``, where ``positive`` shows the size to be so."""

    def __init__(self, scope: Scope, size: Polynomial, positive: Expression, power: int) -> None:
        index, self.value, equation = scope.statement.scale(size, power)
        self.image, divided = Polynomial.variable(index), scope.derivation.divided
        unit = self.value**power * positive
        divisor = positive * (unit + 1)
        above, below = (divided((unit - 1) * k, divisor, equation * k) for k in (1, -1))
        self.equation = scope.derivation.keep(above.pinch(below))  # s**power * size - 1 = 0


class _Map:
    """Multiplies each variable by the scale to the power of its weight."""

    def __init__(self, scope: Scope, scale: _Scale, weights: Sequence[int]) -> None:
        self._scope, self._scale, self._weights = scope, scale, weights
        self._inverse = scale
        if min(weights, default=0) < 0:
            self._inverse = _Scale(scope, scale.image, scale.value, 1)

    def power(self, exponent: int) -> Expression:
        return (self._scale if exponent > 0 else self._inverse).value ** abs(exponent)

    def carried(
        self, polynomial: Polynomial, fact: Expression, level: int | None = None
    ) -> Expression:
        """Turn a fact about a polynomial of one weight into that about it at the scaled point."""
        if level is None:
            level = max(weights_of([polynomial], self._weights), default=0)
        terms: list[tuple[Number, Expression]] = [(1, self.power(level) * fact)]
        both = self._scale.value * self._inverse.value  # 1, but only by the inverse's equation
        for m, c in polynomial.terms.items():
            own = [self._weights[variable_of(a)] for a in m]
            if pairs := min(sum(w for w in own if w > 0), sum(-w for w in own if w < 0)):
                series = total((1, both**k) for k in range(pairs)) * self._inverse.equation
                terms.append(
                    (1, self.power(level) * self._scope.value(Polynomial({m: c})) * series)
                )
        return self._scope.derivation.keep(total(terms))

    def variables(self, inner: Problem) -> tuple[list[Polynomial], list[Range]]:
        scope, images, ranges = self._scope, list(self._scope.images), list(self._scope.ranges)
        for i, weight in enumerate(self._weights):
            if weight:
                images[i] *= (self._scale if weight > 0 else self._inverse).image ** abs(weight)
                factor, (x, *ends), v = self.power(weight), ranges[i], inner.variables[i]
                low, high = (
                    Bound(0, factor * (bound.fact + bound.end))
                    if bound and end is not None
                    else None
                    for bound, end in zip(ends, (v.lower, v.upper), strict=True)
                )
                ranges[i] = Range(scope.derivation.keep(factor * x), low, high)
        return images, ranges


def section_tasks(scope: Scope, lemma: Section, assumption: Expression) -> Iterator[Task]:
    """Yield the trees that refute ``target < bound``. Each must be restated before the next."""
    derivation, problem = scope.derivation, scope.problem.with_objective(lemma.target)
    scope, norm = replace(scope, problem=problem), lemma.norm.exact()
    (level,) = weights_of([norm], lemma.weights)
    weights = [w if level > 0 else -w for w in lemma.weights]
    positive, vanishing = derivation.open(-scope.value(norm))
    scale = _Scale(scope, scope.outside(norm), positive, abs(level))
    scaling, inner = _Map(scope, scale, weights), section(problem, weights, norm)

    def kept(constraints: Sequence) -> list[int]:
        return [k for k, c in enumerate(constraints) if len(weights_of(parts_of(c), weights)) <= 1]

    def carried(constraints: Sequence, facts: Sequence[Expression]) -> list[Expression]:
        return [scaling.carried(constraints[k].polynomial, facts[k]) for k in kept(constraints)]

    cones = []
    for k in kept(problem.cones):
        radius, room = problem.cones[k].radius, problem.polynomial_of(Fact("cone", k))
        cones.append(
            (scaling.carried(radius, scope.cones[k][0]), scaling.carried(room, scope.cones[k][1]))
        )
    nonzero = [
        scaling.carried(problem.nonzero[k].polynomial.exact() ** 2, scope.nonzero[k])
        for k in kept(problem.nonzero)
    ]
    inside = Scope(
        derivation,
        scope.statement,
        inner,
        *scaling.variables(inner),
        carried(problem.inequalities, scope.inequalities),
        [*carried(problem.equalities, scope.equalities), scale.equation],
        cones,
        nonzero,
    )
    bound = 0 if weights_of([lemma.target], weights) - {0} else lemma.bound
    below = scaling.carried(bound - lemma.target.exact(), assumption + (bound - lemma.bound))
    yield lemma.inside, inside, bound, below
    yield lemma.apex, _apex(scope, norm, vanishing), lemma.bound, assumption


def _apex(scope: Scope, norm: Polynomial, vanishing: Expression) -> Scope:
    """Assume that a norm's variables are 0, given that it is not positive."""
    terms, signs = {}, {}
    for m, c in norm.terms.items():
        x = scope.ranges[variable_of(m[0])]
        end, weight = x.low if c > 0 else x.high, abs(Fraction(c))
        terms[m] = (x.value ** (len(m) // 2)).square() * weight
        if len(m) % 2 and end:
            signs[variable_of(m[0]), 1 if c > 0 else -1] = sign = end.fact + end.end
            terms[m] *= sign
    for i in sorted(norm.variables):
        own = next(m for m in terms if m[0] == letter(i))
        others = total((1, term) for m, term in terms.items() if m != own)
        for side in (1, -1):
            if not (fact := signs.get((i, side))):
                away, fact = scope.derivation.open(scope.ranges[i].value * side)
                term = away ** len(own) * abs(Fraction(norm.terms[own]))
                scope.derivation.close(term + others + vanishing)
            scope = scope.assuming(Polynomial.variable(i) * side, fact)
    return scope


def horizon_tasks(scope: Scope, lemma: Horizon, assumption: Expression) -> Iterator[Task]:
    """Yield the tree that refutes a point beyond the horizon, and then close the case."""
    derivation, problem, chosen = scope.derivation, scope.problem, sorted(set(lemma.scaled))
    weights = [int(i in chosen) for i in range(len(problem.variables))]
    size = Polynomial.sum(Polynomial.variable(i) ** 2 for i in chosen) + 1
    squares = total((1, scope.ranges[i].value.square()) for i in chosen)
    scale = _Scale(scope, scope.outside(size), squares + 1, 2)
    t, sphere, scaling = scale.value, scale.equation, _Map(scope, scale, weights)
    inner = homogenized(problem, lemma.scaled)

    def tops(constraints: Sequence) -> list[Expression]:
        return [t ** max(weights_of(parts_of(c), weights), default=0) for c in constraints]

    def raised(constraints: Sequence, facts: Sequence[Expression]) -> list[Expression]:
        return [top * fact for top, fact in zip(tops(constraints), facts, strict=True)]

    ends = [t * b.fact for i in chosen for b in scope.ranges[i][1:] if b and b.end]
    images, ranges = scaling.variables(inner)
    at_most_one = derivation.divided(-t + 1, t + 1, t * t * squares - sphere)
    inside = Scope(
        derivation,
        scope.statement,
        inner,
        [*images, scale.image],
        [*ranges, Range(t, Bound(0, t), Bound(-1, at_most_one))],
        [*raised(problem.inequalities, scope.inequalities), *ends],
        [*raised(problem.equalities, scope.equalities), sphere],
        [
            (s * r, s * s * room)
            for s, (r, room) in zip(tops(problem.cones), scope.cones, strict=True)
        ],
        [],
    )
    nearest = abs(lemma.nearest)
    nearer, farther = derivation.open(t - nearest)
    yield lemma.inside, inside, nearest, nearer
    derivation.close(t * t * assumption - sphere * nearest**2 + farther * (t + nearest))
