"""The claim about the reals, and its hypotheses once more as data for the checker."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from fractions import Fraction
from functools import reduce
from itertools import groupby
from typing import Any, NamedTuple

from polyopt.algebra.monomial import variable_of
from polyopt.algebra.polynomial import Polynomial
from polyopt.formats.coq.derivation import Derivation, Expression, Number
from polyopt.formats.real_form import portable_names

_RELATIONS = {"AtMost": "<=", "Below": "<", "Equal": "=", "Unequal": "<>"}
_OPERATORS = {"Plus": ("+", 3), "Minus": ("-", 3), "Times": ("*", 2)}  # Lower levels bind first.
_KEYWORDS = frozenset(
    [
        "_",
        "as",
        "at",
        "by",
        "cofix",
        "else",
        "end",
        "exists",
        "exists2",
        "fix",
        "for",
        "forall",
        "fun",
        "if",
        "in",
        "let",
        "match",
        "mod",
        "return",
        "then",
        "using",
        "where",
        "with",
        "Axiom",
        "CoFixpoint",
        "Definition",
        "Eval",
        "Fixpoint",
        "Hypothesis",
        "IF",
        "Inline",
        "Parameter",
        "Prop",
        "SProp",
        "Set",
        "Theorem",
        "Type",
        "Variable",
        "False",
        "IZR",
        "R",
        "Z",
    ]
)


class Term(NamedTuple):
    """A formula, with the constructors of ``term`` in checker.v."""

    kind: str
    parts: tuple[Any, ...]

    @staticmethod
    def number(value: Number) -> Term:
        top, bottom = value.as_integer_ratio()
        return Term("Int", (top,)) if bottom == 1 else Term("Ratio", (top, bottom))

    @staticmethod
    def of(polynomial: Polynomial) -> Term:
        result = None
        for monomial, c in sorted(polynomial.terms.items(), key=lambda t: (-len(t[0]), t[0])):
            value, factors = Fraction(c.real), []
            for a, repeats in groupby(monomial):
                name, power = Term("Name", (variable_of(a) + 1,)), len([*repeats])
                factors.append(name.power(power) if power > 1 else name)
            if abs(value) != 1 or not factors:
                factors.insert(0, Term.number(value if result is None else abs(value)))
            elif value < 0 and result is None:
                factors[0] = Term("Opp", (factors[0],))
            term = reduce(Term.times, factors)
            kind = "Plus" if value > 0 else "Minus"
            result = term if result is None else Term(kind, (result, term))
        return result or Term.number(0)

    def plus(self, other: Term) -> Term:
        return Term("Plus", (self, other))

    def times(self, other: Term) -> Term:
        return Term("Times", (self, other))

    def power(self, exponent: int) -> Term:
        return Term("Power", (self, exponent))

    def _chain(self) -> tuple[Term, list[tuple[str, Term]]]:
        """Unroll a sum, which may be too long to recurse through."""
        first, rest = self, []
        while first.kind in ("Plus", "Minus"):
            rest.append((first.kind, first.parts[1]))
            first = first.parts[0]
        return first, rest[::-1]

    def shown(self, names: Sequence[str], level: int = 3) -> str:
        """Return the formula in Coq's notation, in parentheses if it binds later than ``level``."""
        kind, parts = self
        if kind == "Name":
            return names[parts[0] - 1]
        if kind == "Int":
            text, own = str(parts[0]), int(parts[0] < 0)
        elif kind == "Ratio":
            text, own = f"{parts[0]} / {parts[1]}", 2
        elif kind == "Opp":
            text, own = f"- {parts[0].shown(names, 1)}", 1
        elif kind == "Power":
            text, own = f"{parts[0].shown(names, 0)} ^ {parts[1]}", 1
        else:
            first, rest = self._chain() if kind != "Times" else (parts[0], [(kind, parts[1])])
            own = _OPERATORS[kind][1]
            tail = (f" {_OPERATORS[k][0]} {term.shown(names, own - 1)}" for k, term in rest)
            text = first.shown(names, own) + "".join(tail)
        return text if own <= level else f"({text})"

    def reified(self) -> str:
        first, rest = self._chain()
        words = (p.reified() if isinstance(p, Term) else f"({p})" for p in first.parts)
        opening = "".join(f"({kind} " for kind, _ in reversed(rest))
        closing = "".join(f" {term.reified()})" for _, term in rest)
        return f"{opening}({first.kind} {' '.join(words)}){closing}"

    def normal(self) -> tuple[Polynomial, int]:
        """Return the value, and the denominator that the checker finds for it."""
        kind, parts = self
        if kind == "Name":
            return Polynomial.variable(parts[0] - 1), 1
        if kind in ("Int", "Ratio"):
            return Polynomial.constant(Fraction(*parts)), (*parts, 1)[1]
        if kind in ("Plus", "Minus"):
            first, rest = self._chain()
            terms = [(k == "Plus", *term.normal()) for k, term in [("Plus", first), *rest]]
            value = Polynomial.sum(p if is_added else -p for is_added, p, _ in terms)
            return value, math.lcm(*[d for _, _, d in terms])
        p, d = parts[0].normal()
        if kind == "Times":
            q, e = parts[1].normal()
            return p * q, d * e
        return (-p, d) if kind == "Opp" else (p ** parts[1], d ** parts[1])


