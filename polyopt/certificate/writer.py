"""Writes certificate files; see docs/certificate-format.md."""

import json
from collections.abc import Iterable, Iterator
from fractions import Fraction
from itertools import chain
from operator import index
from typing import Any

from polyopt.algebra.polynomial import Polynomial
from polyopt.certificate.curve import Curve
from polyopt.certificate.document import Certificate
from polyopt.certificate.expansion import ratio
from polyopt.certificate.linear.columns import Form, Product, Sum
from polyopt.certificate.linear.proof import LinearProof, Record
from polyopt.certificate.linear.stream import lines_of
from polyopt.certificate.moments import MomentCertificate
from polyopt.certificate.projection import Horizon, Section
from polyopt.certificate.quotient import Quotient
from polyopt.certificate.reader import FORMAT, MOMENT_FORMAT, MOMENT_VERSION, VERSION
from polyopt.certificate.sector import SectorCut
from polyopt.certificate.symmetry import SymmetryCut
from polyopt.certificate.terms import ConeProduct, Multiple, Term
from polyopt.certificate.tree import FlatNode, Lemma, flatten
from polyopt.certificate.witness import Witness
from polyopt.collection import without_collection
from polyopt.errors import InputError
from polyopt.problem import Cone, Equality, Inequality, Variable
from polyopt.problem.moments import Functional
from polyopt.problem.program import Problem


@without_collection()
def encode(certificate: Certificate) -> Iterator[bytes]:
    """Return the file in pieces. The records of linear proofs are spelled as they are asked for."""
    cost, curve = certificate.problem.cost, certificate.curve
    streams: list[Iterable[Record]] = []

    def plain(value: Any) -> int:
        if not isinstance(value, LinearProof):
            return index(value)
        streams.append(value.records)
        return len(streams) - 1

    try:
        data = {
            "format": FORMAT,
            "version": VERSION,
            "bound": _number(certificate.bound) if curve is None else _curve(curve),
            "cutoff": _number(certificate.cutoff),
            "metadata": certificate.metadata,
            "problem": _problem(certificate.problem),
            **({"witness": _witness(certificate.witness)} if certificate.witness else {}),
            "nodes": [_node(node, cost) for node in flatten(certificate.root)],
        }
        lines = [
            f'"{key}": {json.dumps(value, separators=(",", ":"), allow_nan=False, default=plain)}'
            for key, value in data.items()
        ]
    except (TypeError, ValueError) as error:
        raise InputError(f"the certificate cannot be written as JSON: {error}") from None
    head = ("{\n" + ",\n".join(lines)).encode()
    return chain([head], chain([b",\n"], lines_of(streams)) if streams else [b"\n}\n"])


def encode_moments(certificate: MomentCertificate) -> Iterator[bytes]:
    data = certificate.data

    def functional(row: Functional) -> list[Any]:
        return [_number(row.constant), [*map(_polynomial, row.integrands)]]

    pairs = zip(data.constraints, certificate.multipliers, strict=True)
    rows = [[*functional(row), _number(multiplier)] for row, multiplier in pairs]
    head = {
        "format": MOMENT_FORMAT,
        "version": MOMENT_VERSION,
        "sense": certificate.sense,
        "bound": _number(certificate.bound),
        "cost": functional(data.cost),
        "equalities": rows[: data.equalities],
        "inequalities": rows[data.equalities :],
    }
    parts = [
        b"".join(encode(Certificate(domain.with_objective(part.problem.cost), part.root)))
        for domain, part in zip(data.domains, certificate.parts, strict=True)
    ]
    yield json.dumps(head, separators=(",", ":"))[:-1].encode()
    yield b',\n"parts": [' + b",".join(parts) + b"]}\n"


def _number(value: Any) -> Any:
    if value is None or isinstance(value, float):
        return value
    p, q = ratio(value)
    if q == 1:
        return p
    is_short_double = q & (q - 1) == 0 and p.bit_length() <= 53 and q.bit_length() < 1000
    return p / q if is_short_double else str(Fraction(p, q))


def _polynomial(polynomial: Polynomial) -> list[Any]:
    return [
        [m, _number(c.real), _number(c.imag)] if c.imag else [m, _number(c.real)]
        for m, c in polynomial.terms.items()
    ]


def _kind(variable: Variable) -> str:
    return "complex" if variable.is_complex else "integer" if variable.is_integer else "real"


def _variable(v: Variable) -> list[Any]:
    data = [v.name, _kind(v), _number(v.lower), _number(v.upper)]
    if v.definition is not None:
        kind, arguments, divisor, angle = v.definition
        data.append([kind, [*map(_polynomial, arguments)], divisor, angle and _variable(angle)])
    return data


def _row(constraint: Inequality | Equality | Cone, data: list[Any]) -> list[Any]:
    return [constraint.name, data, *([_number(constraint.error)] if constraint.error else [])]


