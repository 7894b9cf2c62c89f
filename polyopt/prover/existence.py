"""From a nearly feasible point in doubles to a proof that a feasible one exists beside it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import cached_property, partial
from typing import Any

import numpy as np
from flint import fmpq

from polyopt.algebra.monomial import variable_of
from polyopt.algebra.polynomial import Polynomial
from polyopt.algebra.rounding import float_above, float_below
from polyopt.algebra.scalar import Scalar, from_parts
from polyopt.certificate.residual import as_fraction
from polyopt.certificate.witness import Witness, objective_over
from polyopt.certificate.witness_box import fixing, precision
from polyopt.collection import without_collection
from polyopt.errors import InputError, VerificationError
from polyopt.local.discrete import Discrete
from polyopt.local.model import Model
from polyopt.problem import Fact
from polyopt.problem.program import Problem
from polyopt.prover.existence_face import Face, NoFace, Remainder
from polyopt.prover.existence_inward import Constraints, Placed, placed, row_norms
from polyopt.runtime.budget import Budget

_SMALL = 400  # coordinates; up to here, exact elimination is tried before floating point
_HUGE = 2000  # coordinates; beyond this, a face of curved equations costs much and gains nothing
_MANY_TERMS = 2000  # in the constraints; beyond this too, floating point goes first
_ACTIVE = 1e-8  # the relative move within which an inequality counts as binding
_SIMPLE = 10_000  # the largest denominator of a value that is recognized as a fraction
_CAUTIONS = (1.5, 30.0)  # how much wider than estimated margins and boxes are, try by try
_ROUNDS = 4  # of finding inequalities that have no room, and holding them at zero
_PRODUCT_SECONDS = 2e-7  # of one product in the verifier's factorization


def find_witness(
    problem: Problem,
    point: Any,
    budget: Budget | None = None,
    *,
    allowance: float = 1e-9,
    model: Model | None = None,
) -> Witness | None:
    """Return a checked witness near a point, or ``None``. Integers are rounded.

    The search ends at the first witness that costs at most ``allowance`` more than the point,
    relatively. Failing that it returns the cheapest, which may lie far away. ``model`` is the
    problem compiled, if the caller has it.
    """
    best = None
    with np.errstate(all="ignore"), without_collection():
        model = model or Model(problem)
        x = model.coordinates(point)
        if not np.isfinite(x).all():
            return None
        cost = float(model.map.values(x)[0])
        for witness in _Finder(problem, model, x, budget or Budget()).witnesses():
            if best is None or worst_cost(problem, witness) < worst_cost(problem, best):
                best = witness
            if worst_cost(problem, best) <= cost + allowance * max(1.0, abs(cost)):
                break
    return best


def worst_cost(problem: Problem, witness: Witness) -> Fraction:
    """Return the most that the witness's point may cost."""
    return witness.upper if problem.sense == "min" else -witness.lower


