"""Ratios, roots, maxima and alternatives as new variables under polynomial constraints.

Each step can be reversed: a feasible point of the user's extends to one of the lifted problem with
the same cost, and a lifted point, less its new variables, is one of the user's that costs no more.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any, Literal

from polyopt.algebra.monomial import variable_of
from polyopt.algebra.polynomial import Polynomial
from polyopt.errors import InputError
from polyopt.modelling.norms import as_norm
from polyopt.problem import Cone, Definition, Equality, Inequality, Nonzero, Variable
from polyopt.problem.parts import Constraint
from polyopt.problem.program import Problem, as_bound
from polyopt.prover.bounds import range_proof

ONE = Polynomial.constant(1)
Relation = Literal[">=", ">", "==", "!="]


class Lifter:
    """Collects the variables and constraints of a lifted problem.

    A ``guard`` is a polynomial that is 1 where an expression counts, and 0 in the alternatives
    where it does not, and so need not be defined.
    """

    def __init__(self, variables: Iterable[Variable]) -> None:
        self.variables = list(variables)
        self.constraints: list[Constraint] = []
        self._narrowed = list(self.variables)  # by the constraints on one variable so far
        self._names = {v.name for v in self.variables}
        self._counts: Counter[str] = Counter()
        self._known: dict[Definition, Polynomial] = {}
        self._excluded: set[Polynomial] = set()

    def add(self, constraint: Constraint) -> None:
        self.constraints.append(constraint)
        if isinstance(constraint, Inequality) and not constraint.error:
            polynomial = constraint.polynomial
            if polynomial.is_real_valued() and (bound := as_bound(polynomial)):
                index, is_lower, value = bound
                old = self._narrowed[index]
                if is_lower and (old.lower is None or value > old.lower):
                    self._narrowed[index] = replace(old, lower=value)
                elif not is_lower and (old.upper is None or value < old.upper):
                    self._narrowed[index] = replace(old, upper=value)

    def least(self, polynomial: Polynomial) -> Fraction | float:
        """Bound a polynomial from below by the ranges known so far."""
        box = Problem(Polynomial())
        box.variables = tuple(self._narrowed)
        proof = range_proof(box, polynomial)
        return -math.inf if proof is None or proof.bound is None else proof.bound

    def sign(self, polynomial: Polynomial) -> int:
        """Return 1 or -1 if the ranges keep a polynomial on that side of 0, and 0 otherwise."""
        return 1 if self.least(polynomial) > 0 else -1 if self.least(-polynomial) > 0 else 0

    def require(self, p: Polynomial, relation: Relation, name: str, guard: Polynomial) -> None:
        """Impose ``p relation 0`` where the guard is 1."""
        if relation == "==":
            self.add(Equality(p * guard, name))
            return
        if relation == "!=" and not p.is_real_valued():
            p = p * p.conjugate()
        _require_real(p, "a side of an inequality")
        if relation != ">=" and all(self.variables[i].is_integer for i in p.variables):
            # Its values are multiples of one step.
            step = Fraction(1, math.lcm(*(Fraction(c).denominator for c in p.terms.values())))
            self.add(Inequality((p - step if relation == ">" else p * p - step**2) * guard, name))
            return
        if relation != "!=":
            self.add(Inequality(p * guard, name))
        if relation != ">=":
            self._exclude(p * guard + 1 - guard, name)

    def _exclude(self, polynomial: Polynomial, name: str) -> None:
        if not polynomial:
            self.add(Inequality(-ONE, name))
        elif polynomial not in self._excluded and not self.sign(polynomial):
            self._excluded.add(polynomial)
            self.add(Nonzero(polynomial, name))

    def new(
        self, definition: Definition, stem: str = "", name: str = "", **details: Any
    ) -> Polynomial:
        """Append a variable, under a name that is not taken."""
        stem = stem or definition.kind
        name = name or f"{stem}{self._counts[stem]}"
        self._counts[stem] += 1
        while name in self._names:
            name = "_" + name
        self._names.add(name)
        self.variables.append(Variable(name, definition=definition, **details))
        self._narrowed.append(self.variables[-1])
        self._known[definition] = Polynomial.variable(len(self.variables) - 1)
        return self._known[definition]

    def ratio(self, p: Polynomial, q: Polynomial, name: str, guard: Polynomial) -> Polynomial:
        """Return ``p / q``: a variable r with ``r * q = p``, where q must not vanish."""
        if not q.is_real_valued():
            p, q = p * q.conjugate(), q * q.conjugate()
        if not p.is_real_valued():
            real, imag = (self.ratio(x, q, name, guard) for x in (p.real_part(), p.imag_part()))
            return real + imag * Polynomial.constant(1j).exact()
        if q and not q.degree:
            return p / q.terms[()]
        if guard != ONE and not self.sign(q):
            p, q = p * guard, q * guard + 1 - guard
        self._exclude(q, name)
        if not p or not q:
            return Polynomial()
        if self.least(-q) >= 0:
            p, q = -p, -q
        definition = Definition("ratio", (p, q))
        if definition not in self._known:
            value = self.new(definition)
            self.add(Equality(value * q - p, self.variables[-1].name))
        return self._known[definition]

    def root(self, p: Polynomial, degree: int, guard: Polynomial) -> Polynomial:
        """Return the nonnegative root: a variable s >= 0 with ``s**degree = p``."""
        _require_real(p, "what stands under a root")
        if guard != ONE and self.least(p) < 0 and as_norm(p) is None:
            p = p * guard
        definition = Definition("root", (p,), degree)
        return self._known.get(definition) or self.new(definition, lower=Fraction(0))

    def modulus(self, p: Polynomial) -> Polynomial:
        if not p.is_real_valued():
            return self.root(p * p.conjugate(), 2, ONE)
        if self.least(p) >= 0:
            return p
        if self.least(-p) >= 0:
            return -p
        definition = Definition("max", (p, -p))
        return self._known.get(definition) or self.new(definition, "abs", lower=Fraction(0))

    def extreme(self, kind: Literal["max", "min"], parts: Sequence[Polynomial]) -> Polynomial:
        for part in parts:
            _require_real(part, f"an argument of {kind.capitalize()}")
        definition = Definition(kind, tuple(parts))
        return self._known.get(definition) or self.new(definition)

    def alternatives(self, count: int, guard: Polynomial) -> list[Polynomial]:
        """Return guards of which exactly one is 1 where ``guard`` is, and none elsewhere."""
        guards = []
        for _ in range(count - 1):
            choice = self.new(
                Definition("choice"), lower=Fraction(0), upper=Fraction(1), is_integer=True
            )
            guards.append(choice)
            self.add(Equality(choice * choice - choice, self.variables[-1].name))
        last = guard - Polynomial.sum(guards)
        if len(last.variables) > 1:
            self.add(Inequality(last))
        return [*guards, last]

    def finish(self, cost: Polynomial) -> None:
        """Tie each root, maximum and minimum to its arguments, the last one first.

        A convex function whose growth helps nowhere needs only ``variable >= function``. That keeps
        a convex problem convex, and its degree low.
        """
        pulls = _Pulls()
        pulls.note(Inequality(-cost))
        noted = 0
        for index in reversed(range(len(self.variables))):
            for constraint in self.constraints[noted:]:
                pulls.note(constraint)
            noted = len(self.constraints)
            definition = self.variables[index].definition
            if definition is not None and definition.kind == "root":
                self._tie_root(index, definition, index not in pulls.upward)
            elif definition is not None and definition.kind in ("max", "min"):
                pulled = pulls.upward if definition.kind == "max" else pulls.downward
                self._tie_extreme(index, definition, index not in pulled)

    def _tie_root(self, index: int, definition: Definition, is_loose: bool) -> None:
        value, name = Polynomial.variable(index), self.variables[index].name
        (p,) = definition.arguments
        components = as_norm(p) if definition.divisor == 2 else None
        if components is not None and is_loose:
            self.add(Cone(value, components, name))
            self._cap(index, 1, (1 - self.least(-p)) / 2)  # a root is at most (1 + p) / 2
        else:
            self.add(Equality(value**definition.divisor - p, name))

    def _tie_extreme(self, index: int, definition: Definition, is_loose: bool) -> None:
        value, name = Polynomial.variable(index), self.variables[index].name
        side, parts = 1 if definition.kind == "max" else -1, definition.arguments
        for part in parts:
            self.add(Inequality((value - part) * side, name))
        if is_loose:
            self._cap(index, side, max(-self.least(part * -side) for part in parts))
            return
        # Two at a time, so that the degree only doubles.
        leader = parts[0]
        for part in parts[1:-1]:
            pair = Definition(definition.kind, (leader, part))
            leader = self.new(pair)
            self._tie_extreme(len(self.variables) - 1, pair, False)
        self.add(Equality((value - leader) * (value - parts[-1]), name))

    def _cap(self, index: int, side: int, reach: Fraction | float) -> None:
        """Keep ``side * variable`` within the largest value that it could need."""
        if reach != math.inf:
            end: dict[str, Any] = {"upper" if side > 0 else "lower": side * reach}
            self.variables[index] = replace(self.variables[index], **end)


class _Pulls:
    """The variables for which some constraint may gain from a larger value, or a smaller."""

    def __init__(self) -> None:
        self.upward: set[int] = set()
        self.downward: set[int] = set()

    def note(self, constraint: Constraint) -> None:
        if isinstance(constraint, Inequality) and not constraint.error:
            for m, c in constraint.polynomial.terms.items():
                is_linear = len(m) == 1 and not c.imag
                if not is_linear or c.real > 0:
                    self.upward.update(map(variable_of, m))
                if not is_linear or c.real < 0:
                    self.downward.update(map(variable_of, m))
            return
        if isinstance(constraint, Inequality | Equality | Nonzero):
            parts = [constraint.polynomial]
        elif isinstance(constraint, Cone):
            parts = [constraint.radius, *constraint.components]
        else:
            parts = [entry for row in constraint.entries for entry in row]
        for part in parts:
            self.upward |= part.variables
            self.downward |= part.variables


def _require_real(polynomial: Polynomial, what: str) -> None:
    if not polynomial.is_real_valued():
        raise InputError(f"{what} takes complex values; use its real or imaginary part")
