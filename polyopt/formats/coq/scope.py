"""A problem inside a derivation: an expression for each variable, a fact for each constraint."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import reduce

from polyopt.algebra.monomial import variable_of
from polyopt.algebra.polynomial import Polynomial
from polyopt.errors import InputError
from polyopt.formats.coq.derivation import Derivation, Expression, product, total
from polyopt.formats.coq.ranges import Bound, Range
from polyopt.formats.coq.statement import Statement, Term
from polyopt.problem import Fact
from polyopt.problem.program import Problem, as_bound


@dataclass(frozen=True)
class Scope:
    """``images`` are the variables as polynomials in those of the statement."""

    derivation: Derivation
    statement: Statement
    problem: Problem
    images: Sequence[Polynomial]
    ranges: Sequence[Range]
    inequalities: Sequence[Expression]
    equalities: Sequence[Expression]
    cones: Sequence[tuple[Expression, Expression]]  # the radius, and the fact of kind "cone"
    nonzero: Sequence[Expression]  # positive squares
    matrices: Sequence[str] = ()  # names of hypotheses

    @staticmethod
    def of(problem: Problem) -> Scope:
        """State a problem's constraints as the hypotheses of a theorem."""
        _require_real(problem)
        derivation, zero = Derivation(), Term.number(0)
        statement = Statement(derivation, [v.name for v in problem.variables])
        assume, ranges = statement.assume, []
        images = [*map(Polynomial.variable, range(len(problem.variables)))]
        for i, v in enumerate(problem.variables):
            value = statement.whole(i) if v.is_integer else Expression("Var", data=i)
            x, low, high = Term.of(images[i]), None, None
            if v.lower is not None:
                low = Bound(v.lower, assume("AtMost", Term.number(v.lower), x))
            if v.upper is not None:
                high = Bound(-v.upper, assume("AtMost", x, Term.number(v.upper)))
            ranges.append(Range(value, low, high))
        above = [
            assume("AtMost", zero, Term.of(c.polynomial), c.name) for c in problem.inequalities
        ]
        zeros = [-assume("Equal", Term.of(c.polynomial), zero, c.name) for c in problem.equalities]
        cones = []
        for c in problem.cones:
            radius, squares = Term.of(c.radius), [Term.of(p).power(2) for p in c.components]
            sign = assume("AtMost", zero, radius, c.name)
            length = reduce(Term.plus, squares or [zero])
            cones.append((sign, assume("AtMost", length, radius.power(2), c.name)))
        nonzero = [assume("Unequal", Term.of(c.polynomial), zero, c.name) for c in problem.nonzero]
        matrices = [statement.semidefinite(c.entries, c.name) for c in problem.matrices]
        return Scope(
            derivation, statement, problem, images, ranges, above, zeros, cones, nonzero, matrices
        )

    def value(self, polynomial: Polynomial) -> Expression:
        return total(
            (Fraction(c.real), product(self.ranges[variable_of(a)].value for a in m))
            for m, c in polynomial.terms.items()
        )

    def outside(self, polynomial: Polynomial) -> Polynomial:
        """Restate a polynomial in the variables of the statement."""
        return polynomial.exact().substitute({i: self.images[i] for i in polynomial.variables})

    def fact(self, fact: Fact) -> Expression:
        kind, position = fact
        if kind in ("lower", "upper"):
            bound = self.ranges[position].low if kind == "lower" else self.ranges[position].high
            assert bound is not None
            return bound.fact
        return self.cones[position][1] if kind == "cone" else self.inequalities[position]

    @property
    def contradiction(self) -> Expression | None:
        """That of an empty range, if there is one."""
        return next(filter(None, (part.slack for part in self.ranges)), None)

    def assuming(self, polynomial: Polynomial, fact: Expression) -> Scope:
        """Follow `Problem.assuming`, given the fact that the polynomial is nonnegative."""
        problem, bound = self.problem.assuming([polynomial]), as_bound(polynomial)
        if bound is None:
            return replace(self, problem=problem, inequalities=[*self.inequalities, fact])
        index, is_lower, _ = bound
        new, ranges = problem.variables[index], list(self.ranges)
        if new != self.problem.variables[index]:
            old, end = (ranges[index], new.lower) if is_lower else (-ranges[index], new.upper)
            assert end is not None
            end = end if is_lower else -end
            slope = next(abs(Fraction(c.real)) for m, c in polynomial.terms.items() if m)
            derived = self.derivation.derive(old.value - end, fact, slope, new.is_integer)
            side = "low" if is_lower else "high"
            ranges[index] = ranges[index]._replace(**{side: Bound(end, derived)})  # type: ignore[arg-type]
        return replace(self, problem=problem, ranges=ranges)


def _require_real(problem: Problem) -> None:
    for v in problem.variables:
        if v.is_complex:
            raise InputError(f"the variable {v.name} is complex; only real problems are exported")
    for c in problem.constraints:
        if getattr(c, "error", 0):
            raise InputError(f"{c.name or 'a constraint'} is known only within an error")
    for c in problem.matrices:
        if any(x.imag for row in c.entries for p in row for x in p.terms.values()):
            raise InputError(f"the matrix {c.name} is complex; only real problems are exported")
