"""A small certificate that uses every rule of the verifier."""

from fractions import Fraction

from polyopt import Cone, Equality, Inequality, MatrixInequality, Polynomial, Problem, Variable
from polyopt.certificate import Branch, Node, sector_cuts, under_cutoff
from polyopt.modelling.certificate import Certificate
from polyopt.prover.bounds import prove
from polyopt.prover.ranges import implied_ranges


def proof_of(problem, order=None, **options):
    relaxation = problem.relax(order, sparsity="auto", scale=True)
    return prove(relaxation, relaxation.solve(**options))


def assumed(problem, batches):
    for batch in batches:
        problem = problem.assuming([lemma.polynomial for lemma in batch])
    return problem


def mixed_problem():
    """Minimize Re(z conj w) - x - y. Its optimum is at |z| = |w| = 0.9, 45 degrees apart."""
    x, y, one = Polynomial.variable(2), Polynomial.variable(3), Polynomial.constant(1)
    constraints = [
        Inequality(Polynomial.hermitian([(0, 1, 1 + 1j)])),
        Inequality(Polynomial.hermitian([(0, 1, 1 - 1j)])),
        Cone(one, (x, y)),
        MatrixInequality(((one, 2 * x), (2 * x, one))),
        Equality(Polynomial.hermitian([(0, 0, 1), (1, 1, -1)])),
    ]
    moduli = Fraction(9, 10), Fraction(11, 10)
    variables = [Variable.complex(name, *moduli) for name in "zw"]
    variables += [Variable.real(name) for name in "xy"]
    return Problem(Polynomial.hermitian([(0, 1, 1)]) - x - y, constraints, variables=variables)


MIXED_OPTIMUM = 0.81 * 0.5**0.5 - 0.5 - 0.75**0.5


def mixed_certificate():
    problem, cutoff = mixed_problem(), Fraction(-1, 2)
    start = under_cutoff(problem, cutoff)
    steps = implied_ranges(start)
    steps.append(tuple(sector_cuts(assumed(start, steps), 0, 1)))
    narrowed, split = assumed(start, steps), Polynomial.variable(3)
    above, below = (Node((), proof_of(narrowed.assuming([p]))) for p in (split, -split))
    root = Node(steps, Branch(split, above, below))
    return Certificate(problem, root, cutoff, metadata={"note": "mixed"})
