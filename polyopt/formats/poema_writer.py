"""Writes the JSON format of the POEMA database."""

from __future__ import annotations

import json
import os
import uuid
from collections import Counter
from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from polyopt.algebra.monomial import variable_of
from polyopt.algebra.polynomial import Polynomial
from polyopt.errors import InputError
from polyopt.files import write_atomic
from polyopt.formats.real_form import RealForm, decimal_factor, literal
from polyopt.modelling.problem import Problem
from polyopt.problem import Equality, program

if TYPE_CHECKING:
    from polyopt.measures import MomentProblem

_Parts = Mapping[int, Polynomial]  # by the number of the measure; 0 in a polynomial problem


def write_poema(
    problem: Problem | MomentProblem,
    path: str | os.PathLike[str],
    *,
    name: str = "",
    author: str = "",
    doc: str = "",
) -> None:
    """Write a problem as POEMA JSON.

    The format knows real variables and scalar constraints: a complex variable becomes two real
    ones, a cone two inequalities, and a matrix inequality is refused. An integer is written with
    the set ``"integer"``, an extension which other readers refuse rather than pass over.
    """
    if isinstance(problem, Problem):
        real = RealForm(problem)
        head: dict[str, Any] = {"type": "polynomial", "variables": real.names}
        head["nvar"], key = len(real.names), "polynomial"
        goal: _Parts = {0: real.of(problem.objective)}
        rows: list[tuple[str, _Parts]] = [(kind, {0: p}) for kind, p in _constraints(problem, real)]
    else:
        (head, goal, rows), key = _moment_parts(problem), "moments"
    constraints = ",\n".join(f"    {_entry(kind, key, _decimal(parts))}" for kind, parts in rows)
    lines = [f"{json.dumps(field)}: {json.dumps(value)}" for field, value in head.items()]
    lines.append(f'"constraints": [\n{constraints}\n  ]' if rows else '"constraints": []')
    lines.append(f'"objective": {_entry("inf" if problem.sense == "min" else "sup", key, goal)}')
    identity = str(uuid.uuid5(uuid.NAMESPACE_OID, "".join(lines)))
    version = "0.0.1" + "+integers" * any(kind == "integer" for kind, _ in rows)
    tail = {"version": version, "uuid": identity, "name": name, "author": author, "doc": doc}
    lines += [f'"{field}": {json.dumps(str(value))}' for field, value in tail.items() if value]
    write_atomic(path, "{\n  " + ",\n  ".join(lines) + "\n}\n")


def _constraints(problem: program.Problem, form: RealForm) -> Iterator[tuple[str, Polynomial]]:
    bounds = (row for i in range(len(problem.variables)) for row in form.bounds(i))
    for row in (*form.rows("POEMA JSON"), *bounds):
        yield "=0" if isinstance(row, Equality) else ">=0", row.polynomial
    for variable, image in zip(problem.variables, form.images, strict=True):
        if variable.is_integer:
            yield "integer", Polynomial.variable(image[0])


def _moment_parts(problem: Any) -> tuple[dict[str, Any], _Parts, list[tuple[str, _Parts]]]:
    from polyopt.measures import MomentProblem

    if not isinstance(problem, MomentProblem):
        raise InputError(f"expected a Problem or a MomentProblem, not {problem!r:.60}")
    data = problem._data
    forms: list[RealForm] = []
    for domain in data.domains:
        forms.append(RealForm(domain, forms[-1].names if forms else ()))
    names = forms[-1].names

    def parts(functional: Any, sign: int = 1) -> _Parts:
        listed = [form.of(p) for form, p in zip(forms, functional.integrands, strict=True)]
        listed.append(Polynomial.constant(functional.constant))
        return {k: p * sign for k, p in enumerate(listed, 1)}

    rows: list[tuple[str, _Parts]] = []
    for k, (domain, form) in enumerate(zip(data.domains, forms, strict=True), 1):
        if any(variable.is_integer for variable in domain.variables):
            raise InputError("POEMA JSON has no measures on integers")
        rows += [(kind, {k: p}) for kind, p in _constraints(domain, form)]
        # All measures share the variables, so one that lacks a variable has it at 0.
        absent = set(range(len(names))).difference(*form.images)
        rows += [("=0", {k: Polynomial.variable(i)}) for i in sorted(absent)]
    for j, row in enumerate(data.constraints):
        rows.append(("=0 *" if j < data.equalities else ">=0 *", parts(row)))
    head = {"type": "moment", "variables": names, "nvar": len(names), "nms": len(forms)}
    return head, parts(data.cost, 1 if problem.sense == "min" else -1), rows


def _decimal(parts: _Parts) -> _Parts:
    factor = decimal_factor(parts.values())
    return {k: p * factor for k, p in parts.items()}


def _entry(kind: str, key: str, parts: _Parts) -> str:
    terms, is_whole = [], True
    for measure, polynomial in parts.items():
        for monomial, coefficient in polynomial.terms.items():
            value, powers = Fraction(coefficient), Counter(variable_of(a) + 1 for a in monomial)
            is_whole &= value.denominator == 1 and abs(value) < 2**63
            items = [measure] * bool(measure) + [[*powers.values()], [*powers]] * bool(powers)
            terms.append(f"[{', '.join([literal(value), *map(json.dumps, items)])}]")
    body = f'"coeftype": "{"Int64" if is_whole else "Float64"}", "terms": [{", ".join(terms)}]'
    return f'{{"set": "{kind}", "{key}": {{{body}}}}}'
