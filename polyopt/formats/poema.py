"""Reads the JSON format of the POEMA database; see docs/problem-files.md.

A polynomial's term is ``[c]``, ``[c, exponents]`` or ``[c, exponents, variables]``. In a moment
problem the number of a measure follows ``c``. Variables and measures count from 1.
"""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any, Literal, NoReturn

from polyopt.algebra.monomial import Monomial, letter
from polyopt.algebra.polynomial import Polynomial
from polyopt.errors import InputError, TooLargeError
from polyopt.formats import limits
from polyopt.formats.json_text import parse_json
from polyopt.modelling.problem import Problem
from polyopt.problem import Equality, Inequality, Variable

if TYPE_CHECKING:
    from polyopt.measures import MomentProblem

_MAX_MEASURES = 10_000
_SENSES: dict[str, Literal["min", "max"]] = {"inf": "min", "min": "min", "sup": "max", "max": "max"}
_LIMITS = {">=0": (0, None), "<=0": (None, 0), "=0": (0, 0), "==0": (0, 0)}
_REAL_TYPES = re.compile(r"(U?Int|Float|Big|Rational|Real|Number|Any|Double)[\w{}]*", re.IGNORECASE)
_KEYS = ("type", "variables", "nvar", "nms", "objective", "constraints")
_WHOLE_SETS = {"integer": (None, None), "binary": (0, 1)}
_WHOLE_KEYS = re.compile(r"int(eger)?s?|bin(ary|aries)?|(var(iable)?_?)types?|discrete", re.I)
_REMARKS = ("name", "doc", "comment")


@dataclass(frozen=True)
class _Entry:
    """An objective or a constraint. ``parts`` goes by measure; 0 stands for no measure."""

    place: str
    name: str
    parts: dict[int, Polynomial]
    sense: Literal["min", "max"] | None = None
    low: Any = None
    high: Any = None
    is_starred: bool = False
    is_whole: bool = False

    def constraints(self, value: Any) -> list[Inequality | Equality]:
        if self.low is not None and self.low == self.high:
            return [Equality(value - self.low, self.name)]
        sides = [] if self.low is None else [value - self.low]
        sides += [] if self.high is None else [self.high - value]
        names = [self.name] if len(sides) == 1 else [f"{self.name}.1", f"{self.name}.2"]
        return [Inequality(*pair) for pair in zip(sides, names, strict=False)]


def parse_poema(text: str) -> Problem | MomentProblem:
    data = parse_json(text)
    if not isinstance(data, dict):
        _refuse("the file", "a JSON object", data)
    if data.get("format") == "polyopt-certificate":
        raise InputError("this is a certificate, not a problem; check it with polyopt verify")
    kind = data.get("type")
    kind = kind.strip().lower() if isinstance(kind, str) else kind
    if kind not in ("polynomial", "moment"):
        _refuse("type", "'polynomial' or 'moment'", kind)
    for key, value in data.items():
        if value and _WHOLE_KEYS.fullmatch(key):
            raise InputError(f"the key {key!r:.40} is unknown; use the set 'integer' or 'binary'")
        items = value if isinstance(value, list) else [value]
        if key not in _KEYS and any(isinstance(item, dict) and "set" in item for item in items):
            raise InputError(f"the key {key!r:.40} is unknown; use 'objective' or 'constraints'")
    variables = _variables(data)
    measures = _whole(data.get("nms", 1), "nms", 1, _MAX_MEASURES) if kind == "moment" else 0
    listed = _list([] if data.get("constraints") is None else data["constraints"], "constraints")
    entries = [
        _entry(item, f"constraints[{k}]", f"constraint {k}", len(variables), measures)
        for k, item in enumerate(listed)
    ]
    if data.get("objective") is not None:
        entries.append(_entry(data["objective"], "objective", "", len(variables), measures))
        if entries[-1].sense is None:
            _refuse("objective.set", "'inf' or 'sup'", data["objective"]["set"])
    if not entries:
        raise InputError("the file has neither an objective nor constraints")
    goals = [entry for entry in entries if entry.sense] or [_Entry("", "", {}, "min")]
    if len(goals) > 1:
        raise InputError(f"{goals[0].place} and {goals[1].place} are both objectives")
    goal, entries = goals[0], [entry for entry in entries if not entry.sense]
    for entry in entries:
        if entry.is_whole:
            _make_integer(variables, entry, bool(measures))
    entries = [entry for entry in entries if not entry.is_whole]
    if measures:
        return _moment_problem(goal, entries, variables, measures)
    constraints = [c for entry in entries for c in entry.constraints(entry.parts[0])]
    objective = goal.parts.get(0, Polynomial())
    return Problem(objective, constraints, variables=variables, sense=goal.sense or "min")


