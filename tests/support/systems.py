"""The classic test systems of polynomial equations."""

import sympy as sp


def katsura(n):
    u = sp.symbols(f"u:{n + 1}")
    mirrored = {k: u[abs(k)] for k in range(-n, n + 1)}
    rows = [sum(v * mirrored.get(m - k, 0) for k, v in mirrored.items()) - u[m] for m in range(n)]
    return [sum(mirrored.values()) - 1, *rows]


def cyclic(n):
    u = sp.symbols(f"u:{n}")
    twice = u + u
    sums = [sum(sp.prod(twice[i : i + length]) for i in range(n)) for length in range(1, n)]
    return [*sums, sp.prod(u) - 1]
