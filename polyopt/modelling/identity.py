"""Writes a certificate's identities in SymPy, in the problem's own variables."""

from fractions import Fraction
from typing import Any, NamedTuple

import sympy as sp

from polyopt.algebra.polynomial import Polynomial
from polyopt.algebra.scalar import ComplexRational, exact
from polyopt.algebra.sympy_io import to_sympy
from polyopt.certificate.document import Certificate
from polyopt.certificate.expansion import Expander
from polyopt.certificate.linear.proof import LinearProof
from polyopt.certificate.proof import Proof
from polyopt.certificate.residual import residual
from polyopt.certificate.terms import ConeProduct, Multiple, Squares, Term
from polyopt.certificate.tree import claims, deciding_proof, flatten, under_cutoff
from polyopt.certificate.widening import certain_cone, certain_matrix, certain_polynomial
from polyopt.errors import InputError
from polyopt.modelling.symbolic import symbols_of
from polyopt.problem import Fact
from polyopt.problem.program import Problem


class Gram(NamedTuple):
    """The term ``factor * basis.H * matrix * basis``, where ``names`` are those in the factor."""

    names: tuple[str, ...]
    factor: Any
    basis: sp.Matrix
    matrix: sp.Matrix

    def polynomial(self) -> Any:
        """Return the sum of squares, without the factor."""
        mirrored = self.basis.applyfunc(_conjugate).T
        return sp.expand((mirrored * self.matrix * self.basis)[0])

    def __repr__(self) -> str:
        return f"<Gram: {len(self.basis)} rows, times {' * '.join(self.names) or 1}>"


def identities(certificate: Certificate, every: bool) -> list["Identity"]:
    """Return the identity that decides the bound, or with ``every`` all of them."""
    if certificate.curve is not None:
        raise InputError("a curve proves that there is no bound, so there is no identity")
    flat = flatten(certificate.root)
    deciding, start = deciding_proof(flat), under_cutoff(certificate.problem, certificate.cutoff)
    found = []
    for _, stored, claim, problem in claims(flat, start):
        if isinstance(claim, Proof) and (every or stored is deciding):
            if isinstance(claim, LinearProof):
                raise InputError(
                    "this bound is proven by a linear branch and cut, which has no single identity;"
                    " solve with order=... to get one"
                )
            found.append(Identity(claim, problem))
    if not found:
        raise InputError("this bound is not proven by an identity")
    return found if every else found[-1:]