def _make_integer(variables: list[Variable], entry: _Entry, has_measures: bool) -> None:
    polynomial = entry.parts[0]
    i = min(polynomial.variables, default=0)
    if has_measures or polynomial != Polynomial.variable(i):
        raise InputError(f"{entry.place}: this set takes one variable of a polynomial problem")
    if not variables[i].is_integer or entry.low is not None:
        variables[i] = replace(variables[i], lower=entry.low, upper=entry.high, is_integer=True)


def _moment_problem(
    goal: _Entry, entries: list[_Entry], variables: list[Variable], count: int
) -> MomentProblem:
    import sympy

    from polyopt.measures import Measure, MomentProblem

    if count * len(variables) > limits.MAX_VARIABLES:
        raise TooLargeError(f"the measures have more than {limits.MAX_VARIABLES:,} variables")
    supports: dict[int, list[Any]] = {k: [] for k in range(1, count + 1)}
    for entry in entries:
        owners = [k for k, part in entry.parts.items() if part]
        if entry.is_starred or not (owners or entry.low or entry.high):
            continue
        if len(owners) != 1 or owners == [0]:
            raise InputError(
                f"{entry.place}: a set without '*' restricts the support of exactly one measure; "
                "add '*' for a constraint on integrals"
            )
        supports[owners[0]] += entry.constraints(entry.parts[owners[0]])
    measures = {k: Measure(variables, support, name=f"mu{k}") for k, support in supports.items()}

    def integral(entry: _Entry) -> Any:
        terms = [measures[k].integral(part) for k, part in entry.parts.items() if k and part]
        return sympy.Add(*terms, sympy.Rational(entry.parts.get(0, Polynomial()).terms.get((), 0)))

    rows = [c for entry in entries if entry.is_starred for c in entry.constraints(integral(entry))]
    return MomentProblem(integral(goal), rows, sense=goal.sense or "min")


def _variables(data: dict[str, Any]) -> list[Variable]:
    if data.get("variables") is None:
        count = _whole(data.get("nvar"), "nvar", 0, limits.MAX_VARIABLES)
        return [Variable(f"x{i}") for i in range(1, count + 1)]
    names = _list(data["variables"], "variables")
    if _whole(data.get("nvar", len(names)), "nvar", 0, limits.MAX_VARIABLES) != len(names):
        raise InputError(f"nvar is {data['nvar']}, but {len(names)} variables are named")
    seen: dict[str, None] = {}
    for k, name in enumerate(names):
        if not isinstance(name, str) or not name.strip() or name.strip() in seen:
            _refuse(f"variables[{k}]", "a new name", name)
        seen[name.strip()] = None
    return [Variable(name) for name in seen]


def _entry(item: Any, place: str, name: str, variables: int, measures: int) -> _Entry:
    key = "moments" if measures else "polynomial"
    _require_keys(item, place, {"set", key}, _REMARKS)
    body, inside = item[key], f"{place}.{key}"
    _require_keys(body, inside, {"terms"}, ("coeftype", "degree", "nterm", "nvar", *_REMARKS))
    kind = body.get("coeftype") or "Real"
    if not isinstance(kind, str) or not _REAL_TYPES.fullmatch(kind.strip()):
        _refuse(f"{inside}.coeftype", "a type of real numbers", kind)
    parts: dict[int, dict[Monomial, Any]] = {0: {}}
    for k, term in enumerate(_list(body["terms"], f"{inside}.terms")):
        at = f"{inside}.terms[{k}]"
        skipped = 2 if measures else 1
        if not isinstance(term, list) or not skipped <= len(term) <= skipped + 2:
            _refuse(at, f"a list of {skipped} to {skipped + 2} items", term)
        # A constant is written with the measure 0, or with one past the last.
        owner = _whole(term[1], at, 0, measures + 1) % (measures + 1) if measures else 0
        monomial = _monomial(term[skipped:], at, variables)
        if measures and monomial and not owner:
            raise InputError(f"{at}: there is no measure {term[1]}")
        terms = parts.setdefault(owner, {})
        terms[monomial] = terms.get(monomial, 0) + _number(term[0], at)
    name = item["name"] if isinstance(item.get("name"), str) and item["name"] else name
    polynomials = {owner: Polynomial(terms) for owner, terms in parts.items()}
    if (word := str(item["set"]).strip().lower()) in _WHOLE_SETS:
        return _Entry(place, name, polynomials, None, *_WHOLE_SETS[word], is_whole=True)
    return _Entry(place, name, polynomials, *_set(item["set"], f"{place}.set", bool(measures)))


