from itertools import combinations, permutations, product

import numpy as np
import pytest
import sympy as sp
from sympy.combinatorics import CyclicGroup

from polyopt import InputError, MatrixInequality, Problem
from polyopt.algebra.permutation import Permutation
from polyopt.modelling.relaxation import Relaxation
from polyopt.sparsity import relax
from polyopt.sparsity.groups import find_group

X = sp.symbols("x0:9")
x, y, z, w = X[:4]


def power(k, xs=X):
    return sum(v**k for v in xs)


def ring(xs):
    return list(zip(xs, xs[1:] + xs[:1], strict=True))


def elements(group, count):
    found = [Permutation(tuple(range(count)), (1,) * count)]
    seen = set(found)
    for element in found:
        new = {element.then(g) for g in group} - seen
        seen |= new
        found += new
    return seen


def relaxed(problem, order, **options):
    return Relaxation.of(relax(problem, order, **options))


@pytest.mark.parametrize("seed", range(12))
def test_the_group_found_is_that_of_trying_every_signed_permutation(seed):
    rng = np.random.default_rng(seed)
    xs = X[:4]
    every = [Permutation(p, s) for p in permutations(range(4)) for s in product((1, -1), repeat=4)]
    planted = elements([every[k] for k in rng.integers(len(every), size=1 + seed % 2)], 4)
    seeds = [sp.Mul(*rng.choice(xs, degree)) for degree in (2, 3, 4, 4)]
    base = Problem(sum(k * m for k, m in enumerate(seeds, 1)), variables=xs)
    cost = sum((g.apply(base.cost) for g in planted), base.cost * 0)
    problem = base.with_objective(cost)
    assert elements(find_group(problem, "auto"), 4) == {g for g in every if g.fixes(cost)}


@pytest.mark.parametrize(
    ("constraints", "size"),
    [
        ([], 48),
        ([x >= 0, y >= 0, z >= 0, x >= 0], 6),
        ([x >= 1, y <= -1], 4),
        ([sp.Eq(x + y + z, 0)], 12),
        ([sp.Eq(x + y + z, 1)], 6),
        ([x * y <= 1, y * z <= 2], 2),
        ([MatrixInequality(sp.Matrix([[1, x + y], [x + y, 1]]))], 4),
    ],
)
def test_constraints_narrow_the_group(constraints, size):
    problem = Problem(power(4, X[:3]), constraints)
    assert len(elements(find_group(problem, "auto"), 3)) == size


def test_the_petersen_graph_has_120_symmetries_and_a_flip():
    nodes = {pair: sp.Symbol(f"v{pair[0]}{pair[1]}") for pair in combinations(range(5), 2)}
    edges = [nodes[a] * nodes[b] for a, b in combinations(nodes, 2) if not set(a) & set(b)]
    problem = Problem(sum(edges), [sp.Eq(v**2, 1) for v in nodes.values()])
    assert len(elements(find_group(problem, "auto"), 10)) == 240


SYMMETRIC = power(4) - power(2) + power(3) / 2 + power(1) ** 2 / 4 - power(1)
ROTATED = power(4) + sum(a * a * b - 2 * a * b + a for a, b in ring(X))


@pytest.mark.parametrize(("cost", "largest"), [(SYMMETRIC, 4), (ROTATED, 12)])
def test_nine_variables(cost, largest):
    problem = Problem(cost)
    reduced = relaxed(problem, 2, symmetry="auto")
    assert max(reduced.summary().blocks) == largest
    solution = reduced.solve()
    assert solution.value == pytest.approx(problem.relax(2).solve().value, abs=1e-6)
    assert solution.bound == pytest.approx(solution.value, rel=1e-6)
    assert solution.certificate.verify()


FOUR = X[:4]
CUBIC = power(3, FOUR) + x * y * z * w + sum(a * b for a, b in ring(FOUR))
PROBLEMS = {
    "box": (CUBIC, [v**2 <= 2 for v in FOUR]),
    "shifted box": (CUBIC, [(v + 1) * (3 - v) >= 0 for v in FOUR]),
    "simplex": (CUBIC, [sp.Eq(power(1, FOUR), 1), *(v >= v**2 for v in FOUR)]),
    "sphere": (CUBIC, [sp.Eq(power(2, FOUR), 1)]),
    "signs": (CUBIC, [sp.Eq(v**2, 1) for v in FOUR]),
    "binary": (-CUBIC, [sp.Eq(v**2, v) for v in FOUR] + [sp.Eq(power(1, FOUR), 2)]),
    "odd equation": (x * y * z * w, [sp.Eq(power(1, FOUR), 0), power(2, FOUR) <= 1]),
    "quarter turn": (x**3 * y - y**3 * x, [x**2 + y**2 <= 1]),
    "quaternions": (
        (x**3 * y - y**3 * x - z**3 * w + w**3 * z) + (x**3 * z - z**3 * x + y**3 * w - w**3 * y),
        [power(2, FOUR) <= 1],
    ),
    "matrix": (x * y, [MatrixInequality(sp.Matrix([[1, x + y], [x + y, 2 - x * x - y * y]]))]),
}


@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.parametrize("sparsity", ["dense", "auto"])
def test_the_bound_is_that_without_symmetry(name, sparsity):
    problem = Problem(*PROBLEMS[name])
    plain = problem.relax(2, sparsity=sparsity, scale=True)
    reduced = relaxed(problem, 2, sparsity=sparsity, scale=True, symmetry="auto")
    assert reduced.summary().moments < plain.summary().moments
    solution = reduced.solve()
    assert solution.bound == pytest.approx(plain.solve().value, abs=2e-6, rel=2e-6)
    assert solution.certificate.verify()
    assert solution.riesz(PROBLEMS[name][0]) == pytest.approx(solution.value, abs=1e-5)


@pytest.mark.parametrize("sparsity", ["correlative", "term"])
def test_cliques_that_the_group_moves_lose_nothing(sparsity):
    problem = Problem(power(4, X[:6]) + sum(a * a * b - a * b for a, b in ring(X[:6])))
    value = relaxed(problem, 2, sparsity=sparsity, symmetry="auto").solve().bound
    assert problem.relax(2, sparsity=sparsity).solve().value - 1e-6 <= value
    assert value <= problem.relax(2).solve().value + 1e-6


@pytest.mark.parametrize(
    "given", [[{x: y, y: z, z: x}], [[1, 2, 0]], [(y, z, x)], CyclicGroup(3), {x: y, y: z, z: x}]
)
def test_ways_to_give_generators(given):
    assert find_group(Problem(x * y * z), given) == (Permutation((1, 2, 0), (1, 1, 1)),)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ("all", "auto"),
        ([[1, 0]], "all 3 variables"),
        ([{x: y}], "same one"),
        ([{x: 2 * y, y: x}], "no variable"),
        ([{x: -x}], "changes the polynomial"),
        ([{x: -x, y: -y}], "changes constraint 0"),
    ],
)
def test_bad_generators(given, cause):
    with pytest.raises(InputError, match=cause):
        find_group(Problem(x * y * z, [x >= 0]), given)
