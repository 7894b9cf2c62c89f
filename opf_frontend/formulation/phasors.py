"""Voltages, currents and powers as polynomials."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial
from typing import NamedTuple

from opf_frontend.formulation import forms
from opf_frontend.formulation.forms import ADMITTANCE_ERROR, ROUNDOFF, UNDERFLOW, Admittance, Form
from opf_frontend.network import Branch
from opf_frontend.network.decimals import exact, nearest
from polyopt import Polynomial

Entries = list[tuple[int, int, complex]]
# Of a product of two admittances: the errors of both, and of the multiplication.
_PRODUCT_ERROR = 2 * ADMITTANCE_ERROR + 4 * ROUNDOFF


class Terminal(NamedTuple):
    """The power that enters a branch at one end, and a function for its current, squared."""

    p: Form
    q: Form
    current_squared: Callable[[], Form]


@dataclass
class Phasors:
    """The nodes of a network: its buses, and the inner sides of transformers that can move.

    A node's number is that of a complex variable, which is its voltage unless ``images`` has
    another polynomial for that. ``ceilings`` bound the voltages' moduli. Forms are in doubles where
    those are finite, and rational elsewhere or if that is asked for.
    """

    ceilings: dict[int, float]
    is_rational: bool = False
    images: dict[int, Polynomial] = field(default_factory=dict)

    def voltage(self, node: int) -> Polynomial:
        return self.images.get(node) or Polynomial.variable(node, is_complex=True)

    def product(self, i: int, j: int) -> Polynomial:
        """Return ``V_i conj(V_j)``."""
        return self.voltage(i) * self.voltage(j).conjugate()

    def shunt(self, node: int, coefficient: float) -> Form:
        """Return ``coefficient |V|^2``."""
        if self.is_rational or self.ceilings[node] == math.inf:
            return Form(self.product(node, node) * exact(coefficient))
        value = nearest(coefficient)
        size = abs(value) * self.ceilings[node] * self.ceilings[node]
        return self._form([(node, node, value)], 2 * ROUNDOFF, size)

    def cosine(self, i: int, j: int, degrees: Fraction) -> Form:
        """Return ``|V_i| |V_j| cos(angle_i - angle_j - degrees)``."""
        size = self.ceilings[i] * self.ceilings[j]
        form = self._form([(i, j, forms.turn(-degrees))], 2 * ROUNDOFF, size)
        return form if degrees % 90 else form._replace(error=0.0)

    def terminals(self, branch: Branch, f: int, t: int) -> tuple[Terminal, Terminal]:
        """Return both ends of a branch between two nodes."""
        if self.is_rational or self.ceilings[f] + self.ceilings[t] == math.inf:
            start, end = self.voltage(f), self.voltage(t)
            a, b, c, d = forms.exact_admittances(branch)
            error = math.inf if exact(branch.shift_deg) % 90 else 0.0
            return (
                exact_terminal(start, a * start + b * end, error),
                exact_terminal(end, c * start + d * end, error),
            )
        yff, yft, ytf, ytt = forms.admittances(branch)
        return self._terminal(f, yff, t, yft), self._terminal(t, ytt, f, ytf)

    def _terminal(self, near: int, own: Admittance, far: int, mutual: Admittance) -> Terminal:
        current = own.size * self.ceilings[near] + mutual.size * self.ceilings[far]
        size, a, b = self.ceilings[near] * current, own.value, mutual.value
        active: Entries = [(near, near, a.real), (near, far, b.conjugate())]
        reactive: Entries = [(near, near, -a.imag), (near, far, complex(-b.imag, -b.real))]
        return Terminal(
            self._form(active, ADMITTANCE_ERROR, size),
            self._form(reactive, ADMITTANCE_ERROR, size),
            partial(self._squared, near, a, far, b, current),
        )

    def _squared(self, i: int, a: complex, j: int, b: complex, modulus: float) -> Form:
        """Return ``|a V_i + b V_j|^2``, given a bound on the sum of the two moduli."""
        entries = [(k, k, forms.times(c, c.conjugate())) for k, c in ((i, a), (j, b))]
        entries.append((i, j, forms.times(a + a, b.conjugate())))
        return self._form(entries, _PRODUCT_ERROR, modulus * modulus)

    def _form(self, entries: Entries, relative_error: float, size: float) -> Form:
        polynomial, error = Polynomial.hermitian(entries), relative_error * size + UNDERFLOW
        if self.images and not self.images.keys().isdisjoint(polynomial.variables):
            return Form(polynomial.exact().substitute(self.images), error, size)
        return Form(polynomial, error, size, True)


def exact_terminal(voltage: Polynomial, current: Polynomial, error: float = 0.0) -> Terminal:
    power = voltage * current.conjugate()
    return Terminal(
        Form(power.real_part(), error),
        Form(power.imag_part(), error),
        lambda: Form(current * current.conjugate(), error),
    )
