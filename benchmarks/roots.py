"""Times the exact method of `real_roots`, and prints the table of docs/roots.md."""

import sys
import time
from pathlib import Path

import sympy as sp

import polyopt

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.systems import cyclic, katsura  # noqa: E402


def main() -> None:
    x = sp.Symbol("x")
    systems = [
        ("Chebyshev's polynomial of degree 200", 200, [sp.chebyshevt(200, x)]),
        ("x⁶⁰ − 2(1000x − 1)², with two roots 10⁻⁹³ apart", 60, [x**60 - 2 * (1000 * x - 1) ** 2]),
        *((f"Katsura-{n}", 2**n, katsura(n)) for n in (5, 6, 7, 8)),
        ("cyclic-5", 70, cyclic(5)),
        ("cyclic-6", 156, cyclic(6)),
    ]
    polyopt.real_roots(x)  # loads the modules
    for name, count, equations in systems:
        started = time.process_time()
        roots = polyopt.real_roots(equations, method="exact", time_limit=600)
        found = len(roots.solutions) if roots.proven else "not found"
        print(f"| {name} | {count} | {found} | {time.process_time() - started:.1f} |", flush=True)


if __name__ == "__main__":
    main()