class _Finder:
    def __init__(self, problem: Problem, model: Model, x: np.ndarray, budget: Budget) -> None:
        self.problem, self.model, self.budget = problem, model, budget
        x[model.whole] = np.round(x[model.whole])
        self.x, self.point = x, model.point(x).tolist()
        self.is_small = model.own <= _SMALL
        self.fixed: dict[int, Scalar] = {}
        for i, v in enumerate(problem.variables):
            if v.is_integer:
                self.fixed[i] = Fraction(self.point[i].real)
            elif v.upper == 0 if v.is_complex else v.lower is not None and v.lower == v.upper:
                self.fixed[i] = v.upper
        self.fixed |= Discrete(problem, model.least, model.most).stated(self.point)

    def witnesses(self) -> Iterator[Witness]:
        """Yield witnesses, from the plainest kind on."""
        equalities = self.problem.equalities
        has_errors = any(c.error for c in equalities)
        is_curved = any(c.polynomial.degree > 1 for c in equalities)
        tries = [self._simple] * (not has_errors and (self.is_small or bool(self.fixed)))
        is_long = self.model.map.coefficients[1:].nnz > _MANY_TERMS
        tries += [self._as_stated] * (has_errors or is_curved or is_long or not self.is_small)
        if not (is_curved and self.model.own > _HUGE):
            tries += [self._on_binding_face, self._inside]
            tries += [partial(self._linearized, sign) for sign in (1, -1)]
        for attempt in tries:
            if self.budget.is_spent:
                return
            witness = None
            # Elimination can give coefficients beyond the range of doubles.
            with suppress(NoFace, InputError, OverflowError):
                witness = attempt()
            if witness is not None:
                yield witness
                if attempt == self._as_stated and (has_errors or self.model.is_complex.any()):
                    return  # No exact point would be found.

    def _simple(self) -> Witness | None:
        """Try the point itself, with fractions in place of the values that are near one."""
        centre = [from_parts(_fraction(x.real), _fraction(x.imag)) for x in self.point]
        centre = [self.fixed.get(i, x) for i, x in enumerate(centre)]
        x = self.model.coordinates([*map(complex, centre)])
        sides = self._constraints.at(x)
        excess = -sides.values
        excess[: self._constraints.equations] = np.abs(excess[: self._constraints.equations])
        if (excess > 4 * sides.noise + 1e-15 * self._terms(x)).any():
            return None
        return self._checked(centre, [0] * len(centre))

    def _terms(self, x: np.ndarray) -> float:
        return float(self.model.map.magnitudes(x)[1:].max(initial=0))

    @cached_property
    def _constraints(self) -> Constraints:
        return Constraints(self.model, self._free(self.fixed))

    def _free(self, fixed: Mapping[int, Scalar]) -> np.ndarray:
        return np.array([i not in fixed for i in range(len(self.point))], bool)

    def _start(self, fixed: Mapping[int, Scalar]) -> list[complex]:
        return [complex(fixed.get(i, x)) for i, x in enumerate(self.point)]

    def _as_stated(self) -> Witness | None:
        """Solve the equalities as they are, strictly inside all else. No elimination is needed."""
        problem, x = self.problem, self.model.coordinates(self._start(self.fixed))
        remainder = Remainder(problem, [], list(range(len(problem.equalities))), {})
        for caution in _CAUTIONS:
            place = placed(self._constraints, x, caution, True, self.budget)
            if not isinstance(place, Placed):
                break
            if witness := self._boxed(self.model, place, self.fixed, remainder):
                return witness
        return None

    def _inside(self) -> Witness | None:
        return self._on_face(self.fixed, [])

    @cached_property
    def _binding(self) -> list[Fact]:
        """The inequalities that bind and are linear once integers are fixed, tightest first."""
        sides = self._constraints.at(self.x)
        slack = (sides.values - sides.errors) / (row_norms(sides.slopes) + 1e-300)
        near = np.flatnonzero((slack <= _ACTIVE) & (sides.growth > 0))
        facts = self._constraints.facts(near[np.argsort(np.abs(slack[near]), kind="stable")])
        rows = (fixing(self.problem.polynomial_of(fact), self.fixed) for fact in facts)
        return [fact for fact, row in zip(facts, rows, strict=True) if row.degree == 1]

    def _on_binding_face(self) -> Witness | None:
        return self._on_face(self.fixed, self._binding) if self._binding else None

    @cached_property
    def _binding_face(self) -> Face:
        return Face(self.problem, self.point, self.fixed, self._binding, self.budget)

    def _linearized(self, sign: int) -> Witness | None:
        """Fix enough variables to make all equations linear: their dependence then shows.

        In a product, the factor with the narrower range is fixed, such as a share beside a flow.
        With ``sign=-1`` it is the wider.
        """
        face, widths = self._binding_face, sign * (self.model.most - self.model.least)
        simple = [from_parts(_fraction(x.real), _fraction(x.imag)) for x in self.point]
        values, fixed = face.completed(simple), dict(face.fixed)
        linear = {i for row in face.echelon.rows if row.degree == 1 for i in row.variables}
        for row in face.echelon.rows:
            for monomial in row.terms:
                factors = [i for i in map(variable_of, monomial) if i not in fixed]
                # Zeros go first, and then what the linear equations alone have settled.
                factors.sort(key=lambda i: (bool(values[i]), widths[i], i not in linear, i))
                fixed.update((i, values[i]) for i in factors[:-1])
        return self._on_face(fixed, []) if len(fixed) > len(face.fixed) else None

    def _on_face(self, fixed: Mapping[int, Scalar], held: Sequence[Fact]) -> Witness | None:
        for _ in range(_ROUNDS):
            face = Face(self.problem, self.point, fixed, held, self.budget)
            if len(face.fixed) == len(self.point):
                return self._checked(face.completed(self.point), [0] * len(self.point))
            remainder = face.remainder()
            model = Model(remainder.problem)
            constraints = Constraints(model, self._free(face.fixed))
            is_exact = face.is_linear and self.is_small
            x = model.coordinates(self._start(face.fixed))
            for caution in _CAUTIONS:
                place = placed(constraints, x, caution, not is_exact, self.budget)
                if not isinstance(place, Placed):
                    break
                if is_exact:
                    centre = face.completed(model.point(place.x).tolist())
                    witness = self._checked(centre, [0] * len(centre))
                else:
                    witness = self._boxed(model, place, face.fixed, remainder)
                if witness is not None:
                    return witness
            if isinstance(place, Placed) or not place:
                break
            original = remainder.inequalities
            tight = [Fact(k, original[i] if k == "inequality" else i) for k, i in place]
            held = [*held, *tight]
        return None

    def _boxed(
        self, model: Model, place: Placed, fixed: Mapping[int, Scalar], remainder: Remainder
    ) -> Witness | None:
        _, order, products = place.independence
        if products * _PRODUCT_SECONDS > self.budget.remaining:
            return None
        centre = [fixed.get(i, x) for i, x in enumerate(model.point(place.x).tolist())]
        moved = {old: new for new, old in enumerate(order)}
        reductions = {
            key: tuple((moved[k], multiplier) for k, multiplier in multiples)
            for key, multiples in remainder.reductions.items()
        }
        radii = [float(f"{radius:.2g}") for radius in place.radii.tolist()]  # short in a file
        return self._checked(centre, radii, [remainder.equations[k] for k in order], reductions)

    def _checked(
        self,
        centre: Sequence[Scalar],
        radii: Sequence[float],
        equations: Sequence[int | Polynomial] = (),
        reductions: Any = None,
    ) -> Witness | None:
        zero = Fraction(0)
        draft = Witness(tuple(centre), tuple(radii), zero, zero, tuple(equations), reductions or {})
        try:
            with precision():
                lower, upper = _ends(objective_over(draft.box(self.problem), self.problem))
            witness = replace(draft, lower=lower, upper=upper)
            witness.check(self.problem)
        except VerificationError:
            return None
        return witness


def _fraction(value: float) -> Fraction:
    """Return a simple fraction that is within rounding errors of a value, or else the value."""
    if value == round(value):
        return Fraction(value)
    simple = Fraction(value).limit_denominator(_SIMPLE)
    return simple if math.isclose(simple, value, rel_tol=1e-11, abs_tol=1e-13) else Fraction(value)


def _ends(value: Any) -> tuple[Fraction, Fraction]:
    """Return the ends of an enclosure, with room for a problem that is rebuilt elsewhere."""
    if isinstance(value, fmpq):
        return as_fraction(value), as_fraction(value)
    middle, reach = as_fraction(value.mid().fmpq()), as_fraction(value.rad().fmpq()) * 17 / 16
    return Fraction(float_below(middle - reach)), Fraction(float_above(middle + reach))
