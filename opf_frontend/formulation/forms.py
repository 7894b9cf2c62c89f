"""Hermitian forms in doubles, each with a rigorous bound on its distance from the true one.

Only single IEEE operations are used, and no sine of the platform's, so that every machine builds
the same polynomials. Errors count in units of u = 2**-53, the relative error of one operation.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from opf_frontend.network import Branch
from opf_frontend.network.decimals import exact, nearest
from polyopt import Polynomial

ROUNDOFF = 2.0**-53
# From data within u of their decimals, 1 / (r + jx) is within 6 u. An own admittance then takes
# 1 u for the shunt and 4 u for the tap; a mutual one 4 u for the rotation and 2 u for the tap.
# The rest covers terms in u**2, and the rounding of the bound itself.
ADMITTANCE_ERROR = 14 * ROUNDOFF
# More than all that underflow can lose.
UNDERFLOW = 1e-60

_BITS = 128
_PI = 0x3_243F6A88_85A308D3_13198A2E_03707344  # times 2**_BITS, rounded down


class Form(NamedTuple):
    """A real-valued polynomial within ``error`` of the true one, wherever the voltage limits hold.

    ``size`` bounds the sum of its terms' moduli there. ``in_doubles`` tells whether arithmetic on
    its coefficients rounds. An infinite error means that no bound is known.
    """

    polynomial: Polynomial
    error: float = 0.0
    size: float = math.inf
    in_doubles: bool = False


class Admittance(NamedTuple):
    """A value within `ADMITTANCE_ERROR` times ``size`` of the true one, and no larger than that."""

    value: complex
    size: float


def total(forms: Sequence[Form]) -> Form:
    """Add forms: in doubles if all of them are, and otherwise exactly."""
    if len(forms) == 1:
        return forms[0]
    error, size = math.fsum([f.error for f in forms]), math.fsum([f.size for f in forms])
    if forms and all(f.in_doubles for f in forms):
        error += len(forms) * ROUNDOFF * size
        return Form(Polynomial.sum([f.polynomial for f in forms]), error, size, True)
    return Form(Polynomial.sum([f.polynomial.exact() for f in forms]), error, size)


@lru_cache(maxsize=2**12)
def turn(degrees: Fraction) -> complex:
    """Return the cosine and the sine, each correctly rounded up to 2**-100; exact on the axes."""
    quarters, rest = divmod(degrees, 90)
    angle, term = rest.numerator * _PI // (180 * rest.denominator), 1 << _BITS
    sums, power = [0, 0, 0, 0], 0
    while term:  # Taylor's series of exp(j angle), by the power of j
        sums[power % 4] += term
        power += 1
        term = (term * angle >> _BITS) // power
    cos, sin = (sums[0] - sums[2]) / (1 << _BITS), (sums[1] - sums[3]) / (1 << _BITS)
    return complex(*((cos, sin), (-sin, cos), (-cos, -sin), (sin, -cos))[quarters % 4])


def times(a: complex, b: complex) -> complex:
    """Multiply in separate operations, which no compiler can fuse."""
    return complex(a.real * b.real - a.imag * b.imag, a.real * b.imag + a.imag * b.real)


def admittances(branch: Branch) -> tuple[Admittance, Admittance, Admittance, Admittance]:
    """Return Yff, Yft, Ytf and Ytt, as `Branch.admittances` defines them."""
    r, x, tap = nearest(branch.r_pu), nearest(branch.x_pu), nearest(branch.tap)
    square, half = r * r + x * x, nearest(branch.b_pu) / 2
    g, b, size = r / square, -x / square, 1 / math.sqrt(square)
    own = []
    for more_g, more_b, scale in (
        (nearest(branch.g_from_pu), nearest(branch.b_from_pu), tap * tap),
        (nearest(branch.g_to_pu), nearest(branch.b_to_pu), 1.0),
    ):
        value = complex((g + more_g) / scale, (b + (half + more_b)) / scale)
        own.append(Admittance(value, (size + abs(half) + abs(more_g) + abs(more_b)) / scale))
    forward = backward = complex(-g / tap, -b / tap)
    if branch.shift_deg:
        rotation = turn(exact(branch.shift_deg))
        forward, backward = times(forward, rotation), times(forward, rotation.conjugate())
    return own[0], Admittance(forward, size / tap), Admittance(backward, size / tap), own[1]


def gaussian(real: Fraction, imag: Fraction) -> Polynomial:
    """Return ``real + j imag`` as a constant that arithmetic keeps exact."""
    return Polynomial.constant(1j).exact() * imag + real


def exact_admittances(branch: Branch) -> tuple[Polynomial, Polynomial, Polynomial, Polynomial]:
    """Return the four admittances as rational constants. Only a phase shift is rounded."""
    r, x, tap = exact(branch.r_pu), exact(branch.x_pu), exact(branch.tap)
    series = gaussian(r, -x) / (r * r + x * x)
    rotation = Polynomial.constant(turn(exact(branch.shift_deg))).exact()
    start, end = exact_shunts(branch)
    mutual = series / -tap
    return (series + start) / tap**2, mutual * rotation, mutual * rotation.conjugate(), series + end


def exact_shunts(branch: Branch) -> tuple[Polynomial, Polynomial]:
    half = exact(branch.b_pu) / 2
    return (
        gaussian(exact(branch.g_from_pu), exact(branch.b_from_pu) + half),
        gaussian(exact(branch.g_to_pu), exact(branch.b_to_pu) + half),
    )


def cleared(polynomial: Polynomial) -> Polynomial:
    """Scale a real polynomial by nearly 1, so that its coefficients become decimals.

    A proof puts all its terms over one denominator, which must not grow with each constraint.
    """
    common = math.lcm(*[c.denominator for c in polynomial.terms.values()])
    odd = common // math.gcd(common, 10 ** common.bit_length())
    unit = 1 << odd.bit_length() + 60
    return polynomial if odd == 1 else polynomial * Fraction(unit // odd * odd, unit)
