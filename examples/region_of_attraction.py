"""Prove that an ellipse is drawn to the origin by Van der Pol's oscillator in reverse, and plot it.

V solves Lyapunov's equation for the linear part. The program finds the largest level at which
(x**2 + y**2) (V - level) + q * dV/dt is a sum of squares for some polynomial q. Then dV/dt has no
zero inside that level set but the origin, near which it is negative.
"""

import matplotlib.pyplot as plt
import numpy as np
import sympy as sp
from scipy.integrate import solve_ivp

import polyopt

x, y, level = sp.symbols("x y level")
flow = sp.Matrix([-y, x + (x**2 - 1) * y])
energy = (3 * x**2 - 2 * x * y + 2 * y**2) / 2
rate = (sp.Matrix([energy]).jacobian([x, y]) * flow)[0]

program = polyopt.SosProgram([level])
program.require_sos((x**2 + y**2) * (energy - level) + program.polynomial([x, y], 2) * rate)
solution = program.solve(maximize=level, gap=1e-4)
print(f"{solution.status}: every path from {energy} < {solution.value:.4f} tends to the origin")

# The true region ends at the limit cycle, which attracts when time runs backwards.
speed = sp.lambdify([x, y], list(flow))
path = solve_ivp(lambda _, u: speed(*u), (0, -60), [1, 0], dense_output=True, rtol=1e-8).sol
grid = np.meshgrid(np.linspace(-3, 3, 200), np.linspace(-3, 3, 200))
figure, axes = plt.subplots(figsize=(5, 5))
axes.streamplot(*grid, *speed(*grid), color="0.8", linewidth=0.6)
axes.contourf(*grid, sp.lambdify([x, y], energy)(*grid), [0, solution.value], alpha=0.5)
axes.plot(*path(np.linspace(-50, -60, 500)), "k")
axes.set(xlabel="x", ylabel="y", title="Proven region (shaded) inside the limit cycle")
figure.savefig("region_of_attraction.png")
print("The plot is in region_of_attraction.png.")
