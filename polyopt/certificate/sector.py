"""Linear cuts on two complex variables whose moduli and angle difference are confined.

Let ``w = z_i * conj(z_j)``, and let two inequalities say ``s_k = Re(a_k * w) >= -e_k`` with
``e_k >= 0``. Solving for ``w`` and using the triangle inequality gives

    |w| <= (|a_2| * (s_1 + 2 e_1) + |a_1| * (s_2 + 2 e_2)) / |Im(a_1 * conj(a_2))|.

And ``|w| = sqrt(|z_i|**2 * |z_j|**2)`` is concave in the two squares, so it lies above any plane
that it lies above at the four corners of their ranges. Together these give the cuts known in
power flow as lifted nonlinear cuts.
"""

import math
from dataclasses import dataclass
from fractions import Fraction

from polyopt.algebra.monomial import conjugate, hermitian_pair
from polyopt.algebra.polynomial import Polynomial
from polyopt.algebra.rounding import root_above
from polyopt.certificate.expansion import check_real_valued, pick, require
from polyopt.certificate.widening import certain_polynomial
from polyopt.errors import VerificationError
from polyopt.problem import Fact
from polyopt.problem.program import Problem


@dataclass(frozen=True)
class SectorCut:
    """``polynomial >= 0``, from the inequalities at the positions ``first`` and ``second``."""

    first: int
    second: int
    polynomial: Polynomial

    def check(self, problem: Problem) -> None:
        """Raise `VerificationError` unless the cut follows for this problem."""
        check_real_valued(problem, self.polynomial, "the cut")
        i, j, ceiling = _ceiling(problem, self.first, self.second)
        # The cut is at least |w| + rest, and the rest is a plane plus a rounding error times w.
        rest = (self.polynomial.exact() - ceiling).terms
        error = rest.pop(hermitian_pair(i, j), 0)
        rest.pop(hermitian_pair(j, i), None)
        slope = 1 - 2 * (abs(error.real) + abs(error.imag))
        a, b, c = (rest.pop(m, 0) for m in (hermitian_pair(i, i), hermitian_pair(j, j), ()))
        require(slope >= 0 and not rest, "the cut does not match its two inequalities")
        for x in _squares(problem, i):
            for y in _squares(problem, j):
                plane = a * x + b * y + c
                holds = plane >= 0 or plane * plane <= slope * slope * x * y
                require(holds, "the cut fails at a corner of its variables' ranges")


def _squares(problem: Problem, index: int) -> tuple[Fraction, Fraction]:
    variable, zero = problem.variables[index], Fraction(0)
    if variable.upper is None:
        raise VerificationError(f"the modulus of {variable.name} has no upper bound")
    return Fraction(max(variable.lower or zero, zero)), Fraction(max(variable.upper, zero))


def _ceiling(problem: Problem, first: int, second: int) -> tuple[int, int, Polynomial]:
    """Return i, j and the polynomial above ``|z_i * conj(z_j)|`` that two inequalities give."""
    sides = []
    for position in (first, second):
        pick(problem.inequalities, position, "inequality")
        sides.append(certain_polynomial(problem, Fact("inequality", position)).exact())
    i, j = min(sides[0].variables, default=0), max(sides[0].variables, default=0)
    w = hermitian_pair(i, j)
    fits = all(side.terms.keys() - {()} == {w, conjugate(w)} for side in sides)
    require(fits, "the two inequalities do not bound the angle between one pair of variables")
    a, b = (2 * side.terms[w] for side in sides)
    determinant = (a * b.conjugate()).imag
    require(determinant, "the two inequalities are parallel")
    parts = []
    for side, other in zip(sides, (b, a), strict=True):
        weight = root_above((other.real**2 + other.imag**2) / determinant**2)
        parts.append((side + abs(side.terms.get((), 0))) * weight)
    return i, j, Polynomial.sum(parts)


def sector_cuts(problem: Problem, first_inequality: int, second_inequality: int) -> list[SectorCut]:
    """Return the checked cuts from the inequalities at two positions; none if they do not fit."""
    try:
        i, j, ceiling = _ceiling(problem, first_inequality, second_inequality)
        ranges = [[math.sqrt(x) for x in _squares(problem, k)] for k in (i, j)]
    except VerificationError:
        return []
    (low_i, high_i), (low_j, high_j) = ranges
    if not (high_i and high_j):
        return []
    direction = 2 * complex(ceiling.terms[hermitian_pair(i, j)])
    offset = float(ceiling.terms.get((), 0))
    offset += 1e-13 * (abs(direction) * high_i * high_j + offset)
    cuts = []
    for p, q in sorted({(high_i, high_j), (low_i, low_j)} - {(0.0, 0.0)}):
        # |z_i| |z_j| >= q |z_i| + p |z_j| - p q, and a modulus lies above its chord in the square.
        a, b = q / (low_i + high_i), p / (low_j + high_j)
        constant = offset + p * q - a * low_i * high_i - b * low_j * high_j
        polynomial = Polynomial.hermitian([(i, j, direction), (i, i, -a), (j, j, -b)], constant)
        cut = SectorCut(first_inequality, second_inequality, polynomial)
        try:
            cut.check(problem)
        except VerificationError:
            continue
        cuts.append(cut)
    return cuts
