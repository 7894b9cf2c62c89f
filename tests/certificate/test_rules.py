"""The verifier's rules: true claims pass, and each way to state a false one is refused."""

import cmath
import math
import pickle
import random
from dataclasses import replace
from fractions import Fraction as F

import pytest
from support.certificates import MIXED_OPTIMUM, mixed_certificate

from polyopt import (
    Cone,
    Equality,
    Inequality,
    InputError,
    MatrixInequality,
    Polynomial,
    Problem,
    Variable,
    VerificationError,
)
from polyopt.algebra.rounding import root_above
from polyopt.algebra.scalar import ComplexRational
from polyopt.certificate import Branch, Node, Proof, SectorCut, sector_cuts
from polyopt.certificate.terms import ConeProduct, Multiple, Squares
from polyopt.modelling.certificate import Certificate
from polyopt.problem import Fact, Scaling
from polyopt.prover.bounds import range_proof, trivial_proof

x, z, free = Polynomial.variable(0), Polynomial.variable(1, True), Polynomial.variable(2)
one = Polynomial.constant(1)
VARIABLES = [Variable.real("x", -1, 2), Variable.complex("z", 0, 2), Variable.real("free")]
CONSTRAINTS = [
    Inequality(x + 3),
    Equality(free - x),
    Cone(3 * one, (x, free)),
    MatrixInequality(((2 * one, x), (x, 2 * one))),
]
PROBLEM = Problem(x, CONSTRAINTS, variables=VARIABLES)


def false(*terms, target=x, bound=F(0), maps=None):
    return Proof(target, bound, Scaling(maps or {}), terms)


@pytest.mark.parametrize(
    ("proof", "complaint"),
    [
        (false(), "supports the bound -1"),
        (false(bound=None), "no contradiction"),
        (false(target=free), "no lower bound"),
        (false(target=-free * free), "no lower bound"),
        (false(Squares(-1)), "negative weight"),
        (false(Squares(math.nan)), "no finite number"),
        (false(Squares(1, factors=(Fact("inequality", -1),))), "no inequality -1"),
        (false(Squares(1, factors=(Fact("inequality", 1),))), "no inequality 1"),
        (false(Squares(1, factors=(Fact("lower", 2),))), "free has no lower bound"),
        (false(Squares(1, factors=(Fact("matrix", 0),))), "cannot stand here"),
        (false(Squares(1, matrix=Fact("inequality", 0))), "cannot stand here"),
        (false(Squares(1, matrix=Fact("matrix", 0))), "does not fit its basis"),
        (false(Squares(1, real=((1,), (1,)), imag=((1,),))), "does not fit its basis"),
        (false(Squares(1, (), ((),))), "empty"),
        (false(Squares(1, ((2,),))), "does not fit the variable x"),
        (false(Squares(1, ((4,),))), "does not fit the variable z"),
        (false(Squares(1, ((1,),))), "does not fit the variable x"),
        (false(Squares(1, ((-4,),))), "no variable -1"),
        (false(Squares(1, ((12,),))), "no variable 3"),
        (false(ConeProduct(0, (0, 1, 0))), "outside the cone"),
        (false(ConeProduct(0, (-1, 0, 0))), "outside the cone"),
        (false(ConeProduct(0, (1, 1))), "wrong length"),
        (false(ConeProduct(-1, (1, 0, 0))), "no cone -1"),
        (false(Multiple(-1, one)), "no equality -1"),
        (false(Multiple(0, z)), "not real-valued"),
        (false(target=z), "not real-valued"),
        (false(target=Polynomial({(8, 0): 1})), "not sorted"),
        (false(maps={0: (F(0), F(-1))}), "not positive"),
        (false(maps={0: (F(0), F(0))}), "not positive"),
        (false(maps={1: (F(4), F(1))}), "shifted"),
        (false(maps={-1: (F(0), F(1))}), "no variable -1"),
    ],
)
def test_forged_proofs_are_refused(proof, complaint):
    with pytest.raises(VerificationError, match=complaint):
        proof.check(PROBLEM)


