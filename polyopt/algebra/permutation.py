"""Signed permutations of real variables."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from polyopt.algebra.monomial import Monomial, letter
from polyopt.algebra.polynomial import Polynomial


@dataclass(frozen=True)
class Permutation:
    """The substitution of ``signs[i] * x[images[i]]`` for each ``x[i]``.

    It is meant to move real variables only: the letters of complex ones stay as they are.
    """

    images: tuple[int, ...]
    signs: tuple[int, ...]

    @property
    def is_valid(self) -> bool:
        count = len(self.images)
        is_onto = sorted(self.images) == list(range(count))
        return is_onto and len(self.signs) == count and {*self.signs} <= {1, -1}

    @cached_property
    def moved(self) -> tuple[int, ...]:
        """The variables that do not stay as they are, in increasing order."""
        pairs = enumerate(zip(self.images, self.signs, strict=True))
        return tuple(i for i, pair in pairs if pair != (i, 1))

    @cached_property
    def _letters(self) -> dict[int, int]:
        return {letter(i): letter(self.images[i]) for i in self.moved}

    @cached_property
    def _negated(self) -> frozenset[int]:
        return frozenset(letter(i) for i in self.moved if self.signs[i] < 0)

    def monomial(self, monomial: Monomial) -> tuple[Monomial, int]:
        """Return the image of a monomial, and its sign."""
        letters, negated = self._letters, self._negated
        flips = sum([a in negated for a in monomial]) if negated else 0
        return tuple(sorted([letters.get(a, a) for a in monomial])), -1 if flips % 2 else 1

    def apply(self, polynomial: Polynomial) -> Polynomial:
        images = zip(map(self.monomial, polynomial.terms), polynomial.terms.values(), strict=True)
        return Polynomial({m: c if sign > 0 else -c for (m, sign), c in images})

    def fixes(self, polynomial: Polynomial) -> bool:
        terms, is_still = polynomial.terms, self._letters.keys().isdisjoint
        for m, c in terms.items():
            if not is_still(m):
                image, sign = self.monomial(m)
                if terms.get(image) != (c if sign > 0 else -c):
                    return False
        return True

    def inverse(self) -> Permutation:
        sources = sorted(range(len(self.images)), key=self.images.__getitem__)
        return Permutation(tuple(sources), tuple(self.signs[i] for i in sources))

    def then(self, other: Permutation) -> Permutation:
        """Return this substitution, followed by the other."""
        signs = (s * other.signs[j] for j, s in zip(self.images, self.signs, strict=True))
        return Permutation(tuple(other.images[j] for j in self.images), tuple(signs))


Group = tuple[Permutation, ...]  # given by generators


def orbit(variable: int, group: Sequence[Permutation]) -> dict[tuple[int, int], Permutation | None]:
    """Return each (variable, sign) that a variable is sent to, with an element that does so.

    ``None`` stands for the identity.
    """
    reached: dict[tuple[int, int], Permutation | None] = {(variable, 1): None}
    pending = [(variable, 1)]
    for i, sign in pending:
        for g in group:
            if (image := (g.images[i], sign * g.signs[i])) not in reached:
                way = reached[i, sign]
                reached[image] = g if way is None else way.then(g)
                pending.append(image)
    return reached
