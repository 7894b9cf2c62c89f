"""Writes a certificate as a Coq file: the claim, the checker, the steps and the theorem."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Sequence
from importlib.resources import files

from polyopt.certificate.document import Certificate
from polyopt.certificate.proof import approximately
from polyopt.certificate.tree import Subtree
from polyopt.errors import InputError, TooLargeError
from polyopt.files import write_atomic
from polyopt.formats.coq.scope import Scope
from polyopt.formats.coq.statement import Statement, Term
from polyopt.formats.coq.steps import Writer, needed
from polyopt.formats.coq.tree import refute
from polyopt.problem.program import Problem

MAX_BYTES = 1 << 25  # coqc reads some 4 MB a minute
_PART = 100  # steps in one definition, since Coq's parser recurses through a list


def check_name(path: str | os.PathLike[str]) -> None:
    if not re.fullmatch(r"[^\W\d]\w*\.v", os.path.basename(path)):
        raise InputError(f"{path}: coqc needs a name of letters, digits and _, as in proof_1.v")


def write_coq(
    certificate: Certificate, path: str | os.PathLike[str], problem: Problem | None = None
) -> None:
    """Verify a certificate, and write its bound as a theorem that ``coqc`` checks.

    Given a problem, the theorem is about that one. What has no counterpart in Coq raises
    `InputError`: complex variables, unboundedness and symmetry cuts.
    """
    if not isinstance(certificate, Certificate):
        raise InputError(f"expected a Certificate, not {certificate!r:.60}")
    check_name(path)
    problem = certificate.problem if problem is None else problem
    if certificate.curve is not None:
        raise InputError(
            "the certificate shows unboundedness; only bounds and infeasibility are exported"
        )
    scope = Scope.of(problem)
    certificate.verify(problem)
    statement, bound, tree = (
        scope.statement,
        certificate.bound,
        Subtree(certificate.root, certificate.cutoff),
    )
    conclusion = "False."
    if bound is None:
        refute(tree, scope, None, None)
    else:
        sign = 1 if problem.sense == "min" else -1
        small, large = [Term.number(bound), Term.of(problem.objective)][::sign]
        names = statement.names
        conclusion = f"{small.shown(names)} <= {large.shown(names)}."
        conclusion += f"  (* The bound is about {approximately(bound)}. *)"
        statement.tactics.append("apply Rnot_lt_le. intro beyond.")
        refute(tree, scope, sign * bound, statement.known("Below", large, small, "beyond"))
    writer, steps, size = Writer(statement.facts), [], 0
    for step in needed(scope.derivation.steps):
        steps.append(writer.step(step))
        if (size := size + len(steps[-1])) > MAX_BYTES:
            raise TooLargeError(f"the proof is too large for Coq: over {MAX_BYTES:,} bytes")
    write_atomic(path, "\n".join(_lines(statement, conclusion, steps)))


def _lines(statement: Statement, conclusion: str, steps: Sequence[str]) -> Iterator[str]:
    yield "(* Written by polyopt. Only the claim needs reading: coqc checks the rest. *)"
    yield "Require Import Reals.\nOpen Scope R_scope.\n\nDefinition claim : Prop :="
    if statement.names:
        yield f"  forall {' '.join(statement.names)} : R,"
    yield from (f"  {line}" for line in (*statement.premises, conclusion))
    yield "\n" + files(__package__).joinpath("checker.v").read_text("ascii") + "\nImport Checker.\n"
    yield from _definitions("given", statement.reified)
    yield from _definitions("steps", steps)
    yield "Lemma accepted : refutes Leaf 1 (concat given) steps = true."
    yield "Proof. vm_cast_no_check (eq_refl true). Qed.\n\nTheorem proven : claim.\nProof."
    hypotheses = (f"h{k + 1}" for k in range(len(statement.premises)))
    introduced = [*statement.inner_names[: len(statement.names)], *hypotheses]
    yield f"  unfold claim. intros {' '.join(introduced)}."
    yield from (f"  {tactic}" for tactic in statement.tactics)
    point = "".join(f"| {i}%positive => {x} " for i, x in enumerate(statement.inner_names, 1))
    yield f"  exact (refutes_ok (fun v => match v with {point}| _ => 0 end)"
    yield f"    (concat given) steps Leaf 1 I accepted {' '.join(statement.evidence)}).\nQed.\n"


def _definitions(name: str, items: Sequence[str]) -> Iterator[str]:
    """Define a list of lists."""
    starts = range(0, max(1, len(items)), _PART)
    kind = "step" if name == "steps" else "hypothesis"
    for start in starts:
        yield f"Definition {name}_{start} : list {kind} :="
        yield from (f"  {item} ::" for item in items[start : start + _PART])
        yield "  nil."
    yield f"Definition {name} := {''.join(f'{name}_{start} :: ' for start in starts)}nil.\n"
