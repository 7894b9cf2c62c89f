"""The certificate file: a stored version, tampering, and damage."""

import gzip
import json
import random
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import pytest
import sympy as sp
from support.certificates import MIXED_OPTIMUM, mixed_problem

from polyopt import Certificate, InputError, VerificationError

STORED = Path(__file__).with_name("version-1.json")


def loaded(folder, data):
    path = folder / "changed.json"
    path.write_text(json.dumps(data))
    return Certificate.load(path)


def test_version_1_still_verifies():
    certificate = Certificate.load(STORED)
    assert certificate.verify() and certificate.verify(mixed_problem())
    assert MIXED_OPTIMUM - 1e-7 < certificate.bound <= MIXED_OPTIMUM
    assert certificate.metadata == {"note": "mixed"}


@pytest.mark.parametrize("name", ["proof.json", "proof.json.gz"])
def test_saving_changes_nothing(tmp_path, name):
    Certificate.load(STORED).save(tmp_path / name)
    content = (tmp_path / name).read_bytes()
    text = gzip.decompress(content) if name.endswith(".gz") else content
    assert (json.loads(STORED.read_text()) | {"version": 2}).items() <= json.loads(text).items()
    assert Certificate.load(tmp_path / name).verify()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_an_editor_may_reformat_the_file(tmp_path, encoding):
    text = json.dumps(json.loads(STORED.read_text()), indent=2, sort_keys=True)
    (tmp_path / "edited.json").write_text(text, encoding=encoding, newline="\r\n")
    assert Certificate.load(tmp_path / "edited.json").verify()


def test_every_identity_expands_to_zero():
    certificate = Certificate.load(STORED)
    identities = certificate.as_sympy(every=True)
    assert len(identities) > 4
    assert all(sp.expand(identity.lhs - identity.rhs) == 0 for identity in identities)
    assert certificate.as_sympy().lhs.as_coeff_Add()[0] == -sp.Rational(certificate.bound)


def raise_claim(data):
    data["bound"] = str(Fraction(data["bound"]) + Fraction(1, 10**30))


def raise_both_bounds(data):
    data["bound"] = data["nodes"][1]["proofs"][0]["bound"] = data["bound"] + 1e-6


def terms(data, kind):
    return [term for term in data["nodes"][1]["proofs"][0]["terms"] if term[0] == kind]


def alter_factor(data):
    widest = max(terms(data, "squares"), key=lambda term: (len(term[2]), term[1]))
    widest[3][0][0] *= 2


def drop_multiplier(data):
    data["nodes"][1]["proofs"][0]["terms"].remove(terms(data, "cone")[0])


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        (raise_claim, "stronger than the proofs give"),
        (raise_both_bounds, "the bound in node 1 does not hold.*short of"),
        (alter_factor, "the bound in node 1 does not hold.*short of"),
        (drop_multiplier, "the bound in node 1 does not hold.*short of"),
        (lambda data: data.update(bound=None), "infeasibility is claimed"),
        (lambda data: data.update(cutoff=None), "does not hold"),
        (lambda data: data["nodes"][0]["steps"].pop(), "the problem has no inequality"),
        (lambda data: data["nodes"][0]["children"].reverse(), "does not hold"),
        (lambda data: data["problem"]["variables"][0].__setitem__(2, 0), "does not hold"),
    ],
)
def test_tampering_is_caught(tmp_path, change, complaint):
    data = json.loads(STORED.read_text())
    change(data)
    with pytest.raises(VerificationError, match=complaint):
        loaded(tmp_path, data).verify()


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ('"version": 1', '"version": 3', "version 1 to 2"),
        ('"version": 1', '"version": true', "version 1"),
        ('"version": 1', '"version": 1, "bound": 5', "distinct keys"),
        ('"version": 1', '"version": 1, "assume": []', "the keys"),
        ('"polyopt-certificate"', '"other"', "format"),
        ('"cutoff": -0.5', '"cutoff": NaN', "finite number"),
        ('"cutoff": -0.5', '"cutoff": 1e999', "finite number"),
        ('"cutoff": -0.5', '"cutoff": "1/0"', "finite number"),
        ('"cutoff": -0.5', '"cutoff": "1e999999999"', "finite number"),
        ('"children":[1,2]', '"children":[1,1]', "tree"),
        ('"children":[1,2]', '"children":[0,2]', "tree"),
        ('"children":[1,2]', '"children":[1]', "length 2"),
        ('"children":[1,2]', '"children":[1,-1]', "an index"),
        ('"mixed"', "[" * 40 + "]" * 40, "levels"),
        pytest.param('"mixed"', "[" * 10**5 + "]" * 10**5, "nested", id="deep"),
    ],
)
def test_malformed_files_are_refused(tmp_path, old, new, complaint):
    text = STORED.read_text()
    assert old in text
    (tmp_path / "bad.json").write_text(text.replace(old, new))
    with pytest.raises(InputError, match=complaint):
        Certificate.load(tmp_path / "bad.json")


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_truncated_file_is_refused(tmp_path, pack):
    content = pack(STORED.read_bytes())
    for length in (0, 5, len(content) // 2, len(content) - 3):
        (tmp_path / "cut").write_bytes(content[:length])
        with pytest.raises(InputError, match="truncated"):
            Certificate.load(tmp_path / "cut")


JUNK = [None, True, -1, 0, 1, 2, 3, 7, 10**400, 1e308, -5e-324, 0.5, "", "cost", "-1/3", "upper"]
JUNK += ["arrow", "complex", "max", [], [[]], [0, 0], [[[], 1]], [[[2], 1, 1]], ["cone", 0], {}]


def places(value):
    for key in value if isinstance(value, dict) else range(len(value)):
        yield value, key
        if isinstance(value[key], dict | list):
            yield from places(value[key])


def test_no_mutation_crashes_or_proves_too_much(tmp_path):
    rng, problem, refused = random.Random(0), mixed_problem(), 0
    for _ in range(600):
        data = json.loads(STORED.read_text())
        spots = list(places(data))
        holder, key = rng.choice(spots)
        other, other_key = rng.choice(spots)
        if rng.random() < 0.15:
            del holder[key]
        else:
            holder[key] = json.loads(json.dumps(rng.choice([other[other_key], *JUNK])))
        try:
            certificate = loaded(tmp_path, data)
            certificate.verify()
            certificate.verify(problem)
        except (InputError, VerificationError):
            refused += 1
        else:
            assert certificate.bound <= MIXED_OPTIMUM
    assert refused > 400


def test_the_verifier_loads_no_solver():
    script = (
        "import sys, polyopt\n"
        "assert polyopt.Certificate.load(sys.argv[1]).verify()\n"
        "print(*sys.modules)"
    )
    output = subprocess.check_output([sys.executable, "-c", script, STORED], text=True).split()
    assert {"numpy", "scipy", "sympy", "cvxpy", "scs", "clarabel", "numba"}.isdisjoint(output)
    packages = {name.split(".")[1] for name in output if name.startswith("polyopt.")}
    packages -= {"modelling", "moved", "files"}  # the public class, which opens the file
    assert packages == {"algebra", "certificate", "collection", "errors", "problem"}
