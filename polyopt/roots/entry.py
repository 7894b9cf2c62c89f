"""`real_roots`: reads the system and chooses the method."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np

from polyopt.algebra.polynomial import Polynomial
from polyopt.errors import InputError, TooLargeError, UndecidedError
from polyopt.modelling.certificate import Certificate
from polyopt.modelling.problem import Problem
from polyopt.problem import Equality
from polyopt.roots.exact import exact_roots
from polyopt.roots.result import Roots
from polyopt.runtime import Budget, OutOfTime
from polyopt.sdp import check_solver_name

# The exact method gives nothing until it ends, so the moments keep a share of the time.
_EXACT_SHARE = 0.75


def real_roots(
    equations: Any,
    constraints: Iterable[Any] = (),
    *,
    variables: Sequence[Any] | None = None,
    max_order: int | None = None,
    time_limit: float | None = 60.0,
    solver: str = "auto",
    method: Literal["auto", "exact", "moments"] = "auto",
) -> Roots:
    """Find the real solutions of polynomial equations that also satisfy ``constraints``.

    An equation is ``sympy.Eq`` or an expression that is to vanish. ``constraints`` and
    ``variables`` are as for `Problem`. In place of all three, a `Problem` may be given; its
    objective plays no part. ``"auto"`` tries the exact method and then the moments, or only the
    moments if ``max_order`` is given.
    """
    budget = Budget.checked(time_limit)
    problem = _system(equations, constraints, variables)
    check_solver_name(solver)
    if method not in ("auto", "exact", "moments"):
        raise InputError(f"method must be 'auto', 'exact' or 'moments', not {method!r:.40}")
    if method == "exact" and max_order is not None:
        raise InputError("max_order applies to the moments, not to method='exact'")
    needs_exact = bool(problem.nonzero) or any(v.is_integer for v in problem.variables)
    if method != "moments" and max_order is None:
        is_alone = method == "exact" or needs_exact
        share = budget.share(1 if is_alone else _EXACT_SHARE)
        try:
            roots = share.enforce(exact_roots, problem, share)
        except (UndecidedError, TooLargeError, OutOfTime) as error:
            reason = "the time limit was reached" if isinstance(error, OutOfTime) else error
            if is_alone:
                return Roots([], False, False, f"No root is listed: {reason}.", method="exact")
        except KeyboardInterrupt:
            return Roots([], False, False, "The search was interrupted.", method="exact")
        else:
            balls = list(zip(roots.points, roots.radii, strict=True))
            later: Any = partial(_certificate, problem, balls, solver, time_limit)
            return replace(roots, certificate=None if needs_exact else later)
    if needs_exact:
        raise InputError("integers and strict inequalities need the exact method")
    from polyopt.roots.moments import roots_by_moments

    return roots_by_moments(problem, max_order, solver, budget)


def _certificate(
    problem: Problem, balls: list[tuple[np.ndarray, float]], solver: str, seconds: float | None
) -> Certificate | None:
    from polyopt.roots.moments import certificate_outside

    is_finite = all(math.isfinite(radius) for _, radius in balls)
    return certificate_outside(problem, balls, solver, seconds) if is_finite else None


def _system(equations: Any, constraints: Iterable[Any], variables: Any) -> Problem:
    if isinstance(equations, Problem):
        if variables is not None or list(constraints):
            raise InputError("a Problem brings its own constraints and variables")
        problem = equations.with_objective(Polynomial())
    else:
        import sympy as sp

        is_many = isinstance(equations, Iterable | sp.MatrixBase) and not isinstance(equations, str)
        listed = [
            Equality(e) if isinstance(e, sp.Expr | sp.Poly) or type(e) in (int, float) else e
            for e in (equations if is_many else [equations])
        ]
        others = constraints if isinstance(constraints, Iterable) else [constraints]
        problem = Problem.polynomial(0, [*listed, *others], variables=variables)
    if not problem.variables:
        raise InputError("the system has no variables")
    for variable in problem.variables:
        if variable.is_complex:
            raise InputError(f"{variable.name} is complex; write it as x + I*y with real x and y")
    for c in problem.equalities + problem.inequalities + problem.cones:
        if c.error:
            raise InputError(f"{c.name or 'a constraint'} has an error, so its roots are not known")
    return problem
