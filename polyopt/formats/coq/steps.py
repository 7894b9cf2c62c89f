"""Writes the steps of a derivation that its last one needs, in whole numbers."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

from polyopt.algebra.polynomial import Polynomial
from polyopt.errors import InputError, PolyoptError
from polyopt.formats.coq.derivation import ONE, Expression, Step

_LONGEST_SUM = 200  # Longer ones are halved, since Coq's parser recurses.


class Written(NamedTuple):
    """Coq computes ``polynomial`` from ``text``. That is ``scale`` times the expression."""

    text: str
    polynomial: Polynomial
    scale: int


def needed(steps: Sequence[Step]) -> list[Step]:
    """Drop each fact that is not used, and with it the case that was closed to show it."""
    kept, skipped = [], None
    used: set[int] = set()
    for step in reversed(steps):
        if skipped is not None:
            skipped = None if (step.kind, step.fact) == ("Open", skipped) else skipped
        elif step.kind == "Close" and step.fact and step.fact + 1 not in used:
            skipped = step.fact
        elif step.kind in ("Open", "Close") or step.fact in used:
            if step.kind == "Gap":
                raise InputError(step.reason)
            used.update(_facts(step.expression))
            kept.append(step)
    return kept[::-1]


def _facts(expression: Expression) -> Iterator[int]:
    pending = [expression]
    while pending:
        part = pending.pop()
        pending += part.parts
        if part.kind == "Ref":
            yield part.data


class Writer:
    """Computes what Coq will, so that a step that would fail there is an error here."""

    def __init__(self, hypotheses: Sequence[tuple[Expression, Polynomial, int]]) -> None:
        self._facts = {
            fact.data: Written(f"(Ref {k})", polynomial, scale)
            for k, (fact, polynomial, scale) in enumerate(hypotheses, 1)
        }

    def step(self, step: Step) -> str:
        text, polynomial, scale = self._written(step.expression)
        if step.kind == "Close":
            if polynomial.degree or polynomial.terms.get((), 0) > 0:
                raise PolyoptError("the export failed to restate a step; please report this")
            return f"Close {text}"
        number = len(self._facts) + 1
        fact = Written(f"(Ref {number})", polynomial, scale)
        if step.kind == "Open":
            self._facts[step.fact] = fact._replace(polynomial=-polynomial)
        self._facts[step.fact + (step.kind == "Open")] = fact
        return f"{step.kind} {number} {text}"

    def _written(self, expression: Expression) -> Written:
        kind, data = expression.kind, expression.data
        if kind == "Ref":
            return self._facts[data]
        if kind == "Var":
            return Written(f"(Var {data + 1})", Polynomial.variable(data), 1)
        if expression is ONE:
            return Written("(Num 1)", Polynomial.constant(1), 1)
        parts = [*map(self._written, expression.parts)]
        if kind == "Add":
            return _sum(data, parts)
        a, b = parts[0], parts[-1]
        if kind == "Down":
            return Written(f"(Down {a.text})", a.polynomial - 1, a.scale)
        if kind == "Pinch":
            text = f"(Pinch {_chain([(b.scale, a.text)])} {_chain([(a.scale, b.text)])})"
            return Written(text, a.polynomial * b.scale, a.scale * b.scale)
        text = f"({kind} {' '.join(part.text for part in parts)})"
        return Written(text, a.polynomial * b.polynomial, a.scale * b.scale)


def _sum(weights: Sequence[int | Fraction], parts: Sequence[Written]) -> Written:
    ratios = [Fraction(w, part.scale) for w, part in zip(weights, parts, strict=True)]
    scale = math.lcm(*[r.denominator for r in ratios])
    terms = [
        (r.numerator * (scale // r.denominator), p) for r, p in zip(ratios, parts, strict=True)
    ]
    polynomial = Polynomial.sum(part.polynomial * c for c, part in terms)
    return Written(_chain([(c, part.text) for c, part in terms]), polynomial, scale)


def _chain(terms: list[tuple[int, str]]) -> str:
    if len(terms) > _LONGEST_SUM:
        half = len(terms) // 2
        return f"(Add 1 {_chain(terms[:half])} {_chain(terms[half:])})"
    last = "(Num 0)"
    if terms and (terms[-1][0] == 1 or terms[-1][1] == "(Num 1)"):
        c, text = terms.pop()
        last = text if c == 1 else f"(Num {_literal(c)})"
    return "".join(f"(Add {_literal(c)} {text} " for c, text in terms) + last + ")" * len(terms)


def _literal(number: int) -> str:
    """Most of Coq's time goes into reading digits, and less if they are hexadecimal."""
    zeros = (number & -number).bit_length() - 1
    if zeros >= 24:
        return f"(Z.shiftl {_literal(number >> zeros)} {zeros})"
    text = str(number) if abs(number) < 1000 else hex(number)
    return f"({text})" if number < 0 else text
