"""A problem as a smooth program in real coordinates: ``low <= rows(x) <= high`` within a box.

Cones and matrix inequalities get auxiliary coordinates. A cone has the rows ``radius - r = 0``,
``component - t = 0`` and ``r**2 - sum(t**2) >= 0``; a matrix has the rows ``G - L L^H = 0`` for a
triangular ``L``. Where the auxiliary coordinates are 0, the rows are thus the problem's own
polynomials.
"""

from __future__ import annotations

import copy
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from itertools import accumulate
from typing import Any

import numpy as np

from polyopt.algebra.monomial import Monomial, is_conjugate_letter, letter, variable_of
from polyopt.algebra.polynomial import Polynomial
from polyopt.algebra.scalar import Scalar, exact
from polyopt.errors import InputError
from polyopt.local.compiled import PolynomialMap
from polyopt.problem import Cone, Equality, Inequality, MatrixInequality, Variable
from polyopt.problem.program import Problem


@dataclass(frozen=True)
class MatrixRows:
    """Where a matrix inequality lies: its lower triangle, then the imaginary parts below it."""

    size: int
    is_complex: bool
    rows: slice
    coordinates: slice

    def unpack(self, entries: np.ndarray) -> np.ndarray:
        """Return the Hermitian matrix with these entries."""
        count = self.size * (self.size + 1) // 2
        lower = np.zeros((self.size, self.size), complex if self.is_complex else float)
        lower[np.tril_indices(self.size)] = entries[:count]
        if self.is_complex:
            lower[np.tril_indices(self.size, -1)] += 1j * entries[count:]
        return lower + np.tril(lower, -1).conj().T

    def spectrum(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return eigenvalues and eigenvectors from all rows' values; on failure, a lower bound."""
        matrix = self.unpack(values[self.rows])
        try:
            return np.linalg.eigh(matrix)
        except np.linalg.LinAlgError:
            return np.full(self.size, -np.abs(matrix).sum()), np.eye(self.size)

    def pack(self, matrix: np.ndarray) -> np.ndarray:
        real = matrix.real[np.tril_indices(self.size)]
        imaginary = matrix.imag[np.tril_indices(self.size, -1)]
        return np.concatenate([real, imaginary]) if self.is_complex else real


@dataclass
class Meter:
    """The work done on a model, in seconds as estimated from counts. No clock enters it."""

    seconds: float = 0.0


class Model:
    """The compiled problem. Row 0 is the cost; the slices below say where the others lie."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.meter = problem, Meter()
        variables = problem.variables
        self.is_complex = np.array([v.is_complex for v in variables], bool)
        self._offsets = [0, *accumulate(1 + v.is_complex for v in variables)]
        self.offsets = np.array(self._offsets[:-1], int)
        self.own = self._offsets[-1]  # the number of coordinates that are not auxiliary
        self.least = np.array([-np.inf if v.lower is None else float(v.lower) for v in variables])
        self.most = np.array([np.inf if v.upper is None else float(v.upper) for v in variables])
        self.whole = self.offsets[np.array([v.is_integer for v in variables], bool)]
        self.ringed = np.flatnonzero(self.is_complex & ((self.least > 0) | (self.most < np.inf)))

        self.polynomials: list[Polynomial] = [problem.cost]
        # The rows are the real parts of these, in the variables and then the auxiliary coordinates.
        self.terms: list[Mapping[Monomial, Scalar]] = [self.polynomials[0].terms]
        self.inequalities = self._append([c.polynomial for c in problem.inequalities])
        self.equalities = self._append([c.polynomial for c in problem.equalities])
        self.moduli = self._append([variables[i].quantity(i) for i in self.ringed.tolist()])
        self._append_cones()
        self.matrices = [self._append_matrix(matrix) for matrix in problem.matrices]
        self.map = PolynomialMap.compile(self.terms, self._offsets)
        self.width = self.map.width

        self.low, self.high = np.zeros(len(self.map)), np.zeros(len(self.map))
        self.high[self.inequalities] = self.high[self.cone_squares] = np.inf
        least = self.least[self.ringed]
        self.low[self.moduli] = np.where(least > 0, least, -np.inf)
        self.high[self.moduli] = self.most[self.ringed]
        self.low[0], self.high[0] = -np.inf, np.inf
        self._set_box()

    def _append(self, polynomials: list[Polynomial]) -> slice:
        self.polynomials += polynomials
        self.terms += [p.terms for p in polynomials]
        return slice(len(self.terms) - len(polynomials), len(self.terms))

    def _auxiliary(self, count: int) -> list[int]:
        """Add real coordinates, and return their letters."""
        first, at = len(self._offsets) - 1, self._offsets[-1]
        self._offsets += range(at + 1, at + count + 1)
        return [letter(i) for i in range(first, first + count)]

    def _append_cones(self) -> None:
        cones = self.problem.cones
        self.cone_parts = self._append([p for c in cones for p in (c.radius, *c.components)])
        lengths = np.array([1 + len(c.components) for c in cones], int)
        self.cone_starts = np.cumsum(lengths) - lengths  # of the radii, within `cone_parts`
        self.cone_of = np.repeat(np.arange(len(cones)), lengths)
        letters = self._auxiliary(len(self.cone_of))
        self.cone_coordinates = slice(self.own, self.own + len(letters))
        for row, a in enumerate(letters, self.cone_parts.start):
            self.terms[row] = {**self.terms[row], (a,): -1}
        self.cone_squares = self._append([Polynomial()] * len(cones))
        for k, (start, length) in enumerate(zip(self.cone_starts, lengths, strict=True)):
            terms: dict[Monomial, Scalar] = {(a, a): -1 for a in letters[start : start + length]}
            terms[letters[start], letters[start]] = 1
            self.terms[self.cone_squares.start + k] = terms

    def _append_matrix(self, matrix: MatrixInequality) -> MatrixRows:
        size, entries = len(matrix.entries), matrix.entries
        is_complex = not all(p.is_real_valued() for row in entries for p in row)
        places = [(i, j, 1 + 0j) for i in range(size) for j in range(i + 1)]
        places += [(i, j, 1j) for i in range(size) for j in range(i) if is_complex]
        first = self._offsets[-1]
        factor = [[Polynomial()] * size for _ in range(size)]
        for (i, j, unit), a in zip(places, self._auxiliary(len(places)), strict=True):
            factor[i][j] = factor[i][j] + Polynomial({(a,): unit})
        rows = self._append([entries[i][j].exact() * exact(1 / unit) for i, j, unit in places])
        for row, (i, j, unit) in enumerate(places, rows.start):
            square = Polynomial.sum(factor[i][k] * factor[j][k].conjugate() for k in range(j + 1))
            self.terms[row] = {**self.terms[row], **(square * (-1 / unit)).terms}
        return MatrixRows(size, is_complex, rows, slice(first, first + len(places)))

    def _set_box(self) -> None:
        self.lower, self.upper = np.full(self.width, -np.inf), np.full(self.width, np.inf)
        real = ~self.is_complex
        self.lower[self.offsets[real]] = self.least[real]
        self.upper[self.offsets[real]] = self.most[real]
        # The largest modulus that the range of each coordinate's variable allows.
        reach = np.where(real, np.maximum(-self.least, self.most), np.sqrt(np.abs(self.most)))
        self.reach = np.full(self.width, np.inf)
        self.reach[: self.own] = np.repeat(np.abs(reach), 1 + self.is_complex)
        self.lower[self.reach == 0] = self.upper[self.reach == 0] = 0
        radii = self.own + self.cone_starts
        self.lower[radii] = 0
        for at, cone in zip(radii.tolist(), self.problem.cones, strict=True):
            if cone.radius.degree == 0:
                radius = max(0.0, float(cone.radius.terms.get((), 0).real))
                fixed = slice(at, at + 1 + (0 if radius else len(cone.components)))
                self.lower[fixed] = self.upper[fixed] = radius

    def fixing(self, values: np.ndarray) -> Model:
        """Return the model with real variables held at values, save where those are NaN.

        Integers that are not held become continuous.
        """
        other, held = copy.copy(self), ~np.isnan(values)
        other.lower, other.upper = self.lower.copy(), self.upper.copy()
        other.lower[self.offsets[held]] = other.upper[self.offsets[held]] = values[held]
        other.whole = np.intersect1d(self.whole, self.offsets[held])
        return other

    def coordinates(self, point: Any) -> np.ndarray:
        """Return the coordinates of a point, with the auxiliary ones at 0."""
        try:
            values = np.asarray(point, complex)
        except (TypeError, ValueError):
            raise InputError("a point must hold one number per variable") from None
        if values.shape != self.offsets.shape:
            raise InputError(f"a point needs {len(self.offsets)} entries, not shape {values.shape}")
        x = np.zeros(self.width)
        x[self.offsets] = values.real
        x[self.offsets[self.is_complex] + 1] = values.imag[self.is_complex]
        return x

    def point(self, x: np.ndarray) -> np.ndarray:
        values = x[self.offsets]
        if self.is_complex.any():
            values = values.astype(complex)
            values.imag[self.is_complex] = x[self.offsets[self.is_complex] + 1]
        return values

    def plain(self, x: np.ndarray) -> np.ndarray:
        """Return the same point with the auxiliary coordinates at 0."""
        return np.concatenate([x[: self.own], np.zeros(self.width - self.own)])

    def lifted(self, x: np.ndarray, margin: float = 0.0) -> np.ndarray:
        """Fit the auxiliary coordinates to the point, and move it into the box.

        Eigenvalues of matrices are raised to ``margin`` times the largest.
        """
        x = self.plain(np.clip(x, self.lower, self.upper))
        values = np.nan_to_num(self.map.values(x), posinf=0, neginf=0)
        x[self.cone_coordinates] = values[self.cone_parts]
        for matrix in self.matrices:
            spectrum, vectors = matrix.spectrum(values)
            floor = margin * (np.abs(spectrum).max() or 1.0)
            root = vectors * np.sqrt(np.maximum(spectrum, floor))
            with suppress(np.linalg.LinAlgError):
                x[matrix.coordinates] = matrix.pack(np.linalg.qr(root.conj().T).R.conj().T)
        return np.clip(x, self.lower, self.upper)

    def sizes(self, x: np.ndarray) -> np.ndarray:
        """Return each coordinate's natural size: its modulus, at least 1 or its whole range."""
        return np.maximum(np.abs(x), np.minimum(1.0, self.reach))

    def exact_values(self, x: np.ndarray, rows: Any) -> np.ndarray:
        """Evaluate the problem's own polynomials of some rows exactly, and round once."""
        values = self.point(x).tolist()
        return np.array([_exact_value(self.polynomials[row], values) for row in rows])

    def cone_norms(self, parts: np.ndarray) -> np.ndarray:
        """Return the norm of each cone's components, from the values of `cone_parts`."""
        squares = parts**2
        squares[self.cone_starts] = 0
        return np.sqrt(np.bincount(self.cone_of, squares, len(self.cone_starts)))


def centred(problem: Problem, point: np.ndarray) -> Problem:
    """Return the constraints, expanded exactly, on the step from a point."""
    steps = [Polynomial.variable(i, v.is_complex) for i, v in enumerate(problem.variables)]
    images = {i: steps[i] + exact(complex(x)) for i, x in enumerate(point.tolist())}

    def moved(polynomials: Sequence[Polynomial]) -> tuple[Polynomial, ...]:
        return tuple(p.exact().substitute(images) for p in polynomials)

    limits = [c.polynomial for c in problem.inequalities]
    for i, v in enumerate(problem.variables):
        limits += [] if v.lower is None else [v.quantity(i) - v.lower]
        limits += [] if v.upper is None else [v.upper - v.quantity(i)]
    constraints = [
        *map(Inequality, moved(limits)),
        *map(Equality, moved([c.polynomial for c in problem.equalities])),
        *(Cone(moved([c.radius])[0], moved(c.components)) for c in problem.cones),
        *(MatrixInequality(tuple(map(moved, c.entries))) for c in problem.matrices),
    ]
    variables = [Variable(v.name, v.is_complex) for v in problem.variables]
    return Problem(Polynomial(), constraints, variables=variables)


def _exact_value(polynomial: Polynomial, point: list[Any]) -> float:
    """Return the real part, computed in integers over one power of 2 and rounded once."""
    parts = {i: (point[i].real, point[i].imag) for i in polynomial.variables}
    ratios = {i: [part.as_integer_ratio() for part in pair] for i, pair in parts.items()}
    unit = max((below for pair in ratios.values() for _, below in pair), default=1)
    whole = {i: [above * (unit // below) for above, below in pair] for i, pair in ratios.items()}
    sums: Counter[tuple[int, int]] = Counter()
    for monomial, c in polynomial.terms.items():
        real, imag = 1, 0
        for a in monomial:
            p, q = whole[variable_of(a)]
            q = -q if is_conjugate_letter(a) else q
            real, imag = real * p - imag * q, real * q + imag * p
        for factor, product in ((c.real, real), (c.imag, -imag)):
            if factor and product:
                above, below = Fraction(factor).as_integer_ratio()
                sums[int(below), len(monomial)] += int(above) * product
    total = sum(Fraction(above, below * unit**degree) for (below, degree), above in sums.items())
    try:
        return float(total)
    except OverflowError:
        return np.inf if total > 0 else -np.inf
