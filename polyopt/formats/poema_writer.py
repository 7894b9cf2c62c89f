"""Writes the JSON format of the POEMA database."""

from __future__ import annotations

import json
import math
import os
import uuid
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from polyopt.algebra.polynomial import Polynomial
from polyopt.algebra.scalar import ComplexRational
from polyopt.errors import InputError
from polyopt.files import write_atomic
from polyopt.modelling.problem import Problem
from polyopt.problem import Fact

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
    ones, a cone two inequalities, and a matrix inequality is refused.
    """
    if isinstance(problem, Problem):
        real = _RealForm(problem)
        head: dict[str, Any] = {"type": "polynomial", "variables": real.names}
        head["nvar"], key = len(real.names), "polynomial"
        goal: _Parts = {0: real.of(problem.objective)}
        rows: list[tuple[str, _Parts]] = [(kind, {0: p}) for kind, p in real.constraints()]
    else:
        (head, goal, rows), key = _moment_parts(problem), "moments"
    constraints = ",\n".join(f"    {_entry(kind, key, _decimal(parts))}" for kind, parts in rows)
    lines = [f"{json.dumps(field)}: {json.dumps(value)}" for field, value in head.items()]
    lines.append(f'"constraints": [\n{constraints}\n  ]' if rows else '"constraints": []')
    lines.append(f'"objective": {_entry("inf" if problem.sense == "min" else "sup", key, goal)}')
    identity = str(uuid.uuid5(uuid.NAMESPACE_OID, "".join(lines)))
    tail = {"version": "0.0.1", "uuid": identity, "name": name, "author": author, "doc": doc}
    lines += [f'"{field}": {json.dumps(str(value))}' for field, value in tail.items() if value]
    write_atomic(path, "{\n  " + ",\n  ".join(lines) + "\n}\n")


class _RealForm:
    """A problem's polynomials in real variables, which are found by name in ``names`` or added."""

    def __init__(self, problem: Problem, names: Sequence[str] = ()) -> None:
        self._problem, self.images = problem, []
        index = {name: k for k, name in enumerate(names)}
        own = [
            [f"{v.name}_re", f"{v.name}_im"] if v.is_complex else [v.name]
            for v in problem.variables
        ]
        for name, count in Counter(name for pair in own for name in pair).items():
            if count > 1:
                raise InputError(f"two variables would be written with the name {name}")
        for pair in own:
            self.images.append([index.setdefault(name, len(index)) for name in pair])
        self.names = list(index)

    def of(self, polynomial: Polynomial) -> Polynomial:
        terms = []
        for monomial, coefficient in polynomial.exact().terms.items():
            term = Polynomial.constant(coefficient)
            for a in monomial:
                real, *imaginary = map(Polynomial.variable, self.images[a >> 2])
                unit = ComplexRational(Fraction(0), Fraction(-1 if a & 1 else 1))
                term = term * (real + imaginary[0] * unit if imaginary else real)
            terms.append(term)
        return Polynomial.sum(terms)

    def constraints(self) -> Iterator[tuple[str, Polynomial]]:
        problem = self._problem
        for matrix in problem.matrices:
            raise InputError(
                f"POEMA JSON has no matrix inequalities, such as {matrix.name or 'this'}"
            )
        yield from ((">=0", self.of(c.polynomial)) for c in problem.inequalities)
        yield from (("=0", self.of(c.polynomial)) for c in problem.equalities)
        for k, cone in enumerate(problem.cones):
            if cone.radius.degree or cone.radius.terms.get((), 0).real < 0:
                yield ">=0", self.of(cone.radius)
            yield ">=0", self.of(problem.polynomial_of(Fact("cone", k)))
        for i, v in enumerate(problem.variables):
            if v.lower is not None:
                yield ">=0", self.of(problem.polynomial_of(Fact("lower", i)))
            if v.upper is not None:
                yield ">=0", self.of(problem.polynomial_of(Fact("upper", i)))


def _moment_parts(problem: Any) -> tuple[dict[str, Any], _Parts, list[tuple[str, _Parts]]]:
    from polyopt.measures import MomentProblem

    if not isinstance(problem, MomentProblem):
        raise InputError(f"expected a Problem or a MomentProblem, not {problem!r:.60}")
    data = problem._data
    forms: list[_RealForm] = []
    for domain in data.domains:
        forms.append(_RealForm(domain, forms[-1].names if forms else ()))
    names = forms[-1].names

    def parts(functional: Any, sign: int = 1) -> _Parts:
        listed = [form.of(p) for form, p in zip(forms, functional.integrands, strict=True)]
        listed.append(Polynomial.constant(functional.constant))
        return {k: p * sign for k, p in enumerate(listed, 1)}

    rows: list[tuple[str, _Parts]] = []
    for k, form in enumerate(forms, 1):
        rows += [(kind, {k: p}) for kind, p in form.constraints()]
        # All measures share the variables, so one that lacks a variable has it at 0.
        absent = set(range(len(names))).difference(*form.images)
        rows += [("=0", {k: Polynomial.variable(i)}) for i in sorted(absent)]
    for j, row in enumerate(data.constraints):
        rows.append(("=0 *" if j < data.equalities else ">=0 *", parts(row)))
    head = {"type": "moment", "variables": names, "nvar": len(names), "nms": len(forms)}
    return head, parts(data.cost, 1 if problem.sense == "min" else -1), rows


def _odd_part(denominator: int) -> int:
    """Return what is left without the factors 2 and 5."""
    return denominator // math.gcd(denominator, 10 ** denominator.bit_length())


def _decimal(parts: _Parts) -> _Parts:
    """Multiply a constraint by a whole number, so that its coefficients are finite decimals."""
    denominators = (Fraction(c).denominator for p in parts.values() for c in p.terms.values())
    factor = math.lcm(*map(_odd_part, denominators))
    return {k: p * factor for k, p in parts.items()} if factor < 10**15 else parts


def _literal(value: Fraction) -> str:
    """Write a finite decimal in full, and anything else as the nearest double."""
    if value.denominator == 1:
        return str(value.numerator)
    shortest = repr(float(value))
    if Fraction(shortest) == value or _odd_part(value.denominator) > 1:
        return shortest
    places = value.denominator.bit_length()
    digits = str(abs(value * 10**places)).rjust(places + 1, "0")
    full = f"{'-' * (value < 0)}{digits[:-places]}.{digits[-places:].rstrip('0')}"
    return full if len(full) <= 400 else shortest


def _entry(kind: str, key: str, parts: _Parts) -> str:
    terms, is_whole = [], True
    for measure, polynomial in parts.items():
        for monomial, coefficient in polynomial.terms.items():
            value, powers = Fraction(coefficient), Counter((a >> 2) + 1 for a in monomial)
            is_whole &= value.denominator == 1 and abs(value) < 2**63
            items = [measure] * bool(measure) + [[*powers.values()], [*powers]] * bool(powers)
            terms.append(f"[{', '.join([_literal(value), *map(json.dumps, items)])}]")
    body = f'"coeftype": "{"Int64" if is_whole else "Float64"}", "terms": [{", ".join(terms)}]'
    return f'{{"set": "{kind}", "{key}": {{{body}}}}}'
