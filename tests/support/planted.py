"""Seeded polynomial programs whose optimum, or infeasibility, is known exactly by construction."""

import itertools
import random
from fractions import Fraction
from typing import NamedTuple

from support.tight_networks import network_trial
from support.traps import TRAPS

import polyopt
from polyopt import Cone, Equality, Inequality, MatrixInequality, Polynomial, Problem, Variable
from polyopt.algebra.monomial import letter, monomials_up_to
from polyopt.algebra.scalar import ComplexRational, exact
from polyopt.prover.bounds import prove
from polyopt.search.region import Region

FAMILIES = (
    "boxed",
    "free",
    "equalities",
    "degenerate",
    "vertices",
    "complex",
    "conic",
    "infeasible",
    *TRAPS,
    "tight networks",
)
SOLVERS = ("auto", "auto", "auto", "scs", "clarabel", "cvxpy", "auto")
GAP = 1e-6


class Planted(NamedTuple):
    problem: Problem
    least_cost: Fraction | None  # None if infeasible
    family: str
    is_badly_scaled: bool


class _Maker:
    """Makes polynomials with known values at one random point."""

    def __init__(self, rng, count, is_complex):
        self.rng = rng
        self.x = [Polynomial.variable(i, is_complex) for i in range(count)]
        self.point = [self.number(is_complex) for _ in range(count)]
        self.letters = [letter(i, is_complex) for i in range(count)]
        self.is_complex = is_complex

    def number(self, is_complex=False):
        real, imag = (Fraction(self.rng.randint(-12, 12), 10) for _ in range(2))
        return exact(ComplexRational(real, imag)) if is_complex else real

    def weight(self):
        return Fraction(self.rng.randint(1, 20), 10)

    def vanishing(self, degree):
        monomials = monomials_up_to(self.letters, degree)[1:]
        chosen = self.rng.sample(monomials, min(len(monomials), self.rng.randint(2, 5)))
        p = Polynomial({m: self.number(self.is_complex) or Fraction(1) for m in chosen})
        return p - p.evaluate(self.point)

    def real_vanishing(self, degree):
        p = self.vanishing(degree)
        if not self.is_complex:
            return p
        p = ((self.vanishing(1) + 1) * (self.vanishing(1) + 1).conjugate()).real_part()
        return p - p.evaluate(self.point)

    def squares(self, count, degree):
        roots = [self.vanishing(self.rng.randint(1, degree)) for _ in range(count)]
        return Polynomial.sum(q * q.conjugate() * self.weight() for q in roots)

    def box(self):
        if self.is_complex:
            return [Inequality(4 - z * z.conjugate()) for z in self.x]
        pairs = zip(self.x, self.point, strict=True)
        sides = [s * (x - p) + self.rng.choice((0, 1, 1, 2)) for x, p in pairs for s in (1, -1)]
        return [Inequality(side) for side in sides]


def _smooth(maker, family):
    """A cost that is a sum of terms, each nonnegative on the set and zero at the point."""
    rng, count = maker.rng, len(maker.x)
    degenerate = family == "degenerate"
    cost = maker.squares(rng.randint(1, count) if degenerate else count + 1, 2)
    is_boxed = family == "boxed" or (family != "free" and rng.random() < 0.6)
    constraints = maker.box() if is_boxed else []
    for _ in range(rng.randint(0, 2)):
        g = maker.real_vanishing(rng.randint(1, 2))
        is_active = rng.random() < 0.6
        constraints.append(Inequality(g if is_active else g + maker.weight()))
        if is_active and not degenerate:
            cost += g * maker.weight()
    if family == "equalities" or (family in ("degenerate", "complex") and rng.random() < 0.5):
        for _ in range(rng.randint(1, count)):
            h = maker.real_vanishing(rng.randint(1, 2))
            cost += h * (maker.real_vanishing(1) + maker.number())
            forms = [[Equality(h)], [Equality(h), Equality(3 * h)], [Inequality(h), Inequality(-h)]]
            constraints += rng.choice(forms) if degenerate else forms[0]
    if degenerate and rng.random() < 0.3:
        constraints.append(Inequality(-maker.squares(1, 1)))
    if family == "conic":
        a, b = maker.vanishing(1) + 3, maker.vanishing(2) + 4
        radius = maker.vanishing(1) + 5
        cost += (5 * radius - 3 * a - 4 * b) * maker.weight()
        rows = ((radius + a, b), (b, radius - a))
        constraints.append(rng.choice([Cone(radius, (a, b)), MatrixInequality(rows)]))
    return cost, constraints, Fraction(0)


def _vertices(maker):
    """A multilinear cost less squares: on a cube, its least value is at a vertex."""
    rng, x = maker.rng, maker.x
    pairs = itertools.combinations(x, 2)
    cost = Polynomial.sum([*(a * b * maker.number() for a, b in pairs), maker.vanishing(1)])
    if len(x) > 2 and rng.random() < 0.5:
        cost += x[0] * x[1] * x[2] * maker.number()
    if rng.random() < 0.5:
        constraints = [Equality(a * a - 1) for a in x]
    else:
        constraints = [Inequality(1 + sign * a) for a in x for sign in (1, -1)]
        cost -= maker.squares(rng.randint(0, 2), 1)
    return cost, constraints, min(map(cost.evaluate, itertools.product((-1, 1), repeat=len(x))))


