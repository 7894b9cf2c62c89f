"""Lemmas and cases: how many proofs combine into one bound. Nothing here recurses."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, NamedTuple

from polyopt.algebra.polynomial import Polynomial
from polyopt.certificate.expansion import check_real_valued
from polyopt.certificate.projection import Horizon, Section
from polyopt.certificate.proof import Proof
from polyopt.certificate.quotient import Quotient
from polyopt.certificate.sector import SectorCut
from polyopt.certificate.symmetry import SymmetryCut
from polyopt.collection import without_collection
from polyopt.errors import VerificationError
from polyopt.problem.program import Problem

Lemma = Proof | SectorCut | SymmetryCut | Quotient | Section | Horizon


@dataclass(frozen=True, eq=False, repr=False)
class Branch:
    """The cases ``polynomial >= 0`` and ``-polynomial >= 0``. ``None`` leaves a case open."""

    polynomial: Polynomial
    above: Node | None
    below: Node | None


@dataclass(frozen=True, eq=False, repr=False)
class Node:
    """A case: batches of lemmas, then a bound on the cost.

    The lemmas of a batch are checked against the same problem, and then all assumed. After the
    last batch, ``proof`` bounds the cost here and in every case below. The ``conclusion`` is
    another such proof, a branch, a node that carries on, or nothing.
    """

    steps: Sequence[Sequence[Lemma]] = ()
    conclusion: Proof | Branch | Node | None = None
    proof: Proof | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return unflatten, (flatten(self),)


class FlatNode(NamedTuple):
    """A node whose ``children`` are positions in a list: two if it is split, else at most one."""

    steps: Sequence[Sequence[Lemma]]
    proofs: tuple[Proof, ...]
    split: Polynomial | None
    children: tuple[int | None, ...]


def flatten(root: Node) -> list[FlatNode]:
    """List the nodes of a tree, parents first."""
    nodes, flat = [root], []
    for node in nodes:
        end = node.conclusion
        children: list[int | None] = []
        if isinstance(end, Branch | Node):
            for child in (end.above, end.below) if isinstance(end, Branch) else (end,):
                children.append(None if child is None else len(nodes))
                nodes.extend([] if child is None else [child])
        proofs = tuple(p for p in (node.proof, end) if isinstance(p, Proof))
        split = end.polynomial if isinstance(end, Branch) else None
        flat.append(FlatNode(node.steps, proofs, split, tuple(children)))
    return flat


def unflatten(flat: Sequence[FlatNode]) -> Node:
    """Invert `flatten`."""
    nodes: dict[int | None, Node] = {}
    for position in reversed(range(len(flat))):
        steps, proofs, split, children = flat[position]
        below = [nodes.get(child) for child in children]
        rest: list[Any] = [*proofs, *(below if split is None else [Branch(split, *below)])]
        nodes[position] = Node(steps, *reversed(rest))
    return nodes[0]


def strength(proof: Proof | None) -> Fraction | float:
    """Return a proof's bound, with infinity for emptiness and minus infinity for no proof."""
    return -math.inf if proof is None else math.inf if proof.bound is None else proof.bound


def deciding_proof(flat: Sequence[FlatNode]) -> Proof | None:
    """Return the proof whose bound holds in all cases; ``None`` if some case has no bound."""
    best: dict[int | None, Proof | None] = {None: None}
    for position in reversed(range(len(flat))):
        node = flat[position]
        weakest = min((best[child] for child in node.children), key=strength, default=None)
        best[position] = max([*node.proofs, weakest], key=strength)
    return best[0]


def under_cutoff(problem: Problem, cutoff: Fraction | float | None) -> Problem:
    """Return the problem that a tree starts from: with ``cost <= cutoff`` assumed, unrounded."""
    if cutoff is None:
        return problem
    return problem.assuming([Fraction(cutoff) - problem.cost.exact()])


def claims(flat: Sequence[FlatNode], start: Problem) -> Iterator[tuple[str, Lemma, Lemma, Problem]]:
    """Yield each claim of a tree: its place, it as stored and as read, and its problem.

    A node's proofs are read as proofs about the problem's cost, whatever target they name.
    """
    cost = start.cost
    pending = [(0, start)]
    while pending:
        position, problem = pending.pop()
        node = flat[position]
        for step, batch in enumerate(node.steps):
            for index, lemma in enumerate(batch):
                yield f"lemma {index} of step {step} in node {position}", lemma, lemma, problem
            problem = problem.assuming([lemma.polynomial for lemma in batch])
        for proof in node.proofs:
            yield f"the bound in node {position}", proof, replace(proof, target=cost), problem
        cases = [problem] * len(node.children)
        if node.split is not None:
            check_real_valued(problem, node.split, f"the branch in node {position}")
            cases = [problem.assuming([node.split]), problem.assuming([-node.split])]
        pending += [
            (k, case) for k, case in zip(node.children, cases, strict=True) if k is not None
        ]


@without_collection()
def check_tree(flat: Sequence[FlatNode], start: Problem) -> None:
    for place, _, claim, problem in claims(flat, start):
        try:
            claim.check(problem)
        except VerificationError as error:
            raise VerificationError(f"{place} does not hold: {error}") from None


class Subtree(NamedTuple):
    """A tree inside a lemma, about a problem that the lemma derives. See `Certificate`."""

    root: Node
    cutoff: Fraction | None = None

    def least_cost(self, problem: Problem) -> Fraction | float:
        flat = flatten(self.root)
        check_tree(flat, under_cutoff(problem, self.cutoff))
        least = strength(deciding_proof(flat))
        return least if self.cutoff is None else min(least, self.cutoff)