def test_a_sharp_bound_passes_and_anything_above_it_fails():
    terms = (Squares(F(1, 9), ((), (8,)), ((1, -3),)),)  # (free - 1/3)**2
    proof = Proof(free * free - free * F(2, 3), F(-1, 9), terms=terms)
    proof.check(PROBLEM)
    with pytest.raises(VerificationError, match="short of"):
        replace(proof, bound=proof.bound + F(1, 10**60)).check(PROBLEM)


def test_the_residual_bound_is_below_sampled_values():
    rng, bounded = random.Random(1), 0
    for _ in range(300):
        ends = [sorted(F(rng.randint(-20, 20), 7) for _ in range(2)) for _ in range(2)]
        shown = [[None if rng.random() < 0.15 else end for end in pair] for pair in ends]
        variables = [Variable.real("a", *shown[0]), Variable.complex("z", F(1, 2), F(3, 2))]
        variables.append(Variable.real("b", *shown[1]))
        monomials = [tuple(sorted(rng.choices((0, 6, 7, 8), k=rng.randint(1, 4)))) for _ in "ab"]
        coefficients = [ComplexRational(F(rng.randint(-3, 3)), F(rng.randint(-3, 3))) for _ in "ab"]
        target = Polynomial(dict(zip(monomials, coefficients, strict=True))).real_part()
        proof = range_proof(Problem(target, variables=variables))
        if proof is None:
            continue
        bounded += 1
        for _ in range(10):
            a, b = (
                rng.choice([-1e3 if low is None else low, 1e3 if high is None else high])
                for low, high in shown
            )
            point = [a, cmath.rect(rng.choice((0.5, 1.5)), rng.uniform(0, 7)), b]
            assert proof.bound <= target.evaluate(point).real + 1e-9
    assert bounded > 150


def test_even_powers_and_half_lines_are_bounded():
    variables = [Variable.real("x", 2), Variable.complex("z"), Variable.real("free")]
    target = x**3 + x * free**2 + z * z.conjugate()
    assert range_proof(Problem(target, variables=variables)).bound == pytest.approx(8, rel=1e-14)
    assert range_proof(Problem(target - x, variables=variables)) is None


@pytest.mark.parametrize("square", [F(0), F(2), F(1, 3), F(10**50 + 1), F(7, 10**80)])
def test_roots_are_rounded_up(square):
    assert square <= root_above(square) ** 2 <= square * (1 + F(1, 2**60))


@pytest.mark.parametrize("assumption", [x - 3, -z * z.conjugate() - 1, -one])
def test_plain_contradictions_have_proofs(assumption):
    assert trivial_proof(PROBLEM) is None
    problem = PROBLEM.assuming([assumption])
    certificate = Certificate(problem, Node((), trivial_proof(problem)))
    assert certificate.verify() and certificate.bound is None
    with pytest.raises(VerificationError):
        certificate.verify(PROBLEM)


def test_lemmas_cuts_and_cases_reach_the_optimum():
    certificate = mixed_certificate()
    assert certificate.verify()
    assert MIXED_OPTIMUM - 1e-7 < certificate.bound <= MIXED_OPTIMUM


def test_a_lemma_cannot_lean_on_its_own_batch():
    circular = Proof(x, F(0))
    with pytest.raises(VerificationError, match="lemma 0 of step 0"):
        Certificate(PROBLEM, Node([(circular, circular)], circular)).verify()


def test_a_conclusion_is_about_the_cost_whatever_it_names():
    with pytest.raises(VerificationError, match="the bound in node 0"):
        Certificate(PROBLEM, Node((), Proof(x + 1, F(0)))).verify()


def test_each_case_sees_only_its_own_assumption():
    right, left = Node((), Proof(x, F(0))), Node((), Proof(x, F(-1)))
    assert Certificate(PROBLEM, Node((), Branch(x, right, left))).verify()
    with pytest.raises(VerificationError, match="node 2"):
        Certificate(PROBLEM, Node((), Branch(x, right, right))).verify()
    with pytest.raises(VerificationError, match="not real-valued"):
        Certificate(PROBLEM, Node((), Branch(z, left, left))).verify()


