"""The reader answers each file with a certificate or with its own error."""

import io
import json
from pathlib import Path

import pytest

from polyopt import InputError, Polynomial
from polyopt.certificate import reader
from polyopt.certificate.linear.stream import Spool

PROOF = {"target": "cost", "bound": 0, "scaling": [], "terms": []}
LEAF = {"steps": [], "proofs": [PROOF], "split": None, "children": []}
PROBLEM = {"sense": "min", "variables": [["x", "real", 0, 1]], "objective": [[[0], 1]]}
PROBLEM |= {"inequalities": [], "equalities": [], "cones": [], "matrices": []}
FILE = {"format": "polyopt-certificate", "version": 2, "bound": 0, "cutoff": None, "metadata": {}}
FILE |= {"problem": PROBLEM, "nodes": [LEAF]}
MOMENTS = json.loads((Path(__file__).parents[1] / "measures" / "version-1.json").read_text())


def decoded(data):
    return reader.decode(io.BufferedReader(io.BytesIO(json.dumps(data).encode())), "file")


def with_problem(**parts):
    return FILE | {"problem": PROBLEM | parts}


def with_proof(**parts):
    return FILE | {"nodes": [LEAF | {"proofs": [PROOF | parts]}]}


def with_factors(count):
    return with_proof(terms=[["squares", 1, [[]], [[1]], [], [["lower", 0]] * count, None]])


def with_children(*children):
    return FILE | {"nodes": [LEAF | {"children": own} for own in children]}


@pytest.mark.parametrize(
    "data",
    [FILE, with_factors(reader.MAX_FACTORS), with_proof(target=[[[0] * reader.MAX_DEGREE, 1]])],
)
def test_sound_files(data):
    assert decoded(data).problem.objective == Polynomial.variable(0)


MALFORMED = {
    "a number for the file": 5,
    "a number for the problem": FILE | {"problem": 5},
    "a number for the witness": FILE | {"witness": 5},
    "a number for a node": FILE | {"nodes": [LEAF, 5]},
    "a number for a proof": FILE | {"nodes": [LEAF | {"proofs": [5]}]},
    "a number for a lemma": FILE | {"nodes": [LEAF | {"steps": [[5]]}]},
    "a number for a name": with_problem(variables=[[5, "real", 0, 1]]),
    "a number for a part": MOMENTS | {"parts": [5, 5]},
    "text for a list": with_problem(inequalities=""),
    "a short list": with_proof(scaling=[[0, 1]]),
    "an unknown kind": with_problem(variables=[["x", "whole", 0, 1]]),
    "a fraction for an index": with_proof(terms=[["equality", 0.5, []]]),
    "a negative index": with_proof(terms=[["equality", -1, []]]),
    "a long monomial": with_proof(target=[[[0] * (reader.MAX_DEGREE + 1), 1]]),
    "an unsorted monomial": with_proof(target=[[[4, 0], 1]]),
    "a negative letter": with_proof(target=[[[-4], 1]]),
    "an empty cone": with_problem(cones=[["c", []]]),
    "a complex equality": with_problem(equalities=[["h", [[[0], 1, 1]]]]),
    "many factors": with_factors(reader.MAX_FACTORS + 1),
    "a variable scaled twice": with_proof(scaling=[[0, 0, 1], [0, 0, 2]]),
    "no node": with_children(),
    "a node that is its own child": with_children([], [1]),
    "a child before its parent": with_children([2], [], [1]),
    "records in version 1": FILE | {"version": 1, "records": []},
    "a later version for moments": MOMENTS | {"version": 2},
}


@pytest.mark.parametrize("name", MALFORMED)
def test_malformed_files(name):
    with pytest.raises(InputError, match="is no valid certificate") as raised:
        decoded(MALFORMED[name])
    assert "no valid certificate" in str(raised.value)  # and not merely a failure to parse


def test_the_size_limit_is_reached_but_not_passed(monkeypatch):
    monkeypatch.setattr(reader, "MAX_BYTES", len(json.dumps(FILE)))
    assert decoded(FILE).verify()
    monkeypatch.setattr(reader, "MAX_BYTES", len(json.dumps(FILE)) - 1)
    with pytest.raises(InputError, match="unpacks"):
        decoded(FILE)


def test_records_must_end_with_their_mark():
    with pytest.raises(InputError, match="cut short"):
        Spool().add_rest(io.BytesIO(b'["close"],\n["close"]\n]}\n'))
