"""The other side of a certificate: a proof that a feasible point exists, and what it costs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction

from flint import arb

from polyopt.algebra.polynomial import Polynomial
from polyopt.algebra.scalar import Scalar
from polyopt.certificate.expansion import (
    check_monomials,
    check_real_valued,
    pick,
    require,
)
from polyopt.certificate.witness_box import PointBox, Real, precision, rational
from polyopt.certificate.witness_zero import check_zero
from polyopt.collection import without_collection
from polyopt.problem import Cone, Equality, MatrixInequality
from polyopt.problem.program import Problem

# "inequality", "equality" or "range" (the quantity of a variable), and a position.
Place = tuple[str, int]
# Positions among a witness's equations, each with a multiplier.
Multiples = tuple[tuple[int, Polynomial], ...]


@dataclass(frozen=True)
class Witness:
    """Shows that a feasible point exists whose objective lies from ``lower`` to ``upper``.

    The point lies in a box: each real coordinate is within its variable's radius of ``centre``. It
    is a common zero of the ``equations``, each the position of an equality or a polynomial of the
    witness's own. Every other constraint holds throughout the box, once the multiples of equations
    that ``reductions`` lists for it are subtracted. With all radii 0, the point is the centre.
    """

    centre: tuple[Scalar, ...] = field(repr=False)
    radii: tuple[Fraction | float, ...] = field(repr=False)
    lower: Fraction
    upper: Fraction
    equations: tuple[int | Polynomial, ...] = field(default=(), repr=False)
    reductions: Mapping[Place, Multiples] = field(default_factory=dict, repr=False)

    @without_collection()
    def check(self, problem: Problem) -> None:
        """Raise `VerificationError` unless the claim holds for this problem."""
        with precision():
            box = self.box(problem)
            equations = [_equation(problem, equation) for equation in self.equations]
            self._check_constraints(problem, box, equations)
            value = objective_over(box, problem)
            require(value >= rational(self.lower), "the objective may lie below its enclosure")
            require(value <= rational(self.upper), "the objective may lie above its enclosure")
            check_zero(box, equations)

    def box(self, problem: Problem) -> PointBox:
        variables = problem.variables
        fits = len(self.centre) == len(self.radii) == len(variables)
        require(fits, "the point does not have one entry for each variable")
        for variable, x, radius in zip(variables, self.centre, self.radii, strict=True):
            require(variable.is_complex or not x.imag, f"{variable.name} is not real")
            if variable.is_integer:
                require(not radius and x.real % 1 == 0, f"{variable.name} is not whole")
        return PointBox(self.centre, self.radii, [v.is_complex for v in variables])

    def _check_constraints(
        self, problem: Problem, box: PointBox, equations: Sequence[Equality]
    ) -> None:
        def value_at(place: Place, polynomial: Polynomial) -> Real:
            for position, multiplier in self.reductions.get(place, ()):
                equation = pick(equations, position, "equation")
                require(not equation.error, "a constraint is reduced by an equation with an error")
                check_monomials(problem, multiplier.terms)
                polynomial = polynomial.exact() - multiplier.exact() * equation.polynomial.exact()
            return box.value(polynomial)

        for k, v in enumerate(problem.variables):
            value = value_at(("range", k), v.quantity(k))
            require(v.lower is None or value >= rational(v.lower), f"{v.name} may be too small")
            require(v.upper is None or value <= rational(v.upper), f"{v.name} may be too large")
        for k, inequality in enumerate(problem.inequalities):
            value = value_at(("inequality", k), inequality.polynomial)
            require(value >= rational(inequality.error), f"inequality {k} may fail")
        solved = {equation for equation in self.equations if isinstance(equation, int)}
        for k, equality in enumerate(problem.equalities):
            if k not in solved:
                value = value_at(("equality", k), equality.polynomial)
                require(value == 0 and not equality.error, f"equality {k} may fail")
        for k, nonzero in enumerate(problem.nonzero):
            require(abs(box.value(nonzero.polynomial)) > 0, f"excluded zero {k} may be met")
        for k, cone in enumerate(problem.cones):
            require(_cone_holds(box, cone), f"cone {k} may fail")
        for k, matrix in enumerate(problem.matrices):
            require(_matrix_holds(box, matrix), f"matrix inequality {k} may fail")


def objective_over(box: PointBox, problem: Problem) -> Real:
    """Enclose the objective at the points ``centre + radii * u`` with ``|u| <= 1``."""
    slopes = [slope.abs_upper() for slope in box.slopes(problem.objective).values()]
    if not slopes:
        return box.value(problem.objective)
    return box.middle.value(problem.objective) + arb(0, sum((s * s for s in slopes), arb(0)).sqrt())


def _equation(problem: Problem, equation: int | Polynomial) -> Equality:
    if isinstance(equation, int):
        return pick(problem.equalities, equation, "equality")
    check_real_valued(problem, equation, "an equation")
    return Equality(equation)


def _cone_holds(box: PointBox, cone: Cone) -> bool:
    error = rational(cone.error)
    radius = box.value(cone.radius) - error
    parts = [abs(box.value(p)) + error for p in cone.components]
    return bool(radius >= 0 and radius * radius >= sum(p * p for p in parts))


def _matrix_holds(box: PointBox, matrix: MatrixInequality) -> bool:
    """Eliminate in [[A, -B], [B, A]], which is semidefinite just when A + iB is."""
    real = [[box.value(p) for p in row] for row in matrix.entries]
    imag = [[box.value(p.exact().imag_part()) for p in row] for row in matrix.entries]
    rows = [a + [-x for x in b] for a, b in zip(real, imag, strict=True)]
    rows += [b + a for a, b in zip(real, imag, strict=True)]
    while rows:
        (pivot, *head), *rest = rows
        if pivot > 0:
            rows = [[x - r[0] * h / pivot for x, h in zip(r[1:], head, strict=True)] for r in rest]
        elif all(x == 0 for x in rows[0]):
            rows = [r[1:] for r in rest]
        else:
            return False
    return True
