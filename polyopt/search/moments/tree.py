"""The tree of a branch and bound on moment relaxations. It grows in turns."""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction

from polyopt.certificate import Branch, Node, Proof
from polyopt.certificate.tree import strength
from polyopt.runtime import Budget
from polyopt.sdp import ConicStatus
from polyopt.search.moments.angles import with_cuts
from polyopt.search.moments.attempt import Outcome
from polyopt.search.moments.case import Case, Finding, examine
from polyopt.search.moments.ladder import Rung
from polyopt.search.moments.splits import Root, Split, best_split
from polyopt.search.region import Region
from polyopt.search.state import Search

_BYTES_PER_TERM = 600  # of a proof in memory, as measured on small networks
_PATIENCE = 6  # times its modelled seconds, on the clock, that a case gets in any slice
_LEAST_BATCH = 4  # cases split at once, however few the workers, so that the tree is the same
_SLOW_CASE = 1.0  # seconds; such cases are too dear to split before their turn
# The pace of a tree says something only after this many seconds and cases.
_TELLING_SECONDS, _TELLING_CASES = 2.0, 30


@dataclass(eq=False)
class _Leaf:
    """A case, until it is split. Its ``bound`` may be that of an ancestor."""

    region: Region
    bound: Fraction | float
    proof: Proof | None = None
    is_examined: bool = False
    split: Split | None = None
    children: list[_Leaf] = field(default_factory=list)


