"""PolyOPF as Josz, Maeght, Panciatici and Gilbert state it, in their (17) to (24).

The variables are the real parts of the n voltages, the imaginary parts of all but the last, and
then any outputs that the paper's model of one unit per bus cannot eliminate.
"""

import math

import numpy as np

from opf_frontend.network import Network
from opf_frontend.network.decimals import exact
from polyopt import Equality, Inequality, Polynomial, Problem, Variable


def real_problem(problem: Problem, network: Network) -> Problem:
    """Restate the complex form with the last phase fixed, quartic MVA limits and the ball."""
    n, ids = len(network.buses), [bus.id for bus in network.buses]
    real = [Polynomial.variable(k) for k in range(len(problem.variables) + n - 1)]
    images = {k: real[k] + (real[n + k] * 1j).exact() for k in range(n - 1)}
    images |= {n - 1: real[n - 1]}
    images |= {k: real[k + n - 1] for k in range(n, len(problem.variables))}

    def restated(polynomial: Polynomial) -> Polynomial:
        return polynomial.exact().substitute(images)

    constraints: list[Equality | Inequality] = [
        *(Equality(restated(c.polynomial), c.name, c.error) for c in problem.equalities),
        *(Inequality(restated(c.polynomial), c.name, c.error) for c in problem.inequalities),
    ]
    for cone in problem.cones:
        squares = Polynomial.sum(restated(part) ** 2 for part in cone.components)
        constraints.append(Inequality(restated(cone.radius) ** 2 - squares, cone.name))

    voltages = problem.variables[:n]
    squares_of = [restated(voltage.quantity(k)) for k, voltage in enumerate(voltages)]
    for bus, square, voltage in zip(ids[:-1], squares_of, voltages, strict=False):
        if voltage.lower is not None:
            constraints.append(Inequality(square - voltage.lower, f"vm_min[{bus}]"))
        if voltage.upper is not None:
            constraints.append(Inequality(voltage.upper - square, f"vm_max[{bus}]"))
    ceilings = [v.upper for v in voltages if v.upper is not None]
    if len(ceilings) == n:
        constraints.append(Inequality(sum(ceilings) - Polynomial.sum(squares_of), "ball"))

    last = network.buses[-1]
    constraints.append(Inequality(real[n - 1] - exact(last.vmin_pu), f"vm_min[{last.id}]"))
    if last.vmax_pu < math.inf:
        constraints.append(Inequality(exact(last.vmax_pu) - real[n - 1], f"vm_max[{last.id}]"))

    # Ranges on these variables would strengthen the paper's relaxations. Proofs derive their own.
    names = [*(f"re_v[{bus}]" for bus in ids), *(f"im_v[{bus}]" for bus in ids[:-1])]
    variables = [Variable.real(name) for name in names]
    variables += problem.variables[n:]
    return Problem(restated(problem.objective), constraints, variables=variables)


def to_real(point: np.ndarray, buses: int) -> np.ndarray:
    """Map a point of the complex form to the real form."""
    voltages = point[:buses] * np.exp(-1j * np.angle(point[buses - 1]))
    return np.concatenate([voltages.real, voltages.imag[:-1], point[buses:].real])


def to_complex(point: np.ndarray, buses: int) -> np.ndarray:
    """Map a point of the real form to the complex form."""
    voltages = point[:buses].real + 1j * np.append(point[buses : 2 * buses - 1].real, 0.0)
    return np.concatenate([voltages, point[2 * buses - 1 :]])
