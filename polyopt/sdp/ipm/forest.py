"""A factor whose work is shared: each thread takes whole subtrees of the elimination forest.

Subtrees meet only in the *crown*, the supernodes above them. Each thread sums what it owes the
crown in a copy of its own, and the crown is then factored by the threads of BLAS.
"""

from typing import NamedTuple

import numpy as np

from polyopt.sdp.ipm import factor
from polyopt.sdp.ipm.cones import ranges
from polyopt.sdp.ipm.symbolic import Supernodes
from polyopt.sdp.ipm.team import Team

CROWN = -1
_FINENESS = (1, 2, 4, 8, 32)  # subtrees for each thread, at least; the best of these is taken
_CROWN_SPEED = 1.3  # of all threads there, relative to one
_MOST_COPIED = 5e7  # entries in the copies of the crown
_THREADED_CROWN = 2e8  # flops; below this, waking the threads of BLAS costs more than it gains


class Part(NamedTuple):
    """One thread's supernodes, a table that leads to its copy of the crown, and its workspace."""

    nodes: np.ndarray
    table: np.ndarray
    work: np.ndarray
    places: np.ndarray


class Factor:
    """``values`` holds the matrix in the layout of `Supernodes`, and then its factor.

    ``thread`` tells who takes each supernode. ``more_seconds`` is other work that goes with each.
    """

    def __init__(self, nodes: Supernodes, team: Team, more_seconds: np.ndarray | float = 0) -> None:
        self.nodes, table = nodes, nodes.table
        areas = table[:, 1] * table[:, 3]
        self.thread = _deal(nodes, nodes.seconds + more_seconds, team.size)
        if areas[self.thread == CROWN].sum() * team.size > _MOST_COPIED:
            team, self.thread = Team(), np.zeros(len(table), np.int64)
        self.team, crown = team, np.flatnonzero(self.thread == CROWN)
        self._is_threaded = nodes.flops_by_node[crown].sum() > _THREADED_CROWN
        copied = int(areas[crown].sum())
        self.values = np.empty(nodes.storage + (team.size - 1) * copied)
        self._panels = np.column_stack([table[crown, 5], np.cumsum(areas[crown]), areas[crown]])
        self._copies = self.values[nodes.storage :].reshape(team.size - 1, copied)

        tallest = int(table[:, 3].max(initial=1))
        self.parts = []
        for t in range(team.size):
            own = table.copy() if t else table
            if t:
                own[crown, 5] = nodes.storage + (t - 1) * copied + np.cumsum(areas[crown])
                own[crown, 5] -= areas[crown]
            work, places = np.empty(tallest * factor.PANEL), np.empty(tallest, np.int64)
            self.parts.append(Part(np.flatnonzero(self.thread == t), own, work, places))
        self._crown = self.parts[0]._replace(nodes=crown)

        # Vectors have a copy of the crown's entries for each further thread, too.
        self._shared = ranges(table[crown, 0], table[crown, 1])
        slot = np.full(len(nodes.position), -1)
        slot[self._shared] = len(slot) + np.arange(len(self._shared))
        holder, slots = np.repeat(self.thread, table[:, 3]), slot[nodes.rows]
        moved = slots + (holder - 1) * len(self._shared)
        self._slots = np.where((holder > 0) & (slots >= 0), moved, nodes.rows)

    def clear(self) -> None:
        self.team.map(lambda part: part.fill(0.0), np.array_split(self.values, self.team.size))

    def gather(self) -> None:
        """Move what the threads have summed in their copies into the crown."""
        for copy in self._copies:
            for start, end, area in self._panels.tolist():
                self.values[start : start + area] += copy[end - area : end]
            copy.fill(0.0)

    def _vector(self, by_unknown: np.ndarray) -> np.ndarray:
        vector = np.zeros(len(by_unknown) + (self.team.size - 1) * len(self._shared))
        vector[self.nodes.position] = by_unknown
        return vector

    def _gather_vector(self, vector: np.ndarray) -> None:
        if self.team.size > 1:
            copies = vector[len(self.nodes.position) :].reshape(self.team.size - 1, -1)
            vector[self._shared] += copies.sum(axis=0)

    def factorize(self, strict: bool = False) -> bool:
        """Factor in place. If ``strict``, give up at a pivot of the wrong sign, and say so."""
        nodes, values = self.nodes, self.values
        magnitude = self._vector(np.abs(values[nodes.diagonal]))

        def run(part: Part) -> bool:
            shape = part.nodes, part.table, nodes.rows, self._slots, nodes.owner
            return bool(factor.factorize(*shape, values, magnitude, strict, part.work, part.places))

        if not all(self.team.map(run, self.parts)):
            return False
        self.gather()
        self._gather_vector(magnitude)
        with self.team.in_blas(self._is_threaded):
            return run(self._crown)

    def solve(self, right: np.ndarray) -> np.ndarray:
        nodes, values, x = self.nodes, self.values, self._vector(right)

        def forward(part: Part) -> None:
            factor.forward(part.nodes, nodes.table, self._slots, values, x, part.work)

        def backward(part: Part) -> None:
            factor.backward(part.nodes, nodes.table, nodes.rows, values, x, part.work)

        self.team.map(forward, self.parts)
        if len(self._crown.nodes):
            self._gather_vector(x)
            forward(self._crown)
            backward(self._crown)
        self.team.map(backward, self.parts)
        return x[nodes.position]


def _deal(nodes: Supernodes, seconds: np.ndarray, threads: int) -> np.ndarray:
    """Give each supernode to a thread or to the crown, so that all would end soonest."""
    if threads == 1:
        return np.zeros(len(seconds), np.int64)
    parent, count = nodes.parent, len(seconds)
    parents, below = parent.tolist(), [*seconds.tolist(), 0.0]
    for s, p in enumerate(parents):
        below[p] += below[s]
    subtree, plans = np.array(below), []
    for fineness in _FINENESS:
        is_crown = subtree > subtree[count] / (threads * fineness)
        is_crown[count] = True
        roots = np.flatnonzero(~is_crown[:count] & is_crown[parent])
        loads, dealt = [0.0] * threads, {}
        for s in roots[np.argsort(-subtree[roots], kind="stable")].tolist():
            dealt[s] = loads.index(min(loads))
            loads[dealt[s]] += below[s]
        plans.append((max(loads) + seconds[is_crown[:count]].sum() / _CROWN_SPEED, dealt))
    dealt, thread = min(plans, key=lambda plan: plan[0])[1], [CROWN] * (count + 1)
    for s in range(count - 1, -1, -1):
        thread[s] = dealt.get(s, thread[parents[s]])
    return np.array(thread[:count], np.int64)
