"""Reads certificate files; see docs/certificate-format.md.

This checks types and sizes, and refuses whatever it does not know. What the data prove is left to
`Certificate.verify`.
"""

import gzip
import io
import json
import math
import re
import zlib
from fractions import Fraction
from typing import Any, NoReturn

from polyopt.algebra.monomial import Monomial
from polyopt.algebra.permutation import Permutation
from polyopt.algebra.polynomial import Polynomial
from polyopt.algebra.scalar import ComplexRational, Scalar
from polyopt.certificate.curve import Curve
from polyopt.certificate.document import Certificate
from polyopt.certificate.linear.columns import Form, Product, Row, Source, Sum
from polyopt.certificate.linear.proof import LinearProof
from polyopt.certificate.linear.stream import OPENING, Spool
from polyopt.certificate.moments import MomentCertificate
from polyopt.certificate.projection import Horizon, Section
from polyopt.certificate.proof import Proof
from polyopt.certificate.quotient import Quotient
from polyopt.certificate.sector import SectorCut
from polyopt.certificate.symmetry import SymmetryCut
from polyopt.certificate.terms import ConeProduct, Multiple, Rows, Squares, Term
from polyopt.certificate.tree import FlatNode, Lemma, Subtree, unflatten
from polyopt.certificate.witness import Multiples, Place, Witness
from polyopt.collection import without_collection
from polyopt.errors import InputError
from polyopt.problem import (
    Cone,
    Definition,
    Equality,
    Fact,
    Inequality,
    MatrixInequality,
    Nonzero,
    Scaling,
    Variable,
)
from polyopt.problem.moments import Functional, MomentData
from polyopt.problem.program import Problem

FORMAT = "polyopt-certificate"
VERSION = 2
MOMENT_FORMAT, MOMENT_VERSION = "polyopt-moment-certificate", 1
MAX_BYTES = 1 << 29
MAX_DEGREE = 400
MAX_FACTORS = 16
MAX_METADATA_DEPTH = 32
_LINEAR = ("target", "bound", "columns", "rows", "stream")
_RATIONAL = re.compile(r"-?[0-9]{1,4300}(/[1-9][0-9]{0,4299})?")


@without_collection()
def decode(file: io.BufferedReader, path: str) -> Certificate | MomentCertificate:
    try:
        is_packed = file.peek(2).startswith(b"\x1f\x8b")
        data = _data(gzip.GzipFile(fileobj=file) if is_packed else file)
        is_moment = type(data) is dict and data.get("format") == MOMENT_FORMAT
        return _moment_certificate(data) if is_moment else _certificate(data)
    except InputError as error:
        raise InputError(f"{path} is no valid certificate: {error}") from None
    except (EOFError, zlib.error, OSError, ValueError) as error:
        raise InputError(f"{path} is truncated, damaged or not JSON: {error}") from None
    except RecursionError:
        raise InputError(f"{path} is no valid certificate: it is nested too deeply") from None


def _data(file: Any) -> Any:
    """Parse all but the records, and give each linear proof its stream of those."""
    head, linear, spool = bytearray(), [], Spool()
    while (line := file.readline(MAX_BYTES + 1 - len(head))) and line.strip() != OPENING.strip():
        head += line
    if len(head) > MAX_BYTES:
        raise InputError(f"it unpacks to more than {MAX_BYTES:,} bytes")

    def parsed(pairs: list[tuple[Any, Any]]) -> dict[Any, Any]:
        record = _unique(pairs)
        linear.extend([record] * (record.keys() == set(_LINEAR)))
        return record

    data = json.loads(
        head + (line and line + b"]}"), object_pairs_hook=parsed, parse_constant=_refuse
    )
    if type(data) is dict and data.get("version") != 1:
        spool.add_all(_list(data.pop("records", [])))
    if line:
        spool.add_rest(file)
    streams = spool.streams()
    if sorted(_index(proof["stream"]) for proof in linear) != list(range(len(streams))):
        raise InputError("its linear proofs and its streams of records do not pair up")
    for proof in linear:
        proof["stream"] = streams[proof["stream"]]
    return data


def _refuse(value: Any, expected: str = "a finite number") -> NoReturn:
    raise InputError(f"expected {expected}, found {value!r:.60}")


def _unique(pairs: list[tuple[Any, Any]]) -> dict[Any, Any]:
    record = dict(pairs)
    return record if len(record) == len(pairs) else _refuse([k for k, _ in pairs], "distinct keys")


def _fields(value: Any, *keys: str) -> list[Any]:
    if type(value) is not dict or value.keys() != set(keys):
        _refuse([*value] if type(value) is dict else value, f"the keys {', '.join(keys)}")
    return [value[key] for key in keys]


