"""Encloses a branch of a problem's equalities that runs to infinity, such as y = sqrt(2 x**2 + 1).

Each variable grows as a coefficient times a power of t. The coefficients solve the equalities'
leading terms. If they do so regularly, a true branch lies in a thin tube around that curve.
"""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from scipy.linalg import qr

from polyopt.algebra.monomial import Monomial, letter, variable_of
from polyopt.algebra.polynomial import Polynomial
from polyopt.algebra.rounding import shortened
from polyopt.certificate.curve import Curve
from polyopt.errors import VerificationError
from polyopt.problem.program import Problem

_NEWTON_STEPS = 25
_RESIDUAL = 1e-10  # of the leading terms, at coefficients that solve them
_WIDTH = 1e-6  # relative; far above that residual, and its square far below itself
_MOST_EQUATIONS = 6  # each adds a parameter to all expansions


def tube(problem: Problem, powers: Sequence[int], guess: Sequence[float]) -> Curve | None:
    """Return a checked curve with these powers, and with coefficients near a guess."""
    sizes, movable = np.array(guess, float), []
    for i, v in enumerate(problem.variables):
        if v.is_integer:
            sizes[i] = round(sizes[i])
        elif sizes[i] and (powers[i] or sizes[i] not in (v.lower, v.upper)):
            movable.append(i)
    forms = {k: _leading(c.polynomial, powers, sizes) for k, c in enumerate(problem.equalities)}
    forms = {k: form for k, form in forms.items() if form}
    if not 0 < len(forms) <= min(len(movable), _MOST_EQUATIONS):
        return None
    try:
        with np.errstate(all="raise"):
            slopes = _solve([*forms.values()], sizes, movable)
            chosen = [movable[j] for j in qr(slopes, pivoting=True)[-1][: len(forms)]]
            for i in set(movable) - set(chosen):
                sizes[i] = Fraction(sizes[i]).limit_denominator(64) or sizes[i]
            inverse = np.linalg.inv(_solve([*forms.values()], sizes, chosen))
        curve = _curve(powers, sizes, dict(zip(chosen, inverse, strict=True)), tuple(forms))
        curve.check(problem)
    except (ArithmeticError, np.linalg.LinAlgError, VerificationError):
        return None
    return curve


def _leading(polynomial: Polynomial, powers: Sequence[int], sizes: np.ndarray) -> Polynomial:
    def growth(m: Monomial) -> int:
        return sum(powers[variable_of(a)] for a in m)

    terms = {m: c for m, c in polynomial.terms.items() if all(sizes[variable_of(a)] for a in m)}
    top = max(map(growth, terms), default=0)
    return Polynomial({m: float(c.real) for m, c in terms.items() if growth(m) == top})


def _solve(forms: Sequence[Polynomial], sizes: np.ndarray, moved: list[int]) -> np.ndarray:
    """Solve for some sizes in place. Return the slopes of the forms by their relative changes."""
    for _ in range(_NEWTON_STEPS):
        values, slopes = np.zeros(len(forms)), np.zeros((len(forms), len(sizes)))
        for k, form in enumerate(forms):
            terms = {
                m: c * math.prod(sizes[variable_of(a)] for a in m) for m, c in form.terms.items()
            }
            scale = sum(map(abs, terms.values()))
            for m, term in terms.items():
                values[k] += term / scale
                for a in m:
                    slopes[k, variable_of(a)] += term / scale
        if np.abs(values).max() <= _RESIDUAL:
            return slopes[:, moved]
        sizes[moved] *= np.exp(np.clip(np.linalg.lstsq(slopes[:, moved], -values, None)[0], -2, 2))
    raise ArithmeticError


def _curve(
    powers: Sequence[int],
    sizes: np.ndarray,
    rows: dict[int, np.ndarray],
    equations: tuple[int, ...],
) -> Curve:
    t, lowest, coordinates = Polynomial.variable(0), min(0, *powers), []
    for i, (power, size) in enumerate(zip(powers, sizes.tolist(), strict=True)):
        middle = Fraction(size).limit_denominator(10**12)
        across: dict[Monomial, Fraction] = {
            (letter(k),): shortened(Fraction(_WIDTH * x), 16)
            for k, x in enumerate(rows[i].tolist() if i in rows else (), 1)
        }
        coordinates.append((Polynomial(across) + 1) * middle * t ** (power - lowest))
    return Curve(tuple(coordinates), t**-lowest, equations)