class Tree:
    """Splits the case with the lowest bound first. ``each`` is the seconds that a case takes."""

    def __init__(self, search: Search, rung: Rung) -> None:
        self._search, self.region = search, search.region
        self._recipe, self.each = rung
        self.obstacle = ""  # why the tree can grow no further
        self._origin = Root.of(self.region.problem)
        self._root = _Leaf(self.region.ordered(search.options.group), -math.inf)
        self._leaves = [self._root]  # parents before their children
        self._open: list[tuple[Fraction | float, int]] = [(-math.inf, 0)]
        self._settled: Fraction | float = math.inf  # the least bound of cases that cannot be split
        self._first_bound, self._spent, self._bytes = -math.inf, 0.0, 0

    def adopt(self, outcome: Outcome) -> None:
        """Take the root's bound and split from a solve of its relaxation, if this is one."""
        region, solution = self._root.region, outcome.solution
        structure, relaxation = region.structure(signs=False), solution.relaxation
        is_same = relaxation.problem is region.relaxed and relaxation.scaling == structure.scaling
        if is_same and outcome.proof is not None and solution.status == ConicStatus.SOLVED:
            split = best_split(region, self._origin, structure, solution.moments)
            self._open, self._first_bound = [], outcome.bound
            self._file(0, Finding(outcome.proof, split=split))

    @property
    def _bound(self) -> Fraction | float:
        return min(self._open[0][0], self._settled) if self._open else self._settled

    def grow(self, budget: Budget, only_integers: bool = False) -> None:
        """Go on until the gap closes, the time ends, or the tree is not worth more of it."""
        search = self._search
        while not search.is_over and not budget.is_spent:
            if not self._open or self._open[0][0] >= search.target:
                self.obstacle = "No range is left to split; the solver's accuracy limits the bound."
                return
            if self._bytes > budget.memory:
                self.obstacle = "The certificate has reached the memory limit."
                return
            weakest = self._leaves[self._open[0][1]].split
            if only_integers and weakest is not None and not weakest.is_integer:
                return
            if self.each > search.allowance.remaining or not self.is_promising(search.allowance):
                return
            self._examine(self._next_batch(), budget)

    def is_promising(self, budget: Budget) -> bool:
        """Whether the tree, at its pace so far, would at least reach the bound already proven."""
        bound, first = float(self._bound), self._first_bound
        is_telling = self._spent >= _TELLING_SECONDS and len(self._leaves) >= _TELLING_CASES
        if not is_telling or not math.isfinite(first + budget.remaining):
            return True
        return bound + (bound - first) * budget.remaining / self._spent >= self._search.bound

    def _next_batch(self) -> list[int]:
        search = self._search
        batch: list[int] = []
        size = 2 * max(search.workers.count, 1 if self.each > _SLOW_CASE else _LEAST_BATCH)
        while self._open and len(batch) < size and self._open[0][0] < search.target:
            position = heapq.heappop(self._open)[1]
            leaf = self._leaves[position]
            batch += self._split(leaf) if leaf.is_examined else [position]
        return batch

    def _split(self, leaf: _Leaf) -> list[int]:
        assert leaf.split is not None
        for side in (leaf.split.polynomial, -leaf.split.polynomial):
            region = with_cuts(leaf.region.case(side), side.variables)
            leaf.children.append(_Leaf(region, leaf.bound))
        self._leaves += leaf.children
        return [len(self._leaves) - 2, len(self._leaves) - 1]

    def _examine(self, positions: list[int], budget: Budget) -> None:
        search, workers = self._search, self._search.workers
        # A batch may pass the end of a slice by what its cases need, but not that of the search.
        fair = Budget(budget.time_limit).remaining * min(1.0, workers.count / len(positions))
        limit = min(max(fair, _PATIENCE * self.each), search.remaining)
        shared = self._recipe, self._origin, search.options.solver, limit, search.budget
        cases = [Case(self._leaves[k].region.without_history(), *shared) for k in positions]
        with search.timed("branch"):
            findings = list(workers.map(examine, cases, self.each))
        # A case that ran out of time counts double, so that the next gets more.
        seconds = [2 * self.each if f is None else f.seconds for f in findings]
        self._spent += (spent := sum(seconds) / min(workers.count, len(positions)))
        search.charge(spent)
        self.each = sum(seconds) / len(seconds) if any(seconds) else self.each
        findings += [None] * (len(positions) - len(findings))
        for position, finding in zip(positions, findings, strict=True):
            self._file(position, finding)
        if len(self._leaves) == 1:
            self._first_bound = float(self._bound)
        search.step = f"branching, {len(self._leaves)} cases"
        search.record_tree(self.region, self._snapshot(len(self._leaves)), self._bound)
        promising = [f for f in findings if f and strength(f.proof) < search.target]
        for finding in sorted(promising, key=lambda f: strength(f.proof)):
            # A case whose integers are whole is the best start that a problem with integers has.
            is_due = search.incumbent.best is None and not (
                finding.split and finding.split.is_integer
            )
            spare = search.spare_polish or (self.each if is_due else 0.0)
            if finding.point is not None and spare:
                search.polish((finding.point,), budget.part(spare))
        search.report()

    def _file(self, position: int, finding: Finding | None) -> None:
        """A case that ran out of time stays open, with its parent's bound."""
        leaf = self._leaves[position]
        if finding is not None:
            leaf.is_examined, leaf.split = True, finding.split
            if finding.proof is not None and strength(finding.proof) > leaf.bound:
                leaf.proof, leaf.bound = finding.proof, strength(finding.proof)
                self._bytes += _BYTES_PER_TERM * len(finding.proof.terms)
        if leaf.is_examined and (leaf.split is None or leaf.bound == math.inf):
            self._settled = min(self._settled, leaf.bound)
        else:
            heapq.heappush(self._open, (leaf.bound, position))

    def _snapshot(self, count: int) -> Callable[[], Node]:
        """Return a function that builds the tree of the first cases, without idle proofs."""

        def build() -> Node:
            nodes: dict[_Leaf, Node] = {}
            bounds: dict[_Leaf, Fraction | float] = {}
            for leaf in reversed(self._leaves[:count]):
                below = min((bounds.get(c, -math.inf) for c in leaf.children), default=-math.inf)
                own = strength(leaf.proof)
                bounds[leaf] = max(own, below)
                if below > own and leaf.split is not None:
                    cases = (nodes[child] for child in leaf.children)
                    branch = Branch(leaf.split.polynomial, *cases)
                    nodes[leaf] = Node(leaf.region.steps, branch)
                else:
                    nodes[leaf] = Node(leaf.region.steps, leaf.proof)
            return nodes[self._root]

        return build
