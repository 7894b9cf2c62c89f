"""A feasible curve along which the cost falls without limit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from polyopt.algebra.monomial import is_conjugate_letter, letter, variable_of
from polyopt.algebra.polynomial import Polynomial
from polyopt.certificate.expansion import pick, require
from polyopt.certificate.quotient import checked_product
from polyopt.problem.program import Problem

MAX_CURVE_DEGREE = 400  # of a constraint along the curve
MAX_MATRIX_SIZE = 8  # each step of the elimination doubles the degree


@dataclass(frozen=True)
class Curve:
    """The points ``coordinates(t) / denominator(t)``, for all large whole numbers t.

    These are polynomials in the real variable 0, which stands for t. For large t, a polynomial has
    the sign of its leading coefficient.

    A curve that is not rational lies in a tube: its coordinates also depend on the variables 1, 2,
    ..., which range from -1 to 1. The equality at ``equations[k]`` changes its sign between the two
    ends of variable k + 1, so those equalities have a common zero for each t (Poincaré-Miranda).
    All else must hold throughout the tube.
    """

    coordinates: tuple[Polynomial, ...]
    denominator: Polynomial
    equations: tuple[int, ...] = ()

    def check(self, problem: Problem) -> None:
        """Raise `VerificationError` unless the points are feasible and their cost has no bound."""
        require(len(self.coordinates) == len(problem.variables), "the curve has other variables")
        letters = {a for p in self.coordinates for m in p.terms for a in m}
        allowed = {*map(letter, range(len(self.equations) + 1))}
        require(letters <= allowed, "the curve has too many parameters")
        is_real = self.denominator.is_real_valued() and _is_in_t(self.denominator)
        require(is_real and _sign(self.denominator) > 0, "the curve's denominator is not positive")
        for i, v in enumerate(problem.variables):
            x = self.coordinates[i].exact()
            require(v.is_complex or x.is_real_valued(), f"{v.name} is not real on the curve")
            require(not v.is_integer or self._is_whole(x), f"{v.name} is not whole on the curve")
            for side, end in ((1, v.lower), (-1, v.upper)):
                slack = Polynomial() if end is None else (v.quantity(i) - end) * side
                require(self.sign(slack) >= 0, f"the curve leaves the range of {v.name}")
        (cost,), degree = self.along([problem.cost])
        is_growing = _degree(cost) > degree * self.denominator.degree
        require(is_growing and _sign(cost) < 0, "the cost does not fall without limit")
        for c in problem.constraints:
            require(not getattr(c, "error", 0), "a constraint is only approximately known")
        for g in problem.inequalities:
            require(self.sign(g.polynomial) >= 0, f"the curve violates the inequality {g.name}")
        for k, position in enumerate(self.equations, 1):
            h = pick(problem.equalities, position, "equality")
            (image,), _ = self.along([h.polynomial])
            low, high = (_sign(image.substitute({k: Polynomial.constant(u)})) for u in (-1, 1))
            require(low * high <= 0, f"the equality {h.name} keeps its sign across the tube")
        for k, h in enumerate(problem.equalities):
            holds = k in self.equations or self.sign(h.polynomial) == 0
            require(holds, f"the curve violates the equality {h.name}")
        for q in problem.nonzero:
            require(self.sign(q.polynomial) != 0, f"the curve lies where {q.name} is zero")
        for cone in problem.cones:
            radius, *parts = self.along([cone.radius, *cone.components])[0]
            room = radius * radius - Polynomial.sum(part * part for part in parts)
            require(min(_sign(radius), _sign(room)) >= 0, f"the curve leaves the cone {cone.name}")
        for matrix in problem.matrices:
            size = len(matrix.entries)
            require(size <= MAX_MATRIX_SIZE, "a matrix is too large to follow along a curve")
            entries = self.along([entry for row in matrix.entries for entry in row])[0]
            rows = [entries[k : k + size] for k in range(0, size * size, size)]
            require(_is_semidefinite(rows), f"the curve violates the matrix {matrix.name}")

    def _is_whole(self, coordinate: Polynomial) -> bool:
        """Whether a coordinate is the denominator times a polynomial with whole coefficients."""
        denominator = self.denominator.exact()
        while coordinate and _is_in_t(coordinate) and coordinate.degree >= denominator.degree:
            quotient = _leading(coordinate) / _leading(denominator)
            if quotient.denominator > 1:
                return False
            power = (letter(0),) * (coordinate.degree - denominator.degree)
            coordinate -= denominator * Polynomial({power: quotient})
        return not coordinate

    def sign(self, polynomial: Polynomial) -> int:
        """Return the sign of a real-valued polynomial far along the curve."""
        return _sign(self.along([polynomial])[0][0])

    def along(self, polynomials: Sequence[Polynomial]) -> tuple[list[Polynomial], int]:
        """Return polynomials on the curve times one power of its denominator, and that power."""
        degree, denominator = max(p.degree for p in polynomials), self.denominator.exact()
        used = (self.coordinates[i] for p in polynomials for i in p.variables)
        reach = degree * max(x.degree for x in (denominator, *used))
        require(reach <= MAX_CURVE_DEGREE, "the curve's degree is too high")
        images = []
        for polynomial in polynomials:
            terms = []
            for monomial, c in polynomial.exact().terms.items():
                term = denominator ** (degree - len(monomial)) * c
                for a in monomial:
                    x = self.coordinates[variable_of(a)].exact()
                    term = checked_product(term, x.conjugate() if is_conjugate_letter(a) else x)
                terms.append(term)
            images.append(Polynomial.sum(terms))
        return images, degree


def _is_in_t(polynomial: Polynomial) -> bool:
    return all(a == letter(0) for m in polynomial.terms for a in m)


def _degree(polynomial: Polynomial) -> int:
    return max((m.count(letter(0)) for m in polynomial.terms), default=0)


def _leading(polynomial: Polynomial) -> Fraction:
    """Return the leading coefficient in the middle of the tube, if it keeps that sign across it."""
    power, terms = (letter(0),) * _degree(polynomial), polynomial.terms
    middle = Fraction(terms.get(power, 0).real)
    others = [abs(c.real) for m, c in terms.items() if m != power and m[: len(power)] == power]
    require(not others or abs(middle) > sum(others), "a sign changes across the curve's tube")
    return middle


def _sign(polynomial: Polynomial) -> int:
    leading = _leading(polynomial)
    return (leading > 0) - (leading < 0)


def _is_semidefinite(rows: list[list[Polynomial]]) -> bool:
    """Eliminate row by row, for large t, without dividing by the positive pivots."""
    while rows:
        (pivot, *top), *rest = rows
        if _sign(pivot) < 0 or (not pivot and any(top)):
            return False
        rows = [
            [
                checked_product(pivot, x) - checked_product(first, y) if pivot else x
                for x, y in zip(row, top, strict=True)
            ]
            for first, *row in rest
        ]
    return True