def _problem(problem: Problem) -> dict[str, Any]:
    nonzero = [[c.name, _polynomial(c.polynomial)] for c in problem.nonzero]
    return {
        "sense": problem.sense,
        "variables": [*map(_variable, problem.variables)],
        "objective": _polynomial(problem.objective),
        "inequalities": [_row(c, _polynomial(c.polynomial)) for c in problem.inequalities],
        "equalities": [_row(c, _polynomial(c.polynomial)) for c in problem.equalities],
        "cones": [_row(c, [*map(_polynomial, (c.radius, *c.components))]) for c in problem.cones],
        "matrices": [
            [c.name, [[*map(_polynomial, row)] for row in c.entries]] for c in problem.matrices
        ],
        **({"nonzero": nonzero} if nonzero else {}),
    }


def _witness(witness: Witness) -> dict[str, Any]:
    return {
        "objective": [_number(witness.lower), _number(witness.upper)],
        "centre": [
            [_number(x.real), _number(x.imag)] if x.imag else _number(x.real)
            for x in witness.centre
        ],
        "radii": [*map(_number, witness.radii)],
        "equations": [e if isinstance(e, int) else _polynomial(e) for e in witness.equations],
        "reductions": [
            [*place, [[k, _polynomial(multiplier)] for k, multiplier in multiples]]
            for place, multiples in witness.reductions.items()
        ],
    }


def _curve(curve: Curve) -> dict[str, Any]:
    coordinates = [*map(_polynomial, curve.coordinates)]
    denominator = _polynomial(curve.denominator)
    return {"curve": coordinates, "denominator": denominator, "equations": curve.equations}


def _subtree(tree: Any, cost: Polynomial) -> dict[str, Any]:
    nodes = [_node(node, cost) for node in flatten(tree.root)]
    return {"cutoff": _number(tree.cutoff), "nodes": nodes}


def _term(term: Term) -> list[Any]:
    if isinstance(term, Multiple):
        return ["equality", term.equality, _polynomial(term.multiplier)]
    if isinstance(term, ConeProduct):
        return ["cone", term.cone, [*map(_number, term.vector)]]
    return ["squares", _number(term.weight), *term[1:]]


def _form(form: Form) -> list[Any]:
    return [[column, _number(c)] for column, c in form]


def _column(definition: Product | Sum) -> list[Any]:
    if isinstance(definition, Sum):
        return ["sum", _form(definition[0])]
    return ["product", *definition]


def _linear(proof: LinearProof) -> dict[str, Any]:
    rows = [
        [_form(form), is_equality, [[*s[:2], _number(s.weight), s.column] for s in sources]]
        for form, is_equality, sources in proof.rows
    ]
    return {"columns": [*map(_column, proof.definitions)], "rows": rows, "stream": proof}


def _lemma(lemma: Lemma, cost: Polynomial) -> dict[str, Any]:
    if isinstance(lemma, SymmetryCut):
        return {"symmetry": lemma.permutation.images, "signs": lemma.permutation.signs}
    if isinstance(lemma, Quotient):
        return {
            "quotient": _polynomial(lemma.polynomial),
            "divisors": [_lemma(divisor, cost) for divisor in lemma.divisors],
            "product": _lemma(lemma.product, cost),
        }
    if isinstance(lemma, Section):
        return {
            "section": _polynomial(lemma.norm),
            "weights": lemma.weights,
            "target": _polynomial(lemma.target),
            "bound": _number(lemma.bound),
            "inside": _subtree(lemma.inside, lemma.target),
            "apex": _subtree(lemma.apex, lemma.target),
        }
    if isinstance(lemma, Horizon):
        inside = _subtree(lemma.inside, Polynomial())
        return {"horizon": lemma.scaled, "nearest": _number(lemma.nearest), "inside": inside}
    if isinstance(lemma, SectorCut):
        return {"sector": [lemma.first, lemma.second], "cut": _polynomial(lemma.polynomial)}
    target = "cost" if lemma.target == cost else _polynomial(lemma.target)
    if isinstance(lemma, LinearProof):
        return {"target": target, "bound": _number(lemma.bound), **_linear(lemma)}
    return {
        "target": target,
        "bound": _number(lemma.bound),
        "scaling": [[i, *map(_number, pair)] for i, pair in lemma.scaling.maps.items()],
        "terms": [*map(_term, lemma.terms)],
    }


def _node(node: FlatNode, cost: Polynomial) -> dict[str, Any]:
    return {
        "steps": [[_lemma(lemma, cost) for lemma in batch] for batch in node.steps],
        "proofs": [_lemma(proof, cost) for proof in node.proofs],
        "split": None if node.split is None else _polynomial(node.split),
        "children": node.children,
    }
