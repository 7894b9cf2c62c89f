"""What the ``polyopt`` command prints: the fields of its JSON, and the same as text."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal
from fractions import Fraction
from itertools import groupby, islice
from typing import TYPE_CHECKING, Any

from polyopt.algebra.monomial import is_conjugate_letter, variable_of
from polyopt.algebra.rounding import float_above, float_below, outward

if TYPE_CHECKING:
    from polyopt.algebra.polynomial import Polynomial
    from polyopt.certificate.document import Certificate
    from polyopt.certificate.moments import MomentCertificate
    from polyopt.modelling.problem import Problem
    from polyopt.result import Result

_MOST_LINES = 20
_MOST_TERMS = 12
_CUT = "~"
_ROUGH = ("gap", "max_violation", "accuracy", "seconds")
_SCALARS = ("bound", "value", "gap", "max_violation", "numerical_bound", "seconds")


def printable(text: str) -> str:
    """Escape control characters, so that a name in a file cannot steer the terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def result_fields(result: Result, sense: str | None) -> dict[str, Any]:
    """Return a result as JSON data. A complex number is the pair of its parts."""
    data = {
        "version": 1,
        "status": str(result.status),
        "sense": sense,
        "proven": bool(result.proven),
        "point_proven": bool(result.point_proven),
        "order": result.order,
        **{name: _finite(getattr(result, name)) for name in _SCALARS},
        "message": result.message,
        "solutions": [_point(solution) for solution in result.solutions],
    }
    if hasattr(result, "atoms"):
        data["atoms"] = [
            {"measure": measure.name, "weight": weight, "point": _point(point)}
            for measure, atoms in result.atoms.items()
            for weight, point in atoms
        ]
    return data


def _finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


def _point(point: Mapping[Any, Any]) -> dict[str, Any]:
    return {str(k): [x.real, x.imag] if isinstance(x, complex) else x for k, x in point.items()}


def result_text(data: Mapping[str, Any]) -> str:
    is_minimum = data["sense"] == "min"
    side = "lower_bound" if is_minimum else "upper_bound"
    rows = {**data, side: None if data["bound"] is None else _outward(data["bound"], is_minimum)}
    rows["point_proven"] = None if data["value"] is None else data["point_proven"]
    fields = ["status", "value", side, "gap", "proven", "point_proven", "order"]
    fields += ["max_violation", "seconds"]
    lines = [table(rows, fields), *filter(None, [printable(data["message"])])]
    points = [(f"solution {k}", point) for k, point in enumerate(data["solutions"], 1)]
    points += [
        (f"{atom['measure']} has mass {atom['weight']:.8g} at", atom["point"])
        for atom in data.get("atoms", ())
    ]
    listed = []
    for title, point in points:
        values = [
            f"{name} = {complex(*x) if isinstance(x, list) else x + 0.0:.10g}"
            for name, x in point.items()
        ]
        listed.append(printable(f"{title}: {', '.join(_first(values, 50, ' (see --json)'))}"))
    return "\n".join(lines + _first(listed, _MOST_LINES, " (see --json)"))


def table(data: Mapping[str, Any], fields: Sequence[str]) -> str:
    lines = []
    for field in fields:
        value = data[field]
        if isinstance(value, bool):
            value = "yes" if value else "no"
        elif isinstance(value, float):
            value = f"{value:.3g}" if field in _ROUGH else f"{value:.10g}"
        if value is not None:
            lines.append(f"{field.replace('_', ' '):<16}{value}")
    return "\n".join(lines)


def claim_fields(certificate: Certificate, problem: Problem, source: str | None) -> dict[str, Any]:
    """Return what a verified certificate says. Each number is rounded so that it still holds.

    ``source`` is the file of the problem, or ``None`` for the one inside the certificate.
    """
    ends = certificate.enclosure
    return {
        **_bound_fields(certificate.bound, problem.sense),
        "unbounded": certificate.curve is not None,
        "point_proven": ends is not None,
        "enclosure": ends and [_finite(float_below(ends[0])), _finite(float_above(ends[1]))],
        "exact_enclosure": ends and [*map(str, ends)],
        "problem_file": source,
        "variables": len(problem.variables),
        "constraints": len(problem.constraints),
    }


def _bound_fields(bound: Any, sense: Any) -> dict[str, Any]:
    return {
        "version": 1,
        "verified": True,
        "infeasible": bound is None,
        "sense": sense,
        "bound": None if bound is None else _finite(outward(bound, sense)),
        "exact_bound": None if bound is None else str(bound),
    }


def moment_claim(certificate: MomentCertificate, source: str | None) -> tuple[dict[str, Any], str]:
    """Return the fields and the text of a verified claim about a moment problem."""
    bound, is_minimum = certificate.bound, certificate.sense == "min"
    counts = {"measures": len(certificate.parts), "constraints": len(certificate.multipliers)}
    claim = "no measures satisfy the constraints"
    if bound is not None:
        claim = f"the objective is at {'least' if is_minimum else 'most'} "
        claim += f"{_outward(bound, is_minimum)} for all feasible measures"
    sizes = ", ".join(f"{name}: {count:,}" for name, count in counts.items())
    text = (
        f"Verified in exact arithmetic: {claim}.\n"
        f"The moment problem is the one {printable(_origin(source))} ({sizes})."
    )
    return {**_bound_fields(bound, certificate.sense), "problem_file": source, **counts}, text


