"""From a sum of ratios to a polynomial problem."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
import sympy as sp

from polyopt.algebra.polynomial import Polynomial
from polyopt.errors import InputError
from polyopt.modelling.notation import Notation
from polyopt.modelling.problem import Problem
from polyopt.modelling.symbolic import unknowns
from polyopt.problem import Equality, Variable
from polyopt.problem.parts import Constraint


class Ratio(NamedTuple):
    numerator: Polynomial
    denominator: Polynomial
    text: str  # the denominator as the user wrote it


def has_denominator(objective: Any) -> bool:
    return isinstance(objective, sp.Expr) and any(
        power.exp.is_negative and power.exp.is_Integer and not power.base.is_number
        for power in objective.atoms(sp.Pow)
    )


def constraints_of(problem: Problem) -> list[Constraint]:
    return [*problem.inequalities, *problem.equalities, *problem.cones, *problem.matrices]


@dataclass(frozen=True)
class RationalProblem:
    """The objective of ``base`` plus the ``ratios``, on the feasible set of ``base``."""

    base: Problem
    ratios: tuple[Ratio, ...]

    @staticmethod
    def read(
        objective: Any,
        constraints: Any,
        variables: Sequence[Any] | None,
        sense: Literal["min", "max"],
    ) -> "RationalProblem":
        groups = defaultdict(list)
        for term in sp.Add.make_args(objective.doit() if objective.has(sp.Sum) else objective):
            numerator, denominator = term.as_numer_denom()
            constant, denominator = denominator.as_coeff_Mul()
            groups[denominator].append((numerator, constant))
        every_symbol = sp.Add(*(s * sp.conjugate(s) for s in unknowns(objective)))
        shape = Problem(every_symbol, constraints, variables=variables)
        convert = Notation(shape, 1).polynomial
        whole, ratios = Polynomial(), []
        for denominator, group in groups.items():
            p = Polynomial.sum(convert(n) / convert(c).terms[()] for n, c in group)
            q = convert(denominator)
            if not q:
                raise InputError(f"the denominator {denominator} is zero")
            if not (p.is_real_valued() and q.is_real_valued()):
                raise InputError(f"the ratio over {denominator} must have real-valued parts")
            if q.degree == 0:
                whole += p / q.terms[()]
            else:
                ratios.append(Ratio(p, q, str(denominator)))
        base = Problem(whole, constraints_of(shape), variables=shape.variables, sense=sense)
        return RationalProblem(base, tuple(ratios))

    def merged(self) -> "RationalProblem":
        """Return the objective as one ratio, over the product of the denominators."""
        top, bottom = self.base.objective, Polynomial.constant(1)
        for p, q, _ in self.ratios:
            top, bottom = top * q + p * bottom, bottom * q
        base = self.base.with_objective(Polynomial())
        base.sense = self.base.sense
        text = " or ".join(ratio.text for ratio in self.ratios)
        return RationalProblem(base, (Ratio(top, bottom, text),))

    def lifted(self) -> Problem:
        """Return the problem with a last variable and a last equality for each ratio."""
        base, count = self.base, len(self.base.variables)
        stem = "ratio"
        while any(v.name.startswith(stem) for v in base.variables):
            stem = "_" + stem
        names = [f"{stem}{k}" for k in range(len(self.ratios))]
        values = [Polynomial.variable(count + k) for k in range(len(names))]
        equalities = [
            Equality(r * q - p, name)
            for r, (p, q, _), name in zip(values, self.ratios, names, strict=True)
        ]
        return Problem(
            Polynomial.sum([base.objective, *values]),
            [*constraints_of(base), *equalities],
            variables=[*base.variables, *map(Variable.real, names)],
            sense=base.sense,
        )

    def lift(self, point: np.ndarray) -> np.ndarray:
        """Append the value of each ratio to a point, or 0 where it has none."""
        x = point.tolist()
        pairs = (
            (complex(p.evaluate(x)).real, complex(q.evaluate(x)).real) for p, q, _ in self.ratios
        )
        return np.append(point, [p / q if q else 0.0 for p, q in pairs])

    def value(self, point: np.ndarray) -> float:
        whole = complex(self.base.objective.evaluate(point.tolist())).real
        return whole + float(self.lift(point)[len(point) :].real.sum())
