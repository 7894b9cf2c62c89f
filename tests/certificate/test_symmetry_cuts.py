from dataclasses import replace
from fractions import Fraction
from itertools import product

import pytest
import sympy as sp

from polyopt import (
    Certificate,
    Cone,
    Inequality,
    MatrixInequality,
    Polynomial,
    Problem,
    Variable,
    VerificationError,
)
from polyopt.algebra.permutation import Permutation
from polyopt.certificate import Node, Proof
from polyopt.certificate.symmetry import SymmetryCut, changed_constraint
from polyopt.certificate.terms import Squares
from polyopt.problem import Fact, Nonzero
from polyopt.search.ordering import symmetry_cuts
from polyopt.sparsity.groups import find_group

x, y, z, w = sp.symbols("x y z w")
SWAP, FLIP = Permutation((1, 0), (1, 1)), Permutation((0, 1), (-1, 1))
P, Q, ZERO = Polynomial.variable(0), Polynomial.variable(1), Polynomial()


def on(*variables, constraints=()):
    return Problem(ZERO, constraints, variables=variables)


A, B = Variable.real("a"), Variable.real("b")
FORGED = {
    "not onto": (on(A, B), Permutation((1, 1), (1, 1)), "no signed permutation"),
    "a factor of 2": (on(A, B), Permutation((0, 1), (2, 1)), "no signed permutation"),
    "too few signs": (on(A, B), Permutation((1, 0), (1,)), "no signed permutation"),
    "too short": (on(A, B), Permutation((0,), (-1,)), "other variables"),
    "identity": (on(A, B), Permutation((0, 1), (1, 1)), "moves no variable"),
    "objective": (Problem(x + 2 * y), SWAP, "objective"),
    "objective's sign": (Problem(x * y), FLIP, "objective"),
    "lower end": (on(A, Variable.real("b", 1)), SWAP, "range"),
    "upper end": (on(Variable.real("a", None, 1), B), SWAP, "range"),
    "mirrored range": (on(Variable.real("a", -2, -1), B), FLIP, "range"),
    "whole numbers": (on(A, Variable.integer("b")), SWAP, "range"),
    "complex": (on(Variable.complex("a"), Variable.complex("b")), SWAP, "complex"),
    "inequality": (Problem(0, [y >= x + 1]), SWAP, "constraint 0"),
    "negated inequality": (Problem(0, [y >= x]), SWAP, "constraint 0"),
    "equality": (Problem(0, [sp.Eq(y, x + 1)]), SWAP, "constraint 0"),
    "cone's radius": (Problem(0, [Cone(y - x, (sp.S.One,))]), SWAP, "constraint 0"),
    "cone's component": (Problem(0, [Cone(0, (y - x - 1,))]), SWAP, "constraint 0"),
    "matrix": (Problem(0, [MatrixInequality(sp.diag(1, y - x - 1))]), SWAP, "constraint 0"),
    "error": (on(A, B, constraints=[Inequality(P + Q, "", Fraction(1))]), SWAP, "approximately"),
}


@pytest.mark.parametrize("name", FORGED)
def test_each_condition_rejects_a_forgery(name):
    problem, permutation, cause = FORGED[name]
    root = Node([[SymmetryCut(permutation)]], Proof(problem.cost, Fraction(0)))
    with pytest.raises(VerificationError, match=f"lemma 0 of step 0.*{cause}"):
        Certificate(problem, root).verify()


def test_a_cut_carries_a_proof_and_survives_a_file(tmp_path):
    # On [-1, 1], x**2 >= 1 and x >= 0 give x - 1 = (x**2 - 1) + x (1 - x) >= 0.
    problem = Problem(P * P, [Inequality(P * P - 1)], variables=[Variable.real("x", -1, 1)])
    ends = Squares(Fraction(1), factors=(Fact("lower", 0), Fact("upper", 0)))
    lemma = Proof(P, Fraction(1), terms=(Squares(1, factors=(Fact("inequality", 0),)), ends))
    cut, last = SymmetryCut(Permutation((0,), (-1,))), Proof(problem.cost, Fraction(1))
    Certificate(problem, Node([[cut], [lemma]], last)).save(tmp_path / "proof.json")
    assert Certificate.load(tmp_path / "proof.json").verify()
    with pytest.raises(VerificationError):
        Certificate(problem, Node([[lemma]], last)).verify()


def test_a_later_batch_has_lost_the_symmetry():
    cuts = [[SymmetryCut(SWAP)], [SymmetryCut(SWAP)]]
    with pytest.raises(VerificationError, match="step 1"):
        Certificate(on(A, B), Node(cuts, Proof(ZERO, Fraction(0)))).verify()


@pytest.mark.parametrize(
    ("cost", "symmetry", "kept"),
    [
        (x + y + z + w, "auto", 15),
        (x + y + z + w, [[1, 0, 2, 3], [1, 2, 3, 0]], 15),
        (x**2 + y**2 + z**2 + w**2, "auto", 5),
        (x * y + y * z + z * w + w * x, "auto", None),
        (x * y * z - w**3 + w * x * x, "auto", None),
    ],
)
def test_every_orbit_of_a_grid_keeps_a_point(cost, symmetry, kept):
    problem = Problem(cost, variables=[x, y, z, w])
    group = find_group(problem, symmetry)
    cuts = symmetry_cuts(problem, group)
    for cut in cuts:
        cut.check(problem)
    grid = set(product((-1, 0, 1), repeat=4))
    reached = [p for p in grid if all(cut.polynomial.evaluate(p) >= 0 for cut in cuts)]
    assert len(reached) < len(grid) and kept in (None, len(reached))
    for p in reached:
        images = {tuple(s * p[j] for j, s in zip(g.images, g.signs, strict=True)) for g in group}
        reached += images - set(reached)
    assert set(reached) == grid


def test_a_symmetry_must_keep_the_excluded_zeros():
    """Else the cut could leave only points at which a later lemma divides by zero."""
    reals = Variable.real("x"), Variable.real("y")
    SymmetryCut(SWAP).check(on(*reals, constraints=[Nonzero(P - Q)]))
    with pytest.raises(VerificationError, match="excluded zero 0"):
        SymmetryCut(SWAP).check(on(*reals, constraints=[Nonzero(Q)]))


def test_a_symmetry_may_exchange_inequalities_but_not_change_the_cost():
    variables, rows = [Variable.real("p"), Variable.real("q")], [Inequality(P), Inequality(Q)]
    SymmetryCut(SWAP).check(Problem(P + Q, rows, variables=variables))
    with pytest.raises(VerificationError, match="objective"):
        SymmetryCut(SWAP).check(Problem(P - Q, rows, variables=variables))


@pytest.mark.parametrize(
    ("constraint", "unnamed"),
    [
        (Inequality(P * P), "inequality 0"),
        (Nonzero(P), "excluded zero 0"),
        (Cone(P, (Q,)), "cone 0"),
        (MatrixInequality(((P,),)), "matrix inequality 0"),
    ],
)
def test_the_changed_constraint_is_named(constraint, unnamed):
    for name in ("", "mine"):
        variables = [Variable.real("p"), Variable.real("q")]
        about = Problem(ZERO, [replace(constraint, name=name)], variables=variables)
        assert changed_constraint(about, SWAP) == (name or unnamed)
