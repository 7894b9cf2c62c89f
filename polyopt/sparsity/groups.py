"""The ``symmetry`` option, and scalings and plans that a group leaves as they are."""

import math
import numbers
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

from polyopt.algebra.monomial import Monomial, letter
from polyopt.algebra.permutation import Group, Permutation, orbit
from polyopt.algebra.polynomial import Polynomial
from polyopt.certificate.symmetry import changed_constraint
from polyopt.errors import InputError
from polyopt.problem import Scaling
from polyopt.problem.program import Problem
from polyopt.relaxation.action import Action
from polyopt.relaxation.plan import Block, Multiples, Patch, Plan
from polyopt.runtime import Budget
from polyopt.sparsity.automorphisms import automorphisms

# The proof holds each Gram matrix whole, however small the solver's blocks are.
_LONGEST_BASIS = 1500
_PROOF_MOMENTS = 3  # moments that take the solver as long as one basis element takes the proof
# Cliques that the group moves are joined by their images, up to this growth or this many entries.
_GROWTH, _FEW_ENTRIES = 4, 20_000
_LONGEST_ORBIT = 1000  # beyond this, a longer orbit changes no choice


def find_group(
    problem: Problem, symmetry: Any, fixed: Sequence[Polynomial] = (), budget: Budget | None = None
) -> Group:
    """Read the option: ``None``, ``"auto"`` or generators. They fix ``fixed``, or else the cost."""
    fixed = fixed or [problem.cost]
    if symmetry is None or symmetry is False:
        return ()
    if symmetry is True or (isinstance(symmetry, str) and symmetry == "auto"):
        return automorphisms(problem, fixed, budget or Budget()) if _is_real(problem) else ()
    given = getattr(symmetry, "generators", symmetry)
    if isinstance(given, Mapping) or hasattr(given, "array_form"):
        given = [given]
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise InputError(f'symmetry must be "auto" or a list of permutations, not {symmetry!r:.60}')
    group = []
    for k, item in enumerate(given):
        g = _generator(problem, item, f"generator {k} of the symmetry")
        changed = changed_constraint(problem, g) if all(map(g.fixes, fixed)) else "the polynomial"
        if g.moved and changed is not None:
            raise InputError(f"generator {k} of the symmetry, {item!s:.60}, changes {changed}")
        group += [g] if g.moved else []
    return tuple(group) if _is_real(problem) else ()


def _is_real(problem: Problem) -> bool:
    """Whether all blocks are real. That of a cone with two components is Hermitian."""
    entries = (p for c in problem.matrices for row in c.entries for p in row)
    return (
        not any(v.is_complex for v in problem.variables)
        and all(p.is_real_valued() for p in entries)
        and all(len(cone.components) != 2 for cone in problem.cones)
    )


def _generator(problem: Problem, item: Any, place: str) -> Permutation:
    count = len(problem.variables)
    index: dict[Any, int] = {v.name: i for i, v in enumerate(problem.variables)}
    index |= {v.symbol: i for i, v in enumerate(problem.variables) if v.symbol is not None}

    def signed(entry: Any) -> tuple[int, int]:
        if isinstance(entry, numbers.Integral) and 0 <= int(entry) < count:
            return int(entry), 1
        if isinstance(entry, str) or hasattr(entry, "free_symbols"):
            if entry in index:
                return index[entry], 1
            if not isinstance(entry, str) and -entry in index:
                return index[-entry], -1
        raise InputError(f"{place} has {entry!s:.40}, which is no variable nor the negative of one")

    if hasattr(item, "array_form"):  # a SymPy permutation, which omits fixed points at the end
        item = dict(enumerate(item.array_form))
    elif not isinstance(item, Mapping):
        listed = list(item) if isinstance(item, Iterable) and not isinstance(item, str) else []
        if len(listed) != count:
            raise InputError(
                f"{place} must list the images of all {count} variables, or map some to theirs"
            )
        item = dict(enumerate(listed))
    images, signs = list(range(count)), [1] * count
    for key, value in item.items():
        (i, own), (j, other) = signed(key), signed(value)
        images[i], signs[i] = j, own * other
    g = Permutation(tuple(images), tuple(signs))
    if not g.is_valid:
        raise InputError(f"{place} sends two variables to the same one")
    return g


