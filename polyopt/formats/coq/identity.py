"""Restates a Putinar identity: its terms, and the bound on its residual."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import combinations

from polyopt.algebra.monomial import Monomial, variable_of
from polyopt.algebra.polynomial import Polynomial
from polyopt.certificate.expansion import Expander
from polyopt.certificate.proof import Proof
from polyopt.certificate.residual import residual
from polyopt.certificate.terms import ConeProduct, Multiple, Squares, Term
from polyopt.errors import InputError
from polyopt.formats.coq.derivation import ONE, Expression, product, total
from polyopt.formats.coq.ranges import (
    Bound,
    Range,
    least_odd_power,
    least_product,
    least_sum,
    named,
    square_bounds,
)
from polyopt.formats.coq.scope import Scope

Vector = Sequence[Expression]


def refute_by_identity(scope: Scope, proof: Proof, assumption: Expression | None) -> None:
    """Close the case, in which ``assumption`` says that the target is below the proof's bound."""
    expander, terms = Expander(scope.problem, proof.scaling), _Terms(scope, proof)
    products = [pair for term in proof.terms for pair in expander.products(term)]
    entries, denominator = residual(
        expander, proof.target if assumption else Polynomial(), products
    )
    rest = least_sum((Fraction(c, denominator), terms.range(m)) for m, c, _ in entries if m)
    assert rest is not None
    parts = [rest.fact, *map(terms.restated, proof.terms), *filter(None, [assumption])]
    scope.derivation.close(total((1, part) for part in parts))


class _Terms:
    def __init__(self, scope: Scope, proof: Proof) -> None:
        self._scope, self._maps, self._derivation = scope, proof.scaling.maps, scope.derivation
        self._ranges: dict[Monomial, Range] = {(): Range(ONE, None, None)}

    def range(self, monomial: Monomial) -> Range:
        """Return a monomial in the scaled variables, with the bounds that the verifier has."""
        if monomial not in self._ranges:
            self._ranges[monomial] = named(self._derivation, *self._bounded(monomial))
        return self._ranges[monomial]

    def _bounded(self, m: Monomial) -> tuple[Expression, Bound | None, Bound | None]:
        if len(m) == 1:
            x = self._scope.ranges[variable_of(m[0])]
            shift, scale = self._maps.get(variable_of(m[0]), (0, 1))
            factor = 1 / Fraction(scale)
            low = x.low and Bound((x.low.end - shift) * factor, x.low.fact * factor)
            high = x.high and Bound((x.high.end + shift) * factor, x.high.fact * factor)
            return (x.value - shift) * factor, low, high
        if cut := m.index(m[-1]):
            a, b = self.range(m[:cut]), self.range(m[cut:])
            return a.value * b.value, least_product(a, b), least_product(-a, b)
        if len(m) % 2:
            x = self.range(m[:1])
            return x.value ** len(m), least_odd_power(x, len(m)), least_odd_power(-x, len(m))
        half = self.range(m[: len(m) // 2])
        return half.value.square(), *square_bounds(half)

    def restated(self, term: Term) -> Expression:
        scope = self._scope
        if isinstance(term, Multiple):
            pairs = term.multiplier.terms.items()
            multiplier = total((Fraction(c.real), self.range(m).value) for m, c in pairs)
            return multiplier * scope.equalities[term.equality]
        if isinstance(term, ConeProduct):
            head, *tail = (Fraction(entry) for entry in term.vector)
            spare = ONE * (head**2 - sum(x**2 for x in tail))
            return self._cone(term.cone, ONE * head, [ONE * x for x in tail], spare)
        squares = total((1, square) for square in self._squares(term))
        return product(map(scope.fact, term.factors)) * squares * Fraction(term.weight)

    def _squares(self, term: Squares) -> Iterator[Expression]:
        size, basis = len(term.basis), [self.range(m).value for m in term.basis]

        def vector(row: Sequence[int]) -> Vector:
            pieces = (map(int, row[k : k + size]) for k in range(0, len(row), size))
            return [total(zip(piece, basis, strict=True)) for piece in pieces]

        rows = [row for row in term.real + term.imag if any(row)]
        if term.matrix is None:
            yield from (vector(row)[0].square() for row in rows)
        elif term.matrix.kind == "matrix":
            yield from (self._matrix(term.matrix.position, term.basis, row) for row in rows)
        elif len(self._scope.problem.cones[term.matrix.position].components) == 2:
            imag = term.imag or [(0,) * 2 * size] * len(term.real)
            for x, y in zip(term.real, imag, strict=True):
                yield self._complex_arrow(term.matrix.position, vector(x), vector(y))
        else:
            yield from (self._arrow(term.matrix.position, vector(row)) for row in rows)

    def _matrix(self, position: int, basis: Sequence[Monomial], row: Sequence[int]) -> Expression:
        scope = self._scope
        if not scope.matrices:
            raise InputError("a matrix inequality is used after a scaling to a sphere or simplex")
        unscaled = {
            i: (Polynomial.variable(i) - a) / Fraction(b) for i, (a, b) in self._maps.items()
        }
        vector = []
        for start in range(0, len(row), len(basis)):
            terms = (Polynomial({m: int(c)}) for m, c in zip(basis, row[start:], strict=False))
            vector.append(Polynomial.sum(terms).substitute(unscaled))
        entries = scope.problem.matrices[position].entries
        return scope.statement.instance(scope.matrices[position], entries, vector)

    def _arrow(self, cone: int, vector: Vector) -> Expression:
        first, *rest = map(self._derivation.keep, vector)
        head, tail = first.square(), total((1, q.square()) for q in rest)
        return self._cone(cone, head + tail, [first * q * 2 for q in rest], (head - tail).square())

    def _complex_arrow(self, cone: int, real: Vector, imag: Vector) -> Expression:
        a, c, b, d = map(self._derivation.keep, (*real, *imag))
        first, second = a.square() + b.square(), c.square() + d.square()
        tail = [(a * c + b * d) * 2, (a * d - b * c) * 2]
        return self._cone(cone, first + second, tail, (first - second).square())

    def _cone(self, position: int, head: Expression, tail: Vector, spare: Expression) -> Expression:
        """Show ``(head, tail) . (radius, components) >= 0``, by Lagrange's identity.

        ``head`` and ``spare``, which is ``head**2 - |tail|**2``, are known to be nonnegative.
        """
        scope, keep = self._scope, self._derivation.keep
        (radius, room), components = scope.cones[position], scope.problem.cones[position].components
        pairs = [(keep(v), keep(scope.value(p))) for v, p in zip(tail, components, strict=True)]
        upright = keep(head * radius)
        below, conclusion = self._derivation.open(upright + total((1, v * a) for v, a in pairs))
        crossed = total((1, (v * b - w * a).square()) for (v, a), (w, b) in combinations(pairs, 2))
        length = total((1, v.square()) for v, _ in pairs)
        self._derivation.close(
            below * (below + upright * 2) + spare * radius.square() + length * room + crossed
        )
        return conclusion