class Statement:
    """Collects a theorem's variables and hypotheses, and what its proof adds to them.

    The proof calls variable i ``x{i}``, so that no name of the user's hides one of the checker's.
    """

    def __init__(self, derivation: Derivation, names: Sequence[str]) -> None:
        self._derivation = derivation
        self.names = portable_names(names, _is_identifier)
        self.inner_names = [f"x{i}" for i in range(len(names))]
        self.premises: list[str] = []
        self.tactics: list[str] = []
        self.reified: list[str] = []
        self.evidence: list[str] = []  # a proof of each reified hypothesis
        self.facts: list[tuple[Expression, Polynomial, int]] = []

    def premise(self, text: str, label: str = "") -> str:
        """Add a hypothesis to the claim, and return its name in the proof."""
        label = re.sub(r"[^\w .,\[\]-]", "_", label[:60], flags=re.ASCII)
        self.premises.append(f"{text} ->" + f"  (* {label} *)" * bool(label))
        return f"h{len(self.premises)}"

    def assume(self, relation: str, left: Term, right: Term, label: str = "") -> Expression:
        text = f"{left.shown(self.names)} {_RELATIONS[relation]} {right.shown(self.names)}"
        return self.known(relation, left, right, self.premise(text, label))

    def known(self, relation: str, left: Term, right: Term, evidence: str) -> Expression:
        """Return the fact about ``right - left``, or if they are unequal about its square."""
        gap, scale = Term("Minus", (right, left)).normal()
        if relation == "Unequal":
            gap, scale = gap * gap, scale * scale
        return self._fact(f"{relation} {left.reified()} {right.reified()}", evidence, gap, scale)

    def whole(self, index: int) -> Expression:
        """Assume that a variable is an integer, and return it."""
        name, k = self.names[index], "k" if self.names[index] != "k" else "j"
        evidence = self.premise(f"(exists {k} : Z, {name} = IZR {k})")
        return self._fact(f"Whole {index + 1}", evidence, Polynomial.variable(index), 1)

    def _fact(self, reified: str, evidence: str, value: Polynomial, scale: int) -> Expression:
        fact = self._derivation.new_fact()
        self.reified.append(reified)
        self.evidence.append(evidence)
        whole = Polynomial({m: int(c * scale) for m, c in value.terms.items()})
        self.facts.append((fact, whole, scale))
        return fact

    def semidefinite(self, entries: Sequence[Sequence[Polynomial]], label: str) -> str:
        """Assume that a matrix's quadratic form is nonnegative, and return that hypothesis."""
        count = len(self.names)
        wanted = [*self.names, *(f"u{r}" for r in range(len(entries)))]
        names = portable_names(wanted, _is_identifier)
        form = _form(entries, [Term("Name", (k + 1,)) for k in range(count, len(names))])
        text = f"(forall {' '.join(names[count:])} : R, 0 <= {form.shown(names)})"
        return self.premise(text, label)

    def instance(
        self, hypothesis: str, entries: Sequence[Sequence[Polynomial]], vector: Sequence[Polynomial]
    ) -> Expression:
        """Return the fact that a semidefinite matrix gives for one vector."""
        terms = [*map(Term.of, vector)]
        arguments = " ".join(term.shown(self.inner_names, 0) for term in terms)
        form = _form(entries, terms)
        return self.known("AtMost", Term.number(0), form, f"({hypothesis} {arguments})")

    def scale(self, size: Polynomial, power: int) -> tuple[int, Expression, Expression]:
        """Add a variable s. Give its index, ``s > 0``, ``(s**power * size)**2 * size = size``."""
        index, term = len(self.inner_names), Term.of(size)
        self.inner_names.append(s := f"x{index}")
        arguments = f"{power} {term.shown(self.inner_names, 0)} (Nat.neq_succ_0 _)"
        self.tactics.append(f"destruct (unit_scale {arguments}) as ({s} & {s}_sign & {s}_size).")
        name = Term("Name", (index + 1,))
        equation = name.power(power).times(term).power(2).times(term)
        positive = self.known("Below", Term.number(0), name, f"{s}_sign")
        return index, positive, -self.known("Equal", equation, term, f"{s}_size")


def _form(entries: Sequence[Sequence[Polynomial]], vector: Sequence[Term]) -> Term:
    terms = [
        Term.of(entry * (1 + (r != s))).times(vector[r]).times(vector[s])
        for r, row in enumerate(entries)
        for s, entry in enumerate(row)
        if entry and r <= s
    ]
    return reduce(Term.plus, terms) if terms else Term.number(0)


def _is_identifier(name: str) -> bool:
    return bool(re.fullmatch(r"[A-Za-z_]\w{0,200}", name, re.ASCII)) and name not in _KEYWORDS