class Identity:
    def __init__(self, proof: Proof, problem: Problem) -> None:
        self.proof, self.problem = proof, problem
        self.expander = Expander(problem, proof.scaling)
        self.symbols = symbols_of(problem.variables)
        self.scaled = list(self.symbols)
        for i, (shift, scale) in proof.scaling.maps.items():
            self.scaled[i] = (self.symbols[i] - sp.Rational(shift)) / sp.Rational(scale)

    def equation(self) -> sp.Eq:
        proof, expander = self.proof, self.expander
        products = [product for term in proof.terms for product in expander.products(term)]
        left, factor = proof.polynomial, Fraction(1)
        if proof.bound is None:
            entries, denominator = residual(expander, Polynomial(), products)
            # Scaled so that the terms sum to about -1, which leaves a small remainder.
            factor = next(
                (Fraction(denominator, a) for m, a, _ in entries if not m and a > 0), factor
            )
            left = left / factor
        entries, denominator = residual(expander, left, products)
        rest = Polynomial({m: _complex(a, b) for m, a, b in entries}).real_part() / denominator
        summands = [part for term in proof.terms for part in self._summands(term, factor)]
        summands += [to_sympy(rest * factor, self.scaled)] if rest else []
        right = sp.Add(*summands, evaluate=False)
        return sp.Eq(to_sympy(proof.polynomial, self.symbols), right, evaluate=False)

    def gram_matrices(self) -> list[Gram]:
        sums: dict[tuple[Any, ...], sp.Matrix] = {}
        for term in self.proof.terms:
            if isinstance(term, Squares) and term.matrix is None:
                rows = sp.Matrix(term.real)
                rows += sp.I * sp.Matrix(term.imag) if term.imag else sp.zeros(*rows.shape)
                matrix = (rows.H * rows).expand() * sp.Rational(exact(term.weight))
                key = term.factors, term.basis
                sums[key] = sums[key] + matrix if key in sums else matrix
        return [
            Gram(
                tuple(map(self._name, facts)),
                sp.Mul(*map(self._fact, facts)),
                sp.Matrix([to_sympy(Polynomial({m: 1}), self.scaled) for m in basis]),
                matrix,
            )
            for (facts, basis), matrix in sums.items()
        ]

    def multipliers(self) -> dict[str, Any]:
        pairs = [(" * ".join(g.names) or "1", g.polynomial()) for g in self.gram_matrices()]
        for term in self.proof.terms:
            if isinstance(term, Multiple):
                name = self.expander.stated(term.equality).name
                pairs.append((name, to_sympy(term.multiplier.exact(), self.scaled)))
        names = dict.fromkeys(name for name, _ in pairs)
        return {name: sp.expand(sum(p for key, p in pairs if key == name)) for name in names}

    def _fact(self, fact: Fact) -> Any:
        return to_sympy(certain_polynomial(self.problem, fact), self.symbols)

    def _name(self, fact: Fact) -> str:
        """A range, and what a lemma or a case adds, is named by its polynomial."""
        problem = self.problem
        listed: dict[str, Any] = {"inequality": problem.inequalities, "cone": problem.cones}
        name = listed[fact.kind][fact.position].name if fact.kind in listed else ""
        return name or f"({self._fact(fact)})"

    def _summands(self, term: Term, factor: Fraction) -> list[Any]:
        problem, symbols = self.problem, self.symbols
        if isinstance(term, Multiple):
            equality = to_sympy(self.expander.stated(term.equality).polynomial, symbols)
            multiple = _product(to_sympy(term.multiplier.exact() * factor, self.scaled), equality)
            if charge := self.expander.charge(term):
                return [sp.Add(multiple, sp.Rational(charge * factor), evaluate=False)]
            return [multiple]
        if isinstance(term, ConeProduct):
            cone = problem.cones[term.cone]
            pairs = zip(term.vector, certain_cone(cone), strict=True)
            parts = [
                _product(sp.Rational(exact(x) * factor), to_sympy(p, symbols)) for x, p in pairs
            ]
            return [sp.Add(*parts, evaluate=False)]
        return [self._square(term, row, factor) for row in range(len(term.real))]

    def _square(self, term: Squares, row: int, factor: Fraction) -> Any:
        real = term.real[row]
        imag = term.imag[row] if term.imag else (0,) * len(real)
        top, size = max(1, *map(abs, real + imag)), len(term.basis)
        entries = [_complex(a, b) * Fraction(1, top) for a, b in zip(real, imag, strict=True)]
        roots = [
            Polynomial.sum(Polynomial({m: entries[first + i]}) for i, m in enumerate(term.basis))
            for first in range(0, len(real), size)
        ]
        pairs = [(to_sympy(q, self.scaled), to_sympy(q.conjugate(), self.scaled)) for q in roots]
        if term.matrix is None:
            q, mirror = pairs[0]
            square = q**2 if q == mirror else _product(q, mirror)
        else:
            matrix = certain_matrix(self.problem, term.matrix)
            parts = [
                _product(to_sympy(matrix[r][s], self.symbols), q, mirror)
                for r, (q, _) in enumerate(pairs)
                for s, (_, mirror) in enumerate(pairs)
            ]
            square = sp.Add(*parts, evaluate=False)
        facts = map(self._fact, term.factors)
        return _product(sp.Rational(exact(term.weight) * factor * top * top), *facts, square)


def _conjugate(element: Any) -> Any:
    """Conjugate an element of a basis. A symbol that is not declared complex is real."""
    real = [s for s in element.free_symbols if s.is_complex is None]
    return sp.conjugate(element).xreplace({sp.conjugate(s): s for s in real})


def _complex(real: int, imag: int) -> Any:
    return exact(ComplexRational(Fraction(real), Fraction(imag)))


def _product(*factors: Any) -> Any:
    return sp.Mul(*[factor for factor in factors if factor != 1], evaluate=False)
