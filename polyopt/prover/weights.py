"""How much a certificate leans on each constraint."""

from collections import defaultdict
from collections.abc import Iterator

from polyopt.certificate.document import Certificate
from polyopt.certificate.proof import Proof
from polyopt.certificate.terms import ConeProduct, Multiple, Term
from polyopt.certificate.tree import flatten
from polyopt.problem import Fact
from polyopt.problem.program import Problem


def constraint_weights(certificate: Certificate) -> dict[str, float]:
    """Return the sizes of the constraints' multipliers by name, as shares of each identity's sum.

    The ends of a variable's range are ``"min NAME"`` and ``"max NAME"``. The weights are a guide to
    what causes a bound or an infeasibility, and prove nothing: ranges also bound the residuals.
    """
    weights: dict[str, float] = defaultdict(float)
    for node in flatten(certificate.root):
        for proof in (*node.proofs, *(lemma for batch in node.steps for lemma in batch)):
            terms = proof.terms if isinstance(proof, Proof) else ()
            sizes = [pair for term in terms for pair in _sizes(term, certificate.problem)]
            total = sum(size for _, size in sizes)
            for name, size in sizes:
                if name and size:
                    weights[name] += size / total
    return dict(weights)


def _sizes(term: Term, problem: Problem) -> Iterator[tuple[str, float]]:
    if isinstance(term, ConeProduct):
        yield problem.cones[term.cone].name, float(term.vector[0])
    elif isinstance(term, Multiple):
        size = sum(abs(complex(c)) for c in term.multiplier.terms.values())
        yield from ((c.name, size) for c in problem.equalities[term.equality : term.equality + 1])
    elif facts := [*term.factors, *filter(None, [term.matrix])]:
        size = float(term.weight * sum(x * x for row in (*term.real, *term.imag) for x in row))
        yield from ((_name(fact, problem), size) for fact in facts)


def _name(fact: Fact, problem: Problem) -> str:
    """An inequality beyond the problem's own is a lemma or a case, and has no name."""
    kind, position = fact
    if kind in ("lower", "upper"):
        return f"{'min' if kind == 'lower' else 'max'} {problem.variables[position].name}"
    if kind == "inequality":
        return problem.inequalities[position].name if position < len(problem.inequalities) else ""
    return (problem.matrices if kind == "matrix" else problem.cones)[position].name
