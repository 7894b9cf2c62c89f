"""From a solver's dual iterate to a proof."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from polyopt.algebra.monomial import Monomial, letter, variable_of
from polyopt.algebra.polynomial import Polynomial
from polyopt.algebra.rounding import shortened
from polyopt.certificate.expansion import Expander
from polyopt.certificate.proof import Proof
from polyopt.certificate.residual import Box
from polyopt.certificate.terms import Multiple, Squares, Term
from polyopt.certificate.tree import strength
from polyopt.collection import without_collection
from polyopt.errors import VerificationError
from polyopt.problem import Fact, Scaling
from polyopt.problem.program import Problem
from polyopt.prover.factoring import rounded_terms
from polyopt.prover.ranges import is_bounded
from polyopt.prover.sealing import norm, seal
from polyopt.prover.squares import square
from polyopt.relaxation.plan import Multipliers, Plan
from polyopt.runtime import Budget, OutOfTime

if TYPE_CHECKING:
    from polyopt.relaxation.relaxation import Relaxation, RelaxationSolution

_LOSS = 1e-10  # the part of a bound that may be given up for a shorter proof
_MANY, _MOST_DROPPED = 200, 2e-8  # the same, for plans with more than this many blocks
_ACCEPTED_LOSS = 1e-7  # a proof this close to the solver's figure ends the attempts
_FAIR_LOSS = 1e-6  # a proof this close is improved only if that is cheap
_IMPROVING = 0.25  # of the time; after that, any proof ends the attempts
_CROWD = 12  # monomials without a range in one block
_LONG = 500  # blocks
_GOOD_ACCURACY = 1e-6  # a worse iterate explains a weak proof, and is not worth another solve
_WIDE = 16  # the radius of a scaled range, beyond which it is treated as infinite
_SMALL, _LARGE = 20_000, 5_000_000  # Gram entries up to which a proof is improved, and sought


@without_collection()
def prove(
    relaxation: Relaxation,
    solution: RelaxationSolution,
    *,
    time_limit: float | None = None,
    budget: Budget | None = None,
) -> Proof | None:
    """Prove a bound on the cost, or emptiness from a ray. What is returned has been checked.

    The bound is true however poor the iterate is. ``time_limit`` limits the further solves that
    variables without a finite range may call for. When ``budget`` ends, any work is abandoned.
    """
    multipliers = solution.multipliers
    if multipliers is None or not _is_finite(multipliers):
        return None
    spare = Budget(time_limit)
    loss = _ACCEPTED_LOSS * (5 if len(relaxation.plan.blocks) > _MANY else 1)
    enough = multipliers.bound - loss * max(1.0, abs(multipliers.bound))
    best = None
    try:
        with np.errstate(over="raise", invalid="raise"):
            attempts = _attempts(relaxation, solution, spare)
            while (proof := (budget or Budget()).enforce(next, attempts, False)) is not False:
                best = max(best, proof, key=strength)
                is_late = best is not None and spare.elapsed > _IMPROVING * spare.seconds
                if is_late or strength(best) >= enough:
                    break
    except OutOfTime:
        pass
    except (ArithmeticError, np.linalg.LinAlgError, VerificationError):
        pass  # The iterate is beyond the range of floats, or beyond the verifier's limits.
    return best


def _attempts(
    relaxation: Relaxation, solution: RelaxationSolution, budget: Budget
) -> Iterator[Proof | None]:
    """Yield ever more costly attempts. Where all ranges are near the unit box there is one."""
    multipliers, accuracy = solution.multipliers, solution.conic.accuracy
    problem, plan, scaling = relaxation.problem, relaxation.plan, multipliers.scaling
    expander = Expander(problem, scaling)
    target = None if multipliers.is_ray else problem.cost
    goal, size = target or Polynomial(), abs(multipliers.bound)
    if target is not None:
        size = max(size, min(1.0, norm(expander.scaled(target))) / 16)
    # Inactive constraints, the bulk of a large plan, have multipliers the size of the solver's gap.
    spare = min(_MOST_DROPPED, 4 * accuracy) if len(plan.blocks) > _MANY else 0.0
    terms = rounded_terms(problem, multipliers, _LOSS * size, max(_LOSS, spare) * size)
    plain = seal(expander, target, terms)
    yield plain
    if target is None:
        yield trivial_proof(problem)
    elif plain is not None and accuracy > _GOOD_ACCURACY:
        return

    # Imported here, since bounded problems never need a further solve.
    from polyopt.prover.exact.padding import padded
    from polyopt.prover.exact.rescaling import reweigh
    from polyopt.prover.exact.search import candidates
    from polyopt.prover.exact.system import System
    from polyopt.prover.symmetric import symmetric_proof

    is_wide = _wide_test(expander)
    wide = {
        variable_of(a) for block in plan.blocks for m in block.basis for a in m if is_wide((a,))
    }
    if plan.group and wide and target is not None:
        yield symmetric_proof(relaxation, is_wide, budget)
    if plan.group and _entries(plan) > _SMALL:
        return  # What follows solves for whole Gram matrices, which the group was to spare.
    # Reweighing whole terms cannot mend the many entries of a large block.
    crowd = max((sum(map(is_wide, block.basis)) for block in plan.blocks), default=0) if wide else 0
    if plain is None and crowd <= _CROWD:
        repaired = reweigh(expander, goal, terms, budget)
        yield None if repaired is None else seal(expander, target, repaired)
        if repaired is not None and _entries(plan) > _SMALL:
            return
    is_open = plain is None and not all(map(is_bounded, problem.variables))
    is_fair = strength(plain) >= multipliers.bound - _FAIR_LOSS * max(1.0, abs(multipliers.bound))
    if not (wide or is_open) or _entries(plan) > (_SMALL if is_fair else _LARGE):
        return
    near = _without_far_bounds(expander, plan)
    for choice in _scalings(solution, wide):
        for bases in [plan] if near == plan else [near, plan]:
            if budget.is_spent:
                return
            expander = Expander(problem, choice)
            start = padded(problem, plan, multipliers) if choice is scaling else None
            system = System.of(expander, bases, goal, is_wide)
            for exact in candidates(system, start, target is None, budget):
                yield seal(expander, target, exact)


def _scalings(solution: RelaxationSolution, wide: set[int]) -> Iterator[Scaling]:
    """Yield the relaxation's own scaling and others for the wide variables, the likeliest first."""
    from polyopt.prover.exact.balancing import balanced

    problem, scaling = solution.relaxation.problem, solution.multipliers.scaling
    # Each block loses a little, which adds up on a long chain unless the variables are centred.
    is_long = len(solution.relaxation.plan.blocks) > _LONG
    if not is_long:
        yield scaling
    origin = dict.fromkeys(wide, Fraction(0))
    centres = dict(origin)
    for i in wide:
        if not solution.multipliers.is_ray and (letter(i),) in solution.moments:
            shift, scale = scaling.maps.get(i, (0, 1))
            mean = shift + scale * solution.moments[letter(i),].real
            centres[i] = shortened(Fraction(mean), 6) if math.isfinite(mean) else Fraction(0)
    # Centring keeps the digits of a small optimum, but kernels are plainer without any shift.
    natural = Scaling({i: pair for i, pair in scaling.maps.items() if i not in wide})
    tried = [] if is_long else [scaling]
    for other in (balanced(problem, scaling, centres), scaling, natural):
        if other not in tried:
            tried.append(other)
            yield scaling if other == scaling else other
    if (other := balanced(problem, scaling, origin)) not in tried:
        yield other


