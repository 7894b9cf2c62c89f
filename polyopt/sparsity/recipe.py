"""An order for each part of a problem. A recipe outlives changes of the ranges."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace

from polyopt.algebra.monomial import Monomial
from polyopt.relaxation.plan import Block, Multiples, Patch, Plan
from polyopt.sparsity.partial import partial_parts, quadratic_groups
from polyopt.sparsity.planner import make_plan
from polyopt.sparsity.structure import Structure


class Cover:
    """Answers whether a patch lies inside one of many, at no higher order."""

    def __init__(self, patches: Iterable[Patch] = ()) -> None:
        self._holding: dict[int, list[tuple[frozenset[int], int]]] = defaultdict(list)
        for patch in patches:
            self.add(patch)

    def add(self, patch: Patch) -> None:
        entry = frozenset(patch.variables), patch.order
        for i in patch.variables:
            self._holding[i].append(entry)

    def __contains__(self, patch: Patch) -> bool:
        return any(
            order >= patch.order and variables.issuperset(patch.variables)
            for variables, order in self._holding.get(patch.variables[0], ())
        )


@dataclass(frozen=True)
class Recipe:
    """Patches, and the groups of constraints (named by their variables) that get order 1.5.

    With ``has_pairs``, each patch also localizes the product of each two of its inequalities.
    """

    patches: tuple[Patch, ...]
    partial: tuple[tuple[int, ...], ...] = ()
    has_pairs: bool = False

    def plan(
        self,
        structure: Structure,
        within: Collection[int] | None = None,
        extra: Iterable[Block] = (),
    ) -> Plan:
        """With ``within``, plan the local relaxation on those variables."""
        patches, partial, blocks = list(self.patches), self.partial, list(extra)
        if within is not None:
            cut = (Patch(tuple(i for i in v if i in within), order) for v, order in patches)
            patches, partial = [patch for patch in cut if patch.variables], ()
        if not partial:
            return make_plan(structure, patches, extra=blocks, within=within, pairs=self.has_pairs)
        groups, cover = quadratic_groups(structure), Cover(patches)
        multiples: dict[int, dict[Monomial, None]] = defaultdict(dict)
        for core in partial:
            if core not in groups:
                continue
            parts = partial_parts(structure, core, groups[core])
            blocks += parts.products
            whole = tuple(sorted({i for f in groups[core] for i in f.variables}))
            if Patch(whole, 2) not in cover:
                blocks += parts.matrices
                for k, monomials in parts.multiples:
                    multiples[k].update(dict.fromkeys(monomials))
        plan = make_plan(structure, patches, extra=blocks, pairs=self.has_pairs)
        merged = (Multiples(k, tuple(dict.fromkeys(ms) | multiples[k])) for k, ms in plan.multiples)
        return replace(plan, multiples=tuple(merged))
