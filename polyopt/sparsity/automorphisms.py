"""Finds the signed permutations that leave a problem as it is.

The problem is written as one polynomial, its Lagrangian, in which the multiplier of an equality may
change its sign too. The search is that of graph automorphisms (McKay and Piperno, 2014): colour the
variables by their surroundings, single one out, colour again. A colour is a pair of hashes. The
odd one changes its sign with the variable and is 0 while the two signs look alike.
"""

from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from polyopt.algebra.monomial import variable_of
from polyopt.algebra.permutation import Group, Permutation, orbit
from polyopt.algebra.polynomial import Polynomial
from polyopt.certificate.symmetry import changed_constraint
from polyopt.problem.program import Problem
from polyopt.runtime import Budget

# Monomials read in all colourings together: a few seconds. The group found by then is a subgroup.
_MOST_WORK = 60_000_000
_OVERHEAD = 1500  # what a round of colouring costs besides, in monomials


class _Colours(NamedTuple):
    even: np.ndarray
    odd: np.ndarray

    def signed(self, sign: int) -> np.ndarray:
        return _mix(self.even) + (self.odd if sign > 0 else -self.odd)

    def census(self) -> np.ndarray:
        return np.sort(np.concatenate([self.signed(1), self.signed(-1)]))


def _mix(values: np.ndarray) -> np.ndarray:
    """The finalizer of SplitMix64."""
    values = values + np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        values = (values ^ (values >> np.uint64(shift))) * np.uint64(factor)
    return values


def _odd_mix(values: np.ndarray) -> np.ndarray:
    """A hash with ``h(-v) = -h(v)``. It is an odd number or 0, so that products do not fade."""
    is_low = values < -values
    mixed = _mix(np.where(is_low, values, -values)) | np.uint64(1)
    return np.where(values == 0, values, np.where(is_low, mixed, -mixed))


class _Lagrangian:
    """Row t of ``nodes`` and ``powers`` lists the factors of term t, padded with the last node."""

    def __init__(self, problem: Problem, fixed: Sequence[Polynomial]) -> None:
        self.size, self.work = len(problem.variables), 0
        kinds: list[tuple[Hashable, int]] = []
        for v in problem.variables:
            own, mirrored = (v.lower, v.upper), tuple(e and -e for e in (v.upper, v.lower))
            side = (repr(own) > repr(mirrored)) - (repr(own) < repr(mirrored))
            kinds.append(((v.is_integer, own if side > 0 else mirrored), side))
        still = [*fixed, *(p for c in problem.cones for p in (c.radius, *c.components))]
        still += [entry for c in problem.matrices for row in c.entries for entry in row]
        rows = [(p, (k, 1)) for k, p in enumerate(still)]
        rows += [(p, (-1, 1)) for p in dict.fromkeys(c.polynomial for c in problem.inequalities)]
        for colour, kind in ((-2, problem.equalities), (-3, problem.nonzero)):
            signless = {frozenset((c.polynomial, -c.polynomial)): c.polynomial for c in kind}
            rows += [(p, (colour, 0)) for p in signless.values()]
        kinds += [*(kind for _, kind in rows), (None, 1)]

        width = 1 + max((len(set(m)) for p, _ in rows for m in p.terms), default=0)
        nodes, powers, sizes, signs = [], [], [], []
        numbers: dict[Hashable, int] = {}
        for multiplier, (p, _) in enumerate(rows, self.size):
            for m, c in p.terms.items():
                distinct = dict.fromkeys(m)
                spare = width - 1 - len(distinct)
                nodes.append([multiplier, *map(variable_of, distinct), *[len(kinds) - 1] * spare])
                powers.append([1, *map(m.count, distinct), *[0] * spare])
                top, bottom = c.as_integer_ratio()
                sizes.append(numbers.setdefault((abs(top), bottom), len(numbers)))
                signs.append(1 if top > 0 else -1)
        self.nodes = np.array(nodes, np.int64).reshape(-1, width)
        self.powers = np.array(powers, np.uint64).reshape(-1, width)
        self.sizes = _mix(np.array(sizes, np.uint64))
        self.signs = np.array(signs, np.int64).astype(np.uint64)
        even = [numbers.setdefault(("kind", kind), len(numbers)) for kind, _ in kinds]
        odd = np.array([side for _, side in kinds], np.int64).astype(np.uint64)
        self.start = _Colours(_mix(np.array(even, np.uint64)), odd)

    def _round(self, colours: _Colours) -> _Colours:
        self.work += len(self.nodes) + _OVERHEAD
        is_odd, one = self.powers % np.uint64(2) == 1, np.uint64(1)
        places = _mix(colours.even[self.nodes] + self.powers)
        terms = _mix(self.sizes + places.sum(axis=1))
        factors = np.where(is_odd, colours.odd[self.nodes], one)
        # The sign of a term is known if that of each odd factor is. If one is lacking, the term
        # gives that factor an orientation.
        lacking = (factors == 0).sum(axis=1)
        signed = (terms | one) * self.signs * np.where(factors == 0, one, factors).prod(axis=1)
        terms = _mix(terms + np.where(lacking == 0, signed, 0 * signed))
        even, odd = _mix(colours.even), colours.odd.copy()
        np.add.at(even, self.nodes.ravel(), _mix(terms[:, None] + places).ravel())
        row, column = np.nonzero((factors == 0) & (lacking == 1)[:, None])
        np.add.at(odd, self.nodes[row, column], _odd_mix(signed[row] * (places[row, column] | one)))
        return _Colours(even + _mix(np.minimum(odd, -odd)), _odd_mix(odd))

    def refined(self, colours: _Colours) -> _Colours:
        while True:
            before, colours = len(set(colours.census().tolist())), self._round(colours)
            if len(set(colours.census().tolist())) <= before:
                return colours

    def singled_out(self, colours: _Colours, variable: int, sign: int) -> _Colours:
        even, odd = colours.even.copy(), colours.odd.copy()
        even[variable], odd[variable] = 1, np.int64(sign).astype(np.uint64)
        return self.refined(_Colours(even, odd))

    def like(self, colours: _Colours, wanted: np.uint64) -> list[tuple[int, int]]:
        """Return the signed variables of a colour."""
        return [
            (i, sign)
            for sign in (1, -1)
            for i in np.flatnonzero(colours.signed(sign)[: self.size] == wanted).tolist()
        ]


