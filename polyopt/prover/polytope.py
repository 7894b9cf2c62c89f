"""Ranges from all linear constraints together, where no single one gives any."""

from collections.abc import Iterable, Sequence
from fractions import Fraction

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from polyopt.algebra.monomial import variable_of
from polyopt.algebra.polynomial import Polynomial
from polyopt.certificate.expansion import Expander
from polyopt.certificate.proof import Proof
from polyopt.certificate.terms import Term
from polyopt.problem import Scaling
from polyopt.problem.program import Problem
from polyopt.prover.exact.rescaling import reweigh
from polyopt.prover.sealing import seal
from polyopt.prover.squares import times
from polyopt.runtime import Budget


def polytope_lemmas(
    problem: Problem, sources: Sequence[tuple[Term, Polynomial]], sides: Iterable[tuple[int, int]]
) -> list[Proof]:
    """Bound ``sign * x[i]`` for each side ``(i, sign)``, by one linear program each.

    Each source is a term with the nonnegative polynomial, linear in real variables, that it equals.
    """
    used = sorted({i for _, g in sources for i in g.variables})
    place = {i: k for k, i in enumerate(used)}
    matrix, constants = sparse.lil_array((len(sources), len(used))), np.zeros(len(sources))
    scales = [max(abs(float(c.real)) for m, c in g.terms.items() if m) for _, g in sources]
    for row, ((_, g), scale) in enumerate(zip(sources, scales, strict=True)):
        constants[row] = g.terms.get((), 0).real / scale
        for m in g.terms.keys() - {()}:
            matrix[row, place[variable_of(m[0])]] = -g.terms[m].real / scale
    variables = [problem.variables[i] for i in used]
    ranges = [[None if x is None else float(x) for x in (v.lower, v.upper)] for v in variables]
    expander, lemmas = Expander(problem, Scaling()), []
    for i, sign in sides:
        cost = sign * (np.arange(len(used)) == place[i]).astype(float)
        solved = linprog(cost, matrix, constants, bounds=ranges)
        if solved.status == 2:  # An empty polytope is left to the relaxation.
            break
        if solved.status == 0:
            weights = zip(sources, -solved.ineqlin.marginals / scales, strict=True)
            terms = [times(term, Fraction(weight)) for (term, _), weight in weights if weight > 0]
            target = Polynomial.variable(i) * sign
            exact = reweigh(expander, target, terms, Budget())
            proof = None if exact is None else seal(expander, target, exact)
            lemmas += [] if proof is None else [proof]
    return lemmas
