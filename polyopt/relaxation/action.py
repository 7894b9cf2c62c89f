"""How a problem's symmetries permute its constraints and the blocks of a plan."""

from collections.abc import Hashable

from polyopt.algebra.permutation import Group, Permutation
from polyopt.algebra.polynomial import Polynomial
from polyopt.problem import Fact
from polyopt.problem.program import Problem
from polyopt.relaxation.plan import Block


class Action:
    """Of constraints with one polynomial, the first stands for all. ``None`` is the identity."""

    def __init__(self, problem: Problem, group: Group) -> None:
        self._problem, self.group = problem, group
        self._inequalities: dict[Polynomial, int] = {}
        for k, c in enumerate(problem.inequalities):
            self._inequalities.setdefault(c.polynomial, k)
        self._equalities: dict[Polynomial, tuple[int, int]] = {}
        for k, e in enumerate(problem.equalities):
            self._equalities.setdefault(e.polynomial, (k, 1))
            self._equalities.setdefault(-e.polynomial, (k, -1))
        self._known: dict[tuple[int, str, int], tuple[int, int]] = {}

    def equality(self, g: Permutation | None, k: int) -> tuple[int, int]:
        """Return the position of an equality's image, and the sign that it comes with."""
        if (key := (id(g), "equality", k)) not in self._known:
            h = self._problem.equalities[k].polynomial
            self._known[key] = self._equalities[h if g is None else g.apply(h)]
        return self._known[key]

    def _fact(self, g: Permutation | None, fact: Fact) -> Fact:
        kind, k = fact
        if kind == "inequality":
            if (key := (id(g), kind, k)) not in self._known:
                p = self._problem.inequalities[k].polynomial
                self._known[key] = self._inequalities[p if g is None else g.apply(p)], 1
            return Fact(kind, self._known[key][0])
        if g is None or kind not in ("lower", "upper"):
            return fact
        return Fact("lower" if (kind == "lower") == (g.signs[k] > 0) else "upper", g.images[k])

    def canonical(self, block: Block) -> Block:
        return block._replace(factors=tuple(sorted(self._fact(None, f) for f in block.factors)))

    def key(self, block: Block) -> Hashable:
        """Return what two blocks share if they differ only in the order of their rows."""
        return frozenset(block.basis), self.canonical(block).factors, block.matrix

    def block(self, g: Permutation, block: Block) -> Block:
        """Return a block's image, less the signs of its basis and without its kernel."""
        basis = tuple(g.monomial(m)[0] for m in block.basis)
        return Block(basis, tuple(sorted(self._fact(g, f) for f in block.factors)), block.matrix)
