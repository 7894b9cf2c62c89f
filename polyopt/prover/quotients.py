"""Lemmas about the ratios of a lifted problem: their signs and ranges, and sums of them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from polyopt.algebra.monomial import letter
from polyopt.algebra.polynomial import Polynomial
from polyopt.algebra.rounding import shortened
from polyopt.certificate.expansion import Expander
from polyopt.certificate.proof import Proof
from polyopt.certificate.quotient import Quotient, is_positive
from polyopt.certificate.terms import Multiple, Squares, Term
from polyopt.certificate.tree import Lemma, strength
from polyopt.problem import Fact, Scaling
from polyopt.problem.program import Problem, as_bound
from polyopt.prover.bounds import range_proof
from polyopt.prover.implication import LARGEST
from polyopt.prover.ranges import implied_ranges
from polyopt.prover.ratios import Setting, Shown
from polyopt.prover.sealing import seal
from polyopt.prover.squares import times
from polyopt.runtime.budget import Budget

_SMALL = 250  # moments of a relaxation that is solved for one range, in some hundredths of a second
_RANGE_LOSS = 1e-7  # a range may be the answer itself, so it is kept inside the default gap
_ROUNDS = 3  # of ratios and implied ranges in turn, for ratios inside ratios
_ONE = Polynomial.constant(1)


@dataclass(frozen=True)
class Cleared:
    """``bottom * polynomial = top + multiples``, where the divisors show ``bottom > 0``."""

    polynomial: Polynomial
    top: Polynomial
    divisors: tuple[Proof, ...] = ()
    multiples: tuple[Multiple, ...] = ()

    @property
    def bottom(self) -> Polynomial:
        return math.prod((divisor.target for divisor in self.divisors), start=_ONE)

    def times(self, divisor: Proof) -> Cleared:
        factor = divisor.target
        multiples = tuple(Multiple(k, multiplier * factor) for k, multiplier in self.multiples)
        return Cleared(self.polynomial, self.top * factor, (*self.divisors, divisor), multiples)

    def lemma(self, problem: Problem, shown: Shown) -> Quotient | None:
        """Turn a bound on ``top / bottom`` into one on the polynomial."""
        whole = self if shown.scale == 1 else self.times(_constant(shown.scale))
        claim, scaling = self.polynomial - shown.bound, shown.proof.scaling
        terms = [Multiple(k, scaling.apply(multiplier)) for k, multiplier in whole.multiples]
        expander, target = Expander(problem, scaling), claim * whole.bottom
        product = seal(expander, target, [*shown.proof.terms, *terms], slack=False)
        if product is None or strength(product) < 0:
            return None
        return Quotient(claim, whole.divisors, product)


def _constant(value: Fraction) -> Proof:
    return Proof(Polynomial.constant(value), value)


def cleared(
    problem: Problem, polynomial: Polynomial, budget: Budget, degree: int
) -> Cleared | None:
    """Multiply a polynomial by the denominators of its ratios, unless that passes a degree."""
    found = Cleared(polynomial.exact(), polynomial.exact())
    for i, equality, p, q in reversed([*_ratios(problem)]):
        if i not in found.top.variables:
            continue
        divisor = positive(problem, q, budget) or _square(problem, q)
        if divisor is None:
            return None
        # With divisor = q * cofactor: divisor * r = cofactor * p + cofactor * (r * q - p).
        cofactor = _ONE if divisor.target == q else -_ONE if divisor.target == -q else q
        while i in found.top.variables:
            terms = found.top.terms.items()
            rest = Polynomial({m: c for m, c in terms if letter(i) not in m})
            slope = Polynomial({_without(m, letter(i)): c for m, c in terms if letter(i) in m})
            found = found.times(divisor)
            found = replace(
                found,
                top=rest * divisor.target + slope * cofactor * p,
                multiples=(*found.multiples, Multiple(equality, slope * cofactor)),
            )
            if max(found.top.degree, sum(d.target.degree for d in found.divisors)) > degree:
                return None
    return found


def _without(monomial: tuple[int, ...], a: int) -> tuple[int, ...]:
    at = monomial.index(a)
    return monomial[:at] + monomial[at + 1 :]


def _ratios(problem: Problem) -> Iterator[tuple[int, int, Polynomial, Polynomial]]:
    """Yield each ratio's variable, the position of its equality, its numerator and denominator."""
    positions = {c.polynomial: k for k, c in enumerate(problem.equalities)}
    for i, variable in enumerate(problem.variables):
        if variable.definition is not None and variable.definition.kind == "ratio":
            p, q = (argument.exact() for argument in variable.definition.arguments)
            if (k := positions.get(Polynomial.variable(i) * q - p)) is not None:
                yield i, k, p, q


