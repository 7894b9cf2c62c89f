"""Keeps the points of a lifted problem where the user's own expressions hold.

Relaxations and local solves see only the closure of that set: they allow a denominator of 0, and
equality in a strict inequality. A point on that rim is moved inside. If the cost keeps falling
towards the rim, or towards infinity, the point is marked as one that only approaches an infimum.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from polyopt.algebra.monomial import variable_of
from polyopt.algebra.polynomial import Polynomial
from polyopt.algebra.scalar import exact
from polyopt.certificate.tree import strength
from polyopt.local import Candidate, LocalSolver
from polyopt.problem.definitions import choice_positions, completed, exact_value
from polyopt.prover.quotients import stated
from polyopt.runtime import Budget
from polyopt.search.vetting import vetted

_RIM = 1e-4  # of a polynomial's size; a local solve ends this near a zero where the cost is flat
_MARGINS = (1e-2, 1e-5, 1e-8)  # of that size, for a point inside; a thin set allows only the last
_SAME = 1e-10  # relative; costs that differ by less are equal to a local solve
_SHARE_OF_GAP = 0.1  # that a point may give up to stay inside
_DECIMALS = 9  # a point that misses a boundary such as x = 0.5 by rounding meets it at these
_FAR, _NEAR, _STRIDE = 1e3, 10.0, 16.0  # a coordinate that may be running away; back; onward
_MOST_STRIDES = 12


class _Edge(NamedTuple):
    """A polynomial that is about 0 at a point. ``side`` is its sign inside, or 0 for either."""

    polynomial: Polynomial
    side: int
    excluded_by: str | None  # the name of what excludes its zero


def vetted_inside(
    local: LocalSolver, candidate: Candidate, gap: float, budget: Budget, known: Candidate | None
) -> Candidate | None:
    """As `vetted`, with each lifted variable at the value of its expression."""
    if not local.problem.is_lifted:
        return vetted(local, candidate, gap, budget, known)
    domain = _Domain(local, max(_SHARE_OF_GAP * gap, _SAME), budget)
    with np.errstate(all="ignore"):
        inside = domain.admit(candidate, known)
        kept = None if inside is None else vetted(local, inside, gap, budget, known)
        if kept is None or inside is None or kept.point is inside.point:
            return kept
        settled = domain.settled(kept.point)
    if settled is None:
        return None
    is_same = abs(settled.cost - kept.cost) <= domain.allowance * _size(kept)
    witness = kept.witness if is_same else None
    return replace(_moved(kept, settled), witness=witness, limit=inside.limit)


class _Domain:
    def __init__(self, local: LocalSolver, allowance: float, budget: Budget) -> None:
        self.local, self.problem = local, local.problem
        self.allowance, self.budget = allowance, budget
        choices = set(choice_positions(self.problem.variables))
        strict = {c.polynomial for c in self.problem.nonzero}
        # No tolerance applies to these: the user's expression jumps, or ends, where they fail.
        self.sharp = [
            c.polynomial
            for c in self.problem.inequalities
            if c.polynomial in strict or c.polynomial.variables & choices
        ]
        definitions = (v.definition for v in self.problem.variables)
        self.sharp += [d.arguments[0] for d in definitions if d and d.kind == "root"]
        self.conditions = [
            c.polynomial for c in self.problem.equalities if c.polynomial.variables & choices
        ]

    def settled(self, point: np.ndarray) -> Candidate | None:
        """Recompute the lifted variables. Return the point if it is one of the user's."""
        model = self.local.model
        point = np.where(model.is_complex, point, np.clip(point.real, model.least, model.most))
        values = completed(self.problem.variables, point.tolist())
        if values is None or any(exact_value(p, values) < 0 for p in self.sharp):
            return None
        if any(exact_value(c.polynomial, values) == 0 for c in self.problem.nonzero):
            return None
        candidate = self.local.check(np.array(values))
        return candidate if candidate.feasible else None

    def admit(self, candidate: Candidate, known: Candidate | None) -> Candidate | None:
        here = self.settled(candidate.point)
        if here is None or any(exact_value(h, here.point.tolist()) for h in self.conditions):
            here = self.settled(np.round(candidate.point, _DECIMALS) + 0.0) or here
        here = here and _moved(candidate, here)
        edges = [*self._edges(candidate.point.tolist(), here is None)]
        if not edges:
            return here and self._from_afar(here)
        if (
            known
            and known.limit
            and known.cost <= candidate.cost + 2 * self.allowance * _size(known)
        ):
            return None  # It is the same infimum again.
        inner = self._inner(candidate.point, edges)
        if inner is None:
            return here
        path = [*self._path(inner, candidate.point), *([here] if here else [])]
        best = min(path, key=lambda c: c.cost)
        if inner.cost <= best.cost + _SAME * _size(best):
            return self._from_afar(inner)
        excluded = [edge for edge in edges if edge.excluded_by is not None]
        if not excluded or (here and not self._falls_beyond(here, inner, excluded[0])):
            return best
        near = next(c for c in path if c.cost <= best.cost + self.allowance * _size(best))
        limit = f"at the edge of what {excluded[0].excluded_by} allows"
        return replace(near, limit=limit, multipliers={}, duals=None)

    def _edges(self, point: list[complex], is_outside: bool) -> Iterator[_Edge]:
        for c in self.problem.nonzero:
            q, value = c.polynomial, exact_value(c.polynomial, point)
            if abs(value) <= _RIM * _magnitude(q, point):
                known = (s for s in (1, -1) if strength(stated(self.problem, q.exact() * s)) >= 0)
                yield _Edge(q, next(known, (value > 0) - (value < 0)), c.name or "the problem")
        if is_outside:
            yield from (_Edge(p, 1, None) for p in self.sharp if exact_value(p, point) < 0)

    def _inner(self, point: np.ndarray, edges: list[_Edge]) -> Candidate | None:
        """Solve locally, at a distance from the edges."""
        sizes = [_magnitude(edge.polynomial, point.tolist()) for edge in edges]
        for margin in _MARGINS:
            found = []
            for guess in (1,) if all(edge.side for edge in edges) else (1, -1):
                rows = [
                    edge.polynomial.exact() * (edge.side or guess) - exact(margin * size)
                    for edge, size in zip(edges, sizes, strict=True)
                ]
                if not self.budget.is_spent:
                    solver = LocalSolver(self.problem.assuming(rows))
                    reached = solver.polish(point, budget=self.budget)
                    found.append(self.settled(reached.point) if reached.feasible else None)
            if any(found):
                return min(filter(None, found), key=lambda c: c.cost)
        return None

    def _path(self, inner: Candidate, rim: np.ndarray) -> Iterator[Candidate]:
        """Yield the user's points on the way to the rim, each ten times as near as the last."""
        yield inner
        for k in range(1, 17):
            if found := self.settled(rim + 10.0**-k * (inner.point - rim)):
                yield found

    def _falls_beyond(self, here: Candidate, inner: Candidate, edge: _Edge) -> bool:
        """Whether it costs no more to halve the distance to an edge."""
        near, far = (float(exact_value(edge.polynomial, c.point.tolist())) for c in (here, inner))
        if near == far:
            return False
        beyond = self.settled(here.point + near / (far - near) / 2 * (here.point - inner.point))
        return beyond is not None and beyond.cost <= here.cost

    def _from_afar(self, here: Candidate) -> Candidate:
        """Follow coordinates that run away, for as long as the cost falls by much."""
        variables, sizes = self.problem.variables, np.abs(here.point)
        is_given = np.array([v.definition is None for v in variables])
        is_far = is_given & (sizes >= _FAR)
        if not is_far.any():
            return here
        back = self.settled(np.where(is_far, here.point * _NEAR / sizes[is_far].min(), here.point))
        if back and back.cost <= here.cost:
            return back
        last = here
        for _ in range(_MOST_STRIDES):
            onward = self.settled(np.where(is_far, last.point * _STRIDE, last.point))
            if onward is None or onward.cost > last.cost:
                break
            if last.cost - onward.cost <= self.allowance * _size(last):
                name = variables[int(np.argmax(sizes * is_far))].name
                return (
                    replace(
                        last, limit=f"as {name} grows without limit", multipliers={}, duals=None
                    )
                    if back
                    else last
                )
            last = onward
        return here


def _moved(old: Candidate, new: Candidate) -> Candidate:
    return replace(old, point=new.point, cost=new.cost, violation=new.violation)


def _size(candidate: Candidate) -> float:
    return max(1.0, abs(candidate.cost))


def _magnitude(polynomial: Polynomial, point: list[complex]) -> float:
    """Return the largest term that varies, with no variable counted as less than 1."""
    return max(
        (
            abs(c) * math.prod([max(1.0, abs(point[variable_of(a)])) for a in m])
            for m, c in polynomial.terms.items()
            if m
        ),
        default=0.0,
    )