def _list(value: Any, *lengths: int) -> list[Any]:
    if type(value) is not list or (lengths and len(value) not in lengths):
        _refuse(
            value, f"a list of length {' or '.join(map(str, lengths))}" if lengths else "a list"
        )
    return value


def _text(value: Any, *choices: str) -> Any:
    if type(value) is not str or (choices and value not in choices):
        _refuse(value, " or ".join(map(repr, choices)) or "text")
    return value


def _index(value: Any) -> int:
    return value if type(value) is int and value >= 0 else _refuse(value, "an index")


def _integers(value: Any) -> tuple[int, ...]:
    return tuple(value) if {*map(type, _list(value))} <= {int} else _refuse(value, "integers")


def _number(value: Any) -> Any:
    if type(value) is int or (type(value) is float and math.isfinite(value)):
        return value
    return Fraction(value) if type(value) is str and _RATIONAL.fullmatch(value) else _refuse(value)


def _optional(value: Any) -> Fraction | None:
    return None if value is None else Fraction(_number(value))


def _monomial(value: Any) -> Monomial:
    letters = _integers(value)
    if len(letters) > MAX_DEGREE or value != sorted(value) or (letters and letters[0] < 0):
        _refuse(value, f"a monomial of at most {MAX_DEGREE} sorted letters")
    return letters


def _coefficient(real: Any, imag: Any = 0) -> Scalar:
    real, imag = _number(real), _number(imag)
    if not imag:
        return real
    if type(real) is type(imag) is float:
        return complex(real, imag)
    return ComplexRational(Fraction(real), Fraction(imag))


def _polynomial(value: Any) -> Polynomial:
    terms = {_monomial(_list(term, 2, 3)[0]): _coefficient(*term[1:]) for term in _list(value)}
    return Polynomial(terms) if len(terms) == len(value) else _refuse(value, "distinct monomials")


def _polynomials(value: Any) -> tuple[Polynomial, ...]:
    return tuple(map(_polynomial, _list(value))) or _refuse(value, "at least one polynomial")


def _variable(value: Any) -> Variable:
    name, kind, lower, upper, *rest = _list(value, 4, 5)
    _text(kind, "real", "complex", "integer")
    ends = _optional(lower), _optional(upper)
    meaning = _definition(rest[0]) if rest else None
    return Variable(
        _text(name), kind == "complex", *ends, is_integer=kind == "integer", definition=meaning
    )


def _definition(value: Any) -> Definition:
    kind, arguments, divisor, angle = _list(value, 4)
    lengths = {"ratio": (2,), "root": (1,), "choice": (0,), "cos": (0,), "sin": (0,)}
    _text(kind, "max", "min", *lengths)
    return Definition(
        kind,
        tuple(map(_polynomial, _list(arguments, *lengths.get(kind, ())))),
        _index(divisor),
        _variable(_list(angle, 4)) if kind in ("cos", "sin") else None,
    )


def _problem(value: Any) -> Problem:
    kinds = ["inequalities", "equalities", "cones", "matrices"]
    kinds += ["nonzero"] * (type(value) is dict and "nonzero" in value)
    sense, variables, objective, *lists = _fields(value, "sense", "variables", "objective", *kinds)
    constraints: list[Any] = []
    for kind, items in zip(kinds, lists, strict=True):
        for item in _list(items):
            name, data, *rest = _list(item, *((2,) if kind in ("matrices", "nonzero") else (2, 3)))
            name, error = _text(name), Fraction(_number(rest[0]) if rest else 0)
            if kind == "cones":
                parts = _polynomials(data)
                constraints.append(Cone(parts[0], parts[1:], name, error))
            elif kind == "nonzero":
                constraints.append(Nonzero(_polynomial(data), name))
            elif kind == "matrices":
                constraints.append(MatrixInequality(tuple(map(_polynomials, _list(data))), name))
            else:
                record = Inequality if kind == "inequalities" else Equality
                constraints.append(record(_polynomial(data), name, error))
    problem = Problem(
        _polynomial(objective),
        constraints,
        variables=[*map(_variable, _list(variables))],
        sense=_text(sense, "min", "max"),
    )
    if len(problem.equalities) != len(lists[1]):
        raise InputError("an equality is not real-valued")
    return problem


def _fact(value: Any, *kinds: str) -> Fact:
    kind, position = _list(value, 2)
    return Fact(_text(kind, *kinds), _index(position))


def _rows(value: Any) -> Rows:
    return tuple(map(_integers, _list(value)))