def _set(value: Any, place: str, may_star: bool) -> tuple[Any, Any, Any, bool]:
    """Return the sense of an objective, the two limits of a constraint, and whether it has '*'."""
    word = "".join(value.split()).lower() if isinstance(value, str) else ""
    starred = may_star and word.endswith("*")
    word = (word[:-1] if starred else word).replace("≥", ">=").replace("≤", "<=")
    if word in _SENSES:
        return _SENSES[word], None, None, starred
    if word in _LIMITS:
        return None, *_LIMITS[word], starred
    ends = word[1:-1].split(",") if word.startswith("[") and word.endswith("]") else value
    if not isinstance(ends, list) or len(ends) != 2:
        _refuse(place, "'>=0', '<=0', '=0', an interval [a, b], 'inf' or 'sup'", value)
    return None, _end(ends[0], place, "-"), _end(ends[1], place, "+"), starred


def _end(value: Any, place: str, sign: str) -> Any:
    word = str(value).strip().lower() if isinstance(value, str | float) else ""
    word = word if word.startswith(("+", "-")) else f"+{word}"
    is_absent = value is None or word in (f"{sign}inf", f"{sign}infinity")
    return None if is_absent else _number(value, place)


def _monomial(lists: list[Any], place: str, count: int) -> Monomial:
    powers = _list(lists[0], place) if lists else []
    indices = _list(lists[1], place) if len(lists) == 2 else range(1, min(len(powers), count) + 1)
    if len(indices) != len(powers):
        raise InputError(f"{place}: {len(powers)} exponents for {len(indices)} variables")
    powers = [_whole(power, f"{place}, an exponent", 0, limits.MAX_DEGREE) for power in powers]
    if sum(powers) > limits.MAX_DEGREE:
        raise TooLargeError(f"{place}: the degree is above the limit of {limits.MAX_DEGREE}")
    letters = [letter(_whole(i, f"{place}, a variable", 1, count) - 1) for i in indices]
    return tuple(sorted(a for a, power in zip(letters, powers, strict=True) for _ in range(power)))


def _number(value: Any, place: str) -> int | Fraction:
    if type(value) in (int, Fraction):
        return value
    pieces: Any = None
    if isinstance(value, dict) and value.keys() == {"num", "den"}:
        pieces = [_number(value["num"], place), _number(value["den"], place)]
    elif isinstance(value, str):
        try:
            pieces = [limits.exact_decimal(p.strip()) for p in re.split("//?", value, maxsplit=1)]
        except InputError:
            pieces = None
    if not pieces or pieces[1:] == [0]:
        _refuse(place, "a finite real number", value)
    return Fraction(*pieces)


def _whole(value: Any, place: str, low: int, high: int) -> int:
    if isinstance(value, str) and re.fullmatch(r"\s*[0-9]{1,9}\s*", value):
        value = int(value)
    if type(value) is not int or not low <= value <= high:
        _refuse(place, f"a whole number from {low} to {high:,}", value)
    return value


def _list(value: Any, place: str) -> list[Any]:
    return value if isinstance(value, list) else _refuse(place, "a list", value)


def _require_keys(value: Any, place: str, needed: set[str], optional: tuple[str, ...]) -> None:
    if not isinstance(value, dict):
        _refuse(place, "an object", value)
    for key in sorted(needed - value.keys()):
        raise InputError(f"{place}: the key {key!r} is missing")
    for key in sorted(value.keys() - needed - set(optional)):
        raise InputError(f"{place}: the key {key!r:.40} is unknown")


def _refuse(place: str, expected: str, found: Any) -> NoReturn:
    shown = "nothing" if found is None else float(found) if type(found) is Fraction else repr(found)
    raise InputError(f"{place}: expected {expected}, found {shown!s:.60}")