def stated(problem: Problem, target: Polynomial) -> Proof | None:
    """Bound a polynomial by the ranges, and at most one inequality that has the same terms."""
    best, support = range_proof(problem, target), target.terms.keys() - {()}
    for k, c in enumerate(problem.inequalities):
        if support and c.polynomial.terms.keys() - {()} == support:
            first = min(support)
            own, other = target.terms[first], c.polynomial.terms[first]
            if own.real * other.real > 0:
                weight = Fraction(own.real) / Fraction(other.real)
                terms: list[Term] = [Squares(weight, factors=(Fact("inequality", k),))]
                proof = seal(Expander(problem, Scaling()), target, terms, slack=False)
                best = max(best, proof, key=strength)
    return best


def positive(problem: Problem, q: Polynomial, budget: Budget) -> Proof | None:
    """Prove that q is positive on the feasible set, or that -q is."""

    def attempts() -> Iterator[Proof | None]:
        yield from (stated(problem, target) for target in (q, -q))
        for setting in settings(problem, [q], budget):
            for target in (q, -q):
                yield (proof := setting.least(target, budget))
                if proof is not None and -1e-6 < strength(proof) <= 0:
                    yield setting.exactly(target, budget)

    found = (proof for proof in attempts() if proof and proof.bound is not None)
    return next((proof for proof in found if is_positive(problem, proof)), None)


def _square(problem: Problem, q: Polynomial) -> Proof | None:
    if any(problem.variables[i].is_complex for i in q.variables):
        return None
    common = math.lcm(*(Fraction(c).denominator for c in q.terms.values()))
    row = tuple(int(c * common) for c in q.terms.values())
    square = Squares(Fraction(1, common**2), tuple(q.terms), (row,))
    proof = Proof(q * q, Fraction(0), terms=(square,))
    return proof if is_positive(problem, proof) else None


def linked(problem: Problem, seeds: frozenset[int]) -> frozenset[int]:
    """Return the variables that constraints tie to some, leaving out ratios that only follow."""
    groups = [c.polynomial.variables for c in problem.inequalities + problem.equalities] + [
        frozenset().union(*(p.variables for p in parts))
        for parts in (
            *((c.radius, *c.components) for c in problem.cones),
            *([p for row in c.entries for p in row] for c in problem.matrices),
        )
    ]
    idle = {
        i for i, v in enumerate(problem.variables) if v.definition and v.definition.kind == "ratio"
    } - seeds
    groups, found = [group for group in groups if group.isdisjoint(idle)], seeds
    while grown := [group for group in groups if group & found and not group <= found]:
        found = found.union(*grown)
    return found


