"""What an identity leaves over, and a lower bound on it from the variables' ranges."""

from collections.abc import Sequence
from fractions import Fraction

from flint import fmpq

from polyopt.algebra.monomial import Monomial, conjugate, is_complex_letter, variable_of
from polyopt.algebra.polynomial import Polynomial
from polyopt.algebra.rounding import ceiling_root, root_above
from polyopt.certificate.expansion import (
    Expander,
    Integral,
    Product,
    check_monomials,
    ratio,
    sum_of_products,
)

# An end of an interval is (0, value), or (1, 1) or (-1, -1) for an infinity: tuples order these.
End = tuple[int, fmpq]
_ZERO, _ONE = (0, fmpq(0)), (0, fmpq(1))
_ABOVE, _BELOW = (1, fmpq(1)), (-1, fmpq(-1))
_MINUS_ONE = Integral([((), -1, 0)], 1)


def real_part(polynomial: Integral) -> Integral:
    """Return a polynomial with the same real part, with one of each two conjugate monomials."""
    folded: dict[Monomial, tuple[int, int]] = {}
    for m, a, b in polynomial.entries:
        mirror = conjugate(m)
        if mirror <= m:
            m, b = mirror, 0 if mirror == m else -b
        c, d = folded.get(m, (0, 0))
        folded[m] = (a + c, b + d)
    return Integral([(m, a, b) for m, (a, b) in folded.items() if a or b], polynomial.denominator)


def residual(expander: Expander, target: Polynomial, products: Sequence[Product]) -> Integral:
    """Return ``target - sum of products``, as `real_part` gives it."""
    entries, denominator = sum_of_products([(expander.scaled(target), _MINUS_ONE), *products])
    check_monomials(expander.problem, [m for m, _, _ in entries])
    return real_part(Integral([(m, -a, -b) for m, a, b in entries], denominator))


def _times(left: End, right: End) -> End:
    value = left[1] * right[1]
    if (left[0] or right[0]) and value != 0:
        return _ABOVE if value > 0 else _BELOW
    return 0, value


class Box:
    """The ranges of the scaled variables. If one is empty, any bound over the box is true."""

    def __init__(self, expander: Expander) -> None:
        self._variables, self._scaling = expander.problem.variables, expander.scaling
        self._intervals: dict[Monomial, tuple[End, End]] = {(): (_ONE, _ONE)}
        self._radii: dict[int, End] = {}

    def _range(self, index: int) -> tuple[End, End]:
        variable = self._variables[index]
        lower, upper = self._scaling.range_of(index, variable)
        low = _BELOW if lower is None else (0, fmpq(*ratio(lower)))
        high = _ABOVE if upper is None else (0, fmpq(*ratio(upper)))
        return (max(low, _ZERO), max(high, _ZERO)) if variable.is_complex else (low, high)

    def interval(self, monomial: Monomial) -> tuple[End, End]:
        """Return the range of a monomial that is its own conjugate."""
        if monomial not in self._intervals:
            indices = [*map(variable_of, monomial)]
            middle, last = indices[len(indices) // 2], indices[-1]
            cut = indices.index(middle) or indices.index(last)  # between two variables
            if cut:
                left, right = self.interval(monomial[:cut]), self.interval(monomial[cut:])
                ends = [_times(a, b) for a in left for b in right]
            else:
                low, high = self._range(last)
                power = monomial.count(monomial[-1])
                ends = [_ONE, _ONE]
                for _ in range(power):
                    ends = [_times(ends[0], low), _times(ends[1], high)]
                if low <= _ZERO <= high:
                    ends.append(_ZERO)
            self._intervals[monomial] = min(ends), max(ends)
        return self._intervals[monomial]

    def modulus(self, monomial: Monomial) -> End:
        """Return an upper bound on the modulus of a monomial."""
        product = _ONE
        for a in monomial:
            if a not in self._radii:
                low, high = self._range(variable_of(a))
                radius = max((-low[0], -low[1]), high)
                if is_complex_letter(a) and not radius[0]:
                    radius = 0, fmpq(*ratio(root_above(as_fraction(radius[1]))))
                self._radii[a] = radius
            product = _times(product, self._radii[a])
        return product

    def least(self, monomial: Monomial, a: int, b: int) -> End:
        """Return a lower bound on the real part of ``(a + ib) * monomial``."""
        if conjugate(monomial) == monomial:
            return _times((0, fmpq(a)), self.interval(monomial)[a < 0])
        size = fmpq(-ceiling_root(a * a + b * b << 128), 1 << 64)
        return _times((0, size), self.modulus(monomial))

    def lower_bound(self, polynomial: Integral) -> Fraction | None:
        """Bound a real part from below, monomial by monomial. ``None`` is minus infinity."""
        total = fmpq(0)
        for entry in polynomial.entries:
            infinite, value = self.least(*entry)
            if infinite:
                return None
            total += value
        return as_fraction(total / polynomial.denominator)


def as_fraction(value: fmpq) -> Fraction:
    return Fraction(int(value.p), int(value.q))