def _without_far_bounds(expander: Expander, plan: Plan) -> Plan:
    """Drop the blocks of distant bounds, which leave only a sliver of margin if they are kept."""

    def is_far(fact: Fact) -> bool:
        if fact.kind not in ("lower", "upper"):
            return False
        ends = expander.scaling.range_of(fact.position, expander.problem.variables[fact.position])
        return abs(ends[fact.kind == "upper"] or Fraction(0)) > _WIDE

    return replace(plan, blocks=tuple(b for b in plan.blocks if not any(map(is_far, b.factors))))


def _entries(plan: Plan) -> int:
    return sum(len(block.basis) ** 2 for block in plan.blocks) + len(plan.cones)


def _wide_test(expander: Expander) -> Callable[[Monomial], bool]:
    """Return a test for monomials on which a residual would be too costly, or unbounded."""
    box = Box(expander)

    @cache
    def is_wide(monomial: Monomial) -> bool:
        radii = [box.modulus((a,)) for a in monomial]
        return any(infinite or radius > _WIDE for infinite, radius in radii)

    return is_wide


def _is_finite(multipliers: Multipliers) -> bool:
    arrays = [array.ravel() for _, array in (*multipliers.grams, *multipliers.cones)]
    coefficients = (c for _, p in multipliers.equalities for c in p.terms.values())
    finite = np.isfinite(np.concatenate([[multipliers.bound], *arrays])).all()
    return bool(finite) and all(map(cmath.isfinite, coefficients))


def trivial_proof(problem: Problem) -> Proof | None:
    """Prove emptiness from an empty range or a false constant constraint, if there is one."""
    candidates: list[list[Term]] = []
    for i, v in enumerate(problem.variables):
        upper = Squares(Fraction(1), factors=(Fact("upper", i),))
        if v.upper is not None and v.is_complex and v.upper < 0:
            candidates.append([upper, Squares(Fraction(1), ((letter(i, True),),))])
        elif v.upper is not None and v.lower is not None and v.lower > v.upper:
            candidates.append([upper, Squares(Fraction(1), factors=(Fact("lower", i),))])
    for i, c in enumerate(problem.inequalities):
        if c.polynomial.terms.keys() == {()} and c.polynomial.terms[()].real < 0:
            candidates.append([Squares(Fraction(1), factors=(Fact("inequality", i),))])
    for i, e in enumerate(problem.equalities):
        if e.polynomial.terms.keys() == {()}:
            candidates.append([Multiple(i, -e.polynomial)])
    return seal(Expander(problem, Scaling()), None, candidates[0]) if candidates else None


def range_proof(problem: Problem, target: Polynomial | None = None) -> Proof | None:
    """Bound a polynomial, by default the cost, by interval arithmetic on the ranges alone."""
    return seal(Expander(problem, Scaling()), problem.cost if target is None else target, ())


@without_collection()
def written_proof(problem: Problem, needed: float) -> Proof | None:
    """Bound a cost by the squares that it was written with, if that gives as much as is needed."""
    squares = problem._squares
    constants = (weight * abs(root.terms.get((), 0)) ** 2 for weight, root in squares)
    if not squares or problem.cost.terms.get((), 0) - sum(constants) < needed:
        return None
    terms = [square(weight, root) for weight, root in squares]
    proof = seal(Expander(problem, Scaling()), problem.cost, terms)
    return proof if strength(proof) >= needed else None
