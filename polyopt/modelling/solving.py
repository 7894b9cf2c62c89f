"""`minimize`, `maximize` and `solve`."""

from collections.abc import Callable, Iterable, Sequence
from functools import wraps
from typing import Any, ParamSpec

from polyopt.modelling.certificate import Certificate
from polyopt.modelling.problem import Problem
from polyopt.modelling.restoring import in_given_variables, lifted_options
from polyopt.modelling.result import Result
from polyopt.problem import program
from polyopt.search import solving

_Arguments = ParamSpec("_Arguments")


def _in_the_users_terms(search: Callable[_Arguments, Any]) -> Callable[_Arguments, Result]:
    run: Callable[..., Any] = search

    @wraps(search, assigned=("__name__", "__qualname__", "__doc__", "__annotations__"))
    def public(problem: Any, **options: Any) -> Result:
        if isinstance(problem, program.Problem) and problem.is_lifted:
            lifted = run(problem, **lifted_options(problem, options))
            found = in_given_variables(problem, lifted)
        else:
            found = lifted = run(problem, **options)
        certificate = found.certificate and Certificate.of(found.certificate)
        fields: dict[str, Any] = vars(found) | {"certificate": certificate}
        return Result(**fields, _problem=Problem.of(problem), _lifted=lifted.points)

    return public  # type: ignore[return-value]


solve = _in_the_users_terms(solving.solve)


def minimize(
    objective: Any,
    constraints: Iterable[Any] = (),
    *,
    variables: Sequence[Any] | None = None,
    **options: Any,
) -> Result:
    """Find the global minimum of a polynomial, or of any semialgebraic expression, with a proof.

    The first three arguments are those of `Problem`; the options are those of `solve`.
    """
    return solve(Problem(objective, constraints, variables=variables), **options)


def maximize(
    objective: Any,
    constraints: Iterable[Any] = (),
    *,
    variables: Sequence[Any] | None = None,
    **options: Any,
) -> Result:
    """Find the global maximum, as `minimize` does the minimum. The bound is an upper bound."""
    return solve(Problem(objective, constraints, variables=variables, sense="max"), **options)


def solve_rational(
    objective: Any, constraints: Any, variables: Any, sense: Any, **options: Any
) -> Result:
    """Solve in either sense. The first release had this name for objectives with denominators."""
    return solve(Problem(objective, constraints, variables=variables, sense=sense), **options)