def settings(problem: Problem, parts: Sequence[Polynomial], budget: Budget) -> Iterator[Setting]:
    """Yield small relaxations in which the polynomials have a place, the weakest first."""
    own = frozenset().union(*(part.variables for part in parts))
    least = max(1, *((part.degree + 1) // 2 for part in parts))
    wide = linked(problem, own)
    for order in (least, least + 1):
        fitting = (Setting(problem, variables, order) for variables in (wide, own))
        setting = next((s for s in fitting if s.moment_count <= _SMALL), None)
        if setting is not None and not budget.is_spent:
            yield setting


def lifted_ranges(problem: Problem, budget: Budget) -> list[Sequence[Lemma]]:
    """Return batches of lemmas that bound the ratios, and what follows from those bounds.

    The problem's implied ranges are assumed already. An excluded zero that cannot be avoided
    gives the lemma -1 >= 0.
    """
    if not problem.is_lifted:
        return []
    for excluded in problem.nonzero:
        sides = [stated(problem, excluded.polynomial.exact() * sign) for sign in (1, -1)]
        if sides[0] and sides[1] and min(map(strength, sides)) >= 0:
            return [(Quotient(-_ONE, (sides[0],), sides[1]),)]
    batches: list[Sequence[Lemma]] = []
    for round_ in range(_ROUNDS):
        count = len(batches)
        for i, equality, p, q in _ratios(problem):
            v = problem.variables[i]
            sides_wanted = [
                s for s, end in ((1, v.lower), (-1, v.upper)) if end is None or not round_
            ]
            if sides_wanted and (
                batch := _range(problem, i, equality, p, q, sides_wanted, budget, not round_)
            ):
                batches.append(batch)
                problem = problem.assuming([lemma.polynomial for lemma in batch])
        if len(batches) == count:
            break
        count = len(batches)
        for implied in implied_ranges(problem, budget):
            batches.append(implied)
            problem = problem.assuming([lemma.polynomial for lemma in implied])
        if len(batches) == count:
            break
    return batches


def _range(
    problem: Problem,
    i: int,
    equality: int,
    p: Polynomial,
    q: Polynomial,
    sides: Sequence[int],
    budget: Budget,
    is_first: bool,
) -> tuple[Quotient, ...]:
    divisor = positive(problem, q, budget)
    if divisor is None:
        return ()
    sign, lemmas = 1 if divisor.target == q else -1, []
    for side in sides:
        multiple = Multiple(equality, Polynomial.constant(side * sign))
        ratio = Cleared(Polynomial.variable(i) * side, p * (side * sign), (divisor,), (multiple,))
        shown = _by_intervals(problem, ratio.top, divisor)
        if shown is None or (is_first and q.degree > 1):
            found = [x for x in (shown, _by_relaxation(problem, ratio, budget)) if x]
            shown = max(found, key=lambda x: x.bound, default=None)
        v = problem.variables[i]
        end = v.lower if side > 0 else v.upper
        if shown and abs(shown.bound) <= LARGEST and (end is None or shown.bound > side * end):
            lemmas.append(ratio.lemma(problem, shown))
    return tuple(filter(None, lemmas))


def _by_intervals(problem: Problem, top: Polynomial, divisor: Proof) -> Shown | None:
    least, bottom = strength(range_proof(problem, top)), divisor.target
    if least == -math.inf:
        return None
    reach = -strength(range_proof(problem, -bottom)) if least >= 0 else strength(divisor)
    if not reach > 0:
        return None
    bound = Fraction(0) if reach == math.inf else shortened(Fraction(least) / Fraction(reach), 40)
    # A negative bound takes the divisor's own identity along.
    weight = max(-bound, Fraction(0))
    terms = [times(term, weight) for term in divisor.terms] if weight else []
    scaling = divisor.scaling if terms else Scaling()
    proof = seal(Expander(problem, scaling), top - bottom * bound, terms, slack=False)
    return Shown(bound, Fraction(1), proof) if proof and strength(proof) >= 0 else None


def _by_relaxation(problem: Problem, ratio: Cleared, budget: Budget) -> Shown | None:
    for setting in settings(problem, [ratio.top, ratio.bottom], budget):
        if estimate := setting.estimate(ratio.top, ratio.bottom, budget):
            return setting.show(ratio.top, ratio.bottom, estimate, _RANGE_LOSS, budget)
    return None


def concluded(problem: Problem, bound: Fraction) -> Proof | None:
    """Return the bound on the cost in the problem that has assumed ``cost - bound >= 0``."""
    claim, cost = problem.cost.exact() - bound, problem.cost
    found = as_bound(claim)
    if found is not None or not claim.degree:
        return range_proof(problem.assuming([claim]))
    fact = Fact("inequality", len(problem.inequalities))
    terms = [Squares(Fraction(1), factors=(fact,))]
    return seal(Expander(problem.assuming([claim]), Scaling()), cost, terms, slack=False)
