"""Explicit squares: as terms of a proof, and for polynomials in one quantity."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from numpy.polynomial import polynomial as univariate

from polyopt.algebra.polynomial import Polynomial
from polyopt.certificate.expansion import integral
from polyopt.certificate.terms import ConeProduct, Multiple, Squares, Term

WeightedRoot = tuple[Fraction, Polynomial]
_X = Polynomial.variable(0)


def square(weight: Fraction, root: Polynomial) -> Squares:
    """Return the term ``weight * |root|**2``."""
    entries, denominator = integral(root)
    basis, real, imag = zip(*entries, strict=True) if entries else (((),), (0,), (0,))
    return Squares(weight / denominator**2, basis, (real,), (imag,) if any(imag) else ())


def times(term: Term, weight: Fraction) -> Term:
    """Return a term multiplied, without rounding, by a nonnegative number."""
    if isinstance(term, Multiple):
        return term._replace(multiplier=term.multiplier.exact() * weight)
    if isinstance(term, ConeProduct):
        return term._replace(vector=tuple(Fraction(x) * weight for x in term.vector))
    return term._replace(weight=Fraction(term.weight) * weight)


def _recentred(
    profile: Sequence[Fraction], lowest: int
) -> tuple[Fraction, Fraction, list[Fraction]]:
    """Return c, s and the coefficients of ``p(c + s*u)``, whose roots are near the unit disc.

    The coefficients below degree ``lowest`` have no say in the scale s.
    """
    degree = len(profile) - 1
    centre = Fraction(float(np.float32(-profile[-2] / (degree * profile[-1]))))
    shifted = Polynomial.sum((_X + centre) ** k * c for k, c in enumerate(profile)).terms
    moved = [Fraction(shifted.get((0,) * k, 0)) for k in range(degree + 1)]
    reach = max(
        float(abs(moved[k] / moved[-1])) ** (1 / (degree - k)) for k in range(lowest, degree)
    )
    scale = Fraction(2) ** int(np.frexp(reach)[1])
    return centre, scale, [c * scale**k for k, c in enumerate(moved)]


def _is_coercive(profile: Sequence[Fraction]) -> bool:
    return len(profile) % 2 == 1 and len(profile) > 1 and profile[-1] > 0


def _least(coefficients: np.ndarray) -> float:
    points = univariate.polyroots(univariate.polyder(coefficients)).real
    return float(univariate.polyval(points, coefficients).min())


def univariate_weight(profile: Sequence[Fraction], sign: int) -> Fraction | None:
    """Return a weight w for which the least ``sign * x - w * p(x)`` is about as large as can be."""
    if not _is_coercive([-c for c in profile]):
        return None
    _, scale, moved = _recentred(profile, 0)
    p = np.array([float(c / -moved[-1]) for c in moved])
    roots = univariate.polyroots(p)
    slopes = np.abs(univariate.polyval(roots[abs(roots.imag) < 1e-9].real, univariate.polyder(p)))
    weights = [*(1 / slopes[slopes > 1e-9]), *4.0 ** np.arange(-4, 10)]
    best = max(weights, key=lambda w: _least(univariate.polysub([0, sign], w * p)))
    return Fraction(best) * scale / -moved[-1]


def univariate_squares(profile: Sequence[Fraction], quantity: Polynomial) -> list[WeightedRoot]:
    """Return weighted squares that sum to ``p(quantity) - c``, with c just under the least p.

    ``profile`` lists the coefficients of p, lowest first. The list is empty on failure.
    """
    if not _is_coercive(profile):
        return []
    centre, scale, moved = _recentred(profile, 1)
    u, top, half = (quantity - centre) / scale, moved[-1], len(moved) // 2
    for margin in (1e-11, 1e-7, 1e-3):
        # Less a margin on each even power, p - c is |q|**2, where q has the roots above the axis.
        p = np.array([float(c / top) - margin * (k % 2 == 0) for k, c in enumerate(moved)])
        p[0] = 0
        p[0] = margin - _least(p)
        roots = univariate.polyroots(p)
        q = univariate.polyfromroots(roots[np.argsort(roots.imag)[half:]]) * np.sqrt(p[-1])
        pairs = [
            (top, Polynomial({(0,) * k: float(c) for k, c in enumerate(part)}).exact())
            for part in (q.real, q.imag)
        ]
        left = Polynomial({(0,) * k: c for k, c in enumerate(moved)})
        left -= Polynomial.sum(root * root * weight for weight, root in pairs)
        for k in range(half):
            c = left.terms.get((0,) * (2 * k + 1), Fraction(0))
            pairs.append((abs(c) / 2, _X**k + _X ** (k + 1) * (1 if c > 0 else -1)))
            left -= pairs[-1][1] ** 2 * pairs[-1][0]
        pairs += [(c, _X ** (len(m) // 2)) for m, c in left.terms.items() if m]
        if all(weight >= 0 for weight, _ in pairs):
            return [(w, root.substitute({0: u})) for w, root in pairs if w and root]
    return []