def test_an_open_case_takes_the_bound_of_its_parent():
    branch = Branch(x, Node((), Proof(x, F(0))), None)
    assert Certificate(PROBLEM, Node((), branch, Proof(x, F(-2)))).bound == -2
    with pytest.raises(InputError, match="without any bound"):
        Certificate(PROBLEM, Node((), branch))


def test_emptiness_under_a_cutoff_proves_only_the_cutoff():
    root = Node((), trivial_proof(PROBLEM.assuming([-2 - x])))
    certificate = Certificate(PROBLEM, root, cutoff=-2)
    assert certificate.verify() and certificate.bound == -2
    certificate.bound = None
    with pytest.raises(VerificationError, match="infeasibility is claimed"):
        certificate.verify()


def test_a_maximum_has_an_upper_bound():
    problem = Problem(x, variables=VARIABLES, sense="max")
    certificate = Certificate(problem, Node((), Proof(-x, F(-2))))
    assert certificate.verify() and certificate.bound == 2
    with pytest.raises(VerificationError, match="maximization"):
        certificate.verify(Problem(-x, variables=VARIABLES))


def test_a_deep_tree_needs_no_recursion(tmp_path):
    node = Node((), Proof(x, F(-1)))
    for k in range(1500):
        node = Node((), Branch(x - F(k, 1000), Node((), Proof(x, F(k, 1000))), node))
    Certificate(PROBLEM, pickle.loads(pickle.dumps(node))).save(tmp_path / "deep.json")
    assert Certificate.load(tmp_path / "deep.json").verify()


def sector(low, high, slack=0.0, moduli=((0.9, 1.1), (0.5, 2.0))):
    sides = [-1j * cmath.rect(1, -low), 1j * cmath.rect(1, -high)]
    constraints = [Inequality(Polynomial.hermitian([(0, 1, a)], slack)) for a in sides]
    variables = [Variable.complex(name, *ends) for name, ends in zip("vw", moduli, strict=True)]
    return Problem(Polynomial(), constraints, variables=variables)


def test_sector_cuts_are_valid_and_touch_the_set():
    rng = random.Random(2)
    for _ in range(40):
        low, slack = rng.uniform(-4, 4), rng.choice((0, 1e-9, 0.05, -1e-3))
        high = low + rng.uniform(0.01, 3.1)
        moduli = [sorted(rng.uniform(0.1, 2) for _ in "lu") for _ in "vw"]
        problem = sector(low, high, slack, moduli)
        cuts = sector_cuts(problem, 0, 1)
        assert len(cuts) == 2
        angles = [low, high, *(rng.uniform(-4, 4) for _ in range(20))]
        points = [(cmath.rect(r, t), s) for r in moduli[0] for s in moduli[1] for t in angles]
        sides = [c.polynomial for c in problem.inequalities]
        points = [p for p in points if all(g.evaluate(p).real >= -1e-15 for g in sides)]
        for cut in cuts:
            least = min((cut.polynomial.evaluate(p).real for p in points), default=0)
            assert 0 <= least < (1e-10 if slack == 0 else math.inf)


def test_forged_sector_cuts_are_refused():
    problem = sector(-0.3, 0.5)
    cut = sector_cuts(problem, 0, 1)[0]
    turned = cut.polynomial + Polynomial.hermitian([(0, 1, 1e-6j)])
    forgeries = [
        (replace(cut, polynomial=cut.polynomial - 1e-9), problem, "corner"),
        (replace(cut, polynomial=turned), problem, "corner"),
        (replace(cut, polynomial=-cut.polynomial), problem, "does not match"),
        (SectorCut(0, 0, cut.polynomial), problem, "parallel"),
        (SectorCut(0, -1, cut.polynomial), problem, "no inequality"),
        (cut, sector(-0.3, 0.6), "corner"),
        (cut, sector(-0.3, 0.5, slack=1e-6), "corner"),
        (cut, sector(-0.3, 0.5, moduli=((0.9, None), (0.5, 2))), "no upper bound"),
    ]
    for forged, against, complaint in forgeries:
        with pytest.raises(VerificationError, match=complaint):
            forged.check(against)
    assert sector_cuts(PROBLEM, 0, 0) == []
