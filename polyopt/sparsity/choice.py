"""Chooses the patches and the reductions for one order of the hierarchy."""

import math
import numbers
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from polyopt.algebra.permutation import Group
from polyopt.certificate.expansion import MAX_WIDTH
from polyopt.errors import InputError, TooLargeError
from polyopt.problem import Scaling
from polyopt.problem.program import Problem
from polyopt.relaxation.plan import Patch, Plan
from polyopt.relaxation.relaxation import Relaxation
from polyopt.sdp.forecast import LARGE_BLOCK
from polyopt.sparsity.groups import find_group, invariant_plan
from polyopt.sparsity.planner import make_plan
from polyopt.sparsity.pruning import pruned
from polyopt.sparsity.quotient import modulo_squares
from polyopt.sparsity.structure import Structure
from polyopt.sparsity.terms import CLOSURES, Closure, TermSparsity

TERM_SPARSITIES = ("term", "correlative-term")
SPARSITIES = ("auto", "dense", "correlative", *TERM_SPARSITIES)
DEFAULT_MEMORY_LIMIT = 8e9
MAX_ORDER = 500

# Below this many moments the dense relaxation is as quick as a sparse one, and may be stronger.
_SMALL = 500
# Above this many moments in a clique, a relaxation in 1/_WORTHWHILE of the memory is tried first.
_LARGE = 1500
_WORTHWHILE = 10
FULL = 0.3  # of the moments; a problem with more terms than this has no term sparsity
_BYTES_PER_ENTRY = (
    800  # of a moment matrix: to build it, solve by the first-order method, and prove
)
_LONGEST_BASIS = 50_000
_LONGEST_FIRST_ORDER = 40
_MOST_STEPS = 50


def check_choice(problem: Problem, order: int | None, sparsity: str) -> int:
    """Validate the options, and return the order: the least if none is given."""
    if sparsity not in SPARSITIES:
        raise InputError(f"sparsity must be one of {', '.join(SPARSITIES)}, not {sparsity!r}")
    least = problem.least_order
    if order is None:
        return least
    if not isinstance(order, numbers.Integral) or isinstance(order, bool):
        raise InputError(f"order must be an integer or None, not {order!r}")
    if order < least:
        raise InputError(f"order {order} is below half the degree: the least order is {least}")
    if order > MAX_ORDER:
        raise TooLargeError(f"order {order} is above the limit of {MAX_ORDER}")
    return int(order)


def uniform_patches(structure: Structure, order: int, sparsity: str) -> list[Patch]:
    dense = structure.dense_patches(order)
    if sparsity in ("dense", "term"):
        return dense
    # Order 1 on chordal cliques loses nothing, by the theorem on semidefinite completion.
    if sparsity == "auto" and order > 1 and structure.moment_count(dense[0]) <= _SMALL:
        return dense
    if order > 1 and len(structure.problem.objective.terms) > max(
        _LARGE, FULL * structure.moment_count(dense[0])
    ):
        return dense
    return structure.clique_patches(order)


def _bytes(structure: Structure, patches: Sequence[Patch]) -> int:
    return 8 * sum(structure.moment_count(patch) ** 2 for patch in patches)


def _basis_size(problem: Problem, patch: Patch) -> int:
    letters = sum(1 + problem.variables[i].is_complex for i in patch.variables)
    return math.comb(letters + patch.order, patch.order)


def check_size(structure: Structure, patches: Sequence[Patch], memory_limit: float) -> None:
    """Refuse patches that would pass the memory limit with either of our methods."""
    needed = _bytes(structure, patches)
    if needed > memory_limit and not structure.group:
        sizes = [_basis_size(structure.problem, patch) for patch in patches]
        if LARGE_BLOCK <= max(sizes) <= MAX_WIDTH and not structure.symmetry.phase:
            needed = min(needed, _BYTES_PER_ENTRY * sum(n * n for n in sizes))
    if needed > memory_limit:
        count, (variables, order) = max((structure.moment_count(p), p) for p in patches)
        raise TooLargeError(
            f"order {order} on {len(variables)} variables has {_rough(count)} moments and would "
            f"take {_rough(-(-needed // 10**9))} GB of memory, above the limit of "
            f"{memory_limit / 1e9:.3g} GB; lower the order or use sparsity"
        )


def _rough(count: int) -> str:
    return f"{count:,}" if count < 10**15 else f"about 1e{int(count.bit_length() * 0.30103)}"


def reduced(structure: Structure, plan: Plan) -> Plan:
    """Return a plan with the same bound, and no square to substitute or basis element to spare."""
    return _finished(structure, modulo_squares(structure.problem, plan))


def _finished(structure: Structure, plan: Plan) -> Plan:
    """Prune the bases, unless ranges on all variables leave nothing to prune; apply the group."""
    variables = structure.problem.variables
    if not all(v.upper is not None and (v.is_complex or v.lower is not None) for v in variables):
        plan = pruned(structure.problem, plan, structure.scaling)
    return invariant_plan(structure.problem, plan, structure.group)


