"""Restates the columns of a linear proof, and derives its rows from the constraints."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction

from polyopt.algebra.monomial import Monomial, variable_of
from polyopt.algebra.polynomial import Polynomial
from polyopt.certificate.linear.columns import Form, Product, Row, is_binary
from polyopt.certificate.linear.proof import LinearProof
from polyopt.formats.coq.derivation import ONE, Expression, Number, total
from polyopt.formats.coq.scope import Scope

Terms = Iterator[tuple[Number, Expression]]


class LinearRows:
    """``values`` has the columns, and ``zeros`` the fact ``x**2 - x = 0`` by a binary's column."""

    def __init__(self, scope: Scope, proof: LinearProof) -> None:
        self._scope, derivation, count = scope, scope.derivation, len(scope.ranges)
        self.values = [ONE, *(x.value for x in scope.ranges)]
        self.values.append(derivation.keep(scope.value(proof.target)))
        known = self._polynomials = [
            Polynomial.constant(1),
            *map(Polynomial.variable, range(count)),
        ]
        known.append(proof.target.exact())
        for definition in proof.definitions:
            if isinstance(definition, Product):
                value = self.values[definition.left] * self.values[definition.right]
                known.append(known[definition.left] * known[definition.right])
            else:
                value = self.form(definition.form)
                known.append(self._polynomial(definition.form))
            self.values.append(derivation.keep(value))
        self.zeros = {}
        for column, (x, low, high) in enumerate(scope.ranges, 1):
            if low and high and is_binary(scope.problem.variables[column - 1]):
                inside = (low.fact + low.end) * (high.fact + (high.end + 1))
                self.zeros[column] = derivation.keep(derivation.between_integers(x).pinch(inside))

    def form(self, form: Form) -> Expression:
        return total((c, self.values[column]) for column, c in form)

    def _polynomial(self, form: Form) -> Polynomial:
        return Polynomial.sum(self._polynomials[column] * c for column, c in form)

    def derived(self, row: Row) -> Expression:
        """Return the fact that a row's form is nonnegative, or 0."""
        scope, terms, parts = self._scope, [], [self._polynomial(row.form)]
        for is_equality, position, weight, column in row.sources:
            source = (scope.problem.equalities if is_equality else scope.problem.inequalities)[
                position
            ]
            fact = (scope.equalities if is_equality else scope.inequalities)[position]
            terms.append((weight, self.values[column] * fact))
            parts.append(source.polynomial.exact() * self._polynomials[column] * -weight)
        excess: dict[Monomial, Fraction] = defaultdict(Fraction)
        support = [*terms, *self._reduce(Polynomial.sum(parts), excess), *self._squares(excess)]
        if row.is_equality:
            return scope.derivation.keep(total(support))
        return scope.derivation.derive(self.form(row.form), total(support))

    def _reduce(self, polynomial: Polynomial, rest: dict[Monomial, Fraction]) -> Terms:
        """Yield multiples of the binaries' equations, and collect what they leave."""
        for m, c in polynomial.terms.items():
            for k in reversed(range(1, len(m))):
                if m[k] == m[k - 1] and (zero := self.zeros.get(variable_of(m[k]) + 1)):
                    yield c, self._scope.value(Polynomial({m[: k - 1] + m[k + 1 :]: 1})) * zero
                    m = m[:k] + m[k + 1 :]
            rest[m] += c

    def _squares(self, quadratic: dict[Monomial, Fraction]) -> Terms:
        """Write a form with a dominant diagonal as squares."""
        spare: dict[int, Fraction] = defaultdict(Fraction)
        for m, c in quadratic.items():
            if not c:
                continue
            a, b = (*(variable_of(k) + 1 for k in m), 0, 0)[:2]
            if not b and a in self.zeros:
                b = a
                yield -c, self.zeros[a]
            if a != b:
                yield abs(c) / 2, (self.values[a] + self.values[b] * (1 if c > 0 else -1)).square()
            for end in (a, b):
                spare[end] += (c if a == b else -abs(c)) / 2
        yield from ((c, self.values[a].square()) for a, c in spare.items())
