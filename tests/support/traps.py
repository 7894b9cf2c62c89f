"""Seeded problems on which a tolerance gives a wrong value. Each returns its exact least cost."""

import itertools
from fractions import Fraction

from polyopt import Equality, Inequality, Polynomial, Variable


def _decimal(rng, low, high):
    return Fraction(rng.randint(10 * low, 10 * high), 10)


def _boxed(names, low, high):
    return [Variable(name, lower=low, upper=high) for name in names]


def switches(rng):
    """A tiny demand must pass one of some big-M switches. Or all must stay off, and it cannot."""
    count, big = rng.randint(1, 3), 10 ** rng.randint(4, 9)
    demand, is_declared = Fraction(1, 10 ** rng.randint(1, 5)), rng.random() < 0.5
    flows = [Polynomial.variable(k) for k in range(count)]
    gates = [Polynomial.variable(count + k) for k in range(count)]
    variables = _boxed([f"x{k}" for k in range(count)], 0, 10)
    variables += [(Variable.binary if is_declared else Variable)(f"y{k}") for k in range(count)]
    rows = [Inequality(y * big - x) for x, y in zip(flows, gates, strict=True)]
    rows += [Inequality(Polynomial.sum(flows) - demand)]
    rows += [] if is_declared else [Equality(y * y - y) for y in gates]
    prices = [(_decimal(rng, 1, 100), _decimal(rng, 0, 5)) for _ in flows]
    cost = Polynomial.sum(
        y * fixed + x * x * rate for x, y, (fixed, rate) in zip(flows, gates, prices, strict=True)
    )
    if rng.random() < 0.15:
        return cost, [*rows, Inequality(Fraction(1, 2) - Polynomial.sum(gates))], variables, None
    # A second switch costs at least 1, and saves less than 5 * demand**2.
    return cost, rows, variables, min(fixed + rate * demand**2 for fixed, rate in prices)


def flat(rng):
    """A high power pins a variable, which a violation of 1e-9 would let move far."""
    x, y = map(Polynomial.variable, range(2))
    centre, slope, power = _decimal(rng, -1, 1), _decimal(rng, 1, 9), rng.choice((2, 4, 6, 8))
    radius = rng.choice((0, 0, Fraction(1, 100), Fraction(1, 10**4)))
    bump = (y - centre) ** power - radius**power
    forms = [[Inequality(x - bump), Inequality(-x)], [Inequality(-bump)], [Equality(bump)]]
    rows = rng.choice(forms)
    return y * slope + x * x, rows, _boxed("xy", -2, 2), slope * (centre - radius)


def dependent(rng):
    """Two constraints that differ by a tiny multiple of a third, which then holds too."""
    x, y = map(Polynomial.variable, range(2))
    p, q, slope = _decimal(rng, -1, 1), _decimal(rng, -1, 1), _decimal(rng, 1, 5)
    curve = y - q - (x - p) * _decimal(rng, -2, 2) - (x - p) ** 2 * rng.choice((0, 1))
    near = curve + (x - p) * Fraction(1, 10 ** rng.randint(6, 13))
    forms = [[Equality(curve), Equality(near)], [Inequality(-curve), Inequality(near)]]
    rows = rng.choice([*forms, [Equality(curve), Inequality(near)]])
    return x * slope, rows, _boxed("xy", -2, 2), slope * p


def integers(rng):
    """Random polynomials in whole numbers, and a real variable that follows them in its range."""
    count = rng.randint(2, 6)
    lows = [rng.randint(-3, 1) for _ in range(count)]
    ranges = [range(low, low + rng.randint(2, 7 - count // 2 - count // 5)) for low in lows]
    n, t = [Polynomial.variable(k) for k in range(count)], Polynomial.variable(count)

    def polynomial(degree, terms):
        total = Polynomial({(): rng.randint(-3, 9)})
        for _ in range(terms):
            term = Polynomial({(): _decimal(rng, -5, 5)})
            for factor in rng.choices(n, k=rng.randint(1, degree)):
                term *= factor
            total += term
        return total

    own, aim = polynomial(rng.randint(2, 4), 3 * count), polynomial(1, 2)
    sides = [polynomial(rng.randint(1, 2), count) for _ in range(rng.randint(0, 3))]
    inside, line = [rng.choice(values) for values in ranges], polynomial(1, count)
    zeros = [line - line.evaluate(inside)] * (rng.random() < 0.3)
    costs = [
        own.evaluate(point) + max(abs(aim.evaluate(point)) - 2, 0) ** 2
        for point in itertools.product(*ranges)
        if all(g.evaluate(point) >= 0 for g in sides) and not any(h.evaluate(point) for h in zeros)
    ]
    variables = [Variable.integer(f"n{k}", r[0], r[-1]) for k, r in enumerate(ranges)]
    rows = [*map(Inequality, sides), *map(Equality, zeros)]
    return own + (t - aim) ** 2, rows, variables + _boxed("t", -2, 2), min(costs, default=None)


TRAPS = {trap.__name__: trap for trap in (switches, flat, dependent, integers)}
