"""Restates a tree of lemmas and cases, as a refutation of a cost below its bound."""

from __future__ import annotations

import math
from dataclasses import replace
from fractions import Fraction
from typing import cast

from polyopt.algebra.polynomial import Polynomial
from polyopt.certificate.linear.proof import LinearProof
from polyopt.certificate.projection import Horizon, Section
from polyopt.certificate.proof import Proof
from polyopt.certificate.quotient import Quotient
from polyopt.certificate.symmetry import SymmetryCut
from polyopt.certificate.tree import FlatNode, Lemma, Subtree, flatten, strength
from polyopt.errors import InputError
from polyopt.formats.coq.derivation import ONE, Expression, Number
from polyopt.formats.coq.identity import refute_by_identity
from polyopt.formats.coq.linear import refute_by_records
from polyopt.formats.coq.projection import horizon_tasks, section_tasks
from polyopt.formats.coq.scope import Scope

_SYMMETRY = (
    "the proof keeps one of several symmetric points, which has no counterpart in Coq; "
    "solve without symmetry"
)


class _Closed(Exception):
    """The present case has been closed sooner than planned."""


def refute(tree: Subtree, scope: Scope, bound: Number | None, below: Expression | None) -> None:
    """Close the present case, in which ``below`` is ``bound - cost > 0``, if there is a bound."""
    flat, cost = flatten(tree.root), scope.problem.cost.exact()
    least = math.inf if bound is None else bound
    pending: list[tuple[int | None, Scope, Polynomial | None, Expression]] = [(0, scope, None, ONE)]
    if tree.cutoff is not None and below and bound is not None:
        pending = [(0, scope, tree.cutoff - cost, below + (tree.cutoff - bound))]
    while pending:
        position, scope, case, fact = pending.pop()
        node = flat[cast(int, position)]
        try:
            scope = _after_lemmas(scope if case is None else scope.assuming(case, fact), node)
        except _Closed:
            continue
        proof = next((p for p in node.proofs if strength(p) >= least), None)
        if proof is not None:
            spare = None if proof.bound is None or bound is None else proof.bound - bound
            _refute(
                scope,
                replace(proof, target=cost),
                None if spare is None else below and below + spare,
            )
        elif node.split is None:
            pending.append((node.children[0], scope, None, ONE))
        else:
            positive, negative = scope.derivation.open(-scope.value(node.split))
            pending.append((node.children[1], scope, -node.split, negative))
            pending.append((node.children[0], scope, node.split, positive))


def _after_lemmas(scope: Scope, node: FlatNode) -> Scope:
    for batch in (*node.steps, ()):
        if contradiction := scope.contradiction:
            scope.derivation.close(contradiction)
            raise _Closed
        for lemma, fact in [(lemma, _lemma(scope, lemma)) for lemma in batch]:
            scope = scope.assuming(lemma.polynomial, fact)
    return scope


def _refute(scope: Scope, proof: Proof, assumption: Expression | None) -> None:
    if isinstance(proof, LinearProof):
        refute_by_records(scope, proof, assumption)
    elif type(proof) is Proof:
        refute_by_identity(scope, proof, assumption)
    else:
        raise InputError(f"the rule {type(proof).__name__} has no counterpart in Coq")


def _lemma(scope: Scope, lemma: Lemma) -> Expression:
    """Return the fact that the lemma's polynomial is nonnegative."""
    derivation, claim = scope.derivation, scope.value(lemma.polynomial)
    if isinstance(lemma, Quotient):
        return _quotient(scope, lemma, claim)
    if not isinstance(lemma, Proof | Section | Horizon):
        other = f"the rule {type(lemma).__name__} has no counterpart in Coq"
        return derivation.gap(claim, _SYMMETRY if isinstance(lemma, SymmetryCut) else other)
    if isinstance(lemma, Proof) and lemma.bound is None:
        _refute(scope, lemma, None)
        raise _Closed
    assumption, conclusion = derivation.open(claim)
    if isinstance(lemma, Proof):
        _refute(scope, lemma, assumption)
    elif isinstance(lemma, Section):
        for task in section_tasks(scope, lemma, assumption):
            refute(cast(Subtree, task[0]), *task[1:])
    else:
        for task in horizon_tasks(scope, lemma, assumption):
            refute(cast(Subtree, task[0]), *task[1:])
    return conclusion


def _quotient(scope: Scope, lemma: Quotient, claim: Expression) -> Expression:
    """A divisor that is only known not to vanish has a positive square, so both sides take it."""
    divisor, support = ONE, _target(scope, lemma.product)
    for proof in lemma.divisors:
        target = _target(scope, proof)
        if proof.bound:
            divisor *= target
            continue
        for c, square in zip(scope.problem.nonzero, scope.nonzero, strict=True):
            q = c.polynomial.exact()
            if proof.target in (q, -q, q * q):
                divisor *= square if proof.target in (q, -q) else square * square
                support *= target
                break
    return scope.derivation.divided(claim, divisor, support)


def _target(scope: Scope, proof: Proof) -> Expression:
    """Return the target of a proof whose bound is not negative, with the sign that this gives."""
    return _lemma(scope, proof) + Fraction(proof.bound or 0)