class _Search:
    """``path[k]`` colours the problem with the variables ``base[:k]`` singled out."""

    def __init__(self, lagrangian: _Lagrangian, budget: Budget) -> None:
        self.lagrangian, self._budget = lagrangian, budget
        self.path, self.base = [lagrangian.refined(lagrangian.start)], list[int]()
        for i in range(lagrangian.size):
            last = self.path[-1]
            if len(lagrangian.like(last, last.signed(1)[i])) > 1 and not self.is_spent:
                self.base.append(i)
                self.path.append(lagrangian.singled_out(last, i, 1))

    @property
    def is_spent(self) -> bool:
        return self.lagrangian.work > _MOST_WORK or self._budget.is_spent

    def choices(self, level: int, colours: _Colours) -> list[tuple[int, int]]:
        return self.lagrangian.like(colours, self.path[level].signed(1)[self.base[level]])

    def guesses(self, level: int, variable: int, sign: int) -> Iterator[Permutation]:
        """Yield maps that fix the base before a level and send its variable to the given one."""
        size, own = self.lagrangian.size, self.base[level]
        images, signs = list(range(size)), [1] * size
        images[own], images[variable], signs[own], signs[variable] = variable, own, sign, sign
        yield Permutation(tuple(images), tuple(signs))
        pending = [(level, self.path[level], variable, sign)]
        while pending and not self.is_spent:
            depth, colours, variable, sign = pending.pop()
            colours = self.lagrangian.singled_out(colours, variable, sign)
            if not np.array_equal(colours.census(), self.path[depth + 1].census()):
                continue
            if depth + 1 < len(self.base):
                pending += [
                    (depth + 1, colours, *c) for c in self.choices(depth + 1, colours)[::-1]
                ]
                continue
            where = {
                colour: (i, s)
                for s in (1, -1)
                for i, colour in enumerate(colours.signed(s)[:size].tolist())
            }
            pairs = [
                where.get(colour, (0, 0)) for colour in self.path[-1].signed(1)[:size].tolist()
            ]
            yield Permutation(tuple(i for i, _ in pairs), tuple(s for _, s in pairs))


def automorphisms(problem: Problem, fixed: Sequence[Polynomial], budget: Budget) -> Group:
    """Return generators of the group that keeps the feasible set's description and fixes ``fixed``.

    All variables and coefficients must be real. For each i, those generators that fix the first i
    variables generate all that does.
    """
    search = _Search(_Lagrangian(problem, fixed), budget)
    found: list[Permutation] = []
    for level in reversed(range(len(search.base))):
        reached = orbit(search.base[level], found)
        for choice in search.choices(level, search.path[level]):
            if choice in reached or search.is_spent:
                continue
            for g in search.guesses(level, *choice):
                search.lagrangian.work += len(search.lagrangian.nodes) // 8 + _OVERHEAD // 8
                if g.is_valid and all(map(g.fixes, fixed)) and not changed_constraint(problem, g):
                    found.append(g)
                    reached = orbit(search.base[level], found)
                    break
    return tuple(found)