def _term(value: Any) -> Term:
    kind = _text(_list(value, 3, 7)[0], "squares", "cone", "equality")
    _list(value, 7 if kind == "squares" else 3)
    if kind == "equality":
        return Multiple(_index(value[1]), _polynomial(value[2]))
    if kind == "cone":
        return ConeProduct(_index(value[1]), tuple(map(_number, _list(value[2]))))
    _, weight, basis, real, imag, factors, matrix = value
    if len(_list(factors)) > MAX_FACTORS:
        _refuse(factors, f"at most {MAX_FACTORS} factors")
    return Squares(
        _number(weight),
        tuple(map(_monomial, _list(basis))),
        _rows(real),
        _rows(imag),
        tuple([_fact(fact, "inequality", "lower", "upper", "cone") for fact in factors]),
        None if matrix is None else _fact(matrix, "matrix", "arrow"),
    )


def _flag(value: Any) -> bool:
    return value if type(value) is bool else _refuse(value, "true or false")


def _form(value: Any) -> Form:
    return tuple([(_index(_list(t, 2)[0]), Fraction(_number(t[1]))) for t in _list(value)])


def _column(value: Any) -> Product | Sum:
    if _text(_list(value, 2, 3)[0], "product", "sum") == "sum":
        return Sum(_form(_list(value, 2)[1]))
    return Product(*map(_index, _list(value, 3)[1:]))


def _source(value: Any) -> Source:
    is_equality, position, weight, column = _list(value, 4)
    return Source(_flag(is_equality), _index(position), Fraction(_number(weight)), _index(column))


def _row(value: Any) -> Row:
    form, is_equality, sources = _list(value, 3)
    return Row(_form(form), _flag(is_equality), tuple(map(_source, _list(sources))))


def _linear(value: Any, cost: Polynomial) -> LinearProof:
    target, bound, columns, rows, stream = _fields(value, *_LINEAR)
    return LinearProof(
        cost if target == "cost" else _polynomial(target),
        _optional(bound),
        definitions=tuple(map(_column, _list(columns))),
        rows=tuple(map(_row, _list(rows))),
        records=stream,
    )


def _proof(value: Any, cost: Polynomial) -> Proof:
    if type(value) is dict and "stream" in value:
        return _linear(value, cost)
    target, bound, scaling, terms = _fields(value, "target", "bound", "scaling", "terms")
    maps = {
        _index(_list(item, 3)[0]): (Fraction(_number(item[1])), Fraction(_number(item[2])))
        for item in _list(scaling)
    }
    if len(maps) != len(scaling):
        _refuse(scaling, "each variable scaled once")
    target = cost if target == "cost" else _polynomial(target)
    return Proof(target, _optional(bound), Scaling(maps), tuple(map(_term, _list(terms))))


def _subtree(value: Any, cost: Polynomial) -> Subtree:
    cutoff, nodes = _fields(value, "cutoff", "nodes")
    return Subtree(unflatten(_nodes(nodes, cost)), _optional(cutoff))


def _quotient(value: Any, cost: Polynomial) -> Quotient:
    polynomial, divisors, product = _fields(value, "quotient", "divisors", "product")
    proofs = tuple(_proof(divisor, cost) for divisor in _list(divisors))
    return Quotient(_polynomial(polynomial), proofs, _proof(product, cost))


def _section(value: Any) -> Section:
    keys = ("section", "weights", "target", "bound", "inside", "apex")
    norm, weights, target, bound, *trees = _fields(value, *keys)
    target = _polynomial(target)
    inside, apex = (_subtree(tree, target) for tree in trees)
    bound = Fraction(_number(bound))
    return Section(target, bound, _integers(weights), _polynomial(norm), inside, apex)


def _horizon(value: Any) -> Horizon:
    scaled, nearest, inside = _fields(value, "horizon", "nearest", "inside")
    indices = tuple(map(_index, _list(scaled)))
    return Horizon(indices, Fraction(_number(nearest)), _subtree(inside, Polynomial()))


def _curve(value: Any) -> Curve:
    coordinates, denominator, equations = _fields(value, "curve", "denominator", "equations")
    positions = tuple(map(_index, _list(equations)))
    return Curve(tuple(map(_polynomial, _list(coordinates))), _polynomial(denominator), positions)


def _lemma(value: Any, cost: Polynomial) -> Lemma:
    if type(value) is dict and "quotient" in value:
        return _quotient(value, cost)
    if type(value) is dict and "section" in value:
        return _section(value)
    if type(value) is dict and "horizon" in value:
        return _horizon(value)
    if type(value) is dict and "symmetry" in value:
        return SymmetryCut(Permutation(*map(_integers, _fields(value, "symmetry", "signs"))))
    if type(value) is not dict or "sector" not in value:
        return _proof(value, cost)
    sides, cut = _fields(value, "sector", "cut")
    first, second = map(_index, _list(sides, 2))
    return SectorCut(first, second, _polynomial(cut))


def _node(value: Any, cost: Polynomial) -> FlatNode:
    steps, proofs, split, children = _fields(value, "steps", "proofs", "split", "children")
    _list(children, *((0, 1) if split is None else (2,)))
    _list(proofs, *((0, 1) if children else (0, 1, 2)))
    return FlatNode(
        [tuple(_lemma(lemma, cost) for lemma in _list(batch)) for batch in _list(steps)],
        tuple(_proof(proof, cost) for proof in proofs),
        None if split is None else _polynomial(split),
        tuple(None if child is None else _index(child) for child in children),
    )


