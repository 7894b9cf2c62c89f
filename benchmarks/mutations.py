"""The changes that benchmarks/mutants.py makes to a file, each in one place of one function."""

import ast
import copy
from collections import Counter
from types import CodeType
from typing import NamedTuple

# These make proofs or messages, and check nothing.
NOT_VERIFYING = {"sector_cuts", "approximately", "__repr__", "lines_of", "without_collection"}
CHECKS = ("require", "check", "_check", "pick", "_refuse")
SWAPS = {
    ast.Lt: ast.LtE,
    ast.LtE: ast.Lt,
    ast.Gt: ast.GtE,
    ast.GtE: ast.Gt,
    ast.Add: ast.Sub,
    ast.Sub: ast.Add,
}
OPPOSITES = {"min": "max", "max": "min", "any": "all", "all": "any", "floor": "ceil"}
SAFEGUARDS = {"abs", "indices"}  # calls that are replaced by their argument


class Mutant(NamedTuple):
    name: str
    path: str
    function: ast.FunctionDef
    owner: str | None  # its class
    node: ast.AST
    replacement: ast.AST

    @property
    def first_line(self):
        return min(part.lineno for part in (self.function, *self.function.decorator_list))

    @property
    def lines(self):
        return range(self.node.lineno, self.node.end_lineno + 1)

    def compiled(self):
        """Return the code of the changed function."""
        function = copy.deepcopy(self.function, {id(self.node): self.replacement})
        module = ast.parse(f"class {self.owner}: pass" if self.owner else "pass")
        (module.body[0] if self.owner else module).body = [function]
        code = compile(ast.fix_missing_locations(module), self.path, "exec")
        for name in filter(None, (self.owner, function.name)):
            code = next(c for c in code.co_consts if type(c) is CodeType and c.co_name == name)
        return code


def mutants_of(path):
    module, seen = ast.parse(path.read_text()), Counter()
    functions = [(None, f) for f in module.body]
    functions += [(c.name, f) for c in module.body if isinstance(c, ast.ClassDef) for f in c.body]
    for owner, function in functions:
        if not isinstance(function, ast.FunctionDef) or function.name in NOT_VERIFYING:
            continue
        for node in (node for statement in function.body for node in _nodes(statement)):
            for replacement in _replacements(node):
                name = f"{function.name}: {_short(node)} -> {_short(replacement)}"
                seen[name] += 1
                name += f" #{seen[name]}" * (seen[name] > 1)
                replacement = ast.copy_location(replacement, node)
                yield Mutant(name, str(path), function, owner, node, replacement)


def _nodes(node):
    """Walk a statement, but not the text of its messages."""
    if isinstance(node, ast.JoinedStr):
        return
    yield node
    if not isinstance(node, ast.Raise):
        for child in ast.iter_child_nodes(node):
            yield from _nodes(child)


def _short(node):
    if isinstance(node, ast.Expr) and _called(node.value) == "require":
        return f"require({_short(node.value.args[0])})"
    text = ast.unparse(node)
    return text if len(text) <= 70 else f"{text[:44]} ... {text[-21:]}"


def _called(node):
    function = node.func if isinstance(node, ast.Call) else None
    return getattr(function, "id", None) or getattr(function, "attr", "")


def _changed(node, **fields):
    other = copy.copy(node)
    vars(other).update(fields)
    return other


def _replacements(node):
    match node:
        case ast.Raise():
            yield ast.Pass()
        case ast.Expr(value) if _called(value).startswith(CHECKS):
            yield ast.Pass()
        case ast.Return(ast.Constant(False)):
            yield ast.Return(ast.Constant(True))
        case ast.BoolOp(_, values):
            for k in range(len(values)):
                rest = values[:k] + values[k + 1 :]
                yield _changed(node, values=rest) if rest[1:] else copy.copy(rest[0])
        case ast.Compare(_, operators):
            for k, operator in enumerate(operators):
                if type(operator) in SWAPS:
                    swapped = SWAPS[type(operator)]()
                    yield _changed(node, ops=[*operators[:k], swapped, *operators[k + 1 :]])
        case ast.BinOp(op=operator) | ast.AugAssign(op=operator) if type(operator) in SWAPS:
            yield _changed(node, op=SWAPS[type(operator)]())
        case ast.Call(args=[argument]) if _called(node) in SAFEGUARDS:
            yield copy.copy(argument)
        case ast.Call(function) if _called(node) in OPPOSITES:
            field = "id" if isinstance(function, ast.Name) else "attr"
            yield _changed(node, func=_changed(function, **{field: OPPOSITES[_called(node)]}))
