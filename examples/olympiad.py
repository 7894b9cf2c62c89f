"""Prove Nesbitt's and Schur's inequalities as they are stated, with no bounds on the variables."""

import sympy as sp

import polyopt

a, b, c = sp.symbols("a b c", positive=True)
nesbitt = polyopt.minimize(a / (b + c) + b / (c + a) + c / (a + b))
print(f"Nesbitt: {nesbitt.status}, the sum is at least {nesbitt.bound:.7f}")
print("  least at", {symbol: round(x, 4) for symbol, x in nesbitt.solutions[0].items()})

x, y, z = sp.symbols("x y z", nonnegative=True)
schur = polyopt.minimize(x * (x - y) * (x - z) + y * (y - z) * (y - x) + z * (z - x) * (z - y))
print(f"Schur: {schur.status}, the sum is at least {schur.bound:.2g}")
print("Both certificates verify:", nesbitt.certificate.verify() and schur.certificate.verify())