def _nodes(value: Any, cost: Polynomial) -> list[FlatNode]:
    nodes = []
    for position, item in enumerate(_list(value)):
        try:
            nodes.append(_node(item, cost))
        except InputError as error:
            raise InputError(f"in node {position}: {error}") from None
    links = [(k, up) for up, node in enumerate(nodes) for k in node.children if k is not None]
    once_each = sorted(k for k, _ in links) == list(range(1, len(nodes)))
    if not nodes or not once_each or any(k <= up for k, up in links):
        raise InputError("the nodes do not form a tree in which parents come first")
    return nodes


def _reduction(value: Any) -> tuple[Place, Multiples]:
    kind, position, multiples = _list(value, 3)
    place = _text(kind, "inequality", "equality", "range"), _index(position)
    return place, tuple((_index(_list(m, 2)[0]), _polynomial(m[1])) for m in _list(multiples))


def _witness(value: Any) -> Witness:
    keys = ("objective", "centre", "radii", "equations", "reductions")
    ends, centre, radii, equations, reductions = map(_list, _fields(value, *keys))
    lower, upper = (Fraction(_number(end)) for end in _list(ends, 2))
    return Witness(
        tuple(_coefficient(*_list(x, 2)) if type(x) is list else _number(x) for x in centre),
        tuple(map(_number, radii)),
        lower,
        upper,
        tuple(_polynomial(e) if type(e) is list else _index(e) for e in equations),
        _unique([*map(_reduction, reductions)]),
    )


def _metadata(value: Any) -> dict[str, Any]:
    level = [value] if type(value) is dict else _refuse(value, "an object as metadata")
    for _ in range(MAX_METADATA_DEPTH):
        nested = [x.values() if type(x) is dict else x for x in level if type(x) in (dict, list)]
        level = [x for items in nested for x in items]
    return _refuse("deeper ones", f"{MAX_METADATA_DEPTH} levels of metadata") if level else value


def _certificate(data: Any) -> Certificate:
    if type(data) is not dict or data.get("format") != FORMAT:
        raise InputError(f'it lacks the entry "format": "{FORMAT}"')
    if type(data.get("version")) is not int or not 1 <= data["version"] <= VERSION:
        _refuse(data.get("version"), f"version 1 to {VERSION}, which this polyopt reads")
    witness = None
    if data["version"] > 1 and "witness" in data:
        try:
            witness = _witness(data.pop("witness"))
        except InputError as error:
            raise InputError(f"in the witness: {error}") from None
    _, _, bound, cutoff, metadata, problem, nodes = _fields(
        data, "format", "version", "bound", "cutoff", "metadata", "problem", "nodes"
    )
    try:
        problem = _problem(problem)
    except InputError as error:
        raise InputError(f"in the problem: {error}") from None
    root = unflatten(_nodes(nodes, problem.cost))
    if type(bound) is dict:
        claim: dict[str, Any] = {"curve": _curve(bound), "witness": witness}
        return Certificate(problem, root, _optional(cutoff), metadata=_metadata(metadata), **claim)
    certificate = Certificate(problem, root, _optional(cutoff), metadata=_metadata(metadata))
    certificate.bound, certificate.witness = _optional(bound), witness
    return certificate


def _moment_certificate(data: Any) -> MomentCertificate:
    if _index(data.get("version")) != MOMENT_VERSION:
        _refuse(data["version"], f"version {MOMENT_VERSION}; upgrade polyopt for a later one")
    keys = "format", "version", "sense", "bound", "cost", "equalities", "inequalities", "parts"
    _, _, sense, bound, cost, equalities, inequalities, stored = _fields(data, *keys)
    parts = tuple(map(_certificate, _list(stored)))

    def functional(constant: Any, integrands: Any) -> Functional:
        polynomials = _polynomials(_list(integrands, len(parts)))
        for part, polynomial in zip(parts, polynomials, strict=True):
            Problem(polynomial, variables=part.problem.variables)  # checks the integrand
        return Functional(Fraction(_number(constant)), tuple(p.exact() for p in polynomials))

    rows = [_list(row, 3) for row in _list(equalities) + _list(inequalities)]
    problem = MomentData(
        tuple(part.problem for part in parts),
        functional(*_list(cost, 2)),
        tuple(functional(constant, integrands) for constant, integrands, _ in rows),
        len(equalities),
    )
    multipliers = tuple(Fraction(_number(row[2])) for row in rows)
    return MomentCertificate(
        problem, _text(sense, "min", "max"), _optional(bound), multipliers, parts
    )
