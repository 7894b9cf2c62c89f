"""Ranges that the constraints imply, as lemmas found without a relaxation."""

from __future__ import annotations

from collections import Counter, defaultdict
from contextlib import suppress
from fractions import Fraction

from polyopt.certificate.proof import Proof
from polyopt.certificate.terms import Multiple
from polyopt.certificate.tree import strength
from polyopt.collection import without_collection
from polyopt.errors import VerificationError
from polyopt.problem import Variable
from polyopt.problem.program import Problem
from polyopt.prover.implication import LARGEST, Finder, Source, is_bounded, sources_of
from polyopt.runtime import Budget, OutOfTime

__all__ = ["implied_ranges", "is_bounded"]

_MOST_PROGRAMS = 200
_NARROWINGS = 4  # how often a finite range may be narrowed further

Batch = tuple[Proof, ...]


@without_collection()
def implied_ranges(problem: Problem, budget: Budget | None = None) -> list[Batch]:
    """Return batches of lemmas that bound the variables without a finite range, where possible.

    Afterwards, `trivial_proof` detects any contradiction that was met on the way. When the
    budget ends, the batches so far are returned.
    """
    batches: list[Batch] = []
    with suppress(OutOfTime):
        (budget or Budget()).enforce(_find, problem, batches)
    return batches


def _find(problem: Problem, batches: list[Batch]) -> None:
    wanted = {i for i, v in enumerate(problem.variables) if not is_bounded(v)}
    if not wanted:
        return
    sources, finder = list(sources_of(problem)), Finder()
    problem = _propagate(problem, sources, wanted, finder, batches)
    if batches and batches[-1][0].bound is None:
        return
    if joint := _joint_lemmas(problem, sources):
        problem = problem.assuming([proof.polynomial for proof in joint])
        wanted = {i for i, v in enumerate(problem.variables) if not is_bounded(v)}
        batches.append(joint)
        _propagate(problem, sources, wanted, finder, batches)


def _propagate(
    problem: Problem, sources: list[Source], wanted: set[int], finder: Finder, batches: list[Batch]
) -> Problem:
    """Narrow the wanted variables' ranges in rounds, by one constraint at a time.

    Each round adds to ``batches``.
    """
    touching = defaultdict(list)
    for position, source in enumerate(sources):
        for i in source.polynomial.variables & wanted:
            touching[i].append(position)
    first = len(batches)
    narrowed: Counter[int] = Counter()
    changed = wanted
    while changed and not any(_is_empty(problem.variables[i]) for i in changed):
        finder.start(problem)
        best: dict[tuple[int, int], Proof] = {}
        for position in sorted({k for i in changed for k in touching[i]}):
            source = sources[position]
            # A constraint on one variable has said all that it can in the first round.
            if len(batches) > first and len(source.polynomial.variables) == 1:
                continue
            for i, sign, proof in finder.lemmas(source, wanted):
                if proof.bound is None:
                    batches.append((proof,))
                    return problem
                is_best = proof.bound > strength(best.get((i, sign)))
                if is_best and _helps(
                    problem.variables[i], sign, proof.bound, len(batches) == first
                ):
                    best[i, sign] = proof
        if best:
            batches.append(tuple(best.values()))
            problem = problem.assuming([proof.polynomial for proof in best.values()])
        changed = {i for i, _ in best}
        narrowed.update(i for i in changed if is_bounded(problem.variables[i]))
        wanted = wanted - {i for i in changed if narrowed[i] > _NARROWINGS}
    return problem


def _joint_lemmas(problem: Problem, sources: list[Source]) -> Batch:
    """Bound what the linear constraints bound only together."""
    variables = problem.variables
    linear = [
        source
        for source in sources
        if source.polynomial.degree == 1
        and len(used := source.polynomial.variables) > 1
        and not any(variables[i].is_complex for i in used)
    ]
    sides = [
        (i, sign)
        for i in sorted({i for source in linear for i in source.polynomial.variables})
        for sign, end in ((1, variables[i].lower), (-1, variables[i].upper))
        if end is None
    ]
    are_equalities = all(isinstance(source.term, Multiple) for source in linear)
    # One relaxation settles a linear program, at the price of one of these ranges.
    is_linear = all(p.degree <= 1 for p in (problem.cost, *problem.constraint_polynomials()))
    most = _MOST_PROGRAMS // 10 if is_linear else _MOST_PROGRAMS
    if len(linear) < 2 + are_equalities or not 0 < len(sides) <= most:
        return ()
    from polyopt.prover.polytope import polytope_lemmas  # It loads SciPy's optimizers.

    try:
        lemmas = polytope_lemmas(problem, linear, sides)
    except (ArithmeticError, ValueError, VerificationError):
        return ()  # numbers beyond the range of floats, or beyond the verifier's limits
    return tuple(proof for proof in lemmas if -LARGEST <= strength(proof) <= LARGEST)


def _is_empty(variable: Variable) -> bool:
    return (
        variable.upper is not None
        and is_bounded(variable)
        and variable.upper < (variable.lower or 0)
    )


def _helps(variable: Variable, sign: int, bound: Fraction, is_first_round: bool) -> bool:
    """Whether ``sign * quantity >= bound`` is a new bound, or takes a third off the range."""
    lower = variable.lower or Fraction(0) if variable.is_complex else variable.lower
    upper = None if variable.upper is None else -variable.upper
    near, far = (lower, upper) if sign > 0 else (upper, lower)
    if near is None:
        return True
    if far is None or is_first_round:
        return is_first_round and bound > near
    return bound > near + (-far - near) / 3
