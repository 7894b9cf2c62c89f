"""Gives back to Gram matrices the rows that a relaxation dropped for its equalities."""

from dataclasses import replace

import numpy as np

from polyopt.algebra.polynomial import Polynomial
from polyopt.problem.program import Problem
from polyopt.relaxation.entries import ScaledProblem
from polyopt.relaxation.plan import Multipliers, Plan


def padded(problem: Problem, plan: Plan, multipliers: Multipliers) -> Multipliers:
    """Return multipliers with the same sum, on the plan's whole bases if the variables are real.

    The square of a multiple of an equality is itself such a multiple. So it can be added to a Gram
    matrix at no cost, where it provides the margin that rounding needs.
    """
    if len(plan.blocks) != len(multipliers.grams) or any(v.is_complex for v in problem.variables):
        return multipliers
    scaled = ScaledProblem(problem, multipliers.scaling)
    grams, equalities = [], list(multipliers.equalities)
    for block, (trimmed, gram) in zip(plan.blocks, multipliers.grams, strict=True):
        if trimmed.basis == block.basis:
            grams.append((trimmed, gram))
            continue
        place = {m: k for k, m in enumerate(block.basis)}
        kept = [place[m] for m in trimmed.basis]
        whole = np.zeros((len(place), len(place)))
        whole[np.ix_(kept, kept)] = gram
        for k, monomial in block.vanishing:
            factor = Polynomial({monomial: 1.0})
            root = scaled.equality(k) * factor
            if root and root.terms.keys() <= place.keys():
                row = np.array([float(root.terms.get(m, 0)) for m in block.basis])
                weight = float(gram.trace() / len(gram) / (row @ row))
                whole += weight * np.outer(row, row)
                equalities.append((k, root * factor * scaled.weight(block)[0][0] * -weight))
        grams.append((block, whole))
    return replace(multipliers, grams=tuple(grams), equalities=tuple(equalities))