def _infeasible(maker):
    """Constraints with a positive combination that is negative, often barely."""
    rng = maker.rng
    sides = [maker.vanishing(rng.randint(1, 2)) for _ in range(rng.randint(1, 2))]
    total = Polynomial.sum(g * maker.weight() for g in sides) + maker.squares(rng.randint(0, 2), 1)
    sides.append(-total - Fraction(1, 10 ** rng.choice((0, 1, 2, 4, 6))))
    constraints = [*map(Inequality, sides), *(maker.box() if rng.random() < 0.6 else [])]
    return maker.vanishing(2), constraints, None


def _mapped(constraint, change):
    if isinstance(constraint, Cone):
        return Cone(change(constraint.radius), tuple(map(change, constraint.components)))
    if isinstance(constraint, MatrixInequality):
        return MatrixInequality(tuple(tuple(map(change, row)) for row in constraint.entries))
    return type(constraint)(change(constraint.polynomial))


def planted(seed):
    rng, family = random.Random(seed), FAMILIES[seed % len(FAMILIES)]
    if family in TRAPS:
        cost, constraints, variables, least = TRAPS[family](rng)
        return Planted(Problem(cost, constraints, variables=variables), least, family, False)
    is_complex = family == "complex"
    maker = _Maker(rng, rng.randint(1, {"complex": 2, "vertices": 4}.get(family, 3)), is_complex)
    if family == "vertices":
        cost, constraints, least = _vertices(maker)
    elif family == "infeasible":
        cost, constraints, least = _infeasible(maker)
    else:
        cost, constraints, least = _smooth(maker, family)

    is_badly_scaled = rng.random() < 1 / 3
    factor, offset = Fraction(1), 5 * maker.number()
    if is_badly_scaled:
        images = {
            i: x * Fraction(10) ** rng.randint(-3, 3)
            + (0 if is_complex else rng.choice((0, 0, 20)))
            for i, x in enumerate(maker.x)
        }
        cost, factor = cost.substitute(images), Fraction(10) ** rng.randint(-4, 5)
        sizes = [Fraction(10) ** rng.randint(-3, 3) for _ in constraints]
        constraints = [
            _mapped(c, lambda p, size=size: p.substitute(images) * size)
            for c, size in zip(constraints, sizes, strict=True)
        ]
    cost, least = (cost + offset) * factor, None if least is None else (least + offset) * factor
    variables = [Variable(f"x{i}", is_complex) for i in range(len(maker.x))]
    sense = rng.choice(("min", "min", "max"))
    objective = cost if sense == "min" else -cost
    problem = Problem(objective, constraints, variables=variables, sense=sense)
    return Planted(problem, least, family, is_badly_scaled)


def trial(seed, time_limit):
    """Solve one problem in full, and one relaxation stopped early. List whatever is false."""
    if FAMILIES[seed % len(FAMILIES)] == "tight networks":
        return network_trial(seed, time_limit)
    case, rng = planted(seed), random.Random(-seed)
    solver = SOLVERS[seed % len(SOLVERS)]
    result = polyopt.solve(case.problem, gap=GAP, time_limit=time_limit, solver=solver)
    faults = list(_faults(case, result))

    problem = Region.start(case.problem).problem
    relaxation = problem.relax(problem.least_order, scale=True)
    stopping = "scs" if solver == "scs" else "auto"
    iterations = rng.randint(1, 8) * (10 if stopping == "scs" else 1)
    proof = prove(relaxation, relaxation.solve(stopping, max_iterations=iterations), time_limit=0.5)
    if proof is not None:
        proof.check(problem)
        if case.least_cost is not None and (proof.bound is None or proof.bound > case.least_cost):
            faults.append(f"a solve stopped after {iterations} iterations gave a false proof")
    record = {"seed": seed, "family": case.family, "badly_scaled": case.is_badly_scaled}
    record |= {"solver": solver, "status": str(result.status), "seconds": result.seconds}
    return record | {"early_proof": proof is not None, "faults": faults}


def _faults(case, result):
    least, sign = case.least_cost, 1 if case.problem.sense == "min" else -1
    if result.status != "unknown":
        if not (result.proven and result.certificate.verify(case.problem)):
            yield "a status without a proof"
        if (result.certificate.bound is None) != (result.status == "infeasible"):
            yield "a certificate for another status"
    if result.point_proven:
        witness = result.certificate.witness
        if least is None or max(sign * witness.lower, sign * witness.upper) < least:
            yield "a proven point that cannot exist"
    if least is None:
        if result.status == "optimal":
            yield "an infeasible problem was called optimal"
        return
    if result.status == "infeasible":
        yield "a feasible problem was called infeasible"
    elif result.bound is not None:
        if not sign * result.bound <= sign * result.certificate.bound <= least:
            yield f"the bound {result.bound} passes the optimum {float(sign * least)}"
        if result.status == "optimal" and abs(sign * result.value - least) > GAP * max(
            1, abs(result.value)
        ):
            yield f"the value {result.value} was called optimal, not {float(sign * least)}"
