"""Shows that equations have a common zero near the centre of a box, by Brouwer's theorem.

Write the points of the box as ``centre + radii * u``, and scale each equation as is convenient. Let
A be a matrix of integers near the Jacobian in u. By the mean value theorem, ``F(u) = A u + e(u)``
with ``|e_i(u)|`` at most ``|F_i(0)|``, plus the equation's error, plus the distances from row i of
A to the slopes over the box. Suppose that ``A A^T - |e|**2 I`` is positive definite. Then A has a
right inverse B of norm below ``1 / |e|``, so ``u -> -B e(u)`` maps the unit ball into itself and
has a fixed point. There ``A u = -e(u)``, which is ``F(u) = 0``.

This is Krawczyk's test in the Euclidean norm. It needs no dense inverse, and no choice of as many
variables as there are equations.
"""

from collections import defaultdict
from collections.abc import Sequence
from math import isqrt

from flint import arb

from polyopt.certificate.expansion import require
from polyopt.certificate.witness_box import Coordinate, PointBox, rational
from polyopt.problem import Equality

_ROW_BITS = 80  # of the largest entry in each row of A; any number would be sound

Symmetric = list[defaultdict[int, int]]  # row i holds the entries in the columns from i on


def check_zero(box: PointBox, equations: Sequence[Equality]) -> None:
    """Raise `VerificationError` unless the equations have a zero with ``|u| <= 1``."""
    columns: defaultdict[Coordinate, list[tuple[int, int]]] = defaultdict(list)
    squares = arb(0)
    for i, equation in enumerate(equations):
        slopes = box.slopes(equation.polynomial)
        largest = max((slope.abs_upper() for slope in slopes.values()), default=arb(0))
        require(largest > 0, f"equation {i} depends on no variable that may move")
        scale = (2**_ROW_BITS / largest).mid()
        miss = (abs(box.middle.value(equation.polynomial)) + rational(equation.error)) * scale
        for coordinate, slope in slopes.items():
            slope *= scale
            entry = _integer_near(slope)
            columns[coordinate].append((i, entry))
            miss += abs(slope - entry)
        squares += miss * miss
    gram: Symmetric = [defaultdict(int) for _ in equations]
    for column in columns.values():
        _add_square(gram, column, 1)
    require(
        is_above(gram, _integer_near(squares.upper()) + 1),
        "the equations are not shown to have a solution in the box",
    )


def _integer_near(ball: arb) -> int:
    """Return the floor of the middle."""
    mantissa, exponent = map(int, ball.mid().man_exp())
    return mantissa << exponent if exponent >= 0 else mantissa >> -exponent


def _add_square(matrix: Symmetric, vector: list[tuple[int, int]], sign: int) -> None:
    """Add ``sign * v v^T``, for the entries of v in the order of their positions."""
    for k, (i, a) in enumerate(vector):
        row, a = matrix[i], sign * a
        for j, b in vector[k:]:
            row[j] += a * b


def is_above(matrix: Symmetric, level: int) -> bool:
    """Return whether all eigenvalues are shown to lie above a level. This uses up the matrix.

    It is Cholesky's method with each division rounded. The squares are subtracted exactly, so all
    that is dropped are the divisions' remainders. Each is below the root of a diagonal entry, so
    they move no eigenvalue by more than the size times the largest such root.
    """
    level += len(matrix) * isqrt(max([row[k] for k, row in enumerate(matrix)], default=0))
    for k, row in enumerate(matrix):
        pivot = row.pop(k) - level
        if pivot <= 0:
            return False
        root = isqrt(pivot)
        _add_square(matrix, [(j, row[j] // root) for j in sorted(row)], -1)
        row.clear()
    return True
