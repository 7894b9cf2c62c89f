"""Exported proofs, as Coq itself judges them."""

import re
import shutil
import subprocess
from itertools import product

import pytest
import sympy as sp

import polyopt
from polyopt.certificate import Branch, Node
from polyopt.certificate.linear.proof import LinearProof
from polyopt.cli import main
from polyopt.modelling.certificate import Certificate

needs_coq = pytest.mark.skipif(shutil.which("coqc") is None, reason="Coq is not installed")

x, y, z = sp.symbols("x y z")
m, n = sp.symbols("m n", integer=True)


def box(lower, upper, *symbols):
    return [side for s in symbols for side in (s >= lower, s <= upper)]


def solved(objective, constraints, solve=polyopt.minimize, **options):
    return lambda: solve(objective, constraints, **options).certificate


def by_two_cases():
    """Two identities, one for each sign of x."""
    problem = polyopt.Problem(x**3 - x * y, box(-1, 1, x, y))
    split = polyopt.Polynomial.variable(0)
    cases = [polyopt.Problem.of(problem.assuming([side])) for side in (split, -split)]
    roots = [case.relax(2).solve().certificate.root for case in cases]
    return Certificate(problem, Node((), Branch(split, *roots)))


def by_a_linear_tree():
    rows = [x * x + y * y + m <= 7, 2 * m + 3 * n <= 11, m * n >= 2, *box(-3, 5, m, n, x, y)]
    certificate = polyopt.minimize(x * y - 3 * n * x + n**2 + m * y, rows, gap=1e-3).certificate
    proof = certificate.root.conclusion
    assert isinstance(proof, LinearProof) and any(rule == "split" for rule, *_ in proof.records)
    return certificate


SCHUR = sum(u * (u - v) * (u - w) for u, v, w in ((x, y, z), (y, z, x), (z, x, y)))
PROOFS = {
    "equation": solved(x * y - x, [x**2 + y**2 <= 4, sp.Eq(x**3, y)], order=2),
    "infeasible": solved(x, [x**2 + y**2 <= 1, x + y >= 2], order=1),
    "two_cases": by_two_cases,
    "linear_tree": by_a_linear_tree,
    "integer_maximum": solved(m + n, [sp.Eq(3 * n**2 + m**2, 28)], polyopt.maximize),
    "parity": solved(m, [sp.Eq(2 * m + 4 * n, 7), *box(-9, 9, m, n)]),
    "matrix": solved(x + y, [polyopt.MatrixInequality(sp.Matrix([[1 + x, y], [y, 1 - x]]))]),
    "cone": solved(sp.sqrt(x**2 + 1) - x / 2, []),
    "quotient": solved(x + 4 / x, [x > 0]),
    "section": solved(SCHUR, [x >= 0, y >= 0, z >= 0]),
}


def coqc(path):
    return subprocess.run(["coqc", path.name], cwd=path.parent, capture_output=True, text=True)


@needs_coq
@pytest.mark.parametrize("name", PROOFS)
def test_coq_accepts(name, tmp_path):
    stored, theorem = tmp_path / "proof.json", tmp_path / f"{name}.v"
    PROOFS[name]().save(stored)
    assert main(["export", str(stored), str(theorem)]) == 0
    assert not re.search(r"Axiom|Parameter|[Aa]dmit", theorem.read_text())
    done = coqc(theorem)
    assert done.returncode == 0, done.stderr


@needs_coq
def test_coq_rejects_an_altered_bound(tmp_path):
    """The number is raised wherever it stands, so it is the steps that fail to reach it."""
    certificate = polyopt.minimize(x * y - x, [x**2 + y**2 <= 4], order=1).certificate
    polyopt.write_coq(certificate, path := tmp_path / "altered.v")
    size, text = abs(certificate.bound.numerator), path.read_text()
    assert certificate.bound < 0 and str(size) in text.partition("Module")[0]
    path.write_text(text.replace(str(size), str(size * 99 // 100)))
    done = coqc(path)
    assert done.returncode != 0 and "refutes" in done.stderr


def test_the_claim_is_the_problem(tmp_path):
    result = polyopt.maximize(m * n, [m + 2 * n <= 7, *box(0, 6, m, n)])
    assert result.value == max(a * b for a, b in product(range(7), repeat=2) if a + 2 * b <= 7)
    polyopt.write_coq(result.certificate, tmp_path / "claim.v")
    claim = (tmp_path / "claim.v").read_text().partition("Module")[0]
    assert "forall m n : R," in claim and "m * n <= " in claim and claim.count("IZR") == 2


@pytest.mark.parametrize(
    ("certificate", "name", "words"),
    [
        (solved(x**3, []), "a.v", "unbounded"),
        (solved(sp.Abs(sp.Symbol("w", complex=True) - 1) ** 2, []), "a.v", "w is complex"),
        (solved(x**2, []), "my proof.v", "coqc needs a name"),
    ],
)
def test_refusals_leave_no_file(certificate, name, words, tmp_path):
    with pytest.raises(polyopt.InputError, match=words):
        polyopt.write_coq(certificate(), tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_a_false_certificate_is_not_exported(tmp_path):
    certificate = polyopt.minimize(x**2 + 1).certificate
    with pytest.raises(polyopt.VerificationError):
        polyopt.write_coq(certificate, tmp_path / "false.v", polyopt.Problem(x**2))