def _term_plans(
    structure: Structure, patches: Sequence[Patch], closures: Sequence[Closure], budget: float
) -> Iterator[Plan]:
    """Take a step for each closure. Skip repeats, and stop at a plan above ``budget`` bytes."""
    problem = structure.problem
    for variables, order in patches:
        if (count := _basis_size(problem, Patch(variables, order))) > _LONGEST_BASIS:
            raise TooLargeError(
                f"order {order} on {len(variables)} variables has a basis of {_rough(count)} "
                "monomials, too many for term sparsity; lower the order or use cliques as well"
            )
    whole = modulo_squares(problem, make_plan(structure, patches))
    steps, last = TermSparsity(problem, whole, structure.scaling), None
    ceiling = _bytes(structure, patches)
    for closure in closures:
        blocks = steps.step(closure)
        sizes = [len(block.basis) for block in blocks if not block.factors]
        if (needed := min(ceiling, 2 * sum((n * n + n) ** 2 for n in sizes))) > budget:
            raise TooLargeError(
                f"term sparsity leaves a block of size {max(sizes)} and would take "
                f"{_rough(-(-needed // 10**9))} GB of memory, above the limit of "
                f"{budget / 1e9:.3g} GB; lower the order"
            )
        plan = steps.plan(blocks)
        if plan != last:
            yield (last := plan)
        elif closure == closures[-1]:
            return


def term_relaxations(
    problem: Problem,
    order: int,
    sparsity: str,
    memory_limit: float,
    retired: frozenset[int] = frozenset(),
    group: Group = (),
) -> Iterator[Relaxation]:
    """Yield ever stronger term-sparse relaxations of one order, for the search.

    Under ``"auto"`` these are only the ones far smaller than the relaxation on cliques.
    """
    is_asked = sparsity in TERM_SPARSITIES
    if not is_asked and (sparsity != "auto" or order == 1):
        return
    scaling = Scaling.to_unit_box(problem.variables, shift=False)
    structure = Structure(problem, scaling, retired=retired, group=group)
    if not is_asked and structure.symmetry.phase:
        return
    patches = uniform_patches(structure, order, sparsity)
    if not is_asked:
        most = max(map(structure.moment_count, patches), default=0)
        if most <= _LARGE or (len(patches) == 1 and len(structure.support) > FULL * most):
            return
        memory_limit = min(memory_limit, _bytes(structure, patches) // _WORTHWHILE)
    # Points are read from the moments up to degree 2, so small cliques keep all of those.
    small = [Patch(p.variables, 1) for p in patches if len(p.variables) <= _LONGEST_FIRST_ORDER]
    first = [b for b in make_plan(structure, small).blocks if not b.factors and b.matrix is None]
    closures: list[Closure] = ["chordal" if k < 2 else "block" for k in range(_MOST_STEPS)]
    try:
        for plan in _term_plans(structure, patches, closures, memory_limit):
            plan = replace(plan, blocks=tuple(dict.fromkeys([*plan.blocks, *first])))
            is_asked = False  # From here on, a step that is too large only ends the sequence.
            yield Relaxation(problem, _finished(structure, plan), structure.scaling)
    except TooLargeError:
        if is_asked:
            raise


def relax(
    problem: Problem,
    order: int | None = None,
    *,
    sparsity: str = "dense",
    scale: bool = False,
    term_steps: int | None = 1,
    term_closure: Closure = "chordal",
    symmetry: Any = None,
) -> Relaxation:
    """Build the relaxation of one order. ``"dense"`` keeps the textbook bases whole."""
    order = check_choice(problem, order, sparsity)
    if term_closure not in CLOSURES:
        raise InputError(f"term_closure must be 'chordal' or 'block', not {term_closure!r}")
    if term_steps is not None and (not isinstance(term_steps, numbers.Integral) or term_steps < 1):
        raise InputError(f"term_steps must be a positive integer or None, not {term_steps!r}")
    by_terms = sparsity in TERM_SPARSITIES
    if sparsity not in ("auto", *TERM_SPARSITIES) and (term_steps, term_closure) != (1, "chordal"):
        raise InputError(f"term_steps and term_closure do not apply to sparsity={sparsity!r}")
    group = find_group(problem, symmetry)

    def structure_for(shift: bool) -> Structure:
        scaling = Scaling.to_unit_box(problem.variables, shift=shift) if scale else Scaling()
        return Structure(problem, scaling, use_symmetry=sparsity != "dense", group=group)

    structure = structure_for(shift=not by_terms)
    patches = uniform_patches(structure, order, sparsity)
    if sparsity == "auto" and order > 1 and _bytes(structure, patches) > DEFAULT_MEMORY_LIMIT:
        by_terms = not structure.symmetry.phase
        structure = structure_for(shift=not by_terms)
    if by_terms:
        closures = [term_closure] * min(term_steps or _MOST_STEPS, _MOST_STEPS)
        *_, plan = _term_plans(structure, patches, closures, DEFAULT_MEMORY_LIMIT)
        return Relaxation(problem, _finished(structure, plan), structure.scaling)
    check_size(structure, patches, DEFAULT_MEMORY_LIMIT)
    plan = make_plan(structure, patches)
    plan = invariant_plan(problem, plan, group) if sparsity == "dense" else reduced(structure, plan)
    return Relaxation(problem, plan, structure.scaling)
