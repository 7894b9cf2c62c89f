"""The answer to the question whether a polynomial is a sum of squares."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import sympy as sp

from polyopt.algebra.polynomial import Polynomial
from polyopt.algebra.sympy_io import to_sympy
from polyopt.display import facts
from polyopt.errors import UndecidedError, VerificationError
from polyopt.modelling.certificate import Certificate
from polyopt.modelling.symbolic import symbols_of
from polyopt.sos.identity import Identity
from polyopt.sos.separation import Separation


@dataclass(frozen=True, repr=False)
class Separator:
    """A linear functional L, given by rational ``moments``, with ``value = L(p) < 0``.

    Its ``matrix`` on the ``basis`` is positive semidefinite, so L is nonnegative on every square
    that could occur in p. If L is the evaluation at a point, that is ``point``.
    """

    basis: list[Any]
    moments: dict[Any, Any]
    value: Any
    point: dict[Any, Any] | None

    @property
    def matrix(self) -> Any:
        size = len(self.basis)
        return sp.Matrix(
            size, size, lambda i, j: self.moments.get(self.basis[i] * self.basis[j], 0)
        )

    def __repr__(self) -> str:
        where = f"{len(self.moments)} moments" if self.point is None else f"the point {self.point}"
        return f"<Separator: {where}, value {self.value}>"


@dataclass(frozen=True, repr=False)
class SosResult:
    """Whether ``multiplier * polynomial`` is a sum of squares (with the constraints as factors).

    ``"sos"`` and ``"not_sos"`` have both been checked in exact arithmetic. In a condition, an
    ``"undecided"`` result raises `UndecidedError`.
    """

    status: Literal["sos", "not_sos", "undecided"]
    polynomial: Any
    multiplier: Any = sp.Integer(1)
    message: str = ""
    _evidence: Identity | Separation | None = field(default=None, compare=False)

    def __bool__(self) -> bool:
        if self.status == "undecided":
            raise UndecidedError(self.message)
        return self.status == "sos"

    def _sympy(self, polynomial: Polynomial) -> Any:
        assert self._evidence is not None
        return to_sympy(polynomial, symbols_of(self._evidence.problem.variables))

    @property
    def _identity(self) -> Identity:
        if not isinstance(self._evidence, Identity):
            error = UndecidedError if self._evidence is None else VerificationError
            raise error(f"there is no decomposition: {self.message}")
        return self._evidence

    @cached_property
    def squares(self) -> list[tuple[Any, Any]]:
        """Pairs ``(w, q)`` for the terms ``w * q**2``.

        Each w is a positive rational, times the polynomial of an inequality if there are any.
        """
        fact = self._identity.problem.polynomial_of
        return [
            (
                sp.Mul(sp.Rational(weight), sp.Mul(*(self._sympy(fact(f)) for f in factors))),
                self._sympy(root),
            )
            for weight, root, factors in self._identity.squares
        ]

    @cached_property
    def multiples(self) -> list[tuple[Any, Any]]:
        """Pairs ``(m, h)`` for the terms ``m * h``, where ``h = 0`` is a constraint."""
        equalities = self._identity.problem.equalities
        return [
            (self._sympy(multiplier), self._sympy(equalities[k].polynomial))
            for k, multiplier in self._identity.multiples
        ]

    def as_sympy(self) -> Any:
        """Return the sum of all terms, unexpanded. It expands to ``multiplier * polynomial``."""
        pairs = [(w, q**2) for w, q in self.squares] + self.multiples
        # SymPy would multiply a number into a constraint's polynomial, and merge it with the rest.
        held = [
            a * b if 1 in (a, b) else sp.Mul(a, b, evaluate=False)
            for a, b in pairs
            if (a * b).is_Add
        ]
        plain = sp.Add(*(a * b for a, b in pairs if not (a * b).is_Add))
        return sp.Add(*held, *(sp.Add.make_args(plain) if plain != 0 else ()), evaluate=False)

    @property
    def certificate(self) -> Certificate | None:
        """The decomposition as a proof of the bound 0, which can be saved and verified."""
        return self._evidence.certificate() if isinstance(self._evidence, Identity) else None

    @cached_property
    def separator(self) -> Separator | None:
        found = self._evidence
        if not isinstance(found, Separation):
            return None
        symbols = symbols_of(found.problem.variables)
        basis = {m for block in found.plan.blocks if not block.factors for m in block.basis}
        names = {m: to_sympy(Polynomial({m: 1}), symbols) for m in basis.union(found.moments)}
        return Separator(
            [names[m] for m in sorted(basis, key=lambda m: (len(m), m))],
            {names[m]: sp.Rational(y) for m, y in found.moments.items()},
            sp.Rational(found.riesz(found.problem.cost)),
            None
            if found.point is None
            else dict(zip(symbols, map(sp.Rational, found.point), strict=True)),
        )

    def verify(self) -> bool:
        """Check the evidence for the status again. Return ``True``, or raise."""
        if self._evidence is None:
            raise UndecidedError(self.message)
        self._evidence.check()
        return True

    def __repr__(self) -> str:
        return f"<SosResult: {self.status}; {self.message}>"

    def _repr_html_(self) -> str | None:
        pairs = [("status", self.status), ("message", self.message)]
        return None if self.status == "sos" else facts("Sum of squares", pairs)

    def _repr_latex_(self) -> str | None:
        if self.status != "sos":
            return None
        return f"${sp.latex(self.multiplier * self.polynomial)} = {sp.latex(self.as_sympy())}$"
