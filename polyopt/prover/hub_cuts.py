"""Proves the cut that bounds the linear form I of a hub's spoke; see `polyopt.prover.hubs`.

Let ``w = |v|**2`` lie in [a, b], and let ``G = s**2 - w * |I|**2`` be nonnegative. The chord of
``1 / w`` is ``c = (a + b - w) / (a * b)``, and

    s**2 * c - |I|**2 = c * G + |I|**2 * (w - a) * (b - w) / (a * b).
"""

from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction

from polyopt.algebra.monomial import letter
from polyopt.algebra.polynomial import Polynomial
from polyopt.certificate import Proof
from polyopt.certificate.expansion import Expander
from polyopt.certificate.terms import Multiple, Squares, Term
from polyopt.problem import Fact, Scaling
from polyopt.problem.program import Problem
from polyopt.prover.hubs import Ranged, Side, Spoke
from polyopt.prover.sealing import seal
from polyopt.prover.squares import square

Ends = dict[tuple[Side, int], int]  # the inequality that says ``direction * form >= bound``


def _stated(problem: Problem, side: Side) -> Polynomial:
    return (problem.equalities if side.is_equality else problem.inequalities)[
        side.position
    ].polynomial


def _is_plain(problem: Problem, ranged: Ranged, side: Side) -> bool:
    """Whether a constraint holds nothing but the form and a constant."""
    terms = _stated(problem, side).terms
    return len(terms) - (() in terms) == len(ranged.form.terms)


def range_lemmas(problem: Problem, spokes: Iterable[Spoke]) -> tuple[list[Proof], Ends]:
    """Bound the forms whose constraints also hold real variables. These lemmas go first."""
    expander = Expander(problem, Scaling())
    lemmas: list[Proof] = []
    ends: Ends = {}
    for ranged in (r for s in spokes if not isinstance(s.limit, int) for r in s.limit):
        for side, direction in ((ranged.below, 1), (ranged.above, -1)):
            if _is_plain(problem, ranged, side):
                ends[side, direction] = side.position
            elif (side, direction) not in ends:
                term: Term = Squares(Fraction(1), factors=(Fact("inequality", side.position),))
                if side.is_equality:
                    term = Multiple(side.position, Polynomial.constant(direction))
                if lemma := seal(expander, ranged.form * direction, [term]):
                    ends[side, direction] = len(problem.inequalities) + len(lemmas)
                    lemmas.append(lemma)
    return lemmas, ends


def hub_cuts(
    problem: Problem, spokes: Sequence[tuple[int, Spoke]], ends: Ends
) -> Iterator[tuple[int, Proof]]:
    """Yield checked cuts with their hubs, on a problem that has assumed its `range_lemmas`."""
    expander = Expander(problem, Scaling())
    for hub, (row, limit) in spokes:
        variable = problem.variables[hub]
        low, high = float(variable.lower or 0), float(variable.upper or 0)
        if not 0 < low <= high:
            continue
        chord = _Chord(hub, variable.quantity(hub), low, high)
        if isinstance(limit, int):
            most = float(problem.cones[limit].radius.terms.get((), 0).real) ** 2
            terms = chord.times(1.0, Fact("cone", limit))
        elif all((r.below, 1) in ends and (r.above, -1) in ends for r in limit):
            parts = [_square_bound(problem, ranged, ends, chord) for ranged in limit]
            most, terms = parts[0][0] + parts[1][0], parts[0][1] + parts[1][1]
        else:
            continue
        root = Polynomial({(letter(k, True),): c for k, c in row.items()})
        both = Fact("lower", hub), Fact("upper", hub)
        terms.append(square(Fraction(chord.slope), root)._replace(factors=both))
        entries = [(j, k, -a * b.conjugate()) for j, a in row.items() for k, b in row.items()]
        target = Polynomial.hermitian([*entries, (hub, hub, -most * chord.slope)])
        if cut := seal(expander, target, terms):
            yield hub, cut


class _Chord:
    """``c = 1 / b + slope * (b - w)``, in the letters of the module's docstring."""

    def __init__(self, hub: int, quantity: Polynomial, low: float, high: float) -> None:
        self._upper, self._least, self.slope = Fact("upper", hub), 1 / high, 1 / (low * high)
        self.polynomial = (low + high - quantity) * self.slope

    def times(self, weight: float, *facts: Fact) -> list[Term]:
        return [
            Squares(weight * self._least, factors=facts),
            Squares(weight * self.slope, factors=(*facts, self._upper)),
        ]


def _square_bound(
    problem: Problem, ranged: Ranged, ends: Ends, chord: _Chord
) -> tuple[float, list[Term]]:
    """Return a number M, and terms that sum to the chord times ``M - form**2``."""
    if ranged.below.is_equality and _is_plain(problem, ranged, ranged.below):
        value = -float(_stated(problem, ranged.below).terms.get((), 0).real)
        multiplier = (ranged.form + value) * -chord.polynomial
        return value * value, [Multiple(ranged.below.position, multiplier)]
    facts = [Fact("inequality", ends[key]) for key in ((ranged.below, 1), (ranged.above, -1))]
    low, high = (float(problem.polynomial_of(fact).terms.get((), 0).real) for fact in facts)
    low = -low
    terms = chord.times(1.0, *facts)
    if low + high:
        terms += chord.times(abs(low + high), facts[low + high > 0])
    return (high if low + high > 0 else low) ** 2, terms
