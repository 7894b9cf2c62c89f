"""The affine change of variables that brings a problem near the unit box, and its inverse."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from polyopt.algebra.monomial import Monomial, variable_of
from polyopt.algebra.polynomial import Polynomial
from polyopt.algebra.scalar import Scalar, exact
from polyopt.problem.parts import Variable

_LONG = 20  # terms; beyond this, whole numbers over one denominator are quicker than fractions


@dataclass(frozen=True)
class Scaling:
    """``x[i] = shift + scale * u[i]`` for each ``i: (shift, scale)`` in ``maps``; else ``x = u``.

    Scales are positive, and a complex variable is never shifted.
    """

    maps: Mapping[int, tuple[Fraction, Fraction]] = field(default_factory=dict)

    @staticmethod
    def to_unit_box(variables: Sequence[Variable], near: Any = None, shift: bool = True) -> Scaling:
        """Choose short binary shifts and scales from the ranges.

        A variable without a finite range is centred on the point ``near``, if one is given.
        """
        maps = {}
        for i, v in enumerate(variables):
            guess = 0.0 if near is None else complex(near[i]).real
            if v.is_complex:
                size = max(1.0, 0.0 if near is None else abs(near[i]))
                centre, radius = 0.0, size if v.upper is None else math.sqrt(abs(v.upper))
            elif v.lower is not None and v.upper is not None:
                centre, radius = float(v.lower + v.upper) / 2, float(v.upper - v.lower) / 2
            else:
                centre = guess if v.lower is None else max(guess, float(v.lower))
                centre = centre if v.upper is None else min(centre, float(v.upper))
                radius = max(1.0, abs(centre))
            if not shift:
                centre, radius = 0.0, abs(centre) + radius
            scale = Fraction(2) ** round(math.log2(radius)) if radius > 0 else Fraction(1)
            origin = round(Fraction(centre) / scale * 16) * scale / 16
            if origin or scale != 1:
                maps[i] = (origin, scale)
        return Scaling(maps)

    def apply(self, polynomial: Polynomial) -> Polynomial:
        """Rewrite a polynomial in ``x`` as one in ``u``, without rounding."""
        maps = self.maps
        if not maps or not any(variable_of(a) in maps for m in polynomial.terms for a in m):
            return polynomial
        if len(polynomial.terms) > _LONG and all(
            type(c) in (int, Fraction) for c in polynomial.terms.values()
        ):
            return self._apply_in_integers(polynomial)
        terms: dict[Monomial, Scalar] = {}
        for m, c in polynomial.terms.items():
            expansion: dict[Monomial, Scalar] = {m: c}
            if any(variable_of(a) in maps for a in m):
                expansion = {(): exact(c)}
                for a in m:
                    shift, scale = maps.get(variable_of(a), (0, 1))
                    grown = {(*n, a): d * scale for n, d in expansion.items()}
                    if shift:
                        for n, d in expansion.items():
                            grown[n] = grown.get(n, 0) + d * shift
                    expansion = grown
            for n, d in expansion.items():
                terms[n] = exact(terms[n]) + exact(d) if n in terms else d
        return Polynomial(terms)

    def _apply_in_integers(self, polynomial: Polynomial) -> Polynomial:
        unit = math.lcm(*{Fraction(x).denominator for pair in self.maps.values() for x in pair})
        pairs = {
            i: (int(shift * unit), int(scale * unit)) for i, (shift, scale) in self.maps.items()
        }
        common = math.lcm(*{c.denominator for c in polynomial.terms.values()})
        degree = polynomial.degree
        sums: dict[Monomial, int] = defaultdict(int)
        for m, c in polynomial.terms.items():
            start = c.numerator * (common // c.denominator) * unit ** (degree - len(m))
            expansion: dict[Monomial, int] = {(): start}
            for a in m:
                shift, scale = pairs.get(variable_of(a), (0, unit))
                grown = {(*n, a): d * scale for n, d in expansion.items()}
                for n, d in expansion.items() if shift else ():
                    grown[n] = grown.get(n, 0) + d * shift
                expansion = grown
            for n, d in expansion.items():
                sums[n] += d
        denominator = common * unit**degree
        return Polynomial({m: Fraction(d, denominator) for m, d in sums.items()})

    def range_of(self, index: int, variable: Variable) -> tuple[Fraction | None, Fraction | None]:
        """Return the exact range of ``u[index]``, or of its squared modulus if it is complex."""
        if index not in self.maps:
            return variable.lower, variable.upper
        shift, scale = self.maps[index]
        divisor = scale * scale if variable.is_complex else scale
        low, high = (
            None if x is None else (x - shift) / divisor for x in (variable.lower, variable.upper)
        )
        return low, high

    def restore(self, point: Any) -> Any:
        """Map a NumPy point in ``u`` back to ``x``."""
        restored = point.copy()
        for i, (shift, scale) in self.maps.items():
            restored[i] = float(shift) + float(scale) * point[i]
        return restored
