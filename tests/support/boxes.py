"""Small problems whose first relaxation leaves a gap."""

import itertools
from pathlib import Path

import numpy as np
import sympy as sp

import opf_frontend as opf
import polyopt

CASES = Path(__file__).parents[2] / "examples" / "cases"


def concave_on_a_box(seed, size=6):
    """A quadratic that is concave in each variable, with its minimum found among the corners."""
    rng, xs = np.random.default_rng(seed), sp.symbols(f"x:{size}")
    q = np.triu(rng.integers(-9, 10, (size, size)), 1) - np.diag(rng.integers(0, 2, size))
    c = rng.integers(-4, 5, size)
    cost = (sp.Matrix(xs).T * sp.Matrix(q) * sp.Matrix(xs))[0] + sp.Matrix(c).dot(xs)
    corners = np.array(list(itertools.product((-1, 2), repeat=size)))
    optimum = (((corners @ q) * corners).sum(axis=1) + corners @ c).min()
    return polyopt.Problem(cost, [b for x in xs for b in (x >= -1, x <= 2)]), int(optimum)


def wb2():
    return opf.formulate(opf.load(CASES / "wb2.m").with_bus(2, vmax_pu=1.022)).problem
