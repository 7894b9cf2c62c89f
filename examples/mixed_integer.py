"""Choose which units run, and how hard, when each has a fixed cost and a cubic fuel curve."""

import sympy as sp

import polyopt

# The least and the most output, the fixed cost, and the fuel cost's coefficients by rising power.
UNITS = [
    (2, 9, 30, (4, sp.Rational(-1, 2), sp.Rational(1, 20))),
    (1, 6, 12, (6, sp.Rational(-1, 4), sp.Rational(1, 10))),
    (3, 8, 25, (3, sp.Rational(1, 5), 0)),
    (1, 4, 6, (9, 0, sp.Rational(1, 8))),
]
DEMAND = 15

on = sp.symbols(f"on:{len(UNITS)}", integer=True)
output = sp.symbols(f"output:{len(UNITS)}")
cost, constraints = 0, [sp.Eq(sum(output), DEMAND)]
for switch, p, (least, most, fixed, fuel) in zip(on, output, UNITS, strict=True):
    cost += fixed * switch + sum(c * p ** (k + 1) for k, c in enumerate(fuel))
    constraints += [switch >= 0, switch <= 1, p >= least * switch, p <= most * switch]

result = polyopt.minimize(cost, constraints)
low, high = result.certificate.enclosure
print(f"{result.status}: the least cost lies in [{float(low):.5f}, {float(high):.5f}]")
for switch, p in zip(on, output, strict=True):
    print(f"  {p}: {result.solutions[0][p]:.3f}" if result.solutions[0][switch] else f"  {p}: off")
