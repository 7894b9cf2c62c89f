"""The Lagrangian of a problem at given multipliers."""

from numbers import Real

from polyopt.algebra.polynomial import Polynomial
from polyopt.errors import InputError
from polyopt.local import Duals
from polyopt.modelling.problem import Problem


def require_quadratic(problem: Problem, **settings: object) -> None:
    """Raise `InputError` for a problem of higher degree, or a setting that is no size."""
    if not isinstance(problem, Problem):
        raise InputError(f"expected a polyopt.Problem, not {problem!r:.60}")
    if problem.is_lifted:
        raise InputError("Lagrange multipliers give a bound only on a polynomial problem")
    if problem.least_order > 1:
        raise InputError("Lagrange multipliers give a bound only on a problem of degree 2 or less")
    for name, value in settings.items():
        if not isinstance(value, Real) or not float(value) >= 0:
            raise InputError(f"{name} must be a nonnegative number, not {value!r}")


def lagrangian(problem: Problem, duals: Duals) -> Polynomial:
    """Return the cost less each constraint and range times its multiplier, in floating point."""
    pairs = [
        *zip((c.polynomial for c in problem.inequalities), duals.inequalities, strict=True),
        *zip((c.polynomial for c in problem.equalities), duals.equalities, strict=True),
    ]
    for cone, vector in zip(problem.cones, duals.cones, strict=True):
        pairs += zip((cone.radius, *cone.components), vector, strict=True)
    for matrix, dual in zip(problem.matrices, duals.matrices, strict=True):
        for row, column in zip(matrix.entries, dual.T, strict=True):
            pairs += zip(row, column, strict=True)
    for i, variable in enumerate(problem.variables):
        for end, weight in ((variable.lower, duals.lower[i]), (variable.upper, -duals.upper[i])):
            if end is not None:
                pairs.append((variable.quantity(i) - float(end), weight))
    terms = {m: complex(c) for m, c in problem.cost.terms.items()}
    for polynomial, weight in pairs:
        if factor := complex(weight):
            for m, c in polynomial.terms.items():
                terms[m] = terms.get(m, 0j) - factor * complex(c)
    return Polynomial({m: c if c.imag else c.real for m, c in terms.items()})
