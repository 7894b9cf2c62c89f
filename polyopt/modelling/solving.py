"""`minimize`, `maximize` and `solve`."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import wraps
from typing import Any, ParamSpec

from polyopt.modelling.certificate import Certificate
from polyopt.modelling.problem import Problem
from polyopt.result import Result
from polyopt.search import solving

_Arguments = ParamSpec("_Arguments")


def _with_public_certificate(search: Callable[_Arguments, Result]) -> Callable[_Arguments, Result]:
    @wraps(search, assigned=("__name__", "__qualname__", "__doc__", "__annotations__"))
    def public(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> Result:
        result = search(*args, **kwargs)
        return replace(
            result, certificate=result.certificate and Certificate.of(result.certificate)
        )

    return public


solve = _with_public_certificate(solving.solve)


def minimize(
    objective: Any,
    constraints: Iterable[Any] = (),
    *,
    variables: Sequence[Any] | None = None,
    **options: Any,
) -> Result:
    """Find the global minimum of a polynomial, with a proof.

    The first three arguments are those of `Problem`; the options are those of `solve`. The
    objective may also be a sum of ratios whose denominators provably keep their signs.
    """
    return _optimize(objective, constraints, variables, "min", options)


def maximize(
    objective: Any,
    constraints: Iterable[Any] = (),
    *,
    variables: Sequence[Any] | None = None,
    **options: Any,
) -> Result:
    """Find the global maximum, as `minimize` does the minimum. The bound is an upper bound."""
    return _optimize(objective, constraints, variables, "max", options)


def _optimize(
    objective: Any, constraints: Any, variables: Any, sense: Any, options: dict[str, Any]
) -> Result:
    if hasattr(objective, "as_numer_denom"):  # a SymPy expression
        from polyopt.rational.lifting import has_denominator

        if has_denominator(objective):
            from polyopt.rational.solving import solve_rational

            return solve_rational(objective, constraints, variables, sense, **options)
    return solve(Problem(objective, constraints, variables=variables, sense=sense), **options)