def orbit_sums(monomials: Iterable[Monomial], group: Group) -> Iterator[Polynomial]:
    """Yield a basis of the invariant polynomials on some monomials, which the group permutes."""
    seen: set[Monomial] = set()
    for first in monomials:
        if first in seen:
            continue
        signs, members, cancels = {first: 1}, [first], False
        for m in members:
            for image, sign in (g.monomial(m) for g in group):
                members += [] if image in signs else [image]
                cancels |= signs.setdefault(image, sign * signs[m]) != sign * signs[m]
        seen.update(members)
        if not cancels:
            yield Polynomial(signs)


def symmetric_scaling(scaling: Scaling, group: Group) -> Scaling:
    """Give the variables of each orbit one scale, and keep their shifts only if those agree."""
    maps = dict(scaling.maps)
    done: set[int] = set()
    for first in sorted({i for g in group for i in g.moved}):
        if first in done:
            continue
        members = orbit(first, group)
        pairs = [scaling.maps.get(i, (Fraction(0), Fraction(1))) for i, _ in members]
        shifts = {shift * sign for (_, sign), (shift, _) in zip(members, pairs, strict=True)}
        scale, shift = max(scale for _, scale in pairs), max(map(abs, shifts))
        if len(shifts) > 1:
            scale, shifts = max(scale, Fraction(2) ** round(math.log2(shift))), {Fraction(0)}
        maps |= {i: (min(shifts) * sign, scale) for i, sign in members}
        done.update(i for i, _ in members)
    return Scaling({i: pair for i, pair in maps.items() if pair != (0, 1)})


def effective_moments(group: Group, patch: Patch, count: int) -> int:
    """Estimate how many moments without symmetry take as long as these ``count`` with it."""
    variables, order = patch
    length = math.comb(len(variables) + order, order)
    inside = set(variables)
    keeping = [g for g in group if all(g.images[i] in inside for i in variables)]
    if length > _LONGEST_BASIS or not keeping or not variables:
        return count
    # Squares are spread unevenly, so that few elements of the group fix this monomial.
    typical = tuple(sorted(letter(variables[k * k % len(variables)]) for k in range(2 * order)))
    reached, pending = {typical}, [typical]
    while pending and len(reached) < _LONGEST_ORBIT:
        monomial = pending.pop()
        new = {g.monomial(monomial)[0] for g in keeping} - reached
        reached |= new
        pending += new
    return min(count, max(count // len(reached), _PROOF_MOMENTS * length))


def invariant_plan(problem: Problem, plan: Plan, group: Group) -> Plan:
    """Add the images of all blocks and equations, unless they are too many. No bound is weaker."""
    if not group or any(len(block.basis) > _LONGEST_BASIS for block in plan.blocks):
        return plan
    action = Action(problem, group)
    room = max(_FEW_ENTRIES, _GROWTH * sum(len(block.basis) ** 2 for block in plan.blocks))
    blocks = {action.key(block): action.canonical(block) for block in plan.blocks}
    pending = list(blocks.values())
    for block in pending:
        if (room := room - len(block.basis) ** 2) < 0:
            return plan
        for g in group:
            image = action.block(g, block)
            if (key := action.key(image)) not in blocks:
                blocks[key] = _with_kernel(action, g, block, image)
                pending.append(blocks[key])
    rows = [(action.equality(None, k)[0], m) for k, ms in plan.multiples for m in ms]
    multiples: dict[int, dict[Monomial, None]] = defaultdict(dict)
    for k, m in rows:
        if m not in multiples[k]:
            multiples[k][m] = None
            rows += [(action.equality(g, k)[0], g.monomial(m)[0]) for g in group]
    substituted = {action.equality(None, k)[0] for k in plan.substituted}
    if any(action.equality(g, k)[0] not in substituted for g in group for k in substituted):
        return plan
    return replace(
        plan,
        blocks=tuple(blocks.values()),
        multiples=tuple(Multiples(k, tuple(ms)) for k, ms in sorted(multiples.items())),
        substituted=frozenset(substituted),
        group=group,
    )


def _with_kernel(action: Action, g: Permutation, block: Block, image: Block) -> Block:
    kernel = ((action.equality(g, k)[0], g.monomial(m)[0]) for k, m in block.vanishing)
    return image._replace(vanishing=tuple(kernel))