def _origin(source: str | None) -> str:
    return "stored in the certificate" if source is None else f"read from {source}"


def claim_text(data: Mapping[str, Any], problem: Problem) -> str:
    """State the claim, and the problem that it is about."""
    is_minimum = problem.sense == "min"
    other_side: list[str] = []
    if data["infeasible"]:
        claim = "no point satisfies the constraints"
    elif data["unbounded"]:
        claim = f"the objective has no {'lower' if is_minimum else 'upper'} bound"
    else:
        bound = _outward(Fraction(data["exact_bound"]), is_minimum)
        claim = f"the objective is at {'least' if is_minimum else 'most'} {bound}"
        claim += " at every feasible point"
        other_side = ["The certificate does not show that a feasible point exists."]
    if data["point_proven"]:
        low, high = map(_outward, map(Fraction, data["exact_enclosure"]), (True, False))
        other_side = [f"A feasible point exists, and the optimum lies in [{low}, {high}]."]
    origin = _origin(data["problem_file"])

    def show(polynomial: Polynomial) -> str:
        return _polynomial(polynomial, problem)

    limit = _MOST_LINES + 1
    rows = [f"{show(c.polynomial)} >= 0" for c in problem.inequalities[:limit]]
    rows += [f"{show(c.polynomial)} = 0" for c in problem.equalities[:limit]]
    rows += [
        f"norm({', '.join(_first([*map(show, c.components)], 4))}) <= {show(c.radius)}"
        for c in problem.cones[:limit]
    ]
    rows += [f"a matrix of size {len(c.entries)} is semidefinite" for c in problem.matrices[:limit]]
    rows += [f"{show(c.polynomial)} != 0" for c in problem.nonzero[:limit]]
    hidden = data["constraints"] - len(rows)
    for v in problem.variables:
        if v.lower is not None or v.upper is not None:
            ends = ["" if end is None else _decimal(end) for end in (v.lower, v.upper)]
            quantity = f"abs({v.name})^2" if v.is_complex else v.name
            rows.append(" <= ".join(filter(None, (ends[0], quantity, ends[1]))))
    if whole := [v.name for v in problem.variables if v.is_integer]:
        rows.insert(0, f"whole numbers: {', '.join(_first(whole, _MOST_TERMS))}")
    hidden += max(0, len(rows) - _MOST_LINES)
    rows = rows[:_MOST_LINES] + [f"... and {hidden:,} more"] * bool(hidden)
    lines = [
        f"Verified in exact arithmetic: {claim}.",
        *other_side,
        f"The problem, {origin} "
        f"(variables: {data['variables']:,}, constraints: {data['constraints']:,}):",
        f"  {'minimize' if is_minimum else 'maximize'} {show(problem.objective)}",
        *(["  subject to"] if rows else []),
        *(f"    {row}" for row in rows),
    ]
    if any(_CUT in line for line in [show(problem.objective), *rows]):
        lines.append(f"A number with {_CUT} is shown rounded, and was checked in full.")
    return "\n".join(map(printable, lines))


def _polynomial(polynomial: Polynomial, problem: Problem) -> str:
    text = ""
    terms = sorted(polynomial.terms.items(), key=lambda term: (-len(term[0]), term[0]))
    for monomial, c in islice(terms, _MOST_TERMS):
        factors = []
        for a, repeats in groupby(monomial):
            name, power = problem.variables[variable_of(a)].name, len(list(repeats))
            factors.append(
                (f"conj({name})" if is_conjugate_letter(a) else name) + f"^{power}" * (power > 1)
            )
        is_negative = not c.imag and c.real < 0
        if c.imag:
            sign = "-" if c.imag < 0 else "+"
            factors.insert(0, f"({_decimal(c.real)} {sign} {_decimal(abs(c.imag))}*I)")
        elif abs(c.real) != 1 or not factors:
            factors.insert(0, _decimal(abs(c.real)))
        text += (" - " if is_negative else " + ") if text else "-" * is_negative
        text += "*".join(factors)
    return (text or "0") + f" + ... ({len(terms):,} terms)" * (len(terms) > _MOST_TERMS)


def _outward(bound: Fraction | float, is_lower: bool) -> str:
    return _decimal(bound, ROUND_FLOOR if is_lower else ROUND_CEILING)


def _decimal(value: Fraction | float, rounding: str = ROUND_HALF_EVEN) -> str:
    exact, context = Fraction(value), Context(prec=10, rounding=rounding)
    short = context.divide(Decimal(exact.numerator), Decimal(exact.denominator)).normalize(context)
    mark = _CUT * (rounding == ROUND_HALF_EVEN and Fraction(short) != exact)
    return (f"{short:f}" if -5 < short.adjusted() < 12 else f"{short:e}") + mark


def _first(items: list[str], count: int, hint: str = "") -> list[str]:
    return items[:count] + [f"... and {len(items) - count:,} more{hint}"] * (len(items) > count)
