"""A problem as other programs' formats hold it: in real variables, scalar rows and decimals."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from fractions import Fraction

from polyopt.algebra.monomial import is_conjugate_letter, variable_of
from polyopt.algebra.polynomial import Polynomial
from polyopt.algebra.scalar import ComplexRational
from polyopt.errors import InputError
from polyopt.problem import Equality, Fact, Inequality
from polyopt.problem.program import Problem

_LARGEST_FACTOR = 10**15  # A larger one would spoil the scale of a row for a solver in doubles.
_LONGEST_NUMBER = 400


class RealForm:
    """A problem's polynomials in real variables, which are found by name in ``names`` or added."""

    def __init__(self, problem: Problem, names: Sequence[str] = ()) -> None:
        self._problem, self.images = problem, []
        index = {name: k for k, name in enumerate(names)}
        own = [
            [f"{v.name}_re", f"{v.name}_im"] if v.is_complex else [v.name]
            for v in problem.variables
        ]
        for name, count in Counter(name for pair in own for name in pair).items():
            if count > 1:
                raise InputError(f"two variables would be written with the name {name}")
        for pair in own:
            self.images.append([index.setdefault(name, len(index)) for name in pair])
        self.names = list(index)
        self._is_unchanged = all(image == [i] for i, image in enumerate(self.images))

    def of(self, polynomial: Polynomial) -> Polynomial:
        if self._is_unchanged:
            return polynomial.exact()
        terms = []
        for monomial, coefficient in polynomial.exact().terms.items():
            term = Polynomial.constant(coefficient)
            for a in monomial:
                real, *imaginary = map(Polynomial.variable, self.images[variable_of(a)])
                unit = ComplexRational(Fraction(0), Fraction(-1 if is_conjugate_letter(a) else 1))
                term = term * (real + imaginary[0] * unit if imaginary else real)
            terms.append(term)
        return Polynomial.sum(terms)

    def rows(self, target: str) -> Iterator[Inequality | Equality]:
        """Yield the constraints, bounds aside. ``target`` names the format in a refusal."""
        problem = self._problem
        for matrix in problem.matrices:
            raise InputError(
                f"{target} has no matrix inequalities, such as {matrix.name or 'this'}"
            )
        for nonzero in problem.nonzero:
            raise InputError(f"{target} cannot keep {nonzero.name or 'a polynomial'} from being 0")
        for c in problem.inequalities + problem.equalities + problem.cones:
            if c.error:
                raise InputError(f"{target} cannot hold the error of {c.name or 'a constraint'}")
        for row in problem.inequalities + problem.equalities:
            yield type(row)(self.of(row.polynomial), row.name)
        for k, cone in enumerate(problem.cones):
            if cone.radius.degree or cone.radius.terms.get((), 0).real < 0:
                yield Inequality(self.of(cone.radius), cone.name and f"{cone.name}.radius")
            yield Inequality(self.of(problem.polynomial_of(Fact("cone", k))), cone.name)

    def bounds(self, index: int) -> Iterator[Inequality]:
        """Yield the bounds of one of the problem's variables, as rows."""
        problem, variable = self._problem, self._problem.variables[index]
        for fact in (Fact("lower", index), Fact("upper", index)):
            if getattr(variable, fact.kind) is not None:
                yield Inequality(
                    self.of(problem.polynomial_of(fact)), f"{variable.name}.{fact.kind}"
                )


def _odd_part(denominator: int) -> int:
    """Return what is left without the factors 2 and 5."""
    return denominator // math.gcd(denominator, 10 ** denominator.bit_length())


def decimal_factor(polynomials: Iterable[Polynomial]) -> int:
    """Return a whole number that makes all coefficients finite decimals, or 1 if it is large."""
    denominators = (Fraction(c).denominator for p in polynomials for c in p.terms.values())
    factor = math.lcm(*map(_odd_part, denominators))
    return factor if factor < _LARGEST_FACTOR else 1


def literal(value: Fraction) -> str:
    """Write a finite decimal in full, and anything else as the nearest double."""
    if value.denominator == 1:
        return str(value.numerator)
    shortest = repr(float(value))
    if Fraction(shortest) == value or _odd_part(value.denominator) > 1:
        return shortest
    places = value.denominator.bit_length()
    digits = str(abs(value * 10**places)).rjust(places + 1, "0")
    full = f"{'-' * (value < 0)}{digits[:-places]}.{digits[-places:].rstrip('0')}"
    return full if len(full) <= _LONGEST_NUMBER else shortest


def portable_names(names: Sequence[str], is_portable: Callable[[str], bool]) -> list[str]:
    """Keep each name that a format takes, and derive a new one from each other and from repeats."""
    taken, used, result = set(names), set(), []
    for k, name in enumerate(names):
        if name in used or not is_portable(name):
            name = re.sub(r"\W", "_", name[:180], flags=re.ASCII)
            name = name if is_portable(name) else f"_{name}"
            while name in taken:
                name += f"_{k}"
            taken.add(name)
        used.add(name)
        result.append(name)
    return result
